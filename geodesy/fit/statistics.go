package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

var axisNames = [][]string{1: {"height"}, 2: {"east", "north"}, 3: {"x", "y", "z"}}

func (f *fitting) result(t *Transformation, e *estimate) *Result {
	r := &Result{
		Model: f.Model, Estimator: f.Estimator, Distribution: f.Distribution,
		SourceSRID: f.from.given.Definition().SRID, TargetSRID: f.to.given.Definition().SRID,
		Converted: f.Convert || f.Via != nil, SourceUndulation: f.SourceUndulation, TargetUndulation: f.TargetUndulation,
		Sigma: f.Sigma, NVLimit: f.NVLimit, ResidualLimit: f.ResidualLimit, ScaleLimit: f.ScaleLimit, Limits: f.Limits,
		Axes: slices.Clone(axisNames[len(e.axes)]), Centroid: t.Origin, Transformation: t,
	}
	if f.SourceHeights != nil {
		r.SourceHeights = f.SourceHeights.Name
	}
	if f.TargetHeights != nil {
		r.TargetHeights = f.TargetHeights.Name
	}
	r.Parameters, r.Correlations = e.parameters()
	return r
}

// describeAll gives the parameters of a transformation, without statistics.
func (e *estimate) describeAll(a affine) []Parameter {
	shift := e.offset.minus(e.origin).plus(a.shift)
	if len(e.axes) == 3 {
		shift = shift.minus(a.linear.plus(identity.times(-1)).apply(e.origin))
	}
	var parameters []Parameter
	for _, axis := range e.axes {
		parameters = append(parameters, Parameter{Name: [...]string{"tx", "ty", "tz"}[axis], Unit: "m", Value: shift[axis]})
	}
	if len(e.axes) == 1 {
		parameters[0].Name = "offset"
	}
	if e.describe != nil {
		parameters = append(parameters, e.describe(a.linear)...)
	}
	return parameters
}

// sensitivity returns the derivatives of the parameters by the unknowns.
func (e *estimate) sensitivity() *mat.Dense {
	n := e.unknowns()
	jacobian := mat.NewDense(n, n, nil)
	for k := range n {
		h := 1e-5
		if k < len(e.axes) {
			h = 1 // the parameters are linear in the shifts
		} else if len(e.axes) == 2 && e.closed == nil {
			h *= e.leastSquares.linear[0].length()
		}
		step := make([]float64, n)
		step[k] = h
		ahead := e.describeAll(e.moved(e.leastSquares, step))
		step[k] = -h
		for i, behind := range e.describeAll(e.moved(e.leastSquares, step)) {
			difference := ahead[i].Value - behind.Value
			if turn := map[string]float64{unitGon: 400, unitArcsec: 1296000}[behind.Unit]; turn != 0 {
				difference = math.Remainder(difference, turn)
			}
			jacobian.Set(i, k, difference/(2*h))
		}
	}
	return jacobian
}

func (e *estimate) parameters() (parameters []Parameter, correlations [][]float64) {
	n, summary := e.unknowns(), e.analysis.Summary
	var covariance mat.Dense
	jacobian := e.sensitivity()
	covariance.Product(jacobian, e.covariance, jacobian.T())

	s0, quantile := 1.0, distuv.UnitNormal.Quantile(0.975)
	if summary.Freedom > 0 {
		s0, quantile = summary.S0, distuv.StudentsT{Sigma: 1, Nu: float64(summary.Freedom)}.Quantile(0.975)
	}
	prior := func(i int) float64 { return math.Sqrt(max(covariance.At(i, i), 1e-100)) }
	parameters = e.describeAll(e.affine)
	for i := range parameters {
		p := &parameters[i]
		change := p.Value
		if p.Unit == unitFactor {
			change--
		}
		// The floor keeps rounding noise in error-free points from counting.
		p.Sigma, p.TestValue = s0*prior(i), math.Abs(change)/(max(s0, 1e-4)*prior(i))
		p.Significant = p.TestValue > quantile
		row := make([]float64, n)
		for j := range row {
			row[j] = max(-1, min(1, covariance.At(min(i, j), max(i, j))/(prior(i)*prior(j))))
		}
		row[i] = 1
		correlations = append(correlations, row)
	}
	return parameters, correlations
}

func (f *fitting) controls(t *Transformation, e *estimate, s *step, missed map[*pair]vector) []Control {
	controls := make([]Control, len(f.pairs))
	for i, p := range f.pairs {
		frame := identity
		if t.Geocentric {
			frame = horizon(p.to)
		}
		atTarget := func(v vector) Offset {
			v = frame.apply(v)
			return Offset{v[0], v[1], v[2]}
		}
		v := e.residual(e.affine, p)
		c := Control{
			Name: p.source.Name, Role: p.role, Source: p.source.coordinates(), Target: p.target.coordinates(),
			Position: f.plan(e, p.to), Sigma: p.sigma, V: v[e.axes[0] : e.axes[0]+len(e.axes)], Residual: atTarget(v),
			Checks: p.checks, OverLimit: v.length() > f.ResidualLimit,
		}
		if fitted, err := f.to.release(t.undistributed(f.stored(p))); err == nil {
			c.Fitted = fitted
		} else {
			c.Fitted = c.Target // beyond the target system's range, so there is no vector to draw
		}
		if len(e.axes) == 2 {
			c.Fitted[2] = c.Source[2]
		}
		check, _ := c.Worst()
		c.Suspect = check.Suspect && f.Triangles == nil
		miss, known := missed[p]
		if p.role != RoleControl {
			miss, known = v.minus(s.correction(t.position(f.stored(p)))), true
		}
		if known {
			c.LeaveOneOut = new(atTarget(miss))
		}
		controls[i] = c
	}
	return controls
}

func (s *Spread) add(length float64) {
	s.Count++
	s.RMS = math.Sqrt(s.RMS*s.RMS + (length*length-s.RMS*s.RMS)/float64(s.Count))
	s.Max = max(s.Max, length)
}

// summarise fills in the statistics, the hull and the accuracy from the controls.
func (f *fitting) summarise(r *Result, e *estimate) {
	s := &r.Statistics
	s.ControlPoints, s.Summary = len(e.pairs), e.analysis.Summary
	if s.Summary.Freedom > 0 {
		s.S0 = new(s.Summary.S0 * f.Sigma)
	}
	if s.Summary.Kurtosis > 0 {
		s.Advice = Estimator(s.Summary.Advice())
	}
	var positions []distribute.Position
	var prior Spread
	for i := range r.Controls {
		c := &r.Controls[i]
		if c.Role == RoleCheck {
			s.CheckPoints.add(c.LeaveOneOut.Length())
		}
		if c.Role != RoleControl {
			continue
		}
		positions = append(positions, c.Position)
		prior.add(c.Sigma * math.Sqrt(float64(len(e.axes))))
		s.Residuals.add(c.Residual.Length())
		if c.LeaveOneOut != nil {
			s.LeaveOneOut.add(c.LeaveOneOut.Length())
		}
		check, _ := c.Worst()
		s.MaxNV = max(s.MaxNV, check.Normalised)
	}
	r.Hull = distribute.Hull(positions)
	for i, a := range r.Hull {
		b := r.Hull[(i+1)%len(r.Hull)]
		s.AreaKm2 += (a[0]*b[1] - a[1]*b[0]) / 2e6
	}
	r.Transformation.Accuracy = prior.RMS
	if s.LeaveOneOut.Count > 0 {
		r.Transformation.Accuracy = s.LeaveOneOut.RMS
	}
}
