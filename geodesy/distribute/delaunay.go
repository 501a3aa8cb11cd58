package distribute

import "slices"

// mesh builds a Delaunay triangulation by divide and conquer, in n·log n steps
// for any arrangement of the points.
//
// An edge is an index; edge^1 is the same edge in the other direction.
type mesh struct {
	points []Position
	origin []int32 // -1 once removed
	// next and previous turn anticlockwise and clockwise about the origin.
	next, previous []int32
	free           []int32
}

// triangulate returns a TIN without values over at least two distinct points,
// chosen by their indices. Collinear points give no triangles and a boundary
// that runs there and back.
func triangulate(points []Position, indices []int) Spec {
	sorted := slices.Clone(indices)
	slices.SortFunc(sorted, func(a, b int) int { return comparePositions(points[a], points[b]) })
	m := &mesh{points: points}
	first, _ := m.build(sorted)

	var hull []int32
	onBoundary := map[int32]bool{}
	for e := first; e != first || hull == nil; e = m.next[e^1] {
		hull, onBoundary[m.origin[e]] = append(hull, e), true
	}
	spec := Spec{Method: TIN, Points: points}
	seen := make([]bool, len(m.origin))
	for _, edge := range hull {
		a, b := m.from(edge), m.to(edge)
		for _, e := range m.peel(edge, onBoundary, nil) {
			seen[e^1] = true
			spec.Boundary = append(spec.Boundary, int(m.origin[e]))
			spec.Outline = append(spec.Outline, along(a, b, nearestShare(a, b, m.from(e))))
		}
	}
	for a := range int32(len(m.origin)) {
		if seen[a] || m.origin[a] < 0 {
			continue
		}
		b := m.aroundLeft(a)
		c := m.aroundLeft(b)
		seen[b], seen[c] = true, true
		spec.Triangles = append(spec.Triangles, [3]int{int(m.origin[a]), int(m.origin[b]), int(m.origin[c])})
	}
	return spec
}

// peel removes slivers from behind a boundary edge, and appends the edges that
// take its place. A row of marks along the hull, straight but for rounding,
// would otherwise change the correction by centimetres within a millimetre.
func (m *mesh) peel(e int32, onBoundary map[int32]bool, edges []int32) []int32 {
	const straight = 1e-3 // radians
	second := m.aroundLeft(e)
	first := m.aroundLeft(second)
	a, b, apex := m.from(e), m.to(e), m.from(first)
	left, right := distance(a, apex), distance(b, apex)
	if onBoundary[m.origin[first]] || max(left, right) >= distance(a, b) || cross(a, b, apex) > straight*left*right {
		return append(edges, e)
	}
	onBoundary[m.origin[first]] = true
	m.remove(e)
	return m.peel(second^1, onBoundary, m.peel(first^1, onBoundary, edges))
}

func (m *mesh) from(e int32) Position { return m.points[m.origin[e]] }
func (m *mesh) to(e int32) Position   { return m.points[m.origin[e^1]] }

// side is 1 if p lies left of the edge and -1 if right.
func (m *mesh) side(e int32, p Position) int { return orient(m.from(e), m.to(e), p) }

// aroundLeft returns the edge that follows e around the face on its left.
func (m *mesh) aroundLeft(e int32) int32 { return m.previous[e^1] }

func (m *mesh) add(from, to int32) int32 {
	var e int32
	if last := len(m.free) - 1; last >= 0 {
		e, m.free = m.free[last], m.free[:last]
	} else {
		e = int32(len(m.origin))
		m.origin, m.next, m.previous = append(m.origin, 0, 0), append(m.next, 0, 0), append(m.previous, 0, 0)
	}
	m.origin[e], m.next[e], m.previous[e] = from, e, e
	m.origin[e^1], m.next[e^1], m.previous[e^1] = to, e^1, e^1
	return e
}

// splice joins the rings of edges about the origins of a and b, or parts them
// if they are one.
func (m *mesh) splice(a, b int32) {
	m.next[a], m.next[b] = m.next[b], m.next[a]
	m.previous[m.next[a]], m.previous[m.next[b]] = a, b
}

// connect adds an edge from the end of a to the start of b.
func (m *mesh) connect(a, b int32) int32 {
	e := m.add(m.origin[a^1], m.origin[b])
	m.splice(e, m.aroundLeft(a))
	m.splice(e^1, b)
	return e
}

func (m *mesh) remove(e int32) {
	m.splice(e, m.previous[e])
	m.splice(e^1, m.previous[e^1])
	m.origin[e], m.origin[e^1] = -1, -1
	m.free = append(m.free, e&^1)
}

// build triangulates sorted points. It returns the hull edges that leave the
// first point anticlockwise and the last point clockwise.
func (m *mesh) build(sorted []int) (first, last int32) {
	if len(sorted) > 3 {
		half := len(sorted) / 2
		leftOuter, leftInner := m.build(sorted[:half])
		rightInner, rightOuter := m.build(sorted[half:])
		base := m.lowerTangent(leftInner, rightInner)
		if m.origin[base^1] == m.origin[leftOuter] {
			leftOuter = base ^ 1
		}
		if m.origin[base] == m.origin[rightOuter] {
			rightOuter = base
		}
		m.stitch(base)
		return leftOuter, rightOuter
	}
	a := m.add(int32(sorted[0]), int32(sorted[1]))
	if len(sorted) == 2 {
		return a, a ^ 1
	}
	b := m.add(int32(sorted[1]), int32(sorted[2]))
	m.splice(a^1, b)
	switch m.side(a, m.to(b)) {
	case 1:
		m.connect(b, a)
	case -1:
		c := m.connect(b, a)
		return c ^ 1, c
	}
	return a, b ^ 1
}

// lowerTangent joins two triangulations from below, from right to left.
func (m *mesh) lowerTangent(left, right int32) int32 {
	for {
		switch {
		case m.side(left, m.from(right)) > 0:
			left = m.aroundLeft(left)
		case m.side(right, m.from(left)) < 0:
			right = m.next[right^1]
		default:
			return m.connect(right^1, left)
		}
	}
}

// stitch fills the gap above base with triangles.
func (m *mesh) stitch(base int32) {
	for {
		left, leftOK := m.candidate(base, m.next[base^1], m.next)
		right, rightOK := m.candidate(base, m.previous[base], m.previous)
		switch {
		case !leftOK && !rightOK:
			return
		case !leftOK || rightOK && inCircle(m.to(left), m.from(left), m.from(right), m.to(right)):
			base = m.connect(right, base^1)
		default:
			base = m.connect(base^1, left^1)
		}
	}
}

// candidate turns from e until it finds an edge whose triangle with base has
// an empty circle, and removes the edges that it passes.
func (m *mesh) candidate(base, e int32, turn []int32) (edge int32, above bool) {
	if m.side(base, m.to(e)) >= 0 {
		return e, false
	}
	for inCircle(m.to(base), m.from(base), m.to(e), m.to(turn[e])) {
		following := turn[e]
		m.remove(e)
		e = following
	}
	return e, m.side(base, m.to(e)) < 0
}
