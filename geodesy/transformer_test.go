package geodesy

import (
	"errors"
	"math"
	"strings"
	"testing"
)

// nudge is a fitted step that adds a constant, all of it as a correction.
type nudge Point

func (n nudge) Forward(p Point) (Point, error) { return p.plus(Point(n)), nil }
func (n nudge) Inverse(p Point) (Point, error) { return p.minus(Point(n)), nil }

func (n nudge) Apply(p Point, inverse bool) (Point, Correction, error) {
	if inverse {
		n = nudge(Point{}.minus(Point(n)))
	}
	return p.plus(Point(n)), Correction{n.X, n.Y, n.Z, true}, nil
}

func stepSet(t *testing.T, source, target *System, c SetConfig) *Set {
	t.Helper()
	c.Name, c.Source, c.Target = "test", source, target
	set, err := NewSet(c)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func convert(t *testing.T, source, target int, p Point) Point {
	t.Helper()
	return apply(t, transformer(t, system(t, source), system(t, target), Options{}), p)
}

func TestBadSetsAreRefused(t *testing.T) {
	const zero = `"tx":0,"ty":0,"tz":0`
	for _, c := range [][3]string{
		{"helmert", `{` + zero + `,"rx":5}`, "rotations need a convention"},
		{"helmert", `{` + zero + `,"convention":"pv"}`, `convention "pv"`},
		{"helmert", `{` + zero + `,"matrix":"big"}`, `matrix "big"`},
		{"helmert", `{` + zero + `,"scale":1}`, `parameter "scale" is not one of`},
		{"helmert", `{` + zero + `,"RX":1}`, `parameter "RX" is not one of`},
		{"helmert", `{` + zero + `,"scale_ppm":1000002}`, "parts per million"},
		{"helmert", `{` + zero + `,"pivot":[1,2]}`, "pivot"},
		{"helmert", `{"tx":"1","ty":0,"tz":0}`, `parameter "tx" cannot be a JSON string`},
		{"translation", `{"tx":1,"ty":2}`, `parameter "tz" is missing`},
		{"translation", `{"tx":1e6,"ty":0,"tz":0}`, "over 10 km"},
		{"translation", `[1,2,3]`, "not a JSON object"},
		{"molodensky", `{` + zero + `,"df":0.1}`, "da or df"},
		{"geographic_offset", `{"dlon":4000,"dlat":0}`, "arc seconds"},
		{"ntv2", `{}`, `method "ntv2"`},
	} {
		_, err := SetSpec{Name: "mine", Source: MGI, Target: ETRS89, Method: c[0], Parameters: []byte(c[1])}.Build()
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func TestOnlyGoodSetsAreDefaults(t *testing.T) {
	var defaults []string
	for _, spec := range BuiltinSets() {
		if build(t, spec); spec.Default {
			defaults = append(defaults, spec.Name)
		}
		if spec.Accuracy <= 0 || spec.Area == nil || spec.Origin == "" {
			t.Errorf("%s lacks its accuracy, area or origin", spec.Name)
		}
	}
	if got := strings.Join(defaults, " "); got != "at_bev EPSG:1647 EPSG:5826 EPSG:5226 EPSG:8367" {
		t.Errorf("the defaults are %s", got)
	}
}

func TestPlaneSetServesAnySystemOnItsDatums(t *testing.T) {
	shift := Point{X: 598970, Y: 4999262}
	set := stepSet(t, system(t, 31256), system(t, 25833), SetConfig{Step: nudge(shift)})
	start := Point{2950, 341000, 171}
	source, target := convert(t, 31256, 31287, start), convert(t, 25833, 4258, start.plus(shift))

	tr := transformer(t, system(t, 31287), system(t, 4258), Options{Set: set})
	got, correction, err := tr.Point(source, true)
	if err != nil || !tr.Fitted() || correction != (Correction{shift.X, shift.Y, 0, true}) {
		t.Errorf("correction %v, error %v", correction, err)
	}
	near(t, tr.Target(), got, target, 1e-6)
	near(t, tr.Source(), apply(t, transformer(t, tr.Target(), tr.Source(), Options{Set: set}), target), source, 1e-6)
}

func TestDirectionWithinOneDatum(t *testing.T) {
	gk, bmn, p := system(t, 31256), system(t, 31259), Point{X: 2950, Y: 341000}
	same := stepSet(t, gk, gk, SetConfig{Step: nudge{X: 1}})
	across := stepSet(t, gk, bmn, SetConfig{Step: nudge{X: 750001}})
	for _, c := range []struct {
		source, target *System
		o              Options
		from, want     float64
	}{
		{gk, gk, Options{Set: same}, 2950, 2951},
		{gk, gk, Options{Set: same, Inverse: true}, 2950, 2949},
		{bmn, gk, Options{Set: same}, 752950, 2951},
		{bmn, gk, Options{Set: same, Inverse: true}, 752950, 2949},
		{gk, bmn, Options{Set: across}, 2950, 752951},
		{bmn, gk, Options{Set: across}, 752951, 2950},
		{gk, gk, Options{Set: across, Inverse: true}, 2950, 2949},
	} {
		p.X = c.from
		if got := apply(t, transformer(t, c.source, c.target, c.o), p); got.X != c.want {
			t.Errorf("%s to %s, inverse %t: got %v, want %v", c.source, c.target, c.o.Inverse, got.X, c.want)
		}
	}
}

func TestSpatialSetKeepsHeightsAtItsReferenceHeight(t *testing.T) {
	gk, utm := system(t, 31466), system(t, 25832)
	for _, set := range []*Set{
		stepSet(t, gk.Geocentric(), utm.Geocentric(), SetConfig{Step: nudge{631, 23, 451}, ReferenceHeight: 500}),
		stepSet(t, utm.Geocentric(), gk.Geocentric(), SetConfig{Step: nudge{-631, -23, -451}, ReferenceHeight: 500}),
	} {
		keep := transformer(t, gk, utm, Options{Set: set})
		start := Point{2512039.756, 5613065.59, 500}
		want := apply(t, transformer(t, gk, utm, Options{Set: set, Heights: EllipsoidalHeights}), start)
		if math.Abs(want.Z-547) > 2 {
			t.Errorf("ellipsoidal height %v", want.Z)
		}
		start.Z, want.Z = 3000, 3000
		near(t, utm, apply(t, keep, start), want, 1e-7)
		near(t, gk, apply(t, keep.Reverse(), want), start, 1e-7)
	}
}

func TestHeightSets(t *testing.T) {
	gk, utm, bev := system(t, 31256), system(t, 25833), builtinSet(t, "at_bev")
	start := Point{2950, 341000, 170}
	level := apply(t, transformer(t, gk, utm, Options{Set: bev}), start)
	lifted := apply(t, transformer(t, gk, utm, Options{Set: bev, Heights: EllipsoidalHeights}), start.plus(Point{Z: 2}))
	raised := level.plus(Point{Z: 2})
	// at is 2 m only where it is looked up in the right system.
	at := func(p Point) func(Point) (float64, Correction, error) {
		return func(q Point) (float64, Correction, error) {
			return 2 + (q.X - p.X), Correction{Extrapolated: true}, nil
		}
	}
	for name, c := range map[string]struct {
		h      HeightSet
		target *System
		want   Point
	}{
		"offset on the source":     {HeightSet{System: system(t, 31259), Surface: at(Point{X: 752950})}, utm, raised},
		"offset on the target":     {HeightSet{System: utm, Surface: at(level)}, utm, raised},
		"constant":                 {HeightSet{Surface: at(start)}, utm, raised},
		"undulation on the source": {HeightSet{System: gk, Kind: Undulation, Surface: at(start)}, utm, lifted},
		"undulation on the target": {HeightSet{System: utm, Kind: Undulation, Surface: at(level)}, utm, raised},
		"over the other ellipsoid": {HeightSet{System: gk, Datum: ETRS89, Kind: Undulation, Surface: at(start)}, utm, raised},
		"to geocentric": {HeightSet{System: utm, Kind: Undulation, Surface: at(level)},
			utm.Geocentric(), convert(t, 25833, 4936, raised)},
	} {
		t.Run(name, func(t *testing.T) {
			got, correction, err := transformer(t, gk, c.target, Options{Set: bev, HeightSet: &c.h}).Point(start, true)
			if err != nil || !correction.Extrapolated {
				t.Errorf("correction %v, error %v", correction, err)
			}
			near(t, c.target, got, c.want, 1e-6)
			near(t, gk, apply(t, transformer(t, c.target, gk, Options{Set: bev, HeightSet: &c.h, Inverse: true}), got), start, 1e-6)
		})
	}
}

func TestImpossibleTransformersAreRefused(t *testing.T) {
	gk, utm, bev := system(t, 31256), system(t, 25833), builtinSet(t, "at_bev")
	plane := stepSet(t, gk, utm, SetConfig{Step: nudge{}})
	flat := func(Point) (float64, Correction, error) { return 0, Correction{}, nil }
	for _, c := range []struct {
		source, target *System
		o              Options
		want           string
	}{
		{system(t, 31467), utm, Options{Set: bev}, "joins datum ETRS89 and datum MGI, but SRID 31467 is on datum DHDN"},
		{gk, system(t, 31259), Options{Set: bev}, "joins"},
		{gk, utm, Options{Set: bev, Inverse: true}, "inverse applies only"},
		{gk, gk, Options{Inverse: true}, "inverse applies only"},
		{gk, utm, Options{Set: plane, Heights: EllipsoidalHeights}, "moves only the plan position"},
		{gk, utm.Geocentric(), Options{Set: plane}, "moves only the plan position"},
		{gk, utm, Options{Set: bev, HeightSet: &HeightSet{System: system(t, 2056), Surface: flat}}, "is for datum CH1903+"},
		{utm.Geocentric(), utm, Options{HeightSet: &HeightSet{Kind: Undulation, Surface: flat}}, "levelled height in a geocentric system"},
		{gk, gk, Options{HeightSet: &HeightSet{System: gk, Datum: ETRS89, Kind: Undulation, Surface: flat}}, "over the ellipsoid of datum ETRS89"},
	} {
		if _, err := NewTransformer(c.source, c.target, c.o); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestBadBatchesAndStepsAreRefused(t *testing.T) {
	gk, utm := system(t, 31256), system(t, 25833)
	if _, err := transformer(t, utm, utm.Geocentric(), Options{}).Transform([]float64{6e5, 53e5}, XY); !errors.Is(err, ErrNeedsZ) {
		t.Errorf("2D to geocentric: %v", err)
	}
	if _, err := transformer(t, utm, utm, Options{}).Transform([]float64{6e5, 53e5}, XYZ); err == nil {
		t.Error("a partial vertex was accepted")
	}
	for want, c := range map[string]SetConfig{
		"not a finite number":                      {Step: nudge{X: math.NaN()}},
		"outside the valid range of SRID 25833":    {Step: nudge{}},
		`outside the area of parameter set "test"`: {Step: nudge{6e5, 5e6, 0}, Area: &Box{10, 46, 11, 47}},
	} {
		_, _, err := transformer(t, gk, utm, Options{Set: stepSet(t, gk, utm, c)}).Point(Point{X: 2950, Y: 341000}, false)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "five million") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWGS84CostsAMetre(t *testing.T) {
	for _, c := range []struct {
		chain
		want float64
	}{
		{chain{source: 31256, target: 25833, set: "at_bev"}, 1.5},
		{chain{source: 31256, target: 4326, set: "at_bev"}, 2.5},
		{chain{source: 25833, target: 4326}, 1},
		{chain{source: 32633, target: 4326}, 0},
	} {
		if got := c.transformer(t, false).Accuracy(); got != c.want {
			t.Errorf("%s: got %g, want %g", c.chain, got, c.want)
		}
	}
}
