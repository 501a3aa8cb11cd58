package survey

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
)

// The kinds of condition, besides Distance, which takes two points and a value.
const (
	// Straight takes three or more points. Each inner point gives one equation:
	// its offset to the right of the line from the first to the last.
	Straight Kind = "straight"
	// RightAngle takes three points with the corner in the middle, or two lines
	// of two points each. It measures the offset at the end of the shorter leg.
	RightAngle Kind = "right_angle"
	// Parallel takes two lines of two points each and measures like RightAngle.
	// With a value, each point of the second line keeps that distance from the first.
	Parallel Kind = "parallel"
)

// ConditionSigma is the default, in metres. It makes a condition nearly strict.
const ConditionSigma = 0.002

// shortest is the shortest leg or sight, in metres, that has a direction.
const shortest = 0.001

// Condition is a requirement on named points. It is an observation in the
// plane of the coordinates, so it holds as closely as its sigma says.
type Condition struct {
	Kind   Kind
	Points []string
	// Value is a length, or 0 for none.
	Value, Sigma float64
}

// String names the condition by its kind and points.
func (c Condition) String() string { return fmt.Sprintf("%s (%s)", c.Kind, names.List(c.Points)) }

// Validate checks what does not depend on the coordinates.
func (c Condition) Validate() error {
	n := len(c.Points)
	switch {
	case c.Kind != Straight && c.Kind != RightAngle && c.Kind != Parallel && c.Kind != Distance:
		return errors.New("the kinds are straight, right_angle, parallel and distance")
	case c.Kind == Straight && (n < 3 || c.Value != 0):
		return errors.New("it takes three or more points and no value")
	case c.Kind == RightAngle && (n < 3 || n > 4 || c.Value != 0):
		return errors.New("it takes three or four points and no value")
	case c.Kind == Parallel && n != 4:
		return errors.New("it takes four points")
	case c.Kind == Distance && (n != 2 || c.Value == 0):
		return errors.New("it takes two points and a value")
	case c.Value < 0 || !(space.Vec{c.Value}).Usable():
		return fmt.Errorf("the value %v is not a length", c.Value)
	case c.Sigma != 0 && !space.UsableSigma(c.Sigma):
		return errors.New(space.SigmaRange)
	}
	seen := map[string]bool{}
	for _, name := range c.Points {
		if seen[name] {
			return fmt.Errorf("it names point %q twice", name)
		}
		seen[name] = true
	}
	return nil
}

// shape is what a condition forms from the legs u = ends[1] − ends[0] and w = ends[3] − ends[2].
type shape uint8

const (
	noShape shape = iota
	length        // of u
	offset        // of the end of w to the right of u, which start at the same point
	corner        // the angle from u to w, anticlockwise, times the shorter leg
)

func (a *adjustment) readCondition(k int) error {
	c := a.Conditions[k]
	if err := c.Validate(); err != nil {
		return err
	}
	p, last := make([]int, len(c.Points)), len(c.Points)-1
	for n, name := range c.Points {
		i, known := a.index[name]
		if !known {
			return fmt.Errorf("there is no point %q", name)
		}
		p[n], a.points[i].plan = i, true
		a.points[i].equations++
	}
	add := func(s shape, ends [4]int, value float64) {
		a.equations = append(a.equations, equation{
			kind: c.Kind, shape: s, ends: ends, source: k, setup: none, value: value, sigma: cmp.Or(c.Sigma, ConditionSigma), lever: 1,
		})
	}
	switch {
	case c.Kind == Distance:
		add(length, [4]int{p[0], p[1], p[0], p[1]}, c.Value)
	case c.Kind == Straight:
		for _, i := range p[1:last] {
			add(offset, [4]int{p[0], p[last], p[0], i}, 0)
		}
	case c.Kind == RightAngle:
		add(corner, [4]int{p[0], p[1], p[last-1], p[last]}, math.Pi/2)
	case c.Value == 0:
		add(corner, [4]int(p), 0)
	default:
		add(offset, [4]int{p[0], p[1], p[0], p[2]}, c.Value)
		add(offset, [4]int{p[0], p[1], p[0], p[3]}, c.Value)
	}
	return nil
}

func left(v space.Vec) space.Vec { return space.Vec{-v[1], v[0]} }

func (a *adjustment) leg(from, to int) space.Vec {
	d := a.points[to].at.Sub(a.points[from].at)
	return space.Vec{d[0], d[1]}
}

// prepareCondition settles what depends on the starting values.
func (a *adjustment) prepareCondition(e *equation) error {
	u, w := a.leg(e.ends[0], e.ends[1]), a.leg(e.ends[2], e.ends[3])
	if e.shape == corner {
		e.lever = min(u.Norm(), w.Norm())
	}
	c := a.Conditions[e.source]
	if min(u.Norm(), e.lever) < shortest {
		return fmt.Errorf("condition %s: the two points of a line coincide", c)
	}
	if e.shape == offset && e.value != 0 {
		// The second line stays on the side where it is.
		middle := a.leg(e.ends[0], a.index[c.Points[2]]).Add(a.leg(e.ends[0], a.index[c.Points[3]]))
		e.value = math.Copysign(e.value, -left(u).Dot(middle))
	}
	return nil
}

func (a *adjustment) evaluateCondition(e *equation, r *row) {
	u, w := a.leg(e.ends[0], e.ends[1]), a.leg(e.ends[2], e.ends[3])
	var byU, byW space.Vec
	switch e.shape {
	case length:
		r.misclosure, byU = e.value-u.Norm(), u.Scale(1/u.Norm())
	case offset:
		byW = left(u).Scale(-1 / u.Norm())
		byU = byW.Scale(-u.Dot(w) / u.Dot(u))
		r.misclosure = e.value - byW.Dot(w)
	default:
		// Lines have no sense, so half turns do not count.
		r.misclosure = e.lever * math.Remainder(e.value-math.Atan2(left(u).Dot(w), u.Dot(w)), math.Pi)
		byU, byW = left(u).Scale(-e.lever/u.Dot(u)), left(w).Scale(e.lever/w.Dot(w))
	}
	for n, gradient := range [4]space.Vec{byU.Scale(-1), byU, byW.Scale(-1), byW} {
		r.addPoint(&a.points[e.ends[n]], gradient, 2)
	}
}
