package surveyjob

import (
	"context"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/deformation"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/repository"
)

type epochArguments struct {
	Name         string `json:"name"`
	FirstPoints  string `json:"first_points"`
	SecondPoints string `json:"second_points"`
	deformation.Options
}

// Epochs runs a job of pgtrans.compare_epochs.
func Epochs(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (none repository.Summary, err error) {
	args, err := decode[epochArguments](job)
	if err != nil {
		return none, err
	}
	sets, err := fitjob.ReadPoints(ctx, store, args.FirstPoints, args.SecondPoints)
	if err != nil {
		return none, err
	}
	r, err := deformation.Compare(ctx, sets[0].PointSet, sets[1].PointSet, args.Options)
	if err != nil {
		return none, fitjob.WithHint(err)
	}
	a := common{Name: args.Name}.adjustment(job, sets[1].System, r.L2.Statistics.Summary, r.Warnings)
	if err := amend(a, "model", r.Options.Model); err != nil {
		return none, err
	}
	dimensions := r.Options.Model.Dimensions()
	plan, up := dimensions != 1, dimensions != 2
	for i, p := range r.Points {
		l2, l1 := r.L2.Controls[i], r.BalancedL1.Controls[i]
		row := adjustment.NewPoint(p.Name, "object", a.SRID, geodesy.Point{X: l2.Target[0], Y: l2.Target[1], Z: l2.Target[2]}, up)
		if p.Stable {
			row.Role = "stable"
		}
		row.DEast, row.DNorth, row.DUp = adjustment.When(plan, p.Tested.East), adjustment.When(plan, p.Tested.North), adjustment.When(up, p.Tested.Up)
		row.SigmaEast, row.SigmaNorth, row.SigmaUp = adjustment.When(plan, p.Sigma.East), adjustment.When(plan, p.Sigma.North), adjustment.When(up, p.Sigma.Up)
		row.Suspect, row.Plan = p.Significant, p.Position
		a.Points = append(a.Points, row)
		a.Tests = append(a.Tests, repository.EpochTest{
			Point: p.Name, L2: components(p.L2), L1: components(p.BalancedL1), L2Axes: l2.V, L1Axes: l1.V,
			Test: adjustment.When(p.Limit > 0, p.Test), TestLimit: adjustment.When(p.Limit > 0, p.Limit),
		})
		for axis, c := range l2.Checks {
			adjustment.AddResidual(a, "", p.Name, r.L2.Axes[axis], c)
		}
	}
	for i, p := range r.L2.Parameters {
		a.Parameters = append(a.Parameters, repository.AdjustmentParameter{
			Number: i + 1, Parameter: p.Name, Unit: p.Unit, Value: p.Value, Sigma: p.Sigma, Correlations: r.L2.Correlations[i],
		})
	}
	return finish(ctx, store, job, a)
}

func components(o fit.Offset) [3]float64 { return [3]float64{o.East, o.North, o.Up} }
