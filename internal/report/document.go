// Package report turns results into documents for people to read and sign.
//
// Each kind of result has a file that builds a [Document] from a few kinds of
// [Block]. The HTML, text and SVG writers know only the blocks, and they alone
// escape text, so a builder passes users' names and messages as they are.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"unicode"
)

// Document is a report in one language.
type Document struct {
	Language Language
	// Kind names the shape of Data for programs: "fit", "job" and so on.
	Kind string
	// Title says what sort of report this is, Subject what it is about.
	Title, Subject string
	// Origin says where and when the result came about.
	Origin   string
	Head     Head
	Verdict  Verdict
	Sections []Section
	// Excluded names the points that were left out on request, each of which gets a field for the reason.
	Excluded []string
	// Signed adds lines for those who computed and checked the result.
	Signed bool
	// Data is the whole result, unrounded, for the JSON form.
	Data json.RawMessage
}

// Level grades a result.
type Level int

// The levels, from best to worst.
const (
	Passed Level = iota
	Caution
	Failed
)

// String returns the level's name in the JSON form.
func (l Level) String() string { return [...]string{"passed", "caution", "failed"}[l] }

// MarshalText implements encoding.TextMarshaler.
func (l Level) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// Verdict is what a reader in a hurry needs to know.
type Verdict struct {
	Level    Level  `json:"level"`
	Headline string `json:"headline"`
	// Notes give the reasons and what to do, the gravest first.
	Notes []string `json:"notes"`
}

// Section is a numbered part of a document.
type Section struct {
	Title  string
	Blocks []Block
}

// Add appends a section.
func (d *Document) Add(title string, blocks ...Block) {
	d.Sections = append(d.Sections, Section{Title: title, Blocks: blocks})
}

// Block is a [Paragraph], [Facts], a [Table], [Bars] or a [Plan].
type Block interface {
	// template names the block's template in page.html.
	template() string
	writeText(w *textWriter)
}

// Paragraph is an explanation in running text.
type Paragraph string

// Facts is a list of named values.
type Facts []Fact

// Fact is one line of Facts.
type Fact struct{ Label, Value string }

// Table is a table whose rows have one cell for each column. The first cell
// names the row.
type Table struct {
	Columns []Column
	Rows    []Row
}

// Column describes a column. Neighbours with the same Group share that heading
// above their own.
type Column struct {
	Group, Title string
	// Numeric aligns the cells to the right and keeps them on one line.
	Numeric bool
}

// Numbers returns numeric columns under one group.
func Numbers(group string, titles ...string) []Column {
	columns := make([]Column, len(titles))
	for i, title := range titles {
		columns[i] = Column{Group: group, Title: title, Numeric: true}
	}
	return columns
}

// Row is a row of a Table.
type Row struct {
	Cells []string
	Mark  Mark
}

// Mark sets a row apart. It shows only in HTML, so a cell must say the same.
type Mark string

// The marks of a row.
const (
	Alarm Mark = "alarm"
	Muted Mark = "muted"
	// writable leaves room for handwriting.
	writable Mark = "writable"
)

// MaxRows is the most rows that HTML and text show of one table.
const MaxRows = 10000

// shown returns the rows to print and, if some are left out, a line saying so.
func (t Table) shown(l Language) (rows []Row, note string) {
	if len(t.Rows) <= MaxRows {
		return t.Rows, ""
	}
	return t.Rows[:MaxRows], l.F("Only the first %s of %s rows are listed. The JSON form has them all.",
		"Nur die ersten %s von %s Zeilen sind aufgeführt. Die JSON-Form enthält alle.", l.Count(MaxRows), l.Count(int64(len(t.Rows))))
}

// Bars is a bar chart of counts.
type Bars []Bar

// Bar is one line of Bars.
type Bar struct {
	Label string
	Count int64
}

// share returns a count as a part of the largest.
func (b Bars) share(count int64) float64 {
	largest := int64(1)
	for _, bar := range b {
		largest = max(largest, bar.Count)
	}
	return float64(count) / float64(largest)
}

// Format is a form in which a document can be written.
type Format string

// The formats. SVG is the document's first plan alone.
const (
	HTML Format = "html"
	Text Format = "text"
	JSON Format = "json"
	SVG  Format = "svg"
)

// ParseFormat reads a format's name. Without one it goes by the extension of
// the file to be written, and failing that chooses HTML, unless the extension
// promises another kind of file.
func ParseFormat(name, file string) (Format, error) {
	if name == "" {
		extension := strings.ToLower(filepath.Ext(file))
		if format, ok := map[string]Format{".txt": Text, ".json": JSON, ".svg": SVG}[extension]; ok {
			return format, nil
		}
		switch extension {
		case ".pdf", ".doc", ".docx", ".odt", ".xlsx", ".csv", ".png", ".jpg":
			return "", fmt.Errorf("a report cannot be a %s file: write .html, which a browser prints to PDF, or .txt, .json or .svg", extension)
		}
		return HTML, nil
	}
	switch format := Format(strings.ToLower(name)); format {
	case HTML, Text, JSON, SVG:
		return format, nil
	}
	return "", fmt.Errorf("there is no report format %q: use html, text, json or svg", name)
}

// Write writes the document in the given format.
func (d *Document) Write(w io.Writer, format Format) error {
	switch format {
	case HTML:
		return d.writeHTML(w)
	case Text:
		return d.writeText(w)
	case JSON:
		return d.writeJSON(w)
	case SVG:
		return d.writeSVG(w)
	}
	return fmt.Errorf("there is no report format %q", format)
}

func (d *Document) writeJSON(w io.Writer) error {
	verdict := d.Verdict
	verdict.Notes = append([]string{}, verdict.Notes...) // [] rather than null
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(struct {
		Kind    string          `json:"kind"`
		Subject string          `json:"subject"`
		Verdict Verdict         `json:"verdict"`
		Data    json.RawMessage `json:"data"`
		Head    Head            `json:"head,omitzero"`
	}{d.Kind, d.Subject, verdict, d.Data, d.Head})
}

func (d *Document) writeSVG(w io.Writer) error {
	for _, section := range d.Sections {
		for _, block := range section.Blocks {
			if plan, ok := block.(Plan); ok {
				svg, _ := plan.draw(d.Language)
				_, err := io.WriteString(w, svg)
				return err
			}
		}
	}
	return errors.New("this report has no plan to write as SVG")
}

// Printable replaces what could steer a terminal, break XML or reorder the
// figures around it, so that a user's text stays one line of text.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\t' || r == '\r':
			return ' '
		case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) || r == 0xFFFE || r == 0xFFFF:
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
