// Package boundaryjob runs the jobs of pgtrans.homogenise and pgtrans.check_boundaries.
package boundaryjob

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/homogenise"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/repository"
)

// Summary is the order and the outcome of either job, as pgtrans.boundary_summary has it.
type Summary struct {
	homogenise.Tolerances
	Tables []string           `json:"tables"`
	Source geodesy.Definition `json:"source"`
	Target geodesy.Definition `json:"target"`
	// Geometries were read, and Skipped among them left out. Vertices are the distinct ones of the others.
	Geometries int64 `json:"geometries"`
	Skipped    int64 `json:"skipped"`
	Vertices   int   `json:"vertices"`

	// Check is the outcome of a check. The rest is for a homogenisation.
	Check *homogenise.Findings `json:"check,omitempty"`

	Base          string             `json:"base,omitempty"`
	MaxCorrection float64            `json:"max_correction,omitempty"`
	ControlPoints int                `json:"control_points,omitempty"`
	Corrected     int                `json:"corrected,omitempty"`
	Adjustment    *homogenise.Result `json:"adjustment,omitempty"`
}

// sheet is a map with the result of each vertex.
type sheet struct {
	homogenise.Map
	results []homogenise.XY
	walker  ewkb.Walker
}

// place gives a vertex its result, unless it has one, and returns the one that it has.
func (s *sheet) place(source, result homogenise.XY) (homogenise.XY, error) {
	v, err := s.Vertex(source)
	if err != nil {
		return result, err
	}
	if v == len(s.results) {
		s.results = append(s.results, result)
	}
	return s.results[v], nil
}

func (s *sheet) add(paths []ewkb.Path) error {
	feature := make([]homogenise.Path, len(paths))
	for i, p := range paths {
		feature[i] = homogenise.Path(p)
	}
	return s.Add(feature...)
}

func (s *Summary) save(ctx context.Context, store repository.Store, job int64, setID int32, found []homogenise.Defect) (stored int64, err error) {
	defects := make([]repository.Defect, len(found))
	for i, d := range found {
		defects[i] = repository.Defect{Problem: string(d.Kind), Size: d.Size, East: d.At[0], North: d.At[1]}
	}
	text, err := json.Marshal(s)
	if err != nil {
		return 0, err
	}
	return store.AddBoundaries(ctx, job, setID, text, s.Target.SRID, defects)
}

// outcome warns of defects, which are of the given sort, and of geometries that were left out for the given reason.
func (s *Summary) outcome(job, defects int64, sort, reason string) repository.Summary {
	outcome := repository.Summary{Rows: s.Geometries}
	if defects > 0 {
		outcome.Warnings = []string{fmt.Sprintf("%s: %d; SELECT * FROM pgtrans.boundary_defect WHERE job_id = %d lists them", sort, defects, job)}
	}
	if s.Skipped > 0 {
		outcome.Warnings = append(outcome.Warnings, fmt.Sprintf("%d of %d geometries were left out, since %s", s.Skipped, s.Geometries, reason))
	}
	return outcome
}
