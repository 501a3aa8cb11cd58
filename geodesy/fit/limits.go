package fit

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// AustrianLimits names those of the Vermessungsverordnung 2016, § 6 (1), for satellite surveys:
// residuals of 5 cm and a scale of 100 ppm in a plane Helmert fit.
const AustrianLimits = "at_vermv2016"

// applyLimits fills in named limits, and checks that of the scale.
func (o *Options) applyLimits() error {
	if o.Limits != "" {
		const residual, scale = 0.05, 100
		if err := oneOf("set of limits", o.Limits, []string{AustrianLimits}); err != nil {
			return err
		}
		if o.Model != Similarity4 || o.Estimator != L2 || cmp.Or(o.ResidualLimit, residual) != residual || cmp.Or(o.ScaleLimit, scale) != scale {
			return refuse(BadOption, nil, "", "%s is for the model similarity4 with the estimator l2, and sets the limits of residuals and scale itself", o.Limits)
		}
		o.ResidualLimit, o.ScaleLimit = residual, scale
	}
	switch {
	case !(o.ScaleLimit >= 0 && finite(o.ScaleLimit)):
		return refuse(BadOption, nil, "", "the limit of the scale must be a positive number of ppm, not %g", o.ScaleLimit)
	case o.ScaleLimit > 0 && !slices.Contains([]Model{Similarity4, Affine5, Affine6, Helmert7}, o.Model):
		return refuse(BadOption, nil, "", "%s has no scale to limit", o.Model)
	}
	return nil
}

// ScalePPM returns how far the fitted scale is from 1, in parts per million. Of two scales it takes the farther.
func (r *Result) ScalePPM() (farthest float64) {
	for _, p := range r.Parameters {
		ppm := p.Value
		if p.Unit == unitFactor {
			ppm = (ppm - 1) * 1e6
		}
		if strings.HasPrefix(p.Name, "scale") && math.Abs(ppm) > math.Abs(farthest) {
			farthest = ppm
		}
	}
	return farthest
}

func (f *fitting) warnOfScaleLimit(r *Result) {
	if ppm := r.ScalePPM(); f.ScaleLimit > 0 && math.Abs(ppm) > f.ScaleLimit {
		f.warn(Warning{Code: LargeScale, Value: ppm, Limit: f.ScaleLimit}, "the scale is %.1f ppm, limit %g ppm", ppm, f.ScaleLimit)
	}
}
