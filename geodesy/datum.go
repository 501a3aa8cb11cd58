package geodesy

import (
	"regexp"
	"strconv"
	"strings"
)

// Datum names a geodetic datum: one of the constants, else "EPSG:" and the
// datum's code, else the name that its WKT gives. The local system has the
// empty datum.
type Datum string

// The datums that have a name of their own. WGS 84, ETRF2000 and the national
// realisations count as ETRS89, and a datum with another prime meridian as its
// Greenwich twin. The other frames are called "ITRF2014", "ETRF97" and so on.
const (
	MGI        Datum = "MGI"
	DHDN       Datum = "DHDN"
	ETRS89     Datum = "ETRS89"
	CH1903     Datum = "CH1903"
	CH1903Plus Datum = "CH1903+"
	ED50       Datum = "ED50"
	// UnknownDatum is the datum of a definition that gives only an ellipsoid.
	UnknownDatum Datum = "unknown"
)

// wgs84 becomes ETRS89 once a system has noted that it is valid worldwide.
const wgs84 Datum = "WGS84"

// datumMargin, in degrees, lets work cross a border.
const datumMargin = 0.5

type datumFacts struct {
	ellipsoid              Ellipsoid
	area                   *Box
	geographic, geocentric int // SRIDs, where EPSG has them
}

// The areas are EPSG's. That of DHDN also has the North Sea and the Prussian
// provinces of 1879, and that of ETRS89 the Atlantic islands.
var datums = map[Datum]datumFacts{
	MGI:        {Bessel, austria.grown(datumMargin), 4312, 0},
	DHDN:       {Bessel, Box{3.34, 47.27, 22.9, 55.92}.grown(datumMargin), 4314, 0},
	CH1903:     {Bessel, &swissMesh, 4149, 0},
	CH1903Plus: {Bessel, &swissMesh, 4150, 0},
	ED50:       {Hayford, Box{-16.1, 25.71, 48.61, 84.73}.grown(datumMargin), 4230, 0},
	ETRS89:     {GRS80, Box{-32, 27, 45, 84.73}.grown(datumMargin), 4258, 4936},
	wgs84:      {WGS84, nil, 4326, 4978},
}

var (
	austria     = Box{9.53, 46.4, 17.17, 49.02}
	switzerland = Box{5.96, 45.82, 10.49, 47.81}
	// swissMesh is Switzerland with its margin, and in the east the corner of swisstopo's triangles.
	swissMesh = Box{5.46, 45.32, 11.1, 48.31}
)

// datumAliases is keyed by foldName of a code or name.
var datumAliases = map[string]Datum{
	"epsg6312": MGI, "epsg6805": MGI, "mgi": MGI, "mgiferro": MGI, "hermannskogel": MGI,
	"militargeographischeinstitut": MGI, "militargeographischeinstitute": MGI, "militargeographischeinstitutferro": MGI,
	"epsg6314": DHDN, "dhdn": DHDN, "potsdam": DHDN, "deutscheshauptdreiecksnetz": DHDN,
	"epsg6258": ETRS89, "etrs89": ETRS89, "etrs1989": ETRS89,
	"europeanterrestrialreferencesystem1989": ETRS89, "europeanterrestrialreferencesystem1989ensemble": ETRS89,
	"epsg6151": ETRS89, "swissterrestrialreferenceframe1995": ETRS89, "swissterrestrialreferencesystem1995": ETRS89,
	"epsg6326": wgs84, "epsg6055": wgs84, "wgs84": wgs84, "wgs1984": wgs84,
	"worldgeodeticsystem1984": wgs84, "worldgeodeticsystem1984ensemble": wgs84,
	"epsg6149": CH1903, "epsg6801": CH1903, "ch1903": CH1903, "ch1903bern": CH1903,
	"epsg6150": CH1903Plus, "ch1903+": CH1903Plus,
	"epsg6230": ED50, "ed50": ED50, "europeandatum1950": ED50, "european1950": ED50,
	"epsg6807": "EPSG:6275", "epsg6818": "EPSG:6156", "epsg1055": "EPSG:1052",
	"deutschebahnreferencesystem": "EPSG:1081",
	"unknown":                     UnknownDatum,
}

var (
	nameNoise = regexp.MustCompile(`^d_|[^a-z0-9+]`)
	// The first horizontal datum of WKT 1 or 2, with its own code if it has
	// one: that follows the ellipsoid and any TOWGS84 or ANCHOR node.
	wktDatum = regexp.MustCompile(`(?i)[\[,]\s*(?:DATUM|ENSEMBLE)\s*\[\s*"([^"]*)"` +
		`(?:\s*,\s*(?:SPHEROID|ELLIPSOID|TOWGS84|ANCHOR|MEMBER|ENSEMBLEACCURACY)\s*\[(?:[^\[\]]|\[[^\[\]]*\])*\])*` +
		`(?:\s*,\s*(?:AUTHORITY|ID)\s*\[\s*"EPSG"\s*,\s*"?(\d+))?`)
	wktSpheroid     = regexp.MustCompile(`^[^"]*",(\d{7}(?:\.\d*)?),(0|\d{3}(?:\.\d*)?)[,\]]`)
	wktBackwardAxis = regexp.MustCompile(`(?i)",(SOUTH|WEST)\]`)
	wktGrads        = regexp.MustCompile(`(?i)UNIT\s*\[\s*"(grad|gon)"`)
)

func foldName(name string) string { return nameNoise.ReplaceAllString(strings.ToLower(name), "") }

// datumNamed resolves the aliases. GDAL calls a datum that it has only an
// ellipsoid for "Unknown based on …".
func datumNamed(name string) Datum {
	folded := foldName(name)
	if d, ok := datumAliases[folded]; ok {
		return d
	}
	if folded == "" || strings.HasPrefix(folded, "unknown") || strings.HasPrefix(folded, "notspecified") {
		return UnknownDatum
	}
	return Datum(name)
}

func datumOfWKT(wkt string) Datum {
	m := wktDatum.FindStringSubmatch(wkt)
	switch {
	case m == nil:
		return UnknownDatum
	case m[2] != "":
		return datumNamed("EPSG:" + m[2])
	}
	return datumNamed(m[1])
}

// ellipsoidOfWKT reads the first ellipsoid of a WKT 1, which is always in metres.
func ellipsoidOfWKT(wkt string) (e Ellipsoid, ok bool) {
	_, node, _ := strings.Cut(wkt, `SPHEROID["`)
	m := wktSpheroid.FindStringSubmatch(node)
	if m == nil {
		return e, false
	}
	e.A, _ = strconv.ParseFloat(m[1], 64)
	if inverse, _ := strconv.ParseFloat(m[2], 64); inverse != 0 {
		e.F = 1 / inverse
	}
	return e, true
}

// Canonical returns the name under which systems report the datum.
func (d Datum) Canonical() Datum { return datumNamed(string(d)).countsAs() }

func (d Datum) label() string {
	if d == "" {
		return "a local system"
	}
	return "datum " + string(d)
}
