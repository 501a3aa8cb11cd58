package integration

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const soakPlots = 2000

// The soak moves this register back and forth between Gauss-Krüger and BMN. An edit shifts a plot by 2 m, adds a
// sketch, which has no key, and is recorded in a table that stays. So any snapshot shows an edit that was lost or doubled.
// Half of the edits take an earlier one back, if there is one, so that the moves of a long run stay short.
var soakRegister = fmt.Sprintf(`CREATE SCHEMA reg;
	CREATE TABLE reg.plot (id integer PRIMARY KEY, tag integer UNIQUE DEFERRABLE, geom geometry(Polygon, 31256), anchor geometry(Point, 31256));
	INSERT INTO reg.plot SELECT i, i, %[1]s, ST_Centroid(%[1]s) FROM generate_series(0, %d) i;
	CREATE INDEX ON reg.plot USING gist (geom);
	CREATE TABLE reg.sketch (plot integer REFERENCES reg.plot, geom geometry(Point, 31256));
	CREATE TABLE reg.edit (plot integer REFERENCES reg.plot);
	CREATE VIEW reg.shown AS SELECT id, tag, geom FROM reg.plot`, square("i"), soakPlots-1)

const (
	shiftPlot = `UPDATE reg.shown SET geom = ST_Translate(geom, 2, 0) WHERE id = %[1]d;
		INSERT INTO reg.sketch SELECT id, anchor FROM reg.plot WHERE id = %[1]d; INSERT INTO reg.edit VALUES (%[1]d)`
	// It takes all three parts back or none, and so hides no damage.
	takeShiftBack = `WITH sketch AS (DELETE FROM reg.sketch WHERE ctid = (SELECT s.ctid FROM reg.sketch s JOIN reg.edit USING (plot) WHERE plot = %[1]d LIMIT 1) RETURNING plot),
		edit AS (DELETE FROM reg.edit WHERE ctid = (SELECT e.ctid FROM reg.edit e JOIN sketch USING (plot) LIMIT 1))
		UPDATE reg.shown SET geom = ST_Translate(geom, -2, 0) WHERE id IN (TABLE sketch)`

	wrongPlots = `SELECT count(*) FILTER (WHERE (abs(ST_XMin(geom) - CASE ST_SRID(geom) WHEN 31259 THEN 750000 ELSE 0 END - 2940 - id % 300 * 20.125 - 2 * coalesce(edits, 0)) < 1e-3
		AND ST_SRID(anchor) = ST_SRID(geom)) IS NOT TRUE) + abs(count(DISTINCT tag) - $1), min(ST_SRID(geom))
		FROM reg.plot LEFT JOIN (SELECT plot, count(*) FROM reg.edit GROUP BY 1) e(id, edits) USING (id)`
	wrongSketches = `SELECT count(*) FROM ((SELECT plot, ST_SRID(geom) FROM reg.sketch EXCEPT ALL SELECT plot, $1 FROM reg.edit)
		UNION ALL (SELECT plot, $1 FROM reg.edit EXCEPT ALL SELECT plot, ST_SRID(geom) FROM reg.sketch)) d`
)

func (s *soak) editRegister(conn *pgx.Conn, random *rand.Rand, n int) error {
	id := func() int { return random.IntN([]int{5, soakPlots / soakEditors}[random.IntN(2)])*soakEditors + n }
	change := []string{shiftPlot, takeShiftBack}[random.IntN(2)]
	_, err := conn.PgConn().Exec(s.t.Context(), fmt.Sprintf(`SELECT FROM reg.shown WHERE id = %[1]d;`+change+`;
		UPDATE reg.plot SET tag = (SELECT sum(tag) FROM reg.plot WHERE id IN (%[1]d, %[2]d)) - tag WHERE id IN (%[1]d, %[2]d) AND %[1]d <> %[2]d;
		UPDATE reg.sketch SET plot = plot WHERE ctid = (SELECT ctid FROM reg.sketch WHERE plot = %[1]d LIMIT 1)`, id(), id())).ReadAll()
	if err == nil {
		s.registerEdits.Add(1)
	}
	return err
}

// checkRegister takes its snapshot a while before it reads, so that some are older than a turn.
func (s *soak) checkRegister(conn *pgx.Conn) error {
	ctx := s.t.Context()
	err := pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) error {
		var plots, sketches, srid int
		if _, err := tx.Exec(ctx, "SELECT pg_sleep(random() / 5)"); err != nil {
			return err
		} else if err := tx.QueryRow(ctx, wrongPlots, soakPlots).Scan(&plots, &srid); err != nil {
			return err
		} else if err := tx.QueryRow(ctx, wrongSketches, srid).Scan(&sketches); err != nil || plots+sketches == 0 {
			return err
		}
		return fmt.Errorf("a snapshot of the register has %d wrong plots and %d wrong sketches", plots, sketches)
	})
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok && pg.Code == "40001" {
		s.refused.Add(1)
		return nil
	}
	return err
}

// steerMove takes the next step, whatever a fault has left: start, cut over, roll back, cut over, finish.
func (s *soak) steerMove(conn *pgx.Conn) error {
	ctx := context.Background()
	var sql string
	err := conn.QueryRow(ctx, `SELECT coalesce((
		SELECT CASE WHEN state = 'copying' THEN 'SELECT' ELSE format('CALL pgtrans.%s(%L, ''5 s'')', CASE WHEN state = 'ready' THEN 'cut_over'
			WHEN id IN (SELECT move_id FROM pgtrans.move_event WHERE event = 'rolled back') THEN 'finish_move' ELSE 'roll_back' END, name) END
		FROM pgtrans.move WHERE state <> 'finished'),
		format('SELECT pgtrans.start_move(%L, %s, ''{reg}'')', (SELECT count(*) FROM pgtrans.move), 31256 + 31259 - Find_SRID('reg', 'plot', 'geom')))
		FROM set_config('application_name', 'mover', false)`).Scan(&sql)
	if err == nil {
		_, err = conn.Exec(ctx, sql)
	}
	// A step may run out of time or of daemons, and may find that an interrupted one has taken place after all.
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok && (pg.Code == "55P03" || slices.ContainsFunc([]string{"no daemon is alive", "it is live", "it is ready", "no longer", "meanwhile"},
		func(reason string) bool { return pg.Code == "55000" && strings.Contains(pg.Message, reason) })) {
		return nil
	}
	return err
}
