package geodesy

// Lambert's azimuthal equal-area projection in its oblique aspect (IOGP,
// Guidance Note 7-2, method 9820). It goes through the sphere of equal area, on
// which the sine of the latitude is q(φ)/q(90°). With the origin tilted to the
// equator, a place is the unit vector (ahead, east, north) and has the image
// R·(D·east, north/D)·√(2/(1 + ahead)), where D makes the scale true at the origin.
//
// The way back solves for the latitude by Newton's method. The Note's series
// would miss by up to 2 mm.

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/portable"
)

// equalAreaReach admits the Azores and Svalbard to the projection for all of Europe.
const equalAreaReach = 4000e3

type equalArea struct {
	e2, pole    float64 // pole is q(90°)
	origin      angle   // on the sphere
	east, north float64 // R·D and R/D
}

func newEqualArea(p projectionParams) (projection, error) {
	if math.Abs(p.lat0) > maxOriginLatitude {
		return nil, errPolarOrigin
	}
	a := &equalArea{e2: p.ellipsoid.e2()}
	a.pole = a.q(1)
	lat := fromDegrees(p.lat0)
	a.origin = ofSine(a.q(lat.sin) / a.pole)
	_, normal := p.ellipsoid.radii(lat)
	a.east = normal * lat.cos / a.origin.cos
	a.north = p.ellipsoid.A * p.ellipsoid.A * a.pole / 2 / a.east
	return a, nil
}

func ofSine(sin float64) angle { return angle{sin, math.Sqrt(max(0, (1-sin)*(1+sin)))} }

func (a *equalArea) q(sin float64) float64 {
	if a.e2 == 0 {
		return sin + sin
	}
	e := math.Sqrt(a.e2)
	return float64((1 - a.e2) * (sin/(1-float64(a.e2*sin*sin)) + portable.Atanh(float64(e*sin))/e))
}

func (a *equalArea) forward(lon, lat angle) (x, y float64) {
	lon, lat = tilt(lon, ofSine(a.q(lat.sin)/a.pole), a.origin)
	k := math.Sqrt(2 / (1 + float64(lat.cos*lon.cos)))
	return a.east * k * lat.cos * lon.sin, a.north * k * lat.sin
}

func (a *equalArea) inverse(x, y float64) (lon, lat angle, ok bool) {
	u, v := x/a.east, y/a.north
	half := float64((float64(u*u) + float64(v*v)) / 2)
	k := math.Sqrt(1 - float64(half/2))
	lon, cos := direction(k*u, 1-half)
	lon, lat = tilt(lon, angle{k * v, cos}, angle{-a.origin.sin, a.origin.cos})
	sin := lat.sin
	for range 3 {
		w := 1 - float64(a.e2*sin*sin)
		sin += (float64(lat.sin*a.pole) - a.q(sin)) * w * w / (2 * (1 - a.e2))
	}
	return lon, ofSine(sin), true
}

func (a *equalArea) extent() rectangle {
	return rectangle{-equalAreaReach, -equalAreaReach, equalAreaReach, equalAreaReach}
}
