//go:build !amd64 || purego

package distribute

func horner(result *quad, terms []quad, degree int, u, v float64) {
	hornerPortable(result, terms, degree, u, v)
}

func combine(result *quad, factors []float64, values []quad) {
	combinePortable(result, factors, values)
}

func dot4Vector(_, _, _, _, _ []float64) (sums [4]float64, done int) { return sums, 0 }

func (s *kernelSum) add(total *quad, chosen []int32, x, y float64) {
	s.addPortable(total, chosen, x, y)
}
