package fitjob

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/condition"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/repository"
)

// SaveWithConditions stores a fit after moving its points by the conditions
// that are filed under a point set or survey.
func SaveWithConditions(ctx context.Context, store repository.Store, job *repository.ClaimedJob, f *Fitted, under string) (setID int32, summary repository.Summary, err error) {
	stored, err := store.Conditions(ctx, under, condition.MaxEquations+1)
	if err != nil {
		return 0, summary, err
	}
	if len(stored) == 0 || f.Result.Model.Dimensions() == 1 {
		return Save(ctx, store, job, f)
	}
	system := f.Target.System
	if adjustment.RequireMetres("", system) != nil || system.Kind() == geodesy.Local && f.Result.Transformation.Geocentric {
		setID, summary, err = Save(ctx, store, job, f)
		summary.Warnings = append(summary.Warnings, fmt.Sprintf("the conditions on %q were not applied, because the target is not a plane in metres", under))
		return setID, summary, err
	}
	a, err := applyConditions(ctx, job, f, stored)
	if err != nil {
		return 0, summary, fmt.Errorf("%w. pgtrans.point_condition lists the conditions on %q", err, under)
	}
	if a.SetID, summary, err = Save(ctx, store, job, f); err != nil {
		return 0, summary, err
	}
	summary.Warnings = append(summary.Warnings, a.Warnings...)
	return a.SetID, summary, store.AddAdjustment(ctx, a, job.OrderedBy)
}

func applyConditions(ctx context.Context, job *repository.ClaimedJob, f *Fitted, stored []repository.Condition) (*repository.Adjustment, error) {
	conditions := make([]condition.Condition, len(stored))
	for i, c := range stored {
		conditions[i] = condition.Condition{Kind: condition.Kind(c.Kind), Points: c.Points, Value: c.Value, Sigma: c.Sigma}
	}
	// Distribution lands a control point on its target, where it must stay.
	control := map[string]bool{}
	for _, c := range f.Result.Controls {
		control[c.Name] = c.Role == fit.RoleControl
	}
	var points []condition.Point
	var results []*fit.Transformed
	for i := range f.Result.Points {
		p := &f.Result.Points[i]
		if p.Failure != "" {
			continue
		}
		sigma := cmp.Or(f.Source.Points[i].Sigma, f.Result.Sigma)
		if control[p.Name] && f.Result.Distribution != distribute.None {
			sigma = 0
		}
		points = append(points, condition.Point{Name: p.Name, Position: geodesy.Point{X: p.Result[0], Y: p.Result[1]}, Sigma: [2]float64{sigma, sigma}})
		results = append(results, p)
	}
	r, err := condition.Adjust(ctx, points, conditions, f.Result.NVLimit)
	if err != nil {
		return nil, err
	}

	a := adjustment.New(job, repository.ConditionsOf(f.Name), f.Target.System, r.Summary, f.Result.NVLimit)
	a.Kind, a.Warnings = "conditions", r.Warnings
	if a.Arguments, err = json.Marshal(map[string]float64{"sigma": f.Result.Sigma}); err != nil {
		return nil, err
	}
	for i, p := range r.Points {
		t := results[i]
		t.Result[0], t.Result[1] = p.Position.X, p.Position.Y
		t.Correction.East, t.Correction.North = t.Correction.East+p.Shift[0], t.Correction.North+p.Shift[1]
		row := adjustment.NewPoint(p.Name, "new", a.SRID, p.Position, false)
		if control[p.Name] {
			row.Role = "control"
		}
		row.SigmaEast, row.SigmaNorth, row.DEast, row.DNorth, row.Suspect = &p.Sigma[0], &p.Sigma[1], &p.Shift[0], &p.Shift[1], p.Suspect
		a.Points = append(a.Points, row)
	}
	for _, v := range r.Residuals {
		c := stored[v.Condition]
		row := adjustment.AddResidual(a, "", v.Point, c.Kind, v.Check)
		row.ConditionID, row.Points, row.Misclosure = &c.ID, c.Points, &v.Misclosure
		// Listing all of a long line in each of its rows would be quadratic.
		if condition.Kind(c.Kind) == condition.Straight {
			row.Points = slices.Concat(c.Points[:1], []string{v.Point}, c.Points[len(c.Points)-1:])
		}
	}
	return a, nil
}
