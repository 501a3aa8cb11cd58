// Package distribute spreads the residuals of control points over their
// neighbourhood, so that each control point lands on its target and nearby
// points move with it.
//
// A [Solver] turns positions and residuals into a [Spec], which can be stored.
// A [Field] evaluates a Spec. Distance weighting and multiquadric
// interpolation follow Landesvermessungsamt NRW, "Transformation von
// Koordinaten und Höhen in der Landesvermessung", Teil II (1999), example 7.
//
// Products are wrapped in float64() wherever a Field computes. That forbids
// fused multiply-add, which would change the last bit between machines.
package distribute

import (
	"errors"
	"fmt"
	"math"
	"slices"

	piecewise "github.com/pgtrans/pgtrans/geodesy/mesh"
)

// Method names a way to interpolate between control points.
type Method string

// The methods. In the formulas s is the distance to a control point.
const (
	// None distributes nothing.
	None Method = "none"
	// IDW1 is the mean of all residuals with weights 1/s.
	IDW1 Method = "idw1"
	// IDW15 is the mean of all residuals with weights 1/s^1.5.
	IDW15 Method = "idw1.5"
	// IDW2 is the mean of all residuals with weights 1/s².
	IDW2 Method = "idw2"
	// Multiquadric is Σ c·s, with one coefficient c for each control point.
	Multiquadric Method = "multiquadric"
	// TIN is linear over Delaunay triangles. Outside them it takes the value
	// at the nearest place on the hull.
	TIN Method = "tin"
)

// Methods lists all methods.
func Methods() []Method { return []Method{None, IDW1, IDW15, IDW2, Multiquadric, TIN} }

// Position is a point in the plane in which distances are measured.
type Position [2]float64

// Vector is a residual or a correction in metres. Unused components are zero.
type Vector [3]float64

// Spec holds all that a Field needs. It survives JSON bit for bit.
type Spec struct {
	Method Method `json:"method"`
	// Hull is the convex hull of the control points, anticlockwise and not
	// closed. It has one or two corners if they coincide or lie on a line.
	Hull []Position `json:"hull"`
	// Margin is how far outside the hull a position still counts as inside.
	Margin float64 `json:"margin"`
	// Points holds the control points. It is empty for None.
	Points []Position `json:"points,omitempty"`
	// Values holds each point's residual, or for Multiquadric its coefficient.
	Values []Vector `json:"values,omitempty"`
	// Triangles holds anticlockwise indices into Points, for TIN only.
	Triangles [][3]int `json:"triangles,omitempty"`
	// Boundary holds the indices of all points on the outer edge of Triangles,
	// anticlockwise and not closed.
	Boundary []int `json:"boundary,omitempty"`
	// Outline holds each point of Boundary moved squarely onto the hull, which
	// moves only those behind an omitted sliver. A position in no triangle gets
	// the value at the nearest place on this ring.
	Outline []Position `json:"outline,omitempty"`
	// Given says that Triangles came from [Solver.Use]. They then have no Boundary, only the first
	// two components of Values count, and a position in none of them gets no correction.
	Given bool `json:"given,omitempty"`
}

// Field gives the correction at any position. It is safe for concurrent use,
// and each result depends on nothing but the Spec and the position.
type Field struct {
	hull  hull
	sum   *kernelSum
	tin   *tin
	given *piecewise.Mesh
}

// New checks a Spec and returns its Field. The Spec must not change afterwards.
func New(spec Spec) (*Field, error) {
	if err := spec.validate(); err != nil {
		return nil, fmt.Errorf("distribution %q: %w", spec.Method, err)
	}
	f := &Field{hull: newHull(spec.Hull, spec.Margin)}
	switch spec.Method {
	case None:
	case TIN:
		if spec.Given {
			var err error
			f.given, err = spec.mesh()
			return f, err
		}
		f.tin = newTIN(spec)
	case IDW1, IDW15, IDW2, Multiquadric:
		f.sum = newKernelSum(spec.Method, spec.Points, spec.Values)
	}
	return f, nil
}

// At returns the correction at a position, within 0.01 mm of Exact. Its time
// hardly grows with the number of control points, for which a Field gradually
// takes up to about 15 MB.
func (f *Field) At(p Position) (v Vector) {
	v[0], v[1], v[2] = f.at(p[0], p[1])
	return v
}

// Lookup is At and Inside in one, for inner loops: unlike arrays, its numbers
// travel in registers.
func (f *Field) Lookup(x, y float64) (a, b, c float64, inside bool) {
	a, b, c = f.at(x, y)
	return a, b, c, f.hull.contains(x, y)
}

func (f *Field) at(x, y float64) (a, b, c float64) {
	if f.sum == nil {
		if f.tin == nil && f.given == nil {
			return 0, 0, 0
		}
		v := f.Exact(Position{x, y})
		return v[0], v[1], v[2]
	}
	var total quad
	near := f.sum.split(&total, x, y)
	return f.sum.finish(&total, near, x, y)
}

// Exact returns the correction at a position by the method's formula, which
// for distance weighting and Multiquadric visits every control point.
func (f *Field) Exact(p Position) Vector {
	switch {
	case f.sum != nil:
		a, b, c := f.sum.direct(p[0], p[1])
		return Vector{a, b, c}
	case f.given != nil:
		return f.inGiven(p)
	case f.tin == nil:
		return Vector{}
	case f.hull.contains(p[0], p[1]):
		return f.tin.walk(p)
	default:
		return f.tin.outside(p)
	}
}

// Inside reports whether a position lies in the hull of the control points.
func (f *Field) Inside(p Position) bool { return f.hull.contains(p[0], p[1]) }

func (s *Spec) validate() error {
	switch {
	case !slices.Contains(Methods(), s.Method):
		return errors.New("no such method")
	case len(s.Hull) == 0:
		return errors.New("the hull is empty")
	case !finite(s.Margin) || s.Margin < 0:
		return errors.New("the margin must be zero or more")
	case len(s.Points) != len(s.Values):
		return fmt.Errorf("%d points have %d values", len(s.Points), len(s.Values))
	case s.Method != None && len(s.Points) == 0:
		return errors.New("there are no points")
	case s.Method == TIN && (len(s.Triangles) == 0 || len(s.Boundary) < 3 && !s.Given || len(s.Outline) != len(s.Boundary)), s.Given && s.Method != TIN:
		return errors.New("the triangles or their boundary are missing")
	case slices.ContainsFunc(slices.Concat(s.Hull, s.Points, s.Outline), badPosition):
		return errors.New("a position is not finite")
	case slices.ContainsFunc(s.Values, func(v Vector) bool { return !finite(v[0] + v[1] + v[2]) }):
		return errors.New("a value is not finite")
	}
	missing := func(i int) bool { return i < 0 || i >= len(s.Points) }
	if slices.ContainsFunc(s.Boundary, missing) {
		return errors.New("the boundary names a point that does not exist")
	}
	for k, t := range s.Triangles {
		if slices.ContainsFunc(t[:], missing) {
			return fmt.Errorf("triangle %d names a point that does not exist", k)
		}
		if orient(s.Points[t[0]], s.Points[t[1]], s.Points[t[2]]) <= 0 {
			return fmt.Errorf("triangle %d is not anticlockwise", k)
		}
	}
	return nil
}

func finite(x float64) bool { return x-x == 0 }

func badPosition(p Position) bool { return !finite(p[0]) || !finite(p[1]) }

func squaredDistance(a, b Position) float64 {
	dx, dy := a[0]-b[0], a[1]-b[1]
	return float64(dx*dx) + float64(dy*dy)
}

func distance(a, b Position) float64 { return math.Sqrt(squaredDistance(a, b)) }

// bounds returns the lower left and upper right corner of the points' box.
func bounds(points []Position) (lo, hi Position) {
	lo, hi = points[0], points[0]
	for _, p := range points {
		lo = Position{min(lo[0], p[0]), min(lo[1], p[1])}
		hi = Position{max(hi[0], p[0]), max(hi[1], p[1])}
	}
	return lo, hi
}
