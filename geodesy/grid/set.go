package grid

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Set returns the grid as a parameter set from the datum of source to that of
// target, with the given accuracy in metres. It refuses systems that
// contradict what the grid states about its two sides.
func (s *Shift) Set(name string, source, target *geodesy.System, accuracy float64) (*geodesy.Set, error) {
	if source.Kind() == geodesy.Local || target.Kind() == geodesy.Local {
		return nil, errLocal
	}
	fits := s.from.fits(source) && s.to.fits(target)
	switch {
	case !fits && s.from.fits(target) && s.to.fits(source):
		return nil, fmt.Errorf("the grid runs from %s to %s, which is the other way round: exchange %s and %s (the set works in both directions)",
			s.from.label(), s.to.label(), source, target)
	case !fits:
		return nil, fmt.Errorf("the grid runs from %s to %s, but %s is on %s and %s on %s",
			s.from.label(), s.to.label(), source, FrameOf(source).label(), target, FrameOf(target).label())
	}
	return s.Raster.Set(name, source, target, accuracy)
}

var errLocal = errors.New("a grid is looked up by longitude and latitude, which a local system does not have")

// Set returns a grid of shifts as a parameter set from the datum of source to that of target, with the given accuracy in metres.
func (r *Raster) Set(name string, source, target *geodesy.System, accuracy float64) (*geodesy.Set, error) {
	if source.Kind() == geodesy.Local || target.Kind() == geodesy.Local {
		return nil, errLocal
	} else if r.bands != 2 {
		return nil, errors.New("the grid holds heights, not shifts")
	}
	set, err := geodesy.NewSet(geodesy.SetConfig{Name: name, Source: source.Geographic(), Target: target.Geographic(), Step: r, Accuracy: accuracy})
	if err != nil {
		return nil, err
	}
	return set.Between(source, target), nil
}

// FrameOf describes a system's datum for the header of a grid.
func FrameOf(s *geodesy.System) Frame {
	return Frame{Name: string(s.Datum()), SemiMajor: s.Ellipsoid().A, SemiMinor: s.Ellipsoid().B()}
}

// The datums that a frame's name can stand for, the longer of two like names first.
var namedDatums = []geodesy.Datum{geodesy.DHDN, geodesy.MGI, geodesy.CH1903Plus, geodesy.CH1903, geodesy.ED50, geodesy.ETRS89}

// fits allows for axes that were rounded to the metre. Many datums share
// Bessel's ellipsoid, so a name such as DHDN90 counts as well.
func (f Frame) fits(s *geodesy.System) bool {
	named := slices.IndexFunc(namedDatums, func(d geodesy.Datum) bool { return strings.HasPrefix(strings.ToUpper(f.Name), string(d)) })
	if named >= 0 && slices.Contains(namedDatums, s.Datum()) && namedDatums[named] != s.Datum() {
		return false
	}
	e := s.Ellipsoid()
	return f.SemiMajor == 0 || math.Abs(f.SemiMajor-e.A) <= 0.5 && math.Abs(f.SemiMinor-e.B()) <= 0.5
}

func (f Frame) label() string {
	return fmt.Sprintf("%q (a = %.3f m, b = %.3f m)", f.Name, f.SemiMajor, f.SemiMinor)
}

// Bounds returns a box around the grid, on its source datum.
func (r *Raster) Bounds() geodesy.Box {
	all := r.roots[0].lattice
	for _, g := range r.roots[1:] {
		all.west, all.south, all.east, all.north = min(all.west, g.west), min(all.south, g.south), max(all.east, g.east), max(all.north, g.north)
	}
	return all.box()
}

func (l *lattice) box() geodesy.Box {
	west, east := l.west/3600, l.east/3600
	if west >= 180 {
		west, east = west-360, east-360
	}
	if west < -180 || east > 180 { // a Box cannot cross that meridian
		west, east = -180, 180
	}
	return geodesy.Box{West: west, South: max(l.south/3600, -90), East: east, North: min(l.north/3600, 90)}
}

// HeightSet returns a grid of heights as a height set that is looked up by longitude
// and latitude on the datum of the given system.
func (r *Raster) HeightSet(name string, system *geodesy.System, kind geodesy.HeightKind) (*geodesy.HeightSet, error) {
	if system.Kind() == geodesy.Local {
		return nil, errLocal
	} else if r.bands != 1 {
		return nil, errors.New("the grid holds shifts, not heights")
	}
	return &geodesy.HeightSet{
		Name: name, System: system.Geographic(), Kind: kind,
		Surface: func(p geodesy.Point) (float64, geodesy.Correction, error) {
			h, err := r.At(p.X, p.Y)
			return h, geodesy.Correction{}, err
		},
	}, nil
}
