package fit

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// simulation is a known transformation between local systems with its points.
type simulation struct {
	source, target PointSet
	linear         matrix
	truth          func(vector) vector
}

func simulate(tb testing.TB, r *rand.Rand, model Model, n int, noise float64) *simulation {
	tb.Helper()
	turn, scale := rotation(vector{2: 2 * math.Pi * r.Float64()}), func() float64 { return math.Exp(r.Float64() - 0.5) }
	s := &simulation{source: PointSet{System: system(tb, 0)}, target: PointSet{System: system(tb, 0)}, linear: identity}
	origin, offset := vector{2.5e6, 5.6e6, 100}, vector{32.4e6, 5.7e6, 140}
	switch m := scale(); model {
	case Rigid3:
		s.linear = turn
	case Similarity4:
		s.linear = turn.mul(matrix{{m}, {1: m}, unitZ})
	case Affine5:
		s.linear = turn.mul(matrix{{m}, {1: scale()}, unitZ})
	case Affine6:
		s.linear = turn.mul(matrix{{m, r.Float64() - 0.5}, {1: scale()}, unitZ})
	case Helmert7:
		s.linear = rotation(vector{r.NormFloat64(), r.NormFloat64(), r.NormFloat64()}.times(2)).times(m)
	case HeightPlane:
		s.linear[2] = vector{1e-4 * r.NormFloat64(), 1e-4 * r.NormFloat64(), 1}
	}
	if model.Dimensions() == 1 {
		offset[0], offset[1] = origin[0], origin[1]
	} else if model.Dimensions() == 2 {
		offset[2] = origin[2]
	}
	s.truth = func(p vector) vector { return s.linear.apply(p.minus(origin)).plus(offset) }
	for i := range n {
		p := origin.plus(vector{2000 * r.Float64(), 2000 * r.Float64(), 300 * r.Float64()})
		q := s.truth(p)
		for _, axis := range forms[model].axes {
			q[axis] += noise * r.NormFloat64()
		}
		s.source.Points = append(s.source.Points, Point{Name: strconv.Itoa(i), X: p[0], Y: p[1], Z: p[2], HasZ: true})
		s.target.Points = append(s.target.Points, Point{Name: strconv.Itoa(i), X: q[0], Y: q[1], Z: q[2], HasZ: true})
	}
	return s
}

func (s *simulation) spoil(model Model, i int, size float64) {
	if model.Dimensions() == 2 {
		s.target.Points[i].X += size
	} else {
		s.target.Points[i].Z += size
	}
}

func eachModel(t *testing.T, test func(t *testing.T, r *rand.Rand, model Model)) {
	t.Helper()
	for i, model := range Models() {
		t.Run(string(model), func(t *testing.T) {
			t.Parallel()
			test(t, rand.New(rand.NewPCG(11, uint64(i))), model)
		})
	}
}

func localTransformer(tb testing.TB, t *Transformation) *geodesy.Transformer {
	tb.Helper()
	var o geodesy.Options
	var err error
	if t.Model.Dimensions() == 1 {
		o.HeightSet, err = t.HeightSet("test")
	} else {
		o.Set, err = t.Set("test")
	}
	if err != nil {
		tb.Fatal(err)
	}
	return transformer(tb, 0, 0, o)
}

func asPoint(v vector) geodesy.Point { return geodesy.Point{X: v[0], Y: v[1], Z: v[2]} }

func gap(a, b geodesy.Point) float64 { return vector{a.X - b.X, a.Y - b.Y, a.Z - b.Z}.length() }

func TestRecoversKnownTransformations(t *testing.T) {
	eachModel(t, func(t *testing.T, r *rand.Rand, model Model) {
		t.Helper()
		for _, estimator := range Estimators() {
			for extra := range 6 {
				s := simulate(t, r, model, forms[model].points+extra, 0)
				result := mustFit(t, s.source, s.target, Options{Model: model, Estimator: estimator})
				p := vector{2501000, 5601000, 200}
				near(t, string(estimator)+" miss", gap(through(t, localTransformer(t, result.Transformation), asPoint(p)), asPoint(s.truth(p))), 0, 1e-6)
				if unchecked := result.Statistics.Summary.Freedom == 0; unchecked != (warning(result, Unchecked) != nil) || unchecked != (result.Statistics.S0 == nil) {
					t.Errorf("freedom %d, warnings %v", result.Statistics.Summary.Freedom, result.Warnings)
				}
				if _, err := json.Marshal(result); err != nil {
					t.Error(err)
				}
			}
		}
	})
}

func TestHelmertAnglesRebuildTheMatrix(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for i := range 100 {
		angles := vector{6 * r.Float64(), 6 * r.Float64(), 6 * r.Float64()}
		if i < 2 {
			angles[1] = math.Pi * (float64(i) - 0.5)
		}
		build := func(a vector) matrix {
			return rotation(vector{a[0]}).mul(rotation(vector{1: a[1]})).mul(rotation(vector{2: a[2]}))
		}
		p := helmertParameters(build(angles))
		rebuilt := build(vector{p[0].Value, p[1].Value, p[2].Value}.times(1 / arcsecPerRadian))
		near(t, "trace", trace(rebuilt.mul(build(angles).transposed())), 3, 1e-14)
	}
}

func TestFindsPlantedBlunders(t *testing.T) {
	eachModel(t, func(t *testing.T, r *rand.Rand, model Model) {
		t.Helper()
		for _, size := range []float64{0.2, -30, 1e4} {
			s := simulate(t, r, model, 20, 0.005)
			s.spoil(model, 3, size)
			s.spoil(model, 11, -0.15)
			o := Options{Model: model, Sigma: 0.01, Distribution: distribute.None, Snoop: true}
			if w := warning(mustFit(t, s.source, s.target, o), Removed); w == nil || !slices.Equal(slices.Sorted(slices.Values(w.Points)), []string{"11", "3"}) {
				t.Errorf("snooping a blunder of %g m: %+v", size, w)
			}
			o.Snoop = false
			for _, o.Estimator = range []Estimator{L1, BalancedL1} {
				result := mustFit(t, s.source, s.target, o)
				if w := warning(result, Suspects); w == nil || !slices.Equal(w.Points, []string{"3", "11"}) {
					t.Errorf("%s with a blunder of %g m: %+v", o.Estimator, size, w)
				}
				check, _ := result.Controls[3].Worst()
				near(t, "gross error", check.GrossError, size, 0.03)
			}
		}
	})
}

func TestSigmasMatchTheScatter(t *testing.T) {
	eachModel(t, func(t *testing.T, r *rand.Rand, model Model) {
		t.Helper()
		const runs, sigma = 300, 0.02
		exact := simulate(t, r, model, 12, 0)
		for i := range exact.target.Points {
			exact.target.Points[i].Sigma = sigma * float64(1+i%3)
		}
		o := Options{Model: model, Distribution: distribute.None}
		truth := mustFit(t, exact.source, exact.target, o).Parameters
		squares, variances := make([]float64, len(truth)), make([]float64, len(truth))
		var rejected, together, expected float64
		for range runs {
			noisy := PointSet{System: exact.target.System, Points: slices.Clone(exact.target.Points)}
			for i := range noisy.Points {
				p := &noisy.Points[i]
				p.X, p.Y, p.Z = p.X+p.Sigma*r.NormFloat64(), p.Y+p.Sigma*r.NormFloat64(), p.Z+p.Sigma*r.NormFloat64()
			}
			result := mustFit(t, exact.source, noisy, o)
			last := len(truth) - 1
			for k, p := range result.Parameters {
				squares[k] += (p.Value - truth[k].Value) * (p.Value - truth[k].Value)
				variances[k] += p.Sigma * p.Sigma
			}
			together += (result.Parameters[0].Value - truth[0].Value) * (result.Parameters[last].Value - truth[last].Value)
			expected = result.Correlations[0][last]
			if result.Statistics.Summary.Rejected {
				rejected++
			}
		}
		for k, p := range truth {
			near(t, "scatter over sigma of "+p.Name, math.Sqrt(squares[k]/variances[k]), 1, 0.15)
		}
		near(t, "correlation", together/math.Sqrt(squares[0]*squares[len(truth)-1]), expected, 0.2)
		near(t, "share of failed global tests", rejected/runs, 0.05, 0.04)
	})
}

func TestSignificance(t *testing.T) {
	s := simulate(t, rand.New(rand.NewPCG(5, 5)), Rigid3, 30, 0.01)
	p := mustFit(t, s.source, s.target, Options{Model: Similarity4}).Parameters
	if !p[2].Significant || p[3].Significant {
		t.Errorf("a rigid motion has %+v and %+v", p[2], p[3])
	}
}

// No step along any direction may improve on an optimum of a convex cost.
func TestRobustEstimatorsReachTheirOptimum(t *testing.T) {
	eachModel(t, func(t *testing.T, r *rand.Rand, model Model) {
		t.Helper()
		for _, estimator := range []Estimator{L1, Minimax} {
			s := simulate(t, r, model, 25, 0.02)
			for i := range s.target.Points {
				s.target.Points[i].Sigma = 0.01 + 0.02*r.Float64()
			}
			f, err := prepare(s.source, s.target, Options{Model: model, Estimator: estimator})
			if err != nil {
				t.Fatal(err)
			}
			e, err := newEstimate(t.Context(), &f.Options, f.pairs)
			if err != nil {
				t.Fatal(err)
			}
			cost := func(a affine) (total float64) {
				e.eachRow(a, func(_ []float64, v, sigma float64) {
					if estimator == L1 {
						total += math.Abs(v) / sigma
					} else {
						total = max(total, math.Abs(v)/sigma)
					}
				})
				return total
			}
			best, step := cost(e.affine), make([]float64, e.unknowns())
			for range 1000 {
				for k := range step {
					if step[k] = 1e-5 * r.NormFloat64(); k >= len(e.axes) {
						step[k] /= 1000
					}
				}
				if other := cost(e.moved(e.affine, step)); other < best-1e-8 {
					t.Fatalf("%s: %v lowers the cost from %v to %v", estimator, step, best, other)
				}
			}
		}
	})
}

func TestTiesDoNotStallTheSimplex(t *testing.T) {
	source, target := coordinates{}, coordinates{}
	for i := range 225 {
		x, y := float64(i%15)*50, float64(i/15)*50
		source[strconv.Itoa(i)], target[strconv.Itoa(i)] = []float64{x, y, 0}, []float64{x + 8, y - 4, 2}
	}
	target["112"] = []float64{358.5, 346, 2.5}
	for _, model := range Models() {
		for estimator, want := range map[Estimator]float64{L1: 0.5, BalancedL1: 0.5, Minimax: 0.25} {
			r := mustFit(t, pointSet(t, 0, source), pointSet(t, 0, target), Options{Model: model, Estimator: estimator, Distribution: distribute.None})
			near(t, fmt.Sprint(model, " ", estimator), control(r, "112").V[0], want, 1e-5)
			if model.Dimensions() == 2 {
				near(t, fmt.Sprint(model, " ", estimator, " northing"), control(r, "0").V[1], 0, 1e-6)
			}
		}
	}
}

func TestLeaveOneOutEqualsFittingWithoutThePoint(t *testing.T) {
	eachModel(t, func(t *testing.T, r *rand.Rand, model Model) {
		t.Helper()
		for i, method := range slices.Concat(distribute.Methods(), distribute.Methods()) {
			s := simulate(t, r, model, 9, 0.02)
			s.target.Points[2].Sigma = 0.05
			o := Options{Model: model, Distribution: method}
			if i >= 6 {
				o.Estimator = Minimax
			}
			for k, c := range mustFit(t, s.source, s.target, o).Controls {
				o.Check = []string{c.Name}
				again := mustFit(t, s.source, s.target, o)
				miss, want := *c.LeaveOneOut, *again.Controls[k].LeaveOneOut
				near(t, fmt.Sprint(method, o.Estimator), Offset{miss.East - want.East, miss.North - want.North, miss.Up - want.Up}.Length(), 0, 2e-5)
				near(t, "check point's miss", vector(c.Target).minus(again.Points[k].Result).length(), again.Statistics.CheckPoints.Max, 1e-7)
			}
		}
	})
}

func TestStoredFormLandsInvertsAndKeepsItsBits(t *testing.T) {
	eachModel(t, func(t *testing.T, r *rand.Rand, model Model) {
		t.Helper()
		for _, method := range distribute.Methods() {
			s := simulate(t, r, model, 60, 0.03)
			result := mustFit(t, s.source, s.target, Options{Model: model, Distribution: method, AreaMargin: new(20e3)})
			text, err := json.Marshal(result)
			if err != nil {
				t.Fatal(err)
			}
			var read Result
			if err := json.Unmarshal(text, &read); err != nil {
				t.Fatal(err)
			}
			forward := localTransformer(t, read.Transformation)
			back := forward.Reverse()
			if model.Dimensions() > 1 {
				exact, p := transformer(t, 0, 0, geodesy.Options{Set: setOf(t, result), Exact: true}), geodesy.Point{X: 2501000, Y: 5601000, Z: 200}
				near(t, string(method)+" exact", gap(through(t, exact, p), through(t, forward, p)), 0, 1e-5)
			}
			for i, p := range result.Points {
				q := through(t, forward, asPoint(p.Source))
				if q != asPoint(p.Result) || p.Extrapolated {
					t.Fatalf("%s: the stored form gives %v, the fit %+v", method, q, p)
				}
				if method != distribute.None {
					near(t, string(method)+" landing", gap(q, asPoint(result.Controls[i].Target)), 0, 1e-5)
					near(t, string(method)+" correction", p.Correction.Length(), result.Controls[i].Residual.Length(), 1e-5)
				}
				for _, reach := range []float64{0, 0.01, 30, 3000} {
					start := asPoint(vector(p.Source).plus(vector{r.NormFloat64(), r.NormFloat64()}.times(reach)))
					near(t, string(method)+" round trip", gap(through(t, back, through(t, forward, start)), start), 0, 1e-5)
				}
			}
		}
	})
}

func TestFlatVerticesMeetTheControlPointsOfASpatialFit(t *testing.T) {
	e := load(t, "11.4-spatial")
	old, renewed := pointSet(t, 31466, e.GaussKrueger), pointSet(t, 4647, e.UTM)
	for _, method := range distribute.Methods()[1:] {
		o := Options{Model: Helmert7, Distribution: method}
		for _, r := range []*Result{mustFit(t, old, renewed, o), mustFit(t, renewed, old, o)} {
			forward := transformer(t, 31466, 4647, geodesy.Options{Set: setOf(t, r)})
			for name, c := range e.UTM {
				p, q := geodesy.Point{X: e.GaussKrueger[name][0], Y: e.GaussKrueger[name][1]}, geodesy.Point{X: c[0], Y: c[1]}
				got, correction, err := forward.Point(p, false)
				if err != nil || correction.Extrapolated {
					t.Fatalf("%s: %v, %+v", name, err, correction)
				}
				near(t, string(method)+" forward", gap(got, q), 0, 2e-6)
				near(t, string(method)+" back", gap(through(t, forward.Reverse(), q), p), 0, 2e-6)
			}
		}
	}
}

func TestGeographicPoints(t *testing.T) {
	e := load(t, "11.4-spatial")
	degrees, toDegrees := coordinates{}, transformer(t, 31466, 4314, geodesy.Options{})
	for name, c := range e.GaussKrueger {
		p := through(t, toDegrees, asPoint(vector(c)))
		degrees[name] = []float64{p.X, p.Y, p.Z}
	}
	target := pointSet(t, 4647, e.UTM)
	for tolerance, o := range map[float64]Options{1e-5: {Model: Helmert7}, 2e-5: {Convert: true}, 1e-3: {Model: HeightPlane, Undulation: true}} {
		want, got := results(mustFit(t, pointSet(t, 31466, e.GaussKrueger), target, o)), results(mustFit(t, pointSet(t, 4314, degrees), target, o))
		for name := range want {
			if o.Undulation {
				want[name], got[name] = want[name][2:], got[name][2:]
			}
		}
		agree(t, string(o.Model), got, want, tolerance)
	}
}

func BenchmarkLimits(b *testing.B) {
	for _, c := range []struct {
		n int
		o Options
	}{
		{MaxControlPoints, Options{Model: Affine6}},
		{MaxControlPoints, Options{Model: Helmert7, Distribution: distribute.TIN}},
		{MaxControlPoints, Options{Model: Similarity4, Distribution: distribute.None, Snoop: true}},
		{distribute.MaxMultiquadric, Options{Model: Affine6, Distribution: distribute.Multiquadric}},
		{MaxRobustControlPoints, Options{Model: Helmert7, Estimator: L1}},
		{MaxRobustControlPoints, Options{Model: Helmert7, Estimator: BalancedL1}},
		{MaxRobustControlPoints, Options{Model: Helmert7, Estimator: Minimax}},
		{maxRefits, Options{Model: Helmert7, Estimator: BalancedL1}},
	} {
		b.Run(fmt.Sprint(c.n, " ", c.o.Model, " ", c.o.Estimator, " ", c.o.Distribution), func(b *testing.B) {
			s := simulate(b, rand.New(rand.NewPCG(2, 3)), c.o.Model, c.n, DefaultSigma)
			for b.Loop() {
				mustFit(b, s.source, s.target, c.o)
			}
		})
	}
}

func BenchmarkTransform(b *testing.B) {
	for _, method := range []distribute.Method{distribute.None, distribute.IDW2, distribute.TIN} {
		s := simulate(b, rand.New(rand.NewPCG(2, 3)), Similarity4, 2000, DefaultSigma)
		r := mustFit(b, s.source, s.target, Options{Distribution: method})
		forward := localTransformer(b, r.Transformation)
		for name, tr := range map[string]*geodesy.Transformer{"forward": forward, "back": forward.Reverse()} {
			b.Run(string(method)+"/"+name, func(b *testing.B) {
				const vertices = 25
				flat := make([]float64, 2*vertices)
				for i := 0; b.Loop(); i++ {
					p := r.Points[i%len(r.Points)].Result
					if tr == forward {
						p = r.Points[i%len(r.Points)].Source
					}
					for k := range vertices {
						flat[2*k], flat[2*k+1] = p[0]+3, p[1]+0.3*float64(k)
					}
					if _, err := tr.Transform(flat, geodesy.XY); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*vertices), "ns/vertex")
			})
		}
	}
}

func TestSigmasOfTransformedPointsMatchTheScatter(t *testing.T) {
	const runs, noise = 150, 0.02
	r := rand.New(rand.NewPCG(16, 16))
	for _, model := range []Model{Similarity4, Affine6, Helmert7, HeightPlane} {
		var scatter, count float64
		for range runs {
			// The last point is new, and so far out that the parameters decide its sigma.
			s := simulate(t, r, model, 7, noise)
			p := &s.source.Points[6]
			p.X, p.Sigma, s.target.Points = p.X+4000, 0.001, s.target.Points[:6]
			result, err := Fit(t.Context(), s.source, s.target, Options{Model: model, Distribution: distribute.None, Sigma: noise, AreaMargin: new(1e5)})
			if err != nil {
				t.Fatal(err)
			}
			got := result.Points[6]
			missed, sigma := vector(got.Result).minus(s.truth(p.coordinates())), vector{got.Sigma.East, got.Sigma.North, got.Sigma.Up}
			for _, axis := range forms[model].axes {
				scatter, count = scatter+missed[axis]*missed[axis]/(sigma[axis]*sigma[axis]), count+1
			}
		}
		if ratio := math.Sqrt(scatter / count); !(math.Abs(ratio-1) < 0.15) {
			t.Errorf("%s: the scatter is %.2f times the sigma", model, ratio)
		}
	}
}
