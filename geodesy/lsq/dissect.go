package lsq

import (
	"context"
	"slices"
)

// Nested dissection cuts the graph of the unknowns in two and orders the cut
// last, and so on within each half. A cut is one level of a breadth-first
// search (George and Liu), which suits graphs that are drawn on a map. On a
// large one it needs a fraction of the operations of minimum degree, which
// orders the pieces that remain.

// smallestPiece is the number of unknowns below which nothing is cut.
const smallestPiece = 400

type dissection struct {
	neighbours [][]int32
	// level is that of the latest search, or one of the two states below.
	level []int32
	local []int32 // for orderPiece, otherwise −1
	order []int32
}

const unreached, removed = -1, -2

func nestedDissection(ctx context.Context, neighbours [][]int32) ([]int32, error) {
	n := len(neighbours)
	d := &dissection{neighbours: neighbours, level: make([]int32, n), local: slices.Repeat([]int32{-1}, n)}
	var all, last []int32
	for i, links := range neighbours {
		if len(links) > crowded(n) {
			d.level[i], last = removed, append(last, int32(i))
		} else {
			all = append(all, int32(i))
		}
	}
	err := d.orderParts(ctx, all)
	return append(d.order, last...), err
}

func (d *dissection) mark(vertices []int32, state int32) {
	for _, i := range vertices {
		d.level[i] = state
	}
}

// search lists what can be reached from a root, level by level.
func (d *dissection) search(root int32, reached []int32) []int32 {
	d.level[root], reached = 0, append(reached[:0], root)
	for k := 0; k < len(reached); k++ {
		next := d.level[reached[k]] + 1
		for _, j := range d.neighbours[reached[k]] {
			if d.level[j] == unreached {
				d.level[j], reached = next, append(reached, j)
			}
		}
	}
	return reached
}

// orderParts orders each connected part of some vertices.
func (d *dissection) orderParts(ctx context.Context, vertices []int32) error {
	d.mark(vertices, unreached)
	for _, root := range vertices {
		if d.level[root] != unreached {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		part := d.search(root, nil)
		cut := d.bestCut(part)
		if cut == nil {
			if err := d.orderPiece(ctx, part); err != nil {
				return err
			}
			continue
		}
		d.mark(cut, removed)
		if err := d.orderParts(ctx, slices.DeleteFunc(part, func(i int32) bool { return d.level[i] == removed })); err != nil {
			return err
		}
		d.order = append(d.order, cut...)
	}
	return nil
}

// bestCut searches from three far corners of a part, and returns the level that
// is smallest for the size of the halves that it leaves, or nil.
func (d *dissection) bestCut(part []int32) (cut []int32) {
	if len(part) < smallestPiece {
		return nil
	}
	var best float64
	root := part[len(part)-1]
	for try := range 3 {
		d.mark(part, unreached)
		d.search(root, part)
		for start, end := 0, 0; end < len(part); start = end {
			for end < len(part) && d.level[part[end]] == d.level[part[start]] {
				end++
			}
			before, after := float64(start), float64(len(part)-end)
			if merit := before * after / float64(end-start); merit > best && 5*min(before, after) > float64(len(part)) {
				// A vertex with no neighbour in the next level separates nothing.
				best, cut = merit, slices.DeleteFunc(append(cut[:0], part[start:end]...), func(i int32) bool {
					return !slices.ContainsFunc(d.neighbours[i], func(j int32) bool { return d.level[j] > d.level[i] })
				})
			}
		}
		if root = part[len(part)-1]; try == 1 && cut != nil {
			root = cut[0]
		}
	}
	return cut
}

// orderPiece orders by minimum degree, with the cuts around the piece in view.
func (d *dissection) orderPiece(ctx context.Context, piece []int32) error {
	members := slices.Clone(piece)
	for k, i := range piece {
		d.local[i] = int32(k)
	}
	links := make([][]int32, len(piece))
	for k, i := range piece {
		links[k] = make([]int32, len(d.neighbours[i]))
		for m, j := range d.neighbours[i] {
			if d.local[j] < 0 {
				d.local[j], members = int32(len(members)), append(members, j)
			}
			links[k][m] = d.local[j]
		}
		slices.Sort(links[k])
	}
	for _, i := range members {
		d.local[i] = -1
	}
	d.mark(piece, removed)
	order, err := minimumDegree(ctx, links, len(members))
	for _, k := range order {
		d.order = append(d.order, piece[k])
	}
	return err
}
