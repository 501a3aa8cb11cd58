package integration

import (
	"path/filepath"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// convertedGrid has GDAL write a grid with its longitude shifts reversed, as its conversion of a GeoTIFF grid does.
func convertedGrid(t *testing.T, name string, window ...string) string {
	file := filepath.Join(t.TempDir(), "reversed.gsb")
	client(t, "gdal_translate", append(window, "-of", "NTv2", "-scale_1", "0", "1", "0", "1", "-scale_2", "0", "1", "0", "-1",
		"-scale_3", "0", "1", "0", "1", "-scale_4", "0", "1", "0", "1", fixture.ProjGrid(t, name), file)...)
	return file
}

func TestReversedGridOfACantonIsRefused(t *testing.T) {
	db := newDatabase(t)
	window := []string{"-projwin", "9", "47.5", "9.5", "47.1"}
	db.cliFails([]string{"grid", "load", convertedGrid(t, "CHENYX06a.gsb", window...), "--name", "east", "--from", "4149", "--to", "4150"}, "longitude shift reversed")
	right := filepath.Join(t.TempDir(), "right.gsb")
	client(t, "gdal_translate", append(window, "-of", "NTv2", fixture.ProjGrid(t, "CHENYX06a.gsb"), right)...)
	db.cli("grid", "load", right, "--name", "east", "--from", "4149", "--to", "4150")
	db.want("SELECT accuracy FROM pgtrans.parameter_set WHERE name = 'east'", "0.2")
}

func TestStoredReversedGridWarnsInEveryJob(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve()
	db.cli("grid", "load", convertedGrid(t, "BETA2007.gsb"), "--name", "beta", "--from", "4314", "--to", "4258", "--force")
	db.exec("CREATE TABLE mark (id int PRIMARY KEY, geom geometry(Point, 31467)); INSERT INTO mark VALUES (1, 'SRID=31467;POINT(3500000 5500000)')")
	db.run("pgtrans.convert_table('mark', 25832, 'beta')")
	wantText(t, db.takeNotices(), "probably wrong", "longitude shift reversed")
	daemon.logs("results are probably wrong")
}

const hill = `INSERT INTO pgtrans.point (point_set, name, geom)
	SELECT s.name, i, ST_SetSRID(ST_MakePoint(s.x + 20 * sin(i), s.y + 20 * cos(2 * i), s.z + i % 3), s.srid)
	FROM generate_series(1, 6) i, (VALUES ('site', 0, 0, 0, 10), ('state', 5555, 500000, 5540000, 100)) s(name, srid, x, y, z)`

func TestSpatialFitFromALocalSystemToLevelledHeights(t *testing.T) {
	db := servedDatabase(t)
	db.exec(hill + "; CREATE TABLE mark (id int PRIMARY KEY, geom geometry); INSERT INTO mark VALUES (1, 'POINT(1 1 10)')")
	db.run("pgtrans.fit('plain', 'site', 'state', model => 'helmert7')")
	db.want("SELECT round(ST_Z(pgtrans.transform(geom, 5555, 'plain'))), round(ST_Z(pgtrans.transform(geom, 5555, 'plain', 'ellipsoidal'))) FROM mark", "100|100")
	db.run("pgtrans.convert_table('mark', 5555, 'plain')")
	db.want("SELECT round(ST_Z(geom_5555)) FROM mark", "100")

	db.run("pgtrans.fit('lifted', 'site', 'state', model => 'helmert7', target_undulation => 48)")
	db.wantError("SELECT pgtrans.transform(geom, 5555, 'lifted') FROM mark", "needs the undulation of the fit")
	db.run("pgtrans.convert_table('mark', 5555, 'lifted')")
	wantText(t, db.text("SELECT message FROM pgtrans.row_error"), "needs the undulation of the fit")
	db.want("SELECT round(ST_Z(pgtrans.transform(geom, 5555, 'lifted', 'undulation 48 m on ETRS89', true))) FROM mark", "100")

	// Within one datum no order repeats the undulation, so the fit's own points get no Z rather than a wrong one.
	db.exec("INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'gnss', name, ST_Translate(pgtrans.transform(geom, 4937, heights => 'keep'), 0, 0, 48) FROM pgtrans.point WHERE point_set = 'state'")
	db.run("pgtrans.fit('gnss', 'gnss', 'state', model => 'helmert7', target_undulation => 48)")
	db.eventually("SELECT DISTINCT status FROM pgtrans.point WHERE point_set = 'gnss'", "failed")
}

func TestOrderWarnsWhereOneEndSuggestsTheWayBack(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`CREATE TABLE mark AS SELECT i AS id, ST_Transform(ST_SetSRID(ST_MakePoint(2600000 + 300 * sin(i), 5680000 + 300 * cos(2 * i)), 31466), 31467) AS geom
		FROM generate_series(1, 6) i; ALTER TABLE mark ADD PRIMARY KEY (id);
		INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'two', id, ST_Transform(geom, 31466) FROM mark UNION ALL SELECT 'three', id, ST_Translate(geom, 0.4, 0.3) FROM mark`)
	db.run("pgtrans.fit('strip', 'two', 'three', model => 'similarity4')")
	db.run("pgtrans.convert_table('mark', 4314, 'strip')")
	wantText(t, db.takeNotices(), "was made from SRID 31466 to 31467", "inverse => true")
	db.run("pgtrans.convert_table('mark', 4314, 'strip', inverse => true)")
	db.want("SELECT DISTINCT round(ST_Distance(geom, ST_Transform(geom_4314, 31467))::numeric, 1), bool_and(ST_X(ST_Transform(geom_4314, 31467)) < ST_X(geom)) OVER () FROM mark", "0.5|t")
}

func TestRightCallsAreNotTakenForMistakes(t *testing.T) {
	db := newDatabase(t)
	// EPSG's set for north-west Spain, which is far from the mean of ED50 elsewhere.
	const galicia = `SELECT pgtrans.define_set('galicia', 4230, 4258, 'helmert',
		'{"tx": -178.4, "ty": -83.2, "tz": -221.3, "rx": 0.54, "ry": -0.532, "rz": -0.126, "scale_ppm": 21.2, "convention": "position_vector"}'`
	db.wantError(galicia+")", "give a regional set its area")
	db.exec(galicia + ", area => ST_MakeEnvelope(-9.4, 41.5, -4.5, 43.8, 4326))")
	o := pgtransd(t, "", "name,east,north\nA,700000,5500000\n", "transform", "--from", "+proj=utm +zone=32 +ellps=GRS80 +towgs84=0,0,0", "--to", "+proj=utm +zone=33 +ellps=GRS80")
	if o.code != 0 {
		t.Error(o.stderr)
	}
}

func TestListWithoutAHeaderIsOfferedItsTarget(t *testing.T) {
	t.Parallel()
	wantText(t, pgtransd(t, "", "A 601920 5340262\n", "transform", "--from", "31256", "--to", "25833").stderr, "25833")
}
