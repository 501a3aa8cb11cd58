package repository

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

// Daemon is a row of pgtrans.daemon_status.
type Daemon struct {
	ID      string `json:"id"`
	Host    string `json:"host"`
	PID     int    `json:"pid"`
	Version string `json:"version"`
	Workers int    `json:"workers"`
}

// Heartbeat records that a daemon is alive.
func (s Store) Heartbeat(ctx context.Context, d Daemon) error {
	err := s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`INSERT INTO pgtrans.daemon (id, host, pid, version, workers) VALUES ($1, $2, $3, $4, $5)
			ON CONFLICT (id) DO UPDATE SET seen_at = excluded.seen_at`, d.ID, d.Host, d.PID, d.Version, d.Workers)
	})
	if sqlState(err) == "42501" {
		return errors.New("this role may not serve: grant it pgtrans_daemon")
	}
	return err
}

// SignOff removes a daemon's heartbeat.
func (s Store) SignOff(ctx context.Context, id string) error {
	return s.brief(ctx, func(b *pgx.Batch) { b.Queue(`DELETE FROM pgtrans.daemon WHERE id = $1`, id) })
}

// EndFrozenClaims ends the connections of daemons whose heartbeat has
// stopped, and returns how many those were.
func (s Store) EndFrozenClaims(ctx context.Context) (ended int, err error) {
	err = s.q.QueryRow(ctx, `SELECT pgtrans._end_frozen_claims()`).Scan(&ended)
	return ended, err
}

// Tidy removes what dropped tables and ended watches have left, and the jobs
// that ended more than retention ago. A retention of 0 keeps them all.
func (s Store) Tidy(ctx context.Context, retention time.Duration) error {
	_, err := s.q.Exec(ctx, `SELECT pgtrans._tidy($1)`, retention)
	return err
}

// WatchesToMend returns the watches, and other conversions, whose table has changed under them.
func (s Store) WatchesToMend(ctx context.Context) ([]int32, error) {
	rows, _ := s.q.Query(ctx, `SELECT pgtrans._unsound_conversions()`)
	return pgx.CollectRows(rows, pgx.RowTo[int32])
}

// MendWatch fits a watch to its table's present names, key and children.
func (db *DB) MendWatch(ctx context.Context, id int32, timeout time.Duration) error {
	c, _, err := db.claim(ctx, timeout, func(b *pgx.Batch) *pgx.QueuedQuery {
		return b.Queue(`SELECT pg_catalog.jsonb_build_object('conversion', pgtrans._brief($1))`, id)
	})
	if err != nil {
		return err
	}
	defer c.Release(ctx)
	_, err = c.commit(ctx, signal("attach"), `pgtrans._mend(${watch})`, parameters{"watch": textParameter(id)})
	return err
}

// DistrustWatch notes that rows may be coming into a watched table unseen, so
// that a job looks for them once the watch is mended.
func (s Store) DistrustWatch(ctx context.Context, id int32) error {
	return s.brief(ctx, func(b *pgx.Batch) { b.Queue(`UPDATE pgtrans.conversion SET members = NULL WHERE id = $1`, id) })
}
