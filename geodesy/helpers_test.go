package geodesy

import (
	"math"
	"math/rand/v2"
	"testing"
)

func system(tb testing.TB, srid int) *System {
	tb.Helper()
	s, err := BuiltinSystem(srid)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func parse(tb testing.TB, proj string) *System {
	tb.Helper()
	s, err := ParseSystem(Definition{Proj: proj})
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

// builtinSet returns nil for the empty name.
func builtinSet(tb testing.TB, name string) *Set {
	tb.Helper()
	for _, spec := range BuiltinSets() {
		if spec.Name == name {
			return build(tb, spec)
		}
	}
	if name != "" {
		tb.Fatalf("no built-in set %q", name)
	}
	return nil
}

func build(tb testing.TB, spec SetSpec) *Set {
	tb.Helper()
	set, err := spec.Build()
	if err != nil {
		tb.Fatal(err)
	}
	return set
}

func transformer(tb testing.TB, source, target *System, o Options) *Transformer {
	tb.Helper()
	t, err := NewTransformer(source, target, o)
	if err != nil {
		tb.Fatal(err)
	}
	return t
}

func apply(tb testing.TB, t *Transformer, p Point) Point {
	tb.Helper()
	q, _, err := t.Point(p, true)
	if err != nil {
		tb.Fatal(err)
	}
	return q
}

// near fails unless got is within the given metres of want.
func near(tb testing.TB, s *System, got, want Point, metres float64) {
	tb.Helper()
	if d := s.distance(want, got); !(d <= metres) {
		tb.Errorf("in %s: got %s, want %s: %.3g m apart, allowed %g", s, got.label(), want.label(), d, metres)
	}
}

// scatter returns n points of a system that are spread evenly over a box.
func scatter(tb testing.TB, s *System, b Box, n int) []Point {
	tb.Helper()
	random := rand.New(rand.NewPCG(1, uint64(n)))
	to := transformer(tb, s.Geographic(), s, Options{Exact: true})
	points := make([]Point, n)
	for i := range points {
		points[i] = apply(tb, to, Point{
			b.West + float64(random.Float64()*(b.East-b.West)),
			b.South + float64(random.Float64()*(b.North-b.South)),
			math.Floor(3000 * random.Float64()),
		})
	}
	return points
}

func flatten(points []Point, layout Layout) []float64 {
	flat := make([]float64, len(points)*layout.Stride())
	for i, p := range points {
		layout.store(flat[i*layout.Stride():], p)
	}
	return flat
}
