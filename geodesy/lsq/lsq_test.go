package lsq_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

func term(unknown int, coefficient float64) lsq.Term {
	return lsq.Term{Unknown: unknown, Coefficient: coefficient}
}

func analyse(tb testing.TB, p *lsq.Problem) (*lsq.Solution, *lsq.Analysis) {
	tb.Helper()
	s, err := p.Solve(tb.Context())
	if err != nil {
		tb.Fatal(err)
	}
	a, err := s.Analyse(tb.Context(), 0)
	if err != nil {
		tb.Fatal(err)
	}
	return s, a
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s = %.12g, want %.12g", what, got, want)
	}
}

func TestAgreesWithTheExplicitInverse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{1, 7, 32, 33, 90, 250} {
		m := 3 * n
		p := lsq.NewProblem(n)
		design, values := mat.NewDense(m, n, nil), mat.NewVecDense(m, nil)
		for i := range m {
			terms := []lsq.Term{term(i%n, 2), term(random.IntN(n), random.Float64()), term(0, random.Float64())}
			value, sigma := random.NormFloat64(), 0.1+random.Float64()
			p.Add(value, sigma, terms...)
			values.SetVec(i, value/sigma)
			for _, e := range terms {
				design.Set(i, e.Unknown, design.At(i, e.Unknown)+e.Coefficient/sigma)
			}
		}
		var normal, q, x, hat mat.Dense
		normal.Mul(design.T(), design)
		if err := q.Inverse(&normal); err != nil {
			t.Fatal(err)
		}
		x.Product(&q, design.T(), values)
		hat.Product(design, &q, design.T())

		s, a := analyse(t, p)
		for j := range n {
			near(t, "unknown", s.X[j], x.At(j, 0), 1e-10)
			near(t, "sigma", a.Sigma(j), math.Sqrt(q.At(j, j)), 1e-10)
			k := random.IntN(n)
			near(t, "covariance", a.Covariance(j, k), q.At(j, k), 1e-10)
		}
		for i, c := range a.Checks {
			near(t, "redundancy", c.Redundancy, 1-hat.At(i, i), 1e-10)
		}
		near(t, "redundancy sum", a.Summary.RedundancySum, float64(m-n), 1e-8)
	}
}

func TestStaysAccurateAtLargeEastings(t *testing.T) {
	const n = 300_000
	p := lsq.NewProblem(2)
	for i := range n {
		east := 32_500_000 + float64(i%1000)
		p.AddRow(5+2e-5*east, 0.01, []float64{1, east})
	}
	s, a := analyse(t, p)
	near(t, "slope", s.X[1], 2e-5, 1e-12)
	near(t, "residual", s.Residuals[n-1], 0, 1e-8)
	near(t, "redundancy sum", a.Summary.RedundancySum, n-2, 1e-5)
}

// levelling adds the height differences along the edges of a square grid.
func levelling(p *lsq.Problem, first, side int, random *rand.Rand) {
	for i := range side * side {
		for _, j := range []int{i + 1, i + side} {
			if j < side*side && (j != i+1 || j%side != 0) {
				sigma := 0.001 * (1 + 9*random.Float64())
				p.Add(sigma*random.NormFloat64(), sigma, term(first+i, -1), term(first+j, 1))
			}
		}
	}
}

func TestNamesTheUndeterminedUnknowns(t *testing.T) {
	for _, side := range []int{2, 5, 60} {
		random := rand.New(rand.NewPCG(3, 4))
		n := side * side
		p := lsq.NewProblem(2*n + 1)
		levelling(p, 0, side, random)
		levelling(p, n, side, random)
		p.Add(100, 0.01, term(0, 1))
		var want []int
		for j := n; j <= 2*n; j++ {
			want = append(want, j)
		}
		_, err := p.Solve(t.Context())
		var rank *lsq.RankError
		if !errors.As(err, &rank) || !slices.Equal(rank.Unknowns, want) {
			t.Errorf("side %d: got %v, want the second grid and the unobserved unknown", side, err)
		}
	}
}

func TestErrorRatesAreAsStated(t *testing.T) {
	const runs, side = 1000, 7
	random := rand.New(rand.NewPCG(5, 6))
	var rejected, suspect, tested, found, scatter float64
	for range runs {
		p := lsq.NewProblem(side * side)
		levelling(p, 0, side, random)
		p.Add(0.01*random.NormFloat64(), 0.01, term(0, 1))
		s, a := analyse(t, p)
		scatter += math.Pow(s.X[30]/a.Sigma(30), 2)
		if a.Summary.Rejected {
			rejected++
		}
		if a.Checks[len(a.Checks)-1].Controlled {
			t.Fatal("the only datum height counts as controlled")
		}
		for _, c := range a.Checks {
			tested++
			if c.Suspect {
				suspect++
			}
		}
		c := a.Checks[20]
		if lsq.NewCheck(c.Residual+c.Redundancy*c.Detectable, c.Sigma, c.Redundancy, 0).Suspect {
			found++
		}
	}
	near(t, "scatter over sigma", math.Sqrt(scatter/runs), 1, 0.07)
	near(t, "global false alarms", rejected/runs, 0.05, 0.02)
	near(t, "false alarms", suspect/tested, 0.001, 0.0004)
	near(t, "power", found/runs, 0.8, 0.04)
}

func TestRefusesBadObservations(t *testing.T) {
	for want, add := range map[string]func(*lsq.Problem){
		"is NaN":           func(p *lsq.Problem) { p.Add(math.NaN(), 1, term(0, 1)) },
		"sigma 0":          func(p *lsq.Problem) { p.Add(1, 0, term(0, 1)) },
		"unknown 1 of 1":   func(p *lsq.Problem) { p.Add(1, 1, term(1, 1)) },
		"coefficient +Inf": func(p *lsq.Problem) { p.Add(1, 1, term(0, math.Inf(1))) },
		"do not determine": func(*lsq.Problem) {},
	} {
		p := lsq.NewProblem(1)
		add(p)
		if _, err := p.Solve(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRefusesADenseGiant(t *testing.T) {
	const n = 6000
	p := lsq.NewProblem(n)
	p.AddRow(1, 1, slices.Repeat([]float64{1}, n))
	if _, err := p.Solve(t.Context()); !errors.Is(err, lsq.ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, side := range []int{2, 20} {
		p := lsq.NewProblem(side * side)
		levelling(p, 0, side, rand.New(rand.NewPCG(7, 8)))
		if _, err := p.Solve(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("side %d: got %v", side, err)
		}
	}
}

func TestAdviceFollowsTheKurtosis(t *testing.T) {
	for kurtosis, want := range map[float64]string{0: "l2", 2.2: "minimax", 3: "l2", 3.8: "l1"} {
		if got := (lsq.Summary{Kurtosis: kurtosis}).Advice(); got != want {
			t.Errorf("kurtosis %v: got %s, want %s", kurtosis, got, want)
		}
	}
}

func BenchmarkGridOf90000Unknowns(b *testing.B) {
	p := lsq.NewProblem(300 * 300)
	levelling(p, 0, 300, rand.New(rand.NewPCG(9, 10)))
	p.Add(0, 0.01, term(0, 1))
	for b.Loop() {
		analyse(b, p)
	}
}

// A distance is measured four times, once badly.
func Example() {
	ctx := context.Background()
	p := lsq.NewProblem(1)
	for _, distance := range []float64{25.012, 25.008, 25.010, 25.070} {
		p.AddRow(distance, 0.01, []float64{1})
	}
	solution, err := p.Solve(ctx)
	if err != nil {
		panic(err)
	}
	analysis, err := solution.Analyse(ctx, lsq.DefaultLimit)
	if err != nil {
		panic(err)
	}
	fmt.Printf("%.3f ± %.3f\n", solution.X[0], analysis.Sigma(0))
	for row, c := range analysis.Checks {
		if c.Suspect {
			fmt.Printf("row %d is off by %.3f\n", row, c.GrossError)
		}
	}
	// Output:
	// 25.025 ± 0.005
	// row 3 is off by 0.060
}
