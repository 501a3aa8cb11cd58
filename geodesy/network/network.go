// Package network places a GNSS network on control points, with errors in
// both systems and full covariance matrices.
//
// The task is example 13 of Landesvermessungsamt Nordrhein-Westfalen,
// "Transformation von Koordinaten und Höhen in der Landesvermessung, Teil II"
// (1999). With x the network, X the control and T a spatial similarity, the
// misclosures w = X − T(x) at the control points have the covariance
// Qw = Qcontrol + Qnetwork, the latter turned by T. The seven parameters
// minimise wᵀQw⁻¹w, and every point of the network then receives the correction
// Q(point, control)·Qw⁻¹·w.
package network

import (
	"context"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// MaxPoints limits each of the two sets, whose covariance matrices are dense.
const MaxPoints = 500

// Point is a named point.
type Point struct {
	Name     string
	Position geodesy.Point
}

// Set is a list of points with their precision.
type Set struct {
	// System is nil for a local one, which must be right-handed.
	System *geodesy.System
	// Undulation, if set, says that Z is a levelled height and leads from it to
	// the ellipsoid. Otherwise a height is taken as ellipsoidal.
	Undulation *geodesy.HeightSet
	Points     []Point
	// Covariance, in m², has three rows and columns for each point in turn: X,
	// Y and Z in a geocentric or local system, otherwise east, north and up.
	// It may be singular, as that of a free network is.
	Covariance [][]float64
	// Sigma is the standard deviation of every coordinate if Covariance is nil.
	Sigma float64
}

// Mode says how the control points are treated.
type Mode string

const (
	// Free lets the control points move within their precision. It tests them.
	Free Mode = "free"
	// Constrained keeps the control points as given and ignores their precision.
	Constrained Mode = "constrained"
)

// Options describes an adjustment.
type Options struct {
	// Mode defaults to Free.
	Mode Mode
	// Limit is the largest unsuspicious normalised residual; 0 means 3.3.
	Limit float64
}

// Adjusted is a point of the network in the control system. Corrections, sigmas
// and residuals are east, north and up, or along the axes of a local system
// whose coordinates do not look geocentric.
type Adjusted struct {
	Name     string        `json:"name"`
	Position geodesy.Point `json:"position"`
	// Correction is the adjusted minus the merely transformed position.
	Correction [3]float64 `json:"correction"`
	// Sigma is a priori and includes the uncertainty of the parameters.
	Sigma   [3]float64 `json:"sigma"`
	Control bool       `json:"control"`
	// Plan is for drawing: metres east and north of the control points' centroid.
	Plan [2]float64 `json:"plan"`
}

// Residual tests one coordinate of a control point: given minus transformed.
// The tests are Baarda's for correlated observations, so GrossError is not
// simply the residual over the redundancy, and a redundancy may leave 0 to 1.
type Residual struct {
	Point string `json:"point"`
	Axis  int    `json:"axis"`
	lsq.Check
}

// Parameter is an estimate with its a priori standard deviation.
type Parameter struct {
	Name  string  `json:"name"`
	Unit  string  `json:"unit"`
	Value float64 `json:"value"`
	Sigma float64 `json:"sigma"`
}

// Result is a network in the control system.
type Result struct {
	Points    []Adjusted `json:"points"`
	Residuals []Residual `json:"residuals"`
	// Parameters are tx, ty, tz, rx, ry, rz and scale_ppm between Cartesian
	// coordinates, in the position vector convention with the full matrix.
	Parameters   []Parameter `json:"parameters"`
	Correlations [][]float64 `json:"correlations"`
	Summary      lsq.Summary `json:"summary"`
	Warnings     []string    `json:"warnings"`
}

// Adjust places the network on the control points of the same names, of which
// it needs three that are not on one line. It needs no starting values.
func Adjust(ctx context.Context, network, control Set, options Options) (*Result, error) {
	a, err := newAdjustment(network, control, options)
	if err != nil {
		return nil, err
	}
	if err := a.estimate(ctx); err != nil {
		return nil, err
	}
	return a.result(ctx)
}
