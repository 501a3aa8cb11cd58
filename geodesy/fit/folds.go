package fit

import (
	"context"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// folds names the control points near which the distribution reverses the
// orientation. For a TIN the answer is exact. The other methods are probed
// where they are steepest: ahead of each point in the direction of its
// residual, and half-way to each neighbour that moves differently.
func folds(ctx context.Context, t *Transformation, s *step, pairs []*pair) ([]string, error) {
	spec := t.Distribution
	if s.dimensions == 1 || spec.Method == distribute.None {
		return nil, nil
	}
	points, triangles := spec.Points, spec.Triangles
	if triangles == nil && len(spec.Hull) >= 3 {
		solver, err := distribute.NewSolver(ctx, distribute.TIN, points)
		if err != nil {
			return nil, err
		}
		triangles = solver.Spec(nil).Triangles
	}
	folded, images := make([]bool, len(points)), make([]distribute.Position, len(points))
	for i, p := range points {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		images[i] = s.displaced(p, s.correction(p))
		if shift := difference(images[i], p); spec.Method != distribute.TIN {
			folded[i] = s.reverses(p, shift, 0.01) || s.reverses(p, shift, 0.5)
		}
	}
	for _, corners := range triangles {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for k, a := range corners {
			b, c := corners[(k+1)%3], corners[(k+2)%3]
			edge, image := difference(points[b], points[a]), difference(images[b], images[a])
			if spec.Method == distribute.TIN {
				folded[a] = folded[a] || determinant2([2][2]float64{image, difference(images[c], images[a])}) <= 0
			} else if norm(difference(image, edge)) > 0.1*norm(edge) && s.reverses(points[a], edge, 0.5) {
				folded[a], folded[b] = true, true
			}
		}
	}
	var names []string
	for i, p := range pairs {
		if folded[i] {
			names = append(names, p.source.Name)
		}
	}
	return names, nil
}

// reverses reports whether the map is turned over at a share of the way from a
// control point.
func (s *step) reverses(from, way distribute.Position, share float64) bool {
	at, length := moved(from, way, share), norm(way)
	return length > samePlace*s.metre && determinant2(s.jacobian(at, s.correction(at), 0.1*share*length)) <= 0
}

func difference(a, b distribute.Position) distribute.Position { return moved(a, b, -1) }

func norm(p distribute.Position) float64 { return math.Hypot(p[0], p[1]) }
