package lsq

// matrix is a view of dense values, whose element i, j is at i·down + j·across.
type matrix struct {
	values       []float64
	rows, cols   int
	down, across int
}

func byRows(values []float64, rows, cols int) matrix { return matrix{values, rows, cols, cols, 1} }

func (m matrix) transposed() matrix { return matrix{m.values, m.cols, m.rows, m.across, m.down} }

// part returns the rows from first up to end.
func (m matrix) part(first, end int) matrix {
	m.values, m.rows = m.values[first*m.down:], end-first
	return m
}

// row needs a matrix that is stored by rows.
func (m matrix) row(i int) []float64 { return m.values[i*m.down:][:m.cols] }

// scratch is memory that dense steps reuse.
type scratch []float64

// zeros returns a matrix that is valid until the next call.
func (s *scratch) zeros(rows, cols int) matrix {
	if rows*cols > len(*s) {
		*s = make([]float64, 2*rows*cols)
	}
	clear((*s)[:rows*cols])
	return byRows(*s, rows, cols)
}

// A tile is the part of a product that fits the processor's registers.
const tileRows, tileCols = 4, 8

type tile [tileRows][tileCols]float64

// subtractProduct takes a·b from c, which is stored by rows.
func (s *scratch) subtractProduct(c, a, b matrix) {
	depth := a.cols
	if depth == 0 || c.rows == 0 {
		return
	}
	panels := s.zeros((b.cols+tileCols-1)/tileCols, depth*tileCols)
	for j := range b.cols {
		panel := panels.row(j / tileCols)[j%tileCols:]
		for k := range depth {
			panel[k*tileCols] = b.values[k*b.down+j*b.across]
		}
	}
	_ = a.values[(a.rows-1)*a.down+(depth-1)*a.across] // the assembly checks no bounds
	var spare tile
	for i := 0; i < c.rows; i += tileRows {
		height := min(tileRows, c.rows-i)
		var starts [tileRows]int
		for r := range starts {
			starts[r] = (i + min(r, height-1)) * a.down
		}
		for j := 0; j < c.cols; j += tileCols {
			width, panel := min(tileCols, c.cols-j), panels.row(j/tileCols)
			multiplyTile(&spare, a.values, &starts, a.across, panel)
			for r := range height {
				row := c.values[(i+r)*c.down+j:][:width]
				for k, v := range spare[r][:width] {
					row[k] -= v
				}
			}
		}
	}
}

// multiplyTilePortable multiplies the rows of a that begin at starts, and whose
// elements are step apart, by a panel of tileCols columns.
func multiplyTilePortable(t *tile, a []float64, starts *[tileRows]int, step int, panel []float64) {
	for r, at := range starts {
		var s0, s1, s2, s3, s4, s5, s6, s7 float64
		for b := panel; len(b) >= tileCols; b, at = b[tileCols:], at+step {
			v := a[at]
			s0, s1, s2, s3 = s0+v*b[0], s1+v*b[1], s2+v*b[2], s3+v*b[3]
			s4, s5, s6, s7 = s4+v*b[4], s5+v*b[5], s6+v*b[6], s7+v*b[7]
		}
		t[r] = [tileCols]float64{s0, s1, s2, s3, s4, s5, s6, s7}
	}
}
