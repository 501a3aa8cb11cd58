package fit

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

type coordinates map[string][]float64

type example struct {
	SourceSRID     int `json:"source_srid"`
	TargetSRID     int `json:"target_srid"`
	Model          Model
	Distribution   distribute.Method
	Sigma          float64
	Exclude        []string
	Source, Target coordinates
	GaussKrueger   coordinates `json:"gauss_krueger"`
	UTM            coordinates
	Expect         struct {
		Residuals, Redundancy, NV, Points, UTM coordinates
		GaussKrueger                           coordinates        `json:"gauss_krueger"`
		BalancedL1                             coordinates        `json:"balanced_l1_residuals"`
		GrossError                             map[string]float64 `json:"gross_error"`
		Suspect, Extrapolated                  []string
		S0, Kurtosis, Scale                    float64
		Translation, Centroid                  []float64
		TranslationSigma                       []float64 `json:"translation_sigma"`
		TranslationAtCentroid                  []float64 `json:"translation_at_centroid"`
		RotationArcsec                         []float64 `json:"rotation_arcsec_as_printed"`
		ScalePPM                               float64   `json:"scale_ppm"`
		ScaleSigma                             float64   `json:"scale_sigma"`
		RotationGon                            float64   `json:"rotation_gon"`
		RotationSigmaGon                       float64   `json:"rotation_sigma_gon"`
	}
	Tolerance map[string]float64
}

func load(t *testing.T, name string) *example {
	t.Helper()
	var e example
	fixture.Example(t, name+".json", &e)
	return &e
}

func system(tb testing.TB, srid int) *geodesy.System {
	tb.Helper()
	s, err := geodesy.BuiltinSystem(srid)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func pointSet(tb testing.TB, srid int, points coordinates) PointSet {
	tb.Helper()
	set := PointSet{System: system(tb, srid)}
	for _, name := range slices.Sorted(maps.Keys(points)) {
		c := points[name]
		p := Point{Name: name, X: c[0], Y: c[1], HasZ: len(c) > 2}
		if p.HasZ {
			p.Z = c[2]
		}
		set.Points = append(set.Points, p)
	}
	return set
}

func mustFit(tb testing.TB, source, target PointSet, o Options) *Result {
	tb.Helper()
	r, err := Fit(tb.Context(), source, target, o)
	if err != nil {
		tb.Fatalf("%s, %s, %s: %v", o.Model, o.Estimator, o.Distribution, err)
	}
	return r
}

func (e *example) options() Options {
	return Options{Model: e.Model, Distribution: e.Distribution, Sigma: e.Sigma, Exclude: e.Exclude}
}

func (e *example) fit(t *testing.T, o Options) *Result {
	t.Helper()
	return mustFit(t, pointSet(t, e.SourceSRID, e.Source), pointSet(t, e.TargetSRID, e.Target), o)
}

func near(tb testing.TB, what string, got, want, tolerance float64) {
	tb.Helper()
	if within := math.Abs(got-want) <= tolerance; !within {
		tb.Errorf("%s is %.12g, want %.12g ± %g", what, got, want, tolerance)
	}
}

func agree(t *testing.T, what string, got, want coordinates, tolerance float64) {
	t.Helper()
	for name, values := range want {
		if len(got[name]) < len(values) {
			t.Fatalf("%s of %s: got %v", what, name, got[name])
		}
		for i, v := range values {
			near(t, what+" of "+name, got[name][i], v, tolerance)
		}
	}
}

func results(r *Result) coordinates {
	all := coordinates{}
	for _, p := range r.Points {
		all[p.Name] = p.Result[:]
	}
	return all
}

func residuals(r *Result) coordinates {
	all := coordinates{}
	for _, c := range r.Controls {
		all[c.Name] = c.V
	}
	return all
}

func control(r *Result, name string) *Control {
	return &r.Controls[slices.IndexFunc(r.Controls, func(c Control) bool { return c.Name == name })]
}

func warning(r *Result, code Code) *Warning {
	if i := slices.IndexFunc(r.Warnings, func(w Warning) bool { return w.Code == code }); i >= 0 {
		return &r.Warnings[i]
	}
	return nil
}

func (e *example) check(t *testing.T, r *Result) {
	t.Helper()
	redundancy, nv := coordinates{}, coordinates{}
	var suspects, extrapolated []string
	for _, c := range r.Controls {
		for _, check := range c.Checks {
			redundancy[c.Name], nv[c.Name] = append(redundancy[c.Name], check.Redundancy), append(nv[c.Name], check.Normalised)
		}
		if c.Suspect {
			suspects = append(suspects, c.Name)
		}
	}
	for _, p := range r.Points {
		if p.Extrapolated {
			extrapolated = append(extrapolated, p.Name)
		}
	}
	agree(t, "residual", residuals(r), e.Expect.Residuals, e.Tolerance["residuals"])
	agree(t, "redundancy", redundancy, e.Expect.Redundancy, e.Tolerance["redundancy"])
	agree(t, "nv", nv, e.Expect.NV, e.Tolerance["nv"])
	agree(t, "result", results(r), e.Expect.Points, e.Tolerance["points"])
	for name, want := range e.Expect.GrossError {
		check, _ := control(r, name).Worst()
		near(t, "gross error", math.Abs(check.GrossError), want, e.Tolerance["gross_error"])
	}
	if e.Expect.Suspect != nil && !slices.Equal(suspects, e.Expect.Suspect) {
		t.Errorf("suspects are %v, want %v", suspects, e.Expect.Suspect)
	}
	if e.Expect.Extrapolated != nil && !slices.Equal(extrapolated, e.Expect.Extrapolated) {
		t.Errorf("extrapolated are %v, want %v", extrapolated, e.Expect.Extrapolated)
	}
	s := r.Statistics
	if e.Expect.S0 != 0 {
		near(t, "s0", *s.S0, e.Expect.S0, e.Tolerance["s0"])
	}
	if e.Expect.Kurtosis != 0 {
		near(t, "kurtosis", s.Summary.Kurtosis, e.Expect.Kurtosis, e.Tolerance["kurtosis"])
	}
	near(t, "Ansermet's sum", s.Summary.RedundancySum, float64(s.Summary.Freedom), 1e-9)
}

func TestWorkedExamples(t *testing.T) {
	for _, name := range strings.Fields(`07.1-blunder 07.2-rigid 07.3-similarity 07.4.1-affine-idw1 07.4.2-affine-idw2
		07.4.3-affine-idw1.5 07.4.4-affine-multiquadric 08-digitised-map 09.1-free-station 11.1-gk2-to-utm
		11.2-gk3-to-utm 11.3-utm-to-utm 11.4-spatial 12-ed50 13-gnss 15-deformation`) {
		t.Run(name, func(t *testing.T) {
			e := load(t, name)
			e.check(t, e.fit(t, e.options()))
		})
	}
}

func TestHeightExamples(t *testing.T) {
	var e struct {
		Five struct{ Levelled, Undulation, Ellipsoidal float64 } `json:"5"`
		Six  struct {
			Source, Target map[string]float64
			Expect         struct {
				Offset float64
				Points map[string]float64
			}
			Tolerance struct{ Offset, Points float64 }
		} `json:"6"`
	}
	fixture.Example(t, "05-06-heights.json", &e)

	unplaced := func(heights map[string]float64) PointSet {
		points := coordinates{}
		for name, h := range heights {
			points[name] = []float64{0, 0, h}
		}
		return pointSet(t, 0, points)
	}
	r := mustFit(t, unplaced(e.Six.Source), unplaced(e.Six.Target), Options{Model: HeightOffset, Distribution: distribute.None})
	near(t, "offset", r.Parameters[0].Value, e.Six.Expect.Offset, e.Six.Tolerance.Offset)
	near(t, "HP100", results(r)["HP100"][2], e.Six.Expect.Points["HP100"], e.Six.Tolerance.Points)

	// The example reads its undulation from isolines. Here it lies midway
	// between control points with 2 cm more and 2 cm less.
	levelled, ellipsoidal := coordinates{}, coordinates{}
	for name, d := range (coordinates{"a": {-1, -1}, "b": {-1, 1}, "c": {1, 1}, "d": {1, -1}}) {
		x, y := 2575000+1000*d[0], 5615000+1000*d[1]
		levelled[name], ellipsoidal[name] = []float64{x, y, 150}, []float64{x, y, 150 + e.Five.Undulation + 0.02*d[0]}
	}
	r = mustFit(t, pointSet(t, 31466, levelled), pointSet(t, 31466, ellipsoidal),
		Options{Model: HeightOffset, Distribution: distribute.Multiquadric, Undulation: true})
	set, err := r.Transformation.HeightSet("undulations")
	if err != nil {
		t.Fatal(err)
	}
	up := transformer(t, 31466, 31466, geodesy.Options{HeightSet: set})
	near(t, "ellipsoidal height", through(t, up, geodesy.Point{X: 2575000, Y: 5615000, Z: e.Five.Levelled}).Z, e.Five.Ellipsoidal, 1e-9)
	near(t, "levelled height", through(t, up.Reverse(), geodesy.Point{X: 2575000, Y: 5615000, Z: e.Five.Ellipsoidal}).Z, e.Five.Levelled, 1e-9)
}

func transformer(tb testing.TB, source, target int, o geodesy.Options) *geodesy.Transformer {
	tb.Helper()
	tr, err := geodesy.NewTransformer(system(tb, source), system(tb, target), o)
	if err != nil {
		tb.Fatal(err)
	}
	return tr
}

func through(tb testing.TB, tr *geodesy.Transformer, p geodesy.Point) geodesy.Point {
	tb.Helper()
	q, _, err := tr.Point(p, true)
	if err != nil {
		tb.Fatal(err)
	}
	return q
}

func setOf(tb testing.TB, r *Result) *geodesy.Set {
	tb.Helper()
	set, err := r.Transformation.Set("test")
	if err != nil {
		tb.Fatal(err)
	}
	return set
}

func TestEveryWayToFindTheMovedPoint(t *testing.T) {
	e, clean := load(t, "07.1-blunder"), load(t, "07.2-rigid")
	for _, estimator := range Estimators() {
		o := e.options()
		o.Estimator = estimator
		if w := warning(e.fit(t, o), Suspects); w == nil || w.Points[0] != clean.Exclude[0] {
			t.Errorf("%s: the warning is %+v", estimator, w)
		}
	}
	o := clean.options()
	o.Exclude, o.Snoop = nil, true
	r := clean.fit(t, o)
	if w, c := warning(r, Removed), control(r, clean.Exclude[0]); w == nil || !slices.Equal(w.Points, clean.Exclude) || c.Role != RoleSnooped {
		t.Errorf("the warning is %+v and the role %s", w, c.Role)
	}
	clean.Expect.Suspect = clean.Exclude
	clean.check(t, r)
}

func TestStrictConversion(t *testing.T) {
	e := load(t, "11.1-gk2-to-utm")
	if w := warning(e.fit(t, e.options()), Meridians); w == nil || w.Value != 6 || w.Limit != 9 {
		t.Errorf("the warning is %+v", w)
	}
	via, convert := e.options(), e.options()
	via.Via, convert.Convert = system(t, 31467), true
	for name, o := range map[string]Options{"11.2-gk3-to-utm": via, "11.3-utm-to-utm": convert} {
		r := e.fit(t, o)
		load(t, name).check(t, r)
		if w := warning(r, Meridians); w != nil {
			t.Errorf("%s: %s", name, w.Message)
		}
	}
}

func TestSpatialParameters(t *testing.T) {
	e := load(t, "11.4-spatial")
	r := e.fit(t, e.options())
	for i, want := range slices.Concat(e.Expect.Translation, e.Expect.RotationArcsec, []float64{e.Expect.ScalePPM}) {
		p := r.Parameters[i]
		near(t, p.Name, p.Value, want, p.Sigma/10)
		if i < 3 {
			near(t, "sigma of "+p.Name, p.Sigma, e.Expect.TranslationSigma[i], p.Sigma/10)
		}
	}

	e = load(t, "15-deformation")
	r = e.fit(t, e.options())
	for i, p := range r.Parameters[:3] {
		near(t, p.Name, p.Value, e.Expect.Translation[i], 5e-6)
		near(t, "sigma of "+p.Name, p.Sigma, e.Expect.TranslationSigma[i], 5e-6)
	}
	near(t, "scale", 1+r.Parameters[6].Value/1e6, e.Expect.Scale, 5e-8)
	if r.Statistics.Advice != Minimax {
		t.Errorf("the advice is %q", r.Statistics.Advice)
	}
	o := e.options()
	o.Estimator = BalancedL1
	agree(t, "balanced L1 residual", residuals(e.fit(t, o)), e.Expect.BalancedL1, e.Tolerance["balanced_l1_residuals"])
}

func TestPlaneParameters(t *testing.T) {
	e := load(t, "12-ed50")
	r := e.fit(t, e.options())
	for i := range 2 {
		near(t, "centroid", r.Centroid[i], e.Expect.Centroid[i], 5e-5)
		near(t, "translation", r.Parameters[i].Value, e.Expect.TranslationAtCentroid[i], 5e-5)
	}
	near(t, "rotation", r.Parameters[2].Value, e.Expect.RotationGon, 5e-6)
	near(t, "its sigma", r.Parameters[2].Sigma, e.Expect.RotationSigmaGon, 5e-6)
	near(t, "scale", r.Parameters[3].Value, e.Expect.Scale, 5e-8)
	near(t, "its sigma", r.Parameters[3].Sigma, e.Expect.ScaleSigma, 5e-8)
}

func TestGaussKruegerWithLevelledHeightsToUTM(t *testing.T) {
	e := load(t, "11.4-spatial")
	o := e.options()
	o.SourceUndulation = 0.35
	r := mustFit(t, pointSet(t, 31466, e.GaussKrueger), pointSet(t, 4647, e.UTM), o)
	agree(t, "result", results(r), e.Expect.UTM, e.Tolerance["utm"])
	agree(t, "control point", results(r), e.UTM, 1e-6)
	agree(t, "residual", residuals(r), e.Expect.Residuals, e.Tolerance["residuals"])
	// The printout has the last point 3, 0 and 24 mm off to the east, north and down.
	c := control(r, "5303007901")
	agree(t, "east, north, up", coordinates{"": {c.Residual.East, c.Residual.North, c.Residual.Up}}, coordinates{"": {0.003, 0, -0.024}}, 0.0016)
}

// The example's Gauss-Krüger heights are levelled, and it does not print their
// undulations of 3 to 8 cm. The plan positions need none. For the heights they
// are recovered from its geocentric results.
func TestGeocentricToGaussKrueger(t *testing.T) {
	e := load(t, "13-gnss")
	known, plan := coordinates{}, coordinates{}
	for name, c := range e.Expect.GaussKrueger {
		if plan[name] = c[:2]; e.Target[name] != nil {
			known[name] = c
		}
	}
	source, target, o := pointSet(t, e.SourceSRID, e.Source), pointSet(t, 31466, known), e.options()
	agree(t, "plan position", results(mustFit(t, source, target, o)), plan, e.Tolerance["gauss_krueger"])

	maps.Copy(e.Target, e.Expect.Points)
	geocentric := pointSet(t, 0, e.Target)
	geocentric.System = target.System.Geocentric()
	geoid := mustFit(t, pointSet(t, 31466, e.Expect.GaussKrueger), geocentric, Options{Model: HeightOffset, Undulation: true})
	var err error
	if o.TargetHeights, err = geoid.Transformation.HeightSet("geoid"); err != nil {
		t.Fatal(err)
	}
	r := mustFit(t, source, target, o)
	agree(t, "result", results(r), e.Expect.GaussKrueger, e.Tolerance["gauss_krueger"])
	agree(t, "residual", residuals(r), e.Expect.Residuals, e.Tolerance["residuals"])
}
