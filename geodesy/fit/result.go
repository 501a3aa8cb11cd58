package fit

import (
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// Result is a fit with all its statistics. Lengths are metres. It holds no
// NaN or infinity, and so always goes into JSON.
type Result struct {
	Model        Model             `json:"model"`
	Estimator    Estimator         `json:"estimator"`
	Distribution distribute.Method `json:"distribution"`
	// SourceSRID and TargetSRID are those of the point sets.
	SourceSRID int `json:"source_srid"`
	TargetSRID int `json:"target_srid"`
	// Converted says that the source was converted strictly before the fit,
	// to Transformation.Source.
	Converted        bool    `json:"converted,omitempty"`
	SourceUndulation float64 `json:"source_undulation,omitempty"`
	TargetUndulation float64 `json:"target_undulation,omitempty"`
	// SourceHeights and TargetHeights name the height sets of Options.
	SourceHeights string  `json:"source_heights,omitempty"`
	TargetHeights string  `json:"target_heights,omitempty"`
	Sigma         float64 `json:"sigma"`
	NVLimit       float64 `json:"nv_limit"`
	ResidualLimit float64 `json:"residual_limit"`
	// ScaleLimit is in ppm, or 0 for none. Limits is the name of the two, if they have one.
	ScaleLimit float64 `json:"scale_limit,omitempty"`
	Limits     string  `json:"limits,omitempty"`

	// Axes names the coordinates that were fitted: east and north; x, y and
	// z; or height. Control.Checks has the same order.
	Axes []string `json:"axes"`
	// Centroid is the weighted mean of the source's control points in the
	// coordinates of the fit. Plane and height parameters refer to it.
	Centroid   [3]float64  `json:"centroid"`
	Parameters []Parameter `json:"parameters"`
	// Correlations has a row and a column for each parameter.
	Correlations [][]float64 `json:"correlations"`
	Statistics   Statistics  `json:"statistics"`
	Warnings     []Warning   `json:"warnings"`

	// Controls holds the points that both sets share, and Points all points of
	// the source set, each in the order of the source set.
	Controls []Control     `json:"controls,omitempty"`
	Points   []Transformed `json:"points,omitempty"`
	// Hull surrounds the Position of the control points in use.
	Hull []distribute.Position `json:"hull"`

	Transformation *Transformation `json:"transformation,omitempty"`
}

// Parameter is one parameter of the model.
//
// Plane models have tx and ty (m, at the centroid), rotation (gon, clockwise)
// and scale (a factor), the last two with _x and _y where each source axis has
// its own. Spatial models have tx, ty, tz (m, at the origin), rx, ry, rz
// (arcsec, position vector, full matrix) and scale_ppm. Height models have
// offset (m, at the centroid), tilt_east and tilt_north (mm/km).
type Parameter struct {
	Name  string  `json:"name"`
	Unit  string  `json:"unit"`
	Value float64 `json:"value"`
	// Sigma is a posteriori, or a priori in a fit without redundancy. It is
	// that of least squares whatever the estimator.
	Sigma float64 `json:"sigma"`
	// TestValue is how many sigmas the value lies from no change at all.
	TestValue float64 `json:"test_value"`
	// Significant is the outcome of Student's two-sided test at 5 %.
	Significant bool `json:"significant"`
}

// Statistics describes a fit as a whole.
type Statistics struct {
	// ControlPoints counts the points in use.
	ControlPoints int `json:"control_points"`
	// Summary is that of least squares whatever the estimator.
	Summary lsq.Summary `json:"summary"`
	// S0 is the a posteriori standard deviation of unit weight, Summary.S0
	// times Result.Sigma. It is nil without redundancy.
	S0 *float64 `json:"s0"`
	// Advice is the estimator that suits the kurtosis, or empty without residuals.
	Advice Estimator `json:"advice"`
	// Residuals sums up Control.Residual, and LeaveOneOut sums up
	// Control.LeaveOneOut, over the points in use. CheckPoints sums up
	// Control.LeaveOneOut over the check points.
	Residuals   Spread `json:"residuals"`
	LeaveOneOut Spread `json:"leave_one_out"`
	CheckPoints Spread `json:"check_points"`
	// MaxNV is the largest normalised residual of a point in use.
	MaxNV float64 `json:"max_nv"`
	// AreaKm2 is the area of the hull.
	AreaKm2 float64 `json:"area_km2"`
}

// Spread sums up the lengths of Count vectors.
type Spread struct {
	Count int     `json:"count"`
	RMS   float64 `json:"rms"`
	Max   float64 `json:"max"`
}

// Role says what part a shared point took in a fit.
type Role string

// The roles. Only RoleControl pulls the fit.
const (
	RoleControl  Role = "control"
	RoleCheck    Role = "check"
	RoleExcluded Role = "excluded"
	RoleSnooped  Role = "snooped"
)

// Offset is a small vector at the target. In a local target system that is
// not geocentric, east, north and up are its three axes.
type Offset struct {
	East  float64 `json:"east"`
	North float64 `json:"north"`
	Up    float64 `json:"up"`
}

// Length returns the length of the vector.
func (o Offset) Length() float64 { return vector{o.East, o.North, o.Up}.length() }

// Control is a point that both sets share.
type Control struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Source and Target are the coordinates as given. Fitted is the source
	// transformed without distribution, in the system of Result.Points.
	Source [3]float64 `json:"source"`
	Target [3]float64 `json:"target"`
	Fitted [3]float64 `json:"fitted"`
	// Position is for drawing: metres east and north of the target's centroid.
	Position distribute.Position `json:"position"`
	Sigma    float64             `json:"sigma"`
	// V is the residual along Result.Axes, and Residual the same vector.
	V        []float64 `json:"v"`
	Residual Offset    `json:"residual"`
	// Checks holds Baarda's test for each axis of a point in use, and for a
	// snooped one the test that removed it. With L1 and BalancedL1 the residual
	// itself is the gross error. With Minimax the test is that of least squares.
	Checks []lsq.Check `json:"checks,omitempty"`
	// Suspect says that a normalised residual is above Result.NVLimit.
	Suspect bool `json:"suspect"`
	// OverLimit says that Residual is longer than Result.ResidualLimit.
	OverLimit bool `json:"over_limit"`
	// LeaveOneOut is the target less the result of a fit and distribution made
	// without this point. It is nil if the others do not determine the model.
	LeaveOneOut *Offset `json:"leave_one_out"`
}

// Worst returns the test with the largest normalised residual, or false if no
// axis was tested.
func (c *Control) Worst() (lsq.Check, bool) { return worst(c.Checks) }

func worst(checks []lsq.Check) (found lsq.Check, ok bool) {
	for _, check := range checks {
		if check.Controlled && (!ok || check.Normalised > found.Normalised) {
			found, ok = check, true
		}
	}
	return found, ok
}

// Transformed is a point of the source set with its result.
type Transformed struct {
	Name   string     `json:"name"`
	Source [3]float64 `json:"source"`
	// Result is in the target's system. A height model changes only Z, and
	// leaves the point in the source's system.
	Result [3]float64 `json:"result"`
	HasZ   bool       `json:"has_z"`
	// Position is for drawing, like Control.Position.
	Position distribute.Position `json:"position"`
	// Correction is what the distribution added.
	Correction   Offset `json:"correction"`
	Extrapolated bool   `json:"extrapolated"`
	// Failure says why there is no result, or is empty.
	Failure string `json:"failure,omitempty"`
	// Sigma is the a priori standard deviation of Result, along the axes that the
	// model changes. It joins that of the least-squares parameters at this place
	// with the point's own sigma, or else Result.Sigma. The distribution is left out.
	Sigma Offset `json:"sigma,omitzero"`
}
