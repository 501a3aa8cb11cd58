// Package mesh applies a transformation that is given as triangles, each with
// its corners in two systems, and is affine within each. Switzerland's FINELTRA
// and PROJ's tinshift are of this kind.
//
// A point belongs to the first triangle that holds it, so a result depends on
// the point alone. Outside all triangles there is none.
package mesh

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/pgtrans/pgtrans/geodesy"
)

// MaxTriangles is the most triangles in a mesh.
const MaxTriangles = 500_000

// Errors about a point.
var (
	ErrOutside = errors.New("the point lies in none of the triangles")
	ErrFolded  = errors.New("a triangle is turned over here, so the way back is not defined")
)

// Triangle has three corners as x and y, before and after the transformation.
type Triangle struct{ From, To [3][2]float64 }

// Mesh is a [geodesy.Step] that leaves Z alone. It is safe for concurrent use.
type Mesh struct {
	triangles []Triangle
	mirrors   bool // most of the area changes its orientation
	there     *index
	back      func() *index
}

// New keeps the triangles without copying. They may turn either way. Those without an area hold no point.
func New(triangles []Triangle) (*Mesh, error) {
	if len(triangles) == 0 || len(triangles) > MaxTriangles {
		return nil, fmt.Errorf("a triangulation has 1 to %d triangles, not %d", MaxTriangles, len(triangles))
	}
	var kept float64
	for k, t := range triangles {
		for i := range 3 {
			if !(max(math.Abs(t.From[i][0]), math.Abs(t.From[i][1]), math.Abs(t.To[i][0]), math.Abs(t.To[i][1])) <= 1e9) {
				return nil, fmt.Errorf("a corner of triangle %d is no coordinate", k+1)
			}
		}
		kept += math.Copysign(area(t.From), area(t.From)*area(t.To))
	}
	m := &Mesh{triangles: triangles, mirrors: kept < 0, there: newIndex(triangles)}
	if len(m.there.facets) == 0 {
		return nil, errors.New("none of the triangles has an area")
	}
	m.back = sync.OnceValue(m.reversed)
	return m, nil
}

// area is twice the signed area.
func area(c [3][2]float64) float64 {
	return float64((c[1][0]-c[0][0])*(c[2][1]-c[0][1])) - float64((c[1][1]-c[0][1])*(c[2][0]-c[0][0]))
}

// Triangles returns what the mesh was made of.
func (m *Mesh) Triangles() []Triangle { return m.triangles }

// Middle returns the middle of a box around the triangles.
func (m *Mesh) Middle() geodesy.Point {
	l := m.there.lattices[0]
	return geodesy.Point{X: l.west + float64(l.width*float64(l.columns)/2), Y: l.south + float64(l.height*float64(l.rows)/2)}
}

// Turned reports whether the transformation turns a triangle over, against the others.
func (m *Mesh) Turned(t Triangle) bool {
	sense := area(t.From) * area(t.To)
	return sense == 0 || sense < 0 != m.mirrors
}

// reversed puts the turned triangles first, and has them lead nowhere.
func (m *Mesh) reversed() *index {
	var turned, others []Triangle
	for _, t := range m.triangles {
		if m.Turned(t) {
			turned = append(turned, Triangle{From: t.To, To: [3][2]float64{{math.NaN()}}})
		} else {
			others = append(others, Triangle{From: t.To, To: t.From})
		}
	}
	return newIndex(slices.Concat(turned, others))
}

// Forward takes a point through its triangle.
func (m *Mesh) Forward(p geodesy.Point) (geodesy.Point, error) {
	f, u, v := m.there.find(p.X, p.Y)
	if f == nil {
		return p, ErrOutside
	}
	p.X, p.Y = f.image(u, v)
	return p, nil
}

// Inverse undoes [Mesh.Forward].
func (m *Mesh) Inverse(p geodesy.Point) (geodesy.Point, error) {
	f, u, v := m.back().find(p.X, p.Y)
	switch {
	case f == nil:
		return p, ErrOutside
	case math.IsNaN(f.toX):
		return p, ErrFolded
	}
	p.X, p.Y = f.image(u, v)
	return p, nil
}

// ApplyAll makes the mesh a [geodesy.Batcher].
func (m *Mesh) ApplyAll(flat []float64, stride int, inverse bool) (geodesy.Outcome, error) {
	return geodesy.Outcome{}, m.move(flat, stride, inverse, nil)
}

// Model is an affine transformation that a mesh refines.
type Model struct {
	Origin, Offset [2]float64
	Matrix         [2][2]float64 // by rows
}

// Correction returns what has to be added to the model's result for a source to reach a target.
func (m *Model) Correction(sourceX, sourceY, targetX, targetY float64) (east, north float64) {
	x, y := sourceX-m.Origin[0], sourceY-m.Origin[1]
	return targetX - m.Offset[0] - (float64(m.Matrix[0][0]*x) + float64(m.Matrix[0][1]*y)),
		targetY - m.Offset[1] - (float64(m.Matrix[1][0]*x) + float64(m.Matrix[1][1]*y))
}

// Refine is ApplyAll with the corrections of a model as its outcome.
func (m *Mesh) Refine(model *Model, flat []float64, stride int, inverse bool) (geodesy.Outcome, error) {
	t := tally{Model: model, inverse: inverse}
	err := m.move(flat, stride, inverse, &t)
	if inverse {
		t.east, t.north = -t.east, -t.north
	}
	return geodesy.Outcome{MaxCorrection: math.Sqrt(math.Float64frombits(t.largest)), Last: geodesy.Correction{East: t.east, North: t.north}}, err
}

func (m *Mesh) move(flat []float64, stride int, inverse bool, t *tally) (err error) {
	x, one := m.there, (*Mesh).Forward
	if inverse {
		x, one = m.back(), (*Mesh).Inverse
	}
	if flat = flat[min(x.move(flat, stride, t), len(flat)):]; len(flat) > 1 {
		_, err = one(m, geodesy.Point{X: flat[0], Y: flat[1]})
	}
	return err
}

// Overlap returns the indices of two triangles that overlap. It tries the middle of each
// and the places just inside its corners and sides, which finds a mistyped or repeated row.
func (m *Mesh) Overlap() (first, second int, found bool) {
	const near = 1e-3
	for k, t := range m.triangles {
		for _, w := range [][2]float64{{1. / 3, 1. / 3}, {near, near}, {1 - 2*near, near}, {near, 1 - 2*near}, {0.5, near}, {near, 0.5}, {0.5 - near, 0.5 - near}} {
			own := newFacet(k, Triangle{t.From, t.From})
			if f, u, v := m.there.find(own.image(w[0], w[1])); f != nil && f.number != k && min(u, v, 1-u-v) > near*near {
				return min(f.number, k), max(f.number, k), true
			}
		}
	}
	return 0, 0, false
}

// Bounds returns a box around the corners, which are in the given system. It is nil for the local one.
func (m *Mesh) Bounds(system *geodesy.System) (*geodesy.Box, error) {
	if system.Kind() == geodesy.Local {
		return nil, nil
	}
	degrees, err := geodesy.NewTransformer(system, system.Geographic(), geodesy.Options{})
	if err != nil {
		return nil, err
	}
	box := geodesy.Box{West: 180, South: 90, East: -180, North: -90}
	var refusal error
	var refused int
	for _, t := range m.triangles {
		for i, a := range t.From {
			b := t.From[(i+1)%3] // a long side bulges in degrees
			for _, p := range []geodesy.Point{{X: a[0], Y: a[1]}, {X: (a[0] + b[0]) / 2, Y: (a[1] + b[1]) / 2}} {
				q, _, err := degrees.Point(p, false)
				if err != nil {
					refusal, refused = err, refused+1
					continue
				}
				box = geodesy.Box{West: min(box.West, q.X), South: min(box.South, q.Y), East: max(box.East, q.X), North: max(box.North, q.Y)}
			}
		}
	}
	// A frame of triangles around the country may reach beyond the range of its system.
	if refused > 3*len(m.triangles) {
		return nil, fmt.Errorf("the triangles are not in %s: %w", system, refusal)
	}
	outward := func(v, sign float64) float64 { return (math.Round(v*100) + sign) / 100 }
	return &geodesy.Box{West: max(-180, outward(box.West, -1)), South: max(-90, outward(box.South, -1)),
		East: min(180, outward(box.East, 1)), North: min(90, outward(box.North, 1))}, nil
}
