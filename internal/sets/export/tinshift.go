package export

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// maxVertices keeps the file below the 10 MB that PROJ 9.1 reads.
const maxVertices = 80_000

// mesh approximates a transformer by triangles.
type mesh struct {
	exact     *geodesy.Transformer
	area      extent
	positions []distribute.Position
	offsets   []distribute.Vector // the result less the position
	known     map[distribute.Position]bool
}

// tinshift triangulates the control points and the corners of the area, and
// then splits triangles until they follow the set closely enough.
func (j *job) tinshift() error {
	source, target := j.Set.Source, j.Set.Target
	switch j.Set.Fit.Model.Dimensions() {
	case 1:
		target = source
	case 3:
		source, target = j.From, j.To
	}
	m := &mesh{known: map[distribute.Position]bool{}}
	var err error
	if m.exact, err = j.transformer(source, target, geodesy.KeepHeights); err != nil {
		return err
	}
	if m.area, err = j.area(m.exact); err != nil {
		return err
	}
	seeds, err := j.controlPoints(source)
	if err != nil {
		return err
	}
	if len(seeds) > maxVertices-9 {
		return fmt.Errorf("set %q has more control points than the %d vertices that PROJ can load; choose --format ntv2", j.Set.Name, maxVertices)
	}
	for _, p := range append(seeds, m.area.lattice(1)...) {
		if err := m.add(p); err != nil {
			return err
		}
	}
	spec, err := j.refine(m)
	if err != nil {
		return err
	}
	j.Contents = fmt.Sprintf("%d vertices and %d triangles", len(m.positions), len(spec.Triangles))
	j.steps = slices.Concat(convert(j.From, source), one("+proj=tinshift +file="+quote(j.Path)), convert(target, j.To))
	j.File, err = m.file(j.Set.Name, spec.Triangles, j.Set.Heights != nil)
	return err
}

// round keeps the file short at a cost of 0.5 µm, or of 0.05 µm in degrees.
func round(v float64, s *geodesy.System) float64 {
	scale := 1e6
	if s.Kind() == geodesy.Geographic {
		scale = 1e12
	}
	if s.Kind() == geodesy.Local {
		return v // its unit may be anything, such as a metre on a map sheet
	}
	return math.Round(v*scale) / scale
}

func (m *mesh) add(p geodesy.Point) error {
	p = geodesy.Point{X: round(p.X, m.exact.Source()), Y: round(p.Y, m.exact.Source())}
	at := distribute.Position{p.X, p.Y}
	if m.known[at] {
		return nil
	}
	q, _, err := m.exact.Point(p, true)
	if err != nil {
		return fmt.Errorf("the triangulation would reach beyond the set: %w", err)
	}
	m.known[at] = true
	m.positions, m.offsets = append(m.positions, at), append(m.offsets, distribute.Vector{q.X - p.X, q.Y - p.Y, q.Z})
	return nil
}

func (m *mesh) errorOf(p geodesy.Point, offset distribute.Vector) float64 {
	want, _, err := m.exact.Point(p, true)
	if err != nil {
		return 0 // beyond the edge
	}
	return distance(m.exact.Target(), geodesy.Point{X: p.X + offset[0], Y: p.Y + offset[1], Z: offset[2]}, want, true)
}

// Places in a triangle, as weights of its corners: the centre, the middle of
// each side, and near each corner, where a distribution may have a sharp peak.
var inTriangle = [][3]float64{
	{1. / 3, 1. / 3, 1. / 3}, {0.5, 0.5, 0}, {0, 0.5, 0.5}, {0.5, 0, 0.5},
	{0.7, 0.15, 0.15}, {0.15, 0.7, 0.15}, {0.15, 0.15, 0.7},
	{0.75, 0.25, 0}, {0.25, 0.75, 0}, {0, 0.75, 0.25}, {0, 0.25, 0.75}, {0.75, 0, 0.25}, {0.25, 0, 0.75},
}

// worstIn returns the worst of the places in a triangle.
func (m *mesh) worstIn(corners [3]int) probe {
	worst := probe{error: -1}
	a, b, c := m.positions[corners[0]], m.positions[corners[1]], m.positions[corners[2]]
	for _, w := range inTriangle {
		var offset distribute.Vector
		for k := range offset {
			offset[k] = w[0]*m.offsets[corners[0]][k] + w[1]*m.offsets[corners[1]][k] + w[2]*m.offsets[corners[2]][k]
		}
		p := geodesy.Point{X: w[0]*a[0] + w[1]*b[0] + w[2]*c[0], Y: w[0]*a[1] + w[1]*b[1] + w[2]*c[1]}
		if e := m.errorOf(p, offset); e > worst.error {
			worst.at, worst.error = p, e
		}
	}
	worst.reach = geodesy.Point{X: max(a[0], b[0], c[0]) - min(a[0], b[0], c[0]), Y: max(a[1], b[1], c[1]) - min(a[1], b[1], c[1])}
	return worst
}

func (j *job) refine(m *mesh) (distribute.Spec, error) {
	const maxRounds = 60
	measured := map[[3]int]probe{}
	for round := 1; ; round++ {
		solver, err := distribute.NewSolver(j.ctx, distribute.TIN, m.positions)
		if err != nil {
			return distribute.Spec{}, err
		}
		spec := solver.Spec(m.offsets)
		field, err := distribute.New(spec)
		if err != nil {
			return spec, err
		}
		probes := make([]probe, len(spec.Triangles))
		for i, corners := range spec.Triangles {
			slices.Sort(corners[:])
			if _, ok := measured[corners]; !ok {
				measured[corners] = m.worstIn(corners)
			}
			probes[i] = measured[corners]
		}
		j.climb(probes, func(p geodesy.Point) float64 {
			if p.X < m.area.low.X || p.X > m.area.high.X || p.Y < m.area.low.Y || p.Y > m.area.high.Y {
				return 0
			}
			return m.errorOf(p, field.Exact(distribute.Position{p.X, p.Y}))
		})
		if j.Coarse = j.worst > j.aim(); !j.Coarse || round == maxRounds || len(m.positions) >= maxVertices {
			return spec, nil
		}
		for _, p := range probes {
			// The worst go first, so that the limit on vertices falls where it matters least.
			if p.error > max(j.aim(), j.worst/8) && len(m.positions) < maxVertices {
				if err := m.add(p.at); err != nil {
					return spec, err
				}
			}
		}
	}
}

// file follows triangulation.schema.json of PROJ.
func (m *mesh) file(name string, triangles [][3]int, vertical bool) ([]byte, error) {
	doc := struct {
		FileType        string      `json:"file_type"`
		FormatVersion   string      `json:"format_version"`
		Name            string      `json:"name"`
		Components      []string    `json:"transformed_components"`
		VertexColumns   []string    `json:"vertices_columns"`
		TriangleColumns []string    `json:"triangles_columns"`
		Vertices        [][]float64 `json:"vertices"`
		Triangles       [][3]int    `json:"triangles"`
	}{
		"triangulation_file", "1.0", name, []string{"horizontal"}, []string{"source_x", "source_y", "target_x", "target_y"},
		[]string{"idx_vertex1", "idx_vertex2", "idx_vertex3"}, nil, triangles,
	}
	if vertical {
		doc.Components, doc.VertexColumns = []string{"vertical"}, []string{"source_x", "source_y", "offset_z"}
	}
	for i, p := range m.positions {
		o, target := m.offsets[i], m.exact.Target()
		vertex := []float64{p[0], p[1], round(p[0]+o[0], target), round(p[1]+o[1], target)}
		if vertical {
			vertex = []float64{p[0], p[1], o[2]}
		}
		doc.Vertices = append(doc.Vertices, vertex)
	}
	return json.Marshal(doc)
}
