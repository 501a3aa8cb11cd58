package lsq

import (
	"context"
	"math"
	"slices"
)

// cholesky is the factor L of the reordered normal matrix N = L·Lᵀ. It is
// computed by supernodes, so that nearly all the work is dense products.
type cholesky struct {
	*pattern
	values  []float64 // L on the pattern
	inverse []float64 // N⁻¹ on the pattern
	norm    []float64 // root of the diagonal of N, by column
}

// assemble fills the pattern with the lower half of N.
func (c *cholesky) assemble(p *Problem, rowsByUnknown [][]int32) {
	c.norm = make([]float64, p.unknowns)
	rowOf := make([]int32, p.unknowns)
	for _, node := range c.nodes {
		for k, i := range node.rows {
			rowOf[i] = int32(k)
		}
		for k, unknown := range c.order[node.first:][:node.width] {
			j, column := node.first+k, c.values[node.offset+k:]
			for _, i := range rowsByUnknown[unknown] {
				row := p.row(int(i))
				var weighted float64
				for _, t := range row {
					if t.Unknown == int(unknown) {
						weighted += t.Coefficient / (p.sigma[i] * p.sigma[i])
					}
				}
				for _, t := range row {
					if other := c.place[t.Unknown]; int(other) >= j {
						column[int(rowOf[other])*node.width] += weighted * t.Coefficient
					}
				}
			}
			c.norm[j] = 1
			if diagonal := column[k*node.width]; diagonal > 0 {
				c.norm[j] = math.Sqrt(diagonal)
			}
		}
	}
}

// factorise turns N into L. Each finished supernode updates its ancestors.
func (c *cholesky) factorise(ctx context.Context) error {
	var panels, updates scratch
	places := make([]int, len(c.order))
	for s := range c.nodes {
		if err := ctx.Err(); err != nil {
			return err
		}
		node := &c.nodes[s]
		c.factoriseBlock(node, &panels)
		below := node.block(c.values).part(node.width, len(node.rows))
		c.eachAncestor(node, places, func(ancestor *supernode, start, end int, places []int) {
			target, left, right := ancestor.block(c.values), below.part(start, below.rows), below.part(start, end).transposed()
			if left.rows == target.rows {
				panels.subtractProduct(target, left, right)
				return
			}
			update := updates.zeros(left.rows, right.cols)
			panels.subtractProduct(update, left, right)
			for i, place := range places {
				row := target.row(place)
				for k, v := range update.row(i) {
					row[places[k]] += v
				}
			}
		})
	}
	return nil
}

// factoriseBlock works through a supernode in strips of columns. An unknown
// whose pivot is lost is held fixed, so that checkRank can go on to find the
// whole defect.
func (c *cholesky) factoriseBlock(node *supernode, panels *scratch) {
	block := node.block(c.values)
	for first := 0; first < node.width; first += tileCols {
		strip, done := block.part(first, block.rows), block.part(first, block.rows)
		strip.values, strip.cols, done.cols = strip.values[first:], min(tileCols, node.width-first), first
		panels.subtractProduct(strip, done, done.part(0, strip.cols).transposed())
		var reciprocal [tileCols]float64
		for i := range strip.rows {
			row := strip.row(i)
			for j := range min(i, strip.cols) {
				row[j] = (row[j] - inner(row[:j], strip.row(j))) * reciprocal[j]
			}
			if i < strip.cols {
				pivot, norm := row[i]-inner(row[:i], row), c.norm[node.first+first+i]
				if pivot < lostPivot*norm*norm {
					pivot = norm * norm
				}
				row[i] = math.Sqrt(pivot)
				reciprocal[i] = 1 / row[i]
			}
		}
	}
}

func inner(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for k, v := range a {
		sum += v * b[k]
	}
	return sum
}

// substitute overwrites b, in the factor's order, with N⁻¹b.
func (c *cholesky) substitute(b []float64) {
	for _, node := range c.nodes {
		block, own := node.block(c.values), b[node.first:][:node.width]
		for j := range own {
			row := block.row(j)
			own[j] = (own[j] - inner(own[:j], row)) / row[j]
		}
		for k, i := range node.below() {
			b[i] -= inner(own, block.row(node.width+k))
		}
	}
	for _, node := range slices.Backward(c.nodes) {
		block, own := node.block(c.values), b[node.first:][:node.width]
		for k, i := range slices.Backward(node.rows) {
			row := block.row(k)
			if k < node.width {
				b[i] /= row[k]
				row = row[:k]
			}
			known := b[i]
			for j, v := range row {
				own[j] -= v * known
			}
		}
	}
}

func (c *cholesky) solve(b []Term) []float64 {
	ordered := make([]float64, len(c.order))
	for _, t := range b {
		ordered[c.place[t.Unknown]] += t.Coefficient
	}
	c.substitute(ordered)
	x := make([]float64, len(ordered))
	for j, unknown := range c.order {
		x[unknown] = ordered[j]
	}
	return x
}

// invert computes Z = N⁻¹ on the pattern of L, from the last supernode back, by
// Takahashi's equations. With 1 for a supernode's columns, 2 for the rows below
// them and Y = L₂₁·L₁₁⁻¹, they are Z₂₁ = −Z₂₂·Y and Z₁₁ = L₁₁⁻ᵀ·L₁₁⁻¹ − Yᵀ·Z₂₁.
// The pattern holds every pair of unknowns that share an observation, which is
// all that redundancies and sigmas need.
func (c *cholesky) invert(ctx context.Context) error {
	if c.inverse != nil {
		return nil
	}
	inverse, places := make([]float64, c.entries), make([]int, len(c.order))
	var panels, triangles, ratios, gathered scratch
	for s := range slices.Backward(c.nodes) {
		if err := ctx.Err(); err != nil {
			return err
		}
		node := &c.nodes[s]
		l, z, width := node.block(c.values), node.block(inverse), node.width
		negated := triangles.zeros(width, width) // −L₁₁⁻¹
		for i := range width {
			row, factor := negated.row(i), l.row(i)
			row[i] = -1 / factor[i]
			for k := range i {
				share := factor[k] / factor[i]
				for j, v := range negated.row(k)[:k+1] {
					row[j] -= share * v
				}
			}
		}
		y, z21 := ratios.zeros(l.rows-width, width), z.part(width, z.rows)
		panels.subtractProduct(y, l.part(width, l.rows), negated)
		c.eachAncestor(node, places, func(ancestor *supernode, start, end int, places []int) {
			z22 := ancestor.block(inverse)
			if source := z22; len(places) < source.rows {
				z22 = gathered.zeros(len(places), end-start)
				for i, place := range places {
					from, to := source.row(place), z22.row(i)
					for k := range to {
						to[k] = from[places[k]]
					}
				}
			}
			panels.subtractProduct(z21.part(start, z21.rows), z22, y.part(start, end))
			panels.subtractProduct(z21.part(start, end), z22.part(end-start, z22.rows).transposed(), y.part(end, y.rows))
		})
		z11 := z.part(0, width)
		panels.subtractProduct(z11, negated.transposed(), negated)
		for k := range width * width {
			z11.values[k] = -z11.values[k]
		}
		panels.subtractProduct(z11, y.transposed(), z21)
		for i := range width {
			for j := range i {
				z11.row(j)[i] = z11.row(i)[j]
			}
		}
	}
	c.inverse = inverse
	return nil
}

func (c *cholesky) bilinear(a, b []Term) float64 {
	var sum float64
	for _, s := range a {
		for _, t := range b {
			k, found := c.find(s.Unknown, t.Unknown)
			if !found {
				return dot(a, c.solve(b))
			}
			sum += s.Coefficient * t.Coefficient * c.inverse[k]
		}
	}
	return sum
}
