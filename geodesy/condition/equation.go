package condition

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
)

// shortest is the shortest leg, in metres, that has a direction.
const shortest = 0.001

type quantity int

const (
	length quantity = iota // of u
	offset                 // of the end of w to the right of u, which start at the same point
	angle                  // from u to w, anticlockwise, times the lever
)

// equation requires a value of a quantity formed from the legs
// u = ends[1] − ends[0] and w = ends[3] − ends[2].
type equation struct {
	condition    int
	point        string
	quantity     quantity
	ends         [4]int
	value, sigma float64
	lever        float64
}

func left(v space.Vec) space.Vec { return space.Vec{-v[1], v[0]} }

func (e equation) legs(at []space.Vec) (u, w space.Vec) {
	return at[e.ends[1]].Sub(at[e.ends[0]]), at[e.ends[3]].Sub(at[e.ends[2]])
}

// evaluate returns required minus actual, and the derivatives of the actual
// value by the four ends.
func (e equation) evaluate(at []space.Vec) (misclosure float64, gradient [4]space.Vec) {
	u, w := e.legs(at)
	var byU, byW space.Vec
	switch e.quantity {
	case length:
		misclosure, byU = e.value-u.Norm(), u.Scale(1/u.Norm())
	case offset:
		byW = left(u).Scale(-1 / u.Norm())
		byU = byW.Scale(-u.Dot(w) / u.Dot(u))
		misclosure = e.value - byW.Dot(w)
	case angle:
		// Lines have no sense, so half turns do not count.
		misclosure = e.lever * math.Remainder(e.value-math.Atan2(left(u).Dot(w), u.Dot(w)), math.Pi)
		byU, byW = left(u).Scale(-e.lever/u.Dot(u)), left(w).Scale(e.lever/w.Dot(w))
	}
	return misclosure, [4]space.Vec{byU.Scale(-1), byU, byW.Scale(-1), byW}
}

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

func (a *adjustment) addEquations(k int, index map[string]int) error {
	c := a.conditions[k]
	if err := c.Validate(); err != nil {
		return err
	}
	p := make([]int, len(c.Points))
	for n, name := range c.Points {
		i, known := index[name]
		if !known {
			return fmt.Errorf("there is no point %q", name)
		}
		p[n] = i
	}
	for _, e := range a.expand(c, p) {
		e.condition, e.sigma = k, cmp.Or(c.Sigma, DefaultSigma)
		u, w := e.legs(a.at)
		e.lever = min(u.Norm(), w.Norm())
		if u.Norm() < shortest || e.quantity == angle && e.lever < shortest {
			return errors.New("the two points of a line coincide")
		}
		a.equations = append(a.equations, e)
	}
	return nil
}

func (a *adjustment) expand(c Condition, p []int) []equation {
	last := len(p) - 1
	offsets := func(from, to int, points []int, value float64) []equation {
		var equations []equation
		for _, i := range points {
			equations = append(equations, equation{quantity: offset, point: a.points[i].Name, ends: [4]int{from, to, from, i}, value: value})
		}
		return equations
	}
	switch {
	case c.Kind == Distance:
		return []equation{{quantity: length, ends: [4]int{p[0], p[1], p[0], p[1]}, value: c.Value}}
	case c.Kind == Straight:
		return offsets(p[0], p[last], p[1:last], 0)
	case c.Kind == RightAngle:
		return []equation{{quantity: angle, ends: [4]int{p[0], p[1], p[last-1], p[last]}, value: math.Pi / 2}}
	case c.Value == 0:
		return []equation{{quantity: angle, ends: [4]int(p)}}
	default:
		// The second line stays on the side where it is.
		middle := space.Mean([]space.Vec{a.at[p[2]], a.at[p[3]]}).Sub(a.at[p[0]])
		return offsets(p[0], p[1], p[2:], math.Copysign(c.Value, -left(a.at[p[1]].Sub(a.at[p[0]])).Dot(middle)))
	}
}
