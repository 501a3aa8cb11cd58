package survey

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

const (
	maxIterations = 100
	// settled is the largest move of the last iteration, in metres.
	settled = 1e-6
	// The axes and the scale of an old datum differ from those of GNSS by about this much.
	datumRotation = 10 * Degree / 3600
	datumScale    = 20e-6
	// kilometre is the lever of a parameter of the whole network.
	kilometre = 1000
)

// prepare numbers the unknowns, and settles what depends on the starting values.
func (a *adjustment) prepare() error {
	if err := a.locate(); err != nil {
		return err
	}
	for k := range a.equations {
		if err := a.prepareEquation(&a.equations[k]); err != nil {
			return err
		}
	}
	for k := range a.setups {
		if err := a.addSetup(k); err != nil {
			return err
		}
	}
	if a.ScalePPM > 0 && a.has(Distance, SlopeDistance) {
		a.scale = a.expect(Scale, none, 1e-6*a.ScalePPM, kilometre)
	}
	if a.curved() && a.System.Datum() != geodesy.ETRS89 && a.has(VectorX, VectorY, VectorZ) {
		a.gnss = len(a.parameters)
		for range 3 {
			a.expect(Rotation, none, datumRotation, kilometre)
		}
		a.expect(Scale, none, datumScale, kilometre)
	}
	a.unknowns = len(a.parameters)
	for i := range a.points {
		p := &a.points[i]
		for axis, moves := range []bool{p.plan && p.Plan != Fixed, p.plan && p.Plan != Fixed, p.height && p.Height != Fixed} {
			if moves {
				p.unknown[axis] = a.unknowns
				a.unknowns++
			}
		}
	}
	var r row
	for k := range a.equations {
		a.evaluate(&a.equations[k], &r)
		a.equations[k].misclosure = r.misclosure
	}
	// Where every point is fixed, one idle unknown lets the observations be tested as usual.
	a.problem = lsq.NewProblem(max(a.unknowns, 1))
	return a.findDatum()
}

func (a *adjustment) has(wanted ...Kind) bool {
	for k := range a.equations {
		if e := &a.equations[k]; e.shape == noShape && slices.Contains(wanted, e.kind) {
			return true
		}
	}
	return false
}

func (a *adjustment) prepareEquation(e *equation) error {
	if e.shape != noShape {
		return a.prepareCondition(e)
	}
	if e.kind.Angular() || e.kind == Distance || e.kind == TapedDistance {
		span := a.span(e.ends[1], e.ends[0])
		if e.kind == Angle {
			span = min(span, a.span(e.ends[1], e.ends[2]))
		}
		if span < shortest {
			return fmt.Errorf("the %s: its points coincide in plan", a.describe(e))
		}
		if e.kind.Angular() {
			e.lever = span
		}
		if e.kind == Zenith {
			e.lever /= math.Sin(e.value)
		}
	}
	if e.kind == SlopeDistance && a.points[e.ends[0]].at == a.points[e.ends[1]].at {
		return fmt.Errorf("the %s: its points coincide", a.describe(e))
	}
	if e.sigma == 0 {
		e.sigma = a.defaultSigma(e)
	}
	return nil
}

// expect adds a parameter, with the equation that it is 0.
func (a *adjustment) expect(kind Kind, setup int, sigma, lever float64) int {
	a.equations = append(a.equations, equation{kind: kind, ends: [4]int{none, none, none, none}, source: len(a.parameters), setup: setup, sigma: sigma, lever: lever})
	a.parameters = append(a.parameters, 0)
	return len(a.parameters) - 1
}

// addSetup gives a setup its parameters, with starting values.
func (a *adjustment) addSetup(k int) error {
	s := &a.setups[k]
	s.bearing = len(a.parameters)
	if s.station != none {
		var zeros []estimate
		var r row
		for _, i := range s.equations {
			e := &a.equations[i]
			r.terms = r.terms[:0]
			zeros = append(zeros, estimate{a.azimuth(s.station, e.ends[0], 1, &r) - e.value, e.lever})
		}
		a.parameters = append(a.parameters, consensus(zeros))
		return nil
	}
	points, local := a.linePoints(s)
	first, ground := a.points[points[0]].at, make([]complex128, len(points))
	var length float64
	for n, i := range points {
		ground[n] = inPlane(a.lineGround(s).Apply(a.leg(points[0], i)))
		length = max(length, cmplx.Abs(local[n]-local[0]))
	}
	move, ok := similarityOf(local, ground)
	if !ok {
		return fmt.Errorf("line %q needs two points that are apart", s.name)
	}
	move.factor /= complex(cmplx.Abs(move.factor), 0)
	origin := move.apply(0)
	at := first.Add(a.site(points[0]).toGrid().Apply(space.Vec{imag(origin), real(origin)}))
	a.parameters = append(a.parameters, cmplx.Phase(move.factor), at[0], at[1])
	if !a.RigidLines {
		a.expect(Scale, k, 1e-6*a.LineScalePPM, length)
	}
	return nil
}

// linePoints returns the points of a line that have an abscissa, and where they
// are in its frame.
func (a *adjustment) linePoints(s *setup) (points []int, local []complex128) {
	measured := map[int][2]*equation{}
	for _, k := range s.equations {
		e := &a.equations[k]
		pair, known := measured[e.ends[0]]
		if !known {
			points = append(points, e.ends[0])
		}
		if e.kind == Abscissa {
			pair[0] = e
		} else {
			pair[1] = e
		}
		measured[e.ends[0]] = pair
	}
	if some := slices.DeleteFunc(slices.Clone(points), func(i int) bool { return measured[i][0] == nil }); len(some) > 0 {
		points = some
	}
	for _, i := range points {
		var at space.Vec
		for _, e := range measured[i] {
			if e != nil {
				at = at.Add(a.lineAxis(e, 0).Scale(e.value))
			}
		}
		local = append(local, inPlane(at))
	}
	return points, local
}

// linearise has a row for each equation in use: first those that stand alone,
// then the blocks, and last the coordinates that hold a free network.
func (a *adjustment) linearise() {
	a.problem.Reset()
	var r row
	for k := range a.equations {
		if e := &a.equations[k]; !e.removed && e.block == nil {
			a.evaluate(e, &r)
			a.problem.Add(r.misclosure, e.sigma, r.terms...)
		}
	}
	for _, b := range a.blocks {
		a.addBlock(b)
	}
	for _, unknown := range a.datum.held {
		a.problem.Add(0, holdSigma, lsq.Term{Unknown: unknown, Coefficient: 1})
	}
	if a.unknowns == 0 {
		a.problem.AddRow(0, 1, []float64{1})
	}
}

func (a *adjustment) iterate(ctx context.Context) (err error) {
	for iteration := range maxIterations {
		a.linearise()
		a.solution, err = a.solver.Solve(ctx, a.problem)
		switch rank, singular := errors.AsType[*lsq.RankError](err); {
		case ctx.Err() != nil:
			return ctx.Err()
		case singular && iteration == 0:
			return a.loosePoints(rank.Unknowns)
		case errors.Is(err, lsq.ErrTooLarge):
			return fmt.Errorf("the survey is too large, or links too many distant points: %w", err)
		}
		if err != nil {
			break
		}
		moved := a.step(a.onDatum(a.solution.X))
		if !(moved < 1e8) || a.locate() != nil {
			break
		}
		if moved <= settled {
			return nil
		}
	}
	return &DivergenceError{a.describe(a.worstAtStart())}
}

func (a *adjustment) worstAtStart() (worst *equation) {
	for k := range a.equations {
		if e := &a.equations[k]; !e.removed && (worst == nil || math.Abs(e.misclosure)/e.sigma > math.Abs(worst.misclosure)/worst.sigma) {
			worst = e
		}
	}
	return worst
}

// step moves the unknowns, and returns the largest move of a coordinate.
func (a *adjustment) step(x []float64) (moved float64) {
	for k := range a.parameters {
		a.parameters[k] += x[k]
	}
	for i := range a.points {
		p := &a.points[i]
		for axis, unknown := range p.unknown {
			if unknown != none {
				p.at[axis] += x[unknown]
				moved = max(moved, math.Abs(x[unknown]))
			}
		}
	}
	return moved
}

func (a *adjustment) loosePoints(unknowns []int) error {
	free := func(unknown int) bool { _, found := slices.BinarySearch(unknowns, unknown); return found }
	defect := &DefectError{cause: loose}
	for _, p := range a.points {
		if slices.ContainsFunc(p.unknown[:], free) {
			defect.Points = append(defect.Points, p.Name)
		}
	}
	if k := slices.IndexFunc(a.setups, func(s setup) bool {
		return free(s.bearing) || s.station == none && (free(s.bearing+1) || free(s.bearing+2))
	}); defect.Points == nil && k >= 0 {
		return fmt.Errorf("line %q needs two points that have both an abscissa and an ordinate", a.setups[k].name)
	}
	return defect
}
