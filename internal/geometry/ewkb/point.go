package ewkb

import (
	"errors"
	"fmt"
)

// ErrNotPoint is wrapped by the error of ReadPoint for any other geometry.
var ErrNotPoint = errors.New("not a point")

// Point is a single point with its SRID, 0 for none.
type Point struct {
	SRID       int
	X, Y, Z, M float64
	HasZ, HasM bool
}

// Empty reports whether p is POINT EMPTY, whose X and Y are NaN.
func (p Point) Empty() bool { return isEmpty(p.X, p.Y) }

// ReadPoint decodes a point.
func ReadPoint(b []byte) (Point, error) {
	r := reader{data: b}
	h, err := r.header()
	if err != nil {
		return Point{}, err
	}
	if h.Type != TypePoint {
		return Point{}, fmt.Errorf("the geometry is a %v, %w", h.Type, ErrNotPoint)
	}
	var buffer [4]float64
	flat := buffer[:h.Stride()]
	if err := r.ordinates(flat); err != nil {
		return Point{}, err
	}
	if err := r.end(); err != nil {
		return Point{}, err
	}
	p := Point{SRID: h.SRID, X: flat[0], Y: flat[1], HasZ: h.HasZ, HasM: h.HasM}
	if h.HasZ {
		p.Z = flat[2]
	}
	if h.HasM {
		p.M = flat[len(flat)-1]
	}
	return p, nil
}

// AppendPoint appends the encoding of p to dst.
func AppendPoint(dst []byte, p Point) []byte {
	flat := append(make([]float64, 0, 4), p.X, p.Y)
	if p.HasZ {
		flat = append(flat, p.Z)
	}
	if p.HasM {
		flat = append(flat, p.M)
	}
	dst = appendHeader(dst, Header{Type: TypePoint, HasZ: p.HasZ, HasM: p.HasM}, p.SRID)
	return appendOrdinates(dst, flat)
}
