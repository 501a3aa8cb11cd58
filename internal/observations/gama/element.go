package gama

import (
	"encoding/xml"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// Gama's units of sigmas.
const (
	millimetre = 0.001
	cc         = survey.Gon / 10_000
	arcSecond  = survey.Degree / 3600
)

// element reads attributes, and keeps the first error.
type element struct {
	name       string
	attributes []xml.Attr
	err        error
}

func (e *element) fail(format string, args ...any) {
	if e.err == nil {
		e.err = fmt.Errorf("<%s> %s", e.name, fmt.Sprintf(format, args...))
	}
}

func (e *element) checkAttributes() {
	if len(e.attributes) > maxAttributes {
		e.fail("passes the limit of %d attributes", maxAttributes)
		return
	}
	for k, a := range e.attributes {
		switch known := grammar[e.name].attributes; {
		case known != nil && a.Name.Space == "" && a.Name.Local != "extern" && !slices.Contains(known, a.Name.Local):
			e.fail("has no attribute %.40q, only %s", a.Name.Local, strings.Join(known, ", "))
		case len(a.Value) > maxValue:
			e.fail("passes the limit of %d bytes in %.40q", maxValue, a.Name.Local)
		case slices.ContainsFunc(e.attributes[:k], func(b xml.Attr) bool { return b.Name == a.Name }):
			e.fail("has %.40q twice", a.Name.Local)
		}
	}
}

// text is empty for an attribute that is not there.
func (e *element) text(name string) string {
	for _, a := range e.attributes {
		if a.Name == (xml.Name{Local: name}) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func (e *element) has(name string) bool { return e.text(name) != "" }

// pointName falls back on the enclosing element, if one is given.
func (e *element) pointName(attribute string, parent *element) string {
	name := e.text(attribute)
	if name == "" && parent != nil {
		name = parent.text(attribute)
	}
	if name == "" || len(name) > MaxName {
		e.fail("needs a name of 1 to %d bytes as %s", MaxName, attribute)
	}
	return name
}

func parseNumber(text string) (float64, bool) {
	v, err := strconv.ParseFloat(text, 64)
	return v, err == nil && math.Abs(v) < 1e100 && !strings.ContainsAny(text, "xX_")
}

func (e *element) number(name string) float64 {
	v, ok := parseNumber(e.text(name))
	if !e.has(name) {
		e.fail("lacks %s", name)
	} else if !ok {
		e.fail("has %s=%.40q, which is not a number", name, e.text(name))
	}
	return v
}

func (e *element) numberOr(name string, fallback float64) float64 {
	if !e.has(name) {
		return fallback
	}
	return e.number(name)
}

// positiveOr is numberOr for sigmas and lengths.
func (e *element) positiveOr(name string, fallback float64) float64 {
	v := e.numberOr(name, fallback)
	if e.has(name) && v <= 0 {
		e.fail("has %s=%v, which is not above 0", name, v)
	}
	return v
}

var sexagesimal = regexp.MustCompile(`^([+-]?)(\d{1,3})-([0-5]?\d)-([0-5]?\d(?:\.\d*)?|60(?:\.0*)?)$`)

// angle reads gon, or degrees as 12-34-56.7. The unit of its sigma goes with it.
func (e *element) angle(name string) (radians, sigmaUnit float64) {
	parts := sexagesimal.FindStringSubmatch(e.text(name))
	if parts == nil {
		return e.number(name) * survey.Gon, cc
	}
	var seconds float64
	for _, part := range parts[2:] {
		v, _ := parseNumber(part)
		seconds = 60*seconds + v
	}
	if parts[1] == "-" {
		seconds = -seconds
	}
	return seconds * arcSecond, arcSecond
}
