package adjustment

import (
	"cmp"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/repository"
)

// Survey holds the arguments of pgtrans.adjust_survey, which are also the flags of pgtransd adjust.
type Survey struct {
	Name          string   `json:"name"`
	Survey        string   `json:"survey"`
	ControlPoints string   `json:"control_points,omitempty"`
	ResultPoints  string   `json:"result_points,omitempty"`
	Approximate   string   `json:"approximate_points,omitempty"`
	Datum         string   `json:"datum,omitempty"`
	DatumPoints   []string `json:"datum_points,omitempty"`
	PlanControl   []string `json:"plan_control,omitempty"`
	HeightControl []string `json:"height_control,omitempty"`
	Exclude       []string `json:"exclude,omitempty"`
	AngleUnit     string   `json:"angle_unit"`

	DirectionSigma float64 `json:"direction_sigma,omitempty"`
	ZenithSigma    float64 `json:"zenith_sigma,omitempty"`
	DistanceSigma  float64 `json:"distance_sigma,omitempty"`
	DistancePPM    float64 `json:"distance_ppm,omitempty"`
	CentringSigma  float64 `json:"centring_sigma,omitempty"`
	LineSigma      float64 `json:"line_sigma,omitempty"`
	LevellingSigma float64 `json:"levelling_sigma,omitempty"`
	ControlSigma   float64 `json:"control_sigma,omitempty"`
	ControlSigmaUp float64 `json:"control_sigma_up,omitempty"`
	// LineScalePPM is 0 for lines that have no scale.
	LineScalePPM *float64 `json:"line_scale_ppm,omitempty"`
	ScalePPM     float64  `json:"scale_ppm,omitempty"`

	Reduce         bool     `json:"reduce"`
	Height         *float64 `json:"height,omitempty"`
	Undulation     float64  `json:"undulation,omitempty"`
	ControlHeights string   `json:"control_heights,omitempty"`
	Refraction     *float64 `json:"refraction,omitempty"`
	Snoop          bool     `json:"snoop"`
	NVLimit        float64  `json:"nv_limit,omitempty"`
}

// Radians returns the size of the unit of angles.
func (s Survey) Radians() float64 {
	if s.AngleUnit == "degree" {
		return survey.Degree
	}
	return survey.Gon
}

// Options lacks the geoid.
func (s Survey) Options() survey.Options {
	const negligible = 1e-6 // stands for 0, which would select the default
	o := survey.Options{
		DirectionSigma: s.DirectionSigma * s.Radians(), ZenithSigma: s.ZenithSigma * s.Radians(), DistanceSigma: s.DistanceSigma, DistancePPM: cmp.Or(s.DistancePPM, negligible),
		CentringSigma: cmp.Or(s.CentringSigma, negligible), LineSigma: s.LineSigma, LevellingSigma: s.LevellingSigma, CoordinateSigma: s.ControlSigma, ScalePPM: s.ScalePPM,
		Height: s.Height, Undulation: s.Undulation, Refraction: s.Refraction, Snoop: s.Snoop, Limit: s.NVLimit,
	}
	if s.LineScalePPM != nil {
		o.LineScalePPM, o.RigidLines = *s.LineScalePPM, *s.LineScalePPM == 0
	}
	return o
}

// Connect puts a network into a system and onto its control points, and returns those that it uses.
func (s Survey) Connect(n *survey.Network, system *geodesy.System, points []survey.Control) (control map[string]bool, err error) {
	if err := RequireMetres("the points of a survey", system); err != nil {
		return nil, err
	}
	if s.Reduce {
		n.System = system
	}
	index := make(map[string]int, len(points))
	for i, p := range points {
		index[p.Name] = i
	}
	for _, limit := range []struct {
		names        []string
		plan, height bool
	}{{s.PlanControl, true, false}, {s.HeightControl, false, true}, {s.Exclude, false, false}} {
		for _, name := range limit.names {
			i, found := index[name]
			if !found {
				return nil, fmt.Errorf("there is no control point %q", name)
			}
			points[i].HasPlan, points[i].HasHeight = points[i].HasPlan && limit.plan, points[i].HasHeight && limit.height
		}
	}
	names, err := n.Connect(points, survey.Connection{Mode: survey.Mode(s.Datum), DatumPoints: s.DatumPoints, SigmaUp: s.ControlSigmaUp})
	if err == nil && len(names) == 0 && s.ControlPoints != "" {
		err = fmt.Errorf("the survey measures none of the control points in %q that are not excluded; names are compared exactly, so 007 is not 7", s.ControlPoints)
	}
	control = map[string]bool{}
	for _, name := range names {
		control[name] = true
	}
	return control, err
}

// Record returns the stored form of a result. Its residuals are in the result's order.
func (s Survey) Record(job *repository.ClaimedJob, system *geodesy.System, n survey.Network, control map[string]bool, r *survey.Result) *repository.Adjustment {
	a := New(job, s.Name, system, r.Summary, s.NVLimit)
	a.ResultPoints, a.Warnings = s.ResultPoints, r.Warnings
	s.addPoints(a, control, r)
	a.Residuals = make([]repository.AdjustmentResidual, 0, len(r.Residuals))
	for k := range r.Residuals {
		v := &r.Residuals[k]
		c := v.Check
		c.Residual, c.Sigma, c.GrossError, c.Detectable = c.Residual*v.Lever, c.Sigma*v.Lever, c.GrossError*v.Lever, c.Detectable*v.Lever
		row := AddResidual(a, v.Setup, v.Point, string(v.Kind), c)
		row.Group, row.Removed, row.EP = v.Group, &v.Removed, When(v.Controlled && !v.Removed, v.Effect)
		if len(v.Points) > 1 {
			row.Points = v.Points
		}
		unit := 1.0
		if v.Kind.Angular() {
			unit = s.Radians()
			row.AngleResidual = new(v.Residual / unit)
		}
		if v.Observation >= 0 {
			row.Observed = new(math.Round(n.Observations[v.Observation].Value/unit*1e8) / 1e8)
		} else if v.Condition >= 0 {
			row.ConditionID, row.Misclosure = new(int64(v.Condition)), &v.Misclosure
		}
	}
	for _, g := range r.Groups {
		a.Groups = append(a.Groups, repository.AdjustmentGroup{Group: g.Name, Observations: g.Observations, Redundancy: g.Redundancy, S0: When(g.S0 > 0, g.S0)})
	}
	s.addParameters(a, r)
	return a
}

func (s Survey) addPoints(a *repository.Adjustment, control map[string]bool, r *survey.Result) {
	inPlan, levelled := a.SRID != 0, 0
	for _, p := range r.Points {
		inPlan = inPlan || p.Position.X != 0 || p.Position.Y != 0
	}
	for _, p := range r.Points {
		row := NewPoint(p.Name, "new", a.SRID, p.Position, p.HasHeight)
		switch {
		case !p.HasPlan && inPlan:
			row.Role, row.SRID, levelled = "levelled", 0, levelled+1
		case r.Defect > 0 && (p.Plan == survey.Datum || p.Height == survey.Datum):
			row.Role = "datum"
		case control[p.Name] || p.Plan == survey.Fixed || p.Height == survey.Fixed && !p.Estimated[0]:
			row.Role = "control"
		}
		row.SigmaEast, row.SigmaNorth, row.SigmaUp = When(p.Estimated[0], p.Sigma[0]), When(p.Estimated[1], p.Sigma[1]), When(p.Estimated[2], p.Sigma[2])
		if row.Role != "new" {
			moved := p.Estimated[0] && p.Plan != survey.Unknown
			row.DEast, row.DNorth, row.DUp = When(moved, p.Shift[0]), When(moved, p.Shift[1]), When(p.Estimated[2] && p.Height != survey.Unknown, p.Shift[2])
		}
		if p.Estimated[0] {
			row.EllipseMajor, row.EllipseMinor, row.EllipseBearing = &p.Ellipse.Major, &p.Ellipse.Minor, new(p.Ellipse.Bearing/s.Radians())
		}
		row.LSP, row.Measurements, row.Suspect = When(p.LocalError > 0, p.LocalError), p.Observations, p.Suspect
		a.Points = append(a.Points, row)
	}
	if levelled > 0 && s.ResultPoints != "" {
		a.Warnings = append(a.Warnings, fmt.Sprintf("points that have only a height are in pgtrans.adjustment_point, and not among the result points: %d", levelled))
	}
}

func (s Survey) addParameters(a *repository.Adjustment, r *survey.Result) {
	factor := *cmp.Or(a.S0, new(1.0))
	add := func(name, unit string, size float64, e survey.Estimate) {
		a.Parameters = append(a.Parameters, repository.AdjustmentParameter{
			Number: len(a.Parameters) + 1, Parameter: name, Unit: unit, Value: e.Value / size, Sigma: factor * e.Sigma / size, Correlations: []float64{},
		})
	}
	for _, p := range r.Parameters {
		if p.Kind == survey.Rotation {
			add(p.Name, "arcsec", survey.Degree/3600, p.Estimate)
		} else {
			add(p.Name, "ppm", 1e-6, p.Estimate)
		}
	}
	for _, setup := range r.Setups {
		if add("orientation "+setup.Name, s.AngleUnit, s.Radians(), setup.Bearing); setup.Scale.Sigma > 0 {
			add("scale "+setup.Name, "ppm", 1e-6, setup.Scale)
		}
	}
}
