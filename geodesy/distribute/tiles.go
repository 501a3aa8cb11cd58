package distribute

import (
	"math"
	"sync/atomic"
)

// The plane around the control points is cut into a quadtree of square tiles.
// Each tile lists the points near it, and holds the sum over all others as a
// polynomial, which is smooth there. A tile's polynomial is fitted to its
// parent's plus the points that are near the parent but not near itself, so
// building one costs about as much as a few direct sums, however many points
// there are.
//
// The tree is decided by the control points alone and is small enough to keep
// whole. Tiles are built when first needed and never dropped, so neither the
// order of calls nor a race between two builders can change a result.
const (
	minTiledSources = 48
	maxTiles        = 6000
	// nearRadius is in half sides from a tile's centre.
	nearRadius = 3.6
	// The root is this many times as wide as the control points.
	rootSpan = 32
	maxDepth = 24
	// A table leads straight to the tiles of shortcutDepth in the middle of
	// the root, over twice the width of the control points.
	shortcutDepth = 11
	shortcutSide  = 128
	shortcutStart = (1<<shortcutDepth - shortcutSide) / 2
	// A result inherits the errors of a leaf and all its ancestors: in metres,
	// at most leafTolerance + maxDepth·innerTolerance, which is under 0.01 mm.
	leafTolerance  = 3e-6
	innerTolerance = 2e-7
)

type square struct {
	centre Position
	half   float64
	depth  int
}

// quarter returns a child: bit 0 chooses the east, bit 1 the north.
func (s square) quarter(k uint32) square {
	half := s.half / 2
	sign := func(bit uint32) float64 { return float64(2*int(bit&1) - 1) }
	return square{Position{s.centre[0] + float64(sign(k)*half), s.centre[1] + float64(sign(k>>1)*half)}, half, s.depth + 1}
}

type tile struct {
	far      polynomial
	near     []int32
	children *[4]atomic.Pointer[tile] // nil in a leaf
	square
}

type tiling struct {
	sum       *kernelSum
	root      *tile
	corner    Position
	scale     float64 // from a distance to a count of the smallest tiles
	maxNear   int     // a tile with more near points is divided
	largest   float64 // the length of the longest value
	shortcuts [shortcutSide * shortcutSide]atomic.Pointer[tile]
}

func newTiling(sum *kernelSum) *tiling {
	if len(sum.sources) < minTiledSources {
		return nil
	}
	t := &tiling{sum: sum, maxNear: max(8, 16*len(sum.sources)/maxTiles)}
	points := make([]Position, len(sum.sources))
	for i, src := range sum.sources {
		points[i] = src.at
		t.largest = max(t.largest, length(src.value[0], src.value[1], src.value[2]))
	}
	lo, hi := bounds(points)
	root := square{centre: Position{(lo[0] + hi[0]) / 2, (lo[1] + hi[1]) / 2}, half: rootSpan * max(hi[0]-lo[0], hi[1]-lo[1]) / 2}
	for t.count(root, sum.all, maxTiles) > maxTiles {
		t.maxNear += t.maxNear / 2
	}
	t.root = &tile{near: sum.all, square: root, children: new([4]atomic.Pointer[tile])}
	t.corner = Position{root.centre[0] - root.half, root.centre[1] - root.half}
	t.scale = (1 << maxDepth) / (2 * root.half)
	return t
}

func length(a, b, c float64) float64 { return math.Sqrt(float64(a*a) + float64(b*b) + float64(c*c)) }

func (t *tiling) divides(s square, near []int32) bool {
	return len(near) > t.maxNear && s.depth < maxDepth
}

// count returns the number of tiles in a square, giving up once it passes limit.
func (t *tiling) count(s square, near []int32, limit int) int {
	n := 1
	for k := uint32(0); k < 4 && n <= limit && t.divides(s, near); k++ {
		child := s.quarter(k)
		inner, _ := t.partition(child, near)
		n += t.count(child, inner, limit-n)
	}
	return n
}

// partition parts the candidates that are near a square from the others.
func (t *tiling) partition(s square, candidates []int32) (near, far []int32) {
	radius, x, y := nearRadius*s.half, s.centre[0], s.centre[1]
	parted, front, back := make([]int32, len(candidates)), 0, len(candidates)
	for _, i := range candidates {
		at := &t.sum.sources[i].at
		if dx, dy := at[0]-x, at[1]-y; float64(dx*dx)+float64(dy*dy) < radius*radius {
			parted[front] = i
			front++
		} else {
			back--
			parted[back] = i
		}
	}
	return parted[:front], parted[front:]
}

// find returns the leaf that holds a position. Beyond the root it returns the root,
// to which all points are near.
func (t *tiling) find(east, north float64) *tile {
	fx, fy := (east-t.corner[0])*t.scale, (north-t.corner[1])*t.scale
	if inside := fx >= 0 && fx < 1<<maxDepth && fy >= 0 && fy < 1<<maxDepth; !inside {
		return t.root
	}
	x, y := uint32(fx), uint32(fy)
	found := t.root
	column, row := x>>(maxDepth-shortcutDepth)-shortcutStart, y>>(maxDepth-shortcutDepth)-shortcutStart
	if column < shortcutSide && row < shortcutSide {
		shortcut := &t.shortcuts[row*shortcutSide+column]
		if found = shortcut.Load(); found == nil {
			found = t.descend(t.root, x, y, shortcutDepth)
			shortcut.Store(found)
		}
		if found.children == nil {
			return found
		}
	}
	return t.descend(found, x, y, maxDepth)
}

func (t *tiling) descend(from *tile, x, y uint32, depth int) *tile {
	for from.children != nil && from.depth < depth {
		shift := maxDepth - 1 - from.depth
		k := x>>shift&1 | y>>shift&1<<1
		child := from.children[k].Load()
		if child == nil {
			from.children[k].CompareAndSwap(nil, t.build(from, from.quarter(k)))
			child = from.children[k].Load()
		}
		from = child
	}
	return from
}

// build makes a child tile. If no polynomial passes the check, the child is a
// leaf that computes as its parent does, with more points summed exactly.
func (t *tiling) build(parent *tile, s square) *tile {
	near, far := t.partition(s, parent.near)
	child := &tile{near: append([]int32(nil), near...), square: s}
	tolerance := leafTolerance
	if t.divides(s, near) {
		child.children, tolerance = new([4]atomic.Pointer[tile]), innerTolerance
	}
	if len(near) == len(t.sum.all) {
		return child
	}
	wanted := func(p Position) quad {
		var total quad
		parent.far.evaluate(&total, p[0], p[1])
		t.sum.add(&total, far, p[0], p[1])
		return total
	}
	var ok bool
	if child.far, ok = approximate(wanted, s, t.errorScale(wanted, s, tolerance)); !ok {
		return &tile{far: parent.far, near: parent.near, square: s}
	}
	return child
}

// errorScale returns how errors in the far sum count against the tolerance. A
// weighted mean N/W changes by (δN − mean·δW)/W. There W is at least the far
// points' share, which is least at or about a corner.
func (t *tiling) errorScale(farSum func(Position) quad, s square, tolerance float64) errorScale {
	if t.sum.kernel == plainDistance {
		return errorScale{vector: 1 / tolerance}
	}
	least := math.Inf(1)
	for _, p := range s.checkPoints() {
		least = min(least, farSum(p)[3])
	}
	return errorScale{vector: 1 / (least * tolerance), weight: t.largest / (least * tolerance)}
}

// checkPoints returns the corners, the middles of the sides and the centre,
// where the error of a Chebyshev approximation peaks.
func (s square) checkPoints() [9]Position {
	var points [9]Position
	for k := range points {
		points[k] = s.at(float64(k%3-1), float64(k/3-1))
	}
	return points
}

// at maps the square from -1 to 1 onto s.
func (s square) at(u, v float64) Position {
	return Position{s.centre[0] + float64(u*s.half), s.centre[1] + float64(v*s.half)}
}
