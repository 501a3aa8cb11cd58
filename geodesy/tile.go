package geodesy

// A tile replaces a leg by two polynomials of total degree 4 over a rectangle.
// They are the Chebyshev interpolant on 5 × 5 nodes without its terms of higher
// degree, and are kept only if they match the exact path at 16 other points.

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/portable"
)

const (
	tileOrder = 5 // the degree plus one
	tileTerms = tileOrder * (tileOrder + 1) / 2
	// tileTolerance is half of what is promised, in metres. The rest is for
	// the points between those that are checked.
	tileTolerance = 0.5e-6
)

// tile is also read by tile_amd64.s.
type tile struct {
	bounds rectangle
	centre [2]float64
	// terms has the coefficients of X and Y in u and v, the offsets from the
	// centre, in the order in which Horner's rule needs them: falling powers of
	// v, and within each falling powers of u.
	terms [tileTerms][2]float64
}

var (
	noTile    = &tile{}
	localTile = &tile{bounds: rectangle{-maxLocal, -maxLocal, maxLocal, maxLocal}}
)

// evalPortable transforms vertices from the start of flat for as long as they
// are in the tile, and returns the number of ordinates that it passed. The
// vector version does the same operations in the same order.
func (t *tile) evalPortable(flat []float64, stride int) int {
	c := &t.terms
	i := 0
	for ; i+1 < len(flat) && t.bounds.contains(flat[i], flat[i+1]); i += stride {
		u, v := flat[i]-t.centre[0], flat[i+1]-t.centre[1]
		for k := range 2 {
			v3 := float64(c[1][k]*u) + c[2][k]
			v2 := float64((float64(c[3][k]*u)+c[4][k])*u) + c[5][k]
			v1 := float64((float64((float64(c[6][k]*u)+c[7][k])*u)+c[8][k])*u) + c[9][k]
			v0 := float64((float64((float64((float64(c[10][k]*u)+c[11][k])*u)+c[12][k])*u)+c[13][k])*u) + c[14][k]
			flat[i+k] = float64((float64((float64((float64(c[0][k]*v)+v3)*v)+v2)*v)+v1)*v) + v0
		}
	}
	return i
}

func (l *leg) buildTile(cell rectangle) *tile {
	bounds, ok := l.validPart(cell)
	if !ok {
		return noTile
	}
	t := &tile{bounds: bounds}
	if l.slides || t.fit(l) && t.matches(l) {
		return t
	}
	return noTile
}

// probe reports whether the leg takes (x, y). Coordinates that look like
// degrees are a hole too small to find by sampling, so it keeps clear of them.
func (l *leg) probe(x, y float64) bool {
	nearHole := func(s *System, p Point) bool { return max(math.Abs(p.X), math.Abs(p.Y)) < 50e3 && s.zoned() }
	p := Point{X: x, Y: y}
	q, f := l.exact(p, false)
	return f == noFault && !nearHole(l.from, p) && !nearHole(l.to, q)
}

// validPart returns a large rectangle in the cell in which the leg refuses
// nothing. The limits of ranges and areas are all but straight at this scale,
// so it is enough to probe a grid that reaches a margin beyond the rectangle.
func (l *leg) validPart(cell rectangle) (rectangle, bool) {
	const last = 8
	marginX, marginY := float64((cell.maxX-cell.minX)/128), float64((cell.maxY-cell.minY)/128)
	x := func(i int) float64 { return cell.minX + float64(marginX*(float64(float64(i)*(130./last))-1)) }
	y := func(j int) float64 { return cell.minY + float64(marginY*(float64(float64(j)*(130./last))-1)) }

	valid := 0
	for k := range 9 {
		if l.probe(x(k%3*last/2), y(k/3*last/2)) {
			valid++
		}
	}
	if valid == 9 {
		return cell, true
	}

	// run[i] counts the valid nodes in a column that end at the current row.
	var run [last + 1]int
	var best rectangle
	bestArea := 0
	for j := range last + 1 {
		for i := range last + 1 {
			if run[i]++; !l.probe(x(i), y(j)) {
				run[i] = 0
			}
			rows := run[i]
			for left := i; left >= 0 && run[left] > 0; left-- {
				rows = min(rows, run[left])
				if area := (i - left) * (rows - 1); area > bestArea {
					bestArea = area
					best = rectangle{x(left) + marginX, y(j-rows+1) + marginY, x(i) - marginX, y(j) - marginY}
				}
			}
		}
	}
	return best, bestArea > 0
}

var (
	// chebyshevNodes are the zeros of T₅.
	chebyshevNodes = [tileOrder]float64{-0.9510565162951535, -0.5877852522924731, 0, 0.5877852522924731, 0.9510565162951535}
	// chebyshevPowers[k] are the coefficients of Tₖ.
	chebyshevPowers = square{{1}, {0, 1}, {-1, 0, 2}, {0, -3, 0, 4}, {1, 0, -8, 0, 8}}
	// chebyshevWeights[k][i] is the share of the value at node i in the
	// coefficient of Tₖ.
	chebyshevWeights = func() (w square) {
		for i, x := range chebyshevNodes {
			w[0][i] = 1. / tileOrder
			for k := 1; k < tileOrder; k++ {
				w[k][i] = portable.Poly(x, chebyshevPowers[k][:]) * (2. / tileOrder)
			}
		}
		return w
	}()
)

type square [tileOrder][tileOrder]float64

// bothAxes returns m·s·mᵀ, or mᵀ·s·m if transposed.
func (s *square) bothAxes(m *square, transposed bool) square {
	in := *s
	for range 2 {
		var out square
		for a := range tileOrder {
			for b := range tileOrder {
				for k := range tileOrder {
					factor := m[b][k]
					if transposed {
						factor = m[k][b]
					}
					out[b][a] += float64(factor * in[a][k])
				}
			}
		}
		in = out
	}
	return in
}

func (t *tile) fit(l *leg) bool {
	halfX, halfY := float64((t.bounds.maxX-t.bounds.minX)/2), float64((t.bounds.maxY-t.bounds.minY)/2)
	t.centre = [2]float64{t.bounds.minX + halfX, t.bounds.minY + halfY}
	middle, f := l.exact(Point{X: t.centre[0], Y: t.centre[1]}, false)
	if f != noFault {
		return false
	}
	var values [2]square // less the middle, which keeps the sums small
	for j, v := range chebyshevNodes {
		for i, u := range chebyshevNodes {
			q, f := l.exact(Point{X: t.centre[0] + float64(u*halfX), Y: t.centre[1] + float64(v*halfY)}, false)
			if f != noFault {
				return false
			}
			values[0][j][i], values[1][j][i] = q.X-middle.X, q.Y-middle.Y
		}
	}
	for k, offset := range [2]float64{middle.X, middle.Y} {
		series := values[k].bothAxes(&chebyshevWeights, false)
		for j := range tileOrder {
			clear(series[j][tileOrder-j:])
		}
		powers := series.bothAxes(&chebyshevPowers, true)
		powers[0][0] += offset
		term, scaleV := tileTerms-1, 1.0
		for j := range tileOrder {
			scale := scaleV
			for i := range tileOrder - j {
				t.terms[term][k] = powers[j][i] / scale
				term, scale = term-1, scale*halfX
			}
			scaleV *= halfY
		}
	}
	return true
}

// matches checks the corners, where the error peaks, and points between.
func (t *tile) matches(l *leg) bool {
	shares := [4]float64{0, 0.33, 0.67, 0.999999}
	for _, v := range shares {
		for _, u := range shares {
			p := Point{X: t.bounds.minX + float64(u*(t.bounds.maxX-t.bounds.minX)), Y: t.bounds.minY + float64(v*(t.bounds.maxY-t.bounds.minY))}
			want, f := l.exact(p, false)
			got := [2]float64{p.X, p.Y}
			t.evalPortable(got[:], 2)
			if f != noFault || !(l.to.distance(want, Point{X: got[0], Y: got[1]}) <= tileTolerance) {
				return false
			}
		}
	}
	return true
}
