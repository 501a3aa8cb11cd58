// Package tiff reads the numbers of a TIFF 6.0 or BigTIFF file. Go's image
// libraries take neither floating-point samples nor separate planes, which is
// what geodetic grids are made of.
package tiff

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
)

// Is reports whether data starts like a TIFF file.
func Is(data []byte) bool {
	for _, magic := range []string{"II*\x00", "II+\x00", "MM\x00*", "MM\x00+"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			return true
		}
	}
	return false
}

var errCutShort = errors.New("the file is cut short or damaged")

// Image is one directory of a file.
type Image struct {
	file    []byte
	order   binary.ByteOrder
	entries []byte
	word    int // the bytes of an offset
}

// Images returns the directories of a file, of which there may be at most the given number.
func Images(data []byte, most int) ([]Image, error) {
	if !Is(data) || len(data) < 16 {
		return nil, errCutShort
	}
	m, counter := Image{file: data, order: binary.LittleEndian, word: 4}, 2
	if data[0] == 'M' {
		m.order = binary.BigEndian
	}
	if m.order.Uint16(data[2:]) == '+' {
		m.word, counter = 8, 8
	}
	var images []Image
	for at := m.unsigned(data[m.word:][:m.word]); at != 0; {
		if len(images) == most {
			return nil, fmt.Errorf("the file has more than %d images, or they form a loop", most)
		}
		head, ok := m.slice(at, uint64(counter))
		if !ok || m.unsigned(head) > 1000 {
			return nil, errCutShort
		}
		size := m.unsigned(head) * uint64(4+2*m.word)
		body, ok := m.slice(at+uint64(counter), size+uint64(m.word))
		if !ok {
			return nil, errCutShort
		}
		m.entries, at = body[:size], m.unsigned(body[size:])
		if !m.complete() {
			return nil, errCutShort
		}
		images = append(images, m)
	}
	return images, nil
}

func (m Image) slice(at, size uint64) ([]byte, bool) {
	if length := uint64(len(m.file)); at > length || size > length-at {
		return nil, false
	}
	return m.file[at : at+size], true
}

func (m Image) unsigned(b []byte) uint64 {
	switch len(b) {
	case 1:
		return uint64(b[0])
	case 2:
		return uint64(m.order.Uint16(b))
	case 4:
		return uint64(m.order.Uint32(b))
	}
	return m.order.Uint64(b)
}

// Field is the values of a tag.
type Field struct {
	image  Image
	data   []byte
	size   int
	double bool
}

// fieldSizes has the types that grids use: bytes, text, unsigned integers and doubles.
var fieldSizes = map[uint16]int{1: 1, 2: 1, 3: 2, 4: 4, 12: 8, 16: 8}

func (m Image) field(entry []byte) (f Field, ok bool) {
	kind := m.order.Uint16(entry[2:])
	count, value := m.unsigned(entry[4:][:m.word]), entry[4+m.word:][:m.word]
	f = Field{image: m, size: fieldSizes[kind], double: kind == 12}
	switch size := count * uint64(f.size); {
	case count > uint64(len(m.file)):
		return f, f.size == 0
	case size <= uint64(m.word):
		f.data, ok = value[:size], true
	default:
		f.data, ok = m.slice(m.unsigned(value), size)
	}
	return f, ok
}

// complete keeps a tag that is cut off from passing for one that is absent.
func (m Image) complete() bool {
	for entry := m.entries; len(entry) > 0; entry = entry[4+2*m.word:] {
		if _, ok := m.field(entry); !ok {
			return false
		}
	}
	return true
}

// Field returns the values of a tag, which are none if it is absent.
func (m Image) Field(tag uint16) Field {
	for entry := m.entries; len(entry) > 0; entry = entry[4+2*m.word:] {
		if m.order.Uint16(entry) == tag {
			f, _ := m.field(entry)
			return f
		}
	}
	return Field{}
}

// Len returns the number of values.
func (f Field) Len() int { return len(f.data) / max(f.size, 1) }

// Float returns value i, or NaN if there is none.
func (f Field) Float(i int) float64 {
	if i >= f.Len() {
		return math.NaN()
	}
	bits := f.image.unsigned(f.data[i*f.size:][:f.size])
	if f.double {
		return math.Float64frombits(bits)
	}
	return float64(bits)
}

// Int returns value i, at most the largest int32, or absent if there is none.
func (f Field) Int(i, absent int) int {
	if v := f.Float(i); v >= 0 {
		return int(min(v, math.MaxInt32))
	}
	return absent
}

// Text returns the values as text.
func (f Field) Text() string { return strings.TrimRight(string(f.data), "\x00") }
