package surveyjob

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/block"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/repository"
)

type blockArguments struct {
	common
	Models         []string             `json:"models"`
	ControlPoints  string               `json:"control_points"`
	Model          block.Transformation `json:"model"`
	Sigma          float64              `json:"sigma"`
	SigmaUp        float64              `json:"sigma_up"`
	ControlSigma   float64              `json:"control_sigma"`
	ControlSigmaUp float64              `json:"control_sigma_up"`
	Centres        []string             `json:"centres"`
	CentreSigma    [3]float64           `json:"centre_sigma"`
	PlanControl    []string             `json:"plan_control"`
	HeightControl  []string             `json:"height_control"`
	HeightTies     []string             `json:"height_ties"`
	Curvature      bool                 `json:"curvature"`
}

// Block runs a job of pgtrans.adjust_block.
func Block(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (none repository.Summary, err error) {
	args, err := decode[blockArguments](job)
	if err != nil {
		return none, err
	}
	sets, err := fitjob.ReadPoints(ctx, store, append([]string{args.ControlPoints}, args.Models...)...)
	if err != nil {
		return none, err
	}
	models, measured, err := args.models(sets[1:])
	if err != nil {
		return none, err
	}
	control, err := args.control(sets[0], measured)
	if err != nil {
		return none, err
	}
	r, err := block.Adjust(ctx, models, control, block.Options{
		Transformation: args.Model, Sigma: [3]float64{args.Sigma, args.Sigma, cmp.Or(args.SigmaUp, args.Sigma)},
		Centres: args.Centres, CentreSigma: args.CentreSigma, HeightTies: args.HeightTies, Curvature: args.Curvature, Limit: args.NVLimit,
	})
	if err != nil {
		return none, err
	}
	a := args.adjustment(job, sets[0].System, r.Summary, r.Warnings)
	if err := amend(a, "model", args.Model); err != nil {
		return none, err
	}
	for _, p := range r.Points {
		row := adjustment.NewPoint(p.Name, string(p.Role), a.SRID, p.Position, args.Model == block.Helmert7)
		row.SigmaEast, row.SigmaNorth, row.SigmaUp = adjustment.When(p.Sigma[0] > 0, p.Sigma[0]), adjustment.When(p.Sigma[1] > 0, p.Sigma[1]), adjustment.When(p.Sigma[2] > 0, p.Sigma[2])
		row.Measurements = p.Models
		a.Points = append(a.Points, row)
	}
	for _, v := range r.Residuals {
		adjustment.AddResidual(a, v.Model, v.Point, axisNames[v.Axis], v.Check)
	}
	adjustment.MarkSuspects(a)
	for _, o := range r.Orientations {
		a.Models = append(a.Models, repository.BlockModel{
			Model: o.Model, Omega: o.OmegaGon, Phi: o.PhiGon, Kappa: o.KappaGon, Scale: o.Scale,
			Origin: [3]float64{o.Origin.X, o.Origin.Y, o.Origin.Z}, Matrix: o.Matrix,
		})
	}
	return finish(ctx, store, job, a)
}

// models also settles the transformation: spatial if any point has Z.
func (args *blockArguments) models(sets []fitjob.Points) (models []block.Model, measured map[string]bool, err error) {
	if args.Model == "" {
		args.Model = block.Similarity4
		if slices.ContainsFunc(sets, func(s fitjob.Points) bool {
			return slices.ContainsFunc(s.Points, func(p fit.Point) bool { return p.HasZ })
		}) {
			args.Model = block.Helmert7
		}
	}
	measured = map[string]bool{}
	for _, set := range sets {
		if err := adjustment.RequireMetres(fmt.Sprintf("model %q", set.Name), set.System); err != nil {
			return nil, nil, err
		}
		m := block.Model{Name: set.Name}
		for _, p := range set.Points {
			if args.Model == block.Helmert7 && !p.HasZ {
				return nil, nil, fmt.Errorf("point %q of model %q has no Z. For plane sheets, name the model similarity4 or affine6", p.Name, set.Name)
			}
			measured[p.Name] = true
			m.Points = append(m.Points, block.Point{Name: p.Name, Position: position(p), Sigma: [3]float64{p.Sigma, p.Sigma, p.Sigma}})
		}
		models = append(models, m)
	}
	return models, measured, nil
}

func (args *blockArguments) control(set fitjob.Points, measured map[string]bool) ([]block.Control, error) {
	if err := adjustment.RequireMetres("the control points of a block", set.System); err != nil {
		return nil, err
	}
	planOnly, heightOnly := setOf(args.PlanControl), setOf(slices.Concat(args.HeightControl, args.HeightTies))
	var control []block.Control
	for _, p := range only(set.Points, measured, args.Exclude) {
		c := block.Control{Name: p.Name, Position: position(p)}
		if !heightOnly[p.Name] {
			if err := set.System.Check(c.Position); err != nil {
				return nil, fmt.Errorf("control point %q: %w. If only its height is known, name it in height_control", p.Name, err)
			}
			c.Sigma[0], c.Sigma[1] = cmp.Or(p.Sigma, args.ControlSigma), cmp.Or(p.Sigma, args.ControlSigma)
		} else if !p.HasZ {
			return nil, fmt.Errorf("height control point %q has no Z", p.Name)
		}
		if p.HasZ && !planOnly[p.Name] {
			c.Sigma[2] = cmp.Or(p.Sigma, args.ControlSigmaUp, args.ControlSigma)
		}
		control = append(control, c)
	}
	return control, nil
}
