package geodesy

// The fast path of a leg. The source plane is cut into a fixed lattice of
// cells, and each cell gets a polynomial when a coordinate first falls into it.
//
// A result must not depend on what was transformed before, so a coordinate can
// never take the exact path merely because its tile is not there yet. Evicting
// tiles would then make scattered points rebuild them without end. Instead the
// lattice is a window of fixed size, in which tiles stay, and outside which
// the exact path is taken.

import (
	"math"
	"sync/atomic"
)

// latticeCells is the side of the window: 1,600 to 3,100 km, and 2.7 MB if full.
const latticeCells = 96

type latticeRow [latticeCells]atomic.Pointer[tile]

type lattice struct {
	x, y latticeAxis
	rows [latticeCells]atomic.Pointer[latticeRow]
}

// latticeAxis has a size that is a power of two, so that a coordinate's cell
// is found without rounding and agrees with the limits of the cell's tile.
type latticeAxis struct {
	size, perUnit float64
	first         int // the window's first cell, counted from the origin
}

func newLatticeAxis(size, middle float64) latticeAxis {
	return latticeAxis{size, 1 / size, int(math.Floor(middle/size)) - latticeCells/2}
}

// cell is arbitrary for NaN and huge values, which no tile contains.
func (a *latticeAxis) cell(v float64) (int, bool) {
	cell := int(v * a.perUnit)
	if v < float64(cell)*a.size {
		cell--
	}
	cell -= a.first
	return cell, uint(cell) < latticeCells
}

func (a *latticeAxis) limits(cell int) (low, high float64) {
	return float64(float64(a.first+cell) * a.size), float64(float64(a.first+cell+1) * a.size)
}

// newLattice returns nil if the leg cannot use tiles.
func newLattice(l *leg) *lattice {
	from := l.from
	if from.kind == Local || l.solid(false) {
		return nil
	}
	if l.set != nil && l.set.area != nil && l.set.area.cosHalfWidth < 0 {
		return nil // what such an area leaves out can be too thin for a tile's probes to find
	}
	lon, lat := l.heartland()
	if from.kind == Geographic {
		return &lattice{x: newLatticeAxis(0.25, (lon-from.lon0)/from.unit), y: newLatticeAxis(0.25, lat/from.unit)}
	}
	x, y := from.projection.forward(fromDegrees(lon-from.lon0), fromDegrees(lat))
	_, exp := math.Frexp(1 / from.unit)
	size := math.Ldexp(1, 14+exp) // 32,768 for metres
	if l.to.kind == Geographic || l.to.name == "webmerc" {
		size /= 2 // meridians and parallels bend more than the axes of another projection
	}
	return &lattice{
		x: newLatticeAxis(size, (x+from.falseEasting)/from.unit),
		y: newLatticeAxis(size, (y+from.falseNorthing)/from.unit),
	}
}

// heartland guesses where the leg will be used, in degrees: central Europe,
// unless a projection, a datum or the set's area says otherwise.
func (l *leg) heartland() (lon, lat float64) {
	if l.middle != nil {
		return l.middle.lon.degrees(), l.middle.lat.degrees()
	}
	lon, lat = 10, 50
	for _, s := range []*System{l.to, l.from} {
		if s.kind != Projected || s.name == "webmerc" {
			continue
		}
		lon = s.lon0
		switch {
		case s.name == "lcc":
			lat = (s.lat1 + s.lat2) / 2
		case s.lat0 != 0:
			lat = s.lat0
		case s.falseNorthing == 10e6:
			lat = -30
		}
	}
	regions := []*region{l.from.region, l.to.region}
	if l.set != nil {
		regions = append(regions, l.set.area)
	}
	for _, r := range regions {
		if r != nil {
			lon, lat = min(max(lon, r.box.West), r.box.East), min(max(lat, r.box.South), r.box.North)
		}
	}
	return lon, lat
}

// tileAt returns the tile of the cell that (x, y) is in. The tile may cover
// only a part of its cell, or none.
func (l *leg) tileAt(x, y float64) *tile {
	if l.lattice == nil {
		return l.only
	}
	i, inX := l.lattice.x.cell(x)
	j, inY := l.lattice.y.cell(y)
	if !inX || !inY {
		return noTile
	}
	if row := l.lattice.rows[j].Load(); row != nil {
		if t := row[i].Load(); t != nil {
			return t
		}
	}
	return l.addTile(i, j)
}

// addTile needs no lock: goroutines that race build the same bits.
func (l *leg) addTile(i, j int) *tile {
	row := &l.lattice.rows[j]
	if row.Load() == nil {
		row.CompareAndSwap(nil, new(latticeRow))
	}
	var cell rectangle
	cell.minX, cell.maxX = l.lattice.x.limits(i)
	cell.minY, cell.maxY = l.lattice.y.limits(j)
	t := l.buildTile(cell)
	row.Load()[i].Store(t)
	return t
}
