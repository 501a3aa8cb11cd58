package geodesy

// The Swiss oblique Mercator projection, which Hungary uses too: Gauss's
// sphere, a rotation that brings the origin to the equator, and Mercator's
// projection. The formulas are closed.

const swissReach = 1000e3

type swissMercator struct{ *gaussSphere }

func newSwissMercator(p projectionParams) (projection, error) {
	sphere, err := newGaussSphere(p)
	return swissMercator{sphere}, err
}

func (s swissMercator) forward(lon, lat angle) (x, y float64) {
	lon, lat = s.tilted(lon, lat, s.origin)
	return s.radius * lon.radians(), s.radius * lat.mercator()
}

func (s swissMercator) inverse(x, y float64) (lon, lat angle, ok bool) {
	lon, lat = s.untilted(fromRadians(x/s.radius), gudermannian(y/s.radius), s.origin)
	return lon, lat, true
}

func (s swissMercator) extent() rectangle {
	return rectangle{-swissReach, -swissReach, swissReach, swissReach}
}
