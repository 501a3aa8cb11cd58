package report_test

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"fmt"
	"io"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/report"
)

// faults lists what would spoil the open page for a reader.
const faults = `(() => {
	const faults = [], all = selector => [...document.querySelectorAll(selector)], box = e => e.getBoundingClientRect();
	if (document.documentElement.scrollWidth > innerWidth) faults.push('the page is wider than the window');
	if (matchMedia('print').matches)
		for (const e of all('.table')) if (e.scrollWidth > e.clientWidth + 1) faults.push('too wide for paper: ' + e.innerText.slice(0, 60));
	if (all('script, img, link, iframe, object, [src], [href]').length) faults.push('the page is not self-contained');
	if (document.querySelector('main > :first-child').classList[0] !== 'verdict' || box(all('.verdict')[0]).top > 300) faults.push('the verdict is not first');
	for (const svg of all('svg')) {
		const texts = [...svg.querySelectorAll('text')].map(e => [e.textContent, box(e)]), outer = box(svg);
		texts.forEach(([name, a], i) => {
			if (a.left < outer.left - 1 || a.right > outer.right + 1 || a.top < outer.top - 1 || a.bottom > outer.bottom + 1) faults.push(name + ' is cut off');
			for (const [other, b] of texts.slice(i + 1))
				if (a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 2 && b.top < a.bottom - 2) faults.push(name + ' overlaps ' + other);
		});
	}
	return faults;
})()`

// paperWidth is the printable width of A4 in CSS pixels.
const paperWidth = 665

// fonts are the page's own choice on this machine, and the widest that is
// common, which a reader without Arial is likely to get.
var fonts = []struct{ name, family string }{{"own font", ""}, {"wide font", `"DejaVu Sans", Verdana`}}

func TestPagesInChromium(t *testing.T) {
	t.Parallel()
	b := startBrowser(t)
	five := example(t, "07.1-blunder").fit(t, fit.Options{Exclude: []string{"4610090014"}})
	large := synthetic(t, 2000, 0.006)
	large.target.Points[499].X += 0.12
	large.target.Points[999].Y -= 2.5
	spatial := example(t, "11.4-spatial").fit(t, fit.Options{Model: fit.Helmert7})
	heights := synthetic(t, 40, 0.01).fit(t, fit.Options{Model: fit.HeightPlane, Check: []string{"P4", "P5"}})
	named := synthetic(t, 8, 0.01)
	for _, points := range [][]fit.Point{named.source.Points, named.target.Points} {
		for i := range points {
			points[i].Name = fmt.Sprintf("DEBYvAAAAAB%05d", i)
		}
	}

	for _, c := range []struct {
		name     string
		document *report.Document
		labels   []string
		pages    int
	}{
		{"blunder", document(t, blunder(t), report.English), []string{"4610090014", "4610001203", "4610006510", "4610006810", "4610090019", "4610090074"}, 4},
		{"five", document(t, five, report.German), []string{"4610090014", "4610090019"}, 4},
		{"spatial", document(t, spatial, report.German), nil, 5},
		{"heights", document(t, heights, report.English), []string{"P4"}, 6},
		{"long names", document(t, named.fit(t, fit.Options{Model: fit.HeightPlane}), report.German), nil, 4},
		{"large", document(t, large.fit(t, fit.Options{Sigma: 0.006, Distribution: distribute.TIN, Exclude: []string{"P1000"}}), report.English), []string{"P500", "P1000"}, 80},
		{"job", document(t, conversion(), report.German), nil, 2},
		{"hostile", everyBlock(hostile), nil, 2},
	} {
		for _, font := range fonts {
			t.Run(c.name+"/"+font.name, func(t *testing.T) {
				keep(t, c.name+".html", []byte(render(t, c.document, report.HTML)))
				b.open(t, c.document)
				if font.family != "" {
					b.setFont(t, font.family)
				}
				for media, widths := range map[string][]int{"screen": {1280, 400}, "print": {paperWidth}} {
					for _, width := range widths {
						b.emulate(t, media, width)
						for _, fault := range evaluate[[]string](t, b, faults) {
							t.Errorf("%s, %d px: %s", media, width, fault)
						}
					}
				}
				b.emulate(t, "", 1280)
				labels := evaluate[[]string](t, b, `[...document.querySelectorAll('.label')].map(e => e.textContent)`)
				contains(t, strings.Join(labels, " "), c.labels...)
				if got, want := evaluate[string](t, b, `document.querySelector('h1').textContent`), report.Printable(c.document.Subject); got != want {
					t.Errorf("the heading is %q, want %q", got, want)
				}
				if pages := b.print(t, c.name); pages < 1 || pages > c.pages {
					t.Errorf("it prints on %d pages, want at most %d", pages, c.pages)
				}
			})
		}
	}

	// Measured against the legend, the plan must give the printed figures of example 7.1.
	t.Run("scales", func(t *testing.T) {
		b.open(t, document(t, blunder(t), report.English))
		got := evaluate[[4]float64](t, b, `(() => {
			const one = selector => document.querySelector(selector);
			const part = (name, selector) => [...document.querySelectorAll('g > title')].find(e => e.textContent === name).parentNode.querySelector(selector).getBBox();
			const metres = parseFloat(one('.scale').nextElementSibling.nextElementSibling.textContent) / one('.scale').getBBox().width;
			const millimetres = parseFloat(one('.vector.key').nextElementSibling.textContent) / one('.vector.key').getBBox().width;
			const from = part('4610090014', '.control'), to = part('4610090019', '.control'), vector = part('4610090014', '.vector');
			return [(to.x - from.x) * metres, (from.y - to.y) * metres, vector.height * millimetres, Math.sign(vector.y + vector.height / 2 - from.y)];
		})()`)
		for i, want := range [4]float64{587.76, 893.58, 94, 1} {
			if math.Abs(got[i]-want) > 0.01*want {
				t.Errorf("measured %v, want %v at %d", got, want, i)
			}
		}
	})
}

var pdfStream = regexp.MustCompile(`(?s)stream\n(.*?)\nendstream`)

// textsOnLastPage counts the runs of text there, those in the margin included.
func (b *browser) textsOnLastPage(t *testing.T) (texts int) {
	t.Helper()
	var pdf struct{ Data []byte }
	b.call(t, "Page.printToPDF", params{"preferCSSPageSize": true, "generateTaggedPDF": false}, &pdf)
	for _, m := range pdfStream.FindAllSubmatch(pdf.Data, -1) {
		if r, err := zlib.NewReader(bytes.NewReader(m[1])); err == nil {
			content, _ := io.ReadAll(r)
			texts = cmp.Or(bytes.Count(content, []byte("\nBT\n")), texts)
		}
	}
	return texts
}

func TestSignaturesNeverStandAlone(t *testing.T) {
	t.Parallel()
	b := startBrowser(t)
	rows := func(n int) report.Table {
		table := report.Table{Columns: report.Numbers("", "a", "b")}
		for range n {
			table.Rows = append(table.Rows, report.Row{Cells: []string{"1", "2"}})
		}
		return table
	}
	alone := 0
	for name, last := range map[string][]report.Block{
		"table": {rows(45)}, "note": {rows(8), report.Paragraph("note")}, "bars": {report.Bars{{"a", 1}, {"b", 2}}},
	} {
		d := &report.Document{Language: report.English, Title: "Report", Subject: "sample", Signed: true}
		d.Add("Last", last...)
		b.open(t, d)
		evaluate[any](t, b, `document.querySelector('footer').style.cssText = 'break-before: page; margin: 0'`)
		alone = b.textsOnLastPage(t)
		// The content ends ever nearer to the foot of its page, where the signatures no longer fit.
		for room := 75; room > 0; room -= 30 {
			b.open(t, d)
			b.emulate(t, "print", paperWidth)
			evaluate[any](t, b, fmt.Sprintf(`document.querySelector('header').style.paddingTop =
				Math.max(0, 994 - %d - document.querySelector('footer').getBoundingClientRect().top) + 'px'`, room))
			if texts := b.textsOnLastPage(t); alone == 0 || texts <= alone {
				t.Errorf("%s, %d px before the foot: the last page has %d texts, and the signatures alone %d", name, room, texts, alone)
			}
		}
	}
	job := document(t, conversion(), report.German)
	for top := 0; top < 1000; top += 70 {
		b.open(t, job)
		evaluate[any](t, b, fmt.Sprintf(`document.querySelector('header').style.paddingTop = '%dpx'`, top))
		if texts := b.textsOnLastPage(t); texts <= alone {
			t.Errorf("a job's report, %d px lower: the last page has %d texts, and the signatures alone %d", top, texts, alone)
		}
	}
}
