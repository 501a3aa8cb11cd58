package report

import (
	"fmt"
	"io"
	"math"
	"strings"
	"unicode/utf8"
)

// textWidth is where running text wraps. Tables may be wider.
const textWidth = 100

type textWriter struct {
	out      strings.Builder
	language Language
}

func width(s string) int { return utf8.RuneCountInString(s) }

func pad(s string, to int, right bool) string {
	blanks := strings.Repeat(" ", max(0, to-width(s)))
	if right {
		return blanks + s
	}
	return s + blanks
}

func (w *textWriter) line(s string) {
	w.out.WriteString(strings.TrimRight(strings.ReplaceAll(Printable(s), "\u00a0", " "), " "))
	w.out.WriteByte('\n')
}

func (w *textWriter) heading(title, rule string) {
	w.line(title)
	w.line(strings.Repeat(rule, min(width(title), textWidth)))
}

// wrap writes s after lead, and indents further lines to match.
func (w *textWriter) wrap(lead, s string) {
	line, empty := lead, true
	for word := range strings.SplitSeq(s, " ") {
		if !empty && width(line)+width(word) > textWidth {
			w.line(line)
			line = strings.Repeat(" ", width(lead))
		}
		line, empty = line+word+" ", false
	}
	w.line(line)
}

func (d *Document) writeText(out io.Writer) error {
	w := &textWriter{language: d.Language}
	w.heading(d.Title+": "+d.Subject, "=")
	if d.Origin != "" {
		w.wrap("", d.Origin)
	}
	d.headFacts(false).writeText(w)
	w.line("")
	w.wrap(strings.ToUpper(d.Language.levelName(d.Verdict.Level))+": ", d.Verdict.Headline)
	for _, note := range d.Verdict.Notes {
		w.wrap("  - ", note)
	}
	for i, section := range d.sections(false) {
		w.line("")
		w.heading(fmt.Sprintf("%d  %s", i+1, section.Title), "-")
		for j, block := range section.Blocks {
			if j > 0 {
				w.line("")
			}
			block.writeText(w)
		}
	}
	_, err := io.WriteString(out, w.out.String())
	return err
}

func (p Paragraph) writeText(w *textWriter) { w.wrap("", string(p)) }

func (Plan) writeText(w *textWriter) {
	w.line(w.language.T("The plan is in the HTML form of this report.", "Der Plan steht in der HTML-Form dieses Berichts."))
}

func (f Facts) writeText(w *textWriter) {
	labels := 0
	for _, fact := range f {
		labels = max(labels, width(fact.Label))
	}
	for _, fact := range f {
		w.wrap(pad(fact.Label, labels+2, false), fact.Value)
	}
}

func (b Bars) writeText(w *textWriter) {
	labels, counts := 0, 0
	for _, bar := range b {
		labels, counts = max(labels, width(bar.Label)), max(counts, width(w.language.Count(bar.Count)))
	}
	for _, bar := range b {
		w.line(pad(bar.Label, labels+2, false) + pad(w.language.Count(bar.Count), counts, true) + "  " +
			strings.Repeat("#", int(math.Ceil(40*b.share(bar.Count)))))
	}
}

// span is a run of columns under one heading.
type span struct {
	Title        string
	First, Count int
}

// spans returns the upper heading row, or nil if no column is in a group.
func (t Table) spans() []span {
	var spans []span
	grouped := false
	for i, column := range t.Columns {
		grouped = grouped || column.Group != ""
		if i > 0 && column.Group == t.Columns[i-1].Group {
			spans[len(spans)-1].Count++
		} else {
			spans = append(spans, span{column.Group, i, 1})
		}
	}
	if !grouped {
		return nil
	}
	return spans
}

func (t Table) writeText(w *textWriter) {
	const gap = "  "
	rows, note := t.shown(w.language)
	widths, titles := make([]int, len(t.Columns)), make([]string, len(t.Columns))
	for i, column := range t.Columns {
		titles[i], widths[i] = column.Title, width(column.Title)
		for _, row := range rows {
			widths[i] = max(widths[i], min(width(row.Cells[i]), textWidth))
		}
	}
	var groups []string
	for _, s := range t.spans() {
		total := len(gap) * (s.Count - 1)
		for _, n := range widths[s.First : s.First+s.Count] {
			total += n
		}
		widths[s.First] += max(0, width(s.Title)-total)
		groups = append(groups, pad(s.Title, total, true))
	}
	if groups != nil {
		w.line(strings.Join(groups, gap))
	}
	write := func(cells []string) {
		padded := make([]string, len(widths))
		for i, n := range widths {
			padded[i] = pad(cells[i], n, t.Columns[i].Numeric)
		}
		w.line(strings.Join(padded, gap))
	}
	write(titles)
	for _, row := range rows {
		write(row.Cells)
	}
	if note != "" {
		w.wrap("", note)
	}
}
