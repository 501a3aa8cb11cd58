package integration

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// office is a database in which a release has stored everything that can be stored, and left work of every kind undone.
type office struct {
	*database
	owner    *session // of the schema
	keeper   *session // an operator, who owns the watched tables
	surveyor *session // another, who ordered the rest
	editor   *session // has no role of pgtrans

	exports map[string]string // the file of each set, as the release exported it
	bits    map[string]string // what the release computed with each set
	edits   int
}

// tableRows is so many that a job at 10 rows a second outlasts the tests' patience.
const tableRows = 2000

var watchedTables = []string{"plain", "parted", "keyed"}

// newOffice leaves no daemon running.
func newOffice(t *testing.T, r release) *office {
	db, owner := installedBy(t, r.binary)
	o := &office{database: db, owner: owner, keeper: db.newRole("pgtrans_operator"), surveyor: db.newRole("pgtrans_operator"), editor: db.newRole()}
	daemon := o.serveWith(r.binary)
	o.storeSets(r.binary)
	o.storeAdjustments()
	o.storeWatches()
	o.storeUsersOfTransform()
	o.bits = o.compute(r.binary, "")
	o.orderPoints("done")
	o.eventually("SELECT count(*) FROM pgtrans.point WHERE status = 'pending'", "0")
	o.startJobs()
	daemon.stop()

	o.edit()
	o.orderPoints("pending")
	o.surveyor.exec("SELECT pgtrans.fit('queued', 'village old', 'village new')")
	o.want("SELECT kind, state, rows_done BETWEEN 1 AND rows_total - 1 FROM pgtrans.job WHERE state <> 'done' ORDER BY id",
		"convert|running|t\nconvert|running|t\nverify|running|t\nwatch|running|t\nconvert|cancelled|f\nfit|queued|f")
	return o
}

func (o *office) serveWith(program string) *server {
	o.t.Helper()
	return startServerOf(o.t, program, o.cluster.URL(daemonRole, o.name)).serving()
}

func (o *office) storeSets(program string) {
	s := o.surveyor
	o.exec("GRANT INSERT ON spatial_ref_sys TO " + s.role)
	s.addScatter("village", 400)
	s.exec(`SELECT pgtrans.register_system(910001, '+proj=tmerc +lon_0=7 +y_0=-5600000', datum_srid => 4314, name => 'Works grid');
		SELECT pgtrans.register_prussian_systems();
		SELECT pgtrans.define_set('own', 4314, 4258, 'helmert', '{"tx": 598.1, "ty": 73.7, "tz": 418.2, "rz": -2.455, "convention": "position_vector"}',
			accuracy => 3, area => ST_MakeEnvelope(6, 50, 9, 52, 4326), is_default => true);
		CREATE TABLE mark (id integer PRIMARY KEY, geom geometry(PointZ, 31466));
		INSERT INTO mark SELECT i, ST_SetSRID(ST_MakePoint(2591000 + 900 * sin(i), 5680500 + 700 * cos(2 * i), 100 + 9 * i), 31466) FROM generate_series(1, 8) i;
		INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'gk', id, geom FROM mark
		UNION ALL SELECT 'utm', id, ST_Translate(pgtrans.transform(geom, 25832, 'own', 'ellipsoidal'), 0.01 * sin(id), 0, 0.01 * cos(id)) FROM mark
		UNION ALL SELECT 'raised', id, ST_Translate(geom, 0, 0, 0.3 + 0.01 * sin(id)) FROM mark`)
	s.run("pgtrans.fit('village', 'village old', 'village new')")
	s.run("pgtrans.fit('spatial', 'gk', 'utm', model => 'helmert7', distribution => 'multiquadric', sigma => 0.001)")
	s.run("pgtrans.fit('surface', 'gk', 'raised', model => 'height_plane', distribution => 'tin')")
	s.cliOf(program, "grid", "load", fixture.ProjGrid(o.t, "BETA2007.gsb"), "--name", "beta", "--from", "4314", "--to", "4258")
	s.cliOf(program, "grid", "load", fixture.ProjGrid(o.t, "egm96_15.gtx"), "--name", "egm96", "--from", "4326")
	o.exports = map[string]string{}
	for _, set := range s.list("SELECT name FROM pgtrans.parameter_set WHERE NOT built_in") {
		o.exports[set] = saveFile(o.t, "set.json", s.cliOf(program, "set", "export", set).stdout)
	}
}

func (o *office) storeAdjustments() {
	s := o.surveyor
	s.exec(stationField + `; SELECT pgtrans.condition('field', 'straight', '{1,2,3}');
		INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'sheet ' || sheet, name, ST_SetSRID(ST_Rotate(ST_Translate(geom, -2900, -341000), sheet), 0) FROM truth, generate_series(1, 2) sheet;
		SELECT pgtrans.set_covariance('utm', '{1,2,3,4,5,6,7,8}', array_agg(r ORDER BY i))
		FROM (SELECT i, array_agg(CASE WHEN i = j THEN 1e-4 ELSE 1e-5 END ORDER BY j) r FROM generate_series(1, 24) i, generate_series(1, 24) j GROUP BY i) m`)
	s.run("pgtrans.free_station('station', 'field', 'control')")
	s.run("pgtrans.adjust_block('block', '{sheet 1,sheet 2}', 'control')")
	s.run("pgtrans.adjust_network('network', 'utm', 'gk')")
	s.run("pgtrans.compare_epochs('epochs', 'gk', 'raised')")
	s.want("SELECT string_agg(kind, ' ' ORDER BY kind) FROM pgtrans.adjustment", "block conditions epochs network station")
}

// storeWatches also converts the table "reference", which holds every geometry that another table will have.
func (o *office) storeWatches() {
	k := o.keeper
	k.parcels("reference", 2*tableRows)
	k.run("pgtrans.convert_table('reference', 25833)")
	k.exec(`CREATE TABLE plain (id integer PRIMARY KEY, geom geometry(Polygon, 31256));
		CREATE TABLE parted (LIKE plain INCLUDING ALL) PARTITION BY RANGE (id);
		CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (MINVALUE) TO (10);
		CREATE TABLE parted_rest PARTITION OF parted DEFAULT;
		CREATE TABLE keyed (district text DEFAULT 'Döbling, "Süd"', LIKE plain, PRIMARY KEY (district, id));
		INSERT INTO keyed (id, geom) VALUES (0, ST_MakeEnvelope(2950, 5341000, 2980, 5341020, 31256))`)
	for _, table := range watchedTables {
		k.addParcels(table, 1, 100)
		k.exec("GRANT ALL ON " + table + " TO " + o.editor.role)
		k.run("pgtrans.watch($1, 25833)", table)
	}
}

func (o *office) storeUsersOfTransform() {
	o.surveyor.exec(`CREATE VIEW mark_view AS SELECT id, pgtrans.transform(geom, 910001) AS works, pgtrans.transform(geom, 187938) AS soldner FROM mark;
		CREATE TABLE sketch (geom geometry, utm geometry);
		CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.utm := pgtrans.transform(NEW.geom, 25832); RETURN NEW; END $$;
		CREATE TRIGGER fill BEFORE INSERT ON sketch FOR EACH ROW EXECUTE FUNCTION fill()`)
}

func (o *office) startJobs() {
	s := o.surveyor
	for _, table := range []string{"in_place", "copied", "spoilt", "half_watched", "resumed"} {
		s.parcels(table, tableRows)
	}
	s.run("pgtrans.convert_table('spoilt', 25833)")
	s.exec("UPDATE spoilt SET geom_25833 = ST_Translate(geom_25833, 1, 0) WHERE id IN (1, $1)", tableRows)
	s.exec(`SELECT pgtrans.throttle(pgtrans.convert_table('in_place', 25833), 10),
		pgtrans.throttle(pgtrans.convert_table('copied', 25833, target_table => 'copied_utm'), 10),
		pgtrans.throttle(pgtrans.verify('spoilt', 'geom_25833'), 10),
		pgtrans.throttle(pgtrans.watch('half_watched', 25833), 10),
		pgtrans.cancel(pgtrans.convert_table('resumed', 25833))`)
	s.eventually("SELECT count(*) FROM pgtrans.job WHERE state = 'running' AND rows_done > 0", "4")
}

// routes use every set, from the marks in EPSG:31466. pgtrans.transform cannot apply a grid.
var routes = []struct {
	set, heights string
	target       int
	grid         bool
}{
	{"EPSG:1779", "keep", 25832, false},
	{"own", "ellipsoidal", 25832, false},
	{"village", "surface", 31466, false},
	{"spatial", "ellipsoidal", 25832, false},
	{"beta", "egm96", 25832, true},
}

func (o *office) orderPoints(pointSet string) {
	for _, r := range routes {
		o.surveyor.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid, parameter_set, heights)
			SELECT $1, $2 || id, geom, $3, $2, $4 FROM mark`, pointSet, r.set, r.target, r.heights)
	}
}

// compute returns, to the bit, what each way of transforming gives. It appends suffix to the names of the exported sets.
func (o *office) compute(program, suffix string) map[string]string {
	s := o.surveyor
	stored := func(set string) string {
		if o.exports[set] != "" {
			return set + suffix
		}
		return set
	}
	marks := saveFile(o.t, "marks.csv", "name,east,north,height\n"+s.text("SELECT concat_ws(',', id, ST_X(geom), ST_Y(geom), ST_Z(geom)) FROM mark ORDER BY id"))
	bits := map[string]string{
		"the user's view":    s.text("SELECT * FROM mark_view ORDER BY id"),
		"the user's trigger": s.text("INSERT INTO sketch SELECT geom FROM mark ORDER BY id RETURNING utm"),
	}
	for _, r := range routes {
		table := fmt.Sprintf("mark_%d", names.Add(1))
		s.run("pgtrans.convert_table('mark', $1, $2, heights => $3, target_table => $4, target_column => 'result')", r.target, stored(r.set), stored(r.heights), table)
		s.want("SELECT count(result) FROM "+table, "8")
		bits["the daemon with "+r.set] = s.text("SELECT result, result_status, result_residual FROM " + table + " ORDER BY id")
		if !r.grid {
			bits["pgtrans.transform with "+r.set] = s.text("SELECT pgtrans.transform(geom, $1, $2, $3) FROM mark ORDER BY id", r.target, stored(r.set), stored(r.heights))
		}
		bits["the command line with "+r.set] = s.cliOf(program, "transform", marks, "--from", "31466", "--to", fmt.Sprint(r.target),
			"--set", cmp.Or(o.exports[r.set], r.set), "--heights", cmp.Or(o.exports[r.heights], r.heights), "--decimals", "-1").stdout
	}
	return bits
}

func (o *office) wantSameBits(program, suffix string) {
	o.t.Helper()
	for way, got := range o.compute(program, suffix) {
		if got != o.bits[way] {
			o.t.Errorf("%s%s gives\n%s\nand in the release gave\n%s", way, suffix, got, o.bits[way])
		}
	}
}

// edit inserts, moves and deletes other rows on each call, and leaves each watched table as large as it was.
func (o *office) edit() {
	o.edits++
	moved := square(fmt.Sprint("id + ", tableRows))
	for _, table := range watchedTables {
		o.editor.addParcels(table, 100+o.edits, 100+o.edits)
		o.editor.want(fmt.Sprintf("UPDATE %s SET geom = %s WHERE id = $1 RETURNING geom_25833_status, geom_25833", table, moved), "pending|NULL", o.edits)
		o.editor.exec("DELETE FROM "+table+" WHERE id = $1", 50+o.edits)
	}
	// After a rename, the triggers that the release wrote call on other functions of the schema.
	o.keeper.exec(fmt.Sprintf(`ALTER TABLE plain RENAME id TO number; ALTER TABLE plain RENAME geom TO shape;
		UPDATE plain SET shape = %s WHERE number = %d;
		ALTER TABLE plain RENAME number TO id; ALTER TABLE plain RENAME shape TO geom`, square(fmt.Sprint("number + ", tableRows)), 20+o.edits))
}

// releaseJobs lets the throttled and the cancelled jobs run freely.
func (o *office) releaseJobs() {
	o.surveyor.exec(`SELECT pgtrans.throttle(id, NULL) FROM pgtrans.job WHERE state = 'running' AND max_rows_per_second IS NOT NULL;
		SELECT pgtrans.retry(id) FROM pgtrans.job WHERE state = 'cancelled'`)
}

// wantFinished waits for all work, which must have the results that the release would have given it.
func (o *office) wantFinished() {
	o.t.Helper()
	o.eventually(`SELECT (SELECT count(*) FROM pgtrans.job WHERE state IN ('queued', 'running')), (SELECT sum(backlog) FROM pgtrans.watch_status),
		(SELECT count(*) FROM pgtrans.point WHERE status = 'pending')`, "0|0|0")
	o.want("SELECT id, kind, state, error FROM pgtrans.job WHERE state <> 'done'", "")
	o.want("SELECT DISTINCT rows_total, rows_done FROM pgtrans.job_progress WHERE table_name::text IN ('in_place', 'copied', 'spoilt', 'half_watched', 'resumed')",
		fmt.Sprintf("%d|%[1]d", tableRows))
	for table, rows := range map[string]int{
		"plain": 100, "parted": 100, "keyed": 100,
		"in_place": tableRows, "copied JOIN copied_utm USING (id)": tableRows, "half_watched": tableRows, "resumed": tableRows,
	} {
		const whole = "SELECT geom::bytea, geom_25833::bytea, geom_25833_status, geom_25833_residual, geom_25833_set FROM "
		o.want("SELECT count(*) FROM ("+whole+table+") t NATURAL JOIN ("+whole+"reference) r", fmt.Sprint(rows))
	}
	o.want("SELECT table_name, row_key FROM pgtrans.row_error", `keyed|{"Döbling, \"Süd\"",0}`)
	o.want("SELECT row_key, problem FROM pgtrans.finding ORDER BY 1", fmt.Sprintf("1|differs\n%d|differs", tableRows))
	const points = "SELECT name, result, status, residual, set_id, correction_east, correction_north, correction_up FROM pgtrans.point WHERE point_set = $1 ORDER BY name"
	o.want(points, o.text(points, "done"), "pending")
	o.want("SELECT count(result) FROM pgtrans.point WHERE point_set = 'pending'", fmt.Sprint(8*len(routes)))
	o.want("SELECT control_points FROM pgtrans.fit_summary WHERE parameter_set = 'queued'", "400")
}
