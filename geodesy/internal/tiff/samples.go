package tiff

// An image is cut into chunks: tiles, or strips of whole rows. A chunk holds one
// band or all of them, and is compressed by itself. Chunks are unpacked a row
// at a time, so their size costs no memory.

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/image/tiff/lzw"
)

const (
	tagWidth, tagHeight, tagBits, tagCompression          = 256, 257, 258, 259
	tagStripOffsets, tagOrientation, tagBands             = 273, 274, 277
	tagRowsPerStrip, tagStripBytes, tagPlanar             = 278, 279, 284
	tagPredictor, tagTileWidth, tagTileHeight             = 317, 322, 323
	tagTileOffsets, tagTileBytes, tagFormat               = 324, 325, 339
	formatUnsigned, formatSigned, formatFloat             = 1, 2, 3
	predictorNone, predictorInteger, predictorFloat       = 1, 2, 3
	plain, packLZW, packDeflate, packOldDeflate, packBits = 1, 5, 8, 32946, 32773
	packZstd                                              = 50000

	maxSide  = 1 << 20
	maxBands = 16
)

var unreadCompressions = map[int]string{7: "JPEG", 34887: "LERC", 34925: "LZMA", 50001: "WebP", 50002: "JPEG XL"}

// Samples is how an image stores its numbers.
type Samples struct {
	Width, Height, Bands int

	image                                Image
	size, format, compression, predictor int
	chunkWidth, chunkHeight, interleaved int
	offsets, lengths                     Field
}

// Samples checks that the image's numbers can be read.
func (m Image) Samples() (*Samples, error) {
	number := func(tag uint16, absent int) int { return m.Field(tag).Int(0, absent) }
	s := &Samples{
		Width: number(tagWidth, 0), Height: number(tagHeight, 0), Bands: number(tagBands, 1), image: m, interleaved: 1,
		format: number(tagFormat, formatUnsigned), compression: number(tagCompression, plain), predictor: number(tagPredictor, predictorNone),
		chunkWidth: number(tagTileWidth, 0), chunkHeight: number(tagTileHeight, 0), offsets: m.Field(tagTileOffsets), lengths: m.Field(tagTileBytes),
	}
	if s.chunkWidth == 0 {
		s.chunkWidth, s.chunkHeight = s.Width, min(s.Height, number(tagRowsPerStrip, s.Height))
		s.offsets, s.lengths = m.Field(tagStripOffsets), m.Field(tagStripBytes)
	}
	if number(tagPlanar, 1) == 1 {
		s.interleaved = s.Bands
	}
	if s.compression == plain || s.compression == packBits {
		s.predictor = predictorNone // as in libtiff, whatever the tag says
	}
	bits := number(tagBits, 1)
	s.size = bits / 8
	switch {
	case min(s.Width, s.Height, s.Bands, s.chunkWidth, s.chunkHeight) < 1:
		return nil, errCutShort
	case max(s.Width, s.Height, s.chunkWidth, s.chunkHeight) > maxSide || s.Bands > maxBands:
		return nil, fmt.Errorf("the image has %d by %d nodes in %d bands; the limit is %d a side and %d bands", s.Width, s.Height, s.Bands, maxSide, maxBands)
	case !slices.Contains(map[int][]int{formatUnsigned: {8, 16, 32}, formatSigned: {8, 16, 32}, formatFloat: {32, 64}}[s.format], bits):
		return nil, fmt.Errorf("samples of %d bits in format %d are not read; integers of 8 to 32 bits, Float32 and Float64 are", bits, s.format)
	case !slices.Contains([]int{plain, packLZW, packDeflate, packOldDeflate, packBits, packZstd}, s.compression):
		return nil, fmt.Errorf("the compression %s is not read; Deflate, LZW, Zstandard and PackBits are",
			cmp.Or(unreadCompressions[s.compression], fmt.Sprint(s.compression)))
	case s.predictor < predictorNone || s.predictor > predictorFloat || s.predictor == predictorFloat && s.format != formatFloat:
		return nil, fmt.Errorf("the predictor %d is not read for these samples", s.predictor)
	case number(tagOrientation, 1) != 1:
		return nil, fmt.Errorf("the orientation %d is not read", number(tagOrientation, 1))
	case min(s.offsets.Len(), s.lengths.Len()) < s.chunks()*s.Bands/s.interleaved:
		return nil, errCutShort
	}
	return s, nil
}

func (s *Samples) across() int { return (s.Width + s.chunkWidth - 1) / s.chunkWidth }

func (s *Samples) chunks() int { return s.across() * ((s.Height + s.chunkHeight - 1) / s.chunkHeight) }

func (s *Samples) rowBytes() int { return s.chunkWidth * s.interleaved * s.size }

// Unpacked returns the bytes that reading one band has to unpack, counting a chunk as at least a kilobyte.
func (s *Samples) Unpacked() int64 {
	return int64(s.across())*int64(s.rowBytes())*int64(s.Height) + int64(s.chunks())<<10
}

// Single reports whether the samples are floating-point numbers of single precision.
func (s *Samples) Single() bool { return s.format == formatFloat && s.size == 4 }

// Read passes each sample of a band to put. Those of a chunk that a sparse file leaves out are NaN.
func (s *Samples) Read(band int, put func(column, row int, value float64)) error {
	first, lane := band*s.chunks(), 0
	if s.interleaved > 1 {
		first, lane = 0, band
	}
	u := &unpacker{}
	defer u.close()
	row, scratch := make([]byte, s.rowBytes()), make([]byte, s.rowBytes())
	for k := range s.chunks() {
		packed, ok := s.image.slice(uint64(s.offsets.Int(first+k, -1)), uint64(s.lengths.Int(first+k, -1)))
		if !ok {
			return errCutShort
		}
		left, top := k%s.across()*s.chunkWidth, k/s.across()*s.chunkHeight
		r, err := u.open(s.compression, packed)
		for j := top; j < min(top+s.chunkHeight, s.Height); j++ {
			if len(packed) > 0 {
				if err == nil {
					_, err = io.ReadFull(r, row)
				}
				if err != nil {
					return fmt.Errorf("%w: in chunk %d, %w", errCutShort, first+k+1, err)
				}
				s.restore(row, scratch)
			}
			for i := range min(s.chunkWidth, s.Width-left) {
				value := math.NaN()
				if len(packed) > 0 {
					value = s.value(row[(i*s.interleaved+lane)*s.size:])
				}
				put(left+i, j, value)
			}
		}
		// Only the end of a stream has its checksum. A tile may be longer by the rows below the image.
		if len(packed) > 0 {
			rest := min(int64(top+s.chunkHeight-min(top+s.chunkHeight, s.Height))*int64(len(row)), 1<<20)
			if _, err := io.CopyN(io.Discard, r, rest+1); err != nil && u.checks(s.compression, err) {
				return fmt.Errorf("%w: in chunk %d, %w", errCutShort, first+k+1, err)
			}
		}
	}
	return nil
}

// restore undoes the predictor, and leaves the row little-endian.
func (s *Samples) restore(row, scratch []byte) {
	if s.predictor == predictorFloat { // differences of bytes, sorted into planes from the most significant down
		for i := s.interleaved; i < len(row); i++ {
			row[i] += row[i-s.interleaved]
		}
		copy(scratch, row)
		count := len(row) / s.size
		for plane := range s.size {
			for i, b := range scratch[plane*count:][:count] {
				row[i*s.size+s.size-1-plane] = b
			}
		}
		return
	}
	if s.image.order == binary.BigEndian {
		for sample := range slices.Chunk(row, s.size) {
			slices.Reverse(sample)
		}
	}
	if s.predictor == predictorInteger { // differences of samples
		for i, step := s.interleaved*s.size, s.interleaved*s.size; i < len(row); i += s.size {
			carry := 0
			for k := i; k < i+s.size; k++ {
				carry += int(row[k]) + int(row[k-step])
				row[k], carry = byte(carry), carry>>8
			}
		}
	}
}

func (s *Samples) value(b []byte) float64 {
	switch {
	case s.Single():
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(b)))
	case s.format == formatFloat:
		return math.Float64frombits(binary.LittleEndian.Uint64(b))
	}
	var bits uint32 // at the top, where the sign is
	for _, part := range b[:s.size] {
		bits = bits>>8 | uint32(part)<<24
	}
	if s.format == formatSigned {
		return float64(int32(bits) >> (32 - 8*s.size))
	}
	return float64(bits >> (32 - 8*s.size))
}

// unpacker keeps the decoders that are costly to make.
type unpacker struct {
	zlib io.ReadCloser
	zstd *zstd.Decoder
}

func (u *unpacker) open(compression int, packed []byte) (_ io.Reader, err error) {
	r := bytes.NewReader(packed)
	switch {
	case compression == plain || len(packed) == 0:
		return r, nil
	case compression == packLZW:
		return lzw.NewReader(r, lzw.MSB, 8), nil
	case compression == packBits:
		return bufio.NewReaderSize(&runReader{packed: packed}, 256), nil
	case compression == packZstd:
		if u.zstd == nil {
			if u.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(128<<20)); err != nil {
				return nil, err
			}
		}
		return u.zstd, u.zstd.Reset(r)
	}
	if old, ok := u.zlib.(zlib.Resetter); ok {
		return u.zlib, old.Reset(r, nil)
	}
	u.zlib, err = zlib.NewReader(r)
	return u.zlib, err
}

// checks reports whether an error after the last row speaks against the rows. Some writers end LZW without its mark.
func (u *unpacker) checks(compression int, err error) bool {
	return err != io.EOF && compression != packLZW //nolint:errorlint // io.CopyN returns it as it is
}

func (u *unpacker) close() {
	if u.zstd != nil {
		u.zstd.Close()
	}
}

// runReader unpacks PackBits, one run at a time, into a buffer that holds the longest.
type runReader struct{ packed []byte }

func (r *runReader) Read(p []byte) (int, error) {
	for len(r.packed) > 1 {
		n, rest := int(int8(r.packed[0])), r.packed[1:]
		switch {
		case n == -128:
			r.packed = rest
		case n < 0:
			r.packed = rest[1:]
			return copy(p, bytes.Repeat(rest[:1], 1-n)), nil
		default:
			n = min(n+1, len(rest))
			r.packed = rest[n:]
			return copy(p, rest[:n]), nil
		}
	}
	return 0, io.EOF
}
