package distribute

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// layouts are arrangements of control points over about a kilometre.
var layouts = map[string]func(r *rand.Rand, i, n int) Position{
	"uniform": func(r *rand.Rand, _, _ int) Position { return Position{1000 * r.Float64(), 1000 * r.Float64()} },
	"far from the origin": func(r *rand.Rand, _, _ int) Position {
		return Position{32e6 + 1000*r.Float64(), 5.6e6 + 1000*r.Float64()}
	},
	"villages": func(r *rand.Rand, i, _ int) Position {
		spread := math.Pow(10, float64(i%4)-1.5)
		return Position{float64(i%4)*300 + spread*r.NormFloat64(), float64(i%4%2)*700 + spread*r.NormFloat64()}
	},
	"road": func(r *rand.Rand, _, _ int) Position {
		s := 1000 * r.Float64()
		return Position{s, 0.3*s + r.Float64()}
	},
	"grid": func(_ *rand.Rand, i, n int) Position {
		side := int(math.Sqrt(float64(n)))
		return Position{float64(i%side) * 30.1, float64(i/side) * 30.1}
	},
	"turned grid": func(_ *rand.Rand, i, n int) Position {
		side := int(math.Sqrt(float64(n)))
		u, v := float64(i%side)*30.1, float64(i/side)*30.1
		return Position{0.8*u - 0.6*v, 0.6*u + 0.8*v}
	},
	"circle": func(_ *rand.Rand, i, n int) Position {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(n))
		return Position{500 * cos, 500 * sin}
	},
}

func sample(layout string, n int, size float64) ([]Position, []Vector) {
	r := rand.New(rand.NewPCG(7, uint64(n)))
	points, values := make([]Position, n), make([]Vector, n)
	for i := range points {
		points[i] = layouts[layout](r, i, n)
		values[i] = Vector{size * r.NormFloat64(), size * r.NormFloat64(), size * r.NormFloat64()}
	}
	return points, values
}

func solve(tb testing.TB, method Method, points []Position, values []Vector) Spec {
	tb.Helper()
	s, err := NewSolver(tb.Context(), method, points)
	if err != nil {
		tb.Fatal(err)
	}
	return s.Spec(values)
}

func field(tb testing.TB, spec Spec) *Field {
	tb.Helper()
	f, err := New(spec)
	if err != nil {
		tb.Fatal(err)
	}
	return f
}

func apart(a, b Vector) float64 { return length(a[0]-b[0], a[1]-b[1], a[2]-b[2]) }

// probes returns positions at all distances from control points.
func probes(points []Position, n int) []Position {
	r := rand.New(rand.NewPCG(3, 4))
	result := make([]Position, n)
	for i := range result {
		p, reach := points[r.IntN(len(points))], math.Pow(10, 7*r.Float64()-2.5)
		result[i] = Position{p[0] + reach*r.NormFloat64(), p[1] + reach*r.NormFloat64()}
	}
	return result
}

func TestFormulas(t *testing.T) {
	points, values := []Position{{0, 0}, {5, 0}, {1, 4}}, []Vector{{1}, {2}, {4}}
	for _, c := range []struct {
		method Method
		at     Position
		want   float64
	}{
		{None, Position{1, 0}, 0},
		{IDW1, Position{1, 0}, (1 + 6.0/4) / (1 + 2.0/4)},
		{IDW15, Position{1, 0}, (1 + 6.0/8) / (1 + 2.0/8)},
		{IDW2, Position{1, 0}, (1 + 6.0/16) / (1 + 2.0/16)},
		{TIN, Position{2, 4.0 / 3}, 7.0 / 3},
		{TIN, Position{1, -50}, 1.2},
		{TIN, Position{9, -1}, 2},
	} {
		if got := field(t, solve(t, c.method, points, values)).At(c.at)[0]; math.Abs(got-c.want) > 1e-14 {
			t.Errorf("%s at %v: got %v, want %v", c.method, c.at, got, c.want)
		}
	}
}

func TestControlPointsGetTheirResiduals(t *testing.T) {
	for layout := range layouts {
		for _, method := range Methods()[1:] {
			points, values := sample(layout, 150, 0.05)
			f := field(t, solve(t, method, points, values))
			for i, p := range points {
				if miss := apart(f.Exact(p), values[i]); !(miss < 1e-9) || !f.Inside(p) {
					t.Fatalf("%s, %s: point %d misses by %g, inside %v", layout, method, i, miss, f.Inside(p))
				}
			}
		}
	}
}

func TestContinuousAcrossTheHull(t *testing.T) {
	points, values := sample("uniform", 60, 0.05)
	for _, method := range Methods() {
		spec := solve(t, method, points, values)
		f := field(t, spec)
		for i, a := range spec.Hull {
			b := spec.Hull[(i+1)%len(spec.Hull)]
			step := 1e-6 / distance(a, b)
			nx, ny := (b[1]-a[1])*step, (a[0]-b[0])*step
			for share := 0.05; share < 1; share += 0.1 {
				x, y := a[0]+share*(b[0]-a[0]), a[1]+share*(b[1]-a[1])
				in, out := Position{x - nx, y - ny}, Position{x + nx, y + ny}
				if jump := apart(f.At(in), f.At(out)); jump > 1e-5 || !f.Inside(in) || f.Inside(out) {
					t.Fatalf("%s: jump %g at %v, inside %v and %v", method, jump, in, f.Inside(in), f.Inside(out))
				}
			}
		}
		before := f.At(Position{1300, 500})
		for angle := 0.0; angle < 2*math.Pi; angle += 1e-3 {
			now := f.At(Position{500 + 800*math.Cos(angle), 500 + 800*math.Sin(angle)})
			if jump := apart(before, now); jump > 0.01 {
				t.Fatalf("%s: jump %g outside the hull at angle %g", method, jump, angle)
			}
			before = now
		}
	}
}

func TestMarksInARowAlongTheHullMakeNoCliff(t *testing.T) {
	points := []Position{{0, 0}, {30, 0.001}, {55, 0.002}, {90, 0}, {40, 60}}
	f := field(t, solve(t, TIN, points, []Vector{{0}, {0.05}, {-0.05}, {0}, {0}}))
	for x := -5.0; x < 95; x += 2.5 {
		for y := -0.01; y < 0.01; y += 1e-4 {
			if jump := apart(f.At(Position{x, y}), f.At(Position{x, y + 1e-4})); jump > 1e-6 {
				t.Fatalf("jump of %g at %g, %g", jump, x, y)
			}
		}
	}
}

func TestHullOfFewPoints(t *testing.T) {
	for _, c := range []struct {
		points  []Position
		in, out Position
	}{
		{[]Position{{1, 1}, {1, 1}}, Position{1, 1.0009}, Position{1, 1.0011}},
		{[]Position{{0, 0}, {2, 2}, {4, 4}}, Position{3, 3.001}, Position{3, 3.002}},
		{[]Position{{0, 0}, {4, 4}}, Position{4, 4}, Position{4.01, 4.01}},
	} {
		spec := solve(t, None, c.points, nil)
		spec.Margin = 0.001
		if f := field(t, spec); !f.Inside(c.in) || f.Inside(c.out) || f.Inside(Position{math.NaN(), 1}) {
			t.Errorf("%v: inside %v and %v", c.points, f.Inside(c.in), f.Inside(c.out))
		}
	}
}

func TestTrianglesAreDelaunay(t *testing.T) {
	for layout := range layouts {
		for _, n := range []int{4, 5, 9, 17, 64} {
			points, values := sample(layout, n, 1)
			spec := solve(t, TIN, points, values)
			if want := 2*n - 2 - len(spec.Boundary); len(spec.Triangles) != want {
				t.Fatalf("%s, %d points: %d triangles, want %d", layout, n, len(spec.Triangles), want)
			}
			for _, c := range spec.Triangles {
				if slices.ContainsFunc(points, func(p Position) bool { return inCircle(points[c[0]], points[c[1]], points[c[2]], p) }) {
					t.Fatalf("%s, %d points: the circle of %v is not empty", layout, n, c)
				}
			}
			f := field(t, spec)
			for _, p := range probes(points, 200) {
				if miss := apart(f.At(p), spec.search(p)); miss > 1e-9 {
					t.Fatalf("%s, %d points: the walk misses by %g at %v", layout, n, miss, p)
				}
			}
		}
	}
}

func TestLeaveOneOutEqualsSolvingAgain(t *testing.T) {
	for _, method := range Methods() {
		for _, n := range []int{4, 70} {
			points, values := sample("uniform", n, 0.05)
			s, err := NewSolver(t.Context(), method, points)
			if err != nil {
				t.Fatal(err)
			}
			predicted, err := s.LeaveOneOut(t.Context(), values)
			if err != nil {
				t.Fatal(err)
			}
			for i, p := range points {
				others := solve(t, method, slices.Delete(slices.Clone(points), i, i+1), slices.Delete(slices.Clone(values), i, i+1))
				if miss := apart(predicted[i], field(t, others).Exact(p)); !(miss < 1e-5) {
					t.Errorf("%s: point %d of %d differs by %g", method, i, n, miss)
				}
			}
		}
	}
}

func TestSpecSurvivesJSON(t *testing.T) {
	points, values := sample("uniform", 80, 0.05)
	for _, method := range Methods() {
		spec := solve(t, method, points, values)
		text, err := json.Marshal(spec)
		if err != nil {
			t.Fatal(err)
		}
		var read Spec
		if err := json.Unmarshal(text, &read); err != nil {
			t.Fatal(err)
		}
		before, after := field(t, spec), field(t, read)
		for _, p := range probes(points, 200) {
			if before.At(p) != after.At(p) || before.Inside(p) != after.Inside(p) {
				t.Fatalf("%s differs at %v", method, p)
			}
		}
	}
}

func TestSolverRefuses(t *testing.T) {
	for want, c := range map[string]struct {
		method Method
		points []Position
	}{
		"no distribution":       {"kriging", []Position{{}}},
		"needs a control point": {IDW2, nil},
		"not finite":            {None, []Position{{math.Inf(1), 0}}},
		"same position":         {IDW2, []Position{{1, 2}, {3, 4}, {1, 2}}},
		"not on a line":         {TIN, []Position{{0, 0}, {1, 1}, {2, 2}}},
		"2 to 5000":             {Multiquadric, make([]Position, 5001)},
		"too close":             {Multiquadric, []Position{{0, 0}, {1e-14, 0}, {1000, 0}}},
	} {
		if _, err := NewSolver(t.Context(), c.method, c.points); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	points, _ := sample("uniform", 100, 1)
	if _, err := NewSolver(ctx, Multiquadric, points); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
}

func TestNewRefusesDamagedSpecs(t *testing.T) {
	points, values := sample("uniform", 10, 1)
	for want, damage := range map[string]func(*Spec){
		"no such method":    func(s *Spec) { s.Method = "" },
		"hull is empty":     func(s *Spec) { s.Hull = nil },
		"margin":            func(s *Spec) { s.Margin = -1 },
		"have 9 values":     func(s *Spec) { s.Values = s.Values[1:] },
		"no points":         func(s *Spec) { s.Points, s.Values = nil, nil },
		"missing":           func(s *Spec) { s.Triangles = nil },
		"position is not":   func(s *Spec) { s.Points[0][0] = math.NaN() },
		"value is not":      func(s *Spec) { s.Values[0][2] = math.Inf(1) },
		"boundary names":    func(s *Spec) { s.Boundary[0] = 10 },
		"triangle 0 names":  func(s *Spec) { s.Triangles[0][1] = -1 },
		"not anticlockwise": func(s *Spec) { slices.Reverse(s.Triangles[0][:]) },
	} {
		spec := solve(t, TIN, points, values)
		damage(&spec)
		if _, err := New(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
