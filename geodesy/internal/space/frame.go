package space

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Frame relates a system to Cartesian coordinates on its own datum.
// The zero Frame is that of a local system.
type Frame struct {
	system   *geodesy.System
	to, from *geodesy.Transformer
}

// NewFrame takes nil for a local system. Z is an ellipsoidal height, or a
// levelled one if there is an undulation.
func NewFrame(system *geodesy.System, undulation *geodesy.HeightSet) (Frame, error) {
	if system == nil || system.Kind() == geodesy.Local {
		return Frame{}, nil
	}
	to, err := geodesy.NewTransformer(system, system.Geocentric(), geodesy.Options{HeightSet: undulation, Exact: true})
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
// local system they are its axes, unless the position can only be geocentric,
// which package fit decides by the same rule.
func (f Frame) Horizon(v Vec) Mat {
	ellipsoid := geodesy.GRS80
	if f.system != nil {
		ellipsoid = f.system.Ellipsoid()
	} else if math.Abs(v[2]) <= 20e3 || math.Abs(v.Norm()-6.37e6) >= 30e3 {
		return Identity()
	}
	p := ellipsoid.ToGeographic(v.Point())
	sinLon, cosLon := math.Sincos(p.X * math.Pi / 180)
	sinLat, cosLat := math.Sincos(p.Y * math.Pi / 180)
	return Mat{{-sinLon, cosLon, 0}, {-sinLat * cosLon, -sinLat * sinLon, cosLat}, {cosLat * cosLon, cosLat * sinLon, sinLat}}
}
