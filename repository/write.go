package repository

import (
	"context"

	"github.com/jackc/pgx/v5/pgtype"
)

// Results are the new values for some of a batch's rows.
type Results struct {
	rows   *Rows
	failed map[string]string

	keys, relations, tids, versions, geometries, statuses, residuals, sets array
	// extrapolated has the keys of the rows with that status.
	extrapolated array
	abandoned    []string

	// alike says that the rows so far ascend by tid, and that their results all have this likeness.
	alike    bool
	likeness likeness
}

type likeness struct {
	size   int
	status string
	set    pgtype.Int4
}

// Results returns an empty set of results for the batch, with room for so many bytes of geometry.
func (r *Rows) Results(bytes int) *Results {
	n := r.Len()
	return &Results{
		rows: r, failed: map[string]string{},
		keys: newArray(pgtype.TextOID, n, 8*n), relations: newArray(pgtype.OIDOID, len(r.relations), 4*len(r.relations)),
		tids: newArray(pgtype.TIDOID, n, 6*n), versions: newArray(pgtype.XIDOID, n, 4*n), geometries: newArray(pgtype.ByteaOID, n, bytes),
		statuses: newArray(pgtype.TextOID, n, 2*n), residuals: newArray(pgtype.Float8OID, n, 8*n), sets: newArray(pgtype.Int4OID, n, 4*n),
		extrapolated: newArray(pgtype.TextOID, 0, 0),
	}
}

// Add gives row i its result. It copies geometry.
func (r *Results) Add(i int, geometry []byte, status string, residual pgtype.Float8, set pgtype.Int4) {
	this := likeness{len(geometry), status, set}
	r.alike = residual.Valid && r.rows.tids != nil && (r.keys.length == 0 || r.alike && this == r.likeness && r.tids.endsBelow(r.rows.tids[i]))
	r.likeness = this
	r.keys.add(r.rows.keys[i])
	if r.rows.relations != nil {
		r.relations.add(r.rows.relations[i])
	}
	if r.rows.tids != nil {
		r.tids.add(r.rows.tids[i])
		r.versions.add(r.rows.versions[i])
	}
	r.geometries.add(geometry)
	r.statuses.addText(status)
	r.residuals.addFloat(residual)
	r.sets.addInt(set)
	if status == "extrapolated" {
		r.extrapolated.add(r.rows.keys[i])
	}
}

// Fail marks row i as failed.
func (r *Results) Fail(i int, message string) {
	r.Add(i, nil, "failed", pgtype.Float8{}, pgtype.Int4{})
	r.failed[r.rows.Key(i)] = message
}

// Abandon records an error for row i without writing to the row.
func (r *Results) Abandon(i int, message string) {
	r.failed[r.rows.Key(i)], r.abandoned = message, append(r.abandoned, r.rows.Key(i))
}

// Commit stores the results of those rows that are still as they were read,
// records the progress, and commits. The batch's geometries are let go.
func (c *Claim) Commit(ctx context.Context, r *Results) (Progress, error) {
	r.rows.Geometries = nil
	write := call{
		action: "write",
		envelope: `pgtrans._envelope(ROW(${keys}, ${relations}, ${tids}, ${versions}, ${results}, ${statuses}, ${residuals}, ${sets},
			${repeated}, ${contended}, ${alike}, ${recheck}, ${claimed})::pgtrans._write_request)`,
		parameters: parameters{
			"keys": r.keys.parameter(), "relations": r.relations.parameter(), "tids": r.tids.parameter(), "versions": r.versions.parameter(),
			"results": r.geometries.parameter(), "statuses": r.statuses.parameter(), "residuals": r.residuals.parameter(), "sets": r.sets.parameter(),
			"repeated": textParameter(c.work.Keys != nil), "contended": textParameter(c.work.Attempts > 0), "alike": textParameter(r.alike),
			"recheck": textParameter(c.work.Recheck), "claimed": {},
		},
	}
	if c.Conversion.Successor != nil {
		write.parameters["claimed"] = textArray(c.work.Keys)
	}
	finish, progress := c.finishWrite(r)
	p, err := c.commit(ctx, write, finish, progress)
	p.Rows = max(r.keys.length-max(p.Postponed-len(r.rows.unread), 0), p.Failed)
	return p, err
}

// finishWrite returns the SQL that records the progress of a write, and its parameters.
func (c *Claim) finishWrite(r *Results) (string, parameters) {
	p := parameters{
		"conversion": textParameter(c.Conversion.ID), "claimed_at": textParameter(c.work.ClaimedAt),
		"unread_keys": textArray(r.rows.unread), "failures": jsonParameter(r.failed),
	}
	if c.Job == nil {
		p["claimed_keys"], p["attempts"], p["queued_at"] = textArray(c.work.Keys), textParameter(c.work.Attempts), textParameter(c.work.QueuedAt)
		return `pgtrans._finish_edits(${conversion}, ${claimed_keys}, ${unread_keys}, ${attempts}, ${queued_at}, ${claimed_at}, ${failures}, (reply).write_reply)`, p
	}
	rows := r.rows.Len() - r.rows.largeRows
	if c.Conversion.Mode == "convert" {
		// A finished row that comes again has had its key changed, and was counted under the old one.
		rows = max(r.keys.length, len(r.failed))
	}
	p["chunk"], p["row_count"], p["resume_after"] = textParameter(c.work.Chunk), textParameter(rows), r.rows.resumeAfter
	p["extrapolated_keys"], p["abandoned_keys"] = r.extrapolated.parameter(), textArray(r.abandoned)
	return `pgtrans._finish_write(${chunk}, ${conversion}, ${row_count}, ${unread_keys}, ${resume_after}, ${claimed_at}, ${failures},
		${extrapolated_keys}, ${abandoned_keys}, (reply).write_reply)`, p
}
