// Package pointfile reads and writes surveyors' point lists.
//
// Reading has two stages. [Parse] finds the table in a text file, a workbook
// or GeoJSON. [File.Points] then decides what its columns mean, which takes
// the reference system. Whatever had to be decided is told in [List.Notes];
// whatever cannot be decided is an [Error] that names the flag to settle it.
package pointfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Limits of one file.
const (
	MaxBytes      = 64 << 20
	MaxPoints     = 1_000_000
	MaxColumns    = 256
	MaxNameLength = 200 // characters

	maxCells    = 16 * MaxPoints
	maxPreamble = 1000 // rows above the first point
	maxErrors   = 10
)

// Options settle what a file leaves open. The zero value detects everything.
type Options struct {
	Columns  string // the meaning of each column, such as "name,north,east,-,height"
	Encoding string // a character set by its IANA name
	Decimal  string // "point" or "comma"
	Sheet    string // the sheet of a workbook
}

// Side selects coordinates from a file that holds two sets side by side.
type Side string

// The sides of a file. Only is that of a file with one set of coordinates.
const (
	Only   Side = ""
	Source Side = "source"
	Target Side = "target"
)

// Point is one row of a list.
type Point struct {
	Name string
	geodesy.Point
	HasZ     bool
	Sigma    float64 // metres; 0 if the file gives none
	Disabled bool    // switched off in the georeferencer
	Line     int
}

// List is the points of one side of a file.
type List struct {
	File     string
	Points   []Point
	Numbered bool     // the file has no names, so the points are numbered from 1
	Notes    []string // how the file was read, for the user to confirm
}

// Error is a fault in a point file. Line is 0 for a fault of the whole file.
type Error struct {
	File string
	Line int
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.File, e.Err)
	}
	return fmt.Sprintf("%s, line %d: %v", e.File, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// File is a parsed file whose columns have no meaning yet.
type File struct {
	// Bound is the system that the points are to go to, if any. An error suggests it if they lie in it already.
	Bound *geodesy.System

	name      string
	decimal   byte // from Options; 0 to detect
	separator byte // 0 for workbooks and GeoJSON
	ragged    bool // split at blanks without alignment, so an empty cell leaves no trace
	geoJSON   bool
	title     []row
	header    row
	units     row
	rows      []row
	columns   []column // nil without a header and Options.Columns
	explicit  bool     // columns come from Options.Columns
	srid      int
	sridLine  int
	notes     []string
}

type row struct {
	line    int
	cells   []cell
	comment bool
}

type cell struct {
	text     string // untrimmed
	quoted   bool
	typed    bool // stored as a number, so text is in Go's syntax whatever the file's locale
	date     bool // a number that the workbook shows as a date or time
	verbatim bool // a JSON string, which no spreadsheet has touched
}

func (c cell) trimmed() string { return trim(c.text) }

func (r row) at(i int) cell {
	if i < 0 || i >= len(r.cells) {
		return cell{}
	}
	return r.cells[i]
}

// Parse reads a whole file. The name is only used in messages: the format is
// told from the content.
func Parse(name string, r io.Reader, opts Options) (*File, error) {
	f := &File{name: name}
	switch opts.Decimal {
	case "":
	case "point", ".":
		f.decimal = '.'
	case "comma", ",":
		f.decimal = ','
	default:
		return nil, fmt.Errorf("--decimal is point or comma, not %q", opts.Decimal)
	}
	if opts.Columns != "" {
		var err error
		if f.columns, err = parseColumns(opts.Columns); err != nil {
			return nil, err
		}
		f.explicit = true
	}
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return nil, &Error{File: name, Err: err}
	}
	if err := f.parse(data, opts); err != nil {
		return nil, err
	}
	if len(f.rows) > MaxPoints {
		return nil, f.tooLong()
	}
	return f, nil
}

func (f *File) parse(data []byte, opts Options) error {
	switch {
	case len(data) > MaxBytes:
		return f.errorf(0, "the file is larger than the limit of %d MiB; split it", MaxBytes>>20)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return f.parseWorkbook(data, opts.Sheet)
	case bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return f.errorf(0, "this is an old .xls or an encrypted workbook; save it as .xlsx without a password, or as CSV")
	}
	text, err := f.decode(data, opts.Encoding)
	if err != nil {
		return err
	}
	switch start := trim(text); {
	case start == "":
		return f.errorf(0, "the file is empty")
	case looksLikeJSON.MatchString(start):
		return f.parseGeoJSON(text)
	}
	return f.parseText(text)
}

// Paired reports whether the file holds source and target side by side.
func (f *File) Paired() bool {
	has := map[Side]bool{}
	for _, c := range f.columns {
		if c.role.inPlan() {
			has[c.side] = true
		}
	}
	return has[Source] && has[Target]
}

// SRID returns the system that the file itself states for a side, or 0.
func (f *File) SRID(side Side) int {
	if side == Source && f.Paired() {
		return 0 // the georeferencer's CRS line describes the map coordinates
	}
	return f.srid
}

func (f *File) errorf(line int, format string, args ...any) error {
	return &Error{File: f.name, Line: line, Err: fmt.Errorf(format, args...)}
}

func (f *File) tooLong() error {
	return f.errorf(0, "the file has more than the limit of %d points or %d cells; split it", MaxPoints, maxCells)
}

// faults gathers the errors of many rows, so that one run shows several.
type faults struct {
	errs  []error
	count int
}

func (fs *faults) add(file string, line int, err error) {
	fs.keep(&Error{File: file, Line: line, Err: err})
}

func (fs *faults) keep(err error) {
	if fs.count++; fs.count <= maxErrors {
		fs.errs = append(fs.errs, err)
	}
}

func (fs *faults) err() error {
	if more := fs.count - len(fs.errs); more > 0 {
		return fmt.Errorf("%w\nand %d more", errors.Join(fs.errs...), more)
	}
	return errors.Join(fs.errs...)
}

// Check returns an error for points that lie outside the system's valid range
// or repeat a name.
func (l *List) Check(system *geodesy.System) error {
	var bad faults
	seen := make(map[string]int, len(l.Points))
	for _, p := range l.Points {
		if first, ok := seen[p.Name]; ok {
			bad.add(l.File, p.Line, fmt.Errorf("the name %q is already used in line %d", p.Name, first))
			continue
		}
		seen[p.Name] = p.Line
		if err := system.Check(p.Point); err != nil && !p.Disabled {
			bad.add(l.File, p.Line, fmt.Errorf("point %q: %w", p.Name, err))
		}
	}
	return bad.err()
}

// excerpt quotes a piece of the file for a message.
func excerpt(s string) string {
	if runes := []rune(s); len(runes) > 40 {
		s = string(runes[:40]) + "…"
	}
	return fmt.Sprintf("%q", strings.TrimSpace(s))
}
