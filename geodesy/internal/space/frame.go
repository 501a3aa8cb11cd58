package space

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Frame relates a system to Cartesian coordinates on its own datum, taking Z
// for an ellipsoidal height. The zero Frame is that of a local system.
type Frame struct {
	system   *geodesy.System
	to, from *geodesy.Transformer
}

// NewFrame takes nil for a local system.
func NewFrame(system *geodesy.System) (Frame, error) {
	if system == nil || system.Kind() == geodesy.Local {
		return Frame{}, nil
	}
	to, err := geodesy.NewTransformer(system, system.Geocentric(), geodesy.Options{Exact: true})
	if err != nil {
		return Frame{}, err
	}
	return Frame{system, to, to.Reverse()}, nil
}

// Cartesian converts a point of the system.
func (f Frame) Cartesian(p geodesy.Point) (Vec, error) {
	if f.system == nil {
		return Of(p), nil
	}
	p, _, err := f.to.Point(p, true)
	return Of(p), err
}

// Native is the inverse of Cartesian.
func (f Frame) Native(v Vec) (geodesy.Point, error) {
	if f.system == nil {
		return v.Point(), nil
	}
	p, _, err := f.from.Point(v.Point(), true)
	return p, err
}

// Horizon returns east, north and up at a Cartesian position, as rows. In a
// local system they are its axes.
func (f Frame) Horizon(v Vec) Mat {
	if f.system == nil {
		return Identity()
	}
	p := f.system.Ellipsoid().ToGeographic(v.Point())
	sinLon, cosLon := math.Sincos(p.X * math.Pi / 180)
	sinLat, cosLat := math.Sincos(p.Y * math.Pi / 180)
	return Mat{{-sinLon, cosLon, 0}, {-sinLat * cosLon, -sinLat * sinLon, cosLat}, {cosLat * cosLon, cosLat * sinLon, sinLat}}
}
