package geodesy

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// ErrNeedsZ is the error for a coordinate without Z that is to come from or go
// to Cartesian coordinates in space.
var ErrNeedsZ = errors.New("the coordinate has no Z, which a geocentric or spatial local system needs")

// UnsupportedError names the part of a definition that is not implemented.
type UnsupportedError struct {
	What string // "projection", "parameter", "ellipsoid", "datum", "prime meridian", "unit" or "axis direction"
	Name string
}

func (e *UnsupportedError) Error() string {
	return fmt.Sprintf("the %s %q is not supported", e.What, e.Name)
}

// NoSetError says that two systems are on different datums and no set was given.
type NoSetError struct {
	Source, Target *System
	Candidates     []string // the built-in sets between the two datums
}

func (e *NoSetError) Error() string {
	for _, s := range []*System{e.Source, e.Target} {
		if s.datum == UnknownDatum {
			return fmt.Sprintf("%s names no datum; give it one, such as +datum=DHDN, +datum=MGI or +datum=ETRS89", s)
		}
	}
	text := fmt.Sprintf("going from %s to %s needs a parameter set", e.Source.datum.label(), e.Target.datum.label())
	if len(e.Candidates) == 0 {
		return text + "; fit one to control points or load a grid"
	}
	return text + "; built in are " + strings.Join(e.Candidates, ", ")
}

// Cause is the likely mistake behind a coordinate that was refused.
type Cause int

// The causes.
const (
	OutOfRange         Cause = iota // none of the others
	NotFinite                       // NaN or infinity
	SwappedAxes                     // northing or latitude first
	DegreesAsMetres                 // longitude and latitude in a metric system
	MetresAsDegrees                 // plane coordinates in a geographic system
	ExtraFiveMillion                // a full northing where 5,000,000 is left off
	MissingFiveMillion              // the reverse
	ExtraZonePrefix                 // 32356548 where 356548 is meant
	MissingZonePrefix               // the reverse
	WrongZonePrefix                 // an easting from another strip
	ImplausibleHeight               // an ellipsoidal height beyond 100 km
)

var causeTexts = map[Cause]string{
	NotFinite:          "an ordinate is not a finite number",
	SwappedAxes:        "the axes look swapped (easting or longitude comes first)",
	DegreesAsMetres:    "it looks like degrees, which need a geographic SRID such as 4326",
	MetresAsDegrees:    "it looks like metres, but the system is in degrees",
	ExtraFiveMillion:   "the northing seems to carry its five million (subtract 5,000,000)",
	MissingFiveMillion: "the northing seems to lack its five million (add 5,000,000)",
	ExtraZonePrefix:    "the easting seems to carry a zone prefix",
	MissingZonePrefix:  "the easting seems to lack its zone prefix",
	WrongZonePrefix:    "the easting has the prefix of another zone",
	ImplausibleHeight:  "the height is more than 100 km from the ellipsoid",
}

// explanation returns the end of a message.
func (c Cause) explanation() string {
	if text, ok := causeTexts[c]; ok {
		return ": " + text
	}
	return ""
}

// RangeError reports a coordinate outside the valid range of a system.
type RangeError struct {
	System *System
	Point  Point
	// Result says that Point is valid where it comes from, and that it is its
	// result that System cannot hold.
	Result    bool
	Cause     Cause
	Suggested []int // SRIDs under which Point would be valid
}

func (e *RangeError) Error() string {
	verb := "is"
	if e.Result {
		verb = "would land"
	}
	text := fmt.Sprintf("%s %s outside the valid range of %s%s", e.Point.label(), verb, e.System, e.Cause.explanation())
	for i, srid := range e.Suggested {
		if i == 0 {
			text += "; it would fit SRID " + strconv.Itoa(srid)
		} else {
			text += " or " + strconv.Itoa(srid)
		}
	}
	return text
}

// AreaError reports a coordinate outside the area of a set.
type AreaError struct {
	Set   string
	Area  Box
	Point Point
	Cause Cause
}

func (e *AreaError) Error() string {
	return fmt.Sprintf("%s is outside the area of parameter set %q (%s)%s", e.Point.label(), e.Set, e.Area, e.Cause.explanation())
}

func (p Point) label() string {
	if p.Z == 0 {
		return "(" + number(p.X) + ", " + number(p.Y) + ")"
	}
	return "(" + number(p.X) + ", " + number(p.Y) + ", " + number(p.Z) + ")"
}

// number writes v in full, without an exponent if its size is ordinary.
func number(v float64) string {
	if a := math.Abs(v); a >= 1e15 || a < 1e-4 {
		return strconv.FormatFloat(v, 'g', -1, 64)
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}
