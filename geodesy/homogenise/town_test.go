package homogenise

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
)

var usual = Tolerances{Junction: 0.002, Line: 0.002, Angle: 0.005}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func ring(points ...XY) Path { return Path{Points: append(points, points[0]), Ring: true} }

// town yields n by n blocks of 55 vertices, in millimetres. Each has two rows of parcels with houses, which meet in
// T-junctions, and a strip of land use with a round end. Road parcels join the blocks, so that all hang together.
func town(n int, seed uint64, add func(...Path)) {
	r := rand.New(rand.NewPCG(seed, 1))
	turn := cmplx.Rect(1, r.Float64())
	nodes := make([]complex128, (n+1)*(n+1))
	for i := range nodes {
		nodes[i] = complex(float64(i%(n+1))*130+8*r.Float64(), float64(i/(n+1))*90+8*r.Float64())
	}
	xy := func(z complex128) XY {
		z *= turn
		return XY{math.Round((500000+real(z))*1000) / 1000, math.Round((5600000+imag(z))*1000) / 1000}
	}
	for i := range n * n {
		k := i/n*(n+1) + i%n
		origin, along := nodes[k], (nodes[k+1]-nodes[k])/complex(cmplx.Abs(nodes[k+1]-nodes[k]), 0)
		at := func(x, y float64) XY { return xy(origin + along*complex(x, y)) }
		for _, y := range []float64{0, 30} {
			cuts := []float64{0, 20 + 10*r.Float64(), 45 + 10*r.Float64(), 70 + 10*r.Float64(), 100}
			for c, x := range cuts[:4] {
				add(ring(at(x, y), at(cuts[c+1], y), at(cuts[c+1], y+30), at(x, y+30)))
				front := y + 6*float64(r.IntN(2)) // some houses stand on the boundary
				add(ring(at(x+3, front), at(x+13, front), at(x+13, front+9), at(x+3, front+9)))
			}
		}
		add(ring(at(100, 0), xy(nodes[k+1]), xy(nodes[k+n+2]), xy(nodes[k+n+1]), at(0, 60), at(100, 60)))
		add(Path{
			Points: []XY{at(100, 10), at(108, 10), at(113, 15), at(108, 20), at(100, 20), at(100, 10)},
			OnArc:  []bool{2: true, 5: false}, Ring: true,
		})
		add(Path{Points: []XY{at(111, 19)}}) // on the arc
	}
}

// bend fits a set to every so many vertices, with residuals of the given size, and fixes those.
func bend(tb testing.TB, m *Map, method distribute.Method, every int, noise float64) *geodesy.Transformer {
	r := rand.New(rand.NewPCG(7, uint64(every)))
	system := must(geodesy.BuiltinSystem(25832))
	source, target := fit.PointSet{System: system}, fit.PointSet{System: system}
	taken := map[[2]int]bool{}
	for v := r.IntN(every); v < m.Len(); v += every {
		p := m.At(v)
		// Control points are not metres apart.
		x, y := int(p[0]/40), int(p[1]/40)
		if taken[[2]int{x, y}] {
			continue
		}
		for i := range 9 {
			taken[[2]int{x + i%3 - 1, y + i/3 - 1}] = true
		}
		name := string(rune(0x100 + len(source.Points)))
		source.Points = append(source.Points, fit.Point{Name: name, X: p[0], Y: p[1]})
		target.Points = append(target.Points, fit.Point{Name: name, X: p[0] + 3 + noise*r.NormFloat64(), Y: p[1] - 2 + noise*r.NormFloat64()})
		if method != distribute.None {
			if err := m.Fix(p); err != nil {
				tb.Fatal(err)
			}
		}
	}
	f := must(fit.Fit(tb.Context(), source, target, fit.Options{Distribution: method, SkipLeaveOneOut: true}))
	return must(geodesy.NewTransformer(system, system, geodesy.Options{Set: must(f.Transformation.Set("bent"))}))
}

func apply(t *geodesy.Transformer, p XY) XY {
	q, _, err := t.Point(geodesy.Point{X: p[0], Y: p[1]}, false)
	return must(XY{q.X, q.Y}, err)
}

func transformed(m *Map, t *geodesy.Transformer) []XY {
	results := make([]XY, m.Len())
	for v := range results {
		results[v] = apply(t, m.At(v))
	}
	return results
}

func mapOf(features ...[]Path) *Map {
	m := new(Map)
	for _, feature := range features {
		must(0, m.Add(feature...))
	}
	return m
}
