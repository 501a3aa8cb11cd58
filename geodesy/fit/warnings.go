package fit

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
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
			"the distribution folds the map near %s, where residuals differ by more than the points' distance allows: "+
				"boundaries may cross, and the way back is ambiguous", listed(folded))
	}
}

// folds names the control points near which the distribution reverses the
// orientation. It probes each Delaunay triangle where the methods are steepest:
// at the corners, and half-way between them.
func folds(ctx context.Context, t *Transformation, s *step, pairs []*pair) ([]string, error) {
	spec := t.Distribution
	if s.dimensions == 1 || spec.Method == distribute.None || len(spec.Hull) < 3 {
		return nil, nil
	}
	triangles := spec.Triangles
	if triangles == nil {
		solver, err := distribute.NewSolver(ctx, distribute.TIN, spec.Points)
		if err != nil {
			return nil, err
		}
		triangles = solver.Spec(nil).Triangles
	}
	folded := make([]bool, len(pairs))
	for _, corners := range triangles {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for i, k := range corners {
			a, b, c := spec.Points[k], spec.Points[corners[(i+1)%3]], spec.Points[corners[(i+2)%3]]
			toB, toC := moved(b, a, -1), moved(c, a, -1)
			lengthB, lengthC := math.Hypot(toB[0], toB[1]), math.Hypot(toC[0], toC[1])
			shortest := min(lengthB, lengthC)
			probe := func(at distribute.Position) bool {
				return determinant2(s.jacobian(at, s.correction(at), shortest*1e-3)) <= 0
			}
			if spec.Method == distribute.TIN {
				image := func(p distribute.Position) distribute.Position { return s.displaced(p, s.correction(p)) }
				folded[k] = folded[k] || determinant2([2][2]float64{moved(image(b), image(a), -1), moved(image(c), image(a), -1)}) <= 0
			} else if probe(moved(a, toB, 0.5)) {
				folded[k], folded[corners[(i+1)%3]] = true, true
			} else if spec.Method != distribute.IDW2 && probe(moved(a, toB, 0.01*shortest/lengthB)) { // 1/s² is flat at a control point
				folded[k] = true
			}
		}
	}
	var points []string
	for i, p := range pairs {
		if folded[i] {
			points = append(points, p.source.Name)
		}
	}
	return points, nil
}
