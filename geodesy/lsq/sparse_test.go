package lsq

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// mesh is a triangulated square of vertices with two unknowns each, held at its corners.
func mesh(side int, random *rand.Rand) *Problem {
	p := NewProblem(2 * side * side)
	for i := range side * side {
		east, north := i%side+1 < side, i+side < side*side
		var ends []int
		if east {
			ends = append(ends, i+1)
		}
		if north {
			ends = append(ends, i+side)
		}
		for _, j := range ends {
			p.addSpring(i, j, random)
		}
		if east && north {
			flip := random.IntN(2)
			p.addSpring(i+flip, i+side+1-flip, random)
		}
	}
	for _, corner := range []int{0, side - 1, side*side - side, side*side - 1} {
		p.Add(0, 1, Term{2 * corner, 1})
		p.Add(0, 1, Term{2*corner + 1, 1})
	}
	return p
}

func (p *Problem) addSpring(i, j int, random *rand.Rand) {
	sin, cos := math.Sincos(random.Float64() * math.Pi)
	p.Add(random.NormFloat64(), 1, Term{2 * i, sin}, Term{2*i + 1, cos}, Term{2 * j, -sin}, Term{2*j + 1, -cos})
}

func TestBothOrderingsGiveTheInverse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	p, limits := mesh(45, random), Limits{1e8, 1e11}
	for i := range p.unknowns { // one unknown that is linked to all others
		p.Add(0, 100, Term{i, 1}, Term{77, 0.5})
	}
	rows := p.rowsByUnknown()
	neighbours, _ := p.neighbours(t.Context(), rows, limits)
	byDegree, _ := minimumDegree(t.Context(), neighbours, p.unknowns)
	dissected, _ := nestedDissection(t.Context(), neighbours)
	for _, order := range [][]int32{byDegree, dissected} {
		if distinct := slices.Compact(slices.Sorted(slices.Values(order))); len(distinct) != p.unknowns || len(order) != p.unknowns {
			t.Fatalf("the order has %d unknowns, %d of them different, of %d", len(order), len(distinct), p.unknowns)
		}
		layout, err := newPattern(t.Context(), neighbours, order, Limits{80 * p.unknowns, 1e11})
		if err != nil {
			t.Fatal(err)
		}
		c := &cholesky{pattern: layout, values: make([]float64, layout.entries)}
		c.assemble(p, rows)
		if c.factorise(t.Context()) != nil || c.invert(t.Context()) != nil {
			t.Fatal("interrupted")
		}
		for range 20 {
			j := random.IntN(p.unknowns)
			column, product := c.solve([]Term{{j, 1}}), make([]float64, p.unknowns)
			for i, sigma := range p.sigma {
				for _, term := range p.row(i) {
					product[term.Unknown] += term.Coefficient * dot(p.row(i), column) / (sigma * sigma)
				}
			}
			if product[j]--; !(max(slices.Max(product), -slices.Min(product)) < 1e-9) {
				t.Fatalf("N times column %d of its inverse is no unit vector", j)
			}
			for i, want := range column {
				if k, found := c.find(i, j); found && !(math.Abs(c.inverse[k]-want) < 1e-9) {
					t.Fatalf("element %d, %d of the inverse is %v, want %v", i, j, c.inverse[k], want)
				}
			}
		}
	}
}

func TestSolverFollowsChangesOfTheProblem(t *testing.T) {
	var solver Solver
	for _, seed := range []uint64{1, 1, 2} {
		p := mesh(8, rand.New(rand.NewPCG(seed, 1)))
		got, err := solver.Solve(t.Context(), p)
		want, _ := p.Solve(t.Context())
		if err != nil || !slices.Equal(got.X, want.X) {
			t.Fatalf("seed %d: a used solver differs from a new one: %v", seed, err)
		}
	}
}

func TestTileEqualsThePortableOne(t *testing.T) {
	values := make([]float64, 200)
	for i := range values {
		// The products are exact, fused or not. The sums round, and so show their order.
		values[i] = math.Ldexp(float64(float32(math.Sin(float64(i)))), i%7)
	}
	var got, want tile
	starts := [tileRows]int{3, 50, 7, 7}
	multiplyTile(&got, values, &starts, 5, values[9:][:11*tileCols])
	multiplyTilePortable(&want, values, &starts, 5, values[9:][:11*tileCols])
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func BenchmarkMesh(b *testing.B) {
	for _, side := range []int{316, 1000} {
		b.Run(fmt.Sprint(side*side, " vertices"), func(b *testing.B) {
			p := mesh(side, rand.New(rand.NewPCG(1, 2)))
			for b.Loop() {
				solver := Solver{Limits: Limits{1e9, 1e13}}
				if _, err := solver.Solve(b.Context(), p); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(solver.pattern.entries)/1e6, "Mentries")
				b.ReportMetric(solver.pattern.operations/1e9, "Goperations")
			}
		})
	}
}
