// Package daemon is the work of `pgtransd serve`: it claims edits, points and
// jobs from the database, transforms them, and writes the results back.
//
// Each kind of work has workers of its own, so an edit never waits for a job.
package daemon

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// Config configures a daemon. Start from DefaultConfig.
type Config struct {
	DatabaseURL string
	// ListenURL is for LISTEN. If it is empty, DatabaseURL is used.
	ListenURL string
	// PollOnly does without LISTEN.
	PollOnly bool
	// Poll is the longest time between two looks for work.
	Poll time.Duration
	// Workers is the number of workers for jobs.
	Workers int
	// MaxRowsPerSecond limits this daemon's work on table jobs; 0 does not.
	MaxRowsPerSecond float64
	// BatchTimeout limits each statement on a user's table.
	BatchTimeout time.Duration
	// Retention is how long ended jobs are kept; 0 is for ever.
	Retention time.Duration
	// HTTP is the address for health checks and metrics; empty for none.
	HTTP string
	// HTTPOptional lets the daemon run if that address is taken.
	HTTPOptional bool
	Version      string
	Log          *slog.Logger
}

// DefaultConfig returns the settings of `pgtransd serve` with no flags.
func DefaultConfig() Config {
	return Config{
		Poll:         2 * time.Second,
		Workers:      min(max(runtime.GOMAXPROCS(0), 2), 4),
		BatchTimeout: 30 * time.Second,
		Retention:    90 * 24 * time.Hour,
		HTTP:         "127.0.0.1:9873",
		HTTPOptional: true,
		Log:          slog.Default(),
	}
}

func (c Config) validate() error {
	switch {
	case c.Workers < 1 || c.Workers > 64:
		return errors.New("--workers must be between 1 and 64")
	case c.Poll < 10*time.Millisecond:
		return errors.New("--poll must be at least 10ms")
	case c.BatchTimeout < 100*time.Millisecond || c.BatchTimeout > 24*time.Hour:
		return errors.New("--batch-timeout must be between 100ms and 24h")
	case c.Retention < 0:
		return errors.New("--keep-jobs must not be negative")
	case c.MaxRowsPerSecond != 0 && !(c.MaxRowsPerSecond >= 1):
		return errors.New("--max-rows-per-second must be at least 1, or 0 for no limit")
	case c.ListenURL != "" && c.PollOnly:
		return errors.New("--listen-url and --no-listen exclude each other")
	case c.ListenURL != "":
		return repository.CheckURL(c.ListenURL)
	}
	return nil
}

const (
	editWorkers = 3
	// shutdownGrace is how long batches under way may take to commit.
	shutdownGrace = 5 * time.Second
)

type daemon struct {
	Config
	self    repository.Daemon
	db      *repository.DB
	sets    *setstore.Cache
	metrics *metrics
	wakers  map[repository.Channel]waker
	spare   waker

	edits    editState
	pace     pace
	throttle throttle
	// troubles are those that upkeep has logged.
	troubles map[string]repository.Trouble
	// doubted has the ids of the conversions (int32) and jobs (int64) whose set was called doubtful.
	doubted sync.Map
	// oversize is held for a geometry above the batch size, so only one is in memory.
	oversize sync.Mutex
	// wholeJobs counts the workers that are, or may become, busy with a fit or the like.
	wholeJobs atomic.Int32
	// stopping ends when the daemon is to claim no more.
	stopping context.Context
}

// Run serves until ctx ends, and then lets the batches under way finish. It
// returns an error if it cannot start, or if the schema is changed under it.
func Run(ctx context.Context, config Config) error {
	if err := config.validate(); err != nil {
		return err
	}
	host, _ := os.Hostname()
	d := &daemon{Config: config, self: repository.Daemon{
		ID: strings.ToLower(rand.Text()[:8]), Host: host, PID: os.Getpid(), Version: config.Version, Workers: config.Workers,
	}}
	// A worker may need a second connection, to load a set or to watch for a cancellation.
	db, err := repository.Open(ctx, config.DatabaseURL, repository.Options{Connections: 2*(config.Workers+editWorkers) + 6, Daemon: d.self.ID})
	if err != nil {
		return err
	}
	defer db.Close()
	if err := db.CheckSchema(ctx); err != nil {
		return err
	}
	d.db, d.sets, d.metrics = db, setstore.NewCache(db.Store), newMetrics(db)
	stopHTTP, err := d.serveHTTP(ctx)
	if err != nil {
		return err
	}
	defer stopHTTP()
	if err := db.Heartbeat(ctx, d.self); err != nil {
		return err
	}
	d.Log.Info("serving", "daemon", d.self.ID, "version", d.Version, "workers", d.Workers)
	err = d.work(ctx)

	farewell, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	if err := db.SignOff(farewell, d.self.ID); err != nil {
		d.Log.Warn("cannot sign off", "error", repository.Explain(err))
	}
	d.Log.Info("stopped")
	return err
}

func (d *daemon) work(parent context.Context) error {
	stopping, stop := context.WithCancelCause(parent)
	defer stop(nil)
	d.stopping = stopping
	working, abort := context.WithCancel(context.WithoutCancel(parent))
	defer abort()
	context.AfterFunc(stopping, func() { time.AfterFunc(shutdownGrace, abort) })

	var group sync.WaitGroup
	d.wakers = map[repository.Channel]waker{
		repository.EditChannel: newWaker(), repository.PointChannel: newWaker(), repository.JobChannel: newWaker(),
	}
	d.spare = newWaker()
	group.Go(func() { d.loop(working, d.spare, d.spareStep) })
	start := func(n int, channel repository.Channel, step step) {
		for range n {
			group.Go(func() { d.loop(working, d.wakers[channel], step) })
		}
	}
	group.Go(func() { d.serveEdits(working) })
	start(1, repository.PointChannel, d.pointStep)
	start(d.Workers, repository.JobChannel, d.jobStep)
	group.Go(func() { every(stopping, d.Poll, d.wakeAll) })
	group.Go(func() { every(stopping, upkeepInterval, func() { d.upkeep(stopping) }) })
	group.Go(func() {
		every(stopping, heartbeatInterval, func() {
			if err := d.heartbeat(stopping); err != nil {
				stop(err)
			}
		})
	})
	if !d.PollOnly {
		group.Go(func() { d.listen(stopping) })
	}
	group.Wait()
	if parent.Err() != nil {
		return nil
	}
	return context.Cause(stopping)
}
