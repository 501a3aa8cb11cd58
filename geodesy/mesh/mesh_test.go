package mesh_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/mesh"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestFinlandAgreesWithPROJ(t *testing.T) {
	path := fixture.Public(t, "geotiff/fi_nls_ykj_etrs35fin.json")
	m := must(mesh.ParseTinshift(must(os.ReadFile(path))))
	if m.Source != 2393 || m.Target != 3067 || m.Vertical {
		t.Errorf("from %d to %d", m.Source, m.Target)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var worst float64
	for i, step := range []func(geodesy.Point) (geodesy.Point, error){m.Forward, m.Inverse} {
		points := make([]geodesy.Point, 3000)
		for k := range points {
			points[k] = geodesy.Point{X: 3e6*float64(1-i) + 8e5*random.Float64(), Y: 6.5e6 + 1.4e6*random.Float64()}
		}
		for k, want := range fixture.CCT(t, strings.Repeat("-I ", i)+"+proj=tinshift +file="+path, points) {
			got, err := step(points[k])
			if errors.Is(err, mesh.ErrOutside) != math.IsNaN(want.X) {
				t.Fatalf("%v gives %v, %v, and in PROJ %v", points[k], got, err, want)
			} else if !math.IsNaN(want.X) {
				worst = max(worst, math.Hypot(got.X-want.X, got.Y-want.Y))
			}
		}
	}
	if t.Logf("worst %.2g m", worst); !(worst < 1e-6) {
		t.Error("want under 0.001 mm")
	}
}

// A town within a country has cells that need lattices of their own.
func TestEveryTriangleIsFound(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	points := make([]distribute.Position, 1500)
	for i := range points {
		reach := []float64{1e5, 1e3, 10}[i%3]
		points[i] = distribute.Position{6e5 + reach*random.NormFloat64(), 2e5 + reach*random.NormFloat64()}
	}
	image := func(p [2]float64) [2]float64 {
		return [2]float64{2e6 + p[0] + 0.3*math.Sin(p[1]/5e3), 1e6 + p[1]*1.00001}
	}
	var triangles []mesh.Triangle
	for k, corners := range must(distribute.NewSolver(t.Context(), distribute.TIN, points)).Spec(nil).Triangles {
		if k%2 == 0 {
			corners[1], corners[2] = corners[2], corners[1]
		}
		var triangle mesh.Triangle
		for i, corner := range corners {
			triangle.From[i], triangle.To[i] = points[corner], image(points[corner])
		}
		triangles = append(triangles, triangle)
	}
	m := must(mesh.New(triangles))
	if a, b, found := m.Overlap(); found {
		t.Errorf("%d and %d overlap", a, b)
	}
	var flat, want []float64
	for _, triangle := range triangles {
		u := random.Float64()
		for _, w := range [][2]float64{{0, 0}, {u, 0}, {u, 1 - u}, {u / 2, 0.3}} {
			mix := func(c [3][2]float64) geodesy.Point {
				return geodesy.Point{X: c[0][0] + w[0]*(c[1][0]-c[0][0]) + w[1]*(c[2][0]-c[0][0]), Y: c[0][1] + w[0]*(c[1][1]-c[0][1]) + w[1]*(c[2][1]-c[0][1])}
			}
			from, to := mix(triangle.From), mix(triangle.To)
			there, back := must(m.Forward(from)), must(m.Inverse(to))
			flat, want = append(flat, from.X, from.Y, 7), append(want, there.X, there.Y, 7)
			if miss := max(math.Hypot(there.X-to.X, there.Y-to.Y), math.Hypot(back.X-from.X, back.Y-from.Y)); !(miss < 1e-7) {
				t.Fatalf("%v at %v misses by %g m", triangle, w, miss)
			}
		}
	}
	local := must(geodesy.BuiltinSystem(0))
	all := must(geodesy.NewTransformer(local, local, geodesy.Options{Set: must(geodesy.NewSet(geodesy.SetConfig{Source: local, Target: local, Step: m}))}))
	if must(all.Transform(flat, geodesy.XYM)); !slices.Equal(flat, want) {
		t.Error("a batch gives other bits than its vertices one by one")
	}
	if _, err := all.Reverse().Transform(append(flat, 0, 0, 7), geodesy.XYM); !errors.Is(err, mesh.ErrOutside) {
		t.Errorf("with a last vertex outside: %v", err)
	}
	for _, p := range []geodesy.Point{{}, {X: math.NaN()}, {X: math.Inf(1), Y: 2e5}} {
		if _, err := m.Forward(p); !errors.Is(err, mesh.ErrOutside) {
			t.Errorf("%v: %v", p, err)
		}
	}
}

const square = `{"file_type": "triangulation_file", "format_version": "1.0", "transformed_components": ["horizontal"],
	"vertices_columns": ["target_x", "target_y", "name", "source_x", "source_y"],
	"vertices": [[0, 0, "a", 0, 0], [10, 0, "b", 10, 0], [0, 10, "c", 0, 10], [4, 4, "d", 6, 6]],
	"triangles_columns": ["idx_vertex1", "idx_vertex2", "idx_vertex3"], "triangles": [[0, 1, 2], [1, 3, 2], [0, 0, 1]]}`

func TestWayBackFailsInAFold(t *testing.T) {
	m := must(mesh.ParseTinshift([]byte(square)))
	if _, err := m.Inverse(geodesy.Point{X: 4.5, Y: 4.5}); !errors.Is(err, mesh.ErrFolded) {
		t.Errorf("in the fold: %v", err)
	}
	if _, err := m.ApplyAll([]float64{1, 1, 4.5, 4.5}, 2, true); !errors.Is(err, mesh.ErrFolded) {
		t.Errorf("a batch in the fold: %v", err)
	}
	if p := (geodesy.Point{X: 1.25, Y: 2.5, Z: 3}); must(m.Inverse(p)) != p {
		t.Error("beside the fold, the point moves")
	}
}

func TestDamagedTinshiftIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{`"1.0"`, `"2.0"`, "format_version"},
		{`["horizontal"]`, `["horizontal", "vertical"]`, "either"},
		{`["horizontal"]`, `["vertical"]`, "lacks target_z"},
		{`"source_y"`, `"north"`, "lacks source_y"},
		{`[4, 4, "d", 6, 6]`, `[4, 4, "d", 6]`, "row 4 of vertices has 4 values"},
		{`[4, 4,`, `[null, 4,`, "target_x in row 4 of vertices is not a number"},
		{`[4, 4,`, `[4e30, 4,`, "no coordinate"},
		{`[1, 3, 2]`, `[1, 4, 2]`, "names vertex 4"},
		{`[1, 3, 2]`, `[1, 2.5, 2]`, "names vertex 2.5"},
		{`[0, 1, 2], [1, 3, 2], `, ``, "none of the triangles has an area"},
		{`]]}`, `]`, "not a tinshift file"},
	} {
		if _, err := mesh.ParseTinshift([]byte(strings.Replace(square, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func FuzzTinshift(f *testing.F) {
	f.Add([]byte(square), 2.0, 3.0)
	f.Fuzz(func(t *testing.T, data []byte, x, y float64) {
		m, err := mesh.ParseTinshift(data)
		if err != nil {
			return
		}
		for _, step := range []func(geodesy.Point) (geodesy.Point, error){m.Forward, m.Inverse} {
			if q, err := step(geodesy.Point{X: x, Y: y}); err == nil && math.IsNaN(q.X+q.Y) {
				t.Errorf("(%g, %g) gives %v", x, y, q)
			}
		}
	})
}

// Each triangle moves its points east by its number, which shows the one that was taken.
func TestFirstOfOverlappingTrianglesHolds(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	triangles, singles := make([]mesh.Triangle, 60), make([]*mesh.Mesh, 60)
	for k := range triangles {
		x, y := 100*random.Float64(), 100*random.Float64()
		for i := range 3 {
			corner := [2]float64{x + 10*random.NormFloat64(), y + 10*random.NormFloat64()}
			triangles[k].From[i], triangles[k].To[i] = corner, [2]float64{corner[0] + float64(k), corner[1]}
		}
		singles[k] = must(mesh.New(triangles[k : k+1]))
	}
	var flat, want []float64
	for at := 0.0; at < 2000; at += 0.1 {
		p := geodesy.Point{X: 50 + 60*math.Sin(at/7), Y: 50 + 60*math.Sin(at/9.3)}
		for _, single := range singles {
			if q, err := single.Forward(p); err == nil {
				flat, want = append(flat, p.X, p.Y), append(want, q.X, q.Y)
				break
			}
		}
	}
	if must(must(mesh.New(triangles)).ApplyAll(flat, 2, false)); len(want) < 4000 || !slices.Equal(flat, want) {
		t.Errorf("of %d vertices, some take a later triangle", len(want)/2)
	}
}

func TestRefineReportsTheCorrections(t *testing.T) {
	m := must(mesh.New([]mesh.Triangle{{From: [3][2]float64{{0, 0}, {8, 0}, {0, 8}}, To: [3][2]float64{{100, 0}, {114, 8}, {100, 8}}}}))
	model := &mesh.Model{Origin: [2]float64{1, 1}, Offset: [2]float64{101, 1}, Matrix: [2][2]float64{{1, 0}, {0, 1}}}
	flat := []float64{0, 0, 7, 4, 1, 7, 2, 2, 7}
	for i, sign := range []float64{1, -1} {
		out := must(m.Refine(model, flat, 3, i == 1))
		if miss := math.Abs(out.MaxCorrection-5) + math.Abs(out.Last.East-1.5*sign) + math.Abs(out.Last.North-2*sign); !(miss < 1e-12) {
			t.Errorf("in direction %v the outcome is %+v", sign, out)
		}
	}
}
