package pointfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Points reads one side of the file as coordinates of the given system. The
// side matters only if the file is [File.Paired]. Single points may still lie
// outside the system's range: see [List.Check].
func (f *File) Points(side Side, system *geodesy.System) (*List, error) {
	if f.Paired() && side == Only {
		return nil, f.errorf(f.header.line, "the file holds source and target side by side; choose one with --side source or --side target")
	}
	if f.imageRows && side != Target && system.Kind() != geodesy.Local {
		return nil, f.errorf(0, "--image-rows is for the pixels of an image, which are a local system, and not %s", system)
	}
	if err := f.checkSystem(side, system); err != nil {
		return nil, err
	}
	candidates, err := f.layouts(side, system)
	if err != nil {
		return nil, err
	}
	l, err := f.choose(candidates, system)
	if err != nil {
		return nil, err
	}
	if err := f.checkUnused(l, system); err != nil {
		return nil, err
	}
	rd, err := f.newReader(l, system.Kind())
	if err != nil {
		return nil, err
	}
	list := &List{File: f.name, Numbered: l.names.columns == nil, Points: make([]Point, 0, len(f.selected)), source: f, layout: l}
	var bad faults
	for _, r := range f.title {
		if rd.mightBePoint(r) {
			bad.add(f.name, r.line, errors.New("this line above the table looks like a point, but cannot be read as one; "+
				"correct it, or start it with # if it is a title"))
		}
	}
	for r := range f.selected.all() {
		p, present, err := rd.point(r)
		if err != nil {
			bad.add(f.name, r.line, err)
		} else if present {
			list.Points = append(list.Points, p)
		}
	}
	if err := bad.err(); err != nil {
		return nil, err
	}
	if len(list.Points) == 0 {
		return nil, f.errorf(0, "no row has %s coordinates", side)
	}
	if l.height >= 0 && slices.ContainsFunc(list.Points, func(p Point) bool { return p.HasZ }) {
		if list.Heights = HeightsOf(system); !f.overrideSystem {
			list.Heights = cmp.Or(list.Heights, l.columns[l.height].heights)
		}
	}
	list.Notes = f.describe(l, candidates, system)
	return list, nil
}

// countsDown reports whether a layout's northing is the row of an image.
func (f *File) countsDown(l layout, kind geodesy.Kind) bool {
	c := l.columns[l.north]
	return kind == geodesy.Local && (c.down || f.imageRows && c.side != Target)
}

// reader turns rows into points under one layout.
type reader struct {
	layout
	file    *File
	kind    geodesy.Kind
	numbers notation
	down    bool   // the northing counts image rows
	numeric []bool // by column, for a ragged file
	// standInHeights are for GeoJSON features without Z among others that have one.
	standInHeights []int
}

func (f *File) newReader(l layout, kind geodesy.Kind) (*reader, error) {
	rd := &reader{layout: l, file: f, kind: kind, down: f.countsDown(l, kind)}
	if f.ragged {
		for _, t := range f.tallies() {
			rd.numeric = append(rd.numeric, t.numeric())
		}
	}
	if f.geoJSON {
		rd.standInHeights = f.having(Only, height, axisZ)
	}
	var err error
	rd.numbers, err = f.notation([4]int{l.east, l.north, l.height, l.sigma}, kind == geodesy.Geographic)
	return rd, err
}

// mightBePoint keeps a first point with a typing error from passing as a title.
func (rd *reader) mightBePoint(r row) bool {
	if s, _ := readStatement(r.String()); r.comment || rd.file.regular || s.srids != nil && !r.isPoint(0) {
		return false
	}
	e, n := r.at(rd.east).trimmed(), r.at(rd.north).trimmed()
	if rd.file.header.cells != nil {
		return isNumeric(e) && isNumeric(n) && len(e)+len(n) > 8
	}
	long := func(s string) bool { return isNumeric(s) && len(s) > 4 }
	return long(e) || long(n) || len(r.cells) == len(rd.file.rows.at(0).cells) && (isNumeric(e) || isNumeric(n))
}

// checkWidth catches rows whose cells have slipped into other columns.
func (rd *reader) checkWidth(r row) error {
	f := rd.file
	width := max(len(rd.columns), len(f.header.cells))
	if len(r.cells) > width && (row{cells: r.cells[width:]}).filled() > 0 {
		last := width - 1
		remark := f.ragged && !rd.uses(last) && !isNumeric(r.at(last).trimmed())
		switch {
		case remark:
		case f.explicit && f.header.cells == nil:
			if slices.ContainsFunc(r.cells[width:], func(c cell) bool { return isNumeric(c.trimmed()) }) {
				return fmt.Errorf("the row has numbers beyond the %d columns of --columns; add a - for each column to skip, "+
					"or look for a blank in the name or a decimal comma that splits a number", width)
			}
		case f.separator == ',':
			return fmt.Errorf("the row has %d cells, but the table has %d columns; numbers with decimal commas need quotes or semicolons between them",
				len(r.cells), width)
		case f.ragged:
			return fmt.Errorf("the row has %d words, but the table has %d columns; put a name with blanks in quotes, or # before a line that is no point",
				len(r.cells), width)
		default:
			return fmt.Errorf("the row has %d cells, but the table has %d columns", len(r.cells), width)
		}
	}
	if n := len(r.cells); f.ragged && n < len(rd.numeric) && slices.Contains(rd.numeric[n:], true) {
		for i, c := range rd.columns[:min(n, len(rd.columns))] {
			if c.role.isHeight() || c.role == sigma {
				return fmt.Errorf("the row has %d values for %d columns that do not line up, so column %d may be the blank one; write - for a missing value",
					n, len(rd.numeric), i+1)
			}
		}
	}
	return nil
}

func (rd *reader) point(r row) (p Point, present bool, err error) {
	if err := rd.checkWidth(r); err != nil {
		return p, false, err
	}
	for _, i := range rd.names.columns {
		if c := r.at(i); !c.verbatim && isTotal(c.trimmed()) {
			return p, false, fmt.Errorf("%s looks like a row of totals, not a point; remove it", excerpt(c.text))
		}
	}
	if p, present, err = rd.coordinates(r); err != nil || !present {
		return p, false, err
	}
	if p.Name, err = rd.names.read(r); err != nil {
		return p, false, err
	}
	if !isMissing(r.at(rd.sigma)) {
		if p.Sigma, err = rd.value(r, rd.sigma, "sigma", false); err != nil {
			return p, false, err
		}
		if p.Sigma <= 0 {
			return p, false, fmt.Errorf("the sigma %s is not positive", excerpt(r.at(rd.sigma).text))
		}
	}
	if rd.enable >= 0 {
		switch text := strings.ToLower(r.at(rd.enable).trimmed()); text {
		case "1", "1.0", "true", "yes", "ja", "wahr":
		case "0", "0.0", "false", "no", "nein", "falsch":
			p.Disabled = true
		default:
			return p, false, fmt.Errorf("enable is %s, not 1 or 0", excerpt(text))
		}
	}
	return p, true, nil
}

func isMissing(c cell) bool { return strings.Trim(c.trimmed(), "-–—") == "" }

// coordinates leaves out the name. In a paired file a point may be known on one side only.
func (rd *reader) coordinates(r row) (p Point, present bool, err error) {
	if rd.file.isPaired && isMissing(r.at(rd.east)) && isMissing(r.at(rd.north)) && isMissing(r.at(rd.height)) {
		return p, false, nil
	}
	what := [3]string{"easting", "northing", "height"}
	if rd.kind == geodesy.Geocentric {
		what = [3]string{"X", "Y", "Z"}
	}
	switch {
	case rd.east == rd.north:
		p, err = parseWKT(r.at(rd.east).trimmed())
	case rd.kind == geodesy.Geographic:
		if p.X, err = rd.angle(r, rd.east, "longitude", east); err == nil {
			p.Y, err = rd.angle(r, rd.north, "latitude", north)
		}
	default:
		if p.X, err = rd.value(r, rd.east, what[0], false); err == nil {
			p.Y, err = rd.value(r, rd.north, what[1], false)
		}
	}
	z := rd.height
	if z == rd.east && !p.HasZ && len(rd.standInHeights) == 1 {
		z = rd.standInHeights[0]
	}
	if err == nil && z != rd.east {
		if p.Z, p.HasZ = 0, !isMissing(r.at(z)) || rd.kind == geodesy.Geocentric; p.HasZ {
			p.Z, err = rd.value(r, z, what[2], false)
		}
	}
	if rd.down {
		p.Y = 0 - p.Y // never minus zero
	}
	p.Line, p.position = r.line, int32(r.position)
	return p, err == nil, err
}

func (rd *reader) value(r row, i int, what string, angle bool) (float64, error) {
	c := r.at(i)
	if isMissing(c) {
		return 0, fmt.Errorf("the %s (column %d) is missing", what, i+1)
	}
	v, err := rd.numbers.read(c, rd.columns[i].unit, angle)
	if err != nil {
		return 0, fmt.Errorf("the %s %s (column %d) %w", what, excerpt(c.text), i+1, err)
	}
	return v, nil
}

func (rd *reader) angle(r row, i int, what string, axis role) (float64, error) {
	text := r.at(i).trimmed()
	for j, part := range []role{minutes, seconds} {
		if k := i + 1 + j; k >= len(rd.columns) || rd.columns[k].role != part {
			break
		}
		text += ":" + r.at(i+1+j).trimmed()
	}
	if !strings.Contains(text, ":") && !isAngle(text) {
		return rd.value(r, i, what, true)
	}
	degrees, stated, err := parseAngle(text)
	switch {
	case err != nil:
		return 0, fmt.Errorf("the %s %s (column %d) %w", what, excerpt(text), i+1, err)
	case stated != "" && stated != axis || math.Abs(degrees) > 360:
		return 0, fmt.Errorf("%s (column %d) is not a %s", excerpt(text), i+1, what)
	}
	return degrees, nil
}
