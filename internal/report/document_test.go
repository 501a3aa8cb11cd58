package report_test

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/report"
)

func render(t *testing.T, d *report.Document, format report.Format) string {
	t.Helper()
	var out strings.Builder
	if err := d.Write(&out, format); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	flat := strings.Join(strings.Fields(text), " ")
	for _, want := range wanted {
		if !strings.Contains(flat, want) {
			t.Errorf("%q is missing from\n%.6000s", want, text)
		}
	}
}

// everyBlock returns a document with text wherever text can go.
func everyBlock(text string) *report.Document {
	d := &report.Document{
		Language: report.English, Kind: "sample", Title: text, Subject: text, Origin: text, Signed: true,
		Verdict: report.Verdict{Level: report.Caution, Headline: text, Notes: []string{text}},
	}
	d.Add(text,
		report.Paragraph(text),
		report.Facts{{text, text}},
		report.Bars{{text, 1200}, {"none", 0}},
		report.Table{
			Columns: append([]report.Column{{Title: text}}, report.Numbers(text, "east", "north")...),
			Rows:    []report.Row{{Cells: []string{text, "1.0", "-20.5"}, Mark: report.Alarm}},
		},
		report.Plan{
			Vector: text, Line: text, Caption: text, Legend: map[report.Symbol]string{report.ControlPoint: text},
			Points: []report.PlanPoint{
				{Name: text, DEast: 0.01, DUp: -0.02, Suspect: true},
				{Name: "2", Position: report.Position{East: 80, North: 30}, Ellipse: report.Ellipse{Major: 0.01, Minor: 0.004, Bearing: 1}},
			},
			Lines: [][2]report.Position{{{}, {East: 80, North: 30}}},
		})
	return d
}

func TestTextForm(t *testing.T) {
	t.Parallel()
	const want = `Maß: Maß
========
Maß

CAUTION: Maß
  - Maß

1  Maß
------
Maß

Maß  Maß

Maß   1,200  ########################################
none      0

             Maß
Maß  east  north
Maß   1.0  -20.5

The plan is in the HTML form of this report.
`
	if got := render(t, everyBlock("Maß"), report.Text); got != want {
		t.Errorf("got\n%s", got)
	}
}

const hostile = "\"</style></title></svg><script>alert(1)</script><img src=x>&amp;'\x1b[2J\n\u202e%s"

func wellFormed(t *testing.T, svg string) {
	t.Helper()
	decoder := xml.NewDecoder(strings.NewReader(svg))
	for {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	t.Parallel()
	d := everyBlock(hostile)
	for _, format := range []report.Format{report.HTML, report.Text, report.SVG} {
		out := render(t, d, format)
		if strings.ContainsAny(out, "\x1b\u202e") || (format != report.Text && strings.Contains(out, "<script")) {
			t.Errorf("%s lets it through:\n%s", format, out)
		}
	}
	wellFormed(t, render(t, d, report.SVG))
	var decoded struct{ Subject string }
	if err := json.Unmarshal([]byte(render(t, d, report.JSON)), &decoded); err != nil || decoded.Subject != hostile {
		t.Errorf("JSON has %q, %v", decoded.Subject, err)
	}
}

func TestAnyPointsGiveAFinitePlan(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		size := func() float64 { return []float64{0, 1e-12, 1e-3, 1, 1e3, 1e7}[rng.IntN(6)] }
		wide, tall, vector := size(), size(), size()
		var plan report.Plan
		for i := range []int{0, 1, 2, 5, 70}[rng.IntN(5)] {
			plan.Points = append(plan.Points, report.PlanPoint{
				Name: strconv.Itoa(i), Symbol: report.Symbol(rng.IntN(5)), Suspect: rng.IntN(9) == 0,
				Position: report.Position{East: 32e6 + wide*rng.Float64(), North: -tall * rng.Float64()},
				DEast:    vector * rng.NormFloat64(), DUp: []float64{0, 0, vector, math.NaN()}[rng.IntN(4)],
			})
		}
		svg := render(t, &report.Document{Sections: []report.Section{{Blocks: []report.Block{plan}}}}, report.SVG)
		wellFormed(t, svg)
		if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") {
			t.Fatalf("extent %g by %g, vectors of %g:\n%s", wide, tall, vector, svg)
		}
	}
}

func TestHugeResultsAreCutAndSaySo(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(2, 2))
	var plan report.Plan
	table := report.Table{Columns: []report.Column{{Title: "Point"}}}
	for i := range 30000 {
		name := "P" + strconv.Itoa(i)
		table.Rows = append(table.Rows, report.Row{Cells: []string{name}})
		plan.Points = append(plan.Points, report.PlanPoint{
			Name: name, Position: report.Position{East: rng.Float64() * 1e4, North: rng.Float64() * 1e4}, DEast: 0.01, Suspect: i == 29999,
		})
	}
	d := &report.Document{}
	d.Add("", plan, table)
	html := render(t, d, report.HTML)
	contains(t, html, "Only the first 10,000 of 30,000 rows", "only the one with the longest vector", "<title>P29999</title>")
	if len(html) > 1<<20 {
		t.Errorf("the page has %d bytes", len(html))
	}
}

func TestNumbers(t *testing.T) {
	t.Parallel()
	en, de := report.English, report.German
	for _, c := range [][2]string{
		{en.Number(32356548.1234, 3), "32356548.123"},
		{de.Number(-1.26, 1), "-1,3"},
		{de.Number(-0.0004, 3), "0,000"},
		{en.Number(math.NaN(), 1), report.None},
		{en.Count(1234567), "1,234,567"},
		{de.Count(-123456), "-123.456"},
		{de.Length(0.1161), "116,1\u00a0mm"},
		{en.Length(12.5), "12.500\u00a0m"},
		{en.Names(strings.Split("abcdefghij", "")), "a, b, c, d, e, f and 4 more"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestFormatFollowsTheFileName(t *testing.T) {
	t.Parallel()
	for _, c := range [][3]string{{"", "", "html"}, {"", "a.TXT", "text"}, {"", "a.svg", "svg"}, {"json", "a.txt", "json"}, {"pdf", "", ""}, {"", "a.pdf", ""}} {
		if got, err := report.ParseFormat(c[0], c[1]); string(got) != c[2] || (err != nil) != (c[2] == "") {
			t.Errorf("%q: got %q, %v", c, got, err)
		}
	}
}
