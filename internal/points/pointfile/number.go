package pointfile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/width"
)

var typography = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ",
	"’", "'", "′", "'", "´", "'", "″", `"`, "”", `"`, "“", `"`, "º", "°", "˚", "°")

func plain(s string) string {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return typography.Replace(width.Fold.String(s))
		}
	}
	return s
}

// number is a decimal number as written.
type number struct {
	value    float64
	digits   int  // before the decimal mark
	decimals int  // after it, once the exponent is applied
	marked   bool // has a decimal mark
	grouped  bool // has the other of point and comma between thousands
	exponent bool
	mantissa int // digits written
}

// parseNumber reads s with the given decimal mark. The other mark, a blank or
// an apostrophe may stand between groups of exactly three digits.
func parseNumber(s string, mark byte) (n number, ok bool) {
	if len(s) > 400 { // longer than any float64 written out
		return n, false
	}
	s, power, hasPower := strings.Cut(strings.ReplaceAll(s, "E", "e"), "e")
	clean := make([]byte, 0, 32)
	if s != "" && (s[0] == '-' || s[0] == '+') {
		clean, s = append(clean, s[0]), s[1:]
	}
	whole, fraction, marked := strings.Cut(s, string(mark))
	var group byte
	run := 0
	for i := range len(whole) {
		switch c := whole[i]; {
		case c >= '0' && c <= '9':
			clean = append(clean, c)
			n.digits++
			run++
		case group == 0 && strings.IndexByte("., '", c) >= 0 && run >= 1 && run <= 3 && whole[0] != '0',
			group != 0 && c == group && run == 3:
			group, run = c, 0
		default:
			return n, false
		}
	}
	if group != 0 && (run != 3 || hasPower) || marked && !isDigits(fraction) && (fraction != "" || mark == ',') {
		return n, false
	}
	n.marked, n.grouped, n.decimals, n.exponent = marked, group == '.' || group == ',', len(fraction), hasPower
	n.mantissa = n.digits + len(fraction)
	clean = append(append(clean, '.'), fraction...)
	if hasPower {
		p, err := strconv.ParseInt(power, 10, 16)
		if err != nil {
			return n, false
		}
		n.decimals -= int(p)
		clean = append(append(clean, 'e'), power...)
	}
	var err error
	n.value, err = strconv.ParseFloat(string(clean), 64)
	return n, err == nil
}

func isDigits(s string) bool {
	return s != "" && strings.TrimLeft(s, "0123456789") == ""
}

func isInteger(s string) bool { return isDigits(strings.TrimPrefix(s, "-")) }

// bare removes typography and a trailing metre sign.
func bare(s string) string {
	s = plain(s)
	if rest, ok := strings.CutSuffix(s, "m"); ok {
		return strings.TrimSuffix(rest, " ")
	}
	return s
}

// isNumeric reports whether s could be a coordinate in any notation.
func isNumeric(s string) bool {
	if !strings.ContainsAny(s, "0123456789") {
		return false
	}
	s = bare(s)
	if _, ok := parseNumber(s, '.'); ok {
		return true
	}
	_, ok := parseNumber(s, ',')
	return ok || isAngle(s)
}

var anglePattern = func() *regexp.Regexp {
	const n = `(\d{1,3}(?:[.,]\d+)?)`
	return regexp.MustCompile(`^([NSEWO])? ?([-+])?` + n + `(?:` +
		` ?[°d](?: *` + n + ` ?'(?: *` + n + ` ?(?:"|'')?)?)?` + // 48°12'30.5"
		`|:` + n + `(?::` + n + `)?` + // 48:12:30.5
		`| +` + n + ` +` + n + // 48 12 30.5
		`)? *([NSEWO])?$`)
}()

// isAngle reports whether s has degree signs, minutes or a hemisphere.
func isAngle(s string) bool {
	s = plain(s)
	// N12 and 12E are far more often point names.
	return (strings.ContainsAny(s, "°':") || strings.Count(s, " ") > 1 || strings.ContainsAny(s, "NSEWO") && strings.ContainsAny(s, ".,")) &&
		anglePattern.MatchString(s)
}

// parseAngle returns degrees, and the axis if s names a hemisphere.
func parseAngle(s string) (degrees float64, axis role, err error) {
	m := anglePattern.FindStringSubmatch(plain(s))
	if m == nil {
		return 0, "", errors.New(`is not an angle such as 48.2085 or 48°12'30.6"`)
	}
	hemisphere, sign := m[1]+m[10], m[2]
	if len(hemisphere) > 1 || hemisphere != "" && sign == "-" {
		return 0, "", errors.New("has two signs or hemispheres")
	}
	parts := []string{m[3], m[4] + m[6] + m[8], m[5] + m[7] + m[9]}
	for i, part := range parts {
		if part == "" {
			break
		}
		v, _ := strconv.ParseFloat(strings.Replace(part, ",", ".", 1), 64) // the pattern admits only numbers
		if i > 0 && (v >= 60 || !isDigits(parts[i-1])) {
			return 0, "", errors.New("has minutes or seconds of 60 or more, or after a fraction")
		}
		degrees += v / math.Pow(60, float64(i))
	}
	if sign == "-" || hemisphere == "S" || hemisphere == "W" {
		degrees = -degrees
	}
	switch hemisphere {
	case "":
		return degrees, "", nil
	case "N", "S":
		return degrees, north, nil
	}
	return degrees, east, nil
}

// decimalMark finds the mark that the given columns use. A value such as
// 1.234 proves nothing by itself, so the other values have to tell.
func (f *File) decimalMark(columns [4]int, degrees bool) (byte, error) {
	if f.decimal != 0 {
		return f.decimal, nil
	}
	type sighting struct {
		line int
		text string
	}
	var proof, doubt [2]sighting // by decimal mark: point, comma
	thousands, ungrouped := false, false
	for r := range f.rows.all() {
		for _, i := range columns {
			c := r.at(i)
			if c.typed {
				continue
			}
			text := bare(c.trimmed())
			p, point := parseNumber(text, '.')
			k, comma := parseNumber(text, ',')
			var slot *sighting
			switch {
			case point && comma && p.marked:
				slot = &doubt[0]
			case point && comma && k.marked:
				slot = &doubt[1]
			case point && !comma:
				slot = &proof[0]
			case comma && !point:
				slot, p = &proof[1], k
			}
			if point != comma && p.grouped {
				thousands = true
			} else if (point || comma) && p.digits > 3 && !p.grouped {
				ungrouped = true
			}
			if slot != nil && slot.line == 0 {
				*slot = sighting{r.line, text}
			}
		}
	}
	conflict := func(a, b sighting) error {
		return f.errorf(b.line, "%s does not have the decimal mark of %s in line %d; correct it, "+
			"or say with --decimal point or --decimal comma which one counts", excerpt(b.text), excerpt(a.text), a.line)
	}
	for i, mark := range []byte(".,") {
		switch other := 1 - i; {
		case proof[i].line == 0:
		case proof[other].line != 0:
			return 0, conflict(proof[i], proof[other])
		case doubt[other].line != 0 && (!thousands || ungrouped):
			return 0, conflict(proof[i], doubt[other])
		default:
			return mark, nil
		}
	}
	// Three decimals are millimetres, unless the separator hints at the other locale.
	for i, mark := range []byte(".,") {
		switch d := doubt[i]; {
		case d.line == 0:
		case doubt[1-i].line != 0:
			return 0, conflict(d, doubt[1-i])
		case f.separator == ";,"[i] && !degrees && !ungrouped:
			return 0, f.errorf(d.line, "%s can have three decimals or a mark between thousands; "+
				"say which with --decimal point or --decimal comma", excerpt(d.text))
		default:
			return mark, nil
		}
	}
	return '.', nil
}

// unitFactors convert a header's unit to metres or degrees, as a fraction so
// that whole millimetres come out correctly rounded.
var unitFactors = map[string]struct {
	times, over float64
	angle       bool
}{
	"m": {1, 1, false}, "km": {1000, 1, false}, "dm": {1, 10, false}, "cm": {1, 100, false}, "mm": {1, 1000, false},
	"degrees": {1, 1, true}, "dms": {1, 1, true}, "gon": {9, 10, true},
}

// notation is how a file writes its numbers.
type notation struct {
	mark byte
	// mantissa is the most digits before an exponent. A shorter one has only lost its zeros.
	mantissa int
}

func (f *File) notation(columns [4]int, degrees bool) (nt notation, err error) {
	slices.Sort(columns[:])
	if nt, known := f.notations[columns]; known {
		return nt, nil
	}
	if nt.mark, err = f.decimalMark(columns, degrees); err != nil {
		return nt, err
	}
	for r := range f.rows.all() {
		for _, i := range columns {
			if c := r.at(i); strings.ContainsAny(c.text, "eE") {
				if n, ok := parseNumber(bare(c.trimmed()), nt.mark); ok {
					nt.mantissa = max(nt.mantissa, n.mantissa)
				}
			}
		}
	}
	f.notations[columns] = nt
	return nt, nil
}

// read reads a cell that should hold a length or an angle in the given unit.
func (nt notation) read(c cell, unit string, angle bool) (float64, error) {
	text, mark := plain(c.trimmed()), nt.mark
	if c.typed {
		mark = '.'
	}
	if !angle && (unit == "" || unit == "m") {
		text = bare(text)
	}
	n, ok := parseNumber(text, mark)
	switch {
	case !ok && !angle && isAngle(text):
		return 0, errors.New("is an angle, but the system is not geographic")
	case !ok:
		return 0, errors.New("is not a number")
	case unit == "dms":
		return 0, errors.New(`is a plain number below a header that says degrees, minutes and seconds; write it as 48°12'30.6"`)
	case n.exponent && !c.typed && !angle && n.decimals+nt.mantissa-n.mantissa < 2 && n.value != 0:
		return 0, errors.New("is in exponent notation with too few digits for centimetres; save the column with all its decimals")
	}
	if unit == "" {
		return n.value, nil
	}
	factor, known := unitFactors[unit]
	if !known || factor.angle != angle {
		want := "metres"
		if angle {
			want = "degrees"
		}
		return 0, fmt.Errorf("is in %s according to the header, but the system needs %s", unit, want)
	}
	if v := n.value * factor.times / factor.over; !math.IsInf(v, 0) {
		return v, nil
	}
	return 0, errors.New("is too large")
}
