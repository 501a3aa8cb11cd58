package lsq

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// singular is the smallest singular value of the design matrix, with columns
// of unit length, that counts as information.
const singular = 1e-11

// triangle is R of the decomposition √P·A = Q·R, by rows. Each row ends with
// its element of Qᵀ√P·l.
type triangle [][]float64

func solveDense(ctx context.Context, p *Problem) ([]float64, factor, error) {
	n := p.unknowns
	r := make(triangle, n)
	for j := range r {
		r[j] = make([]float64, n+1)
	}
	row := make([]float64, n+1)
	for i, value := range p.value {
		if err := poll(ctx, i); err != nil {
			return nil, nil, err
		}
		clear(row)
		for _, t := range p.row(i) {
			row[t.Unknown] += t.Coefficient / p.sigma[i]
		}
		row[n] = value / p.sigma[i]
		r.absorb(row)
	}
	if err := r.checkRank(); err != nil {
		return nil, nil, err
	}
	x := make([]float64, n)
	for j := range x {
		x[j] = r[j][n]
	}
	r.backward(x)
	return x, r, nil
}

// absorb rotates one weighted observation into the triangle.
func (r triangle) absorb(row []float64) {
	for j, rj := range r {
		if row[j] == 0 {
			continue
		}
		h := math.Hypot(rj[j], row[j])
		c, s := rj[j]/h, row[j]/h
		rj[j] = h
		for k := j + 1; k < len(row); k++ {
			rj[k], row[k] = c*rj[k]+s*row[k], c*row[k]-s*rj[k]
		}
	}
}

func (r triangle) checkRank() error {
	n := len(r)
	scaled := mat.NewDense(n, n, nil)
	for j := range n {
		var norm float64
		for i := range j + 1 {
			norm = math.Hypot(norm, r[i][j])
		}
		for i := 0; i <= j && norm > 0; i++ {
			scaled.Set(i, j, r[i][j]/norm)
		}
	}
	var svd mat.SVD
	if !svd.Factorize(scaled, mat.SVDFullV) {
		return errors.New("the rank of the design matrix cannot be found")
	}
	values := svd.Values(nil)
	var v mat.Dense
	svd.VTo(&v)
	var free []int
	for j := range n {
		for k, value := range values {
			if value < singular && math.Abs(v.At(j, k)) > 1e-6 {
				free = append(free, j)
				break
			}
		}
	}
	if free != nil {
		return &RankError{Unknowns: free}
	}
	return nil
}

// forward overwrites b with R⁻ᵀb.
func (r triangle) forward(b []float64) {
	for j, rj := range r {
		b[j] /= rj[j]
		for k := j + 1; k < len(r); k++ {
			b[k] -= rj[k] * b[j]
		}
	}
}

// backward overwrites b with R⁻¹b.
func (r triangle) backward(b []float64) {
	for j := len(r) - 1; j >= 0; j-- {
		for k := j + 1; k < len(r); k++ {
			b[j] -= r[j][k] * b[k]
		}
		b[j] /= r[j][j]
	}
}

func (r triangle) solve(b []Term) []float64 {
	x := make([]float64, len(r))
	for _, t := range b {
		x[t.Unknown] += t.Coefficient
	}
	r.forward(x)
	r.backward(x)
	return x
}

func (triangle) invert(context.Context) error { return nil }

// bilinear never forms the inverse, whose entries cancel when the unknowns
// are strongly correlated.
func (r triangle) bilinear(a, b []Term) float64 {
	var u, w [denseUnknowns]float64
	for _, t := range a {
		u[t.Unknown] += t.Coefficient
	}
	for _, t := range b {
		w[t.Unknown] += t.Coefficient
	}
	r.forward(u[:])
	r.forward(w[:])
	var sum float64
	for j := range r {
		sum += u[j] * w[j]
	}
	return sum
}
