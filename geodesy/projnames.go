package geodesy

// The names that PROJ strings use for ellipsoids, datums, meridians and units.

var namedEllipsoids = map[string]Ellipsoid{
	"bessel": Bessel, "GRS80": GRS80, "WGS84": WGS84, "WGS72": WGS72, "intl": Hayford, "krass": Krassowsky,
	"airy":      {6377563.396, 1 / 299.3249646},
	"NWL9D":     {6378145, 1 / 298.25},
	"mod_airy":  {6377340.189, 1 - 6356034.446/6377340.189},
	"aust_SA":   {6378160, 1 / 298.25},
	"GRS67":     {6378160, 1 / 298.2471674270},
	"GSK2011":   {6378136.5, 1 / 298.2564151},
	"bess_nam":  {6377483.865, 1 / 299.1528128},
	"clrk66":    {6378206.4, 1 - 6356583.8/6378206.4},
	"clrk80":    {6378249.145, 1 / 293.4663},
	"clrk80ign": {6378249.2, 1 / 293.4660212936269},
	"evrst30":   {6377276.345, 1 / 300.8017},
	"evrst48":   {6377304.063, 1 / 300.8017},
	"evrst69":   {6377295.664, 1 / 300.8017},
	"evrstSS":   {6377298.556, 1 / 300.8017},
	"fschr60":   {6378166, 1 / 298.3},
	"fschr60m":  {6378155, 1 / 298.3},
	"fschr68":   {6378150, 1 / 298.3},
	"helmert":   {6378200, 1 / 298.3},
	"hough":     {6378270, 1 / 297.0},
	"walbeck":   {6376896, 1 - 6355834.8467/6376896},
	"WGS66":     {6378145, 1 / 298.25},
	"sphere":    {6370997, 0},
}

// namedDatums has the values of +datum that are not in datumAliases.
var namedDatums = map[string]struct {
	datum     Datum
	ellipsoid string
}{
	"NAD27": {"EPSG:6267", "clrk66"}, "NAD83": {"EPSG:6269", "GRS80"},
	"GGRS87": {"EPSG:6121", "GRS80"}, "OSGB36": {"EPSG:6277", "airy"},
	"carthage": {"EPSG:6223", "clrk80ign"}, "ire65": {"EPSG:6299", "mod_airy"},
	"nzgd49": {"EPSG:6272", "intl"},
}

// primeMeridians are in degrees east of Greenwich.
var primeMeridians = map[string]float64{
	"greenwich":  0,
	"ferro":      -dms(17, 40, 0),
	"bern":       dms(7, 26, 22.5),
	"paris":      dms(2, 20, 14.025),
	"rome":       dms(12, 27, 8.4),
	"brussels":   dms(4, 22, 4.71),
	"lisbon":     -dms(9, 7, 54.862),
	"madrid":     -dms(3, 41, 14.55),
	"oslo":       dms(10, 43, 22.5),
	"stockholm":  dms(18, 3, 29.8),
	"copenhagen": dms(12, 34, 40.35),
	"athens":     dms(23, 42, 58.815),
	"bogota":     -dms(74, 4, 51.3),
	"jakarta":    dms(106, 48, 27.79),
}

// linearUnits are in metres.
var linearUnits = map[string]float64{
	"m": 1, "km": 1000, "dm": 0.1, "cm": 0.01, "mm": 0.001,
	"ft": 0.3048, "us-ft": 1200. / 3937, "yd": 0.9144, "ind-yd": 0.91439523, "link": 0.201168,
}

func dms(degrees, minutes, seconds float64) float64 {
	return (float64(degrees*3600) + float64(minutes*60) + seconds) / 3600
}
