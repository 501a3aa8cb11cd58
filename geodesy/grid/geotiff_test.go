package grid_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// agreesWithCCT holds a file within 0.1 mm of PROJ, both ways, wherever it has data.
func agreesWithCCT(t *testing.T, path string) {
	t.Helper()
	g := must(grid.ParseGeoTIFF(must(os.ReadFile(path))))
	operation := "+proj=hgridshift +grids=" + path
	steps := []func(geodesy.Point) (geodesy.Point, error){g.Forward, g.Inverse}
	if g.Bands() == 1 {
		operation = "+proj=vgridshift +multiplier=1 +grids=" + path
		for i, sign := range []float64{1, -1} {
			steps[i] = func(p geodesy.Point) (geodesy.Point, error) {
				h, err := g.At(p.X, p.Y)
				return geodesy.Point{X: p.X, Y: p.Y, Z: p.Z + sign*h}, err
			}
		}
	}
	random, box := rand.New(rand.NewPCG(1, 2)), g.Bounds()
	var worst float64
	for i, step := range steps {
		var starts, ours []geodesy.Point
		for range 2000 {
			p := geodesy.Point{X: box.West + (0.01+0.98*random.Float64())*(box.East-box.West), Y: box.South + (0.01+0.98*random.Float64())*(box.North-box.South)}
			q, err := step(p)
			if outside, ok := errors.AsType[*grid.OutsideError](err); ok && outside.Gap {
				continue
			}
			starts, ours = append(starts, p), append(ours, must(q, err))
		}
		if len(starts) < 600 {
			t.Errorf("only %d of 2000 places have data", len(starts))
		}
		for k, want := range fixture.CCT(t, strings.Repeat("-I ", i)+operation, starts) {
			worst = max(worst, 111700*distance(ours[k], want), math.Abs(ours[k].Z-want.Z))
		}
	}
	if t.Logf("worst %.4f mm", worst*1000); !(worst < 1e-4) {
		t.Error("want under 0.1 mm")
	}
}

func TestOfficialGeoTIFFsAgreeWithPROJ(t *testing.T) {
	files := must(filepath.Glob(fixture.Public(t, "geotiff/*.tif")))
	if len(files) < 9 {
		t.Fatalf("only %q", files)
	}
	for _, path := range files {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			agreesWithCCT(t, path)
		})
	}
}

func TestGeoTIFFVariantsAgreeWithPROJ(t *testing.T) {
	for name, variant := range fixture.GeoTIFFVariants {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			agreesWithCCT(t, variant.Write(t))
		})
	}
}

func TestGeoTIFFStatesItsSystemsAndGaps(t *testing.T) {
	read := func(g fixture.GeoTIFF) *grid.GeoTIFF { return must(grid.ParseGeoTIFF(must(os.ReadFile(g.Write(t))))) }
	shift, offset := read(fixture.GeoTIFF{Gap: true}), read(fixture.GeoTIFFVariants["from height to other"])
	geoid := read(fixture.GeoTIFFVariants["geoid of integers"])
	got := []int{shift.Source, shift.Target, geoid.Source, geoid.SourceHeights, offset.SourceHeights, offset.TargetHeights}
	if !slices.Equal(got, []int{4314, 4258, 4258, 7837, 5783, 7837}) || !geoid.Geoid || offset.Geoid {
		t.Errorf("the codes are %v", got)
	}
	_, forward := shift.Forward(geodesy.Point{X: 5.8, Y: 50})
	_, back := shift.Inverse(geodesy.Point{X: 5.8, Y: 50})
	_, height := geoid.At(5.8, 50)
	for _, err := range []error{forward, back, height} {
		if outside, ok := errors.AsType[*grid.OutsideError](err); !ok || !outside.Gap {
			t.Errorf("beside a node without data: %v", err)
		}
	}
}

func TestOtherGeoTIFFsAreRefusedByName(t *testing.T) {
	t.Parallel()
	file := func(g fixture.GeoTIFF) []byte { return must(os.ReadFile(g.Write(t))) }
	plain, packed := file(fixture.GeoTIFF{}), file(fixture.GeoTIFF{Options: "-co COMPRESS=DEFLATE"})
	replaced := func(old, text string) []byte { return bytes.ReplaceAll(plain, []byte(old), []byte(text)) }
	flipped := slices.Clone(packed)
	flipped[len(flipped)-100] ^= 1
	loop := slices.Clone(plain)
	first := binary.LittleEndian.Uint32(loop[4:])
	binary.LittleEndian.PutUint32(loop[first+2+12*uint32(binary.LittleEndian.Uint16(loop[first:])):], first)
	for want, data := range map[string][]byte{
		"TYPE VELOCITY is not supported":               file(fixture.GeoTIFF{Type: "VELOCITY"}),
		"TYPE GEOCENTRIC_TRANSLATION is not supported": file(fixture.GeoTIFF{Type: "GEOCENTRIC_TRANSLATION"}),
		"compression LERC":                             file(fixture.GeoTIFF{Options: "-co COMPRESS=LERC"}),
		"projected system":                             file(fixture.GeoTIFF{Options: "-a_srs EPSG:25832"}),
		"interpolation_method biquadratic":             file(fixture.GeoTIFF{Options: "-mo interpolation_method=biquadratic"}),
		`unit "metre" of longitude_offset`:             file(fixture.GeoTIFF{Unit: "metre"}),
		"has no TYPE":                                  replaced(`"TYPE"`, `"KIND"`),
		"no band latitude_offset":                      replaced("latitude_offset", "northing_offset"),
		"neither east nor west":                        replaced(">east<", ">left<"),
		"cut short":                                    plain[:len(plain)/2],
		"damaged: in chunk":                            flipped,
		"form a loop":                                  loop,
	} {
		if _, err := grid.ParseGeoTIFF(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := grid.ParseSmallGeoTIFF(packed, 1000); err == nil || !strings.Contains(err.Error(), "the limits are") {
		t.Errorf("past the limit: %v", err)
	}
}

// Every image points at the same tags, so a small file would take gigabytes.
func TestRepeatedMetadataIsBounded(t *testing.T) {
	t.Parallel()
	data := must(os.ReadFile(fixture.GeoTIFF{Options: "-mo note=" + strings.Repeat("x", 60_000)}.Write(t)))
	order := binary.LittleEndian
	first := order.Uint32(data[4:])
	entries := slices.Clone(data[first : first+2+12*uint32(order.Uint16(data[first:]))])
	for link := int(first) + len(entries); len(data) < 300_000; link = len(data) - 4 {
		order.PutUint32(data[link:], uint32(len(data)))
		data = order.AppendUint32(append(data, entries...), 0)
	}
	if _, err := grid.ParseGeoTIFF(data); err == nil || !strings.Contains(err.Error(), "32 MiB in all") {
		t.Errorf("got %v", err)
	}
}

func FuzzGeoTIFF(f *testing.F) {
	for _, name := range []string{"LZW tiles", "BigTIFF", "Zstandard doubles", "planes in strips", "Int16", "geoid"} {
		variant := fixture.GeoTIFFVariants[name]
		variant.Options += " -srcwin 0 0 3 4"
		f.Add(must(os.ReadFile(variant.Write(f))))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		g, err := grid.ParseSmallGeoTIFF(data, 1<<12)
		if err != nil {
			return
		}
		for _, s := range g.Sheets() {
			p := geodesy.Point{X: (s.West + s.LonStep*float64(s.Columns-1)) / 3600, Y: (s.South + s.LatStep/2) / 3600}
			for _, step := range []func(geodesy.Point) (geodesy.Point, error){g.Forward, g.Inverse} {
				if q, err := step(p); err == nil && math.IsNaN(q.X+q.Y) {
					t.Errorf("%v gives %v", p, q)
				}
			}
		}
	})
}

// The grid has 36 million nodes, whose shifts are their own column and row.
func TestLargeGridKeepsFewBlocks(t *testing.T) {
	const side, across = 6017, 188
	var fetched atomic.Int64
	var down atomic.Bool
	errDown := errors.New("down")
	r := must(grid.NewRaster(2, []grid.Sheet{{Parent: -1, LonStep: 1, LatStep: 1, Columns: side, Rows: side}}, func(_, block int) ([]float32, error) {
		if fetched.Add(1); down.Load() {
			return nil, errDown
		}
		values := make([]float32, 2*33*33)
		for k := range 2 * 33 { // only two rows are read
			values[2*k], values[2*k+1] = float32(block%across*32+k%33)/1024, float32(block/across*32+k/33)/1024
		}
		return values, nil
	}))
	at := func(block int) geodesy.Point {
		return geodesy.Point{X: (float64(block%across*32) + 31.5) / 3600, Y: (float64(block/across*32) + 0.5) / 3600}
	}
	var workers sync.WaitGroup
	for range 2 {
		workers.Go(func() {
			for block := range 5000 {
				p := at(block)
				if q, err := r.Forward(p); err != nil || distance(q, geodesy.Point{X: p.X * (1 + 1./1024), Y: p.Y * (1 + 1./1024)}) > 1e-14 {
					t.Errorf("%v gives %v, %v", p, q, err)
					return
				}
			}
		})
	}
	workers.Wait()
	down.Store(true)
	kept := 0
	for block := range 5000 {
		if _, err := r.Forward(at(block)); err == nil {
			kept++
		} else if !errors.Is(err, errDown) {
			t.Fatal(err)
		}
	}
	if kept != 4000 {
		t.Errorf("%d blocks are kept after %d fetches", kept, fetched.Load())
	}
}
