package survey

import (
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/names"
)

// twinWarnings limits the warnings of errors that the tests cannot place.
const twinWarnings = 5

func (a *adjustment) warnOfErrors(r *Result) (warnings []string) {
	var worst *Residual
	var twins []string
	removed := 0
	for k := range r.Residuals {
		v := &r.Residuals[k]
		if !v.Removed {
			continue
		}
		if removed++; worst == nil || v.Normalised > worst.Normalised {
			worst = v
		}
		if twin := a.equations[k].twin; twin != nil && len(twins) < twinWarnings {
			twins = append(twins, fmt.Sprintf("the %s was taken out, but the error may as well be in the %s", v, a.describe(twin)))
		}
	}
	if worst != nil {
		warnings = append(warnings, fmt.Sprintf("observations taken out: %d of %d, first of all the %s, which is %.3f m off",
			removed, len(r.Residuals), worst, math.Abs(worst.Residual*worst.Lever)))
	}
	if suspects := a.suspects(); suspects != nil {
		w := r.Residuals[suspects[0]]
		warnings = append(warnings, fmt.Sprintf("suspect observations: %d of %d, most of all the %s, with a normalised residual of %.1f and an estimated error of %.3f m",
			len(suspects), r.Summary.Observations, w, w.Normalised, math.Abs(w.GrossError*w.Lever)))
	}
	return append(warnings, twins...)
}

func (a *adjustment) warnOfPoints(r *Result) (warnings []string) {
	var idle, unchecked []string
	for _, p := range a.points {
		if p.equations == 0 && p.Plan == Unknown && p.Height == Unknown {
			idle = append(idle, p.Name)
		}
	}
	for _, p := range r.Points {
		if !p.Controlled {
			unchecked = append(unchecked, p.Name)
		}
	}
	if unchecked != nil && r.Summary.Freedom > 0 {
		warnings = append(warnings, "no second measurement checks these points: "+names.List(unchecked))
	}
	if idle != nil {
		warnings = append(warnings, "nothing is measured to these points, so they are left out: "+names.List(idle))
	}
	return warnings
}
