package geodesy

// The seven-parameter transformation (IOGP, Guidance Note 7-2):
//
//	X′ = T + P + (1 + s)·R·(X − P)
//
// with the translation T, the pivot P and the scale difference s. In the
// coordinate frame convention the full R is R₃(rz)·R₂(ry)·R₁(rx), and the
// small-angle R its linear part. The position vector convention transposes
// them. The way back uses the inverse matrix, not the opposite signs, which
// would miss by millimetres.

import (
	"errors"
	"fmt"
	"math"
)

type translationParams struct {
	TX float64 `json:"tx"`
	TY float64 `json:"ty"`
	TZ float64 `json:"tz"`
}

type helmertParams struct {
	translationParams
	RX         float64   `json:"rx"`
	RY         float64   `json:"ry"`
	RZ         float64   `json:"rz"`
	ScalePPM   float64   `json:"scale_ppm"`
	Convention string    `json:"convention"`
	Matrix     string    `json:"matrix"`
	Pivot      []float64 `json:"pivot,omitempty"`
}

// Limits far beyond any datum shift, which catch a wrong unit.
const (
	maxTranslation = 10e3 // metres
	maxRotation    = 3600 // arc seconds
	maxScalePPM    = 1000
)

func (t translationParams) validate() error {
	if max(math.Abs(t.TX), math.Abs(t.TY), math.Abs(t.TZ)) > maxTranslation {
		return errors.New("a translation is over 10 km; tx, ty and tz are in metres")
	}
	return nil
}

func (t translationParams) shift() (shift, error) { return helmertParams{translationParams: t}.shift() }

func (h helmertParams) validate() error {
	rotation := max(math.Abs(h.RX), math.Abs(h.RY), math.Abs(h.RZ))
	switch {
	case h.Convention == "" && rotation != 0:
		return errors.New(`rotations need a convention, "position_vector" or "coordinate_frame": their signs are opposite`)
	case h.Convention != "" && h.Convention != "position_vector" && h.Convention != "coordinate_frame":
		return fmt.Errorf(`convention %q is neither "position_vector" nor "coordinate_frame"`, h.Convention)
	case h.Matrix != "" && h.Matrix != "small_angle" && h.Matrix != "full":
		return fmt.Errorf(`matrix %q is neither "small_angle" nor "full"`, h.Matrix)
	case rotation > maxRotation:
		return errors.New("a rotation is over one degree; rx, ry and rz are in arc seconds")
	case math.Abs(h.ScalePPM) > maxScalePPM:
		return errors.New("scale_ppm is over 1000; it is the difference from 1 in parts per million")
	case h.Pivot != nil && (len(h.Pivot) != 3 || max(math.Abs(h.Pivot[0]), math.Abs(h.Pivot[1]), math.Abs(h.Pivot[2])) > 7e6):
		return errors.New("pivot must be geocentric [x, y, z] in metres")
	}
	return h.translationParams.validate()
}

func (h helmertParams) shift() (shift, error) {
	if err := h.validate(); err != nil {
		return nil, err
	}
	rx, ry, rz := h.RX*arcsecond, h.RY*arcsecond, h.RZ*arcsecond
	m := matrix{{1, rz, -ry}, {-rz, 1, rx}, {ry, -rx, 1}}
	if h.Matrix == "full" {
		x, y, z := fromRadians(rx), fromRadians(ry), fromRadians(rz)
		m = matrix{
			{y.cos * z.cos, float64(x.cos*z.sin) + float64(x.sin*y.sin*z.cos), float64(x.sin*z.sin) - float64(x.cos*y.sin*z.cos)},
			{-y.cos * z.sin, float64(x.cos*z.cos) - float64(x.sin*y.sin*z.sin), float64(x.sin*z.cos) + float64(x.cos*y.sin*z.sin)},
			{y.sin, -x.sin * y.cos, x.cos * y.cos},
		}
	}
	if h.Convention == "position_vector" {
		m = m.transposed()
	}
	m = m.scaled(1 + h.ScalePPM/1e6)
	offset := Point{h.TX, h.TY, h.TZ}
	if h.Pivot != nil {
		pivot := Point{h.Pivot[0], h.Pivot[1], h.Pivot[2]}
		offset = offset.plus(pivot.minus(m.times(pivot)))
	}
	return &helmert{m, m.inverse(), offset}, nil
}

type helmert struct {
	there, back matrix
	offset      Point
}

func (h *helmert) forward(p position, source, target Ellipsoid) position {
	return target.geodetic(h.there.times(source.cartesian(p)).plus(h.offset))
}

func (h *helmert) inverse(p position, source, target Ellipsoid) position {
	return source.geodetic(h.back.times(target.cartesian(p).minus(h.offset)))
}

// matrix is 3×3, by rows.
type matrix [3]Point

func (p Point) plus(q Point) Point  { return Point{p.X + q.X, p.Y + q.Y, p.Z + q.Z} }
func (p Point) minus(q Point) Point { return Point{p.X - q.X, p.Y - q.Y, p.Z - q.Z} }
func (p Point) dot(q Point) float64 { return float64(p.X*q.X) + float64(p.Y*q.Y) + float64(p.Z*q.Z) }

func (p Point) cross(q Point) Point {
	return Point{float64(p.Y*q.Z) - float64(p.Z*q.Y), float64(p.Z*q.X) - float64(p.X*q.Z), float64(p.X*q.Y) - float64(p.Y*q.X)}
}

func (m *matrix) times(p Point) Point { return Point{m[0].dot(p), m[1].dot(p), m[2].dot(p)} }

func (m *matrix) transposed() matrix {
	return matrix{{m[0].X, m[1].X, m[2].X}, {m[0].Y, m[1].Y, m[2].Y}, {m[0].Z, m[1].Z, m[2].Z}}
}

func (m *matrix) scaled(k float64) matrix {
	var out matrix
	for i, row := range m {
		out[i] = Point{k * row.X, k * row.Y, k * row.Z}
	}
	return out
}

func (m *matrix) inverse() matrix {
	cofactors := matrix{m[1].cross(m[2]), m[2].cross(m[0]), m[0].cross(m[1])}
	adjugate := cofactors.transposed()
	return adjugate.scaled(1 / m[0].dot(cofactors[0]))
}
