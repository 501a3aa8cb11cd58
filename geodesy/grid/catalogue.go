package grid

import (
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Published is an official grid, which a user has to get.
type Published struct {
	// File is its name among PROJ's grids, and Name the one that we suggest for its set.
	File, Name string
	// Packaged is the name of the same grid in Debian's package proj-data, if that has it.
	Packaged string
	// From and To are SRIDs on its datums. A geoid has only From, and Heights names what it is added to.
	From, To int
	Heights  string
	Region   string
	Area     geodesy.Box
	Accuracy float64 // metres; 0 if none is stated
	// Regional says that the grid is for a part of its datum, and so is no default.
	Regional bool
}

// Catalogue returns the official grids of Austria, Germany, Switzerland and the
// Netherlands. Accuracies are EPSG's, and for LHN95 swisstopo's.
func Catalogue() []Published {
	box := func(west, south, east, north float64) geodesy.Box {
		return geodesy.Box{West: west, South: south, East: east, North: north}
	}
	austria, germany, switzerland := box(9.53, 46.4, 17.17, 49.02), box(5.86, 47.27, 15.04, 55.09), box(5.96, 45.82, 10.49, 47.81)
	return []Published{
		{"at_bev_AT_GIS_GRID.tif", "at_grid", "", 4312, 4258, "", "Austria", austria, 0.15, false},
		{"at_bev_GV_Hoehengrid_plus_Geoid_V2.tif", "at_gha", "", 4258, 0, "GHA height", "Austria", austria, 0.1, false},
		{"at_bev_GEOID_GRS80_Oesterreich.tif", "at_geoid", "", 4258, 0, "EVRF2000 Austria height", "Austria", austria, 0.05, false},
		{"de_adv_BETA2007.tif", "beta2007", "BETA2007.gsb", 4314, 4258, "", "Germany", germany, 0.9, false},
		{"de_lgl_bw_BWTA2017.tif", "bwta2017", "", 4314, 4258, "", "Baden-Wuerttemberg", box(7.51, 47.54, 10.5, 49.8), 0.1, true},
		{"de_lgvl_saarland_SeTa2016.tif", "seta2016", "", 4314, 4258, "", "Saarland", box(6.35, 49.11, 7.41, 49.64), 0.01, true},
		{"de_geosn_NTv2_SN.tif", "ntv2_sn", "", 4745, 4258, "", "Saxony", box(11.89, 50.2, 15.04, 51.66), 0.03, false},
		{"de_bkg_gcg2016.tif", "gcg2016", "", 4258, 0, "DHHN2016 height", "Germany", germany, 0.02, false},
		{"ch_swisstopo_CHENyx06a.tif", "chenyx06", "CHENYX06a.gsb", 4149, 4150, "", "Switzerland", switzerland, 0.2, false},
		{"ch_swisstopo_CHENyx06_ETRS.tif", "chenyx06_etrs", "CHENYX06_etrs.gsb", 4149, 4258, "", "Switzerland", switzerland, 0.25, false},
		{"ch_swisstopo_chgeo2004_ETRS89_LHN95.tif", "ch_lhn95", "", 4258, 0, "LHN95 height", "Switzerland", switzerland, 0.03, false},
		{"ch_swisstopo_chgeo2004_ETRS89_LN02.tif", "ch_ln02", "", 4258, 0, "LN02 height", "Switzerland", switzerland, 0, false},
		{"nl_nsgi_rdtrans2018.tif", "rdtrans2018", "", 4289, 4258, "", "the Netherlands", box(3.2, 50.75, 7.22, 53.7), 0.001, false},
	}
}

// Catalogued finds an official grid by the name of its file.
func Catalogued(file string) (Published, bool) {
	all := Catalogue()
	if i := slices.IndexFunc(all, func(p Published) bool { return strings.EqualFold(file, p.File) }); i >= 0 {
		return all[i], true
	}
	return Published{}, false
}
