package space

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Axes returns the principal axes of points as the rows of a matrix, the
// longest first, and the root mean square extent along each.
func Axes(points []Vec) (axes Mat, extent Vec) {
	axes, values := moments(points, points).Eigen()
	for i, v := range values {
		extent[i] = math.Sqrt(v)
	}
	return axes, extent
}

// Eigen returns the eigenvectors of a positive semidefinite matrix as rows,
// and their eigenvalues, the largest first.
func (m Mat) Eigen() (vectors Mat, values Vec) {
	values, u, _ := decompose(m)
	return u.Transpose(), values
}

// Similarity returns the scaled rotation and shift that best take from onto
// to, in closed form and at any angle. The scale is the ratio of the two
// spreads. Points on one line leave the turn about it arbitrary.
func Similarity(from, to []Vec) Affine {
	_, u, v := decompose(moments(to, from))
	if determinant(u)*determinant(v) < 0 {
		u = u.Mul(Mat{{1, 0, 0}, {0, 1, 0}, {0, 0, -1}})
	}
	scale := 1.0
	if spread := Spread(from); spread > 0 {
		scale = Spread(to) / spread
	}
	return Affine{Mean(from), Mean(to), u.Mul(v.Transpose()).Scale(scale)}
}

// Spread returns the root mean square distance of points from their centroid.
func Spread(points []Vec) float64 {
	m := moments(points, points)
	return math.Sqrt(m[0][0] + m[1][1] + m[2][2])
}

// Misfit returns the root mean square distance between to and the image of from.
func (a Affine) Misfit(from, to []Vec) float64 {
	var sum float64
	for i, p := range from {
		d := a.Apply(p).Sub(to[i])
		sum += d.Dot(d)
	}
	return math.Sqrt(sum / float64(len(from)))
}

// moments returns the mean of a·bᵀ about the centroids.
func moments(a, b []Vec) Mat {
	var m Mat
	meanA, meanB := Mean(a), Mean(b)
	for k := range a {
		p, q := a[k].Sub(meanA), b[k].Sub(meanB).Scale(1/float64(len(a)))
		m = m.Add(Mat{q.Scale(p[0]), q.Scale(p[1]), q.Scale(p[2])})
	}
	return m
}

func determinant(m Mat) float64 { return m[0].Dot(m[1].Cross(m[2])) }

// decompose returns the singular values and vectors of m = u·diag(values)·vᵀ.
func decompose(m Mat) (values Vec, u, v Mat) {
	dense := mat.NewDense(3, 3, nil)
	for i := range m {
		dense.SetRow(i, m[i][:])
	}
	var svd mat.SVD
	if !svd.Factorize(dense, mat.SVDFull) {
		return Vec{}, Identity(), Identity()
	}
	svd.Values(values[:])
	var left, right mat.Dense
	svd.UTo(&left)
	svd.VTo(&right)
	for i := range m {
		u[i], v[i] = Vec(left.RawRowView(i)), Vec(right.RawRowView(i))
	}
	return values, u, v
}
