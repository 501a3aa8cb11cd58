package repository

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
)

// NamedPoint is a row of pgtrans.point as files know it.
type NamedPoint struct {
	Name     string
	Geometry []byte  // EWKB
	Sigma    float64 // 0 if there is none
	// Result, Status and Message are only read. Status is empty for a point without a target.
	Result          []byte
	Status, Message string
}

// LockPointSet makes other imports into a set wait for the end of the
// transaction, and returns the SRIDs that its points have.
func (s Store) LockPointSet(ctx context.Context, set string) (srids []int, err error) {
	postgis, err := s.PostGISSchema(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := s.q.Exec(ctx, `SELECT pgtrans._require_operator(), pg_advisory_xact_lock(hashtext('pgtrans.point'), hashtext($1))`, set); err != nil {
		return nil, err
	}
	rows, _ := s.q.Query(ctx, fmt.Sprintf(`SELECT DISTINCT %s.st_srid(geom) FROM pgtrans.point WHERE point_set = $1 ORDER BY 1`, postgis), set)
	return pgx.CollectRows(rows, pgx.RowTo[int])
}

// DeletePointSet removes all points of a set and returns how many those were.
func (s Store) DeletePointSet(ctx context.Context, set string) (int64, error) {
	tag, err := s.q.Exec(ctx, `DELETE FROM pgtrans.point WHERE point_set = $1`, set)
	return tag.RowsAffected(), err
}

// TakenNames returns those of the names that a set already has.
func (s Store) TakenNames(ctx context.Context, set string, names []string) ([]string, error) {
	rows, _ := s.q.Query(ctx, `SELECT name FROM pgtrans.point JOIN unnest($2::text[]) n(name) USING (name) WHERE point_set = $1`, set, names)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// AddPoints inserts points in their order. With an order, the daemon will transform them.
func (s Store) AddPoints(ctx context.Context, set string, points []NamedPoint, order *Order) error {
	var targetSRID *int
	var o Order
	if order != nil {
		o, targetSRID = *order, &order.TargetSRID
	}
	for batch := range slices.Chunk(points, 10_000) {
		names, geometries, sigmas := make([]string, len(batch)), make([][]byte, len(batch)), make([]float64, len(batch))
		for i, p := range batch {
			names[i], geometries[i], sigmas[i] = p.Name, p.Geometry, p.Sigma
		}
		_, err := s.q.Exec(ctx, `
			INSERT INTO pgtrans.point (point_set, name, geom, sigma, target_srid, parameter_set, heights, inverse)
			SELECT $1, name, geom, nullif(sigma, 0), $5, nullif($6, ''), $7, $8
			FROM unnest($2::text[], $3::bytea[], $4::float8[]) p(name, geom, sigma)`,
			set, names, geometries, sigmas, targetSRID, o.ParameterSet, o.Heights, o.Inverse)
		if err != nil {
			return err
		}
	}
	return nil
}

// NamedPoints returns up to limit points of a set, in the order of their insertion.
func (s Store) NamedPoints(ctx context.Context, set string, limit int) ([]NamedPoint, error) {
	rows, _ := s.q.Query(ctx, `
		SELECT name, geom::bytea, coalesce(sigma, 0), result::bytea, coalesce(status, ''), coalesce(message, '')
		FROM pgtrans.point WHERE point_set = $1 ORDER BY id LIMIT $2`, set, limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[NamedPoint])
}

// PointSetNames returns the first few names of point sets.
func (s Store) PointSetNames(ctx context.Context) ([]string, error) {
	rows, _ := s.q.Query(ctx, `SELECT DISTINCT point_set FROM pgtrans.point ORDER BY 1 LIMIT 20`)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// CheckOrder fails if points in sourceSRID cannot be transformed as ordered.
// Unlike [Store.Recipe] it marks no set as used.
func (s Store) CheckOrder(ctx context.Context, sourceSRID int, o Order) error {
	_, err := s.q.Exec(ctx, `SELECT pgtrans._recipe($1, $2, nullif($3, ''), $4, $5)`, sourceSRID, o.TargetSRID, o.ParameterSet, o.Heights, o.Inverse)
	return err
}
