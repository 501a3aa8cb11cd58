package repository

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
)

// Observation is a row of pgtrans.observation. A polar one has a Distance above 0.
type Observation struct {
	Setup, Station, Point                   string
	Direction, Distance, Abscissa, Ordinate float64
}

// Observations returns up to limit measurements of a survey in the order of
// their entry. Station is empty where none was named. A row that is neither a
// direction with its distance nor an abscissa is an error.
func (s Store) Observations(ctx context.Context, survey string, limit int) ([]Observation, error) {
	var other *int64
	if err := s.q.QueryRow(ctx, `
		SELECT min(id) FROM pgtrans.observation WHERE survey = $1 AND (num_nonnulls(direction, distance) = 1 OR num_nonnulls(
			angle, azimuth, zenith, slope_distance, taped_distance, height_difference, dx, east, height, angle_sigma, length_sigma) > 0
			OR id IN (SELECT unnest(observations) FROM pgtrans.observation_covariance WHERE survey = $1))`, survey).Scan(&other); err != nil {
		return nil, err
	} else if other != nil {
		return nil, fmt.Errorf("a free station takes only directions with their distances, and abscissas, with the sigmas of the call; "+
			"observation %d of survey %q has other values, which pgtrans.adjust_survey takes", *other, survey)
	}
	rows, _ := s.q.Query(ctx, `
		SELECT setup, coalesce(station, ''), point, coalesce(direction, 0), coalesce(distance, 0), coalesce(abscissa, 0), coalesce(ordinate, 0)
		FROM pgtrans.observation WHERE survey = $1 ORDER BY id LIMIT $2`, survey, limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Observation])
}

// Measurement is one value of a row of pgtrans.observation. What is NULL is zero.
type Measurement struct {
	ID int64
	// Quantity is the name of the value's column.
	Quantity                                                string
	Value                                                   float64
	Setup, Station, Backsight, Point, Group                 string
	InstrumentHeight, TargetHeight, AngleSigma, LengthSigma float64
}

// EachMeasurement visits the values of a survey by id, and within a row in the order of the columns.
func (s Store) EachMeasurement(ctx context.Context, survey string, visit func(Measurement) error) error {
	quantities := []string{
		"direction", "distance", "abscissa", "ordinate", "angle", "azimuth", "zenith", "slope_distance", "taped_distance", "height_difference",
		"dx", "dy", "dz", "east", "north", "height",
	}
	rows, _ := s.q.Query(ctx, `
		SELECT id, setup, coalesce(station, ''), coalesce(backsight, ''), point, coalesce(variance_group, ''),
		       coalesce(instrument_height, 0), coalesce(target_height, 0), coalesce(angle_sigma, 0), coalesce(length_sigma, 0),
		       ARRAY[direction, distance, abscissa, coalesce(ordinate, 0 * abs(abscissa)), angle, azimuth, zenith, slope_distance, taped_distance,
		             height_difference, dx, dy, dz, east, north, height]
		FROM pgtrans.observation WHERE survey = $1 ORDER BY id`, survey)
	var m Measurement
	var values []pgtype.Float8
	_, err := pgx.ForEachRow(rows, []any{
		&m.ID, &m.Setup, &m.Station, &m.Backsight, &m.Point, &m.Group, &m.InstrumentHeight, &m.TargetHeight, &m.AngleSigma, &m.LengthSigma, &values,
	}, func() (err error) {
		for k, v := range values {
			if m.Quantity, m.Value = quantities[k], v.Float64; v.Valid && err == nil {
				err = visit(m)
			}
		}
		return err
	})
	return err
}

// EachObservationCovariance visits a survey's rows of pgtrans.observation_covariance.
func (s Store) EachObservationCovariance(ctx context.Context, survey string, visit func(id int64, observations []int64, matrix [][]float64) error) error {
	rows, _ := s.q.Query(ctx, `SELECT id, observations, matrix FROM pgtrans.observation_covariance WHERE survey = $1 ORDER BY id`, survey)
	var id int64
	var observations []int64
	var matrix [][]float64
	_, err := pgx.ForEachRow(rows, []any{&id, &observations, &matrix}, func() error { return visit(id, observations, matrix) })
	return err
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
