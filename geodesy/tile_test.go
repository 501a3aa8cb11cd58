package geodesy

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"unsafe"

	"pgregory.net/rapid"
)

type chain struct {
	source, target int
	set            string
	area           Box
}

var (
	germany = Box{5.9, 47.3, 15, 55}
	chains  = []chain{
		{31256, 25833, "at_bev", austria},
		{25832, 31254, "at_bev", austria},
		{31287, 4326, "at_bev", austria},
		{4326, 31258, "EPSG:1618", austria},
		{31255, 3857, "at_bev", austria},
		{31256, 31259, "", austria},
		{4805, 31287, "", austria},
		{31467, 25832, "EPSG:1776", Box{5.9, 47.3, 13.8, 55}},
		{31466, 4647, "nrw_dhdn_molodensky", Box{5.9, 50.4, 9.4, 52.5}},
		{31467, 4314, "", germany},
		{4258, 25833, "", germany},
		{25832, 25833, "", germany},
		{3857, 4839, "", germany},
		{187938, 31466, "", Box{5.9, 50, 8, 52}},
		{2056, 25832, "EPSG:1647", switzerland},
		{4326, 2056, "EPSG:1647", switzerland},
		{32733, 4326, "", Box{12, -35, 18, -24}},
	}
)

func (c chain) String() string { return fmt.Sprintf("%d_to_%d", c.source, c.target) }

func (c chain) transformer(tb testing.TB, exact bool) *Transformer {
	tb.Helper()
	return transformer(tb, system(tb, c.source), system(tb, c.target), Options{Set: builtinSet(tb, c.set), Exact: exact})
}

func (c chain) points(tb testing.TB, n int) []Point {
	tb.Helper()
	return scatter(tb, system(tb, c.source), c.area, n)
}

func TestFastPathIsWithinAMicrometre(t *testing.T) {
	for _, c := range chains {
		t.Run(c.String(), func(t *testing.T) {
			fast, exact := c.transformer(t, false), c.transformer(t, true)
			points, tiled, worst := c.points(t, 20000), 0, 0.0
			for _, p := range points {
				worst = max(worst, fast.target.distance(apply(t, exact, p), apply(t, fast, p)))
				if fast.route[0].leg.tileAt(p.X, p.Y).bounds.contains(p.X, p.Y) {
					tiled++
				}
			}
			t.Logf("%d of %d points in tiles, worst %.2g m", tiled, len(points), worst)
			if !(worst <= 1e-6) || tiled < len(points)*99/100 {
				t.Error("want 99 % in tiles and at most 1e-6 m")
			}
		})
	}
}

// The points lie far beyond every range, so that many tiles meet an edge.
func TestFastPathRefusesWhatTheExactPathRefuses(t *testing.T) {
	for _, c := range chains {
		t.Run(c.String(), func(t *testing.T) {
			fast, exact := c.transformer(t, false).route[0].leg, c.transformer(t, true).route[0].leg
			random := rand.New(rand.NewPCG(2, 3))
			for range 200 {
				// Bisect to an edge, then sample around it.
				in, reach := c.points(t, 1)[0], 100*fast.lattice.x.size
				out := Point{X: in.X + reach*random.NormFloat64(), Y: in.Y + reach*random.NormFloat64()}
				for range 30 {
					middle := Point{X: (in.X + out.X) / 2, Y: (in.Y + out.Y) / 2}
					if _, f := exact.exact(middle, false); f == noFault {
						in = middle
					} else {
						out = middle
					}
				}
				for i := range 24 {
					reach := math.Ldexp(fast.lattice.x.size, -i/2)
					p := Point{X: in.X + reach*random.NormFloat64(), Y: in.Y + reach*random.NormFloat64()}
					want, f := exact.exact(p, false)
					got := []float64{p.X, p.Y}
					if err := fast.run(got, XY); (err == nil) != (f == noFault) {
						t.Fatalf("%s: the fast path says %v, the exact path has fault %d", p.label(), err, f)
					} else if err == nil {
						near(t, fast.to, XY.load(got), want, 1e-6)
					}
				}
			}
		})
	}
}

func TestResultDependsOnlyOnTheCoordinate(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		c := rapid.SampledFrom(chains).Draw(r, "chain")
		layout := rapid.SampledFrom([]Layout{XY, XYZ, XYM, XYZM}).Draw(r, "layout")
		alone, together := c.transformer(t, false), c.transformer(t, false)

		// Walk around a corner of the lattice, and on its lines.
		size, corner := alone.route[0].leg.lattice.x.size, c.points(t, 1)[0]
		offset := rapid.OneOf(rapid.Float64Range(-0.01, 0.01), rapid.SampledFrom([]float64{0, 1e-14, -1e-14}))
		points := rapid.SliceOfN(rapid.Custom(func(r *rapid.T) Point {
			return Point{
				size * (math.Round(corner.X/size) + offset.Draw(r, "x")),
				size * (math.Round(corner.Y/size) + offset.Draw(r, "y")),
				rapid.Float64Range(-100, 4000).Draw(r, "z"),
			}
		}), 1, 40).Draw(r, "points")

		flat := flatten(points, layout)
		for rest := flat; len(rest) > 0; {
			n := layout.Stride() * rapid.IntRange(1, len(rest)/layout.Stride()).Draw(r, "batch")
			if _, err := together.Transform(rest[:n], layout); err != nil {
				r.Fatal(err)
			}
			rest = rest[n:]
		}
		for i, p := range slices.Backward(points) {
			q, _, err := alone.Point(p, false)
			if err != nil {
				r.Fatal(err)
			}
			points[i] = Point{q.X, q.Y, p.Z}
		}
		if want := flatten(points, layout); !slices.Equal(flat, want) {
			r.Fatalf("in batches %v, alone %v", flat, want)
		}
	})
}

func TestGoroutinesShareATransformer(t *testing.T) {
	c := chains[0]
	points := c.points(t, 5000)
	want, shared := flatten(points, XY), c.transformer(t, false)
	if _, err := c.transformer(t, false).Transform(want, XY); err != nil {
		t.Fatal(err)
	}
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			got := flatten(points, XY)
			if _, err := shared.Transform(got, XY); err != nil || !slices.Equal(got, want) {
				t.Errorf("results differ; error %v", err)
			}
		})
	}
	group.Wait()
}

func TestVectorCodeGivesTheSameBits(t *testing.T) {
	tile := chains[0].transformer(t, false).route[0].leg.tileAt(2950, 341000)
	inside := rapid.Float64Range(0, 32768)
	rapid.Check(t, func(r *rapid.T) {
		stride := rapid.IntRange(2, 4).Draw(r, "stride")
		flat := make([]float64, stride*rapid.IntRange(0, 9).Draw(r, "vertices"))
		for i := range flat {
			if flat[i] = inside.Draw(r, "ordinate"); i%stride == 1 {
				flat[i] += tile.bounds.minY
			}
		}
		want := slices.Clone(flat)
		if n, wantN := tile.eval(flat, stride), tile.evalPortable(want, stride); n != wantN || !slices.Equal(flat, want) {
			r.Fatalf("got %d %v, want %d %v", n, flat, wantN, want)
		}
	})
}

// The digest is the same on every processor. It changes with the formulas, and
// then results stored by an earlier release no longer match to the last bit.
func TestResultsAreReproducible(t *testing.T) {
	digest := sha256.New()
	for _, c := range chains {
		for _, exact := range []bool{false, true} {
			flat := flatten(c.points(t, 200), XY)
			if _, err := c.transformer(t, exact).Transform(flat, XY); err != nil {
				t.Fatal(err)
			}
			if err := binary.Write(digest, binary.LittleEndian, flat); err != nil {
				t.Fatal(err)
			}
		}
	}
	if got, want := hex.EncodeToString(digest.Sum(nil)[:8]), "7e337a3c9d20b54b"; got != want {
		t.Errorf("digest %s, want %s", got, want)
	}
}

func TestTilesTakeBoundedMemory(t *testing.T) {
	l := transformer(t, system(t, 4326), system(t, 3857), Options{}).route[0].leg
	for lon := -179.9; lon < 180; lon += 0.24 {
		for lat := -80.0; lat < 80; lat += 0.24 {
			l.tileAt(lon, lat)
		}
	}
	bytes := unsafe.Sizeof(*l.lattice)
	for j := range l.lattice.rows {
		row := l.lattice.rows[j].Load()
		bytes += unsafe.Sizeof(*row)
		for i := range row {
			if row[i].Load() != noTile {
				bytes += unsafe.Sizeof(tile{})
			}
		}
	}
	if bytes > 2.8e6 {
		t.Errorf("the whole world takes %d bytes", bytes)
	}
}

func TestTransformDoesNotAllocate(t *testing.T) {
	for _, exact := range []bool{false, true} {
		tr := chains[0].transformer(t, exact)
		if n := testing.AllocsPerRun(10, func() {
			start := Point{2950, 341000, 200}
			flat := [3]float64{start.X, start.Y, start.Z}
			if _, err := tr.Transform(flat[:], XYZ); err != nil {
				t.Fatal(err)
			}
			if _, err := tr.Miss(start, XYZ.load(flat[:]), true); err != nil {
				t.Fatal(err)
			}
		}); n != 0 {
			t.Errorf("exact %t: %g allocations", exact, n)
		}
	}
}
