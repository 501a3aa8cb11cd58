// Package demo is `pgtransd demo`: a tour of pgtrans on a private cluster.
//
// The tour stands in for a user at psql, so it sends its own SQL and prints
// the statements that matter.
package demo

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgtrans/pgtrans/internal/daemon"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/internal/tools/localpg"
	"github.com/pgtrans/pgtrans/repository"
)

// Options adjust the demo.
type Options struct {
	Out io.Writer
	// Report is the file to write the fit's report to.
	Report string
	// Keep leaves the cluster and a daemon running.
	Keep    bool
	Version string
}

// Run gives the tour. It removes the PG* variables from this process's
// environment, since pgx would apply them to the private cluster.
func Run(ctx context.Context, o Options) (err error) {
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "PG") {
			_ = os.Unsetenv(name) // fails only for a name that cannot be set
		}
	}
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = errors.New("the demo was interrupted")
		}
	}()
	t := &tour{Options: o}
	t.chapter("A private database")
	cluster, err := localpg.Start(ctx, localpg.Options{})
	if err != nil {
		return err
	}
	url := cluster.URL(localpg.Superuser, "postgres")
	t.say("PostgreSQL %d runs in %s, on a socket that only you can reach.", cluster.Version, cluster.SocketDir)
	if err = t.give(ctx, url); err == nil && o.Keep {
		if err = t.keep(ctx, cluster, url); err == nil {
			return nil
		}
	}
	if err = errors.Join(err, cluster.Remove()); err == nil {
		t.say("\nThe database is gone again. To explore it yourself, run the demo with --keep\n(make demo ARGS=--keep).")
	}
	return err
}

func (t *tour) give(ctx context.Context, url string) (err error) {
	if t.conn, err = pgconn.Connect(ctx, url); err != nil {
		return err
	}
	defer t.conn.Close(context.WithoutCancel(ctx))
	if t.db, err = repository.Open(ctx, url, repository.Options{}); err != nil {
		return err
	}
	defer t.db.Close()
	if t.exec(ctx, "CREATE EXTENSION postgis"); t.err != nil {
		return t.err
	}
	if _, err := t.db.Migrate(ctx, repository.SchemaVersion(), setstore.BuiltIn()); err != nil {
		return err
	}
	t.say("pgtransd migrate has installed the schema pgtrans, and pgtransd serve does the work.")

	serving, stop := context.WithCancel(ctx)
	stopped := make(chan error, 1)
	go func() { stopped <- serve(serving, url, t.Version, slog.LevelError) }()
	t.moveRegister(ctx, url)
	t.watchParcels(ctx)
	t.fitVillage(ctx)
	stop()
	return errors.Join(t.err, <-stopped)
}

func serve(ctx context.Context, url, version string, level slog.Level) error {
	config := daemon.DefaultConfig()
	config.DatabaseURL, config.Version, config.HTTP = url, version, ""
	config.Log = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
	return daemon.Run(ctx, config)
}
