package geodesy

import (
	"fmt"
	"maps"
	"slices"
	"sync"
)

// BuiltinSystem returns a system by its SRID, without a database. It knows the
// local system (0), the EPSG systems of Austria, Germany and Switzerland, UTM
// on ETRS89, ED50 and WGS 84, web Mercator, the Prussian systems, today's ITRF
// and ETRF, and some systems of the neighbouring countries.
func BuiltinSystem(srid int) (*System, error) {
	if s, ok := builtinSystems()[srid]; ok {
		return s, nil
	}
	return nil, fmt.Errorf("SRID %d is not built in; give its PROJ string", srid)
}

// BuiltinSystems returns every built-in system but the local one, by SRID.
func BuiltinSystems() []*System {
	var all []*System
	for _, srid := range slices.Sorted(maps.Keys(builtinSystems()))[1:] {
		all = append(all, builtinSystems()[srid])
	}
	return all
}

var builtinSystems = sync.OnceValue(func() map[int]*System {
	systems := map[int]*System{}
	for _, def := range builtinDefinitions() {
		s, err := ParseSystem(def)
		if err != nil {
			panic(err)
		}
		systems[def.SRID] = s
	}
	return systems
})

// Datums of eastern Germany and of the German railways.
const (
	rd83      Datum = "EPSG:6745"
	pd83      Datum = "EPSG:6746"
	pulkovo83 Datum = "EPSG:6178"
	dbRef     Datum = "EPSG:1081"
)

// otherGeographic has a system on each further datum that a built-in set starts from.
var otherGeographic = []struct {
	srid      int
	datum     Datum
	ellipsoid Ellipsoid
}{
	{3906, "EPSG:1031", Bessel}, {4123, "EPSG:6123", Hayford}, {4124, "EPSG:6124", Bessel}, {4156, "EPSG:6156", Bessel},
	{4179, "EPSG:6179", Krassowsky}, {4181, "EPSG:6181", Hayford}, {4191, "EPSG:6191", Krassowsky}, {4207, "EPSG:6207", Hayford},
	{4231, "EPSG:6231", Hayford}, {4237, "EPSG:6237", namedEllipsoids["GRS67"]}, {4265, "EPSG:6265", Hayford},
	{4273, "EPSG:6273", Ellipsoid{6377492.018, 0.0033427731821748}}, {4274, "EPSG:6274", Hayford},
	{4275, "EPSG:6275", namedEllipsoids["clrk80ign"]}, {4289, "EPSG:6289", Bessel}, {4300, "EPSG:6300", Ellipsoid{6377340.189, 1 / 299.3249646}},
	{4313, "EPSG:6313", Hayford}, {4666, "EPSG:6666", Bessel}, {5228, "EPSG:1052", Bessel}, {5252, "EPSG:1057", GRS80},
	{5561, "EPSG:1077", Krassowsky}, {6311, "EPSG:1112", WGS84}, {8351, "EPSG:1201", Bessel},
}

// frameSystems has the SRIDs of today's frames: geographic without and with ellipsoidal heights, and geocentric.
var frameSystems = []struct {
	datum                    Datum
	plane, solid, geocentric int
}{
	{"EPSG:1322", 9990, 9989, 9988}, {"EPSG:1165", 9000, 7912, 7789}, {"EPSG:1061", 8999, 7911, 5332},
	{"EPSG:1206", 9069, 8403, 8401}, {"EPSG:1186", 9067, 7931, 7930}, {"EPSG:1353", 10284, 10283, 10282},
}

// builtin3D are the geographic systems that state ellipsoidal heights.
var builtin3D = []int{4933, 4937, 4979, 7911, 7912, 7931, 8403, 9267, 9989, 10283}

func builtinDefinitions() []Definition {
	defs := []Definition{{}}
	ellipsoids := map[Datum]Ellipsoid{rd83: Bessel, pd83: Bessel, dbRef: Bessel, pulkovo83: Krassowsky}
	for _, g := range otherGeographic {
		ellipsoids[g.datum] = g.ellipsoid
	}
	for datum, facts := range datums {
		ellipsoids[datum] = facts.ellipsoid
	}
	add := func(datum Datum, proj string, srids ...int) {
		for _, srid := range srids {
			defs = append(defs, Definition{SRID: srid, Proj: "+proj=" + proj + " " + ellipsoids[datum].projString(), Datum: datum})
		}
	}
	// strips adds Gauss-Krüger strips of 3°, with consecutive SRIDs.
	strips := func(datum Datum, srid, first, last int) {
		for zone := first; zone <= last; zone++ {
			add(datum, fmt.Sprintf("tmerc +lon_0=%d +x_0=%d500000", 3*zone, zone), srid+zone-first)
		}
	}
	utm := func(datum Datum, srid, first, last int) {
		for zone := first; zone <= last; zone++ {
			add(datum, fmt.Sprintf("utm +zone=%d", zone), srid+zone-first)
		}
	}

	add(wgs84, "longlat", 4326, 4979)
	add(wgs84, "geocent", 4978)
	add(wgs84, "webmerc", 3857)
	utm(wgs84, 32601, 1, 60)
	for zone := 1; zone <= 60; zone++ {
		add(wgs84, fmt.Sprintf("utm +zone=%d +south", zone), 32700+zone)
	}

	const austriaLambert = "lcc +lat_1=49 +lat_2=46 +lat_0=47.5 +lon_0=13.33333333333333 +x_0=400000 +y_0=400000"
	add(ETRS89, "longlat", 4258, 4937, 4151, 4933)
	add(ETRS89, "geocent", 4936, 4932)
	utm(ETRS89, 25828, 28, 37)
	utm(ETRS89, 3043, 31, 33)
	add(ETRS89, "tmerc +lon_0=3 +k=0.9996 +x_0=31500000", 5649, 5651)
	add(ETRS89, "tmerc +lon_0=9 +k=0.9996 +x_0=32500000", 4647, 5652)
	add(ETRS89, "tmerc +lon_0=15 +k=0.9996 +x_0=33500000", 5650, 5653)
	add(ETRS89, austriaLambert, 3416)
	add(ETRS89, "lcc +lat_1=48.66666666666666 +lat_2=53.66666666666666 +lat_0=51 +lon_0=10.5", 4839, 5243)
	add(ETRS89, "lcc +lat_1=35 +lat_2=65 +lat_0=52 +lon_0=10 +x_0=4000000 +y_0=2800000", 3034)

	add(ED50, "longlat", 4230)
	utm(ED50, 23028, 28, 38)

	add(MGI, "longlat", 4312, 9267)
	add(MGI, "longlat +pm=ferro", 4805)
	add(MGI, austriaLambert, 31287)
	for i := range 3 {
		strip := fmt.Sprintf("tmerc +lon_0=%d +pm=ferro", 28+3*i)
		bmn := fmt.Sprintf("%s +x_0=%d", strip, 150000+300000*i)
		add(MGI, strip, 31281+i, 9271+i)
		add(MGI, strip+" +y_0=-5000000", 31251+i, 31254+i)
		add(MGI, bmn, 31284+i, 31288+i)
		add(MGI, bmn+" +y_0=-5000000", 31257+i)
	}

	add(DHDN, "longlat", 4314)
	strips(DHDN, 31466, 2, 5)
	strips(DHDN, 5676, 2, 5)
	add(DHDN, "tmerc +lon_0=3 +x_0=1500000", 5520, 5680)
	add(DHDN, "cass +lat_0=52.41864827777778 +lon_0=13.62720366666667 +x_0=40000 +y_0=10000", 3068)
	add(pd83, "longlat", 4746)
	strips(pd83, 3396, 3, 4)
	strips(pd83, 5666, 3, 4)
	add(rd83, "longlat", 4745)
	strips(rd83, 3398, 4, 5)
	strips(rd83, 5668, 4, 5)
	add(dbRef, "longlat", 5681)
	strips(dbRef, 5682, 2, 5)
	add(pulkovo83, "longlat", 4178)
	strips(pulkovo83, 2397, 3, 5)
	strips(pulkovo83, 5673, 3, 5)
	add(pulkovo83, "tmerc +lon_0=9 +x_0=2500000", 3834, 5664)
	add(pulkovo83, "tmerc +lon_0=15 +x_0=3500000", 3835, 5665)

	const bern = "somerc +lat_0=46.95240555555556 +lon_0=7.439583333333333"
	add(CH1903, "longlat", 4149)
	add(CH1903, "longlat +pm=bern", 4801)
	add(CH1903, bern, 21780, 21782)
	add(CH1903, bern+" +x_0=600000 +y_0=200000", 21781)
	add(CH1903Plus, "longlat", 4150)
	add(CH1903Plus, bern+" +x_0=2600000 +y_0=1200000", 2056)

	for _, g := range otherGeographic {
		add(g.datum, "longlat", g.srid)
	}
	for _, f := range frameSystems {
		ellipsoids[f.datum] = GRS80
		add(f.datum, "longlat", f.plane, f.solid)
		add(f.datum, "geocent", f.geocentric)
	}
	add(ETRS89, "laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000", 3035)
	add(ETRS89, "utm +zone=35", 3067)
	add("EPSG:6123", "tmerc +lon_0=27 +x_0=3500000", 2393)
	add("EPSG:6289", "sterea +lat_0=52.15616055555555 +lon_0=5.38763888888889 +k=0.9999079 +x_0=155000 +y_0=463000", 28992)
	const krovak = "krovak +lat_0=49.5 +lon_0=24.83333333333333 +k=0.9999"
	add("EPSG:6156", krovak, 5514)
	add("EPSG:1201", krovak, 8353)

	for _, p := range PrussianSystems() {
		defs = append(defs, p.Definition)
	}
	return defs
}
