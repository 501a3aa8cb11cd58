// Package corebench times package geodesy against the PROJ library on one
// core, with no text I/O on either side.
//
// PROJ gets its best case: an explicit pipeline, set up before the clock
// starts, and one call for all vertices. Our side is called once per ring or
// point, as the daemon calls it, on a new transformer that has yet to build
// its tiles. Both are measured in CPU time.
package corebench

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

// Config sizes the benchmark.
type Config struct {
	Vertices int    // in each run; a million is enough for steady figures
	Runs     int    // of each side, alternating
	BeTA2007 string // path of BETA2007.gsb; if empty, the grid case is left out
}

// Result has the medians of one case.
type Result struct {
	Name       string
	Ours, PROJ float64 // nanoseconds per vertex
	Difference float64 // the largest between the two sides' results, in metres
}

// Ratio returns how many times faster than PROJ we are.
func (r Result) Ratio() float64 { return r.PROJ / r.Ours }

const (
	ringVertices  = 25
	maxDifference = 2e-5 // metres; PROJ keeps a grid in single precision, which alone costs 1e-5
)

type benchCase struct {
	name           string
	source, target int
	options        geodesy.Options
	shift          string      // PROJ's steps between the two projections
	area           geodesy.Box // over which the parcels or points are scattered
	perCall        int         // vertices
	pipeline       string      // if set, all of PROJ's work
}

func cases(c Config) ([]benchCase, error) {
	sets := geodesy.BuiltinSets()
	// PROJ inverts a small-angle matrix only roughly, so it cannot run at_bev
	// in this direction. The work is the same.
	helmert, err := sets[slices.IndexFunc(sets, func(s geodesy.SetSpec) bool { return s.Name == "EPSG:1618" })].Build()
	if err != nil {
		return nil, err
	}
	const steps = "+step +proj=cart +ellps=bessel +step +proj=helmert +x=577.326 +y=90.129 +z=463.919 " +
		"+rx=5.137 +ry=1.474 +rz=5.297 +s=2.4232 +convention=position_vector +step +inv +proj=cart +ellps=GRS80"
	m34 := geodesy.Box{West: 14.84, South: 46.5, East: 17.1, North: 49}
	all := []benchCase{
		{"Gauss-Krüger to UTM with Helmert, rings of 25", 31256, 25833, geodesy.Options{Set: helmert}, steps, m34, ringVertices, ""},
		{"The same, scattered single points", 31256, 25833, geodesy.Options{Set: helmert}, steps, m34, 1, ""},
		{"The same, exact path", 31256, 25833, geodesy.Options{Set: helmert, Exact: true}, steps, m34, ringVertices, ""},
	}
	if c.BeTA2007 == "" {
		return all, nil
	}
	beta, err := loadGrid(c.BeTA2007)
	if err != nil {
		return nil, err
	}
	return append(all, benchCase{
		"Gauss-Krüger to UTM with BeTA2007, rings of 25", 31467, 25832, geodesy.Options{Set: beta},
		"+step +proj=hgridshift +grids=" + c.BeTA2007, geodesy.Box{West: 7.5, South: 48, East: 10.5, North: 54}, ringVertices, "",
	}), nil
}

func systems(source, target int) (from, to *geodesy.System, err error) {
	if from, err = geodesy.BuiltinSystem(source); err == nil {
		to, err = geodesy.BuiltinSystem(target)
	}
	return from, to, err
}

func loadGrid(path string) (*geodesy.Set, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	shift, err := grid.ParseNTv2(data)
	if err != nil {
		return nil, err
	}
	from, to, err := systems(4314, 4258)
	if err != nil {
		return nil, err
	}
	return shift.Set("beta2007", from, to, 0.9)
}

// Run measures every case. It fails if the two sides' results differ by more
// than 0.02 mm. The first result is the headline figure.
func Run(ctx context.Context, c Config) ([]Result, error) {
	if c.Vertices < ringVertices || c.Runs < 1 {
		return nil, fmt.Errorf("the benchmark needs at least %d vertices and one run", ringVertices)
	}
	all, err := cases(c)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "corebench")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	proj, err := compile(ctx, dir)
	if err != nil {
		return nil, err
	}
	triangles, err := triangleCases(ctx, dir)
	if err != nil {
		return nil, err
	}
	all = append(all, triangles...)
	results := make([]Result, len(all))
	for i, b := range all {
		if results[i], err = b.measure(ctx, c, proj); err != nil {
			return nil, fmt.Errorf("%s: %w", b.name, err)
		}
	}
	return results, nil
}

func (b benchCase) measure(ctx context.Context, c Config, proj projTimer) (Result, error) {
	result := Result{Name: b.name}
	source, target, err := systems(b.source, b.target)
	if err != nil {
		return result, err
	}
	input, err := b.scatter(source, c.Vertices/b.perCall)
	if err != nil {
		return result, err
	}
	pipeline := cmp.Or(b.pipeline, "+proj=pipeline +step +inv "+source.ProjString()+" "+b.shift+" +step "+target.ProjString())
	var ours, theirs []time.Duration
	for range c.Runs {
		want, spent, err := proj.run(ctx, pipeline, input)
		if err != nil {
			return result, err
		}
		theirs = append(theirs, spent)
		got := slices.Clone(input)
		if spent, err = cpuTime(func() error { return b.transform(source, target, got) }); err != nil {
			return result, err
		}
		ours = append(ours, spent)
		for i := 0; i < len(got); i += 2 {
			result.Difference = max(result.Difference, math.Hypot(got[i]-want[i], got[i+1]-want[i+1]))
		}
	}
	if !(result.Difference <= maxDifference) {
		return result, fmt.Errorf("the results differ from PROJ's by %g m", result.Difference)
	}
	perVertex := func(times []time.Duration) float64 {
		slices.Sort(times)
		return float64(times[len(times)/2]) / float64(len(input)/2)
	}
	result.Ours, result.PROJ = perVertex(ours), perVertex(theirs)
	return result, nil
}

// scatter returns closed rings of 30 m radius, or points, in random order.
func (b benchCase) scatter(s *geodesy.System, count int) ([]float64, error) {
	project, err := geodesy.NewTransformer(s.Geographic(), s, geodesy.Options{})
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(1, 2))
	flat := make([]float64, 0, 2*count*b.perCall)
	for range count {
		centre, _, err := project.Point(geodesy.Point{
			X: b.area.West + random.Float64()*(b.area.East-b.area.West),
			Y: b.area.South + random.Float64()*(b.area.North-b.area.South),
		}, false)
		if err != nil {
			return nil, err
		}
		for k := range b.perCall {
			sin, cos := math.Sincos(2 * math.Pi * float64(k) / (ringVertices - 1))
			flat = append(flat, centre.X+30*cos, centre.Y+30*sin)
		}
	}
	return flat, nil
}

func (b benchCase) transform(source, target *geodesy.System, flat []float64) error {
	t, err := geodesy.NewTransformer(source, target, b.options)
	for n := 2 * b.perCall; err == nil && len(flat) > 0; flat = flat[n:] {
		_, err = t.Transform(flat[:n], geodesy.XY)
	}
	return err
}

func cpuTime(work func() error) (time.Duration, error) {
	runtime.GC()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var start, end unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &start); err != nil {
		return 0, err
	}
	if err := work(); err != nil {
		return 0, err
	}
	err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &end)
	return time.Duration(end.Nano() - start.Nano()), err
}
