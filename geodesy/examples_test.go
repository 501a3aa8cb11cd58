package geodesy

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func pointOf(v []float64) Point { return LayoutOf(len(v) > 2, false).load(v) }

// bothPaths runs a test on the fast and on the exact path.
func bothPaths(t *testing.T, test func(t *testing.T, exact bool)) {
	t.Helper()
	t.Run("fast", func(t *testing.T) { test(t, false) })
	t.Run("exact", func(t *testing.T) { test(t, true) })
}

// exampleSystem reads an SRID or a PROJ string. The strings are all on DHDN.
func exampleSystem(t *testing.T, raw json.RawMessage) *System {
	t.Helper()
	if srid, err := strconv.Atoi(string(raw)); err == nil {
		return system(t, srid)
	}
	var proj string
	if err := json.Unmarshal(raw, &proj); err != nil {
		t.Fatal(err)
	}
	return parse(t, proj+" +datum=DHDN")
}

func TestConversionExamples(t *testing.T) {
	var file struct {
		Cases []struct {
			From, To       json.RawMessage
			Source, Target []float64
			Tolerance      float64 `json:"tolerance_m"`
		}
	}
	fixture.Example(t, "01-04-conversions.json", &file)
	if len(file.Cases) != 20 {
		t.Fatalf("%d cases", len(file.Cases))
	}
	bothPaths(t, func(t *testing.T, exact bool) {
		t.Helper()
		for _, c := range file.Cases {
			from, to := exampleSystem(t, c.From), exampleSystem(t, c.To)
			source, target := pointOf(c.Source), pointOf(c.Target)
			near(t, to, apply(t, transformer(t, from, to, Options{Exact: exact}), source), target, c.Tolerance)
			near(t, from, apply(t, transformer(t, to, from, Options{Exact: exact}), target), source, c.Tolerance)
		}
	})
}

func TestAustrianExamples(t *testing.T) {
	var file struct {
		Tolerance float64 `json:"tolerance_m"`
		Cases     []struct{ Coordinates map[int][]float64 }
	}
	fixture.Example(t, "austria.json", &file)
	bothPaths(t, func(t *testing.T, exact bool) {
		t.Helper()
		pairs := 0
		for _, c := range file.Cases {
			for a, source := range c.Coordinates {
				for b, target := range c.Coordinates {
					from, to, o := system(t, a), system(t, b), Options{Exact: exact}
					if from.Datum() != to.Datum() {
						o.Set = builtinSet(t, "at_bev")
					}
					near(t, to, apply(t, transformer(t, from, to, o), pointOf(source)), pointOf(target), file.Tolerance)
					pairs++
				}
			}
		}
		if pairs != 6*16 {
			t.Errorf("%d pairs", pairs)
		}
	})
}

func TestShiftsOfExample14(t *testing.T) {
	type shifts struct {
		XYZ []float64 `json:"xyz_m"`
		A   float64   `json:"a_m"`
		F   float64
		Lon float64 `json:"lon_arcsec"`
		Lat float64 `json:"lat_arcsec"`
	}
	var file struct{ DHDN, ED50 shifts }
	fixture.Example(t, "14-shifts.json", &file)
	for name, c := range map[string]struct {
		shifts
		srid int
	}{"nrw_dhdn": {file.DHDN, 4314}, "nrw_ed50": {file.ED50, 4230}} {
		source, target := system(t, 4326), system(t, c.srid)
		by := func(set string) *Transformer { return transformer(t, source, target, Options{Set: builtinSet(t, set)}) }
		if e := target.Ellipsoid(); math.Abs(e.A-WGS84.A-c.A) > 0.5 || math.Abs(e.F-WGS84.F-c.F) > 5e-9 {
			t.Errorf("%s: the ellipsoid differs from WGS 84 by other amounts", name)
		}

		start := WGS84.ToGeocentric(Point{7.5, 51.4, 100})
		spatial := transformer(t, source.Geocentric(), target.Geocentric(), Options{Set: builtinSet(t, name)})
		near(t, target.Geocentric(), apply(t, spatial, start), start.plus(pointOf(c.XYZ)), 1e-6)

		own := build(t, SetSpec{Source: ETRS89, Target: target.Datum(), Method: "molodensky", Parameters: fmt.Appendf(nil,
			`{"tx":%g,"ty":%g,"tz":%g,"da":%g,"df":%g}`, c.XYZ[0], c.XYZ[1], c.XYZ[2], c.A, c.F)})
		translation, molodensky, offset := by(name), by(name+"_molodensky"), by(name+"_offset")
		for _, p := range scatter(t, source, Box{5.87, 50.33, 9.46, 52.53}, 100) {
			want := apply(t, translation, p)
			near(t, target, apply(t, molodensky, p), want, 0.05)
			near(t, target, apply(t, molodensky, p), apply(t, transformer(t, source, target, Options{Set: own}), p), 1e-6)
			near(t, target, apply(t, offset, p), Point{p.X + c.Lon/3600, p.Y + c.Lat/3600, p.Z}, 1e-6)
			near(t, target, apply(t, offset, p), want, offset.Accuracy())
		}
	}
}
