package geodesy

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// gigsSystems are the EPSG systems of the GIGS files that are not built in.
var gigsSystems = map[int]string{
	2192:  "+proj=lcc +lat_1=46.8 +lon_0=2.337229166666667 +k_0=0.99987742 +x_0=600000 +y_0=2200000 +datum=ED50",
	4275:  "+proj=longlat +a=6378249.2 +b=6356515",
	4807:  "+proj=longlat +a=6378249.2 +b=6356515 +pm=paris",
	27572: "+proj=lcc +lat_1=46.8 +k_0=0.99987742 +x_0=600000 +y_0=2200000 +a=6378249.2 +b=6356515 +pm=paris",
	4313:  "+proj=longlat +ellps=intl",
	31370: "+proj=lcc +lat_1=51.16666723333333 +lat_2=49.8333339 +lat_0=90 +lon_0=4.367486666666666 +x_0=150000.013 +y_0=5400088.438 +ellps=intl",
	4152:  "+proj=longlat +ellps=GRS80",
	2921: "+proj=lcc +lat_1=41.78333333333333 +lat_2=40.71666666666667 +lat_0=40.33333333333334 +lon_0=-111.5 " +
		"+x_0=500000.0001504 +y_0=999999.999996 +ellps=GRS80 +units=ft",
	4237:  "+proj=longlat +ellps=GRS67",
	23700: "+proj=somerc +lat_0=47.14439372222222 +lon_0=19.04857177777778 +k_0=0.99993 +x_0=650000 +y_0=200000 +ellps=GRS67",
	4742:  "+proj=longlat +ellps=GRS80",
	3377:  "+proj=cass +lat_0=2.121679744444445 +lon_0=103.4279362361111 +x_0=-14810.562 +y_0=8758.32 +ellps=GRS80",
}

var gieSystem = regexp.MustCompile(`init=epsg:(\d+)|\+proj=etmerc.*\+units=m`)

func gieOperation(t *testing.T, line string, exact bool) *Transformer {
	t.Helper()
	var ends []*System
	for _, m := range gieSystem.FindAllStringSubmatch(line, -1) {
		srid, _ := strconv.Atoi(m[1])
		switch {
		case srid == 0:
			ends = append(ends, parse(t, m[0]+" +datum=WGS84"))
		case gigsSystems[srid] == "":
			ends = append(ends, system(t, srid))
		default:
			def := Definition{Proj: gigsSystems[srid]}
			if srid == 4807 && strings.Contains(line, "grad") {
				def.WKT = `GEOGCS["NTF (Paris)",UNIT["grad",0.01570796326794897]]`
			}
			s, err := ParseSystem(def)
			if err != nil {
				t.Fatal(err)
			}
			ends = append(ends, s)
		}
	}
	if len(ends) != 2 {
		t.Fatalf("cannot read %q", line)
	}
	return transformer(t, ends[0], ends[1], Options{Exact: exact})
}

func numbers(t *testing.T, words []string) []float64 {
	t.Helper()
	values := make([]float64, len(words))
	for i, word := range words {
		var err error
		if values[i], err = strconv.ParseFloat(word, 64); err != nil {
			t.Fatal(err)
		}
	}
	return values
}

// runGie runs a test file of PROJ and returns the number of its checks.
func runGie(t *testing.T, text string, exact bool) (checks int) {
	t.Helper()
	var (
		tr        *Transformer
		tolerance float64
		accepted  Point
	)
	text = regexp.MustCompile(`\\.*\n`).ReplaceAllString(text, " ")
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) < 2 {
			continue
		}
		switch words[0] {
		case "operation":
			tr = gieOperation(t, line, exact)
		case "tolerance":
			tolerance = numbers(t, words[1:2])[0] * linearUnits[words[2]]
		case "accept":
			accepted = pointOf(numbers(t, words[1:]))
		case "expect":
			near(t, tr.Target(), apply(t, tr, accepted), pointOf(numbers(t, words[1:])), tolerance)
			checks++
		case "roundtrip":
			p := accepted
			for range int(numbers(t, words[1:])[0]) {
				p = apply(t, tr.Reverse(), apply(t, tr, p))
			}
			near(t, tr.Source(), p, accepted, tolerance)
			checks++
		}
	}
	return checks
}

func TestGIGS(t *testing.T) {
	files, err := filepath.Glob(fixture.Public(t, "gigs/*.gie"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no files: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			data, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			want := len(regexp.MustCompile(`(?m)^(expect|roundtrip)`).FindAll(data, -1))
			for _, exact := range []bool{false, true} {
				if got := runGie(t, string(data), exact); got != want || got == 0 {
					t.Errorf("ran %d checks of %d", got, want)
				}
			}
			t.Logf("%d checks", want)
		})
	}
}

func TestPrussianOrigins(t *testing.T) {
	data, err := os.ReadFile(fixture.Public(t, "prussian-cadastral-origins.csv"))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	if err != nil || len(rows) != 41 {
		t.Fatalf("%d rows, error %v", len(rows), err)
	}
	angle := func(text string) float64 {
		v := numbers(t, strings.Fields(text))
		return v[0] + v[1]/60 + v[2]/3600
	}
	ferro := parse(t, "+proj=longlat +pm=ferro +datum=DHDN")
	for i, p := range PrussianSystems() {
		row, s := rows[i+1], system(t, p.Definition.SRID)
		got := apply(t, transformer(t, ferro, s, Options{}), Point{X: angle(row[3]), Y: angle(row[2])})
		if strconv.Itoa(p.Number) != row[0] || p.Name != row[1] || math.Hypot(got.X, got.Y) > 1e-6 {
			t.Errorf("%v: system %d %s has it at %v", row, p.Number, p.Name, got)
		}
	}
}
