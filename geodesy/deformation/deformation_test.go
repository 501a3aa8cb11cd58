package deformation_test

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
	"github.com/pgtrans/pgtrans/geodesy/deformation"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func system(tb testing.TB, srid int) *geodesy.System {
	tb.Helper()
	s, err := geodesy.BuiltinSystem(srid)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func point(name string, at space.Vec) fit.Point {
	return fit.Point{Name: name, X: at[0], Y: at[1], Z: at[2], HasZ: true}
}

func vector(o fit.Offset) space.Vec { return space.Vec{o.East, o.North, o.Up} }

type epochs struct {
	first, second fit.PointSet
	options       deformation.Options
}

// observe simulates a network of 2 km in UTM whose first points have moved,
// with a shift of datum. The noise is in units of the sigmas.
func observe(tb testing.TB, points int, noise float64, moves []space.Vec, random *rand.Rand) *epochs {
	tb.Helper()
	utm := system(tb, 25832)
	e := &epochs{fit.PointSet{System: utm}, fit.PointSet{System: utm}, deformation.Options{Sigma: 0.005, SigmaUp: 0.01}}
	for i := range points {
		at := space.Vec{500_000 + 2000*random.Float64(), 5_600_000 + 2000*random.Float64(), 200 + 50*random.Float64()}
		e.first.Points = append(e.first.Points, point(fmt.Sprint("P", i), at))
		at = at.Add(space.Vec{0.3, -0.2, 0.1}).Add(space.Vec{0.005 * random.NormFloat64(), 0.005 * random.NormFloat64(), 0.01 * random.NormFloat64()}.Scale(noise))
		if i < len(moves) {
			at = at.Add(moves[i])
		}
		e.second.Points = append(e.second.Points, point(fmt.Sprint("P", i), at))
	}
	return e
}

func (e *epochs) compare(tb testing.TB) *deformation.Result {
	tb.Helper()
	r, err := deformation.Compare(tb.Context(), e.first, e.second, e.options)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func TestExample15(t *testing.T) {
	var example struct {
		Sigma          float64
		Source, Target map[string]space.Vec
		Expect         struct {
			Residuals map[string]space.Vec
			Balanced  map[string]space.Vec `json:"balanced_l1_residuals"`
		}
		Tolerance map[string]float64
	}
	fixture.Example(t, "15-deformation.json", &example)
	e := epochs{fit.PointSet{System: system(t, 0)}, fit.PointSet{System: system(t, 0)}, deformation.Options{Sigma: example.Sigma}}
	for _, name := range slices.Sorted(maps.Keys(example.Source)) {
		e.first.Points = append(e.first.Points, point(name, example.Source[name]))
		e.second.Points = append(e.second.Points, point(name, example.Target[name]))
	}
	r := e.compare(t)
	for _, p := range r.Points {
		cartesian := space.Frame{}.Horizon(example.Target[p.Name]).Transpose()
		for axis := range 3 {
			if math.Abs(cartesian.Apply(vector(p.L2))[axis]-example.Expect.Residuals[p.Name][axis]) > example.Tolerance["residuals"] ||
				math.Abs(cartesian.Apply(vector(p.BalancedL1))[axis]-example.Expect.Balanced[p.Name][axis]) > example.Tolerance["balanced_l1_residuals"] {
				t.Errorf("axis %d of %+v", axis, p)
			}
		}
		if p.Significant || !p.Stable || vector(p.Tested).Sub(vector(p.L2)).Norm() > 1e-6 {
			t.Errorf("%+v has not moved", p)
		}
	}
	if _, err := json.Marshal(r); err != nil || len(r.Points) != 12 || r.Warnings != nil {
		t.Error(err, len(r.Points), r.Warnings)
	}
}

var moves = []space.Vec{{0.06, 0.02, -0.1}, {0.05, 0.04, -0.12}, {-0.04, 0.06, -0.11}, {0.5, 0, -1}}

func TestErrorFreeDisplacementsComeBack(t *testing.T) {
	for model, axes := range map[fit.Model]space.Vec{
		fit.Helmert7: {1, 1, 1}, fit.Translation3: {1, 1, 1}, fit.Similarity4: {1, 1, 0}, fit.Rigid3: {1, 1, 0}, fit.Translation2: {1, 1, 0}, fit.HeightOffset: {0, 0, 1},
	} {
		e := observe(t, 16, 0, moves, rand.New(rand.NewPCG(1, 1)))
		e.options.Model = model
		e.first.System, e.second.System = system(t, 0), system(t, 0)
		for i, p := range e.compare(t).Points {
			var want space.Vec
			if i < len(moves) {
				want = space.Vec{moves[i][0] * axes[0], moves[i][1] * axes[1], moves[i][2] * axes[2]}
			}
			if vector(p.Tested).Sub(want).Norm() > 1e-4 || p.Significant != (i < len(moves)) || p.Stable == p.Significant {
				t.Errorf("%s: got %+v, want %v", model, p, want)
			}
		}
	}
}

func TestMovedPointsAreFoundAndOthersAlarmAtTheStatedRate(t *testing.T) {
	const runs, points = 300, 20
	for _, moved := range [][]space.Vec{nil, moves} {
		random := rand.New(rand.NewPCG(2, 2))
		var alarms, missed, squares float64
		for range runs {
			e := observe(t, points, 1, moved, random)
			e.options.Level = 0.01
			for i, p := range e.compare(t).Points {
				switch {
				case i >= len(moved) && p.Significant:
					alarms += 1 / float64(runs*(points-len(moved)))
				case i < len(moved) && !p.Significant:
					missed++
				case i < len(moved):
					for axis, d := range vector(p.Tested).Sub(moved[i]) {
						squares += space.Square(d/vector(p.Sigma)[axis]) / float64(3*runs*len(moved))
					}
				}
			}
		}
		t.Logf("%d moved: false alarms %.4f, missed %v, scatter over sigma %.3f", len(moved), alarms, missed, math.Sqrt(squares))
		if math.Abs(alarms-0.01) > 0.004 || missed > 0 || moved != nil && math.Abs(math.Sqrt(squares)-1) > 0.05 {
			t.Error("want 0.01, none and 1")
		}
	}
}

func TestReferencePointsHoldTheDatumWhenMostPointsMove(t *testing.T) {
	e := observe(t, 14, 1, slices.Repeat([]space.Vec{{0.1, 0, 0}}, 9), rand.New(rand.NewPCG(3, 3)))
	e.options.Reference = []string{"P9", "P10", "P11", "P12", "P13"}
	for i, p := range e.compare(t).Points {
		if p.Significant != (i < 9) || i < 9 && math.Abs(p.Tested.East-0.1) > 4*p.Sigma.East {
			t.Errorf("%+v", p)
		}
	}
}

func TestWarnsWhenNothingIsStable(t *testing.T) {
	e := observe(t, 10, 20, nil, rand.New(rand.NewPCG(4, 4)))
	e.second.Points = e.second.Points[:9]
	if said := fmt.Sprint(e.compare(t).Warnings); !strings.Contains(said, "too few points are stable") || !strings.Contains(said, `only one epoch: "P9"`) {
		t.Error(said)
	}
}

func TestRefusals(t *testing.T) {
	for want, change := range map[string]func(*epochs){
		`not "affine6"`:  func(e *epochs) { e.options.Model = fit.Affine6 },
		"a sigma must":   func(e *epochs) { e.options.SigmaUp = math.NaN() },
		"not 0.95":       func(e *epochs) { e.options.Level = 0.95 },
		`point "X"`:      func(e *epochs) { e.options.Reference = []string{"X"} },
		"points exactly": func(e *epochs) { e.options.Model, e.options.Reference = fit.Similarity4, []string{"P0", "P1"} },
		"limit is 2000":  func(e *epochs) { *e = *observe(t, 2001, 0, nil, rand.New(rand.NewPCG(5, 5))) },
	} {
		e := observe(t, 6, 1, nil, rand.New(rand.NewPCG(5, 5)))
		change(e)
		if _, err := deformation.Compare(t.Context(), e.first, e.second, e.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	e := observe(t, 6, 1, nil, rand.New(rand.NewPCG(6, 6)))
	if _, err := deformation.Compare(ctx, e.first, e.second, e.options); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkLargestNetwork(b *testing.B) {
	e := observe(b, deformation.MaxPoints, 1, slices.Repeat(moves, 50), rand.New(rand.NewPCG(7, 7)))
	for b.Loop() {
		e.compare(b)
	}
}

// One of five points moves 8 cm east, and the datum shifts by a metre.
func ExampleCompare() {
	local, err := geodesy.BuiltinSystem(0)
	if err != nil {
		panic(err)
	}
	first := fit.PointSet{System: local, Points: []fit.Point{
		{Name: "A"}, {Name: "B", X: 300}, {Name: "C", X: 300, Y: 200}, {Name: "D", Y: 200}, {Name: "E", X: 120, Y: 90},
	}}
	second := fit.PointSet{System: local, Points: []fit.Point{
		{Name: "A", X: 1}, {Name: "B", X: 301}, {Name: "C", X: 301, Y: 200}, {Name: "D", X: 1, Y: 200}, {Name: "E", X: 121.08, Y: 90},
	}}
	result, err := deformation.Compare(context.Background(), first, second, deformation.Options{})
	if err != nil {
		panic(err)
	}
	for _, p := range result.Points {
		if p.Significant {
			fmt.Printf("%s moved %.3f m east\n", p.Name, p.Tested.East)
		}
	}
	// Output: E moved 0.080 m east
}
