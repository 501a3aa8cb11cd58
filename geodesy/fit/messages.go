package fit

import (
	"fmt"
	"strconv"
	"strings"
)

// Code identifies the cause of an Error or a Warning. Codes never change.
type Code string

// The causes for which a fit is refused.
const (
	BadOption     Code = "bad_option"
	BadSystem     Code = "bad_system"     // the model cannot work in a set's system
	BadPoint      Code = "bad_point"      // not finite, a repeated name, or a bad sigma
	OutOfRange    Code = "out_of_range"   // not a valid coordinate of its system
	MissingHeight Code = "missing_height" // in a spatial or height fit
	UnknownPoint  Code = "unknown_point"  // in Options.Exclude or Options.Check
	TooFew        Code = "too_few"
	TooMany       Code = "too_many"
	Coincident    Code = "coincident"
	Collinear     Code = "collinear"
	Mirrored      Code = "mirrored"
	Degenerate    Code = "degenerate" // the points leave the model open in another way
)

// The causes of warnings, each with the meaning of its Value and Limit.
const (
	// Unchecked: the fit has no redundancy.
	Unchecked Code = "unchecked"
	// Uncontrolled: no other point checks these.
	Uncontrolled Code = "uncontrolled"
	// Suspects: normalised residuals up to Value are above Limit.
	Suspects Code = "suspects"
	// Removed: data snooping took out these points, in this order.
	Removed Code = "removed"
	// GlobalTest: s0 is Value metres, above Limit.
	GlobalTest Code = "global_test"
	// LargeResiduals: residuals of up to Value metres are above Limit.
	LargeResiduals Code = "large_residuals"
	// CheckPointsMiss: check points miss by up to Value metres, above Limit.
	CheckPointsMiss Code = "check_points_miss"
	// Meridians: a plane fit leads from central meridian Value to Limit, in degrees.
	Meridians Code = "meridians"
	// ScaleNotAbsorbed: the two systems differ in scale by Value ppm, which the
	// model cannot take up, and which makes Limit metres at the control points.
	ScaleNotAbsorbed Code = "scale_not_absorbed"
	// UnexplainedScale: the fitted scale is Value ppm, and that of the two systems Limit.
	UnexplainedScale Code = "unexplained_scale"
	// LargeScale: the fitted scale is Value ppm, past Limit.
	LargeScale Code = "large_scale"
	// Implausible: a fit between two datums is far from their built-in sets.
	Implausible Code = "implausible"
	// LargeArea: a plane fit covers Value km², more than Limit.
	LargeArea Code = "large_area"
	// Narrow: the control points lie in a strip Value metres wide and Limit long.
	Narrow Code = "narrow"
	// UpsideDown: a spatial fit turns up into down.
	UpsideDown Code = "upside_down"
	// Folds: the distribution turns the map over near these points.
	Folds Code = "folds"
	// Unmatched: these target points have no source point of their name.
	Unmatched Code = "unmatched"
	// Unusable: these excluded points have coordinates that give no residual.
	Unusable Code = "unusable"
	// NotTransformed: these source points have no result.
	NotTransformed Code = "not_transformed"
)

// Error says why a fit was refused.
type Error struct {
	Code Code
	// Message names the cause and the first few of Points.
	Message string
	// Hint is a sentence on what to do, or empty.
	Hint   string
	Points []string
}

func (e *Error) Error() string { return e.Message }

func refuse(code Code, points []string, hint, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...), Hint: hint, Points: points}
}

// Warning is something to know before using a fit.
type Warning struct {
	Code Code `json:"code"`
	// Message is in English, and names the first few of Points.
	Message string   `json:"message"`
	Points  []string `json:"points,omitempty"`
	Value   float64  `json:"value,omitempty"`
	Limit   float64  `json:"limit,omitempty"`
}

// listed quotes the first few names.
func listed(names []string) string {
	const shown = 8
	quoted := make([]string, min(shown, len(names)))
	for i := range quoted {
		quoted[i] = strconv.Quote(names[i])
	}
	text := strings.Join(quoted, ", ")
	if len(names) > shown {
		text += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return text
}
