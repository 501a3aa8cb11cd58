package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	editedRows  = 50_000
	editsPerRun = 1000
	editPeriod  = 5 * time.Millisecond
)

func editOf(table string) string {
	return "UPDATE " + table + " SET geom = ST_Translate(geom, 0.01, 0) WHERE id = $1"
}

// twins creates the tables unwatched and watched with the same rows. It needs a daemon.
func (b *bench) twins(ctx context.Context) error {
	data := fmt.Sprintf(austrianPolygons, editedRows)
	if err := errors.Join(b.load(ctx, "unwatched", data), b.load(ctx, "watched", data)); err != nil {
		return err
	}
	return b.exec(ctx, "CALL pgtrans.wait(pgtrans.watch('watched', 25833))", "VACUUM ANALYZE watched", "CHECKPOINT")
}

func (b *bench) latency(ctx context.Context) error {
	_, err := b.serving(ctx, func() error {
		if err := b.twins(ctx); err != nil {
			return err
		}
		var p50 [3][]float64
		measure := func(i int, table string, bulk bool) func() (float64, error) {
			return func() (float64, error) {
				samples, err := b.editsDuring(ctx, table, bulk)
				if err != nil {
					return 0, err
				}
				p50[i] = append(p50[i], quantile(samples, 0.5))
				return quantile(samples, 0.99), nil
			}
		}
		p99, err := b.alternate(measure(0, "unwatched", false), measure(1, "watched", false), measure(2, "watched", true))
		if err != nil {
			return err
		}
		header("At 200 edits a second", "Median, ms", "p99, ms", "p99 in median updates")
		for i, name := range []string{"One update and commit, unwatched", "From commit to visible result", "The same during a bulk job"} {
			fmt.Printf("| %s | %.2f | %.2f | %.1f |\n", name, quantile(p50[i], 0.5), p99[i], p99[i]/quantile(p50[0], 0.5))
		}
		return nil
	})
	return err
}

func (b *bench) editsDuring(ctx context.Context, table string, bulk bool) ([]float64, error) {
	if !bulk {
		return b.pacedEdits(ctx, table)
	}
	if err := b.load(ctx, "bulk", fmt.Sprintf(austrianPoints, 4_000_000)); err != nil {
		return nil, err
	}
	var job int64
	if err := b.conn.QueryRow(ctx, "SELECT pgtrans.convert_table('bulk', 25833)").Scan(&job); err != nil {
		return nil, err
	}
	samples, err := b.pacedEdits(ctx, table)
	if err != nil {
		return nil, err
	}
	var running bool
	if err := b.conn.QueryRow(ctx, "SELECT pgtrans.cancel($1)", job).Scan(&running); err != nil {
		return nil, err
	}
	if !running {
		return nil, errors.New("the bulk job ended before the edits did")
	}
	return samples, b.exec(ctx, "DROP TABLE bulk", "CHECKPOINT")
}

type commit struct {
	id int32
	at time.Time
}

// pacedEdits returns milliseconds: those of each edit on the unwatched table, and
// on the watched one those from its commit until another session sees its result.
func (b *bench) pacedEdits(ctx context.Context, table string) (samples []float64, err error) {
	commits := make(chan commit, editsPerRun)
	var durations []float64
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(commits)
		ticker := time.NewTicker(editPeriod)
		defer ticker.Stop()
		for _, i := range rand.Perm(editedRows)[:editsPerRun] {
			<-ticker.C
			start := time.Now()
			if _, err := b.conn.Exec(ctx, editOf(table), i+1); err != nil {
				return err
			}
			commits <- commit{int32(i + 1), time.Now()}
			durations = append(durations, time.Since(start).Seconds()*1000)
		}
		return nil
	})
	if table == "unwatched" {
		err := group.Wait()
		return durations, err
	}
	group.Go(func() (err error) {
		samples, err = b.observe(ctx, commits)
		return err
	})
	err = group.Wait()
	return samples, err
}

func (b *bench) observe(ctx context.Context, commits <-chan commit) ([]float64, error) {
	conn, err := b.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	// The observer shares the cores with what it observes, so it must be cheap.
	if _, err := conn.Exec(ctx, "SET plan_cache_mode = force_generic_plan"); err != nil {
		return nil, err
	}
	const look = "SELECT ARRAY(SELECT id FROM watched WHERE id = ANY ($1) AND geom_25833_status = 'ok')"
	var samples []float64
	waiting := map[int32]time.Time{}
	for {
		for len(waiting) == 0 || len(commits) > 0 {
			c, open := <-commits
			if !open {
				return samples, nil
			}
			waiting[c.id] = c.at
		}
		// time.Sleep would round this up to a millisecond.
		_ = syscall.Nanosleep(&syscall.Timespec{Nsec: 300_000}, nil)
		var visible []int32
		if err := conn.QueryRow(ctx, look, slices.Collect(maps.Keys(waiting))).Scan(&visible); err != nil {
			return nil, err
		}
		for _, id := range visible {
			samples = append(samples, time.Since(waiting[id]).Seconds()*1000)
			delete(waiting, id)
		}
	}
}
