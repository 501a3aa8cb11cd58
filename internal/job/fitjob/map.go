package fitjob

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
)

// residualMap places residuals in a system that a GIS can draw.
type residualMap struct {
	srid int
	// vector returns a point's x and y, and its residual's dx and dy.
	vector func(*fit.Control) [4]float64
}

func newMap(f *Fitted) residualMap {
	r, target := f.Result, f.Target.System
	between := func(to, from [3]float64) [4]float64 {
		return [4]float64{to[0], to[1], to[0] - from[0], to[1] - from[1]}
	}
	switch {
	case r.Model.Dimensions() == 1:
		return residualMap{r.SourceSRID, func(c *fit.Control) [4]float64 {
			return [4]float64{c.Source[0], c.Source[1], 0, c.Residual.Up / r.Transformation.Chart[1][1]}
		}}
	case target.Kind() == geodesy.Geocentric && target.Geographic().Definition().SRID != 0:
		degrees := func(c [3]float64) [3]float64 {
			p := target.Ellipsoid().ToGeographic(geodesy.Point{X: c[0], Y: c[1], Z: c[2]})
			return [3]float64{p.X, p.Y}
		}
		return residualMap{target.Geographic().Definition().SRID, func(c *fit.Control) [4]float64 {
			return between(degrees(c.Target), degrees(c.Fitted))
		}}
	case r.Transformation.Geocentric && (target.Kind() == geodesy.Local || target.Kind() == geodesy.Geocentric):
		return residualMap{0, func(c *fit.Control) [4]float64 {
			return [4]float64{c.Position[0], c.Position[1], c.Residual.East, c.Residual.North}
		}}
	default:
		return residualMap{r.TargetSRID, func(c *fit.Control) [4]float64 { return between(c.Target, c.Fitted) }}
	}
}

// magnification returns the largest round factor that keeps the longest
// residual shorter than a third of the control points' spacing.
func magnification(r *fit.Result) float64 {
	var extent float64
	for _, p := range r.Hull {
		extent = max(extent, 2*math.Hypot(p[0], p[1]))
	}
	room := extent / math.Sqrt(float64(r.Statistics.ControlPoints)) / 3 / max(r.Statistics.Residuals.Max, 0.001)
	if room <= 1 {
		return 1
	}
	power := math.Pow10(int(math.Log10(room)))
	for _, step := range []float64{5, 2} {
		if step*power <= room {
			return step * power
		}
	}
	return power
}
