package pointfile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var wktStart = regexp.MustCompile(`(?i)^(?:SRID=\d+;)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION) ?(ZM|Z|M)? ?(?:\([-+\d(. ]|EMPTY$)`)

func isWKT(text string) bool {
	return len(text) > 8 && (text[len(text)-1] == ')' || text[len(text)-1] == 'Y') && wktStart.MatchString(text)
}

// cutSRID takes off the prefix of PostGIS's extended WKT.
func cutSRID(text string) (prefix, rest string) {
	if prefix, rest, ok := strings.Cut(text, ";"); ok && strings.HasPrefix(strings.ToUpper(prefix), "SRID=") {
		return prefix, rest
	}
	return "", text
}

// parseWKT reads a point, or a multipoint of one. M is left out.
func parseWKT(text string) (p Point, err error) {
	_, text = cutSRID(text)
	kind, body, _ := strings.Cut(text, "(")
	dimensions, isPoint := strings.CutPrefix(strings.TrimPrefix(strings.ToUpper(kind), "MULTI"), "POINT")
	dimensions = strings.TrimSpace(dimensions)
	numbers := strings.Fields(strings.Trim(body, "() "))
	switch {
	case text == "" || strings.HasSuffix(dimensions, "EMPTY"):
		return p, errors.New("the geometry is missing")
	case !isPoint || strings.Contains(body, ",") || !strings.HasSuffix(body, ")"):
		return p, fmt.Errorf("the geometry %s is not a Point", excerpt(text))
	case len(numbers) < 2 || len(numbers) > 4 || dimensions != "" && len(numbers) != 2+len(dimensions):
		return p, fmt.Errorf("the geometry %s has the wrong number of coordinates", excerpt(text))
	}
	p.HasZ = len(numbers) > 2 && dimensions != "M"
	for i, v := range []*float64{&p.X, &p.Y, &p.Z}[:2+when(p.HasZ, 1)] {
		if *v, err = strconv.ParseFloat(numbers[i], 64); err != nil || math.IsNaN(*v) || math.IsInf(*v, 0) {
			return p, fmt.Errorf("the geometry holds %s, which is not a number", excerpt(numbers[i]))
		}
	}
	return p, nil
}

// wktCell is how a GIS format's geometry enters the table.
func wktCell(coordinates ...float64) cell {
	text := []byte("POINT(")
	for _, v := range coordinates {
		text = append(strconv.AppendFloat(text, v, 'g', -1, 64), ' ')
	}
	text[len(text)-1] = ')'
	return cell{text: string(text)}
}

// hasZ reports whether a column's geometries have heights. A layer in three dimensions often has zeros, and the heights in an attribute.
func (f *File) hasZ(i int) bool {
	zeros := false
	for r := range f.rows.all() {
		p, _ := parseWKT(r.at(i).trimmed())
		if zeros = zeros || p.HasZ; p.Z != 0 {
			return true
		}
	}
	return zeros && f.having(f.columns[i].side, height, axisZ) == nil
}
