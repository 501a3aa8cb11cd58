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
type Surface struct{ *Raster }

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
	if _, ok := newLattice(seconds(1), seconds(0), seconds(3), seconds(2), columns, rows); !ok {
		return nil, errors.New("not a GTX file: its header does not describe at least 2 by 2 nodes on the globe")
	}
	nodes := data[gtxHeaderSize:]
	if have := len(nodes) / 4; have/columns < rows {
		return nil, fmt.Errorf("the GTX file is cut short: it has %d values for %d by %d nodes", have, columns, rows)
	} else if have >= 2*rows*columns {
		return nil, errors.New("the GTX file is twice as long as its header says; if it holds doubles, rewrite it with gdal_translate -of GTX -ot Float32")
	}
	sheets := []Sheet{{Parent: -1, West: seconds(1), South: seconds(0), LonStep: seconds(3), LatStep: seconds(2), Columns: columns, Rows: rows}}
	sheets[0].closeCircle()
	heights := make([]float32, rows*columns)
	for k := range heights {
		// Publishers also mark gaps with values such as -32768 or 9999.
		if heights[k] = math.Float32frombits(order.Uint32(nodes[4*k:])); heights[k] == gtxNoData || !(math.Abs(float64(heights[k])) <= maxHeight) {
			heights[k] = noValue
		}
	}
	raster, err := NewRaster(1, sheets, cutFrom(sheets, func(values []float32, _, i, j int) []float32 { return append(values, heights[j*columns+i%columns]) }))
	if err != nil {
		return nil, err
	}
	return &Surface{raster}, nil
}
