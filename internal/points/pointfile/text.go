package pointfile

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	separatorLine = regexp.MustCompile(`^"?(?i:sep)=([,;|\t])"?[,;|\t]*\n`)
	// The code of a WKT's outermost element stands just before its last bracket.
	crsLine = regexp.MustCompile(`(?im)^#\s*CRS:(?:\s*EPSG:(\d{1,9})|.*(?:ID|AUTHORITY)\["EPSG", ?"?(\d{1,9})"?\]\])[,;\s]*$`)
)

func (f *File) parseText(text string) error {
	sample := text[:min(len(text), 1<<17)]
	if m := crsLine.FindStringSubmatchIndex(sample); m != nil {
		f.srid, _ = strconv.Atoi(string(crsLine.ExpandString(nil, "${1}${2}", sample, m)))
		f.sridLine = lineAt(text, m[0])
	}
	if m := separatorLine.FindStringSubmatch(sample); m != nil {
		f.separator, text = m[1][0], text[len(m[0])-1:]
	} else {
		f.separator = detectSeparator(sample)
	}
	if f.separator == ' ' {
		return f.parseAligned(text)
	}
	rows, err := f.split(text, f.separator)
	if err != nil {
		return err
	}
	if err := f.findTable(rows); err != nil {
		return err
	}
	if f.separator == '\t' {
		f.collapseTabs()
	}
	return f.nameColumns()
}

// detectSeparator returns the first separator that turns most lines into
// points. Commas and blanks come last because they also occur inside cells.
func detectSeparator(sample string) byte {
	const separators = "\t;|, "
	var points, headers [len(separators)]int
	for i, sep := range []byte(separators) {
		for line := range strings.Lines(sample) {
			line = strings.TrimSuffix(line, "\n")
			if isComment(line) {
				continue
			}
			var r row
			if sep == ' ' {
				r.cells = cellsOf(tokenize(line))
			} else {
				r.cells, _, _ = splitRecord(line, sep)
			}
			switch {
			case r.isPoint(sep):
				points[i]++
			case points[i] == 0 && r.isHeader():
				headers[i]++
			}
		}
	}
	score := points[:]
	if slices.Max(score) == 0 {
		score = headers[:]
	}
	best := slices.Max(score)
	return separators[slices.IndexFunc(score, func(n int) bool { return 2*n >= best })]
}

func isComment(line string) bool {
	line = strings.TrimLeft(line, " ")
	return strings.HasPrefix(line, "#") || strings.HasPrefix(line, "//")
}

func uncomment(line string) string {
	return strings.TrimLeft(line, " #/")
}

// split cuts text into rows and leaves out the blank ones.
func (f *File) split(text string, sep byte) ([]row, error) {
	var rows []row
	for line, total := 1, 0; text != ""; {
		r := row{line: line}
		first, rest, _ := strings.Cut(text, "\n")
		if isComment(first) {
			r.comment = true
			r.cells, _, _ = splitRecord(uncomment(first), sep)
		} else {
			var closed bool
			if r.cells, rest, closed = splitRecord(text, sep); !closed {
				return nil, f.errorf(line, "a quotation mark is opened and not closed before the next separator")
			}
			if len(r.cells) > MaxColumns {
				return nil, f.tooWide(line)
			}
		}
		line += strings.Count(text[:len(text)-len(rest)], "\n")
		text = rest
		if r.isBlank() {
			continue
		}
		rows = append(rows, r)
		if total += len(r.cells); total > maxCells || len(rows) > MaxPoints+maxPreamble {
			return nil, f.tooLong()
		}
	}
	return rows, nil
}

func (f *File) tooWide(line int) error {
	return f.errorf(line, "the row has more than the limit of %d columns", MaxColumns)
}

// splitRecord reads one record of RFC 4180. Unlike encoding/csv it takes a
// quotation mark inside a cell as text (seconds of arc) while it still refuses
// an unclosed one, and it tells which cells were quoted.
func splitRecord(text string, sep byte) (cells []cell, rest string, closed bool) {
	ends := string([]byte{sep, '\n'})
	for len(cells) <= MaxColumns {
		var c cell
		body, quoted := strings.CutPrefix(strings.TrimLeft(text, " "), `"`)
		if quoted {
			end := closingQuote(body)
			if end < 0 {
				return cells, "", false
			}
			c = cell{text: strings.ReplaceAll(body[:end], `""`, `"`), quoted: true}
			text = body[end+1:]
		}
		end := strings.IndexAny(text, ends)
		if end < 0 {
			end = len(text)
		}
		switch {
		case !quoted:
			c.text = text[:end]
		case trim(text[:end]) == "":
		case strings.Contains(c.text, "\n"):
			return cells, "", false // the mark that seemed to close it opens a cell of a later row
		default:
			c.text = `"` + c.text + `"` + text[:end]
		}
		cells = append(cells, c)
		if end == len(text) {
			return cells, "", true
		}
		last := text[end] == '\n'
		if text = text[end+1:]; last {
			break
		}
	}
	return cells, text, true
}

func closingQuote(s string) int {
	for i := 0; i < len(s); i++ {
		if s[i] != '"' {
			continue
		}
		if i+1 == len(s) || s[i+1] != '"' {
			return i
		}
		i++
	}
	return -1
}

// collapseTabs handles columns that were lined up by typing as many tabs as it
// took. A spreadsheet writes the same number in every row. Only a header with
// a value below each of its names rules out that an empty cell is a missing value.
func (f *File) collapseTabs() {
	if f.header.cells == nil {
		return
	}
	table := []*row{&f.header}
	for i := range f.rows {
		table = append(table, &f.rows[i])
	}
	uneven := false
	for _, r := range table {
		if r.filled() != table[0].filled() {
			return
		}
		uneven = uneven || len(r.cells) != len(table[0].cells)
	}
	if !uneven {
		return
	}
	for _, r := range table {
		r.cells = slices.DeleteFunc(r.cells, func(c cell) bool { return c.trimmed() == "" })
	}
}
