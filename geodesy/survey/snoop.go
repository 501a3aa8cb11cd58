package survey

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

const (
	maxRounds = 100
	// maxRescues is the number of observations that snooping may take out of an adjustment that diverges.
	maxRescues = 10
	// gross is an error, in metres, that may have bent the network out of its shape.
	gross = 1
	// perRound is the number of suspects whose tests are compared in one round.
	perRound = 100
	// inseparable is the correlation from which two tests cannot tell which observation is wrong.
	inseparable = 0.99
)

// settle adjusts and tests, again and again while snooping finds errors.
func (a *adjustment) settle(ctx context.Context) error {
	snooping := a.Snoop || a.DiscardAbove > 0
	var points []point
	var parameters []float64
	if snooping {
		points, parameters = slices.Clone(a.points), slices.Clone(a.parameters)
	}
	var first error
	for round, rescues := 0, 0; ; round++ {
		err := a.iterate(ctx)
		_, diverged := errors.AsType[*DivergenceError](err)
		largest := math.Inf(1)
		switch first = cmp.Or(first, err); {
		case diverged && snooping && rescues < maxRescues && rescues < len(a.equations)-a.unknowns-round:
			e := a.worstAtStart()
			e.check, rescues = lsq.NewCheck(e.misclosure, e.sigma, 1, a.Limit), rescues+1
			a.remove(e)
		case err != nil:
			return cmp.Or(ctx.Err(), first)
		default:
			if err := a.test(ctx); err != nil || !snooping || round >= maxRounds {
				return err
			}
			if largest = a.snoop(); largest == 0 && !a.readmit() {
				return nil
			}
		}
		if largest > gross {
			copy(a.points, points)
			copy(a.parameters, parameters)
			if err := a.locate(); err != nil {
				return err
			}
		}
	}
}

func (a *adjustment) remove(e *equation) {
	if e.removed = true; e.block != nil {
		a.decorrelate(e.block) // a part of a positive definite matrix is one too
	}
}

func (e *equation) grossError() float64 { return math.Abs(e.check.GrossError * e.metres()) }

// readmit takes back the removed observations that fit the final result, which
// happens where several errors have masked each other. Each gets one such chance.
func (a *adjustment) readmit() (some bool) {
	var r row
	for k := range a.equations {
		if e := &a.equations[k]; e.removed && !e.readmitted && e.block == nil {
			a.evaluate(e, &r)
			if math.Abs(r.misclosure) <= cmp.Or(a.Limit, lsq.DefaultLimit)*math.Sqrt(e.sigma*e.sigma+a.analysis.Variance(r.terms...)) {
				e.removed, e.readmitted, some = false, true, true
			}
		}
	}
	return some
}

// test gives every equation in use its check.
func (a *adjustment) test(ctx context.Context) (err error) {
	if a.analysis, err = a.solution.Analyse(ctx, a.Limit); err != nil {
		return err
	}
	checks := a.analysis.Checks
	for k := range a.equations {
		if e := &a.equations[k]; !e.removed && e.block == nil {
			e.check, checks = checks[0], checks[1:]
			// Held coordinates and the Earth's curve lend a trace of redundancy to what nothing checks.
			if (a.datum.held != nil || a.curved()) && e.check.Redundancy < 1e-6 {
				e.check = lsq.NewCheck(e.check.Residual, e.sigma, 0, a.Limit)
			}
			e.squares = e.check.Residual * e.check.Residual / (e.sigma * e.sigma)
		}
	}
	for _, b := range a.blocks {
		a.testBlock(b)
	}
	return ctx.Err()
}

// suspects returns the equations in use that fail their test, the worst first.
func (a *adjustment) suspects() (list []int) {
	for k := range a.equations {
		if e := &a.equations[k]; e.check.Suspect && !e.removed {
			list = append(list, k)
		}
	}
	slices.SortStableFunc(list, func(i, j int) int {
		return cmp.Compare(a.equations[j].check.Normalised, a.equations[i].check.Normalised)
	})
	return list
}

// snoop removes the worst suspect, and with it those that all the worse ones
// together cannot explain, so that a large network needs few rounds. It returns
// the largest error that it removed, or 0.
func (a *adjustment) snoop() (largest float64) {
	suspects := a.suspects()
	wanted := func(k int) bool {
		e := &a.equations[k]
		return a.Snoop || e.grossError() > max(a.DiscardAbove, 100*e.sigma*e.metres())
	}
	if !slices.ContainsFunc(suspects, wanted) {
		return 0
	}
	// Beside a far larger error, a test shows only how that has bent the network.
	least := max(cmp.Or(a.Limit, lsq.DefaultLimit), a.equations[suspects[0]].check.Normalised/10)
	suspects = suspects[:min(len(suspects), perRound)]
	// A test is (Pv)ᵢ/√Mᵢᵢ, and −Mᵢⱼ is bᵢ·N⁻¹·bⱼ for rows b of P·A in different blocks.
	rows, roots, unexplained := make([][]lsq.Term, len(suspects)), make([]float64, len(suspects)), make([]float64, len(suspects))
	for n, k := range suspects {
		c := a.equations[k].check
		rows[n], roots[n], unexplained[n] = a.weightedRow(k), c.Normalised/math.Abs(c.GrossError), c.Normalised
	}
	for n, k := range suspects {
		e := &a.equations[k]
		if unexplained[n] > least && wanted(k) {
			a.remove(e)
			largest = max(largest, e.grossError())
		}
		reach := a.solution.Covariances(rows[n]...)
		e.twin = nil
		for m := n + 1; m < len(suspects); m++ {
			other, correlation := &a.equations[suspects[m]], 1.0
			if e.block == nil || e.block != other.block {
				if correlation = math.Abs(apply(rows[m], reach)) / (roots[n] * roots[m]); correlation > inseparable && e.twin == nil {
					e.twin = other
				}
			}
			unexplained[m] -= correlation * e.check.Normalised
		}
	}
	return largest
}
