package geodesy

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct {
		srid      int
		p         Point
		cause     Cause
		suggested []int
		text      string
	}{
		{31256, Point{2950, 5341000, 0}, ExtraFiveMillion, []int{31283}, "subtract 5,000,000"},
		{31257, Point{230178, 5237164, 0}, ExtraFiveMillion, []int{31284}, "31284"},
		{31283, Point{2950, 341000, 0}, MissingFiveMillion, []int{31256}, "add 5,000,000"},
		{31256, Point{753588.26, 339501.02, 0}, OutOfRange, []int{31259}, "31259"},
		{31259, Point{2950, 341000, 0}, OutOfRange, []int{31256}, "31256"},
		{31466, Point{5616124.737, 2581981.715, 0}, SwappedAxes, nil, "axes look swapped"},
		{31256, Point{341000, 2950, 0}, SwappedAxes, nil, "swapped"},
		{25832, Point{5645283, 356548, 0}, SwappedAxes, nil, "swapped"},
		{2056, Point{1261161, 2717134, 0}, SwappedAxes, nil, "swapped"},
		{4258, Point{50.8, 6.1, 0}, SwappedAxes, nil, "swapped"},
		{25832, Point{32356548, 5645283, 0}, ExtraZonePrefix, []int{4647}, "4647"},
		{25832, Point{2356548, 5645283, 0}, ExtraZonePrefix, []int{31466}, "zone prefix"},
		{25832, Point{3456711, 5423083, 0}, ExtraZonePrefix, []int{31467}, "31467"},
		{4647, Point{356548, 5645283, 0}, MissingZonePrefix, []int{25832}, "25832"},
		{4647, Point{33356548, 5645283, 0}, WrongZonePrefix, []int{5650}, "5650"},
		{31466, Point{3405749.346, 5647150.344, 0}, WrongZonePrefix, []int{31467}, "31467"},
		{2056, Point{717134, 261162, 0}, OutOfRange, []int{21781}, "21781"},
		{21781, Point{2717134, 1261162, 0}, OutOfRange, []int{2056}, "2056"},
		{31256, Point{16.37, 48.2, 0}, DegreesAsMetres, nil, "degrees"},
		{25832, Point{7.1, 50.7, 0}, DegreesAsMetres, nil, "degrees"},
		{32632, Point{7.1, 50.7, 0}, DegreesAsMetres, nil, "degrees"},
		{4936, Point{7.1, 50.7, 130}, DegreesAsMetres, nil, "degrees"},
		{4326, Point{356548, 5645283, 0}, MetresAsDegrees, nil, "metres"},
		{4326, Point{10, 91, 0}, SwappedAxes, nil, "swapped"},
		{4936, Point{356548, 5645283, 100}, OutOfRange, nil, "SRID 4936"},
		{31256, Point{math.NaN(), 341000, 0}, NotFinite, nil, "not a finite number"},
		{31256, Point{2950, 341000, math.Inf(1)}, NotFinite, nil, "not a finite number"},
		{0, Point{1e12, 0, 0}, OutOfRange, nil, "the local system"},
	} {
		s := system(t, c.srid)
		_, _, viaTransformer := transformer(t, s, s.Geographic(), Options{}).Point(c.p, true)
		for _, err := range []error{s.Check(c.p), viaTransformer} {
			e, ok := errors.AsType[*RangeError](err)
			if !ok || e.Cause != c.cause || !slices.Equal(e.Suggested, c.suggested) || !strings.Contains(err.Error(), c.text) {
				t.Errorf("%d %v: got %v", c.srid, c.p, err)
			}
		}
	}
}

func TestUnusualButRightCoordinatesPass(t *testing.T) {
	for _, c := range []struct {
		srid int
		p    Point
	}{
		{31466, Point{2678509.792, 5890320.495, 0}}, // 180 km from the meridian
		{25832, Point{1110000, 5350000, 0}},         // Burgenland in zone 32
		{31255, Point{-285000, 240000, 0}},          // Vorarlberg in M31
		{31467, Point{3920000, 5690000, 0}},         // Görlitz in strip 3
		{187938, Point{7, 50, 0}},                   // beside the origin
		{4326, Point{-180, -90, 0}},
	} {
		s := system(t, c.srid)
		tr := transformer(t, s, s.Geographic(), Options{})
		near(t, s, apply(t, tr.Reverse(), apply(t, tr, c.p)), c.p, 1e-6)
	}
}

func TestTargetAndAreaAreChecked(t *testing.T) {
	bev := Options{Set: builtinSet(t, "at_bev")}
	for _, c := range []struct {
		source, target int
		o              Options
		p              Point
		want           string
	}{
		{4258, 4647, Options{}, Point{17, 48, 0}, "would land outside the valid range of SRID 4647"},
		{31469, 31466, Options{}, Point{5500000, 5700000, 0}, "would land outside the valid range of SRID 31466"},
		{4326, 25832, Options{}, Point{-171, 50, 0}, "would land outside"},
		{4326, 32632, Options{}, Point{-171, 50, 0}, "would land outside"},
		{4326, 3857, Options{}, Point{0, 90, 0}, "would land outside"},
		{4326, 25832, Options{}, Point{50.7, 7.1, 0}, "swapped"},
		{3857, 25832, Options{}, Point{7.1, 50.7, 0}, "degrees"},
		{4326, 31256, bev, Point{48.2, 16.37, 0}, "swapped"},
		{25833, 31256, bev, Point{500000, 5600000, 0}, `outside the area of parameter set "at_bev" (longitude 9.33 to 17.37, latitude 46.2 to 49.22)`},
		{4937, 4936, Options{}, Point{7, 50, 4e6}, "100 km"},
	} {
		_, _, err := transformer(t, system(t, c.source), system(t, c.target), c.o).Point(c.p, true)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%d to %d %v: got %v, want %q", c.source, c.target, c.p, err, c.want)
		}
	}
}

func TestNoDatumShiftIsGuessed(t *testing.T) {
	_, err := NewTransformer(system(t, 31467), system(t, 25832), Options{})
	if e, ok := errors.AsType[*NoSetError](err); !ok || !slices.Contains(e.Candidates, "EPSG:1776") {
		t.Errorf("DHDN to ETRS89: %v", err)
	}
	for _, pair := range [][2]*System{
		{system(t, 21781), system(t, 2056)},
		{system(t, 0), system(t, 25832)},
		{parse(t, "+proj=longlat +ellps=bessel +towgs84=598,73,418"), system(t, 31467)},
		{parse(t, "+proj=longlat +ellps=bessel"), parse(t, "+proj=longlat +ellps=intl")},
	} {
		if _, err := NewTransformer(pair[0], pair[1], Options{}); !errors.As(err, new(*NoSetError)) {
			t.Errorf("%s to %s: %v", pair[0], pair[1], err)
		}
	}
}

func TestFerroGivesTheSameBits(t *testing.T) {
	o, p := Options{Set: builtinSet(t, "at_bev")}, Point{X: 3588.26, Y: 339501.02}
	want := apply(t, transformer(t, parse(t, "+proj=tmerc +lon_0=16.33333333333333 +y_0=-5000000 +datum=hermannskogel"), system(t, 25833), o), p)
	for _, srid := range []int{31253, 31256} {
		if got := apply(t, transformer(t, system(t, srid), system(t, 25833), o), p); got != want {
			t.Errorf("%d: got %v, want %v", srid, got, want)
		}
	}
}

func TestKeptHeightDoesNotMoveThePlanPosition(t *testing.T) {
	bothPaths(t, func(t *testing.T, exact bool) {
		t.Helper()
		tr := chains[0].transformer(t, exact)
		flat, high := []float64{2950, 341000}, []float64{2950, 341000, 200, math.Inf(1)}
		_, err2 := tr.Transform(flat, XY)
		_, err4 := tr.Transform(high, XYZM)
		if err := errors.Join(err2, err4); err != nil || !slices.Equal(high, append(flat, 200, math.Inf(1))) {
			t.Errorf("2D %v, 4D %v, error %v", flat, high, err)
		}
	})
}

func TestAnyInputGivesAnErrorOrComesBack(t *testing.T) {
	var systems []*System
	for _, srid := range []int{4326, 4805, 4978, 3857, 32632, 32760, 4647, 3034, 31256, 31287, 3068, 2056, 187901} {
		systems = append(systems, system(t, srid))
	}
	for _, proj := range gigsSystems {
		systems = append(systems, parse(t, proj))
	}
	slices.SortFunc(systems, func(a, b *System) int { return strings.Compare(a.String(), b.String()) })
	ordinate := rapid.OneOf(rapid.Float64(), rapid.Float64Range(-200, 200), rapid.Float64Range(-1e7, 1e7),
		rapid.SampledFrom([]float64{0, 90, -90, 180, -180, math.NaN(), math.Inf(1), math.Inf(-1)}))
	rapid.Check(t, func(r *rapid.T) {
		p := Point{ordinate.Draw(r, "x"), ordinate.Draw(r, "y"), ordinate.Draw(r, "z")}
		for _, s := range systems {
			there := transformer(t, s, s.Geographic(), Options{})
			for _, tr := range []*Transformer{there, there.Reverse()} {
				q, _, err := tr.Point(p, true)
				if err != nil {
					continue
				}
				// On the very edge of a range, the way back may be refused.
				if miss, err := tr.Miss(p, q, true); !q.finite() || err == nil && !(miss < 1e-5) {
					r.Fatalf("%s to %s: %v gives %v and misses by %g", tr.source, tr.target, p, q, miss)
				}
			}
		}
	})
}
