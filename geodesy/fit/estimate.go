package fit

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// pair is a point of both sets, in the Cartesian coordinates of the fit.
type pair struct {
	source, target *Point
	from, to       vector
	sigma          float64
	role           Role
	checks         []lsq.Check
}

func names(pairs []*pair) []string {
	result := make([]string, len(pairs))
	for i, p := range pairs {
		result[i] = p.source.Name
	}
	return result
}

// estimate is a model fitted to some pairs.
type estimate struct {
	form
	pairs []*pair
	// The transformation works between coordinates less origin and offset.
	origin, offset vector
	affine
	// leastSquares is the L2 solution, to which analysis belongs.
	leastSquares affine
	analysis     *lsq.Analysis
	// covariance is that of its unknowns, and outlasts analysis.
	covariance *mat.Dense
}

func (e *estimate) residual(a affine, p *pair) vector {
	all := p.to.minus(e.offset).minus(a.apply(p.from.minus(e.origin)))
	var v vector
	for _, axis := range e.axes {
		v[axis] = all[axis]
	}
	return v
}

// eachRow calls visit with the linearised equation of every coordinate.
func (e *estimate) eachRow(a affine, visit func(row []float64, residual, sigma float64)) {
	row, derivatives := make([]float64, e.unknowns()), e.derivativesAt(a.linear)
	for _, p := range e.pairs {
		v, reduced := e.residual(a, p), p.from.minus(e.origin)
		for i, axis := range e.axes {
			e.designRow(row, derivatives, i, reduced)
			visit(row, v[axis], p.sigma)
		}
	}
}

// newEstimate fits a model and tests each pair.
func newEstimate(ctx context.Context, o *Options, pairs []*pair) (*estimate, error) {
	s := momentsOf(pairs)
	e := &estimate{form: forms[o.Model], pairs: pairs, origin: s.from, offset: s.to, affine: affine{linear: identity}}
	if e.closed != nil {
		e.linear = e.closed(s)
	}
	if !e.linear.finite() {
		return nil, degenerate(o, pairs)
	}
	problem := lsq.NewProblem(e.unknowns())
	e.eachRow(e.affine, func(row []float64, residual, sigma float64) { problem.AddRow(residual, sigma, row) })
	solution, err := problem.Solve(ctx)
	if rank := (*lsq.RankError)(nil); errors.As(err, &rank) {
		return nil, degenerate(o, pairs)
	} else if err != nil {
		return nil, err
	}
	if e.closed == nil {
		e.affine = e.moved(e.affine, solution.X)
	}
	e.leastSquares = e.affine
	if e.analysis, err = solution.Analyse(ctx, o.NVLimit); err != nil {
		return nil, err
	}
	if o.Estimator != L2 && e.analysis.Summary.Freedom > 0 {
		if err := e.refine(ctx, o.Estimator); err != nil {
			return nil, cmp.Or(ctx.Err(), degenerate(o, pairs))
		}
	}
	return e, nil
}

func degenerate(o *Options, pairs []*pair) error {
	all := names(pairs)
	return refuse(Degenerate, all, "Check that equal names mean the same point in both sets.",
		"the control points %s do not determine %s by %s", listed(all), o.Model, o.Estimator)
}

// test gives each pair its checks.
func (e *estimate) test(o *Options) {
	n := len(e.axes)
	for i, p := range e.pairs {
		p.checks = slices.Clip(e.analysis.Checks[i*n : (i+1)*n])
		if o.Estimator != L1 && o.Estimator != BalancedL1 {
			continue
		}
		// L1 leaves an error whole in its residual, where least squares would
		// show only the share r of it.
		v := e.residual(e.affine, p)
		for k, axis := range e.axes {
			r := p.checks[k].Redundancy
			p.checks[k] = lsq.NewCheck(v[axis]*r, p.sigma, r, o.NVLimit)
			p.checks[k].Residual = v[axis]
		}
	}
}

// refine moves from least squares to another estimator's optimum. A model
// that is not linear takes one linear programme after another.
func (e *estimate) refine(ctx context.Context, estimator Estimator) error {
	rows, unknowns := len(e.pairs)*len(e.axes), e.unknowns()
	design, misfit, weights := mat.NewDense(rows, unknowns, nil), make([]float64, rows), make([]float64, rows)
	linearise := func(a affine) float64 {
		i := 0
		e.eachRow(a, func(row []float64, residual, _ float64) {
			floats.ScaleTo(design.RawRowView(i), weights[i], row)
			misfit[i] = weights[i] * residual
			i++
		})
		if estimator == Minimax {
			return floats.Norm(misfit, math.Inf(1))
		}
		return floats.Norm(misfit, 1)
	}
	floats.AddConst(1, weights)
	if estimator == BalancedL1 {
		linearise(e.affine)
		if err := balance(ctx, design, weights); err != nil {
			return err
		}
	}
	for i := range weights {
		weights[i] /= e.pairs[i/len(e.axes)].sigma
	}
	floats.Scale(1/floats.Max(weights), weights)
	solve := leastAbsolute
	if estimator == Minimax {
		solve = strictMinimax
	}

	const settled = 1e-9 // metres
	cost := linearise(e.affine)
	for range 100 {
		step, err := solveScaled(ctx, solve, design, misfit)
		if err != nil {
			return err
		}
		next := e.moved(e.affine, step)
		nextCost := linearise(next)
		for halvings := 0; !(nextCost <= cost+settled); halvings++ {
			if halvings == 40 {
				return nil
			}
			floats.Scale(0.5, step)
			next = e.moved(e.affine, step)
			nextCost = linearise(next)
		}
		gain := cost - nextCost
		e.affine, cost = next, nextCost
		if e.closed == nil || gain <= settled {
			break
		}
	}
	return nil
}

// balance finds the weights that make the diagonal of the weighted hat matrix
// constant. Where no such weights exist, because some rows alone determine an
// unknown, it stops at a bound on their ratio.
func balance(ctx context.Context, design *mat.Dense, weights []float64) error {
	rows, unknowns := design.Dims()
	share := float64(unknowns) / float64(rows)
	for range 500 {
		problem := lsq.NewProblem(unknowns)
		for i, w := range weights {
			problem.AddRow(0, 1/math.Sqrt(w), design.RawRowView(i))
		}
		solution, err := problem.Solve(ctx)
		if err != nil {
			return err
		}
		analysis, err := solution.Analyse(ctx, 0)
		if err != nil {
			return err
		}
		var uneven float64
		for i, check := range analysis.Checks {
			factor := share / max(1-check.Redundancy, 1e-3*share)
			weights[i] *= factor
			uneven = max(uneven, math.Abs(factor-1))
		}
		if uneven < 1e-7 || floats.Max(weights) > 1e8*floats.Min(weights) {
			break
		}
	}
	return nil
}

// snoop fits the pairs in use, and if asked takes out the worst until all pass.
// It returns the removed pairs in order.
func snoop(ctx context.Context, o *Options, pairs []*pair, sound func([]*pair) bool) (e *estimate, removed []*pair, err error) {
	if e, err = newEstimate(ctx, o, pairs); err != nil {
		return nil, nil, err
	}
	for e.test(o); o.Snoop; e.test(o) {
		kept, out := splitWorst(e.pairs, o.NVLimit)
		if len(out) == 0 || len(kept)*len(e.axes) <= e.unknowns() || !sound(kept) {
			break
		}
		if e, err = newEstimate(ctx, o, kept); err != nil {
			return nil, nil, err
		}
		for _, p := range out {
			p.role, p.checks = RoleSnooped, slices.Clone(p.checks) // not to hold on to a whole round
		}
		removed = append(removed, out...)
	}
	return e, removed, nil
}

// splitWorst parts the worst pair from the others, if it is above the limit.
// Among thousands, where one blunder hardly moves its neighbours' residuals,
// those nearly as bad go with it to save a fit for each.
func splitWorst(pairs []*pair, limit float64) (kept, out []*pair) {
	const many, nearly = 1000, 0.8
	var highest float64
	for _, p := range pairs {
		check, _ := worst(p.checks)
		highest = max(highest, check.Normalised)
	}
	for _, p := range pairs {
		check, _ := worst(p.checks)
		nv := check.Normalised
		if nv > limit && (nv == highest && len(out) == 0 || len(pairs) > many && nv > nearly*highest && len(out) < len(pairs)/20) {
			out = append(out, p)
		} else {
			kept = append(kept, p)
		}
	}
	return kept, out
}
