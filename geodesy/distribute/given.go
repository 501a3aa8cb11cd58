package distribute

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	piecewise "github.com/pgtrans/pgtrans/geodesy/mesh"
)

// TriangleError names two given triangles that overlap by their indices, or one twice that has no area.
type TriangleError struct{ First, Second int }

func (e *TriangleError) Error() string {
	if e.First == e.Second {
		return fmt.Sprintf("triangle %d has no area", e.First+1)
	}
	return fmt.Sprintf("the triangles %d and %d overlap", e.First+1, e.Second+1)
}

// Use replaces the Delaunay triangles of a TIN. The given ones are indices of
// control points in either sense, and may leave holes and bays.
func (s *Solver) Use(triangles [][3]int) error {
	spec := s.spec
	spec.Triangles, spec.Boundary, spec.Outline, spec.Given = slices.Clone(triangles), nil, nil, true
	for k, t := range spec.Triangles {
		if spec.Method != TIN || min(t[0], t[1], t[2]) < 0 || max(t[0], t[1], t[2]) >= len(spec.Points) {
			return errors.New("triangles need the method tin, and control points for corners")
		}
		switch orient(spec.Points[t[0]], spec.Points[t[1]], spec.Points[t[2]]) {
		case 0:
			return &TriangleError{k, k}
		case -1:
			spec.Triangles[k] = [3]int{t[0], t[2], t[1]}
		}
	}
	spec.Values = make([]Vector, len(spec.Points))
	m, err := spec.mesh()
	if err != nil {
		return err
	}
	if first, second, found := m.Overlap(); found {
		return &TriangleError{first, second}
	}
	s.spec, s.spec.Values = spec, nil
	return nil
}

// mesh takes a position to the first two components of its correction.
func (s *Spec) mesh() (*piecewise.Mesh, error) {
	triangles := make([]piecewise.Triangle, len(s.Triangles))
	for k, corners := range s.Triangles {
		for corner, i := range corners {
			triangles[k].From[corner], triangles[k].To[corner] = s.Points[i], [2]float64(s.Values[i][:2])
		}
	}
	return piecewise.New(triangles)
}

func (f *Field) inGiven(p Position) Vector {
	c, err := f.given.Forward(geodesy.Point{X: p[0], Y: p[1]})
	if err != nil {
		return Vector{}
	}
	return Vector{c.X, c.Y}
}
