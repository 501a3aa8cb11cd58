package grid

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// A GTX file has a header of four doubles (south, west, latitude step,
// longitude step, in degrees) and two integers (rows, columns), and then a
// float per node, row by row from the south-west corner.
const (
	gtxHeaderSize = 40
	gtxNoData     = float32(-88.8888)
)

// Surface is a grid of heights, such as the geoid above an ellipsoid.
type Surface struct {
	lattice
	heights []float32 // NaN where there is no data
}

// ParseGTX reads a GTX file. The format is big-endian and has no signature, so
// the header has to agree with the file's size.
func ParseGTX(data []byte) (*Surface, error) {
	if err := checkSize(data); err != nil {
		return nil, err
	}
	if len(data) < gtxHeaderSize {
		return nil, errors.New("not a GTX file: it is shorter than the header")
	}
	order := binary.BigEndian
	seconds := func(i int) float64 { return math.Float64frombits(order.Uint64(data[8*i:])) * 3600 }
	rows, columns := int(order.Uint32(data[32:])), int(order.Uint32(data[36:]))
	l, ok := newLattice(seconds(1), seconds(0), seconds(3), seconds(2), columns, rows)
	if !ok {
		return nil, errors.New("not a GTX file: its header does not describe at least 2 by 2 nodes on the globe")
	}
	nodes := data[gtxHeaderSize:]
	if have := len(nodes) / 4; have/columns < rows {
		return nil, fmt.Errorf("the GTX file is cut short: it has %d values for %d by %d nodes", have, columns, rows)
	} else if have >= 2*rows*columns {
		return nil, errors.New("the GTX file is twice as long as its header says; if it holds doubles, rewrite it with gdal_translate -of GTX -ot Float32")
	}
	// A global grid leaves out the last meridian, which is the first again.
	if math.Abs(float64(columns)*seconds(3)-fullCircle) < 1e-3 {
		l.columns, l.east = columns+1, l.west+fullCircle
	}
	s := &Surface{lattice: l, heights: make([]float32, rows*l.columns)}
	for j := range rows {
		for i := range l.columns {
			h := math.Float32frombits(order.Uint32(nodes[4*(j*columns+i%columns):]))
			// Publishers also mark gaps with values such as -32768 or 9999.
			if h == gtxNoData || !(h >= -1000 && h <= 1000) {
				h = float32(math.NaN())
			}
			s.heights[j*l.columns+i] = h
		}
	}
	return s, nil
}

// At returns the height in metres at a longitude and latitude in degrees.
func (s *Surface) At(longitude, latitude float64) (float64, error) {
	lon, lat := s.unwrap(longitude*3600), latitude*3600
	if !s.contains(lon, lat) {
		return 0, &OutsideError{Longitude: longitude, Latitude: latitude}
	}
	node, u, v := s.cell(lon, lat)
	h := bilinear(s.heights[node], s.heights[node+1], s.heights[node+s.columns], s.heights[node+s.columns+1], u, v)
	if math.IsNaN(h) {
		return 0, &OutsideError{Longitude: longitude, Latitude: latitude, Gap: true}
	}
	return h, nil
}
