package distribute

import (
	"math"
	"sync"
)

// polynomial gives a quad for each position in a square. Its zero value is
// zero everywhere.
type polynomial struct {
	centre Position
	scale  float64
	degree int
	// terms holds the coefficients of uⁱvʲ with i+j ≤ degree, by falling j and
	// then by falling i.
	terms []quad
}

// evaluate sets result, which must be zero.
func (p *polynomial) evaluate(result *quad, x, y float64) {
	if len(p.terms) > 0 {
		horner(result, p.terms, p.degree, (x-p.centre[0])*p.scale, (y-p.centre[1])*p.scale)
	}
}

// hornerPortable defines the order of operations, which horner keeps to the bit.
func hornerPortable(result *quad, terms []quad, degree int, u, v float64) {
	a, b, c, d := terms[0][0], terms[0][1], terms[0][2], terms[0][3]
	terms = terms[1:]
	for size := 2; size <= degree+1; size++ {
		ra, rb, rc, rd := terms[0][0], terms[0][1], terms[0][2], terms[0][3]
		for i := 1; i < size; i++ {
			t := &terms[i]
			ra, rb, rc, rd = float64(ra*u)+t[0], float64(rb*u)+t[1], float64(rc*u)+t[2], float64(rd*u)+t[3]
		}
		a, b, c, d = float64(a*v)+ra, float64(b*v)+rb, float64(c*v)+rc, float64(d*v)+rd
		terms = terms[size:]
	}
	*result = quad{a, b, c, d}
}

// errorScale turns an error in a quad into a share of the tolerance.
type errorScale struct{ vector, weight float64 }

func (e errorScale) of(q *quad) float64 {
	return float64(e.vector*length(q[0], q[1], q[2])) + float64(e.weight*math.Abs(q[3]))
}

// chebyshev holds the tables for interpolating at n nodes along an axis.
type chebyshev struct {
	nodes []float64
	// analysis turns values at the nodes into coefficients of Tₖ, and powers
	// turns those into coefficients of uᵏ. Both are indexed [output][input].
	analysis, powers [][]float64
}

const maxNodes = 20

var chebyshevTables = sync.OnceValue(func() []chebyshev {
	return []chebyshev{newChebyshev(9), newChebyshev(13), newChebyshev(maxNodes)}
})

func newChebyshev(n int) chebyshev {
	c := chebyshev{nodes: make([]float64, n), analysis: make([][]float64, n), powers: make([][]float64, n)}
	for k := range n {
		c.analysis[k], c.powers[k] = make([]float64, n), make([]float64, n)
	}
	for a := range n {
		x := cosine(math.Pi * (float64(a) + 0.5) / float64(n))
		c.nodes[a] = x
		c.analysis[0][a] = 1 / float64(n)
		for k, before, now := 1, 1.0, x; k < n; k++ {
			c.analysis[k][a] = 2 * now / float64(n)
			before, now = now, float64(2*x*now)-before
		}
	}
	c.powers[0][0], c.powers[1][1] = 1, 1
	for k := 2; k < n; k++ {
		c.powers[0][k] = -c.powers[0][k-2]
		for i := 1; i <= k; i++ {
			c.powers[i][k] = 2*c.powers[i-1][k-1] - c.powers[i][k-2]
		}
	}
	return c
}

// cosine sums the Taylor series for 0 ≤ x ≤ π. The last bit of math.Cos
// differs between processors.
func cosine(x float64) float64 {
	sum := 1.0
	for k := 32.0; k > 0; k -= 2 {
		sum = 1 - x*x*sum/(k*(k-1))
	}
	return sum
}

// transform applies a matrix along both axes of an n×n grid. Of the result it
// computes only the elements whose indices add up to degree or less.
func transform(grid []quad, matrix [][]float64, degree int) {
	n := len(matrix)
	var rows [maxNodes * maxNodes]quad
	for j := range n {
		for i := range min(n, degree+1) {
			combine(&rows[i*n+j], matrix[i], grid[j*n:][:n])
		}
	}
	clear(grid)
	for j := range min(n, degree+1) {
		for i := range min(n, degree+1-j) {
			combine(&grid[j*n+i], matrix[j], rows[i*n:][:n])
		}
	}
}

// combinePortable defines the order of operations, which combine keeps to the bit.
func combinePortable(result *quad, factors []float64, values []quad) {
	var sum quad
	for i, factor := range factors {
		sum.addScaled(factor, &values[i])
	}
	*result = sum
}

// approximate returns the polynomial of lowest degree that stays within the
// tolerance of f over a square, or false if it finds none.
func approximate(f func(Position) quad, s square, scale errorScale) (polynomial, bool) {
	var storage [maxNodes * maxNodes]quad
	for _, table := range chebyshevTables() {
		n := len(table.nodes)
		grid := storage[:n*n]
		for j, v := range table.nodes {
			for i, u := range table.nodes {
				grid[j*n+i] = f(s.at(u, v))
			}
		}
		transform(grid, table.analysis, n+1)
		degree := lowestDegree(grid, n, scale)
		if degree >= n {
			continue
		}
		for k := range grid {
			if k/n+k%n > degree {
				grid[k] = quad{}
			}
		}
		transform(grid, table.powers, degree)
		p := polynomial{centre: s.centre, scale: 1 / s.half, degree: degree, terms: make([]quad, 0, (degree+1)*(degree+2)/2)}
		for j := degree; j >= 0; j-- {
			for i := degree - j; i >= 0; i-- {
				p.terms = append(p.terms, grid[j*n+i])
			}
		}
		if p.matches(f, s, scale) {
			return p, true
		}
	}
	return polynomial{}, false
}

// lowestDegree drops Chebyshev terms from the top while the sum of their
// sizes, which bounds the error, stays within the tolerance.
func lowestDegree(grid []quad, n int, scale errorScale) int {
	var dropped float64
	for degree := n + 1; degree > 0; degree-- {
		for j := max(0, degree-n+1); j <= min(degree, n-1); j++ {
			dropped += scale.of(&grid[j*n+degree-j])
		}
		if dropped > 0.9 {
			return degree
		}
	}
	return 0
}

func (p *polynomial) matches(f func(Position) quad, s square, scale errorScale) bool {
	for _, at := range s.checkPoints() {
		var miss quad
		p.evaluate(&miss, at[0], at[1])
		wanted := f(at)
		miss.addScaled(-1, &wanted)
		if within := scale.of(&miss) <= 1; !within {
			return false
		}
	}
	return true
}
