package repository

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
)

// Observation is a row of pgtrans.observation. A polar one has a Distance above 0.
type Observation struct {
	Setup, Station, Point                   string
	Direction, Distance, Abscissa, Ordinate float64
}

// Observations returns up to limit measurements of a survey in the order of
// their entry. Station is empty where none was named.
func (s Store) Observations(ctx context.Context, survey string, limit int) ([]Observation, error) {
	rows, _ := s.q.Query(ctx, `
		SELECT setup, coalesce(station, ''), point, coalesce(direction, 0), coalesce(distance, 0), coalesce(abscissa, 0), coalesce(ordinate, 0)
		FROM pgtrans.observation WHERE survey = $1 ORDER BY id LIMIT $2`, survey, limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Observation])
}

// Condition is a row of pgtrans.point_condition.
type Condition struct {
	ID           int64
	Kind         string
	Points       []string
	Value, Sigma float64 // Value is 0 for none
}

// Conditions returns up to limit conditions on a point set or survey.
func (s Store) Conditions(ctx context.Context, set string, limit int) ([]Condition, error) {
	rows, _ := s.q.Query(ctx, `SELECT id, kind, points, coalesce(value, 0), sigma FROM pgtrans.point_condition
		WHERE point_set = $1 ORDER BY id LIMIT $2`, set, limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Condition])
}

// Covariance returns a point set's covariance matrix and the points of its
// rows, or nil if it has none.
func (s Store) Covariance(ctx context.Context, set string) (points []string, matrix [][]float64, err error) {
	err = s.q.QueryRow(ctx, `SELECT points, matrix FROM pgtrans.point_covariance WHERE point_set = $1`, set).Scan(&points, &matrix)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil, nil
	}
	return points, matrix, err
}
