package fit

// A fit over given triangles, as an authority publishes them. Model and
// distribution together are affine in each triangle, so the set is a mesh.

import (
	"cmp"
	"errors"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/mesh"
)

func (o *Options) checkTriangles() error {
	switch {
	case o.Triangles == nil:
		return nil
	case o.Distribution != distribute.TIN || o.Model.Dimensions() != 2:
		return refuse(BadOption, nil, "", "triangles go with a plane model and the distribution tin, not with %s and %s", o.Model, o.Distribution)
	case o.Snoop || o.AreaMargin != nil:
		return refuse(BadOption, nil, "", "triangles fix the control points and the area, so they go with neither snoop nor an area margin")
	}
	return nil
}

// besideThePoint reports whether a warning judges a model that given triangles leave without effect.
func (f *fitting) besideThePoint(w Warning) bool {
	return f.Triangles != nil && slices.Contains([]Code{Suspects, GlobalTest, LargeResiduals, ScaleNotAbsorbed, LargeArea, Narrow}, w.Code)
}

// useTriangles puts the given triangles in place of Delaunay's.
func (f *fitting) useTriangles(solver *distribute.Solver, pairs []*pair) error {
	numbers, cornered := make(map[string]int, len(pairs)), make([]bool, len(pairs))
	for i, p := range pairs {
		numbers[p.source.Name] = i
	}
	triangles := make([][3]int, len(f.Triangles))
	for k, names := range f.Triangles {
		for corner, name := range names {
			i, ok := numbers[name]
			if !ok {
				return refuse(BadOption, []string{name}, "A corner must be in both point sets, and neither excluded nor a check point.",
					"the triangle %q has the corner %q, which is no control point", names, name)
			}
			triangles[k][corner], cornered[i] = i, true
		}
	}
	var loose []string
	for i, p := range pairs {
		if !cornered[i] {
			loose = append(loose, p.source.Name)
		}
	}
	if loose != nil {
		return refuse(BadOption, loose, "Add the missing triangles, or name these as check points.", "no triangle has a corner at %s", listed(loose))
	}
	err := solver.Use(triangles)
	if bad, ok := errors.AsType[*distribute.TriangleError](err); ok && bad.First == bad.Second {
		return refuse(BadOption, f.Triangles[bad.First][:], "", "the triangle %q has no area", f.Triangles[bad.First])
	} else if ok {
		return refuse(BadOption, f.Triangles[bad.First][:], "", "the triangles %q and %q overlap", f.Triangles[bad.First], f.Triangles[bad.Second])
	}
	return err
}

// Mesh returns a fit over given triangles as such, from Source to Target. It is nil for any other fit.
func (t *Transformation) Mesh() (*mesh.Mesh, error) {
	spec := &t.Distribution
	if !spec.Given {
		return nil, nil
	}
	if _, err := t.step(*spec); err != nil || t.Model.Dimensions() != 2 {
		return nil, cmp.Or(err, errors.New("given triangles need a plane model"))
	}
	triangles := make([]mesh.Triangle, len(spec.Triangles))
	for k, corners := range spec.Triangles {
		for corner, i := range corners {
			from := vector{spec.Points[i][0], spec.Points[i][1]}.plus(t.Origin)
			to := t.undistributed(from).plus(vector(spec.Values[i]))
			triangles[k].From[corner], triangles[k].To[corner] = [2]float64(from[:2]), [2]float64(to[:2])
		}
	}
	return mesh.New(triangles)
}

// meshStep reports as the correction what the mesh adds to the model.
type meshStep struct {
	*mesh.Mesh
	model mesh.Model
}

func newMeshStep(given *mesh.Mesh, s *step) *meshStep {
	return &meshStep{given, mesh.Model{
		Origin: [2]float64(s.origin[:2]), Offset: [2]float64(s.offset[:2]), Matrix: [2][2]float64{[2]float64(s.linear[0][:2]), [2]float64(s.linear[1][:2])},
	}}
}

func (m *meshStep) Apply(p geodesy.Point, inverse bool) (geodesy.Point, geodesy.Correction, error) {
	flat := [2]float64{p.X, p.Y}
	out, err := m.ApplyAll(flat[:], 2, inverse)
	return geodesy.Point{X: flat[0], Y: flat[1], Z: p.Z}, out.Last, err
}

func (m *meshStep) ApplyAll(flat []float64, stride int, inverse bool) (geodesy.Outcome, error) {
	return m.Refine(&m.model, flat, stride, inverse)
}
