package geodesy

// The Cassini-Soldner projection as IOGP's Guidance Note 7-2 defines it
// (method 9806), by series in A = Δλ·cos φ with T = tan²φ and C = e′²·cos²φ.
// The note's inverse series does not quite undo them, so the inverse here
// iterates on the forward series and closes to 0.01 µm.

import "math"

// The series lose their meaning beyond these distances from the origin.
const (
	soldnerReachEast  = 700e3
	soldnerReachNorth = 1000e3
)

type soldner struct {
	ellipsoid Ellipsoid
	// near has the same origin and meridian arc, and differs little elsewhere.
	near *transverseMercator
}

func newSoldner(p projectionParams) (projection, error) {
	return &soldner{p.ellipsoid, transverseMercatorOf(p)}, nil
}

func (s *soldner) forward(lon, lat angle) (x, y float64) {
	if lon.cos < 0.9 || lat.cos < 0.01 {
		return math.NaN(), math.NaN()
	}
	_, normal := s.ellipsoid.radii(lat)
	e2 := s.ellipsoid.e2()
	a, tan := lon.radians()*lat.cos, lat.sin/lat.cos
	a2, t, c := a*a, float64(tan*tan), e2/(1-e2)*lat.cos*lat.cos
	return normal * a * (1 - float64(a2*t*(1./6+(8-t+float64(8*c))*a2/120))),
		s.near.arc(lat) + float64(normal*tan*a2*(1./2+(5-t+float64(6*c))*a2/24))
}

func (s *soldner) inverse(x, y float64) (lon, lat angle, ok bool) {
	u, v := x, y
	for range 20 {
		lon, lat, _ = s.near.inverse(u, v)
		gotX, gotY := s.forward(lon, lat)
		if math.Abs(x-gotX)+math.Abs(y-gotY) < 1e-8 {
			return lon, lat, true
		}
		u, v = u+(x-gotX), v+(y-gotY)
	}
	return lon, lat, false
}

func (s *soldner) extent() rectangle {
	return rectangle{-soldnerReachEast, -soldnerReachNorth, soldnerReachEast, soldnerReachNorth}
}
