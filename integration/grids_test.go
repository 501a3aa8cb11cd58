package integration

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// loadHintedGrid does what the hint of a refused conversion says.
func loadHintedGrid(s *session, source, target int) {
	s.t.Helper()
	table := fmt.Sprintf("hint_%d_%d", source, target)
	s.exec(fmt.Sprintf(`CREATE TABLE %s (id int PRIMARY KEY, geom geometry(Point, %d))`, table, source))
	hint := s.wantError(fmt.Sprintf(`SELECT pgtrans.convert_table('%s', %d)`, table, target), "pgtransd grid load").Hint
	args := strings.Fields(regexp.MustCompile(`grid load .* --default`).FindString(hint))
	wantText(s.t, offline(s.t, 1, "1 2", "transform", "--from", fmt.Sprint(source), "--to", fmt.Sprint(target)).stderr, "--grid "+args[2])
	args[2] = fixture.ProjGrid(s.t, filepath.Base(args[2]))
	s.cli(args...)
}

func TestGridPitfalls(t *testing.T) {
	db := servedDatabase(t)
	operator := db.newRole("pgtrans_operator")
	loadHintedGrid(operator, 31467, 25832)
	loadHintedGrid(operator, 21781, 2056)
	loadHintedGrid(operator, 25832, 21781)
	operator.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid) VALUES
		('p', 'german', 'SRID=31467;POINT(3456711.57 5423083.85)', 25832),
		('p', 'back', 'SRID=25832;POINT(456653.484 5421354.117)', 31467),
		('p', 'swiss', 'SRID=21781;POINT(717134 261162)', 2056),
		('p', 'outside', 'SRID=4314;POINT(4.0 55.5)', 4258)`)
	db.eventually(`SELECT p.name, status, ST_AsText(result, 3), s.name FROM pgtrans.point p LEFT JOIN pgtrans.parameter_set s ON s.id = set_id AND status = 'ok' ORDER BY p.id`,
		"german|ok|POINT(456653.484 5421354.117)|beta2007\nback|ok|POINT(3456711.57 5423083.85)|beta2007\n"+
			"swiss|ok|POINT(2717134.808 1261161.698)|chenyx06\noutside|failed|NULL|NULL")
	wantText(t, db.text(`SELECT message FROM pgtrans.point WHERE name = 'outside'`), "outside the grid")

	operator.exec(`CREATE TABLE parcel (id int PRIMARY KEY, geom geometry(Polygon, 31467));
		INSERT INTO parcel VALUES (1, ST_Buffer('SRID=31467;POINT(3456711.57 5423083.85)', 50))`)
	operator.run(`pgtrans.convert_table('parcel', 25832)`)
	operator.want(`SELECT geom_25832_status, geom_25832_residual < 1e-5, ST_Distance(ST_Centroid(geom_25832), 'SRID=25832;POINT(456653.484 5421354.117)') < 0.001 FROM parcel`, "ok|t|t")

	operator.wantError(`UPDATE pgtrans.grid_part SET bytes = 'x'`, "permission denied")
	operator.wantError(`INSERT INTO pgtrans.grid_part SELECT id, 1, 'x' FROM pgtrans.parameter_set WHERE name = 'beta2007'`, "may not write this row")
	operator.exec(`SELECT pgtrans.drop_set('chenyx06_etrs')`)
	db.want(`SELECT count(*) FROM pgtrans.grid_part`, "2")
}

func TestOfficialBeTA2007PointsThroughTheDaemon(t *testing.T) {
	text := loadFile(t, fixture.Public(t, "grids/DHDN_ETRS89.gie"))
	db := servedDatabase(t)
	db.cli("grid", "load", fixture.ProjGrid(t, "BETA2007.gsb"), "--name", "beta", "--from", "31467", "--to", "25832", "--default")
	db.exec(`
		CREATE TABLE pair AS
		WITH system(label, srid) AS (VALUES ('DE_DHDN_Lat-Lon', 4314), ('DE_DHDN_3GK2', 31466), ('DE_DHDN_3GK3', 31467), ('DE_DHDN_3GK4', 31468),
			('DE_DHDN_3GK5', 31469), ('ETRS89_Lat-Lon', 4258), ('ETRS89_UTM32', 25832), ('ETRS89_UTM33', 25833))
		SELECT (row_number() OVER ())::text AS name, ST_PointFromText('POINT(' || m[i] || ')', a.srid) AS start, ST_PointFromText('POINT(' || m[4 - i] || ')', b.srid) AS goal
		FROM regexp_matches($1, 'accept +([\d. ]+)# (\S+)\s+expect +([\d. ]+)# (\S+)', 'g') m CROSS JOIN (VALUES (1), (3)) way(i)
		JOIN system a ON a.label = m[i + 1] JOIN system b ON b.label = m[5 - i]`, text)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid) SELECT 'bkg', name, start, ST_SRID(goal) FROM pair`)
	db.eventually(`SELECT count(*) FROM pgtrans.point WHERE status = 'ok'`, "316")
	db.want(`SELECT count(*) FROM pgtrans.point JOIN pair USING (name)
		WHERE ST_Distance(result, goal) * CASE WHEN target_srid < 5000 THEN 111700 ELSE 1 END <= 0.001`, "316")
}

func TestGridLoad(t *testing.T) {
	db := servedDatabase(t)
	beta := fixture.ProjGrid(t, "BETA2007.gsb")
	load := func(path string, more ...string) []string {
		return append([]string{"grid", "load", path, "--name", "grid"}, more...)
	}
	db.cliFails(load(beta, "--from", "25832", "--to", "31467"), "other way round")
	db.cliFails(load(beta, "--from", "23032", "--to", "25832"), "6378388")
	db.cliFails(load(saveFile(t, "cut.gsb", loadFile(t, beta)[:50000]), "--from", "4314", "--to", "4258"), "cut.gsb", "cut short")
	db.newRole("pgtrans_reader").cliFails(load(beta, "--from", "4314", "--to", "4258"), "pgtrans_operator")

	// This grid takes two parts, and the point lies in the second.
	offsets := slices.Repeat([]grid.Offset{{Longitude: 1, Latitude: 1}}, 600*600)
	for i := 500 * 600; i < len(offsets); i++ {
		offsets[i].Longitude = 36
	}
	large, err := grid.NewShift(grid.Frame{}, grid.Frame{}, grid.Subgrid{West: 36000, South: 180000, LonStep: 6, LatStep: 6, Columns: 600, Rows: 600, Offsets: offsets})
	if err != nil {
		t.Fatal(err)
	}
	path := saveFile(t, "large.gsb", string(large.NTv2()))
	wantText(t, offline(t, 1, "1 2", "transform", "--from", "4314", "--to", "4258", "--grid", path).stderr, "--grid-from")
	db.cli(load(path, "--from", "4314", "--to", "4258", "--accuracy", "0.05", "--force")...)
	db.cliFails(load(beta, "--from", "4314", "--to", "4258"), "already exists")

	geoid := fixture.ProjGrid(t, "egm96_15.gtx")
	db.cli("grid", "load", geoid, "--name", "egm96", "--from", "4326")
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid, parameter_set, heights)
		VALUES ('p', 'a', 'SRID=4314;POINT(10.5 50.9 300)', 4258, 'grid', 'egm96')`)
	db.eventually(`SELECT status, message FROM pgtrans.point`, "ok|NULL")
	want := fixture.CCT(t, "+proj=vgridshift +multiplier=1 +grids="+geoid, []geodesy.Point{{X: 10.51, Y: 50.9 + 1.0/3600, Z: 300}})[0]
	db.want(`SELECT ST_3DDistance(result, ST_SetSRID(ST_MakePoint($1, $2, $3), 4258)) < 1e-8 FROM pgtrans.point`, "t", want.X, want.Y, want.Z)
}

func TestSetsMoveBetweenDatabases(t *testing.T) {
	first := servedDatabase(t)
	second := cloneDatabase(t, cluster, pgtransTemplate)
	second.serve()
	_, source, target := villageFiles(t)
	saved := filepath.Join(t.TempDir(), "village.json")
	offline(t, 0, "", "fit", source, target, "--from", "31466", "--to", "31466", "--distribution", "multiquadric", "--save", saved)
	first.cli("set", "import", saved)
	first.cli("grid", "load", fixture.ProjGrid(t, "BETA2007.gsb"), "--name", "beta", "--from", "31466", "--to", "25832")
	first.exec(`SELECT pgtrans.define_set('own', 31466, 25832, 'helmert',
		'{"tx": 598.123456789012, "ty": 73.7, "tz": 418.2, "rz": -2.455, "convention": "position_vector"}', area => ST_MakeEnvelope(6, 50, 9.1, 52.3, 4326))`)

	operator := second.newRole("pgtrans_operator")
	for name, srid := range map[string]string{"village": "31466", "beta": "25832", "own": "25832"} {
		text := first.cli("set", "export", name).stdout
		if o := pgtransd(t, operator.url, text, "set", "import", "-"); o.code != 0 {
			t.Fatal(o.stderr)
		}
		if again := operator.cli("set", "export", name).stdout; again != text {
			t.Errorf("set %s changed on its way:\n%.2000s\n%.2000s", name, text, again)
		}
		want := offline(t, 0, "", "transform", source, "--from", "31466", "--to", srid, "--set", saveFile(t, "set.json", text), "--decimals", "-1").stdout
		for _, db := range []*database{first, second} {
			db.cli("import", source, "--set", name, "--srid", "31466", "--transform-to", srid, "--parameter-set", name)
			db.eventually(`SELECT count(*) FROM pgtrans.point WHERE status = 'pending'`, "0")
			if got := db.cli("export", "--set", name, "--results").stdout; got != want {
				t.Errorf("set %s gives\n%s\nand its file\n%s", name, got, want)
			}
		}
	}
	operator.cliFails([]string{"set", "import", saved}, "already exists")
	operator.cli("set", "import", saved, "--name", "village 2")
}

func TestSetExportsRunInPROJ(t *testing.T) {
	db := newDatabase(t)
	e, source, target := villageFiles(t)
	dir := t.TempDir()
	saved := filepath.Join(dir, "village.json")
	offline(t, 0, "", "fit", source, target, "--from", "31466", "--to", "31466", "--exclude", "4610090014", "--save", saved)
	db.cli("set", "import", saved)
	db.cliFails([]string{"set", "export", "village", "--format", "proj"}, "--format tinshift or ntv2")

	for _, c := range []struct {
		export    outcome
		transform []string
	}{
		{db.cli("set", "export", "village", "-o", filepath.Join(dir, "village.gsb")), []string{"--set", saved}},
		{db.cli("set", "export", "village", "--format", "tinshift", "-o", filepath.Join(dir, "tin.json")), []string{"--set", saved}},
		{offline(t, 0, "", "set", "export", "EPSG:1779", "--format", "proj", "--from", "31466", "--to", "25832"),
			[]string{"--set", "EPSG:1779", "--from", "31466", "--to", "25832"}},
	} {
		millimetres := math.NaN()
		_, stated, _ := strings.Cut(c.export.stderr, "Largest error:")
		if _, err := fmt.Sscan(stated, &millimetres); err != nil || millimetres > 1 {
			t.Fatalf("no error of at most 1 mm in:\n%s", c.export.stderr)
		}
		ours := offline(t, 0, "", append([]string{"transform", source, "--decimals", "-1"}, c.transform...)...).stdout
		var names []string
		var points []geodesy.Point
		for name, p := range e.Source {
			if strings.Contains(regexp.MustCompile(name+".*").FindString(ours), ",ok") {
				names, points = append(names, name), append(points, geodesy.Point{X: p[0], Y: p[1]})
			}
		}
		if len(points) < 5 {
			t.Fatalf("too few points inside the hull:\n%s", ours)
		}
		for i, p := range fixture.CCT(t, c.export.stdout, points) {
			wantRow(t, ours, names[i], millimetres/1000, p.X, p.Y)
		}
	}
}
