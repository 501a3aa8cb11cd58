package distribute

import (
	"math"
	"slices"
	"sync"
)

// quad holds the sums of a vector's three components, then that of the weights.
type quad [4]float64

func (q *quad) addScaled(factor float64, other *quad) {
	q[0] += float64(factor * other[0])
	q[1] += float64(factor * other[1])
	q[2] += float64(factor * other[2])
	q[3] += float64(factor * other[3])
}

type kernel uint8

const (
	inverseDistance kernel = iota
	inverseDistance15
	inverseDistance2
	plainDistance
)

// source is a control point. The assembly relies on its layout, and on the
// order of the kernels.
type source struct {
	value quad // with a weight of 1
	at    Position
}

// kernelSum evaluates the methods that sum over all control points. Its
// methods pass single numbers, which unlike arrays travel in registers.
type kernelSum struct {
	kernel  kernel
	sources []source
	points  []int32 // the index in the Spec of each source
	all     []int32 // 0, 1, 2 and so on
	once    sync.Once
	tiles   *tiling // nil if there are too few sources to gain from it
}

func newKernelSum(method Method, points []Position, values []Vector) *kernelSum {
	kernels := map[Method]kernel{IDW1: inverseDistance, IDW15: inverseDistance15, IDW2: inverseDistance2, Multiquadric: plainDistance}
	s := &kernelSum{kernel: kernels[method], sources: make([]source, len(points)), all: sequence[int32](len(points))}
	s.points = curveOrder(points)
	for k, i := range s.points {
		s.sources[k] = source{quad{values[i][0], values[i][1], values[i][2], 1}, points[i]}
	}
	return s
}

// curveOrder sorts indices of points along a Z-shaped curve, which keeps
// neighbours together in memory.
func curveOrder(points []Position) []int32 {
	const bits = 16
	lo, hi := bounds(points)
	scale := (1<<bits - 1) / max(hi[0]-lo[0], hi[1]-lo[1], 1e-9)
	keys := make([]uint64, len(points))
	for i, p := range points {
		x, y := uint64((p[0]-lo[0])*scale), uint64((p[1]-lo[1])*scale)
		for bit := range bits {
			keys[i] |= (x>>bit&1 | y>>bit&1<<1) << (32 + 2*bit)
		}
		keys[i] |= uint64(i)
	}
	slices.Sort(keys)
	order := make([]int32, len(keys))
	for k, key := range keys {
		order[k] = int32(uint32(key))
	}
	return order
}

// addPortable adds the chosen sources' terms at x, y to total, which is infinite
// or NaN at a source of a weighted mean. It defines the order of operations,
// which add keeps to the bit.
func (s *kernelSum) addPortable(total *quad, chosen []int32, x, y float64) {
	sources := s.sources
	a, b, c, weights := total[0], total[1], total[2], total[3]
	for _, i := range chosen {
		src := &sources[i]
		dx, dy := src.at[0]-x, src.at[1]-y
		w := float64(dx*dx) + float64(dy*dy)
		switch s.kernel {
		case inverseDistance2:
			w = 1 / w
		case plainDistance:
			w = math.Sqrt(w)
		case inverseDistance:
			w = 1 / math.Sqrt(w)
		case inverseDistance15:
			w = math.Sqrt(w)
			w = 1 / (w * math.Sqrt(w))
		}
		a += float64(w * src.value[0])
		b += float64(w * src.value[1])
		c += float64(w * src.value[2])
		weights += w
	}
	total[0], total[1], total[2], total[3] = a, b, c, weights
}

// finish adds the chosen sources to the sum of the others and returns the result.
func (s *kernelSum) finish(total *quad, chosen []int32, x, y float64) (a, b, c float64) {
	s.add(total, chosen, x, y)
	if s.kernel == plainDistance {
		return total[0], total[1], total[2]
	}
	if total[3] > 1e50 {
		for _, i := range chosen {
			if src := &s.sources[i]; squaredDistance(src.at, Position{x, y}) < 1e-40 {
				return src.value[0], src.value[1], src.value[2]
			}
		}
	}
	scale := 1 / total[3]
	return total[0] * scale, total[1] * scale, total[2] * scale
}

func (s *kernelSum) direct(x, y float64) (a, b, c float64) {
	var total quad
	return s.finish(&total, s.all, x, y)
}

// split sets far to the sum of the sources that are far from a position, and
// returns the others.
func (s *kernelSum) split(far *quad, x, y float64) (near []int32) {
	s.once.Do(s.tile)
	if s.tiles == nil {
		return s.all
	}
	t := s.tiles.find(x, y)
	t.far.evaluate(far, x, y)
	return t.near
}

func (s *kernelSum) tile() { s.tiles = newTiling(s) }

// without returns the result of all other sources at source i.
func (s *kernelSum) without(i int32) (v Vector) {
	var total quad
	x, y := s.sources[i].at[0], s.sources[i].at[1]
	near := s.split(&total, x, y)
	k := slices.Index(near, i)
	s.add(&total, near[:k], x, y)
	v[0], v[1], v[2] = s.finish(&total, near[k+1:], x, y)
	return v
}
