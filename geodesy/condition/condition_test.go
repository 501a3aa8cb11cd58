package condition_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/condition"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
)

type sheet struct {
	points     []condition.Point
	conditions []condition.Condition
	truth      []space.Vec
}

// digitise simulates a turned square grid of parcels, 20 m by 30 m, with
// conditions of all kinds. The noise is in units of the sigmas.
func digitise(side int, noise float64, random *rand.Rand) *sheet {
	const sigma = 0.1
	s := &sheet{}
	ground := space.Affine{To: space.Vec{32_500_000, 5_600_000}, M: space.Rotation(space.Vec{0, 0, 7 * random.Float64()})}
	name := func(i, j int) string { return fmt.Sprintf("%d/%d", i, j) }
	add := func(kind condition.Kind, value, sigma float64, points ...string) {
		if value != 0 {
			value += noise * sigma * random.NormFloat64()
		}
		s.conditions = append(s.conditions, condition.Condition{Kind: kind, Points: points, Value: value, Sigma: sigma})
	}
	for i := range side {
		for j := range side {
			at := ground.Apply(space.Vec{20 * float64(i), 30 * float64(j)})
			s.truth = append(s.truth, at)
			at = at.Add(space.Vec{random.NormFloat64(), random.NormFloat64()}.Scale(noise * sigma))
			s.points = append(s.points, condition.Point{Name: name(i, j), Position: at.Point(), Sigma: [2]float64{sigma, sigma}})
			if i+1 == side || j+1 == side {
				continue
			}
			switch (i + 2*j) % 5 {
			case 0:
				add(condition.RightAngle, 0, 0, name(i+1, j), name(i, j), name(i, j+1))
			case 1:
				add(condition.Distance, 30, 0.02, name(i, j), name(i, j+1))
			case 2:
				add(condition.Parallel, 0, 0, name(i, j), name(i, j+1), name(i+1, j+1), name(i+1, j))
			}
			if i%3 == 0 && i+3 < side {
				add(condition.Straight, 0, 0, name(i, j), name(i+1, j), name(i+2, j), name(i+3, j))
			}
		}
	}
	return s
}

func (s *sheet) adjust(tb testing.TB, limit float64) *condition.Result {
	tb.Helper()
	r, err := condition.Adjust(tb.Context(), s.points, s.conditions, limit)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func TestErrorFreePointsStay(t *testing.T) {
	s := digitise(12, 0, rand.New(rand.NewPCG(1, 1)))
	r := s.adjust(t, 0)
	for i, p := range r.Points {
		if d := space.Of(p.Position).Sub(s.truth[i]).Norm(); d > 1e-6 {
			t.Errorf("%s moved by %g m", p.Name, d)
		}
	}
	if _, err := json.Marshal(r); err != nil || r.Warnings != nil {
		t.Error(err, r.Warnings)
	}
}

func point(name string, x, y, sigma float64) condition.Point {
	return condition.Point{Name: name, Position: geodesy.Point{X: x, Y: y, Z: 7}, Sigma: [2]float64{sigma, sigma}}
}

func TestEachKindMovesTheFreePointIntoPlace(t *testing.T) {
	for _, c := range []struct {
		kind   condition.Kind
		points string
		value  float64
		want   space.Vec
	}{
		{condition.Straight, "C P D", 0, space.Vec{10.03, 5, 7}},
		{condition.Straight, "C D P", 0, space.Vec{10.03, 5, 7}},
		{condition.RightAngle, "A B P", 0, space.Vec{10, 5.04, 7}},
		{condition.RightAngle, "C D B P", 0, space.Vec{10, 5.04, 7}},
		{condition.Parallel, "A B P C", 0, space.Vec{10.03, 5, 7}},
		{condition.Parallel, "A B C P", 5, space.Vec{10.03, 5, 7}},
		{condition.Parallel, "B A C P", 5, space.Vec{10.03, 5, 7}},
		{condition.Distance, "C P", 10, space.Vec{9.99992, 5.03988, 7}},
	} {
		s := sheet{
			points:     []condition.Point{point("P", 10.03, 5.04, 0.1), point("A", 0, 0, 0), point("B", 10, 0, 0), point("C", 0, 5, 0), point("D", 20, 5, 0)},
			conditions: []condition.Condition{{Kind: c.kind, Points: strings.Fields(c.points), Value: c.value, Sigma: 0.0001}},
		}
		r := s.adjust(t, 0)
		if got := space.Of(r.Points[0].Position); got.Sub(c.want).Norm() > 1e-5 {
			t.Errorf("%s: got %v, want %v", s.conditions[0], got, c.want)
		}
		if r.Points[2].Position != s.points[2].Position || r.Points[2].Sigma != [2]float64{} {
			t.Errorf("%s: the fixed point became %+v", s.conditions[0], r.Points[2])
		}
	}
}

func TestSigmasAndFalseAlarmsMatchTheNoise(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	var squares, coordinates, alarms, tests float64
	for range 150 {
		s := digitise(8, 1, random)
		r := s.adjust(t, 2.576) // one in a hundred
		for i, p := range r.Points {
			d := space.Of(p.Position).Sub(s.truth[i])
			squares += space.Square(d[0]/p.Sigma[0]) + space.Square(d[1]/p.Sigma[1])
			coordinates += 2
		}
		for _, v := range r.Residuals {
			tests++
			if v.Suspect {
				alarms++
			}
		}
		if math.Abs(r.Summary.RedundancySum-float64(len(r.Residuals))) > 1e-6 {
			t.Fatalf("Ansermet's check fails: %+v", r.Summary)
		}
	}
	ratio := math.Sqrt(squares / coordinates)
	t.Logf("scatter over sigma %.3f, false alarms %.4f", ratio, alarms/tests)
	if math.Abs(ratio-1) > 0.03 || math.Abs(alarms/tests-0.01) > 0.004 {
		t.Error("want 1 and 0.01")
	}
}

func TestFindsAFalseCondition(t *testing.T) {
	for seed := range uint64(10) {
		s := digitise(8, 1, rand.New(rand.NewPCG(seed, 3)))
		wrong := condition.Condition{Kind: condition.Distance, Points: []string{"2/2", "5/6"}, Value: math.Hypot(60, 120) + 1}
		s.conditions = append(s.conditions, wrong)
		r := s.adjust(t, 0)
		last := r.Residuals[len(r.Residuals)-1]
		if !last.Suspect || math.Abs(last.GrossError-1) > 0.35 || !r.Points[2*8+2].Suspect || !strings.Contains(r.Warnings[0], wrong.String()) {
			t.Errorf("seed %d: %+v, %q", seed, last, r.Warnings)
		}
	}
}

func TestConditionsOnFixedPointsAreOnlyTested(t *testing.T) {
	s := sheet{
		points:     []condition.Point{point("A", 0, 0, 0), point("B", 10, 0, 0)},
		conditions: []condition.Condition{{Kind: condition.Distance, Points: []string{"A", "B"}, Value: 10.05, Sigma: 0.01}},
	}
	if v := s.adjust(t, 0).Residuals[0]; !v.Suspect || math.Abs(v.Normalised-5) > 1e-9 {
		t.Errorf("got %+v", v)
	}
}

func TestRefusals(t *testing.T) {
	points := []condition.Point{point("A", 0, 0, 1), point("B", 10, 0, 1), point("C", 5, 1, 1), point("A2", 0, 0, 1)}
	for want, c := range map[string]condition.Condition{
		"the kinds are":   {Kind: "round", Points: []string{"A"}},
		"three or more":   {Kind: condition.Straight, Points: []string{"A", "B"}},
		"and no value":    {Kind: condition.RightAngle, Points: []string{"A", "B", "C"}, Value: 100},
		"four points":     {Kind: condition.Parallel, Points: []string{"A", "B", "C"}},
		"and a value":     {Kind: condition.Distance, Points: []string{"A", "B"}},
		"not a length":    {Kind: condition.Distance, Points: []string{"A", "B"}, Value: math.NaN()},
		"a sigma must":    {Kind: condition.Distance, Points: []string{"A", "B"}, Value: 1, Sigma: -1},
		`point "A" twice`: {Kind: condition.Straight, Points: []string{"A", "B", "A"}},
		`no point "X"`:    {Kind: condition.Straight, Points: []string{"A", "B", "X"}},
		"coincide":        {Kind: condition.Straight, Points: []string{"A", "B", "A2"}},
	} {
		if _, err := condition.Adjust(t.Context(), points, []condition.Condition{c}, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := digitise(8, 1, rand.New(rand.NewPCG(4, 4)))
	if _, err := condition.Adjust(ctx, s.points, s.conditions, 0); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkTenThousandPoints(b *testing.B) {
	s := digitise(100, 1, rand.New(rand.NewPCG(5, 5)))
	for b.Loop() {
		s.adjust(b, 0)
	}
}

// A boundary stone lies 12 mm off the line between two fixed corners.
func ExampleAdjust() {
	result, err := condition.Adjust(context.Background(),
		[]condition.Point{
			{Name: "A", Position: geodesy.Point{X: 0, Y: 100}},
			{Name: "S", Position: geodesy.Point{X: 20, Y: 100.012}, Sigma: [2]float64{0.01, 0.01}},
			{Name: "B", Position: geodesy.Point{X: 50, Y: 100}},
		},
		[]condition.Condition{{Kind: condition.Straight, Points: []string{"A", "S", "B"}}}, 0)
	if err != nil {
		panic(err)
	}
	fmt.Printf("northing %.4f, normalised residual %.1f\n", result.Points[1].Position.Y, result.Residuals[0].Normalised)
	// Output: northing 100.0005, normalised residual 1.2
}
