// Package ewkb rewrites the coordinates of a geometry in PostGIS's extended
// well-known binary, without building the geometry.
//
// It reads every type that PostGIS stores, in both byte orders, with the
// dimensions given by EWKB flags or by ISO type codes. It writes little-endian
// EWKB. No declared count is trusted: time and memory are bounded by the
// length of the input.
package ewkb

import (
	"errors"
	"fmt"
)

const (
	// MaxBytes is the size of the largest geometry accepted, about two
	// million vertices in two dimensions.
	MaxBytes = 32 << 20
	// MaxDepth is the deepest nesting accepted. A point has depth 1, a point
	// in a collection depth 2.
	MaxDepth = 32
)

// Every error about the input wraps one of these.
var (
	ErrMalformed = errors.New("malformed EWKB")
	ErrTooLarge  = errors.New("geometry is too large")
	ErrTooDeep   = errors.New("geometry is nested too deeply")
)

// Type is a geometry type, numbered as in well-known binary.
type Type uint32

// The types that PostGIS stores. Codes 13 and 14 are abstract.
const (
	TypePoint              Type = 1
	TypeLineString         Type = 2
	TypePolygon            Type = 3
	TypeMultiPoint         Type = 4
	TypeMultiLineString    Type = 5
	TypeMultiPolygon       Type = 6
	TypeGeometryCollection Type = 7
	TypeCircularString     Type = 8
	TypeCompoundCurve      Type = 9
	TypeCurvePolygon       Type = 10
	TypeMultiCurve         Type = 11
	TypeMultiSurface       Type = 12
	TypePolyhedralSurface  Type = 15
	TypeTIN                Type = 16
	TypeTriangle           Type = 17
)

// typeSet has bit t set for each Type t in it.
type typeSet uint32

const (
	anyType  = ^typeSet(0)
	segments = typeSet(1<<TypeLineString | 1<<TypeCircularString)
	curves   = segments | 1<<TypeCompoundCurve
)

// types gives each type's name and, for a container, the types of its parts.
var types = [...]struct {
	name  string
	parts typeSet
}{
	TypePoint:              {name: "Point"},
	TypeLineString:         {name: "LineString"},
	TypePolygon:            {name: "Polygon"},
	TypeMultiPoint:         {"MultiPoint", 1 << TypePoint},
	TypeMultiLineString:    {"MultiLineString", 1 << TypeLineString},
	TypeMultiPolygon:       {"MultiPolygon", 1 << TypePolygon},
	TypeGeometryCollection: {"GeometryCollection", anyType},
	TypeCircularString:     {name: "CircularString"},
	TypeCompoundCurve:      {"CompoundCurve", segments},
	TypeCurvePolygon:       {"CurvePolygon", curves},
	TypeMultiCurve:         {"MultiCurve", curves},
	TypeMultiSurface:       {"MultiSurface", 1<<TypePolygon | 1<<TypeCurvePolygon},
	TypePolyhedralSurface:  {"PolyhedralSurface", 1 << TypePolygon},
	TypeTIN:                {"Tin", 1 << TypeTriangle},
	TypeTriangle:           {name: "Triangle"},
}

func (t Type) known() bool { return t < Type(len(types)) && types[t].name != "" }

// String returns the name that PostGIS uses in a column's type.
func (t Type) String() string {
	if !t.known() {
		return fmt.Sprintf("type %d", uint32(t))
	}
	return types[t].name
}

// Header is what precedes a geometry's coordinates or parts.
type Header struct {
	Type       Type
	SRID       int // 0 unless HasSRID
	HasSRID    bool
	HasZ, HasM bool
}

// Stride returns the number of ordinates in a vertex: X, Y, then Z and M if
// present.
func (h Header) Stride() int {
	stride := 2
	if h.HasZ {
		stride++
	}
	if h.HasM {
		stride++
	}
	return stride
}

// Inspect returns the header of a geometry. It does not check the rest.
func Inspect(b []byte) (Header, error) {
	r := reader{data: b}
	return r.header()
}
