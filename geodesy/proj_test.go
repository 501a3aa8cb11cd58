package geodesy

import (
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// agree holds both directions of both paths, and their round trips, within
// 0.01 mm of the given pairs.
func agree(t *testing.T, from, to *System, o Options, sources, targets []Point) {
	t.Helper()
	var worst float64
	for _, o.Exact = range []bool{false, true} {
		tr := transformer(t, from, to, o)
		for i, p := range sources {
			q := apply(t, tr, p)
			miss, err := tr.Miss(p, q, true)
			if err != nil {
				t.Fatal(err)
			}
			worst = max(worst, miss, to.distance(targets[i], q), from.distance(p, apply(t, tr.Reverse(), targets[i])))
		}
	}
	if t.Logf("worst %.2g m", worst); !(worst < 1e-5) {
		t.Error("want under 1e-5 m")
	}
}

func TestProjectionsAgreeWithPROJ(t *testing.T) {
	for name, c := range map[string]struct {
		proj string
		area Box
	}{
		"Gauss-Krüger":        {"+proj=tmerc +lon_0=13.33333333333333 +y_0=-5000000 +ellps=bessel", austria},
		"UTM":                 {"+proj=utm +zone=32 +ellps=GRS80", Box{-1, -80, 19, 84}},
		"UTM south":           {"+proj=utm +zone=60 +south +ellps=WGS72", Box{170, -80, 180, 0}},
		"TM with lat_0":       {"+proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 +y_0=-100000 +ellps=airy", Box{-9, 49, 2, 61}},
		"Lambert 2":           {"+proj=lcc +lat_1=35 +lat_2=65 +lat_0=52 +lon_0=10 +x_0=4000000 +y_0=2800000 +ellps=GRS80", Box{-16, 33, 40, 80}},
		"Lambert 1":           {"+proj=lcc +lat_1=46.8 +lat_0=46.8 +lon_0=2.3 +k_0=0.99987742 +ellps=intl +units=us-ft +vunits=m", Box{-5, 42, 9, 51}},
		"Lambert south":       {"+proj=lcc +lat_1=-18 +lat_2=-36 +lon_0=134 +ellps=krass", Box{113, -44, 154, -10}},
		"Swiss":               {"+proj=somerc +lat_0=46.95240555555556 +lon_0=7.439583333333333 +x_0=2600000 +y_0=1200000 +ellps=bessel", switzerland},
		"Dutch":               {"+proj=sterea +lat_0=52.15616055555555 +lon_0=5.38763888888889 +k=0.9999079 +x_0=155000 +y_0=463000 +ellps=bessel", Box{-3, 46, 14, 58}},
		"stereographic south": {"+proj=sterea +lat_0=-33 +lon_0=25 +k=0.99975 +ellps=krass", Box{17, -40, 33, -26}},
		"Krovak":              {"+proj=krovak +lat_0=49.5 +lon_0=24.83333333333333 +alpha=30.28813972222222 +k=0.9999 +ellps=bessel", Box{12, 47.7, 22.6, 51.1}},
		"Krovak from Ferro":   {"+proj=krovak +lat_0=49.5 +lon_0=42.5 +k=0.9999 +ellps=bessel +pm=ferro", Box{12, 47.7, 22.6, 51.1}},
		"equal-area":          {"+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000 +ellps=GRS80", Box{-30, 28, 45, 84}},
		"equal-area sphere":   {"+proj=laea +lat_0=-20 +lon_0=100 +R=6370997", Box{80, -40, 120, 5}},
		"Soldner":             {"+proj=cass +lat_0=52.41864827777778 +lon_0=13.62720366666667 +x_0=40000 +y_0=10000 +ellps=bessel", Box{12.3, 51, 15, 54}},
		"web Mercator":        {"+proj=webmerc +ellps=WGS84", Box{-180, -85, 180, 85}},
		"geocentric":          {"+proj=geocent +a=6378249.2 +b=6356515", Box{-180, -90, 180, 90}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			to := parse(t, c.proj)
			sources := scatter(t, to.Geographic(), c.area, 10000)
			agree(t, to.Geographic(), to, Options{}, sources, fixture.CCT(t, c.proj, sources))
		})
	}
}

func TestShiftsAgreeWithPROJ(t *testing.T) {
	const (
		json = `"tx":577.326,"ty":90.129,"tz":463.919,"rx":5.137,"ry":1.474,"rz":5.297,"scale_ppm":2.4232`
		proj = " +x=577.326 +y=90.129 +z=463.919 +rx=5.137 +ry=1.474 +rz=5.297 +s=2.4232"
	)
	spatial := func(step string) string {
		return "+step +proj=cart +ellps=bessel +step +proj=" + step + " +step +inv +proj=cart +ellps=GRS80"
	}
	for name, c := range map[string]struct{ method, parameters, steps string }{
		"position vector":  {"helmert", json + `,"convention":"position_vector"`, spatial("helmert +convention=position_vector" + proj)},
		"coordinate frame": {"helmert", json + `,"convention":"coordinate_frame"`, spatial("helmert +convention=coordinate_frame" + proj)},
		"full vector": {"helmert", json + `,"convention":"position_vector","matrix":"full"`,
			spatial("helmert +exact +convention=position_vector" + proj)},
		"full frame": {"helmert", json + `,"convention":"coordinate_frame","matrix":"full"`,
			spatial("helmert +exact +convention=coordinate_frame" + proj)},
		"pivot": {"helmert", json + `,"convention":"coordinate_frame","pivot":[4200000,1000000,4700000]`,
			spatial("molobadekas +convention=coordinate_frame +px=4200000 +py=1000000 +pz=4700000" + proj)},
		"translation": {"translation", `"tx":590,"ty":90,"tz":470`, spatial("helmert +x=590 +y=90 +z=470")},
		"Molodensky": {"molodensky", `"tx":590,"ty":90,"tz":470,"da":740,"df":1e-5`,
			"+step +proj=molodensky +ellps=bessel +dx=590 +dy=90 +dz=470 +da=740 +df=1e-5"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from, to := system(t, 31255), system(t, 25833)
			set := build(t, SetSpec{Source: MGI, Target: ETRS89, Method: c.method, Parameters: []byte("{" + c.parameters + "}")})
			steps := "+proj=pipeline +step +inv " + from.ProjString() + " " + c.steps + " +step " + to.ProjString()
			sources := scatter(t, from, austria, 2000)
			agree(t, from, to, Options{Set: set, Heights: EllipsoidalHeights}, sources, fixture.CCT(t, steps, sources))

			// Kept heights give the plan position at height 0 on Bessel's ellipsoid.
			level := slices.Clone(sources)
			for i := range level {
				level[i].Z = 0
			}
			targets := fixture.CCT(t, steps, level)
			for i := range targets {
				targets[i].Z = sources[i].Z
			}
			agree(t, from, to, Options{Set: set}, sources, targets)
		})
	}
}

// epsgOperation returns an operation's WKT from one edition of the EPSG dataset.
// The installed PROJ would not do, since every edition revises some entries.
func epsgOperation(t *testing.T, name string) string {
	t.Helper()
	const path = "testdata/epsg-operations.txt"
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(data)) {
		if wkt, ok := strings.CutPrefix(line, name+" "); ok {
			return wkt
		}
	}
	t.Fatalf("%s is not in %s", name, path)
	return ""
}

func TestBuiltinSetsAreThoseOfEPSG(t *testing.T) {
	t.Parallel()
	for _, spec := range BuiltinSets() {
		if !strings.HasPrefix(spec.Name, "EPSG:") {
			continue
		}
		wkt := epsgOperation(t, spec.Name)
		find := func(pattern string) (values []float64) {
			for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(wkt, -1) {
				values = append(values, numbers(t, strings.Split(m[1], ","))...)
			}
			return values
		}
		var ours []float64
		for _, m := range regexp.MustCompile(`:(-?[\d.]+)`).FindAllSubmatch(spec.Parameters, -1) {
			v, _ := strconv.ParseFloat(string(m[1]), 64)
			ours = append(ours, v)
		}
		want := find(`PARAMETER\["[^"]*",(-?[\d.]+)`)
		for i := 3; i < 6 && strings.Contains(wkt, `"microradian"`); i++ {
			want[i] *= 0.648 / math.Pi
		}
		if !slices.EqualFunc(ours, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-14 }) {
			t.Errorf("%s has %v, EPSG %v", spec.Name, ours, want)
		}
		if strings.Contains(wkt, `METHOD["Position Vector`) != strings.Contains(string(spec.Parameters), "position_vector") {
			t.Errorf("%s has the other convention", spec.Name)
		}
		if datum := datumOfWKT(wkt); datum != spec.Source && !strings.HasPrefix(string(spec.Source), "EPSG:") {
			t.Errorf("%s starts from %s, EPSG's from %s", spec.Name, spec.Source, datum)
		}
		// Areas are redrawn a little between releases of the dataset.
		box, accuracy := find(`BBOX\[([^\]]*)`), find(`OPERATIONACCURACY\[([\d.]+)`)
		area := Box{box[1], box[0], box[3], box[2]}.grown(setMargin)
		if a := spec.Area; max(accuracy[0], 0.001) != spec.Accuracy ||
			max(math.Abs(a.West-area.West), math.Abs(a.South-area.South), math.Abs(a.East-area.East), math.Abs(a.North-area.North)) > 0.05 {
			t.Errorf("%s has %g m in %s, EPSG %g m in %s", spec.Name, spec.Accuracy, a, accuracy[0], area)
		}
	}
}
