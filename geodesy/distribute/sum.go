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

type source struct {
	at    Position
	value Vector
}

// kernelSum evaluates the methods that sum over all control points.
type kernelSum struct {
	kernel  kernel
	sources []source
	all     []int32
	once    sync.Once
	tiles   *tiling // nil if there are too few sources to gain from it
}

func newKernelSum(method Method, points []Position, values []Vector) *kernelSum {
	kernels := map[Method]kernel{IDW1: inverseDistance, IDW15: inverseDistance15, IDW2: inverseDistance2, Multiquadric: plainDistance}
	s := &kernelSum{kernel: kernels[method], sources: make([]source, len(points)), all: sequence[int32](len(points))}
	for i, p := range points {
		s.sources[i] = source{p, values[i]}
	}
	return s
}

// add adds the chosen sources' terms at p to total. It is infinite or NaN at a
// source of a weighted mean.
func (s *kernelSum) add(total *quad, chosen []int32, p Position) {
	sources := s.sources
	a, b, c, weights := total[0], total[1], total[2], total[3]
	for _, i := range chosen {
		src := &sources[i]
		dx, dy := src.at[0]-p[0], src.at[1]-p[1]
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
func (s *kernelSum) finish(total *quad, chosen []int32, p Position) Vector {
	s.add(total, chosen, p)
	if s.kernel == plainDistance {
		return Vector{total[0], total[1], total[2]}
	}
	if total[3] > 1e50 {
		for _, i := range chosen {
			if squaredDistance(s.sources[i].at, p) < 1e-40 {
				return s.sources[i].value
			}
		}
	}
	scale := 1 / total[3]
	return Vector{total[0] * scale, total[1] * scale, total[2] * scale}
}

func (s *kernelSum) direct(p Position) Vector {
	var total quad
	return s.finish(&total, s.all, p)
}

// split sets far to the sum of the sources that are far from p, and returns
// the others.
func (s *kernelSum) split(far *quad, p Position) (near []int32) {
	s.once.Do(func() { s.tiles = newTiling(s) })
	if s.tiles == nil {
		return s.all
	}
	t := s.tiles.find(p)
	t.far.evaluate(far, p)
	return t.near
}

func (s *kernelSum) fast(p Position) Vector {
	var total quad
	near := s.split(&total, p)
	return s.finish(&total, near, p)
}

// without returns the result of all other sources at source i.
func (s *kernelSum) without(i int32) Vector {
	var total quad
	p := s.sources[i].at
	near := s.split(&total, p)
	k := slices.Index(near, i)
	s.add(&total, near[:k], p)
	return s.finish(&total, near[k+1:], p)
}
