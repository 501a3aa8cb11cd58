// Package station turns free stations and orthogonal surveys into local
// coordinates, and connects those to control points.
//
// The method and its limits are example 9 of Landesvermessungsamt
// Nordrhein-Westfalen, "Transformation von Koordinaten und Höhen in der
// Landesvermessung, Teil II" (1999). Each setup measures in a frame of its own.
// One adjustment by package survey shifts and turns the frames onto each other,
// so a point measured twice becomes the weighted mean of its measurements.
package station

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// Limits of one survey.
const (
	MaxSetups       = 1000
	MaxMeasurements = 50_000
)

// AngleUnit is the unit of directions.
type AngleUnit string

// A full circle has 400 gon or 360 degrees.
const (
	Gon     AngleUnit = "gon"
	Degrees AngleUnit = "degree"
)

// Polar is a point seen from a station.
type Polar struct {
	Point string `json:"point"`
	// Direction runs clockwise from the instrument's zero.
	Direction float64 `json:"direction"`
	// Distance is horizontal, in metres.
	Distance float64 `json:"distance"`
}

// Offset is a point measured from a line, in metres.
type Offset struct {
	Point string `json:"point"`
	// Abscissa runs along the line.
	Abscissa float64 `json:"abscissa"`
	// Ordinate is positive to the right.
	Ordinate float64 `json:"ordinate"`
}

// Setup is one placing of the instrument, or one measurement line. The ends of
// a line are among its offsets, with an ordinate of 0.
type Setup struct {
	Name string `json:"name"`
	// Station, if set, names the point under the instrument.
	Station string   `json:"station"`
	Polar   []Polar  `json:"polar"`
	Offsets []Offset `json:"offsets"`
}

// Options holds the precision of the measurements. Zero selects the default.
type Options struct {
	// Unit defaults to Gon.
	Unit AngleUnit `json:"angle_unit"`
	// DirectionSigma is in Unit (default 0.001 gon).
	DirectionSigma float64 `json:"direction_sigma"`
	// A distance has the sigma DistanceSigma (0.005 m) plus DistancePPM (5).
	DistanceSigma float64 `json:"distance_sigma"`
	DistancePPM   float64 `json:"distance_ppm"`
	// CentringSigma is that of instrument and target over their marks (0.003 m).
	CentringSigma float64 `json:"centring_sigma"`
	// LineSigma is that of an abscissa or ordinate (0.02 m).
	LineSigma float64 `json:"line_sigma"`
	// Limit is the largest unsuspicious normalised residual (3.3).
	Limit float64 `json:"nv_limit"`
	// MaxDifference refuses measurements of one point that fail their test and
	// differ by more than this (0.06 m).
	MaxDifference float64 `json:"max_difference"`
	// Near is the distance below which two points may be the same (0.1 m).
	Near float64 `json:"near"`
}

// Point is a point in the local system: the frame of the first setup, whose
// zero direction or line is north.
type Point struct {
	Name     string        `json:"name"`
	Position geodesy.Point `json:"position"`
	// Sigma is a priori, east and north, relative to the first setup, or 0 in a
	// survey that only the control points hold together.
	Sigma [2]float64 `json:"sigma"`
	// Measurements counts how often the point was measured.
	Measurements int `json:"measurements"`
	// Difference is the largest distance between two of its measurements.
	Difference float64 `json:"difference"`
	// Normalised is the largest normalised residual of its measurements.
	Normalised float64 `json:"nv"`
	// Controlled says that other measurements check the point on both axes.
	Controlled bool `json:"controlled"`
	Suspect    bool `json:"suspect"`
}

// Residual tests one measured value, in metres: measured minus adjusted.
type Residual struct {
	Setup string `json:"setup"`
	Point string `json:"point"`
	// Quantity is "distance", "direction" (across the line of sight, to the
	// right), "abscissa", "ordinate" or "centring".
	Quantity string `json:"quantity"`
	lsq.Check
}

// Result is a survey in its local system.
type Result struct {
	Points    []Point     `json:"points"`
	Residuals []Residual  `json:"residuals"`
	Summary   lsq.Summary `json:"summary"`
	Warnings  []string    `json:"warnings"`
}

// Compute joins the setups through their common points. Only where those do
// not make the survey rigid, as in a network of lines, does it lean on the
// control points, which may be nil and must be in a plane system. They then
// get so little weight that they change nothing that was measured.
func Compute(ctx context.Context, setups []Setup, control map[string]geodesy.Point, options Options) (*Result, error) {
	s, err := newBook(setups, options)
	if err != nil {
		return nil, err
	}
	if err := s.start(ctx, control); err != nil {
		return nil, err
	}
	adjusted, err := s.adjust(ctx)
	if err != nil {
		return nil, err
	}
	r := s.result(adjusted, control)
	var worst *Point
	for i, p := range r.Points {
		if p.Suspect && p.Difference > s.MaxDifference && (worst == nil || p.Normalised > worst.Normalised) {
			worst = &r.Points[i]
		}
	}
	if worst != nil {
		return nil, fmt.Errorf("the measurements of point %q differ by %.3f m (limit %g m, normalised residual %.1f): look for a misread value, a misnamed point or the wrong unit of angles",
			worst.Name, worst.Difference, s.MaxDifference, worst.Normalised)
	}
	return r, nil
}
