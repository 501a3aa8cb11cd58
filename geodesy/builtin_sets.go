package geodesy

import (
	"encoding/json"
	"fmt"
)

// setMargin, in degrees, is added to the published area of a set, so that
// parcels at a border are inside.
const setMargin = 0.2

// BuiltinSets returns the published sets that need no file. Their areas
// include a margin of 0.2°. Sets named after an EPSG code have the parameters,
// accuracy and area of version 10.076 of the EPSG dataset; where that
// states no error at all, the accuracy is a millimetre. See also [FrameSets].
func BuiltinSets() []SetSpec {
	var (
		westGermany = Box{5.86, 47.27, 13.84, 55.09}
		eastGermany = Box{9.92, 50.2, 15.04, 54.74}
		nrw         = Box{5.86, 50.32, 9.47, 52.54}
	)
	const nrwDoc = "Landesvermessungsamt Nordrhein-Westfalen, worked examples (1999), no. 14"
	return append([]SetSpec{
		byDefault(published("at_bev", ETRS89, MGI, seven(coordinateFrame, -577.326, -90.129, -463.919, 5.137, 1.474, 5.297, -2.4232), 1.5, austria,
			"Bundesamt für Eich- und Vermessungswesen (BEV), nationwide parameters")),
		published("EPSG:1618", MGI, ETRS89, seven(positionVector, 577.326, 90.129, 463.919, 5.137, 1.474, 5.297, 2.4232), 1.5, austria,
			"EPSG, MGI to WGS 84 (3): the BEV parameters with their signs reversed"),

		byDefault(published("EPSG:1647", CH1903Plus, ETRS89, three(674.374, 15.056, 405.346), 0.1, switzerland,
			"EPSG, CH1903+ to ETRS89 (1), from swisstopo")),
		published("EPSG:1646", CH1903, ETRS89, three(674.374, 15.056, 405.346), 1.5, switzerland,
			"EPSG, CH1903 to ETRS89 (1), from swisstopo"),

		published("EPSG:1776", DHDN, ETRS89, seven(positionVector, 598.1, 73.7, 418.2, 0.202, 0.045, -2.455, 6.7), 3, westGermany,
			"EPSG, DHDN to ETRS89 (2): western Germany"),
		published("EPSG:1309", DHDN, ETRS89, seven(coordinateFrame, 582, 105, 414, -1.04, -0.35, 3.08, 8.3), 5, westGermany,
			"EPSG, DHDN to ETRS89 (1): western Germany, the older set"),
		published("EPSG:1778", DHDN, ETRS89, seven(positionVector, 597.1, 71.4, 412.1, 0.894, 0.068, -1.563, 7.58), 1, Box{6.11, 47.27, 13.84, 50.34},
			"EPSG, DHDN to ETRS89 (3): western Germany, south"),
		published("EPSG:1779", DHDN, ETRS89, seven(positionVector, 584.8, 67, 400.3, 0.105, 0.013, -2.378, 10.29), 1, Box{5.86, 50.33, 12.03, 52.34},
			"EPSG, DHDN to ETRS89 (4): western Germany, centre"),
		published("EPSG:1780", DHDN, ETRS89, seven(positionVector, 590.5, 69.5, 411.6, -0.796, -0.052, -3.601, 8.3), 1, Box{6.58, 52.33, 11.59, 55.09},
			"EPSG, DHDN to ETRS89 (5): western Germany, north"),
		published("EPSG:15869", DHDN, ETRS89, seven(positionVector, 612.4, 77, 440.2, -0.054, 0.057, -2.797, 2.55), 2, eastGermany,
			"EPSG, DHDN to WGS 84 (3): eastern Germany"),
		published("EPSG:15867", pd83, ETRS89, seven(positionVector, 599.4, 72.4, 419.2, -0.062, -0.022, -2.723, 6.46), 1, Box{9.92, 50.2, 12.56, 51.64},
			"EPSG, PD/83 to ETRS89 (1): Thuringia"),
		published("EPSG:15868", rd83, ETRS89, seven(positionVector, 612.4, 77, 440.2, -0.054, 0.057, -2.797, 2.55), 1, Box{11.89, 50.2, 15.04, 51.66},
			"EPSG, RD/83 to ETRS89 (1): Saxony"),
		published("EPSG:1775", pulkovo83, ETRS89, seven(positionVector, 24.9, -126.4, -93.2, -0.063, -0.247, -0.041, 1.01), 0.1, eastGermany,
			"EPSG, Pulkovo 1942(83) to ETRS89 (2): eastern Germany"),
		published("EPSG:1133", ED50, ETRS89, three(-87, -98, -121), 10, Box{-9.56, 34.88, 31.59, 71.21},
			"EPSG, ED50 to WGS 84 (1): the mean for western Europe"),

		published("nrw_dhdn", ETRS89, DHDN, three(-631, -23, -451), 5, nrw, nrwDoc),
		published("nrw_dhdn_molodensky", ETRS89, DHDN,
			method{"molodensky", `{"tx":-631,"ty":-23,"tz":-451,"da":-740,"df":-1.0038e-5}`}, 5, nrw, nrwDoc),
		published("nrw_ed50", ETRS89, ED50, three(87, 96, 120), 5, nrw, nrwDoc),
		published("nrw_ed50_molodensky", ETRS89, ED50,
			method{"molodensky", `{"tx":87,"ty":96,"tz":120,"da":251,"df":1.419e-5}`}, 5, nrw, nrwDoc),
		// The source gives a few metres for the offsets too, but they hold only
		// in the middle of the state. These accuracies are their largest
		// distance from the translations.
		published("nrw_dhdn_offset", ETRS89, DHDN, method{"geographic_offset", `{"dlon":3.2,"dlat":4.7}`}, 30, nrw, nrwDoc),
		published("nrw_ed50_offset", ETRS89, ED50, method{"geographic_offset", `{"dlon":4.2,"dlat":2.9}`}, 15, nrw, nrwDoc),
	}, neighbourSets()...)
}

const (
	positionVector  = "position_vector"
	coordinateFrame = "coordinate_frame"
)

type method struct{ name, parameters string }

func seven(convention string, v ...float64) method {
	return method{"helmert", fmt.Sprintf(
		`{"tx":%g,"ty":%g,"tz":%g,"rx":%g,"ry":%g,"rz":%g,"scale_ppm":%g,"convention":%q,"matrix":"small_angle"}`,
		v[0], v[1], v[2], v[3], v[4], v[5], v[6], convention)}
}

func three(x, y, z float64) method {
	return method{"translation", fmt.Sprintf(`{"tx":%g,"ty":%g,"tz":%g}`, x, y, z)}
}

func published(name string, source, target Datum, m method, accuracy float64, area Box, origin string) SetSpec {
	return SetSpec{name, source, target, m.name, json.RawMessage(m.parameters), accuracy, area.grown(setMargin), origin, false}
}

func byDefault(s SetSpec) SetSpec {
	s.Default = true
	return s
}
