package main

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"time"
)

// scale measures time and memory as tables and geometries grow, and what an idle daemon costs.
func (b *bench) scale(ctx context.Context) error {
	header("In place, one run", "Seconds", "Daemon's peak memory, MB")
	for _, c := range [][2]string{
		{"1,000,000 points", fmt.Sprintf(austrianPoints, 1_000_000)},
		{"3,000,000 points", fmt.Sprintf(austrianPoints, 3_000_000)},
		{"10,000,000 points", fmt.Sprintf(austrianPoints, 10_000_000)},
		{"1,000,000 polygons", fmt.Sprintf(austrianPolygons, 1_000_000)},
		{"4 lines of 2,000,000 vertices", `SELECT i AS id, ST_Segmentize('SRID=31256;LINESTRING(0 340000,9000 345000)'::geometry, 0.00515)
			::geometry(LineString, 31256) AS geom FROM generate_series(1, 4) i`},
	} {
		if err := b.load(ctx, "work", c[1]); err != nil {
			return err
		}
		_, err := b.serving(ctx, func() error {
			seconds, err := b.seconds(ctx, "CALL pgtrans.wait(pgtrans.convert_table('work', 25833))")
			if err != nil {
				return err
			}
			peak, err := b.daemonMemory(ctx)
			fmt.Printf("| %s | %.1f | %.0f |\n", c[0], seconds, peak)
			return err
		})
		if err != nil {
			return err
		}
	}
	if err := b.load(ctx, "work", fmt.Sprintf(austrianPolygons, 100)); err != nil {
		return err
	}
	const idle = 20 * time.Second
	used, err := b.serving(ctx, func() error {
		return b.exec(ctx, "CALL pgtrans.wait(pgtrans.watch('work', 25833))", fmt.Sprintf("SELECT pg_sleep(%f)", idle.Seconds()))
	})
	if err != nil {
		return err
	}
	fmt.Printf("\nIdle with one watch, start-up included: %.2f %% of a core over %s.\n", 100*float64(used.UserTime()+used.SystemTime())/float64(idle), idle)
	return nil
}

// daemonMemory returns the peak resident size of the running daemon in MB. The figure
// that wait4 reports would include this process, from which the daemon was forked.
func (b *bench) daemonMemory(ctx context.Context) (float64, error) {
	var pid int
	if err := b.conn.QueryRow(ctx, "SELECT pid FROM pgtrans.daemon").Scan(&pid); err != nil {
		return 0, err
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	kibibytes, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	return kibibytes * 1024 / 1e6, err
}
