package repository

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
)

// ConditionsOf names the adjustment of the conditions that a fitted set honours.
func ConditionsOf(set string) string { return set + "/conditions" }

// Adjustment is a row of pgtrans.adjustment with the rows that hang on it. The
// JSON keys are the columns' names, and nil stands for NULL.
type Adjustment struct {
	Name          string          `json:"name"`
	Kind          string          `json:"kind"`
	Arguments     json.RawMessage `json:"arguments"`
	SRID          int             `json:"srid"`
	ResultPoints  string          `json:"result_points,omitempty"`
	SetID         int32           `json:"set_id,omitempty"`
	Observations  int             `json:"observations"`
	Unknowns      int             `json:"unknowns"`
	Freedom       int             `json:"freedom"`
	S0            *float64        `json:"s0"`
	S0Limit       *float64        `json:"s0_limit"`
	Rejected      bool            `json:"rejected"`
	RedundancySum float64         `json:"redundancy_sum"`
	Kurtosis      *float64        `json:"kurtosis"`
	NVLimit       float64         `json:"nv_limit"`
	Warnings      []string        `json:"warnings"`
	JobID         int64           `json:"job_id"`
	CreatedAt     time.Time       `json:"created_at"`

	Points     []AdjustedPoint       `json:"points,omitempty"`
	Residuals  []AdjustmentResidual  `json:"residuals,omitempty"`
	Parameters []AdjustmentParameter `json:"parameters,omitempty"`
	Models     []BlockModel          `json:"models,omitempty"`
	Tests      []EpochTest           `json:"tests,omitempty"`
	Groups     []AdjustmentGroup     `json:"groups,omitempty"`
}

// AdjustedPoint is a row of pgtrans.adjustment_point.
type AdjustedPoint struct {
	Point        string     `json:"point"`
	Role         string     `json:"role"`
	SRID         int        `json:"srid"`
	X            float64    `json:"x"`
	Y            float64    `json:"y"`
	Z            *float64   `json:"z,omitempty"`
	SigmaEast    *float64   `json:"sigma_east,omitempty"`
	SigmaNorth   *float64   `json:"sigma_north,omitempty"`
	SigmaUp      *float64   `json:"sigma_up,omitempty"`
	DEast        *float64   `json:"d_east,omitempty"`
	DNorth       *float64   `json:"d_north,omitempty"`
	DUp          *float64   `json:"d_up,omitempty"`
	Measurements int        `json:"measurements,omitempty"`
	Difference   *float64   `json:"difference,omitempty"`
	Suspect      bool       `json:"suspect"`
	Plan         [2]float64 `json:"plan"`

	EllipseMajor   *float64 `json:"ellipse_major,omitempty"`
	EllipseMinor   *float64 `json:"ellipse_minor,omitempty"`
	EllipseBearing *float64 `json:"ellipse_bearing,omitempty"`
	LSP            *float64 `json:"lsp,omitempty"`
}

// AdjustmentResidual is a row of pgtrans.adjustment_residual.
type AdjustmentResidual struct {
	Number      int      `json:"number"`
	Part        string   `json:"part,omitempty"`
	Point       string   `json:"point,omitempty"`
	Quantity    string   `json:"quantity"`
	ConditionID *int64   `json:"condition_id,omitempty"`
	Points      []string `json:"points,omitempty"`
	Misclosure  *float64 `json:"misclosure,omitempty"`
	Residual    float64  `json:"residual"`
	Sigma       float64  `json:"sigma"`
	Redundancy  float64  `json:"redundancy"`
	NV          *float64 `json:"nv"`
	GrossError  *float64 `json:"gross_error"`
	Detectable  *float64 `json:"detectable"`
	Suspect     bool     `json:"suspect"`

	ObservationID int64    `json:"observation_id,omitempty"`
	Observed      *float64 `json:"observed,omitempty"`
	AngleResidual *float64 `json:"angle_residual,omitempty"`
	EP            *float64 `json:"ep,omitempty"`
	Group         string   `json:"variance_group,omitempty"`
	Removed       *bool    `json:"removed,omitempty"`
}

// AdjustmentGroup is a row of pgtrans.adjustment_group.
type AdjustmentGroup struct {
	Group        string   `json:"variance_group"`
	Observations int      `json:"observations"`
	Redundancy   float64  `json:"redundancy"`
	S0           *float64 `json:"s0"`
}

// AdjustmentParameter is a row of pgtrans.adjustment_parameter.
type AdjustmentParameter struct {
	Number       int       `json:"number"`
	Parameter    string    `json:"parameter"`
	Unit         string    `json:"unit"`
	Value        float64   `json:"value"`
	Sigma        float64   `json:"sigma"`
	Correlations []float64 `json:"correlations"`
}

// BlockModel is a row of pgtrans.block_model.
type BlockModel struct {
	Model  string        `json:"model"`
	Omega  float64       `json:"omega"`
	Phi    float64       `json:"phi"`
	Kappa  float64       `json:"kappa"`
	Scale  float64       `json:"scale"`
	Origin [3]float64    `json:"origin"`
	Matrix [3][3]float64 `json:"matrix"`
}

// EpochTest is a row of pgtrans.epoch_test.
type EpochTest struct {
	Point     string     `json:"point"`
	L2        [3]float64 `json:"l2"`
	L1        [3]float64 `json:"l1"`
	L2Axes    []float64  `json:"l2_axes"`
	L1Axes    []float64  `json:"l1_axes"`
	Test      *float64   `json:"test"`
	TestLimit *float64   `json:"test_limit"`
}

// AddAdjustment stores an adjustment for the role that ordered it, and its
// points as the new point set ResultPoints, if that is named. A point whose
// position in plan was not adjusted stays out of that set.
func (s Store) AddAdjustment(ctx context.Context, a *Adjustment, owner uint32) error {
	header := *a
	header.Points, header.Residuals, header.Parameters, header.Models, header.Tests, header.Groups = nil, nil, nil, nil, nil, nil
	header.Warnings = append([]string{}, a.Warnings...)
	if _, err := s.q.Exec(ctx, `SELECT pgtrans._add_adjustment($1, $2)`, header, owner); err != nil {
		return err
	}
	if err := addRows(ctx, s, `SELECT pgtrans._add_adjusted_points(name, $2, result_points) FROM pgtrans.adjustment WHERE name = $1`, a.Name, a.Points); err != nil {
		return err
	}
	if err := addRows(ctx, s, insertRows("adjustment_residual"), a.Name, a.Residuals); err != nil {
		return err
	}
	if err := addRows(ctx, s, insertRows("adjustment_parameter"), a.Name, a.Parameters); err != nil {
		return err
	}
	if err := addRows(ctx, s, insertRows("block_model"), a.Name, a.Models); err != nil {
		return err
	}
	if err := addRows(ctx, s, insertRows("adjustment_group"), a.Name, a.Groups); err != nil {
		return err
	}
	return addRows(ctx, s, insertRows("epoch_test"), a.Name, a.Tests)
}

// AttachAdjustment makes an adjustment part of a parameter set, with which it is dropped.
func (s Store) AttachAdjustment(ctx context.Context, name string, set int32) error {
	_, err := s.q.Exec(ctx, `UPDATE pgtrans.adjustment SET set_id = $2 WHERE name = $1`, name, set)
	return err
}

func insertRows(table string) string {
	return `INSERT INTO pgtrans.` + table + ` SELECT * FROM json_populate_recordset(
		json_populate_record(NULL::pgtrans.` + table + `, json_build_object('adjustment', $1::text)), $2)`
}

func addRows[T any](ctx context.Context, s Store, sql, adjustment string, rows []T) error {
	for some := range slices.Chunk(rows, 10_000) {
		if _, err := s.q.Exec(ctx, sql, adjustment, some); err != nil {
			return err
		}
	}
	return nil
}

// AdjustmentNamed returns an adjustment with all its rows, or nil if there is none.
func (s Store) AdjustmentNamed(ctx context.Context, name string) (*Adjustment, error) {
	a := &Adjustment{}
	err := s.q.QueryRow(ctx, `SELECT to_json(a) FROM pgtrans.adjustment a WHERE name = $1`, name).Scan(a)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	batch := &pgx.Batch{}
	queueRows(batch, `SELECT pgtrans._adjusted_point_as_json(t) FROM pgtrans.adjustment_point t WHERE adjustment = $1 ORDER BY point COLLATE "C"`, name, &a.Points)
	queueRows(batch, `SELECT to_json(t) FROM pgtrans.adjustment_residual t WHERE adjustment = $1 ORDER BY number`, name, &a.Residuals)
	queueRows(batch, `SELECT to_json(t) FROM pgtrans.adjustment_parameter t WHERE adjustment = $1 ORDER BY number`, name, &a.Parameters)
	queueRows(batch, `SELECT to_json(t) FROM pgtrans.block_model t WHERE adjustment = $1 ORDER BY model COLLATE "C"`, name, &a.Models)
	queueRows(batch, `SELECT to_json(t) FROM pgtrans.epoch_test t WHERE adjustment = $1 ORDER BY point COLLATE "C"`, name, &a.Tests)
	queueRows(batch, `SELECT to_json(t) FROM pgtrans.adjustment_group t WHERE adjustment = $1 ORDER BY variance_group COLLATE "C"`, name, &a.Groups)
	return a, s.q.SendBatch(ctx, batch).Close()
}

func queueRows[T any](batch *pgx.Batch, sql, adjustment string, into *[]T) {
	batch.Queue(sql, adjustment).Query(func(rows pgx.Rows) (err error) {
		*into, err = pgx.CollectRows(rows, pgx.RowTo[T])
		return err
	})
}
