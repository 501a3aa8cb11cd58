package integration

import (
	"testing"
)

// stationField holds true coordinates, measured without error from two
// stations and along a line.
const stationField = `
	CREATE TABLE truth AS SELECT name, ST_SetSRID(ST_MakePoint(2900 + x, 341000 + y), 31256) AS geom FROM (VALUES
		('A', 0, 0), ('B', 150, 0), ('C', 150, 120), ('D', 0, 120), ('S1', 40, 50), ('S2', 100, 70),
		('1', 20, 90), ('2', 60, 90.004), ('3', 110, 90), ('4', 75, 8)) v(name, x, y);
	INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'control', name, geom FROM truth WHERE name IN ('A', 'B', 'C', 'D');
	INSERT INTO pgtrans.point (point_set, name, geom) VALUES ('control', 'far away', 'SRID=31256;POINT(9000 350000)');
	INSERT INTO pgtrans.observation (survey, setup, point, direction, distance)
	SELECT 'field', s.name, p.name, ST_Azimuth(s.geom, p.geom) * 200 / pi() - 17, ST_Distance(s.geom, p.geom)
	FROM truth s, truth p WHERE s.name IN ('S1', 'S2') AND p.name NOT IN ('S1', 'S2', '4') ORDER BY 2, 3;
	INSERT INTO pgtrans.observation (survey, setup, point, abscissa, ordinate)
	VALUES ('field', 'A-B', 'A', 0, NULL), ('field', 'A-B', '4', 75, -8), ('field', 'A-B', 'B', 150, NULL)`

func TestFreeStation(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.exec(stationField)
	op.run(`pgtrans.free_station('plain', 'field', 'control')`)
	wantText(t, op.takeNotices(), `no second measurement checks these points: "4"`)
	op.want(`SELECT count(*), max(ST_Distance(result, t.geom)) < 1e-4, max(ST_SRID(p.geom)) FROM pgtrans.point p JOIN truth t USING (name) WHERE point_set = 'plain'`, "10|t|0")
	op.want(`SELECT distribution, control_points, warnings FROM pgtrans.fit_summary`, "none|4|{}")
	op.want(`SELECT role, measurements, difference < 1e-6, sigma_east > 0 FROM pgtrans.adjustment_point WHERE point IN ('2', '4', 'A', 'S2') ORDER BY point`,
		"new|2|t|t\nnew|1|NULL|t\ncontrol|3|t|t\nstation|1|NULL|t")
	op.want(`SELECT part, quantity FROM pgtrans.adjustment_residual WHERE point = '4' AND nv IS NULL ORDER BY number`, "A-B|abscissa\nA-B|ordinate")

	// Degrees, a strained control point and a condition on the survey.
	op.exec(`UPDATE pgtrans.observation SET direction = direction * 0.9;
		UPDATE pgtrans.point SET geom = ST_Translate(geom, 0.09, 0) WHERE point_set = 'control' AND name = 'A';
		SELECT pgtrans.condition('field', 'straight', '{1,2,3}', sigma => 0.0001)`)
	op.run(`pgtrans.free_station('strained', 'field', 'control', angle_unit => 'degree')`)
	op.want(`SELECT distribution FROM pgtrans.fit_summary WHERE parameter_set = 'strained'`, "multiquadric")
	op.want(`SELECT ST_Distance(r[2], ST_MakeLine(r[1], r[3])) < 1e-5
		FROM (SELECT array_agg(result ORDER BY name) r FROM pgtrans.point WHERE point_set = 'strained' AND name < '4') q`, "t")
	wantText(t, op.cli("report", "strained", "--format", "text").stdout, "Free station", "Transformation report", "Geometric conditions", "2 (1 – 3)")

	op.wantError(`CALL pgtrans.wait(pgtrans.free_station('wrong unit', 'field', 'control'))`, "unit of angles")
	op.wantError(`CALL pgtrans.wait(pgtrans.free_station('strict', 'field', 'control', angle_unit => 'degree', reject_above => 0.04))`, `control point "A" has a residual of 0.045 m`)
	op.wantError(`CALL pgtrans.wait(pgtrans.free_station('two', 'field', 'control', angle_unit => 'degree', exclude => '{A,B}'))`, "three control points")
	op.exec(`SELECT pgtrans.drop_adjustment('strained')`)
	op.want(`SELECT name FROM pgtrans.adjustment UNION SELECT name FROM pgtrans.parameter_set WHERE NOT built_in UNION SELECT point_set FROM pgtrans.point ORDER BY 1`, "control\nplain")
}

func TestConditions(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.addPointSet("map", 0, []byte(`{"A": [0, 0], "B": [100, 0], "C": [100, 100], "D": [0, 100], "E": [50, 0.2],
		"1": [30.1, 40], "2": [50, 40.2], "3": [49.9, 52], "4": [30, 51.9], "loose": [70, 70]}`))
	op.addPointSet("ground", 31256, []byte(`{"A": [3000, 341000], "B": [3100, 341000], "C": [3100.2, 341100], "D": [3000, 341100]}`))
	op.exec(`SELECT pgtrans.condition('map', 'straight', '{A,E,B}'), pgtrans.condition('map', 'right_angle', '{1,2,3}'),
		pgtrans.condition('map', 'parallel', '{1,2,3,4}', 12), pgtrans.condition('map', 'distance', '{1,2}', 25)`)
	op.want(`SELECT pgtrans.condition('map', 'distance', '{1,2}', 20, 0.01)`, "4")
	op.run(`pgtrans.fit('sheet', 'map', 'ground', sigma => 0.2, residual_limit => 1)`)
	if said := op.takeNotices(); said != "" {
		t.Error(said)
	}
	op.exec(`CREATE FUNCTION at(text) RETURNS geometry LANGUAGE sql RETURN (SELECT result FROM pgtrans.point WHERE point_set = 'map' AND name = $1)`)
	op.want(`SELECT ST_AsText(at('A'), 6), round(ST_Y(at('E'))::numeric, 3), round(degrees(ST_Angle(at('1'), at('2'), at('3')))::numeric, 2),
		round(ST_Distance(at('1'), at('2'))::numeric, 2), round(ST_Distance(at('2'), at('3'))::numeric, 3)`, "POINT(3000 341000)|341000.000|90.00|20.00|12.000")
	op.want(`SELECT kind, point, abs(residual) < 0.001, redundancy > 0, nv < 3.3 FROM pgtrans.condition_residual WHERE parameter_set = 'sheet' ORDER BY condition_id, point`,
		"straight|E|t|t|t\nright_angle|NULL|t|t|t\nparallel|3|t|t|t\nparallel|4|t|t|t\ndistance|NULL|t|t|t")
	op.want(`SELECT point, round(sigma_east::numeric, 3), round(sigma_north::numeric, 3) FROM pgtrans.adjustment_point
		WHERE adjustment = 'sheet/conditions' AND point IN ('A', 'E', 'loose') ORDER BY point COLLATE "C"`, "A|0.000|0.000\nE|0.200|0.002\nloose|0.200|0.200")
	op.want(`SELECT bool_and(f.result::bytea = p.result::bytea) FROM pgtrans.fit_point f JOIN pgtrans.point p ON (p.point_set, p.name) = ('map', f.point)`, "t")

	op.exec(`SELECT pgtrans.condition('map', 'distance', '{loose,C}', 40)`)
	op.run(`pgtrans.fit('false', 'map', 'ground', sigma => 0.2, residual_limit => 1)`)
	wantText(t, op.takeNotices(), `most of all distance ("loose", "C")`)
	wantText(t, op.cli("report", "false", "--format", "text").stdout, "A gross error is suspected: loose – C, distance.")

	op.exec(`DELETE FROM pgtrans.point WHERE name = 'loose'`)
	op.wantError(`CALL pgtrans.wait(pgtrans.fit('gone', 'map', 'ground', sigma => 0.2))`, `no point "loose"`, "pgtrans.point_condition")
	op.exec(`DELETE FROM pgtrans.point_condition WHERE 'loose' = ANY (points); SELECT pgtrans.drop_set('false')`)
	op.want(`SELECT name FROM pgtrans.adjustment`, "sheet/conditions")
}

// sheets is a row of three map sheets in millimetres, each turned its own way.
const sheets = `
	CREATE TABLE truth AS SELECT i || '/' || j AS name, i, j, ST_SetSRID(ST_MakePoint(3000 + 500 * i, 341000 + 250 * j), 31256) AS geom
	FROM generate_series(0, 3) i, generate_series(0, 2) j;
	INSERT INTO pgtrans.point (point_set, name, geom)
	SELECT 'sheet ' || s, name, ST_SetSRID(ST_Scale(ST_Rotate(ST_Translate(geom, -3000, -341000), s), 0.5, 0.5), 0)
	FROM truth JOIN generate_series(1, 3) s ON i IN (s - 1, s);
	INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'control', name, geom FROM truth WHERE i IN (0, 3) AND j <> 1`

func TestPlaneBlock(t *testing.T) {
	db := servedDatabase(t)
	op, other, reader := db.newRole("pgtrans_operator"), db.newRole("pgtrans_operator"), db.newRole("pgtrans_reader")
	op.exec(sheets)
	const models = `ARRAY['sheet 1', 'sheet 2', 'sheet 3']`
	op.run(`pgtrans.adjust_block('row', models => ` + models + `, control_points => 'control', result_points => 'joined')`)
	op.want(`SELECT count(*), max(ST_Distance(p.geom, t.geom)) < 1e-4, max(ST_NDims(p.geom)) FROM pgtrans.point p JOIN truth t USING (name) WHERE point_set = 'joined'`, "12|t|2")
	reader.want(`SELECT model, round(scale::numeric, 6), round((kappa * pi() / 200)::numeric, 6) FROM pgtrans.block_model ORDER BY 1`,
		"sheet 1|2.000000|-1.000000\nsheet 2|2.000000|-2.000000\nsheet 3|2.000000|-3.000000")
	wantText(t, reader.cli("report", "row", "--format", "text", "--lang", "de").stdout, "Blockausgleichung", "besteht alle Prüfungen", "Orientierung der Modelle")

	op.exec(`UPDATE pgtrans.point SET geom = ST_Translate(geom, 2, 0) WHERE point_set = 'control' AND name = '3/2'`)
	op.run(`pgtrans.adjust_block('blunder', ` + models + `, 'control')`)
	wantText(t, op.takeNotices(), `the easting of`, `point "3/2"`)
	op.run(`pgtrans.adjust_block('mended', ` + models + `, 'control', exclude => '{3/2}')`)
	op.want(`SELECT name, rejected FROM pgtrans.adjustment ORDER BY job_id`, "row|f\nblunder|t\nmended|f")

	op.addPointSet("island", 0, []byte(`{"x": [0, 0], "y": [100, 0], "z": [0, 100]}`))
	op.wantError(`CALL pgtrans.wait(pgtrans.adjust_block('apart', `+models+` || 'island'::text, 'control'))`, `cannot place model "island"`, "no point is shared")
	op.wantError(`CALL pgtrans.wait(pgtrans.adjust_block('flat', `+models+`, 'control', model => 'helmert7'))`, "has no Z")
	op.wantError(`SELECT pgtrans.adjust_block('again', `+models+`, 'control', 'joined')`, "point set 'joined' already exists")
	op.wantError(`SELECT pgtrans.adjust_block('row', `+models+`, 'control')`, "already exists", "drop_adjustment")

	// Results belong to whoever ordered them, and a point that was moved since stays.
	reader.wantError(`SELECT pgtrans.adjust_block('mine', `+models+`, 'control')`, "may not order")
	other.wantError(`SELECT pgtrans.drop_adjustment('row')`, "belongs to role")
	other.exec(`DELETE FROM pgtrans.adjustment`)
	op.wantError(`UPDATE pgtrans.adjustment_residual SET suspect = false`, "permission denied")
	op.exec(`UPDATE pgtrans.point SET geom = ST_Translate(geom, 1, 0) WHERE point_set = 'joined' AND name = '1/1'; SELECT pgtrans.drop_adjustment('row')`)
	op.want(`SELECT name FROM pgtrans.point WHERE point_set = 'joined' UNION ALL SELECT DISTINCT adjustment FROM pgtrans.block_model ORDER BY 1`, "1/1\nblunder\nmended")
}

func TestNetworkCarriesCorrectionsThroughItsCovariances(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.addPointSet("gnss", 25832, []byte(`{"A": [400000, 5600000, 140], "B": [402000, 5600000, 150], "C": [402000, 5602000, 160],
		"D": [400000, 5602000, 145], "beside A": [400020, 5600010, 141]}`))
	op.addPointSet("control", 25832, []byte(`{"A": [400000.02, 5600000, 140], "B": [402000, 5600000, 150], "C": [402000, 5602000, 160], "D": [400000, 5602000, 145]}`))
	op.run(`pgtrans.adjust_network('independent', 'gnss', 'control', mode => 'constrained', sigma => 0.01)`)

	// The new point hangs on A by a baseline of 1 mm. The matrix has another order than the set.
	op.exec(`SELECT pgtrans.set_covariance('gnss', '{beside A,A,B,C,D}', array_agg(r ORDER BY i))
		FROM (SELECT i, array_agg(CASE WHEN i = j THEN 1e-4 + 1e-6 * (i < 3)::int WHEN abs(i - j) = 3 AND greatest(i, j) < 6 THEN 1e-4 ELSE 0 END ORDER BY j) r
		      FROM generate_series(0, 14) i, generate_series(0, 14) j GROUP BY i) m`)
	op.run(`pgtrans.adjust_network('fixed', 'gnss', 'control', mode => 'constrained')`)
	op.run(`pgtrans.adjust_network('movable', 'gnss', 'control', control_sigma => 0.01)`)
	op.want(`SELECT adjustment, point, round((ST_X(geom) - 400000)::numeric, 3), round(sigma_east::numeric, 3) FROM pgtrans.adjustment_point
		WHERE point LIKE '%A' ORDER BY adjustment, point COLLATE "C"`,
		"fixed|A|0.020|0.000\nfixed|beside A|20.020|0.001\nindependent|A|0.020|0.000\nindependent|beside A|20.010|0.012\nmovable|A|0.015|0.009\nmovable|beside A|20.015|0.009")
	op.want(`SELECT count(*), min(ST_SRID(geom)), min(ST_NDims(geom)) FROM pgtrans.point WHERE point_set = 'fixed'`, "5|25832|3")
	op.want(`SELECT freedom, round(redundancy_sum::numeric, 6), count(*) FROM pgtrans.adjustment JOIN pgtrans.adjustment_parameter ON adjustment = name
		WHERE name = 'movable' GROUP BY name`, "5|5.000000|7")
	wantText(t, op.cli("report", "fixed", "--format", "text").stdout, "GNSS network", "fixed (constrained)", "scale_ppm")

	// Levelled control heights give levelled results.
	op.addPointSet("levelled", 25832, []byte(`{"A": [400000.02, 5600000, 93], "B": [402000, 5600000, 103.1], "C": [402000, 5602000, 113], "D": [400000, 5602000, 98.1]}`))
	op.run(`pgtrans.fit('geoid', 'levelled', 'control', model => 'height_offset', distribution => 'tin', height_kind => 'undulation')`)
	op.run(`pgtrans.adjust_network('heights', 'gnss', 'levelled', control_heights => 'geoid')`)
	op.want(`SELECT max(abs(residual)) < 1e-3, (SELECT round(ST_Z(geom)::numeric, 2) FROM pgtrans.point WHERE point_set = 'heights' AND name = 'beside A')
		FROM pgtrans.adjustment_residual WHERE adjustment = 'heights' AND quantity = 'up'`, "t|94.00")

	op.addPointSet("gnss", 25832, []byte(`{"late": [401000, 5601000, 150]}`))
	op.wantError(`CALL pgtrans.wait(pgtrans.adjust_network('late', 'gnss', 'control'))`, `lacks point "late"`, "set_covariance")
	op.exec(`SELECT pgtrans.set_covariance('gnss', NULL, NULL)`)
	op.run(`pgtrans.adjust_network('late', 'gnss', 'control')`)
}

func TestCompareEpochs(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT set || srid, 'P' || i, ST_Transform(ST_SetSRID(ST_Translate(ST_MakePoint(500000 + 300 * (i % 3), 5600000 + 200 * (i / 3), 100 + i),
			shift + moved * 0.05, shift, moved * -0.08), 25832), srid)
		FROM generate_series(0, 8) i, (VALUES ('before ', 0), ('after ', 0.2)) e(set, shift), unnest('{25832,4978}'::int[]) srid,
		     LATERAL (SELECT (i = 4 AND shift > 0)::int AS moved) m`)
	for _, srid := range []string{"25832", "4978"} {
		op.run(`pgtrans.compare_epochs($1, 'before ' || $1, 'after ' || $1)`, srid)
		wantText(t, op.takeNotices(), `moved significantly: "P4"`)
		op.want(`SELECT point, round(d_east::numeric, 4), round(d_up::numeric, 4), round(l1_up::numeric, 4), round(l2_up::numeric, 4), round(test_limit::numeric, 2), stable
			FROM pgtrans.displacement WHERE adjustment = $1 AND significant`, "P4|0.0500|-0.0800|-0.0800|-0.0711|16.27|f", srid)
		op.want(`SELECT round(ST_Length(ST_Transform(geom, 25832))), round(degrees(ST_Azimuth(ST_StartPoint(geom), ST_EndPoint(geom)))), magnification
			FROM pgtrans.displacement_vector WHERE adjustment = $1 AND significant`, "50|90|1000", srid)
	}
	op.run(`pgtrans.compare_epochs('levels', 'before 25832', 'after 25832', model => 'height_offset', reference_points => '{P0,P2,P8}')`)
	op.want(`SELECT point, d_east, round(d_up::numeric, 4), (SELECT count(*) FROM pgtrans.displacement WHERE adjustment = 'levels' AND stable)
		FROM pgtrans.displacement WHERE adjustment = 'levels' AND significant`, "P4|NULL|-0.0800|3")
	wantText(t, op.cli("report", "4978", "--format", "text").stdout, "Significant movement at P4.", "Balanced L1")
	wantText(t, op.cli("report", "4978", "--format", "svg").stdout, "displacement", "P4")
}

func TestSurveyMistakesRaiseAtTheCall(t *testing.T) {
	db := newDatabase(t)
	db.exec(sheets)
	for call, fragment := range map[string]string{
		`free_station('x', 'nothing', 'control')`:                                        "no survey 'nothing'",
		`free_station('x', 'field', 'control', angle_unit => 'rad')`:                     "gon, degree",
		`condition('sheet 1', 'round', '{0/0,0/1,0/2}')`:                                 "straight, right_angle",
		`condition('sheet 1', 'straight', '{0/0,0/1}')`:                                  "three or more points",
		`condition('sheet 1', 'straight', '{0/0,0/1,0/0}')`:                              "different points",
		`condition('sheet 1', 'straight', '{0/0,0/1,3/0}')`:                              "no point '3/0'",
		`condition('sheet 1', 'distance', '{0/0,0/1}')`:                                  "positive length",
		`condition('sheet 1', 'distance', '{0/0,0/1}', 'NaN')`:                           "the value NaN",
		`condition('sheet 1', 'distance', '{0/0,0/1}', 250, 0)`:                          "sigma cannot be 0",
		`adjust_block(NULL, '{sheet 1}', 'control')`:                                     "need names",
		`adjust_block('x', '{}', 'control')`:                                             "missing or nested",
		`adjust_block('x', '{sheet 1,sheet 9}', 'control')`:                              "no point set 'sheet 9'",
		`adjust_block('x', '{sheet 1,sheet 1}', 'control')`:                              "twice",
		`adjust_block('x', '{sheet 1,control}', 'control')`:                              "both a model and the control",
		`adjust_block('x', '{sheet 1}', 'control', height_control => '{1/1}')`:           "no point '1/1' in point set 'control'",
		`adjust_block('x', '{sheet 1}', 'control', centre_sigma => '{1,2}')`:             "three numbers",
		`adjust_block('x', '{sheet 1}', 'control', centre_sigma => '{1,NULL,2}')`:        "centre_sigma cannot be",
		`adjust_block('x', '{sheet 1}', 'control', sigma => 'Infinity')`:                 "sigma cannot be Infinity",
		`adjust_network('x', 'sheet 1', 'control', mode => 'loose')`:                     "free, constrained",
		`adjust_network('x', 'sheet 1', 'control', control_heights => 'geoid')`:          "no height set 'geoid'",
		`set_covariance('control', '{0/0}', '{{1,0},{0,1}}')`:                            "3 by 3",
		`set_covariance('control', '{0/0}', '{{1,0,0},{0,NULL,0},{0,0,1}}')`:             "NULL, NaN",
		`set_covariance('control', '{0/0,0/0}', '{{1,0,0},{0,1,0},{0,0,1}}')`:            "different points",
		`compare_epochs('x', 'sheet 1', 'sheet 1')`:                                      "both epochs",
		`compare_epochs('x', 'sheet 1', 'sheet 2', level => 0.95)`:                       "false alarm",
		`compare_epochs('x', 'sheet 1', 'sheet 2', reference_points => '{1/0,1/1,0/0}')`: "no point '0/0' in point set 'sheet 2'",
		`drop_adjustment('x')`: "no adjustment 'x'",
	} {
		if pg := db.wantError("SELECT pgtrans."+call, fragment); pg.Hint == "" {
			t.Errorf("%s has no hint", call)
		}
	}
	db.want(`SELECT count(*) FROM pgtrans.job`, "0")
}

func TestSurveyMethodsPage(t *testing.T) {
	db := servedDatabase(t)
	db.followReference(t, "survey-methods.md", 0)
	db.want(`SELECT name, rejected FROM pgtrans.adjustment ORDER BY job_id, name`, "lane 1|f\nlane 2|f\nlane 2/conditions|f\nsheets|f\nplaced|f\nslope|t")
	db.want(`SELECT point, round(d_up::numeric, 4) FROM pgtrans.displacement WHERE significant`, "P4|-0.0600")
}
