package geodesy

import (
	"math"
	"slices"
)

// fiveMillion is what Austrian northings are often written without.
const fiveMillion = 5e6

// lookalikes are the systems that a misplaced coordinate is tried in, one
// code for each way of writing a coordinate.
var lookalikes = []int{
	31254, 31255, 31256, 31257, 31258, 31259, 31281, 31282, 31283, 31284, 31285, 31286, 31287,
	31466, 31467, 31468, 31469, 25832, 25833, 4647, 5650, 21781, 2056,
}

func looksLikeDegrees(p Point) bool { return math.Abs(p.X) <= 180 && math.Abs(p.Y) <= 90 }

func (p Point) swapped() Point { return Point{p.Y, p.X, p.Z} }

// diagnose explains a coordinate that the system does not hold, by undoing
// each common mistake in turn.
func (s *System) diagnose(p Point) *RangeError {
	err := &RangeError{System: s, Point: p, Cause: s.mistake(p)}
	if s.kind == Projected && err.Cause != NotFinite && err.Cause != DegreesAsMetres {
		err.Suggested = s.suggest(p)
	}
	return err
}

func (s *System) mistake(p Point) Cause {
	switch {
	case !p.finite():
		return NotFinite
	case s.kind == Local:
		return OutOfRange
	case s.kind != Geographic && looksLikeDegrees(p):
		return DegreesAsMetres
	case s.kind == Geocentric:
		return OutOfRange
	case s.holds(p.swapped()):
		return SwappedAxes
	case s.kind == Geographic && max(math.Abs(p.X), math.Abs(p.Y)) > 400:
		return MetresAsDegrees
	case s.name != "tmerc":
		return OutOfRange
	case p.Y >= fiveMillion && s.falseNorthing == -fiveMillion && s.holds(Point{p.X, p.Y - fiveMillion, 0}):
		return ExtraFiveMillion
	case p.Y >= 0 && p.Y < 1e6 && s.holds(Point{p.X, p.Y + fiveMillion, 0}):
		return MissingFiveMillion
	case !s.zoned() || p.X < 0 || p.X >= 61e6 || !s.holds(Point{math.Mod(p.X, 1e6) + s.falseEasting - 500e3, p.Y, 0}):
		return OutOfRange
	case s.zone() == 0:
		return ExtraZonePrefix
	case p.X < 1e6:
		return MissingZonePrefix
	}
	return WrongZonePrefix
}

// isOrdinary reports whether p lies where a projected system is commonly used.
func (s *System) isOrdinary(p Point) bool {
	pos, ok := s.locate(p)
	return ok && s.kind == Projected && (s.name != "tmerc" || math.Abs(pos.lon.minus(s.meridian).degrees()) <= 4)
}

// Offer puts the system that the point was to go to first among the
// suggestions, if the point may be in it already. Web Mercator holds anything.
func (e *RangeError) Offer(target *System) {
	srid := target.def.SRID
	if e.System.kind == Projected && e.Cause != NotFinite && e.Cause != DegreesAsMetres &&
		srid != 0 && target.name != "webmerc" && target.isOrdinary(e.Point) {
		e.Suggested = append([]int{srid}, slices.DeleteFunc(e.Suggested, func(other int) bool { return other == srid })...)
	}
}

// suggest returns the SRIDs under which p would be an ordinary coordinate,
// from the best group that has any: one false origin apart, the same meridian
// and datum, the same datum, or another datum where a prefix or the origin
// gives it away.
func (s *System) suggest(p Point) []int {
	var groups [4][]int
	for _, srid := range lookalikes {
		other := builtinSystems()[srid]
		if !other.isOrdinary(p) {
			continue
		}
		sameMeridian := math.Abs(other.lon0-s.lon0) < 1e-6
		switch {
		case other.datum == s.datum && sameMeridian && (other.falseEasting == s.falseEasting || other.falseNorthing == s.falseNorthing):
			groups[0] = append(groups[0], srid)
		case other.datum == s.datum && sameMeridian:
			groups[1] = append(groups[1], srid)
		case other.datum == s.datum:
			groups[2] = append(groups[2], srid)
		case other.falseEasting > 1e6 || sameMeridian:
			groups[3] = append(groups[3], srid)
		}
	}
	if i := slices.IndexFunc(groups[:], func(g []int) bool { return len(g) > 0 }); i >= 0 {
		return groups[i]
	}
	return nil
}
