package geodesy

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/portable"
)

const (
	degree    = math.Pi / 180
	arcsecond = degree / 3600
)

// angle is a direction as its sine and cosine. Steps hand these on, which
// saves an arc tangent and a sine at every joint.
type angle struct{ sin, cos float64 }

// position is a place on or above an ellipsoid, in metres. The longitude
// counts from Greenwich, or inside a projection from its central meridian.
type position struct {
	lon, lat angle
	height   float64
}

func fromRadians(x float64) angle {
	sin, cos := portable.Sincos(x)
	return angle{sin, cos}
}

func fromDegrees(x float64) angle { return fromRadians(x * degree) }

// direction returns the angle of the vector (x, y), and the vector's length.
func direction(y, x float64) (angle, float64) {
	r := portable.Hypot(x, y)
	if r == 0 {
		return angle{0, 1}, 0
	}
	return angle{y / r, x / r}, r
}

// smallAngle is fromRadians for |x| < 0.02.
func smallAngle(x float64) angle {
	z := x * x
	return angle{
		x - float64(x*z*(1./6-float64(z*(1./120-float64(z*(1./5040)))))),
		1 - float64(z*(1./2-float64(z*(1./24-float64(z*(1./720)))))),
	}
}

func (a angle) radians() float64 { return portable.Atan2(a.sin, a.cos) }

func (a angle) degrees() float64 { return a.radians() / degree }

func (a angle) plus(b angle) angle {
	return angle{float64(a.sin*b.cos) + float64(a.cos*b.sin), float64(a.cos*b.cos) - float64(a.sin*b.sin)}
}

func (a angle) minus(b angle) angle { return a.plus(angle{-b.sin, b.cos}) }

// mercator returns the isometric latitude of a latitude on the sphere.
func (a angle) mercator() float64 {
	return math.Copysign(portable.Log((1+math.Abs(a.sin))/math.Abs(a.cos)), a.sin)
}

// gudermannian is the inverse of mercator.
func gudermannian(q float64) angle {
	sinh, cosh := portable.Sinhcosh(q)
	return angle{sinh / cosh, 1 / cosh}
}

// sineSeries holds the coefficients of Σ c[k]·sin 2(k+1)x.
type sineSeries [6]float64

// newSineSeries evaluates coefficients that are polynomials in n, of which
// row k starts with the power k+1.
func newSineSeries(n float64, rows *[6][]float64) sineSeries {
	var c sineSeries
	power := 1.0
	for k, row := range rows {
		power *= n
		c[k] = power * portable.Poly(n, row)
	}
	return c
}

// at sums the series by Clenshaw's method.
func (c *sineSeries) at(x angle) float64 {
	twice := x.plus(x)
	factor := twice.cos + twice.cos
	var b1, b2 float64
	for k := len(c) - 1; k >= 0; k-- {
		b1, b2 = float64(factor*b1)+(c[k]-b2), b1
	}
	return b1 * twice.sin
}

// atComplex sums the series at ξ + iη, given sinh η and cosh η.
func (c *sineSeries) atComplex(xi angle, sinh, cosh float64) (re, im float64) {
	twice := xi.plus(xi)
	sinh2, cosh2 := 2*sinh*cosh, float64(cosh*cosh)+float64(sinh*sinh)
	factorRe, factorIm := 2*twice.cos*cosh2, -2*twice.sin*sinh2
	var re1, im1, re2, im2 float64
	for k := len(c) - 1; k >= 0; k-- {
		re1, im1, re2, im2 = float64(factorRe*re1)-float64(factorIm*im1)+(c[k]-re2), float64(factorRe*im1)+float64(factorIm*re1)-im2, re1, im1
	}
	sinRe, sinIm := twice.sin*cosh2, twice.cos*sinh2
	return float64(sinRe*re1) - float64(sinIm*im1), float64(sinRe*im1) + float64(sinIm*re1)
}
