package survey

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// none is the index of a point, setup or unknown that is not there.
const none = -1

// traits says what a kind of observation depends on.
type traits struct {
	ends         int
	plan, height bool
}

var kinds = map[Kind]traits{
	Direction: {2, true, false}, Angle: {3, true, false}, Azimuth: {2, true, false},
	Distance: {2, true, false}, TapedDistance: {2, true, false},
	SlopeDistance: {2, true, true}, Zenith: {2, true, true}, HeightDifference: {2, false, true},
	VectorX: {2, true, true}, VectorY: {2, true, true}, VectorZ: {2, true, true},
	East: {1, true, false}, North: {1, true, false}, Height: {1, false, true},
	Abscissa: {1, true, false}, Ordinate: {1, true, false},
}

type point struct {
	Point
	at           space.Vec
	unknown      [3]int
	plan, height bool // whether an equation depends on them
	// floating says that the height has no datum, and serves only to reduce slope distances.
	floating  bool
	equations int
}

// A setup is a set of directions, or a line.
type setup struct {
	name      string
	station   int // none for a line
	equations []int
	// bearing is a parameter. A line's origin, east and north, and its scale follow it.
	bearing int
}

// An equation is an observation, a part of a condition, or the expected value of a parameter.
type equation struct {
	kind Kind
	// ends are To, From and Back, or the legs of a condition.
	ends [4]int
	// source is the index of the observation, the condition or the parameter.
	source, setup int
	shape         shape // of a condition
	value, sigma  float64
	// lever is the length at which an angle or a scale acts, and misclosure that of the starting values.
	lever, misclosure   float64
	block               *block
	removed, readmitted bool
	// twin is another equation whose test cannot be told from this one's.
	twin  *equation
	check lsq.Check
	// squares is its share of vᵀPv.
	squares float64
}

// metres turns the equation's unit into metres, which a condition has already.
func (e *equation) metres() float64 {
	if e.shape != noShape {
		return 1
	}
	return e.lever
}

func (e *equation) expectation() bool { return e.kind == Scale || e.kind == Rotation }
func (e *equation) observed() bool    { return e.shape == noShape && !e.expectation() }

type adjustment struct {
	Network
	Options
	points    []point
	index     map[string]int
	setups    []setup
	equations []equation
	blocks    []*block
	earth     earth
	// unplaced says that no coordinates are given.
	unplaced bool

	// parameters are the unknowns that are no coordinates. They come first.
	parameters []float64
	// scale and gnss are parameters, or none. The vectors' scale follows their three rotations.
	scale, gnss int
	unknowns    int
	datum       datum

	solver   lsq.Solver
	problem  *lsq.Problem
	solution *lsq.Solution
	analysis *lsq.Analysis
	warnings []string
}

func newAdjustment(network Network, options Options) (*adjustment, error) {
	a := &adjustment{Network: network, Options: options, index: make(map[string]int, len(network.Points)), scale: none, gnss: none}
	if err := a.readOptions(); err != nil {
		return nil, err
	}
	if len(a.Observations) > MaxObservations || len(a.Observations)+len(a.Conditions) == 0 {
		return nil, fmt.Errorf("a survey takes 1 to %d observations, not %d", MaxObservations, len(a.Observations))
	}
	for _, p := range a.Points {
		if err := a.readPoint(p); err != nil {
			return nil, fmt.Errorf("point %q %w", p.Name, err)
		}
	}
	a.equations = make([]equation, 0, len(a.Observations)+len(a.Conditions))
	setups := map[setupKey]int{}
	for k, o := range a.Observations {
		if err := a.readObservation(k, setups); err != nil {
			return nil, fmt.Errorf("the %s: %w", Residual{Kind: o.Kind, Setup: o.Setup, Points: o.points()}, err)
		}
	}
	for k, c := range a.Conditions {
		if err := a.readCondition(k); err != nil {
			return nil, fmt.Errorf("condition %s: %w", c, err)
		}
		if len(a.equations) > MaxObservations {
			return nil, fmt.Errorf("observations and conditions make more than %d equations", MaxObservations)
		}
	}
	a.placeObserved()
	a.unplaced = !slices.ContainsFunc(a.points, func(p point) bool { return p.Plan != Unknown || p.Height != Unknown })
	return a, cmp.Or(a.readCovariances(), a.newEarth())
}

func (a *adjustment) readOptions() error {
	a.DirectionSigma = cmp.Or(a.DirectionSigma, 0.001*Gon)
	a.ZenithSigma = cmp.Or(a.ZenithSigma, a.DirectionSigma)
	if !usableAngleSigma(a.DirectionSigma) || !usableAngleSigma(a.ZenithSigma) {
		return errors.New(angleSigmaRange)
	}
	for _, o := range []struct {
		name     string
		value    *float64
		fallback float64
	}{
		{"distance sigma", &a.DistanceSigma, 0.005},
		{"distance ppm", &a.DistancePPM, 5},
		{"centring sigma", &a.CentringSigma, 0.003},
		{"line sigma", &a.LineSigma, 0.02},
		{"levelling sigma", &a.LevellingSigma, 0.002},
		{"coordinate sigma", &a.CoordinateSigma, 0.03},
		{"ppm of a line's scale", &a.LineScalePPM, 500},
		{"ppm of the scale", new(a.ScalePPM), 1},
	} {
		if *o.value = cmp.Or(*o.value, o.fallback); !space.UsableSigma(*o.value) {
			return fmt.Errorf("the %s is %v, not between 0.000001 and 10000", o.name, *o.value)
		}
	}
	switch a.Refraction = cmp.Or(a.Refraction, new(0.13)); {
	case !(math.Abs(*a.Refraction) <= 10):
		return fmt.Errorf("the coefficient of refraction is %v, not between -10 and 10", *a.Refraction)
	case a.Height != nil && !(math.Abs(*a.Height) <= 10e3):
		return fmt.Errorf("the height is %v, not within 10000 m", *a.Height)
	case !(a.DiscardAbove >= 0):
		return fmt.Errorf("the size of errors to discard is %v, not a length", a.DiscardAbove)
	case !(math.Abs(a.Undulation) <= 200):
		return fmt.Errorf("the undulation is %v, not within 200 m", a.Undulation)
	}
	a.solver.Limits = lsq.Limits{Entries: cmp.Or(a.Factor.Entries, 150e6), Operations: cmp.Or(a.Factor.Operations, 1e12)}
	return lsq.CheckLimit(a.Limit)
}

const angleSigmaRange = "the sigma of an angle must lie between 0.0000001 and 50 gon"

func usableAngleSigma(sigma float64) bool { return sigma >= 0.999e-7*Gon && sigma <= 50*Gon }

func (a *adjustment) readPoint(p Point) error {
	if _, twice := a.index[p.Name]; twice {
		return errors.New("is given twice")
	}
	if min(p.Plan, p.Height) < Unknown || max(p.Plan, p.Height) > Fixed {
		return errors.New("has no valid role")
	}
	if !space.Of(p.Position).Usable() {
		return fmt.Errorf("has the unusable coordinates %v", space.Of(p.Position))
	}
	known := &a.points[a.pointNamed(p.Name)]
	known.Point, known.at = p, space.Of(p.Position)
	return nil
}

func (a *adjustment) pointNamed(name string) int {
	i, known := a.index[name]
	if !known {
		i, a.index[name] = len(a.points), len(a.points)
		a.points = append(a.points, point{Point: Point{Name: name}, unknown: [3]int{none, none, none}})
	}
	return i
}

// points returns the names in the order in which they are read out.
func (o Observation) points() []string {
	switch kinds[o.Kind].ends {
	case 1:
		return []string{o.To}
	case 3:
		return []string{o.Back, o.From, o.To}
	}
	return []string{o.From, o.To}
}

func (o Observation) validate() error {
	const farthest = 1e6
	t, known := kinds[o.Kind]
	length := o.Kind == Distance || o.Kind == TapedDistance || o.Kind == SlopeDistance
	switch {
	case !known:
		return errors.New("there is no such kind of observation")
	case o.To == "" || t.ends > 1 && o.From == "" || t.ends > 2 && o.Back == "":
		return errors.New("a point has no name")
	case t.ends > 1 && o.From == o.To || t.ends > 2 && (o.Back == o.From || o.Back == o.To):
		return errors.New("it names a point twice")
	case o.Kind.Angular() && !(math.Abs(o.Value) <= 2*math.Pi+1e-9), !(math.Abs(o.Turn) <= 2*math.Pi+1e-9):
		return errors.New("its value is not within a circle: look for the wrong unit of angles")
	case o.Kind == Zenith && !(o.Value > 0 && math.Abs(math.Sin(o.Value)) > 1e-6):
		return errors.New("it is plumb or negative: enter a plumb sight as a height difference")
	case length && !(o.Value > 0 && o.Value <= farthest):
		return fmt.Errorf("its value is %v, not above 0 and at most %.0f m", o.Value, farthest)
	case !space.Vec{o.Value}.Usable():
		return fmt.Errorf("its value is %v", o.Value)
	case !(math.Abs(o.InstrumentHeight) <= 1000 && math.Abs(o.TargetHeight) <= 1000):
		return errors.New("the height of the instrument or target is not within 1000 m")
	case o.Sigma != 0 && o.Kind.Angular() && !usableAngleSigma(o.Sigma):
		return errors.New(angleSigmaRange)
	case o.Sigma != 0 && !o.Kind.Angular() && !space.UsableSigma(o.Sigma):
		return errors.New(space.SigmaRange)
	}
	return nil
}

type setupKey struct {
	name    string
	station int
}

func (a *adjustment) readObservation(k int, setups map[setupKey]int) error {
	o := a.Observations[k]
	if err := o.validate(); err != nil {
		return err
	}
	e, t := equation{kind: o.Kind, ends: [4]int{none, none, none, none}, source: k, setup: none, value: o.Value, sigma: o.Sigma, lever: 1}, kinds[o.Kind]
	if t.ends > 1 {
		a.pointNamed(o.From) // A station is listed before its targets.
	}
	for n, name := range []string{o.To, o.From, o.Back}[:t.ends] {
		e.ends[n] = a.pointNamed(name)
		p := &a.points[e.ends[n]]
		p.plan, p.height, p.equations = p.plan || t.plan, p.height || t.height, p.equations+1
	}
	switch p := &a.points[e.ends[0]]; {
	case o.Kind == Direction, (o.Kind == Abscissa || o.Kind == Ordinate) && o.Setup != "":
		key := setupKey{o.Setup, e.ends[1]}
		if _, known := setups[key]; !known {
			setups[key] = len(a.setups)
			a.setups = append(a.setups, setup{name: cmp.Or(o.Setup, o.From), station: key.station})
		}
		e.setup = setups[key]
		a.setups[e.setup].equations = append(a.setups[e.setup].equations, k)
	case o.Kind == Zenith && o.Value > math.Pi: // read in the second face
		e.value = 2*math.Pi - o.Value
	case o.Kind == Height && p.Height == Unknown:
		p.Height, p.at[2], p.Position.Z = Approximate, o.Value, o.Value
	}
	a.equations = append(a.equations, e)
	return nil
}

func axisOf(k Kind) int {
	switch k {
	case East, VectorX:
		return 0
	case North, VectorY:
		return 1
	}
	return 2
}

// placeObserved takes observed coordinates for approximate ones.
func (a *adjustment) placeObserved() {
	axes := map[int]int{}
	for _, e := range a.equations {
		if p := &a.points[e.ends[0]]; (e.kind == East || e.kind == North) && p.Plan == Unknown {
			p.at[axisOf(e.kind)] = e.value
			if axes[e.ends[0]] |= 1 << axisOf(e.kind); axes[e.ends[0]] == 3 {
				p.Plan, p.Position.X, p.Position.Y = Approximate, p.at[0], p.at[1]
			}
		}
	}
}

// defaultSigma needs the equation's lever.
func (a *adjustment) defaultSigma(e *equation) float64 {
	angular := func(sigma float64, end int) float64 {
		return math.Hypot(sigma, a.CentringSigma/a.span(e.ends[1], e.ends[end]))
	}
	linear := func(length float64) float64 {
		return math.Hypot(a.DistanceSigma+1e-6*a.DistancePPM*length, a.CentringSigma)
	}
	switch e.kind {
	case Direction, Azimuth:
		return angular(a.DirectionSigma, 0)
	case Angle:
		return math.Hypot(angular(a.DirectionSigma, 0), angular(a.DirectionSigma, 2))
	case Zenith:
		return math.Hypot(a.ZenithSigma, a.CentringSigma/e.lever)
	case Distance, SlopeDistance:
		return linear(e.value)
	case VectorX, VectorY, VectorZ:
		return linear(a.span(e.ends[0], e.ends[1]))
	case HeightDifference:
		return a.LevellingSigma
	case East, North, Height:
		return a.CoordinateSigma
	}
	return a.LineSigma
}

// span is the distance in plan between two points.
func (a *adjustment) span(i, j int) float64 {
	d := a.points[i].at.Sub(a.points[j].at)
	return math.Hypot(d[0], d[1])
}
