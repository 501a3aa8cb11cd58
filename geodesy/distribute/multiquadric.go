package distribute

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
)

// distanceMatrix solves D·c = v, where D holds the distances between points.
//
// D is indefinite. But with d the distances from the last point to the others,
// G = d·1ᵀ + 1·dᵀ − D is positive definite over those others, so half a matrix
// and Cholesky's method suffice. With g = G⁻¹d, v₀ the last point's value and
// u the others' values less v₀, the coefficients add up to σ = (v₀ + g·u)/(g·d),
// and those of the others are σ·g − G⁻¹u.
type distanceMatrix struct {
	rows     [][]float64 // the lower triangle L of G = L·Lᵀ
	g        []float64
	gd       float64
	diagonal []float64 // of D⁻¹, computed on demand
}

// panel is the number of right-hand sides that share one pass over the matrix.
const panel = 16

func factorDistances(ctx context.Context, points []Position) (*distanceMatrix, error) {
	n := len(points) - 1
	d := make([]float64, n)
	m := &distanceMatrix{rows: make([][]float64, n)}
	for i := range d {
		d[i] = distance(points[i], points[n])
	}
	for start := 0; start < n; start += panel {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		block := m.rows[start:min(start+panel, n)]
		for k := range block {
			i := start + k
			block[k] = make([]float64, i+1)
			for j := range block[k] {
				block[k][j] = d[i] + d[j] - distance(points[i], points[j])
			}
		}
		m.forward(block, 0, start)
		for k, row := range block {
			i := start + k
			for j := start; j < i; j++ {
				row[j] = (row[j] - floats.Dot(row[:j], m.rows[j][:j])) / m.rows[j][j]
			}
			pivot := row[i] - floats.Dot(row[:i], row[:i])
			if pivot <= 1e-13*d[i] {
				return nil, errors.New("two control points are too close for multiquadric")
			}
			row[i] = math.Sqrt(pivot)
		}
	}
	m.g = m.inverseG(d)
	m.gd = floats.Dot(m.g, d)
	return m, nil
}

// forward replaces the elements from lo to hi of each vector x by those of
// L⁻¹x. The elements before lo count as zero.
func (m *distanceMatrix) forward(vectors [][]float64, lo, hi int) {
	for j := lo; j < hi; j++ {
		row, pivot, rest := m.rows[j][lo:j], m.rows[j][j], vectors
		for ; len(rest) >= 4; rest = rest[4:] {
			sums := dot4(row, rest[0][lo:j], rest[1][lo:j], rest[2][lo:j], rest[3][lo:j])
			for k, x := range rest[:4] {
				x[j] = (x[j] - sums[k]) / pivot
			}
		}
		for _, x := range rest {
			x[j] = (x[j] - floats.Dot(row, x[lo:j])) / pivot
		}
	}
}

// dot4 returns the dot products of x with four vectors of its length.
func dot4(x, a, b, c, d []float64) [4]float64 {
	a, b, c, d = a[:len(x)], b[:len(x)], c[:len(x)], d[:len(x)]
	sums, done := dot4Vector(x, a, b, c, d)
	sa, sb, sc, sd := sums[0], sums[1], sums[2], sums[3]
	for i := done; i < len(x); i++ {
		sa += x[i] * a[i]
		sb += x[i] * b[i]
		sc += x[i] * c[i]
		sd += x[i] * d[i]
	}
	return [4]float64{sa, sb, sc, sd}
}

func (m *distanceMatrix) inverseG(b []float64) []float64 {
	x := append([]float64(nil), b...)
	m.forward([][]float64{x}, 0, len(x))
	for i := len(x) - 1; i >= 0; i-- {
		x[i] /= m.rows[i][i]
		floats.AddScaled(x[:i], -x[i], m.rows[i][:i])
	}
	return x
}

func (m *distanceMatrix) solve(values []Vector) []Vector {
	n := len(m.rows)
	c := make([]Vector, n+1)
	u := make([]float64, n)
	for axis, v0 := range values[n] {
		for i := range u {
			u[i] = values[i][axis] - v0
		}
		sigma := (v0 + floats.Dot(m.g, u)) / m.gd
		c[n][axis] = sigma
		for i, x := range m.inverseG(u) {
			c[i][axis] = sigma*m.g[i] - x
			c[n][axis] -= c[i][axis]
		}
	}
	return c
}

// leaveOneOut uses that the others miss point i by cᵢ/(D⁻¹)ᵢᵢ.
func (m *distanceMatrix) leaveOneOut(ctx context.Context, values []Vector) ([]Vector, error) {
	if len(values) == 2 { // one point alone has no multiquadric
		return []Vector{values[1], values[0]}, nil
	}
	if m.diagonal == nil {
		diagonal, err := m.inverseDiagonal(ctx)
		if err != nil {
			return nil, err
		}
		m.diagonal = diagonal
	}
	predicted := m.solve(values)
	for i, c := range predicted {
		for axis := range c {
			predicted[i][axis] = values[i][axis] - c[axis]/m.diagonal[i]
		}
	}
	return predicted, nil
}

func (m *distanceMatrix) inverseDiagonal(ctx context.Context) ([]float64, error) {
	n := len(m.rows)
	diagonal := make([]float64, n+1)
	columns := make([][]float64, panel)
	for k := range columns {
		columns[k] = make([]float64, n)
	}
	for start := 0; start < n; start += panel {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		block := columns[:min(panel, n-start)]
		for k, x := range block {
			clear(x)
			x[start+k] = 1
		}
		m.forward(block, start, n)
		for k, x := range block {
			g := m.g[start+k]
			diagonal[start+k] = g*g/m.gd - floats.Dot(x, x)
		}
	}
	last := make([]Vector, n+1)
	last[n][0] = 1
	diagonal[n] = m.solve(last)[n][0]
	return diagonal, nil
}
