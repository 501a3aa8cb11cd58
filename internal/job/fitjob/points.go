package fitjob

import (
	"context"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/geometry/convert"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

const pointsPerStatement = 5000

// savePoints writes the results to the source set's rows.
func (f *Fitted) savePoints(ctx context.Context, store repository.Store, job *repository.ClaimedJob, setID int32) (warnings []string, err error) {
	order, repeats, err := f.order(ctx, store, job)
	if err != nil {
		return nil, err
	}
	if !repeats {
		warnings = append(warnings, "no value of heights repeats this fit's undulations, so the points in pgtrans.point keep their heights, or fail if the systems state different ones; "+
			"the view pgtrans.fit_point has the transformed ones")
	}
	results := make([]repository.PointResult, len(f.Source.Rows))
	for i, row := range f.Source.Rows {
		if results[i] = (repository.PointResult{ID: row.ID, Version: row.Version}); repeats {
			fill(&results[i], &f.Result.Points[i], row, order.TargetSRID)
		}
	}
	skipped := 0
	for part := range slices.Chunk(results, pointsPerStatement) {
		n, err := store.OrderFittedPoints(ctx, order, setID, part)
		if err != nil {
			return nil, err
		}
		skipped += n
	}
	if skipped > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of the source set's rows in pgtrans.point were locked or gone, and were left alone; "+
			"the view pgtrans.fit_point has their results", skipped))
	}
	return warnings, nil
}

func fill(r *repository.PointResult, p *fit.Transformed, row Row, srid int) {
	if p.Failure != "" {
		r.Status, r.Message = convert.Failed, p.Failure
		return
	}
	if r.Status = convert.OK; p.Extrapolated {
		r.Status = convert.Extrapolated
	}
	r.Geometry = ewkb.AppendPoint(nil, ewkb.Point{SRID: srid, X: p.Result[0], Y: p.Result[1], Z: p.Result[2], M: row.M, HasZ: p.HasZ, HasM: row.HasM})
	r.Correction = &[3]float64{p.Correction.East, p.Correction.North, p.Correction.Up}
}

// order returns the order for the source set's rows, and whether it repeats
// what the fit did to them. It should, since the daemon follows it after an edit.
func (f *Fitted) order(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (o repository.Order, repeats bool, err error) {
	r := f.Result
	o = repository.Order{TargetSRID: r.TargetSRID, ParameterSet: f.Name, Heights: "keep"}
	levelledSource, levelledTarget := r.SourceUndulation != 0 || r.SourceHeights != "", r.TargetUndulation != 0 || r.TargetHeights != ""
	switch {
	case r.Model.Dimensions() == 1:
		o = repository.Order{TargetSRID: r.SourceSRID, Heights: f.Name}
	case r.Model.Dimensions() == 2:
		if f.Target.System.Levelled() {
			o.Heights = ""
		}
	case !levelledSource && !levelledTarget:
		o.Heights = "ellipsoidal"
	case !levelledTarget:
		o.Heights, err = undulationSet(ctx, store, job, r.SourceHeights, r.SourceUndulation, f.Source.System)
	case !levelledSource && f.Source.System.Datum() != f.Target.System.Datum():
		// Across datums, inverse reverses the height set alone.
		o.Inverse = true
		o.Heights, err = undulationSet(ctx, store, job, r.TargetHeights, r.TargetUndulation, f.Target.System)
	default:
		o.Heights = "" // Where the systems state different heights, the points fail rather than keep theirs.
		return o, false, nil
	}
	return o, true, err
}

// undulationSet returns name if it is given. Otherwise it returns the name of
// the height set that adds a constant undulation, which it stores if need be.
func undulationSet(ctx context.Context, store repository.Store, job *repository.ClaimedJob, name string, metres float64, over *geodesy.System) (string, error) {
	if name != "" {
		return name, nil
	}
	name = fmt.Sprintf("undulation %g m on %s", metres, over.Datum())
	local, err := geodesy.BuiltinSystem(0)
	if err != nil {
		return "", err
	}
	constant := &fit.Transformation{
		Version: fit.FormatVersion, Model: fit.HeightOffset, Target: over.Geographic().Definition(), Undulation: true,
		Offset: [3]float64{2: metres}, Matrix: [3][3]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, Chart: [2][3]float64{{1, 0, 0}, {0, 1, 0}},
		Distribution: distribute.Spec{Method: distribute.None, Hull: []distribute.Position{{}}},
	}
	set, err := paramset.FromFit(name, constant, local, over.Geographic())
	if err != nil {
		return "", err
	}
	if id, err := store.SetIDIfEqual(ctx, name, set.Parameters); id != 0 || err != nil {
		return name, err
	}
	set.Origin, set.Accuracy = "the constant undulation of a fit", nil
	_, err = setstore.AddFitted(ctx, store, set, job)
	return name, err
}
