package repository

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// SetPoint is one version of a row of pgtrans.point.
type SetPoint struct {
	ID        int64
	Version   uint32
	Set, Name string
	Geometry  []byte  // EWKB
	Sigma     float64 // 0 for none
}

// SetPoints returns the points of several sets as they stand at one moment,
// ordered by set and name. It fails if there are more than limit in all.
func (s Store) SetPoints(ctx context.Context, sets []string, limit int) ([]SetPoint, error) {
	rows, _ := s.q.Query(ctx, `
		SELECT * FROM (SELECT id, xmin, point_set, name, geom::bytea, coalesce(sigma, 0) FROM pgtrans.point WHERE point_set = ANY ($1) LIMIT $2) p
		ORDER BY point_set COLLATE "C", name COLLATE "C"`, sets, limit+1)
	points, err := pgx.CollectRows(rows, pgx.RowToStructByPos[SetPoint])
	if len(points) > limit {
		return nil, fmt.Errorf("the point sets hold more than the limit of %d points", limit)
	}
	return points, err
}
