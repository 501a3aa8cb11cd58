package pointfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

var (
	roundedNumber = regexp.MustCompile(`^\d(?:[.,]\d+)?[Ee]\+\d+$`)
	textFormula   = regexp.MustCompile(`^="([^"]+)"$`) // how people keep a spreadsheet from dropping zeros
)

func isTotal(name string) bool {
	switch strings.ToLower(strings.TrimSuffix(name, ":")) {
	case "total", "totals", "sum", "summe", "gesamt", "mittelwert", "average":
		return true
	}
	return false
}

// tidy gives names that look alike the same bytes, since points are matched by name.
func tidy(name string) string {
	return norm.NFC.String(strings.ReplaceAll(trim(name), "\u00a0", " "))
}

// needsGuard reports whether a name is written with an apostrophe before it:
// one that a spreadsheet would run as a formula, or that would not read back
// as itself.
func needsGuard(name string) bool {
	name = strings.TrimLeft(name, "'")
	first, _ := utf8.DecodeRuneInString(name)
	return strings.ContainsRune("=+-@＝＋－＠", first) || name != tidy(name) || strings.ContainsFunc(name, unicode.IsControl) ||
		isTotal(name) || roundedNumber.MatchString(name)
}

func readName(c cell) (string, error) {
	name := tidy(c.text)
	rest, apostrophe := strings.CutPrefix(c.text, "'")
	if !c.quoted {
		rest, apostrophe = strings.CutPrefix(c.trimmed(), "'")
	}
	switch {
	case c.verbatim:
		name = c.text
	case apostrophe && needsGuard(rest):
		name = rest
	case c.date:
		return "", fmt.Errorf("the spreadsheet has turned the name into the date or time %s; format the column as text and enter it again", excerpt(name))
	case roundedNumber.MatchString(name):
		return "", fmt.Errorf("the name %s is a long number that a spreadsheet has rounded; format the column as text and enter it again", excerpt(name))
	case strings.ContainsFunc(name, unicode.IsControl):
		return "", fmt.Errorf("the name %s holds a line break or another control character", excerpt(name))
	case textFormula.MatchString(name):
		name = name[2 : len(name)-1]
	}
	switch {
	case name == "":
		return "", errors.New("the point has no name")
	case strings.Contains(name, "\x00"):
		return "", fmt.Errorf("the name %s holds a zero byte", excerpt(name))
	case utf8.RuneCountInString(name) > MaxNameLength:
		return "", fmt.Errorf("the name %s is longer than the limit of %d characters", excerpt(name), MaxNameLength)
	}
	return name, nil
}
