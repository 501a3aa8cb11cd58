// Package portable has elementary functions that return the same bits on
// every machine.
//
// Package math does not promise that: it uses assembly on some processors,
// and the compiler fuses its multiplications and additions on others. The
// functions here use only the operations that IEEE 754 rounds exactly, and
// convert each product to float64, which forbids fusion. They reduce the
// argument and sum a Taylor series, and are good to a few units in the last
// place: about a nanometre on the Earth.
package portable

import "math"

// Poly returns c[0] + c[1]·x + c[2]·x² + …. It takes the terms in pairs, which
// halves the chain of dependent operations in Horner's rule.
func Poly(x float64, c []float64) float64 {
	i, square := len(c)-1, x*x
	sum := c[i]
	if i%2 == 1 {
		i--
		sum = float64(sum*x) + c[i]
	}
	for ; i >= 2; i -= 2 {
		sum = float64(sum*square) + (float64(c[i-1]*x) + c[i-2])
	}
	return sum
}

// Hypot returns √(x² + y²) for arguments whose squares do not overflow.
func Hypot(x, y float64) float64 { return math.Sqrt(float64(x*x) + float64(y*y)) }

var (
	sinSeries = []float64{-1. / 6, 1. / 120, -1. / 5040, 1. / 362880, -1. / 39916800,
		1. / 6227020800, -1. / 1307674368000, 1. / 355687428096000}
	cosSeries = []float64{-1. / 2, 1. / 24, -1. / 720, 1. / 40320, -1. / 3628800,
		1. / 479001600, -1. / 87178291200, 1. / 20922789888000}
	// (atanh(x)/x − 1)/x² as a series in x². At −x² it gives the arc tangent.
	atanhSeries = []float64{1. / 3, 1. / 5, 1. / 7, 1. / 9, 1. / 11, 1. / 13, 1. / 15, 1. / 17, 1. / 19, 1. / 21}
	atanEighths = [9]float64{0.0, 0.12435499454676144, 0.24497866312686414, 0.35877067027057225, 0.4636476090008061, 0.5585993153435624, 0.6435011087932844, 0.7188299996216245, 0.7853981633974483}
)

// Each constant is split so that small multiples of its head are exact.
const (
	halfPiHead = 0x1.921fb544p0
	halfPiTail = math.Pi/2 - halfPiHead
	ln2Head    = 0x1.62e42feep-1
	ln2Tail    = math.Ln2 - ln2Head
)

// Sincos returns the sine and cosine of x, for |x| up to a million radians.
func Sincos(x float64) (sin, cos float64) {
	quarters := math.RoundToEven(x * (2 / math.Pi))
	r := x - float64(quarters*halfPiHead) - float64(quarters*halfPiTail)
	z := r * r
	sin = r + float64(r*z*Poly(z, sinSeries))
	cos = 1 + float64(z*Poly(z, cosSeries))
	switch int64(quarters) & 3 {
	case 1:
		return cos, -sin
	case 2:
		return -sin, -cos
	case 3:
		return -cos, sin
	}
	return sin, cos
}

// Atan2 returns the direction of (x, y) in [−π, π], and 0 for the origin.
func Atan2(y, x float64) float64 {
	small, large := math.Abs(y), math.Abs(x)
	steep := small > large
	if steep {
		small, large = large, small
	}
	if large == 0 && small == 0 {
		return 0
	}
	t := small / large
	if math.IsNaN(t) {
		return t
	}
	k := int(float64(t*8) + 0.5)
	node := float64(float64(k) / 8)
	r := (t - node) / (1 + float64(t*node))
	z := -r * r
	a := atanEighths[k] + (r + float64(r*z*Poly(z, atanhSeries[:6])))
	if steep {
		a = math.Pi/2 - a
	}
	if x < 0 {
		a = math.Pi - a
	}
	return math.Copysign(a, y)
}

// Sinhcosh returns the hyperbolic sine and cosine of x.
func Sinhcosh(x float64) (sinh, cosh float64) {
	if math.Abs(x) > math.Pi/4 {
		e := Exp(x)
		return (e - 1/e) / 2, (e + 1/e) / 2
	}
	z := -x * x
	return x + float64(x*z*Poly(z, sinSeries)), 1 + float64(z*Poly(z, cosSeries))
}

// Exp returns eˣ.
func Exp(x float64) float64 {
	if !(math.Abs(x) < 750) {
		return math.Exp(x) // zero, infinity or NaN
	}
	k := math.RoundToEven(x * (1 / math.Ln2))
	sinh, cosh := Sinhcosh(x - float64(k*ln2Head) - float64(k*ln2Tail))
	return math.Ldexp(sinh+cosh, int(k))
}

// Log returns the natural logarithm of x.
func Log(x float64) float64 {
	if !(x > 0 && x <= math.MaxFloat64) {
		return math.Log(x) // infinity or NaN
	}
	m, exp := math.Frexp(x)
	if m < math.Sqrt2/2 {
		m, exp = m+m, exp-1
	}
	k := float64(exp)
	return float64(k*ln2Head) + (float64(2*Atanh((m-1)/(m+1))) + float64(k*ln2Tail))
}

// Atanh returns the inverse hyperbolic tangent of x.
func Atanh(x float64) float64 {
	if math.Abs(x) > 0.19 {
		return Log((1+x)/(1-x)) / 2
	}
	z := x * x
	return x + float64(x*z*Poly(z, atanhSeries))
}
