package lsq

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	maxEntries    = 30e6
	maxOperations = 60e9
	// lostPivot is the share of a diagonal element below which its pivot is
	// rounding noise.
	lostPivot = 1e-13
)

func solveSparse(ctx context.Context, p *Problem) ([]float64, factor, error) {
	rows := p.rowsByUnknown()
	neighbours, err := p.neighbours(ctx, rows)
	if err != nil {
		return nil, nil, err
	}
	order, err := minimumDegree(ctx, neighbours)
	if err != nil {
		return nil, nil, err
	}
	c, err := newCholesky(ctx, neighbours, order)
	if err != nil {
		return nil, nil, err
	}
	c.assemble(p, rows)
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

func (p *Problem) rowsByUnknown() [][]int32 {
	rows := make([][]int32, p.unknowns)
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
func (p *Problem) neighbours(ctx context.Context, rows [][]int32) ([][]int32, error) {
	neighbours := make([][]int32, p.unknowns)
	seen := make([]int, p.unknowns)
	entries := 0
	for j := range neighbours {
		if err := poll(ctx, j); err != nil {
			return nil, err
		}
		seen[j] = j + 1
		for _, i := range rows[j] {
			for _, t := range p.row(int(i)) {
				if seen[t.Unknown] != j+1 {
					seen[t.Unknown] = j + 1
					neighbours[j] = append(neighbours[j], int32(t.Unknown))
				}
			}
		}
		slices.Sort(neighbours[j])
		if entries += len(neighbours[j]); entries > 2*maxEntries {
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
	c.solve(b)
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
