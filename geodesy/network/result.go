package network

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

const arcSecond = math.Pi / 648_000

func (a *adjustment) result(ctx context.Context) (*Result, error) {
	q := mat.NewDense(parameters, parameters, nil)
	q.Apply(func(i, j int, _ float64) float64 { return a.analysis.Covariance(i, j) }, q)
	r := &Result{Summary: a.analysis.Summary, Residuals: a.residuals(q)}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var err error
	if r.Points, err = a.points(q); err != nil {
		return nil, err
	}
	r.Parameters, r.Correlations = a.parameters(q)

	var worst Residual
	checks := make([]lsq.Check, len(r.Residuals))
	for i, v := range r.Residuals {
		if checks[i] = v.Check; v.Normalised > worst.Normalised {
			worst = v
		}
	}
	r.Summary.RedundancySum = lsq.Summarise(checks, parameters).RedundancySum
	if worst.Suspect {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the most suspect control point is %q: normalised residual %.1f, estimated error %.3f m",
			worst.Point, worst.Normalised, worst.GrossError))
	}
	r.Warnings = append(r.Warnings, r.Summary.Warnings()...)
	return r, ctx.Err()
}

// residuals tests each coordinate with k = Qw⁻¹w, whose covariance is
// W = Qw⁻¹ − Qw⁻¹·A·Q·Aᵀ·Qw⁻¹. An error e in coordinate i adds e·W[i,i] to k[i].
func (a *adjustment) residuals(q *mat.Dense) []Residual {
	n := 3 * len(a.pairs)
	inverse := mat.NewDense(n, n, nil)
	for i := range n {
		inverse.Set(i, i, 1)
	}
	a.whiten(inverse)
	var weight, weighted, absorbed mat.Dense
	weight.Mul(inverse.T(), inverse)
	weighted.Mul(inverse.T(), a.design)
	absorbed.Product(&weighted, q, weighted.T())
	var k mat.VecDense
	k.MulVec(inverse.T(), mat.NewVecDense(n, a.solution.Residuals))

	residuals := make([]Residual, n)
	for i := range residuals {
		p := weight.At(i, i)
		w := floats.SubTo(make([]float64, n), weight.RawRowView(i), absorbed.RawRowView(i))
		// The uncorrelated observation with the same test.
		c := lsq.NewCheck(k.AtVec(i)/p, 1/math.Sqrt(p), w[i]/p, a.Limit)
		c.Residual, c.Sigma, c.Redundancy = a.misclosure(i / 3)[i%3], math.Sqrt(a.qw.At(i, i)), 0
		for j, wij := range w {
			c.Redundancy += a.qw.At(i, j) * wij
		}
		residuals[i] = Residual{Point: a.network.Points[a.pairs[i/3].network].Name, Axis: i % 3, Check: c}
	}
	return residuals
}

// points carries corrections and sigmas to the network. With the gain
// G = Q(point, control)·L⁻ᵀ and B = A(point) − G·L⁻¹A, a point has the
// covariance Q(point, point) − G·Gᵀ + B·Q·Bᵀ.
func (a *adjustment) points(q *mat.Dense) ([]Adjusted, error) {
	n := 3 * len(a.pairs)
	gains := mat.NewDense(n, 3*len(a.network.Points), nil)
	for i := range a.network.Points {
		for k, p := range a.pairs {
			c := a.covariance(p.network, i)
			for e := range 9 {
				gains.Set(3*k+e/3, 3*i+e%3, c[e/3][e%3])
			}
		}
	}
	a.whiten(gains)
	var absorbed mat.Dense
	absorbed.Mul(gains.T(), a.design)
	points := make([]Adjusted, len(a.network.Points))
	horizon := a.control.frame.Horizon(a.placement.To)
	gain := make([]float64, n)
	for i, p := range a.network.Points {
		own, rows := a.covariance(i, i), a.derivatives(i)
		points[i].Name = p.Name
		for axis := range 3 {
			mat.Col(gain, 3*i+axis, gains)
			floats.Sub(rows.RawRowView(axis), absorbed.RawRowView(3*i+axis))
			b := rows.RowView(axis)
			variance := own[axis][axis] - floats.Dot(gain, gain) + mat.Inner(b, q, b) - a.datumShare(i, axis)
			points[i].Correction[axis] = floats.Dot(gain, a.solution.Residuals)
			points[i].Sigma[axis] = math.Sqrt(max(variance, 0))
		}
		var err error
		at := a.placement.Apply(a.network.at[i]).Add(a.axes[i].Transpose().Apply(points[i].Correction))
		plan := horizon.Apply(at.Sub(a.placement.To))
		points[i].Plan = [2]float64(plan[:2])
		if points[i].Position, err = a.control.frame.Native(at); err != nil {
			return nil, fmt.Errorf("point %q: %w", p.Name, err)
		}
	}
	for _, p := range a.pairs {
		points[p.network].Control = true
		if a.Mode == Constrained {
			points[p.network].Position, points[p.network].Sigma = a.control.Points[p.control].Position, [3]float64{}
		}
	}
	return points, nil
}

// datumShare is the part of B·Q·Bᵀ that comes from the added datum error.
func (a *adjustment) datumShare(point, axis int) float64 {
	row := a.derivatives(point).RawRowView(axis)
	return a.datum * floats.Dot(row, row)
}

func (a *adjustment) parameters(q *mat.Dense) ([]Parameter, [][]float64) {
	scale := a.placement.M[0].Norm()
	omega, phi, kappa := a.placement.M.Scale(1 / scale).Angles()
	shift := a.placement.Apply(space.Vec{})
	list := []Parameter{
		{Name: "tx", Unit: "m", Value: shift[0]}, {Name: "ty", Unit: "m", Value: shift[1]}, {Name: "tz", Unit: "m", Value: shift[2]},
		{Name: "rx", Unit: "arcsec", Value: omega / arcSecond}, {Name: "ry", Unit: "arcsec", Value: phi / arcSecond}, {Name: "rz", Unit: "arcsec", Value: kappa / arcSecond},
		{Name: "scale_ppm", Unit: "ppm", Value: (scale - 1) * 1e6},
	}

	// The derivatives of these by the unknowns.
	jacobian := mat.NewDense(parameters, parameters, nil)
	arm := shift.Sub(a.placement.To).Scale(1 / a.radius)
	sin, cos := math.Sincos(omega)
	secant := 1 / max(math.Cos(phi), 1e-9)
	rates := space.Mat{{1, sin * math.Sin(phi) * secant, -cos * math.Sin(phi) * secant}, {0, cos, sin}, {0, -sin * secant, cos * secant}}
	for i := range 3 {
		jacobian.Set(i, i, 1)
		for n, g := range space.SimilarityGenerators() {
			jacobian.Set(i, 3+n, g[i].Dot(arm))
		}
		for j, rate := range rates[i] {
			jacobian.Set(3+i, 3+j, rate/(a.radius*arcSecond))
		}
	}
	jacobian.Set(6, 6, 1e6*scale/a.radius)

	var covariance mat.Dense
	unknowns := mat.DenseCopyOf(q)
	for i := range parameters {
		unknowns.Set(i, i, q.At(i, i)-a.datum)
	}
	covariance.Product(jacobian, unknowns, jacobian.T())
	for i := range list {
		list[i].Sigma = math.Sqrt(max(covariance.At(i, i), 0))
	}
	correlations := make([][]float64, parameters)
	for i := range correlations {
		correlations[i] = make([]float64, parameters)
		for j := range list {
			if product := list[i].Sigma * list[j].Sigma; product > 0 {
				correlations[i][j] = max(-1, min(1, covariance.At(i, j)/product))
			}
		}
	}
	return list, correlations
}
