package pointfile

// The readings that a file's headings allow. Its values and its system then choose among them.

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// layout is one way to read a side of a file: the index of each column, or -1.
// Easting and northing are the same column if that holds a geometry.
type layout struct {
	columns                            []column
	names                              naming
	east, north, height, sigma, enable int
	// customary is set if the easting comes first or is called y, where the headings leave that open.
	customary bool
	// unlikely loses to any other reading that fits.
	unlikely bool
}

// bothWays returns the layout with either of its two coordinates as the easting.
func (l layout) bothWays() []layout {
	var both []layout
	for range 2 {
		one := l
		one.customary = l.east < l.north || l.columns[l.east].role == axisY
		one.columns = slices.Clone(l.columns)
		one.columns[l.east].role, one.columns[l.north].role = east, north
		both = append(both, one)
		l.east, l.north = l.north, l.east
	}
	return both
}

func (l layout) uses(i int) bool {
	for _, angle := range []int{l.east, l.north} {
		if i < len(l.columns) && (i == angle+1 && l.columns[i].role == minutes || i == angle+2 && l.columns[i].role == seconds) {
			return true
		}
	}
	return i == l.east || i == l.north || i == l.height || i == l.sigma || i == l.enable || slices.Contains(l.names.columns, i)
}

// having returns the columns of a side that have one of the roles.
func (f *File) having(side Side, roles ...role) (found []int) {
	for i, c := range f.columns {
		shared := c.side == Only && !c.role.inPlan() && !c.role.isHeight()
		if slices.Contains(roles, c.role) && (!f.isPaired || c.side == side || shared) {
			found = append(found, i)
		}
	}
	return found
}

// pairs returns each set of plane coordinates that the headings of a side name.
func (f *File) pairs(side Side) (pairs [][2]int) {
	for _, roles := range [][2]role{{longitude, latitude}, {east, north}, {axisX, axisY}, {geometry, geometry}} {
		first, second := f.having(side, roles[0]), f.having(side, roles[1])
		for i, a := range first {
			for j, b := range second {
				if i == j || len(first) != len(second) && len(pairs) < MaxColumns {
					pairs = append(pairs, [2]int{a, b})
				}
			}
		}
	}
	return pairs
}

// isFar reports whether a column's values are too large for heights, as a geocentric Z is.
func (f *File) isFar(i int) bool {
	for _, r := range f.rows.sample() {
		for _, mark := range []byte(".,") {
			if n, ok := parseNumber(bare(r.at(i).trimmed()), mark); ok && !n.grouped {
				return math.Abs(n.value) > 1e5 && (f.columns[i].unit == "" || f.columns[i].unit == "m")
			}
		}
	}
	return false
}

// layouts returns every reading that the file allows.
func (f *File) layouts(side Side, system *geodesy.System) ([]layout, error) {
	kind := system.Kind()
	if f.columns == nil {
		return f.guessLayouts(kind)
	}
	names, err := f.chooseNames(side)
	if err != nil {
		return nil, err
	}
	base := layout{columns: f.columns, names: names}
	if base.sigma, err = f.only(sigma, f.having(side, sigma)); err != nil {
		return nil, err
	}
	if base.enable, err = f.only(enable, f.having(side, enable)); err != nil {
		return nil, err
	}
	pairs, heights, err := f.ofKind(side, kind)
	if err != nil {
		return nil, err
	}
	var all []layout
	var contradiction error
	for _, pair := range pairs {
		l := base
		l.east, l.north = pair[0], pair[1]
		if i := slices.IndexFunc(pair[:], func(i int) bool { return !f.columns[i].states.allows(system) }); i >= 0 && !f.overrideSystem {
			stated := f.columns[pair[i]].states
			stated.line = f.header.line
			contradiction = f.contradiction(stated, system)
			continue
		}
		if l.height, err = f.chooseHeight(l, heights, system); err != nil {
			return nil, err
		}
		if f.columns[l.east].role == axisX && kind != geodesy.Geocentric {
			both := l.bothWays()
			// An image has no valid range. Should the map turn out to have its northing first, the fit finds them mirrored.
			both[1].unlikely = f.links && side == Source && kind == geodesy.Local
			all = append(all, both...)
		} else {
			all = append(all, l)
		}
	}
	if all == nil {
		return nil, contradiction
	}
	return all, nil
}

// only returns the one column that is left for a role, or -1.
func (f *File) only(r role, columns []int) (int, error) {
	if len(columns) <= 1 {
		return append(columns, -1)[0], nil
	}
	flags := make([]string, len(columns))
	for k, i := range columns {
		flags[k] = "--columns " + f.spellPick(r, i) + " for " + f.label(i)
	}
	return -1, f.errorf(f.header.line, "more than one column could be the %s; choose %s", r, strings.Join(flags, " or "))
}

// ofKind returns the pairs and the heights that a kind of system can have.
func (f *File) ofKind(side Side, kind geodesy.Kind) (pairs [][2]int, heights []int, err error) {
	pairs, heights = f.pairs(side), f.having(side, height, axisZ)
	is := func(roles ...role) func([2]int) bool {
		return func(pair [2]int) bool { return slices.Contains(roles, f.columns[pair[0]].role) }
	}
	zs := f.having(side, axisZ)
	inDegrees := slices.ContainsFunc(pairs, is(longitude))
	geocentric := len(zs) == 1 && slices.ContainsFunc(pairs, is(axisX)) && kind != geodesy.Local && f.isFar(zs[0])
	switch {
	case kind == geodesy.Geocentric:
		if pairs = slices.DeleteFunc(pairs, is(east, longitude)); zs != nil {
			heights = zs
		}
		if len(pairs) == 0 || heights == nil && !slices.ContainsFunc(pairs, is(geometry)) {
			return nil, nil, f.errorf(f.header.line, "a geocentric system needs the columns x, y and z")
		}
		return pairs, heights, nil
	case geocentric:
		pairs, heights = slices.DeleteFunc(pairs, is(axisX)), f.having(side, height)
	}
	if kind != geodesy.Geographic {
		pairs = slices.DeleteFunc(pairs, is(longitude))
	} else if inDegrees {
		pairs = slices.DeleteFunc(pairs, is(east, axisX))
	}
	switch {
	case len(pairs) > 0:
		return pairs, heights, nil
	case inDegrees:
		return nil, nil, f.errorf(f.header.line, "the columns are longitude and latitude, but the system is not geographic; check %s", f.systemFlag())
	case geocentric:
		return nil, nil, f.errorf(f.header.line, "x, y and z are geocentric, but the system is not; ETRS89 has the SRID 4936 for them")
	}
	return nil, nil, f.errorf(f.header.line, "found no pair of easting and northing in the columns %s; %s", spell(f.columns), columnsAdvice)
}

// chooseHeight returns the column of heights that goes with a layout's pair, or -1.
func (f *File) chooseHeight(l layout, heights []int, system *geodesy.System) (int, error) {
	if l.east == l.north && f.hasZ(l.east) && !slices.ContainsFunc(heights, func(i int) bool { return f.columns[i].chosen }) {
		if slices.Contains(f.dropped, height) {
			return -1, nil
		}
		return l.east, nil
	}
	// Beside plain coordinates, a target height is that of a reflector.
	heights = slices.DeleteFunc(slices.Clone(heights), func(i int) bool {
		c := f.columns[i]
		return c.side != Only && c.side != f.columns[l.east].side && !c.chosen
	})
	wanted := HeightsOf(system)
	if wanted == "" && system.Kind() != geodesy.Geographic {
		wanted = Levelled
	}
	// Where one of two columns is ellipsoidal, the other is not.
	if of := slices.DeleteFunc(slices.Clone(heights), func(i int) bool {
		return (f.columns[i].heights == Ellipsoidal) != (wanted == Ellipsoidal)
	}); wanted != "" && len(of) > 0 {
		heights = of
	}
	i, err := f.only(height, heights)
	if stated := HeightsOf(system); i >= 0 && stated != "" && system.Kind() != geodesy.Geocentric && !f.overrideSystem &&
		cmp.Or(f.columns[i].heights, stated) != stated {
		return -1, f.errorf(f.header.line, "column %s holds %s heights, but %s has %s ones; name a system without heights with %s, "+
			"leave them out with --columns height=-, or add --override-system if the file is wrong", f.label(i), f.columns[i].heights, system, stated, f.systemFlag())
	}
	return i, err
}

// HeightsOf returns the kind of height that a system states, if any.
func HeightsOf(system *geodesy.System) Heights {
	switch {
	case system.Levelled():
		return Levelled
	case system.Heights() == geodesy.Ellipsoidal:
		return Ellipsoidal
	}
	return ""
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
		case count == 3 && ts[start].whole() && ts[start+1].integers == 0 && ts[start+2].integers == 0:
			continue // a code or a number before the coordinates
		case f.separator == ',' && end-first == 4 && !slices.ContainsFunc(ts[first:end], func(t tally) bool { return !t.whole() }):
			continue // two coordinates, cut at their decimal commas
		}
		l := layout{columns: slices.Repeat([]column{{role: ignored}}, len(ts)), east: start, north: start + 1, height: -1, sigma: -1, enable: -1}
		if named {
			l.names.columns, l.columns[first].role = []int{first}, name
			// Numbers with as many decimals as the coordinates beside them are hardly names.
			l.unlikely = kind != geodesy.Local && ts[first].numbers == ts[first].filled && ts[first].integers == 0 && ts[first].decimals == ts[start].decimals
		}
		if count == 3 {
			l.height, l.columns[start+2].role = start+2, height
		}
		if kind == geodesy.Geocentric {
			l.columns[l.east].role, l.columns[l.north].role = axisX, axisY
			all = append(all, l)
			continue
		}
		all = append(all, l.bothWays()...)
	}
	if len(all) == 0 {
		return nil, f.errorf(int(f.rows[0].line), "the file has no known header, and its %d columns are not plainly a name and two or three coordinates; %s",
			len(ts), columnsAdvice)
	}
	return all, nil
}
