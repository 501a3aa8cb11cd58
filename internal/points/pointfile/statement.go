package pointfile

// What a file says of its own reference system: in a title, in a heading, in a
// column, or where its format has a place for it.

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// statement is what one piece of text says. A title may name both ends of a
// transformation, so a system need only match one entry of each list.
type statement struct {
	text      string
	line      int
	srids     []int
	datums    []geodesy.Datum
	meridians []float64    // central, in degrees east of Greenwich
	origins   [][2]float64 // false easting and northing
	degrees   bool         // the system is geographic
}

func (s statement) empty() bool { return s.srids == nil && s.datums == nil && s.meridians == nil }

// places reports whether it says more than a datum.
func (s statement) places() bool { return s.srids != nil || s.meridians != nil }

const bern = 7.4395833

// phrases are the ways to name a system, and what each says. n is the number in it.
var phrases = []struct {
	pattern *regexp.Regexp
	keep    bool // stays in a heading, since it also tells the kind of height
	says    func(s *statement, n int)
}{
	{phrase(`(?:EPSG|SRID)(?:[:/][\d.]{0,7}[:/]|[ :=-]*(?:Code[ :=]*)?)(\d{4,9})`), false, func(s *statement, n int) {
		if strings.HasPrefix(geodesy.HeightsOfCode(n), "EPSG:") { // or it is a system of heights
			s.srids = append(s.srids, n)
		}
	}},
	{phrase(`(?:(?:GK|BMN)?-?M ?|(?:Bezugs)?Meridian(?:streifen)?[ :=]+)(28|31|34)`), false, austrianStrip},
	{phrase(`Austria (?:GK West|West Zone)`), false, func(s *statement, _ int) { austrianStrip(s, 28) }},
	{phrase(`Austria (?:GK Central|Central Zone)`), false, func(s *statement, _ int) { austrianStrip(s, 31) }},
	{phrase(`Austria (?:GK East|East Zone)`), false, func(s *statement, _ int) { austrianStrip(s, 34) }},
	{phrase(`UTM[ -]*(?:(?:zone|fuseau|fuso)[ :=-]*)?([2-3]\d)(?: ?[NTU])?`), false, func(s *statement, n int) { s.add("", float64(6*n-183)) }},
	{phrase(`(?:3?GK|(?:GK[ -]|Meridian)?streifen |(?:GK|Kr(?:ue?|ü)ger)[ -]Zone )([2-5])`), false, func(s *statement, n int) { s.add("", float64(3*n)) }},
	{phrase(`(?:LV|MN) ?0?3`), false, func(s *statement, _ int) { s.add(geodesy.CH1903, bern) }},
	{phrase(`(?:LV|MN) ?95`), false, func(s *statement, _ int) { s.add(geodesy.CH1903Plus, bern) }},
	{phrase(`MGI|Militar Geographische`), false, datumOf(4312)},
	{phrase(`DHDN(?:90)?|Deutsches Hauptdreiecksnetz`), false, datumOf(4314)},
	{phrase(`RD[ /]?83|Rauenberg (?:Datum[ /]|19)83`), false, datumOf(4745)},
	{phrase(`PD[ /]?83|Potsdam (?:Datum[ /]|19)83`), false, datumOf(4746)},
	{phrase(`42/83|Pulkovo 1942\W?83|Pulkovo 1942 Adj 1983`), false, datumOf(4178)},
	{phrase(`DB ?REF|Deutsche Bahn Reference`), false, datumOf(5681)},
	{phrase(`ED ?(?:19)?50|European (?:Datum )?1950`), false, datumOf(4230)},
	{phrase(`(?:ETRS|WGS)[ -]?(?:19)?8[49]`), true, datumOf(4258)},
}

// austrianStrip takes a meridian east of Ferro.
func austrianStrip(s *statement, n int) { s.add(geodesy.MGI, float64(n)-17-2.0/3) }

func datumOf(srid int) func(*statement, int) {
	return func(s *statement, _ int) {
		if system, err := geodesy.BuiltinSystem(srid); err == nil {
			s.add(system.Datum())
		}
	}
}

func phrase(pattern string) *regexp.Regexp { return regexp.MustCompile(`(?i)\b(?:` + pattern + `)\b`) }

// usualSystems are those that a file can mean without giving a code.
var usualSystems = []int{
	31254, 31255, 31256, 31257, 31258, 31259, 31281, 31282, 31283, 31284, 31285, 31286, 31466, 31467, 31468, 31469,
	25832, 25833, 4647, 5650, 21781, 2056, 4258, 4312, 4314,
}

// lambertSystems share their meridian with M31, so only a stated false origin can mean them.
var lambertSystems = []int{31287, 3416}

func (s *statement) add(datum geodesy.Datum, meridians ...float64) {
	if datum != "" {
		s.datums = append(s.datums, datum)
	}
	s.meridians = append(s.meridians, meridians...)
}

// readStatement also returns the text without the phrases, whose letters would pass for axes or units.
func readStatement(text string) (s statement, rest string) {
	rest = strings.ReplaceAll(text, "_", " ")
	s.text = text
	for _, p := range phrases {
		for _, m := range p.pattern.FindAllStringSubmatch(rest, -1) {
			n, _ := strconv.Atoi(m[len(m)-1])
			p.says(&s, n)
		}
		if !p.keep && !s.empty() {
			rest = p.pattern.ReplaceAllString(rest, " ")
		}
	}
	return s, rest
}

var (
	// The code of a WKT's outermost element stands just before its last bracket.
	wktCode      = regexp.MustCompile(`(?i)(?:ID|AUTHORITY)\["EPSG", ?"?(\d{1,9})"?\]\][,;\s]*$`)
	wktName      = regexp.MustCompile(`(?i)(PROJ|GEOG|GEOD)CR?S\["([^"]*)"`)
	wktDatum     = regexp.MustCompile(`(?i)DATUM\["([^"]*)"`)
	wktPrime     = regexp.MustCompile(`(?i)PRIMEM\["[^"]*", ?([-\d.]+)`)
	wktParameter = regexp.MustCompile(`(?i)PARAMETER\["(central.meridian|longitude.of.(?:natural.origin|center)|false.easting|false.northing)", ?([-\d.]+)`)
	falseOrigin  = regexp.MustCompile(`\+x_0=(\S+) \+y_0=(\S+)`)
	bareNumber   = regexp.MustCompile(`^(\d{1,9})(?:[.,]0+|\+\d+)?([NTU°]?)$`)
	// formerSystem is where a title says that the coordinates have come from.
	formerSystem = regexp.MustCompile(`(?i)\b(?:transformiert|umgerechnet|transformed|converted) (?:aus|von|from) .*?(?:\b(?:nach|in|to)\b|$)`)
)

// readDefinition reads a system's WKT. ESRI's has no codes, so it is known by its parameters.
func readDefinition(wkt string) statement {
	name := wktName.FindStringSubmatch(wkt)
	if code := wktCode.FindStringSubmatch(wkt); code != nil {
		wkt, name = "EPSG:"+code[1], nil
	}
	if name == nil {
		s, _ := readStatement(wkt)
		return s
	}
	s := statement{text: name[2], degrees: !strings.EqualFold(name[1], "PROJ")}
	if m := wktDatum.FindStringSubmatch(wkt); m != nil {
		named, _ := readStatement(m[1] + " " + name[2])
		s.datums = slices.Compact(named.datums)
	}
	prime := 0.0
	if m := wktPrime.FindStringSubmatch(wkt); m != nil {
		prime, _ = strconv.ParseFloat(m[1], 64)
	}
	var origin [2]float64
	for _, m := range wktParameter.FindAllStringSubmatch(wkt, -1) {
		v, _ := strconv.ParseFloat(m[2], 64)
		if axis := slices.Index([]string{"falseeasting", "falsenorthing"}, letters(m[1])); axis >= 0 {
			origin[axis] = v
			s.origins = [][2]float64{origin}
		} else {
			s.meridians = []float64{prime + v}
		}
	}
	if strings.EqualFold(s.text, "unknown") && s.meridians != nil { // GDAL's name for a PROJ string
		s.text = fmt.Sprintf("central meridian %.6g°", s.meridians[0])
	}
	return s
}

// readTitle gathers what the lines above the table say.
func (f *File) readTitle() {
	var all statement
	for _, r := range f.title {
		text := r.String()
		commentedPoint := r.comment && len(r.cells) < 6 && r.isPoint(0)
		if commentedPoint || len(text) > 1000 || strings.HasPrefix(text, "CRS:") && f.stated != nil {
			continue
		}
		// A datum alone may well be the one that the points are meant for.
		if s, _ := readStatement(formerSystem.ReplaceAllString(text, " ")); s.places() {
			if all.line == 0 {
				all.line, all.text = r.line, text
			}
			all.srids, all.meridians, all.datums = append(all.srids, s.srids...), append(all.meridians, s.meridians...), append(all.datums, s.datums...)
		}
	}
	if !f.Paired() {
		f.state(all)
	}
}

// statementIn reads a text that names a system and nothing else, unlike "M31 was destroyed".
func statementIn(text string, line int) statement {
	if len(text) > MaxNameLength {
		return statement{}
	}
	s, rest := readStatement(text)
	if s.line = line; !s.places() || slices.ContainsFunc(headingWord.FindAllString(fold(rest), -1), func(word string) bool {
		c, known := lookUp(word)
		return !known && !strings.ContainsAny(word, "()[]") || c.role == name
	}) {
		return statement{}
	}
	return s
}

// checkUnused refuses a list without a header in which a spare column names a system in every row, and another one in some.
func (f *File) checkUnused(l layout, system *geodesy.System) error {
	if f.header.cells != nil || f.isPaired || f.overrideSystem {
		return nil
	}
	for i := range f.tallies() {
		var contradiction error
		seen := map[string]bool{}
		for r := range f.rows.all() {
			text := r.at(i).trimmed()
			if seen[text] {
				continue
			}
			s := statementIn(text, r.line)
			if seen[text] = true; s.empty() || l.uses(i) || len(seen) > maxParts {
				contradiction = nil
				break
			} else if contradiction == nil && !s.allows(system) {
				contradiction = f.contradiction(s, system)
			}
		}
		if contradiction != nil {
			return contradiction
		}
	}
	return nil
}

func (f *File) state(s statement) {
	if !s.empty() {
		f.stated = append(f.stated, s)
	}
}

// statementOf reads a cell of a column that states the system, where a number may stand alone.
func statementOf(c column, text string) statement {
	bare := text
	if m := bareNumber.FindStringSubmatch(text); m != nil {
		switch n, _ := strconv.Atoi(m[1]); {
		case c.role == epsgCode && n > 0, c.role == systemName && slices.Contains(usualSystems, n):
			bare = "EPSG:" + m[1]
		case c.role == strip && (n == 28 || n == 31 || n == 34):
			bare = "M" + m[1]
		case c.role == strip && n <= 5:
			bare = "GK" + m[1]
		case c.role == strip && n <= 15 && n%3 == 0:
			bare = "GK" + strconv.Itoa(n/3)
		case (c.role == strip || c.role == zone) && (n == 32 || n == 33):
			bare = "UTM" + m[1]
		}
	}
	s, _ := readStatement(bare)
	s.text = text
	return s
}

// systemCells returns the text by which each column states the system of a row.
func (f *File) systemCells(r row, side Side, visit func(column int, text string)) {
	for i, c := range f.columns {
		text := ""
		switch {
		case c.role.statesSystem():
			text = r.at(i).trimmed()
		case c.role == geometry:
			text, _ = cutSRID(r.at(i).trimmed())
		}
		if text != "" && len(text) <= MaxNameLength && (!f.isPaired || c.side == side) {
			visit(i, text)
		}
	}
}

// systemKey is the same for rows that say the same of their system.
func (f *File) systemKey(r row, side Side) (key string) {
	f.systemCells(r, side, func(i int, text string) {
		if f.speaks[i] {
			key += strconv.Itoa(i) + text + "\x00"
		}
	})
	return key
}

// statements returns all that is said of a row's system. Several EPSG codes in
// one row belong to several sets of coordinates, and become one statement.
func (f *File) statements(r row, side Side) []statement {
	var all []statement
	if side != Source || !f.isPaired { // a georeferencer's CRS line describes the map coordinates
		all = slices.Clone(f.stated)
	}
	codes := statement{line: r.line}
	f.systemCells(r, side, func(i int, text string) {
		s := statementOf(f.columns[i], text)
		if isDigits(text) && s.srids == nil {
			s.text = f.header.at(i).trimmed() + " " + text
		}
		if s.line = r.line; s.srids != nil {
			codes.srids, codes.text = append(codes.srids, s.srids...), strings.TrimPrefix(codes.text+", "+s.text, ", ")
		} else if !s.empty() {
			all = append(all, s)
		}
	})
	if !codes.empty() {
		all = append(all, codes)
	}
	return all
}

// allows reports whether the statement can be true of the system.
func (s statement) allows(system *geodesy.System) bool {
	if system.Kind() == geodesy.Local {
		return true
	}
	proj := system.ProjString()
	var origin [2]float64
	if m := falseOrigin.FindStringSubmatch(proj); m != nil {
		origin[0], _ = strconv.ParseFloat(m[1], 64)
		origin[1], _ = strconv.ParseFloat(m[2], 64)
	}
	near := func(meridian float64) bool { return math.Abs(meridian-system.CentralMeridian()) < 1e-4 }
	// A register lists a point's strip even beside coordinates that have none.
	hasStrips := strings.Contains(proj, "merc ") && !strings.Contains(proj, "webmerc")
	switch {
	case s.degrees && system.Kind() != geodesy.Geographic,
		s.origins != nil && (system.Kind() != geodesy.Projected || !slices.Contains(s.origins, origin)),
		s.meridians != nil && (hasStrips || s.origins != nil) && !slices.ContainsFunc(s.meridians, near):
		return false
	case s.srids != nil:
		return slices.ContainsFunc(s.srids, func(srid int) bool { return sameCoordinates(srid, system) })
	}
	// Where several systems are named, the datum may belong to another of them.
	return s.datums == nil || len(s.meridians) > 1 || system.Datum() == geodesy.UnknownDatum || slices.Contains(s.datums, system.Datum())
}

func sameCoordinates(srid int, system *geodesy.System) bool {
	given := system.Definition().SRID
	stated, err := geodesy.BuiltinSystem(srid)
	switch {
	case srid == given:
		return true
	case err != nil:
		return given == 0
	case system.Datum() != stated.Datum() && system.Datum() != geodesy.UnknownDatum:
		return false
	}
	// WGS 84 passes for ETRS89, whose ellipsoid differs by a tenth of a millimetre.
	withoutEllipsoid := func(s *geodesy.System) string { text, _, _ := strings.Cut(s.ProjString(), " +ellps="); return text }
	return stated.Equal(system) || withoutEllipsoid(stated) == withoutEllipsoid(system)
}

// concerns reports whether a statement is about the coordinates that a system
// reads, in a file that has several sets of them.
func (s statement) concerns(system *geodesy.System) bool {
	if s.srids == nil {
		return s.meridians != nil && slices.Contains(s.datums, system.Datum())
	}
	return slices.ContainsFunc(s.srids, func(srid int) bool {
		stated, err := geodesy.BuiltinSystem(srid)
		return err != nil || stated.Kind() == system.Kind()
	})
}

func (f *File) contradiction(s statement, system *geodesy.System) error {
	said := excerpt(s.text)
	if len(s.srids) == 1 {
		said = "EPSG:" + strconv.Itoa(s.srids[0])
	}
	return f.errorf(s.line, "the file says that its coordinates are in %s, not %s; name that system with %s, "+
		"or add --override-system if the file is wrong", said, strings.TrimPrefix(system.String(), "SRID "), f.systemFlag())
}

func (f *File) systemFlag() string {
	if f.SystemFlag == "" {
		return "its SRID"
	}
	return "--" + f.SystemFlag
}

// checkSystem refuses a system that the file contradicts, in any row.
func (f *File) checkSystem(side Side, system *geodesy.System) error {
	if f.overrideSystem {
		return nil
	}
	several := len(f.pairs(side)) > 1
	seen := map[string]bool{}
	for r := range f.selected.all() {
		key := f.systemKey(r, side)
		if seen[key] {
			continue
		}
		for _, s := range f.statements(r, side) {
			if s.allows(system) || several && !s.concerns(system) {
				continue
			}
			if len(seen) > 0 {
				return fmt.Errorf("%w\nThe rows are in different systems: transform without --from takes each in its own", f.contradiction(s, system))
			}
			return f.contradiction(s, system)
		}
		if seen[key] = true; !slices.Contains(f.speaks, true) {
			break
		}
	}
	return nil
}

// findSpeakers notes the columns that do state a system, unlike a Datum that holds dates.
func (f *File) findSpeakers() {
	f.speaks = make([]bool, len(f.columns))
	silent := make([][]string, len(f.columns))
	if !slices.ContainsFunc(f.columns, func(c column) bool { return c.role.statesSystem() || c.role == geometry }) {
		return
	}
	for r := range f.rows.all() {
		for _, side := range []Side{Source, Target} {
			f.systemCells(r, side, func(i int, text string) {
				if !f.speaks[i] && len(silent[i]) < maxParts && !slices.Contains(silent[i], text) {
					f.speaks[i], silent[i] = !statementOf(f.columns[i], text).empty(), append(silent[i], text)
				}
			})
		}
	}
}

// SRID returns the system that the file itself states for a side, or 0. A strip
// or a zone settles it only if the coordinates fit just one of its systems.
func (f *File) SRID(side Side) int {
	all := f.statements(f.selected.at(0), side)
	if pairs := f.pairs(side); len(pairs) == 1 {
		all = append(all, f.columns[pairs[0][0]].states, f.columns[pairs[0][1]].states)
	}
	var sum statement
	for _, s := range all {
		sum.srids, sum.datums, sum.meridians = append(sum.srids, s.srids...), append(sum.datums, s.datums...), append(sum.meridians, s.meridians...)
		sum.degrees, sum.origins = sum.degrees || s.degrees, append(sum.origins, s.origins...)
	}
	srids := slices.Compact(sum.srids)
	if srids == nil && len(slices.Compact(sum.datums)) == 1 && (sum.meridians != nil || sum.degrees) {
		if srids = slices.Clone(usualSystems); sum.origins != nil {
			srids = append(srids, lambertSystems...)
		}
		srids = slices.DeleteFunc(srids, func(srid int) bool {
			system, err := geodesy.BuiltinSystem(srid)
			return err != nil || sum.degrees != (system.Kind() == geodesy.Geographic) ||
				slices.ContainsFunc(all, func(s statement) bool { return !s.allows(system) }) || !f.fits(side, system)
		})
	}
	if len(srids) != 1 {
		return 0
	}
	// WGS 84 is ETRS89 here, but has codes and an accuracy of its own.
	if sum.srids == nil && slices.ContainsFunc(all, func(s statement) bool { return strings.Contains(strings.ToUpper(s.text), "WGS") }) {
		return map[int]int{4258: 4326, 25832: 32632, 25833: 32633}[srids[0]]
	}
	return srids[0]
}

// maxParts is the most systems that the rows of one file may state.
const maxParts = 64

// Parts divides a file by the systems that its rows state. Most files are one part.
func (f *File) Parts(side Side) []*File {
	var parts []*File
	byKey := map[string]*File{}
	if !slices.Contains(f.speaks, true) {
		return []*File{f}
	}
	for r := range f.rows.all() {
		key := f.systemKey(r, side)
		if byKey[key] == nil {
			if len(parts) == maxParts {
				return []*File{f}
			}
			part := *f
			part.selected, byKey[key], parts = nil, &part, append(parts, &part)
		}
		byKey[key].selected = append(byKey[key].selected, f.rows[r.position-1])
	}
	if len(parts) == 1 {
		return []*File{f}
	}
	return parts
}
