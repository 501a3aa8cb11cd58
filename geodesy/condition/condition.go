// Package condition moves plane points as little as possible so that they keep
// geometric conditions: straight lines, right angles, parallels and distances.
//
// Examples 8 and 9 of Landesvermessungsamt Nordrhein-Westfalen,
// "Transformation von Koordinaten und Höhen in der Landesvermessung, Teil II"
// (1999), call for this after a transformation. The coordinates and the
// conditions are both observations of one least-squares adjustment, so a
// condition holds as closely as its sigma says, and one that the points
// contradict shows in its test. All conditions are measured in metres in the
// plane of the coordinates.
package condition

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// MaxEquations limits the equations of all conditions together.
const MaxEquations = 200_000

// DefaultSigma is in metres. It makes a condition nearly strict.
const DefaultSigma = 0.002

const (
	maxIterations = 100
	// settled is the largest move of the last iteration, in metres.
	settled = 1e-6
)

// Kind is the shape that a condition asks for.
type Kind string

const (
	// Straight takes three or more points. Each inner point gives one equation:
	// its offset to the right of the line from the first to the last.
	Straight Kind = "straight"
	// RightAngle takes three points with the corner in the middle, or two lines
	// of two points each. It measures the offset at the end of the shorter leg.
	RightAngle Kind = "right_angle"
	// Parallel takes two lines of two points each and measures like RightAngle.
	// With a value, each point of the second line keeps that distance from the first.
	Parallel Kind = "parallel"
	// Distance takes two points and a value.
	Distance Kind = "distance"
)

// Condition is one requirement on named points.
type Condition struct {
	Kind   Kind     `json:"kind"`
	Points []string `json:"points"`
	// Value is a length in metres, or 0 for none.
	Value float64 `json:"value"`
	// Sigma is in metres; 0 means DefaultSigma.
	Sigma float64 `json:"sigma"`
}

// String names the condition by its kind and points.
func (c Condition) String() string { return fmt.Sprintf("%s (%s)", c.Kind, names.List(c.Points)) }

// Point is a point before the adjustment. Its Z passes through unchanged.
type Point struct {
	Name     string
	Position geodesy.Point
	// Sigma is the standard deviation east and north. Zero fixes the point.
	Sigma [2]float64
}

// Adjusted is a point after the adjustment.
type Adjusted struct {
	Name     string        `json:"name"`
	Position geodesy.Point `json:"position"`
	// Shift is the move that the conditions caused, east and north.
	Shift [2]float64 `json:"shift"`
	// Sigma is a priori, east and north.
	Sigma [2]float64 `json:"sigma"`
	// Suspect says that the point belongs to a condition that fails its test.
	Suspect bool `json:"suspect"`
}

// Residual tests one equation of a condition: required minus adjusted.
type Residual struct {
	// Condition is an index into the conditions given.
	Condition int `json:"condition"`
	// Point names the point measured, if the condition has an equation for each.
	Point string `json:"point"`
	// Misclosure is required minus actual before the adjustment.
	Misclosure float64 `json:"misclosure"`
	lsq.Check
}

// Result holds all points in the order given, and the tests of the conditions.
type Result struct {
	Points    []Adjusted  `json:"points"`
	Residuals []Residual  `json:"residuals"`
	Summary   lsq.Summary `json:"summary"`
	Warnings  []string    `json:"warnings"`
}

type adjustment struct {
	points     []Point
	conditions []Condition
	equations  []equation
	at         []space.Vec
	// unknown numbers the easting of each point that moves, and is −1 for the
	// others. The northing follows it.
	unknown []int
	moving  []int
}

// Adjust applies the conditions. The limit is the largest unsuspicious
// normalised residual; 0 means 3.3. A condition that fails its test still
// takes part, and a warning names it.
func Adjust(ctx context.Context, points []Point, conditions []Condition, limit float64) (*Result, error) {
	if err := lsq.CheckLimit(limit); err != nil {
		return nil, err
	}
	a, err := newAdjustment(points, conditions)
	if err != nil {
		return nil, err
	}
	residuals := make([]Residual, len(a.equations))
	for k, e := range a.equations {
		misclosure, _ := e.evaluate(a.at)
		residuals[k] = Residual{Condition: e.condition, Point: e.point, Misclosure: misclosure, Check: lsq.NewCheck(misclosure, e.sigma, 1, limit)}
	}
	if len(a.moving) == 0 {
		return a.result(residuals, nil), nil
	}
	solution, err := a.iterate(ctx)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, lsq.ErrTooLarge):
		return nil, fmt.Errorf("the conditions link too many distant points: %w", err)
	case err != nil:
		r := worst(residuals)
		return nil, fmt.Errorf("the conditions cannot be met (%w); the worst is %s, which is %.3f m off", err, conditions[r.Condition], math.Abs(r.Misclosure))
	}
	analysis, err := solution.Analyse(ctx, limit)
	if err != nil {
		return nil, err
	}
	for k := range residuals {
		residuals[k].Check = analysis.Checks[k]
	}
	return a.result(residuals, analysis), nil
}

func newAdjustment(points []Point, conditions []Condition) (*adjustment, error) {
	a := &adjustment{points: points, conditions: conditions, unknown: slices.Repeat([]int{-1}, len(points))}
	index := make(map[string]int, len(points))
	for i, p := range points {
		if _, twice := index[p.Name]; twice {
			return nil, fmt.Errorf("point %q is given twice", p.Name)
		}
		if !space.Of(p.Position).Usable() {
			return nil, fmt.Errorf("point %q has the unusable coordinates %v", p.Name, space.Of(p.Position))
		}
		if p.Sigma != [2]float64{} && (!space.UsableSigma(p.Sigma[0]) || !space.UsableSigma(p.Sigma[1])) {
			return nil, fmt.Errorf("point %q has the sigmas %v: %s", p.Name, p.Sigma, space.SigmaRange)
		}
		index[p.Name] = i
		a.at = append(a.at, space.Vec{p.Position.X, p.Position.Y})
	}
	for k, c := range conditions {
		if err := a.addEquations(k, index); err != nil {
			return nil, fmt.Errorf("condition %s: %w", c, err)
		}
		if len(a.equations) > MaxEquations {
			return nil, fmt.Errorf("the conditions have more than %d equations", MaxEquations)
		}
		for _, name := range c.Points {
			if i := index[name]; a.unknown[i] < 0 && points[i].Sigma[0] > 0 {
				a.unknown[i] = 2 * len(a.moving)
				a.moving = append(a.moving, i)
			}
		}
	}
	return a, nil
}

func (a *adjustment) iterate(ctx context.Context) (*lsq.Solution, error) {
	for range maxIterations {
		solution, err := a.linearise().Solve(ctx)
		if _, ok := errors.AsType[*lsq.RankError](err); ok {
			return nil, errors.New("their sigmas are too small beside those of the points")
		}
		if err != nil {
			return nil, err
		}
		var moved float64
		for _, i := range a.moving {
			step := space.Vec{solution.X[a.unknown[i]], solution.X[a.unknown[i]+1]}
			a.at[i] = a.at[i].Add(step)
			moved = max(moved, step.Norm())
		}
		if moved <= settled {
			return solution, nil
		}
	}
	return nil, errors.New("the adjustment does not converge")
}

// linearise puts the conditions in the first rows and the coordinates after them.
func (a *adjustment) linearise() *lsq.Problem {
	problem := lsq.NewProblem(2 * len(a.moving))
	var terms []lsq.Term
	for _, e := range a.equations {
		misclosure, gradient := e.evaluate(a.at)
		terms = terms[:0]
		for k, i := range e.ends {
			if u := a.unknown[i]; u >= 0 {
				terms = append(terms, lsq.Term{Unknown: u, Coefficient: gradient[k][0]}, lsq.Term{Unknown: u + 1, Coefficient: gradient[k][1]})
			}
		}
		problem.Add(misclosure, e.sigma, terms...)
	}
	for _, i := range a.moving {
		given := space.Of(a.points[i].Position)
		for axis, sigma := range a.points[i].Sigma {
			problem.Add(given[axis]-a.at[i][axis], sigma, lsq.Term{Unknown: a.unknown[i] + axis, Coefficient: 1})
		}
	}
	return problem
}

// result takes no analysis when no point can move.
func (a *adjustment) result(residuals []Residual, analysis *lsq.Analysis) *Result {
	r := &Result{Residuals: residuals, Points: make([]Adjusted, len(a.points))}
	for i, p := range a.points {
		r.Points[i] = Adjusted{
			Name:     p.Name,
			Position: geodesy.Point{X: a.at[i][0], Y: a.at[i][1], Z: p.Position.Z},
			Shift:    [2]float64{a.at[i][0] - p.Position.X, a.at[i][1] - p.Position.Y},
			Sigma:    p.Sigma,
		}
		if u := a.unknown[i]; u >= 0 {
			r.Points[i].Sigma = [2]float64{analysis.Sigma(u), analysis.Sigma(u + 1)}
		}
	}
	var checks []lsq.Check
	failed := map[int]bool{}
	for k, residual := range residuals {
		checks = append(checks, residual.Check)
		if residual.Suspect {
			failed[residual.Condition] = true
			for _, i := range a.equations[k].ends {
				r.Points[i].Suspect = true
			}
		}
	}
	if analysis != nil {
		checks = analysis.Checks
	}
	r.Summary = lsq.Summarise(checks, 2*len(a.moving))
	if len(failed) > 0 {
		w := worst(residuals)
		r.Warnings = append(r.Warnings, fmt.Sprintf("the points contradict %d of %d conditions, most of all %s: normalised residual %.1f, estimated error %.3f m",
			len(failed), len(a.conditions), a.conditions[w.Condition], w.Normalised, math.Abs(w.GrossError)))
	}
	if r.Summary.Rejected {
		r.Warnings = append(r.Warnings, "conditions: "+r.Summary.Warnings()[0])
	}
	return r
}

func worst(residuals []Residual) (w Residual) {
	for _, r := range residuals {
		if r.Normalised >= w.Normalised {
			w = r
		}
	}
	return w
}
