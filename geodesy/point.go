package geodesy

import "math"

// Point is a coordinate. X is the easting or longitude and Y the northing or
// latitude, in the unit of their system; Z is a height in metres. In a
// geocentric system all three are Cartesian.
type Point struct{ X, Y, Z float64 }

func (p Point) finite() bool { return finite(p.X) && finite(p.Y) && finite(p.Z) }

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// Layout says which ordinates each vertex of a flat slice has.
type Layout int

// The layouts. A measure (M) is never read or changed.
const (
	XY Layout = iota
	XYZ
	XYM
	XYZM
)

// LayoutOf returns the layout with the given optional ordinates.
func LayoutOf(hasZ, hasM bool) Layout {
	layout := XY
	if hasZ {
		layout |= XYZ
	}
	if hasM {
		layout |= XYM
	}
	return layout
}

// Stride returns the number of ordinates of a vertex.
func (l Layout) Stride() int { return 2 + int(l&1) + int(l>>1&1) }

// HasZ reports whether the third ordinate is Z.
func (l Layout) HasZ() bool { return l&XYZ != 0 }

// load returns the vertex at the start of v, with Z zero if it has none.
func (l Layout) load(v []float64) Point {
	if l.HasZ() {
		return Point{v[0], v[1], v[2]}
	}
	return Point{X: v[0], Y: v[1]}
}

func (l Layout) store(v []float64, p Point) {
	v[0], v[1] = p.X, p.Y
	if l.HasZ() {
		v[2] = p.Z
	}
}

// Step is an invertible map between two systems, such as a fit or a grid. It
// must be safe for concurrent use.
type Step interface {
	Forward(Point) (Point, error)
	Inverse(Point) (Point, error)
}

// Correction is the share of the control points' residuals that a fitted set
// added to a point, in metres.
type Correction struct {
	East, North, Up float64
	// Extrapolated says that the point lies outside the control points.
	Extrapolated bool
}

// Distributor is a Step that was fitted to control points and tells what it
// distributed.
type Distributor interface {
	Step
	Apply(p Point, inverse bool) (Point, Correction, error)
}

// Batcher is a Step in the plane that is quicker for many vertices at once. It gives the same bits as one by one.
type Batcher interface {
	Step
	// ApplyAll replaces x and y of each vertex in flat. The outcome is zero unless the step is a Distributor.
	ApplyAll(flat []float64, stride int, inverse bool) (Outcome, error)
}
