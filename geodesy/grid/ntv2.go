package grid

// An NTv2 file is a sequence of 16-byte records, each a label of eight
// characters and a value: 11 for the file, then for each subgrid 11 more and
// one per node. Longitudes are positive to the west, and so rows run from east
// to west. Labels differ between publishers (SYSTEM_F, DATUM_F), so only the
// position of a record counts.

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
)

const (
	recordSize    = 16
	headerRecords = 11
	headerSize    = headerRecords * recordSize
)

// IsNTv2 reports whether data starts like an NTv2 file.
func IsNTv2(data []byte) bool { return bytes.HasPrefix(data, []byte("NUM_OREC")) }

type records struct {
	data  []byte
	order binary.ByteOrder
}

func (r records) value(i int) []byte  { return r.data[i*recordSize+8:][:8] }
func (r records) integer(i int) int64 { return int64(r.order.Uint32(r.value(i))) }
func (r records) float(i int) float64 { return math.Float64frombits(r.order.Uint64(r.value(i))) }
func (r records) text(i int) string   { return strings.Trim(string(r.value(i)), " \x00") }

// ParseNTv2 reads a binary NTv2 file (.gsb) of either byte order. Whatever
// follows the last subgrid is ignored.
func ParseNTv2(data []byte) (*Shift, error) {
	if err := checkSize(data); err != nil {
		return nil, err
	}
	if !IsNTv2(data) {
		return nil, errors.New("not an NTv2 file: it does not start with NUM_OREC")
	}
	if len(data) < headerSize {
		return nil, errors.New("the NTv2 file is cut short in its header")
	}
	r := records{data, binary.LittleEndian}
	if r.integer(0) != headerRecords {
		r.order = binary.BigEndian
	}
	if r.integer(0) != headerRecords || r.integer(1) != headerRecords {
		return nil, errors.New("not a binary NTv2 file with headers of 11 records; for a text grid (.gsa), get the publisher's .gsb")
	}
	unit := map[string]float64{"SECONDS": 1, "MINUTES": 60, "DEGREES": 3600}[strings.ToUpper(r.text(3))]
	if unit == 0 {
		return nil, fmt.Errorf("the NTv2 file has the unknown unit %q", r.text(3))
	}
	count := r.integer(2)
	if count < 1 || count > MaxSubgrids {
		return nil, fmt.Errorf("the NTv2 file declares %d subgrids; the limit is 1 to %d", count, MaxSubgrids)
	}
	from, to := Frame{r.text(5), r.float(7), r.float(8)}, Frame{r.text(6), r.float(9), r.float(10)}
	r.data = r.data[headerSize:]
	subgrids := make([]Subgrid, count)
	for i := range subgrids {
		var err error
		if subgrids[i], err = r.next(unit); err != nil {
			return nil, fmt.Errorf("NTv2 subgrid %d of %d: %w", i+1, count, err)
		}
	}
	// Ignoring a subgrid would silently put its coarser parent in its place.
	if bytes.HasPrefix(r.data, []byte("SUB_NAME")) {
		return nil, fmt.Errorf("the NTv2 file holds more than the %d subgrids that it declares", count)
	}
	return NewShift(from, to, subgrids...)
}

// next consumes one subgrid.
func (r *records) next(unit float64) (Subgrid, error) {
	if len(r.data) < headerSize {
		return Subgrid{}, errors.New("the file is cut short")
	}
	if !bytes.HasPrefix(r.data, []byte("SUB_NAME")) {
		return Subgrid{}, errors.New("its header does not start with SUB_NAME")
	}
	g := Subgrid{
		Name: r.text(0), Parent: r.text(1),
		South: r.float(4) * unit, West: -r.float(7) * unit, LatStep: r.float(8) * unit, LonStep: r.float(9) * unit,
	}
	if strings.EqualFold(g.Parent, "NONE") {
		g.Parent = ""
	}
	rows, columns := (r.float(5)-r.float(4))/r.float(8)+1, (r.float(7)-r.float(6))/r.float(9)+1
	count := r.integer(10)
	whole := func(n float64) bool { return n > 0.5 && math.Abs(n-math.Round(n)) < 1e-3 }
	if !whole(rows) || !whole(columns) || math.Round(rows)*math.Round(columns) != float64(count) {
		return g, fmt.Errorf("its extent and spacing give %.6g by %.6g nodes, but it declares %d", columns, rows, count)
	}
	nodes := r.data[headerSize:]
	if have := int64(len(nodes) / recordSize); have < count {
		return g, fmt.Errorf("the file is cut short after %d of %d nodes", have, count)
	}
	g.Rows, g.Columns = int(math.Round(rows)), int(math.Round(columns))
	g.Offsets = make([]Offset, count)
	for i := range g.Offsets {
		node := nodes[g.mirror(i)*recordSize:]
		g.Offsets[i] = Offset{
			Latitude:  math.Float32frombits(r.order.Uint32(node)) * float32(unit),
			Longitude: -math.Float32frombits(r.order.Uint32(node[4:])) * float32(unit),
		}
	}
	r.data = nodes[count*recordSize:]
	return g, nil
}

// mirror converts between the index of a node in Offsets and in the file.
func (g *Subgrid) mirror(i int) int { return i + g.Columns - 1 - 2*(i%g.Columns) }

// NTv2 returns the grid as a little-endian NTv2 file. The accuracy of the nodes is written as 0.
func (s *Shift) NTv2() []byte {
	var b []byte
	order := binary.LittleEndian
	pad := func(s string) { b = append(b, (s + "        ")[:8]...) }
	text := func(label, v string) { pad(label); pad(v) }
	integer := func(label string, v int) { pad(label); b = order.AppendUint64(b, uint64(v)) }
	float := func(label string, v float64) { pad(label); b = order.AppendUint64(b, math.Float64bits(v)) }

	integer("NUM_OREC", headerRecords)
	integer("NUM_SREC", headerRecords)
	integer("NUM_FILE", len(s.subgrids))
	text("GS_TYPE", "SECONDS")
	text("VERSION", "NTv2.0")
	text("SYSTEM_F", s.from.Name)
	text("SYSTEM_T", s.to.Name)
	float("MAJOR_F", s.from.SemiMajor)
	float("MINOR_F", s.from.SemiMinor)
	float("MAJOR_T", s.to.SemiMajor)
	float("MINOR_T", s.to.SemiMinor)
	for i := range s.subgrids {
		g := &s.subgrids[i]
		text("SUB_NAME", g.Name)
		text("PARENT", cmp.Or(g.Parent, "NONE"))
		text("CREATED", "")
		text("UPDATED", "")
		float("S_LAT", g.South)
		float("N_LAT", g.sheet().north())
		float("E_LONG", -g.sheet().east())
		float("W_LONG", -g.West)
		float("LAT_INC", g.LatStep)
		float("LONG_INC", g.LonStep)
		integer("GS_COUNT", len(g.Offsets))
		for j := range g.Offsets {
			o := g.Offsets[g.mirror(j)]
			b = order.AppendUint32(b, math.Float32bits(o.Latitude))
			b = order.AppendUint32(b, math.Float32bits(-o.Longitude))
			b = order.AppendUint64(b, 0)
		}
	}
	integer("END", 0)
	return b
}
