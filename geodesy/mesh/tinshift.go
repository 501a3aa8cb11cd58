package mesh

// PROJ's "Triangulation-based transformation" format, versions 1.0 and 1.1: a
// JSON object with a table of vertices and one of triangles, each with named
// columns. Its fallback_strategy is not followed, since it would extrapolate without limit.

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
)

// MaxTinshiftBytes is the size of the largest tinshift file.
const MaxTinshiftBytes = 64 << 20

// Tinshift is a triangulation in PROJ's form.
type Tinshift struct {
	*Mesh
	// Vertical says that the file changes heights. The mesh then takes a position to (the change, 0).
	Vertical bool
	// Source and Target are the EPSG codes that the file states, or 0. Heights are the second half of one such as EPSG:2393+5717.
	Source, Target, SourceHeights, TargetHeights int
	// Publisher and Region are empty if the file does not tell.
	Publisher, Region string
}

const byteOrderMark = "\ufeff"

// IsTinshift reports whether data looks like a tinshift file.
func IsTinshift(data []byte) bool {
	return bytes.HasPrefix(bytes.TrimLeft(data, byteOrderMark+" \t\r\n"), []byte("{")) && bytes.Contains(data, []byte(`"triangulation_file"`))
}

var epsgCodes = regexp.MustCompile(`^(?i:EPSG):(\d{1,6})(?:\+(?:EPSG:)?(\d{1,6}))?$`)

func codes(crs string) (position, heights int) {
	if m := epsgCodes.FindStringSubmatch(crs); m != nil {
		position, _ = strconv.Atoi(m[1])
		heights, _ = strconv.Atoi(m[2])
	}
	return position, heights
}

// table reads columns by their names, and keeps the first error.
type table struct {
	name    string
	columns []string
	rows    [][]json.RawMessage
	err     error
}

func (t *table) column(name string) []float64 {
	values, i := make([]float64, len(t.rows)), slices.Index(t.columns, name)
	for k := 0; k < len(values) && t.err == nil; k++ {
		switch {
		case i < 0:
			t.err = fmt.Errorf("%s_columns lacks %s", t.name, name)
		case len(t.rows[k]) != len(t.columns):
			t.err = fmt.Errorf("row %d of %s has %d values for %d columns", k+1, t.name, len(t.rows[k]), len(t.columns))
		default:
			if values[k], t.err = strconv.ParseFloat(string(t.rows[k][i]), 64); t.err != nil {
				t.err = fmt.Errorf("%s in row %d of %s is not a number", name, k+1, t.name)
			}
		}
	}
	return values
}

// ParseTinshift reads a file that changes either positions or heights.
func ParseTinshift(data []byte) (*Tinshift, error) {
	if len(data) > MaxTinshiftBytes {
		return nil, fmt.Errorf("the triangulation is larger than the limit of %d MiB", MaxTinshiftBytes>>20)
	}
	var file struct {
		Type                string   `json:"file_type"`
		Version             string   `json:"format_version"`
		Input               string   `json:"input_crs"`
		Output              string   `json:"output_crs"`
		Components          []string `json:"transformed_components"`
		VertexColumns       []string `json:"vertices_columns"`
		TriangleColumns     []string `json:"triangles_columns"`
		Vertices, Triangles [][]json.RawMessage
		Authority, Extent   struct{ Name string }
	}
	switch err := json.Unmarshal(bytes.TrimPrefix(data, []byte(byteOrderMark)), &file); {
	case err != nil:
		return nil, fmt.Errorf("not a tinshift file: %w", err)
	case file.Type != "triangulation_file":
		return nil, errors.New(`not a tinshift file: its file_type is not "triangulation_file"`)
	case file.Version != "1.0" && file.Version != "1.1":
		return nil, fmt.Errorf("the tinshift file has format_version %q; 1.0 and 1.1 are read", file.Version)
	case len(file.Components) != 1 || file.Components[0] != "horizontal" && file.Components[0] != "vertical":
		return nil, fmt.Errorf(`the tinshift file transforms %q, and a set takes either "horizontal" or "vertical"; load a copy for each`, file.Components)
	case len(file.Triangles) > MaxTriangles:
		return nil, fmt.Errorf("the file has %d triangles, and the limit is %d", len(file.Triangles), MaxTriangles)
	}
	t := &Tinshift{Vertical: file.Components[0] == "vertical", Publisher: file.Authority.Name, Region: file.Extent.Name}
	t.Source, t.SourceHeights = codes(file.Input)
	t.Target, t.TargetHeights = codes(file.Output)
	triangles, err := t.join(&table{name: "vertices", columns: file.VertexColumns, rows: file.Vertices},
		&table{name: "triangles", columns: file.TriangleColumns, rows: file.Triangles})
	if err == nil {
		t.Mesh, err = New(triangles)
	}
	return t, err
}

func (t *Tinshift) join(vertices, corners *table) ([]Triangle, error) {
	x, y := vertices.column("source_x"), vertices.column("source_y")
	var toX []float64
	toY := make([]float64, len(x))
	switch {
	case !t.Vertical:
		toX, toY = vertices.column("target_x"), vertices.column("target_y")
	case slices.Contains(vertices.columns, "offset_z"):
		toX = vertices.column("offset_z")
	default:
		toX = vertices.column("target_z")
		for i, z := range vertices.column("source_z") {
			toX[i] -= z
		}
	}
	triangles := make([]Triangle, len(corners.rows))
	for corner, name := range []string{"idx_vertex1", "idx_vertex2", "idx_vertex3"} {
		for k, number := range corners.column(name) {
			i := int(number)
			if err := cmp.Or(vertices.err, corners.err); err != nil {
				return nil, err
			} else if float64(i) != number || i < 0 || i >= len(x) {
				return nil, fmt.Errorf("triangle %d names vertex %g, and there are %d, counted from 0", k+1, number, len(x))
			}
			triangles[k].From[corner], triangles[k].To[corner] = [2]float64{x[i], y[i]}, [2]float64{toX[i], toY[i]}
		}
	}
	return triangles, nil
}
