package station_test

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
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/station"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// field simulates measurements of known points. The noise is in units of the
// default sigmas.
type field struct {
	truth  map[string]space.Vec
	noise  float64
	random *rand.Rand
	setups []station.Setup
}

var corner = space.Vec{3_401_000, 5_651_000}

func newField(seed uint64, noise float64) *field {
	f := &field{noise: noise, random: rand.New(rand.NewPCG(seed, 1)), truth: map[string]space.Vec{
		"A": {0, 0}, "B": {150, 0}, "C": {150, 120}, "D": {0, 120}, "S1": {40, 50}, "S2": {100, 70}, "S3": {70, 20},
	}}
	for i := range 6 {
		f.truth[fmt.Sprint(i)] = space.Vec{20*float64(i) + 15*f.random.Float64(), 80 + 30*f.random.Float64()}
	}
	return f
}

func (f *field) error(sigma float64) float64 { return f.noise * sigma * f.random.NormFloat64() }

func (f *field) polar(from string, zero float64, points string) {
	setup := station.Setup{Name: from, Station: from}
	centring := func() space.Vec { return space.Vec{f.error(0.003), f.error(0.003)} }
	at := f.truth[from].Add(centring())
	for name := range strings.FieldsSeq(points) {
		d := f.truth[name].Add(centring()).Sub(at)
		direction := math.Mod(math.Atan2(d[0], d[1])*200/math.Pi-zero+f.error(0.001)+800, 400)
		setup.Polar = append(setup.Polar, station.Polar{Point: name, Direction: direction, Distance: d.Norm() + f.error(0.005+5e-6*d.Norm())})
	}
	f.setups = append(f.setups, setup)
}

func (f *field) line(from, to, points string) {
	setup := station.Setup{Name: from + "-" + to}
	along := f.truth[to].Sub(f.truth[from])
	along = along.Scale(1 / along.Norm())
	for _, name := range append(strings.Fields(points), from, to) {
		d := f.truth[name].Sub(f.truth[from])
		setup.Offsets = append(setup.Offsets, station.Offset{Point: name, Abscissa: d.Dot(along) + f.error(0.02), Ordinate: d.Cross(along)[2] + f.error(0.02)})
	}
	f.setups = append(f.setups, setup)
}

// mixed measures from three stations and a line. The first station looks north.
func (f *field) mixed() *field {
	f.polar("S1", 0, "A B D 0 1 2 3 S2")
	f.polar("S2", 400*f.random.Float64(), "B C D 2 3 4 5")
	f.polar("S3", 400*f.random.Float64(), "A B C 0 1 2 4")
	f.line("D", "C", "1 5")
	return f
}

func (f *field) control(t *testing.T, points string) (fit.PointSet, map[string]geodesy.Point) {
	t.Helper()
	system, err := geodesy.BuiltinSystem(31467)
	if err != nil {
		t.Fatal(err)
	}
	set, byName := fit.PointSet{System: system}, map[string]geodesy.Point{}
	for name := range strings.FieldsSeq(points) {
		at := f.truth[name].Add(corner)
		set.Points, byName[name] = append(set.Points, fit.Point{Name: name, X: at[0], Y: at[1]}), at.Point()
	}
	return set, byName
}

func (f *field) compute(t *testing.T, control map[string]geodesy.Point, options station.Options) *station.Result {
	t.Helper()
	r, err := station.Compute(t.Context(), f.setups, control, options)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (f *field) checkConnection(t *testing.T, options station.Options) *station.Result {
	t.Helper()
	control, byName := f.control(t, "A B C D")
	r := f.compute(t, byName, options)
	connection, err := r.Connect(t.Context(), control, fit.Options{}, station.Limits{})
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range connection.Points {
		if d := f.truth[p.Name].Add(corner).Sub(p.Result).Norm(); d > 1e-4 {
			t.Errorf("%s is %g m off", p.Name, d)
		}
	}
	return r
}

func TestErrorFreeStationsComeBack(t *testing.T) {
	for seed := range uint64(10) {
		f, options := newField(seed, 0).mixed(), station.Options{}
		if seed%2 == 1 {
			options.Unit = station.Degrees
			for _, setup := range f.setups {
				for k := range setup.Polar {
					setup.Polar[k].Direction *= 0.9
				}
			}
		}
		r := f.checkConnection(t, options)
		if _, err := json.Marshal(r); err != nil || r.Warnings != nil {
			t.Error(err, r.Warnings)
		}
	}
}

func TestANetworkOfLinesLeansOnItsControlPoints(t *testing.T) {
	f := newField(1, 0)
	f.line("A", "B", "S3")
	f.line("D", "C", "0 1")
	f.line("S3", "1", "S1 S2")
	if r := f.checkConnection(t, station.Options{}); !strings.Contains(fmt.Sprint(r.Warnings), "only through the control points") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
	if _, err := station.Compute(t.Context(), f.setups, nil, station.Options{}); err == nil || !strings.Contains(err.Error(), `"D-C", "S3-1"`) {
		t.Errorf("without control points: %v", err)
	}
}

// The source prints only the averaged local coordinates, so the polar
// measurements are computed from those.
func TestExample9(t *testing.T) {
	var example struct {
		Source, Target map[string]space.Vec
		Expect         struct{ Points map[string]space.Vec }
		Tolerance      map[string]float64
	}
	fixture.Example(t, "09.1-free-station.json", &example)
	f := newField(1, 0)
	f.truth = example.Source
	targets := strings.Join(slices.DeleteFunc(slices.Sorted(maps.Keys(f.truth)), func(name string) bool { return strings.HasPrefix(name, "110010") }), " ")
	f.polar("1100101", 37, targets)
	f.polar("1100102", 251, targets)
	r := f.compute(t, nil, station.Options{})
	if want := []string{`points "1100101" and "1100102" are nearly identical: 0.020 m apart`}; !slices.Equal(r.Warnings, want) {
		t.Errorf("the warnings are %q", r.Warnings)
	}
	control, _ := f.control(t, "")
	for name, at := range example.Target {
		control.Points = append(control.Points, fit.Point{Name: name, X: at[0], Y: at[1]})
	}
	connection, err := r.Connect(t.Context(), control, fit.Options{}, station.Limits{})
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range connection.Points {
		if want, printed := example.Expect.Points[p.Name]; printed && max(math.Abs(p.Result[0]-want[0]), math.Abs(p.Result[1]-want[1])) > example.Tolerance["points"] {
			t.Errorf("%s is %v, want %v", p.Name, p.Result, want)
		}
	}
}

func TestSigmasAndFalseAlarmsMatchTheNoise(t *testing.T) {
	var squares, coordinates, alarms, tests float64
	for seed := range uint64(300) {
		f := newField(seed, 1).mixed()
		r := f.compute(t, nil, station.Options{Limit: 2.576, MaxDifference: 1}) // one in a hundred
		// The local origin is the first instrument, which is off its mark.
		origin := f.truth["S1"].Sub(space.Of(r.Points[0].Position))
		for _, p := range r.Points[1:] {
			for axis, sigma := range p.Sigma {
				squares += space.Square(space.Of(p.Position).Add(origin).Sub(f.truth[p.Name])[axis]) / (sigma*sigma + 0.003*0.003)
				coordinates++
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
	}
	ratio := math.Sqrt(squares / coordinates)
	t.Logf("scatter over sigma %.3f, false alarms %.4f", ratio, alarms/tests)
	if math.Abs(ratio-1) > 0.04 || math.Abs(alarms/tests-0.01) > 0.003 {
		t.Error("want 1 and 0.01")
	}
}

func TestPointsMeasuredTwiceAreAveragedAndTested(t *testing.T) {
	setups := []station.Setup{{Name: "1", Polar: []station.Polar{
		{Point: "P", Direction: 100, Distance: 20.00}, {Point: "P", Direction: 100, Distance: 20.04}, {Point: "Q", Distance: 30},
	}}}
	r, err := station.Compute(t.Context(), setups, nil, station.Options{})
	if err != nil {
		t.Fatal(err)
	}
	p, q := r.Points[0], r.Points[1]
	if math.Abs(p.Position.X-20.02) > 1e-5 || math.Abs(p.Difference-0.04) > 1e-9 || !p.Suspect || !p.Controlled || q.Controlled {
		t.Errorf("got %+v and %+v", p, q)
	}
	if said := fmt.Sprint(r.Warnings); !strings.Contains(said, `disagree: "P"`) || !strings.Contains(said, `checks these points: "Q"`) {
		t.Errorf("the warnings are %s", said)
	}
}

func TestFindsAMisreadDistance(t *testing.T) {
	for seed := range uint64(10) {
		f := newField(seed, 1).mixed()
		f.setups[1].Polar[3].Distance += 0.1
		if _, err := station.Compute(t.Context(), f.setups, nil, station.Options{}); err == nil || !strings.Contains(err.Error(), `point "2" differ by`) {
			t.Errorf("seed %d: got %v", seed, err)
		}
	}
}

func TestTheResidualsDecideOnRejectionAndDistribution(t *testing.T) {
	f := newField(1, 0).mixed()
	r := f.compute(t, nil, station.Options{})
	for _, c := range []struct {
		points string
		moved  float64 // about half of it stays in the residual
		want   string
	}{
		{"A B C D", 0.05, string(distribute.None)},
		{"A B C D", 0.09, string(distribute.Multiquadric)},
		{"A B C D", 0.15, `control point "A" has a residual of 0.075 m`},
		{"A B", 0, "only 2 are measured"},
	} {
		control, _ := f.control(t, c.points)
		control.Points[0].X += c.moved
		connection, err := r.Connect(t.Context(), control, fit.Options{}, station.Limits{})
		got := fmt.Sprint(err)
		if err == nil {
			got = string(connection.Distribution)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, change := range map[string]func(*field, *station.Options){
		"not 0 from 0":         func(f *field, _ *station.Options) { f.setups = nil },
		"within a circle":      func(f *field, _ *station.Options) { f.setups[0].Polar[0].Direction = 401 },
		`point "A" is -1`:      func(f *field, _ *station.Options) { f.setups[0].Polar[0].Distance = -1 },
		"the abscissa NaN":     func(f *field, _ *station.Options) { f.setups[3].Offsets[0].Abscissa = math.NaN() },
		"needs either":         func(f *field, _ *station.Options) { f.setups[0].Offsets = f.setups[3].Offsets },
		"has no name":          func(f *field, _ *station.Options) { f.setups[0].Polar[0].Point = "" },
		`control points: "S3"`: func(f *field, _ *station.Options) { f.setups[2].Polar = f.setups[2].Polar[:1] },
		`not "mil"`:            func(_ *field, o *station.Options) { o.Unit = "mil" },
		"line sigma is -1":     func(_ *field, o *station.Options) { o.LineSigma = -1 },
	} {
		f, options := newField(1, 0).mixed(), station.Options{}
		change(f, &options)
		if _, err := station.Compute(t.Context(), f.setups, nil, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := station.Compute(ctx, newField(1, 0).mixed().setups, nil, station.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// Each station of a grid sees the 50 points around it, which its neighbours see too.
func BenchmarkLargestSurvey(b *testing.B) {
	f := newField(1, 1)
	for _, i := range f.random.Perm(station.MaxSetups) {
		var points string
		for k := range station.MaxMeasurements / station.MaxSetups {
			column, row := 5*(i%40)+k%10, 3*(i/40)+k/10
			name := fmt.Sprint(column, "/", row)
			f.truth[name], points = space.Vec{20 * float64(column), 30 * float64(row)}, points+" "+name
		}
		f.truth[fmt.Sprint("S", i)] = space.Vec{100*float64(i%40) + 90, 90*float64(i/40) + 50}
		f.polar(fmt.Sprint("S", i), 400*f.random.Float64(), points)
	}
	for b.Loop() {
		if r, err := station.Compute(b.Context(), f.setups, nil, station.Options{}); err != nil || math.Abs(r.Summary.S0-1) > 0.05 {
			b.Fatal(err)
		}
	}
}

func ExampleCompute() {
	result, err := station.Compute(context.Background(), []station.Setup{
		{Name: "S", Polar: []station.Polar{{Point: "A", Direction: 0, Distance: 40}, {Point: "B", Direction: 100, Distance: 30}}},
		{Name: "A to B", Offsets: []station.Offset{{Point: "A"}, {Point: "B", Abscissa: 50}, {Point: "N", Abscissa: 25, Ordinate: 5}}},
	}, nil, station.Options{})
	if err != nil {
		panic(err)
	}
	n := result.Points[2]
	fmt.Printf("%s %.3f %.3f\n", n.Name, n.Position.X, n.Position.Y)
	// Output: N 11.000 17.000
}
