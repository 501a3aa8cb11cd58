// Package gsi reads the lines of Leica's GSI-8 and GSI-16 files.
//
// A line is a block of words. Each word has six characters that say what it
// holds and in which unit, a sign, and 8 characters of data, or 16 if the line
// starts with an asterisk. What the words of a block mean together is left to
// the caller.
package gsi

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// The indices of common words.
const (
	PointName          = 11
	Direction          = 21
	ZenithAngle        = 22
	SlopeDistance      = 31
	HorizontalDistance = 32
	HeightDifference   = 33
	Code               = 41 // starts a block of its own, with more in 42 to 49
	Remark             = 71 // the point's code, with more in 72 to 79
	East               = 81
	North              = 82
	Height             = 83
	StationEast        = 84
	StationNorth       = 85
	StationHeight      = 86
	TargetHeight       = 87
	InstrumentHeight   = 88
)

// Word is one value of a block.
type Word struct {
	Index int
	unit  byte
	sign  byte
	data  string
}

// Block is the words of one line.
type Block []Word

const headLength = 7 // index, information and sign

var firstWord = regexp.MustCompile(`^(?:\*\d\d[\d.]{4}[+-].{16}|\d\d[\d.]{4}[+-].{8})(?: \d\d[\d.]{4}[+-]|\s*$)`)

// IsBlock reports whether a line starts like a block.
func IsBlock(line string) bool { return firstWord.MatchString(line) }

// Parse reads one line. A blank one has no words.
func Parse(line string) (Block, error) {
	line, wide := strings.CutPrefix(strings.TrimRight(line, "\r\n"), "*")
	size, form := headLength+8, "GSI-8"
	if wide {
		size, form = headLength+16, "GSI-16"
	}
	var block Block
	// Words are cut by their length, since text may hold blanks.
	for rest := []rune(line); len(rest) > 0; rest = rest[min(size+1, len(rest)):] {
		word := string(rest[:min(size, len(rest))])
		if strings.TrimSpace(word) == "" {
			continue
		}
		if len(rest) < size || len(rest) > size && rest[size] != ' ' || !isDigits(word[:2]) || word[6] != '+' && word[6] != '-' {
			return nil, fmt.Errorf("word %d, %q, is not a word of %s", len(block)+1, word, form)
		}
		index, _ := strconv.Atoi(word[:2])
		block = append(block, Word{Index: index, unit: word[5], sign: word[6], data: word[headLength:]})
	}
	return block, nil
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// Find returns the first word with the index, unless that is missing or empty.
func (b Block) Find(index int) (Word, bool) {
	for _, w := range b {
		if w.Index == index {
			return w, !w.Empty()
		}
	}
	return Word{}, false
}

// Empty reports whether the instrument wrote dashes, dots or blanks in place of a value.
func (w Word) Empty() bool {
	return !isDigits(w.data) && strings.Trim(strings.TrimLeft(w.data, "0"), "-. ") == ""
}

// Text returns a name or a code without the zeros that fill its word.
func (w Word) Text() string {
	if text := strings.TrimSpace(strings.TrimLeft(w.data, "0")); text != "" {
		return text
	}
	return "0"
}

func (w Word) number() (float64, error) {
	if !isDigits(w.data) {
		return 0, fmt.Errorf("word %d holds %q, which is not a number", w.Index, w.data)
	}
	return strconv.ParseFloat(string(w.sign)+w.data, 64)
}

// Metres returns a length. Feet are refused, since the word does not say whether they are international or US feet.
func (w Word) Metres() (float64, error) {
	n, err := w.number()
	switch w.unit {
	case '0':
		return n / 1e3, err
	case '6':
		return n / 1e4, err
	case '8':
		return n / 1e5, err
	case '1', '7':
		return 0, fmt.Errorf("word %d is in feet; export the job in metres", w.Index)
	}
	return 0, fmt.Errorf("word %d has the unit %q, which is no length", w.Index, w.unit)
}

// Radians returns an angle.
func (w Word) Radians() (float64, error) {
	n, err := w.number()
	switch w.unit {
	case '2': // gon
		return n / 200e5 * math.Pi, err
	case '3': // degrees
		return n / 180e5 * math.Pi, err
	case '4': // dddmmsss, to a tenth of a second
		degrees, minutes, tenths := math.Trunc(n/1e5), math.Trunc(math.Mod(n, 1e5)/1e3), math.Mod(n, 1e3)
		if math.Abs(minutes) >= 60 || math.Abs(tenths) >= 600 {
			return 0, fmt.Errorf("word %d has minutes or seconds of 60 or more", w.Index)
		}
		return (degrees + minutes/60 + tenths/36000) / 180 * math.Pi, err
	case '5': // 6400 mil
		return n / 3200e4 * math.Pi, err
	}
	return 0, fmt.Errorf("word %d has the unit %q, which is no angle", w.Index, w.unit)
}
