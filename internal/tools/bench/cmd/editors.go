package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// editors measures what a watch costs its table's users while no daemon runs.
func (b *bench) editors(ctx context.Context) error {
	header("Editors, daemon stopped", "Unwatched, rows a second", "Watched, with columns", "With a companion")
	const many = "UPDATE %s SET geom = ST_Translate(geom, 0.01, 0) WHERE id BETWEEN $1 AND $1 + 999"
	for _, c := range []struct {
		name          string
		clients, rows int
		statement     string
	}{
		{"Single-row updates, 1 client", 1, 1, editOf("%s")},
		{"Single-row updates, 2 clients", 2, 1, editOf("%s")},
		{"Single-row updates, 8 clients", 8, 1, editOf("%s")},
		{"Updates of 1,000 rows, 1 client", 1, 1000, many},
	} {
		if _, err := b.serving(ctx, func() error { return b.triplets(ctx) }); err != nil {
			return err
		}
		rate := func(table string) func() (float64, error) {
			return func() (float64, error) {
				perSecond, err := b.throughput(ctx, c.clients, fmt.Sprintf(c.statement, table))
				return perSecond * float64(c.rows), err
			}
		}
		medians, err := b.alternate(rate("unwatched"), rate("watched"), rate("accompanied"))
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %.0f | %.2f× | %.2f× |\n", c.name, medians[0], medians[1]/medians[0], medians[2]/medians[0])
	}
	return b.exec(ctx, "DROP TABLE watched, unwatched, accompanied, companion CASCADE", "TRUNCATE pgtrans.edit_queue")
}

// triplets creates three registers with the same rows. It needs a daemon.
func (b *bench) triplets(ctx context.Context) error {
	return errors.Join(b.register(ctx, "unwatched", editedRows), b.register(ctx, "watched", editedRows), b.register(ctx, "accompanied", editedRows),
		b.exec(ctx, "TRUNCATE pgtrans.edit_queue", "CALL pgtrans.wait(pgtrans.watch('watched', 25833))",
			"CALL pgtrans.wait(pgtrans.watch('accompanied', 25833, target_table => 'companion'))", "VACUUM ANALYZE watched, companion", "CHECKPOINT"))
}

// throughput returns how many statements the clients commit in a second.
func (b *bench) throughput(ctx context.Context, clients int, statement string) (float64, error) {
	const duration = 2 * time.Second
	var count atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range clients {
		group.Go(func() error {
			conn, err := b.connect(ctx)
			if err != nil {
				return err
			}
			defer conn.Close(ctx)
			// The first statement loads PostGIS into the session.
			_, err = conn.Exec(ctx, statement, 1)
			for start := time.Now(); err == nil && time.Since(start) < duration; count.Add(1) {
				_, err = conn.Exec(ctx, statement, 1+rand.IntN(editedRows-1000))
			}
			return err
		})
	}
	err := group.Wait()
	return float64(count.Load()) / duration.Seconds(), err
}
