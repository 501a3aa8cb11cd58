package repository

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Job is a row of pgtrans.job_progress, with the job's warnings.
type Job struct {
	ID            int64    `json:"id"`
	Kind          string   `json:"kind"`
	State         string   `json:"state"`
	Table         string   `json:"table_name"`
	TargetColumn  string   `json:"target_column"`
	RowsTotal     int64    `json:"rows_total"`
	RowsDone      int64    `json:"rows_done"`
	RowsFailed    int64    `json:"rows_failed"`
	RowsPerSecond float64  `json:"rows_per_second"`
	Error         string   `json:"error"`
	Warnings      []string `json:"warnings"`
	// RowsExtrapolated reach outside the control points.
	RowsExtrapolated int64 `json:"rows_extrapolated"`
	// WaitingFor has held the job up for more than a few seconds.
	WaitingFor string `json:"waiting_for"`
}

// Ended reports whether the job is done, failed or cancelled.
func (j Job) Ended() bool { return j.State != "queued" && j.State != "running" }

// Job returns the present state of a job.
func (s Store) Job(ctx context.Context, id int64) (Job, error) {
	var j Job
	err := s.q.QueryRow(ctx, `
		SELECT pg_catalog.to_jsonb(s) FROM (
			SELECT p.*, j.warnings FROM pgtrans._job($1) j LEFT JOIN pgtrans.job_progress p ON p.id OPERATOR(pg_catalog.=) $1) s`, id).Scan(&j)
	return j, err
}

// StartJob shows a queued job as running.
func (s Store) StartJob(ctx context.Context, id int64) error {
	return s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`UPDATE pgtrans.job SET state = 'running' WHERE id = $1 AND state = 'queued'`, id)
	})
}

// FailJob ends a claim's job with a reason. It returns false if the job has
// ended already, has been retried since the claim, or has come under another release.
func (s Store) FailJob(ctx context.Context, c *Claim, reason string) (failed bool, err error) {
	_, digest := functions()
	err = s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`UPDATE pgtrans.job SET state = 'failed', error = $2
			WHERE id = $1 AND state IN ('queued', 'running') AND resume_at <= $3::text::timestamptz
			  AND $4 = (SELECT functions FROM pgtrans.installation)`, c.Job.ID, reason, c.work.ClaimedAt, digest).
			Exec(func(tag pgconn.CommandTag) error {
				failed = tag.RowsAffected() > 0
				return nil
			})
	})
	return failed, err
}

// WarnJob adds a warning to a job, unless it has that one.
func (s Store) WarnJob(ctx context.Context, id int64, warning string) error {
	return s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`UPDATE pgtrans.job SET warnings = warnings || $2::text WHERE id = $1 AND $2 <> ALL (warnings)`, id, warning)
	})
}

// NoteWait records what the claimed job or watch has to wait for. The views show it if no progress follows for some seconds.
func (s Store) NoteWait(ctx context.Context, c *Claim, reason string) error {
	const note = ` SET waiting_for = $2, waiting_since = coalesce(waiting_since, clock_timestamp()) WHERE id = $1`
	return s.brief(ctx, func(b *pgx.Batch) {
		if c.Job != nil {
			b.Queue(`UPDATE pgtrans.job`+note, c.Job.ID, reason)
		} else {
			b.Queue(`UPDATE pgtrans.conversion`+note, c.Conversion.ID, reason)
		}
	})
}

// PostponeJob keeps all daemons off a job for a while.
func (s Store) PostponeJob(ctx context.Context, id int64, delay time.Duration) error {
	return s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`UPDATE pgtrans.job SET resume_at = greatest(resume_at, clock_timestamp() + $2) WHERE id = $1`, id, delay)
	})
}

// PostponeWatch keeps all daemons off a watch for a while. A reason that is
// not empty is shown in pgtrans.watch_status.
func (s Store) PostponeWatch(ctx context.Context, id int32, delay time.Duration, reason string) error {
	return s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`UPDATE pgtrans.conversion SET resume_at = clock_timestamp() + $2, error = coalesce(nullif($3, ''), error) WHERE id = $1`,
			id, delay, reason)
	})
}
