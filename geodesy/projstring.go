package geodesy

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxDefinition bounds the length of a PROJ string or WKT.
const maxDefinition = 64 << 10

var decimalNumber = regexp.MustCompile(`^[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?$`)

// projString hands out each parameter once, so that those left over are the
// unsupported ones. It keeps the first error.
type projString struct {
	values map[string]string
	err    error
}

func splitProjString(text string) *projString {
	p := &projString{values: map[string]string{}}
	for _, word := range strings.Fields(text) {
		key, value, _ := strings.Cut(strings.TrimPrefix(word, "+"), "=")
		if key == "k" {
			key = "k_0"
		}
		if old, ok := p.values[key]; ok && old != value {
			p.fail(fmt.Errorf("+%s is given twice", key))
		}
		p.values[key] = value
	}
	return p
}

func (p *projString) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *projString) unsupported(what, name string) { p.fail(&UnsupportedError{what, name}) }

func (p *projString) has(key string) bool {
	_, ok := p.values[key]
	return ok
}

func (p *projString) take(key string) (string, bool) {
	value, ok := p.values[key]
	delete(p.values, key)
	return value, ok
}

// number takes a parameter that must lie between low and high.
func (p *projString) number(key string, absent, low, high float64) float64 {
	text, ok := p.take(key)
	if !ok {
		return absent
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || !decimalNumber.MatchString(text) || v < low || v > high {
		p.fail(fmt.Errorf("+%s=%s is not a decimal number from %s to %s", key, text, number(low), number(high)))
		return absent
	}
	return v
}

// only takes a parameter that is supported with one value.
func (p *projString) only(key, want string) {
	if value, ok := p.take(key); ok && value != want {
		p.unsupported("parameter", "+"+key+"="+value)
	}
}

// finish drops the parameters that have no bearing and reports any other.
// Datum shifts are among the former: they come from a set, never from here.
func (p *projString) finish() error {
	p.only("axis", "enu")
	p.only("vunits", "m")
	p.only("type", "crs")
	for _, key := range slices.Sorted(maps.Keys(p.values)) {
		if !slices.Contains([]string{"towgs84", "nadgrids", "geoidgrids", "no_defs", "wktext"}, key) {
			p.unsupported("parameter", "+"+key)
		}
	}
	return p.err
}

// tieOf returns the parameters by which a PROJ string ties its datum to
// WGS 84, spelled so that equal values give equal text.
func tieOf(proj string) (tie string) {
	p := splitProjString(proj)
	if list, ok := p.take("towgs84"); ok {
		values := strings.Split(list, ",")
		for i, text := range values {
			if v, err := strconv.ParseFloat(text, 64); err == nil {
				values[i] = number(v + 0)
			}
		}
		// All zeros say no more than their absence.
		if slices.ContainsFunc(values, func(v string) bool { return v != "0" }) {
			tie = " +towgs84=" + strings.Join(append(values, slices.Repeat([]string{"0"}, max(0, 7-len(values)))...), ",")
		}
	}
	if grids, ok := p.take("nadgrids"); ok {
		tie += " +nadgrids=" + grids
	}
	return tie
}

// datum returns what +datum names, with its ellipsoid.
func (p *projString) datum() (Datum, Ellipsoid) {
	name, ok := p.take("datum")
	if !ok {
		return UnknownDatum, Ellipsoid{}
	}
	if d, ok := namedDatums[name]; ok {
		return d.datum, namedEllipsoids[d.ellipsoid]
	}
	d := datumNamed(name)
	if _, ok := datums[d]; !ok && !strings.HasPrefix(name, "EPSG:") {
		if slices.Contains(slices.Collect(maps.Values(frameCodes)), d) {
			return d, GRS80
		}
		p.unsupported("datum", name)
	}
	return d, datums[d].ellipsoid
}

func (p *projString) ellipsoid(e Ellipsoid) Ellipsoid {
	if name, ok := p.take("ellps"); ok {
		if e, ok = namedEllipsoids[name]; !ok {
			p.unsupported("ellipsoid", name)
		}
	}
	const low, high = 6.2e6, 6.5e6
	if p.has("R") {
		e = Ellipsoid{A: p.number("R", 0, low, high)}
	}
	e.A = p.number("a", e.A, low, high)
	switch {
	case e.A == 0:
		p.fail(errors.New("the definition gives no ellipsoid (+ellps, +datum, or +a with +b or +rf)"))
	case p.has("b"):
		e.F = (e.A - p.number("b", e.A, low, high)) / e.A
	case p.has("rf"):
		e.F = 1 / p.number("rf", 300, 150, 1e9)
	default:
		e.F = p.number("f", e.F, 0, 0.01)
	}
	p.fail(e.validate())
	return e
}

func (p *projString) primeMeridian() float64 {
	name := p.values["pm"]
	if !p.has("pm") || decimalNumber.MatchString(name) {
		return p.number("pm", 0, -180, 180)
	}
	p.take("pm")
	meridian, ok := primeMeridians[name]
	if !ok {
		p.unsupported("prime meridian", name)
	}
	return meridian
}

func (p *projString) linearUnit() float64 {
	unit := 1.0
	if name, ok := p.take("units"); ok {
		if unit, ok = linearUnits[name]; !ok {
			p.unsupported("unit", name)
		}
	}
	return p.number("to_meter", unit, 0.001, 1000)
}

// isWebMercator recognises the old spelling of EPSG:3857: Mercator on a
// sphere, with a null grid that keeps the latitudes of WGS 84.
func (p *projString) isWebMercator(e Ellipsoid) bool {
	return e == Ellipsoid{A: WGS84.A} && p.values["nadgrids"] == "@null" &&
		p.number("lat_ts", 0, -90, 90) == 0 && p.number("k_0", 1, 0.5, 2) == 1
}

// projected reads the projection's parameters into g.
func (p *projString) projected(g *geometry) {
	meridian := p.primeMeridian()
	g.unit = p.linearUnit()
	if g.name == "utm" {
		zone := p.number("zone", 0, 1, 60)
		if zone == 0 || zone != math.Floor(zone) {
			p.fail(errors.New("+proj=utm needs a whole +zone from 1 to 60"))
		}
		g.name, g.lon0, g.scale, g.falseEasting = "tmerc", wholeMinutes(float64(6*zone)-183+meridian), 0.9996, 500e3
		if _, south := p.take("south"); south {
			g.falseNorthing = 10e6
		}
		return
	}
	takes := func(key string) bool { return slices.Contains(projections[g.name].keys, key) }
	g.lon0 = wholeMinutes(p.number("lon_0", 0, -360, 360) + meridian)
	g.falseEasting = p.number("x_0", 0, -1e9, 1e9)
	g.falseNorthing = p.number("y_0", 0, -1e9, 1e9)
	if takes("lat_1") {
		g.lat1 = p.number("lat_1", 0, -90, 90)
		if !p.has("lat_2") {
			g.lat0 = g.lat1
		}
		g.lat2 = p.number("lat_2", g.lat1, -90, 90)
	}
	if takes("lat_0") {
		g.lat0 = p.number("lat_0", g.lat0, -90, 90)
	}
	if takes("k_0") {
		g.scale = p.number("k_0", 1, 0.5, 2)
	}
	if g.name == "krovak" && (math.Abs(p.number("alpha", krovakAxis, 0, 90)-krovakAxis) > 1e-7 || g.falseEasting != 0 || g.falseNorthing != 0) {
		p.fail(errNotKrovak)
	}
}

// wholeMinutes removes the error of writing 16°20′ as a decimal, so that a
// system counted from Ferro gives the same bits as its Greenwich twin.
func wholeMinutes(degrees float64) float64 {
	if rounded := math.Round(degrees*60) / 60; math.Abs(rounded-degrees) < 1e-12 {
		return rounded
	}
	return degrees
}

// parseDefinition returns the geometry of a system and its datum, in which
// WGS 84 and the realisations are still apart from ETRS89.
func parseDefinition(def Definition) (geometry, Datum, error) {
	if len(def.Proj) > maxDefinition || len(def.WKT) > maxDefinition {
		return geometry{}, "", fmt.Errorf("the definition is longer than %d bytes", maxDefinition)
	}
	p := splitProjString(def.Proj)
	g := geometry{kind: Projected, unit: 1}
	g.scale = 1
	g.name, _ = p.take("proj")
	switch g.name {
	case "":
		p.fail(errors.New("the definition has no PROJ string with +proj"))
	case "longlat", "latlong", "lonlat", "latlon":
		g.kind, g.name = Geographic, "longlat"
	case "geocent":
		g.kind = Geocentric
	case "etmerc":
		g.name = "tmerc"
	case "utm", "merc":
	default:
		if _, ok := projections[g.name]; !ok {
			p.unsupported("projection", g.name)
		}
	}

	datum, ellipsoid := p.datum()
	if named := datumOfWKT(def.WKT); named != UnknownDatum {
		datum = named
	}
	// Restating ETRS89 must not confine a system on WGS 84 to Europe.
	if def.Datum != "" && def.Datum != datum.Canonical() {
		datum = datumNamed(string(def.Datum))
	}
	if ellipsoid.A == 0 && !p.has("a") {
		ellipsoid = datums[datum].ellipsoid
	}
	g.ellipsoid = p.ellipsoid(ellipsoid)
	if g.name == "merc" {
		if !p.isWebMercator(g.ellipsoid) {
			p.unsupported("projection", "merc")
		}
		g.name, g.ellipsoid = "webmerc", WGS84
		if datum == UnknownDatum {
			datum = wgs84
		}
	}
	if facts, ok := datums[datum]; ok && !facts.ellipsoid.like(g.ellipsoid) {
		p.fail(fmt.Errorf("the ellipsoid of the PROJ string is not that of datum %s", datum))
	}
	// PostGIS ships a few PROJ strings that say less than their WKT, or something else.
	if stated, ok := ellipsoidOfWKT(def.WKT); ok && g.name != "webmerc" && !stated.like(g.ellipsoid) {
		// PROJ's clrk80 and mod_airy are up to a decimetre from EPSG's, which the WKT has.
		if !stated.within(g.ellipsoid, 0.1) || datums[datum].ellipsoid.A != 0 {
			p.fail(errors.New("the PROJ string and the WKT give different ellipsoids"))
		}
		g.ellipsoid = stated
	}

	switch g.kind {
	case Projected:
		if wktBackwardAxis.MatchString(def.WKT) {
			p.unsupported("axis direction", "south or west")
		}
		p.projected(&g)
	case Geographic:
		g.lon0 = p.primeMeridian()
		if wktGrads.MatchString(def.WKT) {
			g.unit = 0.9
		}
	case Geocentric, Local:
	}
	p.only("units", "m")
	return g, datum, p.finish()
}

// ProjString returns the system as a step for a PROJ pipeline, with nothing
// in it that could start a datum shift. It is empty for the local system. The
// step of a geographic system is in PROJ's radians, like any other.
func (s *System) ProjString() string {
	if s.kind == Local {
		return ""
	}
	text := "+proj=" + s.name
	add := func(key string, v float64) { text += " +" + key + "=" + strconv.FormatFloat(v, 'f', -1, 64) }
	if s.kind == Projected {
		values := map[string]float64{"lat_0": s.lat0, "lat_1": s.lat1, "lat_2": s.lat2, "k_0": s.scale}
		for _, key := range projections[s.name].keys {
			add(key, values[key])
		}
		add("lon_0", s.lon0)
		add("x_0", s.falseEasting)
		add("y_0", s.falseNorthing)
		if s.unit != 1 {
			add("to_meter", s.unit)
			text += " +vunits=m"
		}
	} else if s.lon0 != 0 {
		add("pm", s.lon0)
	}
	return text + " " + s.ellipsoid.projString()
}

func (e Ellipsoid) projString() string {
	for _, name := range slices.Sorted(maps.Keys(namedEllipsoids)) {
		if namedEllipsoids[name] == e {
			return "+ellps=" + name
		}
	}
	return "+a=" + strconv.FormatFloat(e.A, 'f', -1, 64) + " +f=" + strconv.FormatFloat(e.F, 'f', -1, 64)
}
