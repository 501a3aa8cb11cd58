// Package repository holds all SQL that pgtransd sends, over pgx. It knows no
// geodesy: geometry passes through as EWKB and parameters as JSON.
//
// Only unnamed statements and transaction-local settings are used, so every
// call but Listen and the migrations works through a transaction pooler.
package repository

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Store runs queries, either on a pool or inside one transaction.
type Store struct {
	q querier
}

// querier is what a pool, a connection and a transaction have in common.
type querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
	SendBatch(ctx context.Context, b *pgx.Batch) pgx.BatchResults
	CopyFrom(ctx context.Context, table pgx.Identifier, columns []string, rows pgx.CopyFromSource) (int64, error)
}

// DB is a pool of connections to one database.
type DB struct {
	Store
	pool *pgxpool.Pool
}

// Options adjust Open.
type Options struct {
	// Connections is the most that are open at once. The default is 4.
	Connections int
	// Daemon is the id of the daemon that connects, if it is one.
	Daemon string
	// Notices gets the server's notices and warnings, a line each.
	Notices io.Writer
}

// Open connects to the database at url, a libpq URL or keyword string. What
// it leaves out is taken from the PG* variables.
func Open(ctx context.Context, url string, o Options) (*DB, error) {
	config, err := parseURL(url, o.Daemon)
	if err != nil {
		return nil, err
	}
	config.MaxConns = int32(max(o.Connections, 4))
	config.MaxConnIdleTime = 5 * time.Minute
	config.PingTimeout = pingTimeout
	config.BeforeConnect = new(lastHost).tryFirst
	if o.Notices != nil {
		config.ConnConfig.OnNotice = func(_ *pgconn.PgConn, n *pgconn.Notice) {
			fmt.Fprintf(o.Notices, "%s: %s\n", strings.ToLower(n.SeverityUnlocalized), strings.TrimSpace(n.Message+". "+strings.TrimSpace(n.Detail+" "+n.Hint)))
		}
	}
	return withSettings(config, o.Daemon, func(config *pgxpool.Config) (*DB, error) { return open(ctx, config) })
}

// withSettings connects with settings for a daemon's sessions, and without them if a pooler refuses them, as PgBouncer does.
func withSettings[T *DB | *pgx.Conn](config *pgxpool.Config, daemon string, connect func(*pgxpool.Config) (T, error)) (T, error) {
	if daemon != "" {
		pinned := config.Copy()
		// A second line of defence for a daemon, which needs no name of a user's.
		pinned.ConnConfig.RuntimeParams["search_path"] = "pg_catalog, pg_temp"
		askForKeepalives(pinned.ConnConfig.RuntimeParams)
		if connected, err := connect(pinned); sqlState(err) != "08P01" {
			return connected, err
		}
	}
	return connect(config)
}

func open(ctx context.Context, config *pgxpool.Config) (*DB, error) {
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		return nil, explainConnect(err)
	}
	return &DB{Store{pool}, pool}, nil
}

// Close waits for connections in use and closes all.
func (db *DB) Close() { db.pool.Close() }

// InTransaction runs fn in one transaction, which commits if fn returns nil.
func (db *DB) InTransaction(ctx context.Context, fn func(Store) error) error {
	return pgx.BeginTxFunc(ctx, db.pool, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		return fn(Store{tx})
	})
}

// brief runs a few statements that must not wait long for a lock, with only
// pg_catalog on the search path. They commit in the packet that sends them.
func (s Store) brief(ctx context.Context, queue func(*pgx.Batch)) error {
	batch := &pgx.Batch{}
	queue(batch)
	pool, ok := s.q.(*pgxpool.Pool)
	if !ok {
		return s.q.SendBatch(ctx, batch).Close()
	}
	batch.Queue(`COMMIT`)
	return pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error {
		defer rollBack(ctx, conn)
		if _, err := conn.Exec(ctx, `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '500ms';
			SET LOCAL search_path = pg_catalog, pg_temp`); err != nil {
			return err
		}
		return conn.SendBatch(ctx, batch).Close()
	})
}

// rollBack ends a transaction if one is open. If that fails, the pool closes the connection, which ends it too.
func rollBack(ctx context.Context, conn *pgxpool.Conn) {
	if conn.Conn().PgConn().TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		_, _ = conn.Exec(ctx, `ROLLBACK`)
	}
}
