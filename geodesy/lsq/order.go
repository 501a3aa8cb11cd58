package lsq

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// This ordering is approximate minimum degree on a quotient graph: an
// eliminated unknown becomes a clique that stands for the fill it causes, and
// unknowns with the same neighbours, such as the coordinates of one point, are
// merged and eliminated together.

type vertex struct {
	links   []int32 // neighbours that no clique covers
	cliques []int32
	merged  []int32 // the unknowns that it stands for; nil once out of the graph
	degree  int
	border  bool

	members []int32 // as a clique; nil once absorbed by a later one
	size    int     // unknowns in members
	outside int     // of those, the ones not in the newest clique

	seen, counted int // the step that last set membership and outside
	hash          int
}

// candidates holds vertices by degree. One whose degree has changed also stays
// in its old list, and is skipped there.
type candidates struct {
	byDegree [][]int32
	least    int
}

func (c *candidates) add(vertex int32, degree int) {
	for len(c.byDegree) <= degree {
		c.byDegree = append(c.byDegree, nil)
	}
	c.byDegree[degree], c.least = append(c.byDegree[degree], vertex), min(c.least, degree)
}

// take returns a vertex of the least degree, or −1.
func (c *candidates) take(g graph) int32 {
	for c.least < len(c.byDegree) {
		list := c.byDegree[c.least]
		if len(list) == 0 {
			c.least++
			continue
		}
		last := list[len(list)-1]
		if c.byDegree[c.least] = list[:len(list)-1]; g[last].merged != nil && g[last].degree == c.least {
			return last
		}
	}
	return -1
}

type graph []vertex

// crowded is the number of neighbours above which an unknown, one of n, is put
// last unseen. It would be updated at every step, and shorten every path.
func crowded(n int) int { return 16 + 10*int(math.Sqrt(float64(n))) }

// minimumDegree returns the unknowns in an order that keeps the factor sparse.
// Their neighbours may include a border of further unknowns, up to total, which
// count in the degrees and are not ordered.
func minimumDegree(ctx context.Context, neighbours [][]int32, total int) ([]int32, error) {
	g := make(graph, total)
	for i := len(neighbours); i < total; i++ {
		g[i] = vertex{merged: []int32{int32(i)}, border: true}
	}
	var order, last []int32
	var queue candidates
	for i, links := range neighbours {
		if len(links) > crowded(total) {
			last = append(last, int32(i))
			continue
		}
		g[i] = vertex{links: slices.Clone(links), merged: []int32{int32(i)}, degree: len(links)}
		queue.add(int32(i), len(links))
	}
	for step, pivot := 1, queue.take(g); pivot >= 0; step, pivot = step+1, queue.take(g) {
		if err := poll(ctx, step); err != nil {
			return nil, err
		}
		order = append(order, g[pivot].merged...)
		g.eliminate(pivot, step)
		g.update(pivot, step)
		for _, i := range g.mergeTwins(g[pivot].members) {
			queue.add(i, g[i].degree)
		}
	}
	return append(order, last...), nil
}

// eliminate turns a vertex into the clique of its neighbours.
func (g graph) eliminate(pivot int32, step int) {
	p := &g[pivot]
	p.merged = nil
	gather := func(list []int32) {
		for _, i := range list {
			if v := &g[i]; v.merged != nil && v.seen != step {
				v.seen = step
				p.members = append(p.members, i)
				p.size += len(v.merged)
			}
		}
	}
	gather(p.links)
	for _, c := range p.cliques {
		gather(g[c].members)
		g[c].members = nil
	}
	p.links, p.cliques = nil, nil
}

// update bounds the degree of each member of the pivot's clique.
func (g graph) update(pivot int32, step int) {
	p := &g[pivot]
	for _, i := range p.members {
		for _, c := range g[i].cliques {
			if g[c].counted != step {
				g[c].counted, g[c].outside = step, g[c].size
			}
			g[c].outside -= len(g[i].merged)
		}
	}
	for _, i := range p.members {
		v := &g[i]
		if v.border {
			v.cliques = append(slices.DeleteFunc(v.cliques, func(c int32) bool { return g[c].members == nil }), pivot)
			continue
		}
		v.links = slices.DeleteFunc(v.links, func(j int32) bool { return g[j].merged == nil || g[j].seen == step })
		v.cliques = slices.DeleteFunc(v.cliques, func(c int32) bool { return g[c].members == nil || g[c].outside == 0 })
		v.degree, v.hash = p.size-len(v.merged), 0
		for _, j := range v.links {
			v.degree += len(g[j].merged)
			v.hash += int(j)
		}
		for _, c := range v.cliques {
			v.degree += g[c].outside
			v.hash += int(c)
		}
		v.cliques = append(v.cliques, pivot)
	}
}

// mergeTwins merges members with equal neighbours and returns those that remain.
func (g graph) mergeTwins(members []int32) []int32 {
	slices.SortFunc(members, func(a, b int32) int { return cmp.Or(cmp.Compare(g[a].hash, g[b].hash), int(a-b)) })
	var kept []int32
	for k, i := range members {
		v := &g[i]
		if v.merged == nil || v.border {
			continue
		}
		kept = append(kept, i)
		for _, j := range members[k+1:] {
			w := &g[j]
			if w.hash != v.hash {
				break
			}
			if w.merged != nil && !w.border && slices.Equal(v.links, w.links) && slices.Equal(v.cliques, w.cliques) {
				v.degree -= len(w.merged)
				v.merged = append(v.merged, w.merged...)
				w.merged, w.links, w.cliques = nil, nil, nil
			}
		}
	}
	return kept
}
