package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strconv"
	"strings"
)

//go:embed page.html
var pageSource string

//go:embed page.css
var pageStyle string

// longTable is the number of rows past which a table scrolls on screen.
const longTable = 40

func (Paragraph) template() string { return "paragraph" }
func (Facts) template() string     { return "facts" }
func (Table) template() string     { return "table" }
func (Bars) template() string      { return "bars" }
func (Plan) template() string      { return "plan" }

func (l Language) levelName(level Level) string {
	return [...]string{l.T("Passed", "Bestanden"), l.T("Caution", "Mit Hinweisen"), l.T("Failed", "Nicht bestanden")}[level]
}

type tableView struct {
	Table
	Spans []span
	Note  string
	Long  bool
	// Characters is the table's width, by which the type is sized on paper.
	Characters int
	// WholeNames keeps each cell of the first column on one line.
	WholeNames bool
}

// wholeNames reports whether the rows' names leave room for the other columns
// without being broken. A key split over two lines is easily misread.
func (t Table) wholeNames() bool {
	longest := 16
	if len(t.Columns) <= 3 {
		longest = 40 // a UUID
	}
	return !slices.ContainsFunc(t.Rows, func(r Row) bool { return width(r.Cells[0]) > longest })
}

// characters returns the least width of a table, with two for each column's padding.
func (t Table) characters() int {
	needs := make([]int, len(t.Columns))
	for i, column := range t.Columns {
		characters := 12 // text can wrap
		if column.Numeric || (i == 0 && t.wholeNames()) {
			characters = width(column.Title)
			for _, row := range t.Rows {
				characters = max(characters, width(row.Cells[i]))
			}
		}
		needs[i] = characters + 2
	}
	for _, group := range t.spans() {
		for word := range strings.FieldsSeq(group.Title) { // a heading wraps between words only
			needs[group.First] += max(0, width(word)+2-sum(needs[group.First:][:group.Count]))
		}
	}
	return sum(needs)
}

func sum(values []int) (total int) {
	for _, v := range values {
		total += v
	}
	return total
}

type planView struct {
	SVG     template.HTML
	Caption string
}

func (d *Document) writeHTML(w io.Writer) error {
	l := d.Language
	page := template.New("page")
	_, err := page.Funcs(template.FuncMap{
		"t":        l.T,
		"text":     Printable,
		"count":    l.Count,
		"level":    l.levelName,
		"head":     func() Facts { return d.headFacts(true) },
		"sections": func() []Section { return d.sections(true) },
		"style":    func() template.CSS { return template.CSS(pageStyle) },
		"percent":  func(b Bars, count int64) string { return strconv.FormatFloat(100*b.share(count), 'f', 1, 64) },
		"tableView": func(t Table) tableView {
			rows, note := t.shown(l)
			return tableView{Table{t.Columns, rows}, t.spans(), note, len(rows) > longTable, t.characters(), t.wholeNames()}
		},
		"planView": func(p Plan) planView {
			svg, caption := p.draw(l)
			return planView{template.HTML(svg), caption}
		},
		"render": func(b Block) (template.HTML, error) {
			var out strings.Builder
			err := page.ExecuteTemplate(&out, b.template(), b)
			return template.HTML(out.String()), err
		},
	}).Parse(pageSource)
	if err != nil {
		return err
	}
	return page.Execute(w, d)
}
