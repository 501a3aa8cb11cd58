package grid_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// gtx has two rows of three nodes, a degree apart, from 350° east, 50° north.
func gtx(heights ...float32) []byte {
	data := must(binary.Append(nil, binary.BigEndian, []float64{50, 350, 1, 1}))
	data = must(binary.Append(data, binary.BigEndian, []int32{2, 3}))
	return must(binary.Append(data, binary.BigEndian, heights))
}

func TestGeoidAgreesWithPROJ(t *testing.T) {
	path := fixture.ProjGrid(t, "egm96_15.gtx")
	heights := must(must(grid.ParseGTX(must(os.ReadFile(path)))).HeightSet("egm96", system(4326), geodesy.Undulation))
	tr := must(geodesy.NewTransformer(system(4326), system(4326), geodesy.Options{HeightSet: heights}))
	random := rand.New(rand.NewPCG(3, 4))
	points := []geodesy.Point{{X: 179.9, Y: 10}, {X: -180, Y: -20}, {X: 16.37, Y: 48.21, Z: 170}}
	for range 2000 {
		points = append(points, geodesy.Point{X: 360*random.Float64() - 180, Y: 178*random.Float64() - 89, Z: 100})
	}
	for i, want := range fixture.CCT(t, "+proj=vgridshift +multiplier=1 +grids="+path, points) {
		got, _, err := tr.Point(points[i], true)
		if err != nil || !(math.Abs(got.Z-want.Z) < 1e-6) {
			t.Fatalf("%v: got %v, %v; PROJ has %v", points[i], got, err, want)
		}
	}
}

func TestSurfaceHasNoValueInGapsOrOutside(t *testing.T) {
	surface := must(grid.ParseGTX(gtx(40, 42, 44, 44, 46, -88.8888)))
	if got, err := surface.At(-9.5, 50.5); err != nil || got != 43 {
		t.Errorf("got %g, %v", got, err)
	}
	if want := (geodesy.Box{West: -10, South: 50, East: -8, North: 51}); surface.Bounds() != want {
		t.Errorf("the bounds are %v", surface.Bounds())
	}
	for _, p := range [][2]float64{{-8.5, 50.5}, {-10.01, 50.5}, {-9.5, 51.01}, {math.NaN(), 50.5}} {
		if got, err := surface.At(p[0], p[1]); !isOutside(err) {
			t.Errorf("%v: got %g, %v", p, got, err)
		}
	}
}

func TestDamagedGTXIsRefused(t *testing.T) {
	for want, data := range map[string][]byte{
		"shorter":   gtx()[:39],
		"cut short": gtx(1, 2, 3, 4, 5),
		"doubles":   gtx(make([]float32, 12)...),
		"not a GTX": []byte(strings.Repeat("name,east,north\n", 9)),
	} {
		if _, err := grid.ParseGTX(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzGTX(f *testing.F) {
	f.Add(gtx(40, 42, 44, 44, 46, -88.8888), -9.5, 50.5)
	f.Fuzz(func(t *testing.T, data []byte, lon, lat float64) {
		surface, err := grid.ParseGTX(data)
		if err != nil {
			return
		}
		b := surface.Bounds()
		for _, p := range [][2]float64{{lon, lat}, {b.West, b.South}, {b.East, b.North}} {
			if h, err := surface.At(p[0], p[1]); err == nil && !(math.Abs(h) < 2000) {
				t.Fatalf("%v has the height %g", p, h)
			}
		}
	})
}
