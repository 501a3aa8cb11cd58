package geodesy

import (
	"fmt"
	"strconv"
)

// PrussianSystem is one of the 40 Soldner systems of the Prussian cadastre of 1879.
type PrussianSystem struct {
	Number int
	Name   string // of the origin
	// Definition has the SRID 187900 + Number, which EPSG does not use.
	Definition Definition
}

// PrussianSystems returns the Prussian cadastral systems in their order.
// They are taken to be on datum DHDN.
func PrussianSystems() []PrussianSystem {
	const wkt = `PROJCS["DHDN / Prussian Soldner %d %s",GEOGCS["DHDN",DATUM["Deutsches_Hauptdreiecksnetz",` +
		`SPHEROID["Bessel 1841",6377397.155,299.1528128,AUTHORITY["EPSG","7004"]],AUTHORITY["EPSG","6314"]],` +
		`PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4314"]],PROJECTION["Cassini_Soldner"],` +
		`PARAMETER["latitude_of_origin",%s],PARAMETER["central_meridian",%s],` +
		`PARAMETER["false_easting",0],PARAMETER["false_northing",0],UNIT["metre",1]]`
	systems := make([]PrussianSystem, len(prussianOrigins))
	for i, origin := range prussianOrigins {
		lat := strconv.FormatFloat(origin.latitude, 'f', 12, 64)
		lon := strconv.FormatFloat(origin.eastOfFerro+primeMeridians["ferro"], 'f', 12, 64)
		systems[i] = PrussianSystem{i + 1, origin.name, Definition{
			SRID: 187901 + i,
			Proj: "+proj=cass +lat_0=" + lat + " +lon_0=" + lon + " +x_0=0 +y_0=0 +ellps=bessel +units=m +no_defs",
			WKT:  fmt.Sprintf(wkt, i+1, origin.name, lat, lon),
		}}
	}
	return systems
}

// The figures are those of SpatiaLite 5.0.1.
var prussianOrigins = [40]struct {
	name                  string
	latitude, eastOfFerro float64
}{
	{"Kucklinsberg", dms(54, 27, 36.8055), dms(39, 37, 18.3505)},
	{"Paulinen", dms(54, 17, 21.1584), dms(38, 23, 59.3555)},
	{"Markushof I", dms(54, 3, 31.728), dms(37, 2, 24.369)},
	{"Thurmberg", dms(54, 13, 31.8753), dms(35, 47, 32.4975)},
	{"Kauernick I", dms(53, 23, 21.5951), dms(37, 15, 53.1758)},
	{"Thorn, Rathausturm", dms(53, 0, 42.5371), dms(36, 16, 26.1154)},
	{"Heinrichsthal", dms(53, 42, 46.4118), dms(35, 9, 48.3641)},
	{"Gollenberg, Denkmal", dms(54, 12, 30.8584), dms(33, 53, 46.4441)},
	{"Gnesen", dms(52, 32, 17.5346), dms(35, 15, 40.218)},
	{"Josefsberg", dms(51, 59, 15.677), dms(33, 52, 1.598)},
	{"Schroda", dms(52, 13, 52.9454), dms(34, 56, 40.6334)},
	{"Pschow", dms(50, 2, 31.4356), dms(36, 3, 45.9849)},
	{"Rummelsberg", dms(50, 42, 12.6833), dms(34, 46, 44.421)},
	{"Gröditzberg I", dms(51, 10, 41.4963), dms(33, 25, 40.5751)},
	{"Kaltenborn", dms(51, 55, 44.5335), dms(32, 19, 43.6659)},
	{"Bahn I", dms(53, 6, 6.645), dms(32, 22, 5.2034)},
	{"Greifswald, Nikolaikirche", dms(54, 5, 49.1594), dms(31, 2, 43.7053)},
	{"Müggelberg 600", dms(52, 25, 7.1338), dms(31, 17, 37.9332)},
	{"Götzer Berg 650", dms(52, 26, 14.1346), dms(30, 23, 43.787)},
	{"Torgau, Stadtkirche", dms(51, 33, 40.9038), dms(30, 40, 27.3695)},
	{"Burkersroda, Kirchturm", dms(51, 10, 35.6276), dms(29, 18, 29.0172)},
	{"Inselsberg", dms(50, 51, 8.5674), dms(28, 8, 3.9542)},
	{"Magdeburg", dms(52, 7, 34.5112), dms(29, 18, 7.8117)},
	{"Ostenfeld I", dms(54, 28, 12.6744), dms(26, 54, 2.7995)},
	{"Rathkrügen", dms(53, 49, 6.2171), dms(27, 42, 31.9268)},
	{"Bungsberg, Aussichtsturm", dms(54, 12, 39.9835), dms(28, 23, 34.9115)},
	{"Celle, Stadtkirche", dms(52, 37, 32.6709), dms(27, 44, 54.8477)},
	{"Kaltenborn", dms(51, 47, 47.282), dms(27, 56, 23.6098)},
	{"Silberberg", dms(53, 43, 52.4446), dms(26, 43, 27.8973)},
	{"Windberg", dms(52, 52, 51.1814), dms(25, 11, 50.2361)},
	{"Hermannsdenkmal", dms(51, 54, 46.8593), dms(26, 30, 25.8667)},
	{"Münster", dms(51, 57, 55.7151), dms(25, 17, 24.0598)},
	{"Bochum, Peter-Paul-Kirche", dms(51, 29, 1.4472), dms(24, 53, 16.1696)},
	{"Homert", dms(51, 15, 53.2853), dms(25, 46, 24.7338)},
	{"Kassel, Martinskirche", dms(51, 19, 6.4736), dms(27, 10, 7.3106)},
	{"Schaumburg, Schloßturm", dms(50, 20, 25.7627), dms(25, 38, 41.0936)},
	{"Fleckert", dms(50, 11, 15.4516), dms(25, 16, 21.3944)},
	{"Cöln, Dom", dms(50, 56, 33.2607), dms(24, 37, 32.3136)},
	{"Langschoß", dms(50, 40, 2.5936), dms(23, 57, 21.6853)},
	{"Rissenthal", dms(49, 28, 40.8655), dms(24, 25, 31.1162)},
}
