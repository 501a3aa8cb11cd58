// Package surveyjob runs the survey methods as jobs: it reads their input from
// the database, calls the packages under geodesy, and stores an adjustment.
package surveyjob

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
	"github.com/pgtrans/pgtrans/repository"
)

var axisNames = [3]string{"east", "north", "up"}

// common holds the arguments that all methods take.
type common struct {
	Name         string   `json:"name"`
	ResultPoints string   `json:"result_points"`
	Exclude      []string `json:"exclude"`
	NVLimit      float64  `json:"nv_limit"`
}

func decode[T any](job *repository.ClaimedJob) (arguments T, err error) {
	if err := json.Unmarshal(job.Arguments, &arguments); err != nil {
		return arguments, fmt.Errorf("the job's arguments are malformed: %w", err)
	}
	return arguments, nil
}

func (c common) adjustment(job *repository.ClaimedJob, system *geodesy.System, s lsq.Summary, warnings []string) *repository.Adjustment {
	return &repository.Adjustment{
		Name: c.Name, Kind: job.Kind, Arguments: job.Arguments, SRID: system.Definition().SRID, ResultPoints: c.ResultPoints,
		Observations: s.Observations, Unknowns: s.Unknowns, Freedom: s.Freedom,
		S0: when(s.Freedom > 0, s.S0), S0Limit: when(s.Freedom > 0, s.S0Limit), Rejected: s.Rejected,
		RedundancySum: s.RedundancySum, Kurtosis: when(s.Kurtosis > 0, s.Kurtosis),
		NVLimit: cmp.Or(c.NVLimit, lsq.DefaultLimit), Warnings: warnings, JobID: job.ID,
	}
}

func finish(ctx context.Context, store repository.Store, job *repository.ClaimedJob, a *repository.Adjustment) (repository.Summary, error) {
	return repository.Summary{Rows: int64(len(a.Points)), Warnings: a.Warnings}, store.AddAdjustment(ctx, a, job.OrderedBy)
}

// when returns nil, which is stored as NULL, for a value that does not apply.
func when(applies bool, value float64) *float64 {
	if !applies {
		return nil
	}
	return &value
}

// addResidual appends the test of one observation and returns its row.
func addResidual(a *repository.Adjustment, part, point, quantity string, c lsq.Check) *repository.AdjustmentResidual {
	a.Residuals = append(a.Residuals, repository.AdjustmentResidual{
		Number: len(a.Residuals) + 1, Part: part, Point: point, Quantity: quantity, Residual: c.Residual, Sigma: c.Sigma, Redundancy: c.Redundancy,
		NV: when(c.Controlled, c.Normalised), GrossError: when(c.Controlled, c.GrossError), Detectable: when(c.Controlled, c.Detectable), Suspect: c.Suspect,
	})
	return &a.Residuals[len(a.Residuals)-1]
}

// markSuspects marks the points of suspect observations.
func markSuspects(a *repository.Adjustment) {
	suspect := map[string]bool{}
	for _, r := range a.Residuals {
		suspect[r.Point] = suspect[r.Point] || r.Suspect
	}
	for i, p := range a.Points {
		a.Points[i].Suspect = suspect[p.Point]
	}
}

func newPoint(name, role string, srid int, at geodesy.Point, hasZ bool) repository.AdjustedPoint {
	return repository.AdjustedPoint{Point: name, Role: role, SRID: srid, X: at.X, Y: at.Y, Z: when(hasZ, at.Z), Plan: [2]float64{at.X, at.Y}}
}

func position(p fit.Point) geodesy.Point { return geodesy.Point{X: p.X, Y: p.Y, Z: p.Z} }

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}

// only returns the control points that the job measured and does not exclude.
func only(control []fit.Point, measured map[string]bool, exclude []string) []fit.Point {
	excluded := setOf(exclude)
	return slices.DeleteFunc(slices.Clone(control), func(p fit.Point) bool { return !measured[p.Name] || excluded[p.Name] })
}

// requireMetres refuses a system in which a plane adjustment has no meaning.
func requireMetres(what string, system *geodesy.System) error {
	if kind := system.Kind(); kind != geodesy.Local && (kind != geodesy.Projected || system.Unit() != 1) {
		return fmt.Errorf("%s must be in a local system or a projected one in metres, and %s is neither", what, system)
	}
	return nil
}

// amend records an argument that the job has chosen itself.
func amend[T ~string | bool](a *repository.Adjustment, key string, value T) (err error) {
	var arguments map[string]json.RawMessage
	if err := json.Unmarshal(a.Arguments, &arguments); err != nil {
		return err
	}
	if arguments[key], err = json.Marshal(value); err != nil {
		return err
	}
	a.Arguments, err = json.Marshal(arguments)
	return err
}
