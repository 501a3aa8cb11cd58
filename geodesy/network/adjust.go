package network

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

const (
	parameters    = 7
	maxIterations = 20
	settled       = 1e-7
)

type pair struct{ network, control int }

// The unknowns are a shift at the centroid, three turns and a change of scale,
// the last four times the radius, so that all seven are lengths.
type adjustment struct {
	Options
	network, control *side
	pairs            []pair
	from, to         []space.Vec
	radius           float64
	axes             []space.Mat // the horizon at each point of the network

	placement space.Affine
	// datum is the variance d of an error d·A·Aᵀ that is added to Qw. It makes
	// the matrix of a free network regular, and changes nothing but the
	// variances of the unknowns, which grow by d.
	datum  float64
	qw     *mat.SymDense
	root   mat.TriDense // L of Qw = L·Lᵀ
	design *mat.Dense   // L⁻¹A

	solution *lsq.Solution
	analysis *lsq.Analysis
}

// derivatives returns the three rows of A for a point, along its axes.
func (a *adjustment) derivatives(point int) *mat.Dense {
	arm := a.placement.M.Apply(a.network.at[point].Sub(a.placement.From)).Scale(1 / a.radius)
	rows := mat.NewDense(3, parameters, nil)
	for r, axis := range a.axes[point] {
		copy(rows.RawRowView(r), axis[:])
		for n, g := range space.SimilarityGenerators() {
			rows.Set(r, 3+n, axis.Dot(g.Apply(arm)))
		}
	}
	return rows
}

// covariance returns that of two points of the network, along their axes.
func (a *adjustment) covariance(i, j int) space.Mat {
	return a.axes[i].Mul(a.placement.M).Mul(a.network.block(i, j)).Mul(a.axes[j].Mul(a.placement.M).Transpose())
}

func (a *adjustment) misclosure(k int) space.Vec {
	w := a.to[k].Sub(a.placement.To).Sub(a.placement.M.Apply(a.from[k].Sub(a.placement.From)))
	return a.axes[a.pairs[k].network].Apply(w)
}

// whiten overwrites m with L⁻¹m.
func (a *adjustment) whiten(m *mat.Dense) {
	blas64.Trsm(blas.Left, blas.NoTrans, 1, a.root.RawTriangular(), m.RawMatrix())
}

func (a *adjustment) estimate(ctx context.Context) error {
	a.placement, a.radius = space.Similarity(a.from, a.to), space.Spread(a.to)
	for _, at := range a.network.at {
		a.axes = append(a.axes, a.control.frame.Horizon(a.placement.Apply(at)))
	}
	for range maxIterations {
		problem, err := a.linearise()
		if err != nil {
			return err
		}
		if a.solution, err = problem.Solve(ctx); err != nil {
			return err
		}
		x := a.solution.X
		shift, turn := space.Vec(x[:3]), space.Vec(x[3:6])
		a.placement.To = a.placement.To.Add(shift)
		a.placement.M = space.Rotation(turn.Scale(1 / a.radius)).Scale(math.Exp(x[6] / a.radius)).Mul(a.placement.M)
		if max(shift.Norm(), turn.Norm(), math.Abs(x[6])) <= settled {
			a.analysis, err = a.solution.Analyse(ctx, a.Limit)
			return err
		}
	}
	return errors.New("the network does not fit its control points: look for a misnamed point or swapped axes")
}

func (a *adjustment) linearise() (*lsq.Problem, error) {
	n := 3 * len(a.pairs)
	a.qw, a.design = mat.NewSymDense(n, nil), mat.NewDense(n, parameters, nil)
	w := mat.NewDense(n, 1, nil)
	for k, p := range a.pairs {
		for l, other := range a.pairs[:k+1] {
			q := a.covariance(p.network, other.network)
			if a.Mode == Free {
				q = q.Add(a.axes[p.network].Mul(a.control.block(p.control, other.control)).Mul(a.axes[other.network].Transpose()))
			}
			for e := range 9 {
				a.qw.SetSym(3*k+e/3, 3*l+e%3, q[e/3][e%3])
			}
		}
		rows := a.derivatives(p.network)
		for axis, value := range a.misclosure(k) {
			w.Set(3*k+axis, 0, value)
			a.design.SetRow(3*k+axis, rows.RawRowView(axis))
		}
	}
	a.datum = mat.Trace(a.qw) / float64(n*len(a.pairs))
	var regular mat.SymDense
	regular.SymRankK(a.qw, a.datum, a.design)
	var cholesky mat.Cholesky
	if !cholesky.Factorize(&regular) || cholesky.Cond() > 1e13 {
		return nil, errors.New("the covariances leave no room for the control points' misclosures: several are without error in both systems")
	}
	cholesky.LTo(&a.root)
	a.whiten(a.design)
	a.whiten(w)
	problem := lsq.NewProblem(parameters)
	for i := range n {
		problem.AddRow(w.At(i, 0), 1, a.design.RawRowView(i))
	}
	return problem, nil
}
