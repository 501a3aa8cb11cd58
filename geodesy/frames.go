package geodesy

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
)

// realisations count as ETRS89. They are the national frames that are defined as
// such, by EPSG's datum code, and ETRF2000, which EUREF recommends for them.
var realisations = []Datum{
	"ETRF2000",
	"EPSG:1032", "EPSG:1034", "EPSG:1214", "EPSG:1251", // Moldova, Serbia twice, Kosovo
	"EPSG:1132", "EPSG:6670", "EPSG:1167", "EPSG:1305", "EPSG:1353", // Italy twice, Bulgaria, Poland, Germany
	"EPSG:6171", "EPSG:1312", "EPSG:1313", "EPSG:6173", "EPSG:6619", // France three times, Ireland, Sweden
	"EPSG:6126", "EPSG:6133", "EPSG:6180", "EPSG:6661", // Lithuania, Estonia twice, Latvia
	"EPSG:6761", "EPSG:6765", // Croatia, Slovenia
}

// frameCodes names the global and European frames by EPSG's datum code. The frames of the IGS count as their ITRF.
var frameCodes = map[Datum]Datum{
	"EPSG:6648": "ITRF89", "EPSG:6649": "ITRF90", "EPSG:6650": "ITRF91", "EPSG:6651": "ITRF92", "EPSG:6652": "ITRF93",
	"EPSG:6653": "ITRF94", "EPSG:6654": "ITRF96", "EPSG:6655": "ITRF97", "EPSG:6656": "ITRF2000", "EPSG:6896": "ITRF2005",
	"EPSG:1061": "ITRF2008", "EPSG:1165": "ITRF2014", "EPSG:1322": "ITRF2020",
	"EPSG:1178": "ETRF89", "EPSG:1179": "ETRF90", "EPSG:1180": "ETRF91", "EPSG:1181": "ETRF92", "EPSG:1182": "ETRF93",
	"EPSG:1183": "ETRF94", "EPSG:1184": "ETRF96", "EPSG:1185": "ETRF97", "EPSG:1186": "ETRF2000", "EPSG:1204": "ETRF2005",
	"EPSG:1206": "ETRF2014",
	"EPSG:1141": "ITRF2008", "EPSG:1248": "ITRF2008", "IGS08": "ITRF2008", "IGb08": "ITRF2008",
	"EPSG:1191": "ITRF2014", "EPSG:1272": "ITRF2014", "IGS14": "ITRF2014", "IGb14": "ITRF2014",
}

var frameName = regexp.MustCompile(`^([IE])(?:nternational|uropean)[ _]Terrestrial[ _]Reference[ _]Frame[ _](?:19(\d\d)|(20\d\d))$`)

// countsAs returns the datum that a frame belongs to.
func (d Datum) countsAs() Datum {
	if named, ok := frameCodes[d]; ok {
		d = named
	} else if m := frameName.FindStringSubmatch(string(d)); m != nil {
		d = Datum(m[1] + "TRF" + m[2] + m[3])
	}
	if d == wgs84 || slices.Contains(realisations, d) {
		return ETRS89
	}
	return d
}

// drift is a time-dependent shift in the position vector convention. Its
// parameters are in millimetres, milliseconds of arc and parts per billion.
type drift struct {
	code          int // EPSG's
	epoch         float64
	values, rates [7]float64
}

// minus returns the shift that leads from the target of other to that of d. The
// parameters are so small that they add, to 0.001 mm.
func (d drift) minus(other drift) drift {
	for i := range d.values {
		d.values[i] -= other.values[i] + float64(other.rates[i]*(d.epoch-other.epoch))
		d.rates[i] -= other.rates[i]
	}
	return d
}

func (d drift) parameters() json.RawMessage {
	text := fmt.Sprintf(`{"convention":"position_vector","epoch":%g`, d.epoch)
	for i, key := range []string{"tx", "ty", "tz", "rx", "ry", "rz", "scale_ppm"} {
		decimal := func(v float64) string { return strconv.FormatFloat(v/1000, 'f', 7, 64) }
		text += fmt.Sprintf(`,"%[1]s":%s,"d%[1]s":%[3]s`, key, decimal(d.values[i]), decimal(d.rates[i]))
	}
	return json.RawMessage(text + "}")
}

// FrameSets returns the time-dependent sets of EUREF, which lead from each ITRF
// and ETRF to ETRS89 as ETRF2000 realises it. All are defaults, and need
// [SetSpec.At]. Other pairs of frames are joined by a chain of two.
func FrameSets() []SetSpec {
	var specs []SetSpec
	add := func(name, frame, origin string, d drift) {
		area := Box{-16.1, 32.88, 40.18, 84.73}.grown(setMargin)
		specs = append(specs, SetSpec{name, Datum(frame), ETRS89, TimeDependent, d.parameters(), 0.01, area, origin + ": Europe", true})
	}
	for _, f := range frames {
		itrf, etrf := "ITRF"+f.year, "ETRF"+f.year
		add(fmt.Sprint("EPSG:", f.toETRF2000.code), itrf, "EPSG, "+itrf+" to ETRF2000", f.toETRF2000)
		if own := f.toOwnETRF; own.code != 0 {
			add("etrf"+f.year, etrf, fmt.Sprintf("EPSG:%d reversed and EPSG:%d, %s to ETRF2000", own.code, f.toETRF2000.code, etrf), f.toETRF2000.minus(own))
		}
	}
	return specs
}

// frames has the shifts from each ITRF to ETRF2000, and to the ETRF of its own year.
var frames = []struct {
	year                  string
	toETRF2000, toOwnETRF drift
}{
	{"89", drift{7942, 2000, [7]float64{24.3, 10.7, 42.7, 0.891, 5.39, -8.772, -5.97}, [7]float64{0, 0.6, 1.4, 0.081, 0.49, -0.812, -0.01}},
		drift{7932, 1989, [7]float64{0, 0, 0, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.11, 0.57, -0.71, 0}}},
	{"90", drift{7943, 2000, [7]float64{29.3, 34.7, 4.7, 0.891, 5.39, -8.772, -2.57}, [7]float64{0, 0.6, 1.4, 0.081, 0.49, -0.812, -0.01}},
		drift{7933, 1989, [7]float64{19, 28, -23, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.11, 0.57, -0.71, 0}}},
	{"91", drift{7944, 2000, [7]float64{27.3, 30.7, -11.3, 0.891, 5.39, -8.772, -2.27}, [7]float64{0, 0.6, 1.4, 0.081, 0.49, -0.812, -0.01}},
		drift{7934, 1989, [7]float64{21, 25, -37, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.21, 0.52, -0.68, 0}}},
	{"92", drift{7945, 2000, [7]float64{39.3, 44.7, -17.3, 0.891, 5.39, -8.772, -0.87}, [7]float64{0, 0.6, 1.4, 0.081, 0.49, -0.812, -0.01}},
		drift{7935, 1989, [7]float64{38, 40, -37, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.21, 0.52, -0.68, 0}}},
	{"93", drift{7946, 2000, [7]float64{76.1, 46.9, -19.9, 2.601, 6.87, -8.412, -2.07}, [7]float64{2.9, 0.2, 0.6, 0.191, 0.68, -0.862, -0.01}},
		drift{7936, 1989, [7]float64{19, 53, -21, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.32, 0.78, -0.67, 0}}},
	{"94", drift{7947, 2000, [7]float64{47.3, 46.7, -25.3, 0.891, 5.39, -8.772, -1.58}, [7]float64{0, 0.6, 1.4, 0.081, 0.49, -0.812, -0.01}},
		drift{7937, 1989, [7]float64{41, 41, -49, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.2, 0.5, -0.65, 0}}},
	{"96", drift{7948, 2000, [7]float64{47.3, 46.7, -25.3, 0.891, 5.39, -8.772, -1.58}, [7]float64{0, 0.6, 1.4, 0.081, 0.49, -0.812, -0.01}},
		drift{7938, 1989, [7]float64{41, 41, -49, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.2, 0.5, -0.65, 0}}},
	{"97", drift{7949, 2000, [7]float64{47.3, 46.7, -25.3, 0.891, 5.39, -8.772, -1.58}, [7]float64{0, 0.6, 1.4, 0.081, 0.49, -0.812, -0.01}},
		drift{7939, 1989, [7]float64{41, 41, -49, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.2, 0.5, -0.65, 0}}},
	{"2000", drift{7941, 2000, [7]float64{54, 51, -48, 0.891, 5.39, -8.712, 0}, [7]float64{0, 0, 0, 0.081, 0.49, -0.792, 0}}, drift{}},
	{"2005", drift{7950, 2000, [7]float64{54.1, 50.2, -53.8, 0.891, 5.39, -8.712, 0.4}, [7]float64{-0.2, 0.1, -1.8, 0.081, 0.49, -0.792, 0.08}},
		drift{5900, 1989, [7]float64{56, 48, -37, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.054, 0.518, -0.781, 0}}},
	{"2008", drift{7951, 2000, [7]float64{52.1, 49.3, -58.5, 0.891, 5.39, -8.712, 1.34}, [7]float64{0.1, 0.1, -1.8, 0.081, 0.49, -0.792, 0.08}}, drift{}},
	{"2014", drift{8405, 2010, [7]float64{54.7, 52.2, -74.1, 1.701, 10.29, -16.632, 2.12}, [7]float64{0.1, 0.1, -1.9, 0.081, 0.49, -0.792, 0.11}},
		drift{8366, 1989, [7]float64{0, 0, 0, 0, 0, 0, 0}, [7]float64{0, 0, 0, 0.085, 0.531, -0.77, 0}}},
	// This is EPSG:9991 reversed, and EPSG:8405.
	{"2020", drift{10586, 2015, [7]float64{53.8, 51.8, -82.2, 2.106, 12.74, -20.592, 2.25}, [7]float64{0.1, 0, -1.7, 0.081, 0.49, -0.792, 0.11}}, drift{}},
}
