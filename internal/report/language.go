package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Language is the language of a document's words and numbers. Both wordings
// of a phrase stand together where it is used, so neither can be forgotten.
type Language string

// The languages.
const (
	English Language = "en"
	German  Language = "de"
)

// None fills a cell that has no value.
const None = "–"

// ParseLanguage reads "en" or "de".
func ParseLanguage(code string) (Language, error) {
	if l := Language(strings.ToLower(code)); l == English || l == German {
		return l, nil
	}
	return "", fmt.Errorf("reports are not written in %q: use en or de", code)
}

// T chooses a wording.
func (l Language) T(english, german string) string {
	if l == German {
		return german
	}
	return english
}

// F chooses a wording and puts the values in place of its %s.
func (l Language) F(english, german string, values ...string) string {
	args := make([]any, len(values))
	for i, v := range values {
		args[i] = v
	}
	return fmt.Sprintf(l.T(english, german), args...)
}

// Number writes v with a fixed number of decimals, or with as few as it needs
// if decimals is negative. Digits are not grouped, so that coordinates can be
// copied.
func (l Language) Number(v float64, decimals int) string {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return None
	}
	s := strconv.FormatFloat(v, 'f', decimals, 64)
	if strings.Trim(s, "-0.") == "" {
		s = strings.TrimPrefix(s, "-")
	}
	return strings.Replace(s, ".", l.T(".", ","), 1)
}

// Millimetres writes a length given in metres as millimetres, with no unit.
func (l Language) Millimetres(metres float64) string { return l.Number(metres*1000, 1) }

// Length writes a length given in metres with the unit that suits it.
func (l Language) Length(metres float64) string {
	if math.Abs(metres) >= 1 {
		return l.Number(metres, 3) + "\u00a0m"
	} else if math.Abs(metres) < 0.0001 {
		return l.Number(metres*1000, 3) + "\u00a0mm"
	}
	return l.Millimetres(metres) + "\u00a0mm"
}

// roundLength writes a round length, such as that of a scale bar.
func (l Language) roundLength(metres float64) string {
	unit, factor := "m", 1.0
	if metres >= 1000 {
		unit, factor = "km", 0.001
	} else if metres < 1 {
		unit, factor = "mm", 1000
	}
	return l.Number(math.Round(metres*factor*1e6)/1e6, -1) + "\u00a0" + unit
}

// Count writes a count, its digits in groups of three.
func (l Language) Count(n int64) string {
	s := strconv.FormatInt(n, 10)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + l.T(",", ".") + s[i:]
	}
	return s
}

// Time writes a moment in UTC.
func (l Language) Time(t time.Time) string {
	return t.UTC().Format(l.T("2006-01-02 15:04 UTC", "02.01.2006, 15:04 UTC"))
}

// Names lists names, but no more than a sentence can bear.
func (l Language) Names(names []string) string {
	const most = 8
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return l.F("%s and %s more", "%s und %s weitere", strings.Join(names[:most-2], ", "), l.Count(int64(len(names)-most+2)))
}
