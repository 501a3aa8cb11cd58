package lsq

import (
	"context"
	"math"
	"slices"
)

// cholesky is the factor L of the reordered normal matrix N = L·Lᵀ, by columns.
type cholesky struct {
	place   []int32     // the column of each unknown
	rows    [][]int32   // ascending, beginning with the diagonal
	values  [][]float64 // L at rows
	inverse [][]float64 // N⁻¹ at rows
	norm    []float64   // root of the diagonal of N
}

// newCholesky finds the pattern of L: a column has the rows of its column of N
// and those of its children in the elimination tree.
func newCholesky(ctx context.Context, neighbours [][]int32, order []int32) (*cholesky, error) {
	n := len(order)
	c := &cholesky{place: make([]int32, n), rows: make([][]int32, n)}
	for j, unknown := range order {
		c.place[unknown] = int32(j)
	}
	children := make([][]int32, n)
	seen := make([]int, n)
	var entries, operations float64
	var rows []int32
	for j, unknown := range order {
		if err := poll(ctx, j); err != nil {
			return nil, err
		}
		rows = append(rows[:0], int32(j))
		add := func(i int32) {
			if int(i) > j && seen[i] != j+1 {
				seen[i] = j + 1
				rows = append(rows, i)
			}
		}
		for _, child := range children[j] {
			for _, i := range c.rows[child] {
				add(i)
			}
		}
		for _, other := range neighbours[unknown] {
			add(c.place[other])
		}
		slices.Sort(rows)
		c.rows[j] = slices.Clone(rows)
		if len(rows) > 1 {
			children[rows[1]] = append(children[rows[1]], int32(j))
		}
		count := float64(len(rows))
		entries += count
		operations += count * count
		if entries > maxEntries || operations > maxOperations {
			return nil, ErrTooLarge
		}
	}
	return c, nil
}

// assemble fills the pattern with the lower half of N.
func (c *cholesky) assemble(p *Problem, rowsByUnknown [][]int32) {
	c.values = make([][]float64, p.unknowns)
	c.norm = make([]float64, p.unknowns)
	work := make([]float64, p.unknowns)
	for unknown, observations := range rowsByUnknown {
		j := c.place[unknown]
		for _, i := range observations {
			row := p.row(int(i))
			var weighted float64
			for _, t := range row {
				if t.Unknown == unknown {
					weighted += t.Coefficient / (p.sigma[i] * p.sigma[i])
				}
			}
			for _, t := range row {
				if k := c.place[t.Unknown]; k >= j {
					work[k] += weighted * t.Coefficient
				}
			}
		}
		c.norm[j] = 1
		if work[j] > 0 {
			c.norm[j] = math.Sqrt(work[j])
		}
		c.values[j] = make([]float64, len(c.rows[j]))
		for k, i := range c.rows[j] {
			c.values[j][k], work[i] = work[i], 0
		}
	}
}

// factorise turns N into L, column by column. An unknown whose pivot is lost
// is held fixed, so that checkRank can go on to find the whole defect.
func (c *cholesky) factorise(ctx context.Context) error {
	n := len(c.rows)
	work := make([]float64, n)
	// Each finished column waits in the list of the next row that it updates.
	at, next, first := make([]int, n), make([]int, n), slices.Repeat([]int{-1}, n)
	advance := func(k int) {
		if at[k]++; at[k] < len(c.rows[k]) {
			i := c.rows[k][at[k]]
			next[k], first[i] = first[i], k
		}
	}
	for j, rows := range c.rows {
		if err := ctx.Err(); err != nil {
			return err
		}
		column := c.values[j]
		for k, i := range rows {
			work[i] = column[k]
		}
		for k := first[j]; k >= 0; {
			below := c.rows[k][at[k]:]
			values := c.values[k][at[k]:][:len(below)]
			for m, i := range below {
				work[i] -= values[0] * values[m]
			}
			done := k
			k = next[k]
			advance(done)
		}
		if diagonal := c.norm[j] * c.norm[j]; work[j] < lostPivot*diagonal {
			work[j] = diagonal
		}
		root := math.Sqrt(work[j])
		for k, i := range rows {
			column[k] = work[i] / root
		}
		advance(j)
	}
	return nil
}

// solve overwrites b, in the factor's order, with N⁻¹b.
func (c *cholesky) solve(b []float64) {
	for j, rows := range c.rows {
		b[j] /= c.values[j][0]
		for k, i := range rows[1:] {
			b[i] -= c.values[j][k+1] * b[j]
		}
	}
	for j, rows := range slices.Backward(c.rows) {
		for k, i := range rows[1:] {
			b[j] -= c.values[j][k+1] * b[i]
		}
		b[j] /= c.values[j][0]
	}
}

// invert computes Z = N⁻¹ on the pattern of L, from the last column back, by
// Z·L = L⁻ᵀ. The pattern holds every pair of unknowns that share an
// observation, which is all that redundancies and sigmas need.
func (c *cholesky) invert(ctx context.Context) error {
	if c.inverse != nil {
		return nil
	}
	n := len(c.rows)
	inverse := make([][]float64, n)
	l, product := make([]float64, n), make([]float64, n)
	for j, rows := range slices.Backward(c.rows) {
		if err := ctx.Err(); err != nil {
			return err
		}
		column, below := c.values[j], rows[1:]
		for k, i := range below {
			l[i], product[i] = column[k+1], 0
		}
		for _, k := range below {
			z, lk := inverse[k][1:], l[k]
			sum := inverse[k][0] * lk
			for m, i := range c.rows[k][1:] {
				sum += z[m] * l[i]
				product[i] += z[m] * lk
			}
			product[k] += sum
		}
		z := make([]float64, len(rows))
		z[0] = 1 / column[0]
		for k, i := range below {
			z[k+1] = -product[i] / column[0]
			z[0] -= z[k+1] * l[i]
			l[i] = 0
		}
		z[0] /= column[0]
		inverse[j] = z
	}
	c.inverse = inverse
	return nil
}

func (c *cholesky) bilinear(a, b []Term) float64 {
	var sum float64
	for _, s := range a {
		for _, t := range b {
			i, j := c.place[s.Unknown], c.place[t.Unknown]
			k, found := slices.BinarySearch(c.rows[min(i, j)], max(i, j))
			if !found {
				return c.bilinearBySolving(a, b)
			}
			sum += s.Coefficient * t.Coefficient * c.inverse[min(i, j)][k]
		}
	}
	return sum
}

func (c *cholesky) bilinearBySolving(a, b []Term) float64 {
	x := make([]float64, len(c.rows))
	for _, t := range b {
		x[c.place[t.Unknown]] += t.Coefficient
	}
	c.solve(x)
	var sum float64
	for _, t := range a {
		sum += t.Coefficient * x[c.place[t.Unknown]]
	}
	return sum
}
