package repository

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// chunkRows is the size of the key ranges into which a job is cut.
const chunkRows = 5000

// infoOnly is a request to an access function that carries no rows.
const infoOnly = `$1::pg_catalog.jsonb, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL`

// Progress is what a committed batch achieved.
type Progress struct {
	// Rows were dealt with, Failed among them. Postponed ones come again.
	Rows      int `json:"-"`
	Failed    int `json:"failed"`
	Postponed int `json:"postponed"`
	// State is the job's state afterwards, or empty for edits.
	State string `json:"state"`
}

// Plan cuts the next part of the claimed job's table into key ranges, and commits.
func (c *Claim) Plan(ctx context.Context) (Progress, error) {
	var p Progress
	sql, err := c.Conversion.access("plan", infoOnly, `pgtrans._finish_plan($2, r)`)
	if err != nil {
		return p, err
	}
	request := struct {
		AfterKey  *string `json:"after_key"`
		ChunkRows int     `json:"chunk_rows"`
	}{c.work.AfterKey, chunkRows}
	batch := &pgx.Batch{}
	batch.Queue(sql, request, c.work.Chunk).QueryRow(func(row pgx.Row) error { return row.Scan(&p) })
	err = c.send(ctx, batch, true)
	return p, err
}

// Limits bound one read.
type Limits struct {
	Rows  int `json:"row_limit"`
	Bytes int `json:"byte_limit"`
	// Oversize admits a first row that is larger than Bytes.
	Oversize int `json:"oversize_limit"`
	// A geometry larger than Size comes as an empty slice.
	Size int `json:"size_limit"`
}

// Rows is a batch of a user's table, column by column.
type Rows struct {
	Keys []string
	// Geometries are the sources as EWKB, nil for NULL.
	Geometries [][]byte
	// Statuses has "skip" for a row that needs no work. In a verification it
	// has the stored statuses instead, and the fields below are filled too.
	Statuses                 []pgtype.Text
	Residuals                []pgtype.Float8
	Sets                     []pgtype.Int4
	Stored                   [][]byte
	SourceAreas, ResultAreas []pgtype.Float8
	// Invalid marks results that are invalid although their source is valid.
	Invalid []bool

	// More says that the claim has rows which did not fit the limits.
	More bool

	left      []string
	relations []uint32
	tids      []pgtype.TID
	versions  []uint32
}

// Read reads the first of the claimed rows, without locking them.
func (c *Claim) Read(ctx context.Context, limits Limits) (*Rows, error) {
	sql, err := c.Conversion.access("read",
		`$1::pg_catalog.jsonb, $2::pg_catalog.text[], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL`, `r.*`)
	if err != nil {
		return nil, err
	}
	request := struct {
		Limits
		AfterKey *string `json:"after_key"`
		LastKey  *string `json:"last_key"`
		Sweep    bool    `json:"sweep"`
	}{limits, c.work.AfterKey, c.work.LastKey, c.work.Kind == "sweep"}
	keys, left := c.work.Keys, []string(nil)
	if len(keys) > limits.Rows {
		keys, left = keys[:limits.Rows], keys[limits.Rows:]
	}
	var info struct {
		More bool     `json:"more"`
		Left []string `json:"left"`
	}
	r := &Rows{}
	batch := &pgx.Batch{}
	batch.Queue(sql, request, keys).QueryRow(func(row pgx.Row) error {
		return row.Scan(&info, &r.Keys, &r.relations, &r.tids, &r.versions, &r.Geometries, &r.Statuses,
			&r.Residuals, &r.Sets, &r.Stored, &r.SourceAreas, &r.ResultAreas, &r.Invalid)
	})
	if err := c.send(ctx, batch, false); err != nil {
		return nil, err
	}
	r.left = slices.Concat(info.Left, left)
	r.More = info.More || len(r.left) > 0
	return r, nil
}

// Results are the new values for some of a batch's rows.
type Results struct {
	rows       *Rows
	keys       []string
	relations  []uint32
	tids       []pgtype.TID
	versions   []uint32
	geometries [][]byte
	statuses   []string
	residuals  []pgtype.Float8
	sets       []pgtype.Int4
	failed     map[string]string
}

// Results returns an empty set of results for the batch.
func (r *Rows) Results() *Results {
	n := len(r.Keys)
	return &Results{
		rows: r, failed: map[string]string{},
		keys: make([]string, 0, n), tids: make([]pgtype.TID, 0, n), versions: make([]uint32, 0, n), geometries: make([][]byte, 0, n),
		statuses: make([]string, 0, n), residuals: make([]pgtype.Float8, 0, n), sets: make([]pgtype.Int4, 0, n),
	}
}

// Add gives row i its result.
func (r *Results) Add(i int, geometry []byte, status string, residual pgtype.Float8, set pgtype.Int4) {
	r.keys = append(r.keys, r.rows.Keys[i])
	if r.rows.relations != nil {
		r.relations = append(r.relations, r.rows.relations[i])
	}
	r.tids = append(r.tids, r.rows.tids[i])
	r.versions = append(r.versions, r.rows.versions[i])
	r.geometries = append(r.geometries, geometry)
	r.statuses = append(r.statuses, status)
	r.residuals = append(r.residuals, residual)
	r.sets = append(r.sets, set)
}

// Fail marks row i as failed.
func (r *Results) Fail(i int, message string) {
	r.Add(i, nil, "failed", pgtype.Float8{}, pgtype.Int4{})
	r.Abandon(i, message)
}

// Abandon records an error for row i without writing to the row.
func (r *Results) Abandon(i int, message string) { r.failed[r.rows.Keys[i]] = message }

// Finding is an objection of a verification to one row.
type Finding struct {
	Key     string `json:"row_key"`
	Problem string `json:"problem"`
	Message string `json:"message"`
}

// progress is the first argument of _finish_edits and _finish_chunk.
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
	p := progress{Conversion: c.Conversion.ID, Chunk: c.work.Chunk, Rows: len(r.Keys), Left: r.left,
		Attempts: c.work.Attempts, QueuedAt: c.work.QueuedAt, ClaimedAt: c.work.ClaimedAt}
	if c.Job == nil {
		p.Keys = c.work.Keys
	} else if c.work.Keys == nil && r.More {
		p.ResumeAfter = &r.Keys[len(r.Keys)-1]
	}
	return p
}

// Write stores the results of those rows that are still as they were read,
// records the progress, and commits.
func (c *Claim) Write(ctx context.Context, r *Results) (Progress, error) {
	finish := `pgtrans._finish_chunk($10, r.info)`
	if c.Job == nil {
		finish = `pgtrans._finish_edits($10, r.info)`
	}
	sql, err := c.Conversion.access("write", `$1::pg_catalog.jsonb, $2::pg_catalog.text[], $3::pg_catalog.oid[], $4::pg_catalog.tid[],
		$5::pg_catalog.xid[], $6::pg_catalog.bytea[], $7::pg_catalog.text[], $8::pg_catalog.float8[], $9::pg_catalog.int4[], NULL, NULL, NULL, NULL`, finish)
	if err != nil {
		return Progress{}, err
	}
	request := struct {
		Overwrite bool              `json:"overwrite"`
		Failed    map[string]string `json:"failed"`
	}{!c.Conversion.Fresh || c.work.Keys != nil, r.failed}
	done := c.progress(r.rows)
	if c.Conversion.Mode == "convert" {
		// A finished row that comes again has had its key changed, and was counted under the old one.
		done.Rows = max(len(r.keys), len(r.failed))
	}
	var p Progress
	batch := &pgx.Batch{}
	batch.Queue(sql, request, r.keys, r.relations, r.tids, r.versions, r.geometries, r.statuses, r.residuals, r.sets, done).
		QueryRow(func(row pgx.Row) error { return row.Scan(&p) })
	err = c.send(ctx, batch, true)
	p.Rows = max(len(r.keys)-max(p.Postponed-len(done.Left), 0), p.Failed)
	return p, err
}

// Report stores what a verification found in the batch, records the progress, and commits.
func (c *Claim) Report(ctx context.Context, r *Rows, findings []Finding) (Progress, error) {
	done := c.progress(r)
	done.Findings = findings
	p := Progress{Rows: len(r.Keys)}
	batch := &pgx.Batch{}
	batch.Queue(`SELECT pgtrans._finish_chunk($1, '{"failed": {}}')`, done).QueryRow(func(row pgx.Row) error { return row.Scan(&p) })
	err := c.send(ctx, batch, true)
	return p, err
}
