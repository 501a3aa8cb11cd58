package lsq

import (
	"context"
	"slices"
)

const (
	// maxWidth keeps the triangles of the supernodes, which are worked element
	// by element, small beside the products.
	maxWidth = 48
	// A supernode stores zeros for the sake of its width: this many, and one
	// for every paddingShare entries.
	freePadding, paddingShare = 16, 12
)

// A supernode is a run of columns of the factor that have the same rows, and
// so form a dense block.
type supernode struct {
	first, width int
	rows         []int32 // ascending, beginning with its own columns
	offset       int     // of its block among all values
}

func (s *supernode) below() []int32 { return s.rows[s.width:] }

func (s *supernode) block(values []float64) matrix {
	return byRows(values[s.offset:], len(s.rows), s.width)
}

// pattern says where the factor L of the reordered normal matrix is not zero.
type pattern struct {
	order      []int32 // the unknown of each column
	place      []int32 // the column of each unknown
	nodeOf     []int32 // by column
	nodes      []supernode
	entries    int
	operations float64
}

// eliminationTree returns the parent of each column: the first row below its
// diagonal, or −1. This is Liu's algorithm, with path compression.
func eliminationTree(neighbours [][]int32, order, place []int32) []int32 {
	parent, ancestor := slices.Repeat([]int32{-1}, len(order)), slices.Repeat([]int32{-1}, len(order))
	for j, unknown := range order {
		for _, other := range neighbours[unknown] {
			for i := place[other]; i >= 0 && int(i) < j; {
				next := ancestor[i]
				if ancestor[i] = int32(j); next < 0 {
					parent[i] = int32(j)
				}
				i = next
			}
		}
	}
	return parent
}

// postorder renumbers the columns so that each subtree is one run, which
// changes no fill. The largest child comes last, where it can join its parent.
func postorder(parent []int32) []int32 {
	n := len(parent)
	size, largest := slices.Repeat([]int32{1}, n), slices.Repeat([]int32{-1}, n)
	for j, p := range parent {
		if p >= 0 {
			if size[p] += size[j]; largest[p] < 0 || size[j] >= size[largest[p]] {
				largest[p] = int32(j)
			}
		}
	}
	renumbered, free := make([]int32, n), make([]int32, n)
	var roots int32
	for j, p := range slices.Backward(parent) {
		switch {
		case p < 0:
			roots += size[j]
			renumbered[j] = roots - 1
		case int(largest[p]) == j:
			renumbered[j] = renumbered[p] - 1
		default:
			free[p] += size[j]
			renumbered[j] = free[p] - 1
		}
		free[j] = renumbered[j] + 1 - size[j]
	}
	return renumbered
}

// newPattern finds the supernodes for an order of the unknowns. A column has
// the rows of its column of N and those of its children in the elimination tree.
func newPattern(ctx context.Context, neighbours [][]int32, order []int32, limits Limits) (*pattern, error) {
	n := len(order)
	p := &pattern{order: make([]int32, n), place: make([]int32, n), nodeOf: make([]int32, n)}
	for j, unknown := range order {
		p.place[unknown] = int32(j)
	}
	for j, column := range postorder(eliminationTree(neighbours, order, p.place)) {
		p.order[column], p.place[order[j]] = order[j], column
	}
	parent := eliminationTree(neighbours, p.order, p.place)
	children := map[int32][]int{} // the finished supernodes under each column
	seen := make([]int, n)        // by the supernode that begins at this column less one
	var rows []int32
	for j := 0; j < n; {
		if err := poll(ctx, len(p.nodes)); err != nil {
			return nil, err
		}
		node, padding := supernode{first: j, offset: p.entries}, 0
		add := func(i int32) {
			if int(i) >= j && seen[i] != node.first+1 {
				seen[i], rows = node.first+1, append(rows, i)
			}
		}
		for rows = rows[:0]; j < n && (node.width == 0 || node.width < maxWidth && int(parent[j-1]) == j); j++ {
			before := len(rows)
			add(int32(j))
			for _, child := range children[int32(j)] {
				for _, i := range p.nodes[child].below() {
					add(i)
				}
			}
			for _, other := range neighbours[p.order[j]] {
				add(p.place[other])
			}
			if padding += (len(rows) - before) * node.width; padding > freePadding+len(rows)*node.width/paddingShare {
				rows = rows[:before]
				break
			}
			delete(children, int32(j))
			p.nodeOf[j] = int32(len(p.nodes))
			node.width++
		}
		slices.Sort(rows)
		node.rows = slices.Clone(rows)
		if above := parent[j-1]; above >= 0 {
			children[above] = append(children[above], len(p.nodes))
		}
		p.nodes = append(p.nodes, node)
		p.entries += len(rows) * node.width
		middle := float64(len(rows) - node.width/2)
		p.operations += middle * middle * float64(node.width)
		if p.entries > limits.Entries || p.operations > limits.Operations {
			return nil, ErrTooLarge
		}
	}
	return p, nil
}

// eachAncestor cuts the rows below a supernode into the runs that are columns
// of one later supernode each. With a run come the places, among that
// supernode's rows, of the run and of all rows after it.
func (p *pattern) eachAncestor(node *supernode, places []int, visit func(ancestor *supernode, start, end int, places []int)) {
	below := node.below()
	for start, end := 0, 0; start < len(below); start = end {
		ancestor := &p.nodes[p.nodeOf[below[start]]]
		for end < len(below) && int(below[end]) < ancestor.first+ancestor.width {
			end++
		}
		at := 0
		for k, i := range below[start:] {
			if at+8 < len(ancestor.rows) && ancestor.rows[at+8] < i {
				skip, _ := slices.BinarySearch(ancestor.rows[at:], i)
				at += skip
			}
			for ancestor.rows[at] < i {
				at++
			}
			places[k] = at
		}
		visit(ancestor, start, end, places[:len(below)-start])
	}
}

// find returns where the entry of two unknowns stands among the values.
func (p *pattern) find(a, b int) (index int, found bool) {
	i, j := max(p.place[a], p.place[b]), min(p.place[a], p.place[b])
	node := &p.nodes[p.nodeOf[j]]
	row := int(i) - node.first
	if found = row < node.width; !found {
		row, found = slices.BinarySearch(node.rows, i)
	}
	return node.offset + row*node.width + int(j) - node.first, found
}
