package geodesy

import (
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/portable"
)

// Ellipsoid is an ellipsoid of revolution. Its methods hold for the figure of
// the Earth, that is for a flattening between 0 and 1/150.
type Ellipsoid struct {
	A float64 // semi-major axis in metres
	F float64 // flattening
}

// The ellipsoids in use in central Europe.
var (
	Bessel     = Ellipsoid{6377397.155, 1 / 299.1528128}
	GRS80      = Ellipsoid{6378137, 1 / 298.257222101}
	WGS84      = Ellipsoid{6378137, 1 / 298.257223563}
	WGS72      = Ellipsoid{6378135, 1 / 298.26}
	Hayford    = Ellipsoid{6378388, 1. / 297}
	Krassowsky = Ellipsoid{6378245, 1 / 298.3}
)

// NewEllipsoid returns the ellipsoid with the semi-axes a and b, in metres.
func NewEllipsoid(a, b float64) (Ellipsoid, error) {
	e := Ellipsoid{a, (a - b) / a}
	return e, e.validate()
}

func (e Ellipsoid) validate() error {
	if e.A >= 6.3e6 && e.A <= 6.5e6 && e.F >= 0 && e.F <= 1./150 {
		return nil
	}
	return fmt.Errorf("an ellipsoid with a = %s m and flattening %g is not a figure of the Earth", number(e.A), e.F)
}

// B returns the semi-minor axis in metres.
func (e Ellipsoid) B() float64 { return float64(e.A * (1 - e.F)) }

// e2 is the square of the first eccentricity.
func (e Ellipsoid) e2() float64 { return float64(e.F * (2 - e.F)) }

// n is the third flattening.
func (e Ellipsoid) n() float64 { return e.F / (2 - e.F) }

// like reports whether both axes agree to a millimetre, as those of GRS80
// and WGS 84 do.
func (e Ellipsoid) like(other Ellipsoid) bool { return e.within(other, 1e-3) }

func (e Ellipsoid) within(other Ellipsoid, metres float64) bool {
	return math.Abs(e.A-other.A) < metres && math.Abs(e.B()-other.B()) < metres
}

// radii returns the radii of curvature in the meridian and across it.
func (e Ellipsoid) radii(lat angle) (meridian, normal float64) {
	w2 := 1 - float64(e.e2()*lat.sin*lat.sin)
	normal = e.A / math.Sqrt(w2)
	return normal * (1 - e.e2()) / w2, normal
}

// ToGeocentric converts longitude and latitude in degrees and an ellipsoidal
// height to Cartesian coordinates.
func (e Ellipsoid) ToGeocentric(p Point) Point {
	return e.cartesian(position{fromDegrees(p.X), fromDegrees(p.Y), p.Z})
}

// ToGeographic is the inverse of ToGeocentric. It is good to 0.1 µm within
// 100 km of the surface.
func (e Ellipsoid) ToGeographic(p Point) Point {
	pos := e.geodetic(p)
	return Point{pos.lon.degrees(), pos.lat.degrees(), pos.height}
}

func (e Ellipsoid) cartesian(p position) Point {
	_, normal := e.radii(p.lat)
	r := (normal + p.height) * p.lat.cos
	return Point{r * p.lon.cos, r * p.lon.sin, (float64(normal*(1-e.e2())) + p.height) * p.lat.sin}
}

// geodetic uses Bowring's formula (IOGP, Guidance Note 7-2). The parametric
// latitude u is corrected for the height, which makes one pass enough.
func (e Ellipsoid) geodetic(p Point) position {
	e2 := e.e2()
	second := e2 / (1 - e2) * e.B()
	lon, r := direction(p.Y, p.X)
	reach := portable.Hypot(r, p.Z/(1-e.F)) // A on the ellipsoid
	u, _ := direction(p.Z*(float64((1-e2)*reach)+float64(e2*e.A)), (1-e.F)*r*reach)
	lat, _ := direction(p.Z+float64(second*u.sin*u.sin*u.sin), r-float64(e2*e.A*u.cos*u.cos*u.cos))
	return position{lon, lat, float64(r*lat.cos) + float64(p.Z*lat.sin) - float64(e.A*math.Sqrt(1-float64(e2*lat.sin*lat.sin)))}
}

// IsometricLatitude returns the isometric latitude, a pure number, of a
// latitude in degrees.
func (e Ellipsoid) IsometricLatitude(latitude float64) float64 {
	return newConformal(e).toSphere(fromDegrees(latitude)).mercator()
}

// LatitudeOfIsometric is the inverse of IsometricLatitude.
func (e Ellipsoid) LatitudeOfIsometric(q float64) float64 {
	return newConformal(e).fromSphere(gudermannian(q)).degrees()
}

// conformal maps latitudes to the conformal sphere and back.
type conformal struct {
	e    float64
	back sineSeries
}

// The latitude minus the conformal latitude, to sixth order in n.
var latitudeOfConformal = [6][]float64{
	{2, -2. / 3, -2, 116. / 45, 26. / 45, -2854. / 675},
	{7. / 3, -8. / 5, -227. / 45, 2704. / 315, 2323. / 945},
	{56. / 15, -136. / 35, -1262. / 105, 73814. / 2835},
	{4279. / 630, -332. / 35, -399572. / 14175},
	{4174. / 315, -144838. / 6237},
	{601676. / 22275},
}

func newConformal(e Ellipsoid) *conformal {
	return &conformal{math.Sqrt(e.e2()), newSineSeries(e.n(), &latitudeOfConformal)}
}

// toSphere lessens the isometric latitude of the sphere by
// w = e·atanh(e·sin φ), using the addition theorem of tanh.
func (c *conformal) toSphere(lat angle) angle {
	sinh, cosh := smallSinhcosh(float64(c.e * portable.Atanh(float64(c.e*lat.sin))))
	scale := 1 / (cosh - float64(lat.sin*sinh))
	return angle{(float64(lat.sin*cosh) - sinh) * scale, lat.cos * scale}
}

func (c *conformal) fromSphere(chi angle) angle {
	return chi.plus(smallAngle(c.back.at(chi)))
}

// smallSinhcosh returns sinh x and cosh x for |x| < 0.02.
func smallSinhcosh(x float64) (sinh, cosh float64) {
	z := x * x
	return x + float64(x*z*(1./6+float64(z*(1./120+float64(z*(1./5040)))))), 1 + float64(z*(1./2+float64(z*(1./24+float64(z*(1./720))))))
}
