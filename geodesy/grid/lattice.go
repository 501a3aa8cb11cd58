package grid

import "math"

// edge, in arc seconds, is how far outside a point may lie and still count as
// on the border: 0.03 mm, which covers the rounding of a round trip.
const edge = 1e-6

const fullCircle = 360 * 3600

// lattice is the geometry of a grid in arc seconds, east and north positive.
type lattice struct {
	west, south, east, north float64
	perLon, perLat           float64 // cells per arc second
	columns, rows            int
}

func newLattice(west, south, lonStep, latStep float64, columns, rows int) (l lattice, ok bool) {
	l = lattice{
		west: west, south: south, east: west + float64(lonStep*float64(columns-1)), north: south + float64(latStep*float64(rows-1)),
		perLon: 1 / lonStep, perLat: 1 / latStep, columns: columns, rows: rows,
	}
	if isFullCircle(l.east - west) {
		l.east = west + fullCircle
	}
	// Written so that a NaN fails. Some global grids reach a little past the poles.
	return l, columns >= 2 && rows >= 2 && lonStep > 10*edge && latStep > 10*edge &&
		l.west >= -fullCircle && l.east <= 2*fullCircle && l.south >= -91*3600 && l.north <= 91*3600
}

func isFullCircle(seconds float64) bool { return math.Abs(seconds-fullCircle) < 1e-3 }

// closeCircle gives a global grid its last meridian, which files leave out because it is the first again.
func (s *Sheet) closeCircle() {
	if isFullCircle(float64(float64(s.Columns) * s.LonStep)) {
		s.Columns++
	}
}

func (s Sheet) east() float64  { return s.West + float64(s.LonStep*float64(s.Columns-1)) }
func (s Sheet) north() float64 { return s.South + float64(s.LatStep*float64(s.Rows-1)) }

func (l *lattice) contains(lon, lat float64) bool {
	return lon >= l.west-edge && lon <= l.east+edge && lat >= l.south-edge && lat <= l.north+edge
}

// unwrap returns the longitude that is nearest to the grid, give or take a full circle.
func (l *lattice) unwrap(lon float64) float64 {
	if lon >= l.west-edge && lon <= l.east+edge {
		return lon
	}
	return lon - fullCircle*math.Round((lon-(l.west+l.east)/2)/fullCircle)
}

func (l *lattice) clamp(lon, lat float64) (float64, float64) {
	return min(max(lon, l.west), l.east), min(max(lat, l.south), l.north)
}

// cell returns the south-west node of the cell around a contained point, and
// the point's place in it from 0 to 1.
func (l *lattice) cell(lon, lat float64) (column, row uint, u, v float64) {
	u, v = float64((lon-l.west)*l.perLon), float64((lat-l.south)*l.perLat)
	i, j := min(int(u), l.columns-2), min(int(v), l.rows-2)
	return uint(i), uint(j), u - float64(i), v - float64(j)
}

// bilinear rounds each product, so that no compiler fuses it with the sum and
// every processor gives the same bits.
func bilinear(sw, se, nw, ne float32, u, v float64) float64 {
	south := float64(sw) + float64(u*(float64(se)-float64(sw)))
	north := float64(nw) + float64(u*(float64(ne)-float64(nw)))
	return south + float64(v*(north-south))
}
