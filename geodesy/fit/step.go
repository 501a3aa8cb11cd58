package fit

import (
	"errors"
	"math"
	"sync"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// step evaluates a Transformation.
type step struct {
	dimensions     int
	origin, offset vector
	linear, back   matrix
	chart          [2]vector
	// pull turns a correction into the shift of position that equals it.
	pull [2]vector
	// metre is a lower bound on a metre of the target or a unit of the
	// source, in the units of the chart.
	metre             float64
	geocentric, exact bool
	field             *distribute.Field
	areaMargin        *float64
	folding           func() *folding // made on the first way back
}

func (t *Transformation) step(spec distribute.Spec) (*step, error) {
	s := &step{
		dimensions: t.Model.Dimensions(), origin: t.Origin, offset: t.Offset, geocentric: t.Geocentric, areaMargin: t.AreaMargin,
		linear: t.linear(), back: t.linear().inverse(), chart: [2]vector{t.Chart[0], t.Chart[1]},
	}
	if !(matrix{s.origin, s.offset, s.chart[0].plus(s.chart[1])}).finite() || !s.linear.finite() || !s.back.finite() {
		return nil, errors.New("the stored fit has a singular matrix or a number that is not finite")
	}
	s.pull = [2]vector{s.back.transposed().apply(s.chart[0]), s.back.transposed().apply(s.chart[1])}
	s.metre = min(1, s.pull[0].length(), s.pull[1].length())
	var err error
	s.field, err = distribute.New(spec)
	s.folding = sync.OnceValue(func() *folding { return s.newFolding(spec) })
	return s, err
}

// Exact returns the step that sums over all control points for every vertex.
func (s *step) Exact() geodesy.Distributor {
	exact := *s
	exact.exact = true
	return &exact
}

func (s *step) Forward(p geodesy.Point) (geodesy.Point, error) {
	q, _, err := s.Apply(p, false)
	return q, err
}

func (s *step) Inverse(p geodesy.Point) (geodesy.Point, error) {
	q, _, err := s.Apply(p, true)
	return q, err
}

var (
	errNotFinite = errors.New("the coordinate is not finite, or too large to transform")
	errFolded    = errors.New("the distribution folds the map here, so the way back is not defined; " +
		"look for close control points whose residuals disagree")
)

// Apply reports the correction that was added, which going back is the
// opposite of the one that going forward adds.
func (s *step) Apply(p geodesy.Point, inverse bool) (geodesy.Point, geodesy.Correction, error) {
	var q, c geodesy.Point
	var at distribute.Position
	var inside bool
	target := p
	if inverse {
		reduced := product3(&s.back, minus(p, &s.offset))
		goal := distribute.Position{dot(&s.chart[0], reduced), dot(&s.chart[1], reduced)}
		found, ok := s.undo(goal)
		if !ok && found.c.finite() || ok && s.ambiguous(goal, found) {
			return p, geodesy.Correction{}, errFolded
		}
		at, inside, c = found.at, s.field.Inside(found.at), minus(geodesy.Point{}, &found.c)
		q = plus(product3(&s.back, minus(minus(p, &s.offset), &found.c)), &s.origin)
	} else {
		reduced := minus(p, &s.origin)
		x, y := dot(&s.chart[0], reduced), dot(&s.chart[1], reduced)
		if at = (distribute.Position{x, y}); s.exact {
			c, inside = plus(c, new(s.correction(at))), s.field.Inside(at)
		} else {
			c.X, c.Y, c.Z, inside = s.field.Lookup(x, y)
		}
		q = product3(&s.linear, reduced)
		q = plus(geodesy.Point{X: q.X + c.X, Y: q.Y + c.Y, Z: q.Z + c.Z}, &s.offset)
		target = q
	}
	if !finite(q.X + q.Y + q.Z) {
		return p, geodesy.Correction{}, errNotFinite
	}
	if !s.covers(at, inside, target) {
		return p, geodesy.Correction{}, errOutsideArea
	}
	if s.geocentric {
		c = product3(new(horizon(vector{target.X, target.Y, target.Z})), c)
	}
	return q, geodesy.Correction{East: c.X, North: c.Y, Up: c.Z, Extrapolated: !inside}, nil
}

// These repeat some of vector's methods for a Point, which unlike an array
// stays in registers.

func plus(p geodesy.Point, v *vector) geodesy.Point {
	return geodesy.Point{X: p.X + v[0], Y: p.Y + v[1], Z: p.Z + v[2]}
}

func minus(p geodesy.Point, v *vector) geodesy.Point {
	return geodesy.Point{X: p.X - v[0], Y: p.Y - v[1], Z: p.Z - v[2]}
}

func dot(v *vector, p geodesy.Point) float64 {
	return float64(v[0]*p.X) + float64(v[1]*p.Y) + float64(v[2]*p.Z)
}

func product3(m *matrix, p geodesy.Point) geodesy.Point {
	return geodesy.Point{X: dot(&m[0], p), Y: dot(&m[1], p), Z: dot(&m[2], p)}
}

func (s *step) correction(at distribute.Position) vector {
	if s.exact {
		return vector(s.field.Exact(at))
	}
	return vector(s.field.At(at))
}

// displaced returns where the correction c takes a position, seen in the source.
func (s *step) displaced(at distribute.Position, c vector) distribute.Position {
	return distribute.Position{at[0] + c.dot(s.pull[0]), at[1] + c.dot(s.pull[1])}
}

// jacobian returns the derivative of displaced by rows, from differences over h.
func (s *step) jacobian(at distribute.Position, c vector, h float64) [2][2]float64 {
	byX := s.correction(distribute.Position{at[0] + h, at[1]}).minus(c).times(1 / h)
	byY := s.correction(distribute.Position{at[0], at[1] + h}).minus(c).times(1 / h)
	return [2][2]float64{{1 + byX.dot(s.pull[0]), byY.dot(s.pull[0])}, {byX.dot(s.pull[1]), 1 + byY.dot(s.pull[1])}}
}

func determinant2(j [2][2]float64) float64 {
	return float64(j[0][0]*j[1][1]) - float64(j[0][1]*j[1][0])
}

// attempt is a position with its correction, and by how much it misses a goal.
type attempt struct {
	at, miss distribute.Position
	c        vector
	size     float64
}

func (s *step) try(goal, at distribute.Position) attempt {
	c := s.correction(at)
	reached := s.displaced(at, c)
	miss := distribute.Position{goal[0] - reached[0], goal[1] - reached[1]}
	return attempt{at, miss, c, max(math.Abs(miss[0]), math.Abs(miss[1])) / s.metre}
}

func moved(at, by distribute.Position, share float64) distribute.Position {
	return distribute.Position{at[0] + float64(share*by[0]), at[1] + float64(share*by[1])}
}

const (
	closed = 1e-7 // metres; the inverse stops here
	// The seams between a Field's tiles leave gaps of micrometres that no
	// position is mapped into.
	closedEnough = 6e-6
)

// undo finds the position that its own correction displaces to goal. Plain
// iteration takes three rounds where corrections change by a millimetre per
// metre. Where they are steep, short steps lead near and Newton's method on.
func (s *step) undo(goal distribute.Position) (found attempt, ok bool) {
	now := s.try(goal, goal)
	best := now
	for _, stage := range [...]struct {
		share  float64
		rounds int
	}{{1, 8}, {0.3, 40}, {0.03, 400}} {
		for range stage.rounds {
			if !(now.size > closed) {
				return now, now.size <= closed
			}
			now = s.try(goal, moved(now.at, now.miss, stage.share))
		}
		if refined := s.newton(goal, now); refined.size < best.size {
			best = refined
		}
		if best.size <= closedEnough {
			break
		}
	}
	return best, best.size <= closedEnough
}

func (s *step) newton(goal distribute.Position, now attempt) attempt {
	for round := 0; round < 40 && now.size > closed; round++ {
		j := s.jacobian(now.at, now.c, s.metre*max(1e-6, min(1e-3, now.size/8)))
		det := determinant2(j)
		by := distribute.Position{
			(float64(j[1][1]*now.miss[0]) - float64(j[0][1]*now.miss[1])) / det,
			(float64(j[0][0]*now.miss[1]) - float64(j[1][0]*now.miss[0])) / det,
		}
		next := now
		for share := 1.0; !(next.size < now.size); share /= 2 {
			if share < 1e-3 || !finite(by[0]+by[1]) {
				return now
			}
			next = s.try(goal, moved(now.at, by, share))
		}
		now = next
	}
	return now
}
