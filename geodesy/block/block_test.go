package block_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/block"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func (s *simulation) adjust(tb testing.TB) *block.Result {
	tb.Helper()
	r, err := block.Adjust(tb.Context(), s.models, s.control, s.options)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func (s *simulation) largestError(r *block.Result) (largest float64) {
	for _, p := range r.Points {
		d := space.Of(p.Position).Sub(s.truth[p.Name])
		if p.Sigma[2] == 0 {
			d[2] = 0
		}
		largest = max(largest, d.Norm())
	}
	return largest
}

func worst(r *block.Result) block.Residual {
	return slices.MaxFunc(r.Residuals, func(a, b block.Residual) int { return int(1000 * (a.Normalised - b.Normalised)) })
}

func TestExample10(t *testing.T) {
	var example struct {
		ModelSigma  [3]float64 `json:"model_sigma"`
		CentreSigma [3]float64 `json:"centre_sigma"`
		Centres     []string   `json:"projection_centres"`
		HeightTies  []string   `json:"height_ties_only"`
		Models      map[string]map[string]space.Vec
		Control     map[string]struct{ XYZ, Sigma space.Vec }
		Tolerance   map[string]float64
		Expect      map[string]map[string]space.Vec
	}
	fixture.Example(t, "10-block.json", &example)
	s := simulation{options: block.Options{Sigma: example.ModelSigma, CentreSigma: example.CentreSigma, Centres: example.Centres, HeightTies: example.HeightTies}}
	for _, name := range slices.Sorted(maps.Keys(example.Models)) {
		m := block.Model{Name: name}
		for point, at := range example.Models[name] {
			m.Points = append(m.Points, block.Point{Name: point, Position: at.Point()})
		}
		s.models = append(s.models, m)
	}
	for name, c := range example.Control {
		s.control = append(s.control, block.Control{Name: name, Position: c.XYZ.Point(), Sigma: c.Sigma})
	}
	r := s.adjust(t)
	got := map[string]space.Vec{}
	for _, p := range r.Points {
		got[p.Name] = space.Of(p.Position)
	}
	for list, tolerance := range example.Tolerance {
		for name, want := range example.Expect[list] {
			for axis, d := range got[name].Sub(want) {
				if math.Abs(d) > tolerance {
					t.Errorf("%s: point %s is %.4f m off on axis %d", list, name, d, axis)
				}
			}
		}
	}
	if math.Abs(r.Summary.RedundancySum-float64(r.Summary.Freedom)) > 1e-6 {
		t.Errorf("Ansermet's check fails: %+v", r.Summary)
	}
	if _, err := json.Marshal(r); err != nil {
		t.Error(err)
	}
}

func TestErrorFreeBlocksComeBack(t *testing.T) {
	for name, f := range map[string]flight{
		"one model":              {strips: 1, length: 1, relief: 30},
		"strips":                 {strips: 3, length: 6, relief: 30, scatter: 40},
		"flat with hinges":       {strips: 3, length: 6},
		"no full control":        {strips: 3, length: 6, relief: 30, scatter: 40, split: true},
		"no centres":             {strips: 2, length: 4, relief: 100, scatter: 150, doubled: true, noCentres: true},
		"neither":                {strips: 2, length: 4, relief: 100, scatter: 150, doubled: true, noCentres: true, split: true},
		"sheets":                 {strips: 3, length: 5, transformation: block.Similarity4},
		"sheets that had shrunk": {strips: 3, length: 5, scatter: 40, transformation: block.Affine6},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(8) {
				s := f.simulate(rand.New(rand.NewPCG(seed, 1)))
				r := s.adjust(t)
				if d := s.largestError(r); d > 1e-4 {
					t.Errorf("seed %d: a point is %g m off", seed, d)
				}
				if f.transformation != block.Affine6 {
					checkOrientations(t, s, r)
				}
			}
		})
	}
}

func checkOrientations(t *testing.T, s *simulation, r *block.Result) {
	t.Helper()
	for i, o := range r.Orientations {
		const radians = math.Pi / 200
		m := space.Rotation(space.Vec{o.OmegaGon * radians, 0, 0}).Mul(space.Rotation(space.Vec{0, o.PhiGon * radians, 0})).
			Mul(space.Rotation(space.Vec{0, 0, o.KappaGon * radians})).Scale(o.Scale)
		for row := range m {
			if m[row].Sub(s.matrices[i][row]).Norm() > 1e-8*o.Scale {
				t.Fatalf("%s: the angles give %v, want %v", o.Model, m, s.matrices[i])
			}
		}
		p := s.models[i].Points[0]
		if east := o.Origin.X + space.Vec(o.Matrix[0]).Dot(space.Of(p.Position)); math.Abs(east-s.truth[p.Name][0]) > 1e-4 {
			t.Fatalf("%s: origin and matrix give the easting %f, want %f", o.Model, east, s.truth[p.Name][0])
		}
	}
}

func TestSigmasAndFalseAlarmsMatchTheNoise(t *testing.T) {
	for _, transformation := range []block.Transformation{block.Helmert7, block.Similarity4} {
		const runs = 150
		random := rand.New(rand.NewPCG(2, 2))
		var squares, coordinates, alarms, tests, rejected float64
		for range runs {
			s := flight{strips: 2, length: 4, noise: 1, relief: 30, scatter: 40, transformation: transformation}.simulate(random)
			s.options.Limit = 2.576 // one in a hundred
			r := s.adjust(t)
			for _, p := range r.Points {
				for axis, d := range space.Of(p.Position).Sub(s.truth[p.Name]) {
					if p.Sigma[axis] > 0 {
						squares += space.Square(d / p.Sigma[axis])
						coordinates++
					}
				}
			}
			for _, v := range r.Residuals {
				if v.Controlled {
					tests++
				}
				if v.Suspect {
					alarms++
				}
			}
			if r.Summary.Rejected {
				rejected++
			}
		}
		ratio := math.Sqrt(squares / coordinates)
		t.Logf("%s: scatter over sigma %.3f, false alarms %.4f, global test %.3f", transformation, ratio, alarms/tests, rejected/runs)
		if math.Abs(ratio-1) > 0.05 || math.Abs(alarms/tests-0.01) > 0.003 || rejected/runs > 0.1 {
			t.Error("want 1, 0.01 and 0.05")
		}
	}
}

func TestFindsPlantedBlunders(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for _, size := range []float64{2, 2, 2, 20, 200, 900} {
		s := flight{strips: 3, length: 6, noise: 1, relief: 30, scatter: 40, doubled: true}.simulate(random)
		const model = 8
		p := &s.models[model].Points[0]
		m := s.matrices[model]
		p.Position = space.Of(p.Position).Add(m[0].Scale(size / m[0].Dot(m[0]))).Point()
		r := s.adjust(t)
		v := worst(r)
		if v.Model != s.models[model].Name || v.Point != p.Name || v.Axis != 0 || math.Abs(v.GrossError-size) > 0.4+size/4 {
			t.Errorf("%v m planted in %s: the worst residual is %+v", size, p.Name, v)
		}
		if !strings.Contains(r.Warnings[0], p.Name) {
			t.Errorf("the warnings are %q", r.Warnings)
		}
	}
}

func TestCurvature(t *testing.T) {
	const radius = 6_381_000
	s := flight{strips: 1, length: 3, relief: 30, scatter: 40}.simulate(rand.New(rand.NewPCG(4, 4)))
	middle := s.truth["1/1a"]
	for _, m := range s.models {
		for k, p := range m.Points {
			// The ground system is an equidistant map of the sphere.
			d := s.truth[p.Name].Sub(middle)
			tilt := space.Rotation(space.Vec{-d[1], d[0], 0}.Scale(1.0 / radius))
			m.Points[k].Position = tilt.Apply(space.Vec{0, 0, radius + s.truth[p.Name][2]}).Point()
		}
	}
	if d := s.largestError(s.adjust(t)); d < 0.1 {
		t.Errorf("without the correction the error is only %g m", d)
	}
	s.options.Curvature = true
	if d := s.largestError(s.adjust(t)); d > 1e-4 {
		t.Errorf("with the correction the error is %g m", d)
	}
}

// cut renames the points of the last model, but for those that it keeps.
func (s *simulation) cut(keep ...string) {
	last := s.models[len(s.models)-1]
	for k, p := range last.Points {
		if !slices.Contains(keep, p.Name) {
			last.Points[k].Name += " again"
		}
	}
	s.options.Centres = slices.DeleteFunc(s.options.Centres, func(name string) bool { return name == "centre 4/3" })
}

func (s *simulation) keepControl(keep ...string) {
	s.control = slices.DeleteFunc(s.control, func(c block.Control) bool { return !slices.Contains(keep, c.Name) })
}

func TestNamesTheModelsThatItCannotPlace(t *testing.T) {
	last := []string{"model 1/3"}
	upper := []string{"model 1/0", "model 1/1", "model 1/2", "model 1/3"}
	all := append([]string{"model 0/0", "model 0/1", "model 0/2", "model 0/3"}, upper...)
	for name, c := range map[string]struct {
		change func(*simulation)
		models []string
		cause  string
	}{
		"disconnected":    {func(s *simulation) { s.cut() }, last, "no point is shared"},
		"one tie":         {func(s *simulation) { s.cut("3/3a") }, last, "undetermined"},
		"two ties":        {func(s *simulation) { s.cut("3/3a", "3/4a") }, last, "undetermined"},
		"ties on a line":  {func(s *simulation) { s.cut("3/2a", "3/3a", "3/4a") }, last, "undetermined"},
		"hinged strip":    {func(s *simulation) { s.keepControl("0/0a", "4/0a", "0/2a", "4/2a") }, upper, "undetermined"},
		"control in line": {func(s *simulation) { s.keepControl("0/0a", "0/2a", "0/4a") }, all, "undetermined"},
		"two control":     {func(s *simulation) { s.keepControl("0/0a", "4/4a") }, all, "found 2 and 2"},
	} {
		for _, noise := range []float64{0, 1} {
			s := flight{strips: 2, length: 4, noise: noise}.simulate(rand.New(rand.NewPCG(5, 5)))
			c.change(s)
			_, err := block.Adjust(t.Context(), s.models, s.control, s.options)
			refusal, ok := errors.AsType[*block.ModelError](err)
			if !ok || !slices.Equal(refusal.Models, c.models) || !strings.Contains(refusal.Cause, c.cause) {
				t.Errorf("%s with noise %v: got %v", name, noise, err)
			}
		}
	}
}

func TestRefusesBadInput(t *testing.T) {
	for want, change := range map[string]func(*simulation){
		"1 to 5000 models":     func(s *simulation) { s.models = nil },
		"used twice":           func(s *simulation) { s.models[1].Name = s.models[0].Name },
		`point "0/0a" twice`:   func(s *simulation) { s.models[0].Points[1].Name = "0/0a" },
		"unusable coordinates": func(s *simulation) { s.models[0].Points[0].Position.Z = math.NaN() },
		"given twice":          func(s *simulation) { s.control = append(s.control, s.control[0]) },
		"only one of east":     func(s *simulation) { s.control[0].Sigma[0] = 0 },
		"the sigma -1":         func(s *simulation) { s.options.Sigma[1] = -1 },
		`height ties: "x"`:     func(s *simulation) { s.options.HeightTies = []string{"x"} },
		`not "rigid3"`:         func(s *simulation) { s.options.Transformation = "rigid3" },
		"plane sheets have no": func(s *simulation) { s.options.Transformation = block.Affine6 },
	} {
		s := flight{strips: 2, length: 3, relief: 30, scatter: 40}.simulate(rand.New(rand.NewPCG(6, 6)))
		change(s)
		if _, err := block.Adjust(t.Context(), s.models, s.control, s.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestMirroredModelsNeverPassQuietly(t *testing.T) {
	for _, f := range []flight{{relief: 30}, {relief: 0}, {transformation: block.Similarity4}} {
		for _, mirrored := range []int{1, 6} {
			f.strips, f.length, f.scatter = 2, 3, 40
			s := f.simulate(rand.New(rand.NewPCG(6, 6)))
			for _, m := range s.models[:mirrored] {
				for k := range m.Points {
					m.Points[k].Position.X *= -1
				}
			}
			r, err := block.Adjust(t.Context(), s.models, s.control, s.options)
			said := fmt.Sprint(err)
			if err == nil {
				said = fmt.Sprint(r.Warnings)
			}
			if !strings.Contains(said, "mirrored") {
				t.Errorf("%+v with %d mirrored: %s", f, mirrored, said)
			}
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := flight{strips: 1, length: 2}.simulate(rand.New(rand.NewPCG(7, 7)))
	if _, err := block.Adjust(ctx, s.models, s.control, s.options); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkThousandModels(b *testing.B) {
	for _, strips := range []int{25, 1} {
		b.Run(fmt.Sprintf("strips=%d", strips), func(b *testing.B) {
			s := flight{strips: strips, length: 1000 / strips, noise: 1, relief: 30, scatter: 40, doubled: true}.simulate(rand.New(rand.NewPCG(8, 8)))
			for b.Loop() {
				if r := s.adjust(b); s.largestError(r) > 2 || math.Abs(r.Summary.S0-1) > 0.05 {
					b.Fatalf("largest error %g m, %+v", s.largestError(r), r.Summary)
				}
			}
		})
	}
}

// Two map sheets, digitised in millimetres, meet at points E and F.
func ExampleAdjust() {
	at := func(name string, x, y float64) block.Point {
		return block.Point{Name: name, Position: geodesy.Point{X: x, Y: y}}
	}
	known := func(name string, east, north float64) block.Control {
		return block.Control{Name: name, Position: geodesy.Point{X: east, Y: north}, Sigma: [3]float64{0.02, 0.02}}
	}
	result, err := block.Adjust(context.Background(),
		[]block.Model{
			{Name: "west", Points: []block.Point{at("A", 0, 0), at("E", 250, 0), at("F", 250, 250)}},
			{Name: "east", Points: []block.Point{at("E", 10, 10), at("F", 10, 260), at("B", 260, 260)}},
		},
		[]block.Control{known("A", 2000, 341000), known("B", 3000, 341500)},
		block.Options{Transformation: block.Similarity4, Sigma: [3]float64{0.3, 0.3}})
	if err != nil {
		panic(err)
	}
	e := result.Points[1]
	fmt.Printf("%s %.2f %.2f\n", e.Name, e.Position.X, e.Position.Y)
	// Output: E 2500.00 341000.00
}
