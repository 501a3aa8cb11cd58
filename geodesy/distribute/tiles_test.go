package distribute

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
)

var summed = []Method{IDW1, IDW15, IDW2, Multiquadric}

func TestTilesStayWithinAHundredthOfAMillimetre(t *testing.T) {
	for layout := range layouts {
		t.Run(layout, func(t *testing.T) {
			t.Parallel()
			for _, method := range summed {
				for size, n := range map[float64]int{0.03: 200, 3: 60} {
					points, values := sample(layout, n, size)
					f := field(t, solve(t, method, points, values))
					for _, p := range append(probes(points, 800), points...) {
						if miss := apart(f.At(p), f.Exact(p)); !(miss < 1e-5) {
							t.Fatalf("%s, residuals of %g m: off by %g at %v", method, size, miss, p)
						}
					}
				}
			}
		})
	}
}

// A residual of a million kilometres leaves no digits for the tolerance.
func TestTilesFallBackWhenNoPolynomialPasses(t *testing.T) {
	points, values := sample("uniform", 100, 0.03)
	values[0][0] = 1e9
	f := field(t, solve(t, IDW2, points, values))
	for _, p := range probes(points, 300) {
		if miss := apart(f.At(p), f.Exact(p)); !(miss < 1e-5) {
			t.Fatalf("off by %g at %v", miss, p)
		}
	}
	if near := f.sum.tiles.find(points[1][0], points[1][1]).near; len(near) <= f.sum.tiles.maxNear {
		t.Errorf("the tile sums only %d points exactly, so it did not fall back", len(near))
	}
}

func TestResultsDependOnThePositionAlone(t *testing.T) {
	for _, method := range append(summed, TIN) {
		points, values := sample("villages", 200, 0.05)
		spec := solve(t, method, points, values)
		positions := probes(points, 1000)
		want := make([]Vector, len(positions))
		first, shared := field(t, spec), field(t, spec)
		for i, p := range positions {
			want[i] = first.At(p)
		}
		if alone := field(t, spec).At(positions[999]); alone != want[999] {
			t.Errorf("%s: a new field gives %v, a used one %v", method, alone, want[999])
		}
		var workers sync.WaitGroup
		for seed := range uint64(4) {
			workers.Go(func() {
				for _, i := range rand.New(rand.NewPCG(seed, 1)).Perm(len(positions)) {
					if got := shared.At(positions[i]); got != want[i] {
						t.Errorf("%s at %v: %v, then %v", method, positions[i], want[i], got)
						return
					}
				}
			})
		}
		workers.Wait()
	}
}

func TestTheTreeIsBounded(t *testing.T) {
	for _, layout := range []string{"uniform", "villages", "road"} {
		points, values := sample(layout, 20000, 0.05)
		f := field(t, solve(t, IDW2, points, values))
		if miss := apart(f.At(Position{310, 95}), f.Exact(Position{310, 95})); !(miss < 1e-5) {
			t.Errorf("%s: off by %g", layout, miss)
		}
		tiles := f.sum.tiles
		if n := tiles.count(tiles.root.square, f.sum.all, math.MaxInt); n > maxTiles || n < maxTiles/4 {
			t.Errorf("%s: %d tiles", layout, n)
		}
	}
}

func TestWarmFieldsDoNotAllocate(t *testing.T) {
	points, values := sample("uniform", 200, 0.05)
	for _, method := range Methods() {
		f := field(t, solve(t, method, points, values))
		if n := testing.AllocsPerRun(10, func() { f.At(Position{400, 600}) }); n != 0 {
			t.Errorf("%s: %v allocations", method, n)
		}
	}
}

func TestVectorCodeGivesThePortableBits(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for degree := range maxNodes {
		terms := make([]quad, (degree+1)*(degree+2)/2)
		factors := make([]float64, len(terms))
		for i := range terms {
			terms[i], factors[i] = quad{r.NormFloat64(), r.NormFloat64(), r.NormFloat64(), r.NormFloat64()}, r.NormFloat64()
		}
		var got, want [6]quad
		u, v := r.Float64(), -r.Float64()
		horner(&got[0], terms, degree, u, v)
		hornerPortable(&want[0], terms, degree, u, v)
		combine(&got[1], factors, terms)
		combinePortable(&want[1], factors, terms)
		points, values := sample("uniform", maxNodes, 1)
		for k, method := range summed {
			sum := newKernelSum(method, points, values)
			slices.Reverse(sum.all)
			got[2+k], want[2+k] = terms[0], terms[0]
			sum.add(&got[2+k], sum.all[:degree], u, v)
			sum.addPortable(&want[2+k], sum.all[:degree], u, v)
		}
		if !slices.Equal(got[:], want[:]) {
			t.Errorf("degree %d: got %v, want %v", degree, got, want)
		}
	}
}

func BenchmarkField(b *testing.B) {
	points, values := sample("uniform", 2000, 0.03)
	scattered, _ := sample("uniform", 1<<16, 0)
	for _, method := range Methods()[1:] {
		spec := solve(b, method, points, values)
		f := field(b, spec)
		b.Run(string(method)+"/exact", func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				f.Exact(scattered[i%len(scattered)])
			}
		})
		b.Run(string(method)+"/build", func(b *testing.B) {
			for b.Loop() {
				f = field(b, spec)
				for _, p := range scattered {
					f.At(p)
				}
			}
		})
		b.Run(string(method)+"/scattered", func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				f.At(scattered[i%len(scattered)])
			}
		})
		b.Run(string(method)+"/parcels", func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				p := scattered[i/32%len(scattered)]
				f.At(Position{p[0] + 0.1*float64(i%32), p[1]})
			}
		})
	}
}
