package report_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

var update = flag.Bool("update", false, "rewrite the plan in docs/images")

func system(t *testing.T, srid int) *geodesy.System {
	t.Helper()
	s, err := geodesy.BuiltinSystem(srid)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

type pointSets struct{ source, target fit.PointSet }

func example(t *testing.T, name string) pointSets {
	t.Helper()
	var e struct {
		SourceSRID     int `json:"source_srid"`
		TargetSRID     int `json:"target_srid"`
		Source, Target map[string][]float64
	}
	fixture.Example(t, name+".json", &e)
	read := func(srid int, points map[string][]float64) fit.PointSet {
		set := fit.PointSet{System: system(t, srid)}
		for _, name := range slices.Sorted(maps.Keys(points)) {
			c := slices.Concat(points[name], []float64{0})
			set.Points = append(set.Points, fit.Point{Name: name, X: c[0], Y: c[1], Z: c[2], HasZ: len(c) > 3})
		}
		return set
	}
	return pointSets{read(e.SourceSRID, e.Source), read(e.TargetSRID, e.Target)}
}

// synthetic makes n control points and a few more to transform. The targets
// have random errors of the given standard deviation.
func synthetic(t *testing.T, n int, sigma float64) pointSets {
	t.Helper()
	rng := rand.New(rand.NewPCG(7, uint64(n)))
	sets := pointSets{fit.PointSet{System: system(t, 31466)}, fit.PointSet{System: system(t, 31466)}}
	for i := range n + 10 {
		e, north := 6000*rng.Float64(), 4000*rng.Float64()
		p := fit.Point{Name: fmt.Sprintf("P%d", i+1), X: 2590000 + e, Y: 5680000 + north, Z: 100 + 50*rng.Float64(), HasZ: true}
		sets.source.Points = append(sets.source.Points, p)
		p.X += 0.4 + 2e-5*north + sigma*rng.NormFloat64()
		p.Y += -0.1 - 2e-5*e + sigma*rng.NormFloat64()
		p.Z += 0.2 + sigma*rng.NormFloat64()
		if i < n {
			sets.target.Points = append(sets.target.Points, p)
		}
	}
	return sets
}

func (s pointSets) fit(t *testing.T, options fit.Options) report.Fit {
	t.Helper()
	result, err := fit.Fit(t.Context(), s.source, s.target, options)
	if err != nil {
		t.Fatal(err)
	}
	return report.Fit{
		Name: "village", Origin: "Parameter set 12", Result: result,
		Source: report.PointSet{Name: "old", System: s.source.System}, Target: report.PointSet{Name: "new", System: s.target.System},
	}
}

type subject interface {
	Document(report.Language) (*report.Document, error)
}

func document(t *testing.T, f subject, l report.Language) *report.Document {
	t.Helper()
	d, err := f.Document(l)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func blunder(t *testing.T) report.Fit {
	t.Helper()
	return example(t, "07.1-blunder").fit(t, fit.Options{Model: fit.Rigid3, Distribution: distribute.None})
}

// The expected figures are those printed for example 7.1.
func TestReportNamesTheBlunderOfExample7(t *testing.T) {
	t.Parallel()
	f := blunder(t)
	contains(t, render(t, document(t, f, report.English), report.Text),
		"FAILED: Control point 4610090014 is suspected of a gross error.", "normalised residual of 4.9 (limit 3.3)",
		"77 81 1.3 4.9 116", "4610090001 2596821.570 5687335.670 2596821.944 5687335.617",
		"4610090020 2596957.190 5687928.980 2596957.560 5687928.928 extrapolated")
	contains(t, render(t, document(t, f, report.German), report.Text),
		"NICHT BESTANDEN: Im Passpunkt 4610090014", "77 81 1,3 4,9 116", "2596957,560 5687928,928 extrapoliert")

	var decoded struct {
		Kind    string
		Verdict struct{ Level string }
		Data    fit.Result
	}
	if err := json.Unmarshal([]byte(render(t, document(t, f, report.German), report.JSON)), &decoded); err != nil {
		t.Fatal(err)
	}
	if decoded.Kind != "fit" || decoded.Verdict.Level != "failed" || !slices.Equal(decoded.Data.Points, f.Result.Points) {
		t.Errorf("the JSON form has %+v", decoded)
	}
}

func TestVerdicts(t *testing.T) {
	t.Parallel()
	spoilt := func(n int) pointSets {
		sets := synthetic(t, n, 0.004)
		sets.target.Points[2].X += 0.5
		return sets
	}
	for _, c := range []struct {
		sets    pointSets
		options fit.Options
		level   report.Level
		says    string
	}{
		{synthetic(t, 8, 0.004), fit.Options{}, report.Passed, "passes every test"},
		{synthetic(t, 2, 0.004), fit.Options{}, report.Caution, "The fit is unchecked."},
		{spoilt(8), fit.Options{}, report.Failed, "gross errors, P3 most of all"},
		{spoilt(8), fit.Options{Exclude: []string{"P3"}}, report.Passed, "Excluded on request: P3."},
		{spoilt(8), fit.Options{Snoop: true}, report.Caution, "Removed by data snooping, in this order: P3."},
		{spoilt(8), fit.Options{Check: []string{"P3"}}, report.Failed, "misses its check points"},
		{synthetic(t, 2000, 0.004), fit.Options{Sigma: 0.004, Distribution: distribute.None}, report.Caution, "chance alone puts about 4 there"},
		{spoilt(2000), fit.Options{Sigma: 0.004, Distribution: distribute.None}, report.Failed, "P3 most of all"},
	} {
		v := document(t, c.sets.fit(t, c.options), report.English).Verdict
		if v.Level != c.level || !strings.Contains(fmt.Sprint(v), c.says) {
			t.Errorf("got %v, want %v and %q", v, c.level, c.says)
		}
	}
}

func TestEveryWarningHasItsOwnWords(t *testing.T) {
	t.Parallel()
	source, err := os.ReadFile(filepath.Join(fixture.Root(t), "geodesy", "fit", "messages.go"))
	if err != nil {
		t.Fatal(err)
	}
	_, warnings, _ := strings.Cut(string(source), "The causes of warnings")
	codes := regexp.MustCompile(`Code = "(\w+)"`).FindAllStringSubmatch(warnings, -1)
	if len(codes) < 15 {
		t.Fatalf("found only %d codes", len(codes))
	}
	f := blunder(t)
	for _, code := range codes {
		f.Result.Warnings = []fit.Warning{{Code: fit.Code(code[1]), Message: "untranslated", Points: []string{"4610090014"}, Value: 9, Limit: 3}}
		english, german := document(t, f, report.English).Verdict.Notes[0], document(t, f, report.German).Verdict.Notes[0]
		if english == german || strings.Contains(english+german, "%") {
			t.Errorf("%s: %q, %q", code[1], english, german)
		}
	}
}

// A reader who follows the printed formula with the printed parameters must
// arrive at the printed result.
func TestPrintedParametersReproduceAPoint(t *testing.T) {
	t.Parallel()
	sets := synthetic(t, 8, 0.004)
	for i := range sets.target.Points {
		p := &sets.target.Points[i]
		e, n := p.X-2590000, p.Y-5680000
		p.X, p.Y = 2590000+0.8*e+0.61*n, 5680000-0.6*e+0.79*n
	}
	f := sets.fit(t, fit.Options{Model: fit.Affine6, Distribution: distribute.None})
	text := render(t, document(t, f, report.English), report.Text)
	contains(t, text, "E′ = E0 + tx + m1·e·cos ε1 + m2·n·sin ε2; N′ = N0 + ty − m1·e·sin ε1 + m2·n·cos ε2")
	value := func(label string) float64 { return printed(t, text, label) }
	sin1, cos1 := math.Sincos(value("(ε1)") * math.Pi / 200)
	sin2, cos2 := math.Sincos(value("(ε2)") * math.Pi / 200)
	p := f.Result.Points[12]
	e, n := value("(m1)")*(p.Source[0]-value("E0 =")), value("(m2)")*(p.Source[1]-value("N0 ="))
	east, north := value("E0 =")+value("(tx)")+e*cos1+n*sin2, value("N0 =")+value("(ty)")-e*sin1+n*cos2
	if miss := math.Hypot(east-p.Result[0], north-p.Result[1]); miss > 0.0002 {
		t.Errorf("the hand calculation misses by %g m", miss)
	}
}

func TestEveryModelAndEstimatorIsReported(t *testing.T) {
	t.Parallel()
	sets := synthetic(t, 9, 0.004)
	sets.source.Points[1].Sigma = 0.01
	sets.source.Points = append(sets.source.Points, fit.Point{Name: "swapped", X: 5680000, Y: 2590000})
	for i, model := range fit.Models() {
		for j, estimator := range fit.Estimators() {
			methods := distribute.Methods()
			f := sets.fit(t, fit.Options{Model: model, Estimator: estimator, Distribution: methods[(i+j)%len(methods)], Check: []string{"P1"}})
			for _, l := range []report.Language{report.English, report.German} {
				text := render(t, document(t, f, l), report.Text)
				contains(t, text, "σ [mm]", "P19", "swapped")
				if bad := regexp.MustCompile(`%!|NaN|Inf|\b[a-z]+_[a-z]+\d?\)|idw\d`).FindString(text); bad != "" {
					t.Errorf("%s, %s: the report shows %q", model, estimator, bad)
				}
			}
		}
	}
}

func TestReadmeShowsTheCurrentPlan(t *testing.T) {
	t.Parallel()
	path := filepath.Join(fixture.Root(t), "docs", "images", "example7-plan.svg")
	svg := render(t, document(t, blunder(t), report.English), report.SVG)
	if *update {
		if err := os.WriteFile(path, []byte(svg), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if kept, err := os.ReadFile(path); err != nil || string(kept) != svg {
		t.Errorf("%s is out of date (%v): run go test ./internal/report -run Readme -update", path, err)
	}
}

func TestPrintedHelmertParametersReproduceAPoint(t *testing.T) {
	t.Parallel()
	f := example(t, "11.4-spatial").fit(t, fit.Options{Model: fit.Helmert7, Distribution: distribute.None})
	text := render(t, document(t, f, report.English), report.Text)
	contains(t, text, "X′ = t + (1 + s)·R·X", "R1(rx)·R2(ry)·R3(rz) in the position vector convention")
	p := f.Result.Points[0].Source
	for axis, name := range slices.Backward([]string{"(rx)", "(ry)", "(rz)"}) {
		sin, cos := math.Sincos(printed(t, text, name) * math.Pi / 648000)
		i, j := (axis+1)%3, (axis+2)%3
		p[i], p[j] = cos*p[i]-sin*p[j], cos*p[j]+sin*p[i]
	}
	for axis, name := range []string{"(tx)", "(ty)", "(tz)"} {
		if miss := printed(t, text, name) + (1+printed(t, text, "(s)")*1e-6)*p[axis] - f.Result.Points[0].Result[axis]; math.Abs(miss) > 0.0002 {
			t.Errorf("the hand calculation misses by %g m on axis %d", miss, axis)
		}
	}
}

// printed reads the number that follows a label.
func printed(t *testing.T, text, label string) float64 {
	t.Helper()
	v, err := strconv.ParseFloat(regexp.MustCompile(regexp.QuoteMeta(label) + `\s+(-?\d+\.\d+)`).FindStringSubmatch(text)[1], 64)
	if err != nil {
		t.Fatal(err)
	}
	return v
}
