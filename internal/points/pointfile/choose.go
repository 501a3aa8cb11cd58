package pointfile

// The one place where a reading is decided. Headings have proposed the
// candidates, and the file's statements have had their veto; now the values
// are tried in the system. Unless exactly one reading is left, the file is refused.

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// trial is what a layout makes of a sample of the rows.
type trial struct {
	layout
	points          []geodesy.Point
	inside, outside int
	elsewhere       int // of those outside: ordinary coordinates of a related system
	cause           *geodesy.RangeError
	causeLine       int
	unreadable      error
	illegible       bool // its numbers have no clear decimal mark
}

func (t trial) fits() bool { return t.inside > 0 && t.inside >= t.outside }

// maxHeight is higher than any mountain. A column without a heading that exceeds it holds no heights.
const maxHeight = 9000

func (f *File) try(l layout, system *geodesy.System) trial {
	t := trial{layout: l}
	rd, err := f.newReader(l, system.Kind())
	if t.unreadable, t.illegible = err, err != nil; t.illegible {
		return t
	}
	guessed := f.columns == nil && (system.Kind() == geodesy.Projected || system.Kind() == geodesy.Geographic)
	for _, r := range f.selected.sample() {
		p, present, err := rd.coordinates(r)
		if err == nil && guessed && math.Abs(p.Z) > maxHeight {
			err = fmt.Errorf("%s (column %d) is no height; %s", excerpt(r.at(l.height).text), l.height+1, columnsAdvice)
		}
		if err != nil && t.unreadable == nil {
			t.unreadable = &Error{File: f.name, Line: r.line, Err: err}
		}
		if err != nil || !present {
			continue
		}
		t.points = append(t.points, p.Point)
		cause, outside := errors.AsType[*geodesy.RangeError](system.Check(p.Point))
		if !outside {
			t.inside++
			continue
		}
		if t.outside++; cause.Suggested != nil {
			t.elsewhere++
		}
		if t.cause == nil || t.cause.Suggested == nil && cause.Suggested != nil {
			t.cause, t.causeLine = cause, r.line
		}
	}
	return t
}

// fits reports whether some reading puts the points in the system's valid range.
func (f *File) fits(side Side, system *geodesy.System) bool {
	candidates, _ := f.layouts(side, system)
	return slices.ContainsFunc(candidates, func(l layout) bool { return f.try(l, system).fits() })
}

// agrees reports whether two readings give the same places, as a geometry and its rounded copy in two columns do.
func (t trial) agrees(other trial, kind geodesy.Kind) bool {
	tolerance := 0.0051
	if kind == geodesy.Geographic {
		tolerance = 1e-7
	}
	return t.east != other.north && slices.EqualFunc(t.points, other.points, func(p, q geodesy.Point) bool {
		return math.Abs(p.X-q.X) <= tolerance && math.Abs(p.Y-q.Y) <= tolerance
	})
}

// choose returns the one layout that puts most points in the system's valid range.
func (f *File) choose(candidates []layout, system *geodesy.System) (layout, error) {
	if len(candidates) == 1 {
		return candidates[0], nil
	}
	var fitting, others []trial
	for _, l := range candidates {
		switch t := f.try(l, system); {
		case t.illegible && f.columns != nil:
			return l, t.unreadable // it may well be the right one
		case !t.fits():
			others = append(others, t)
		case f.columns == nil || !slices.ContainsFunc(fitting, func(other trial) bool { return t.agrees(other, system.Kind()) }):
			fitting = append(fitting, t)
		}
	}
	if likely := slices.DeleteFunc(slices.Clone(fitting), func(t trial) bool { return t.unlikely }); len(likely) > 0 {
		fitting = likely
	}
	switch len(fitting) {
	case 0:
		return candidates[0], f.noneFits(others)
	case 1:
		return fitting[0].layout, f.checkSwap(fitting[0], others, system)
	}
	var flags []string
	for _, t := range fitting {
		flags = append(flags, f.flagFor(t.layout))
	}
	switch a, b := fitting[0], fitting[1]; {
	case len(fitting) == 2 && a.east == b.north:
		advice := ""
		if f.isPaired && system.Kind() == geodesy.Local {
			advice = ", or --image-rows for the pixels of an image"
		}
		return layout{}, f.errorf(f.header.line, "cannot tell which column is the easting, because more than one reading fits the system "+
			"(surveyors call the easting y, GIS calls it x); choose %s%s", strings.Join(flags, " or "), advice)
	case f.columns != nil:
		flags = append(flags, "--columns name,source_east,source_north,target_east,target_north for two systems side by side")
	}
	return layout{}, f.errorf(f.header.line, "cannot tell which columns are the coordinates, because more than one reading fits the system; choose %s",
		strings.Join(flags, " or "))
}

// checkSwap refuses to exchange the axes where the customary order would fit a related system: that is the likelier mistake.
func (f *File) checkSwap(chosen trial, others []trial, system *geodesy.System) error {
	for _, t := range others {
		if t.customary && t.east == chosen.north && 2*(t.elsewhere+t.inside) > t.outside+t.inside && t.elsewhere > 0 {
			return f.errorf(t.causeLine, "%w\nThe points fit %s only with column %s as the easting. Check %s; if it is right, add %s",
				t.cause, system, f.label(chosen.east), f.systemFlag(), f.flagFor(chosen.layout))
		}
	}
	return nil
}

func (f *File) noneFits(trials []trial) error {
	var causes string
	var unreadable error // none if no row has coordinates, which reading them reports
	for _, t := range trials {
		if t.cause != nil {
			if f.Bound != nil {
				t.cause.Offer(f.Bound)
			}
			causes += fmt.Sprintf("\n  with %s, line %d: %v", f.flagFor(t.layout), t.causeLine, t.cause)
		} else if unreadable == nil {
			unreadable = t.unreadable
		}
	}
	if causes == "" {
		return unreadable
	}
	return f.errorf(0, "the points lie outside the system's valid range whichever way the columns are read; check %s%s", f.systemFlag(), causes)
}

// flagFor returns the --columns that settles on a layout: the whole list if that is short, else its coordinates.
func (f *File) flagFor(l layout) string {
	if f.isPaired {
		// x and y mean the same on both sides.
		columns := slices.Clone(l.columns)
		meaning := map[role]role{f.columns[l.east].role: east, f.columns[l.north].role: north}
		for i, c := range columns {
			if r, ok := meaning[c.role]; ok {
				columns[i].role = r
			}
		}
		if len(f.pairs(f.columns[l.east].side)) == 1 {
			return "--columns " + spell(columns)
		}
	}
	columns := slices.Clone(l.columns)
	for i := range columns {
		if columns[i].side = Only; slices.Contains(l.names.columns, i) {
			columns[i].role = name
		} else if !l.uses(i) && f.columns != nil {
			if l.east == l.north {
				return "--columns " + f.spellPick(geometry, l.east)
			}
			return "--columns " + f.spellPick(east, l.east) + "," + f.spellPick(north, l.north)
		}
	}
	return "--columns " + spell(columns)
}
