package integration

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/repository"
)

func (s *session) wantNoFit() {
	s.t.Helper()
	s.want(`SELECT (SELECT count(*) FROM pgtrans.parameter_set WHERE NOT built_in), (SELECT count(*) FROM pgtrans.fit_record_control),
		(SELECT count(*) FROM pgtrans.point WHERE status IS NOT NULL)`, "0|0|0")
}

// addScatter makes the sets "NAME old" and "NAME new" of n points with residuals of a few centimetres.
func (s *session) addScatter(name string, n int) {
	s.t.Helper()
	s.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT $1 || side, i::text, ST_SetSRID(ST_MakePoint(
			2590000 + i % 317 * 25 + 9 * sin(i) + shift * (0.4 + 0.02 * sin(7 * i)),
			5680000 + i / 317 * 25 + 9 * cos(3 * i) + shift * 0.02 * cos(5 * i)), 31466)
		FROM generate_series(1, $2) i, (VALUES (' old', 0), (' new', 1)) v(side, shift)`, name, n)
}

func TestFitRefusesBadInput(t *testing.T) {
	db := servedDatabase(t)
	for set, points := range map[string]string{
		"old":      `{"a": [0, 0], "b": [400, 20], "c": [380, 300], "d": [-10, 280]}`,
		"new":      `{"a": [1, 0], "b": [401, 20], "c": [381, 300], "d": [-9, 280]}`,
		"one":      `{"a": [1, 0]}`,
		"others":   `{"x": [1, 0], "y": [5, 5]}`,
		"line":     `{"a": [0, 0], "b": [100, 50], "c": [200, 100], "d": [300, 150]}`,
		"twins":    `{"a": [0, 0], "b": [400, 20], "c": [400, 20], "d": [-10, 280]}`,
		"mirrored": `{"a": [0, 0], "b": [20, 400], "c": [300, 380], "d": [280, -10]}`,
		"broken":   `{"a": [0, 0], "b": [400, 20]}`,
		"mixed":    `{"a": [0, 0], "b": [400, 20]}`,
	} {
		db.addPointSet(set, 0, json.RawMessage(points))
	}
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom) VALUES ('broken', 'c', ST_MakePoint('NaN', 1)),
		('broken', 'd', 'POINT EMPTY'), ('broken', 'e', ST_MakePoint(1, 'Infinity')), ('mixed', 'c', 'SRID=31466;POINT(2590000 5680000)')`)

	for arguments, fragment := range map[string]string{
		`'keep', 'old', 'new'`:                                 "cannot name a parameter set",
		`'x', 'olf', 'new'`:                                    "no point set 'olf'",
		`'x', 'old', NULL`:                                     "no point set NULL",
		`'x', 'old', 'old'`:                                    "both 'old'",
		`'x', 'old', 'mixed'`:                                  "mixed SRIDs: 31466 for 'c'; 0 for 'a', 'b'",
		`'x', 'old', 'others'`:                                 "no name in common",
		`'x', 'old', 'new', model => 'helmert'`:                "helmert7",
		`'x', 'old', 'new', model => NULL`:                     "model cannot be NULL",
		`'x', 'old', 'new', distribution => 'idw'`:             "idw1.5",
		`'x', 'old', 'new', estimator => 'L2'`:                 "balanced_l1",
		`'x', 'old', 'new', sigma => 0`:                        "sigma cannot be 0",
		`'x', 'old', 'new', sigma => 'NaN'`:                    "sigma cannot be NaN",
		`'x', 'old', 'new', nv_limit => 'NaN'`:                 "positive and finite",
		`'x', 'old', 'new', exclude => '{a,z,NULL}'`:           "not 'z', NULL",
		`'x', 'old', 'new', check_points => '{{a}}'`:           "plain lists",
		`'x', 'old', 'new', source_undulation => 1`:            "does not apply to the model similarity4",
		`'x', 'old', 'new', via_srid => 777`:                   "777",
		`'x', 'old', 'new', 'helmert7', source_heights => 'g'`: "no height set 'g'",
	} {
		if pg := db.wantError("SELECT pgtrans.fit("+arguments+")", fragment); pg.Hint == "" {
			t.Errorf("%s: no hint", arguments)
		}
	}
	db.want(`SELECT count(*) FROM pgtrans.job`, "0")

	for arguments, fragments := range map[string][]string{
		`'old', 'one'`:             {`too few control points: similarity4 needs 2 and has only "a"`},
		`'line', 'new', 'affine6'`: {"collinear", `"a", "b", "c", "d"`, "off the line"},
		`'twins', 'new'`:           {"coincident", `"b" and "c"`},
		`'old', 'mirrored'`:        {"mirrored", `"a"`, "swapped"},
		`'broken', 'new'`:          {`"c", "d", "e" are not finite`},
		`'old', 'new', 'helmert7'`: {"needs heights"},
		`'old', 'new', 'rigid3', exclude => '{a}', check_points => '{a}'`: {"not both"},
	} {
		db.wantError("CALL pgtrans.wait(pgtrans.fit('x', "+arguments+"))", fragments...)
	}
	db.wantError(`CALL pgtrans.wait(pgtrans._enqueue('fit', '{"name": 5}'))`, "not those of pgtrans.fit")
	db.wantError(`CALL pgtrans.wait(pgtrans._enqueue('fit', '{"name": "x", "source_points": "old", "target_points": "mixed"}'))`, "mixed SRIDs")
	db.wantNoFit()

	db.run(`pgtrans.fit('x', 'old', 'new', exclude => '{c,d}')`)
	wantText(t, db.takeNotices(), "unchecked")
	db.want(`SELECT freedom, s0, global_test_passed, leave_one_out_rms, suspects FROM pgtrans.fit_summary`, "0|NULL|NULL|NULL|0")
	db.want(`SELECT point, role, nv, suspect FROM pgtrans.fit_residual WHERE point IN ('a', 'c') ORDER BY 1`, "a|control|NULL|f\nc|excluded|NULL|f")
	db.wantError(`SELECT pgtrans.fit('x', 'old', 'new')`, "already exists", "drop_set")
}

// The SQL function repeats the choices and limits of package fit.
func TestFitCallKnowsChoicesAndLimits(t *testing.T) {
	db := newDatabase(t)
	for argument, choices := range map[string]string{
		"model": fmt.Sprint(fit.Models()), "estimator": fmt.Sprint(fit.Estimators()), "distribution": fmt.Sprint(distribute.Methods()),
	} {
		db.wantError(`SELECT pgtrans.fit('x', 'a', 'b', `+argument+` => '?')`, "one of "+strings.ReplaceAll(strings.Trim(choices, "[]"), " ", ", ")+".")
	}
	db.addScatter("many", distribute.MaxMultiquadric+1)
	db.wantError(`SELECT pgtrans.fit('x', 'many old', 'many new', estimator => 'l1')`, fmt.Sprint("at most ", fit.MaxRobustControlPoints))
	db.wantError(`SELECT pgtrans.fit('x', 'many old', 'many new', distribution => 'multiquadric')`, fmt.Sprint("at most ", distribute.MaxMultiquadric))
	db.exec(`SELECT pgtrans.fit('x', 'many old', 'many new', distribution => 'multiquadric', exclude => '{1}')`)
	source := db.text(`SELECT string_agg(prosrc, '') FROM pg_proc WHERE proname IN ('_point_set_srid', '_check_control_points')`)
	wantText(t, source, fmt.Sprint("shared > ", fit.MaxControlPoints, " "), fmt.Sprint(":= ", fit.MaxPoints, ";"))
}

func TestFitIsUsedLikeAnySet(t *testing.T) {
	db := servedDatabase(t)
	surveyor, reader := db.newRole("pgtrans_operator"), db.newRole("pgtrans_reader")
	e := readFitExample(t, "07.2-rigid")
	e.Exclude = nil
	e.fitAs(surveyor, "village", "")
	surveyor.exec(`SELECT pgtrans.drop_set('village')`)
	surveyor.wantNoFit()

	surveyor.run(`pgtrans.fit('village', 'village old', 'village new', 'rigid3', snoop => true)`)
	wantText(t, surveyor.takeNotices(), `data snooping took out "4610090014"`)
	reader.want(`SELECT point, role, suspect, round(nv::numeric, 1) FROM pgtrans.fit_residual WHERE role <> 'control'`, "4610090014|snooped|t|4.9")
	reader.want(`SELECT round(correction_east::numeric, 3), round(correction_north::numeric, 3), correction_up, round(residual::numeric, 3)
		FROM pgtrans.point WHERE name = '4610090012'`, "0.026|-0.006|0|0.026")
	reader.want(`SELECT bool_and(abs(ST_Length(geom) / magnification - residual) < 1e-7), min(ST_SRID(geom)), min(magnification) FROM pgtrans.fit_vector`, "t|31466|2000")
	reader.want(`SELECT count(*) FROM pgtrans.fit_hull, pgtrans.point WHERE point_set = 'village old' AND ST_DWithin(fit_hull.geom, result, 1e-6) <> (status = 'ok')`, "0")
	reader.wantError(`SELECT pgtrans.fit('y', 'village old', 'village new')`, "pgtrans_operator")
	surveyor.wantError(`UPDATE pgtrans.fit_record_control SET record = '{}'`, "permission denied")

	const everything = `SELECT (SELECT jsonb_agg(r) FROM pgtrans.fit_residual r), (SELECT jsonb_agg(c) FROM pgtrans.fit_control_point c),
		(SELECT jsonb_agg(p) FROM pgtrans.fit_point p), (SELECT jsonb_agg(s) FROM pgtrans.fit_summary s)`
	before := reader.text(everything)
	surveyor.exec(`CREATE TABLE mark AS SELECT name, geom::geometry(Point, 31466) FROM pgtrans.point WHERE point_set = 'village old';
		ALTER TABLE mark ADD PRIMARY KEY (name); DELETE FROM pgtrans.point`)
	db.exec(`DELETE FROM pgtrans.job`)
	reader.want(everything, before)

	surveyor.run(`pgtrans.watch('mark', 31466, 'village', target_column => 'new')`)
	surveyor.run(`pgtrans.convert_table('mark', 31466, 'village', 'new', 'back', inverse => true)`)
	surveyor.want(`SELECT count(*) FILTER (WHERE ST_AsEWKB(new) = ST_AsEWKB(result) AND new_status = status AND back_status = status),
		max(ST_Distance(back, geom)) < 1e-6 FROM mark JOIN pgtrans.fit_point ON point = name`, "30|t")
	surveyor.wantError(`SELECT pgtrans.drop_set('village')`, "in use")
}

func TestHeightSetAloneReportsItsCorrection(t *testing.T) {
	db := servedDatabase(t)
	db.addPointSet("old", 0, json.RawMessage(`{"a": [0, 0, 10], "b": [100, 0, 10], "c": [0, 100, 10]}`))
	db.addPointSet("new", 0, json.RawMessage(`{"a": [0, 0, 11.02], "b": [100, 0, 10.99], "c": [0, 100, 10.99]}`))
	db.run(`pgtrans.fit('levels', 'old', 'new', 'height_offset')`)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid, heights, inverse) VALUES
		('forth', 'a', 'POINT(0 0 10)', 0, 'levels', false), ('back', 'a', 'POINT(0 0 11.02)', 0, 'levels', true)`)
	db.eventually(`SELECT point_set, round(ST_Z(result)::numeric, 6), correction_east, round(correction_up::numeric, 6), round(residual::numeric, 6)
		FROM pgtrans.point WHERE name = 'a' AND point_set <> 'new' ORDER BY 1`,
		"back|10.000000|0|-0.020000|0.020000\nforth|11.020000|0|0.020000|0.020000\nold|11.020000|0|0.020000|0.020000")
}

func TestFitWeighsPointsBySigma(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom, sigma) VALUES
		('old', 'a', 'POINT(0 0)', NULL), ('old', 'b', 'POINT(100 0)', 0.012), ('old', 'c', 'POINT(50 50)', NULL),
		('new', 'a', 'POINT(1 0)', NULL), ('new', 'b', 'POINT(101.05 0)', 0.016), ('new', 'c', 'POINT(51.2 50)', NULL)`)
	db.run(`pgtrans.fit('x', 'old', 'new', 'translation2', 'none', sigma => 0.01, check_points => '{c}', nv_limit => 2, residual_limit => 0.05)`)
	db.want(`SELECT point, role, round(sigma::numeric, 6), round(v_east::numeric, 6), round(leave_one_out_east::numeric, 6), suspect, over_limit
		FROM pgtrans.fit_residual ORDER BY 1`,
		"a|control|0.010000|-0.010000|-0.050000|t|f\nb|control|0.020000|0.040000|0.050000|t|f\nc|check|0.010000|0.190000|0.190000|f|t")
}

func TestFitComesBackWholeFromTheDatabase(t *testing.T) {
	db := servedDatabase(t)
	e := readFitExample(t, "13-gnss")
	e.fitAs(db.session, `it's "x"`, ", check_points => '{A094}'")
	store, err := repository.Open(t.Context(), db.url, repository.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	loaded, err := fitjob.Load(t.Context(), store.Store, `it's "x"`)
	if err != nil {
		t.Fatal(err)
	}
	sets, err := fitjob.ReadPoints(t.Context(), store.Store, loaded.Source.Name, loaded.Target.Name)
	if err != nil {
		t.Fatal(err)
	}
	direct, err := fit.Fit(t.Context(), sets[0].PointSet, sets[1].PointSet,
		fit.Options{Model: fit.Helmert7, Distribution: distribute.Multiquadric, Sigma: e.Sigma, Check: []string{"A094"}})
	if err != nil {
		t.Fatal(err)
	}
	db.want(`SELECT $1::jsonb = $2::jsonb`, "t", loaded.Result, direct)
	if _, err := fitjob.Load(t.Context(), store.Store, geodesy.BuiltinSets()[0].Name); err == nil || !strings.Contains(err.Error(), "not fitted") {
		t.Errorf("a published set gave %v", err)
	}
}

func TestFitCanBeCancelledAndHoldsUpNobody(t *testing.T) {
	db := servedDatabase(t)
	db.addScatter("big", distribute.MaxMultiquadric)
	db.exec(`CREATE TABLE mark (id integer PRIMARY KEY, geom geometry(Point, 31466))`)
	db.run(`pgtrans.watch('mark', 31467)`)

	// The lock keeps the fit from finishing on a machine fast enough to outrun the test.
	blocker := db.another()
	blocker.exec(`BEGIN; LOCK pgtrans.fit_record`)
	job := value[int64](db.session, `SELECT pgtrans.fit('big', 'big old', 'big new', 'affine6', 'multiquadric')`)
	db.eventually(`SELECT state FROM pgtrans.job WHERE id = $1`, "running", job)
	db.exec(`INSERT INTO mark VALUES (1, 'SRID=31466;POINT(2590000 5680000)')`)
	db.eventually(`SELECT geom_31467_status FROM mark`, "ok")
	db.exec(`SET lock_timeout = '1ms'; UPDATE pgtrans.point SET sigma = 0.05 WHERE name = '1'; RESET lock_timeout`)
	db.want(`SELECT pgtrans.cancel($1)`, "t", job)
	blocker.exec(`ROLLBACK`)
	db.wantError(fmt.Sprintf(`CALL pgtrans.wait(%d)`, job), "cancelled")
	db.eventually(`SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction'`, "0")
	db.wantNoFit()
}

func TestFitLeavesEditedPointsRight(t *testing.T) {
	db := newDatabase(t)
	db.addScatter("few", 6)
	db.exec(`UPDATE pgtrans.point SET geom = ST_Force3DM(geom, 7) WHERE name = '3'`)
	store, err := repository.Open(t.Context(), db.url, repository.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	editor := db.another()
	err = store.InTransaction(t.Context(), func(tx repository.Store) error {
		sets, err := fitjob.ReadPoints(t.Context(), tx, "few old", "few new")
		if err != nil {
			return err
		}
		editor.exec(`UPDATE pgtrans.point SET geom = ST_Translate(geom, 1, 0) WHERE name = '1'`)
		editor.exec(`BEGIN; UPDATE pgtrans.point SET sigma = 1 WHERE name = '2'`)
		result, err := fit.Fit(t.Context(), sets[0].PointSet, sets[1].PointSet, fit.Options{})
		if err != nil {
			return err
		}
		_, summary, err := fitjob.Save(t.Context(), tx, &repository.ClaimedJob{}, &fitjob.Fitted{Name: "few", Source: sets[0], Target: sets[1], Result: result})
		wantText(t, strings.Join(summary.Warnings, "\n"), "1 of the source set's rows")
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	editor.exec(`COMMIT`)
	db.want(`SELECT name, status, result IS NULL, ST_M(result) FROM pgtrans.point WHERE point_set = 'few old' AND name < '4' ORDER BY 1`,
		"1|pending|t|NULL\n2|NULL|t|NULL\n3|ok|f|7")
}
