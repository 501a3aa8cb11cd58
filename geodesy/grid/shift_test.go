package grid_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

const metresPerDegree = 111e3

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func load(path string) *grid.Shift { return must(grid.ParseNTv2(must(os.ReadFile(path)))) }

func system(srid int) *geodesy.System { return must(geodesy.BuiltinSystem(srid)) }

func transformer(s *grid.Shift, source, target int) *geodesy.Transformer {
	set := must(s.Set("grid", system(source), system(target), 0.1))
	return must(geodesy.NewTransformer(system(source), system(target), geodesy.Options{Set: set}))
}

func distance(p, q geodesy.Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }

func isOutside(err error) bool {
	_, ok := errors.AsType[*grid.OutsideError](err)
	return ok
}

func TestOfficialBeTA2007Points(t *testing.T) {
	text := string(must(os.ReadFile(fixture.Public(t, "grids/DHDN_ETRS89.gie"))))
	beta := load(fixture.ProjGrid(t, "BETA2007.gsb"))
	srids := map[string]int{
		"DE_DHDN_Lat-Lon": 4314, "DE_DHDN_3GK2": 31466, "DE_DHDN_3GK3": 31467, "DE_DHDN_3GK4": 31468, "DE_DHDN_3GK5": 31469,
		"ETRS89_Lat-Lon": 4258, "ETRS89_UTM32": 25832, "ETRS89_UTM33": 25833,
	}
	pairs := regexp.MustCompile(`(?m)^accept +(\S+ +\S+) +# (\S+)\s+expect +(\S+ +\S+) +# (\S+)`).FindAllStringSubmatch(text, -1)
	if len(pairs) != 64+94 {
		t.Fatalf("found %d pairs", len(pairs))
	}
	worst := 0.0
	for _, m := range pairs {
		if strings.HasPrefix(m[2], "ETRS89") {
			m = []string{m[0], m[3], m[4], m[1], m[2]}
		}
		var dhdn, etrs geodesy.Point
		must(fmt.Sscan(m[1]+" "+m[3], &dhdn.X, &dhdn.Y, &etrs.X, &etrs.Y))
		tr := transformer(beta, srids[m[2]], srids[m[4]])
		there, _, err1 := tr.Point(dhdn, false)
		back, _, err2 := tr.Reverse().Point(etrs, false)
		miss := max(distance(there, etrs), distance(back, dhdn))
		if tr.Source().Kind() == geodesy.Geographic {
			miss *= metresPerDegree
		}
		if err := errors.Join(err1, err2); err != nil || miss > 0.001 {
			t.Errorf("%s %s: off by %.4f m, %v", m[2], m[1], miss, err)
		}
		worst = max(worst, miss)
	}
	t.Logf("largest difference: %.4f mm", worst*1000)
}

func TestGridPitfalls(t *testing.T) {
	beta, chenyx := load(fixture.ProjGrid(t, "BETA2007.gsb")), load(fixture.ProjGrid(t, "CHENYX06a.gsb"))
	for _, c := range []struct {
		tr       *geodesy.Transformer
		in, want geodesy.Point
	}{
		{transformer(beta, 31467, 25832), geodesy.Point{X: 3456711.57, Y: 5423083.85, Z: 200}, geodesy.Point{X: 456653.484, Y: 5421354.117}},
		{transformer(chenyx, 21781, 2056), geodesy.Point{X: 717134, Y: 261162, Z: 200}, geodesy.Point{X: 2717134.808, Y: 1261161.698}},
	} {
		got, _, err := c.tr.Point(c.in, true)
		if err != nil || distance(got, c.want) > 0.001 || got.Z != 200 {
			t.Errorf("%v: got %v, %v; want %v", c.in, got, err, c.want)
		}
		if back, _, err := c.tr.Reverse().Point(c.want, false); err != nil || distance(back, c.in) > 0.001 {
			t.Errorf("%v: came back as %v, %v", c.in, back, err)
		}
	}
	tr := transformer(beta, 4314, 4258)
	for _, tr := range []*geodesy.Transformer{tr, tr.Reverse()} {
		if got, _, err := tr.Point(geodesy.Point{X: 4, Y: 55.5}, false); !isOutside(err) {
			t.Errorf("outside the grid: got %v, %v", got, err)
		}
	}
}

func TestAgreesWithPROJ(t *testing.T) {
	for name, boxes := range map[string][]geodesy.Box{
		"BETA2007.gsb":       nil,
		"CHENYX06a.gsb":      nil,
		"nzgd2kgrid0005.gsb": nil,
		// Around Windsor, Raymond and Banff, which have finer subgrids.
		"grids/ntv2_0_downsampled.gsb":       {{West: -83.5, South: 41.8, East: -81.5, North: 42.6}, {West: -113.2, South: 49.2, East: -112.4, North: 49.6}, {West: -115.7, South: 51, East: -115.4, North: 51.3}},
		"grids/test_hgrid_big_endian.gsb":    nil,
		"grids/test_hgrid_little_endian.gsb": nil,
	} {
		t.Run(name, func(t *testing.T) {
			find := fixture.ProjGrid
			if strings.HasPrefix(name, "grids/") {
				find = fixture.Public
			}
			path := find(t, name)
			shift, random := load(path), rand.New(rand.NewPCG(1, 2))
			var points []geodesy.Point
			for _, b := range append(boxes, shift.Bounds()) {
				for range 1000 {
					points = append(points, geodesy.Point{X: b.West + random.Float64()*(b.East-b.West), Y: b.South + random.Float64()*(b.North-b.South)})
				}
			}
			for i, want := range fixture.CCT(t, "+proj=hgridshift +grids="+path, points) {
				got, err := shift.Forward(points[i])
				if math.IsNaN(want.X) && isOutside(err) {
					continue
				}
				// PROJ rounds each node to single precision once more, in radians.
				if tolerance := 1e-6 + 2e-7*distance(want, points[i])*metresPerDegree; err != nil || !(distance(got, want)*metresPerDegree < tolerance) {
					t.Fatalf("%v: got %v, %v; PROJ has %v", points[i], got, err, want)
				}
				if strings.Contains(name, "endian") {
					continue // shifts by degrees, more than the spacing of the nodes
				}
				if back, err := shift.Inverse(got); err != nil || distance(back, points[i])*metresPerDegree > 1e-6 {
					t.Fatalf("%v: came back as %v, %v", points[i], back, err)
				}
			}
		})
	}
}

func TestBorderPointsComeBack(t *testing.T) {
	beta := load(fixture.ProjGrid(t, "BETA2007.gsb"))
	b := beta.Bounds()
	for _, p := range []geodesy.Point{{X: b.West, Y: b.South}, {X: b.East, Y: b.North}, {X: b.West, Y: b.North}, {X: b.East, Y: 50}} {
		if back, err := beta.Inverse(must(beta.Forward(p))); err != nil || distance(back, p)*metresPerDegree > 1e-6 {
			t.Errorf("%v: came back as %v, %v", p, back, err)
		}
	}
	// The shift is to the south-west, so the north-east corner is nobody's image.
	for _, p := range []geodesy.Point{{X: b.East, Y: b.North}, {X: math.NaN(), Y: 50}, {X: 10, Y: math.Inf(1)}} {
		if got, err := beta.Inverse(p); !isOutside(err) {
			t.Errorf("%v: got %v, %v", p, got, err)
		}
	}
}

// square has 3 by 3 nodes from 10° east, 50° north.
func square(name, parent string, step float64, east float32) grid.Subgrid {
	return grid.Subgrid{
		Name: name, Parent: parent, West: 36000, South: 180000, LonStep: step, LatStep: step, Columns: 3, Rows: 3,
		Offsets: slices.Repeat([]grid.Offset{{Longitude: east}}, 9),
	}
}

func nested() []byte {
	return must(grid.NewShift(grid.Frame{}, grid.Frame{}, square("town", "county", 36, 3), square("state", "", 3600, 1), square("county", "state", 360, 2))).NTv2()
}

func TestFinestSubgridWins(t *testing.T) {
	shift := must(grid.ParseNTv2(append(nested(), "trailing bytes"...)))
	for lon, want := range map[float64]float64{10.01: 3, 10.1: 2, 11: 1} {
		if got := must(shift.Forward(geodesy.Point{X: lon, Y: 50.01})); math.Abs((got.X-lon)*3600-want) > 1e-9 {
			t.Errorf("at %g°: got %v, want a shift of %g″", lon, got, want)
		}
	}
}

func TestZerosBeyondABorderAreNoData(t *testing.T) {
	padded, crossing := square("a", "", 3600, 4), square("a", "", 3600, 0)
	padded.Offsets[8] = grid.Offset{}
	for i := range crossing.Offsets {
		crossing.Offsets[i].Longitude = float32(i%3 - 1)
	}
	near, far := geodesy.Point{X: 11.5, Y: 51.5}, geodesy.Point{X: 10.5, Y: 50.5}
	shift := must(grid.NewShift(grid.Frame{}, grid.Frame{}, padded))
	must(shift.Forward(far))
	if got, err := shift.Forward(near); !isOutside(err) {
		t.Errorf("beside a padding node: got %v, %v", got, err)
	}
	if _, err := must(grid.NewShift(grid.Frame{}, grid.Frame{}, crossing)).Forward(near); err != nil {
		t.Errorf("a shift that passes through zero: %v", err)
	}
}

func TestWrittenFileHasThePublishedNodes(t *testing.T) {
	original := must(os.ReadFile(fixture.ProjGrid(t, "BETA2007.gsb")))
	if written := must(grid.ParseNTv2(original)).NTv2(); !bytes.Equal(written[15*16:], original[15*16:]) || !bytes.Equal(written[:13*16], original[:13*16]) {
		t.Error("the file differs from the original in more than its dates")
	}
}

func TestDamagedFilesAreRefused(t *testing.T) {
	patch := func(record int, value []byte) []byte {
		data := nested()
		copy(data[16*record+8:], value)
		return data
	}
	float := func(v float64) []byte { return binary.LittleEndian.AppendUint64(nil, math.Float64bits(v)) }
	nanNode := nested()
	copy(nanNode[22*16:], []byte{0, 0, 0xc0, 0x7f})
	for want, data := range map[string][]byte{
		"NUM_OREC":            []byte("name,east,north"),
		"GeoTIFF":             []byte("II*\x00...."),
		"in its header":       nested()[:100],
		"after 3 of 9 nodes":  nested()[:25*16],
		".gsa":                append([]byte("NUM_OREC 11\n"), make([]byte, 200)...),
		"unknown unit":        patch(3, []byte("RADIANS ")),
		"limit":               patch(2, []byte{0xff, 0xff, 0xff, 0x7f}),
		"more than the 2":     patch(2, []byte{2}),
		"declares 2147483647": patch(21, []byte{0xff, 0xff, 0xff, 0x7f}),
		"NaN nodes":           patch(19, float(math.NaN())),
		"0 subgrids have":     patch(12, []byte("nobody  ")),
		"own ancestors":       patch(12, []byte("town    ")),
		"has the shift":       nanNode,
	} {
		if _, err := grid.ParseNTv2(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSystemsMustFitTheHeader(t *testing.T) {
	for _, c := range []struct {
		file           string
		source, target int
		want           string
	}{
		{"BETA2007.gsb", 25832, 31467, "other way round"},
		{"CHENYX06a.gsb", 2056, 21781, "other way round"},
		{"CHENYX06_etrs.gsb", 21781, 2056, "but SRID 21781"},
		{"BETA2007.gsb", 4230, 4258, "6378388"},
		{"BETA2007.gsb", 31254, 25832, `is on "MGI"`},
		{"BETA2007.gsb", 0, 4258, "local"},
	} {
		_, err := load(fixture.ProjGrid(t, c.file)).Set("grid", system(c.source), system(c.target), 0)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s from %d to %d: got %v, want %q", c.file, c.source, c.target, err, c.want)
		}
	}
}

func TestLookupDoesNotAllocate(t *testing.T) {
	shift := must(grid.ParseNTv2(nested()))
	if n := testing.AllocsPerRun(10, func() { must(shift.Inverse(must(shift.Forward(geodesy.Point{X: 11, Y: 51})))) }); n != 0 {
		t.Errorf("%g allocations", n)
	}
}

func FuzzNTv2(f *testing.F) {
	f.Add(nested(), 10.01, 50.01)
	f.Add(nested()[:400], 370.5, 52.0)
	f.Fuzz(func(t *testing.T, data []byte, lon, lat float64) {
		shift, err := grid.ParseNTv2(data)
		if err != nil {
			return
		}
		b := shift.Bounds()
		for _, p := range []geodesy.Point{{X: lon, Y: lat}, {X: b.West, Y: b.South}, {X: b.East, Y: b.North}} {
			for _, step := range []func(geodesy.Point) (geodesy.Point, error){shift.Forward, shift.Inverse} {
				if q, err := step(p); err == nil && !(distance(p, q) < 720) {
					t.Fatalf("%v became %v", p, q)
				}
			}
		}
	})
}

func BenchmarkBeTA2007(b *testing.B) {
	forward := transformer(load(fixture.ProjGrid(b, "BETA2007.gsb")), 31467, 25832)
	for name, tr := range map[string]*geodesy.Transformer{"forward": forward, "inverse": forward.Reverse()} {
		b.Run(name, func(b *testing.B) {
			start := map[string]geodesy.Point{"forward": {X: 3456711, Y: 5423083}, "inverse": {X: 456653, Y: 5421354}}[name]
			flat := make([]float64, 2000)
			for b.Loop() {
				for i := 0; i < len(flat); i += 2 {
					flat[i], flat[i+1] = start.X+float64(i), start.Y+float64(i%97)
				}
				must(tr.Transform(flat, geodesy.XY))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/1000, "ns/vertex")
		})
	}
}
