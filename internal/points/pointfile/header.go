package pointfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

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
	height    role = "height"
	minutes   role = "minutes" // of the angle in the column before
	seconds   role = "seconds"
	sigma     role = "sigma"
	enable    role = "enable"
)

func (r role) inPlan() bool {
	return r == east || r == north || r == longitude || r == latitude || r == axisX || r == axisY
}

type column struct {
	role role
	side Side
	unit string
	rank int // among columns of one role the lowest wins: "name" before "id"
}

const columnsAdvice = "say what the columns are, as in --columns name,east,north,height"

// vocabulary maps each word of a heading to what it says about the column.
var vocabulary = func() map[string]column {
	v := map[string]column{}
	add := func(c column, words string) {
		for _, w := range strings.Fields(words) {
			v[w] = c
		}
	}
	add(column{role: name}, "name punktname punktnummer punktnr pktnr pktnummer pnr pkz punktkennzeichen punktkennung "+
		"punktbezeichnung punktid pointname pointid pointnumber pointno")
	add(column{role: name, rank: 1}, "point punkt pkt pt station bezeichnung label")
	add(column{role: name, rank: 2}, "nummer number nr no id")
	add(column{role: east}, "east easting eastings e rechts rechtswert rechtswerte rw r ost ostwert o")
	add(column{role: north}, "north northing northings n hoch hochwert hochwerte hw nord nordwert")
	add(column{role: longitude}, "longitude lon long lng laenge lange laengengrad")
	add(column{role: latitude}, "latitude lat breite breitengrad")
	add(column{role: axisX}, "x xkoordinate xcoord xwert")
	add(column{role: axisY}, "y ykoordinate ycoord ywert")
	add(column{role: height}, "height hoehe hohe h z zkoordinate zcoord zwert elevation elev altitude kote "+
		"gelaendehoehe punkthoehe normalhoehe gebrauchshoehe ellipsoidhoehe")
	add(column{role: minutes}, "min minute minutes minuten")
	add(column{role: seconds}, "sec sek second seconds sekunde sekunden")
	add(column{role: sigma}, "sigma")
	add(column{role: enable}, "enable enabled")
	add(column{side: Source}, "source src from old quelle quell quellsystem start startsystem von alt ausgangssystem")
	add(column{side: Target}, "target dst dest destination to new ziel zielsystem nach neu")
	for unit, words := range map[string]string{
		"m": "m meter meters metre metres", "km": "km", "cm": "cm", "mm": "mm", "feet": "ft feet foot ftus",
		"degrees": "° deg degree degrees grad dd", "gon": "gon", "radians": "rad radians", "dms": "dms gms ddmmss",
	} {
		add(column{unit: unit}, words)
	}
	add(column{}, "in wert value coord coordinate koord koordinate system gk utm bmn etrs dhdn mgi wgs lv ch epsg "+
		"nn nhn dhhn ue ueber a adria ell ellipsoidal ellipsoidische orthometric levelled geogr geographische geografische dezimal decimal")
	return v
}()

// The georeferencer's x is always the easting.
var georeferencer = map[string]column{
	"mapx": {role: east, side: Target}, "mapy": {role: north, side: Target},
	"pixelx": {role: east, side: Source}, "pixely": {role: north, side: Source},
	"sourcex": {role: east, side: Source}, "sourcey": {role: north, side: Source},
}

var (
	camelCase   = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	headingWord = regexp.MustCompile(`\pL+|[°()\[\]]`)
	spellings   = strings.NewReplacer("n°", "nr", "ä", "ae", "ö", "oe", "ü", "ue", "ß", "ss")
)

// readHeading interprets the name of one column. An unknown word outside
// brackets makes it another column: "sigma east" and "antenna height" are no
// coordinates.
func readHeading(text string) column {
	c := column{role: ignored}
	if len(text) > MaxNameLength {
		return c
	}
	text = spellings.Replace(strings.ToLower(camelCase.ReplaceAllString(norm.NFKC.String(text), "$1 $2")))
	var roles []column
	inBrackets, foreign := false, false
	for _, word := range headingWord.FindAllString(text, -1) {
		w, known := vocabulary[word]
		switch {
		case strings.ContainsAny(word, "()[]"):
			inBrackets = word == "(" || word == "["
		case !known:
			foreign = foreign || !inBrackets
		case w.role != "":
			roles = append(roles, w)
		case w.side != Only:
			c.side = w.side
		case w.unit != "" && c.unit == "":
			c.unit = w.unit
		}
	}
	if !foreign {
		c.role, c.rank = combine(roles)
	}
	return c
}

// combine finds the one meaning of headings such as "point id", "Y (Rechts)",
// "point x" and "lat min".
func combine(words []column) (role, int) {
	has := func(r role) bool { return slices.ContainsFunc(words, func(w column) bool { return w.role == r }) }
	for _, vague := range [][]role{{name}, {axisX, axisY}, {longitude, latitude}} {
		rest := slices.DeleteFunc(slices.Clone(words), func(w column) bool { return slices.Contains(vague, w.role) })
		if len(rest) > 0 && (vague[0] != longitude || has(minutes) || has(seconds)) && (vague[0] != axisX || !has(sigma)) {
			words = rest
		}
	}
	if len(words) == 0 || slices.ContainsFunc(words, func(w column) bool { return w.role != words[0].role }) {
		return ignored, 0
	}
	if len(words) > 1 {
		return words[0].role, 0
	}
	return words[0].role, words[0].rank
}

func readHeader(r row) []column {
	columns := make([]column, len(r.cells))
	words := make([]string, len(r.cells))
	for i, c := range r.cells {
		columns[i] = readHeading(c.trimmed())
		words[i] = strings.ToLower(c.trimmed())
	}
	qgis := slices.Contains(words, "mapx") && slices.Contains(words, "mapy")
	for i, w := range words {
		if c, ok := georeferencer[w]; ok && qgis {
			columns[i] = c
		}
		words[i] = headingWord.FindString(w)
	}
	// Single letters that only have a meaning as a pair: R and H are Rechts and
	// Hoch, B and L are Breite and Länge.
	if slices.Contains(words, "r") && !slices.ContainsFunc(columns, func(c column) bool { return c.role == north }) {
		for i := 1; i < len(words); i++ {
			if words[i-1] == "r" && words[i] == "h" {
				columns[i].role = north
			}
		}
	}
	if b, l := slices.Index(words, "b"), slices.Index(words, "l"); b >= 0 && l >= 0 {
		columns[b].role, columns[l].role = latitude, longitude
	}
	return columns
}

func parseColumns(list string) ([]column, error) {
	var columns []column
	for word := range strings.SplitSeq(list, ",") {
		c := readHeading(word)
		if word = trim(word); c.role == ignored && word != "-" && word != "" && word != "skip" || c.unit != "" {
			return nil, fmt.Errorf("--columns: unknown column %q; use name, east, north, height, longitude, latitude, minutes, seconds, "+
				"sigma, enable, or - to skip one, and source_ or target_ before coordinates that stand side by side", word)
		}
		columns = append(columns, c)
	}
	if countPlan(columns) < 2 {
		return nil, fmt.Errorf("--columns %s lacks east or north", list)
	}
	return columns, nil
}

// spell writes columns as the argument of --columns.
func spell(columns []column) string {
	words := make([]string, len(columns))
	for i, c := range columns {
		words[i] = string(c.role)
		if c.side != Only && c.role != ignored {
			words[i] = string(c.side) + "_" + words[i]
		}
	}
	for len(words) > 0 && words[len(words)-1] == string(ignored) {
		words = words[:len(words)-1]
	}
	return strings.Join(words, ",")
}
