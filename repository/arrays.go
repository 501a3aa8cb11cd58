package repository

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"

	"github.com/jackc/pgx/v5/pgtype"
)

// Batches travel as one-dimensional arrays in PostgreSQL's binary format. pgx's
// own array codec reflects and allocates for each element, which for a table of
// points takes longer than everything else that the daemon does.

// arrayHeader is the dimensions, a flag for NULLs, the element type, the length and the lower bound.
const arrayHeader = 20

// array is a binary array under construction.
type array struct {
	bytes  []byte
	length int
}

func newArray(element uint32, elements, elementBytes int) array {
	a := array{bytes: make([]byte, arrayHeader, arrayHeader+4*elements+elementBytes)}
	binary.BigEndian.PutUint32(a.bytes[0:], 1)
	binary.BigEndian.PutUint32(a.bytes[4:], 1)
	binary.BigEndian.PutUint32(a.bytes[8:], element)
	binary.BigEndian.PutUint32(a.bytes[16:], 1)
	return a
}

// open starts an element of so many bytes, or a NULL for -1.
func (a *array) open(size int) {
	a.length++
	a.bytes = binary.BigEndian.AppendUint32(a.bytes, uint32(size))
}

// add appends an element in its binary form, or a NULL for nil.
func (a *array) add(element []byte) {
	if element == nil {
		a.open(-1)
		return
	}
	a.open(len(element))
	a.bytes = append(a.bytes, element...)
}

func (a *array) addText(s string) {
	a.open(len(s))
	a.bytes = append(a.bytes, s...)
}

func (a *array) addFloat(f pgtype.Float8) {
	if !f.Valid {
		a.open(-1)
		return
	}
	a.open(8)
	a.bytes = binary.BigEndian.AppendUint64(a.bytes, math.Float64bits(f.Float64))
}

func (a *array) addInt(i pgtype.Int4) {
	if !i.Valid {
		a.open(-1)
		return
	}
	a.open(4)
	a.bytes = binary.BigEndian.AppendUint32(a.bytes, uint32(i.Int32))
}

// endsBelow reports whether the last element, which has the size of next, sorts before it byte by byte.
func (a *array) endsBelow(next []byte) bool {
	return bytes.Compare(a.bytes[len(a.bytes)-len(next):], next) < 0
}

func (a *array) parameter() parameter {
	binary.BigEndian.PutUint32(a.bytes[12:], uint32(a.length))
	return parameter{a.bytes, pgtype.BinaryFormatCode}
}

func textArray(texts []string) parameter {
	a := newArray(pgtype.TextOID, len(texts), 8*len(texts))
	for _, text := range texts {
		a.addText(text)
	}
	return a.parameter()
}

// isTrue reads a boolean in binary form. NULL is false.
func isTrue(value []byte) bool { return len(value) == 1 && value[0] != 0 }

var errArray = errors.New("the access function returned a malformed batch")

// elements splits a binary array. The elements share its memory, and NULL is nil.
func elements(encoded []byte) ([][]byte, error) {
	if len(encoded) < arrayHeader { // NULL or empty
		return nil, nil
	}
	n, rest := int(binary.BigEndian.Uint32(encoded[12:])), encoded[arrayHeader:]
	if binary.BigEndian.Uint32(encoded) != 1 || n > len(rest)/4 {
		return nil, errArray
	}
	list := make([][]byte, n)
	for i := range list {
		if len(rest) < 4 {
			return nil, errArray
		}
		size := int(int32(binary.BigEndian.Uint32(rest)))
		if rest = rest[4:]; size > len(rest) {
			return nil, errArray
		} else if size >= 0 {
			list[i], rest = rest[:size:size], rest[size:]
		}
	}
	return list, nil
}
