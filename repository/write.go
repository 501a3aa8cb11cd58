package repository

import (
	"context"
	"encoding/json"

	"github.com/jackc/pgx/v5/pgtype"
)

// Progress is what a committed batch achieved.
type Progress struct {
	// Rows were dealt with, Failed among them. Postponed ones come again.
	Rows      int `json:"-"`
	Failed    int `json:"failed"`
	Postponed int `json:"postponed"`
	// State is the job's state afterwards, or empty for edits.
	State string `json:"state"`
}

// progress is the first argument of the SQL functions that finish a claim.
type progress struct {
	Conversion  int32     `json:"conversion"`
	Chunk       int64     `json:"chunk"`
	Rows        int       `json:"rows"`
	Keys        []string  `json:"keys,omitempty"`
	Left        []string  `json:"left,omitempty"`
	ResumeAfter *string   `json:"resume_after,omitempty"`
	Attempts    int       `json:"attempts"`
	QueuedAt    string    `json:"queued_at,omitempty"`
	ClaimedAt   string    `json:"claimed_at"`
	Findings    []Finding `json:"findings,omitempty"`
}

func (c *Claim) progress(r *Rows) progress {
	p := progress{Conversion: c.Conversion.ID, Chunk: c.work.Chunk, Rows: r.Len() - r.unread, Left: r.left, ResumeAfter: r.resumeAfter,
		Attempts: c.work.Attempts, QueuedAt: c.work.QueuedAt, ClaimedAt: c.work.ClaimedAt}
	if c.Job == nil {
		p.Keys = c.work.Keys
	}
	return p
}

// Survey finds work for the claimed job, and commits. At the job's start it cuts the
// next part of the table into key ranges; at its end it sweeps for rows that were missed.
func (c *Claim) Survey(ctx context.Context) (_ Progress, err error) {
	k := call{action: "plan", finish: "_finish_plan"}
	if c.work.Kind == "sweep" {
		k = call{action: "sweep", finish: "_finish_sweep"}
	}
	k.request[batchInfo], err = json.Marshal(struct {
		AfterKey *string `json:"after_key"`
		LastKey  *string `json:"last_key"`
	}{c.work.AfterKey, c.work.LastKey})
	if err != nil {
		return Progress{}, err
	}
	return c.commit(ctx, k, progress{Chunk: c.work.Chunk})
}

// Results are the new values for some of a batch's rows.
type Results struct {
	rows   *Rows
	failed map[string]string

	keys, relations, tids, versions, geometries, statuses, residuals, sets array

	// uniform says that all rows so far have this status and set.
	uniform bool
	status  string
	set     pgtype.Int4
	// size is that of each geometry if they are equal and the rows are in tid order, else 0.
	size int
}

// Results returns an empty set of results for the batch, with room for so many bytes of geometry.
func (r *Rows) Results(bytes int) *Results {
	n := r.Len()
	return &Results{
		rows: r, failed: map[string]string{},
		keys: newArray(pgtype.TextOID, n, 8*n), relations: newArray(pgtype.OIDOID, len(r.relations), 4*len(r.relations)),
		tids: newArray(pgtype.TIDOID, n, 6*n), versions: newArray(pgtype.XIDOID, n, 4*n), geometries: newArray(pgtype.ByteaOID, n, bytes),
		statuses: newArray(pgtype.TextOID, n, 2*n), residuals: newArray(pgtype.Float8OID, n, 8*n), sets: newArray(pgtype.Int4OID, n, 4*n),
	}
}

// Add gives row i its result. It copies geometry.
func (r *Results) Add(i int, geometry []byte, status string, residual pgtype.Float8, set pgtype.Int4) {
	r.uniform = r.keys.length == 0 || r.uniform && status == r.status && set == r.set
	r.status, r.set = status, set
	if r.keys.length == 0 {
		r.size = len(geometry)
	}
	if tid := r.rows.tids[i]; len(geometry) != r.size || !residual.Valid || r.keys.length > 0 && !r.tids.endsBelow(tid) {
		r.size = 0
	}
	r.keys.add(r.rows.keys[i])
	if r.rows.relations != nil {
		r.relations.add(r.rows.relations[i])
	}
	r.tids.add(r.rows.tids[i])
	r.versions.add(r.rows.versions[i])
	r.geometries.add(geometry)
	r.statuses.addText(status)
	r.residuals.addFloat(residual)
	r.sets.addInt(set)
}

// Fail marks row i as failed.
func (r *Results) Fail(i int, message string) {
	r.Add(i, nil, "failed", pgtype.Float8{}, pgtype.Int4{})
	r.Abandon(i, message)
}

// Abandon records an error for row i without writing to the row.
func (r *Results) Abandon(i int, message string) { r.failed[r.rows.Key(i)] = message }

// Write stores the results of those rows that are still as they were read,
// records the progress, and commits. The batch's geometries are let go. With
// mayPack it may take a faster way that fails as a whole; see NeedsUnpacking.
func (c *Claim) Write(ctx context.Context, r *Results, mayPack bool) (Progress, error) {
	r.rows.Geometries = nil
	rows, stride := r.keys.length, 0
	if mayPack && rows >= 500 && c.Conversion.InPlace && r.rows.relations == nil && r.rows.untouched && r.uniform && r.size > 0 && r.size <= 64 {
		stride = 4 + r.size
		packed := newArray(pgtype.ByteaOID, 1, rows*stride)
		packed.add(r.geometries.bytes[arrayHeader:])
		r.keys, r.geometries = newArray(pgtype.TextOID, 0, 0), packed
	}
	info, err := json.Marshal(struct {
		Overwrite bool              `json:"overwrite"`
		Untouched bool              `json:"untouched"`
		Stride    int               `json:"stride,omitempty"`
		Failed    map[string]string `json:"failed"`
	}{!c.Conversion.Fresh || c.work.Keys != nil, r.rows.untouched, stride, r.failed})
	if err != nil {
		return Progress{}, err
	}
	if r.uniform {
		r.statuses, r.sets = newArray(pgtype.TextOID, 1, 0), newArray(pgtype.Int4OID, 1, 0)
		r.statuses.addText(r.status)
		r.sets.addInt(r.set)
	}
	k := call{action: "write", finish: "_finish_chunk", request: [...][]byte{info, r.keys.encoded(), r.relations.encoded(), r.tids.encoded(),
		r.versions.encoded(), r.geometries.encoded(), r.statuses.encoded(), r.residuals.encoded(), r.sets.encoded()}}
	if c.Job == nil {
		k.finish = "_finish_edits"
	}
	done := c.progress(r.rows)
	if c.Conversion.Mode == "convert" {
		// A finished row that comes again has had its key changed, and was counted under the old one.
		done.Rows = max(rows, len(r.failed))
	}
	p, err := c.commit(ctx, k, done)
	p.Rows = max(rows-max(p.Postponed-len(done.Left), 0), p.Failed)
	return p, err
}

// Finding is an objection of a verification to one row.
type Finding struct {
	Key     string `json:"row_key"`
	Problem string `json:"problem"`
	Message string `json:"message"`
}

// Report stores what a verification found in the batch, records the progress, and commits.
func (c *Claim) Report(ctx context.Context, r *Rows, findings []Finding) (Progress, error) {
	done := c.progress(r)
	done.Findings = findings
	k := call{action: "write", finish: "_finish_chunk"}
	k.request[batchInfo] = []byte(`{"failed": {}}`)
	p, err := c.commit(ctx, k, done)
	p.Rows = r.Len()
	return p, err
}
