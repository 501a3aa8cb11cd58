package repository

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// Watch is a row of pgtrans.watch_status.
type Watch struct {
	ID           int32  `json:"id"`
	Table        string `json:"table_name"`
	SourceColumn string `json:"source_column"`
	TargetColumn string `json:"target_column"`
	ParameterSet string `json:"parameter_set"`
	Backlog      int64  `json:"backlog"`
	// OldestSeconds is the age of the oldest pending row.
	OldestSeconds float64 `json:"oldest_seconds"`
	RowsFailed    int64   `json:"rows_failed"`
	Error         string  `json:"error"`
	// State is working, checking, waiting, broken or ended.
	State      string `json:"state"`
	Remedy     string `json:"remedy"`
	WaitingFor string `json:"waiting_for"`
}

// Status is an overview of a database.
type Status struct {
	Daemons []Daemon `json:"daemons"` // those alive
	Watches []Watch  `json:"watches"`
	// Jobs are the active ones and the ten latest.
	Jobs               []Job   `json:"jobs"`
	PendingPoints      int64   `json:"pending_points"`
	OldestPointSeconds float64 `json:"oldest_point_seconds"`
	// MoveBacklog counts the edits that moves have yet to copy. The age leaves out moves that are copying, whose edits wait for that.
	MoveBacklog       int64   `json:"move_backlog"`
	OldestMoveSeconds float64 `json:"oldest_move_seconds"`
}

// Status returns the overview.
func (s Store) Status(ctx context.Context) (Status, error) {
	var status Status
	err := s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`SELECT jsonb_build_object(
			'daemons', ARRAY(SELECT d FROM pgtrans.daemon_status d WHERE alive ORDER BY started_at),
			'watches', ARRAY(SELECT to_jsonb(w) || jsonb_build_object('oldest_seconds', extract(epoch FROM oldest_pending),
			                        'table_name', coalesce(lost_table, table_name::text))
			                 FROM pgtrans.watch_status w ORDER BY id),
			'jobs', ARRAY(SELECT j FROM pgtrans.job_progress j
			              WHERE state IN ('queued', 'running') OR id IN (SELECT id FROM pgtrans.job ORDER BY id DESC LIMIT 10) ORDER BY id),
			'move_backlog', (SELECT sum(backlog) FROM pgtrans.move_status),
			'oldest_move_seconds', (SELECT extract(epoch FROM max(oldest_pending)) FROM pgtrans.move_status WHERE state <> 'copying'),
			'pending_points', count(*), 'oldest_point_seconds', extract(epoch FROM clock_timestamp() - min(changed_at)))
			FROM pgtrans.point WHERE status = 'pending'`).QueryRow(func(row pgx.Row) error { return row.Scan(&status) })
	})
	return status, err
}

// Trouble is a watch that is not simply working, or a job that is held up.
type Trouble struct {
	Of                           string // "watch" or "job"
	ID                           int64
	Table, State, Reason, Remedy string
}

// Troubles returns what the views show of those.
func (s Store) Troubles(ctx context.Context) (troubles []Trouble, err error) {
	err = s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`
			SELECT 'watch', id, coalesce(lost_table, table_name::text), state,
			       coalesce(error, waiting_for, 'rows may have changed unseen'), coalesce(remedy, '')
			FROM pgtrans.watch_status WHERE state <> 'working'
			UNION ALL
			SELECT 'job', id, coalesce(table_name::text, ''), 'waiting', waiting_for, '' FROM pgtrans.job_progress WHERE waiting_for IS NOT NULL`).
			Query(func(rows pgx.Rows) (err error) {
				troubles, err = pgx.CollectRows(rows, pgx.RowToStructByPos[Trouble])
				return err
			})
	})
	return troubles, err
}

// AnyDaemonAlive reports whether some daemon's heartbeat is current.
func (s Store) AnyDaemonAlive(ctx context.Context) (alive bool, err error) {
	err = s.q.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pgtrans.daemon_status WHERE alive)`).Scan(&alive)
	return alive, err
}
