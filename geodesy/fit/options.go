// Package fit derives a transformation from points that are known in two
// systems, tests those points, and distributes what is left over.
//
// [Fit] returns a [Result] with all statistics. Its [Transformation] is the
// part to keep: it rebuilds the geodesy.Set or geodesy.HeightSet bit for bit.
//
// Models, tests and limits follow Landesvermessungsamt NRW, "Transformation
// von Koordinaten und Höhen in der Landesvermessung", Teil II (1999). A
// residual is the given target less the transformed source.
package fit

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// Model names the form of a transformation.
type Model string

// The models. All but the translations take a rotation of any size.
const (
	Translation2 Model = "translation2"  // a shift in the plane
	Rigid3       Model = "rigid3"        // shift and rotation
	Similarity4  Model = "similarity4"   // shift, rotation and scale
	Affine5      Model = "affine5"       // shift, rotation and a scale for each source axis
	Affine6      Model = "affine6"       // shift, and a rotation and scale for each source axis
	Translation3 Model = "translation3"  // a shift in space
	Helmert7     Model = "helmert7"      // shift, three rotations and scale in space
	HeightOffset Model = "height_offset" // a constant change of height
	HeightPlane  Model = "height_plane"  // a change of height that is a tilted plane
)

// Models lists all models.
func Models() []Model {
	return []Model{Translation2, Rigid3, Similarity4, Affine5, Affine6, Translation3, Helmert7, HeightOffset, HeightPlane}
}

// Dimensions returns 1 for a height model, 2 for a plane one, 3 for a spatial
// one and 0 for an unknown name.
func (m Model) Dimensions() int { return len(forms[m].axes) }

// Estimator names what a fit minimises. In the formulas v is the residual of
// one coordinate and σ its standard deviation.
type Estimator string

// The estimators.
const (
	// L2 minimises Σ(v/σ)².
	L2 Estimator = "l2"
	// L1 minimises Σ|v|/σ, which leaves a blunder in its own residual.
	L1 Estimator = "l1"
	// BalancedL1 is L1 with weights that give every coordinate the same
	// leverage, so that it finds blunders in outlying points as well.
	BalancedL1 Estimator = "balanced_l1"
	// Minimax minimises the largest |v|/σ, then the largest that is still free.
	Minimax Estimator = "minimax"
)

// Estimators lists all estimators.
func Estimators() []Estimator { return []Estimator{L2, L1, BalancedL1, Minimax} }

// Limits on the size of a fit. See also distribute.MaxMultiquadric.
const (
	// MaxControlPoints is the most points that the two sets may share.
	MaxControlPoints = 100_000
	// MaxRobustControlPoints is the most that an estimator other than L2 takes.
	MaxRobustControlPoints = 2_000
	// MaxPoints is the most points in either set.
	MaxPoints = 200_000
)

// Defaults of Options, in metres.
const (
	// DefaultSigma is a point error of 0.03 m, shared between two axes.
	DefaultSigma         = 0.03 / math.Sqrt2
	DefaultResidualLimit = 0.03
	DefaultAreaMargin    = 5000.0
)

// Point is a named point, easting or longitude first.
type Point struct {
	Name    string
	X, Y, Z float64
	HasZ    bool
	// Sigma is the standard deviation of each coordinate in metres, or 0. A
	// control point with one in both sets gets the root of their squares' sum.
	Sigma float64
}

// PointSet holds points in one system, which may be local.
type PointSet struct {
	System *geodesy.System
	Points []Point
}

// Options steer a fit. The zero value is a least-squares Similarity4 with IDW2.
type Options struct {
	Model        Model
	Estimator    Estimator
	Distribution distribute.Method
	// Sigma is the standard deviation of unit weight in metres per axis, and
	// that of every control point without its own. 0 means DefaultSigma.
	Sigma float64
	// Exclude and Check name shared points that are reported but do not pull
	// the fit. Check points are expected to agree with it.
	Exclude, Check []string
	// Snoop takes out the point with the worst normalised residual and fits
	// again, until none is above NVLimit or too few would be left to check.
	Snoop bool
	// NVLimit bounds normalised residuals. 0 means lsq.DefaultLimit.
	NVLimit float64
	// ResidualLimit bounds the length of a residual in metres. 0 means
	// DefaultResidualLimit.
	ResidualLimit float64
	// AreaMargin is how far outside the hull of the control points the set
	// applies, in metres. Nil means DefaultAreaMargin, or the hull's diameter if
	// that is larger. Half the Earth's circumference or more means everywhere.
	AreaMargin *float64
	// SkipLeaveOneOut saves the time for the leave-one-out errors of the points
	// in use. The accuracy is then the a priori one.
	SkipLeaveOneOut bool

	// Convert carries the source points of a plane fit strictly into the
	// target's projection, on their own datum, before fitting. Via does the
	// same with a projected system of the caller's choice.
	Convert bool
	Via     *geodesy.System

	// SourceUndulation and TargetUndulation turn the levelled heights of a
	// spatial fit into ellipsoidal ones: h = H + undulation, in metres.
	SourceUndulation, TargetUndulation float64
	// SourceHeights and TargetHeights add an undulation that varies by place.
	SourceHeights, TargetHeights *geodesy.HeightSet

	// Undulation says that a height model leads from levelled to ellipsoidal
	// heights, not to other levelled ones.
	Undulation bool

	// Triangles, if not nil, replace Delaunay's in the TIN of a plane model. Each has the names of
	// three control points. The set then applies within them only.
	Triangles [][3]string

	// ScaleLimit bounds how far a scale is from 1, in parts per million. 0 means no limit.
	ScaleLimit float64
	// Limits, if not empty, is AustrianLimits. It sets ResidualLimit and ScaleLimit.
	Limits string
}

// withDefaults fills in and checks what needs no points.
func (o Options) withDefaults() (Options, error) {
	o.Model, o.Estimator = cmp.Or(o.Model, Similarity4), cmp.Or(o.Estimator, L2)
	o.Distribution = cmp.Or(o.Distribution, distribute.IDW2)
	o.Sigma, o.NVLimit = cmp.Or(o.Sigma, DefaultSigma), cmp.Or(o.NVLimit, lsq.DefaultLimit)
	limitsErr := o.applyLimits()
	o.ResidualLimit = cmp.Or(o.ResidualLimit, DefaultResidualLimit)
	if err := cmp.Or(
		oneOf("model", o.Model, Models()),
		oneOf("estimator", o.Estimator, Estimators()),
		oneOf("distribution", o.Distribution, distribute.Methods()),
		limitsErr,
	); err != nil {
		return o, err
	}
	dimensions := o.Model.Dimensions()
	switch {
	case !validSigma(o.Sigma):
		return o, refuse(BadOption, nil, "", "sigma must be between %g and %g m, not %g", minSigma, maxSigma, o.Sigma)
	case !finite(o.NVLimit+o.ResidualLimit) || o.NVLimit < 0 || o.ResidualLimit < 0:
		return o, refuse(BadOption, nil, "", "the limits must be positive numbers, not %g and %g m", o.NVLimit, o.ResidualLimit)
	case o.AreaMargin != nil && !(*o.AreaMargin >= 0):
		return o, refuse(BadOption, nil, "", "the area's margin must be zero or more metres, not %g", *o.AreaMargin)
	case !finite(o.SourceUndulation+o.TargetUndulation) || max(math.Abs(o.SourceUndulation), math.Abs(o.TargetUndulation)) > 1000:
		return o, refuse(BadOption, nil, "", "an undulation must be between -1000 and 1000 m")
	case o.Convert && o.Via != nil:
		return o, refuse(BadOption, nil, "", "convert and via both choose the projection of the fit; give only one")
	case (o.Convert || o.Via != nil) && dimensions != 2:
		return o, refuse(BadOption, nil, "", "a strict conversion goes before a plane model, and %s is none", o.Model)
	case (o.SourceUndulation != 0 || o.TargetUndulation != 0 || o.SourceHeights != nil || o.TargetHeights != nil) && dimensions != 3:
		return o, refuse(BadOption, nil, "", "an undulation is added for translation3 and helmert7, not %s", o.Model)
	case o.Undulation && dimensions != 1:
		return o, refuse(BadOption, nil, "", "only height_offset and height_plane can fit undulations, not %s", o.Model)
	}
	return o, o.checkTriangles()
}

const minSigma, maxSigma = 1e-6, 1e6

func validSigma(sigma float64) bool { return sigma >= minSigma && sigma <= maxSigma }

func oneOf[T ~string](what string, value T, all []T) error {
	if slices.Contains(all, value) {
		return nil
	}
	names := make([]string, len(all))
	for i, name := range all {
		names[i] = string(name)
	}
	return refuse(BadOption, nil, "Choose one of "+strings.Join(names, ", ")+".", "there is no %s called %q", what, value)
}
