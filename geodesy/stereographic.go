package geodesy

// The oblique stereographic projection of the Netherlands, Romania and Poland
// (IOGP, Guidance Note 7-2, method 9809): Gauss's sphere, seen from the point
// opposite the origin. With the origin tilted to the equator, a place is the
// unit vector (ahead, east, north) and has the image 2R·(east, north)/(1 + ahead).
// The formulas are closed.

const stereographicReach = 1000e3

type stereographic struct{ *gaussSphere }

func newStereographic(p projectionParams) (projection, error) {
	sphere, err := newGaussSphere(p)
	return stereographic{sphere}, err
}

func (s stereographic) forward(lon, lat angle) (x, y float64) {
	lon, lat = s.tilted(lon, lat, s.origin)
	k := 2 * s.radius / (1 + float64(lat.cos*lon.cos))
	return k * lat.cos * lon.sin, k * lat.sin
}

func (s stereographic) inverse(x, y float64) (lon, lat angle, ok bool) {
	u, v := x/s.radius, y/s.radius
	lon, across := direction(u, 1-float64((float64(u*u)+float64(v*v))/4))
	lat, _ = direction(v, across)
	lon, lat = s.untilted(lon, lat, s.origin)
	return lon, lat, true
}

func (s stereographic) extent() rectangle {
	return rectangle{-stereographicReach, -stereographicReach, stereographicReach, stereographicReach}
}
