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
	points    []Position
	values    []Vector
	triangles [][3]int
	boundary  []int
	// across holds, for the edge that starts at each corner, the triangle on
	// its other side or -1.
	across [][3]int32
	lo, hi Position
	cells  int     // along each side of the box
	starts []int32 // a triangle in or near each cell
}

func newTIN(spec Spec) *tin {
	t := &tin{
		points: spec.Points, values: spec.Values, triangles: spec.Triangles, boundary: spec.Boundary,
		across: make([][3]int32, len(spec.Triangles)),
		cells:  int(math.Sqrt(float64(len(spec.Points)))),
	}
	t.lo, t.hi = bounds(t.points)
	t.starts = slices.Repeat([]int32{-1}, t.cells*t.cells)
	type side struct{ triangle, corner int32 }
	open := map[[2]int]side{}
	for k, corners := range t.triangles {
		for i, a := range corners {
			b := corners[(i+1)%3]
			t.starts[t.cell(t.points[a])] = int32(k)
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

func (t *tin) at(p Position) Vector {
	if p[0] >= t.lo[0] && p[0] <= t.hi[0] && p[1] >= t.lo[1] && p[1] <= t.hi[1] {
		k := t.starts[t.cell(p)]
		// A walk through Delaunay triangles visits none twice, but a stored
		// Spec might hold others.
		for range t.triangles {
			edge := exitEdge(t.points, t.triangles[k], p)
			if edge < 0 {
				return inTriangle(t.points, t.values, t.triangles[k], p)
			}
			if k = t.across[k][edge]; k < 0 {
				break
			}
		}
		if k >= 0 {
			return search(t.points, t.values, t.triangles, t.boundary, p)
		}
	}
	return onRing(t.points, t.values, t.boundary, p)
}

// exitEdge returns an edge of the triangle that has p on its outer side, or -1.
func exitEdge(points []Position, corners [3]int, p Position) int {
	for i, a := range corners {
		if orient(points[a], points[corners[(i+1)%3]], p) < 0 {
			return i
		}
	}
	return -1
}

// search interpolates by trying every triangle.
func search(points []Position, values []Vector, triangles [][3]int, boundary []int, p Position) Vector {
	for _, corners := range triangles {
		if exitEdge(points, corners, p) < 0 {
			return inTriangle(points, values, corners, p)
		}
	}
	return onRing(points, values, boundary, p)
}

func inTriangle(points []Position, values []Vector, corners [3]int, p Position) Vector {
	a, b, c := points[corners[0]], points[corners[1]], points[corners[2]]
	wa, wb, wc := cross(p, b, c), cross(p, c, a), cross(p, a, b)
	total := wa + wb + wc
	// Points on a line, rounded, leave triangles too thin for their areas to
	// be computed. Their edges are as good as their inside.
	if total <= 1e-10*(squaredDistance(a, b)+squaredDistance(a, c)) {
		return onRing(points, values, corners[:], p)
	}
	wa, wb, wc = wa/total, wb/total, wc/total
	var v Vector
	for i := range v {
		v[i] = float64(wa*values[corners[0]][i]) + float64(wb*values[corners[1]][i]) + float64(wc*values[corners[2]][i])
	}
	return v
}

// onRing interpolates at the point of a closed ring that is nearest to p.
func onRing(points []Position, values []Vector, ring []int, p Position) Vector {
	from, to, share, least := ring[0], ring[0], 0.0, math.Inf(1)
	i := ring[len(ring)-1]
	for _, j := range ring {
		a, b := points[i], points[j]
		dx, dy := b[0]-a[0], b[1]-a[1]
		s := max(0, min(1, (float64((p[0]-a[0])*dx)+float64((p[1]-a[1])*dy))/squaredDistance(a, b)))
		if d := squaredDistance(p, Position{a[0] + float64(s*dx), a[1] + float64(s*dy)}); d < least {
			from, to, share, least = i, j, s, d
		}
		i = j
	}
	var v Vector
	for k := range v {
		v[k] = float64((1-share)*values[from][k]) + float64(share*values[to][k])
	}
	return v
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
		filling, ring := triangulate(points, slices.Compact(around))
		predicted[i] = search(points, values, filling, ring, points[i])
	}
	return predicted, nil
}
