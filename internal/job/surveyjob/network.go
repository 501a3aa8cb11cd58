package surveyjob

import (
	"cmp"
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/network"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/repository"
)

type networkArguments struct {
	common
	SourcePoints   string       `json:"source_points"`
	ControlPoints  string       `json:"control_points"`
	Mode           network.Mode `json:"mode"`
	Sigma          float64      `json:"sigma"`
	ControlSigma   float64      `json:"control_sigma"`
	SourceHeights  string       `json:"source_heights"`
	ControlHeights string       `json:"control_heights"`
}

// Network runs a job of pgtrans.adjust_network.
func Network(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (none repository.Summary, err error) {
	args, err := decode[networkArguments](job)
	if err != nil {
		return none, err
	}
	sets, err := fitjob.ReadPoints(ctx, store, args.SourcePoints, args.ControlPoints)
	if err != nil {
		return none, err
	}
	if n := len(sets[0].Points); n > network.MaxPoints {
		return none, fmt.Errorf("a network takes %d points, and set %q has %d", network.MaxPoints, args.SourcePoints, n)
	}
	measured := map[string]bool{}
	for _, p := range sets[0].Points {
		measured[p.Name] = true
	}
	for i, heights := range []string{args.SourceHeights, args.ControlHeights} {
		if heights == "" && sets[i].System.Levelled() && !sets[1-i].System.Levelled() {
			return none, fmt.Errorf("set %q is in %s, which states levelled heights. Name their undulation as %s",
				sets[i].Name, sets[i].System, []string{"source_heights", "control_heights"}[i])
		}
	}
	source, sourceMatrix, err := networkSet(ctx, store, sets[0], sets[0].Points, args.Sigma, args.SourceHeights)
	if err != nil {
		return none, err
	}
	control, controlMatrix, err := networkSet(ctx, store, sets[1], only(sets[1].Points, measured, args.Exclude), args.ControlSigma, args.ControlHeights)
	if err != nil {
		return none, err
	}
	r, err := network.Adjust(ctx, source, control, network.Options{Mode: args.Mode, Limit: args.NVLimit})
	if err != nil {
		return none, err
	}
	a := args.adjustment(job, sets[1].System, r.Summary, r.Warnings)
	if err := cmp.Or(amend(a, "source_covariance", sourceMatrix), amend(a, "control_covariance", controlMatrix)); err != nil {
		return none, err
	}
	for _, p := range r.Points {
		row := adjustment.NewPoint(p.Name, "new", a.SRID, p.Position, true)
		if p.Control {
			row.Role = "control"
		}
		row.SigmaEast, row.SigmaNorth, row.SigmaUp = &p.Sigma[0], &p.Sigma[1], &p.Sigma[2]
		row.DEast, row.DNorth, row.DUp, row.Plan = &p.Correction[0], &p.Correction[1], &p.Correction[2], p.Plan
		a.Points = append(a.Points, row)
	}
	for _, v := range r.Residuals {
		adjustment.AddResidual(a, "", v.Point, axisNames[v.Axis], v.Check)
	}
	adjustment.MarkSuspects(a)
	for i, p := range r.Parameters {
		a.Parameters = append(a.Parameters, repository.AdjustmentParameter{
			Number: i + 1, Parameter: p.Name, Unit: p.Unit, Value: p.Value, Sigma: p.Sigma * r.Summary.S0, Correlations: r.Correlations[i],
		})
	}
	return finish(ctx, store, job, a)
}

// networkSet gives points the set's covariance matrix if one is stored, else
// their own sigmas, else the job's.
func networkSet(ctx context.Context, store repository.Store, set fitjob.Points, points []fit.Point, sigma float64, heights string) (s network.Set, stored bool, err error) {
	s.System = set.System
	if s.Undulation, err = fitjob.HeightSet(ctx, store, heights); err != nil {
		return s, false, err
	}
	names, matrix, err := store.Covariance(ctx, set.Name)
	if err != nil {
		return s, false, err
	}
	place := map[string]int{}
	for i, name := range names {
		place[name] = i
	}
	for _, p := range points {
		if !p.HasZ {
			return s, false, fmt.Errorf("point %q of set %q has no Z", p.Name, set.Name)
		}
		if _, covered := place[p.Name]; matrix != nil && !covered {
			return s, false, fmt.Errorf("the covariance matrix of set %q lacks point %q. Store it anew with pgtrans.set_covariance", set.Name, p.Name)
		}
		s.Points = append(s.Points, network.Point{Name: p.Name, Position: position(p)})
	}
	for i := range 3 * len(points) {
		row := make([]float64, 3*len(points))
		if own := cmp.Or(points[i/3].Sigma, sigma); matrix == nil {
			row[i] = own * own
		} else {
			for j := range row {
				row[j] = matrix[3*place[points[i/3].Name]+i%3][3*place[points[j/3].Name]+j%3]
			}
		}
		s.Covariance = append(s.Covariance, row)
	}
	return s, matrix != nil, nil
}
