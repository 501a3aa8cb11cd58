package survey_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// village has M half way from A to B, and a right angle at A from B to R.
func village(fixed ...string) *field {
	f := &field{truth: map[string]geodesy.Point{
		"A": {X: 1000, Y: 2000, Z: 100}, "B": {X: 1400, Y: 2100, Z: 110}, "C": {X: 1250, Y: 2500, Z: 95}, "D": {X: 900, Y: 2380, Z: 120},
		"P": {X: 1120, Y: 2170, Z: 104}, "Q": {X: 1290, Y: 2260, Z: 99}, "S": {X: 1080, Y: 2330, Z: 108}, "M": {X: 1200, Y: 2050, Z: 105}, "R": {X: 990, Y: 2040},
	}}
	return f.give(survey.Fixed, fixed...)
}

func (f *field) require(kind survey.Kind, points ...string) *field {
	f.Conditions = append(f.Conditions, survey.Condition{Kind: kind, Points: points})
	return f
}

const direction, distance = survey.Direction, survey.Distance

func TestFindsStartingValues(t *testing.T) {
	for name, f := range map[string]*field{
		"polar point":                village("A", "B").polar("A", "B", "P"),
		"free station":               village("A", "B").polar("P", "A", "B", "Q"),
		"free station on the line":   village("A", "B").polar("M", "A", "B", "Q"),
		"intersection":               village("A", "B").measure(direction, "A", "B", "P").measure(direction, "B", "A", "P"),
		"lateral intersection":       village("A", "B").measure(direction, "A", "B", "P").measure(direction, "P", "A", "B"),
		"resection":                  village("A", "B", "C").measure(direction, "P", "A", "B", "C"),
		"resection by angles":        village("A", "B", "C").measure(survey.Angle, "P", "A", "B").measure(survey.Angle, "P", "C", "B"),
		"Hansen's problem":           village("A", "B").measure(direction, "P", "A", "B", "Q").measure(direction, "Q", "A", "B", "P"),
		"three distances":            village("A", "B", "C").measure(distance, "P", "A", "B", "C"),
		"distances that settle late": village("A", "B", "C", "D").measure(distance, "P", "A", "B", "S").measure(distance, "S", "C", "D"),
		"a net of distances": village("A", "B", "C").measure(distance, "P", "Q", "S", "M", "A").measure(distance, "Q", "S", "M", "A", "B", "C").
			measure(distance, "S", "M", "A", "B", "C").measure(distance, "M", "B", "C"),
		"traverse with no bearing":     village("A", "C").polar("P", "A", "Q").polar("Q", "P", "S").polar("S", "Q", "C"),
		"azimuth far from the control": village("A").polar("P", "A", "Q").polar("Q", "P", "S").measure(survey.Azimuth, "S", "C").polar("S", "Q", "C"),
		"line on a line":               village("A", "B", "C").line(1, "A", "B", "M", "P").line(1, "M", "C", "Q"),
		"lines that meet in points":    village("A", "B", "C").line(1, "A", "P").line(1, "B", "P").line(1, "C", "P", "S"),
		"tape and straight boundary":   village("A", "B").measure(survey.TapedDistance, "M", "A", "B").require(survey.Straight, "A", "M", "B"),
		"sight and right angle":        village("A", "B").measure(direction, "B", "A", "R").require(survey.RightAngle, "B", "A", "R"),
		"tachymetry":                   village("A", "B").measure(direction, "P", "A", "B", "Q").measure(survey.SlopeDistance, "P", "A", "B", "Q").measure(survey.Zenith, "P", "A", "B", "Q"),
		"vector":                       village("A").measure(survey.VectorX, "P", "A").measure(survey.VectorY, "P", "A").measure(survey.VectorZ, "P", "A"),
		"levelling":                    village("A").measure(survey.HeightDifference, "P", "A", "Q"),
		"observed coordinates":         village().measure(survey.East, "", "A", "B").measure(survey.North, "", "A", "B").polar("P", "A", "B"),
	} {
		t.Run(name, func(t *testing.T) {
			r := f.adjust(t, survey.Options{})
			near(t, "largest error", f.largestError(r), 0, 1e-6)
			if !slices.ContainsFunc(r.Points, func(p survey.Adjusted) bool { return p.Estimated != [3]bool{} }) {
				t.Error("nothing is estimated")
			}
		})
	}
}

func TestStartingValuesHoldInLargeNetworks(t *testing.T) {
	for name, drop := range map[string]func(survey.Observation) bool{
		"directions only": func(o survey.Observation) bool { return o.Kind == distance },
		"free stations": func(o survey.Observation) bool {
			i, _ := strconv.Atoi(o.From)
			return i/25%2 == 0
		},
	} {
		f := lattice(25, 25, survey.Fixed, rand.New(rand.NewPCG(8, 8)))
		f.Observations = slices.DeleteFunc(f.Observations, drop)
		near(t, name+": s0", f.adjust(t, survey.Options{}).Summary.S0, 1, 0.06)
	}
}

func TestRandomSurveysAreRightOrRefused(t *testing.T) {
	kinds := []survey.Kind{direction, direction, direction, distance, distance, survey.Angle, survey.Azimuth, survey.SlopeDistance, survey.Zenith, survey.HeightDifference}
	const runs = 5000
	solved := 0
	for seed := range uint64(runs) {
		random, names := rand.New(rand.NewPCG(11, seed)), []string{"A", "B", "C", "P", "Q", "R", "S"}[:4+seed%4]
		f := &field{truth: map[string]geodesy.Point{}}
		for _, name := range names {
			f.truth[name] = geodesy.Point{X: 500 * random.Float64(), Y: 500 * random.Float64(), Z: 30 * random.Float64()}
		}
		f.give(survey.Fixed, names[:2+random.IntN(2)]...)
		for range 2 + random.IntN(12) {
			random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
			if kind := random.IntN(len(kinds) + 1); kind < len(kinds) {
				f.measure(kinds[kind], names[0], names[1:2+random.IntN(3)]...)
			} else {
				f.line(1, names[:2+random.IntN(2)]...)
			}
		}
		r, err := survey.Adjust(t.Context(), f.Network, survey.Options{})
		if err != nil {
			continue
		}
		// Where two loci only just cross, both solutions lie within the point's error ellipse.
		weakest := slices.MaxFunc(r.Points, func(p, q survey.Adjusted) int { return cmp.Compare(p.Ellipse.Major, q.Ellipse.Major) })
		if solved++; f.largestError(r) > max(1e-4, weakest.Ellipse.Major) {
			t.Errorf("seed %d: a point is %.3f m off, with s0 %.1f and %d degrees of freedom", seed, f.largestError(r), r.Summary.S0, r.Summary.Freedom)
		}
	}
	if solved < runs/4 {
		t.Errorf("only %d of %d are solved", solved, runs)
	}
}

func TestNamesDefectsAndLoosePoints(t *testing.T) {
	triangle := func(f *field) *field { return f.polar("A", "B", "C").polar("B", "A", "C") }
	for want, f := range map[string]*field{
		"defect of 3 (shift east, shift north, rotation)": triangle(village().give(survey.Approximate, "A", "B", "C")),
		"defect of 1 (rotation): fix":                     triangle(village("A").give(survey.Approximate, "B", "C")),
		"defect of 1 (rotation)":                          triangle(village("A")),
		"defect of 1 (rotation): fix more":                triangle(village().give(survey.Datum, "A").give(survey.Approximate, "B", "C")),
		"defect of 2 (rotation, scale)":                   village("A").give(survey.Approximate, "B", "C").measure(direction, "A", "B", "C").measure(direction, "B", "A", "C"),
		"defect of 1 (shift in height)":                   village().give(survey.Approximate, "A").measure(survey.HeightDifference, "A", "B"),
		`do not locate these points: "P";`:                triangle(village("A", "B")).measure(direction, "A", "P"),
		`do not determine these points: "P";`:             triangle(village("A", "B").give(survey.Approximate, "P")).measure(direction, "A", "P"),
		`do not determine these points: "D";`:             triangle(village().give(survey.Datum, "A", "B", "C", "D")).measure(distance, "A", "D"),
		`fit two positions of these points: "P"`:          village("A", "B").measure(distance, "P", "A", "B"),
		`known height to these points: "P", "Q"`:          village("A").measure(survey.HeightDifference, "A", "B").measure(survey.HeightDifference, "P", "Q"),
	} {
		_, err := survey.Adjust(t.Context(), f.Network, survey.Options{})
		if _, typed := errors.AsType[*survey.DefectError](err); !typed || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A stone 0.2 m beside a base of 10 m is as far from its ends as one on the other side.
func TestTwoPositionsMayBeClose(t *testing.T) {
	f := &field{truth: map[string]geodesy.Point{"A": {}, "B": {X: 10}, "C": {X: 4, Y: 8}, "P": {X: 4, Y: 0.2}}}
	f.give(survey.Fixed, "A", "B", "C").measure(distance, "P", "A", "B")
	if _, err := survey.Adjust(t.Context(), f.Network, survey.Options{}); err == nil || !strings.Contains(err.Error(), "fit two positions") {
		t.Errorf("got %v", err)
	}
	near(t, "largest error with a third distance", f.largestError(f.measure(distance, "P", "C").adjust(t, survey.Options{})), 0, 1e-6)
}

func TestMirroredControlNeverPasses(t *testing.T) {
	random, diverged := rand.New(rand.NewPCG(12, 12)), 0
	for range 50 {
		f := village()
		f.truth["P"] = geodesy.Point{X: 1000 + 400*random.Float64(), Y: 2000 + 500*random.Float64()}
		f.polar("P", "A", "B", "C").give(survey.Fixed, "A", "B", "C")
		for i, p := range f.Points {
			f.Points[i].Position.X, f.Points[i].Position.Y = p.Position.Y, p.Position.X
		}
		if r, err := survey.Adjust(t.Context(), f.Network, survey.Options{}); err != nil && strings.Contains(err.Error(), "swapped east and north") {
			diverged++
		} else if err != nil || r.Summary.S0 < 100 {
			t.Errorf("got %v, %v", r, err)
		}
	}
	if diverged == 0 {
		t.Error("none diverges, so the hint is not tested")
	}
}

func TestLimitsTheCovariancesInAll(t *testing.T) {
	f := village("A")
	for k := range survey.MaxCovariances/survey.MaxCorrelated + 2 {
		if f.measure(survey.HeightDifference, "A", "B"); k%survey.MaxCorrelated > 0 {
			f.Covariances = append(f.Covariances, survey.Covariance{First: k - 1, Second: k, Value: 1e-6})
		}
	}
	if _, err := survey.Adjust(t.Context(), f.Network, survey.Options{}); err == nil || !strings.Contains(err.Error(), "limit of 10000000 elements") {
		t.Errorf("got %v", err)
	}
}

func TestFreeNetworkKeepsItsShapeAndMovesItsDatumPointsLeast(t *testing.T) {
	f := hybrid(survey.Datum, rand.New(rand.NewPCG(9, 9)))
	before := f.adjust(t, survey.Options{})
	f.Points[0].Position.X += 0.5
	r := f.adjust(t, survey.Options{})
	near(t, "s0", r.Summary.S0, before.Summary.S0, 1e-6)
	var sums [4]float64
	for _, p := range r.Points[:4] {
		sums = [4]float64{sums[0] + p.Shift[0], sums[1] + p.Shift[1], sums[2] + p.Shift[2], sums[3] + (p.Shift[0]*p.Position.Y-p.Shift[1]*p.Position.X)/100}
	}
	near(t, "sums of the shifts and their moment", max(slices.Max(sums[:]), -slices.Min(sums[:])), 0, 1e-7)
	near(t, "defect", float64(r.Defect), 4, 0)

	f.Points = nil
	r = f.adjust(t, survey.Options{})
	near(t, "s0 with no coordinates", r.Summary.S0, before.Summary.S0, 1e-6)
}

func TestHeightsWithoutADatumAreNoResults(t *testing.T) {
	f := village("A", "B").measure(direction, "P", "A", "B", "Q").measure(survey.SlopeDistance, "P", "A", "B", "Q").measure(survey.Zenith, "P", "A", "B", "Q")
	f.Points[0].Height, f.Points[1].Height = survey.Unknown, survey.Unknown
	r := f.adjust(t, survey.Options{})
	near(t, "largest error", f.largestError(r), 0, 1e-6)
	if q := find(r, "Q"); q.HasHeight || q.Controlled || !strings.Contains(strings.Join(r.Warnings, "\n"), "so they get none") {
		t.Errorf("got %+v and %q", q, r.Warnings)
	}
}

func TestEstimatesScales(t *testing.T) {
	f := village("A", "B", "C").line(1.0003, "A", "B", "P").polar("Q", "A", "B", "C", "P")
	for k, o := range f.Observations {
		if o.Kind == distance {
			f.Observations[k].Value *= 1 - 40e-6
		}
	}
	r := f.adjust(t, survey.Options{ScalePPM: 10000, LineScalePPM: 10000})
	near(t, "largest error", f.largestError(r), 0, 1e-6)
	near(t, "scale of the line", r.Setups[0].Scale.Value, 300e-6, 1e-8)
	near(t, "scale of the distances", r.Parameters[0].Value, -40e-6, 1e-8)
}

// The expected values come from the classical series for a transverse Mercator
// projection, which the package does not use.
func TestReducesForHeightAndProjection(t *testing.T) {
	const radius, eta2 = 6381.8e3, 0.002785 // at 50° north
	const k0, undulation, refraction = 0.9996, 47.0, 0.13
	system, _ := geodesy.BuiltinSystem(25832)
	f := &field{truth: map[string]geodesy.Point{
		"A": {X: 700000, Y: 5540000, Z: 800}, "B": {X: 701500, Y: 5541200, Z: 1100}, "P": {X: 699400, Y: 5541500, Z: 950}, "Q": {X: 700900, Y: 5539100, Z: 700},
	}}
	f.System = system
	f.give(survey.Fixed, "A", "B")
	for _, to := range []string{"B", "P", "Q"} {
		p, q := f.truth["A"], f.truth[to]
		x, y := (p.X-500e3)/k0, (q.X-500e3)/k0
		arc := math.Hypot(q.X-p.X, q.Y-p.Y) / k0 / (1 + (x*x+x*y+y*y)/(6*radius*radius) + math.Pow((x+y)/2/radius, 4)/24)
		from, target := radius+undulation+p.Z+1.5, radius+undulation+q.Z+2
		across, up := target*math.Sin(arc/radius), target*math.Cos(arc/radius)-from
		arcToChord := (q.Y - p.Y) / k0 * (2*x + y) / (6 * radius * radius)
		skewNormals := eta2 * (q.Z + undulation) * math.Sin(2*f.bearing("A", to)) / (2 * radius)
		f.add(survey.Observation{Kind: direction, From: "A", To: to, Value: f.bearing("A", to) + arcToChord - skewNormals})
		f.add(survey.Observation{Kind: distance, From: "A", To: to, Value: arc * (1 + (undulation+(p.Z+q.Z)/2)/radius)})
		f.add(survey.Observation{Kind: survey.SlopeDistance, From: "A", To: to, Value: math.Hypot(across, up), InstrumentHeight: 1.5, TargetHeight: 2})
		f.add(survey.Observation{Kind: survey.Zenith, From: "A", To: to, Value: math.Atan2(across, up) - refraction*arc/(2*radius), InstrumentHeight: 1.5, TargetHeight: 2})
	}
	r := f.adjust(t, survey.Options{Undulation: undulation})
	t.Logf("largest error %.2f mm", 1000*f.largestError(r))
	near(t, "largest error", f.largestError(r), 0, 0.0005)
	geographic, _ := geodesy.NewTransformer(system, system.Geographic(), geodesy.Options{})
	a, _, _ := geographic.Point(f.truth["A"], false)
	near(t, "meridian convergence", r.Setups[0].Bearing.Value, math.Atan(math.Tan((a.X-9)*survey.Degree)*math.Sin(a.Y*survey.Degree)), 3e-7)

	f.System = nil
	if flat := f.adjust(t, survey.Options{}); f.largestError(flat) < 0.05 {
		t.Errorf("the reductions make only %v m", f.largestError(flat))
	}
}

func TestVectorsAndLinesInAProjection(t *testing.T) {
	// Gauss-Krüger on MGI, whose axes are seconds of arc off those of GNSS.
	system, _ := geodesy.BuiltinSystem(31256)
	geocentric, _ := geodesy.NewTransformer(system, system.Geocentric(), geodesy.Options{Exact: true})
	f := &field{truth: map[string]geodesy.Point{
		"A": {X: 60000, Y: 340000, Z: 600}, "B": {X: 68000, Y: 343000, Z: 400}, "C": {X: 62000, Y: 349000, Z: 900},
		"P": {X: 64000, Y: 344000, Z: 640}, "Q": {X: 64100, Y: 344000, Z: 640},
	}}
	f.System = system
	f.give(survey.Fixed, "A", "B", "C")
	const turn, scale = 5 * survey.Degree / 3600, 1 + 3e-6
	at := func(name string) geodesy.Point { p, _, _ := geocentric.Point(f.truth[name], true); return p }
	for _, ends := range [][2]string{{"A", "P"}, {"B", "P"}, {"C", "P"}, {"A", "Q"}} {
		p, q := at(ends[0]), at(ends[1])
		x, y, z := scale*(q.X-p.X), scale*(q.Y-p.Y), scale*(q.Z-p.Z)
		for k, kind := range []survey.Kind{survey.VectorX, survey.VectorY, survey.VectorZ} {
			f.add(survey.Observation{Kind: kind, From: ends[0], To: ends[1], Value: []float64{x - turn*y, y + turn*x, z}[k]})
		}
	}
	p, q := at("P"), at("Q")
	f.line(math.Sqrt((p.X-q.X)*(p.X-q.X)+(p.Y-q.Y)*(p.Y-q.Y)+(p.Z-q.Z)*(p.Z-q.Z))/100, "P", "Q")
	r := f.adjust(t, survey.Options{})
	near(t, "largest error", f.largestError(r), 0, 1e-4)
	near(t, r.Parameters[2].Name, r.Parameters[2].Value, turn, 1e-8)
	near(t, r.Parameters[3].Name, r.Parameters[3].Value, scale-1, 1e-8)
	near(t, "scale of the line", r.Setups[0].Scale.Value, 0, 1e-6)
}

func TestFreeNetworkInAProjection(t *testing.T) {
	f := lattice(5, 5, survey.Datum, rand.New(rand.NewPCG(10, 10)))
	flat := f.adjust(t, survey.Options{})
	f.System, _ = geodesy.BuiltinSystem(25832)
	for i := range f.Points {
		f.Points[i].Position.X += 650e3
		f.Points[i].Position.Y += 5500e3
		f.Points[i].Position.Z = 0
	}
	r := f.adjust(t, survey.Options{})
	near(t, "s0", r.Summary.S0, flat.Summary.S0, 1e-4)
	near(t, "sum of the redundancies", r.Summary.RedundancySum, float64(flat.Summary.Freedom), 1e-4)
	near(t, "sigma", r.Points[7].Sigma[0], flat.Points[7].Sigma[0], 1e-6)
}

func TestConnect(t *testing.T) {
	for mode, want := range map[survey.Mode][2]int{survey.FixedControl: {3, 0}, survey.WeightedControl: {3, 0}, survey.FreeControl: {0, 3}} {
		f := village().polar("P", "A", "B", "C")
		var control []survey.Control
		for _, name := range []string{"A", "B", "C", "D"} {
			control = append(control, survey.Control{Name: name, Position: f.truth[name], HasPlan: true, HasHeight: true})
		}
		names, err := f.Connect(control, survey.Connection{Mode: mode})
		r := f.adjust(t, survey.Options{})
		if a := find(r, "A"); err != nil || len(names) != 3 || [2]int{r.Summary.Freedom, r.Defect} != want || a.Estimated[0] == (mode == survey.FixedControl) || a.Position.Z != 100 {
			t.Errorf("%s: got %v, %v, %+v, %+v", mode, names, err, r.Summary, a)
		}
		if _, err := f.Connect(control, survey.Connection{Mode: mode, DatumPoints: []string{"D"}}); err == nil {
			t.Errorf("%s: an unmeasured datum point passes", mode)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, spoil := range map[string]func(*field, *survey.Options){
		"no such kind":        func(f *field, _ *survey.Options) { f.Observations[0].Kind = "pace" },
		"names a point twice": func(f *field, _ *survey.Options) { f.Observations[0].To = "P" },
		"not within a circle": func(f *field, _ *survey.Options) { f.Observations[0].Value = math.NaN() },
		"not above 0":         func(f *field, _ *survey.Options) { f.Observations[3].Value = -1 },
		"a sigma must":        func(f *field, _ *survey.Options) { f.Observations[3].Sigma = -1 },
		`"A" is given twice`:  func(f *field, _ *survey.Options) { f.give(survey.Fixed, "A") },
		"coincide in plan":    func(f *field, _ *survey.Options) { f.give(survey.Approximate, "P").Points[3].Position = f.truth["A"] },
		"not positive definite": func(f *field, _ *survey.Options) {
			f.Covariances = []survey.Covariance{{First: 3, Second: 4, Value: 1}}
		},
		"not two of the 6":      func(f *field, _ *survey.Options) { f.Covariances = []survey.Covariance{{First: 3, Second: 6}} },
		`there is no point "X"`: func(f *field, _ *survey.Options) { f.require(survey.Straight, "A", "X", "B") },
		"needs two points": func(f *field, _ *survey.Options) {
			f.add(survey.Observation{Kind: survey.Abscissa, Setup: "L", To: "A"})
		},
		"is neither":       func(f *field, _ *survey.Options) { f.System, _ = geodesy.BuiltinSystem(4258) },
		`point "A": `:      func(f *field, _ *survey.Options) { f.System, _ = geodesy.BuiltinSystem(31467) },
		"takes 1 to":       func(f *field, _ *survey.Options) { f.Observations = nil },
		"line sigma is -1": func(_ *field, o *survey.Options) { o.LineSigma = -1 },
	} {
		f, options := village("A", "B", "C").polar("P", "A", "B", "C"), survey.Options{}
		spoil(f, &options)
		if _, err := survey.Adjust(t.Context(), f.Network, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := survey.Adjust(ctx, lattice(6, 6, survey.Fixed, nil).Network, survey.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// A station sees three fixed points, and measures the distance to one.
func ExampleAdjust() {
	result, err := survey.Adjust(context.Background(), survey.Network{
		Points: []survey.Point{
			{Name: "A", Position: geodesy.Point{X: 0, Y: 40}, Plan: survey.Fixed},
			{Name: "B", Position: geodesy.Point{X: 30, Y: 0}, Plan: survey.Fixed},
			{Name: "C", Position: geodesy.Point{X: -25, Y: 0}, Plan: survey.Fixed},
		},
		Observations: []survey.Observation{
			{Kind: survey.Direction, From: "S", To: "A", Value: 10 * survey.Gon},
			{Kind: survey.Direction, From: "S", To: "B", Value: 110 * survey.Gon},
			{Kind: survey.Direction, From: "S", To: "C", Value: 310 * survey.Gon},
			{Kind: survey.Distance, From: "S", To: "A", Value: 39.990},
		},
	}, survey.Options{})
	if err != nil {
		panic(err)
	}
	s := result.Points[3]
	fmt.Printf("%s: northing %.3f ± %.3f, s0 %.1f\n", s.Name, s.Position.Y, s.Sigma[1], result.Summary.S0)
	// Output: S: northing 0.001 ± 0.002, s0 1.6
}
