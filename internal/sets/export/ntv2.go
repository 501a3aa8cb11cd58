package export

import (
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

// maxNodes makes a file of 16 MiB, which field controllers can still load.
const maxNodes = 1 << 20

// ntv2 samples the set on ever finer grids. It writes one subgrid, because
// not all software reads nested ones.
func (j *job) ntv2() error {
	exact, err := j.transformer(j.From.Geographic(), j.To.Geographic(), geodesy.KeepHeights)
	if err != nil {
		return err
	}
	area, err := j.area(exact)
	if err != nil {
		return err
	}
	var peaks []geodesy.Point
	if j.Set.Fit != nil {
		if peaks, err = j.controlPoints(exact.Source()); err != nil {
			return err
		}
	} else {
		area = area.grown(-0.02, -0.02) // keeps the outer nodes inside the set's area
	}
	for cells := 256.0; ; cells = min(4*cells, maxNodes*0.98) {
		g := layOut(area, exact.Source(), cells)
		shift, err := j.sample(exact, g)
		if err != nil {
			return err
		}
		if err := j.measureGrid(exact, shift, g, peaks); err != nil {
			return err
		}
		if j.Coarse = j.worst > j.aim(); j.Coarse && cells < maxNodes*0.98 {
			continue
		}
		j.File = shift.NTv2()
		j.Contents = fmt.Sprintf("%d by %d nodes, about %.1f m apart", g.Columns, g.Rows, g.LatStep/3600*metresPerDegree)
		j.steps = slices.Concat(toRadians(j.From), one("+proj=hgridshift +grids="+quote(j.Path)), toRadians(j.To).reversed())
		return nil
	}
}

// aim is the measured error that, with the reserve, stays within the tolerance.
func (j *job) aim() float64 { return (j.Tolerance - 5e-5) / 1.1 }

// layOut covers an area in degrees with about the given number of square
// cells. Steps are binary fractions of a second, so that the extent in the
// header is an exact multiple of them.
func layOut(area extent, s *geodesy.System, cells float64) grid.Subgrid {
	x, y := scales(s, area.low)
	width, height := (area.high.X-area.low.X)*3600, (area.high.Y-area.low.Y)*3600
	side := math.Sqrt(width * x * height * y / cells)
	columns, rows := math.Ceil(width*x/side), math.Ceil(height*y/side)
	const grain = 1.0 / (1 << 16)
	return grid.Subgrid{
		Name: "PGTRANS", Columns: int(columns) + 1, Rows: int(rows) + 1,
		West: math.Floor(area.low.X*3600/grain) * grain, South: math.Floor(area.low.Y*3600/grain) * grain,
		LonStep: math.Ceil(width/columns/grain) * grain, LatStep: math.Ceil(height/rows/grain) * grain,
	}
}

func place(g grid.Subgrid, column, row float64) geodesy.Point {
	return geodesy.Point{X: (g.West + column*g.LonStep) / 3600, Y: (g.South + row*g.LatStep) / 3600}
}

func (j *job) sample(exact *geodesy.Transformer, g grid.Subgrid) (*grid.Shift, error) {
	for row := range g.Rows {
		if err := j.ctx.Err(); err != nil {
			return nil, err
		}
		for column := range g.Columns {
			p := place(g, float64(column), float64(row))
			q, _, err := exact.Point(p, false)
			if err != nil {
				return nil, fmt.Errorf("the grid would reach beyond the set: %w", err)
			}
			g.Offsets = append(g.Offsets, grid.Offset{Longitude: float32((q.X - p.X) * 3600), Latitude: float32((q.Y - p.Y) * 3600)})
		}
	}
	return grid.NewShift(grid.FrameOf(j.From), grid.FrameOf(j.To), g)
}

// measureGrid looks where bilinear interpolation is worst: at the control
// points, where a distribution has its peaks, and between the nodes. A saddle
// shows on the sides of a cell but not at its centre.
func (j *job) measureGrid(exact *geodesy.Transformer, shift *grid.Shift, g grid.Subgrid, peaks []geodesy.Point) error {
	errorAt := func(p geodesy.Point) float64 {
		got, err1 := shift.Forward(p)
		want, _, err2 := exact.Point(p, false)
		if err1 != nil || err2 != nil {
			return 0 // beyond the edge
		}
		return distance(exact.Target(), got, want, false)
	}
	reach := geodesy.Point{X: g.LonStep / 3600, Y: g.LatStep / 3600}
	var probes []probe
	for _, p := range peaks {
		probes = append(probes, probe{p, errorAt(p), reach})
	}
	between := [][2]float64{{0.5, 0.5}, {0.5, 0}, {0, 0.5}}
	for row := range g.Rows {
		if err := j.ctx.Err(); err != nil {
			return err
		}
		for column := range g.Columns {
			d := between[(row+column)%len(between)]
			p := place(g, float64(column)+d[0], float64(row)+d[1])
			probes = append(probes, probe{p, errorAt(p), reach})
		}
	}
	j.climb(probes, errorAt)
	return nil
}
