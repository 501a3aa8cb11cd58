package integration

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// hamlet has two rows of parcels that meet in T-junctions, a house in each, and the fit 'village' with residuals of 3 cm.
const hamlet = `
	CREATE FUNCTION at(g geometry) RETURNS geometry LANGUAGE sql
		RETURN ST_SetSRID(ST_SnapToGrid(ST_Translate(ST_Rotate(g, 0.4), 2590000, 5680000), 0.001), 31466);
	CREATE TABLE lot (id serial PRIMARY KEY, geom geometry(Polygon, 31466));
	CREATE TABLE house (geom geometry);
	INSERT INTO lot (geom) SELECT at(ST_MakeEnvelope(i * 30 + 11 * j, j * 40, i * 30 + 11 * j + 30, j * 40 + 40)) FROM generate_series(0, 9) i, generate_series(0, 1) j;
	INSERT INTO house SELECT at(ST_MakeEnvelope(i * 30 + 5, 0, i * 30 + 20, 12)) FROM generate_series(0, 9) i;
	INSERT INTO pgtrans.point (point_set, name, geom)
	SELECT 'old', i::text, at(ST_Point(x, y)) FROM (VALUES (1, 0, 0), (2, 311, 80), (3, 150, -30), (4, 100, 110), (5, 330, -20), (6, -20, 90)) v (i, x, y);
	INSERT INTO pgtrans.point (point_set, name, geom)
	SELECT 'new', name, ST_Translate(ST_Transform(geom, 25832), 0.03 * sin(5 * name::int), 0.03 * cos(7 * name::int)) FROM pgtrans.point WHERE point_set = 'old'`

func (db *database) hamlet() *session {
	op := db.owner(hamlet)
	op.run("pgtrans.fit('village', 'old', 'new', convert => true)")
	return op
}

func (s *session) defects(tables string) string {
	s.t.Helper()
	job := s.run("pgtrans.check_boundaries($1::text::regclass[])", tables)
	return s.text("SELECT coalesce(string_agg(DISTINCT problem, ' '), '') FROM pgtrans.boundary_defect WHERE job_id = $1", job)
}

func (s *session) wantNoDefects(tables string) {
	s.t.Helper()
	if got := s.defects(tables); got != "" {
		s.t.Errorf("%s have lost their shape: %s", tables, got)
	}
}

func TestHomogenisedSetKeepsBoundaries(t *testing.T) {
	db := servedDatabase(t)
	op := db.hamlet()
	op.run("pgtrans.convert_table('lot', 25832, parameter_set => 'village')")
	wantText(t, op.defects("{lot}"), "gap", "overlap", "right_angle")
	wantText(t, op.cli("report", "--job", op.text("SELECT max(id) FROM pgtrans.job"), "--format", "text").stdout, "lost their shape", "Overlap")

	op.takeNotices()
	op.run("pgtrans.homogenise('straight', parameter_set => 'village', target_srid => 25832, tables => '{lot,house}')")
	if notices := withoutWaits(op.takeNotices()); notices != "" {
		t.Errorf("it warns: %s", notices)
	}
	db.want("SELECT count(*) FROM pgtrans._staged_geometry", "0")
	op.run("pgtrans.watch('lot', 25832, parameter_set => 'straight')")
	op.wantNoDefects("{lot}")
	op.want("SELECT count(*) FROM pgtrans.finding WHERE job_id = $1", "0", op.run("pgtrans.verify('lot')"))
	// SQL agrees with the daemon, the way back gives the source, and another system on the datum gets the same corrections.
	op.want(`SELECT bool_and(ST_HausdorffDistance(there, geom_25832) < 1e-5), bool_and(ST_HausdorffDistance(pgtrans.transform(there, 31466, 'straight'), geom) < 1e-5),
			bool_and(ST_HausdorffDistance(pgtrans.transform(pgtrans.transform(pgtrans.transform(geom, 31467), 25833, 'straight'), 25832), there) < 2e-5),
			max(ST_HausdorffDistance(there, pgtrans.transform(geom, 25832, 'village'))) > 0.002
		FROM lot, pgtrans.transform(geom, 25832, 'straight') there`, "t|t|t|t")
	op.want(`SELECT max(ST_Distance(pgtrans.transform(a.geom, 25832, 'straight'), b.geom)) < 1e-5
		FROM pgtrans.point a JOIN pgtrans.point b USING (name) WHERE a.point_set = 'old' AND b.point_set = 'new'`, "t")
	wantText(t, op.cli("report", "straight", "--format", "text").stdout, "are kept", "One place before and after", "Control points held fixed", "Place of the largest correction")
	page := op.cli("report", "straight", "--lang", "de").stdout
	wantText(t, page, "Homogenisierung", "Vorher: ", "Nachher: ", "<svg")
	if strings.Contains(page, ">N<") {
		t.Error("a turned sketch has a north arrow")
	}

	// A vertex that is drawn later gets the underlying set, until another run.
	op.exec("INSERT INTO lot (geom) SELECT at(ST_MakeEnvelope(i * 30 + 3, -20, i * 30 + 22, 0)) FROM generate_series(0, 9) i")
	op.eventually("SELECT count(*) FROM lot WHERE geom_25832 IS NULL", "0")
	wantText(t, op.defects("{lot}"), "right_angle")
	op.run("pgtrans.homogenise('again', 'straight', 25832, '{lot}')")
	op.exec("SELECT pgtrans.unwatch('lot')")
	op.run("pgtrans.convert_table('lot', 25832, parameter_set => 'again', target_table => 'lot_utm')")
	wantText(t, op.defects("{lot}"), "parted")
	op.wantNoDefects("{lot_utm}")
	op.wantError("SELECT pgtrans.drop_set('village')", "cannot be dropped")
}

func TestHomogenisedSetMovesAndTravels(t *testing.T) {
	db := servedDatabase(t)
	op := db.hamlet()
	op.exec("SELECT pgtrans.condition('old', 'distance', '{1,3}', 152.95)")
	op.run("pgtrans.homogenise('straight', 'village', 25832, '{lot,house}')")
	wantText(t, op.takeNotices(), "conditions in conflict: 1")
	op.want("SELECT parameter_set, problem, ST_SRID(geom) FROM pgtrans.boundary_defect", "straight|stated|25832")

	file := filepath.Join(t.TempDir(), "straight.json")
	op.cli("set", "export", "straight", "-o", file)
	op.cli("set", "import", file, "--name", "copy")
	op.want("SELECT bool_and(pgtrans.transform(geom, 25832, 'copy')::bytea = pgtrans.transform(geom, 25832, 'straight')::bytea) FROM lot", "t")
	wantText(t, runProgram(t, binary, op.url, "", "set", "export", "straight", "--format", "proj").stderr, "cannot carry the corrections", `"village"`)

	// Others may use the set, but see none of its vertices.
	other := db.newRole("pgtrans_operator")
	const corner = "SELECT pgtrans.transform(at(ST_Point(30, 40)), 25832, 'straight')"
	other.want(corner, op.text(corner))
	other.want("SELECT (SELECT count(*) FROM pgtrans.correction), (SELECT count(*) FROM pgtrans.boundary_defect)", "0|0")
	other.wantError("SELECT pgtrans.homogenise('x', 'village', 25832, '{lot}')", "permission denied")
	wantText(t, runProgram(t, binary, other.url, "", "set", "export", "straight").stderr, "only to the role that made the set")
	wantText(t, other.cli("report", "straight").stdout, "is for the role that ordered it")

	const rows = "SELECT geom FROM lot UNION ALL SELECT geom FROM house ORDER BY 1"
	before := op.text(rows)
	op.run("pgtrans.start_move('utm', 25832, tables => '{lot,house}', parameter_set => 'straight')")
	op.wantNoDefects("{lot,house}")
	op.exec("CALL pgtrans.cut_over('utm')")
	op.wantNoDefects("{lot,house}")
	op.exec("UPDATE house SET geom = geom")
	op.exec("CALL pgtrans.roll_back('utm')")
	op.want(rows, before)
}

func TestHomogeniseFindsTheControlPointsOfAnySet(t *testing.T) {
	op := servedDatabase(t).hamlet()
	op.exec(`INSERT INTO pgtrans.point (point_set, name, geom) SELECT point_set || ' 3d', name, ST_Force3D(geom, 100) FROM pgtrans.point`)
	op.run("pgtrans.fit('spatial', 'old 3d', 'new 3d', 'helmert7')")
	op.run("pgtrans.fit('reversed', 'new', 'old', convert => true)")
	op.exec(`INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'near', name, ST_Translate(geom, 0.5, 0) FROM pgtrans.point WHERE point_set = 'old'`)
	op.run("pgtrans.fit('shift', 'old', 'near', 'translation2', 'none')")
	op.run("pgtrans.fit('rest', 'near', 'new', convert => true)")
	op.exec("SELECT pgtrans.chain('chain', '{shift,rest}')")
	for _, set := range []string{"spatial", "reversed", "chain"} {
		op.run("pgtrans.homogenise($1 || ' straight', $1, 25832, '{lot,house}')", set)
		op.want(`SELECT max(ST_Distance(pgtrans.transform(a.geom, 25832, $1 || ' straight'), b.geom)) < 1e-5
			FROM pgtrans.point a JOIN pgtrans.point b USING (name) WHERE a.point_set = 'old' AND b.point_set = 'new'`, "t", set)
		op.run("pgtrans.convert_table('lot', 25832, parameter_set => $1 || ' straight')", set)
		op.wantNoDefects("{lot}")
	}
	op.exec("SELECT pgtrans.chain('outer', '{shift,chain straight}', inverse => '{shift}')")
	op.wantError("SELECT pgtrans.homogenise('x', 'outer', 25832, '{lot}')", "has a homogenised part")
	op.run("pgtrans.convert_table('lot', 25832, parameter_set => 'outer')")
	op.want("SELECT bool_and(ST_HausdorffDistance(geom_25832, pgtrans.transform(geom, 25832, 'outer')) < 1e-5) FROM lot", "t")
}

func TestHomogeniseRefusesBadInput(t *testing.T) {
	db := servedDatabase(t)
	op := db.hamlet()
	op.exec(`CREATE TABLE plain (id int); CREATE TABLE empty (geom geometry(Point, 31466)); CREATE TABLE utm (geom geometry(Point, 25832));
		CREATE VIEW huge AS SELECT g FROM (SELECT ST_Segmentize('SRID=31466;LINESTRING(0 0, 100000 0)'::geometry, 1) OFFSET 0) s (g), generate_series(1, 1000)`)
	for arguments, fragment := range map[string]string{
		`'village', 'village', 25832, '{lot}'`:                     "already exists",
		`'x', 'villag', 25832, '{lot}'`:                            "no parameter set 'villag'",
		`'x', 'village', 4258, '{lot}'`:                            "not a plane in metres",
		`'x', NULL, 31467, '{lot}'`:                                "none to correct",
		`'x', 'village', 25832, '{}'`:                              "at least one table",
		`'x', 'village', 25832, '{lot,plain}'`:                     "plain has no geometry column",
		`'x', 'village', 25832, '{lot,utm}'`:                       "SRID 25832, 31466",
		`'x', 'village', 25832, '{empty}'`:                         "no geometry to work on",
		`'x', 'village', 25832, '{huge}'`:                          "more than 6000000 vertices",
		`'x', 'village', 25832, '{lot}', line_tolerance => 'NaN'`:  "between 0 and 0.1",
		`'x', 'village', 25832, '{lot}', max_correction => 0`:      "max_correction cannot be 0",
		`'x', 'village', 25832, '{lot}', conditions => 'unstated'`: "has no conditions",
	} {
		op.wantError("SELECT pgtrans.homogenise("+arguments+")", fragment)
	}
	op.wantError("SELECT pgtrans.check_boundaries('{lot}')", "has no results")
	job := op.text("SELECT pgtrans.homogenise('x', 'village', 25832, '{lot}', max_correction => 0.001)")
	op.wantError("CALL pgtrans.wait("+job+")", "a vertex would move by", "raise max_correction")

	// A cancelled job leaves no set, and can be taken up again.
	op.exec(`INSERT INTO house VALUES ('SRID=31466;POINT(1 2)'), (ST_SetSRID(ST_Point('NaN', 1), 31466));
		SELECT pgtrans.cancel(pgtrans.homogenise('x', 'village', 25832, '{house}'))`)
	op.want("SELECT count(*) FROM pgtrans.parameter_set WHERE name = 'x'", "0")
	job = op.text("SELECT max(id) FROM pgtrans.job")
	op.exec("SELECT pgtrans.retry(" + job + ")")
	op.exec("CALL pgtrans.wait(" + job + ")")
	wantText(t, op.takeNotices(), "2 of 12 geometries were left out")

	op.run("pgtrans.convert_table('lot', 25832, parameter_set => 'village')")
	op.exec(`UPDATE lot SET geom_25832 = (SELECT ST_MakePolygon(ST_MakeLine(ST_PointN(ST_Boundary(geom_25832), n))) FROM unnest('{1,3,2,4,5}'::int[]) n) WHERE id = 1`)
	wantText(t, op.defects("{lot}"), "invalid")
}

func TestRunningHomogenisationCanBeCancelled(t *testing.T) {
	db := servedDatabase(t)
	op := db.hamlet()
	// The job stalls with its set already written.
	db.exec(`CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(3600); RETURN NULL; END $$;
		CREATE TRIGGER stall BEFORE INSERT ON pgtrans._stored_defect EXECUTE FUNCTION stall()`)
	job := op.text("SELECT pgtrans.homogenise('straight', 'village', 25832, '{lot}')")
	const stalled = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
	db.eventually(stalled, "1")
	op.want("SELECT pgtrans.cancel("+job+")", "t")
	db.eventually(stalled, "0")
	db.want("SELECT state, (SELECT count(*) FROM pgtrans._stored_correction) FROM pgtrans.job WHERE id = "+job, "cancelled|0")
}

func TestHomogenisedSetOutlivesRestoreAndBarsTheWayBack(t *testing.T) {
	db := servedDatabase(t)
	op := db.hamlet()
	op.run("pgtrans.homogenise('straight', 'village', 25832, '{lot,house}')")
	const results = "SELECT pgtrans.transform(geom, 25832, 'straight') FROM lot ORDER BY id"
	copied := db.restored("template0", db.dump(localpg.Superuser))
	own := connect(t, copied.cluster.URL(op.role, copied.name))
	own.want(results, op.text(results))

	// The refusal comes before any later migration is taken back.
	copied.cliFails([]string{"migrate", "--to", "8"}, "cannot hold the homogenised sets 'straight'")
	copied.serve()
	own.run("pgtrans.convert_table('lot', 25832, parameter_set => 'straight')")
	own.wantNoDefects("{lot}")
}

func TestHomogeniseALKIS(t *testing.T) {
	text, err := os.ReadFile(fixture.Public(t, "cadastre/alkis-neuwerk-25832.csv"))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var shapes []string
	for _, row := range rows[1:] {
		shapes = append(shapes, row[3])
	}
	op := servedDatabase(t).owner("CREATE TABLE alkis (id serial PRIMARY KEY, geom geometry(Geometry, 25832))")
	op.exec("INSERT INTO alkis (geom) SELECT ST_GeomFromText(unnest($1::text[]), 25832)", shapes)
	op.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, i::text, ST_Translate(p, shift * (1 + 0.028 * sin(5 * i)), shift * 0.028 * cos(7 * i))
		FROM (SELECT row_number() OVER (ORDER BY p) AS i, p FROM (
				SELECT DISTINCT ON (ST_SnapToGrid(d.geom, 400)) d.geom FROM alkis a, ST_DumpPoints(a.geom) d
				ORDER BY ST_SnapToGrid(d.geom, 400), ST_Distance(d.geom, ST_SnapToGrid(d.geom, 400)), d.geom) s (p)
			WHERE ST_DWithin(p, ST_SnapToGrid(p, 400), 150)) c,
			(VALUES ('old', 0), ('new', 1)) v (side, shift)`)
	for _, distribution := range []string{"idw2", "tin"} {
		op.run("pgtrans.fit($1, 'old', 'new', distribution => $1)", distribution)
		job := op.run("pgtrans.homogenise($1 || ' straight', $1, 25832, '{alkis}')", distribution)
		op.run("pgtrans.convert_table('alkis', 25832, parameter_set => $1 || ' straight', target_column => 'moved')", distribution)
		op.want("SELECT count(*) FROM pgtrans.finding WHERE job_id = $1", "0", op.run("pgtrans.verify('alkis')"))
		const defects = "SELECT problem IN ('invalid', 'parted'), geom, round(size::numeric, 6) FROM pgtrans.boundary_defect WHERE job_id = %d ORDER BY 1, 2, 3"
		op.want(fmt.Sprintf(defects, op.run("pgtrans.check_boundaries('{alkis}')")), op.text(fmt.Sprintf(defects, job)))
	}
}
