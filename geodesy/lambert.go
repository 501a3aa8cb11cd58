package geodesy

// Lambert's conformal cone with one or two standard parallels (IOGP, Guidance
// Note 7-2, methods 9801 and 9802), written with the isometric latitude q: a
// parallel has the radius r₁·exp(−n·(q − q₁)), where n is the cone constant
// and the index 1 marks the first standard parallel. The formulas are closed.

import (
	"errors"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/portable"
)

// lambertReach admits the cone that serves all of Europe.
const lambertReach = 4000e3

type lambert struct {
	sphere    *conformal
	n, q1, r1 float64 // n and the radii are negative in the south
	r0        float64 // radius at the latitude of origin
	middle    float64 // radius midway between the standard parallels
}

func newLambert(p projectionParams) (projection, error) {
	if math.Abs(p.lat1) > 89.9 || math.Abs(p.lat2) > 89.9 || math.Abs(p.lat1+p.lat2) < 0.1 {
		return nil, errors.New("the standard parallels +lat_1 and +lat_2 do not define a cone")
	}
	l := &lambert{sphere: newConformal(p.ellipsoid)}
	parallel := func(lat angle) (radius, q float64) {
		_, normal := p.ellipsoid.radii(lat)
		return normal * lat.cos, l.sphere.toSphere(lat).mercator()
	}
	first := fromDegrees(p.lat1)
	m1, q1 := parallel(first)
	l.n, l.q1 = first.sin, q1
	if math.Abs(p.lat1-p.lat2) > 1e-8 {
		m2, q2 := parallel(fromDegrees(p.lat2))
		l.n = portable.Log(m1/m2) / (q2 - q1)
	}
	l.r1 = p.scale * m1 / l.n
	l.middle = l.radius(fromDegrees((p.lat1 + p.lat2) / 2))
	if math.Abs(p.lat0) < 90 {
		l.r0 = l.radius(fromDegrees(p.lat0))
	} else if p.lat0*l.n < 0 {
		return nil, errors.New("+lat_0 is the pole that the cone does not reach")
	}
	return l, nil
}

func (l *lambert) radius(lat angle) float64 {
	return l.r1 * portable.Exp(l.n*(l.q1-l.sphere.toSphere(lat).mercator()))
}

func (l *lambert) forward(lon, lat angle) (x, y float64) {
	r, theta := l.radius(lat), fromRadians(l.n*lon.radians())
	return r * theta.sin, l.r0 - float64(r*theta.cos)
}

func (l *lambert) inverse(x, y float64) (lon, lat angle, ok bool) {
	u, v := x/l.r1, (l.r0-y)/l.r1
	lambda := portable.Atan2(u, v) / l.n
	q := l.q1 - portable.Log(portable.Hypot(u, v))/l.n
	return fromRadians(lambda), l.sphere.fromSphere(gudermannian(q)), math.Abs(lambda) <= math.Pi && math.Abs(q) < 30
}

func (l *lambert) extent() rectangle {
	middle := l.r0 - l.middle
	return rectangle{-lambertReach, middle - lambertReach, lambertReach, middle + lambertReach}
}
