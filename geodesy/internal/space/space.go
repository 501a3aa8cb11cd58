// Package space is the vector algebra that the survey adjustments share.
package space

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Vec is a position or a displacement.
type Vec [3]float64

// Of returns a point as a vector.
func Of(p geodesy.Point) Vec { return Vec{p.X, p.Y, p.Z} }

// Point returns the vector as a point.
func (a Vec) Point() geodesy.Point { return geodesy.Point{X: a[0], Y: a[1], Z: a[2]} }

// Add returns a + b.
func (a Vec) Add(b Vec) Vec { return Vec{a[0] + b[0], a[1] + b[1], a[2] + b[2]} }

// Sub returns a − b.
func (a Vec) Sub(b Vec) Vec { return Vec{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }

// Scale returns s·a.
func (a Vec) Scale(s float64) Vec { return Vec{s * a[0], s * a[1], s * a[2]} }

// Dot returns the scalar product.
func (a Vec) Dot(b Vec) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// Cross returns a × b.
func (a Vec) Cross(b Vec) Vec {
	return Vec{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}

// Norm returns the length.
func (a Vec) Norm() float64 { return math.Sqrt(a.Dot(a)) }

// Usable reports whether a holds coordinates: numbers below 1e10, where a
// float64 still resolves a few micrometres.
func (a Vec) Usable() bool { return a.Norm() < 1e10 }

// UsableSigma reports whether a standard deviation lies between a micrometre
// and ten kilometres.
func UsableSigma(sigma float64) bool { return sigma >= 1e-6 && sigma <= 1e4 }

// SigmaRange words the range of UsableSigma for messages.
const SigmaRange = "a sigma must lie between 0.000001 and 10000 m"

// Square returns v².
func Square(v float64) float64 { return v * v }

// Mean returns the centroid, or zero for no points.
func Mean(points []Vec) Vec {
	if len(points) == 0 {
		return Vec{}
	}
	var sum Vec
	for _, p := range points {
		sum = sum.Add(p.Sub(points[0]))
	}
	return points[0].Add(sum.Scale(1 / float64(len(points))))
}

// Mat is a 3×3 matrix, by rows.
type Mat [3]Vec

// Identity returns the unit matrix.
func Identity() Mat { return Mat{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}} }

// Apply returns m·v.
func (m Mat) Apply(v Vec) Vec { return Vec{m[0].Dot(v), m[1].Dot(v), m[2].Dot(v)} }

// Transpose returns mᵀ.
func (m Mat) Transpose() Mat {
	return Mat{{m[0][0], m[1][0], m[2][0]}, {m[0][1], m[1][1], m[2][1]}, {m[0][2], m[1][2], m[2][2]}}
}

// Mul returns m·n.
func (m Mat) Mul(n Mat) Mat {
	t := n.Transpose()
	return Mat{t.Apply(m[0]), t.Apply(m[1]), t.Apply(m[2])}
}

// Add returns m + n.
func (m Mat) Add(n Mat) Mat { return Mat{m[0].Add(n[0]), m[1].Add(n[1]), m[2].Add(n[2])} }

// Scale returns s·m.
func (m Mat) Scale(s float64) Mat { return Mat{m[0].Scale(s), m[1].Scale(s), m[2].Scale(s)} }

// Skew returns the matrix that takes v to w × v.
func Skew(w Vec) Mat { return Mat{{0, -w[2], w[1]}, {w[2], 0, -w[0]}, {-w[1], w[0], 0}} }

// Rotation turns anticlockwise about w by its length in radians.
func Rotation(w Vec) Mat {
	angle := w.Norm()
	if angle == 0 {
		return Identity()
	}
	k := Skew(w.Scale(1 / angle))
	half := math.Sin(angle / 2)
	return Identity().Add(k.Scale(math.Sin(angle))).Add(k.Mul(k).Scale(2 * half * half))
}

// Angles splits a rotation into Rx(omega)·Ry(phi)·Rz(kappa), in radians.
func (m Mat) Angles() (omega, phi, kappa float64) {
	cos := math.Hypot(m[0][0], m[0][1])
	phi = math.Atan2(m[0][2], cos)
	if cos < 1e-9 {
		return 0, phi, math.Atan2(m[1][0], m[1][1])
	}
	return math.Atan2(-m[1][2], m[2][2]), phi, math.Atan2(-m[0][1], m[0][0])
}

// SimilarityGenerators returns the derivatives of a scaled rotation by its
// three angles and by its scale.
func SimilarityGenerators() []Mat {
	return []Mat{Skew(Vec{1, 0, 0}), Skew(Vec{0, 1, 0}), Skew(Vec{0, 0, 1}), Identity()}
}

// Affine takes p to To + M·(p − From).
type Affine struct {
	From, To Vec
	M        Mat
}

// Apply transforms a point.
func (a Affine) Apply(p Vec) Vec { return a.To.Add(a.M.Apply(p.Sub(a.From))) }

// After returns the transformation that applies b, then a.
func (a Affine) After(b Affine) Affine { return Affine{b.From, a.Apply(b.To), a.M.Mul(b.M)} }
