package pointfile

import (
	"encoding/csv"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pgtrans/pgtrans/geodesy"
)

var awkwardNames = []string{
	"007", "=1+1", "+49", "-1", "@SUM(A1)", "\t=1", " =1", "'=1", "''-", "'a", "＝1", `="007"`, "a;=1+1", "a,b", `say "x"`, `"`,
	"#1", "//", "two\nlines", "trailing ", "Summe", "1E+5", "name", "---", "Mühle", "1 2 3", "a\u00a0b", "u\u0308",
}

func TestWrittenListsReadBack(t *testing.T) {
	local := system(t, 0)
	names := rapid.OneOf(rapid.SampledFrom(awkwardNames), rapid.StringMatching(`[ -~äß°]{1,8}`))
	rapid.Check(t, func(t *rapid.T) {
		var records []Point
		for _, name := range rapid.SliceOfNDistinct(names, 1, 6, rapid.ID).Draw(t, "names") {
			metres := rapid.Float64Range(-4e7, 4e7)
			p := Point{Name: name, Status: "ok", Point: geodesy.Point{X: metres.Draw(t, "x"), Y: float64(rapid.IntRange(0, 1e6).Draw(t, "y")) / 1000}}
			if p.HasZ = rapid.Bool().Draw(t, "hasZ"); p.HasZ {
				p.Z, p.Sigma = rapid.Float64Range(-100, 4000).Draw(t, "z"), 0.015
			}
			records = append(records, p)
		}
		var text strings.Builder
		out := Output{Format: rapid.SampledFrom([]Format{CSV, GermanCSV, GeoJSON, Workbook}).Draw(t, "format"), Decimals: Exact}
		if err := Write(&text, records, out); err != nil {
			t.Fatal(err)
		}
		list, err := read(text.String(), Options{}, Only, local)
		if err != nil || len(list.Points) != len(records) {
			t.Fatalf("%v, %v from\n%s", list, err, text.String())
		}
		for i, p := range list.Points {
			// A workbook keeps 15 digits.
			if want := records[i]; out.Format == Workbook && math.Abs(p.X-want.X) < 1e-7 && math.Abs(p.Z-want.Z) < 1e-7 {
				p.X, p.Z = want.X, want.Z
			}
			if p.Line, p.position, p.Status = 0, 0, "ok"; p != records[i] {
				t.Fatalf("wrote %+v, read %+v", records[i], p)
			}
		}
	})
}

func TestNoCellIsAFormula(t *testing.T) {
	var records []Point
	for _, name := range awkwardNames {
		records = append(records, Point{Name: name, Status: name})
	}
	for format, separator := range map[Format]rune{CSV: ',', GermanCSV: ';'} {
		var text strings.Builder
		if err := Write(&text, records, Output{Format: format}); err != nil {
			t.Fatal(err)
		}
		reader := csv.NewReader(strings.NewReader(text.String()))
		reader.Comma = separator
		rows, err := reader.ReadAll()
		if err != nil || len(rows) != len(records)+1 {
			t.Fatalf("%d rows, %v", len(rows), err)
		}
		for _, cells := range rows {
			for _, c := range cells {
				if strings.ContainsRune("=+-@＝\t\r ", []rune(c)[0]) {
					t.Errorf("%s: a spreadsheet would run %q", format, c)
				}
			}
		}
	}
}

func TestHeadersAndDecimalsFollowTheSystem(t *testing.T) {
	records := []Point{
		{Name: "A", Point: geodesy.Point{X: 16.375, Y: 48.21, Z: 170.44}, HasZ: true, Status: "ok"},
		{Name: "B", Missing: true, Status: "failed"},
	}
	var text strings.Builder
	if err := Write(&text, records, Output{Format: CSV, Kind: geodesy.Geographic, Decimals: 3}); err != nil {
		t.Fatal(err)
	}
	if want := "name,longitude,latitude,height,status\nA,16.37500000,48.21000000,170.440,ok\nB,,,,failed\n"; text.String() != want {
		t.Errorf("got\n%swant\n%s", text.String(), want)
	}
}

func TestForeignExtensionsAreRefused(t *testing.T) {
	for _, c := range [][3]string{{"", "a.txt", "csv"}, {"", "a.SHP", ""}, {"", "a.xls", ""}, {"csv", "a.xls", "csv"}} {
		if got, err := ChooseFormat(c[0], c[1]); string(got) != c[2] || (err != nil) != (c[2] == "") {
			t.Errorf("%q: got %q, %v", c, got, err)
		}
	}
}
