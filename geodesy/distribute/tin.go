package distribute

import (
	"context"
	"math"
	"slices"
)

// tin interpolates linearly over triangles. It finds a position's triangle by
// walking from one that depends on the position alone, so that a position on
// an edge always gets the same of its two triangles.
type tin struct {
	Spec
	// across holds, for the edge that starts at each corner, the triangle on
	// its other side or -1.
	across [][3]int32
	lo, hi Position
	cells  int     // along each side of the box
	starts []int32 // a triangle in or near each cell
}

func newTIN(spec Spec) *tin {
	t := &tin{
		Spec:   spec,
		across: make([][3]int32, len(spec.Triangles)),
		cells:  int(math.Sqrt(float64(len(spec.Points)))),
	}
	t.lo, t.hi = bounds(t.Points)
	t.starts = slices.Repeat([]int32{-1}, t.cells*t.cells)
	type side struct{ triangle, corner int32 }
	open := map[[2]int]side{}
	for k, corners := range t.Triangles {
		for i, a := range corners {
			b := corners[(i+1)%3]
			t.starts[t.cell(t.Points[a])] = int32(k)
			if other, ok := open[[2]int{b, a}]; ok {
				t.across[k][i], t.across[other.triangle][other.corner] = other.triangle, int32(k)
				delete(open, [2]int{b, a})
			} else {
				t.across[k][i], open[[2]int{a, b}] = -1, side{int32(k), int32(i)}
			}
		}
	}
	var last int32
	for i, start := range t.starts {
		if start >= 0 {
			last = start
		}
		t.starts[i] = last
	}
	return t
}

func (t *tin) cell(p Position) int {
	index := func(axis int) int {
		share := (p[axis] - t.lo[axis]) / (t.hi[axis] - t.lo[axis])
		return max(0, min(t.cells-1, int(share*float64(t.cells))))
	}
	return index(1)*t.cells + index(0)
}

func (t *tin) walk(p Position) Vector {
	k := t.starts[t.cell(p)]
	// A walk through Delaunay triangles visits none twice, but a stored Spec
	// might hold others.
	for range t.Triangles {
		edge := t.exitEdge(t.Triangles[k], p)
		if edge < 0 {
			return t.inTriangle(t.Triangles[k], p)
		}
		if k = t.across[k][edge]; k < 0 {
			break
		}
	}
	return t.search(p)
}

// exitEdge returns an edge of the triangle that has p on its outer side, or -1.
func (s *Spec) exitEdge(corners [3]int, p Position) int {
	for i, a := range corners {
		if orient(s.Points[a], s.Points[corners[(i+1)%3]], p) < 0 {
			return i
		}
	}
	return -1
}

// search interpolates by trying every triangle.
func (s *Spec) search(p Position) Vector {
	for _, corners := range s.Triangles {
		if s.exitEdge(corners, p) < 0 {
			return s.inTriangle(corners, p)
		}
	}
	return s.outside(p)
}

func (s *Spec) inTriangle(corners [3]int, p Position) Vector {
	a, b, c := s.Points[corners[0]], s.Points[corners[1]], s.Points[corners[2]]
	wa, wb, wc := cross(p, b, c), cross(p, c, a), cross(p, a, b)
	total := wa + wb + wc
	if total <= 1e-12*(squaredDistance(a, b)+squaredDistance(a, c)) { // too thin to have an inside
		return s.onRing([]Position{a, b, c}, corners[:], p)
	}
	wa, wb, wc = wa/total, wb/total, wc/total
	va, vb, vc := &s.Values[corners[0]], &s.Values[corners[1]], &s.Values[corners[2]]
	var v Vector
	for i := range v {
		v[i] = float64(wa*va[i]) + float64(wb*vb[i]) + float64(wc*vc[i])
	}
	return v
}

func (s *Spec) outside(p Position) Vector { return s.onRing(s.Outline, s.Boundary, p) }

// onRing interpolates at the place on a closed ring that is nearest to p.
func (s *Spec) onRing(ring []Position, indices []int, p Position) Vector {
	from, to, share, least := 0, 0, 0.0, math.Inf(1)
	i := len(ring) - 1
	for j, b := range ring {
		t := nearestShare(ring[i], b, p)
		if d := squaredDistance(p, along(ring[i], b, t)); d < least {
			from, to, share, least = i, j, t, d
		}
		i = j
	}
	var v Vector
	for k := range v {
		v[k] = float64((1-share)*s.Values[indices[from]][k]) + float64(share*s.Values[indices[to]][k])
	}
	return v
}

// nearestShare returns how far from a to b the place nearest to p lies, from 0 to 1.
func nearestShare(a, b, p Position) float64 {
	return max(0, min(1, (float64((p[0]-a[0])*(b[0]-a[0]))+float64((p[1]-a[1])*(b[1]-a[1])))/squaredDistance(a, b)))
}

func along(a, b Position, share float64) Position {
	return Position{a[0] + float64(share*(b[0]-a[0])), a[1] + float64(share*(b[1]-a[1]))}
}

// tinLeaveOneOut needs only a point's neighbours: taking the point away
// changes no triangle but those between them.
func tinLeaveOneOut(ctx context.Context, points []Position, values []Vector, triangles [][3]int) ([]Vector, error) {
	neighbours := make([][]int, len(points))
	for _, corners := range triangles {
		for i, a := range corners {
			neighbours[a] = append(neighbours[a], corners[(i+1)%3], corners[(i+2)%3])
		}
	}
	predicted := make([]Vector, len(points))
	for i, around := range neighbours {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		slices.Sort(around)
		filling := triangulate(points, slices.Compact(around))
		filling.Values = values
		predicted[i] = filling.search(points[i])
	}
	return predicted, nil
}
