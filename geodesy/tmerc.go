package geodesy

// Transverse Mercator by Krüger's series in the third flattening n, to sixth
// order (Karney, "Transverse Mercator with an accuracy of a few nanometers",
// 2011). The latitude comes from the conformal latitude by a series instead
// of by Newton's method. The error is a few nanometres.
//
// χ is the conformal latitude. ξ and η are the northing and easting on a
// sphere of unit radius, before or after the series.

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/portable"
)

// transverseReach admits one UTM zone for a whole country, but not an easting
// of 2,xxx,xxx that still carries a digit of its zone.
const transverseReach = 1200e3

var (
	kruegerAlpha = [6][]float64{
		{1. / 2, -2. / 3, 5. / 16, 41. / 180, -127. / 288, 7891. / 37800},
		{13. / 48, -3. / 5, 557. / 1440, 281. / 630, -1983433. / 1935360},
		{61. / 240, -103. / 140, 15061. / 26880, 167603. / 181440},
		{49561. / 161280, -179. / 168, 6601661. / 7257600},
		{34729. / 80640, -3418889. / 1995840},
		{212378941. / 319334400},
	}
	kruegerBeta = [6][]float64{
		{1. / 2, -2. / 3, 37. / 96, -1. / 360, -81. / 512, 96199. / 604800},
		{1. / 48, 1. / 15, -437. / 1440, 46. / 105, -1118711. / 3870720},
		{17. / 480, -37. / 840, -209. / 4480, 5569. / 90720},
		{4397. / 161280, -11. / 504, -830251. / 7257600},
		{4583. / 161280, -108847. / 3991680},
		{20648693. / 638668800},
	}
)

type transverseMercator struct {
	sphere      *conformal
	alpha, beta sineSeries
	radius      float64 // of the rectifying sphere, times the scale
	originArc   float64 // from the equator to the latitude of origin
}

func newTransverseMercator(p projectionParams) (projection, error) {
	return transverseMercatorOf(p), nil
}

func transverseMercatorOf(p projectionParams) *transverseMercator {
	n := p.ellipsoid.n()
	t := &transverseMercator{
		sphere: newConformal(p.ellipsoid),
		alpha:  newSineSeries(n, &kruegerAlpha),
		beta:   newSineSeries(n, &kruegerBeta),
		radius: p.scale * p.ellipsoid.A / (1 + n) * portable.Poly(n*n, []float64{1, 1. / 4, 1. / 64, 1. / 256}),
	}
	t.originArc = t.arc(fromDegrees(p.lat0))
	return t
}

// arc returns the northing of a latitude on the central meridian.
func (t *transverseMercator) arc(lat angle) float64 {
	chi := t.sphere.toSphere(lat)
	return float64(t.radius*(chi.radians()+t.alpha.at(chi))) - t.originArc
}

func (t *transverseMercator) forward(lon, lat angle) (x, y float64) {
	chi := t.sphere.toSphere(lat)
	tanh := chi.cos * lon.sin
	if math.Abs(tanh) > 0.5 {
		return math.NaN(), math.NaN() // the series could fold such a place back into the extent
	}
	xi, sech := direction(chi.sin, chi.cos*lon.cos)
	north, east := t.alpha.atComplex(xi, tanh/sech, 1/sech)
	return t.radius * (portable.Atanh(tanh) + east),
		float64(t.radius*(portable.Atan2(chi.sin, chi.cos*lon.cos)+north)) - t.originArc
}

func (t *transverseMercator) inverse(x, y float64) (lon, lat angle, ok bool) {
	xi := fromRadians((y + t.originArc) / t.radius)
	sinh, cosh := portable.Sinhcosh(x / t.radius)
	north, east := t.beta.atComplex(xi, sinh, cosh)
	xi = xi.minus(smallAngle(north))
	sinhEast, coshEast := smallSinhcosh(east)
	sinh, cosh = float64(sinh*coshEast)-float64(cosh*sinhEast), float64(cosh*coshEast)-float64(sinh*sinhEast)
	lon, r := direction(sinh, xi.cos)
	return lon, t.sphere.fromSphere(angle{xi.sin / cosh, r / cosh}), true
}

func (t *transverseMercator) extent() rectangle {
	pole := float64(t.radius * (math.Pi / 2))
	return rectangle{-transverseReach, -pole - t.originArc, transverseReach, pole - t.originArc}
}
