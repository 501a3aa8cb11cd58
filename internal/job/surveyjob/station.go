package surveyjob

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/station"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/repository"
)

type stationArguments struct {
	common
	station.Limits
	Survey        string            `json:"survey"`
	ControlPoints string            `json:"control_points"`
	Model         fit.Model         `json:"model"`
	Distribution  distribute.Method `json:"distribution"`
	Sigma         float64           `json:"sigma"`
}

// Station runs a job of pgtrans.free_station.
func Station(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (none repository.Summary, err error) {
	args, err := decode[stationArguments](job)
	if err != nil {
		return none, err
	}
	options, err := decode[station.Options](job)
	if err != nil {
		return none, err
	}
	setups, measured, err := readSetups(ctx, store, args.Survey)
	if err != nil {
		return none, err
	}
	sets, err := fitjob.ReadPoints(ctx, store, args.ControlPoints)
	if err != nil {
		return none, err
	}
	control := sets[0]
	if err := adjustment.RequireMetres("the control points of a station", control.System); err != nil {
		return none, err
	}
	known := map[string]geodesy.Point{}
	for _, p := range only(control.Points, measured, args.Exclude) {
		known[p.Name] = position(p)
	}
	r, err := station.Compute(ctx, setups, known, options)
	if err != nil {
		return none, err
	}
	control.Points = only(control.Points, measured, nil)
	connection, err := r.Connect(ctx, control.PointSet,
		fit.Options{Model: args.Model, Distribution: args.Distribution, Sigma: args.Sigma, Exclude: args.Exclude, NVLimit: args.NVLimit}, args.Limits)
	if err != nil {
		return none, fitjob.WithHint(err)
	}
	a, err := args.record(job, r, setups, known)
	if err != nil {
		return none, err
	}
	if err := store.AddAdjustment(ctx, a, job.OrderedBy); err != nil {
		return none, err
	}
	// The new rows come back in the order in which they went in, that of the fit.
	if sets, err = fitjob.ReadPoints(ctx, store, args.ResultPoints); err != nil {
		return none, err
	}
	if !slices.EqualFunc(sets[0].Points, r.Points, func(p fit.Point, q station.Point) bool { return p.Name == q.Name }) {
		return none, fmt.Errorf("point set %q was changed while it was being written", args.ResultPoints)
	}
	setID, summary, err := fitjob.SaveWithConditions(ctx, store, job, &fitjob.Fitted{Name: args.Name, Source: sets[0], Target: control, Result: connection}, args.Survey)
	if err != nil {
		return none, err
	}
	summary.Warnings = slices.Concat(r.Warnings, summary.Warnings)
	return summary, store.AttachAdjustment(ctx, a.Name, setID)
}

func readSetups(ctx context.Context, store repository.Store, survey string) (setups []station.Setup, measured map[string]bool, err error) {
	observations, err := store.Observations(ctx, survey, station.MaxMeasurements+1)
	if err != nil {
		return nil, nil, err
	}
	if len(observations) > station.MaxMeasurements {
		return nil, nil, fmt.Errorf("survey %q has more than the limit of %d measurements", survey, station.MaxMeasurements)
	}
	index, measured := map[string]int{}, map[string]bool{}
	for _, o := range observations {
		if _, known := index[o.Setup]; !known {
			index[o.Setup] = len(setups)
			setups = append(setups, station.Setup{Name: o.Setup})
		}
		setup := &setups[index[o.Setup]]
		measured[o.Point] = true
		if o.Distance == 0 {
			setup.Offsets = append(setup.Offsets, station.Offset{Point: o.Point, Abscissa: o.Abscissa, Ordinate: o.Ordinate})
			continue
		}
		mark := cmp.Or(o.Station, o.Setup)
		if setup.Station = cmp.Or(setup.Station, mark); setup.Station != mark {
			return nil, nil, fmt.Errorf("setup %q stands on both %q and %q. Name the same station in all its rows", o.Setup, setup.Station, mark)
		}
		measured[mark] = true
		setup.Polar = append(setup.Polar, station.Polar{Point: o.Point, Direction: o.Direction, Distance: o.Distance})
	}
	return setups, measured, nil
}

func (args stationArguments) record(job *repository.ClaimedJob, r *station.Result, setups []station.Setup, control map[string]geodesy.Point) (*repository.Adjustment, error) {
	local, err := geodesy.BuiltinSystem(0)
	if err != nil {
		return nil, err
	}
	roles := map[string]string{}
	for _, setup := range setups {
		roles[setup.Station] = "station"
	}
	for name := range control {
		roles[name] = "control"
	}
	a := args.adjustment(job, local, r.Summary, r.Warnings)
	for _, p := range r.Points {
		row := adjustment.NewPoint(p.Name, cmp.Or(roles[p.Name], "new"), 0, p.Position, false)
		row.SigmaEast, row.SigmaNorth = adjustment.When(p.Sigma[0] > 0, p.Sigma[0]), adjustment.When(p.Sigma[1] > 0, p.Sigma[1])
		row.Measurements, row.Difference, row.Suspect = p.Measurements, adjustment.When(p.Measurements > 1, p.Difference), p.Suspect
		a.Points = append(a.Points, row)
	}
	for _, v := range r.Residuals {
		adjustment.AddResidual(a, v.Setup, v.Point, v.Quantity, v.Check)
	}
	return a, nil
}
