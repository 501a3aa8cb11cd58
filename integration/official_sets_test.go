package integration

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// againstCCT adds trials that must meet PROJ's operation within 0.1 mm, both ways, at places in a box.
func (tr *trials) againstCCT(c trial, operation string, box geodesy.Box, count int) {
	tr.t.Helper()
	random, points := rand.New(rand.NewPCG(1, 2)), make([]geodesy.Point, count)
	for i := range points {
		points[i] = geodesy.Point{X: box.West + random.Float64()*(box.East-box.West), Y: box.South + random.Float64()*(box.North-box.South), Z: 500}
	}
	c.label, c.tolerance = c.set+c.heights, 1e-4
	for _, way := range []string{"", "-I "} {
		results := fixture.CCT(tr.t, way+operation, points)
		for i, p := range points {
			c.at, c.want = []float64{p.X, p.Y, p.Z}, []float64{results[i].X, results[i].Y, results[i].Z}
			tr.add(c)
		}
		points, c.from, c.to, c.inverse = results, c.to, c.from, c.heights != ""
	}
}

// loadAgainstCCT loads a GeoTIFF. from is its SRID if it holds shifts.
func (tr *trials) loadAgainstCCT(name, path string, from, to int, box geodesy.Box, count int) {
	tr.t.Helper()
	if strings.Contains(tr.cli("grid", "load", path, "--name", name).stdout, "as heights") {
		tr.againstCCT(trial{from: 4258, to: 4258, heights: name}, "+proj=vgridshift +multiplier=1 +grids="+path, box, count)
	} else {
		tr.againstCCT(trial{from: from, to: to, set: name}, "+proj=hgridshift +grids="+path, box, count)
	}
}

func (tr *trials) logMiss() {
	tr.t.Log("the largest distance from PROJ, of the daemon and of SQL:", tr.text("SELECT max(apart(result, want)), max(apart(sql_result, want)) FROM outcome"))
}

func TestOfficialFilesAgreeWithPROJ(t *testing.T) {
	files, _ := filepath.Glob(fixture.Public(t, "geotiff/*.tif"))
	tr := newTrials(t)
	for _, path := range files {
		country := map[string]struct {
			from, to int
			box      geodesy.Box
		}{
			"at": {4312, 4258, geodesy.Box{West: 13.3, South: 46.8, East: 15.9, North: 48.1}},
			"ch": {4149, 4150, geodesy.Box{West: 7, South: 46.4, East: 9.4, North: 47.4}},
			"de": {4314, 4258, geodesy.Box{West: 8.3, South: 48, East: 12, North: 53.5}},
			"nl": {4289, 4258, geodesy.Box{West: 2.1, South: 50.1, East: 7.9, North: 55.9}},
		}[filepath.Base(path)[:2]]
		tr.loadAgainstCCT(filepath.Base(path), path, country.from, country.to, country.box, 8)
	}
	finland := fixture.Public(t, "geotiff/fi_nls_ykj_etrs35fin.json")
	tr.cliFails([]string{"grid", "load", finland, "--name", "ykj", "--to", "25832"}, "leads to EPSG:3067, not SRID 25832")
	tr.cli("grid", "load", finland, "--name", "ykj")
	tr.againstCCT(trial{from: 2393, to: 3067, set: "ykj"}, "+proj=tinshift +file="+finland, geodesy.Box{West: 3.3e6, South: 6.7e6, East: 3.6e6, North: 7.5e6}, 12)
	tr.add(trial{from: 2393, to: 3067, set: "ykj", at: []float64{3.5e6, 6e6}, refusal: "lies in none of the triangles"})
	tr.add(trial{from: 4312, to: 4258, set: "at_bev_AT_GIS_GRID.tif", at: []float64{11.5, 48.1}, refusal: "a part of the grid that has no data"})
	tr.judge()
	tr.logMiss()
	tr.want("SELECT count(*), count(accuracy) FROM pgtrans.parameter_set WHERE NOT built_in", "10|8")
}

func TestGeoTIFFVariantsAgreeWithPROJ(t *testing.T) {
	tr := newTrials(t)
	// Package grid reads all the variants. These differ in what reaches the database.
	for _, name := range []string{"west and swapped", "subgrid", "geoid", "geoid of integers", "from height to other"} {
		tr.loadAgainstCCT(name, fixture.GeoTIFFVariants[name].Write(t), 4314, 4258, geodesy.Box{West: 8, South: 49, East: 12, North: 53}, 8)
	}
	tr.add(trial{from: 4314, to: 4258, set: "subgrid", at: []float64{4, 55.5}, refusal: "longitude 4.000000, latitude 55.500000 lies outside the grid"})
	tr.add(trial{from: 4258, to: 4314, set: "subgrid", at: []float64{5.4, 50}, refusal: "outside the grid"})
	tr.add(trial{from: 4314, to: 4258, set: "subgrid", at: []float64{5.5, 50}})
	tr.add(trial{from: 4258, to: 4258, heights: "geoid of integers", at: []float64{5.8, 50, 1}, refusal: "no data"})
	tr.judge()
	tr.logMiss()

	load := func(g fixture.GeoTIFF, more ...string) []string {
		return append([]string{"grid", "load", g.Write(t), "--name", "other"}, more...)
	}
	tr.cliFails(load(fixture.GeoTIFF{}, "--from", "31256"), "starts from EPSG:4314 on datum DHDN, but SRID 31256 is on MGI")
	tr.cliFails(load(fixture.GeoTIFF{}, "--from", "25832", "--to", "31467"), "starts from EPSG:4314")
	tr.cliFails(load(fixture.GeoTIFFVariants["geoid"], "--from", "5555"), "is for DHHN2016 height, but SRID 5555 has DHHN92 height")
	tr.cliFails(load(fixture.GeoTIFF{Options: "-mo target_crs_epsg_code=1"}), "leads to EPSG:1", "--to")
	tr.cliFails(load(fixture.GeoTIFF{Type: "VELOCITY"}), "VELOCITY")
	tr.cli(load(fixture.GeoTIFF{}, "--from", "31467", "--to", "25832")...)
	wantText(t, offline(t, 0, "3456711.57 5423083.85", "transform", "--from", "31467", "--to", "25832", "--grid", fixture.GeoTIFF{}.Write(t)).stdout, "456653.484")
}

func TestNeighboursProjectionsConform(t *testing.T) {
	tr := newTrials(t)
	const krovak = "+proj=krovak +lat_0=49.5 +lon_0=24.83333333333333 +k=0.9999 +ellps=bessel"
	czechia := geodesy.Box{West: 12, South: 47.7, East: 22.6, North: 51.1}
	tr.againstCCT(trial{from: 4289, to: 28992}, "+proj=sterea +lat_0=52.15616055555555 +lon_0=5.38763888888889 +k=0.9999079 +x_0=155000 +y_0=463000 +ellps=bessel",
		geodesy.Box{West: 2, South: 50, East: 8, North: 56}, 6)
	tr.againstCCT(trial{from: 4156, to: 5514}, krovak, czechia, 6)
	tr.againstCCT(trial{from: 4156, to: 5221}, krovak, czechia, 2)
	tr.exec("UPDATE expectation SET tolerance = 1e-5")
	for _, at := range [][]float64{{10, 52}, {-25.7, 37.7}, {-16, 28.3}, {15.6, 78.2}, {33, 35}} {
		q := fixture.CCT(t, "+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000 +ellps=GRS80", []geodesy.Point{{X: at[0], Y: at[1]}})[0]
		tr.add(trial{from: 4258, to: 3035, at: at, want: []float64{q.X, q.Y}, tolerance: 1e-5})
	}
	tr.add(trial{from: 5514, to: 3035, set: "EPSG:1622", at: []float64{-743000, -1043000}})
	tr.add(trial{label: "a realisation needs no set", from: 2154, to: 25831, at: []float64{700000, 6600000}})
	tr.add(trial{label: "and has the defaults of ETRS89", from: 3794, to: 31259, at: []float64{550000, 157000}})
	tr.add(trial{label: "DB_REF", from: 5683, to: 25832, at: []float64{3513000, 5404000}})
	tr.add(trial{from: 28992, to: 25831, at: []float64{155000, 463000}, refusal: "nl_nsgi_rdtrans2018.tif"})
	tr.add(trial{from: 5514, to: 4156, at: []float64{743000, 1043000}, refusal: "outside the valid range"})
	tr.add(trial{from: 4326, to: 3035, at: []float64{-170, -52}, refusal: "would land outside"})
	tr.add(trial{from: 4289, to: 28992, at: []float64{-174.6, -52.2}, refusal: "would land outside"})
	tr.add(trial{from: 4156, to: 5514, at: []float64{-165, -50}, refusal: "would land outside"})
	tr.judge()
}

func TestChains(t *testing.T) {
	tr := newTrials(t)
	op := tr.newRole("pgtrans_operator")
	op.wantError("SELECT pgtrans.transform('SRID=31468;POINT(4570000 5300000)', 31255)", "DHDN has none", "BETA2007.gsb")
	beta := fixture.ProjGrid(t, "BETA2007.gsb")
	op.cli("grid", "load", beta, "--name", "beta", "--from", "4314", "--to", "4258", "--default")
	op.exec(`SELECT pgtrans.chain('at_de', ARRAY['at_bev', 'beta']), pgtrans.chain('spatial', ARRAY['EPSG:1778', 'at_bev']),
		pgtrans.chain('longer', ARRAY['at_de', 'EPSG:1776', 'EPSG:1647'])`)
	op.want(`SELECT name, source_datum, target_datum, accuracy, ST_XMin(area), ST_YMin(area), ST_XMax(area)::real, ST_YMax(area)
		FROM pgtrans.parameter_set WHERE method = 'chain' ORDER BY id`,
		"at_de|MGI|DHDN|2.4|9.33|47|15.666667|49.22\nspatial|DHDN|MGI|2.5|9.33|47.07|14.04|49.22\nlonger|MGI|CH1903+|5.5|9.33|47.07|10.69|48.01")
	op.want("SELECT pgtrans.accuracy(31468, 31255)", "2.4")

	at := []float64{4570000, 5300000, 400}
	inTurn := func(first, second, heights string) []float64 {
		return value[[]float64](op, `SELECT ARRAY[ST_X(p), ST_Y(p), ST_Z(p)]
			FROM pgtrans.transform(pgtrans.transform($1::text::geometry, 25833, $2::text, $4), 31255, $3::text, $4) p`, pointText(31468, at), first, second, heights)
	}
	for _, set := range []string{"", "at_de"} {
		tr.add(trial{label: set, from: 31468, to: 31255, at: at, set: set, want: inTurn("beta", "at_bev", "keep"), tolerance: 1e-5})
	}
	tr.add(trial{from: 31468, to: 31255, at: at, set: "spatial", heights: "ellipsoidal", want: inTurn("EPSG:1778", "at_bev", "ellipsoidal"), tolerance: 1e-5})
	tr.add(trial{from: 4312, to: 2056, at: []float64{9.7, 47.4}, set: "longer"})
	tr.add(trial{from: 31468, to: 31255, at: at, heights: "ellipsoidal", refusal: "moves only the plan position"})
	tr.judge()
	op.wantError("SELECT pgtrans.transform('SRID=31468;POINT(4470000 5500000)', 31255)", `outside the area of parameter set "at_bev"`)

	op.exec("CREATE TABLE mark (id integer PRIMARY KEY, geom geometry(Point, 31254)); INSERT INTO mark VALUES (1, 'SRID=31254;POINT(-45000 255000)')")
	op.run("pgtrans.watch('mark', 2056)")
	op.run("pgtrans.watch('mark', 2056)")
	op.want("SELECT s.name, used FROM mark JOIN pgtrans.parameter_set s ON s.id = geom_2056_set", "EPSG:1647 + at_bev|t")
	op.want("SELECT count(*), bool_and(used) FROM pgtrans.parameter_set WHERE name LIKE 'beta%'", "2|t")
	wantText(t, op.cli("report", "at_de").stdout, "at_bev, reversed")

	op.exec(`SELECT pgtrans.define_set('own', 4258, 4258, 'translation', '{"tx": 1, "ty": 0, "tz": 0}'), pgtrans.chain('whole', ARRAY['own', 'own'], ARRAY['own'])`)
	op.want("SELECT round(ST_X(pgtrans.transform('SRID=4936;POINT(4200000 1000000 4680000)', 4936, 'whole')))", "4199998")
	op.wantError("SELECT pgtrans.drop_set('own')", "is a part of 'whole'")
	op.exec("SELECT pgtrans.drop_set('whole'); SELECT pgtrans.drop_set('own')")
	op.wantError("SELECT pgtrans.chain('bad', ARRAY['EPSG:1780', 'at_bev'])", "no place in common")
	op.wantError("SELECT pgtrans.chain('bad', ARRAY['at_bev', 'beta', 'EPSG:1647'])", "'EPSG:1647', from CH1903+ to ETRS89, does not meet")
	op.wantError("SELECT pgtrans.chain('bad', ARRAY['beta', 'none'])", "no parameter set 'none'")
	op.wantError("SELECT pgtrans.chain('bad', '{}')", "1 to 8 names")
	op.wantError("SELECT pgtrans.chain('beta', ARRAY['beta', 'at_bev'])", "already exists")
	tr.newRole("pgtrans_reader").wantError("SELECT pgtrans.chain('bad', ARRAY['beta', 'at_bev'])", "pgtrans_operator")

	// A chain takes its parts along to another database, to a file and to PROJ.
	saved, other := saveFile(t, "chain.json", op.cli("set", "export", "at_de").stdout), cloneDatabase(t, cluster, pgtransTemplate)
	other.cli("set", "import", saved)
	other.cli("set", "import", saved, "--name", "again")
	const query = "SELECT pgtrans.transform('SRID=31468;POINT(4570000 5300000)', 31255, 'at_de')"
	other.want(query, op.text(query))
	want := inTurn("beta", "at_bev", "keep")
	wantRow(t, offline(t, 0, "P 4570000 5300000", "transform", "--from", "31468", "--to", "31255", "--parameter-set", saved).stdout, "P", 1e-4, want[:2]...)
	got := fixture.CCT(t, op.cli("set", "export", "at_de", "--format", "proj", "--from", "31468", "--to", "31255").stdout, []geodesy.Point{{X: at[0], Y: at[1]}})[0]
	wantRow(t, fmt.Sprintf("name\nP,%f,%f", got.X, got.Y), "P", 2e-4, want[:2]...)
}

func TestCompoundSystemsTakeTheDefaultHeights(t *testing.T) {
	tr := newTrials(t)
	tr.exec(`SELECT pgtrans.register_compound(910001, 25832, 'DHHN2016'), pgtrans.register_compound(910002, 31467, 'DHHN92 height'),
		pgtrans.register_compound(910003, 31468, 'DHHN2016'), pgtrans.register_compound(910004, 4258, 'Other'), pgtrans.set_default('EPSG:1776')`)
	tr.wantError("SELECT pgtrans.transform('SRID=4937;POINT(9 50 300)', 910001)", "needs a height set", "de_bkg_gcg2016.tif")
	geoid, offset := fixture.GeoTIFF{Type: "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL"}.Write(t), fixture.GeoTIFFVariants["from height to other"].Write(t)
	tr.cli("grid", "load", geoid, "--name", "geoid", "--default")
	tr.cli("grid", "load", offset, "--name", "offset", "--default")
	egm := fixture.ProjGrid(t, "egm96_15.gtx")
	tr.cliFails([]string{"grid", "load", egm, "--name", "egm", "--from", "4326", "--default"}, "does not know which heights")
	tr.cli("grid", "load", egm, "--name", "egm", "--from", "910004", "--default")
	tr.exec("SELECT pgtrans.chain('both', ARRAY['geoid', 'offset'])")
	tr.want("SELECT source_heights, target_heights FROM pgtrans.parameter_set WHERE name = 'both'", "DHHN92 height|ellipsoidal height")
	tr.wantError("SELECT pgtrans.chain('bad', ARRAY['geoid', 'at_bev'])", "not both")
	tr.wantError("SELECT pgtrans.chain('bad', ARRAY['offset', 'egm'])", "does not meet")

	// Every system gets its height of one place, and must reach each other one from there.
	surface := func(path string) float64 {
		return fixture.CCT(t, "+proj=vgridshift +multiplier=1 +grids="+path, []geodesy.Point{{X: 10.4, Y: 50}})[0].Z
	}
	dhhn2016 := 300 - surface(geoid)
	heights := map[int]float64{4937: 300, 910001: dhhn2016, 910003: dhhn2016, 5555: dhhn2016 - surface(offset), 910002: dhhn2016 - surface(offset), 910004: 300 - surface(egm)}
	place := func(srid int) []float64 {
		return append(value[[]float64](tr.session, "SELECT ARRAY[ST_X(p), ST_Y(p)] FROM pgtrans.transform('SRID=4258;POINT(10.4 50)', $1) p", srid), heights[srid])
	}
	for from := range heights {
		for to := range heights {
			c := trial{label: "default", from: from, to: to, at: place(from), want: place(to), tolerance: 1e-5, heights: notStated}
			if dhhn92 := heights[5555]; from == 910004 && heights[to] == dhhn92 || to == 910004 && heights[from] == dhhn92 {
				c.refusal = "needs a height set" // three sets apart
			}
			tr.add(c)
		}
	}
	tr.add(trial{from: 4937, to: 5555, at: place(4937), heights: "both", inverse: true, want: place(5555), tolerance: 1e-5})
	tr.add(trial{label: "looked up on another datum", from: 910002, to: 910003, at: place(910002), heights: "offset", want: place(910003), tolerance: 1e-5})
	tr.add(trial{from: 4937, to: 5555, at: place(4937), heights: "geoid", inverse: true, refusal: "from DHHN2016 height to ellipsoidal height, does not join them"})
	tr.add(trial{from: 910001, to: 5555, at: place(910001), heights: "offset", refusal: "is inverse set as it should be"})
	tr.cli("grid", "load", fixture.GeoTIFF{}.Write(t), "--name", "plane")
	tr.add(trial{from: 4937, to: 31467, at: place(4937), set: "plane", heights: "geoid", refusal: "is inverse set as it should be"})
	wantText(t, offline(t, 1, "P 10.4 50 300", "transform", "--from", "4937", "--to", "31467", "--columns", "name,east,north,height",
		"--grid", fixture.ProjGrid(t, "BETA2007.gsb"), "--heights", geoid).stderr, "is inverse set as it should be")
	tr.cliFails([]string{"grid", "load", saveFile(t, "page.tif", "<html>"), "--name", "page"}, "nor is it a GeoTIFF")
	tr.add(trial{label: "an explicit keep", from: 4937, to: 5555, at: place(4937), want: append(place(5555)[:2], 300), tolerance: 1e-5})
	tr.judge()
	tr.wantError("SELECT pgtrans.register_compound(910005, 5555, 'GHA')", "states its heights already")
	tr.wantError(`SELECT pgtrans.register_compound(910005, 25832, 'a"]')`, "cannot name")
}

func TestEpochs(t *testing.T) {
	tr := newTrials(t)
	const shift = "+proj=helmert +x=0.0547 +y=0.0522 +z=-0.0741 +rx=0.001701 +ry=0.01029 +rz=-0.016632 +s=0.00212 +dx=0.0001 +dy=0.0001 +dz=-0.0019 " +
		"+drx=8.1e-05 +dry=0.00049 +drz=-0.000792 +ds=0.00011 +t_epoch=2010 +convention=position_vector"
	q := fixture.CCT(t, "+proj=pipeline +step +proj=set +v_4=2024.5 +step +proj=cart +ellps=GRS80 +step "+shift+" +step +inv +proj=cart +ellps=GRS80",
		[]geodesy.Point{{X: 13, Y: 47.8, Z: 500}})[0]
	at, want := []float64{13, 47.8, 500}, []float64{q.X, q.Y, q.Z}
	tr.exec(`SELECT pgtrans.register_system(9989, '+proj=longlat +datum=ITRF2020'), pgtrans.chain('to_mgi', ARRAY['EPSG:8405', 'at_bev']),
		pgtrans.define_set('own', 9000, 4258, 'helmert14', '{"tx": 0.05, "ty": 0.05, "tz": 0, "drz": -0.0008, "epoch": 1989, "convention": "position_vector"}')`)
	for _, set := range []string{"@2024.5", "EPSG:8405@2024.5"} {
		tr.add(trial{label: set, from: 7912, to: 4937, at: at, set: set, heights: notStated, want: want, tolerance: 1e-5})
		tr.add(trial{label: set, from: 7912, to: 7931, at: at, set: set, heights: "ellipsoidal", want: want, tolerance: 1e-5})
	}
	for _, c := range []trial{
		{from: 9989, to: 8403, set: "@2026"}, {from: 9000, to: 31255, set: "@2026"}, {from: 9000, to: 31255, set: "to_mgi@2026"}, {from: 9000, to: 4258, set: "own@2001"},
		{from: 7912, to: 25833, refusal: "needs the epoch"}, {from: 9000, to: 31255, set: "to_mgi", refusal: "needs the epoch"},
		{from: 7912, to: 25833, set: "@24.5", refusal: "not a decimal year"},
		{from: 4326, to: 25833, set: "@2024", refusal: "takes no epoch"}, {from: 4258, to: 31255, set: "@2024", refusal: "takes no epoch"},
	} {
		c.at = at
		tr.add(c)
	}
	tr.judge()

	op := tr.newRole("pgtrans_operator")
	op.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid, epoch) VALUES ('rover', '1', 'SRID=7912;POINT(13 47.8 500)', 4937, 2000)`)
	const rover = "SELECT s.name, ST_3DDistance(result, pgtrans.transform(geom, 4937, epoch => epoch)) < 1e-6 FROM pgtrans.point JOIN pgtrans.parameter_set s ON s.id = set_id WHERE point_set = 'rover'"
	op.eventually(rover, "EPSG:8405@2000|t")
	op.exec("UPDATE pgtrans.point SET epoch = 2024.5 WHERE point_set = 'rover'")
	op.eventually(rover, "EPSG:8405@2024.5|t")
	op.exec(`CREATE TABLE fix (id integer PRIMARY KEY, geom geometry(PointZ, 7912), anywhere geometry);
		INSERT INTO fix SELECT 1, p, p FROM ST_GeomFromEWKT('SRID=7912;POINT(13 47.8 500)') p`)
	op.wantError("SELECT pgtrans.watch('fix', 4937, source_column => 'geom')", "needs the epoch")
	op.exec(`SELECT pgtrans.watch('fix', 4937, source_column => 'geom', target_column => 'a', epoch => 2010),
		pgtrans.convert_table('fix', 4937, 'EPSG:8405', 'anywhere', 'b', epoch => 2011.5)`)
	op.eventually(`SELECT ST_3DDistance(a, pgtrans.transform(geom, 4937, epoch => 2010)) + ST_3DDistance(b, pgtrans.transform(geom, 4937, epoch => 2011.5)) < 1e-6,
		(SELECT string_agg(name, ' ' ORDER BY name) FROM pgtrans.parameter_set WHERE id IN (a_set, b_set)) FROM fix`, "t|EPSG:8405@2010 EPSG:8405@2011.5")
	op.cli("convert", "fix", "--to", "4937", "--source-column", "geom", "--target-column", "c", "--epoch", "2010")
	op.want("SELECT c_set = a_set AND ST_AsEWKB(c) = ST_AsEWKB(a) FROM fix", "t")
	op.cliFails([]string{"watch", "fix", "--to", "4937", "--source-column", "geom", "--epoch", "10"}, "not a decimal year")
	op.wantError(`SELECT pgtrans.define_set('bad', 9000, 4258, 'helmert14', '{"tx": 0, "ty": 0, "tz": 0, "dtx": 25, "epoch": 1989}')`, "too large")

	args := []string{"transform", "--from", "7912", "--to", "4937", "--columns", "name,east,north,height", "--decimals", "-1"}
	wantText(t, offline(t, 1, "P 13 47.8 500", args...).stderr, "--epoch")
	wantRow(t, offline(t, 0, "P 13 47.8 500", append(args, "--epoch", "2024.5")...).stdout, "P", 1e-7, want...)
}

func TestMoveStoresItsChainAtTheStart(t *testing.T) {
	db := newTrials(t)
	op := db.owner(`CREATE TABLE fix (id integer PRIMARY KEY, geom geometry(Point, 9000));
		INSERT INTO fix VALUES (1, 'SRID=9000;POINT(13 47.8)')`)
	const name = "EPSG:8405 + at_bev@2026"
	op.exec("BEGIN READ ONLY")
	op.want("SELECT parameter_set, accuracy > 0 FROM pgtrans.move_plan(31255, tables => '{fix}', parameter_set => '@2026') WHERE kind = 'column'", name+"|t")
	op.exec("COMMIT")
	op.cli("move", "start", "m", "--to", "31255", "--tables", "fix", "--epoch", "2026")
	op.want("SELECT used FROM pgtrans.parameter_set WHERE name = $1", "t", name)
	op.steer("cut_over")
	op.want("SELECT ST_Distance(geom, pgtrans.transform('SRID=9000;POINT(13 47.8)', 31255, epoch => 2026)) < 1e-6 FROM fix", "t")
	op.exec("UPDATE fix SET geom = ST_Translate(geom, 1, 0)")
	op.steer("roll_back")
	op.want("SELECT round(ST_Distance(geom::geography, 'SRID=9000;POINT(13 47.8)')::numeric, 2) FROM fix", "1.00")
}

func TestFitTakesGivenTriangles(t *testing.T) {
	tr := newTrials(t)
	// Delaunay would join b and d. The triangles leave a bay at the corner f.
	tr.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, name, ST_SetSRID(ST_MakePoint(x + CASE WHEN side = 'new' AND name = 'b' THEN 0.4 ELSE 0 END, y + 341000), 31256)
		FROM (VALUES ('a', 0, 0), ('b', 100, -50), ('c', 200, 0), ('d', 100, 50), ('f', 300, 200), ('g', 300, 0)) p (name, x, y), unnest('{old,new}'::text[]) side;
		CREATE TABLE mesh (id serial, a text, b text, c text);
		INSERT INTO mesh (a, b, c) VALUES ('a', 'b', 'c'), ('a', 'd', 'c'), ('c', 'g', 'f')`)
	const order = "pgtrans.fit('given', 'old', 'new', model => 'translation2', distribution => 'tin', triangles => 'mesh')"
	for rows, message := range map[string]string{"('a', 'b', 'd')": "overlap", "('a', 'c', 'g')": "has no area", "('a', 'b', 'x')": `the corner "x"`} {
		tr.exec("INSERT INTO mesh (a, b, c) VALUES " + rows)
		tr.wantError(fmt.Sprintf("CALL pgtrans.wait(%d)", value[int64](tr.session, "SELECT "+order)), message)
		tr.exec("DELETE FROM mesh WHERE id > 3")
	}
	tr.wantError("SELECT pgtrans.fit('given', 'old', 'new', triangles => 'mesh')", "distribution => 'tin'")
	tr.wantError("SELECT pgtrans.fit('given', 'old', 'new', distribution => 'tin', triangles => 'spatial_ref_sys'::regclass, model => 'helmert7')", "does not apply")
	tr.wantError("SELECT pgtrans.fit('given', 'old', 'new', distribution => 'tin', triangles => 'pgtrans.subgrid')", "which columns")
	tr.run(order)
	tr.want("SELECT round(correction_east::numeric, 4) FROM pgtrans.point WHERE point_set = 'old' AND name = 'b'", "0.3333")
	tr.exec("DELETE FROM pgtrans.point")

	file := filepath.Join(t.TempDir(), "given.json")
	tr.cli("set", "export", "given", "--format", "tinshift", "-o", file)
	tr.cliFails([]string{"grid", "load", file, "--name", "loaded"}, "--from and --to")
	tr.cli("grid", "load", file, "--name", "loaded", "--from", "31256", "--to", "31256")
	for _, set := range []string{"given", "loaded"} {
		tr.add(trial{from: 31256, to: 31256, set: set, at: []float64{100, 341000}, want: []float64{100, 341000}, tolerance: 1e-9})
		tr.add(trial{from: 31256, to: 31259, set: set, at: []float64{100, 340975}, want: []float64{750100.2, 340975}, tolerance: 1e-9})
		tr.add(trial{from: 31256, to: 31256, set: set, at: []float64{200, 341050}, refusal: "lies in none of the triangles"})
	}
	tr.cli("grid", "load", saveFile(t, "heights.json", `{"file_type": "triangulation_file", "format_version": "1.0", "transformed_components": ["vertical"],
		"input_crs": "EPSG:31256+5778", "output_crs": "EPSG:31256+9274", "vertices_columns": ["source_x", "source_y", "source_z", "target_z"],
		"vertices": [[0, 341000, 5, 5], [100, 341000, 5, 6], [0, 341100, 5, 5]], "triangles_columns": ["idx_vertex1", "idx_vertex2", "idx_vertex3"], "triangles": [[0, 1, 2]]}`),
		"--name", "heights", "--default")
	tr.add(trial{from: 31259, to: 31256, heights: "heights", at: []float64{750025, 341010, 7}, want: []float64{25, 341010, 7.25}, tolerance: 1e-9})
	tr.judge()

	points := "name east north\na 0 0\nb 100 -50\nc 200 0\nd 100 50\n"
	args := []string{"fit", saveFile(t, "old.txt", points), saveFile(t, "new.txt", points), "--distribution", "tin", "--triangles"}
	offline(t, 0, "", append(args, saveFile(t, "mesh.csv", "one;two;three\r\na;b;c\r\na;c;d\r\n"))...)
	wantText(t, offline(t, 1, "", append(args, saveFile(t, "mesh.txt", "a b c\n"))...).stderr, "no triangle has a corner at")
}

func TestFindSets(t *testing.T) {
	db := newDatabase(t)
	reader := db.newRole("pgtrans_reader")
	const stuttgart = "SELECT name, accuracy, state, region FROM pgtrans.find_sets(31467, 25832, 'SRID=4326;POINT(9.18 48.78)') LIMIT 3"
	reader.want(stuttgart, "bwta2017|0.1|to get|Baden-Wuerttemberg\nbeta2007|0.9|to get|Germany\nEPSG:1778|1|usable|western Germany, south")
	args := []string{"set", "list", "--from", "31467", "--to", "25832", "--at", "3513000,5404000"}
	for _, listed := range []string{reader.cli(args...).stdout, offline(t, 0, "", args...).stdout} {
		if !regexp.MustCompile(`(?s)bwta2017 .*0.1 m +to get +Baden-W.*beta2007.*EPSG:1778.*BETA2007.gsb`).MatchString(listed) || strings.Contains(listed, "EPSG:1780") {
			t.Errorf("set list shows\n%s", listed)
		}
	}
	wantText(t, reader.cli("set", "list").stdout, "at_bev", "EPSG:8405", "gcg2016")

	// The grid has no data in the west of its box.
	db.cli("grid", "load", fixture.GeoTIFF{Gap: true}.Write(t), "--name", "beta2007", "--default", "--accuracy", "0.9")
	reader.want(stuttgart, "bwta2017|0.1|to get|Baden-Wuerttemberg\nbeta2007|0.9|default|longitude 5.50 to 15.67, latitude 47.00 to 55.30\nEPSG:1778|1|usable|western Germany, south")
	config, err := pgconn.ParseConfig(reader.url)
	if err != nil {
		t.Fatal(err)
	}
	byVariables := command(t.Context(), "", args...)
	byVariables.Env = append(byVariables.Env, "PGHOST="+config.Host, fmt.Sprint("PGPORT=", config.Port), "PGUSER="+config.User, "PGDATABASE="+config.Database)
	if out, err := byVariables.CombinedOutput(); err != nil || !strings.Contains(string(out), "default") {
		t.Errorf("with the PG variables, set list shows %v\n%s", err, out)
	}
	reader.want("SELECT count(*) FROM pgtrans.find_sets(4314, 4258, 'POINT(5.7 51)') WHERE name = 'beta2007'", "0")
	const salzburg = "FROM pgtrans.find_sets(31468, 31255, 'POINT(4575000 5297000)') WHERE joins = 'DHDN to MGI'"
	reader.want("SELECT name, accuracy, state "+salzburg+" LIMIT 1", "beta2007 + at_bev|2.4|default")
	db.exec(strings.TrimPrefix(reader.text("SELECT to_do "+salzburg+" AND state = 'to chain' LIMIT 1"), "Run: "))
	reader.want("SELECT count(*) "+salzburg+" AND state = 'usable'", "1")
	reader.wantError("SELECT pgtrans.find_sets(31467)", "go together")
	reader.wantError("SELECT pgtrans.find_sets(31467, 25832, 'POINT(9 48)')", "looks like degrees")
}

// While the daemon cannot read a block, rows wait. They do not fail.
func TestUnreadableBlocksFailNoRow(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve()
	db.cli("grid", "load", fixture.GeoTIFF{}.Write(t), "--name", "grid", "--default")
	db.exec(`REVOKE SELECT ON pgtrans.grid_block, pgtrans.grid_part FROM pgtrans_daemon;
		INSERT INTO pgtrans.point (point_set, name, geom, target_srid) VALUES ('p', 'a', 'SRID=31467;POINT(3456711.57 5423083.85)', 25832)`)
	if !waitUntil(func() bool { return strings.Contains(daemon.log(), "permission denied for table grid_block") }) {
		t.Fatal("the daemon has not missed the block")
	}
	db.want("SELECT status FROM pgtrans.point", "pending")
	db.exec("GRANT SELECT ON pgtrans.grid_block TO pgtrans_daemon")
	db.eventually("SELECT status, ST_AsText(result, 3) FROM pgtrans.point", "ok|POINT(456653.484 5421354.117)")
}

// An earlier release took the national realisations for datums of their own, and stored sets for them.
func TestSetsStoredForARealisationKeepWorking(t *testing.T) {
	tr := newTrials(t)
	tr.exec(`INSERT INTO pgtrans.parameter_set (name, source_datum, target_datum, source_srid, target_srid, method, parameters, is_default) VALUES
		('ntf', 'EPSG:6275', 'EPSG:6171', 4275, 4171, 'translation', '{"tx": -168, "ty": -60, "tz": 320}', true),
		('igm', 'EPSG:6670', 'ETRS89', 4670, 4258, 'geographic_offset', '{"dlon": 0.036, "dlat": 0}', true)`)
	for _, c := range []trial{
		{from: 4275, to: 2154, at: []float64{3, 47}}, {from: 4275, to: 2154, at: []float64{3, 47}, set: "ntf"},
		{from: 4670, to: 4326, at: []float64{12, 42}, want: []float64{12.00001, 42}},
		{from: 4326, to: 4670, at: []float64{12.00001, 42}, want: []float64{12, 42}},
	} {
		c.tolerance = 1e-5
		tr.add(c)
	}
	tr.judge()
}
