package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// register loads parcels as a register has them: with 200 bytes of attributes, a GiST index and three others, the key's among them.
func (b *bench) register(ctx context.Context, table string, rows int) error {
	return errors.Join(b.load(ctx, table, fmt.Sprintf(austrianParcels, rows)),
		b.exec(ctx, "CREATE INDEX ON "+table+" USING gist (geom)", "CREATE UNIQUE INDEX ON "+table+" (gml_id)", "CREATE INDEX ON "+table+" (district)", "CHECKPOINT"))
}

const (
	registerRows  = 200_000
	alterRegister = "ALTER TABLE work ALTER geom TYPE geometry(Polygon, 25833) USING ST_Transform(geom, 25833)"
	startMove     = "CALL pgtrans.wait(pgtrans.start_move(gen_random_uuid()::text, 25833, %s))"
)

func (b *bench) move(ctx context.Context) error {
	header("Move", "ALTER TABLE, s", "pgtrans, s", "Ratio")
	_, err := b.serving(ctx, func() error {
		var waits []float64
		timed := func(rows int, statement string) func() (float64, error) {
			return func() (float64, error) {
				if err := b.register(ctx, "work", rows); err != nil {
					return 0, err
				}
				seconds, err := b.seconds(ctx, statement)
				if err == nil && statement != alterRegister {
					var wait float64
					wait, err = b.turns(ctx, "work", rows)
					waits = append(waits, wait)
				}
				return seconds, err
			}
		}
		for _, rows := range []int{registerRows, 10 * registerRows} {
			times := *b
			if waits = nil; rows > registerRows {
				times.runs = 1
			}
			medians, err := times.alternate(timed(rows, alterRegister), timed(rows, fmt.Sprintf(startMove, "tables => '{work}'")))
			if err != nil {
				return err
			}
			wait := quantile(waits, 0.5)
			fmt.Printf("| %d parcels, from start to ready | %.2f | %.2f | %.1f× |\n", rows, medians[0], medians[1], medians[0]/medians[1])
			fmt.Printf("| Editors' longest wait at their cut-over | %.2f | %.3f | 1/%.0f |\n", medians[0], wait, medians[0]/wait)
		}
		if err := b.manyTables(ctx); err != nil {
			return err
		}
		peak, err := b.daemonMemory(ctx)
		fmt.Printf("The daemon's peak memory is %.0f MB.\n", peak)
		return err
	})
	return errors.Join(err, b.exec(ctx, "DROP TABLE IF EXISTS work"))
}

// turns cuts the open move over under two editors of a table, and finishes it. It returns their longest wait in seconds.
func (b *bench) turns(ctx context.Context, table string, rows int) (float64, error) {
	var name string
	if err := b.conn.QueryRow(ctx, "SELECT name FROM pgtrans.move_status WHERE state = 'ready'").Scan(&name); err != nil {
		return 0, err
	}
	if err := b.exec(ctx, "CHECKPOINT"); err != nil {
		return 0, err
	}
	editing, stop := context.WithCancel(ctx)
	var group errgroup.Group
	var longest [2]time.Duration
	for n := range longest {
		group.Go(func() error {
			conn, err := b.connect(ctx)
			if err != nil {
				return err
			}
			defer conn.Close(ctx)
			// The first statement loads PostGIS into the session.
			for _, err = conn.Exec(ctx, editOf(table), 1); err == nil && editing.Err() == nil; time.Sleep(editPeriod) {
				start := time.Now()
				_, err = conn.Exec(ctx, editOf(table), 1+rand.IntN(rows))
				longest[n] = max(longest[n], time.Since(start))
			}
			return err
		})
	}
	err := b.exec(ctx, "SELECT pg_sleep(0.5)", "CALL pgtrans.cut_over('"+name+"')", "SELECT pg_sleep(0.2)")
	stop()
	return max(longest[0], longest[1]).Seconds(), errors.Join(err, group.Wait(), b.exec(ctx, "CALL pgtrans.finish_move('"+name+"')"))
}

// manyTables moves a schema of the size of ALKIS, and then measures what it costs to watch all of it.
func (b *bench) manyTables(ctx context.Context) error {
	const tables, views, rows = 170, 39, 200
	var columns, script strings.Builder
	for n := range 30 {
		fmt.Fprintf(&columns, ", attribute_%d text", n)
	}
	script.WriteString(`CREATE SCHEMA many; CREATE FUNCTION many.keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';`)
	for n := range tables {
		script.WriteString(strings.ReplaceAll(fmt.Sprintf(`CREATE TABLE ? (id serial PRIMARY KEY, geom geometry(Geometry, 31256)%s);
			INSERT INTO ? (id, geom) `+austrianPolygons+`; CREATE INDEX ON ? USING gist (geom); CREATE INDEX ON ? (attribute_1); CREATE INDEX ON ? (attribute_2);
			CREATE TRIGGER keep BEFORE INSERT ON ? FOR EACH ROW EXECUTE FUNCTION many.keep(); COMMENT ON TABLE ? IS 'a kind of feature';`, &columns, rows), "?", "many.t"+strconv.Itoa(n)))
	}
	for n := range views {
		fmt.Fprintf(&script, "CREATE VIEW many.v%d AS SELECT a.* FROM many.t%[1]d a JOIN many.t%d b USING (id);", n, n+views)
	}
	var waits []float64
	for range b.runs {
		if err := b.exec(ctx, "DROP SCHEMA IF EXISTS many CASCADE", script.String(), fmt.Sprintf(startMove, "'{many}'")); err != nil {
			return err
		}
		wait, err := b.turns(ctx, "many.t0", rows)
		if err != nil {
			return err
		}
		waits = append(waits, wait)
	}
	fmt.Printf("| The same wait for %d tables and %d views | | %.3f | |\n", tables, views, quantile(waits, 0.5))
	for n := range tables {
		if err := b.exec(ctx, fmt.Sprintf("CALL pgtrans.wait(pgtrans.watch('many.t%d', 31259, target_table => 'many.c%[1]d'))", n)); err != nil {
			return err
		}
	}
	share, err := b.idleShare(ctx)
	fmt.Printf("\n%d idle watches take %.1f %% of a core in the server.\n", tables, 100*share)
	for n := range tables {
		err = errors.Join(err, b.exec(ctx, fmt.Sprintf("SELECT pgtrans.unwatch('many.t%d')", n)))
	}
	return errors.Join(err, b.exec(ctx, "DROP SCHEMA many CASCADE"))
}

// idleShare returns the processor time that the daemon's sessions take in a second. It needs Linux.
func (b *bench) idleShare(ctx context.Context) (float64, error) {
	const window = 30 * time.Second
	used := func() (total time.Duration, err error) {
		var pids []int
		err = b.conn.QueryRow(ctx, "SELECT array_agg(pid) FROM pg_stat_activity WHERE starts_with(application_name, 'pgtransd ')").Scan(&pids)
		for _, pid := range pids {
			stat, readErr := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid))
			var running time.Duration
			_, scanErr := fmt.Sscan(string(stat), &running)
			total, err = total+running, errors.Join(err, readErr, scanErr)
		}
		return total, err
	}
	time.Sleep(window / 3)
	before, beforeErr := used()
	time.Sleep(window)
	after, err := used()
	return float64(after-before) / float64(window), errors.Join(beforeErr, err)
}
