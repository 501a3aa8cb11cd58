// Package condition moves plane points as little as possible so that they keep
// geometric conditions: straight lines, right angles, parallels and distances.
//
// Examples 8 and 9 of Landesvermessungsamt Nordrhein-Westfalen,
// "Transformation von Koordinaten und Höhen in der Landesvermessung, Teil II"
// (1999), call for this after a transformation. The coordinates and the
// conditions are both observations of one adjustment by package survey, so a
// condition holds as closely as its sigma says, and one that the points
// contradict shows in its test. All conditions are measured in metres in the
// plane of the coordinates.
package condition

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// MaxEquations limits the equations of all conditions together.
const MaxEquations = 200_000

// DefaultSigma is in metres. It makes a condition nearly strict.
const DefaultSigma = survey.ConditionSigma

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
func (c Condition) String() string { return c.inSurvey().String() }

// Validate checks what does not depend on the coordinates.
func (c Condition) Validate() error { return c.inSurvey().Validate() }

func (c Condition) inSurvey() survey.Condition {
	return survey.Condition{Kind: survey.Kind(c.Kind), Points: c.Points, Value: c.Value, Sigma: c.Sigma}
}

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

// Adjust applies the conditions. The limit is the largest unsuspicious
// normalised residual; 0 means 3.3. A condition that fails its test still
// takes part, and a warning names it.
func Adjust(ctx context.Context, points []Point, conditions []Condition, limit float64) (*Result, error) {
	network, err := newNetwork(points, conditions)
	if err = cmp.Or(lsq.CheckLimit(limit), err); err != nil {
		return nil, err
	}
	adjusted := &survey.Result{}
	if len(conditions) > 0 {
		adjusted, err = survey.Adjust(ctx, network, survey.Options{Limit: limit, Factor: lsq.DefaultLimits()})
	}
	if diverged, ok := errors.AsType[*survey.DivergenceError](err); ok && diverged.Worst.Condition >= 0 {
		return nil, fmt.Errorf("the conditions cannot be met (the adjustment does not converge); the worst is %s, which is %.3f m off",
			conditions[diverged.Worst.Condition], math.Abs(diverged.Worst.Misclosure))
	} else if _, ok := errors.AsType[*survey.DefectError](err); ok {
		return nil, errors.New("the conditions cannot be met: their sigmas are too small beside those of the points")
	} else if errors.Is(err, lsq.ErrTooLarge) {
		return nil, fmt.Errorf("the conditions link too many distant points: %w", lsq.ErrTooLarge)
	} else if err != nil {
		return nil, err
	}
	return newResult(points, conditions, adjusted), nil
}

// newNetwork observes the coordinates of each point that a condition may move.
func newNetwork(points []Point, conditions []Condition) (n survey.Network, err error) {
	named, equations := map[string]bool{}, 0
	for _, c := range conditions {
		n.Conditions = append(n.Conditions, c.inSurvey())
		for _, name := range c.Points {
			named[name] = true
		}
		if equations++; c.Kind == Straight {
			equations += len(c.Points) - 3
		} else if c.Kind == Parallel && c.Value != 0 {
			equations++
		}
	}
	if equations > MaxEquations {
		return n, fmt.Errorf("the conditions have more than %d equations", MaxEquations)
	}
	for _, p := range points {
		role := survey.Fixed
		if p.Sigma != [2]float64{} && (!space.UsableSigma(p.Sigma[0]) || !space.UsableSigma(p.Sigma[1])) {
			return n, fmt.Errorf("point %q has the sigmas %v: %s", p.Name, p.Sigma, space.SigmaRange)
		} else if named[p.Name] && p.Sigma[0] > 0 {
			role, n.Observations = survey.Approximate, append(n.Observations,
				survey.Observation{Kind: survey.East, To: p.Name, Value: p.Position.X, Sigma: p.Sigma[0]},
				survey.Observation{Kind: survey.North, To: p.Name, Value: p.Position.Y, Sigma: p.Sigma[1]})
		}
		n.Points = append(n.Points, survey.Point{Name: p.Name, Position: p.Position, Plan: role})
	}
	return n, nil
}

func newResult(points []Point, conditions []Condition, adjusted *survey.Result) *Result {
	r := &Result{Summary: adjusted.Summary, Residuals: []Residual{}, Points: make([]Adjusted, len(points))}
	failed, suspect := map[int]bool{}, map[string]bool{}
	var worst Residual
	for _, v := range adjusted.Residuals {
		if v.Condition < 0 {
			continue
		}
		residual := Residual{Condition: v.Condition, Point: v.Point, Misclosure: v.Misclosure, Check: v.Check}
		if r.Residuals = append(r.Residuals, residual); v.Normalised >= worst.Normalised {
			worst = residual
		}
		if v.Suspect {
			failed[v.Condition] = true
			for n, name := range v.Points {
				// A spacing is measured at one point of the second line at a time.
				suspect[name] = suspect[name] || v.Kind != survey.Parallel || v.Point == "" || n < 2 || name == v.Point
			}
		}
	}
	moved := adjusted.Points // those that conditions name, in the order given
	for i, p := range points {
		r.Points[i] = Adjusted{Name: p.Name, Position: p.Position, Sigma: p.Sigma, Suspect: suspect[p.Name]}
		if q := &r.Points[i]; len(moved) > 0 && moved[0].Name == p.Name {
			q.Position.X, q.Position.Y, q.Shift, q.Sigma = moved[0].Position.X, moved[0].Position.Y, [2]float64(moved[0].Shift[:]), [2]float64(moved[0].Sigma[:])
			moved = moved[1:]
		}
	}
	if len(failed) > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the points contradict %d of %d conditions, most of all %s: normalised residual %.1f, estimated error %.3f m",
			len(failed), len(conditions), conditions[worst.Condition], worst.Normalised, math.Abs(worst.GrossError)))
	}
	if r.Summary.Rejected {
		r.Warnings = append(r.Warnings, "conditions: "+r.Summary.Warnings()[0])
	}
	return r
}
