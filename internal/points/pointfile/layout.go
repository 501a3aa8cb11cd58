package pointfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// layout is one way to read a side of a file: the index of each column, or -1.
type layout struct {
	columns                                  []column
	name, east, north, height, sigma, enable int
}

// swapped exchanges easting and northing.
func (l layout) swapped() layout {
	l.columns = slices.Clone(l.columns)
	l.east, l.north = l.north, l.east
	l.columns[l.east].role, l.columns[l.north].role = east, north
	return l
}

// layouts returns every reading that the file allows.
func (f *File) layouts(side Side, kind geodesy.Kind) ([]layout, error) {
	if f.columns == nil {
		return f.guessLayouts(kind)
	}
	var err error
	find := func(r role) int {
		best := -1
		tied := false
		for i, c := range f.columns {
			shared := c.side == Only && !r.inPlan() && r != height
			if c.role != r || f.Paired() && c.side != side && !shared {
				continue
			}
			if best < 0 || c.rank < f.columns[best].rank {
				best, tied = i, false
			} else if c.rank == f.columns[best].rank {
				tied = true
			}
		}
		if tied && err == nil {
			advice := columnsAdvice
			if r.inPlan() {
				advice += ", or --columns name,source_east,source_north,target_east,target_north for two systems side by side"
			}
			err = f.errorf(f.header.line, "more than one column could be %q; %s", r, advice)
		}
		return best
	}
	l := layout{columns: slices.Clone(f.columns), name: find(name), height: find(height), sigma: find(sigma), enable: find(enable)}
	pairs := [][2]role{{east, north}, {axisX, axisY}}
	switch kind {
	case geodesy.Geographic:
		pairs = append([][2]role{{longitude, latitude}}, pairs...)
	case geodesy.Geocentric:
		pairs = pairs[1:]
	default:
	}
	if l.name < 0 && !f.explicit && f.columns[0].role == ignored && f.distinct(0) {
		l.name, l.columns[0].role = 0, name
	}
	has := func(r role) bool { return slices.ContainsFunc(f.columns, func(c column) bool { return c.role == r }) }
	for _, pair := range pairs {
		if !has(pair[0]) || !has(pair[1]) {
			continue
		}
		l.east, l.north = find(pair[0]), find(pair[1])
		switch {
		case err != nil:
			return nil, err
		case l.east < 0 || l.north < 0:
			continue
		case kind == geodesy.Geocentric && l.height < 0:
			return nil, f.errorf(f.header.line, "a geocentric system needs the columns x, y and z")
		case pair[0] == axisX && kind != geodesy.Geocentric:
			return []layout{l.swapped().swapped(), l.swapped()}, nil
		}
		return []layout{l}, nil
	}
	switch {
	case kind == geodesy.Geocentric:
		return nil, f.errorf(f.header.line, "a geocentric system needs the columns x, y and z")
	case has(longitude) && has(latitude) && kind != geodesy.Geographic:
		return nil, f.errorf(f.header.line, "the columns are longitude and latitude, but the system is not geographic; check the SRID")
	}
	return nil, f.errorf(f.header.line, "found no pair of easting and northing in the columns %s; %s", spell(f.columns), columnsAdvice)
}

// distinct reports whether a column has a different value in every row.
func (f *File) distinct(i int) bool {
	seen := make(map[string]bool, len(f.rows))
	for _, r := range f.rows {
		text := r.at(i).trimmed()
		if text == "" || seen[text] {
			return false
		}
		seen[text] = true
	}
	return true
}

// tally counts the kinds of cell in a column.
type tally struct{ filled, numbers, integers int }

func (t tally) numeric() bool { return 2*t.numbers > t.filled }

func (f *File) tallies() []tally {
	var ts []tally
	for _, r := range f.rows[:min(len(f.rows), sampleRows)] {
		for i, c := range r.cells {
			if i == len(ts) {
				ts = append(ts, tally{})
			}
			text := c.trimmed()
			if text != "" {
				ts[i].filled++
			}
			if isInteger(text) {
				ts[i].integers++
			}
			if isNumeric(text) {
				ts[i].numbers++
			}
		}
	}
	return ts
}

// guessLayouts handles a file without a header: an optional name, two or three
// coordinates, and then only text.
func (f *File) guessLayouts(kind geodesy.Kind) ([]layout, error) {
	ts := f.tallies()
	first := slices.IndexFunc(ts, func(t tally) bool { return t.filled > 0 })
	var all []layout
	for _, start := range []int{first + 1, first} {
		end := start
		for end < len(ts) && ts[end].numeric() {
			end++
		}
		count, named := end-start, start > first
		switch {
		case count < 2 || count > 3 || slices.ContainsFunc(ts[end:], tally.numeric):
			continue
		case kind == geodesy.Geocentric && count < 3:
			continue
		case named && count == 3 && ts[first].numeric() && ts[first].integers == 0:
			continue // more likely two pairs of coordinates than names with decimals
		case count == 3 && ts[start].integers == ts[start].filled && ts[start+1].integers == 0 && ts[start+2].integers == 0:
			continue // a code or a number before the coordinates
		case f.separator == ',' && end-first == 4 && !slices.ContainsFunc(ts[first:end], func(t tally) bool { return t.integers < t.filled }):
			continue // two coordinates, cut at their decimal commas
		}
		l := layout{columns: slices.Repeat([]column{{role: ignored}}, len(ts)), name: -1, east: start, north: start + 1, height: -1, sigma: -1, enable: -1}
		if named {
			l.name, l.columns[first].role = first, name
		}
		if count == 3 {
			l.height, l.columns[start+2].role = start+2, height
		}
		if kind == geodesy.Geocentric {
			l.columns[l.east].role, l.columns[l.north].role = axisX, axisY
			all = append(all, l)
			continue
		}
		all = append(all, l.swapped().swapped(), l.swapped())
	}
	if len(all) == 0 {
		return nil, f.errorf(f.rows[0].line, "the file has no known header, and its %d columns are not plainly a name and two or three coordinates; %s",
			len(ts), columnsAdvice)
	}
	return all, nil
}

// sampleRows is how many rows, spread over the file, decide between layouts.
const sampleRows = 2000

// choose returns the one layout that puts most points in the system's valid range.
func (f *File) choose(candidates []layout, system *geodesy.System) (layout, error) {
	if len(candidates) == 1 {
		return candidates[0], nil
	}
	var fitting []layout
	var causes []string
	var unreadable error
	for _, l := range candidates {
		rd, err := f.newReader(l, system.Kind())
		if err != nil {
			unreadable = err
			continue
		}
		inside, outside := 0, 0
		cause := ""
		for i := 0; i < len(f.rows); i += 1 + len(f.rows)/sampleRows {
			p, present, err := rd.coordinates(f.rows[i])
			if err != nil && unreadable == nil {
				unreadable = &Error{File: f.name, Line: f.rows[i].line, Err: err}
			}
			if err != nil || !present {
				continue
			}
			if err := system.Check(p.Point); err == nil {
				inside++
			} else if outside++; cause == "" {
				if e, ok := errors.AsType[*geodesy.RangeError](err); ok && f.Bound != nil {
					e.Offer(f.Bound)
				}
				cause = fmt.Sprintf("\n  as %s, line %d: %v", spell(l.columns), p.Line, err)
			}
		}
		if inside > 0 && inside >= outside {
			fitting = append(fitting, l)
		} else if cause != "" {
			causes = append(causes, cause)
		}
	}
	switch {
	case len(fitting) == 1:
		return fitting[0], nil
	case len(fitting) > 1:
		flags := make([]string, len(fitting))
		for i, l := range fitting {
			flags[i] = "--columns " + spell(f.withOtherSide(l))
		}
		return layout{}, f.errorf(f.header.line, "cannot tell which column is the easting, because more than one reading fits the system "+
			"(surveyors call the easting y, GIS calls it x); choose %s", strings.Join(flags, " or "))
	case len(causes) > 0:
		return layout{}, f.errorf(0, "the points lie outside the system's valid range whichever way the columns are read; check the SRID%s",
			strings.Join(causes, ""))
	case unreadable != nil:
		return layout{}, unreadable
	}
	return candidates[0], nil // no row has coordinates, which reading them reports
}

// withOtherSide reads x and y on the other side of a paired file as l reads
// them, so that a suggested --columns settles both.
func (f *File) withOtherSide(l layout) []column {
	columns := slices.Clone(l.columns)
	if !f.Paired() {
		return columns
	}
	meaning := map[role]role{f.columns[l.east].role: east, f.columns[l.north].role: north}
	for i, c := range columns {
		if r, ok := meaning[c.role]; ok {
			columns[i].role = r
		}
	}
	return columns
}
