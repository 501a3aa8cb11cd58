package lsq

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// lostPivot is the share of a diagonal element below which its pivot is
	// rounding noise.
	lostPivot = 1e-13
	// dissectAbove is the number of unknowns from which nested dissection is tried.
	dissectAbove = 20_000
)

func (s *Solver) solveSparse(ctx context.Context, p *Problem) ([]float64, factor, error) {
	if !s.knows(p) {
		if err := s.learn(ctx, p); err != nil {
			return nil, nil, err
		}
	}
	clear(s.values)
	c := &cholesky{pattern: s.pattern, values: s.values}
	c.assemble(p, s.rowsByUnknown)
	if err := c.factorise(ctx); err != nil {
		return nil, nil, err
	}
	if err := c.checkRank(p); err != nil {
		return nil, nil, err
	}
	x := make([]float64, p.unknowns)
	for range 3 {
		c.refine(p, p.value, x)
	}
	return x, c, ctx.Err()
}

// knows reports whether the last problem had the same unknowns in each row.
func (s *Solver) knows(p *Problem) bool {
	return s.pattern != nil && len(s.pattern.order) == p.unknowns && slices.Equal(s.start, p.start) &&
		slices.EqualFunc(s.unknowns, p.terms, func(unknown int32, t Term) bool { return int(unknown) == t.Unknown })
}

// learn orders the unknowns and lays out the factor.
func (s *Solver) learn(ctx context.Context, p *Problem) error {
	limits := Limits{cmp.Or(s.Limits.Entries, DefaultLimits().Entries), cmp.Or(s.Limits.Operations, DefaultLimits().Operations)}
	*s = Solver{Limits: s.Limits, rowsByUnknown: p.rowsByUnknown(), start: slices.Clone(p.start), unknowns: make([]int32, len(p.terms))}
	for k, t := range p.terms {
		s.unknowns[k] = int32(t.Unknown)
	}
	neighbours, err := p.neighbours(ctx, s.rowsByUnknown, limits)
	if err != nil {
		return err
	}
	try := func(order []int32, err error) error {
		if err != nil {
			return err
		}
		found, err := newPattern(ctx, neighbours, order, limits)
		if err == nil {
			s.pattern, limits.Operations = found, found.operations
		}
		return err
	}
	err = try(minimumDegree(ctx, neighbours, p.unknowns))
	// Dissecting an unknown takes as long as some 20,000 operations.
	if p.unknowns > dissectAbove && (err != nil || s.pattern.operations > 2e4*float64(p.unknowns)) {
		err = try(nestedDissection(ctx, neighbours))
	}
	if s.pattern == nil {
		return err
	}
	s.values = make([]float64, s.pattern.entries)
	return ctx.Err()
}

func (p *Problem) rowsByUnknown() [][]int32 {
	rows, counts := make([][]int32, p.unknowns), make([]int, p.unknowns)
	for _, t := range p.terms {
		counts[t.Unknown]++
	}
	room := make([]int32, len(p.terms))
	for j, count := range counts {
		rows[j], room = room[:0:count], room[count:]
	}
	for i := range p.value {
		for _, t := range p.row(i) {
			if r := rows[t.Unknown]; len(r) == 0 || r[len(r)-1] != int32(i) {
				rows[t.Unknown] = append(r, int32(i))
			}
		}
	}
	return rows
}

// neighbours lists, in ascending order, the unknowns that share an
// observation with each unknown.
func (p *Problem) neighbours(ctx context.Context, rows [][]int32, limits Limits) ([][]int32, error) {
	neighbours := make([][]int32, p.unknowns)
	seen := make([]int, p.unknowns)
	entries := 0
	var list []int32
	for j := range neighbours {
		if err := poll(ctx, j); err != nil {
			return nil, err
		}
		seen[j], list = j+1, list[:0]
		for _, i := range rows[j] {
			for _, t := range p.row(int(i)) {
				if seen[t.Unknown] != j+1 {
					seen[t.Unknown] = j + 1
					list = append(list, int32(t.Unknown))
				}
			}
		}
		slices.Sort(list)
		neighbours[j] = slices.Clone(list)
		if entries += len(neighbours[j]); entries/2 > limits.Entries {
			return nil, ErrTooLarge
		}
	}
	return neighbours, nil
}

// refine moves x towards the solution for the observations values, or for
// zeros if values is nil. The misclosures come from the design matrix, so they
// are free of the rounding in the normal matrix.
func (c *cholesky) refine(p *Problem, values, x []float64) {
	b := make([]float64, len(x))
	for i, sigma := range p.sigma {
		v := -dot(p.row(i), x)
		if values != nil {
			v += values[i]
		}
		v /= sigma * sigma
		for _, t := range p.row(i) {
			b[c.place[t.Unknown]] += t.Coefficient * v
		}
	}
	c.substitute(b)
	for j := range x {
		x[j] += b[c.place[j]]
	}
}

// checkRank refines a random vector towards the solution for observations of
// zero. Determined unknowns vanish, and what remains lies in the null space.
// Unlike the size of a pivot, this also shows a defect that rounding has
// filled in, and all the unknowns that take part in it.
func (c *cholesky) checkRank(p *Problem) error {
	random := rand.New(rand.NewPCG(1, 1)) // fixed, so that results are reproducible
	z := make([]float64, p.unknowns)
	for j := range z {
		z[j] = (1 + random.Float64()) / c.norm[c.place[j]]
	}
	size := func(j int) float64 { return math.Abs(z[j]) * c.norm[c.place[j]] }
	var largest float64
	for range 6 {
		c.refine(p, nil, z)
		largest = 0
		for j := range z {
			largest = max(largest, size(j))
		}
		if largest < 1e-9 {
			return nil
		}
	}
	var free []int
	for j := range z {
		if s := size(j); s > 1e-8*largest || !finite(s) {
			free = append(free, j)
		}
	}
	return &RankError{Unknowns: free}
}
