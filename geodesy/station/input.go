package station

import (
	"cmp"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// maxRepeats limits the measurements of one point, which are compared in pairs.
const maxRepeats = 1000

// measurement is a position in a setup's frame, with errors that are
// independent along a unit vector and to the right of it.
type measurement struct {
	setup, point int
	at, along    space.Vec
	sigma        [2]float64
	quantity     [2]string
}

// book is the measurements of all setups.
type book struct {
	Options
	radians      float64 // in one Unit
	setups       []Setup
	measurements []measurement
	names        []string
	index        map[string]int
	byPoint      [][]int // measurements

	frames []space.Affine // from each setup into the working system
	at     []space.Vec
	// anchors are the control points that hold a loose survey, by point.
	anchors map[int]space.Vec
}

func newBook(setups []Setup, options Options) (*book, error) {
	s := &book{Options: options, setups: setups, index: map[string]int{}}
	if err := s.readOptions(); err != nil {
		return nil, err
	}
	total := 0
	for _, setup := range setups {
		total += len(setup.Polar) + len(setup.Offsets)
	}
	if total == 0 || len(setups) > MaxSetups || total > MaxMeasurements {
		return nil, fmt.Errorf("a survey takes 1 to %d measurements from at most %d setups, not %d from %d", MaxMeasurements, MaxSetups, total, len(setups))
	}
	for i, setup := range setups {
		if err := s.readSetup(i); err != nil {
			return nil, fmt.Errorf("setup %q: %w", setup.Name, err)
		}
	}
	return s, nil
}

func (s *book) readOptions() error {
	switch s.Unit = cmp.Or(s.Unit, Gon); s.Unit {
	case Gon:
		s.radians = math.Pi / 200
	case Degrees:
		s.radians = math.Pi / 180
	default:
		return fmt.Errorf("directions are in gon or degree, not %q", s.Unit)
	}
	for _, o := range []struct {
		name     string
		value    *float64
		fallback float64
	}{
		{"direction sigma", &s.DirectionSigma, 0.001 * math.Pi / 200 / s.radians},
		{"distance sigma", &s.DistanceSigma, 0.005},
		{"distance ppm", &s.DistancePPM, 5},
		{"centring sigma", &s.CentringSigma, 0.003},
		{"line sigma", &s.LineSigma, 0.02},
		{"largest difference", &s.MaxDifference, 0.06},
		{"distance of near points", &s.Near, 0.1},
	} {
		if *o.value = cmp.Or(*o.value, o.fallback); !space.UsableSigma(*o.value) {
			return fmt.Errorf("the %s is %v, not between 0.000001 and 10000", o.name, *o.value)
		}
	}
	return lsq.CheckLimit(s.Limit)
}

func (s *book) readSetup(i int) error {
	const farthest = 100_000
	setup, north := s.setups[i], space.Vec{0, 1}
	if (len(setup.Polar) > 0) == (len(setup.Offsets) > 0) {
		return fmt.Errorf("it needs either directions and distances or abscissas and ordinates, and has %d and %d", len(setup.Polar), len(setup.Offsets))
	}
	if setup.Station != "" {
		m := measurement{setup: i, along: north, sigma: [2]float64{s.CentringSigma, s.CentringSigma}, quantity: [2]string{"centring", "centring"}}
		if err := s.add(setup.Station, m); err != nil {
			return err
		}
	}
	for _, p := range setup.Polar {
		if !(math.Abs(p.Direction*s.radians) <= 2*math.Pi+1e-12) {
			return fmt.Errorf("the direction to point %q is %v, which is not within a circle in the unit %s", p.Point, p.Direction, s.Unit)
		}
		if !(p.Distance > 0 && p.Distance <= farthest) {
			return fmt.Errorf("the distance to point %q is %v, not above 0 and at most %d m", p.Point, p.Distance, farthest)
		}
		sin, cos := math.Sincos(p.Direction * s.radians)
		along := space.Vec{sin, cos}
		sigma := [2]float64{
			math.Hypot(s.DistanceSigma+1e-6*s.DistancePPM*p.Distance, s.CentringSigma),
			math.Hypot(s.DirectionSigma*s.radians*p.Distance, s.CentringSigma),
		}
		if err := s.add(p.Point, measurement{setup: i, at: along.Scale(p.Distance), along: along, sigma: sigma, quantity: [2]string{"distance", "direction"}}); err != nil {
			return err
		}
	}
	for _, o := range setup.Offsets {
		at := space.Vec{o.Ordinate, o.Abscissa}
		if !(at.Norm() <= farthest) {
			return fmt.Errorf("point %q has the abscissa %v and the ordinate %v, not within %d m", o.Point, o.Abscissa, o.Ordinate, farthest)
		}
		if err := s.add(o.Point, measurement{setup: i, at: at, along: north, sigma: [2]float64{s.LineSigma, s.LineSigma}, quantity: [2]string{"abscissa", "ordinate"}}); err != nil {
			return err
		}
	}
	return nil
}

func (s *book) add(name string, m measurement) error {
	j, known := s.index[name]
	if !known {
		j = len(s.names)
		s.index[name] = j
		s.names, s.byPoint = append(s.names, name), append(s.byPoint, nil)
	}
	if name == "" || len(s.byPoint[j]) == maxRepeats {
		return fmt.Errorf("point %q has no name or is measured more than %d times", name, maxRepeats)
	}
	m.point = j
	s.byPoint[j] = append(s.byPoint[j], len(s.measurements))
	s.measurements = append(s.measurements, m)
	return nil
}
