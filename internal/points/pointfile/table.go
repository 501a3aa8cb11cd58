package pointfile

import (
	"fmt"
	"slices"
	"strings"
)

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

// isPoint reports whether the row has at least two numbers.
func (r row) isPoint(separator byte) bool {
	n := 0
	for _, c := range r.cells {
		text := c.trimmed()
		// Cut at its commas, "1 100,12 200,34" would pass as numbers with blanks between thousands.
		if separator == ',' && !c.quoted && strings.Contains(text, " ") && !isAngle(text) {
			continue
		}
		if isNumeric(text) {
			if n++; n == 2 {
				return true
			}
		}
	}
	return false
}

// isHeader reports whether the row names two coordinates.
func (r row) isHeader() bool {
	return len(r.cells) <= MaxColumns && countPlan(readHeader(r)) >= 2 && !r.isPoint(0)
}

func countPlan(columns []column) int {
	n := 0
	for _, c := range columns {
		if c.role.inPlan() {
			n++
		}
	}
	return n
}

func (r row) isUnits() bool {
	return !slices.ContainsFunc(r.cells, func(c cell) bool {
		text := strings.Trim(c.trimmed(), "-")
		h := readHeading(text)
		return text != "" && (h.unit == "" || h.role != ignored)
	})
}

func (r row) equals(other row) bool {
	return slices.EqualFunc(r.cells, other.cells, func(a, b cell) bool { return a.trimmed() == b.trimmed() })
}

// findTable divides the rows into title, header and points.
func (f *File) findTable(rows []row) error {
	head := rows[:min(len(rows), maxPreamble)]
	isPoint := func(r row) bool { return !r.comment && r.isPoint(f.separator) }
	first := slices.IndexFunc(head, isPoint)
	header := slices.IndexFunc(head, func(r row) bool { return !r.comment && r.isHeader() })
	if header < 0 && first > 0 && head[first-1].comment && head[first-1].isHeader() {
		header = first - 1
	}
	// A title such as "Rechts- und Hochwerte, Ost" can look like a header; the real one is nearer to the points.
	for i := header + 1; header >= 0 && i < first; i++ {
		if !head[i].comment && head[i].isHeader() {
			header = i
		}
	}
	switch {
	case header >= 0:
		f.title, f.header, rows = rows[:header], rows[header], rows[header+1:]
		if len(rows) > 0 && rows[0].isUnits() {
			f.units, rows = rows[0], rows[1:]
		}
	case first >= 0:
		f.title, rows = rows[:first], rows[first:]
	default:
		return f.errorf(0, "found no points: expected rows with a name and two or three coordinates, "+
			"separated by commas, semicolons, tabs or blanks")
	}
	var commented []int
	f.rows = slices.DeleteFunc(rows, func(r row) bool {
		if r.comment && r.isPoint(f.separator) {
			commented = append(commented, r.line)
		}
		return r.comment || r.equals(f.header) // printed lists repeat their header on each page
	})
	if len(commented) > 0 {
		f.notes = append(f.notes, fmt.Sprintf("skipped %d commented-out rows, the first in line %d (quote a name that starts with #)",
			len(commented), commented[0]))
	}
	if len(f.rows) == 0 {
		return f.errorf(f.header.line, "there are no points below the header")
	}
	return nil
}

// nameColumns gives the columns the meaning that the header or the user states.
func (f *File) nameColumns() error {
	header := f.header
	if header.cells == nil && len(f.title) > 0 {
		// A header in unknown words still has its say on units and on single columns.
		if last := f.title[len(f.title)-1]; !last.comment && last.filled() >= f.rows[0].filled() && (!f.ragged || last.filled() == f.rows[0].filled()) {
			header = last
		}
	}
	named := readHeader(header)
	for i := range named {
		if unit := readHeading(f.units.at(i).trimmed()).unit; unit != "" {
			if f.separator == ' ' && len(f.units.cells) != len(named) {
				if unit != "m" {
					return f.errorf(f.units.line, "cannot tell which columns these units belong to; put them in the header, as in \"Rechts [m]\"")
				}
				continue
			}
			named[i].unit = unit
		}
	}
	switch {
	case f.explicit:
		for i := range min(len(named), len(f.columns)) {
			if f.separator != ' ' || len(named) == len(f.rows[0].cells) {
				f.columns[i].unit = named[i].unit
			}
		}
	case f.header.cells != nil:
		f.columns = named
		f.applyGroups()
	case slices.ContainsFunc(named, func(c column) bool { return c.role.inPlan() || c.role == height || c.unit != "" && c.unit != "m" }):
		return f.errorf(header.line, "the header does not name both an easting and a northing; "+
			"use names such as east and north or Rechts and Hoch, or %s", columnsAdvice)
	}
	return nil
}

// applyGroups reads a row such as "source, , target, " above the header.
func (f *File) applyGroups() {
	if len(f.title) == 0 || f.separator == ' ' {
		return
	}
	groups := f.title[len(f.title)-1]
	sides := make([]Side, len(f.columns))
	side := Only
	for i := range sides {
		if text := groups.at(i).trimmed(); text != "" {
			side = readHeading(text).side
		}
		sides[i] = side
	}
	if !slices.Contains(sides, Source) || !slices.Contains(sides, Target) {
		return
	}
	for i, c := range f.columns {
		if c.side == Only && c.role != name {
			f.columns[i].side = sides[i]
		}
	}
}
