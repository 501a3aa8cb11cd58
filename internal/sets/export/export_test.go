package export

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func system(srid int) *geodesy.System { return must(geodesy.BuiltinSystem(srid)) }

// scatter returns random points in an extent, with heights of up to 3000 m.
func scatter(e extent, n int) []geodesy.Point {
	random := rand.New(rand.NewPCG(5, 6))
	points := make([]geodesy.Point, n)
	for i := range points {
		points[i] = geodesy.Point{X: e.low.X + random.Float64()*(e.high.X-e.low.X), Y: e.low.Y + random.Float64()*(e.high.Y-e.low.Y), Z: 3000 * random.Float64()}
	}
	return points
}

// check runs an export through cct in both directions. The points are in the given system.
func check(t *testing.T, r Request, in *geodesy.System, places []geodesy.Point) *Result {
	t.Helper()
	r.Path = filepath.Join(t.TempDir(), "export."+map[Format]string{NTv2: "gsb", GTX: "gtx", Tinshift: "json"}[r.Format])
	result, err := Export(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(r.Path, result.File, 0o600); err != nil {
		t.Fatal(err)
	}
	ours := must(geodesy.NewTransformer(r.From, r.To, geodesy.Options{Set: r.Set.Position, HeightSet: r.Set.Heights, Heights: r.Heights}))
	var starts, ends []geodesy.Point
	for _, p := range places {
		if !in.Equal(r.From) {
			p, _, err = must(geodesy.NewTransformer(in, r.From, geodesy.Options{})).Point(p, true)
		}
		if q, _, err2 := ours.Point(p, true); err == nil && err2 == nil {
			starts, ends = append(starts, p), append(ends, q)
		}
	}
	if len(starts) < len(places)/4 {
		t.Fatalf("only %d of %d points can be transformed", len(starts), len(places))
	}
	there, back := fixture.CCT(t, result.Pipeline, starts), fixture.CCT(t, "-I "+result.Pipeline, ends)
	worst := 0.0
	for i := range starts {
		worst = max(worst, distance(r.To, there[i], ends[i], true), distance(r.From, back[i], starts[i], true))
	}
	t.Logf("stated %.1f mm, cct %.3f mm; %s", result.Error*1000, worst*1000, result.Contents)
	if !(worst <= result.Error) {
		t.Errorf("cct is %.4f mm off, more than the stated %.1f mm\n%s", worst*1000, result.Error*1000, result.Pipeline)
	}
	if result.Error > 1.5*worst+0.0005 && r.Format == Pipeline {
		t.Errorf("the stated error of %.1f mm is far above the real %.4f mm", result.Error*1000, worst*1000)
	}
	return result
}

func boxExtent(b *geodesy.Box) extent {
	return extent{geodesy.Point{X: b.West, Y: b.South}, geodesy.Point{X: b.East, Y: b.North}}
}

func builtin(name string) *paramset.Built {
	sets, _ := paramset.Builtin()
	return must(sets[slices.IndexFunc(sets, func(s *paramset.Set) bool { return s.Name == name })].Build())
}

func geographic(datum geodesy.Datum) *geodesy.System {
	systems := geodesy.BuiltinSystems()
	i := slices.IndexFunc(systems, func(s *geodesy.System) bool { return s.Datum() == datum && s.Definition().SRID != 3857 })
	return systems[i].Geographic()
}

func TestBuiltinSetsAsPipelines(t *testing.T) {
	sets, _ := paramset.Builtin()
	for i, s := range sets {
		if i >= 20 && i%8 != 4 {
			continue // the neighbours and frames differ only in their numbers
		}
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			r := Request{Set: must(s.Build()), Format: Pipeline, To: geographic(s.TargetDatum)}
			if s.Method == geodesy.TimeDependent {
				r.Set = must(paramset.Derive(s.SourceDatum, new(2024.5), s))
				r.From = must(geodesy.ParseSystem(geodesy.Definition{Proj: "+proj=longlat +datum=" + string(s.SourceDatum)}))
			} else {
				r.From = geographic(s.SourceDatum)
			}
			check(t, r, r.From, scatter(boxExtent(s.Area), 300))
			if s.Method != "geographic_offset" {
				r.Heights = geodesy.EllipsoidalHeights
				check(t, r, r.From, scatter(boxExtent(s.Area), 300))
			}
		})
	}
}

func TestPipelinesBetweenAllKindsOfSystem(t *testing.T) {
	vienna := scatter(boxExtent(&geodesy.Box{West: 15, South: 47, East: 17, North: 48.8}), 200)
	for _, ends := range [][2]int{{31256, 25833}, {31253, 4326}, {4805, 3416}, {25833, 31287}, {4978, 31259}, {3857, 4312}} {
		t.Run(fmt.Sprint(ends), func(t *testing.T) {
			from := system(ends[0])
			check(t, Request{Set: builtin("at_bev"), Format: Pipeline, From: from, To: system(ends[1])}, from.Geographic(), vienna)
		})
	}
	swiss := builtin("EPSG:1647")
	check(t, Request{Set: swiss, Format: Pipeline, From: system(2056), To: system(25832)}, system(4150), scatter(boxExtent(swiss.Area), 200))
	berlin := scatter(boxExtent(&geodesy.Box{West: 13.1, South: 52.3, East: 13.8, North: 52.7}), 200)
	check(t, Request{Set: builtin("EPSG:15869"), Format: Pipeline, From: system(3068), To: system(25833)}, system(4314), berlin)
	check(t, Request{Set: builtin("at_bev"), Format: NTv2, From: system(31256), To: system(25833)}, system(4312), vienna)
}

func TestNorthingFirst(t *testing.T) {
	r := Request{Set: builtin("at_bev"), Format: Pipeline, From: system(31256), To: system(4258)}
	run := func(x, y float64) geodesy.Point {
		return fixture.CCT(t, must(Export(t.Context(), r)).Pipeline, []geodesy.Point{{X: x, Y: y}})[0]
	}
	want := run(2950, 341000)
	if r.SwapFrom = true; run(341000, 2950) != want {
		t.Error("the start does not take the northing first")
	}
	if r.SwapTo = true; run(341000, 2950) != (geodesy.Point{X: want.Y, Y: want.X}) {
		t.Error("the end does not give the latitude first")
	}
}

func TestHelmertVariants(t *testing.T) {
	for _, variant := range []string{
		`"convention":"position_vector","matrix":"full"`, `"convention":"coordinate_frame","matrix":"full"`,
		`"convention":"position_vector","pivot":[4100000,1100000,4700000]`, `"convention":"coordinate_frame","matrix":"full","pivot":[4100000,1100000,4700000]`,
	} {
		s := paramset.Set{
			Name: "own", SourceDatum: geodesy.MGI, TargetDatum: geodesy.ETRS89, Method: "helmert",
			Parameters: json.RawMessage(`{"tx":577,"ty":90,"tz":463,"rx":15,"ry":-21,"rz":35,"scale_ppm":2.4,` + variant + `}`),
		}
		r := Request{Set: must(s.Build()), Format: Pipeline, From: system(4312), To: system(4258), Heights: geodesy.EllipsoidalHeights}
		check(t, r, r.From, scatter(boxExtent(builtin("at_bev").Area), 200))
	}
}

func TestStoredGrids(t *testing.T) {
	germany := scatter(boxExtent(&geodesy.Box{West: 7.5, South: 48, East: 10.5, North: 54}), 500)
	for file, r := range map[string]Request{
		"BETA2007.gsb": {Format: NTv2, From: system(31467), To: system(25832)},
		"egm96_15.gtx": {Format: GTX, From: system(25832), To: system(4258)},
	} {
		path := fixture.ProjGrid(t, file)
		r.Set = must(paramset.FromGrid("grid", paramset.GridFile{Path: path, Data: must(os.ReadFile(path)), Source: r.From, Target: r.To, Undulation: true}))
		check(t, r, r.From.Geographic(), germany)
		r.Format = Pipeline
		check(t, r, r.From.Geographic(), germany)
	}
}

type pointMap map[string][]float64

func (m pointMap) in(srid int) fit.PointSet {
	set := fit.PointSet{System: system(srid)}
	for _, name := range slices.Sorted(maps.Keys(m)) {
		c := slices.Concat(m[name], []float64{0})
		set.Points = append(set.Points, fit.Point{Name: name, X: c[0], Y: c[1], Z: c[2], HasZ: len(c) > 3})
	}
	return set
}

// fitted returns a set, and its control points among random places in their box.
func fitted(t *testing.T, source, target fit.PointSet, o fit.Options) (*paramset.Built, []geodesy.Point) {
	t.Helper()
	result := must(fit.Fit(t.Context(), source, target, o))
	var places []geodesy.Point
	for _, c := range result.Controls {
		places = append(places, geodesy.Point{X: c.Source[0], Y: c.Source[1], Z: c.Source[2]})
	}
	set := must(paramset.FromFit("fitted", result.Transformation, source.System, target.System))
	return must(set.Build()), append(places, scatter(extentOf(places), 3000)...)
}

func example(t *testing.T, name string) (source, target pointMap) {
	t.Helper()
	var e struct {
		Source, Target, UTM pointMap
		GaussKrueger        pointMap `json:"gauss_krueger"`
	}
	fixture.Example(t, name, &e)
	if e.UTM != nil {
		return e.GaussKrueger, e.UTM
	}
	return e.Source, e.Target
}

func TestPlaneFits(t *testing.T) {
	source, target := example(t, "07.3-similarity.json")
	for _, method := range distribute.Methods() {
		set, places := fitted(t, source.in(31466), target.in(31466), fit.Options{Distribution: method, Exclude: []string{"4610090014"}})
		for _, format := range Formats(set) {
			t.Run(fmt.Sprint(method, " as ", format), func(t *testing.T) {
				result := check(t, Request{Set: set, Format: format, From: system(31466), To: system(31467)}, system(31466), places)
				if result.Coarse || result.Error > DefaultTolerance {
					t.Errorf("the error is %g m", result.Error)
				}
			})
		}
	}
}

func TestFitFromALocalSystem(t *testing.T) {
	source, target := example(t, "08-digitised-map.json")
	for method, format := range map[distribute.Method]Format{distribute.None: Pipeline, distribute.IDW2: Tinshift} {
		set, places := fitted(t, source.in(0), target.in(0), fit.Options{Model: fit.Affine6, Distribution: method})
		check(t, Request{Set: set, Format: format, From: system(0), To: system(0), Tolerance: 0.005}, system(0), places)
	}
}

func TestSpatialFits(t *testing.T) {
	source, target := example(t, "11.4-spatial.json")
	for name, c := range target {
		target[name] = []float64{math.Mod(c[0], 1e6), c[1], c[2]}
	}
	for _, method := range []distribute.Method{distribute.None, distribute.IDW1} {
		set, places := fitted(t, source.in(31466), target.in(25832), fit.Options{Model: fit.Helmert7, Distribution: method})
		for _, format := range Formats(set) {
			t.Run(fmt.Sprint(method, " as ", format), func(t *testing.T) {
				r := Request{Set: set, Format: format, From: system(31466), To: system(25832)}
				check(t, r, r.From, places)
				images := make([]geodesy.Point, 200)
				for i := range images {
					images[i], _, _ = must(geodesy.NewTransformer(r.From, r.To, geodesy.Options{Set: set.Position})).Point(places[i], true)
				}
				check(t, Request{Set: set, Format: format, From: system(4258), To: system(4314)}, r.To, images)
				if r.Heights = geodesy.EllipsoidalHeights; format == Pipeline {
					check(t, r, r.From, places)
				}
			})
		}
	}
}

func TestHeightFits(t *testing.T) {
	source, target := example(t, "11.4-spatial.json")
	for name, c := range target {
		target[name] = []float64{source[name][0], source[name][1], c[2]}
	}
	for method, format := range map[distribute.Method]Format{distribute.None: Pipeline, distribute.Multiquadric: Tinshift} {
		set, places := fitted(t, source.in(31466), target.in(31466), fit.Options{Model: fit.HeightPlane, Distribution: method})
		check(t, Request{Set: set, Format: format, From: system(4314), To: system(31466)}, system(31466), places)
	}
}

func TestRefusals(t *testing.T) {
	source, target := example(t, "07.3-similarity.json")
	local, _ := fitted(t, source.in(0), target.in(31466), fit.Options{})
	for want, r := range map[string]Request{
		"distribution; choose --format tinshift": {Set: local, Format: Pipeline, From: system(0), To: system(31466)},
		"exported as ntv2":                       {Set: local, Format: NTv2, From: system(0), To: system(31466)},
		"only the plan position":                 {Set: builtin("at_bev"), Format: NTv2, From: system(4978), To: system(31256)},
		"joins":                                  {Set: builtin("at_bev"), Format: Pipeline, From: system(31466), To: system(25832)},
		"tolerance":                              {Set: local, Format: Tinshift, Tolerance: math.NaN()},
	} {
		if _, err := Export(t.Context(), r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Export(ctx, Request{Set: builtin("at_bev"), Format: NTv2, From: system(4312), To: system(4258)}); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
}
