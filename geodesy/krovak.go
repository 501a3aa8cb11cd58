package geodesy

// Krovak's projection of Czechia and Slovakia, with axes to the east and north
// (IOGP, Guidance Note 7-2, method 1041): Gauss's sphere, tilted until the
// cone's axis is its pole, and Lambert's conformal cone, which touches it at the
// pseudo standard parallel. A parallel has the radius r₀·exp(n·(q₀ − q)), where
// q is the isometric latitude. The formulas are closed.
//
// Like PROJ, this takes the axis at 30°17′17.30311″ from the pole, also where a
// definition has it rounded to 17.303″, which would make 3 mm.

import (
	"errors"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/portable"
)

// Krovak's constants, in degrees.
const (
	krovakAxis     = 30 + 17./60 + 17.30311/3600
	krovakParallel = 78.5
)

var errNotKrovak = errors.New("+proj=krovak is supported only as S-JTSK has it: " +
	"+lat_0=49.5 +lon_0=24.83333333333333 +k=0.9999 +ellps=bessel, with no false origin")

type krovak struct {
	*gaussSphere
	axis      angle
	n, r0, q0 float64
}

func newKrovak(p projectionParams) (projection, error) {
	if p.lat0 != 49.5 || math.Abs(p.lon0-(24+50./60)) > 1e-9 || p.scale != 0.9999 || !p.ellipsoid.like(Bessel) {
		return nil, errNotKrovak
	}
	sphere, err := newGaussSphere(p)
	if err != nil {
		return nil, err
	}
	parallel := fromDegrees(krovakParallel)
	return &krovak{sphere, fromDegrees(-krovakAxis), parallel.sin, sphere.radius * parallel.cos / parallel.sin, parallel.mercator()}, nil
}

func (k *krovak) forward(lon, lat angle) (x, y float64) {
	lon, lat = k.tilted(lon, lat, k.axis)
	r, theta := k.r0*portable.Exp(k.n*(k.q0-lat.mercator())), fromRadians(k.n*lon.radians())
	return r * theta.sin, -r * theta.cos
}

func (k *krovak) inverse(x, y float64) (lon, lat angle, ok bool) {
	theta, r := direction(x, -y)
	lon, lat = k.untilted(fromRadians(theta.radians()/k.n), gudermannian(k.q0-portable.Log(r/k.r0)/k.n), k.axis)
	return lon, lat, true
}

// The extent is tight, so that it refuses the southings and westings of the legal system, and most swapped axes.
func (k *krovak) extent() rectangle { return rectangle{-1000e3, -1500e3, 100e3, -850e3} }
