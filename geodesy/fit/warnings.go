package fit

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// above returns the names of the points in a role whose measure is above a
// limit, the worst first.
func above(controls []Control, role Role, limit float64, measure func(*Control) float64) []string {
	var found []*Control
	for i := range controls {
		if c := &controls[i]; c.Role == role && measure(c) > limit {
			found = append(found, c)
		}
	}
	slices.SortStableFunc(found, func(a, b *Control) int { return cmp.Compare(measure(b), measure(a)) })
	var names []string
	for _, c := range found {
		names = append(names, c.Name)
	}
	return names
}

// warnOfScale compares the model's scale with the one that the two systems
// have between them at the control points.
func (f *fitting) warnOfScale(r *Result, e *estimate) {
	// What datums, old networks and heights above the ellipsoid can add.
	const tolerancePPM = 100
	from, to := f.from.working, f.to.working
	if len(e.axes) == 1 || from.Kind() == geodesy.Local || to.Kind() == geodesy.Local {
		return
	}
	source, sourceErr := from.AreaScale(geodesy.Point{X: e.origin[0], Y: e.origin[1], Z: e.origin[2]})
	target, targetErr := to.AreaScale(geodesy.Point{X: e.offset[0], Y: e.offset[1], Z: e.offset[2]})
	if sourceErr != nil || targetErr != nil {
		return
	}
	expected := (math.Sqrt(target/source) - 1) * 1e6
	if f.Model == Translation2 || f.Model == Rigid3 {
		var radius float64
		for _, p := range e.pairs {
			radius = max(radius, p.from.minus(e.origin).length())
		}
		if effect := math.Abs(expected) / 1e6 * radius; effect > f.Sigma {
			f.warn(Warning{Code: ScaleNotAbsorbed, Value: expected, Limit: effect},
				"the two systems differ in scale by %.0f ppm here, which %s cannot absorb and which puts up to %.3f m into the residuals; use similarity4, or the option convert",
				expected, f.Model, effect)
		}
		return
	}
	prior := 1e6 / math.Sqrt(trace(momentsOf(e.pairs).source))
	for _, p := range r.Parameters {
		ppm, sigma := p.Value, p.Sigma
		if p.Unit == unitFactor {
			ppm, sigma = (ppm-1)*1e6, sigma*1e6
		}
		if strings.HasPrefix(p.Name, "scale") && math.Abs(ppm-expected) > tolerancePPM+lsq.DefaultLimit*max(sigma, prior) {
			f.warn(Warning{Code: UnexplainedScale, Value: ppm, Limit: expected},
				"the fitted scale is %.0f ppm, and the two systems explain %.0f ppm; check the SRIDs, the units and that equal names mean the same point", ppm, expected)
			return
		}
	}
}

func (f *fitting) warnOfTests(r *Result, removed []*pair) {
	s := &r.Statistics
	if s.S0 == nil {
		f.warn(Warning{Code: Unchecked}, "the fit is unchecked: it has no redundancy, so an error in a control point would go unnoticed")
	} else if points := above(r.Controls, RoleControl, 0, func(c *Control) float64 {
		return float64(slices.IndexFunc(c.Checks, func(check lsq.Check) bool { return !check.Controlled }) + 1)
	}); points != nil {
		f.warn(Warning{Code: Uncontrolled, Points: points}, "no other control point checks %s, so an error there would go unnoticed", listed(points))
	}
	if removed != nil {
		f.warn(Warning{Code: Removed, Points: names(removed)}, "data snooping took out %s", listed(names(removed)))
	}
	if points := above(r.Controls, RoleControl, f.NVLimit, func(c *Control) float64 {
		check, _ := c.Worst()
		return check.Normalised
	}); points != nil {
		f.warn(Warning{Code: Suspects, Points: points, Value: s.MaxNV, Limit: f.NVLimit},
			"suspected blunder in %s: normalised residual up to %.1f, limit %g", listed(points), s.MaxNV, f.NVLimit)
	}
	if s.Summary.Rejected {
		limit := s.Summary.S0Limit * f.Sigma
		f.warn(Warning{Code: GlobalTest, Value: *s.S0, Limit: limit},
			"the global test fails: s0 is %.4f m, limit %.4f m; there is a blunder, the model is too simple or sigma is too small", *s.S0, limit)
	}
	if points := above(r.Controls, RoleControl, f.ResidualLimit, func(c *Control) float64 { return c.Residual.Length() }); points != nil {
		f.warn(Warning{Code: LargeResiduals, Points: points, Value: s.Residuals.Max, Limit: f.ResidualLimit},
			"large residual at %s: up to %.3f m, limit %g m", listed(points), s.Residuals.Max, f.ResidualLimit)
	}
	if points := above(r.Controls, RoleCheck, f.ResidualLimit, func(c *Control) float64 { return c.LeaveOneOut.Length() }); points != nil {
		f.warn(Warning{Code: CheckPointsMiss, Points: points, Value: s.CheckPoints.Max, Limit: f.ResidualLimit},
			"the result misses check point %s: by up to %.3f m, limit %g m", listed(points), s.CheckPoints.Max, f.ResidualLimit)
	}
}

func (f *fitting) warnOfGeometry(r *Result, e *estimate, folded []string) {
	const planeLimitKm2, narrowRatio = 100, 0.01
	if from, to := f.from.working, f.to.working; len(e.axes) == 2 {
		if from.Kind() == geodesy.Projected && to.Kind() == geodesy.Projected && math.Abs(from.CentralMeridian()-to.CentralMeridian()) > 1e-6 {
			f.warn(Warning{Code: Meridians, Value: from.CentralMeridian(), Limit: to.CentralMeridian()},
				"the systems have different central meridians, %.6g° and %.6g°, which a plane model cannot follow; use the option convert",
				from.CentralMeridian(), to.CentralMeridian())
		}
		if area := r.Statistics.AreaKm2; area > planeLimitKm2 {
			f.warn(Warning{Code: LargeArea, Value: area, Limit: planeLimitKm2},
				"the control points cover %.0f km², and a plane model suits up to %d km²; use helmert7, or fit the area in parts", area, planeLimitKm2)
		}
	}
	if along, across := extent(f.places(e.pairs, f.to)); e.span == 2 && across < narrowRatio*along {
		width, length := across*math.Sqrt(12), along*math.Sqrt(12) // of an evenly filled strip
		f.warn(Warning{Code: Narrow, Value: width, Limit: length},
			"the control points lie in a strip about %.2f m wide and %.0f m long, so %s is unreliable beside it", width, length, f.Model)
	}
	if folded != nil {
		f.warn(Warning{Code: Folds, Points: folded},
			"the distribution folds the map near %s, so boundaries may cross and the way back is ambiguous; "+
				"look for close points whose residuals disagree, or choose another distribution", listed(folded))
	}
}

// warnOfDatums catches point sets that agree with each other but not with their SRIDs.
func (f *fitting) warnOfDatums(t *Transformation) {
	if from, to := f.from.working, f.to.working; f.from.dimensions == 1 || from.SameDatum(to) || from.Kind() == geodesy.Local || to.Kind() == geodesy.Local {
		return
	}
	if set, err := t.Set("fit"); err == nil && set.CheckPlausible(t.Bounds()) != nil {
		f.warn(Warning{Code: Implausible}, "the fit is far from the built-in sets between %s and %s; check the SRIDs of the two point sets, and whether they are reversed",
			f.from.working.Datum(), f.to.working.Datum())
	}
}
