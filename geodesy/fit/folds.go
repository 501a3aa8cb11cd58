package fit

import (
	"cmp"
	"context"
	"math"
	"slices"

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

// folding holds what tells whether a position lies in a fold.
type folding struct {
	// controls are sorted by x. reach is the longest of their shifts.
	controls []shifted
	reach    float64
	// turned holds the images of the triangles that a TIN turns over.
	turned [][3]distribute.Position
}

// shifted is a position and the shift that its correction equals.
type shifted struct{ at, by distribute.Position }

func (s *step) newFolding(spec distribute.Spec) *folding {
	f := &folding{}
	for _, p := range spec.Points {
		by := s.displaced(distribute.Position{}, s.correction(p))
		f.controls, f.reach = append(f.controls, shifted{p, by}), max(f.reach, norm(by))
	}
	for _, corners := range spec.Triangles {
		var image [3]distribute.Position
		for i, corner := range corners {
			image[i] = moved(f.controls[corner].at, f.controls[corner].by, 1)
		}
		if turn(image[0], image[1], image[2]) < 0 {
			f.turned = append(f.turned, image)
		}
	}
	slices.SortStableFunc(f.controls, func(a, b shifted) int { return cmp.Compare(a.at[0], b.at[0]) })
	return f
}

// ambiguous reports whether another position than the one found is displaced
// to goal. Between two such positions the shift changes by their distance, and
// only a turned triangle or a control point within a few shifts makes it so
// steep. So this looks from found towards each such point, and towards where its
// shift, or none, would lead back. If any way is steep, it solves from them all.
func (s *step) ambiguous(goal distribute.Position, found attempt) bool {
	f := s.folding()
	for _, t := range f.turned {
		if max(turn(t[0], t[1], goal), turn(t[1], t[2], goal), turn(t[2], t[0], goal)) < 0 {
			return true
		}
	}
	shift := difference(goal, found.at)
	near := f.near(found.at, norm(shift))
	if len(near) == 0 {
		return false
	}
	apart := 1e-4 * s.metre
	ways := []distribute.Position{shift}
	for _, c := range near {
		ways = append(ways, difference(shift, c.by), difference(c.at, found.at))
	}
	var starts []attempt
	steep := false
	for _, way := range ways {
		for _, share := range [...]float64{1.3, 1, 0.8, 0.5, 0.25, 0.1, 0.02, -0.1, -0.5} {
			if length := math.Abs(share) * norm(way); length > apart {
				start := s.try(goal, moved(found.at, way, share))
				starts, steep = append(starts, start), steep || norm(moved(start.miss, way, share)) >= 0.5*length
			}
		}
	}
	return steep && slices.ContainsFunc(starts, func(start attempt) bool {
		other := s.newton(goal, start)
		return other.size <= closedEnough && norm(difference(other.at, found.at)) > apart
	})
}

// near returns those of the four nearest control points that are within a few
// shifts of a position, whose own shift has the given length.
func (f *folding) near(at distribute.Position, shift float64) (near []shifted) {
	const few = 4
	radius := few * (f.reach + shift)
	first, _ := slices.BinarySearchFunc(f.controls, at[0]-radius, func(c shifted, x float64) int { return cmp.Compare(c.at[0], x) })
	away := func(c shifted) float64 { return norm(difference(c.at, at)) }
	for _, c := range f.controls[first:] {
		if c.at[0] > at[0]+radius {
			break
		}
		if math.Abs(c.at[1]-at[1]) <= radius && away(c) <= radius {
			near = append(near, c)
		}
	}
	slices.SortStableFunc(near, func(a, b shifted) int { return cmp.Compare(away(a), away(b)) })
	return slices.DeleteFunc(near[:min(4, len(near))], func(c shifted) bool { return away(c) > few*(norm(c.by)+shift) })
}

// turn is positive if a, b and c go round anticlockwise.
func turn(a, b, c distribute.Position) float64 {
	return determinant2([2][2]float64{difference(b, a), difference(c, a)})
}

func difference(a, b distribute.Position) distribute.Position { return moved(a, b, -1) }

func norm(p distribute.Position) float64 { return math.Sqrt(float64(p[0]*p[0]) + float64(p[1]*p[1])) }
