package survey

import (
	"fmt"
	"math"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy/internal/names"
)

// DefectError reports what the observations leave open.
type DefectError struct {
	// Motions names how the network can move as a whole, if its datum is at fault.
	Motions []string
	// Points names the loose points otherwise.
	Points []string

	cause string
}

func (e *DefectError) Error() string {
	if e.Motions != nil {
		return fmt.Sprintf("the network has a datum defect of %d (%s): fix more control points, or name datum points for a free adjustment",
			len(e.Motions), strings.Join(e.Motions, ", "))
	}
	return fmt.Sprintf(e.cause, names.List(e.Points))
}

// The causes of a DefectError.
const (
	loose        = "the observations do not determine these points: %s; measure more, or leave them out"
	notLocated   = "the observations do not locate these points: %s; look for a misnamed point, measure more, or give approximate coordinates"
	twoSolutions = "the observations fit two positions of these points: %s; measure more, or give approximate coordinates"
	noHeight     = "no height difference or zenith angle leads from a known height to these points: %s; give a height, or an approximate one"
)

// DivergenceError reports observations that contradict each other so grossly
// that the adjustment does not settle.
type DivergenceError struct {
	// Worst is the equation that fitted the starting values least. It has no test.
	Worst Residual
}

func (e *DivergenceError) Error() string {
	return fmt.Sprintf("the adjustment does not converge; the worst is the %s, which is %.3f m off: look for a misnamed point, swapped east and north, or the wrong unit of angles",
		e.Worst, math.Abs(e.Worst.Misclosure*e.Worst.Lever))
}
