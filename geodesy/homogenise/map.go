// Package homogenise keeps the shape of a map through a transformation that bends it.
//
// A [Map] collects the features in their source system. [Map.Survey] finds the
// conditions that hold there: vertices on edges and arcs, straight lines, right
// angles and smooth joins. [Conditions.Adjust] moves the transformed vertices as
// little as it can until those hold again, and [Conditions.Check] lists the ones
// that some results have lost. [NewSet] makes a parameter set of the corrections.
//
// Every condition is a length, and keeps the value that it has in the source:
// what was a millimetre off its line stays so. Both systems are planes in metres.
// Within the package a position is the complex number east + i·north.
package homogenise

import (
	"fmt"
	"math"
	"slices"
)

// MaxVertices is the most distinct vertices of a Map.
const MaxVertices = 2_000_000

// ErrTooLarge refuses a map past [MaxVertices].
var ErrTooLarge = fmt.Errorf("the features have more than %d distinct vertices; take them district by district", MaxVertices)

// XY is an easting and a northing in metres.
type XY = [2]float64

func toComplex(p XY) complex128 { return complex(p[0], p[1]) }
func toXY(z complex128) XY      { return XY{real(z), imag(z)} }

// Path is a point, a line or a ring.
type Path struct {
	Points []XY
	// OnArc marks the points through which an arc runs from the point before to the point after. It may be nil.
	OnArc []bool
	// Ring says that the path bounds an area, which lies outside it if it is a Hole.
	Ring, Hole bool
}

const none = -1

// The sides of an edge on which there is an area.
const (
	leftSide uint8 = 1 << iota
	rightSide
)

// edge is a straight line, or an arc if it has a middle. from is not above to.
type edge struct {
	from, middle, to int32
	sides            uint8
}

func (e edge) reversed() edge {
	return edge{e.to, e.middle, e.from, e.sides&leftSide<<1 | e.sides&rightSide>>1}
}

// Map holds features in their source system. Equal coordinates are one vertex. The zero value is empty.
type Map struct {
	vertices []complex128
	numbers  map[complex128]int32
	edges    []edge
	fixed    []int32
	stated   []condition
	// areas has the range in edges of the rings of each feature.
	areas [][2]int32
}

// Len returns the number of vertices.
func (m *Map) Len() int { return len(m.vertices) }

// At returns a vertex. They are numbered in the order in which they were first added.
func (m *Map) At(vertex int) XY { return toXY(m.vertices[vertex]) }

// Vertex returns the number of the vertex at p, which it adds if there is none.
func (m *Map) Vertex(p XY) (int, error) {
	z := toComplex(p)
	if number, known := m.numbers[z]; known {
		return int(number), nil
	}
	switch {
	case !(math.Abs(p[0]) < 1e9 && math.Abs(p[1]) < 1e9):
		return 0, fmt.Errorf("a vertex has the coordinates %v and %v, which are no place", p[0], p[1])
	case len(m.vertices) == MaxVertices:
		return 0, ErrTooLarge
	case m.numbers == nil:
		m.numbers = map[complex128]int32{}
	}
	m.numbers[z], m.vertices = int32(len(m.vertices)), append(m.vertices, z)
	return len(m.vertices) - 1, nil
}

func (m *Map) number(points []XY) ([]int32, error) {
	numbers := make([]int32, len(points))
	for i, p := range points {
		vertex, err := m.Vertex(p)
		if err != nil {
			return nil, err
		}
		numbers[i] = int32(vertex)
	}
	return numbers, nil
}

// Add adds the paths of one feature.
func (m *Map) Add(feature ...Path) error {
	first := len(m.edges)
	for _, path := range feature {
		v, err := m.number(path.Points)
		if err != nil {
			return err
		}
		sides := path.sides()
		for i := 0; i+1 < len(v); i++ {
			e := edge{v[i], none, v[i+1], sides}
			if i+2 < min(len(v), len(path.OnArc)) && path.OnArc[i+1] && v[i+1] != v[i] && v[i+1] != v[i+2] {
				e.middle, e.to = v[i+1], v[i+2]
				i++
			}
			if e.from > e.to {
				e = e.reversed()
			}
			if e.from != e.to || e.middle != none {
				m.edges = append(m.edges, e)
			}
		}
	}
	if slices.ContainsFunc(feature, func(p Path) bool { return p.Ring }) {
		m.areas = append(m.areas, [2]int32{int32(first), int32(len(m.edges))})
	}
	return nil
}

func (p Path) sides() uint8 {
	if !p.Ring {
		return 0
	}
	var area float64
	for i := 2; i < len(p.Points); i++ {
		origin := toComplex(p.Points[0])
		area += cross(toComplex(p.Points[i-1])-origin, toComplex(p.Points[i])-origin)
	}
	if area > 0 != p.Hole {
		return leftSide
	}
	return rightSide
}

// Fix adds a control point. It gets no correction, and neither does a vertex within the junction tolerance of it.
func (m *Map) Fix(p XY) error {
	vertex, err := m.Vertex(p)
	if err == nil {
		m.fixed = append(m.fixed, int32(vertex))
	}
	return err
}
