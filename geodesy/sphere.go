package geodesy

// Gauss's conformal map to the sphere that fits the ellipsoid best at one
// latitude, with which the Swiss, the Dutch and Krovak's projection begin. On
// the sphere, longitudes are α times those of the ellipsoid and isometric
// latitudes are α·q + shift. The formulas are closed.

import (
	"errors"
	"math"
)

// maxOriginLatitude, in degrees, keeps the oblique projections from their polar aspects.
const maxOriginLatitude = 75

var errPolarOrigin = errors.New("+lat_0 is too near the pole for an oblique projection")

type gaussSphere struct {
	sphere               *conformal
	alpha, shift, radius float64 // the radius includes the scale factor
	origin               angle   // latitude of the origin on the sphere
}

func newGaussSphere(p projectionParams) (*gaussSphere, error) {
	if math.Abs(p.lat0) > maxOriginLatitude {
		return nil, errPolarOrigin
	}
	lat, e2 := fromDegrees(p.lat0), p.ellipsoid.e2()
	meridian, normal := p.ellipsoid.radii(lat)
	cos2 := lat.cos * lat.cos
	s := &gaussSphere{
		sphere: newConformal(p.ellipsoid),
		alpha:  math.Sqrt(1 + float64(e2/(1-e2)*cos2*cos2)),
		radius: p.scale * math.Sqrt(meridian*normal),
	}
	sin := lat.sin / s.alpha
	s.origin = angle{sin, math.Sqrt(1 - float64(sin*sin))}
	s.shift = s.origin.mercator() - float64(s.alpha*s.sphere.toSphere(lat).mercator())
	return s, nil
}

// tilted takes a position to the sphere, and tilts that.
func (s *gaussSphere) tilted(lon, lat, by angle) (newLon, newLat angle) {
	lat = gudermannian(float64(s.alpha*s.sphere.toSphere(lat).mercator()) + s.shift)
	return tilt(fromRadians(s.alpha*lon.radians()), lat, by)
}

// untilted is the inverse of tilted.
func (s *gaussSphere) untilted(lon, lat, by angle) (oldLon, oldLat angle) {
	lon, lat = tilt(lon, lat, angle{-by.sin, by.cos})
	return fromRadians(lon.radians() / s.alpha), s.sphere.fromSphere(gudermannian((lat.mercator() - s.shift) / s.alpha))
}

// tilt turns the sphere so that the latitude by on the zero meridian comes to
// lie on the equator.
func tilt(lon, lat, by angle) (newLon, newLat angle) {
	ahead := lat.cos * lon.cos
	newLon, cos := direction(lat.cos*lon.sin, float64(by.sin*lat.sin)+float64(by.cos*ahead))
	return newLon, angle{float64(by.cos*lat.sin) - float64(by.sin*ahead), cos}
}
