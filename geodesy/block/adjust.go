package block

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

const (
	earthRadius   = 6_381_000.0
	maxIterations = 60
	// patience is the number of iterations allowed without a clearly smaller move.
	patience = 6
	// settled is the largest move of the last iteration, in metres.
	settled = 1e-6
	// loosest is the largest sigma of a model's tilt, in radians, or of its
	// relative scale. Beyond it only noise holds the model, as when it hinges
	// on a row of points.
	loosest = 0.03

	underdetermined = "too few tie and control points, or points on one line, leave position, rotation or scale undetermined"
)

// state is the block at one stage of the iteration.
type state struct {
	models     []space.Affine
	points     []space.Vec
	solution   *lsq.Solution
	analysis   *lsq.Analysis
	iterations int
	// doubt ranks a start among the others.
	doubt float64
}

// solve adjusts the block from the likeliest start, and from the next two if
// that leaves it visibly bent.
func (b *block) solve(ctx context.Context) (*state, error) {
	starts, err := b.starts(ctx)
	if err != nil {
		return nil, err
	}
	var best *state
	var refusal error
	for _, s := range starts[:min(len(starts), 3)] {
		err := b.iterate(ctx, s)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil:
			refusal = cmp.Or(refusal, err)
		case best == nil || s.analysis.Summary.S0 < 0.7*best.analysis.Summary.S0:
			best = s
		}
		if best != nil && best.analysis.Summary.S0 < 3 {
			break
		}
	}
	if best == nil {
		return nil, refusal
	}
	return best, nil
}

// place returns a measurement on the ground.
func (b *block) place(s *state, m *measurement) space.Vec {
	model := s.models[m.model]
	d := model.M.Apply(m.at.Sub(model.From))
	if plan := math.Hypot(d[0], d[1]); b.Curvature && plan > 0 {
		base := earthRadius + b.origin[2] + model.To[2]
		arc := earthRadius * math.Atan2(plan, base+d[2])
		d = space.Vec{d[0] * arc / plan, d[1] * arc / plan, math.Hypot(plan, base+d[2]) - base}
	}
	return model.To.Add(d)
}

func (b *block) iterate(ctx context.Context, s *state) error {
	if err := b.checkCollapse(s); err != nil {
		return err
	}
	_, worst := b.misclosure(s)
	least, progress := math.Inf(1), 0
	for moved := least; moved > settled; s.iterations++ {
		solution, err := b.linearise(s).Solve(ctx)
		if err != nil && s.iterations == 0 {
			return b.explain(err)
		}
		if err != nil || s.iterations == maxIterations || s.iterations > progress+patience {
			return fmt.Errorf("the block does not converge; the worst misclosure at the start is %s: look for a misnamed point or a mirrored model", worst)
		}
		s.solution = solution
		if moved = b.step(s); moved < 0.7*least {
			least, progress = moved, s.iterations
		}
		if s.iterations == 0 || moved <= settled {
			if s.analysis, err = solution.Analyse(ctx, b.Limit); err != nil {
				return err
			}
			if err := b.checkFirmness(s.analysis); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *block) meanPlace(s *state, p point) space.Vec {
	var sum space.Vec
	for _, m := range p.measured {
		sum = sum.Add(b.place(s, m))
	}
	return sum.Scale(1 / float64(len(p.measured)))
}

// eachObservation visits the observed coordinates in the order of their rows.
// The measurement is nil for control.
func (b *block) eachObservation(visit func(point int, m *measurement, axis int)) {
	for j, p := range b.points {
		for axis := range b.axes {
			if p.sigma[axis] > 0 {
				visit(j, nil, axis)
			}
			for _, m := range p.measured {
				if m.sigma[axis] > 0 {
					visit(j, m, axis)
				}
			}
		}
	}
}

// linearise takes the derivatives at the adjusted points, not at the measured
// ones. Otherwise shrinking a model would pay by shrinking its errors, and
// noise would hide a rank defect.
func (b *block) linearise(s *state) *lsq.Problem {
	problem := lsq.NewProblem(b.unknowns)
	var terms []lsq.Term
	b.eachObservation(func(j int, m *measurement, axis int) {
		p := &b.points[j]
		terms = append(terms[:0], lsq.Term{Unknown: p.unknown[axis], Coefficient: 1})
		if m == nil {
			problem.Add(p.given[axis]-s.points[j][axis], p.sigma[axis], terms...)
			return
		}
		placed, adjusted := b.place(s, m), s.points[j]
		if p.heightTie {
			adjusted[0], adjusted[1] = placed[0], placed[1]
		}
		arm, first := adjusted.Sub(s.models[m.model].To), m.model*b.perModel()
		terms = append(terms, lsq.Term{Unknown: first + axis, Coefficient: -1})
		for n, g := range b.generators {
			terms = append(terms, lsq.Term{Unknown: first + b.axes + n, Coefficient: -g[axis].Dot(arm)})
		}
		problem.Add(placed[axis]-adjusted[axis], m.sigma[axis], terms...)
	})
	return problem
}

// step applies the latest solution and returns the largest move of a point.
// It is shortened so that no model turns by more than half a radian.
func (b *block) step(s *state) (moved float64) {
	x, per := s.solution.X, b.perModel()
	share := 1.0
	for i := range s.models {
		for _, turn := range x[i*per+b.axes : (i+1)*per] {
			share = min(share, 0.5/math.Abs(turn))
		}
	}
	for i := range s.models {
		model, turn := &s.models[i], x[i*per+b.axes:(i+1)*per]
		for axis := range b.axes {
			model.To[axis] += share * x[i*per+axis]
		}
		change := space.Identity()
		if b.axes == 3 {
			change = space.Rotation(space.Vec(turn).Scale(share)).Scale(math.Exp(share * turn[3]))
		} else {
			for n, g := range b.generators {
				change = change.Add(g.Scale(share * turn[n]))
			}
		}
		model.M = change.Mul(model.M)
	}
	for j, p := range b.points {
		for axis, unknown := range p.unknown {
			if unknown >= 0 {
				s.points[j][axis] += share * x[unknown]
				moved = max(moved, math.Abs(x[unknown]))
			}
		}
	}
	return moved
}

func (b *block) explain(err error) error {
	if errors.Is(err, lsq.ErrTooLarge) {
		return fmt.Errorf("too many models share the same points: %w", err)
	}
	rank, ok := errors.AsType[*lsq.RankError](err)
	if !ok {
		return err
	}
	var loose []int
	for _, unknown := range rank.Unknowns {
		if i := unknown / b.perModel(); i < len(b.models) {
			loose = append(loose, i)
		}
	}
	return b.refuse(loose, underdetermined)
}

// checkCollapse finds models that the start has shrunk into their noise, which
// is how the linear adjustment answers a scale that nothing determines.
func (b *block) checkCollapse(s *state) error {
	var loose []int
	for i, model := range b.models {
		var placed []space.Vec
		sigma := math.Inf(1)
		for _, m := range model.measured {
			placed = append(placed, b.place(s, m))
			sigma = min(sigma, m.sigma.Norm())
		}
		if space.Spread(placed) < sigma {
			loose = append(loose, i)
		}
	}
	if loose != nil {
		return b.refuse(loose, underdetermined)
	}
	return nil
}

func (b *block) checkFirmness(a *lsq.Analysis) error {
	var loose []int
	for i := range b.models {
		for n := range b.generators {
			if a.Sigma(i*b.perModel()+b.axes+n) > loosest {
				loose = append(loose, i)
			}
		}
	}
	if loose != nil {
		return b.refuse(slices.Compact(loose), underdetermined)
	}
	return nil
}

// misclosure returns the root sum of squares of all misclosures, and words the largest.
func (b *block) misclosure(s *state) (total float64, worst string) {
	var largest float64
	var where Residual
	b.eachObservation(func(j int, m *measurement, axis int) {
		observed := b.points[j].given
		if m != nil {
			observed = b.place(s, m)
		}
		d := math.Abs(observed[axis] - s.points[j][axis])
		if total += d * d; d > largest {
			largest, where = d, b.residual(j, m, axis)
		}
	})
	return math.Sqrt(total), fmt.Sprintf("%.3f m in %s", largest, describe(where))
}
