package integration

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// hillside has every kind of observation, free of errors, in a local system.
const hillside = `
	CREATE TABLE truth AS SELECT name, ST_MakePoint(x, y, z) AS geom, x, y, z FROM (VALUES
		('A', 1000, 2000, 100), ('B', 1400, 2100, 110), ('C', 1250, 2500, 95), ('S', 1120, 2170, 104), ('T', 1290, 2260, 99), ('M', 1200, 2050, 105)) v(name, x, y, z);
	INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'fixed', name, geom FROM truth WHERE name <= 'C';
	CREATE VIEW sight AS SELECT p.name AS setup, q.name AS point, ST_Azimuth(p.geom, q.geom) * 200 / pi() AS bearing, ST_Distance(p.geom, q.geom) AS level,
		q.x - p.x AS dx, q.y - p.y AS dy, q.z - p.z AS dz FROM truth p JOIN truth q ON p.name <> q.name;
	INSERT INTO pgtrans.observation (survey, setup, point, direction, slope_distance, zenith, instrument_height, target_height)
	SELECT 'hill', setup, point, bearing - 17, sqrt(level ^ 2 + (dz + 0.4) ^ 2), atan2(level, dz + 0.4) * 200 / pi(), 1.6, 2 FROM sight WHERE setup IN ('S', 'T') ORDER BY 2, 3;
	INSERT INTO pgtrans.observation (survey, setup, point, azimuth, distance, taped_distance, height_difference, length_sigma, angle_sigma, variance_group)
	SELECT 'hill', setup, point, bearing, level, level, dz, 0.004, 0.002, 'old' FROM sight WHERE (setup, point) = ('M', 'T');
	INSERT INTO pgtrans.observation (survey, setup, backsight, point, angle)
	SELECT 'hill', 'A', 'C', 'S', s.bearing - c.bearing FROM sight s, sight c WHERE (s.setup, s.point, c.setup, c.point) = ('A', 'S', 'A', 'C');
	INSERT INTO pgtrans.observation (survey, setup, point, abscissa) SELECT 'hill', 'A-B', name, ST_Distance(geom, 'POINT(1000 2000)') FROM truth WHERE name IN ('A', 'M', 'B');
	INSERT INTO pgtrans.observation (survey, setup, point, east, north, height) VALUES ('hill', 'RTK', 'M', 1200, 2050, 105);
	INSERT INTO pgtrans.observation (survey, setup, point, height_difference) VALUES ('hill', 'A', 'bolt', 1.234);
	WITH v AS (INSERT INTO pgtrans.observation (survey, setup, point, dx, dy, dz) SELECT 'hill', setup, point, dx, dy, dz FROM sight WHERE (setup, point) = ('A', 'T') RETURNING id)
	INSERT INTO pgtrans.observation_covariance (survey, observations, matrix) SELECT 'hill', ARRAY[id], '{{4e-6,1e-6,0},{1e-6,4e-6,0},{0,0,9e-6}}' FROM v;
	SELECT pgtrans.condition('hill', 'straight', '{A,M,B}');
	CREATE FUNCTION miss(text) RETURNS float8 RETURN (SELECT max(ST_3DDistance(p.geom, t.geom)) FROM pgtrans.point p JOIN truth t USING (name) WHERE point_set = $1)`

func TestAdjustSurvey(t *testing.T) {
	db := servedDatabase(t)
	op, reader := db.newRole("pgtrans_operator"), db.newRole("pgtrans_reader")
	op.exec(hillside)
	op.run(`pgtrans.adjust_survey('hill', survey => 'hill', control_points => 'fixed')`)
	wantText(t, op.takeNotices(), `no second measurement checks these points: "bolt"`)
	op.want(`SELECT count(*), miss('hill') < 1e-6 FROM pgtrans.point WHERE point_set = 'hill'`, "6|t")
	reader.want(`SELECT point, role, ST_AsText(geom, 3), ellipse_major >= ellipse_minor, sigma_up > 0 FROM pgtrans.adjustment_point WHERE point IN ('A', 'S', 'bolt') ORDER BY point COLLATE "C"`,
		"A|control|POINT Z (1000 2000 100)|NULL|NULL\nS|new|POINT Z (1120 2170 104)|t|t\nbolt|levelled|POINT Z (0 0 101.234)|NULL|t")
	reader.want(`SELECT freedom, round(redundancy_sum::numeric, 6), (SELECT round(sum(redundancy)::numeric, 6) FROM pgtrans.adjustment_group) FROM pgtrans.adjustment`, "34|34.000000|34.000000")
	reader.want(`SELECT r.quantity, r.variance_group, round(sigma::numeric, 3) FROM pgtrans.adjustment_residual r JOIN pgtrans.observation o ON o.id = observation_id
		WHERE o.azimuth > 0 OR o.dx > 0 ORDER BY number`, "distance|old: distance|0.004\nazimuth|old: azimuth|0.007\ntaped_distance|old: taped_distance|0.004\n"+
		"height_difference|old: height_difference|0.004\ndx|vector|0.002\ndy|vector|0.002\ndz|vector|0.003")
	reader.want(`SELECT round(value::numeric, 5), unit FROM pgtrans.adjustment_parameter WHERE parameter = 'orientation S'`, "17.00000|gon")
	wantText(t, reader.cli("report", "hill", "--lang", "de").stdout, "Netzausgleichung", "Varianzkomponenten", "Fehlerellipse, große Halbachse", "old: Spannmaß", "LSP", "EP",
		"Punkte, die nur eine Höhe haben")

	op.run(`pgtrans.adjust_survey('weighted', 'hill', 'fixed', datum => 'weighted', plan_control => '{B}', exclude => '{C}')`)
	op.want(`SELECT string_agg(point || ' ' || quantity, ', ' ORDER BY number), miss('weighted') < 1e-6 FROM pgtrans.adjustment_residual WHERE variance_group = 'control'`,
		"A east, A north, A height, B east, B north|t")
	op.exec(`DELETE FROM pgtrans.observation WHERE setup = 'RTK'`)
	op.run(`pgtrans.adjust_survey('free', 'hill', 'fixed', datum => 'free', datum_points => '{A,B}')`)
	op.want(`SELECT string_agg(point, ',' ORDER BY point), miss('free') < 1e-6 FROM pgtrans.adjustment_point WHERE role = 'datum'`, "A,B|t")

	op.exec(`UPDATE pgtrans.observation SET direction = direction + 0.1 WHERE (setup, point) = ('S', 'B')`)
	op.run(`pgtrans.adjust_survey('blunder', 'hill', 'fixed')`)
	wantText(t, op.takeNotices(), `most of all the direction "S" to "B"`)
	wantText(t, reader.cli("report", "blunder", "--format", "text").stdout, "A gross error is suspected: S, S – B, direction.")
	op.run(`pgtrans.adjust_survey('snooped', 'hill', 'fixed', snoop => true, approximate_points => 'blunder')`)
	op.want(`SELECT points, round(angle_residual::numeric, 5), miss('snooped') < 1e-6 FROM pgtrans.adjustment_residual WHERE removed`, "{S,B}|0.10000|t")

	op.wantError(`CALL pgtrans.wait(pgtrans.free_station('station', 'hill', 'fixed'))`, "pgtrans.adjust_survey takes")
	op.wantError(`CALL pgtrans.wait(pgtrans.adjust_survey('loose', 'hill', approximate_points => 'hill'))`, "datum defect of 3 (shift east, shift north, shift in height)")
	op.wantError(`SELECT pgtrans.adjust_survey('x', 'hill', 'fixed', datum_points => '{A}')`, "free adjustment")
	op.wantError(`SELECT pgtrans.adjust_survey('x', 'hill', 'fixed', srid => 25832)`, "has SRID 0")
	op.wantError(`SELECT pgtrans.adjust_survey('x', 'dale')`, "no survey 'dale'")
	op.wantError(`INSERT INTO pgtrans.observation (survey, setup, point, angle) VALUES ('hill', 'A', 'B', 1)`, "an_angle_has_a_backsight")
	op.exec(`UPDATE pgtrans.observation_covariance SET matrix = '{{1,0},{0,1}}'`)
	op.wantError(`CALL pgtrans.wait(pgtrans.adjust_survey('x', 'hill', 'fixed'))`, "has 2 rows, and its observations have 3 values")
	reader.wantError(`SELECT pgtrans.adjust_survey('x', 'hill', 'fixed')`, "pgtrans_operator")
	op.exec(`SELECT pgtrans.drop_adjustment(name) FROM pgtrans.adjustment`)
	op.want(`SELECT (SELECT count(*) FROM pgtrans.adjustment_group), count(*) FROM pgtrans.point`, "0|3")
}

// On the central meridian of UTM, at a height of 638 m, 1000 m on the ground are 999.5 m in the map.
func TestAdjustSurveyReducesWhatWasMeasured(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom) VALUES ('fixed', 'A', 'SRID=25832;POINT(500000 5500000)');
		INSERT INTO pgtrans.observation (survey, setup, point, azimuth, distance) VALUES ('north', 'A', 'B', 0, 1000)`)
	db.run(`pgtrans.adjust_survey('sea', 'north', 'fixed')`)
	wantText(t, db.takeNotices(), "as if measured at sea level")
	db.run(`pgtrans.adjust_survey('high', 'north', 'fixed', height => 590, undulation => 48)`)
	db.run(`pgtrans.adjust_survey('plane', 'north', 'fixed', reduce => false)`)
	db.want(`SELECT point_set, ST_AsEWKT(geom, 3) FROM pgtrans.point WHERE name = 'B' ORDER BY 1`,
		"high|SRID=25832;POINT(500000 5500999.5)\nplane|SRID=25832;POINT(500000 5501000)\nsea|SRID=25832;POINT(500000 5500999.6)")
}

func TestAdjustSurveyTakesTheSecondFaceAndNoUnreducedVectors(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom) VALUES ('fixed', 'A', 'SRID=25832;POINT(500000 5500000 0)'), ('fixed', 'B', 'SRID=25832;POINT(500000 5500100 0)');
		INSERT INTO pgtrans.observation (survey, setup, point, direction, zenith, distance) VALUES
			('faces', 'A', 'B', 0, 100, 100), ('faces', 'A', 'east', 300, 300, 10), ('faces', 'A', 'west', 100, 300, 10), ('faces', 'A', 'west', 300, 100, 10);
		INSERT INTO pgtrans.observation (survey, setup, point, dx, dy, dz) VALUES ('gnss', 'A', 'C', 10, 20, 30)`)
	db.run(`pgtrans.adjust_survey('faces', 'faces', 'fixed', reduce => false)`)
	db.want(`SELECT ST_AsText(ST_Force2D(geom), 3) FROM pgtrans.point WHERE name IN ('east', 'west') ORDER BY name`, "POINT(500010 5500000)\nPOINT(499990 5500000)")
	db.wantError(`CALL pgtrans.wait(pgtrans.adjust_survey('gnss', 'gnss', 'fixed', reduce => false))`, "need reduce => true")
}

func TestWayBackKeepsMeasurements(t *testing.T) {
	db := cloneDatabase(t, cluster, pgtransTemplate)
	db.exec(`INSERT INTO pgtrans.observation (survey, setup, point, height_difference) VALUES ('levelling', 'A', 'B', 1)`)
	db.cliFails([]string{"migrate", "--to", "9"}, "cannot hold the measurements of the surveys 'levelling'")
	db.cli("migrate")
	db.want(`SELECT height_difference FROM pgtrans.observation`, "1")
	db.cli("uninstall", "--discard")
}

// adjusted runs pgtransd adjust, and returns the cells of its point file by point and heading.
func adjusted(t *testing.T, args ...string) (cells map[string]map[string]string, said string) {
	t.Helper()
	r := offline(t, 0, "", append([]string{"adjust", "-o", "-"}, args...)...)
	rows, err := csv.NewReader(strings.NewReader(r.stdout)).ReadAll()
	if err != nil || !strings.HasPrefix(r.stdout, "name,east,north,height,sigma_east,sigma_north,sigma_up,") {
		t.Fatalf("%v\n%s\n%s", err, r.stdout, r.stderr)
	}
	cells = map[string]map[string]string{}
	for _, row := range rows[1:] {
		cells[row[0]] = map[string]string{}
		for k, heading := range rows[0] {
			cells[row[0]][heading] = row[k]
		}
	}
	return cells, r.stderr
}

func wantCell(t *testing.T, cell string, want, tolerance float64) {
	t.Helper()
	if got, err := strconv.ParseFloat(cell, 64); err != nil || math.Abs(got-want) > tolerance {
		t.Errorf("got %q, want %v", cell, want)
	}
}

func TestAdjustCommandReadsGama(t *testing.T) {
	path := fixture.Public(t, "gama/krumm/3D/Caspary.gkf")
	reference, _ := os.ReadFile(strings.TrimSuffix(path, "gkf") + "xml")
	figure := func(pattern string) float64 {
		v, _ := strconv.ParseFloat(string(regexp.MustCompile(pattern).FindSubmatch(reference)[1]), 64)
		return v
	}
	cells, said := adjusted(t, path)
	wantText(t, said, "a posteriori")
	wantCell(t, cells["N"]["north"], figure(`(?s)<adjusted>.*?<y>(.*?)<`), 1e-5)
	wantCell(t, cells["N"]["sigma_east"], math.Sqrt(figure(`<flt>(.*?)<`))/1000, 1e-6)
}

func TestAdjustCommandReadsGSI(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"fixed.csv": "name,east,north,height\nA,3000,341040,200\nB,3030,341000,200\nC,2975,341000,200\n",
		"lane.gsi": "110001+000000S1 84..10+00000000 85..10+00000000 88..10+00001500\n" +
			"110002+0000000A 21.322+01000000 22.322+10000000 31..00+00040001 87..10+00001300\n110003+0000000B 21.322+11000000 22.322+10000000 31..00+00030001\n" +
			"110004+0000000C 21.322+31000000 22.322+10000000 31..00+00025101\n110005+00000001 21.322+01000000 22.322+30000000 31..00+00020001\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	book, page := filepath.Join(dir, "lane.gsi"), filepath.Join(dir, "lane.html")
	cells, said := adjusted(t, book, "--control", filepath.Join(dir, "fixed.csv"), "--srid", "EPSG:31256", "--snoop", "--report", page)
	wantText(t, said, `the slope distance "S1" to "C", which is 0.100 m off`)
	wantCell(t, cells["1"]["north"], 340980, 0.001)
	wantCell(t, cells["S1"]["height"], 199.8, 0.001)
	html, _ := os.ReadFile(page)
	wantText(t, string(html), "Observations taken out", "error ellipse")
	_, said = adjusted(t, book)
	wantText(t, said, "the network is free")
}

func TestAdjustmentPage(t *testing.T) {
	db := servedDatabase(t)
	db.followReference(t, "adjustment.md", 0)
	db.want(`SELECT name, rejected, warnings FROM pgtrans.adjustment ORDER BY name`, "lane|f|{}\nlane 2|f|{}")
}

func TestFitGivesTheSigmasOfItsPoints(t *testing.T) {
	db := servedDatabase(t)
	db.addPointSet("old", 0, []byte(`{"A": [-100, 0], "B": [100, 0], "C": [0, 100], "D": [0, -100], "middle": [0, 0], "far": [200, 0]}`))
	db.addPointSet("new", 0, []byte(`{"A": [900, 0], "B": [1100, 0], "C": [1000, 100], "D": [1000, -100]}`))
	db.run(`pgtrans.fit('cross', 'old', 'new', sigma => 0.02)`)
	// σ²·(1 + 1/n + r²/Σr²)
	db.want(`SELECT point, round(((sigma_east / 0.02) ^ 2)::numeric, 6), sigma_up FROM pgtrans.fit_point WHERE point IN ('far', 'middle') ORDER BY 1`,
		"far|2.250000|NULL\nmiddle|1.250000|NULL")
}
