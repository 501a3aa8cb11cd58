package geodesy

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Definition describes a system as a row of PostGIS's spatial_ref_sys does.
type Definition struct {
	SRID int    `json:"srid"`
	Proj string `json:"proj,omitempty"` // PROJ string: projection, ellipsoid, meridian and unit
	WKT  string `json:"wkt,omitempty"`  // gives the datum and any angles in grads, and must not contradict Proj
	// Datum, if set, overrides the datum of the WKT, which overrides +datum.
	Datum Datum `json:"datum,omitempty"`
}

// Kind says what the ordinates of a system mean.
type Kind int

// The kinds of system.
const (
	Local      Kind = iota // Cartesian, with no known place on the Earth
	Geographic             // longitude, latitude and height
	Projected              // easting, northing and height
	Geocentric             // X, Y and Z from the centre of the ellipsoid
)

// String returns the kind's name in lower case.
func (k Kind) String() string {
	if k < Local || k > Geocentric {
		return "Kind(" + strconv.Itoa(int(k)) + ")"
	}
	return [...]string{"local", "geographic", "projected", "geocentric"}[k]
}

// Limits that catch coordinates of another kind, in metres.
const (
	maxHeight = 100e3
	maxLocal  = 1e9
)

// geometry is all that decides which coordinate a place on a datum has.
type geometry struct {
	kind Kind
	projectionParams
	falseEasting, falseNorthing float64 // metres
	unit                        float64 // in metres, or in degrees if geographic
}

// System is a coordinate reference system. It is immutable.
type System struct {
	geometry
	def        Definition
	datum      Datum
	frame      Datum // what the definition names, which may only count as datum
	wgs84      bool
	tie        string // what the PROJ string says of an unknown datum; see tieOf
	heights    string // what the definition says of Z; see heightsOf
	projection projection
	meridian   angle
	extent     rectangle // in metres from the origin
	region     *region   // of the datum
}

// ParseSystem builds a system from its definition. SRID 0 without a PROJ
// string is the local system. What is not supported gives an
// [UnsupportedError]. The parameters +towgs84 and +nadgrids shift nothing.
func ParseSystem(def Definition) (*System, error) {
	if def.SRID == 0 && strings.TrimSpace(def.Proj) == "" && def.WKT == "" {
		return &System{geometry: geometry{unit: 1}}, nil
	}
	g, datum, err := parseDefinition(def)
	var s *System
	if err == nil {
		s, err = newSystem(def, g, datum)
	}
	if err != nil && def.SRID != 0 {
		return nil, fmt.Errorf("SRID %d: %w", def.SRID, err)
	}
	return s, err
}

func newSystem(def Definition, g geometry, datum Datum) (*System, error) {
	s := onDatum(def, g, datum)
	if g.kind != Projected {
		return s, nil
	}
	var err error
	if s.projection, err = projections[g.name].build(g.projectionParams); err != nil {
		return nil, err
	}
	s.extent = s.projection.extent()
	if s.zone() > 0 {
		s.extent.minX, s.extent.maxX = -500e3, 500e3
	}
	return s, nil
}

func onDatum(def Definition, g geometry, datum Datum) *System {
	s := &System{
		geometry: g, def: def, datum: datum.Canonical(), frame: datum, wgs84: datum == wgs84,
		meridian: fromDegrees(g.lon0), region: newRegion(datums[datum].area),
	}
	s.heights = heightsOf(def, g.kind)
	if datum == UnknownDatum {
		s.tie = tieOf(def.Proj)
	}
	return s
}

// zoned reports whether the system is a strip in the manner of UTM or
// Gauss-Krüger, with its meridian at an easting of 500 km.
func (s *System) zoned() bool {
	return s.name == "tmerc" && s.unit == 1 && math.Mod(s.falseEasting, 1e6) == 500e3
}

// takesForDegrees refuses the spot 500 km west of a strip's meridian on the
// equator, where a longitude and latitude would otherwise pass as metres.
func (s *System) takesForDegrees(p Point) bool { return looksLikeDegrees(p) && s.zoned() }

// zone returns the number that eastings carry in front, or 0.
func (s *System) zone() int {
	if !s.zoned() {
		return 0
	}
	return int(s.falseEasting / 1e6)
}

// Definition returns what ParseSystem builds this system from.
func (s *System) Definition() Definition { return s.def }

// Kind returns what the ordinates mean.
func (s *System) Kind() Kind { return s.kind }

// Datum returns the datum, which is empty for the local system.
func (s *System) Datum() Datum { return s.datum }

// Ellipsoid returns the datum's ellipsoid, which is zero for the local system.
func (s *System) Ellipsoid() Ellipsoid { return s.ellipsoid }

// CentralMeridian returns the central meridian of a projected system or the
// prime meridian of a geographic one, in degrees east of Greenwich.
func (s *System) CentralMeridian() float64 { return s.lon0 }

// Unit returns the unit of X and Y: in degrees if the system is geographic,
// otherwise in metres.
func (s *System) Unit() float64 { return s.unit }

// Equal reports whether both systems give every place the same coordinate,
// whatever their SRIDs.
func (s *System) Equal(other *System) bool {
	return s.SameDatum(other) && s.geometry == other.geometry
}

// SameDatum reports whether a conversion between the two systems needs no set.
// Unknown datums are told apart by their ellipsoids, +towgs84 and +nadgrids.
func (s *System) SameDatum(other *System) bool {
	return s.datum == other.datum && s.ellipsoid.like(other.ellipsoid) && s.tie == other.tie
}

// String names the system for use in a message.
func (s *System) String() string {
	switch {
	case s.def.SRID != 0:
		return "SRID " + strconv.Itoa(s.def.SRID)
	case s.kind == Local:
		return "the local system"
	}
	return strconv.Quote(strings.TrimSpace(s.def.Proj))
}

// Geographic returns the system of longitude and latitude, in degrees from
// Greenwich, on the same datum. The local system returns itself.
func (s *System) Geographic() *System { return s.twin(Geographic, "longlat") }

// Geocentric returns the geocentric system on the same datum. The local
// system returns itself.
func (s *System) Geocentric() *System { return s.twin(Geocentric, "geocent") }

func (s *System) twin(kind Kind, name string) *System {
	g := geometry{kind: kind, unit: 1, projectionParams: projectionParams{name: name, ellipsoid: s.ellipsoid, scale: 1}}
	if s.kind == Local || s.geometry == g {
		return s
	}
	def := Definition{Proj: "+proj=" + name + " " + s.ellipsoid.projString() + s.tie, Datum: s.frame}
	def.SRID = datums[def.Datum].geographic
	if kind == Geocentric {
		def.SRID = datums[def.Datum].geocentric
	}
	return onDatum(def, g, def.Datum)
}

// locate returns the position of a coordinate, and whether it is in the valid
// range. Z becomes the height unchecked, unless the system is geocentric.
func (s *System) locate(p Point) (position, bool) {
	pos := position{height: p.Z}
	switch s.kind {
	case Local:
		return pos, math.Abs(p.X) <= maxLocal && math.Abs(p.Y) <= maxLocal
	case Geographic:
		lon, lat := float64(p.X*s.unit), p.Y*s.unit
		if !(math.Abs(lon) <= 180 && math.Abs(lat) <= 90) {
			return pos, false
		}
		pos.lon, pos.lat = fromDegrees(lon+s.lon0), fromDegrees(lat)
	case Geocentric:
		if pos = s.ellipsoid.geodetic(p); !(math.Abs(pos.height) <= maxHeight) {
			return pos, false
		}
	case Projected:
		x, y := float64(p.X*s.unit)-s.falseEasting, float64(p.Y*s.unit)-s.falseNorthing
		if !s.extent.contains(x, y) || s.takesForDegrees(p) {
			return pos, false
		}
		lon, lat, ok := s.projection.inverse(x, y)
		if !ok {
			return pos, false
		}
		pos.lon, pos.lat = lon.plus(s.meridian), lat
	}
	return pos, s.region.contains(pos)
}

// express is the inverse of locate, for any system but the local one.
func (s *System) express(pos position) (Point, bool) {
	if !s.region.contains(pos) {
		return Point{}, false
	}
	if s.kind == Geocentric {
		return s.ellipsoid.cartesian(pos), math.Abs(pos.height) <= maxHeight
	}
	lon := pos.lon.minus(s.meridian)
	if s.kind == Geographic {
		p := Point{lon.degrees() / s.unit, pos.lat.degrees() / s.unit, pos.height}
		return p, math.Abs(p.X*s.unit) <= 180 && math.Abs(p.Y*s.unit) <= 90
	}
	x, y := s.projection.forward(lon, pos.lat)
	p := Point{(x + s.falseEasting) / s.unit, (y + s.falseNorthing) / s.unit, pos.height}
	return p, s.extent.contains(x, y) && !s.takesForDegrees(p)
}

func (s *System) holds(p Point) bool {
	_, ok := s.locate(p)
	return ok && p.finite()
}

// Check returns a [RangeError] with the likely cause if p is not a valid
// coordinate of the system.
func (s *System) Check(p Point) error {
	if s.holds(p) {
		return nil
	}
	return s.diagnose(p)
}

// AreaScale returns the area that a square metre of the ellipsoid has at p,
// in the square of the system's unit. It is 1 in a local or geocentric system.
func (s *System) AreaScale(p Point) (float64, error) {
	pos, ok := s.locate(p)
	if !ok {
		return 0, s.diagnose(p)
	}
	if s.kind == Local || s.kind == Geocentric {
		return 1, nil
	}
	meridian, normal := s.ellipsoid.radii(pos.lat)
	perSquareRadian := 1 / (degree * degree)
	if s.kind == Projected {
		const step = 1e-5 // radians; balances rounding against truncation at 1e-10
		lon, d := pos.lon.minus(s.meridian), smallAngle(step)
		eastX, eastY := s.projection.forward(lon.plus(d), pos.lat)
		westX, westY := s.projection.forward(lon.minus(d), pos.lat)
		northX, northY := s.projection.forward(lon, pos.lat.plus(d))
		southX, southY := s.projection.forward(lon, pos.lat.minus(d))
		perSquareRadian = (float64((eastX-westX)*(northY-southY)) - float64((eastY-westY)*(northX-southX))) / (4 * step * step)
	}
	scale := perSquareRadian / (meridian * normal * pos.lat.cos * s.unit * s.unit)
	if !(scale > 0 && finite(scale)) {
		return 0, &RangeError{System: s, Point: p}
	}
	return scale, nil
}

// distance returns the metres between two coordinates that are close together.
func (s *System) distance(p, q Point) float64 {
	dx, dy, dz := (p.X-q.X)*s.unit, (p.Y-q.Y)*s.unit, p.Z-q.Z
	if s.kind == Geographic {
		if math.Abs(dx) > 180 {
			dx = 360 - math.Abs(dx)
		}
		lat := fromDegrees(p.Y * s.unit)
		meridian, normal := s.ellipsoid.radii(lat)
		dx, dy = dx*degree*normal*lat.cos, dy*degree*meridian
	}
	return math.Sqrt(float64(dx*dx) + float64(dy*dy) + float64(dz*dz))
}
