package fit

import (
	"errors"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

var errOutsideArea = errors.New("the point is outside the set's area, too far from its control points; " +
	"use a set that was made for this place, or fit with a larger area_margin")

// areaMargin returns Transformation.AreaMargin.
func (f *fitting) areaMargin(hull []distribute.Position) *float64 {
	const halfTheEarth = 20e6
	if f.Triangles != nil {
		return new(0.0)
	}
	if f.AreaMargin != nil {
		if *f.AreaMargin >= halfTheEarth {
			return nil
		}
		return new(*f.AreaMargin / f.scale)
	}
	var squared float64
	for i, a := range hull {
		for _, b := range hull[:i] {
			x, y := a[0]-b[0], a[1]-b[1]
			squared = max(squared, float64(x*x)+float64(y*y))
		}
	}
	return new(max(DefaultAreaMargin/f.scale, math.Sqrt(squared)))
}

// covers reports whether a point is in the set's area, given its position and
// its place in the target. A horizon also shows the far side of the Earth.
func (s *step) covers(at distribute.Position, inside bool, target geodesy.Point) bool {
	return s.areaMargin == nil ||
		(inside || s.field.HullDistance(at) <= *s.areaMargin) && (!s.geocentric || dot(&s.offset, target) > 0)
}

// Bounds returns a box around the set's area. It is nil if the set applies
// everywhere, has no place on the Earth, or reaches beyond its system's range.
func (t *Transformation) Bounds() *geodesy.Box {
	system, target, _, err := t.load()
	if err != nil || t.AreaMargin == nil {
		return nil
	}
	inTarget := system.Kind() == geodesy.Local && t.Model.Dimensions() > 1
	if inTarget {
		system = target
	}
	degrees, err := geodesy.NewTransformer(system, system.Geographic(), geodesy.Options{Exact: true})
	if err != nil || system.Kind() == geodesy.Local {
		return nil
	}
	box := geodesy.Box{West: 180, South: 90, East: -180, North: -90}
	reach := 1.1 * *t.AreaMargin // so that an octagon holds the circle
	for _, corner := range t.Distribution.Hull {
		for i := range 8 {
			sin, cos := math.Sincos(float64(i) * math.Pi / 4)
			p := vector(t.Origin)
			for axis, position := range moved(corner, distribute.Position{cos, sin}, reach) {
				row := vector(t.Chart[axis])
				p = p.plus(row.times(position / row.dot(row)))
			}
			if inTarget {
				p = t.undistributed(p)
			}
			q, _, err := degrees.Point(geodesy.Point{X: p[0], Y: p[1], Z: p[2]}, true)
			if err != nil {
				return nil
			}
			box = geodesy.Box{West: min(box.West, q.X), South: min(box.South, q.Y), East: max(box.East, q.X), North: max(box.North, q.Y)}
		}
	}
	outward := func(v, sign float64) float64 { return (math.Round(v*1000) + sign) / 1000 }
	return &geodesy.Box{West: max(-180, outward(box.West, -1)), South: max(-90, outward(box.South, -1)),
		East: min(180, outward(box.East, 1)), North: min(90, outward(box.North, 1))}
}
