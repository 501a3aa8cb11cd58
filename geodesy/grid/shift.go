package grid

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
)

// MaxSubgrids is the largest number of subgrids in one [Shift].
const MaxSubgrids = 10_000

// Frame describes one side of a [Shift], as far as its file does.
type Frame struct {
	Name                 string  // at most eight characters are written
	SemiMajor, SemiMinor float64 // metres; 0 if not stated
}

// Offset is the shift at a node in arc seconds, east and north positive.
type Offset struct{ Longitude, Latitude float32 }

// Subgrid is a rectangle of nodes. Angles are arc seconds, east and north positive.
type Subgrid struct {
	Name             string
	Parent           string // the subgrid that this one refines, or ""
	West, South      float64
	LonStep, LatStep float64
	Columns, Rows    int
	Offsets          []Offset // row by row from the south-west corner
}

// Shift is a datum shift given as a grid of longitude and latitude offsets.
// It is a [geodesy.Step] on degrees that leaves Z alone.
type Shift struct {
	from, to Frame
	all      []subgrid
	roots    []*subgrid
}

type subgrid struct {
	lattice
	Subgrid
	children []*subgrid
	padded   bool // a node with no shift at all means "no data"
}

// NewShift builds a shift from subgrids, whose offsets it keeps without copying.
func NewShift(from, to Frame, subgrids ...Subgrid) (*Shift, error) {
	if len(subgrids) == 0 || len(subgrids) > MaxSubgrids {
		return nil, fmt.Errorf("a grid has 1 to %d subgrids, not %d", MaxSubgrids, len(subgrids))
	}
	s := &Shift{from: from, to: to, all: make([]subgrid, len(subgrids))}
	byName := map[string][]*subgrid{}
	for i, spec := range subgrids {
		g := &s.all[i]
		if err := g.init(spec); err != nil {
			return nil, fmt.Errorf("subgrid %d (%q): %w", i+1, spec.Name, err)
		}
		byName[spec.Name] = append(byName[spec.Name], g)
	}
	for i := range s.all {
		g := &s.all[i]
		if g.Parent == "" {
			s.roots = append(s.roots, g)
			continue
		}
		parents := byName[g.Parent]
		if len(parents) != 1 {
			return nil, fmt.Errorf("subgrid %q has the parent %q, but %d subgrids have that name", g.Name, g.Parent, len(parents))
		}
		parents[0].children = append(parents[0].children, g)
	}
	reached := slices.Clone(s.roots)
	for i := 0; i < len(reached); i++ {
		reached = append(reached, reached[i].children...)
	}
	if len(reached) != len(s.all) {
		return nil, errors.New("some subgrids are their own ancestors")
	}
	return s, nil
}

func (g *subgrid) init(spec Subgrid) error {
	var ok bool
	g.Subgrid = spec
	if g.lattice, ok = newLattice(spec.West, spec.South, spec.LonStep, spec.LatStep, spec.Columns, spec.Rows); !ok {
		return errors.New("its extent and spacing do not describe at least 2 by 2 nodes on the globe")
	}
	if len(spec.Offsets)%spec.Columns != 0 || len(spec.Offsets)/spec.Columns != spec.Rows {
		return fmt.Errorf("it has %d nodes, not %d by %d", len(spec.Offsets), spec.Columns, spec.Rows)
	}
	for i, o := range spec.Offsets {
		if !(o.distance(Offset{}) < fullCircle) {
			return fmt.Errorf("node %d has the shift %v", i+1, o)
		}
	}
	g.padded = spec.paddedWithZeros()
	return nil
}

// paddedWithZeros tells filling from data. NTv2 has no mark for a missing
// value, so a grid that ends at a border may be filled up with zeros. Those
// stand far apart from all other values, whereas a real shift that passes
// through zero comes as close to it as its steps allow, or changes its sign.
func (g *Subgrid) paddedWithZeros() bool {
	var none, first Offset
	if !slices.Contains(g.Offsets, none) {
		return false
	}
	smallest, steps, pairs := math.Inf(1), 0.0, 0.0
	for i, o := range g.Offsets {
		if o == none {
			continue
		}
		if first == none {
			first = o
		}
		if o.Longitude*first.Longitude <= -o.Latitude*first.Latitude {
			return false
		}
		smallest = min(smallest, o.distance(none))
		if i%g.Columns > 0 && g.Offsets[i-1] != none {
			steps, pairs = steps+o.distance(g.Offsets[i-1]), pairs+1
		}
		if i >= g.Columns && g.Offsets[i-g.Columns] != none {
			steps, pairs = steps+o.distance(g.Offsets[i-g.Columns]), pairs+1
		}
	}
	return pairs > 0 && smallest > 0.1 && smallest > 10*steps/pairs
}

func (o Offset) distance(p Offset) float64 {
	return math.Abs(float64(o.Longitude)-float64(p.Longitude)) + math.Abs(float64(o.Latitude)-float64(p.Latitude))
}

// Frames returns the two sides that the grid states.
func (s *Shift) Frames() (from, to Frame) { return s.from, s.to }

// Forward shifts a position by the finest subgrid that covers it.
func (s *Shift) Forward(p geodesy.Point) (geodesy.Point, error) {
	g, lon, lat := s.find(p.X*3600, p.Y*3600)
	if g == nil {
		return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y}
	}
	dLon, dLat, ok := g.offset(lon, lat)
	if !ok {
		return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y, Gap: true}
	}
	return geodesy.Point{X: p.X + dLon/3600, Y: p.Y + dLat/3600, Z: p.Z}, nil
}

// Inverse finds the position that [Shift.Forward] takes to p, by fixed-point
// iteration to 1e-8 arc seconds (0.3 µm).
func (s *Shift) Inverse(p geodesy.Point) (geodesy.Point, error) {
	const tolerance, maxSteps = 1e-8, 50
	var dLon, dLat float64
	for range maxSteps {
		g, lon, lat := s.find(float64(p.X*3600)-dLon, float64(p.Y*3600)-dLat)
		inside := g != nil
		if !inside {
			// The image of a point near the border can lie beyond it.
			if g, lon, lat = s.nearest(lon, lat); g == nil {
				return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y}
			}
		}
		nextLon, nextLat, ok := g.offset(lon, lat)
		settled := math.Abs(nextLon-dLon) < tolerance && math.Abs(nextLat-dLat) < tolerance
		dLon, dLat = nextLon, nextLat
		if !ok || settled && !inside {
			return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y, Gap: inside}
		}
		if settled {
			return geodesy.Point{X: p.X - dLon/3600, Y: p.Y - dLat/3600, Z: p.Z}, nil
		}
	}
	return geodesy.Point{}, fmt.Errorf("the grid cannot be reversed at longitude %.6f°, latitude %.6f°: its shifts jump there", p.X, p.Y)
}

// find returns the finest subgrid at a position, and the position as that subgrid counts it.
func (s *Shift) find(lon, lat float64) (*subgrid, float64, float64) {
	for _, g := range s.roots {
		if l := g.unwrap(lon); g.contains(l, lat) {
			return g.finest(l, lat), l, lat
		}
	}
	return nil, lon, lat
}

func (g *subgrid) finest(lon, lat float64) *subgrid {
	for _, child := range g.children {
		if child.contains(lon, lat) {
			return child.finest(lon, lat)
		}
	}
	return g
}

// nearest is find for the closest position that the grid covers. It returns nil for NaN.
func (s *Shift) nearest(lon, lat float64) (best *subgrid, bestLon, bestLat float64) {
	shortest := math.Inf(1)
	for _, g := range s.roots {
		l := g.unwrap(lon)
		x, y := g.clamp(l, lat)
		if d := math.Abs(x-l) + math.Abs(y-lat); d < shortest {
			shortest, best, bestLon, bestLat = d, g.finest(x, y), x, y
		}
	}
	return best, bestLon, bestLat
}

func (g *subgrid) offset(lon, lat float64) (dLon, dLat float64, ok bool) {
	node, u, v := g.cell(lon, lat)
	sw, se, nw, ne := g.Offsets[node], g.Offsets[node+1], g.Offsets[node+g.columns], g.Offsets[node+g.columns+1]
	if none := (Offset{}); g.padded && (sw == none || se == none || nw == none || ne == none) {
		return 0, 0, false
	}
	return bilinear(sw.Longitude, se.Longitude, nw.Longitude, ne.Longitude, u, v),
		bilinear(sw.Latitude, se.Latitude, nw.Latitude, ne.Latitude, u, v), true
}
