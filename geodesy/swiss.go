package geodesy

// The Swiss oblique Mercator projection, which Hungary uses too: Gauss's
// conformal map to the sphere that fits best at the origin, a rotation that
// brings the origin to the equator, and Mercator's projection. The formulas
// are closed. On the sphere, longitudes are α times those of the ellipsoid
// and isometric latitudes are α·q + shift.

import (
	"errors"
	"math"
)

const swissReach = 1000e3

type swissMercator struct {
	sphere               *conformal
	alpha, shift, radius float64
	origin               angle // latitude of the origin on Gauss's sphere
}

func newSwissMercator(p projectionParams) (projection, error) {
	if math.Abs(p.lat0) > 75 {
		return nil, errors.New("+lat_0 is too near the pole for an oblique Mercator projection")
	}
	lat, e2 := fromDegrees(p.lat0), p.ellipsoid.e2()
	meridian, normal := p.ellipsoid.radii(lat)
	cos2 := lat.cos * lat.cos
	s := &swissMercator{
		sphere: newConformal(p.ellipsoid),
		alpha:  math.Sqrt(1 + float64(e2/(1-e2)*cos2*cos2)),
		radius: p.scale * math.Sqrt(meridian*normal),
	}
	sin := lat.sin / s.alpha
	s.origin = angle{sin, math.Sqrt(1 - float64(sin*sin))}
	s.shift = s.origin.mercator() - float64(s.alpha*s.sphere.toSphere(lat).mercator())
	return s, nil
}

// tilt turns the sphere so that the latitude by on the zero meridian comes to
// lie on the equator.
func tilt(lon, lat, by angle) (newLon, newLat angle) {
	ahead := lat.cos * lon.cos
	newLon, cos := direction(lat.cos*lon.sin, float64(by.sin*lat.sin)+float64(by.cos*ahead))
	return newLon, angle{float64(by.cos*lat.sin) - float64(by.sin*ahead), cos}
}

func (s *swissMercator) forward(lon, lat angle) (x, y float64) {
	lat = gudermannian(float64(s.alpha*s.sphere.toSphere(lat).mercator()) + s.shift)
	lon, lat = tilt(fromRadians(s.alpha*lon.radians()), lat, s.origin)
	return s.radius * lon.radians(), s.radius * lat.mercator()
}

func (s *swissMercator) inverse(x, y float64) (lon, lat angle, ok bool) {
	lon, lat = tilt(fromRadians(x/s.radius), gudermannian(y/s.radius), angle{-s.origin.sin, s.origin.cos})
	return fromRadians(lon.radians() / s.alpha), s.sphere.fromSphere(gudermannian((lat.mercator() - s.shift) / s.alpha)), true
}

func (s *swissMercator) extent() rectangle {
	return rectangle{-swissReach, -swissReach, swissReach, swissReach}
}
