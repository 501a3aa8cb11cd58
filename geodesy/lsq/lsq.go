// Package lsq solves weighted linear least-squares problems and tests their
// residuals. Every adjustment in pgtrans is built on it.
//
// The model is l = A·x + v with uncorrelated observations l of standard
// deviation σ. The residual v is observed minus computed. A non-linear
// adjustment builds one [Problem] for each Gauss-Newton step and analyses the
// last; correlated observations are decorrelated before they are added.
//
// Up to 32 unknowns are solved by Givens rotations, which do not square the
// condition number. Larger problems go through a supernodal Cholesky factor of
// the normal equations with iterative refinement, ordered by minimum degree or
// nested dissection, whichever needs less. The rank test ignores the units of
// the unknowns, so a column that holds only rounding noise counts as
// information: degenerate geometry is for the caller to recognise.
package lsq

import (
	"context"
	"errors"
	"fmt"
	"math"
)

const (
	denseUnknowns = 32
	// pollEvery is the number of cheap steps between two looks at the context.
	pollEvery = 1024
)

// ErrTooLarge reports a problem whose unknowns are so densely linked that its
// factor would pass the [Limits].
var ErrTooLarge = errors.New("the unknowns are too densely linked to solve")

// RankError reports unknowns that the observations do not determine.
type RankError struct {
	// Unknowns lists, in ascending order, every unknown that can change
	// without changing any observation.
	Unknowns []int
}

func (e *RankError) Error() string {
	const shown = 10
	if len(e.Unknowns) > shown {
		return fmt.Sprintf("the observations do not determine unknowns %v and %d more", e.Unknowns[:shown], len(e.Unknowns)-shown)
	}
	return fmt.Sprintf("the observations do not determine unknowns %v", e.Unknowns)
}

// Term is one entry of a row of the design matrix.
type Term struct {
	Unknown     int
	Coefficient float64
}

// Problem collects observation equations.
type Problem struct {
	unknowns int
	terms    []Term
	start    []int // row i is terms[start[i]:start[i+1]]
	value    []float64
	sigma    []float64
}

// NewProblem returns a problem with unknowns numbered from 0 and no observations.
func NewProblem(unknowns int) *Problem {
	return &Problem{unknowns: unknowns, start: []int{0}}
}

// Add appends the observation value = Σ coefficient·x[unknown] and returns its
// row. Terms of the same unknown add up. Bad numbers are reported by Solve.
func (p *Problem) Add(value, sigma float64, terms ...Term) int {
	p.terms = append(p.terms, terms...)
	p.start = append(p.start, len(p.terms))
	p.value = append(p.value, value)
	p.sigma = append(p.sigma, sigma)
	return len(p.value) - 1
}

// AddRow is Add with one coefficient for each unknown.
func (p *Problem) AddRow(value, sigma float64, coefficients []float64) int {
	for j, c := range coefficients {
		if c != 0 {
			p.terms = append(p.terms, Term{j, c})
		}
	}
	return p.Add(value, sigma)
}

// Reset removes all observations and keeps their memory for the next step of
// an iteration. Solutions of the problem can no longer be analysed.
func (p *Problem) Reset() {
	p.terms, p.start, p.value, p.sigma = p.terms[:0], p.start[:1], p.value[:0], p.sigma[:0]
}

func (p *Problem) row(i int) []Term { return p.terms[p.start[i]:p.start[i+1]] }

func (p *Problem) validate() error {
	if p.unknowns < 1 {
		return errors.New("a least-squares problem needs an unknown")
	}
	for i, value := range p.value {
		if !finite(value) {
			return fmt.Errorf("observation %d is %v", i, value)
		}
		if s := p.sigma[i]; s <= 0 || !finite(s*s) || !finite(1/(s*s)) {
			return fmt.Errorf("observation %d has the sigma %v, which is not a usable positive number", i, s)
		}
		for _, t := range p.row(i) {
			if t.Unknown < 0 || t.Unknown >= p.unknowns {
				return fmt.Errorf("observation %d names unknown %d of %d", i, t.Unknown, p.unknowns)
			}
			if c := t.Coefficient / p.sigma[i]; !finite(c * c) {
				return fmt.Errorf("observation %d has the coefficient %v", i, t.Coefficient)
			}
		}
	}
	return nil
}

// A factor is a decomposition of the normal matrix N = AᵀPA.
type factor interface {
	// solve returns N⁻¹b.
	solve(b []Term) []float64
	// invert prepares bilinear.
	invert(ctx context.Context) error
	// bilinear returns aᵀN⁻¹b.
	bilinear(a, b []Term) float64
}

// Solution holds the estimates of a solved problem.
type Solution struct {
	// X holds the unknowns.
	X []float64
	// Residuals holds observed minus computed, by row.
	Residuals []float64

	problem Problem
	factor  factor
}

// Solve minimises Σ(v/σ)². It returns a [*RankError] if the solution is not
// unique, and the context's error once that is cancelled.
func (p *Problem) Solve(ctx context.Context) (*Solution, error) { return new(Solver).Solve(ctx, p) }

// Limits bounds the sparse factor. Zero selects the default.
type Limits struct {
	// Entries take 8 bytes each, and 8 more in [Solution.Analyse].
	Entries    int
	Operations float64
}

// DefaultLimits returns 30 million entries and 60 billion operations.
func DefaultLimits() Limits { return Limits{30e6, 60e9} }

// Solver solves the steps of an iteration. As long as the rows keep their
// unknowns, it orders them only once. It also reuses the factor's memory, so a
// [Solution] keeps X and Residuals, but its methods and its [Analysis] are
// valid only until the next Solve. The zero Solver is ready for use.
type Solver struct {
	Limits Limits

	start         []int
	unknowns      []int32 // of the terms
	rowsByUnknown [][]int32
	pattern       *pattern
	values        []float64
}

// Solve is [Problem.Solve].
func (s *Solver) Solve(ctx context.Context, p *Problem) (*Solution, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	solve := s.solveSparse
	if p.unknowns <= denseUnknowns {
		solve = solveDense
	}
	x, f, err := solve(ctx, p)
	if err != nil {
		return nil, err
	}
	solution := &Solution{X: x, Residuals: make([]float64, len(p.value)), problem: *p, factor: f}
	for i, value := range p.value {
		solution.Residuals[i] = value - dot(p.row(i), x)
		if u := solution.Residuals[i] / p.sigma[i]; !finite(u * u * u * u) {
			return nil, fmt.Errorf("the residual of observation %d overflows", i)
		}
	}
	return solution, nil
}

// Covariances returns the covariance of each unknown with a linear function of
// the unknowns, which is (AᵀPA)⁻¹ times its coefficients.
func (s *Solution) Covariances(function ...Term) []float64 { return s.factor.solve(function) }

func dot(terms []Term, x []float64) float64 {
	var sum float64
	for _, t := range terms {
		sum += t.Coefficient * x[t.Unknown]
	}
	return sum
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func poll(ctx context.Context, step int) error {
	if step%pollEvery != 0 {
		return nil
	}
	return ctx.Err()
}
