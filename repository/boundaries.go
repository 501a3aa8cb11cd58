package repository

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// AddCorrections stores the n corrections of a set that was added in the same transaction.
func (s Store) AddCorrections(ctx context.Context, setID int32, n int, correction func(i int) (source, target [2]float64)) error {
	_, err := s.q.CopyFrom(ctx, pgx.Identifier{"pgtrans", "_stored_correction"}, []string{"set_id", "source_x", "source_y", "target_x", "target_y"},
		pgx.CopyFromSlice(n, func(i int) ([]any, error) {
			source, target := correction(i)
			return []any{setID, source[0], source[1], target[0], target[1]}, nil
		}))
	return err
}

// Corrections visits those of a set in the order of their sources. It finds none if the caller may not see them.
func (s Store) Corrections(ctx context.Context, setID int32, visit func(source, target [2]float64)) error {
	var source, target [2]float64
	rows, _ := s.q.Query(ctx, `SELECT source_x, source_y, target_x, target_y FROM pgtrans.correction
		WHERE set_id OPERATOR(pg_catalog.=) $1 ORDER BY source_x, source_y`, setID)
	_, err := pgx.ForEachRow(rows, []any{&source[0], &source[1], &target[0], &target[1]}, func() error {
		visit(source, target)
		return nil
	})
	return err
}

// StagedGeometries visits the geometries that a job's order has read, each with its result or nil. The bytes are valid during the call only.
func (s Store) StagedGeometries(ctx context.Context, job int64, visit func(source, result []byte) error) error {
	var source, result pgtype.DriverBytes
	rows, _ := s.q.Query(ctx, `SELECT unnest(sources), unnest(results) FROM (SELECT * FROM pgtrans._staged_geometry WHERE job_id = $1 ORDER BY number) s`, job)
	_, err := pgx.ForEachRow(rows, []any{&source, &result}, func() error { return visit(source, result) })
	return err
}

// Defect is a row of pgtrans.boundary_defect.
type Defect struct {
	Problem string  `json:"problem"`
	Size    float64 `json:"size"` // metres; 0 for an invalid geometry
	East    float64 `json:"east"`
	North   float64 `json:"north"`
}

// AddBoundaries stores the outcome of a job on staged geometries, and drops those. setID is 0 for a check, to whose defects
// it adds the results that became invalid. It returns the number of defects.
func (s Store) AddBoundaries(ctx context.Context, job int64, setID int32, summary json.RawMessage, srid int, defects []Defect) (stored int64, err error) {
	n := len(defects)
	problems, sizes, east, north := make([]string, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i, d := range defects {
		problems[i], sizes[i], east[i], north[i] = d.Problem, d.Size, d.East, d.North
	}
	err = s.q.QueryRow(ctx, `SELECT pgtrans._store_boundaries($1, nullif($2, 0), $3, $4, $5, $6, $7, $8)`,
		job, setID, summary, srid, problems, sizes, east, north).Scan(&stored)
	return stored, err
}

// Boundaries is the stored outcome of a homogenisation or a check.
type Boundaries struct {
	JobID int64 `json:"job_id"`
	// Set is empty for a check.
	Set       string          `json:"parameter_set"`
	Database  string          `json:"database"`
	OrderedBy string          `json:"ordered_by"`
	Summary   json.RawMessage `json:"summary"`
	// Counts has the number of defects by problem, and Defects the largest.
	Counts  map[string]int64 `json:"counts"`
	Defects []Defect         `json:"defects"`
}

// Boundaries returns the outcome for a job or a set, or nil if there is none that the caller may see.
func (s Store) Boundaries(ctx context.Context, job int64, setID int32, maxDefects int) (*Boundaries, error) {
	var b *Boundaries
	err := s.q.QueryRow(ctx, `SELECT r FROM pgtrans._boundary_report($1, $2, $3) r`, job, setID, maxDefects).Scan(&b)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	}
	return b, err
}

// RequireMemberOfCreator fails unless a role has the rights of the one that made a set.
func (s Store) RequireMemberOfCreator(ctx context.Context, role uint32, set string) error {
	var member bool
	err := s.q.QueryRow(ctx, `SELECT pg_has_role($1::oid, created_by::oid, 'USAGE') OR pgtrans._is_trusted(pg_get_userbyid($1))
		FROM pgtrans.parameter_set WHERE name = $2`, role, set).Scan(&member)
	if err == nil && !member {
		err = errors.New("the corrections of a homogenised set are for the role that made it, and for its members")
	}
	return err
}
