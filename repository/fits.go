package repository

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// StoredPoint is one version of a row of pgtrans.point.
type StoredPoint struct {
	ID       int64
	Version  uint32
	Name     string
	Geometry []byte  // EWKB
	Sigma    float64 // 0 if it has none
}

// RequireNewSetName fails unless a parameter set could be stored under name.
func (s Store) RequireNewSetName(ctx context.Context, name string) error {
	_, err := s.q.Exec(ctx, `SELECT pgtrans._require_new_set_name($1)`, name)
	return err
}

// ReadPointSets calls visit for the points of several sets as they stand at
// one moment, with the index of their set and its SRID. It takes no lock, and
// fails if a set is missing, too large or of mixed SRIDs.
func (s Store) ReadPointSets(ctx context.Context, names []string, visit func(set, srid int, p StoredPoint) error) error {
	var set, srid int
	var p StoredPoint
	rows, _ := s.q.Query(ctx, `SELECT * FROM pgtrans._read_point_sets($1)`, names)
	_, err := pgx.ForEachRow(rows, []any{&set, &srid, &p.ID, &p.Version, &p.Name, &p.Geometry, &p.Sigma}, func() error {
		return visit(set-1, srid, p)
	})
	return err
}

// OrderFittedPoints gives points an order and the results that a set made. A
// result without a status, or for an outdated version, leaves its point
// pending. Points that another transaction holds are skipped and counted.
func (s Store) OrderFittedPoints(ctx context.Context, order Order, set int32, results []PointResult) (skipped int, err error) {
	n := len(results)
	ids, versions, geometries := make([]int64, n), make([]uint32, n), make([][]byte, n)
	statuses, messages := make([]string, n), make([]string, n)
	var corrections [3][]*float64
	for axis := range corrections {
		corrections[axis] = make([]*float64, n)
	}
	for i, r := range results {
		ids[i], versions[i], geometries[i], statuses[i], messages[i] = r.ID, r.Version, r.Geometry, r.Status, r.Message
		for axis := 0; axis < 3 && r.Correction != nil; axis++ {
			corrections[axis][i] = &r.Correction[axis]
		}
	}
	err = s.q.QueryRow(ctx, `SELECT pgtrans._order_fitted_points($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)`,
		order, set, ids, versions, geometries, statuses, messages, corrections[0], corrections[1], corrections[2]).Scan(&skipped)
	return skipped, err
}

// SetIDIfEqual returns the id of the set with this name and these parameters,
// or 0 if there is none.
func (s Store) SetIDIfEqual(ctx context.Context, name string, parameters json.RawMessage) (id int32, err error) {
	err = s.q.QueryRow(ctx, `SELECT coalesce(max(id), 0) FROM pgtrans.parameter_set WHERE name = $1 AND parameters = $2`, name, parameters).Scan(&id)
	return id, err
}

// FitRecord is a row of pgtrans.fit_record.
type FitRecord struct {
	SetID         int32           `json:"set_id"`
	JobID         int64           `json:"job_id"`
	SourcePoints  string          `json:"source_points"`
	TargetPoints  string          `json:"target_points"`
	SourceSystem  json.RawMessage `json:"source_system"`
	TargetSystem  json.RawMessage `json:"target_system"`
	MapSRID       int             `json:"map_srid"`
	Magnification float64         `json:"magnification"`
	Result        json.RawMessage `json:"result"`
}

// AddFitRecord stores the statistics of a fit, but for its points.
func (s Store) AddFitRecord(ctx context.Context, record FitRecord) error {
	_, err := s.q.Exec(ctx, `INSERT INTO pgtrans.fit_record SELECT * FROM jsonb_populate_record(NULL::pgtrans.fit_record, $1)`, record)
	return err
}

// AddFitControls stores n control points, asking for one at a time.
func (s Store) AddFitControls(ctx context.Context, set int32, n int, control func(i int) (onMap [4]float64, record json.RawMessage, err error)) error {
	_, err := s.q.CopyFrom(ctx, pgx.Identifier{"pgtrans", "fit_record_control"}, []string{"set_id", "ordinal", "map", "record"},
		pgx.CopyFromSlice(n, func(i int) ([]any, error) {
			onMap, record, err := control(i)
			return []any{set, i, onMap[:], []byte(record)}, err
		}))
	return err
}

// AddFitPoints stores n transformed points, asking for one at a time.
func (s Store) AddFitPoints(ctx context.Context, set int32, n int, point func(i int) (json.RawMessage, error)) error {
	_, err := s.q.CopyFrom(ctx, pgx.Identifier{"pgtrans", "fit_record_point"}, []string{"set_id", "ordinal", "record"},
		pgx.CopyFromSlice(n, func(i int) ([]any, error) {
			record, err := point(i)
			return []any{set, i, []byte(record)}, err
		}))
	return err
}

// ErrNoFitRecord says that a set was not fitted in this database.
var ErrNoFitRecord = errors.New("it was not fitted in this database, so it has no control points or statistics here")

// FitRecord returns the statistics of a set, and calls control and point for
// the records of its points in order. The bytes are valid during the call only.
func (s Store) FitRecord(ctx context.Context, set int32, control, point func(record []byte) error) (FitRecord, error) {
	var record FitRecord
	err := s.q.QueryRow(ctx, `SELECT pg_catalog.to_jsonb(f) FROM pgtrans.fit_record f WHERE set_id OPERATOR(pg_catalog.=) $1`, set).Scan(&record)
	if errors.Is(err, pgx.ErrNoRows) {
		return record, ErrNoFitRecord
	}
	for table, visit := range map[string]func([]byte) error{"fit_record_control": control, "fit_record_point": point} {
		if err != nil {
			break
		}
		var text []byte
		rows, _ := s.q.Query(ctx, fmt.Sprintf(`SELECT record FROM pgtrans.%s WHERE set_id OPERATOR(pg_catalog.=) $1 ORDER BY ordinal`, table), set)
		_, err = pgx.ForEachRow(rows, []any{&text}, func() error { return visit(text) })
	}
	return record, err
}
