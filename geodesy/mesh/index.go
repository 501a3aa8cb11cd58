package mesh

// Triangles are found through a lattice of cells, each with those that reach
// into it. A crowded cell has a lattice of its own. The lists keep the order of
// the triangles, so the lattice decides no result.
//
// Most vertices need no list. Well inside a triangle that no earlier one
// overlaps, there is nothing to decide, so it is enough to try the triangle of
// the vertex before, or to walk from the one in the middle of the cell. That
// reads far less memory.

import (
	"math"
	"slices"
)

const (
	// slack is how far outside its triangle a point may lie, as a share of the triangle's height.
	slack = 1e-10
	// rim is the same share on the inside, within which a neighbour may hold the point too.
	rim              = 1e-4
	cellsPerTriangle = 4
	guesses          = 6
	crowded          = 12
	deepest          = 4
	// workPerTriangle bounds the cells that are visited for one lattice, which long triangles would make quadratic.
	workPerTriangle = 96
)

// facet is a triangle made ready. A point has the weights u and v for the second and third corner.
// It fills two cache lines, and the first tells whether a point is inside.
type facet struct {
	x, y           float64  // the first corner
	ux, uy, vx, vy float64  // the derivatives of u and v
	next           [3]int32 // the facets beyond the sides opposite the corners, or any
	alone          bool     // no earlier triangle reaches further in than the rim
	toX, toY       float64
	xu, xv, yu, yv float64 // the derivatives of the image
	number         int
	_              [8]byte
}

func newFacet(number int, t Triangle) facet {
	a, b, c, size := t.From[0], t.From[1], t.From[2], area(t.From)
	return facet{
		x: a[0], y: a[1], ux: (c[1] - a[1]) / size, uy: (a[0] - c[0]) / size, vx: (a[1] - b[1]) / size, vy: (b[0] - a[0]) / size,
		toX: t.To[0][0], xu: t.To[1][0] - t.To[0][0], xv: t.To[2][0] - t.To[0][0],
		toY: t.To[0][1], yu: t.To[1][1] - t.To[0][1], yv: t.To[2][1] - t.To[0][1], number: number,
	}
}

func (f *facet) weights(x, y float64) (u, v float64) {
	x, y = x-f.x, y-f.y
	return float64(f.ux*x) + float64(f.uy*y), float64(f.vx*x) + float64(f.vy*y)
}

func (f *facet) image(u, v float64) (x, y float64) {
	return f.toX + (float64(f.xu*u) + float64(f.xv*v)), f.toY + (float64(f.yu*u) + float64(f.yv*v))
}

// beyond returns the neighbour that a point outside is likely to be in.
func (f *facet) beyond(u, v float64) int32 {
	side := 0
	if u < 0 {
		side = 1
	}
	if v < 0 {
		side = 2
	}
	return f.next[side]
}

// reaches is false if a side of the triangle has all of the box outside it.
func (f *facet) reaches(b box) bool {
	const margin = -1000 * slack
	halfX, halfY := 0.501*(b.east-b.west), 0.501*(b.north-b.south)
	most := func(byX, byY float64) float64 { return math.Abs(byX)*halfX + math.Abs(byY)*halfY }
	u, v := f.weights((b.west+b.east)/2, (b.south+b.north)/2)
	return u+most(f.ux, f.uy) >= margin && v+most(f.vx, f.vy) >= margin && 1-u-v+most(f.ux+f.vx, f.uy+f.vy) >= margin
}

// shuns reports whether a triangle, scaled about its middle, has a weight that stays below the limit.
func (f *facet) shuns(corners *[3][2]float64, scale, limit float64) bool {
	var weights [3][3]float64
	for i, c := range corners {
		u, v := f.weights(c[0], c[1])
		weights[0][i], weights[1][i], weights[2][i] = u, v, 1-u-v
	}
	for _, w := range &weights {
		if (1-scale)*(w[0]+w[1]+w[2])/3+scale*max(w[0], w[1], w[2]) < limit {
			return true
		}
	}
	return false
}

type box struct{ west, south, east, north float64 }

func boxOf(c [3][2]float64) box {
	b := box{min(c[0][0], c[1][0], c[2][0]), min(c[0][1], c[1][1], c[2][1]), max(c[0][0], c[1][0], c[2][0]), max(c[0][1], c[1][1], c[2][1])}
	pad := float64(1000 * slack * max(b.east-b.west, b.north-b.south))
	return box{b.west - pad, b.south - pad, b.east + pad, b.north + pad}
}

type lattice struct {
	west, south, perX, perY float64
	width, height           float64 // of a cell
	columns, rows           int
	first                   int // in index.cells
}

// cell is the nearest one for a point outside, and any for NaN.
func (l *lattice) cell(x, y float64) (i, j int) {
	return max(0, min(int((x-l.west)*l.perX), l.columns-1)), max(0, min(int((y-l.south)*l.perY), l.rows-1))
}

// cell is a range of index.lists, or if end is negative the lattice with the number start.
type cell struct{ start, end int32 }

type index struct {
	facets   []facet
	lattices []lattice
	cells    []cell
	likely   []int32 // for each cell, the facet to try first
	lists    []int32
}

func newIndex(triangles []Triangle) *index {
	x := &index{}
	var boxes []box
	var all []int32
	whole := box{math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)}
	for k, t := range triangles {
		if math.Abs(area(t.From)) > 1e-30 {
			b := boxOf(t.From)
			whole = box{min(whole.west, b.west), min(whole.south, b.south), max(whole.east, b.east), max(whole.north, b.north)}
			all, boxes, x.facets = append(all, int32(len(all))), append(boxes, b), append(x.facets, newFacet(k, t))
		}
	}
	if all == nil {
		return x
	}
	x.divide(whole, all, boxes, 1)
	x.markAlone(triangles)
	x.link(triangles)
	return x
}

// link finds the neighbours, which share two corners.
func (x *index) link(triangles []Triangle) {
	type place struct{ facet, side int32 }
	open := map[[2][2]float64]place{}
	for k := range x.facets {
		corners := &triangles[x.facets[k].number].From
		for side := range 3 {
			ends := [2][2]float64{corners[(side+1)%3], corners[(side+2)%3]}
			if slices.Compare(ends[0][:], ends[1][:]) > 0 {
				ends[0], ends[1] = ends[1], ends[0]
			}
			if other, ok := open[ends]; ok {
				x.facets[k].next[side], x.facets[other.facet].next[other.side] = other.facet, int32(k)
				delete(open, ends)
			} else {
				open[ends] = place{int32(k), int32(side)}
			}
		}
	}
}

// markAlone compares the triangles that share a cell. Two are apart if a side of either parts them.
func (x *index) markAlone(triangles []Triangle) {
	for k := range x.facets {
		x.facets[k].alone = !math.IsNaN(x.facets[k].toX)
	}
	for _, c := range x.cells {
		for i := c.start + 1; i < c.end; i++ {
			f := &x.facets[x.lists[i]]
			f.alone = f.alone && i-c.start <= 2*crowded
			for j := c.start; j < i && f.alone; j++ {
				earlier := &x.facets[x.lists[j]]
				f.alone = f.shuns(&triangles[earlier.number].From, 1+30*slack, rim/2) || earlier.shuns(&triangles[f.number].From, 1-1.5*rim, -10*slack)
			}
		}
	}
}

// layOut returns the finest lattice of about square cells that is worth its work.
func layOut(b box, members []int32, boxes []box) lattice {
	width, height := b.east-b.west, b.north-b.south
	for cells := float64(cellsPerTriangle*len(members) + 1); ; cells /= 4 {
		columns := max(1, min(math.Sqrt(cells*width/height), cells))
		l := lattice{west: b.west, south: b.south, columns: max(1, int(columns)), rows: max(1, int(cells/columns))}
		l.perX, l.perY = float64(l.columns)/width, float64(l.rows)/height
		l.width, l.height = 1/l.perX, 1/l.perY
		work := 0
		for _, k := range members {
			i0, j0 := l.cell(boxes[k].west, boxes[k].south)
			i1, j1 := l.cell(boxes[k].east, boxes[k].north)
			work += (i1 - i0 + 1) * (j1 - j0 + 1)
		}
		if work <= workPerTriangle*len(members) {
			return l
		}
	}
}

func (l *lattice) box(n int) box {
	west, south := l.west+float64(n%l.columns)*l.width, l.south+float64(n/l.columns)*l.height
	return box{west, south, west + l.width, south + l.height}
}

// divide adds a lattice over b, and returns its number.
func (x *index) divide(b box, members []int32, boxes []box, depth int) int32 {
	l, number := layOut(b, members, boxes), int32(len(x.lattices))
	l.first = len(x.cells)
	lists := make([][]int32, l.columns*l.rows)
	x.lattices, x.cells = append(x.lattices, l), append(x.cells, make([]cell, len(lists))...)
	x.likely = append(x.likely, make([]int32, len(lists))...)
	for _, k := range members {
		i0, j0 := l.cell(boxes[k].west, boxes[k].south)
		i1, j1 := l.cell(boxes[k].east, boxes[k].north)
		for j := j0; j <= j1; j++ {
			for n := j*l.columns + i0; n <= j*l.columns+i1; n++ {
				if own := l.box(n); x.facets[k].reaches(own) {
					if lists[n] = append(lists[n], k); holds(x.facets[k].weights((own.west+own.east)/2, (own.south+own.north)/2)) {
						x.likely[l.first+n] = k
					}
				}
			}
		}
	}
	for n, list := range lists {
		c := cell{int32(len(x.lists)), int32(len(x.lists) + len(list))}
		if own := l.box(n); len(list) > crowded && depth < deepest && len(x.cells)+len(x.lists) < workPerTriangle*len(x.facets) &&
			own.east > own.west && own.north > own.south {
			c = cell{x.divide(own, list, boxes, depth+1), -1}
		} else {
			x.lists = append(x.lists, list...)
		}
		x.cells[l.first+n] = c
	}
	return number
}

func holds(u, v float64) bool { return u >= -slack && v >= -slack && u+v <= 1+slack }

func wellInside(u, v float64) bool { return u > rim && v > rim && u+v < 1-rim }

// find returns the first triangle that holds a point, or nil.
func (x *index) find(px, py float64) (f *facet, u, v float64) {
	if len(x.facets) == 0 {
		return nil, 0, 0
	}
	c := cell{0, -1}
	for c.end < 0 {
		l := &x.lattices[c.start]
		i, j := l.cell(px, py)
		n := l.first + j*l.columns + i
		f = &x.facets[x.likely[n]]
		for range guesses {
			if u, v = f.weights(px, py); wellInside(u, v) && f.alone {
				return f, u, v
			}
			f = &x.facets[f.beyond(u, v)]
		}
		c = x.cells[n]
	}
	for _, k := range x.lists[c.start:c.end] {
		f = &x.facets[k]
		if u, v = f.weights(px, py); holds(u, v) {
			return f, u, v
		}
	}
	return nil, 0, 0
}

// move replaces vertices by their images, and returns the ordinates before the first that has none. t may be nil.
func (x *index) move(flat []float64, stride int, t *tally) (done int) {
	for done < len(flat)-1 {
		f, _, _ := x.find(flat[done], flat[done+1])
		if f == nil || math.IsNaN(f.toX) {
			break
		}
		done = f.follow(flat, done, stride, t)
	}
	return done
}

// tally sums up how far results are from those of a model.
type tally struct {
	*Model
	inverse     bool
	east, north float64 // of the last vertex
	largest     uint64  // the bits of a square, which sort without a branch
}

// follow moves the vertex at start, and the next for as long as they stay well inside the triangle, which most do.
func (f *facet) follow(flat []float64, start, stride int, t *tally) (i int) {
	for i = start; i >= 0 && i < len(flat)-1; i += stride { // the first test spares the bounds checks
		x, y := flat[i], flat[i+1]
		u, v := f.weights(x, y)
		if (!f.alone || !wellInside(u, v)) && i != start {
			break
		}
		toX, toY := f.image(u, v)
		if flat[i], flat[i+1] = toX, toY; t != nil {
			if t.inverse {
				x, y, toX, toY = toX, toY, x, y
			}
			east, north := t.Correction(x, y, toX, toY)
			t.east, t.north, t.largest = east, north, max(t.largest, math.Float64bits(float64(east*east)+float64(north*north)))
		}
	}
	return i
}
