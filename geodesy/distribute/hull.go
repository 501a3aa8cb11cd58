package distribute

import (
	"cmp"
	"math"
	"slices"
)

func comparePositions(a, b Position) int {
	return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1]))
}

// Hull returns the corners of the convex hull of finite points, anticlockwise
// and not closed.
func Hull(points []Position) []Position {
	sorted := slices.Clone(points)
	slices.SortFunc(sorted, comparePositions)
	sorted = slices.Compact(sorted)
	if len(sorted) < 3 {
		return sorted
	}
	var ring []Position
	for range 2 { // the lower chain, then the upper
		start := len(ring)
		for _, p := range sorted {
			for len(ring) >= start+2 && orient(ring[len(ring)-2], ring[len(ring)-1], p) <= 0 {
				ring = ring[:len(ring)-1]
			}
			ring = append(ring, p)
		}
		ring = ring[:len(ring)-1]
		slices.Reverse(sorted)
	}
	return ring
}

// HullDistance returns how far a position lies outside the hull of the control points.
func (f *Field) HullDistance(p Position) float64 {
	if f.Inside(p) {
		return 0
	}
	least := math.Inf(1)
	for _, e := range f.hull.edges {
		nearest := Position{e.x, e.y}
		if end := (Position{e.x + e.dx, e.y + e.dy}); end != nearest {
			nearest = along(nearest, end, nearestShare(nearest, end, p))
		}
		least = min(least, distance(p, nearest))
	}
	return least
}

// hull tests positions against a convex polygon widened by a margin.
type hull struct {
	edges  []hullEdge
	lo, hi Position
	// A circle inside the polygon settles most positions in one step.
	centre  Position
	radius2 float64
}

type hullEdge struct {
	x, y, dx, dy float64
	slack        float64 // the margin times the edge's length
}

func newHull(corners []Position, margin float64) hull {
	lo, hi := bounds(corners)
	h := hull{
		lo:     Position{lo[0] - margin, lo[1] - margin},
		hi:     Position{hi[0] + margin, hi[1] + margin},
		centre: Position{(lo[0] + hi[0]) / 2, (lo[1] + hi[1]) / 2},
	}
	radius := math.Inf(1)
	for i, a := range corners {
		b := corners[(i+1)%len(corners)]
		length := distance(a, b)
		h.edges = append(h.edges, hullEdge{a[0], a[1], b[0] - a[0], b[1] - a[1], margin * length})
		radius = min(radius, cross(a, b, h.centre)/length)
	}
	if len(corners) >= 3 && radius > 0 {
		h.radius2 = 0.999 * radius * radius
	}
	return h
}

func (h *hull) contains(x, y float64) bool {
	if dx, dy := x-h.centre[0], y-h.centre[1]; dx*dx+dy*dy < h.radius2 {
		return true
	}
	if inBox := x >= h.lo[0] && x <= h.hi[0] && y >= h.lo[1] && y <= h.hi[1]; !inBox {
		return false
	}
	for i := range h.edges {
		if e := &h.edges[i]; float64(e.dx*(y-e.y))-float64(e.dy*(x-e.x)) < -e.slack {
			return false
		}
	}
	return true
}
