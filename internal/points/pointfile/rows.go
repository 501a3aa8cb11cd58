package pointfile

import (
	"encoding/binary"
	"iter"
	"slices"
	"strings"
)

type row struct {
	line     int
	position int // among the points, from 1
	cells    []cell
	comment  bool
}

type cell struct {
	text       string // untrimmed
	quoted     bool
	typed      bool // stored as a number, so text is in Go's syntax whatever the file's locale
	date       bool // a number that the workbook shows as a date or time
	verbatim   bool // a string of a GIS format, which no spreadsheet has touched
	start, end int  // the place of a word in its line, counted in characters
}

func (c cell) trimmed() string { return trim(c.text) }

func (r row) at(i int) cell {
	if i < 0 || i >= len(r.cells) {
		return cell{}
	}
	return r.cells[i]
}

func textCells(texts ...string) []cell {
	cells := make([]cell, len(texts))
	for i, text := range texts {
		cells[i].text = text
	}
	return cells
}

// isBlank also holds for a rule, such as a line of dashes.
func (r row) isBlank() bool {
	return !slices.ContainsFunc(r.cells, func(c cell) bool { return strings.Trim(c.trimmed(), "-=_+*") != "" })
}

func (r row) filled() int {
	n := 0
	for _, c := range r.cells {
		if c.trimmed() != "" {
			n++
		}
	}
	return n
}

func (r row) equals(other row) bool {
	return slices.EqualFunc(r.cells, other.cells, func(a, b cell) bool { return a.trimmed() == b.trimmed() })
}

func (r row) String() string {
	texts := make([]string, len(r.cells))
	for i, c := range r.cells {
		texts[i] = c.trimmed()
	}
	return trim(strings.Join(texts, " "))
}

// packed is a row in about as many bytes as it has in a text file. Its data is
// a byte that marks a comment, and then for each cell a varint of length and
// flags, the text, and its place if it has one.
type packed struct {
	data           string
	line, position int32
}

const (
	isQuoted = 1 << iota
	isTyped
	isDate
	isVerbatim
	isPlaced
	flagBits = iota
)

// packer puts many rows into one allocation.
type packer struct {
	chunk   strings.Builder
	scratch []byte
}

// when returns the bit if it is set, else 0.
func when(set bool, bit uint64) uint64 {
	if set {
		return bit
	}
	return 0
}

func (p *packer) pack(r row) packed {
	b := p.scratch[:0]
	b = append(b, byte(when(r.comment, 1)))
	for _, c := range r.cells {
		flags := when(c.quoted, isQuoted) | when(c.typed, isTyped) | when(c.date, isDate) | when(c.verbatim, isVerbatim) | when(c.end > 0, isPlaced)
		b = append(binary.AppendUvarint(b, uint64(len(c.text))<<flagBits|flags), c.text...)
		if c.end > 0 {
			b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(c.start)), uint64(c.end-c.start))
		}
	}
	if p.scratch = b; p.chunk.Cap()-p.chunk.Len() < len(b) {
		p.chunk.Reset()
		p.chunk.Grow(max(len(b), 1<<16))
	}
	p.chunk.Write(b)
	return packed{p.chunk.String()[p.chunk.Len()-len(b):], int32(r.line), int32(r.position)}
}

// unpack reuses the given cells.
func (p packed) unpack(cells []cell) row {
	data := p.data[1:]
	next := func() (n int) {
		for shift, more := 0, true; more; shift += 7 {
			n, more, data = n|int(data[0]&0x7f)<<shift, data[0] > 0x7f, data[1:]
		}
		return n
	}
	for cells = cells[:0]; data != ""; {
		head := next()
		c := cell{text: data[:head>>flagBits], quoted: head&isQuoted != 0, typed: head&isTyped != 0, date: head&isDate != 0, verbatim: head&isVerbatim != 0}
		if data = data[len(c.text):]; head&isPlaced != 0 {
			c.start = next()
			c.end = c.start + next()
		}
		cells = append(cells, c)
	}
	return row{line: int(p.line), position: int(p.position), cells: cells, comment: p.data[0] == 1}
}

type table []packed

func (t table) at(i int) row { return t[i].unpack(nil) }

// all yields each row with cells that last until the next one.
func (t table) all() iter.Seq[row] {
	return func(yield func(row) bool) {
		var r row
		for _, p := range t {
			if r = p.unpack(r.cells); !yield(r) {
				return
			}
		}
	}
}

// sampleRows is how many rows, spread over the file, stand for all when the meaning of columns is decided.
const sampleRows = 2000

func (t table) sample() []row {
	var rows []row
	for i := 0; i < len(t); i += 1 + len(t)/sampleRows {
		rows = append(rows, t.at(i))
	}
	return rows
}

// rewrite replaces the cells of each row.
func (t table) rewrite(change func([]cell) []cell) {
	var p packer
	var r row
	for i := range t {
		r = t[i].unpack(r.cells)
		changed := r
		changed.cells = change(r.cells)
		t[i] = p.pack(changed)
	}
}

// collector gathers the rows of a file within its limits.
type collector struct {
	file         *File
	rows         table
	packer       packer
	cells, bytes int
}

// collectLines has room for a row in each line from the start.
func (f *File) collectLines(text string) collector {
	return collector{file: f, rows: make(table, 0, min(strings.Count(text, "\n")+1, MaxPoints+maxPreamble))}
}

func (c *collector) add(r row) error {
	if len(r.cells) > MaxColumns && !r.comment {
		return c.file.errorf(r.line, "the row has more than the limit of %d columns", MaxColumns)
	}
	if c.cells += len(r.cells); c.cells > maxCells || len(c.rows) == MaxPoints+maxPreamble {
		return c.file.tooLong()
	}
	c.rows = append(c.rows, c.packer.pack(r))
	if c.bytes += len(c.packer.scratch); c.bytes > maxUnpackedBytes {
		return c.file.errorf(0, "the table is larger than the limit of %d MiB; split it", maxUnpackedBytes>>20)
	}
	return nil
}
