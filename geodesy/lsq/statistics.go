package lsq

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// DefaultLimit is the normalised residual above which an observation is
// suspect. One good observation in a thousand passes it.
const DefaultLimit = 3.3

const (
	// powerQuantile is the normal quantile for finding an error four times in five.
	powerQuantile = 0.8416212335729143
	// globalLevel is the false-alarm rate of the global test.
	globalLevel = 0.05
	// minRedundancy separates a redundancy from rounding noise.
	minRedundancy = 1e-9
)

// Check is Baarda's test of one observation. Lengths have its unit.
type Check struct {
	// Residual is v, observed minus computed.
	Residual float64 `json:"residual"`
	// Sigma is the a priori standard deviation σ.
	Sigma float64 `json:"sigma"`
	// Redundancy is r, the share of an error that shows in the residual.
	Redundancy float64 `json:"redundancy"`
	// Controlled is false when no other observation checks this one. The
	// fields below are then zero and mean nothing.
	Controlled bool `json:"controlled"`
	// Normalised is |v|/(σ√r).
	Normalised float64 `json:"nv"`
	// GrossError is v/r, the error that would explain the residual.
	GrossError float64 `json:"gross_error"`
	// Detectable is the smallest error that the test finds four times in five.
	Detectable float64 `json:"detectable"`
	// Suspect says that Normalised is above the limit.
	Suspect bool `json:"suspect"`
}

// NewCheck tests a residual. A limit of 0 means [DefaultLimit].
func NewCheck(residual, sigma, redundancy, limit float64) Check {
	if limit == 0 {
		limit = DefaultLimit
	}
	c := Check{Residual: residual, Sigma: sigma}
	if redundancy < minRedundancy {
		return c
	}
	c.Controlled = true
	c.Redundancy = min(redundancy, 1)
	root := math.Sqrt(c.Redundancy)
	c.Normalised = math.Abs(residual) / (sigma * root)
	c.GrossError = residual / c.Redundancy
	c.Detectable = (limit + powerQuantile) * sigma / root
	c.Suspect = c.Normalised > limit
	return c
}

// Summary describes an adjustment as a whole.
type Summary struct {
	Observations int `json:"observations"`
	Unknowns     int `json:"unknowns"`
	// Freedom is observations minus unknowns. Without any, nothing is tested
	// and the fields below are zero.
	Freedom int `json:"freedom"`
	// Squares is Σ(v/σ)², which follows χ² with Freedom degrees.
	Squares float64 `json:"squares"`
	// S0 is √(Squares/Freedom): 1 when the a priori sigmas are right. Times a
	// common σ it is the a posteriori standard deviation of an observation.
	S0 float64 `json:"s0"`
	// S0Limit is the S0 that right sigmas pass one time in twenty.
	S0Limit float64 `json:"s0_limit"`
	// Rejected says that the global test failed: S0 is above S0Limit.
	Rejected bool `json:"rejected"`
	// RedundancySum equals Freedom if the arithmetic is sound (Ansermet's check).
	RedundancySum float64 `json:"redundancy_sum"`
	// Kurtosis is n·Σu⁴/(Σu²)² of u = v/σ, or 0 if all residuals vanish.
	Kurtosis float64 `json:"kurtosis"`
}

// Summarise gathers the checks of all observations of an adjustment.
func Summarise(checks []Check, unknowns int) Summary {
	var squares, fourths, redundancy float64
	for _, c := range checks {
		u := c.Residual / c.Sigma
		squares += u * u
		fourths += u * u * u * u
		redundancy += c.Redundancy
	}
	s := NewSummary(len(checks), unknowns, squares)
	s.RedundancySum = redundancy
	if s.Freedom > 0 && fourths > 0 {
		s.Kurtosis = float64(len(checks)) * (fourths / squares) / squares
	}
	return s
}

// NewSummary makes the global test from vᵀPv alone, as correlated
// observations require. It leaves RedundancySum and Kurtosis zero.
func NewSummary(observations, unknowns int, squares float64) Summary {
	s := Summary{Observations: observations, Unknowns: unknowns, Freedom: observations - unknowns}
	if s.Freedom <= 0 {
		return s
	}
	f := float64(s.Freedom)
	s.Squares = squares
	s.S0 = math.Sqrt(squares / f)
	s.S0Limit = math.Sqrt(distuv.ChiSquared{K: f}.Quantile(1-globalLevel) / f)
	s.Rejected = s.S0 > s.S0Limit
	return s
}

// Advice names the estimator that suits the kurtosis: "l1" from 3.8 up,
// "minimax" up to 2.2, otherwise "l2".
func (s Summary) Advice() string {
	switch {
	case s.Kurtosis >= 3.8:
		return "l1"
	case s.Kurtosis > 0 && s.Kurtosis <= 2.2:
		return "minimax"
	default:
		return "l2"
	}
}

// Warnings words what a user must know: that nothing is checked, or that the
// global test failed.
func (s Summary) Warnings() []string {
	switch {
	case s.Freedom <= 0:
		return []string{"there is no redundancy, so the result is unchecked"}
	case s.Rejected:
		return []string{fmt.Sprintf("the global test fails: the residuals are %.2f times as large as the sigmas lead one to expect (limit %.2f)", s.S0, s.S0Limit)}
	default:
		return nil
	}
}

// CheckLimit refuses a limit for normalised residuals that is not 0 or a positive number.
func CheckLimit(limit float64) error {
	if limit < 0 || !finite(limit) {
		return fmt.Errorf("the limit of the normalised residuals is %v, not a positive number", limit)
	}
	return nil
}

// Analysis holds the tests and the precision of a solution. Sigmas and
// covariances are a priori: multiply by S0 or its square for a posteriori ones.
type Analysis struct {
	Summary Summary
	// Checks holds the test of each observation, by row.
	Checks []Check

	factor factor
}

// Analyse tests every observation against a limit for the normalised
// residual, where 0 means [DefaultLimit]. It costs about twice as much as Solve.
func (s *Solution) Analyse(ctx context.Context, limit float64) (*Analysis, error) {
	if err := CheckLimit(limit); err != nil {
		return nil, err
	}
	if err := s.factor.invert(ctx); err != nil {
		return nil, err
	}
	p := &s.problem
	a := &Analysis{Checks: make([]Check, len(p.value)), factor: s.factor}
	for i, sigma := range p.sigma {
		if err := poll(ctx, i); err != nil {
			return nil, err
		}
		var redundancy float64
		if len(p.value) > p.unknowns {
			redundancy = 1 - a.Variance(p.row(i)...)/(sigma*sigma)
		}
		a.Checks[i] = NewCheck(s.Residuals[i], sigma, redundancy, limit)
	}
	a.Summary = Summarise(a.Checks, p.unknowns)
	return a, nil
}

// Covariance returns an element of (AᵀPA)⁻¹. In a large problem it is a
// look-up for unknowns that share an observation and a solve for others.
func (a *Analysis) Covariance(i, j int) float64 {
	return a.factor.bilinear([]Term{{i, 1}}, []Term{{j, 1}})
}

// Sigma returns the standard deviation of an unknown.
func (a *Analysis) Sigma(unknown int) float64 {
	return math.Sqrt(a.Variance(Term{unknown, 1}))
}

// Variance returns the variance of a linear function of the unknowns.
func (a *Analysis) Variance(terms ...Term) float64 {
	return max(a.factor.bilinear(terms, terms), 0)
}

// Between returns the covariance of two linear functions of the unknowns, at
// the cost of [Analysis.Covariance].
func (a *Analysis) Between(f, g []Term) float64 { return a.factor.bilinear(f, g) }
