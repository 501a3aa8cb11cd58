// Package block adjusts independent models, or plane map sheets, into one
// ground system through their common points and a few control points.
//
// The method is example 10 of Landesvermessungsamt Nordrhein-Westfalen,
// "Transformation von Koordinaten und Höhen in der Landesvermessung, Teil II"
// (1999). That source alternates between plan and height; here all
// orientations and all points are estimated together. Every model coordinate
// and every control coordinate is an observation, and all sigmas and residuals
// are in ground metres along the ground's axes.
package block

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// Limits of one block.
const (
	MaxModels = 5000
	// MaxMeasurements limits the points of all models together.
	MaxMeasurements = 200_000
)

// Transformation is the way in which each model is placed.
type Transformation string

// The plane transformations ignore Z.
const (
	Helmert7    Transformation = "helmert7"
	Similarity4 Transformation = "similarity4"
	Affine6     Transformation = "affine6"
)

// Point is a point as measured in one model. Equal names tie models together.
type Point struct {
	Name     string
	Position geodesy.Point
	// Sigma replaces the block's sigma on each axis where it is not 0.
	Sigma [3]float64
}

// Model is a set of points in a right-handed frame of its own, at any scale
// and rotation.
type Model struct {
	Name   string
	Points []Point
}

// Control is a point known on the ground. Only axes with a sigma count:
// {s, s, 0} is plan control and {0, 0, s} is height control.
type Control struct {
	Name     string
	Position geodesy.Point
	Sigma    [3]float64
}

// Options describes a block.
type Options struct {
	// Transformation defaults to Helmert7.
	Transformation Transformation
	// Sigma is the standard deviation of a model point: east, north, up.
	Sigma [3]float64
	// Centres names the projection centres.
	Centres []string
	// CentreSigma is their standard deviation. It defaults to Sigma.
	CentreSigma [3]float64
	// HeightTies names points that are the same in all models only in height,
	// such as spots on level ground.
	HeightTies []string
	// Curvature treats each model as Cartesian and the ground system as
	// following a sphere of radius 6381 km.
	Curvature bool
	// Limit is the largest unsuspicious normalised residual; 0 means 3.3.
	Limit float64
}

// Role says what a point is to the block.
type Role string

// A point has the first role that applies.
const (
	FullControl   Role = "control"
	PlanControl   Role = "plan_control"
	HeightControl Role = "height_control"
	Centre        Role = "centre"
	HeightTie     Role = "height_tie"
	Tie           Role = "tie"
	Single        Role = "single"
)

// Adjusted is a point on the ground.
type Adjusted struct {
	Name     string        `json:"name"`
	Position geodesy.Point `json:"position"`
	// Sigma is a priori. It is 0 on an axis that was not adjusted: Z in a plane
	// block, and the plan position of a height tie, which is its models' mean.
	Sigma [3]float64 `json:"sigma"`
	Role  Role       `json:"role"`
	// Models counts the models that hold the point.
	Models int `json:"models"`
}

// Residual tests one observed coordinate: the placed model point, or the given
// control point, minus the adjusted point.
type Residual struct {
	// Model is empty for a control coordinate.
	Model string `json:"model"`
	Point string `json:"point"`
	// Axis is 0 for east, 1 for north and 2 for up.
	Axis int `json:"axis"`
	lsq.Check
}

// Orientation places a model: ground = Origin + Matrix·model, before any
// correction for curvature.
type Orientation struct {
	Model  string        `json:"model"`
	Origin geodesy.Point `json:"origin"`
	Matrix [3][3]float64 `json:"matrix"`
	// Matrix is Scale·Rx(omega)·Ry(phi)·Rz(kappa), with anticlockwise angles.
	// For Affine6, scale and kappa are those of the nearest similarity.
	Scale    float64 `json:"scale"`
	OmegaGon float64 `json:"omega_gon"`
	PhiGon   float64 `json:"phi_gon"`
	KappaGon float64 `json:"kappa_gon"`
}

// Result is an adjusted block.
type Result struct {
	Points       []Adjusted    `json:"points"`
	Orientations []Orientation `json:"orientations"`
	Residuals    []Residual    `json:"residuals"`
	Summary      lsq.Summary   `json:"summary"`
	Iterations   int           `json:"iterations"`
	Warnings     []string      `json:"warnings"`
}

// ModelError refuses a block that is disconnected or underdetermined.
type ModelError struct {
	// Models names the models that cannot be placed.
	Models []string
	Cause  string
}

func (e *ModelError) Error() string {
	noun := "models"
	if len(e.Models) == 1 {
		noun = "model"
	}
	return fmt.Sprintf("cannot place %s %s: %s", noun, names.List(e.Models), e.Cause)
}

// Adjust places the models. It needs no starting values. Control points that
// no model holds are ignored.
func Adjust(ctx context.Context, models []Model, control []Control, options Options) (*Result, error) {
	b, err := newBlock(models, control, options)
	if err != nil {
		return nil, err
	}
	if err := b.checkConnections(); err != nil {
		return nil, err
	}
	s, err := b.solve(ctx)
	if err != nil {
		return nil, err
	}
	return b.result(s), nil
}
