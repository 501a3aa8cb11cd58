package geodesy

import (
	"errors"
	"math"
	"strings"
	"testing"
)

func TestBadDefinitionsAreNamed(t *testing.T) {
	for proj, want := range map[string]string{
		"+proj=moll +ellps=GRS80":                    `projection "moll" is not supported`,
		"+proj=merc +ellps=WGS84":                    `projection "merc" is not supported`,
		"+proj=tmerc +ellps=bessel +axis=wsu":        `parameter "+axis=wsu" is not supported`,
		"+proj=tmerc +ellps=bessel +approx":          `parameter "+approx" is not supported`,
		"+proj=cass +ellps=bessel +k=0.9":            `parameter "+k_0" is not supported`,
		"+proj=utm +zone=32 +ellps=GRS80 +x_0=1":     `parameter "+x_0" is not supported`,
		"+proj=geocent +ellps=GRS80 +units=km":       `parameter "+units=km" is not supported`,
		"+proj=utm +zone=32 +ellps=GRS80 +vunits=ft": `parameter "+vunits=ft" is not supported`,
		"+proj=tmerc +ellps=potato":                  `ellipsoid "potato" is not supported`,
		"+proj=tmerc +datum=atlantis":                `datum "atlantis" is not supported`,
		"+proj=tmerc +ellps=bessel +pm=mars":         `prime meridian "mars" is not supported`,
		"+proj=tmerc +ellps=bessel +units=cubit":     `unit "cubit" is not supported`,
		"+proj=tmerc +ellps=bessel +lon_0=NaN":       "+lon_0=NaN is not a decimal number",
		"+proj=tmerc +ellps=bessel +lon_0=13d20":     "+lon_0=13d20 is not a decimal number",
		"+proj=tmerc +ellps=bessel +k=0":             "+k_0=0 is not a decimal number from 0.5 to 2",
		"+proj=tmerc +ellps=bessel +x_0=1 +x_0=2":    "+x_0 is given twice",
		"+proj=tmerc":                                     "no ellipsoid",
		"+proj=tmerc +a=6378137 +b=6400000":               "not a figure of the Earth",
		"+proj=utm +zone=32.5 +ellps=GRS80":               "whole +zone",
		"+proj=lcc +lat_1=30 +lat_2=-30 +ellps=GRS80":     "do not define a cone",
		"+proj=lcc +lat_1=30 +lat_0=-90 +ellps=GRS80":     "pole",
		"+proj=utm +zone=32 +ellps=GRS80 +datum=potsdam":  "not that of datum DHDN",
		"+init=epsg:31256":                                "no PROJ string",
		"+proj=longlat " + strings.Repeat("+a=1 ", 20000): "longer than",
	} {
		_, err := ParseSystem(Definition{SRID: 900001, Proj: proj})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "SRID 900001: ") {
			t.Errorf("%.60s: got %v, want %q", proj, err, want)
		}
		if strings.HasSuffix(want, "not supported") != errors.As(err, new(*UnsupportedError)) {
			t.Errorf("%.60s: the error is a %T", proj, errors.Unwrap(err))
		}
	}
}

func TestDatumComesFromTheWKT(t *testing.T) {
	const bessel = `SPHEROID["Bessel 1841",6377397.155,299.1528128,AUTHORITY["EPSG","7004"]]`
	for wkt, want := range map[string]Datum{
		`GEOGCS["x",DATUM["any",` + bessel + `,TOWGS84[682,-203,480,0,0,0,0],AUTHORITY["EPSG","6805"]],PRIMEM["Ferro",-17.6]]`: MGI,
		`GEOGCS["x",DATUM["D_Deutsches_Hauptdreiecksnetz",` + bessel + `],AUTHORITY["EPSG","4312"]]`:                           DHDN,
		`GEOGCS["x", DATUM ["CH1903+", ` + bessel + `]]`:                                                                       CH1903Plus,
		`GEOGCS["x",DATUM["Rauenberg_Datum_83",` + bessel + `,AUTHORITY["EPSG","6745"]]]`:                                      "EPSG:6745",
		`GEOGCRS["x",DATUM["y",ELLIPSOID["B",6377397.155,299.15,LENGTHUNIT["metre",1]],ID["EPSG",6149]]]`:                      CH1903,
		`COMPD_CS["x",VERT_CS["h",VERT_DATUM["h",2005]],GEOGCS["x",DATUM["Works grid",` + bessel + `]]]`:                       "Works grid",
		`GEOGCS["x",DATUM["Unknown_based_on_Bessel_1841_ellipsoid",` + bessel + `]]`:                                           UnknownDatum,
		``: UnknownDatum,
	} {
		s, err := ParseSystem(Definition{Proj: "+proj=longlat +ellps=bessel +towgs84=577,90,463", WKT: wkt})
		if err != nil || s.Datum() != want {
			t.Errorf("%s: got %v, error %v, want %s", wkt, datumOfWKT(wkt), err, want)
		}
	}
}

func TestWKTMayNotContradictThePROJString(t *testing.T) {
	for wkt, want := range map[string]string{
		`PROJCS["x",GEOGCS["y",DATUM["z",SPHEROID["Clarke 1880 (Benoit)",6378300.789,293.466]]]]`: "different ellipsoids",
		`PROJCS["x",AXIS["X",SOUTH],AXIS["Y",WEST]]`:                                              "axis direction",
	} {
		if _, err := ParseSystem(Definition{Proj: "+proj=cass +ellps=clrk80", WKT: wkt}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRestatedDatumKeepsWGS84Worldwide(t *testing.T) {
	s, err := ParseSystem(Definition{Proj: "+proj=longlat +datum=WGS84", Datum: ETRS89})
	if err != nil || s.Check(Point{X: 150, Y: -30}) != nil {
		t.Errorf("Australia is refused; error %v", err)
	}
}

func TestDefinitionsRebuildTheirSystems(t *testing.T) {
	for _, builtin := range append(BuiltinSystems(), system(t, 0), parse(t, gigsSystems[2921]), parse(t, gigsSystems[27572])) {
		for _, s := range []*System{builtin, builtin.Geographic(), builtin.Geocentric()} {
			for _, def := range []Definition{s.Definition(), {Proj: s.ProjString(), Datum: s.Datum()}} {
				if again, err := ParseSystem(def); err != nil || !again.Equal(s) {
					t.Errorf("%s: %+v gives %v, error %v", s, def, again, err)
				}
			}
		}
	}
}

func TestAreaScale(t *testing.T) {
	for _, c := range []struct {
		srid int
		p    Point
		want float64
	}{
		{25832, Point{X: 500000, Y: 5600000}, 0.9996 * 0.9996},
		{2056, Point{X: 2600000, Y: 1200000}, 1},
		{3857, Point{X: 1000, Y: 0}, 1 / (1 - WGS84.e2())},
		{4326, Point{}, 1 / (111319.49079327 * 110574.27582159)},
		{0, Point{}, 1},
	} {
		if got, err := system(t, c.srid).AreaScale(c.p); err != nil || math.Abs(got/c.want-1) > 1e-9 {
			t.Errorf("%d: got %v, error %v, want %v", c.srid, got, err, c.want)
		}
	}
}

func TestIsometricLatitude(t *testing.T) {
	e := math.Sqrt(Bessel.e2())
	for lat := -89.0; lat < 90; lat += 3.7 {
		sin := math.Sin(lat * degree)
		q := Bessel.IsometricLatitude(lat)
		if math.Abs(q-math.Atanh(sin)+e*math.Atanh(e*sin)) > 1e-12 || math.Abs(Bessel.LatitudeOfIsometric(q)-lat) > 1e-13 {
			t.Errorf("%g° gives %v and comes back as %v", lat, q, Bessel.LatitudeOfIsometric(q))
		}
	}
}

func TestGeocentricRoundTripFarFromTheSurface(t *testing.T) {
	for lat := -90.0; lat <= 90; lat += 2.5 {
		for _, height := range []float64{-maxHeight, 0, maxHeight} {
			p := Point{13, lat, height}
			near(t, system(t, 4326), Bessel.ToGeographic(Bessel.ToGeocentric(p)), p, 1e-7)
		}
	}
}

func FuzzParseSystem(f *testing.F) {
	for _, proj := range gigsSystems {
		f.Add(proj, PrussianSystems()[0].Definition.WKT, 10.0, 50.0)
		f.Add(proj, "", 10.0, 50.0)
	}
	f.Fuzz(func(t *testing.T, proj, wkt string, lon, lat float64) {
		s, err := ParseSystem(Definition{Proj: proj, WKT: wkt})
		if err != nil {
			return
		}
		tr := transformer(t, s.Geographic(), s, Options{})
		for _, tr := range []*Transformer{tr, tr.Reverse()} {
			if q, _, err := tr.Point(Point{X: lon, Y: lat}, true); err == nil && !q.finite() {
				t.Errorf("got %v", q)
			}
		}
	})
}
