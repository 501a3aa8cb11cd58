package pointfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// skipped counts rows that are no points.
type skipped struct{ count, firstLine int }

func (s *skipped) add(line int) {
	if s.count++; s.count == 1 {
		s.firstLine = line
	}
}

func (s skipped) tell(f *File, what, advice string) {
	if s.count > 0 {
		f.notes = append(f.notes, fmt.Sprintf("skipped %s: %d, the first in line %d%s", what, s.count, s.firstLine, advice))
	}
}

func (f *File) labels(columns []int) string {
	labels := make([]string, len(columns))
	for k, i := range columns {
		labels[k] = f.label(i)
	}
	return strings.Join(labels, ", ")
}

// describe tells what was decided rather than read.
func (f *File) describe(l layout, candidates []layout, system *geodesy.System) []string {
	notes := slices.Clone(f.notes)
	add := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
	switch {
	case f.columns == nil:
		add("no known header: read as %s from line %d on, the only reading that fits the system's valid range", spell(l.columns), f.rows[0].line)
	case len(candidates) > 1 && system.Kind() == geodesy.Local:
		add("column %s was taken for the easting and %s for the northing", f.label(l.east), f.label(l.north))
	case len(candidates) > 1 && l.east != l.north:
		add("column %s is the easting and %s the northing: no other reading fits the system's valid range", f.label(l.east), f.label(l.north))
	case f.geoJSON && f.stated == nil && (system.Kind() != geodesy.Geographic || system.Datum() != geodesy.ETRS89):
		add("GeoJSON without a crs member is meant to be WGS 84, but was read in the system that you named")
	}
	if f.countsDown(l, system.Kind()) {
		add("image rows count downwards, so the northing is minus column %s", f.label(l.north))
	}
	switch names := l.names.columns; {
	case names == nil:
		add("no column of names: the points are numbered from 1 in the order of the file")
	case l.names.register != nil:
		add("the names are joined from %s", f.labels(names))
	case f.IsRegister() && !f.columns[names[0]].chosen:
		add("the point numbers alone are the names, since none repeats; --join-names adds district and Kennzeichen")
	case l.names.decided:
		add("column %s was taken for the point names; --columns name=HEADING takes another", f.label(names[0]))
	}
	ts := f.tallies()
	if h := l.height; h >= 0 && h < len(ts) && f.columns == nil && ts[h].whole() && !ts[l.east].whole() && system.Kind() != geodesy.Geocentric {
		without := slices.Clone(l.columns)
		without[h].role = ignored
		add("warning: column %d was taken for heights, but whole numbers beside decimals are likely codes; if so, add --columns %s,-", h+1, spell(without))
	}
	for i, c := range l.columns {
		if l.uses(i) && c.unit != "" && unitFactors[c.unit].times != unitFactors[c.unit].over && c.role != name {
			add("column %d was converted from %s", i+1, c.unit)
		}
	}
	unused := slices.DeleteFunc(f.others(l), func(i int) bool {
		return i < len(f.columns) && (f.speaks[i] || f.isPaired && f.columns[i].side != f.columns[l.east].side && f.columns[i].side != Only && f.columns[i].role != ignored)
	})
	if len(unused) > 0 && f.KeepColumns {
		add("columns passed on as they are: %s", f.labels(unused))
	} else if len(unused) > 0 {
		add("columns not used: %s", f.labels(unused))
	}
	return notes
}

// others returns the columns that have a heading or a value, and that a layout does not use.
func (f *File) others(l layout) (others []int) {
	var filled [MaxColumns + 1]bool
	mark := func(r row) {
		for i, c := range r.cells[:min(len(r.cells), len(filled))] {
			filled[i] = filled[i] || c.trimmed() != ""
		}
	}
	mark(f.header)
	for r := range f.rows.all() {
		mark(r)
	}
	for i, is := range filled {
		if is && !l.uses(i) {
			others = append(others, i)
		}
	}
	return others
}
