package grid

import (
	"fmt"
	"math"
	"slices"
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
	*Raster
	from, to Frame
	subgrids []Subgrid
}

// NewShift builds a shift from subgrids, whose offsets it keeps without copying.
func NewShift(from, to Frame, subgrids ...Subgrid) (*Shift, error) {
	byName := map[string][]int{}
	for i, g := range subgrids {
		if err := g.check(); err != nil {
			return nil, fmt.Errorf("subgrid %d (%q): %w", i+1, g.Name, err)
		}
		byName[g.Name] = append(byName[g.Name], i)
	}
	sheets := make([]Sheet, len(subgrids))
	for i, g := range subgrids {
		sheets[i] = g.sheet()
		if parents := byName[g.Parent]; g.Parent != "" && len(parents) != 1 {
			return nil, fmt.Errorf("subgrid %q has the parent %q, but %d subgrids have that name", g.Name, g.Parent, len(parents))
		} else if g.Parent != "" {
			sheets[i].Parent = parents[0]
		}
	}
	subgrids = slices.Clone(subgrids)
	raster, err := shiftRaster(sheets, subgrids)
	if err != nil {
		return nil, err
	}
	return &Shift{raster, from, to, subgrids}, nil
}

func (g *Subgrid) sheet() Sheet {
	return Sheet{Parent: -1, West: g.West, South: g.South, LonStep: g.LonStep, LatStep: g.LatStep, Columns: g.Columns, Rows: g.Rows}
}

func (g *Subgrid) check() error {
	if _, ok := newLattice(g.West, g.South, g.LonStep, g.LatStep, g.Columns, g.Rows); !ok {
		return errNoLattice
	}
	if len(g.Offsets)%g.Columns != 0 || len(g.Offsets)/g.Columns != g.Rows {
		return fmt.Errorf("it has %d nodes, not %d by %d", len(g.Offsets), g.Columns, g.Rows)
	}
	for i, o := range g.Offsets {
		if !(o.distance(Offset{}) < fullCircle) {
			return fmt.Errorf("node %d has the shift %v", i+1, o)
		}
	}
	return nil
}

// shiftRaster reads only the Columns and Offsets of the subgrids.
func shiftRaster(sheets []Sheet, subgrids []Subgrid) (*Raster, error) {
	padded := make([]bool, len(subgrids))
	for k := range subgrids {
		padded[k] = subgrids[k].paddedWithZeros()
	}
	return NewRaster(2, sheets, cutFrom(sheets, func(values []float32, k, i, j int) []float32 {
		g := &subgrids[k]
		o := g.Offsets[j*g.Columns+i%g.Columns]
		if padded[k] && o == (Offset{}) {
			return append(values, noValue, noValue)
		}
		return append(values, o.Longitude, o.Latitude)
	}))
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
		if o == none || math.IsNaN(o.distance(none)) {
			continue
		}
		if first == none {
			first = o
		}
		if o.Longitude*first.Longitude <= -o.Latitude*first.Latitude {
			return false
		}
		smallest = min(smallest, o.distance(none))
		if i%g.Columns > 0 && g.Offsets[i-1].distance(none) > 0 {
			steps, pairs = steps+o.distance(g.Offsets[i-1]), pairs+1
		}
		if i >= g.Columns && g.Offsets[i-g.Columns].distance(none) > 0 {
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
