package pointfile

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// isPoint reports whether the row has at least two numbers, or a geometry.
func (r row) isPoint(separator byte) bool {
	n := 0
	for i, c := range r.cells {
		text := c.trimmed()
		if isWKT(text) && (separator != ';' || !strings.Contains(r.at(i-1).text, "SRID=")) {
			return true
		}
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
	return len(r.cells) <= MaxColumns && !r.isPoint(0) && countPlan(readHeader(r)) >= 2
}

func (r row) isUnits() bool {
	return !slices.ContainsFunc(r.cells, func(c cell) bool {
		text := strings.Trim(c.trimmed(), "-")
		h := readHeading(text)
		return text != "" && (h.unit == "" || h.role != ignored) && !aboveSea.MatchString(letters(text))
	})
}

// findTable divides the rows into title, header and points.
func (f *File) findTable(rows table) error {
	head := make([]row, min(len(rows), maxPreamble))
	for i := range head {
		head[i] = rows.at(i)
	}
	first := slices.IndexFunc(head, func(r row) bool { return !r.comment && r.isPoint(f.separator) })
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
		f.title, f.header, rows = head[:header], head[header], rows[header+1:]
		if len(rows) > 0 && rows.at(0).isUnits() {
			f.units, rows = rows.at(0), rows[1:]
		}
	case first >= 0:
		f.title, rows = head[:first], rows[first:]
	default:
		return f.errorf(0, "found no points: expected rows with a name and two or three coordinates, "+
			"separated by commas, semicolons, tabs or blanks")
	}
	var r row
	var commented skipped
	f.rows = slices.DeleteFunc(rows, func(p packed) bool {
		if r = p.unpack(r.cells); r.comment && r.isPoint(f.separator) {
			commented.add(r.line)
		} else if r.comment && len(f.stated) < maxParts {
			f.state(statementIn(r.String(), r.line))
		}
		return r.comment || r.equals(f.header) // printed lists repeat their header on each page
	})
	commented.tell(f, "commented-out rows", " (quote a name that starts with #)")
	if len(f.rows) == 0 {
		return f.errorf(f.header.line, "there are no points below the header")
	}
	return nil
}

// setTable takes the rows of a format that has its own names for its columns.
func (f *File) setTable(rows table, headings ...string) error {
	if f.rows, f.header.cells, f.regular = rows, textCells(headings...), true; len(rows) == 0 {
		return f.errorf(0, "the file holds no points")
	}
	return nil
}

func (f *File) widest() int {
	widest := 0
	for r := range f.rows.all() {
		widest = max(widest, len(r.cells))
	}
	return widest
}

// nameColumns gives the columns the meaning that the header or the user states.
func (f *File) nameColumns(picks []pick) error {
	first := f.rows.at(0)
	header := f.header
	if header.cells == nil && len(f.title) > 0 {
		// A header in unknown words still has its say on units and on single columns.
		if last := f.title[len(f.title)-1]; !last.comment && last.filled() >= first.filled() && (!f.ragged || last.filled() == first.filled()) {
			header = last
		}
	}
	hasWKT := slices.ContainsFunc(first.cells, func(c cell) bool { return isWKT(c.trimmed()) })
	if f.header.cells == nil && header.cells != nil && (hasWKT || picks != nil) {
		f.header, f.title = header, f.title[:len(f.title)-1]
	}
	var named []column
	if f.header.cells != nil {
		named = f.readStackedHeader()
	} else {
		named = readHeader(header)
	}
	if err := f.applyUnits(named); err != nil {
		return err
	}
	switch {
	case f.explicit:
		if f.separator != ' ' || len(named) == len(first.cells) {
			f.completeListed(named)
		}
	case f.header.cells != nil || hasWKT || picks != nil:
		return f.takeColumns(named, picks)
	case slices.ContainsFunc(named, func(c column) bool { return c.role.inPlan() || c.role.isHeight() || c.unit != "" && c.unit != "m" }):
		return f.errorf(header.line, "the header does not name both an easting and a northing; "+
			"use names such as east and north or Rechts and Hoch, or %s", columnsAdvice)
	}
	return nil
}

// completeListed adds to the columns of --columns what their headings say of units, heights and the system.
func (f *File) completeListed(named []column) {
	for i, c := range named {
		if i == len(f.columns) {
			f.columns = append(f.columns, column{role: ignored})
		}
		listed := &f.columns[i]
		listed.unit, listed.heights, listed.states, listed.down = c.unit, c.heights, c.states, c.down
		if listed.role == ignored && c.role.statesSystem() {
			*listed = c
		}
	}
}

// takeColumns goes by the headings, the geometries in the first row and the picks of --columns.
func (f *File) takeColumns(named []column, picks []pick) error {
	first := f.rows.at(0)
	for f.columns = named; f.header.cells == nil && len(f.columns) < len(first.cells); {
		f.columns = append(f.columns, column{role: ignored})
	}
	for i := range f.columns {
		switch c := &f.columns[i]; {
		case isWKT(first.at(i).trimmed()) && (!f.gis || i == 0):
			c.role = geometry
		case f.gis && c.role != name && c.role != sigma && !c.role.isHeight():
			c.role = ignored // coordinates and systems among the attributes stay behind when a layer is edited or reprojected
		}
	}
	err := f.applyPicks(picks)
	if f.gis && f.columns[0].role != geometry {
		f.stated = nil
	}
	return err
}

func (f *File) applyUnits(named []column) error {
	for i := range named {
		unit := readHeading(f.units.at(i).trimmed()).unit
		switch {
		case unit == "":
		case f.separator != ' ' || len(f.units.cells) == len(named):
			named[i].unit = unit
		case unit != "m":
			return f.errorf(f.units.line, "cannot tell which columns these units belong to; put them in the header, as in \"Rechts [m]\"")
		}
	}
	return nil
}

// readStackedHeader reads the header together with the row above it. That has
// the headings of merged cells, and groups such as "source, , target, " which
// reach as far as the next one.
func (f *File) readStackedHeader() []column {
	var upper row
	if n := len(f.title) - 1; n >= 0 && f.separator != ' ' && !f.title[n].comment && (row{cells: f.title[n].cells[1:]}).filled() > 0 {
		upper = f.title[n]
	}
	lower := f.header
	f.header.cells = slices.Clone(lower.cells)
	for i, c := range upper.cells {
		if i == len(f.header.cells) {
			f.header.cells = append(f.header.cells, cell{})
		}
		if f.header.cells[i].trimmed() == "" {
			f.header.cells[i] = c
		}
	}
	columns := readHeader(f.header)
	groups := make([]column, len(columns))
	var group column
	for i := range groups {
		if text := upper.at(i).trimmed(); text != "" {
			group = readHeading(text)
		}
		groups[i] = group
	}
	hasSide := func(side Side) bool {
		return slices.ContainsFunc(groups, func(g column) bool { return g.side == side })
	}
	paired := hasSide(Source) && hasSide(Target)
	for i, g := range groups {
		c := &columns[i]
		switch {
		case c.role == name || lower.at(i).trimmed() == "":
			continue
		case g.other || g.role == sigma:
			c.role, c.other = ignored, true
		case g.role == height && c.role == ignored && c.heights != "" && !c.other: // "Höhe" above "ellipsoidisch"
			c.role = height
		}
		if paired {
			c.side = cmp.Or(c.side, g.side)
		}
		if c.states.empty() {
			c.states = g.states
		}
	}
	return columns
}

// assumePairs reads the link file of ArcGIS, which has no header: an optional
// name, x and y of the source, and x and y of the target.
func (f *File) assumePairs() {
	ts := f.tallies()
	named := len(ts) - 4
	if named < 0 || named > 1 || slices.ContainsFunc(ts[named:], func(t tally) bool { return !t.numeric() }) {
		return
	}
	x, y := axisX, axisY
	if f.imageRows {
		x, y = east, north
	}
	f.columns = []column{{role: name}, {role: x, side: Source}, {role: y, side: Source}, {role: x, side: Target}, {role: y, side: Target}}[1-named:]
	f.links = true
	f.notes = append(f.notes, "no known header: read as a link file, with the source before the target")
}

// tally counts the kinds of cell in a column.
type tally struct {
	filled, numbers, integers int
	words                     int // without a digit
	running                   int // equal to the position of their row
	decimals                  int // in all
}

func (t tally) numeric() bool { return 2*t.numbers > t.filled }
func (t tally) whole() bool   { return t.integers == t.filled }

func (f *File) tallies() []tally {
	ts := slices.Repeat([]tally{{}}, len(f.columns))
	count := func(n *int, is bool) { *n += int(when(is, 1)) }
	for _, r := range f.rows.sample() {
		for i, c := range r.cells {
			if i == len(ts) {
				ts = append(ts, tally{})
			}
			t, text := &ts[i], c.trimmed()
			count(&t.filled, text != "")
			count(&t.integers, isInteger(text))
			count(&t.numbers, isNumeric(text))
			count(&t.words, text != "" && !strings.ContainsAny(text, "0123456789"))
			count(&t.running, text == strconv.Itoa(r.position))
			if at := strings.LastIndexAny(text, ".,"); at >= 0 {
				t.decimals += len(text) - at - 1
			}
		}
	}
	return ts
}
