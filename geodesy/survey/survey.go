// Package survey adjusts all observations, conditions and control points of a
// survey together, in one, two or three dimensions.
//
// It is the Gauss-Markov model, solved by Gauss-Newton steps from starting
// values that the package finds itself. In a local system the Earth is flat. In
// a projected one, each observation is computed from geocentric coordinates in
// the horizon of its station, which reduces it for height and projection
// without any series. The plumb line is taken for the ellipsoid's normal.
//
// Lengths are metres and angles radians, clockwise. Residuals are observed
// minus adjusted, and sigmas a priori. The tests and their names EP and LSP are
// those of examples 8 and 9 of Landesvermessungsamt Nordrhein-Westfalen,
// "Transformation von Koordinaten und Höhen in der Landesvermessung, Teil II" (1999).
package survey

import (
	"context"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// Limits of one adjustment.
const (
	// MaxObservations counts the equations of conditions too.
	MaxObservations = 2_000_000
	// MaxCorrelated is the size of one covariance matrix.
	MaxCorrelated = 1000
	// MaxCovariances counts the elements of all matrices, with their zeros.
	MaxCovariances = 10_000_000
)

// Angle units, in radians.
const (
	Gon    = math.Pi / 200
	Degree = math.Pi / 180
)

// Role says what is known of a point's position in plan, or of its height.
type Role int

// The roles. A weighted control point is an Approximate one whose coordinates
// are also observations.
const (
	// Unknown has no coordinates.
	Unknown Role = iota
	// Approximate coordinates are only starting values.
	Approximate
	// Datum points settle what observations and fixed points leave open: the sum
	// of the squares of their shifts is as small as it can be.
	Datum
	Fixed
)

// Point is what is known of a point beforehand.
type Point struct {
	Name         string
	Position     geodesy.Point
	Plan, Height Role
}

// Kind is what an observation measures.
type Kind string

// The kinds that are measured from one point to another.
const (
	// Direction counts from a zero that all directions of a Setup share.
	Direction Kind = "direction"
	// Angle is that at From, from Back to To.
	Angle Kind = "angle"
	// Azimuth counts from true north in a projected system.
	Azimuth Kind = "azimuth"
	// Distance and TapedDistance are horizontal, at the mean height of their ends.
	Distance      Kind = "distance"
	TapedDistance Kind = "taped_distance"
	// SlopeDistance and Zenith run from the instrument to the target.
	SlopeDistance    Kind = "slope_distance"
	Zenith           Kind = "zenith"
	HeightDifference Kind = "height_difference"
	// A GNSS vector is geocentric, or along the axes of a local system.
	VectorX Kind = "dx"
	VectorY Kind = "dy"
	VectorZ Kind = "dz"
)

// The kinds that need only the point To.
const (
	East   Kind = "east"
	North  Kind = "north"
	Height Kind = "height"
	// Abscissa and Ordinate are measured along a line and to the right of it. The
	// line is their Setup, with an origin, bearing and scale of its own. Without
	// a Setup it is the axis of northings.
	Abscissa Kind = "abscissa"
	Ordinate Kind = "ordinate"
)

// The kinds of residual that test a parameter against its expected value, 0.
const (
	Scale    Kind = "scale"
	Rotation Kind = "rotation"
)

// Angular reports whether the kind is measured in radians.
func (k Kind) Angular() bool {
	return k == Direction || k == Angle || k == Azimuth || k == Zenith || k == Rotation
}

// Group names the kind's variance component, which the parts of a vector share.
func (k Kind) Group() string {
	if k == VectorX || k == VectorY || k == VectorZ {
		return "vector"
	}
	return string(k)
}

// Needs reports which coordinates of its points the kind depends on.
func (k Kind) Needs() (plan, height bool) { return kinds[k].plan, kinds[k].height }

// Observation is one measured value.
type Observation struct {
	Kind Kind
	// Setup names one placing of the instrument, or one line. Directions without
	// one share the zero of their station.
	Setup          string
	From, Back, To string
	Value          float64
	// Sigma replaces all that Options says about the precision, unless it is 0.
	Sigma                          float64
	InstrumentHeight, TargetHeight float64
	// Turn is the angle by which an Abscissa or Ordinate is measured askew of its line.
	Turn float64
	// Group names the variance component, and defaults to that of the kind.
	Group string
}

// Covariance links two observations, by their indices. Both need a Sigma.
type Covariance struct {
	First, Second int
	Value         float64
}

// Network is all that is adjusted together.
type Network struct {
	// System is local, as nil is, or projected and in metres.
	System *geodesy.System
	// Points need not list those of which nothing is known. If no coordinates are
	// given at all, the network is free, in the frame of its first setup.
	Points       []Point
	Observations []Observation
	Covariances  []Covariance
	Conditions   []Condition
}

// Options holds what applies to all observations. Zero selects the default.
type Options struct {
	// DirectionSigma (0.001 gon) also applies to azimuths, and √2 times to angles.
	// ZenithSigma defaults to it.
	DirectionSigma, ZenithSigma float64
	// A distance or vector has the sigma DistanceSigma (0.005 m) plus DistancePPM (5).
	DistanceSigma, DistancePPM float64
	// CentringSigma (0.003 m) is that of instrument and target over their marks.
	// It adds to the sigmas above.
	CentringSigma float64
	// LineSigma (0.02 m) is that of an abscissa, an ordinate or a taped distance.
	LineSigma float64
	// LevellingSigma (0.002 m) is that of a height difference.
	LevellingSigma float64
	// CoordinateSigma (0.03 m) is that of an observed coordinate.
	CoordinateSigma float64
	// LineScalePPM (500) is the sigma of a line's scale. With RigidLines the scale is 1.
	LineScalePPM float64
	RigidLines   bool
	// ScalePPM, if set, gives all horizontal and slope distances one unknown
	// scale, with this sigma.
	ScalePPM float64

	// Height is that of points that have none, for the reductions. It defaults to
	// the mean of the given heights.
	Height *float64
	// Undulation and Geoid add up to what makes the heights ellipsoidal.
	Undulation float64
	Geoid      *geodesy.HeightSet
	// Refraction is the coefficient k of zenith angles in a projected system (0.13).
	Refraction *float64

	// Limit is the largest unsuspicious normalised residual (3.3).
	Limit float64
	// Snoop takes out suspect observations, the worst first, until none is left.
	Snoop bool
	// DiscardAbove, if set, snoops only what cannot be a measurement at all: errors
	// of more than this many metres and more than 100 sigmas.
	DiscardAbove float64
	// Factor defaults to 150 million entries and a million million operations.
	Factor lsq.Limits
}

// Adjust adjusts a network. A suspect observation still takes part unless
// Options.Snoop is set, and a warning names it. What the observations leave
// open is a [*DefectError], and once ctx is cancelled Adjust returns its error.
func Adjust(ctx context.Context, network Network, options Options) (*Result, error) {
	a, err := newAdjustment(network, options)
	if err != nil {
		return nil, err
	}
	if err := a.start(ctx); err != nil {
		return nil, err
	}
	if err := a.prepare(); err != nil {
		return nil, err
	}
	if err := a.settle(ctx); err != nil {
		return nil, err
	}
	return a.result(), nil
}
