package fit

import (
	"context"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// Up to this many control points, an estimator other than L2 is solved again
// without each. Beyond, its parameters are held and only the distribution goes
// without the point.
const maxRefits = 50

// leaveOneOut returns, for each pair that the others can do without, its
// target less the result of a fit and distribution made without it.
//
// Taking out a point changes the model by an affine map, and so changes the
// others' residuals by its opposite. Distribution is linear in the residuals.
// It therefore suffices to know what each point receives from the others'
// residuals, from their coordinates and from a constant.
func leaveOneOut(ctx context.Context, o *Options, e *estimate, solver *distribute.Solver, residuals []distribute.Vector) (map[*pair]vector, error) {
	missed := make(map[*pair]vector, len(e.pairs))
	if e.analysis.Summary.Freedom == 0 || o.SkipLeaveOneOut {
		return missed, nil
	}
	// A Solver is made for values of about a residual's size.
	const size = 0.01
	reach := samePlace
	for _, p := range e.pairs {
		reach = max(reach, p.from.minus(e.origin).length())
	}
	coordinates := make([]distribute.Vector, len(e.pairs))
	for i, p := range e.pairs {
		coordinates[i] = distribute.Vector(p.from.minus(e.origin).times(size / reach))
	}
	var received [3][]distribute.Vector
	for k, values := range [][]distribute.Vector{residuals, coordinates, slices.Repeat([]distribute.Vector{{size}}, len(e.pairs))} {
		// Only a multiquadric does not hand on a constant as it is.
		if k == 2 && o.Distribution != distribute.Multiquadric && o.Distribution != distribute.None {
			received[k] = values
			continue
		}
		var err error
		if received[k], err = solver.LeaveOneOut(ctx, values); err != nil {
			return nil, err
		}
	}
	for i, p := range e.pairs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		change, ok := e.without(p)
		if ok && o.Estimator != L2 {
			change, ok = e.refitWithout(ctx, o, i)
		}
		if !ok {
			continue
		}
		own := vector(residuals[i]).minus(change.apply(p.from.minus(e.origin)))
		others := vector(received[0][i]).
			minus(change.linear.apply(vector(received[1][i]).times(reach / size))).
			minus(change.shift.times(received[2][i][0] / size))
		missed[p] = own.minus(others)
	}
	return missed, ctx.Err()
}

// without returns how the least-squares solution changes when a pair is taken
// out, or false if the rest leave it open. The unknowns change by
// −Q·Aᵀ(I − H)⁻¹v/σ², with the pair's rows A and their block H of the hat matrix.
func (e *estimate) without(p *pair) (change affine, ok bool) {
	const most = 7
	unknowns, derivatives := e.unknowns(), e.derivativesAt(e.leastSquares.linear)
	var rows, gains [3][most]float64
	for i := range e.axes {
		e.designRow(rows[i][:unknowns], derivatives, i, p.from.minus(e.origin))
		for j := range unknowns {
			for k := range unknowns {
				gains[i][j] += e.analysis.Covariance(j, k) * rows[i][k] / (p.sigma * p.sigma)
			}
		}
	}
	free := identity
	for i, row := range e.axes {
		for k, column := range e.axes {
			for j := range unknowns {
				free[row][column] -= rows[i][j] * gains[k][j]
			}
		}
	}
	back := free.inverse()
	if largest := trace(back); !(largest > 0 && largest < 1e7) {
		return change, false
	}
	whole := back.apply(e.residual(e.leastSquares, p))
	for i, axis := range e.axes {
		for j, shifted := range e.axes {
			change.shift[shifted] -= gains[i][j] * whole[axis]
		}
		for k, d := range derivatives {
			change.linear = change.linear.plus(d.times(-gains[i][len(e.axes)+k] * whole[axis]))
		}
	}
	return change, true
}

func (e *estimate) refitWithout(ctx context.Context, o *Options, i int) (change affine, ok bool) {
	if len(e.pairs) > maxRefits {
		return change, true
	}
	other, err := newEstimate(ctx, o, slices.Delete(slices.Clone(e.pairs), i, i+1))
	if err != nil {
		return change, false
	}
	shift := other.offset.minus(e.offset).plus(other.apply(e.origin.minus(other.origin))).minus(e.shift)
	for _, axis := range e.axes {
		change.shift[axis] = shift[axis]
	}
	change.linear = other.linear.plus(e.linear.times(-1))
	return change, true
}
