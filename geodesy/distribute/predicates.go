package distribute

import (
	"math"
	"math/big"
)

// Control points often lie on a line or a regular grid, where rounding would
// give the two tests below contradictory answers. Each therefore repeats its
// determinant in exact arithmetic when the result is within the rounding error.
const (
	roundingBound = 2e-15   // relative to the sum of the terms' sizes
	exactBits     = 1 << 14 // holds any fourth-degree polynomial of float64s
)

// cross returns twice the signed area of the triangle a, b, c.
func cross(a, b, c Position) float64 {
	return float64((b[0]-a[0])*(c[1]-a[1])) - float64((b[1]-a[1])*(c[0]-a[0]))
}

// orient returns 1 if a, b, c turn left, -1 if they turn right, else 0.
func orient(a, b, c Position) int {
	left, right := float64((b[0]-a[0])*(c[1]-a[1])), float64((b[1]-a[1])*(c[0]-a[0]))
	bound := roundingBound * (math.Abs(left) + math.Abs(right))
	switch det := left - right; {
	case det > bound:
		return 1
	case det < -bound:
		return -1
	case bound == 0 || b == c:
		return 0
	}
	return exactDifference(b, a).cross(exactDifference(c, a)).Sign()
}

// inCircle reports whether d lies strictly inside the circle through the
// anticlockwise points a, b, c.
func inCircle(a, b, c, d Position) bool {
	if d == a || d == b || d == c {
		return false
	}
	corners := [3]Position{a, b, c}
	var det, size float64
	for i, p := range corners {
		q, r := corners[(i+1)%3], corners[(i+2)%3]
		left, right := (q[0]-d[0])*(r[1]-d[1]), (q[1]-d[1])*(r[0]-d[0])
		lift := squaredDistance(p, d)
		det += lift * (left - right)
		size += lift * (math.Abs(left) + math.Abs(right))
	}
	if math.Abs(det) > roundingBound*size {
		return det > 0
	}
	v := [3]exactVector{exactDifference(a, d), exactDifference(b, d), exactDifference(c, d)}
	sum := exact()
	for i, p := range v {
		lift := exact().Add(exact().Mul(p[0], p[0]), exact().Mul(p[1], p[1]))
		sum = exact().Add(sum, exact().Mul(lift, v[(i+1)%3].cross(v[(i+2)%3])))
	}
	return sum.Sign() > 0
}

type exactVector [2]*big.Float

func exact() *big.Float { return new(big.Float).SetPrec(exactBits) }

func exactDifference(a, b Position) exactVector {
	return exactVector{
		exact().Sub(big.NewFloat(a[0]), big.NewFloat(b[0])),
		exact().Sub(big.NewFloat(a[1]), big.NewFloat(b[1])),
	}
}

func (u exactVector) cross(v exactVector) *big.Float {
	return exact().Sub(exact().Mul(u[0], v[1]), exact().Mul(u[1], v[0]))
}
