package ewkb

import "slices"

// Path is a point, a line or a ring in the plane. The pieces of a compound curve are one path.
type Path struct {
	Points [][2]float64
	// OnArc marks the points through which an arc runs from the point before to the point after.
	OnArc []bool
	// Ring says that the path bounds an area, which lies outside it if it is a Hole.
	Ring, Hole bool
}

// Paths returns those of a geometry in order, without the empty ones.
func (w *Walker) Paths(src []byte) ([]Path, error) {
	// Rewriting checks the geometry, and leaves it in one byte order.
	checked, err := w.Rewrite(nil, src, 0, func([]float64, bool) error { return nil })
	if err != nil {
		return nil, err
	}
	t := tracer{in: reader{data: checked}}
	t.geometry(Path{}, false)
	return slices.DeleteFunc(t.paths, func(p Path) bool { return len(p.Points) == 0 }), nil
}

// tracer reads a geometry that has been checked, and so meets no errors.
type tracer struct {
	in    reader
	paths []Path
}

func (t *tracer) count() int {
	n, _ := t.in.word()
	return int(n)
}

// geometry starts paths of the given role, or continues the last one.
func (t *tracer) geometry(role Path, continues bool) {
	h, _ := t.in.header()
	if !continues && (h.Type == TypePoint || curves&(1<<h.Type) != 0) {
		t.paths = append(t.paths, role)
	}
	switch h.Type {
	case TypePoint:
		t.run(h, 1)
	case TypeLineString, TypeCircularString:
		t.run(h, t.count())
	case TypePolygon, TypeTriangle:
		for i := range t.count() {
			t.paths = append(t.paths, Path{Ring: true, Hole: i > 0})
			t.run(h, t.count())
		}
	default:
		for i := range t.count() {
			t.geometry(Path{Ring: h.Type == TypeCurvePolygon, Hole: h.Type == TypeCurvePolygon && i > 0}, h.Type == TypeCompoundCurve)
		}
	}
}

func (t *tracer) run(h Header, vertices int) {
	path := &t.paths[len(t.paths)-1]
	var v [4]float64
	for i := range vertices {
		if _ = t.in.ordinates(v[:h.Stride()]); h.Type != TypePoint || !isEmpty(v[0], v[1]) {
			path.Points = append(path.Points, [2]float64(v[:2]))
			path.OnArc = append(path.OnArc, h.Type == TypeCircularString && i%2 == 1 && i < vertices-1)
		}
	}
}
