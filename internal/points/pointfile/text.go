package pointfile

import (
	"regexp"
	"slices"
	"strings"
)

var (
	separatorLine = regexp.MustCompile(`^"?(?i:sep)=([,;|\t])"?[,;|\t]*\n`)
	crsLine       = regexp.MustCompile(`(?im)^#\s*CRS:(.*)$`)
)

func (f *File) parseText(text string) error {
	sample := text[:min(len(text), 1<<17)]
	if m := crsLine.FindStringSubmatchIndex(sample); m != nil {
		stated := readDefinition(sample[m[2]:m[3]])
		stated.line = lineAt(text, m[0])
		f.state(stated)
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
	return nil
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
				r.cells = tokenize(line)
			} else {
				r.cells, _, _ = splitRecord(nil, line, sep)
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
func (f *File) split(text string, sep byte) (table, error) {
	rows := f.collectLines(text)
	var cells []cell
	for line := 1; text != ""; {
		r := row{line: line}
		first, rest, _ := strings.Cut(text, "\n")
		if isComment(first) {
			r.comment = true
			r.cells, _, _ = splitRecord(cells[:0], uncomment(first), sep)
		} else {
			var closed bool
			if r.cells, rest, closed = splitRecord(cells[:0], text, sep); !closed {
				return nil, f.errorf(line, "a quotation mark is opened and not closed before the next separator")
			}
		}
		line += strings.Count(text[:len(text)-len(rest)], "\n")
		text, cells = rest, r.cells
		if r.isBlank() {
			continue
		}
		if err := rows.add(r); err != nil {
			return nil, err
		}
	}
	return rows.rows, nil
}

// splitRecord reads one record of RFC 4180. Unlike encoding/csv it takes a
// quotation mark inside a cell as text (seconds of arc) while it still refuses
// an unclosed one, and it tells which cells were quoted.
func splitRecord(cells []cell, text string, sep byte) (_ []cell, rest string, closed bool) {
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
	uneven := false
	for r := range f.rows.all() {
		if r.filled() != f.header.filled() {
			return
		}
		uneven = uneven || len(r.cells) != len(f.header.cells)
	}
	if uneven {
		collapse := func(cells []cell) []cell {
			return slices.DeleteFunc(cells, func(c cell) bool { return c.trimmed() == "" })
		}
		f.header.cells = collapse(f.header.cells)
		f.rows.rewrite(collapse)
	}
}
