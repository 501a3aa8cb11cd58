package repository

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Conversion is what was ordered for one column of a user's table.
type Conversion struct {
	ID   int32  `json:"id"`
	Mode string `json:"mode"` // "convert", "watch" or "verify"
	Order
	// Fresh says that the result columns started empty.
	Fresh bool `json:"fresh"`
	// InPlace says that the results go into the source table.
	InPlace bool `json:"in_place"`
	// Recipe was settled when the work was ordered. It is nil if the source's
	// SRID was not known then.
	Recipe *json.RawMessage `json:"recipe"`
	// Successor is nil unless the table is in a move.
	Successor *Successor `json:"move"`

	// The role that ordered the work, and its access function.
	Role          uint32 `json:"role"`
	RoleName      string `json:"role_name"`
	Access        string `json:"access"`
	AccessVersion string `json:"access_version"`
}

// ClaimedJob is the job that a claim belongs to.
type ClaimedJob struct {
	ID               int64           `json:"id"`
	Kind             string          `json:"kind"`
	Arguments        json.RawMessage `json:"arguments"`
	OrderedBy        uint32          `json:"ordered_by"`
	MaxRowsPerSecond float64         `json:"max_rows_per_second"` // 0 for no limit
	// Move is 0 unless the job is one of a move.
	Move int32 `json:"move"`
}

// Claim is an open transaction that holds a piece of work: edits of a watch,
// or a chunk of a job. It must be released.
type Claim struct {
	// Conversion is nil for a job that does not work on a user's table.
	Conversion *Conversion
	// Job is nil for edits.
	Job *ClaimedJob
	// More says that further edits may be due.
	More bool

	work claimedWork
	conn *pgxpool.Conn
	// within says that the transaction is that of another claim, which ends it.
	within bool
}

type claimedWork struct {
	Conversion *Conversion `json:"conversion"`
	Job        *ClaimedJob `json:"job"`
	Chunk      int64       `json:"chunk"`
	Kind       string      `json:"kind"`
	AfterKey   *string     `json:"after_key"`
	LastKey    *string     `json:"last_key"`
	Keys       []string    `json:"keys"`
	Step       *int32      `json:"step"`
	Attempts   int         `json:"attempts"`
	Recheck    bool        `json:"recheck"`
	QueuedAt   string      `json:"queued_at"`
	ClaimedAt  string      `json:"claimed_at"`
	More       bool        `json:"more"`
	Wait       float64     `json:"wait"` // with no work: seconds until some is due
}

// editsPerClaim bounds the queue entries that one claim takes.
const editsPerClaim = 2000

// EditSearch narrows FindEdits.
type EditSearch struct {
	// Recent looks only at the last seconds of the queue.
	Recent bool
	// Busy are the watches to pass over.
	Busy []int32
	// Limits lowers the most queue entries to take, which is 2,000, for some watches. Each must be positive.
	Limits map[int32]int
}

// FindEdits claims queued edits of one watch. timeout limits each statement
// of the claim. If there is no work, the claim is nil, and wait is the time
// until some is due, or 0 if none is.
func (db *DB) FindEdits(ctx context.Context, search EditSearch, timeout time.Duration) (c *Claim, wait time.Duration, err error) {
	return db.claim(ctx, timeout, func(b *pgx.Batch) *pgx.QueuedQuery {
		return b.Queue(`SELECT pgtrans._claim_queued_edits($1, $2, coalesce($3::pg_catalog.int4[], '{}'), lower_limits => $4)`,
			editsPerClaim, search.Recent, search.Busy, search.Limits)
	})
}

// Scope says which jobs a worker takes.
type Scope string

// The scopes.
const (
	AllJobs   Scope = "all"
	TableJobs Scope = "tables" // those on a user's table
	CopyJobs  Scope = "copies" // those that fill another table
)

// ClaimChunk claims a chunk of a table job, or the whole of another job. The
// rest is as for FindEdits.
func (db *DB) ClaimChunk(ctx context.Context, scope Scope, timeout time.Duration) (c *Claim, wait time.Duration, err error) {
	return db.claim(ctx, timeout, func(b *pgx.Batch) *pgx.QueuedQuery {
		return b.Queue(`SELECT pgtrans._claim_job_chunk($1)`, string(scope))
	})
}

// The lock timeout is far below the server's deadlock timeout of a second, so
// the daemon gives way long before an editor could be chosen as a victim.
// A custom plan would copy each array of a batch twice.
var claimSettings = `SELECT pg_catalog.set_config('lock_timeout', '50ms', true),
	pg_catalog.set_config('statement_timeout', $1, true), pg_catalog.set_config('idle_in_transaction_session_timeout', '1min', true),
	pg_catalog.set_config('plan_cache_mode', 'force_generic_plan', true), ` + noTransactionTimeout(true)

// noTransactionTimeout is an expression that lifts the limit of PostgreSQL 17, under which a long job would never end.
func noTransactionTimeout(local bool) string {
	return fmt.Sprintf(`CASE WHEN pg_catalog.current_setting('transaction_timeout', true) IS NOT NULL
		THEN pg_catalog.set_config('transaction_timeout', '0', %t) END`, local)
}

func (db *DB) claim(ctx context.Context, timeout time.Duration, query func(*pgx.Batch) *pgx.QueuedQuery) (*Claim, time.Duration, error) {
	conn, err := db.pool.Acquire(ctx)
	if err != nil {
		return nil, 0, err
	}
	c := &Claim{conn: conn}
	batch := &pgx.Batch{}
	batch.Queue(`BEGIN ISOLATION LEVEL READ COMMITTED`)
	batch.Queue(claimSettings, fmt.Sprint(timeout.Milliseconds()))
	query(batch).QueryRow(func(row pgx.Row) error { return row.Scan(&c.work) })
	err = conn.SendBatch(ctx, batch).Close()
	c.Conversion, c.Job, c.More = c.work.Conversion, c.work.Job, c.work.More
	if err != nil || c.Conversion == nil && c.Job == nil {
		c.Release(ctx)
		return nil, time.Duration(c.work.Wait * float64(time.Second)), err
	}
	return c, 0, nil
}

// Release rolls back whatever was not committed. It may be called again.
func (c *Claim) Release(ctx context.Context) {
	if c.conn == nil {
		return
	}
	rollBack(ctx, c.conn)
	c.conn.Release()
	c.conn = nil
}

// Summary is the outcome of a job that is done in one piece.
type Summary struct {
	Rows, Failed int64
	// Warnings are raised by pgtrans.wait.
	Warnings []string
}

// RunWhole calls fn within the claim's transaction, with no time limit, and
// commits its work together with the end of the job.
func (c *Claim) RunWhole(ctx context.Context, fn func(Store) (Summary, error)) error {
	if _, err := c.conn.Exec(ctx, `SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0;
		SET LOCAL plan_cache_mode = auto; SET LOCAL lock_timeout = '300ms'; SET LOCAL search_path = pg_catalog, pg_temp`); err != nil {
		return err
	}
	summary, err := fn(Store{c.conn})
	if err != nil {
		return err
	}
	batch := &pgx.Batch{}
	batch.Queue(`SELECT pgtrans._finish_whole_job($1, $2, $3, $4)`, c.Job.ID, summary.Rows, summary.Failed, summary.Warnings)
	batch.Queue(`COMMIT`)
	return c.conn.SendBatch(ctx, batch).Close()
}
