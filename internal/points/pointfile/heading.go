package pointfile

import (
	"cmp"
	_ "embed"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// role is the meaning of a column, spelled as in --columns.
type role string

const (
	ignored   role = "-"
	name      role = "name"
	east      role = "east"
	north     role = "north"
	longitude role = "longitude"
	latitude  role = "latitude"
	axisX     role = "x" // easting in GIS, northing in surveying
	axisY     role = "y"
	axisZ     role = "z" // a height, unless the values are geocentric
	geometry  role = "wkt"
	height    role = "height"
	minutes   role = "minutes" // of the angle in the column before
	seconds   role = "seconds"
	sigma     role = "sigma"
	enable    role = "enable"
	// These say which system a row is in.
	systemName role = "system"
	epsgCode   role = "epsg"
	strip      role = "strip"
	zone       role = "zone"
)

func (r role) inPlan() bool {
	return r == east || r == north || r == longitude || r == latitude || r == axisX || r == axisY || r == geometry
}

func (r role) isHeight() bool { return r == height || r == axisZ }

func (r role) statesSystem() bool { return r == systemName || r == epsgCode || r == strip || r == zone }

// Heights is the kind of height that a file states, if any.
type Heights string

// The kinds of height.
const (
	Levelled    Heights = "levelled"
	Ellipsoidal Heights = "ellipsoidal"
)

type column struct {
	role    role
	side    Side
	unit    string
	rank    int // of a name; see vocabulary.txt
	heights Heights
	states  statement // what the heading says of the system
	other   bool      // is about a coordinate, as its accuracy is
	down    bool      // counts image rows from the top
	chosen  bool      // has its role from --columns
}

//go:embed vocabulary.txt
var vocabularyText string

// vocabulary maps each word of a heading to what it says about the column.
var vocabulary, endings = func() (words map[string]column, endings []string) {
	words = map[string]column{}
	for line := range strings.Lines(vocabularyText) {
		key, list, ok := strings.Cut(line, ":")
		if !ok || line[0] == '#' {
			continue
		}
		var c column
		listed := strings.Fields(strings.ReplaceAll(list, "|", ""))
		switch meaning, detail, _ := strings.Cut(key, " "); meaning {
		case "source", "target":
			c.side = Side(meaning)
		case "levelled", "ellipsoidal":
			c.heights = Heights(meaning)
		case "unit":
			c.unit = detail
		case "other":
			c.other = true
		case "ending":
			endings = listed
		case "filler":
		case "name":
			c.role = name
			c.rank, _ = strconv.Atoi(detail)
		default:
			c.role, c.heights = role(meaning), Heights(detail)
		}
		for _, w := range listed {
			words[w] = c
		}
	}
	return words, endings
}()

// companions are headings that have their meaning only side by side.
var companions = []map[string]column{
	{"b": {role: latitude}, "l": {role: longitude}},
	// A georeferencer's x is always the easting: QGIS, older QGIS, ArcGIS and GDAL.
	{"mapx": targetEast, "mapy": targetNorth, "sourcex": sourceEast, "sourcey": sourceNorth},
	{"mapx": targetEast, "mapy": targetNorth, "pixelx": sourceEast, "pixely": sourceNorth},
	{"xmap": targetEast, "ymap": targetNorth, "xsource": sourceEast, "ysource": sourceNorth},
	{"x": targetEast, "y": targetNorth, "pixel": sourceEast, "line": imageRow},
	{"pixel": sourceEast, "line": imageRow},
}

var (
	sourceEast, sourceNorth = column{role: east, side: Source}, column{role: north, side: Source}
	targetEast, targetNorth = column{role: east, side: Target}, column{role: north, side: Target}
	imageRow                = column{role: north, side: Source, down: true}

	camelCase   = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	headingWord = regexp.MustCompile(`\pL+|[°()\[\]]`)
	spellings   = strings.NewReplacer("n°", "nr", "s.l.m", "slm", "ä", "ae", "ö", "oe", "ü", "ue", "ß", "ss")
	packedAngle = regexp.MustCompile(`(?i)(?:dd|gg)\W?mm\W?ss`)
	// aboveSea is a height by its unit alone: m ü. M., m ü. A., m ü. NN, m s.l.m.
	aboveSea = regexp.MustCompile(`^m(?:(?:ue?|ueber)(?:m|meer|a|adria|nn|nhn)|slm|sm|asl)$`)
)

// fold spells text as the vocabulary does.
func fold(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFD.String(spellings.Replace(strings.ToLower(norm.NFKC.String(text)))))
}

// letters returns a heading without its case, punctuation, digits and brackets.
func letters(text string) string {
	if i := strings.IndexAny(text, "(["); i > 0 {
		text = text[:i]
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return r
		}
		return -1
	}, fold(text))
}

func lookUp(word string) (column, bool) {
	c, known := vocabulary[word]
	for _, ending := range endings {
		if stem, ok := strings.CutSuffix(word, ending); ok && !known {
			c, known = vocabulary[stem]
		}
	}
	return c, known
}

// readHeading interprets the name of one column. An unknown word outside
// brackets makes it another column: "vX" and "roof height" are no coordinates.
func readHeading(text string) column {
	c := column{role: ignored}
	if len(text) > MaxNameLength {
		return c
	}
	if aboveSea.MatchString(letters(text)) {
		return column{role: height, heights: Levelled}
	}
	var rest string
	c.states, rest = readStatement(text)
	if packedAngle.MatchString(text) {
		c.unit = "dms"
	}
	var roles []column
	inBrackets, foreign := false, false
	for _, word := range headingWord.FindAllString(fold(camelCase.ReplaceAllString(norm.NFKC.String(rest), "$1 $2")), -1) {
		w, known := lookUp(word)
		switch {
		case strings.ContainsAny(word, "()[]"):
			inBrackets = word == "(" || word == "["
		case !known:
			foreign = foreign || !inBrackets
		case w.role != "":
			// Before a coordinate, m is its mean error, as in mX and mH.
			c.other = c.other || c.unit == "m" && roles == nil
			roles = append(roles, w)
		}
		c.side, c.unit, c.heights, c.other = cmp.Or(w.side, c.side), cmp.Or(c.unit, w.unit), cmp.Or(c.heights, w.heights), c.other || w.other
	}
	if !foreign && !c.other {
		c.role, c.rank = combine(roles)
	}
	return c
}

// combine finds the one meaning of headings such as "point id", "Y (Rechts)",
// "point x", "Z (Höhe)" and "lat min".
func combine(words []column) (role, int) {
	has := func(r role) bool { return slices.ContainsFunc(words, func(w column) bool { return w.role == r }) }
	yield := func(vague ...role) {
		if rest := slices.DeleteFunc(slices.Clone(words), func(w column) bool { return slices.Contains(vague, w.role) }); len(rest) > 0 {
			words = rest
		}
	}
	yield(name)
	if !has(sigma) {
		yield(axisX, axisY, axisZ)
	}
	if has(minutes) || has(seconds) {
		yield(longitude, latitude)
	}
	if len(words) == 0 || slices.ContainsFunc(words, func(w column) bool { return w.role != words[0].role }) {
		return ignored, 0
	}
	// "Point number" is as plain as Punktnummer, and "station id" no plainer than station.
	rank := slices.MinFunc(words, func(a, b column) int { return a.rank - b.rank }).rank
	if len(words) > 1 && rank == 1 {
		rank = 0
	}
	return words[0].role, rank
}

func readHeader(r row) []column {
	columns := make([]column, len(r.cells))
	words := make([]string, len(r.cells))
	for i, c := range r.cells {
		if columns[i] = readHeading(c.trimmed()); len(c.text) <= MaxNameLength {
			words[i] = letters(c.trimmed())
		}
	}
	has := func(match func(column) bool) bool { return slices.ContainsFunc(columns, match) }
	german := false
	for i, word := range words {
		german = german || word == "neu" || columns[i].role != ignored && (word == "rechts" || word == "rechtswert" || word == "hoehe")
	}
	for i, word := range words {
		switch {
		case word == "h" && i > 0 && words[i-1] == "r" && !has(func(c column) bool { return c.role == north }):
			columns[i].role = north // R and H are Rechts and Hoch
		case word == "alt" && !german:
			columns[i].role, columns[i].side = height, Only // the altitude, and not German for old
		}
	}
	for _, group := range companions {
		found := map[int]column{}
		for word, c := range group {
			found[slices.Index(words, word)] = c
		}
		if _, lacking := found[-1]; !lacking {
			for i, c := range found {
				columns[i].role, columns[i].side, columns[i].down = c.role, c.side, c.down
			}
		}
	}
	// Beside an image's coordinates, those without a side are the map's.
	if has(func(c column) bool { return c.down }) {
		for i, c := range columns {
			if c.side == Only && (c.role.inPlan() || c.role.isHeight()) {
				columns[i].side = Target
			}
		}
	}
	return columns
}
