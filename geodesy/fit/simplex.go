package fit

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// The L1 and minimax solutions of A·x ≈ b are corners of linear programmes
// with at most eight unknowns and thousands of rows. The simplex methods here
// keep only the rows that define the current corner, so a step takes time in
// proportion to the rows. Both break ties by a tiny fixed disturbance, which
// the final solve leaves out.

const maxPivots = 10_000

var errSimplex = errors.New("the linear programme is singular")

type linearSolver func(ctx context.Context, a *mat.Dense, b []float64) ([]float64, error)

// solveScaled gives all columns the same length before it solves. It changes a.
func solveScaled(ctx context.Context, solve linearSolver, a *mat.Dense, b []float64) ([]float64, error) {
	rows, unknowns := a.Dims()
	lengths := make([]float64, unknowns)
	for j := range lengths {
		lengths[j] = mat.Norm(a.ColView(j), 2) / math.Sqrt(float64(rows))
	}
	for i := range rows {
		floats.Div(a.RawRowView(i), lengths)
	}
	x, err := solve(ctx, a, b)
	if err != nil {
		return nil, err
	}
	floats.Div(x, lengths)
	return x, nil
}

// independentRows picks as many well-spread rows as there are columns.
func independentRows(a *mat.Dense) []int {
	rest := mat.DenseCopyOf(a)
	rows, unknowns := a.Dims()
	chosen := make([]int, unknowns)
	for k := range chosen {
		longest := 0.0
		for i := range rows {
			if length := floats.Norm(rest.RawRowView(i), 2); length > longest {
				chosen[k], longest = i, length
			}
		}
		direction := floats.ScaleTo(make([]float64, unknowns), 1/longest, rest.RawRowView(chosen[k]))
		for i := range rows {
			row := rest.RawRowView(i)
			floats.AddScaled(row, -floats.Dot(row, direction), direction)
		}
	}
	return chosen
}

func invert(inverse, square *mat.Dense) error {
	if err := inverse.Inverse(square); err != nil {
		return errSimplex
	}
	return nil
}

func product(m mat.Matrix, x []float64) []float64 {
	var y mat.VecDense
	y.MulVec(m, mat.NewVecDense(len(x), x))
	return y.RawVector().Data
}

// leastAbsolute minimises Σ|b − A·x|. A corner fits one row per unknown
// exactly. Each step lets go of one of them and follows that edge as long as
// the sum falls, which is to a weighted median.
func leastAbsolute(ctx context.Context, a *mat.Dense, b []float64) ([]float64, error) {
	rows, unknowns := a.Dims()
	random := rand.New(rand.NewPCG(1, 1))
	disturbed := make([]float64, rows)
	for i := range b {
		disturbed[i] = b[i] + (1e-10+1e-12*math.Abs(b[i]))*(random.Float64()-0.5)
	}
	basis := independentRows(a)
	square, inverse := mat.NewDense(unknowns, unknowns, nil), mat.NewDense(unknowns, unknowns, nil)
	through := func(b []float64) []float64 {
		chosen := make([]float64, unknowns)
		for k, i := range basis {
			chosen[k] = b[i]
		}
		return product(inverse, chosen)
	}
	// The residuals are carried from step to step. Computed afresh, their
	// rounding errors could outweigh the disturbance.
	var residuals []float64
	for range maxPivots {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for k, i := range basis {
			square.SetRow(k, a.RawRowView(i))
		}
		if err := invert(inverse, square); err != nil {
			return nil, err
		}
		if residuals == nil {
			residuals = floats.SubTo(make([]float64, rows), disturbed, product(a, through(disturbed)))
		}
		pull := make([]float64, unknowns)
		for i, v := range residuals {
			if !slices.Contains(basis, i) {
				floats.AddScaled(pull, math.Copysign(1, v), a.RawRowView(i))
			}
		}
		leaving, gains := 0, product(inverse.T(), pull)
		for k, gain := range gains {
			if math.Abs(gain) > math.Abs(gains[leaving]) {
				leaving = k
			}
		}
		if math.Abs(gains[leaving]) <= 1+1e-9 {
			return through(b), nil
		}
		rates := product(a, mat.Col(nil, leaving, inverse))
		floats.Scale(math.Copysign(1, gains[leaving]), rates)
		entering := weightedMedian(residuals, rates, basis, math.Abs(gains[leaving])-1)
		if entering < 0 {
			break
		}
		floats.AddScaled(residuals, -residuals[entering]/rates[entering], rates)
		basis[leaving] = entering
	}
	return nil, errSimplex
}

// weightedMedian returns the row at whose zero the sum stops falling, if each
// residual shrinks at its rate and the sum at first falls by descent.
func weightedMedian(residuals, rates []float64, basis []int, descent float64) int {
	type zero struct {
		row int
		at  float64
	}
	var ahead []zero
	for i, rate := range rates {
		if rate != 0 && math.Signbit(rate) == math.Signbit(residuals[i]) && !slices.Contains(basis, i) {
			ahead = append(ahead, zero{i, residuals[i] / rate})
		}
	}
	slices.SortFunc(ahead, func(p, q zero) int { return cmp.Compare(p.at, q.at) })
	for _, z := range ahead {
		if descent -= 2 * math.Abs(rates[z.row]); descent <= 1e-10 {
			return z.row
		}
	}
	return -1
}

// minimax minimises the largest |b − A·x| by exchange. A corner has one row
// more than unknowns, all missed by the same amount; the worst other row
// replaces one of them. It also returns the rows that bind every optimum.
func minimax(ctx context.Context, a *mat.Dense, b []float64) (x []float64, binding []int, err error) {
	_, unknowns := a.Dims()
	size := unknowns + 1
	// The first corner holds one row twice, with both signs.
	basis := independentRows(a)
	basis = append(basis, basis[0])
	square, inverse := mat.NewDense(size, size, nil), mat.NewDense(size, size, nil)
	values := make([]float64, size)
	signed := func(i int, sign float64) []float64 {
		return append(floats.ScaleTo(make([]float64, unknowns, size), sign, a.RawRowView(i)), 1)
	}
	set := func(k, i int, sign float64) {
		basis[k], values[k] = i, sign*b[i]
		square.SetRow(k, signed(i, sign))
	}
	random := rand.New(rand.NewPCG(1, 1))
	disturbance := make([]float64, size)
	for k, i := range basis {
		set(k, i, float64(1-2*(k/unknowns)))
		disturbance[k] = 1e-11 * (1 + random.Float64())
	}
	goal := product(square.T(), disturbance)
	goal[unknowns]++
	tolerance := 1e-11 * max(floats.Norm(b, math.Inf(1)), 1e-3)

	for range maxPivots {
		if err := cmp.Or(ctx.Err(), invert(inverse, square)); err != nil {
			return nil, nil, err
		}
		x = product(inverse, values)
		level, shares := x[unknowns], product(inverse.T(), goal)
		entering, miss := -1, level+tolerance
		var sign float64
		for i, fitted := range product(a, x[:unknowns]) {
			if v := b[i] - fitted; math.Abs(v) > miss {
				entering, miss, sign = i, math.Abs(v), math.Copysign(1, v)
			}
		}
		if entering < 0 {
			for k, i := range basis {
				if inverse.At(unknowns, k) > 1e-8 {
					binding = append(binding, i)
				}
			}
			return x[:unknowns], binding, nil
		}
		leaving, least := -1, math.Inf(1)
		for k, rate := range product(inverse.T(), signed(entering, sign)) {
			if rate > 1e-9 && shares[k]/rate < least {
				leaving, least = k, shares[k]/rate
			}
		}
		if leaving < 0 {
			break
		}
		set(leaving, entering, sign)
	}
	return nil, nil, errSimplex
}

// strictMinimax repeats minimax within the freedom that the binding rows leave.
// One bad easting would otherwise let all northings miss by as much.
func strictMinimax(ctx context.Context, a *mat.Dense, b []float64) ([]float64, error) {
	x, binding, err := minimax(ctx, a, b)
	if err != nil {
		return nil, err
	}
	_, unknowns := a.Dims()
	bound := mat.NewDense(len(binding), unknowns, nil)
	for k, i := range binding {
		bound.SetRow(k, a.RawRowView(i))
	}
	var svd mat.SVD
	if !svd.Factorize(bound, mat.SVDFullV) {
		return nil, errSimplex
	}
	rank := svd.Rank(1e-9)
	if rank == 0 || rank == unknowns {
		return x, nil
	}
	var directions, reduced mat.Dense
	svd.VTo(&directions)
	free := directions.Slice(0, unknowns, rank, unknowns)
	reduced.Mul(a, free)
	var movable, misfit []float64
	for i, fitted := range product(a, x) {
		if row := reduced.RawRowView(i); floats.Norm(row, 2) > 1e-7*floats.Norm(a.RawRowView(i), 2) {
			movable, misfit = append(movable, row...), append(misfit, b[i]-fitted)
		}
	}
	if len(misfit) < unknowns-rank {
		return x, nil
	}
	y, err := strictMinimax(ctx, mat.NewDense(len(misfit), unknowns-rank, movable), misfit)
	if err != nil {
		return nil, err
	}
	floats.Add(x, product(free, y))
	return x, nil
}
