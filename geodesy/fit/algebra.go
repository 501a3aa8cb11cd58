package fit

import "math"

// Products are wrapped in float64() against fused multiply-add, so that a
// stored Transformation gives the same bits on every machine.

type vector [3]float64

type matrix [3]vector

var identity = matrix{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}

func finite(x float64) bool { return x-x == 0 }

func (a vector) finite() bool { return finite(a[0] + a[1] + a[2]) }

func (a vector) plus(b vector) vector { return vector{a[0] + b[0], a[1] + b[1], a[2] + b[2]} }

func (a vector) minus(b vector) vector { return vector{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }

func (a vector) times(f float64) vector {
	return vector{float64(a[0] * f), float64(a[1] * f), float64(a[2] * f)}
}

func (a vector) dot(b vector) float64 {
	return float64(a[0]*b[0]) + float64(a[1]*b[1]) + float64(a[2]*b[2])
}

func (a vector) cross(b vector) vector {
	return vector{
		float64(a[1]*b[2]) - float64(a[2]*b[1]),
		float64(a[2]*b[0]) - float64(a[0]*b[2]),
		float64(a[0]*b[1]) - float64(a[1]*b[0]),
	}
}

func (a vector) length() float64 { return math.Sqrt(a.dot(a)) }

func (a vector) unit() vector { return a.times(1 / a.length()) }

func (m matrix) apply(a vector) vector { return vector{m[0].dot(a), m[1].dot(a), m[2].dot(a)} }

func (m matrix) plus(n matrix) matrix {
	return matrix{m[0].plus(n[0]), m[1].plus(n[1]), m[2].plus(n[2])}
}

func (m matrix) times(f float64) matrix { return matrix{m[0].times(f), m[1].times(f), m[2].times(f)} }

func (m matrix) transposed() matrix {
	return matrix{{m[0][0], m[1][0], m[2][0]}, {m[0][1], m[1][1], m[2][1]}, {m[0][2], m[1][2], m[2][2]}}
}

func (m matrix) mul(n matrix) matrix {
	columns := n.transposed()
	return matrix{columns.apply(m[0]), columns.apply(m[1]), columns.apply(m[2])}
}

func (m matrix) determinant() float64 { return m[0].dot(m[1].cross(m[2])) }

func (m matrix) inverse() matrix {
	return matrix{m[1].cross(m[2]), m[2].cross(m[0]), m[0].cross(m[1])}.transposed().times(1 / m.determinant())
}

func (m matrix) finite() bool { return m[0].finite() && m[1].finite() && m[2].finite() }

func outer(a, b vector) matrix { return matrix{b.times(a[0]), b.times(a[1]), b.times(a[2])} }

// spin returns the matrix that takes a vector v to axis × v.
func spin(axis vector) matrix {
	return matrix{{0, -axis[2], axis[1]}, {axis[2], 0, -axis[0]}, {-axis[1], axis[0], 0}}
}

// rotation turns anticlockwise about a vector by its length in radians.
func rotation(turn vector) matrix {
	angle := turn.length()
	if angle == 0 {
		return identity
	}
	k, half := spin(turn.unit()), math.Sin(angle/2)
	return identity.plus(k.times(math.Sin(angle))).plus(k.mul(k).times(2 * half * half))
}

// horizon returns the directions east, north and up at a geocentric point. One
// flattening serves for all ellipsoids: they differ by seconds of arc.
func horizon(p vector) matrix {
	const polarRatio2 = 0.9933056 // (b/a)²
	if p[0] == 0 && p[1] == 0 {
		p[0] = 1
	}
	east, up := vector{-p[1], p[0], 0}.unit(), vector{p[0], p[1], p[2] / polarRatio2}.unit()
	return matrix{east, up.cross(east), up}
}

// affine is p ↦ shift + linear·p, between coordinates that are reduced to
// their centroids. That keeps eastings of 32,000,000 out of every equation.
type affine struct {
	linear matrix
	shift  vector
}

func (a affine) apply(p vector) vector { return a.shift.plus(a.linear.apply(p)) }
