package ewkb

import (
	"encoding/binary"
	"fmt"
	"math"
)

const (
	bigEndianMark    = 0
	littleEndianMark = 1

	flagZ    = 0x80000000
	flagM    = 0x40000000
	flagSRID = 0x20000000

	wordSize     = 4
	ordinateSize = 8
	headerSize   = 1 + wordSize
)

// reader is a cursor over one geometry. Each part declares its own byte
// order, and no container has fields after its parts, so one flag suffices.
type reader struct {
	data      []byte
	offset    int
	bigEndian bool
}

func (r *reader) left() int { return len(r.data) - r.offset }

func (r *reader) malformed(cause string) error {
	return fmt.Errorf("%w at byte %d: %s", ErrMalformed, r.offset, cause)
}

func (r *reader) word() (uint32, error) {
	if r.left() < wordSize {
		return 0, r.malformed("the data ends early")
	}
	b := r.data[r.offset:]
	r.offset += wordSize
	if r.bigEndian {
		return binary.BigEndian.Uint32(b), nil
	}
	return binary.LittleEndian.Uint32(b), nil
}

// count reads the number of items that follow, each of at least itemSize
// bytes, and checks that the data can hold them.
func (r *reader) count(itemSize int) (int, error) {
	n, err := r.word()
	if err != nil {
		return 0, err
	}
	if int64(n)*int64(itemSize) > int64(r.left()) {
		return 0, r.malformed(fmt.Sprintf("%d items are declared, but only %d bytes follow", n, r.left()))
	}
	return int(n), nil
}

func (r *reader) header() (Header, error) {
	if r.left() < headerSize {
		return Header{}, r.malformed("the data ends early")
	}
	mark := r.data[r.offset]
	if mark != bigEndianMark && mark != littleEndianMark {
		return Header{}, r.malformed(fmt.Sprintf("%d is not a byte order", mark))
	}
	r.bigEndian = mark == bigEndianMark
	r.offset++
	word, err := r.word()
	if err != nil {
		return Header{}, err
	}
	// ISO codes add 1000 for Z, 2000 for M and 3000 for both.
	code := word &^ (flagZ | flagM | flagSRID)
	iso := code / 1000
	h := Header{
		Type:    Type(code % 1000),
		HasSRID: word&flagSRID != 0,
		HasZ:    word&flagZ != 0 || iso&1 != 0,
		HasM:    word&flagM != 0 || iso&2 != 0,
	}
	if iso > 3 || !h.Type.known() {
		return Header{}, r.malformed(fmt.Sprintf("%d is not a geometry type", code))
	}
	if h.HasSRID {
		srid, err := r.word()
		if err != nil {
			return Header{}, err
		}
		h.SRID = int(int32(srid))
	}
	return h, nil
}

// ordinates fills flat.
func (r *reader) ordinates(flat []float64) error {
	size := len(flat) * ordinateSize
	if r.left() < size {
		return r.malformed("the data ends early")
	}
	b := r.data[r.offset : r.offset+size]
	r.offset += size
	if r.bigEndian {
		for i := range flat {
			flat[i] = math.Float64frombits(binary.BigEndian.Uint64(b[i*ordinateSize:]))
		}
		return nil
	}
	for i := 0; i < len(flat) && len(b) >= ordinateSize; i++ { // the second test spares the bounds checks
		flat[i] = math.Float64frombits(binary.LittleEndian.Uint64(b))
		b = b[ordinateSize:]
	}
	return nil
}

func (r *reader) end() error {
	if r.left() > 0 {
		return r.malformed(fmt.Sprintf("%d bytes follow the geometry", r.left()))
	}
	return nil
}

// appendHeader writes h with srid in place of its own, or with none for 0.
func appendHeader(dst []byte, h Header, srid int) []byte {
	word := uint32(h.Type)
	if h.HasZ {
		word |= flagZ
	}
	if h.HasM {
		word |= flagM
	}
	dst = append(dst, littleEndianMark)
	if srid == 0 {
		return binary.LittleEndian.AppendUint32(dst, word)
	}
	return appendWord(binary.LittleEndian.AppendUint32(dst, word|flagSRID), srid)
}

func appendWord(dst []byte, n int) []byte {
	return binary.LittleEndian.AppendUint32(dst, uint32(n))
}

func appendOrdinates(dst []byte, flat []float64) []byte {
	for _, v := range flat {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
	}
	return dst
}
