package homogenise

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// Kind names a condition, or what is wrong where one is lost.
type Kind string

// The kinds of condition, in the order in which they give way in a conflict.
const (
	SmoothJoin Kind = "smooth_join"
	RightAngle Kind = "right_angle"
	Straight   Kind = "straight"
	// Stated is a condition of [Map.State].
	Stated Kind = "stated"
	// Crossing keeps a vertex on its side of a nearby edge.
	Crossing Kind = "crossing"
	// Junction is a vertex on an edge, on an arc or next to another vertex.
	Junction Kind = "junction"
)

// A lost junction between two areas that lie side by side is one of these.
const (
	Gap     Kind = "gap"
	Overlap Kind = "overlap"
)

var kinds = [...]Kind{SmoothJoin, RightAngle, Straight, Stated, Crossing, Junction}

// rank is an index into kinds.
type rank uint8

const (
	smoothJoin rank = iota
	rightAngle
	straight
	stated
	crossing
	junction
)

// Limits on the change of a condition, in metres. Past them it is a [Defect].
const (
	// JunctionLimit is for all but angles.
	JunctionLimit = 0.0005
	// AngleLimit is measured at the end of the shorter leg.
	AngleLimit = 0.001
)

func (r rank) limit() float64 {
	if r <= rightAngle {
		return AngleLimit
	}
	return JunctionLimit
}

// shape is the length that a condition forms from its vertices.
type shape uint8

const (
	offset   shape = iota // of 0 to the left of the edge from 1 through 2 to 3
	distance              // between 0 and 1
	square                // of the line from 0 to 1 against that from 2 to 3
	parallel              // the same
	kink                  // at 0, between the edges that leave it through 1 to 2 and through 3 to 4
)

type corners [5]int32

type condition struct {
	want  float64
	at    corners
	shape shape
	rank  rank
	// between has the side of the edge's area, if the vertex belongs to an area on the other side.
	between uint8
}

func cross(u, w complex128) float64 { return real(u)*imag(w) - imag(u)*real(w) }
func dot(u, w complex128) float64   { return real(u)*real(w) + imag(u)*imag(w) }
func length(u complex128) float64   { return math.Sqrt(dot(u, u)) }

func scaled(u complex128, factor float64) complex128 { return complex(real(u)*factor, imag(u)*factor) }

// tangent returns the direction in which an arc leaves the origin. A chord's bearing is the mean of the tangents at its ends.
func tangent(middle, end complex128) complex128 {
	t := middle * end * cmplx.Conj(end-middle)
	return scaled(t, 1/length(t))
}

// arcOffset returns how far p lies to the left of the circle from the origin through middle to end. It needs no centre,
// and so holds for an arc that is all but straight.
func arcOffset(p, middle, end complex128) float64 {
	if end == 0 { // a full circle, of which middle is the far side
		return length(middle)/2 - length(p-scaled(middle, 0.5))
	}
	t := tangent(middle, end)
	curvature := 2 * cross(t, end) / dot(end, end)
	power := cross(t, p) - curvature/2*dot(p, p)
	return 2 * power / (1 + math.Sqrt(max(0, 1-2*curvature*power)))
}

// measure takes positions relative to the first.
func (c *condition) measure(p *[5]complex128) float64 {
	switch c.shape {
	case offset:
		if c.at[2] != none {
			return arcOffset(p[0]-p[1], p[2]-p[1], p[3]-p[1])
		}
		return cross(p[3]-p[1], p[0]-p[1]) / length(p[3]-p[1])
	case distance:
		return length(p[1] - p[0])
	case square:
		return dot(p[1]-p[0], p[3]-p[2]) / max(length(p[1]-p[0]), length(p[3]-p[2]))
	case parallel:
		return cross(p[1]-p[0], p[3]-p[2]) / max(length(p[1]-p[0]), length(p[3]-p[2]))
	default:
		return cross(c.leaving(p, 1), c.leaving(p, 3)) * min(length(p[2]-p[0]), length(p[4]-p[0]))
	}
}

// leaving returns the direction of a kink's edge, given the place of its middle.
func (c *condition) leaving(p *[5]complex128, middle int) complex128 {
	chord := p[middle+1] - p[0]
	if c.at[middle] == none {
		return scaled(chord, 1/length(chord))
	}
	return tangent(p[middle]-p[0], chord)
}

func (c *condition) gather(positions []complex128) (p [5]complex128) {
	for i, v := range c.at {
		if v != none {
			p[i] = positions[v] - positions[c.at[0]]
		}
	}
	return p
}

func (c *condition) value(positions []complex128) float64 {
	p := c.gather(positions)
	return c.measure(&p)
}

// change is infinite for a condition whose vertices have collapsed.
func (c *condition) change(positions []complex128) float64 {
	if change := c.value(positions) - c.want; !math.IsNaN(change) {
		return change
	}
	return math.Inf(1)
}

// State adds a condition that is to hold exactly in the target, whatever its sigma. points are those that it names.
func (m *Map) State(c survey.Condition, points []XY) error {
	if err := c.Validate(); err != nil {
		return fmt.Errorf("condition %s: %w", c, err)
	}
	v, err := m.number(points)
	if err != nil {
		return err
	}
	if len(slices.Compact(slices.Sorted(slices.Values(v)))) != len(c.Points) {
		return fmt.Errorf("condition %s: two of its points coincide", c)
	}
	last := len(v) - 1
	add := func(s shape, want float64, at corners) {
		m.stated = append(m.stated, condition{want: want, at: at, shape: s, rank: stated})
	}
	switch {
	case c.Kind == survey.Distance:
		add(distance, c.Value, corners{v[0], v[1], none, none, none})
	case c.Kind == survey.Straight:
		for _, inner := range v[1:last] {
			add(offset, 0, corners{inner, v[0], none, v[last], none})
		}
	case c.Kind == survey.RightAngle:
		add(square, 0, corners{v[1], v[0], v[last-1], v[last], none})
	case c.Value == 0:
		add(parallel, 0, corners{v[0], v[1], v[2], v[3], none})
	default:
		p := m.vertices
		side := cross(p[v[1]]-p[v[0]], p[v[2]]-p[v[0]]+p[v[3]]-p[v[0]])
		for _, end := range v[2:] {
			add(offset, math.Copysign(c.Value, side), corners{end, v[0], none, v[1], none})
		}
	}
	return nil
}
