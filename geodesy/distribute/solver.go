package distribute

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// MaxMultiquadric is the most control points that Multiquadric takes. Solving
// for that many needs 100 MB.
const MaxMultiquadric = 5000

// Solver holds the work that depends on the control points' positions alone.
// It is not safe for concurrent use.
type Solver struct {
	spec   Spec
	matrix *distanceMatrix
}

// NewSolver prepares a method for control points, which must be finite and,
// unless the method is None, distinct. Multiquadric needs two of them, and TIN
// three that are not on a line.
func NewSolver(ctx context.Context, method Method, points []Position) (*Solver, error) {
	switch {
	case !slices.Contains(Methods(), method):
		return nil, fmt.Errorf("no distribution is called %q", method)
	case len(points) == 0:
		return nil, errors.New("a distribution needs a control point")
	case slices.ContainsFunc(points, badPosition):
		return nil, errors.New("the position of a control point is not finite")
	case method == Multiquadric && (len(points) < 2 || len(points) > MaxMultiquadric):
		return nil, fmt.Errorf("multiquadric takes 2 to %d control points, not %d", MaxMultiquadric, len(points))
	}
	s := &Solver{spec: Spec{Method: method, Hull: Hull(points), Margin: 1e-12 * distance(bounds(points))}}
	if method == None {
		return s, nil
	}
	s.spec.Points = slices.Clone(points)
	if len(slices.Compact(slices.SortedFunc(slices.Values(points), comparePositions))) < len(points) {
		return nil, errors.New("two control points have the same position")
	}
	var err error
	if method == Multiquadric {
		s.matrix, err = factorDistances(ctx, points)
	}
	if method == TIN {
		if len(s.spec.Hull) < 3 {
			return nil, errors.New("tin needs three control points that are not on a line")
		}
		t := triangulate(points, sequence[int](len(points)))
		s.spec.Triangles, s.spec.Boundary, s.spec.Outline = t.Triangles, t.Boundary, t.Outline
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Spec returns the distribution of one residual for each control point. Its
// Margin covers rounding and no more.
func (s *Solver) Spec(residuals []Vector) Spec {
	spec := s.spec
	if s.matrix != nil {
		spec.Values = s.matrix.solve(residuals)
	} else if spec.Method != None {
		spec.Values = slices.Clone(residuals)
	}
	return spec
}

// LeaveOneOut returns what each control point would receive from the residuals
// of the others.
func (s *Solver) LeaveOneOut(ctx context.Context, residuals []Vector) ([]Vector, error) {
	predicted := make([]Vector, len(residuals))
	switch {
	case s.spec.Method == None || len(residuals) < 2:
		return predicted, nil
	case s.spec.Method == TIN:
		return tinLeaveOneOut(ctx, s.spec.Points, residuals, s.spec.Triangles)
	case s.spec.Method == Multiquadric:
		return s.matrix.leaveOneOut(ctx, residuals)
	}
	sum := newKernelSum(s.spec.Method, s.spec.Points, residuals)
	for k, i := range sum.points {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		predicted[i] = sum.without(int32(k))
	}
	return predicted, nil
}

func sequence[T int | int32](n int) []T {
	indices := make([]T, n)
	for i := range indices {
		indices[i] = T(i)
	}
	return indices
}
