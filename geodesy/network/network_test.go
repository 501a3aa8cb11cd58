package network_test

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

	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/network"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

type simulation struct {
	network, control network.Set
	options          network.Options
	truth            []space.Vec
	placement        space.Affine
	// root times independent unit errors gives the network's errors.
	root *mat.Dense
}

const controlSigma = 0.02

var middle = space.Vec{4_021_000, 505_000, 4_908_000}

func system(t *testing.T, srid int) *geodesy.System {
	t.Helper()
	s, err := geodesy.BuiltinSystem(srid)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func normal(random *rand.Rand, sigma float64) space.Vec {
	return space.Vec{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}.Scale(sigma)
}

// design simulates a traverse of baselines from a first point without error,
// so that its covariance matrix is singular and strongly correlated.
func design(points, control int, mode network.Mode, random *rand.Rand) *simulation {
	s := &simulation{options: network.Options{Mode: mode}, root: mat.NewDense(3*points, 3*points, nil)}
	s.placement = space.Affine{From: middle, To: middle.Add(space.Vec{-600, -20, -450}), M: space.Rotation(normal(random, 1)).Scale(1 + 16e-6)}
	for i := range points {
		at := middle.Add(normal(random, 1500))
		s.network.Points = append(s.network.Points, network.Point{Name: fmt.Sprint("P", i), Position: at.Point()})
		s.truth = append(s.truth, s.placement.Apply(at))
		if i%(points/control) == 0 {
			s.control.Points = append(s.control.Points, network.Point{Name: fmt.Sprint("P", i), Position: s.truth[i].Point()})
		}
		for leg := 1; leg <= i; leg++ {
			for e, value := range []float64{0.008, 0, 0, 0.001, 0.004, 0, 0.006, 0.001, 0.007} {
				s.root.Set(3*i+e/3, 3*leg+e%3, value)
			}
		}
	}
	var q mat.Dense
	q.Mul(s.root, s.root.T())
	for i := range 3 * points {
		s.network.Covariance = append(s.network.Covariance, q.RawRowView(i))
	}
	s.control.Sigma = controlSigma
	return s
}

// noisy returns a copy with errors drawn from the covariances.
func (s simulation) noisy(random *rand.Rand) *simulation {
	s.network.Points, s.control.Points = slices.Clone(s.network.Points), slices.Clone(s.control.Points)
	e := mat.NewVecDense(3*len(s.truth), nil)
	for i := range e.Len() {
		e.SetVec(i, random.NormFloat64())
	}
	e.MulVec(s.root, e)
	for i, p := range s.network.Points {
		s.network.Points[i].Position = space.Of(p.Position).Add(space.Vec(e.RawVector().Data[3*i:])).Point()
	}
	for i, p := range s.control.Points {
		if s.options.Mode == network.Free {
			s.control.Points[i].Position = space.Of(p.Position).Add(normal(random, controlSigma)).Point()
		}
	}
	return &s
}

func (s *simulation) adjust(tb testing.TB) *network.Result {
	tb.Helper()
	r, err := network.Adjust(tb.Context(), s.network, s.control, s.options)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

var modes = []network.Mode{network.Free, network.Constrained}

func TestExample13(t *testing.T) {
	var example struct {
		Sigma          float64
		Source, Target map[string]space.Vec
		Expect         map[string]map[string]space.Vec
		Tolerance      map[string]float64
	}
	fixture.Example(t, "13-gnss.json", &example)
	set := func(points map[string]space.Vec, sigma float64) network.Set {
		s := network.Set{Sigma: sigma}
		for _, name := range slices.Sorted(maps.Keys(points)) {
			s.Points = append(s.Points, network.Point{Name: name, Position: points[name].Point()})
		}
		return s
	}
	s := simulation{network: set(example.Source, 0.005), control: set(example.Target, example.Sigma)}
	r := s.adjust(t)
	for three := range slices.Chunk(r.Residuals, 3) {
		name := three[0].Point
		got := space.Frame{}.Horizon(example.Target[name]).Transpose().Apply(space.Vec{three[0].Residual, three[1].Residual, three[2].Residual})
		for axis, d := range got.Sub(example.Expect["residuals"][name]) {
			if math.Abs(d) > example.Tolerance["residuals"] {
				t.Errorf("the residual of %s is %.4f m off on axis %d", name, d, axis)
			}
		}
	}
	// The source prints the opposite direction, with 16.027 ± 0.392 ppm.
	if len(r.Residuals) != 24 || r.Summary.Freedom != 17 || math.Abs(r.Parameters[6].Value+16.027) > 0.392 {
		t.Errorf("%+v, %+v", r.Summary, r.Parameters[6])
	}
	if _, err := json.Marshal(r); err != nil {
		t.Error(err)
	}
}

func TestErrorFreeNetworksComeBack(t *testing.T) {
	for seed := range uint64(10) {
		s := design(12, 3+int(seed%2), modes[seed/5], rand.New(rand.NewPCG(seed, 1)))
		for i, p := range s.adjust(t).Points {
			if d := space.Of(p.Position).Sub(s.truth[i]).Norm(); d > 1e-4 {
				t.Errorf("seed %d: %s is %g m off", seed, p.Name, d)
			}
		}
	}
}

func TestParametersAreThoseOfAHelmertSet(t *testing.T) {
	const published = `{"tx": -570, "ty": -85, "tz": -463, "rx": 500, "ry": 150, "rz": -530, "scale_ppm": -2.5, "convention": "position_vector", "matrix": "full"}`
	set, err := geodesy.SetSpec{Name: "test", Source: geodesy.ETRS89, Target: geodesy.DHDN, Method: "helmert", Parameters: []byte(published)}.Build()
	if err != nil {
		t.Fatal(err)
	}
	s := design(6, 6, network.Free, rand.New(rand.NewPCG(8, 8)))
	s.network.System, s.control.System = system(t, 4936), system(t, 4314).Geocentric()
	shift, err := geodesy.NewTransformer(s.network.System, s.control.System, geodesy.Options{Set: set})
	if err != nil {
		t.Fatal(err)
	}
	for i, p := range s.network.Points {
		if s.control.Points[i].Position, _, err = shift.Point(p.Position, true); err != nil {
			t.Fatal(err)
		}
	}
	for i, p := range s.adjust(t).Parameters {
		if want := []float64{-570, -85, -463, 500, 150, -530, -2.5}[i]; math.Abs(p.Value-want) > 1e-4 {
			t.Errorf("%+v, want %v", p, want)
		}
	}
}

func TestSigmasAndFalseAlarmsMatchTheNoise(t *testing.T) {
	const runs = 600
	geocentric := system(t, 4978)
	frame, err := space.NewFrame(geocentric, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, mode := range modes {
		random := rand.New(rand.NewPCG(2, 2))
		plan := design(12, 6, mode, random)
		plan.options.Limit = 2.576 // one in a hundred
		plan.control.System = geocentric
		exact := plan.adjust(t)
		squares := map[string]float64{}
		var alarms, rejected float64
		for range runs {
			r := plan.noisy(random).adjust(t)
			for i, p := range r.Points {
				for axis, d := range frame.Horizon(plan.truth[i]).Apply(space.Of(p.Position).Sub(plan.truth[i])) {
					if p.Sigma[axis] > 0 {
						squares[fmt.Sprint(p.Name, " axis ", axis)] += space.Square(d / p.Sigma[axis])
					} else if !p.Control || d != 0 {
						t.Fatalf("%s: %+v has no sigma", mode, p)
					}
				}
			}
			for i, p := range r.Parameters {
				squares[p.Name] += space.Square((p.Value - exact.Parameters[i].Value) / p.Sigma)
			}
			for _, v := range r.Residuals {
				if v.Suspect {
					alarms += 1.0 / float64(runs*len(r.Residuals))
				}
			}
			if r.Summary.Rejected {
				rejected += 1.0 / runs
			}
		}
		least, most := math.Inf(1), 0.0
		for _, sum := range squares {
			least, most = min(least, math.Sqrt(sum/runs)), max(most, math.Sqrt(sum/runs))
		}
		t.Logf("%s: scatter over sigma %.3f to %.3f, false alarms %.4f, global test %.3f", mode, least, most, alarms, rejected)
		if least < 0.9 || most > 1.1 || math.Abs(alarms-0.01) > 0.004 || math.Abs(rejected-0.05) > 0.025 || math.Abs(exact.Summary.RedundancySum-11) > 1e-6 {
			t.Errorf("want 1, 0.01 and 0.05, and the redundancy %v to be 11", exact.Summary.RedundancySum)
		}
	}
}

func TestFindsAMovedControlPoint(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 3))
		s := design(16, 8, modes[seed%2], random).noisy(random)
		p := &s.control.Points[3].Position
		*p = space.Of(*p).Add(space.Frame{}.Horizon(space.Of(*p))[1].Scale(0.3)).Point()
		r := s.adjust(t)
		if v := r.Residuals[3*3+1]; !v.Suspect || math.Abs(v.GrossError-0.3) > v.Detectable || !strings.Contains(r.Warnings[0], `"P6"`) {
			t.Errorf("seed %d: %+v, %q", seed, v, r.Warnings)
		}
	}
}

func TestTheDatumOfTheCovariancesDoesNotMatter(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	s := design(12, 6, network.Constrained, random).noisy(random)
	before := s.adjust(t)
	for i, row := range s.network.Covariance {
		for j := i % 3; j < len(row); j += 3 {
			row[j] += 0.355 * 0.355
		}
	}
	for i, p := range s.adjust(t).Points {
		q := before.Points[i]
		if space.Of(p.Position).Sub(space.Of(q.Position)).Norm() > 1e-6 || space.Vec(p.Sigma).Sub(q.Sigma).Norm() > 1e-6 {
			t.Errorf("%+v became %+v", q, p)
		}
	}
}

func TestProjectedSystemsTakeCovariancesEastNorthUp(t *testing.T) {
	survey := network.Set{System: system(t, 25832)}
	for i, at := range []space.Vec{{0, 0, 90}, {2000, 0, 120}, {0, 2000, 150}, {2000, 2000, 100}, {1000, 1000, 110}} {
		survey.Points = append(survey.Points, network.Point{Name: fmt.Sprint(i), Position: at.Add(space.Vec{400_000, 5_600_000}).Point()})
		for axis, sigma := range []float64{0.004, 0.006, 0.02} {
			row := make([]float64, 15)
			row[3*i+axis] = sigma * sigma
			survey.Covariance = append(survey.Covariance, row)
		}
	}
	s := simulation{network: survey, control: network.Set{System: survey.System, Points: survey.Points[:4]}, options: network.Options{Mode: network.Constrained}}
	// The middle point adds a quarter of the variance, that of the mean of four.
	p, want := s.adjust(t).Points[4], space.Vec{0.004, 0.006, 0.02}.Scale(math.Sqrt(1.25))
	if space.Of(p.Position).Sub(space.Of(survey.Points[4].Position)).Norm() > 1e-6 || want.Sub(p.Sigma).Norm() > 1e-5 {
		t.Errorf("got %+v, want the sigmas %v", p, want)
	}
}

func TestRefusals(t *testing.T) {
	for want, change := range map[string]func(*simulation){
		"2 names are in both":       func(s *simulation) { s.control.Points = s.control.Points[:2] },
		"on one line":               func(s *simulation) { s.control.Points[1].Position = s.control.Points[0].Position },
		"given twice":               func(s *simulation) { s.network.Points[1].Name = "P0" },
		"unusable":                  func(s *simulation) { s.network.Points[1].Position.X = math.Inf(1) },
		"need 18 by 18":             func(s *simulation) { s.network.Covariance = s.network.Covariance[:6] },
		`between points "P1" and`:   func(s *simulation) { s.network.Covariance[3][7] = 1 },
		"not positive semidefinite": func(s *simulation) { s.network.Covariance[3][7], s.network.Covariance[7][3] = 1, 1 },
		"the variance NaN":          func(s *simulation) { s.network.Covariance[4][4] = math.NaN() },
		"control: there is no":      func(s *simulation) { s.control.Sigma = 0 },
		`not "loose"`:               func(s *simulation) { s.options.Mode = "loose" },
		"limit of 500":              func(s *simulation) { s.network.Points = make([]network.Point, 501) },
	} {
		s := design(6, 3, network.Free, rand.New(rand.NewPCG(5, 5)))
		change(s)
		if _, err := network.Adjust(t.Context(), s.network, s.control, s.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := design(6, 3, network.Free, rand.New(rand.NewPCG(6, 6)))
	if _, err := network.Adjust(ctx, s.network, s.control, s.options); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkLargestNetwork(b *testing.B) {
	random := rand.New(rand.NewPCG(7, 7))
	s := design(network.MaxPoints, network.MaxPoints, network.Free, random).noisy(random)
	for b.Loop() {
		s.adjust(b)
	}
}

func ExampleAdjust() {
	at := func(name string, x, y, z float64) network.Point {
		return network.Point{Name: name, Position: geodesy.Point{X: x, Y: y, Z: z}}
	}
	result, err := network.Adjust(context.Background(),
		network.Set{Sigma: 0.005, Points: []network.Point{at("new", 300, 300, 0), at("A", 0, 0, 0), at("B", 900, 0, 0), at("C", 0, 900, 0)}},
		network.Set{Points: []network.Point{at("A", 10, 20, 30), at("B", 910, 20, 30), at("C", 10, 920, 30)}},
		network.Options{Mode: network.Constrained})
	if err != nil {
		panic(err)
	}
	p := result.Points[0]
	fmt.Printf("%s %.3f ± %.4f\n", p.Name, p.Position.X, p.Sigma[0])
	// Output: new 310.000 ± 0.0058
}
