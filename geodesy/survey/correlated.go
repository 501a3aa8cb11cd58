package survey

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// A block is a group of observations that covariances link. With its matrix
// C = L·Lᵀ, the rows of L⁻¹A are uncorrelated and have the sigma 1.
type block struct {
	members    []int // equations
	covariance *mat.SymDense

	// What follows is that of the members that are not removed.
	used   []int
	whiten *mat.TriDense // L⁻¹
	// weighted is P·A, where P = C⁻¹, with a column for each of the unknowns.
	weighted *mat.Dense
	unknowns []int
}

func (a *adjustment) readCovariances() error {
	links := map[int][]int{}
	for _, c := range a.Covariances {
		switch {
		case min(c.First, c.Second) < 0 || max(c.First, c.Second) >= len(a.Observations) || c.First == c.Second:
			return fmt.Errorf("a covariance links observations %d and %d, not two of the %d", c.First, c.Second, len(a.Observations))
		case a.equations[c.First].sigma == 0 || a.equations[c.Second].sigma == 0:
			return fmt.Errorf("the %s and the %s have a covariance, so both need a sigma", a.describe(&a.equations[c.First]), a.describe(&a.equations[c.Second]))
		case c.Value != 0:
			links[c.First], links[c.Second] = append(links[c.First], c.Second), append(links[c.Second], c.First)
		}
	}
	place, elements := make(map[int]int, len(links)), 0
	for k := range a.equations {
		if links[k] == nil || a.equations[k].block != nil {
			continue
		}
		b := &block{members: []int{k}}
		a.equations[k].block, a.blocks = b, append(a.blocks, b)
		for n := 0; n < len(b.members); n++ {
			for _, other := range links[b.members[n]] {
				if e := &a.equations[other]; e.block == nil {
					e.block, b.members = b, append(b.members, other)
				}
			}
		}
		if len(b.members) > MaxCorrelated {
			return fmt.Errorf("covariances link the %s with %d other observations, and the limit is %d in all", a.describe(&a.equations[k]), len(b.members)-1, MaxCorrelated)
		}
		if elements += len(b.members) * len(b.members); elements > MaxCovariances {
			return fmt.Errorf("the covariance matrices have more than the limit of %d elements, with their zeros", MaxCovariances)
		}
		b.covariance = mat.NewSymDense(len(b.members), nil)
		for n, member := range b.members {
			place[member] = n
			b.covariance.SetSym(n, n, a.equations[member].sigma*a.equations[member].sigma)
		}
	}
	for _, c := range a.Covariances {
		if c.Value != 0 {
			// A zenith angle of the second face has changed its sign.
			first, second := &a.equations[c.First], &a.equations[c.Second]
			if (first.value != a.Observations[c.First].Value) != (second.value != a.Observations[c.Second].Value) {
				c.Value = -c.Value
			}
			first.block.covariance.SetSym(place[c.First], place[c.Second], c.Value)
		}
	}
	for _, b := range a.blocks {
		if !a.decorrelate(b) {
			return fmt.Errorf("the covariance matrix that holds the %s is not positive definite", a.describe(&a.equations[b.members[0]]))
		}
	}
	return nil
}

// decorrelate factorises the matrix of the members in use.
func (a *adjustment) decorrelate(b *block) bool {
	var places []int
	b.used = nil
	for n, member := range b.members {
		if !a.equations[member].removed {
			places, b.used = append(places, n), append(b.used, member)
		}
	}
	if places == nil {
		return true
	}
	var covariance mat.SymDense
	var factor mat.Cholesky
	if covariance.SubsetSym(b.covariance, places); !factor.Factorize(&covariance) {
		return false
	}
	var lower mat.TriDense
	factor.LTo(&lower)
	for n := range places {
		if !(lower.At(n, n) > 1e-6*math.Sqrt(covariance.At(n, n))) {
			return false
		}
	}
	b.whiten = &mat.TriDense{}
	return b.whiten.InverseTri(&lower) == nil
}

// design returns the rows of a block, with the misclosures as the last column.
func (a *adjustment) design(b *block) *mat.Dense {
	rows, column := make([]row, len(b.used)), map[int]int{}
	b.unknowns = b.unknowns[:0]
	for n, member := range b.used {
		a.evaluate(&a.equations[member], &rows[n])
		for _, t := range rows[n].terms {
			if _, known := column[t.Unknown]; !known {
				column[t.Unknown], b.unknowns = len(b.unknowns), append(b.unknowns, t.Unknown)
			}
		}
	}
	design := mat.NewDense(len(rows), len(b.unknowns)+1, nil)
	for n, r := range rows {
		for _, t := range r.terms {
			design.RawRowView(n)[column[t.Unknown]] += t.Coefficient
		}
		design.Set(n, len(b.unknowns), r.misclosure)
	}
	return design
}

func (b *block) terms(coefficients []float64) []lsq.Term {
	terms := make([]lsq.Term, len(b.unknowns))
	for n, unknown := range b.unknowns {
		terms[n] = lsq.Term{Unknown: unknown, Coefficient: coefficients[n]}
	}
	return terms
}

func (a *adjustment) addBlock(b *block) {
	if b.used == nil {
		return
	}
	var white mat.Dense
	white.Mul(b.whiten, a.design(b))
	for n := range b.used {
		a.problem.Add(white.At(n, len(b.unknowns)), 1, b.terms(white.RawRowView(n))...)
	}
}

// testBlock makes Baarda's test for correlated observations. With Q = N⁻¹ and
// M = P − P·A·Q·Aᵀ·P, the test value is |(Pv)ᵢ|/√Mᵢᵢ, the gross error (Pv)ᵢ/Mᵢᵢ,
// and the redundancy 1 − (P·A·Q·Aᵀ)ᵢᵢ, which may lie outside 0 to 1.
func (a *adjustment) testBlock(b *block) {
	if b.used == nil {
		return
	}
	design, last := a.design(b), len(b.unknowns)
	q := mat.NewDense(last+1, last+1, nil)
	for m, i := range b.unknowns {
		for n, j := range b.unknowns {
			q.Set(m, n, a.analysis.Covariance(i, j))
		}
	}
	var weights, spread mat.Dense
	weights.Mul(b.whiten.T(), b.whiten)
	b.weighted = &mat.Dense{}
	b.weighted.Mul(&weights, design)
	spread.Mul(b.weighted, q)
	for n, member := range b.used {
		e, residual, weighted := &a.equations[member], design.At(n, last), b.weighted.At(n, last)
		// The part of the observation that the others do not predict is tested like an uncorrelated one.
		weight := weights.At(n, n)
		e.check = lsq.NewCheck(weighted/weight, 1/math.Sqrt(weight), 1-mat.Dot(spread.RowView(n), b.weighted.RowView(n))/weight, a.Limit)
		e.check.Residual, e.check.Sigma, e.check.Redundancy = residual, e.sigma, 1-mat.Dot(spread.RowView(n), design.RowView(n))
		e.squares = residual * weighted
	}
}

// weightedRow returns an equation's row of P·A, after the tests.
func (a *adjustment) weightedRow(k int) []lsq.Term {
	e := &a.equations[k]
	if b := e.block; b != nil {
		return b.terms(b.weighted.RawRowView(slices.Index(b.used, k)))
	}
	var r row
	a.evaluate(e, &r)
	for n := range r.terms {
		r.terms[n].Coefficient /= e.sigma * e.sigma
	}
	return r.terms
}
