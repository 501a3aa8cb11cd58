// Package pointfile reads and writes surveyors' point lists.
//
// Reading has two stages. [Parse] finds the table in a file of any format and
// reads its headings by vocabulary.txt. [File.Points] then decides what the
// columns mean, which takes the reference system: statement.go holds it against
// what the file says of itself, layout.go lists the readings, and choose.go
// tries them on the values. Whatever had to be decided is told in [List.Notes];
// whatever cannot be decided is an [Error] that names the flag to settle it.
package pointfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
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
	Columns  string // the meaning of each column, as in "name,north,east,-,height", or of some, as in "name=KG+Nr,height=7"
	Encoding string // a character set by its IANA name
	Decimal  string // "point" or "comma"
	Sheet    string // the sheet of a workbook, or the layer of a GeoPackage
	Path     string // where the file is, unless it comes through a pipe
	// Pairs expects source and target side by side, which lets a file without a header be read so.
	Pairs bool
	// ImageRows says that the second coordinate of a local system counts downwards.
	ImageRows bool
	// OverrideSystem takes the caller's system whatever the file states of it and of its heights.
	OverrideSystem bool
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
	Sigma    float64 // metres; 0 if the file gives none
	Line     int
	Status   string // of a result; adds a column to a written list
	position int32  // of its row in the table that it was read from
	HasZ     bool
	Disabled bool // switched off in the georeferencer
	NoPlan   bool // of a result: has only a height
	Missing  bool // has no coordinates, as after a failed transformation
}

// List is the points of one side of a file.
type List struct {
	File     string
	Points   []Point
	Numbered bool     // the file has no names, so the points are numbered from 1
	Heights  Heights  // what the system states, or else the heading of the heights
	Notes    []string // how the file was read, for the user to confirm

	source *File
	layout layout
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
	// SystemFlag is the flag that names the system, for messages.
	SystemFlag string
	// KeepColumns says that the columns which are not used will be written again.
	KeepColumns bool
	// JoinNames gives the points of a list from the BEV their full names, even if no number repeats.
	JoinNames bool

	name           string
	decimal        byte // from Options; 0 to detect
	imageRows      bool
	overrideSystem bool
	separator      byte // 0 unless the file is plain text
	ragged         bool // split at blanks without alignment, so an empty cell leaves no trace
	regular        bool // the format has no title or header that could be taken for a point
	gis, geoJSON   bool // the first column is a feature's geometry
	title          []row
	header, units  row
	rows           table
	selected       table    // the rows of one part, or all
	columns        []column // nil without a header and Options.Columns
	explicit       bool     // Options.Columns lists the columns
	dropped        []role   // Options.Columns wants none of these
	isPaired       bool
	links          bool        // paired for want of a header
	stated         []statement // of the whole file
	speaks         []bool      // by column: it states the system of its row
	notations      map[[4]int]notation
	notes          []string
}

// Parse reads a whole file. The name is only used in messages: the format is
// told from the content.
func Parse(name string, r io.Reader, opts Options) (*File, error) {
	f := &File{name: name, imageRows: opts.ImageRows, overrideSystem: opts.OverrideSystem, notations: map[[4]int]notation{}}
	switch opts.Decimal {
	case "":
	case "point", ".":
		f.decimal = '.'
	case "comma", ",":
		f.decimal = ','
	default:
		return nil, fmt.Errorf("--decimal is point or comma, not %q", opts.Decimal)
	}
	var picks []pick
	var err error
	if opts.Columns != "" {
		if f.columns, picks, err = parseColumns(opts.Columns); err != nil {
			return nil, err
		}
		f.explicit = picks == nil
	}
	data, err := readAll(r, MaxBytes)
	if err != nil {
		return nil, &Error{File: name, Err: err}
	}
	if err := f.parse(data, opts); err != nil {
		return nil, err
	}
	if len(f.rows) > MaxPoints {
		return nil, f.tooLong()
	}
	for i := range f.rows {
		f.rows[i].position = int32(i + 1)
	}
	f.selected = f.rows
	if err := f.nameColumns(picks); err != nil {
		return nil, err
	}
	if f.columns == nil && opts.Pairs {
		f.assumePairs()
	}
	f.isPaired = f.Paired()
	f.readTitle()
	f.findSpeakers()
	return f, nil
}

// readAll reads one byte more than the limit if there is more, and a file in a single allocation.
func readAll(r io.Reader, limit int64) (string, error) {
	var data strings.Builder
	if file, ok := r.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			data.Grow(int(min(max(info.Size(), 0), limit+1)))
		}
	}
	_, err := io.Copy(&data, io.LimitReader(r, limit+1))
	return data.String(), err
}

// Paired reports whether the file holds source and target side by side.
func (f *File) Paired() bool {
	has := func(side Side) bool {
		return slices.ContainsFunc(f.columns, func(c column) bool { return c.role.inPlan() && c.side == side })
	}
	return has(Source) && has(Target)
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
	for _, p := range l.Points {
		if err := system.Check(p.Point); err != nil && !p.Disabled {
			bad.add(l.File, p.Line, fmt.Errorf("point %q: %w", p.Name, err))
		}
	}
	_, repeats := l.Repeats()
	return errors.Join(bad.err(), repeats)
}

// excerpt quotes a piece of the file for a message.
func excerpt(s string) string {
	if runes := []rune(s); len(runes) > 40 {
		s = string(runes[:40]) + "…"
	}
	return fmt.Sprintf("%q", strings.TrimSpace(s))
}
