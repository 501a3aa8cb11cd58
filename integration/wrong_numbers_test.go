package integration

import (
	endian "encoding/binary"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// reversedGrid copies a little-endian NTv2 file of one subgrid with the signs of some shifts reversed, and without
// its frames, as gdal_translate writes it. Field 0 is the latitude and 1 the longitude. scale makes it a grid that nobody knows.
func reversedGrid(t *testing.T, name string, scale float32, fields ...int) string {
	t.Helper()
	data, err := os.ReadFile(fixture.ProjGrid(t, name))
	if err != nil {
		t.Fatal(err)
	}
	for record := 5; record < 11; record++ {
		clear(data[16*record+8 : 16*record+16])
	}
	order := endian.LittleEndian
	for node := range int(order.Uint32(data[21*16+8:])) {
		for _, field := range fields {
			at := data[22*16+16*node+4*field:]
			order.PutUint32(at, math.Float32bits(-scale*math.Float32frombits(order.Uint32(at))))
		}
	}
	return saveFile(t, name, string(data))
}

func TestReversedGridsAndSetsAreRefused(t *testing.T) {
	db := newDatabase(t)
	load := func(file string, from, to int, more ...string) []string {
		return append([]string{"grid", "load", file, "--name", "grid", "--from", fmt.Sprint(from), "--to", fmt.Sprint(to)}, more...)
	}
	db.cliFails(load(reversedGrid(t, "CHENYX06a.gsb", 1, 1), 4149, 4150), "CHENyx06a with the sign of its longitude shift reversed", "--force")
	db.cliFails(load(reversedGrid(t, "CHENYX06a.gsb", 1), 4150, 4149), "direction is from CH1903 to CH1903+")
	db.cliFails(load(reversedGrid(t, "BETA2007.gsb", 1.001, 0, 1), 4314, 4258), "a sign or its direction is probably reversed")
	db.cliFails(load(fixture.ProjGrid(t, "BETA2007.gsb"), 5681, 4258), "from DHDN to ETRS89, not from EPSG:1081")
	wrong := reversedGrid(t, "BETA2007.gsb", 1.001, 1)
	db.cliFails(load(wrong, 4314, 4258), "m from the built-in set", "the sign of its longitude shift is reversed")
	transform := []string{"transform", "--from", "31467", "--to", "25832", "--grid", wrong, "--grid-from", "4314"}
	wantText(t, offline(t, 1, "P 3500000 5430000", transform...).stderr, "longitude shift is reversed")
	offline(t, 0, "P 3500000 5430000", append(transform, "--force")...)
	db.cli(load(wrong, 4314, 4258, "--force")...)
	exported := saveFile(t, "set.json", db.cli("set", "export", "grid").stdout)
	db.cliFails([]string{"set", "import", exported, "--name", "copy"}, "longitude shift is reversed")
	db.cli("set", "import", exported, "--name", "copy", "--force")

	if advice := db.cliFails(load(saveFile(t, "grid.tif", "II*\x00...."), 4314, 4258), "GeoTIFF").stderr; strings.Contains(advice, "gdal_translate") {
		t.Errorf("the advice reverses the longitude shift: %s", advice)
	}

	const define = `SELECT pgtrans.define_set('%s', %d, %d, 'helmert',
		'{"tx": 577.326, "ty": 90.129, "tz": 463.919, "rx": 5.137, "ry": 1.474, "rz": 5.297, "scale_ppm": 2.4232, "convention": "%s"}'%s)`
	db.exec(fmt.Sprintf(define, "right", 4312, 4258, "position_vector", ""))
	db.wantError(fmt.Sprintf(define, "turned", 4312, 4258, "coordinate_frame", ""), "m from the built-in set", "convention")
	db.wantError(fmt.Sprintf(define, "backwards", 25833, 31256, "position_vector", ""), "direction is probably reversed", "force => true")
	db.exec(fmt.Sprintf(define, "backwards", 25833, 31256, "position_vector", ", force => true"))
	wantText(t, offline(t, 1, "P 2950 341000", "transform", "--from", "31256", "--to", "25833",
		"--set", saveFile(t, "set.json", db.cli("set", "export", "backwards").stdout)).stderr, "direction is probably reversed")

	// The built-in sets must pass their own test, in both implementations.
	db.exec(`SELECT pgtrans.define_set('own ' || name, (srids ->> source_datum)::integer, (srids ->> target_datum)::integer, method, parameters, accuracy, area)
		FROM pgtrans.parameter_set, CAST('{"MGI": 4312, "DHDN": 4314, "ETRS89": 4258, "ED50": 4230, "CH1903": 4149}' AS jsonb) srids
		WHERE name IN ('at_bev', 'EPSG:1309', 'EPSG:1646', 'nrw_dhdn_offset', 'nrw_ed50_molodensky')`)
	for _, set := range db.list("SELECT name FROM pgtrans.parameter_set WHERE name LIKE 'own %'") {
		db.cli("set", "import", saveFile(t, "set.json", db.cli("set", "export", set).stdout), "--name", set+" again")
	}
}

func TestReadmeTellsWhichSetsAreFitForBoundaries(t *testing.T) {
	db := newDatabase(t)
	loadHintedGrid(db.session, 31467, 25832)
	wantText(t, readPage(t, "README.md"),
		"good to "+db.text("SELECT pgtrans.accuracy(31256, 25833)")+" m", "BeTA2007 | "+db.text("SELECT pgtrans.accuracy(31467, 25832)")+" m | maps only")
}

func TestFitWarnsFarFromThePublishedSets(t *testing.T) {
	db := servedDatabase(t)
	db.exec(village + "; UPDATE pgtrans.point SET geom = ST_Translate(geom, 150, 0) WHERE point_set = 'new'")
	db.run("pgtrans.fit('shifted', 'old', 'new')")
	wantText(t, db.takeNotices(), "far from the built-in sets between MGI and ETRS89")
}

func TestOfficialGridsKnowTheirAccuracy(t *testing.T) {
	db := newDatabase(t)
	loadHintedGrid(db.session, 31467, 25832)
	loadHintedGrid(db.session, 21781, 2056)
	loadHintedGrid(db.session, 21781, 25832)
	db.want("SELECT pgtrans.accuracy(31467, 25832), pgtrans.accuracy(21781, 2056), pgtrans.accuracy(21781, 25832)", "0.9|0.2|0.25")
	wantText(t, offline(t, 0, "P 3500000 5430000", "transform", "--from", "31467", "--to", "25832", "--grid", fixture.ProjGrid(t, "BETA2007.gsb")).stderr, "accuracy 0.9 m")
}

// village has twelve faultless points on 800 m, as 'old' in 31256 and 'new' in 25833.
const village = `INSERT INTO pgtrans.point (point_set, name, geom)
	SELECT 'old', i, ST_SetSRID(ST_MakePoint(2950 + 400 * sin(i), 341000 + 400 * cos(i), 200), 31256) FROM generate_series(1, 12) i;
	INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'new', name, pgtrans.transform(geom, 25833, heights => 'ellipsoidal') FROM pgtrans.point`

func TestFitEndsAtItsArea(t *testing.T) {
	tr := newTrials(t)
	tr.exec(village)
	tr.run("pgtrans.fit('plane', 'old', 'new')")
	tr.run("pgtrans.fit('spatial', 'old', 'new', model => 'helmert7')")
	tr.run("pgtrans.fit('surface', 'old', 'new', model => 'height_plane')")
	tr.wantError("SELECT pgtrans.transform('SRID=31256;POINT(-447000 241000)', 25833, 'plane')", "outside the set's area", "area_margin")
	tr.run("pgtrans.fit('tight', 'old', 'new', area_margin => 0)")
	tr.run("pgtrans.fit('wide', 'old', 'new', area_margin => 'Infinity')")
	tr.wantError("SELECT pgtrans.fit('bad', 'old', 'new', area_margin => 'NaN')", "area_margin cannot be")
	tr.want(`SELECT name, ST_Covers(area, ST_Transform('SRID=31256;POINT(8200 341000)'::geometry, 4326)), ST_Area(area::geography) < 2e8
		FROM pgtrans.parameter_set WHERE NOT built_in ORDER BY id`, "plane|t|t\nspatial|t|t\nsurface|t|t\ntight|f|t\nwide|NULL|NULL")
	tr.want("SELECT count(result) FROM pgtrans.fit_point WHERE parameter_set = 'tight'", "12")
	tr.takeNotices()
	tr.exec("SELECT pgtrans.set_default('plane'), pgtrans.set_default('at_bev'); DELETE FROM pgtrans.point")
	wantText(t, tr.takeNotices(), "'plane' is a fit")

	const outside = "outside the set's area"
	for _, c := range []trial{{set: "plane"}, {set: "spatial"}, {heights: "surface"}} {
		c.label, c.from, c.to, c.at = c.set+c.heights, 31256, 25833, []float64{8200, 341000, 200}
		tr.add(c)
		c.at, c.refusal = []float64{8500, 341000, 200}, outside
		tr.add(c)
		c.from, c.to, c.at, c.inverse = 25833, 31256, []float64{608000, 5340262, 200}, c.set == ""
		tr.add(c)
	}
	tr.add(trial{label: "tight", from: 31256, to: 25833, at: []float64{3400, 341000}, set: "tight", refusal: outside})
	tr.add(trial{label: "wide", from: 31256, to: 25833, at: []float64{-100000, 300000}, set: "wide"})

	// The horizon of a spatial fit also shows its antipodes.
	here := namedPoints{"a": {9, 50, 0}, "b": {9.01, 50, 0}, "c": {9, 50.01, 0}}
	tr.storeFit("world", here.in(t, 4326), here.in(t, 4326), fit.Options{Model: fit.Translation3})
	tr.add(trial{label: "antipodes", from: 4326, to: 4326, at: []float64{-171, -50.38}, set: "world", refusal: outside})
	tr.judge()

	source, target := saveFile(t, "old.txt", "1 0 0\n2 100 0\n3 0 100\n4 9000 0"), saveFile(t, "new.txt", "1 10 0\n2 110 0\n3 10 100")
	wantText(t, offline(t, 3, "", "fit", source, target, "--columns", "name,east,north", "-o", "-").stderr, outside)
	offline(t, 0, "", "fit", source, target, "--columns", "name,east,north", "-o", "-", "--area-margin", "inf")
}

func TestStoredFitWarnsFarFromHome(t *testing.T) {
	db := servedDatabase(t)
	db.exec(village + `; CREATE TABLE near (id serial PRIMARY KEY, geom geometry); CREATE TABLE far (LIKE near INCLUDING ALL); CREATE TABLE utm (LIKE near INCLUDING ALL);
		INSERT INTO near (geom) VALUES ('SRID=31256;POLYGON EMPTY'), (ST_Force3D(ST_MakeEnvelope(6000, 341000, 6010, 341010, 31256)));
		INSERT INTO far (geom) SELECT geom FROM near UNION ALL SELECT ST_Translate(geom, -100000, 0) FROM near;
		INSERT INTO utm (geom) SELECT pgtrans.transform(geom, 25833) FROM far`)
	for model, argument := range map[string]string{"similarity4": "parameter_set", "helmert7": "parameter_set", "height_plane": "heights"} {
		db.run("pgtrans.fit($1, 'old', 'new', model => $1)", model)
		db.storedByTheRelease(model)
		db.takeNotices()
		for _, call := range []string{"SELECT pgtrans.convert_table('%s', %d, %s, target_column => '" + model + "', source_column => 'geom')", "SELECT pgtrans.transform(geom, %[2]d, %[3]s) FROM %[1]s"} {
			for table, target := range map[string]int{"near": 25833, "far": 25833, "utm": 31256} {
				db.exec(fmt.Sprintf(call, table, target, fmt.Sprintf("%s => '%s of old'", argument, model)))
				if notices := db.takeNotices(); strings.Contains(notices, "97 km from the control points") == (table == "near") {
					t.Errorf("%s on %s: %s\nwarns %q", model, table, call, notices)
				}
			}
		}
	}
	db.eventually("SELECT count(similarity4), count(helmert7), count(height_plane) FROM far", "4|4|4")
}

func TestStatedHeightsNeedAHeightSet(t *testing.T) {
	db := servedDatabase(t)
	geoid := fixture.ProjGrid(t, "egm96_15.gtx")
	db.cli("grid", "load", geoid, "--name", "egm96", "--from", "4326")
	db.exec(`CREATE TABLE mark (id integer PRIMARY KEY, geom geometry(PointZ, 4937)); CREATE TABLE mixed (id integer PRIMARY KEY, geom geometry);
		INSERT INTO mark VALUES (1, 'SRID=4937;POINT(9 50 200)'); INSERT INTO mixed SELECT * FROM mark UNION SELECT 2, 'SRID=4937;POINT(9 50)'::geometry`)
	const needs = "SRID 4937 has ellipsoidal height and SRID 5555 has DHHN92 height, so Z needs a height set"
	db.wantError("SELECT pgtrans.transform(geom, 5555) FROM mark", needs)
	db.wantError("SELECT pgtrans.watch('mark', 5555)", needs)
	db.cliFails([]string{"convert", "mark", "--to", "5555"}, needs)
	db.wantError("SELECT pgtrans.watch('mark', 5555, heights => 'egm96')", "is inverse set as it should be")
	db.cli("convert", "mark", "--to", "5555", "--heights", "keep", "--target-column", "kept")
	db.run("pgtrans.convert_table('mark', 5555, heights => 'egm96', inverse => true)")
	db.want("SELECT ST_Z(kept), round(ST_Z(geom_5555)), ST_Z(pgtrans.transform(geom, 25832)) FROM mark", "200|152|200")
	db.run("pgtrans.convert_table('mixed', 5555)")
	db.want("SELECT geom_5555_status FROM mixed ORDER BY id", "failed\nok")

	db.storeFit("levelling", namedPoints{"a": {9, 50, 200}}.in(t, 4937), namedPoints{"a": {9, 50, 152}}.in(t, 4258), fit.Options{Model: fit.HeightOffset})
	for i, c := range []struct {
		from, to         int
		heights, refusal string
		inverse          bool
	}{
		{4937, 5555, "", needs, false},
		{5555, 4936, "", "Z needs a height set", false},
		{5555, 7416, "", "DVR90 height", false},
		{4937, 5555, "ellipsoidal", "not ellipsoidal on both sides", false},
		{5555, 25832, "ellipsoidal", "not ellipsoidal on both sides", false},
		{4937, 5555, "levelling", "does not lead from the one to the other", true},
		{4937, 5555, "levelling", "", false},
		{4937, 5555, "keep", "", false},
		{5555, 5556, "", "", false},
		{4937, 4936, "", "", false},
		{25832, 5555, "", "", false},
	} {
		db.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid, inverse) SELECT 'p', $1, pgtrans.transform(geom, $2, heights => 'keep'), $3, $4 FROM mark`,
			fmt.Sprint(i), c.from, c.to, c.inverse)
		db.exec("UPDATE pgtrans.point SET heights = $2 WHERE name = $1 AND $2 <> ''", fmt.Sprint(i), c.heights)
		db.eventually("SELECT count(*) FROM pgtrans.point WHERE status = 'pending'", "0")
		message := db.text("SELECT coalesce(message, status) FROM pgtrans.point WHERE name = $1", fmt.Sprint(i))
		atOnce := fmt.Sprintf("SELECT pgtrans.transform(geom, target_srid, NULL, nullif(heights, ''), inverse) FROM pgtrans.point WHERE name = '%d'", i)
		if c.refusal == "" {
			wantText(t, "ok", message)
			db.exec(atOnce)
		} else {
			wantText(t, message, db.wantError(atOnce, c.refusal).Message)
		}
	}

	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'gnss', i, ST_Translate(geom, 0.001 * sin(i), 0.001 * cos(i)) FROM mark, generate_series(1, 4) i;
		INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'levelled', name, ST_Translate(pgtrans.transform(geom, 5555, heights => 'keep'), 0, 0, -48) FROM pgtrans.point WHERE point_set = 'gnss'`)
	db.wantError(fmt.Sprintf("CALL pgtrans.wait(%d)", value[int](db.session, "SELECT pgtrans.fit('f', 'gnss', 'levelled', model => 'translation3')")), "states levelled ones")
	db.run("pgtrans.fit('f', 'gnss', 'levelled', model => 'translation3', target_heights => 'egm96')")
	db.run("pgtrans.fit('plane', 'gnss', 'levelled', model => 'translation2', convert => true)")
	db.eventually("SELECT status, message FROM pgtrans.point WHERE (point_set, name) = ('gnss', '1')", "failed|"+needs+"; name one as heights, or keep to leave Z as it is")
	db.wantError(fmt.Sprintf("CALL pgtrans.wait(%d)", value[int](db.session, "SELECT pgtrans.adjust_network('net', 'gnss', 'levelled')")), "control_heights")
	db.run("pgtrans.adjust_network('net', 'gnss', 'levelled', control_heights => 'egm96')")

	const vienna = "name,lon,lat,height\nP,16.37,48.2,216"
	wantText(t, offline(t, 3, vienna, "transform", "--from", "4937", "--to", "9267").stderr, "the ellipsoids differ")
	wantText(t, offline(t, 3, vienna, "transform", "--from", "4937", "--to", "25833", "--heights", geoid).stderr, "is inverse set")
	for _, heights := range []string{"keep", "ellipsoidal"} {
		offline(t, 0, vienna, "transform", "--from", "4937", "--to", "9267", "--heights", heights)
	}
	db.cli("import", saveFile(t, "p.csv", vienna), "--set", "imported", "--srid", "4937", "--transform-to", "5556")
	db.eventually("SELECT status FROM pgtrans.point WHERE point_set = 'imported'", "failed")
}

func TestUnnamedDatumsWithDifferentTiesAreRefused(t *testing.T) {
	t.Parallel()
	const from, to = "+proj=tmerc +lon_0=12 +x_0=4500000 +ellps=bessel", "+proj=tmerc +lon_0=15 +x_0=5500000 +ellps=bessel"
	run := func(code int, fromTie, toTie string) outcome {
		return offline(t, code, "P 4600000 5300000", "transform", "--from", from+fromTie, "--to", to+toTie)
	}
	const dhdn, mgi = " +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7", " +towgs84=577.326,90.129,463.919,5.137,1.474,5.297,2.4232"
	for _, other := range []string{mgi, " +nadgrids=BETA2007.gsb", ""} {
		wantText(t, run(1, dhdn, other).stderr, "names no datum")
	}
	run(0, " +towgs84=582,105,414", " +towgs84=582.0,105,414,0,0,0,0")
	run(0, "", "")
}

func TestWayBackFailsInAFold(t *testing.T) {
	tr := newTrials(t)
	source := namedPoints{"a": {0, 0}, "b": {100, 0}, "c": {100, 100}, "d": {0, 100}, "e": {50, 50}, "f": {50.1, 50}}
	target := namedPoints{"a": {0, 0}, "b": {100, 0}, "c": {100, 100}, "d": {0, 100}, "e": {50.1, 50}, "f": {50, 50}}
	for _, method := range distribute.Methods()[1:] {
		set := string(method)
		tr.storeFit(set, source.in(t, 0), target.in(t, 0), fit.Options{Model: fit.Translation2, Distribution: method})
		for _, x := range []float64{50.02, 50.05, 50.09} {
			tr.add(trial{label: set, at: []float64{x, 50.001}, set: set, inverse: true, refusal: "folds the map here"})
		}
		tr.add(trial{label: set, at: []float64{70, 40}, set: set, inverse: true})
		tr.add(trial{label: set, at: []float64{100, 100}, set: set, inverse: true})
	}
	tr.judge()
}

func TestFitWarnsOfAScaleThatTheSystemsDoNotExplain(t *testing.T) {
	t.Parallel()
	square := func(side float64) string {
		return saveFile(t, "square.csv", fmt.Sprintf("name,east,north,height\n1,0,341000,0\n2,%g,341000,0\n3,%[1]g,%g,0\n4,0,%[2]g,0\n", side, 341000+side))
	}
	for _, model := range []string{"similarity4", "affine5", "affine6", "helmert7"} {
		report := func(side float64) string {
			out := offline(t, 0, "", "fit", square(300), square(side), "--from", "31256", "--to", "31256", "--model", model)
			return strings.Join(strings.Fields(out.stdout), " ")
		}
		wantText(t, report(300.6), "The fitted scale is 2000 ppm, and the two systems explain 0 ppm")
		if text := report(300.01); strings.Contains(text, "The fitted scale") {
			t.Errorf("%s: a centimetre is no cause for a warning:\n%s", model, text)
		}
	}
}

func TestFitSaysWhichModelAbsorbsTheScales(t *testing.T) {
	db := servedDatabase(t)
	db.exec(village)
	db.run("pgtrans.fit('rigid', 'old', 'new', model => 'rigid3')")
	wantText(t, db.takeNotices(), "differ in scale by -272 ppm here, which rigid3 cannot absorb", "use similarity4, or the option convert")
	wantText(t, db.cli("report", "rigid").stdout, "The model cannot absorb the scales of the two systems.")
	db.run("pgtrans.fit('similar', 'old', 'new', model => 'similarity4')")
	db.run("pgtrans.fit('both', 'old', 'new', model => 'similarity4', convert => true)")
	db.run("pgtrans.fit('converted', 'old', 'new', model => 'rigid3', convert => true)")
	db.want("SELECT parameter_set, code FROM pgtrans.fit_warning WHERE parameter_set <> 'rigid' AND code <> 'meridians'", "")
}

func TestMislabelledPointIsOfferedItsTarget(t *testing.T) {
	tr := newTrials(t)
	const offer = "it would fit SRID 25833 or 31286"
	tr.add(trial{label: "already there", from: 31256, to: 25833, at: []float64{601920.1347, 5340262.1605}, refusal: offer})
	tr.add(trial{label: "bound elsewhere", from: 31256, to: 3857, at: []float64{601920.1347, 5340262.1605}, refusal: "it would fit SRID 31286"})
	tr.judge()
	wantText(t, offline(t, 3, "name,east,north\nP,601920.1347,5340262.1605", "transform", "--from", "31256", "--to", "25833").stderr, offer)
}

func TestSystemsWhosePROJEllipsoidIsRounded(t *testing.T) {
	tr := newTrials(t)
	for _, c := range []trial{{from: 4300, to: 29903, at: []float64{-6.26, 53.35}}, {from: 4600, to: 2000, at: []float64{-63.05, 18.22}}} {
		c.label, c.tolerance = fmt.Sprint(c.to), 1e-5
		c.want = value[[]float64](tr.session, "SELECT ARRAY[ST_X(p), ST_Y(p)] FROM ST_Transform($1::text::geometry, $2::integer) p", pointText(c.from, c.at), c.to)
		tr.add(c)
	}
	tr.judge()
	tr.exec(`INSERT INTO spatial_ref_sys SELECT 910000, 'own', 1, srtext, replace(proj4text, 'mod_airy', 'airy') FROM spatial_ref_sys WHERE srid = 29903`)
	tr.wantError("SELECT pgtrans.accuracy(910000, 29903)", "different ellipsoids")
}

func TestHintForAMissingKeyRuns(t *testing.T) {
	db := newDatabase(t)
	const columns = "(id text, id_1 text, town text, year integer, geom geometry(Point, 31256))"
	for i, c := range []struct{ definition, refused, keyed string }{
		{"CREATE TABLE t " + columns, "t", "t"},
		{"CREATE TABLE t " + columns + "; CREATE TABLE child (id_2 text) INHERITS (t)", "t", "t"},
		{"CREATE TABLE t " + columns + ` PARTITION BY LIST (town); CREATE TABLE part PARTITION OF t DEFAULT PARTITION BY RANGE (year);
			CREATE TABLE leaf PARTITION OF part DEFAULT`, "t", "t"},
		{"CREATE TABLE t " + columns + " PARTITION BY LIST (town); CREATE TABLE leaf PARTITION OF t DEFAULT", "leaf", "leaf"},
		{"CREATE TABLE t " + columns + " PARTITION BY LIST (lower(town)); CREATE TABLE leaf PARTITION OF t DEFAULT", "t", "leaf"},
	} {
		db.exec(fmt.Sprintf("CREATE SCHEMA s%d; SET search_path = s%[1]d, public; %s; INSERT INTO t VALUES ('a', 'a', 'Wien', 1), ('a', 'a', 'Wien', 1)", i, c.definition))
		_, statements, _ := strings.Cut(db.wantError("SELECT pgtrans.convert_table('"+c.refused+"', 25833)", "has no primary key").Hint, "for example: ")
		db.exec(statements)
		db.exec("SELECT pgtrans.convert_table($1, 25833, target_table => 'result')", c.keyed)
	}
}

func TestSystemsAreReadWithoutStandardStrings(t *testing.T) {
	db := newDatabase(t)
	const query = "SELECT ST_AsText(pgtrans.transform('SRID=4937;POINT(9 50)', 25832), 3), ST_AsText(pgtrans.transform('SRID=4807;POINT(1 52)', 27572), 3)"
	legacy := db.another()
	legacy.exec("SET standard_conforming_strings = off")
	legacy.want(query, db.text(query))
	if notices := legacy.takeNotices(); notices != "" {
		t.Error(notices)
	}
}
