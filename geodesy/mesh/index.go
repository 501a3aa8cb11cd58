package mesh

// Triangles are found through a lattice of cells, each with those that reach
// into it. A crowded cell has a lattice of its own. The lists keep the order of
// the triangles, so the lattice decides no result.

import "math"

const (
	// slack is how far outside its triangle a point may lie, as a share of the triangle's height.
	slack            = 1e-10
	cellsPerTriangle = 8
	crowded          = 12
	deepest          = 4
	// workPerTriangle bounds the cells that are visited for one lattice, which long triangles would make quadratic.
	workPerTriangle = 96
)

// facet is a triangle made ready. A point has the weights u and v for the second and third corner.
type facet struct {
	x, y           float64 // the first corner
	ux, uy, vx, vy float64 // the derivatives of u and v
	toX, toY       float64
	xu, xv, yu, yv float64 // the derivatives of the image
	number         int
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

// reaches is false if a side of the triangle has all of the box outside it.
func (f *facet) reaches(b box) bool {
	const margin = -1000 * slack
	halfX, halfY := 0.501*(b.east-b.west), 0.501*(b.north-b.south)
	most := func(byX, byY float64) float64 { return math.Abs(byX)*halfX + math.Abs(byY)*halfY }
	u, v := f.weights((b.west+b.east)/2, (b.south+b.north)/2)
	return u+most(f.ux, f.uy) >= margin && v+most(f.vx, f.vy) >= margin && 1-u-v+most(f.ux+f.vx, f.uy+f.vy) >= margin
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
		whole = box{0, 0, 1, 1}
	}
	x.divide(whole, all, boxes, 1)
	return x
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
	for _, k := range members {
		i0, j0 := l.cell(boxes[k].west, boxes[k].south)
		i1, j1 := l.cell(boxes[k].east, boxes[k].north)
		for j := j0; j <= j1; j++ {
			for n := j*l.columns + i0; n <= j*l.columns+i1; n++ {
				if x.facets[k].reaches(l.box(n)) {
					lists[n] = append(lists[n], k)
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

// candidates returns the triangles that may hold a point, and a box within which they are the same.
func (x *index) candidates(px, py float64) ([]int32, box) {
	within := box{math.Inf(-1), math.Inf(-1), math.Inf(1), math.Inf(1)}
	for c := (cell{0, -1}); ; {
		l := &x.lattices[c.start]
		i, j := l.cell(px, py)
		// The box stays clear of the cell's border, where rounding decides.
		west, south := l.west+(float64(i)+0.0005)*l.width, l.south+(float64(j)+0.0005)*l.height
		within = box{max(within.west, west), max(within.south, south), min(within.east, west+0.999*l.width), min(within.north, south+0.999*l.height)}
		if c = x.cells[l.first+j*l.columns+i]; c.end >= 0 {
			return x.lists[c.start:c.end], within
		}
	}
}

func holds(u, v float64) bool { return u >= -slack && v >= -slack && u+v <= 1+slack }

func (x *index) find(px, py float64) (f *facet, u, v float64) {
	c := cell{0, -1}
	for c.end < 0 {
		l := &x.lattices[c.start]
		i, j := l.cell(px, py)
		c = x.cells[l.first+j*l.columns+i]
	}
	for _, k := range x.lists[c.start:c.end] {
		f = &x.facets[k]
		if u, v = f.weights(px, py); holds(u, v) {
			return f, u, v
		}
	}
	return nil, 0, 0
}

// move replaces vertices by their images, and returns the ordinates before the first that has none.
func (x *index) move(flat []float64, stride int) (done int) {
	for done < len(flat)-1 {
		px, py := flat[done], flat[done+1]
		list, within := x.candidates(px, py)
		place := 0
		for ; place < len(list) && !holds(x.facets[list[place]].weights(px, py)); place++ {
		}
		if place == len(list) || math.IsNaN(x.facets[list[place]].toX) {
			return done
		}
		f := &x.facets[list[place]]
		flat[done], flat[done+1] = f.image(f.weights(px, py))
		if done += stride; done < len(flat) {
			done += x.follow(f, list[:place], within, flat[done:], stride)
		}
	}
	return done
}

// follow goes on for as long as the vertices stay in the same cell and triangle, which most do.
// On a side, an earlier triangle of the cell goes first.
func (x *index) follow(f *facet, earlier []int32, within box, flat []float64, stride int) (i int) {
	for ; i < len(flat)-1; i += stride {
		p := (*[2]float64)(flat[i : i+2])
		px, py := p[0], p[1]
		u, v := f.weights(px, py)
		if !(px > within.west && px < within.east && py > within.south && py < within.north && holds(u, v)) {
			break
		}
		for _, k := range earlier {
			if holds(x.facets[k].weights(px, py)) {
				return i
			}
		}
		p[0], p[1] = f.image(u, v)
	}
	return i
}
