package pointfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Words that belong to the word before them: a unit in brackets, the rest of
// an angle, or a hemisphere after one.
var (
	bracketed   = regexp.MustCompile(`^[(\[]`)
	angleTail   = regexp.MustCompile(`^(?:[\d.,]+['′’"″”].*|[NSEWO])$`)
	angleSoFar  = regexp.MustCompile(`\d(?:[°º'′’"″”]|'')$`)
	angleSymbol = "°º'′’\"″”"
)

func tokenize(line string) []cell {
	var tokens []cell
	runes := []rune(line)
	for i := 0; i < len(runes) && len(tokens) <= MaxColumns; {
		if unicode.IsSpace(runes[i]) {
			i++
			continue
		}
		t := cell{start: i}
		if runes[i] == '"' {
			if n := slices.Index(runes[i+1:], '"'); n >= 0 {
				t.text, t.quoted = string(runes[i+1:i+1+n]), true
				i += n + 2
			}
		}
		if !t.quoted {
			for i < len(runes) && !unicode.IsSpace(runes[i]) {
				i++
			}
			t.text = string(runes[t.start:i])
		}
		t.end = i
		if n := len(tokens); n > 0 && !t.quoted {
			if t.text == "#" && n > 1 {
				break // a comment at the end of the line
			}
			if last := &tokens[n-1]; takes(*last, t) {
				last.text, last.end = last.text+" "+t.text, t.end
				continue
			}
		}
		tokens = append(tokens, t)
	}
	return tokens
}

func takes(t, next cell) bool {
	switch {
	case t.quoted || t.text == "" || len(t.text) > MaxNameLength:
		return false
	case strings.ContainsAny(t.text, angleSymbol) && angleSoFar.MatchString(t.text):
		return angleTail.MatchString(next.text)
	case next.start-t.end > 1:
		return false
	case strings.HasSuffix(t.text, "POINT") && slices.Contains([]string{"Z", "M", "ZM"}, next.text):
		return true
	case strings.Count(t.text, "(")+strings.Count(t.text, "[") > strings.Count(t.text, ")")+strings.Count(t.text, "]"):
		return true
	}
	return bracketed.MatchString(next.text) && !isNumeric(t.text)
}

// parseAligned reads columns that are separated by blanks. Where they line
// up, a cell is known by its place, so it may be empty or hold several words.
// Otherwise it is known by counting words.
func (f *File) parseAligned(text string) error {
	rows := f.collectLines(text)
	for number, line := range lines(text) {
		r := row{line: number, comment: isComment(line)}
		if r.comment {
			bare := uncomment(line)
			line = strings.Repeat(" ", len(line)-len(bare)) + bare
		}
		if r.cells = tokenize(line); r.isBlank() {
			continue
		}
		if err := rows.add(r); err != nil {
			return err
		}
	}
	if err := f.findTable(rows.rows); err != nil {
		return err
	}
	words, everyWord, padded := len(f.header.cells), true, false
	for _, r := range f.rows.sample() {
		everyWord = everyWord && len(r.cells) >= words
		for i := 1; i < len(r.cells); i++ {
			padded = padded || r.cells[i].start-r.cells[i-1].end > 1
		}
	}
	f.ragged = !f.align()
	// Words that stand one blank apart line up by accident.
	if len(f.header.cells) < words && everyWord && (f.ragged || !padded) && !f.explicit {
		return f.errorf(f.header.line, "cannot tell whether the header's %d words are as many columns; %s", words, columnsAdvice)
	}
	// With too many words in the header, every name may stand over the wrong column.
	leading := slices.IndexFunc(readHeader(f.header), func(c column) bool { return c.role.inPlan() })
	if f.ragged && !f.explicit && leading > 1 && len(f.header.cells) > f.widest() {
		return f.errorf(f.header.line, "the header has %d words, but no row has more than %d; %s", len(f.header.cells), f.widest(), columnsAdvice)
	}
	return nil
}

// align cuts the rows at the blank stripes that run through all of them.
func (f *File) align() bool {
	header := f.header.cells
	if header != nil {
		all := append(f.rows, new(packer).pack(f.header)) //nolint:gocritic // the rows keep their length, and a copy is large
		stripes := findStripes(all).joinWords(all, false)
		named := row{cells: stripes.cut(header)}
		if named.filled() == len(stripes) && named.isHeader() && f.cutRows(stripes) {
			f.header.cells = named.cells
			return true
		}
	}
	// A header need not stand over its columns if it has a word for each.
	stripes := findStripes(f.rows)
	if header != nil && len(header) > min(f.widest(), len(stripes.joinWords(f.rows, false))) {
		header = joinHeadings(header)
		f.header.cells = header
	}
	stripes = stripes.joinWords(f.rows, header != nil && len(stripes) > len(header))
	if header != nil && len(stripes) != len(header) {
		return false
	}
	return f.cutRows(stripes)
}

// joinHeadings makes one heading of words such as "Punkt Nr.".
func joinHeadings(words []cell) []cell {
	var joined []cell
	for _, t := range words {
		if n := len(joined) - 1; n >= 0 && t.start-joined[n].end == 1 && readHeading(joined[n].text).role == name && readHeading(t.text).role == name {
			joined[n].text, joined[n].end = joined[n].text+" "+t.text, t.end
		} else {
			joined = append(joined, t)
		}
	}
	return joined
}

func (f *File) cutRows(s stripes) bool {
	if len(s) > MaxColumns || len(s)*len(f.rows) > maxCells {
		return false
	}
	for r := range f.rows.all() {
		if !s.separate(r.cells) {
			return false
		}
	}
	f.rows.rewrite(s.cut)
	return true
}

// stripes are the runs of character positions in which some line has text.
type stripes []struct{ start, end int }

func findStripes(lines table) stripes {
	var inked []bool
	for r := range lines.all() {
		for _, t := range r.cells {
			inked = append(inked, make([]bool, max(0, t.end-len(inked)))...)
			for i := t.start; i < t.end; i++ {
				inked[i] = true
			}
		}
	}
	var s stripes
	for i, ink := range inked {
		switch {
		case !ink:
		case i > 0 && inked[i-1]:
			s[len(s)-1].end++
		default:
			s = append(s, struct{ start, end int }{i, i + 1})
		}
	}
	return s
}

// joinWords removes the gap that a blank in the longest cell of a column
// leaves. A stripe is the tail of the one before if only some lines have text
// in it (or always is set), each time one blank after a word, and the gap that
// follows is wider.
func (s stripes) joinWords(lines table, always bool) stripes {
	tails, others := make([]int, len(s)), make([]int, len(s))
	for r := range lines.all() {
		column, tokens := 0, r.cells
		for i, t := range tokens {
			for t.start >= s[column].end {
				column++
			}
			if i > 0 && t.start-tokens[i-1].end == 1 && !isNumeric(tokens[i-1].text) && (isInteger(t.text) || !isNumeric(t.text)) {
				tails[column]++
			} else {
				others[column]++
			}
		}
	}
	var joined stripes
	for i, stripe := range s {
		if i > 0 && others[i] == 0 && (always || tails[i] < len(lines)) && (i+1 == len(s) || s[i+1].start-stripe.end > 1) {
			joined[len(joined)-1].end = stripe.end
		} else {
			joined = append(joined, stripe)
		}
	}
	return joined
}

// separate reports whether words that share a stripe can be one cell, as in
// "TP 12". If not, the stripes are an accident of unaligned text.
func (s stripes) separate(tokens []cell) bool {
	column := 0
	for i, t := range tokens {
		for t.start >= s[column].end {
			column++
		}
		if i == 0 || tokens[i-1].start < s[column].start {
			continue
		}
		before := tokens[i-1]
		narrowGap := column+1 < len(s) && s[column+1].start-s[column].end < 2
		if t.start-before.end > 1 || isNumeric(t.text) && (narrowGap || isNumeric(before.text) || !isInteger(t.text)) {
			return false
		}
		if isNumeric(before.text) && !isInteger(before.text) {
			return false
		}
	}
	return true
}

func (s stripes) cut(tokens []cell) []cell {
	cells := make([]cell, len(s))
	column := 0
	for _, t := range tokens {
		for t.start >= s[column].end {
			column++
		}
		if cells[column].text != "" {
			t.text = cells[column].text + " " + t.text
		}
		t.start, t.end = 0, 0
		cells[column] = t
	}
	return cells
}
