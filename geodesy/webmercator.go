package geodesy

import "math"

// webMercator applies the formulas of the sphere to ellipsoidal coordinates
// (IOGP, Guidance Note 7-2, method 1024). It is not conformal.
type webMercator struct{ radius float64 }

func newWebMercator(p projectionParams) (projection, error) {
	return webMercator{p.ellipsoid.A}, nil
}

func (w webMercator) forward(lon, lat angle) (x, y float64) {
	return w.radius * lon.radians(), w.radius * lat.mercator()
}

func (w webMercator) inverse(x, y float64) (lon, lat angle, ok bool) {
	return fromRadians(x / w.radius), gudermannian(y / w.radius), true
}

// The extent is the square of the web's tiles, with a centimetre for rounding.
func (w webMercator) extent() rectangle {
	half := float64(w.radius*math.Pi) + 0.01
	return rectangle{-half, -half, half, half}
}
