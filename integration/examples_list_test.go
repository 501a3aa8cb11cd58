package integration

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func workedExamples(t *testing.T) []workedExample {
	fit := func(number, file, title, note string) workedExample {
		return exampleFile{t, file}.fit(number, title, note)
	}
	return slices.Concat(conversionExamples(t), heightExamples(t), []workedExample{
		fit("7.1", "07.1-blunder", "A control point with a gross error", "The fit warns of point 4610090014, which the other parts of example 7 exclude."),
		fit("7.2", "07.2-rigid", "Three parameters", ""),
		fit("7.3", "07.3-similarity", "Four parameters", ""),
		fit("7.4.1", "07.4.1-affine-idw1", "Six parameters, weights 1/s", ""),
		fit("7.4.2", "07.4.2-affine-idw2", "Six parameters, weights 1/s²", ""),
		fit("7.4.3", "07.4.3-affine-idw1.5", "Six parameters, weights 1/(s·√s)", ""),
		fit("7.4.4", "07.4.4-affine-multiquadric", "Six parameters, multiquadric", ""),
		fit("8", "08-digitised-map", "A digitised map", "The table coordinates are printed to 0.01 mm at 1:1000, which is a centimetre on the ground. No new points or conditions are printed."),
		fit("9.1", "09.1-free-station", "A free station", "The source prints the averaged local coordinates, not the directions and distances that `pgtrans.free_station` would take."),
		straightLinesExample(t), wholeSurveyExample(t), blockExample(t),
		fit("11.1", "11.1-gk2-to-utm", "Gauss-Krüger to UTM across two central meridians", "The fit warns that a plane model does not suit this."),
		fit("11.2", "11.2-gk3-to-utm", "The same from strip 3", "`via_srid => 31467` on the points of 11.1 makes this conversion within the fit."),
		fit("11.3", "11.3-utm-to-utm", "The same from UTM on Bessel's ellipsoid", "`convert => true` on the points of 11.1 makes this conversion within the fit."),
		spatialExample(t),
		fit("12", "12-ed50", "Gauss-Krüger to UTM on ED50", ""),
		networkExample(t), shiftExample(t), deformationExample(t),
	})
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

func (f exampleFile) fit(number, title, note string) workedExample {
	call := fmt.Sprintf("CALL pgtrans.wait(pgtrans.fit('%s', '%[1]s old', '%[1]s new', '%s', '%s', sigma => %s", number,
		figure[string](f, "model"), figure[string](f, "distribution"), decimal(figure[float64](f, "sigma")))
	if exclude := figure[[]string](f, "exclude"); exclude != nil {
		call += ", exclude => '{" + strings.Join(exclude, ",") + "}'"
	}
	e := workedExample{number, title, note, f.name, fmt.Sprintf("CALL load_both('%s', :'example');\n%s));", number, call), nil}
	for _, r := range []printedResult{
		f.expected("residuals", "residuals", "SELECT point, v FROM residuals WHERE fit = '"+number+"'"),
		f.expected("normalised residuals", "nv", "SELECT point, nv FROM residuals WHERE fit = '"+number+"'"),
		f.expected("points", "points", "SELECT point, xyz FROM results WHERE fit = '"+number+"'"),
	} {
		if r.printed != nil {
			e.results = append(e.results, r)
		}
	}
	return e
}

func conversionExamples(t *testing.T) []workedExample {
	cases := figure[[]struct {
		Example        string
		From, To       any // an SRID, or a PROJ string
		Source, Target []float64
		Tolerance      float64 `json:"tolerance_m"`
	}](exampleFile{t, "01-04-conversions"}, "cases")
	examples := []workedExample{
		{number: "1", title: "Into the next strip or zone"},
		{number: "2", title: "Geographic to Gauss-Krüger and UTM"},
		{number: "3", title: "A Prussian cadastral system to Gauss-Krüger", sql: "SELECT count(*) FROM pgtrans.register_prussian_systems();",
			note: "The source does not print the origin of system 38 (Cologne). pgtrans has it built in."},
		{number: "4", title: "Geographic to geocentric and UTM"},
	}
	for i := range examples {
		e := &examples[i]
		r := printedResult{what: "points", printed: map[string][]float64{}}
		var rows []string
		for _, c := range cases {
			if strings.Split(c.Example, ".")[0] != e.number {
				continue
			}
			if e.number == "3" {
				c.From = 187938
			}
			var ordinates []string
			for _, v := range c.Source {
				ordinates = append(ordinates, decimal(v))
			}
			name := strconv.Itoa(len(rows) + 1)
			rows = append(rows, fmt.Sprintf("(%s, xyz(pgtrans.transform('SRID=%v;POINT(%s)', %v)))", name, c.From, strings.Join(ordinates, " "), c.To))
			r.printed[name], r.tolerance = c.Target, c.Tolerance
		}
		r.query = "VALUES " + strings.Join(rows, ",\n       ")
		e.results = []printedResult{r}
	}
	return examples
}

func heightExamples(t *testing.T) []workedExample {
	f := exampleFile{t, "05-06-heights"}
	return []workedExample{{
		number: "5", title: "Levelled to ellipsoidal height",
		note: "The source reads one undulation from a map. Here a single control point, at a made-up place, carries it.",
		sql: `CALL load('5 old', '{"map": [2582000, 5616000, 0], "P": [2582010, 5616000, 170.44]}', 31466);
CALL load('5 new', '{"map": [2582000, 5616000, 0.11]}', 31466);
CALL pgtrans.wait(pgtrans.fit('5', '5 old', '5 new', 'height_offset', 'none', height_kind => 'undulation'));`,
		results: []printedResult{{what: "height", query: "SELECT point, xyz[3:] FROM results WHERE fit = '5'",
			printed: map[string][]float64{"P": {figure[float64](f, "5", "ellipsoidal")}}, tolerance: 0.005}},
	}, {
		number: "6", title: "From one height system to another", file: f.name,
		note: "The source gives no positions, so the mean offset is used with no distribution. It rounds the new height to the centimetre.",
		sql: `INSERT INTO pgtrans.point (point_set, name, geom)
SELECT '6 ' || side, key, ST_MakePoint(0, 0, value::float8)
FROM unnest('{source,target}'::text[]) side, jsonb_each(:'example'::jsonb -> '6' -> side);
CALL pgtrans.wait(pgtrans.fit('6', '6 source', '6 target', 'height_offset', 'none'));`,
		results: []printedResult{
			{what: "offset", query: "SELECT parameter, ARRAY[value] FROM pgtrans.fit_parameter WHERE parameter_set = '6'",
				printed: map[string][]float64{"offset": {figure[float64](f, "6", "expect", "offset")}}, tolerance: figure[float64](f, "6", "tolerance", "offset")},
			{what: "height", query: "SELECT point, xyz[3:] FROM results WHERE fit = '6'",
				printed: map[string][]float64{"HP100": {figure[float64](f, "6", "expect", "points", "HP100")}}, tolerance: figure[float64](f, "6", "tolerance", "points")},
		},
	}}
}

func straightLinesExample(t *testing.T) workedExample {
	f := exampleFile{t, "09.2-straight-lines"}
	e := f.fit("9.2", "The same with straight boundaries",
		"The original program adjusts the fit, the distribution and the lines in one step that it does not document, so an exact match is out of reach.")
	var conditions string
	for _, line := range figure[[][]string](f, "lines") {
		conditions += fmt.Sprintf("\nSELECT pgtrans.condition('9.2 old', 'straight', '{%s}', sigma => %s);", strings.Join(line, ","), decimal(figure[float64](f, "line_sigma")))
	}
	e.sql = strings.Replace(e.sql, "\n", conditions+"\n", 1)
	e.results[0].query = "SELECT name, xyz(result) FROM pgtrans.point WHERE point_set = '9.2 old'"
	return e
}

func wholeSurveyExample(t *testing.T) workedExample {
	f := exampleFile{t, "09.2-straight-lines"}
	const points = "SELECT name, xyz(geom) FROM pgtrans.point WHERE point_set = '%s'"
	plain, correlated := f.expected("points", "points", fmt.Sprintf(points, "9.3")), f.expected("points", "points", fmt.Sprintf(points, "9.3 correlated"))
	plain.what, plain.tolerance, correlated.what = "points, with independent local coordinates", 0.010, "points, with correlated ones"
	return workedExample{
		number: "9.3", title: "Example 9 as one adjustment", file: f.name,
		note: `The local coordinates are one line with a free scale, and are adjusted together with the control points and the straight boundaries.
Taken as independent, they leave the residuals at the control points, so the result lacks the up to 8 mm by which the source's distribution and lines move the points.
A covariance matrix carries the residuals into the neighbourhood. Here the errors have the source's sigma of 1 cm, and a correlation of exp(−d/100 m) at the distance d,
where 100 m is the extent of the survey. The source has no such matrix: it distributes the residuals by multiquadric interpolation, as 9.2 does,
and no adjustment of independent coordinates repeats that step.`,
		sql: `CALL load('9.3 control', :'example'::jsonb -> 'target', 31467);
INSERT INTO pgtrans.observation (survey, setup, point, ordinate, abscissa, length_sigma)
SELECT '9.3', 'local', key, (value -> 0)::float8, (value -> 1)::float8, 0.01 FROM jsonb_each(:'example'::jsonb -> 'source');
SELECT pgtrans.condition('9.3', 'straight', ARRAY(SELECT jsonb_array_elements_text(line)), sigma => 0.002)
FROM jsonb_array_elements(:'example'::jsonb -> 'lines') line;
CALL pgtrans.wait(pgtrans.adjust_survey('9.3', '9.3', '9.3 control', line_scale_ppm => 10000, reduce => false));
WITH value AS (SELECT *, ST_MakePoint(ordinate, abscissa) AS place FROM pgtrans.observation, generate_series(1, 2) axis WHERE survey = '9.3')
INSERT INTO pgtrans.observation_covariance (survey, observations, matrix)
SELECT '9.3', array_agg(DISTINCT id ORDER BY id), array_agg(ARRAY(
    SELECT (a.axis = b.axis)::integer * 0.01 ^ 2 * exp(-ST_Distance(a.place, b.place) / 100) FROM value b ORDER BY id, axis) ORDER BY id, axis)
FROM value a;
CALL pgtrans.wait(pgtrans.adjust_survey('9.3 correlated', '9.3', '9.3 control', line_scale_ppm => 10000, reduce => false));`,
		results: []printedResult{plain, correlated},
	}
}

func blockExample(t *testing.T) workedExample {
	f := exampleFile{t, "10-block"}
	const points = "SELECT name, xyz(geom) FROM pgtrans.point WHERE point_set = '10 adjusted'"
	return workedExample{
		number: "10", title: "A block of stereo models", file: f.name,
		note: `The source prints only models that are already placed and corrected for curvature and refraction, and it alternates plan and height steps.
The test data has the western four of its eight models, each moved into a frame of its own, and holds the points shared with the others
at their printed values. So the printed points can be met to decimetres only, and the orientations not at all. The second comparison is with
a joint adjustment of the same data computed with SciPy. The job warns of the height of point 92361202, whose printed residual is 0.55 m at a sigma of 0.15 m.`,
		sql: `INSERT INTO pgtrans.point (point_set, name, geom)
SELECT m.key, p.key, ST_MakePoint((p.value -> 0)::float8, (p.value -> 1)::float8, (p.value -> 2)::float8)
FROM jsonb_each(:'example'::jsonb -> 'models') m, jsonb_each(m.value) p;
INSERT INTO pgtrans.point (point_set, name, geom, sigma)
SELECT '10 control', key, ST_SetSRID(ST_MakePoint(coalesce(c.xyz[1], 0), coalesce(c.xyz[2], 0), c.xyz[3]), 31467), nullif(c.sigma[3], 0.3)
FROM jsonb_each(:'example'::jsonb -> 'control'), jsonb_to_record(value) c(xyz float8[], sigma float8[]);
CALL pgtrans.wait(pgtrans.adjust_block('10', models => '{40884089,40904089,50955096,50975096}',
    control_points => '10 control', result_points => '10 adjusted', sigma => 0.15, control_sigma => 0.25, control_sigma_up => 0.3,
    centres => '{40880000,40890000,40900000,50950000,50960000,50970000}', centre_sigma => '{0.2,0.3,0.115}',
    height_ties => '{82241103,82301103,82360203}'));`,
		results: []printedResult{f.expected("points", "points", points), f.expected("points of the joint adjustment", "joint_adjustment", points)},
	}
}

func spatialExample(t *testing.T) workedExample {
	f := exampleFile{t, "11.4-spatial"}
	e := f.fit("11.4", "The same in space", "The source computed with more digits than it prints. The second fit goes from Gauss-Krüger with levelled heights to UTM in one step.")
	e.sql += `
CALL load('11.4 levelled', :'example'::jsonb -> 'gauss_krueger', 31466);
CALL load('11.4 utm', :'example'::jsonb -> 'utm', 4647);
CALL pgtrans.wait(pgtrans.fit('11.4 direct', '11.4 levelled', '11.4 utm', 'helmert7', 'idw1', sigma => 0.01, source_undulation => 0.35));`
	e.results = append(e.results, f.expected("points in UTM", "utm", "SELECT point, xyz FROM results WHERE fit = '11.4 direct'"))
	return e
}

func networkExample(t *testing.T) workedExample {
	f := exampleFile{t, "13-gnss"}
	e := f.fit("13", "A GNSS network", `The source does not print the network's covariance matrix, nor its undulations, so an exact match is out of reach and the levelled heights
are not compared. A fit with multiquadric distribution comes closest. Without the matrix, `+"`pgtrans.adjust_network`"+` has nothing through which to
carry corrections to the new points; its tolerance here is the largest standard deviation that the source prints for them. The job also warns, because the
default sigma of 5 mm leaves no room for the errors of control points that are held fixed.`)
	e.sql += `
CALL pgtrans.wait(pgtrans.adjust_network('13 network', '13 old', '13 new', mode => 'constrained'));
SELECT pgtrans.register_system(910013, '+proj=geocent +ellps=bessel', datum_srid => 4314);`
	plan := f.expected("points in Gauss-Krüger", "gauss_krueger",
		"SELECT point, xyz(pgtrans.transform(ST_SetSRID(result, 910013), 31466)) FROM pgtrans.fit_point WHERE parameter_set = '13'")
	for name, coordinates := range plan.printed {
		plan.printed[name] = coordinates[:2]
	}
	network := f.expected("points of `adjust_network` without the matrix", "points", "SELECT name, xyz(geom) FROM pgtrans.point WHERE point_set = '13 network'")
	network.tolerance = 0.0124
	e.results = append(e.results, plan, network)
	return e
}

func shiftExample(t *testing.T) workedExample {
	f := exampleFile{t, "14-shifts"}
	return workedExample{
		number: "14", title: "Mean shifts from WGS 84 to DHDN and ED50",
		note: `The source prints the shifts but no point, so this only shows that the built-in sets apply them with the right sign. They are good to a few metres.
The sets ending in ` + "`_molodensky` and `_offset`" + ` are its other forms.`,
		sql: "SELECT pgtrans.register_system(910014, '+proj=geocent +ellps=intl', datum_srid => 4230);",
		results: []printedResult{{
			what: "shifts", tolerance: 0.0001,
			query: `SELECT datum, xyz(ST_Translate(pgtrans.transform('SRID=4978;POINT(4018577 504756 4910807)', srid, set), -4018577, -504756, -4910807))
FROM (VALUES ('DHDN', 910013, 'nrw_dhdn'), ('ED50', 910014, 'nrw_ed50')) v(datum, srid, set)`,
			printed: map[string][]float64{"DHDN": figure[[]float64](f, "DHDN", "xyz_m"), "ED50": figure[[]float64](f, "ED50", "xyz_m")},
		}},
	}
}

func deformationExample(t *testing.T) workedExample {
	f := exampleFile{t, "15-deformation"}
	perAxis := func(column string) string {
		return "SELECT point, array_agg(" + column + " ORDER BY number) FROM pgtrans.adjustment_residual WHERE adjustment = '15' GROUP BY 1"
	}
	scalar := func(what, key, expression string) printedResult {
		return printedResult{what, "SELECT name, ARRAY[" + expression + "] FROM pgtrans.adjustment WHERE name = '15'",
			map[string][]float64{"15": {figure[float64](f, "expect", key)}}, figure[float64](f, "tolerance", key), key == "kurtosis"}
	}
	moved := printedResult{
		what: "number of points that moved", query: "SELECT adjustment, ARRAY[sum(significant::integer)] FROM pgtrans.displacement WHERE adjustment = '15' GROUP BY 1",
		printed: map[string][]float64{"15": {float64(len(figure[[]string](f, "expect", "suspect")))}}, pure: true,
	}
	return workedExample{
		number: "15", title: "Two epochs of a deformation network", file: f.name,
		note: `The source does not define its test of the L1 residuals, so those test values are not compared; [survey-methods.md](survey-methods.md#deformation-analysis)
defines ours. Both find that no point has moved. The source prints residuals with the opposite sign.`,
		sql: "CALL load_both('15', :'example');\nCALL pgtrans.wait(pgtrans.compare_epochs('15', '15 old', '15 new', sigma => 0.01));",
		results: []printedResult{
			f.expected("residuals of least squares", "residuals", "SELECT point, l2_axes FROM pgtrans.displacement WHERE adjustment = '15'"),
			f.expected("residuals of balanced L1", "balanced_l1_residuals", "SELECT point, l1_axes FROM pgtrans.displacement WHERE adjustment = '15'"),
			f.expected("redundancies", "redundancy", perAxis("redundancy")), f.expected("normalised residuals", "nv", perAxis("nv")),
			scalar("s0", "s0", "s0 * 0.01"), scalar("kurtosis", "kurtosis", "kurtosis"), moved,
		},
	}
}
