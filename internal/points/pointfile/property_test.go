package pointfile

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// region is where a system's points are drawn, and what its users may call their axes.
type region struct {
	srid, sibling int
	east, north   [2]float64
	strip         string
}

var regions = []region{
	{31256, 31255, [2]float64{-110e3, 60e3}, [2]float64{150e3, 420e3}, "M34"},
	{31255, 31258, [2]float64{-110e3, 110e3}, [2]float64{140e3, 400e3}, "M31"},
	{31258, 31255, [2]float64{340e3, 560e3}, [2]float64{140e3, 400e3}, "M31"},
	{31467, 31468, [2]float64{3.4e6, 3.6e6}, [2]float64{5.3e6, 6e6}, "GK3"},
	{25832, 4647, [2]float64{300e3, 800e3}, [2]float64{5.2e6, 6e6}, "UTM32"},
	{21781, 2056, [2]float64{490e3, 830e3}, [2]float64{80e3, 290e3}, "LV03"},
	{2056, 21781, [2]float64{2.49e6, 2.83e6}, [2]float64{1.08e6, 1.29e6}, "LV95"},
	{0, 0, [2]float64{-500, 5000}, [2]float64{-500, 5000}, ""},
}

type drawnColumn struct {
	heading string
	value   func(i int) string
}

type drawnList struct {
	text   string
	points []Point
	plain  bool // the easting comes first, or is called Y
}

// drawList returns a list in some layout, with columns that could be taken for others.
func drawList(random *rand.Rand, r region) drawnList {
	one := func(options ...string) string { return options[random.IntN(len(options))] }
	chance := func(in int) bool { return random.IntN(in) == 0 }
	between := func(low, high float64) float64 { return math.Round((low+random.Float64()*(high-low))*1000) / 1000 }
	var points []Point
	separator, mark := one(";", ",", "\t", " ", "aligned"), "."
	if separator != "," {
		mark = one(".", ",")
	}
	number := func(v float64) string { return strings.Replace(strconv.FormatFloat(v, 'f', 3, 64), ".", mark, 1) }
	hasZ, form, first := chance(2), one("P%d", "%d", "%d.1", "00%d", "TP-%d"), 2+random.IntN(99999)
	for i := range 1 + random.IntN(6) {
		p := Point{Name: fmt.Sprintf(form, first+3*i), HasZ: hasZ}
		if p.X, p.Y = between(r.east[0], r.east[1]), between(r.north[0], r.north[1]); hasZ {
			p.Z = between(0, 3000)
		}
		points = append(points, p)
	}
	axes := strings.Fields(one("Rechts Hoch", "Y X", "X Y", "E N", "Est Nord", "Ostkoordinate Nordkoordinate", "RW HW", "easting northing", "y[m] x[m]"))
	columns := []drawnColumn{
		{one("Punkt", "Nr", "name", "Punktnummer", "PKZ", "numéro", "punto"), func(i int) string { return points[i].Name }},
		{axes[0], func(i int) string { return number(points[i].X) }},
		{axes[1], func(i int) string { return number(points[i].Y) }},
	}
	eastFirst := !chance(3)
	if !eastFirst {
		columns[1], columns[2] = columns[2], columns[1]
	}
	if hasZ {
		altitude := "alt"
		if axes[0] == "Rechts" { // in German that is the old number
			altitude = "altitude"
		}
		columns = append(columns, drawnColumn{one("Höhe", "H", "Z", "Elevation", altitude, "quota", "müM", "Gebrauchshöhe"), func(i int) string { return number(points[i].Z) }})
	}
	small := func(int) string { return number(between(0, 2)) }
	word := func(int) string { return one("Grenzstein", "Bolzen", "Kirche") }
	misleading := []drawnColumn{
		{one("mH", "mX", "mY", "sZ", "vX", "dY", "Antennenhöhe", "Zielhöhe", "target_height", "Höhe(RMS)", "sigma_east", "Undulation", "HRMS"), small},
		{one("Länge", "Breite", "min", "Strecke"), small},
		{one("Bezeichnung", "label", "Art", "Bemerkung"), word},
		{one("Code", "Ordnung", "Zone", "Datum"), func(int) string { return one("1", "10", "2019") }},
		{one("id", "fid", "lfd"), func(i int) string { return strconv.Itoa(i + 1) }},
		{one("Höhenbezug", "EPSG_Höhe"), func(int) string { return "5778" }},
		{"Meridian", func(int) string { return cmp.Or(r.strip, "keiner") }},
	}
	var extra []drawnColumn
	for _, c := range misleading {
		if chance(4) {
			extra = append(extra, c)
		}
	}
	if chance(4) { // a second pair, a few metres off
		near := strings.Fields(one("Rechts_alt Hoch_alt", "X Y", "E N", "dE dN"))
		extra = append(extra, drawnColumn{near[0], func(i int) string { return number(points[i].X + 3) }},
			drawnColumn{near[1], func(i int) string { return number(points[i].Y - 2) }})
	}
	if hasZ && chance(4) {
		extra = append(extra, drawnColumn{one("Ellipsoidhöhe", "h_ell", "Kote"), func(i int) string { return number(points[i].Z + 47) }})
	}
	headed := !chance(4)
	if headed {
		columns = append(columns, extra...)
		random.Shuffle(len(columns), func(i, j int) { columns[i], columns[j] = columns[j], columns[i] })
	} else if hasZ || extra != nil && !isNumeric(extra[0].value(0)) { // without a header, nothing tells a third number from a height
		columns = append(columns, extra...)
	}
	var lines []string
	if chance(4) {
		lines = append(lines, one("Festpunkte 2024", "# Stand 12.03.2024", "Koordinatenverzeichnis"))
	}
	for i := -1; i < len(points); i++ {
		var cells []string
		for _, c := range columns {
			if cells = append(cells, c.heading); i >= 0 {
				cells[len(cells)-1] = c.value(i)
			}
			if separator == "aligned" {
				cells[len(cells)-1] = fmt.Sprintf("%18s", cells[len(cells)-1])
			}
		}
		if headed || i >= 0 {
			lines = append(lines, strings.Join(cells, strings.TrimPrefix(separator, "aligned")))
		}
	}
	return drawnList{strings.Join(lines, one("\n", "\r\n")), points, eastFirst && !headed || axes[0] == "Y" && headed && len(extra) == 0}
}

var (
	randomLists = flag.Int("lists", 600, "how many random lists to read")
	listSeed    = flag.Uint64("seed", 15, "the seed of the random lists")
)

func TestRandomListsGiveTheirPointsOrARefusal(t *testing.T) {
	t.Parallel()
	random, taken := rand.New(rand.NewPCG(*listSeed, 1)), 0
	for range *randomLists {
		r := regions[random.IntN(len(regions))]
		drawn := drawList(random, r)
		same := func(list *List) bool {
			return slices.EqualFunc(list.Points, drawn.points, func(p, q Point) bool { return p.Name == q.Name && p.HasZ == q.HasZ && p.Point == q.Point })
		}
		if list, err := read(drawn.text, Options{}, Only, system(t, r.srid)); err == nil {
			if taken++; !same(list) {
				t.Errorf("in SRID %d\n%s\ngives %s\nwant  %s", r.srid, drawn.text, show(list), show(&List{Points: drawn.points}))
			}
		}
		// Under a wrong SRID the numbers may be in range as they stand, but must never be swapped to fit.
		if !drawn.plain {
			continue
		}
		if list, err := read(drawn.text, Options{}, Only, system(t, r.sibling)); err == nil && !same(list) {
			t.Errorf("SRID %d misreads this list of SRID %d as %s\n%s", r.sibling, r.srid, show(list), drawn.text)
		}
	}
	if t.Logf("%d of %d lists were read", taken, *randomLists); 2*taken < *randomLists {
		t.Error("most lists were refused")
	}
}
