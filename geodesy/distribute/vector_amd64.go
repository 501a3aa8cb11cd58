//go:build !purego

package distribute

import "golang.org/x/sys/cpu"

var hasAVX = cpu.X86.HasAVX2

func horner(result *quad, terms []quad, degree int, u, v float64) {
	if hasAVX {
		hornerAVX(result, &terms[0], degree, u, v)
	} else {
		hornerPortable(result, terms, degree, u, v)
	}
}

func combine(result *quad, factors []float64, values []quad) {
	if hasAVX {
		combineAVX(result, &factors[0], &values[:len(factors)][0], len(factors))
	} else {
		combinePortable(result, factors, values)
	}
}

func (s *kernelSum) add(total *quad, chosen []int32, x, y float64) {
	if hasAVX {
		addAVX(total, &s.sources[0], chosen, x, y, int(s.kernel))
	} else {
		s.addPortable(total, chosen, x, y)
	}
}

// dot4Vector starts the dot products of dot4 and says how many elements it took.
func dot4Vector(x, a, b, c, d []float64) (sums [4]float64, done int) {
	if done = len(x) &^ 7; !hasAVX || done == 0 {
		return sums, 0
	}
	dot4AVX(&sums, &x[0], &a[0], &b[0], &c[0], &d[0], done)
	return sums, done
}

//go:noescape
func hornerAVX(result, terms *quad, degree int, u, v float64)

//go:noescape
func combineAVX(result *quad, factors *float64, values *quad, n int)

//go:noescape
func dot4AVX(sums *[4]float64, x, a, b, c, d *float64, n int)

//go:noescape
func addAVX(total *quad, sources *source, chosen []int32, x, y float64, kernel int)
