package repository

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// PendingPoint is a row of pgtrans.point that waits for its result.
type PendingPoint struct {
	ID       int64
	Version  uint32
	Geometry []byte // EWKB
	Order
}

// PendingPoints returns up to limit points that nobody is editing. It holds
// no lock afterwards, so two daemons may get the same ones; only one writes.
func (s Store) PendingPoints(ctx context.Context, limit int) ([]PendingPoint, error) {
	var points []PendingPoint
	err := s.brief(ctx, func(b *pgx.Batch) {
		b.Queue(`
			WITH free AS MATERIALIZED (SELECT *, xmin AS version FROM pgtrans.point WHERE status = 'pending' ORDER BY id LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED)
			SELECT id, version, geom::bytea, target_srid, coalesce(pgtrans._at_epoch(parameter_set, epoch), ''), heights, inverse FROM free`, limit).
			Query(func(rows pgx.Rows) (err error) {
				points, err = pgx.CollectRows(rows, func(row pgx.CollectableRow) (p PendingPoint, err error) {
					err = row.Scan(&p.ID, &p.Version, &p.Geometry, &p.TargetSRID, &p.ParameterSet, &p.Heights, &p.Inverse)
					return p, err
				})
				return err
			})
	})
	return points, err
}

// PointResult is the outcome for one version of a point.
type PointResult struct {
	ID       int64
	Version  uint32
	Geometry []byte // EWKB, nil if the point failed
	Status   string
	Message  string
	Residual pgtype.Float8
	Set      pgtype.Int4
	// Correction is east, north and up. It is nil unless the set was fitted.
	Correction *[3]float64
}

// WritePoints stores the results of the points that are still in the version
// that was read, and returns how many those were.
func (s Store) WritePoints(ctx context.Context, results []PointResult) (written int, err error) {
	n := len(results)
	ids, versions, geometries := make([]int64, n), make([]uint32, n), make([][]byte, n)
	statuses, messages := make([]string, n), make([]string, n)
	residuals, sets := make([]pgtype.Float8, n), make([]pgtype.Int4, n)
	east, north, up := make([]*float64, n), make([]*float64, n), make([]*float64, n)
	for i, r := range results {
		ids[i], versions[i], geometries[i], statuses[i], messages[i] = r.ID, r.Version, r.Geometry, r.Status, r.Message
		residuals[i], sets[i] = r.Residual, r.Set
		if r.Correction != nil {
			east[i], north[i], up[i] = &r.Correction[0], &r.Correction[1], &r.Correction[2]
		}
	}
	err = s.q.QueryRow(ctx, `SELECT pgtrans._write_points($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)`,
		ids, versions, geometries, statuses, messages, residuals, sets, east, north, up).Scan(&written)
	return written, err
}
