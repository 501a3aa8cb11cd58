package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// fitExample is a worked example, whose parts the tests hand to SQL as JSON.
type fitExample struct {
	SourceSRID          int `json:"source_srid"`
	TargetSRID          int `json:"target_srid"`
	Model, Distribution string
	Sigma               float64
	Exclude             []string
	Source, Target, UTM json.RawMessage
	GaussKrueger        json.RawMessage `json:"gauss_krueger"`
	Expect              map[string]json.RawMessage
	Tolerance           map[string]float64
}

func readFitExample(t *testing.T, name string) *fitExample {
	t.Helper()
	var e fitExample
	fixture.Example(t, name+".json", &e)
	return &e
}

// addPointSet inserts points given as {"name": [x, y] or [x, y, z]}.
func (s *session) addPointSet(set string, srid int, points json.RawMessage) {
	s.t.Helper()
	s.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT $1, key, ST_SetSRID(coalesce(ST_MakePoint(x, y, z), ST_MakePoint(x, y)), $2)
		FROM jsonb_each($3), LATERAL (SELECT (value -> 0)::float8 x, (value -> 1)::float8 y, (value -> 2)::float8 z) c`, set, srid, points)
}

// fitAs loads an example as the sets "NAME old" and "NAME new", and fits them as NAME.
func (e *fitExample) fitAs(s *session, name, moreArguments string) {
	s.t.Helper()
	s.addPointSet(name+" old", e.SourceSRID, e.Source)
	s.addPointSet(name+" new", e.TargetSRID, e.Target)
	s.run(`pgtrans.fit($1, $1 || ' old', $1 || ' new', model => $2, distribution => $3, sigma => $4, exclude => $5`+moreArguments+`)`,
		name, e.Model, e.Distribution, e.Sigma, e.Exclude)
}

// wantByPoint compares a query's rows of a name and an array with {"name": [numbers]}.
func (s *session) wantByPoint(want json.RawMessage, tolerance float64, sql string, args ...any) {
	s.t.Helper()
	if want == nil {
		return
	}
	var expected map[string][]float64
	if err := json.Unmarshal(want, &expected); err != nil {
		s.t.Fatal(err)
	}
	got := value[map[string][]float64](s, `SELECT jsonb_object_agg(name, numbers) FROM (`+sql+`) q(name, numbers)`, args...)
	for name, numbers := range expected {
		for i, n := range numbers {
			if len(got[name]) <= i || math.Abs(got[name][i]-n) > tolerance {
				s.t.Errorf("%s\n%s: got %v, want %v ± %g", sql, name, got[name], numbers, tolerance)
				break
			}
		}
	}
}

// wantNumbers compares a query's one array with a number or a list of them.
func (s *session) wantNumbers(want json.RawMessage, tolerance float64, sql string, args ...any) {
	s.t.Helper()
	if want != nil {
		s.wantByPoint(fmt.Appendf(nil, `{"": [%s]}`, strings.Trim(string(want), "[]")), tolerance, `SELECT '', (`+sql+`)`, args...)
	}
}

const fittedPoints = `SELECT name, ARRAY[ST_X(result), ST_Y(result), ST_Z(result)] FROM pgtrans.point WHERE point_set = $1 || ' old'`

func perAxis(column string) string {
	return `SELECT point, array_agg(` + column + ` ORDER BY ordinal) FROM pgtrans.fit_observation WHERE parameter_set = $1 GROUP BY point`
}

func (e *fitExample) check(s *session, name string) {
	s.t.Helper()
	for key, column := range map[string]string{"residuals": "v", "redundancy": "redundancy", "nv": "nv"} {
		s.wantByPoint(e.Expect[key], e.Tolerance[key], perAxis(column), name)
	}
	if e.Model != "helmert7" {
		s.wantByPoint(e.Expect["residuals"], e.Tolerance["residuals"], `SELECT point, ARRAY[v_east, v_north] FROM pgtrans.fit_residual WHERE parameter_set = $1`, name)
	}
	s.wantByPoint(e.Expect["points"], e.Tolerance["points"], fittedPoints, name)
	for _, key := range []string{"s0", "kurtosis"} {
		s.wantNumbers(e.Expect[key], e.Tolerance[key], `SELECT ARRAY[`+key+`] FROM pgtrans.fit_summary WHERE parameter_set = $1`, name)
	}
	for key, names := range map[string]string{
		"suspect":      `SELECT point FROM pgtrans.fit_residual WHERE parameter_set = $1 AND suspect ORDER BY 1`,
		"extrapolated": `SELECT name FROM pgtrans.point WHERE point_set = $1 || ' old' AND status = 'extrapolated' ORDER BY 1`,
	} {
		if want := e.Expect[key]; want != nil {
			s.want(`SELECT to_jsonb(ARRAY(`+names+`)) = $2`, "t", name, want)
		}
	}
	if want := e.Expect["gross_error"]; want != nil {
		s.want(`SELECT bool_and(abs(gross_error - value::float8) <= $3) FROM pgtrans.fit_residual JOIN jsonb_each($2) ON key = point
			WHERE parameter_set = $1`, "t", name, want, e.Tolerance["gross_error"])
	}
	s.want(`SELECT ansermet_passed FROM pgtrans.fit_summary WHERE parameter_set = $1`, "t", name)
}

// wantDaemonAgrees has the daemon transform a fit's source points again, by the order that the fit left on them.
func (s *session) wantDaemonAgrees(name string, tolerance float64) {
	s.t.Helper()
	s.exec(`UPDATE pgtrans.point SET status = 'pending' WHERE point_set = $1 || ' old'`, name)
	s.eventually(`SELECT count(*) FROM pgtrans.point WHERE status = 'pending'`, "0")
	s.want(`SELECT p.name, p.message, ST_AsEWKT(p.result), ST_AsEWKT(f.result)
		FROM pgtrans.point p JOIN pgtrans.fit_point f ON (f.parameter_set, f.point) = ($1, p.name)
		WHERE p.point_set = $1 || ' old' AND (p.status = f.status AND ST_3DDistance(ST_Force3D(p.result), ST_Force3D(f.result)) <= $2) IS NOT TRUE
		LIMIT 3`, "", name, tolerance)
}

func TestFitExamples(t *testing.T) {
	db := servedDatabase(t)
	for name := range strings.FieldsSeq(`07.1-blunder 07.2-rigid 07.3-similarity 07.4.1-affine-idw1 07.4.2-affine-idw2
		07.4.3-affine-idw1.5 07.4.4-affine-multiquadric 08-digitised-map 09.1-free-station 11.1-gk2-to-utm
		11.2-gk3-to-utm 11.3-utm-to-utm 11.4-spatial 12-ed50 13-gnss 15-deformation`) {
		t.Run(name, func(t *testing.T) {
			s, e := db.in(t), readFitExample(t, name)
			e.fitAs(s, name, "")
			e.check(s, name)
			s.wantDaemonAgrees(name, 0)
		})
	}
	db.want(`SELECT parameter_set FROM pgtrans.fit_warning WHERE code = 'meridians' ORDER BY 1`, "11.1-gk2-to-utm\n12-ed50")
	wantText(t, db.takeNotices(), `suspected blunder in "4610090014"`, "different central meridians, 6° and 9°")

	parameters := func(column, names string) string {
		return `SELECT array_agg(` + column + ` ORDER BY ordinal) FROM pgtrans.fit_parameter WHERE parameter_set = $1 AND parameter ~ '` + names + `'`
	}
	for _, c := range []struct {
		example, key, sql string
		tolerance         float64
	}{
		{"12-ed50", "translation_at_centroid", parameters("value", "^t"), 5e-5},
		{"12-ed50", "centroid", `SELECT centroid FROM pgtrans.fit_summary WHERE parameter_set = $1`, 5e-5},
		{"12-ed50", "rotation_gon", parameters("value", "rotation"), 5e-6},
		{"12-ed50", "rotation_sigma_gon", parameters("sigma", "rotation"), 5e-6},
		{"12-ed50", "scale", parameters("value", "scale"), 5e-8},
		{"12-ed50", "scale_sigma", parameters("sigma", "scale"), 5e-8},
		{"15-deformation", "translation", parameters("value", "^t"), 5e-6},
		{"15-deformation", "translation_sigma", parameters("sigma", "^t"), 5e-6},
		{"15-deformation", "scale", parameters("1 + value / 1e6", "scale"), 5e-8},
		// A tenth of the smallest printed sigma.
		{"11.4-spatial", "translation", parameters("value", "^t"), 1.16},
		{"11.4-spatial", "translation_sigma", parameters("sigma", "^t"), 1.16},
		{"11.4-spatial", "rotation_arcsec_as_printed", parameters("value", "^r"), 0.033},
		{"11.4-spatial", "scale_ppm", parameters("value", "scale"), 0.148},
	} {
		db.wantNumbers(readFitExample(t, c.example).Expect[c.key], c.tolerance, c.sql, c.example)
	}
	db.want(`SELECT count(*), count(*) FILTER (WHERE correlation = 1), min(correlation) < -0.5 FROM pgtrans.fit_correlation
		WHERE parameter_set = '11.4-spatial'`, "49|7|t")

	e := readFitExample(t, "15-deformation")
	e.fitAs(db.session, "balanced", ", estimator => 'balanced_l1'")
	db.wantByPoint(e.Expect["balanced_l1_residuals"], e.Tolerance["balanced_l1_residuals"], perAxis("v"), "balanced")

	for name, arguments := range map[string]string{"11.2-gk3-to-utm": ", via_srid => 31467", "11.3-utm-to-utm": ", convert => true"} {
		readFitExample(t, "11.1-gk2-to-utm").fitAs(db.session, "strict "+name, arguments)
		readFitExample(t, name).check(db.session, "strict "+name)
		db.wantDaemonAgrees("strict "+name, 0)
	}

	db.want(`SELECT parameter_set, ST_SRID(geom), GeometryType(geom) FROM pgtrans.fit_hull WHERE parameter_set ~ '^1(1.4|2|5)' ORDER BY 1`,
		"11.4-spatial|4258|POLYGON\n12-ed50|23032|POLYGON\n15-deformation|0|POLYGON")
	db.want(`SELECT count(*) = count(DISTINCT id) FROM pgtrans.fit_vector`, "t")
}

func TestFitExamplesWithHeights(t *testing.T) {
	db := servedDatabase(t)

	e := readFitExample(t, "11.4-spatial")
	e.SourceSRID, e.Source, e.TargetSRID, e.Target = 31466, e.GaussKrueger, 4647, e.UTM
	for _, name := range []string{"levelled", "again"} {
		e.fitAs(db.session, name, ", source_undulation => 0.35")
		db.wantByPoint(e.Expect["utm"], e.Tolerance["utm"], fittedPoints, name)
		db.wantDaemonAgrees(name, 1e-6)
	}
	db.want(`SELECT DISTINCT heights FROM pgtrans.point WHERE result IS NOT NULL`, "undulation 0.35 m on DHDN")
	e.fitAs(db.session, "both", ", source_undulation => 0.35, target_undulation => 47")
	wantText(t, db.takeNotices(), "keep their heights")
	db.eventually(`SELECT count(*) FROM pgtrans.point WHERE point_set = 'both old' AND ST_Z(result) = ST_Z(geom)`, "11")

	// Example 13 does not print its undulations. The plan positions need none,
	// and for the heights they are recovered from its geocentric results.
	e = readFitExample(t, "13-gnss")
	levelled := e.Expect["gauss_krueger"]
	db.addPointSet("levelled", 31466, levelled)
	db.exec(`INSERT INTO spatial_ref_sys (srid, proj4text, srtext)
		SELECT 900001, '+proj=geocent +ellps=bessel', replace(srtext, 'GEOGCS', 'GEOCCS') FROM spatial_ref_sys WHERE srid = 4314`)
	db.addPointSet("geocentric", 900001, value[json.RawMessage](db.session, `SELECT $1::jsonb || $2::jsonb`, e.Target, e.Expect["points"]))
	db.run(`pgtrans.fit('geoid', 'levelled', 'geocentric', 'height_offset', height_kind => 'undulation')`)
	e.TargetSRID, e.Target = 31466, value[json.RawMessage](db.session, `SELECT jsonb_object_agg(key, value) FROM jsonb_each($1) WHERE $2::jsonb ? key`, levelled, e.Target)
	e.fitAs(db.session, "plan", "")
	db.wantByPoint(value[json.RawMessage](db.session, `SELECT jsonb_object_agg(key, value - 2) FROM jsonb_each($1)`, levelled),
		e.Tolerance["gauss_krueger"], fittedPoints, "plan")
	e.fitAs(db.session, "gnss", ", target_heights => 'geoid'")
	db.wantByPoint(levelled, e.Tolerance["gauss_krueger"], fittedPoints, "gnss")
	db.exec(`UPDATE pgtrans.point SET status = 'pending' WHERE point_set = 'gnss old'`)
	db.eventually(`SELECT count(*) FROM pgtrans.point WHERE status = 'pending'`, "0")
	db.wantByPoint(levelled, e.Tolerance["gauss_krueger"], fittedPoints, "gnss")
}

func TestFitHeightSets(t *testing.T) {
	db := servedDatabase(t)
	var examples json.RawMessage
	fixture.Example(t, "05-06-heights.json", &examples)
	db.exec(`CREATE TABLE example AS SELECT $1::jsonb -> '5' AS five, $1::jsonb -> '6' AS six`, examples)

	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, key, ST_MakePoint(0, 0, value::float8) FROM example, unnest('{source,target}'::text[]) side, jsonb_each(six -> side)`)
	db.wantError(`CALL pgtrans.wait(pgtrans.fit('nhn', 'source', 'target', 'height_offset'))`, "coincident", "need the distribution none")
	db.run(`pgtrans.fit('nhn', 'source', 'target', 'height_offset', 'none')`)
	db.want(`SELECT abs(value - (six #> '{expect,offset}')::float8) <= (six #> '{tolerance,offset}')::float8 FROM example, pgtrans.fit_parameter`, "t")
	db.want(`SELECT abs(ST_Z(result) - (six #> '{expect,points,HP100}')::float8) <= (six #> '{tolerance,points}')::float8
		FROM example, pgtrans.point WHERE name = 'HP100'`, "t")
	db.want(`SELECT v_east, round(v_up::numeric, 4) FROM pgtrans.fit_residual WHERE point = '5208-25'`, "NULL|-0.0007")

	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, dx || '/' || dy, ST_SetSRID(ST_MakePoint(2575000 + 1000 * dx, 5615000 + 1000 * dy,
			150 + (side = 'ellipsoidal')::int * ((five -> 'undulation')::float8 + 0.02 * dx)), 31466)
		FROM example, unnest('{levelled,ellipsoidal}'::text[]) side, unnest('{-1,1}'::int[]) dx, unnest('{-1,1}'::int[]) dy`)
	db.run(`pgtrans.fit('bonn', 'levelled', 'ellipsoidal', 'height_offset', 'multiquadric', height_kind => 'undulation')`)
	db.exec(`CREATE TABLE mark (id integer PRIMARY KEY, geom geometry(PointZ, 31466));
		INSERT INTO mark SELECT id, ST_SetSRID(ST_MakePoint(2575000, 5610000 + 5000 * id, (five -> 'levelled')::float8), 31466)
		FROM example, generate_series(1, 2) id`)
	db.run(`pgtrans.convert_table('mark', 31466, heights => 'bonn', target_column => 'up')`)
	db.run(`pgtrans.convert_table('mark', 31466, heights => 'bonn', source_column => 'up', target_column => 'down', inverse => true)`)
	db.run(`pgtrans.convert_table('mark', 31467, heights => 'nhn', source_column => 'geom', target_column => 'nhn')`)
	db.want(`SELECT abs(ST_Z(up) - (five -> 'ellipsoidal')::float8) < 1e-9, ST_3DDistance(down, geom) < 1e-9, up_status, round(ST_Z(nhn)::numeric, 3), nhn_status
		FROM example, mark ORDER BY id`, "t|t|ok|170.476|ok\nt|t|extrapolated|170.476|ok")
	db.wantError(`SELECT pgtrans.convert_table('mark', 31467, 'bonn', 'geom')`, "heights => 'bonn'")
}
