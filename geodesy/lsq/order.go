package lsq

import (
	"cmp"
	"container/heap"
	"context"
	"math"
	"slices"
)

// The ordering is approximate minimum degree on a quotient graph: an
// eliminated unknown becomes a clique that stands for the fill it causes, and
// unknowns with the same neighbours, such as the coordinates of one point, are
// merged and eliminated together.

type vertex struct {
	links   []int32 // neighbours that no clique covers
	cliques []int32
	merged  []int32 // the unknowns that it stands for; nil once out of the graph
	degree  int

	members []int32 // as a clique; nil once absorbed by a later one
	size    int     // unknowns in members
	outside int     // of those, the ones not in the newest clique

	seen, counted int // the step that last set membership and outside
	hash          int
}

type candidate struct {
	degree int
	vertex int32
}

type candidates []candidate

func (c candidates) Len() int { return len(c) }
func (c candidates) Less(i, j int) bool {
	return cmp.Or(c[i].degree-c[j].degree, int(c[i].vertex-c[j].vertex)) < 0
}
func (c candidates) Swap(i, j int) { c[i], c[j] = c[j], c[i] }

// Push and Pop only complete heap.Interface: add and take avoid their boxing.
func (c *candidates) Push(any) {}
func (c *candidates) Pop() any { return nil }

func (c *candidates) add(next candidate) {
	*c = append(*c, next)
	heap.Fix(c, len(*c)-1)
}

func (c *candidates) take() candidate {
	first, last := (*c)[0], len(*c)-1
	(*c)[0] = (*c)[last]
	*c = (*c)[:last]
	if last > 0 {
		heap.Fix(c, 0)
	}
	return first
}

type graph []vertex

// minimumDegree returns the unknowns in an order that keeps the factor sparse.
func minimumDegree(ctx context.Context, neighbours [][]int32) ([]int32, error) {
	g := make(graph, len(neighbours))
	// An unknown linked to nearly all others would be updated at every step.
	crowded := 16 + 10*int(math.Sqrt(float64(len(g))))
	var order, last []int32
	var queue candidates
	for i, links := range neighbours {
		if len(links) > crowded {
			last = append(last, int32(i))
			continue
		}
		g[i] = vertex{links: slices.Clone(links), merged: []int32{int32(i)}, degree: len(links)}
		queue.add(candidate{len(links), int32(i)})
	}
	for step := 1; len(queue) > 0; step++ {
		if err := poll(ctx, step); err != nil {
			return nil, err
		}
		next := queue.take()
		if v := &g[next.vertex]; v.merged == nil || v.degree != next.degree {
			continue
		}
		order = append(order, g[next.vertex].merged...)
		g.eliminate(next.vertex, step)
		g.update(next.vertex, step)
		for _, i := range g.mergeTwins(g[next.vertex].members) {
			queue.add(candidate{g[i].degree, i})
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
		if v.merged == nil {
			continue
		}
		kept = append(kept, i)
		for _, j := range members[k+1:] {
			w := &g[j]
			if w.hash != v.hash {
				break
			}
			if w.merged != nil && slices.Equal(v.links, w.links) && slices.Equal(v.cliques, w.cliques) {
				v.degree -= len(w.merged)
				v.merged = append(v.merged, w.merged...)
				w.merged, w.links, w.cliques = nil, nil, nil
			}
		}
	}
	return kept
}
