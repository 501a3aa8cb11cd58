// Package adjustment builds the stored form of an adjustment, which the survey
// methods and the conditions of a fit share.
package adjustment

import (
	"cmp"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
	"github.com/pgtrans/pgtrans/repository"
)

// New returns the adjustment of a job, as yet without points and residuals.
func New(job *repository.ClaimedJob, name string, system *geodesy.System, s lsq.Summary, nvLimit float64) *repository.Adjustment {
	return &repository.Adjustment{
		Name: name, Kind: job.Kind, Arguments: job.Arguments, SRID: system.Definition().SRID,
		Observations: s.Observations, Unknowns: s.Unknowns, Freedom: s.Freedom,
		S0: When(s.Freedom > 0, s.S0), S0Limit: When(s.Freedom > 0, s.S0Limit), Rejected: s.Rejected,
		RedundancySum: s.RedundancySum, Kurtosis: When(s.Kurtosis > 0, s.Kurtosis),
		NVLimit: cmp.Or(nvLimit, lsq.DefaultLimit), JobID: job.ID,
	}
}

// When returns nil, which is stored as NULL, for a value that does not apply.
func When(applies bool, value float64) *float64 {
	if !applies {
		return nil
	}
	return &value
}

// AddResidual appends the test of one observation and returns its row.
func AddResidual(a *repository.Adjustment, part, point, quantity string, c lsq.Check) *repository.AdjustmentResidual {
	a.Residuals = append(a.Residuals, repository.AdjustmentResidual{
		Number: len(a.Residuals) + 1, Part: part, Point: point, Quantity: quantity, Residual: c.Residual, Sigma: c.Sigma, Redundancy: c.Redundancy,
		NV: When(c.Controlled, c.Normalised), GrossError: When(c.Controlled, c.GrossError), Detectable: When(c.Controlled, c.Detectable), Suspect: c.Suspect,
	})
	return &a.Residuals[len(a.Residuals)-1]
}

// MarkSuspects marks the points of suspect observations.
func MarkSuspects(a *repository.Adjustment) {
	suspect := map[string]bool{}
	for _, r := range a.Residuals {
		suspect[r.Point] = suspect[r.Point] || r.Suspect
	}
	for i, p := range a.Points {
		a.Points[i].Suspect = suspect[p.Point]
	}
}

// NewPoint returns the row of a point.
func NewPoint(name, role string, srid int, at geodesy.Point, hasZ bool) repository.AdjustedPoint {
	return repository.AdjustedPoint{Point: name, Role: role, SRID: srid, X: at.X, Y: at.Y, Z: When(hasZ, at.Z), Plan: [2]float64{at.X, at.Y}}
}

// RequireMetres refuses a system in which a plane adjustment has no meaning.
func RequireMetres(what string, system *geodesy.System) error {
	if kind := system.Kind(); kind != geodesy.Local && (kind != geodesy.Projected || system.Unit() != 1) {
		return fmt.Errorf("%s must be in a local system or a projected one in metres, and %s is neither", what, system)
	}
	return nil
}
