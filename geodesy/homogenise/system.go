package homogenise

import (
	"context"
	"math"
	"slices"
)

// term is the gradient of a condition by one vertex. Single precision halves the traffic, and the next linearisation mends its error.
type term struct {
	unknown     int32
	east, north float32
}

// system is a damped least-squares problem. Its slices serve one group after another.
type system struct {
	// Row i has the terms up to ends[i], and residuals[i] is what it lacks at x.
	terms     []term
	ends      []int32
	residuals []float64
	x         []complex128

	gradient, direction []complex128
	image               []float64
}

func sized[T float64 | complex128](s []T, n int) []T {
	s = slices.Grow(s[:0], n)[:n]
	clear(s)
	return s
}

func (s *system) reset(unknowns int) {
	s.x, s.gradient, s.direction = sized(s.x, unknowns), sized(s.gradient, unknowns), sized(s.direction, unknowns)
}

// solve improves x until every residual has reached the goal, or nothing more is to be gained.
func (s *system) solve(ctx context.Context, damping, goal float64) error {
	s.image = sized(s.image, len(s.residuals))
	clear(s.direction)
	step, previous := 0.0, math.Inf(1)
	for range maxIterations {
		if err := ctx.Err(); err != nil {
			return err
		}
		worst := s.advance(step, damping)
		var slope, reach float64
		for _, g := range s.gradient {
			slope += dot(g, g)
		}
		// A gradient of g leaves at most g/damping to be gained in the residuals.
		if worst <= goal || math.Sqrt(slope) <= damping*goal {
			return nil
		}
		for i, g := range s.gradient {
			d := g + scaled(s.direction[i], slope/previous)
			s.direction[i], reach = d, reach+dot(d, d)
		}
		step, previous = slope/(s.project()+damping*damping*reach), slope
	}
	return nil
}

// advance goes a step along the direction, renews the gradient and returns the largest residual.
func (s *system) advance(step, damping float64) (worst float64) {
	gradient := s.gradient
	for i, d := range s.direction {
		s.x[i] += scaled(d, step)
		gradient[i] = scaled(s.x[i], -damping*damping)
	}
	var start int32
	for i, end := range s.ends {
		r := s.residuals[i] - step*s.image[i]
		if s.residuals[i] = r; math.Abs(r) > worst {
			worst = math.Abs(r)
		}
		for _, t := range s.terms[start:end] {
			gradient[t.unknown] += complex(float64(t.east)*r, float64(t.north)*r)
		}
		start = end
	}
	return worst
}

// project computes the image of the direction, and returns the square of its length.
func (s *system) project() (square float64) {
	var start int32
	direction := s.direction
	for i, end := range s.ends {
		var sum float64
		for _, t := range s.terms[start:end] {
			d := direction[t.unknown]
			sum += float64(t.east)*real(d) + float64(t.north)*imag(d)
		}
		s.image[i], square, start = sum, square+sum*sum, end
	}
	return square
}
