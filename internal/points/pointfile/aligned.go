package pointfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// token is a word of a line with its place, counted in characters.
type token struct {
	cell
	start, end int
}

// Words that belong to the word before them: a unit in brackets, the rest of
// an angle, or a hemisphere after one.
var (
	bracketed   = regexp.MustCompile(`^[(\[]`)
	angleTail   = regexp.MustCompile(`^(?:[\d.,]+['′’"″”].*|[NSEWO])$`)
	angleSoFar  = regexp.MustCompile(`\d(?:[°º'′’"″”]|'')$`)
	angleSymbol = "°º'′’\"″”"
)

func tokenize(line string) []token {
	var tokens []token
	runes := []rune(line)
	for i := 0; i < len(runes) && len(tokens) <= MaxColumns; {
		if unicode.IsSpace(runes[i]) {
			i++
			continue
		}
		t := token{start: i}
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
			if last := &tokens[n-1]; last.takes(t) {
				last.text, last.end = last.text+" "+t.text, t.end
				continue
			}
		}
		tokens = append(tokens, t)
	}
	return tokens
}

func (t token) takes(next token) bool {
	switch {
	case t.quoted || t.text == "" || len(t.text) > MaxNameLength:
		return false
	case strings.ContainsAny(t.text, angleSymbol) && angleSoFar.MatchString(t.text):
		return angleTail.MatchString(next.text)
	case next.start-t.end > 1:
		return false
	case strings.Count(t.text, "(")+strings.Count(t.text, "[") > strings.Count(t.text, ")")+strings.Count(t.text, "]"):
		return true
	}
	return bracketed.MatchString(next.text) && !isNumeric(t.text)
}

func cellsOf(tokens []token) []cell {
	cells := make([]cell, len(tokens))
	for i, t := range tokens {
		cells[i] = t.cell
	}
	return cells
}

// parseAligned reads columns that are separated by blanks. Where they line
// up, a cell is known by its place, so it may be empty or hold several words.
// Otherwise it is known by counting words.
func (f *File) parseAligned(text string) error {
	var rows []row
	words := map[int][]token{}
	number, total := 0, 0
	for line := range strings.Lines(text) {
		number++
		r := row{line: number, comment: isComment(line)}
		if r.comment {
			bare := uncomment(line)
			line = strings.Repeat(" ", len(line)-len(bare)) + bare
		}
		tokens := tokenize(line)
		if r.cells = cellsOf(tokens); r.isBlank() {
			continue
		}
		if len(tokens) > MaxColumns && !r.comment {
			return f.tooWide(number)
		}
		rows, words[number] = append(rows, r), tokens
		if total += len(tokens); total > maxCells || len(rows) > MaxPoints+maxPreamble {
			return f.tooLong()
		}
	}
	if err := f.findTable(rows); err != nil {
		return err
	}
	f.ragged = !f.align(words)
	// With too many words in the header, every name may stand over the wrong column.
	leading := slices.IndexFunc(readHeader(f.header), func(c column) bool { return c.role.inPlan() })
	if f.ragged && !f.explicit && leading > 1 && len(f.header.cells) > f.widest() {
		return f.errorf(f.header.line, "the header has %d words, but no row has more than %d; %s", len(f.header.cells), f.widest(), columnsAdvice)
	}
	return f.nameColumns()
}

func (f *File) widest() int {
	return len(slices.MaxFunc(f.rows, func(a, b row) int { return len(a.cells) - len(b.cells) }).cells)
}

// align cuts the rows at the blank stripes that run through all of them.
func (f *File) align(words map[int][]token) bool {
	lines := make([][]token, 0, len(f.rows)+1)
	for _, r := range f.rows {
		lines = append(lines, words[r.line])
	}
	header := words[f.header.line]
	if header != nil {
		stripes := findStripes(append(lines, header)).joinWords(append(lines, header), false)
		names := stripes.cut(header)
		named := row{cells: names}
		if named.filled() == len(names) && named.isHeader() && f.cutRows(stripes, lines) {
			f.header.cells = names
			return true
		}
	}
	// A header need not stand over its columns if it has a word for each.
	stripes := findStripes(lines)
	if len(header) > min(f.widest(), len(stripes.joinWords(lines, false))) {
		header = joinHeadings(header)
		f.header.cells = cellsOf(header)
	}
	stripes = stripes.joinWords(lines, header != nil && len(stripes) > len(header))
	if header != nil && len(stripes) != len(header) {
		return false
	}
	return f.cutRows(stripes, lines)
}

// joinHeadings makes one heading of words such as "Punkt Nr.".
func joinHeadings(words []token) []token {
	var joined []token
	for _, t := range words {
		if n := len(joined) - 1; n >= 0 && t.start-joined[n].end == 1 && readHeading(joined[n].text).role == name && readHeading(t.text).role == name {
			joined[n].text, joined[n].end = joined[n].text+" "+t.text, t.end
		} else {
			joined = append(joined, t)
		}
	}
	return joined
}

func (f *File) cutRows(s stripes, lines [][]token) bool {
	if len(s) > MaxColumns || len(s)*len(lines) > maxCells {
		return false
	}
	for _, tokens := range lines {
		if !s.separate(tokens) {
			return false
		}
	}
	for i, tokens := range lines {
		f.rows[i].cells = s.cut(tokens)
	}
	return true
}

// stripes are the runs of character positions in which some line has text.
type stripes []struct{ start, end int }

func findStripes(lines [][]token) stripes {
	var inked []bool
	for _, tokens := range lines {
		for _, t := range tokens {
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
func (s stripes) joinWords(lines [][]token, always bool) stripes {
	tails, others := make([]int, len(s)), make([]int, len(s))
	for _, tokens := range lines {
		column := 0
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
func (s stripes) separate(tokens []token) bool {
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

func (s stripes) cut(tokens []token) []cell {
	cells := make([]cell, len(s))
	column := 0
	for _, t := range tokens {
		for t.start >= s[column].end {
			column++
		}
		if cells[column].text != "" {
			t.text = cells[column].text + " " + t.text
		}
		cells[column] = t.cell
	}
	return cells
}
