package main

import (
	"context"
	"fmt"
)

// tableCase is one conversion of a whole table.
type tableCase struct {
	name     string
	data     string
	srid     int
	newTable bool
	// order is the call, with the SRID left open.
	order string
	// tolerance is how far ST_Transform may differ, in metres.
	tolerance float64
}

func (b *bench) tables(ctx context.Context) error {
	if err := b.pgtransd(ctx, "grid", "load", beta2007, "--name", "beta2007", "--from", "4314", "--to", "4258", "--default"); err != nil {
		return err
	}
	const (
		inPlace  = "pgtrans.convert_table('work', %d, target_column => 'result')"
		newTable = "pgtrans.convert_table('work', %d, target_column => 'result', target_table => 'copy')"
		watch    = "pgtrans.watch('work', %d, target_column => 'result')"
		beside   = "pgtrans.watch('work', %d, target_column => 'result', target_table => 'copy')"
		// ST_Transform takes EPSG:1618 for Austria, which lies 4 mm from the official parameters.
		austria = 0.005
	)
	parcels := fmt.Sprintf(austrianParcels, 200_000)
	polygons, points := fmt.Sprintf(austrianPolygons, 200_000), fmt.Sprintf(austrianPoints, 1_000_000)
	header("Table", "No transformation, s", "ST_Transform", "pgtrans", "Ratio", "Largest difference")
	_, err := b.serving(ctx, func() error {
		for _, c := range []tableCase{
			{"200,000 parcels with attributes to a new table", parcels, 25833, true, newTable, austria},
			{"The same to a companion, by `watch`", parcels, 25833, true, beside, austria},
			{"200,000 polygons in place", polygons, 25833, false, inPlace, austria},
			{"200,000 polygons in place, by `watch`", polygons, 25833, false, watch, austria},
			{"200,000 polygons in place, BeTA2007 grid", fmt.Sprintf(germanPolygons, 200_000), 25832, false, inPlace, 0.0001},
			{"1,000,000 points in place", points, 25833, false, inPlace, austria},
			{"1,000,000 points to a new table", points, 25833, true, newTable, austria},
			{"The same to a companion, by `watch`", points, 25833, true, beside, austria},
			{"100 polygons in place", fmt.Sprintf(austrianPolygons, 100), 25833, false, inPlace, austria},
		} {
			if err := b.table(ctx, c); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
		return nil
	})
	return err
}

func (b *bench) table(ctx context.Context, c tableCase) error {
	if err := b.load(ctx, "seed", c.data); err != nil {
		return err
	}
	results := "work"
	if c.newTable {
		results = "copy"
	}
	contender := func(keepAs string, statements ...string) func() (float64, error) {
		return func() (float64, error) {
			if err := b.exec(ctx, "DROP TABLE IF EXISTS work, copy, "+keepAs+" CASCADE"); err != nil {
				return 0, err
			}
			if err := b.load(ctx, "work", "TABLE seed"); err != nil {
				return 0, err
			}
			seconds, err := b.seconds(ctx, statements...)
			if err != nil {
				return 0, err
			}
			return seconds, b.exec(ctx, "CREATE UNLOGGED TABLE "+keepAs+" WITH (autovacuum_enabled = off) AS SELECT id, result FROM "+results)
		}
	}
	plain := func(expression string) []string {
		if c.newTable {
			return []string{"CREATE TABLE copy AS SELECT id, " + expression + " AS result FROM work", "ALTER TABLE copy ADD PRIMARY KEY (id)"}
		}
		return []string{"ALTER TABLE work ADD result geometry", "UPDATE work SET result = " + expression}
	}
	medians, err := b.alternate(
		contender("floor", plain("geom")...),
		contender("theirs", plain(fmt.Sprintf("ST_Transform(geom, %d)", c.srid))...),
		contender("ours", "CALL pgtrans.wait("+fmt.Sprintf(c.order, c.srid)+")"))
	if err != nil {
		return err
	}
	var difference float64
	if err := b.conn.QueryRow(ctx, `SELECT max(coalesce(ST_HausdorffDistance(o.result, t.result), 'Infinity'))
		FROM theirs t LEFT JOIN ours o USING (id)`).Scan(&difference); err != nil {
		return err
	}
	if difference > c.tolerance {
		return fmt.Errorf("the results differ by %g m", difference)
	}
	fmt.Printf("| %s | %.3f | %.3f | %.3f | %.1f× | %.3f mm |\n", c.name, medians[0], medians[1], medians[2], medians[1]/medians[2], difference*1000)
	return b.exec(ctx, "DROP TABLE IF EXISTS seed, work, copy, floor, theirs, ours CASCADE")
}
