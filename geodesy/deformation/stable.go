package deformation

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// form is a model's axes among east, north and up, and what it has besides a
// shift along each.
type form struct {
	axes       []int
	generators []space.Mat
}

func forms() map[fit.Model]form {
	plane, all, similarity := []int{0, 1}, []int{0, 1, 2}, space.SimilarityGenerators()
	return map[fit.Model]form{
		fit.HeightOffset: {[]int{2}, nil},
		fit.Translation2: {plane, nil},
		fit.Rigid3:       {plane, similarity[2:3]},
		fit.Similarity4:  {plane, similarity[2:]},
		fit.Translation3: {all, nil},
		fit.Helmert7:     {all, similarity},
	}
}

// tester refits the residuals of balanced L1. That solution is so near the
// stable points' own that one linear step reaches it.
type tester struct {
	*Result
	form
	rows      [][3][]float64 // the design matrix, by point and axis
	sigmas    []space.Vec
	candidate []bool // may join the stable points
	limits    [4]float64
}

func vector(o fit.Offset) space.Vec { return space.Vec{o.East, o.North, o.Up} }

func offset(v space.Vec) fit.Offset { return fit.Offset{East: v[0], North: v[1], Up: v[2]} }

func newTester(r *Result, system *geodesy.System) (*tester, error) {
	t := &tester{Result: r, form: forms()[r.Options.Model]}
	for degrees := 1; degrees <= 3; degrees++ {
		t.limits[degrees] = distuv.ChiSquared{K: float64(degrees)}.Quantile(1 - r.Options.Level)
	}
	frame, err := space.NewFrame(system, nil)
	if err != nil {
		return nil, err
	}
	var positions []space.Vec
	for _, c := range r.L2.Controls {
		at := space.Vec{c.Position[0], c.Position[1]}
		if len(t.axes) == 3 {
			if at, err = frame.Cartesian(space.Vec(c.Target).Point()); err != nil {
				return nil, err
			}
		}
		positions = append(positions, at)
		t.sigmas = append(t.sigmas, space.Vec{1, 1, r.Options.SigmaUp / r.Options.Sigma}.Scale(c.Sigma))
		t.candidate = append(t.candidate, c.Role == fit.RoleControl)
	}
	centre := space.Mean(positions)
	for _, at := range positions {
		horizon := space.Identity()
		if len(t.axes) == 3 {
			horizon = frame.Horizon(at)
		}
		var rows [3][]float64
		for _, axis := range t.axes {
			for _, shift := range t.axes {
				rows[axis] = append(rows[axis], horizon[axis][shift])
			}
			for _, g := range t.generators {
				rows[axis] = append(rows[axis], horizon[axis].Dot(g.Apply(at.Sub(centre))))
			}
		}
		t.rows = append(t.rows, rows)
	}
	return t, nil
}

func (t *tester) unknowns() int { return len(t.axes) + len(t.generators) }

// fewest is the number of stable points that leaves some redundancy.
func (t *tester) fewest() int { return t.unknowns()/len(t.axes) + 1 }

// propose takes as stable the points with small L1 residuals, and at least
// half of the candidates.
func (t *tester) propose() (stable int) {
	size := make([]float64, len(t.Points))
	var order []int
	for i, p := range t.Points {
		for _, axis := range t.axes {
			size[i] += space.Square(vector(p.BalancedL1)[axis] / t.sigmas[i][axis])
		}
		if t.candidate[i] {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(size[i], size[j]) })
	for _, i := range order {
		if size[i] <= t.limits[len(t.axes)] || stable < max(t.fewest(), len(order)/2) {
			t.Points[i].Stable = true
			stable++
		}
	}
	return stable
}

// settle drops the worst stable point while one fails its test, then admits
// the best other one that passes. A point once dropped stays out, so it ends.
func (t *tester) settle(ctx context.Context) error {
	stable := t.propose()
	for {
		if err := t.testAll(ctx); err != nil {
			return err
		}
		worst, best := -1, -1
		for i, p := range t.Points {
			switch {
			case p.Stable && p.Significant && (worst < 0 || p.Test > t.Points[worst].Test):
				worst = i
			case !p.Stable && !p.Significant && t.candidate[i] && (best < 0 || p.Test < t.Points[best].Test):
				best = i
			}
		}
		switch {
		case worst >= 0 && stable > t.fewest():
			t.Points[worst].Stable, t.candidate[worst] = false, false
			stable--
		case best >= 0:
			t.Points[best].Stable = true
			stable++
		default:
			return nil
		}
	}
}

func (t *tester) testAll(ctx context.Context) error {
	problem := lsq.NewProblem(t.unknowns())
	for i, p := range t.Points {
		for _, axis := range t.axes {
			if p.Stable {
				problem.AddRow(vector(p.BalancedL1)[axis], t.sigmas[i][axis], t.rows[i][axis])
			}
		}
	}
	solution, err := problem.Solve(ctx)
	if _, ok := errors.AsType[*lsq.RankError](err); ok {
		return errors.New("the points that have not moved lie on one line, so the others cannot be placed")
	}
	if err != nil {
		return err
	}
	analysis, err := solution.Analyse(ctx, 0)
	if err != nil {
		return err
	}
	t.Summary = analysis.Summary
	covariance := mat.NewDense(t.unknowns(), t.unknowns(), nil)
	covariance.Apply(func(i, j int, _ float64) float64 { return analysis.Covariance(i, j) }, covariance)
	for i := range t.Points {
		t.test(i, mat.NewVecDense(t.unknowns(), solution.X), covariance)
	}
	return nil
}

// test compares a point with the datum. The datum's error adds to that of a
// point outside it, and is part of that of a point within.
func (t *tester) test(i int, x *mat.VecDense, covariance *mat.Dense) {
	p, sigmas := &t.Points[i], t.sigmas[i]
	row := func(axis int) *mat.VecDense { return mat.NewVecDense(t.unknowns(), t.rows[i][axis]) }
	sign := 1.0
	if p.Stable {
		sign = -1
	}
	var d, standardised, sigma space.Vec
	var q space.Mat
	for _, a := range t.axes {
		d[a] = vector(p.BalancedL1)[a] - mat.Dot(row(a), x)
		standardised[a] = d[a] / sigmas[a]
		for _, b := range t.axes {
			q[a][b] = sign * mat.Inner(row(a), covariance, row(b)) / (sigmas[a] * sigmas[b])
		}
		q[a][a]++
		sigma[a] = sigmas[a] * math.Sqrt(max(q[a][a], 0))
	}
	p.Tested, p.Sigma, p.Test = offset(d), offset(sigma), 0
	// A direction without redundancy has no displacement and no degree.
	degrees := 0
	directions, variances := q.Eigen()
	for k, variance := range variances {
		if variance > 1e-6 {
			p.Test += space.Square(directions[k].Dot(standardised)) / variance
			degrees++
		}
	}
	p.Limit = t.limits[degrees]
	p.Significant = p.Test > p.Limit
}
