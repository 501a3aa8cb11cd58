package grid

// Every grid is read in blocks, of which only the latest are kept. So a grid
// may lie in a database, and gives the same bits there as from its file.

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/pgtrans/pgtrans/geodesy"
)

// BlockCells is the side of a block. Neighbouring blocks both have the nodes on
// their border, so that a cell needs one block.
const BlockCells = 32

// keptBlocks are about 33 MiB of shifts, or four million nodes.
const keptBlocks = 4000

// Sheet is the geometry of a subgrid, in arc seconds, east and north positive.
type Sheet struct {
	Parent           int // the index of the sheet that this one refines, or -1
	West, South      float64
	LonStep, LatStep float64
	Columns, Rows    int
}

func blocksFor(nodes int) int { return (nodes + BlockCells - 2) / BlockCells }

// Blocks returns the number of blocks, which count row by row from the south-west corner.
func (s Sheet) Blocks() int { return blocksFor(s.Columns) * blocksFor(s.Rows) }

// window returns the south-west node of a block and its numbers of nodes.
func (s Sheet) window(block int) (i, j, columns, rows int) {
	i, j = block%blocksFor(s.Columns)*BlockCells, block/blocksFor(s.Columns)*BlockCells
	return i, j, min(BlockCells+1, s.Columns-i), min(BlockCells+1, s.Rows-j)
}

// BlockSource returns the nodes of a block, row by row from its south-west corner.
// A node is a height in metres, or the shifts of longitude and latitude in arc
// seconds. NaN stands for no data. It must be safe for concurrent use.
type BlockSource func(sheet, block int) ([]float32, error)

// Raster is a grid of shifts or heights. With shifts it is a [geodesy.Step] on degrees that leaves Z alone.
type Raster struct {
	bands  int
	sheets []sheet
	roots  []*sheet
	source BlockSource

	mu     sync.Mutex
	kept   []*atomic.Pointer[block]
	oldest int
}

type sheet struct {
	lattice
	spec           Sheet
	number, across int
	children       []*sheet
	blocks         []atomic.Pointer[block]
}

type block struct {
	values []float32
	stride int // from a node to the one north of it
}

// NewRaster returns a grid with one band, for heights, or two, for shifts.
func NewRaster(bands int, sheets []Sheet, source BlockSource) (*Raster, error) {
	if len(sheets) == 0 || len(sheets) > MaxSubgrids {
		return nil, fmt.Errorf("a grid has 1 to %d subgrids, not %d", MaxSubgrids, len(sheets))
	} else if bands != 1 && bands != 2 {
		return nil, fmt.Errorf("a grid has one band or two, not %d", bands)
	}
	r, nodes := &Raster{bands: bands, sheets: make([]sheet, len(sheets)), source: source}, 0.0
	for i, spec := range sheets {
		l, ok := newLattice(spec.West, spec.South, spec.LonStep, spec.LatStep, spec.Columns, spec.Rows)
		if !ok || spec.Parent >= len(sheets) {
			return nil, fmt.Errorf("subgrid %d: %w", i+1, errNoLattice)
		}
		if nodes += float64(spec.Columns) * float64(spec.Rows); nodes*float64(bands) > 2*maxValues {
			return nil, errors.New("the grid has too many nodes")
		}
		g := &r.sheets[i]
		g.lattice, g.spec, g.number, g.across, g.blocks = l, spec, i, blocksFor(spec.Columns), make([]atomic.Pointer[block], spec.Blocks())
		if spec.Parent < 0 {
			r.roots = append(r.roots, g)
		} else {
			r.sheets[spec.Parent].children = append(r.sheets[spec.Parent].children, g)
		}
	}
	reached := append([]*sheet(nil), r.roots...)
	for i := 0; i < len(reached); i++ {
		reached = append(reached, reached[i].children...)
	}
	if len(reached) != len(sheets) {
		return nil, errors.New("some subgrids are their own ancestors")
	}
	return r, nil
}

var errNoLattice = errors.New("its extent and spacing do not describe at least 2 by 2 nodes on the globe")

// cutFrom makes blocks of a grid that is in memory. node appends the values of one node.
func cutFrom(sheets []Sheet, node func(values []float32, sheet, i, j int) []float32) BlockSource {
	return func(sheet, block int) (values []float32, _ error) {
		left, bottom, columns, rows := sheets[sheet].window(block)
		for k := range columns * rows {
			values = node(values, sheet, left+k%columns, bottom+k/columns)
		}
		return values, nil
	}
}

// Bands returns 1 for heights and 2 for shifts.
func (r *Raster) Bands() int { return r.bands }

// Sheets returns the geometry of the subgrids.
func (r *Raster) Sheets() []Sheet {
	sheets := make([]Sheet, len(r.sheets))
	for i := range sheets {
		sheets[i] = r.sheets[i].spec
	}
	return sheets
}

// Block is the grid's [BlockSource].
func (r *Raster) Block(sheet, block int) ([]float32, error) { return r.source(sheet, block) }

// fetch holds no lock while it waits. Goroutines that race get the same values.
func (r *Raster) fetch(g *sheet, number int) (*block, error) {
	values, err := r.source(g.number, number)
	if err != nil {
		return nil, err
	}
	_, _, columns, rows := g.spec.window(number)
	if len(values) != columns*rows*r.bands {
		return nil, fmt.Errorf("the grid is damaged: block %d of subgrid %d has %d values for %d by %d nodes", number, g.number, len(values), columns, rows)
	}
	b, slot := &block{values, columns * r.bands}, &g.blocks[number]
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case slot.Swap(b) != nil:
	case len(r.kept) < keptBlocks:
		r.kept = append(r.kept, slot)
	default:
		r.kept[r.oldest].Store(nil)
		r.kept[r.oldest], r.oldest = slot, (r.oldest+1)%keptBlocks
	}
	return b, nil
}

// interpolate returns the values at a position that g contains. They are NaN in a gap.
func (r *Raster) interpolate(g *sheet, lon, lat float64) (first, second float64, err error) {
	i, j, u, v := g.cell(lon, lat)
	number := int(j/BlockCells)*g.across + int(i/BlockCells)
	b := g.blocks[number].Load()
	if b == nil {
		if b, err = r.fetch(g, number); err != nil {
			return 0, 0, err
		}
	}
	south := b.values[int(j%BlockCells)*b.stride+int(i%BlockCells)*r.bands:]
	north := south[b.stride:]
	if r.bands == 1 {
		return bilinear(south[0], south[1], north[0], north[1], u, v), 0, nil
	}
	south, north = south[:4], north[:4]
	return bilinear(south[0], south[2], north[0], north[2], u, v), bilinear(south[1], south[3], north[1], north[3], u, v), nil
}

// At returns the height in metres at a longitude and latitude in degrees.
func (r *Raster) At(longitude, latitude float64) (float64, error) {
	g, lon, lat := r.find(longitude*3600, latitude*3600)
	if g == nil {
		return 0, &OutsideError{Longitude: longitude, Latitude: latitude}
	}
	h, _, err := r.interpolate(g, lon, lat)
	if math.IsNaN(h) {
		return 0, &OutsideError{Longitude: longitude, Latitude: latitude, Gap: true}
	}
	return h, err
}

// Forward shifts a position by the finest subgrid that covers it.
func (r *Raster) Forward(p geodesy.Point) (geodesy.Point, error) {
	g, lon, lat := r.find(p.X*3600, p.Y*3600)
	if g == nil {
		return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y}
	}
	dLon, dLat, err := r.interpolate(g, lon, lat)
	if math.IsNaN(dLon + dLat) {
		return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y, Gap: true}
	}
	return geodesy.Point{X: p.X + dLon/3600, Y: p.Y + dLat/3600, Z: p.Z}, err
}

// Inverse finds the position that [Raster.Forward] takes to p, by fixed-point
// iteration to 1e-8 arc seconds (0.3 µm).
func (r *Raster) Inverse(p geodesy.Point) (geodesy.Point, error) {
	const tolerance, maxSteps = 1e-8, 50
	var dLon, dLat float64
	for range maxSteps {
		g, lon, lat := r.find(float64(p.X*3600)-dLon, float64(p.Y*3600)-dLat)
		inside := g != nil
		if !inside {
			// The image of a point near the border can lie beyond it.
			if g, lon, lat = r.nearest(lon, lat); g == nil {
				return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y}
			}
		}
		nextLon, nextLat, err := r.interpolate(g, lon, lat)
		if err != nil {
			return geodesy.Point{}, err
		}
		settled := math.Abs(nextLon-dLon) < tolerance && math.Abs(nextLat-dLat) < tolerance
		dLon, dLat = nextLon, nextLat
		if math.IsNaN(dLon+dLat) || settled && !inside {
			return geodesy.Point{}, &OutsideError{Longitude: p.X, Latitude: p.Y, Gap: inside}
		}
		if settled {
			return geodesy.Point{X: p.X - dLon/3600, Y: p.Y - dLat/3600, Z: p.Z}, nil
		}
	}
	return geodesy.Point{}, fmt.Errorf("the grid cannot be reversed at longitude %.6f, latitude %.6f: its shifts jump there", p.X, p.Y)
}

// find returns the finest subgrid at a position, and the position as that subgrid counts it.
func (r *Raster) find(lon, lat float64) (*sheet, float64, float64) {
	for _, g := range r.roots {
		if l := g.unwrap(lon); g.contains(l, lat) {
			return g.finest(l, lat), l, lat
		}
	}
	return nil, lon, lat
}

func (g *sheet) finest(lon, lat float64) *sheet {
	for k := 0; k < len(g.children); k++ {
		if child := g.children[k]; child.contains(lon, lat) {
			g, k = child, -1
		}
	}
	return g
}

// nearest is find for the closest position that the grid covers. It returns nil for NaN.
func (r *Raster) nearest(lon, lat float64) (best *sheet, bestLon, bestLat float64) {
	shortest := math.Inf(1)
	for _, g := range r.roots {
		l := g.unwrap(lon)
		x, y := g.clamp(l, lat)
		if d := math.Abs(x-l) + math.Abs(y-lat); d < shortest {
			shortest, best, bestLon, bestLat = d, g.finest(x, y), x, y
		}
	}
	return best, bestLon, bestLat
}
