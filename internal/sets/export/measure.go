package export

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// metresPerDegree is the length of a degree of latitude at the poles, and so never too little.
const metresPerDegree = 111_700

// scales returns the metres in a unit of X and of Y at p.
func scales(s *geodesy.System, p geodesy.Point) (x, y float64) {
	if s.Kind() == geodesy.Geographic {
		y = s.Unit() * metresPerDegree
		return y * math.Cos(p.Y*s.Unit()*math.Pi/180), y
	}
	return cmp.Or(s.Unit(), 1), cmp.Or(s.Unit(), 1)
}

func distance(s *geodesy.System, p, q geodesy.Point, withZ bool) float64 {
	x, y := scales(s, p)
	d := math.Hypot((p.X-q.X)*x, (p.Y-q.Y)*y)
	if withZ {
		return math.Hypot(d, p.Z-q.Z)
	}
	return d
}

// extent is a rectangle in the coordinates of some system.
type extent struct{ low, high geodesy.Point }

func extentOf(points []geodesy.Point) extent {
	e := extent{points[0], points[0]}
	for _, p := range points {
		e.low = geodesy.Point{X: min(e.low.X, p.X), Y: min(e.low.Y, p.Y)}
		e.high = geodesy.Point{X: max(e.high.X, p.X), Y: max(e.high.Y, p.Y)}
	}
	return e
}

func (e extent) grown(x, y float64) extent {
	return extent{geodesy.Point{X: e.low.X - x, Y: e.low.Y - y}, geodesy.Point{X: e.high.X + x, Y: e.high.Y + y}}
}

// lattice returns the corners of n by n equal cells.
func (e extent) lattice(n int) []geodesy.Point {
	points := make([]geodesy.Point, 0, (n+1)*(n+1))
	for row := range n + 1 {
		for column := range n + 1 {
			u, v := float64(column)/float64(n), float64(row)/float64(n)
			points = append(points, geodesy.Point{X: e.low.X + u*(e.high.X-e.low.X), Y: e.low.Y + v*(e.high.Y-e.low.Y)})
		}
	}
	return points
}

// controlPoints returns where a fit's control points, or at least the corners
// of their hull, lie in a system on the fit's source datum.
func (j *job) controlPoints(in *geodesy.System) ([]geodesy.Point, error) {
	t, own := j.Set.Fit, j.Set.Source
	spec := t.Distribution
	if t.Level != nil {
		spec = *t.Level
	}
	positions := spec.Points
	if spec.Method == distribute.None {
		positions = spec.Hull
	}
	if len(positions) == 0 {
		return nil, fmt.Errorf("set %q holds no control points", j.Set.Name)
	}
	var convert *geodesy.Transformer
	if !own.Equal(in) {
		var err error
		if convert, err = geodesy.NewTransformer(own, in, geodesy.Options{}); err != nil {
			return nil, err
		}
	}
	points := make([]geodesy.Point, len(positions))
	for i, position := range positions {
		v := t.Origin
		for axis, row := range t.Chart {
			for k := range v {
				v[k] += position[axis] * row[k] / (row[0]*row[0] + row[1]*row[1] + row[2]*row[2])
			}
		}
		points[i] = geodesy.Point{X: v[0], Y: v[1], Z: v[2]}
		if own.Kind() == geodesy.Geocentric {
			points[i] = lower(points[i], t.Chart, own.Ellipsoid(), t.ReferenceHeight)
		}
		if convert != nil {
			var err error
			if points[i], _, err = convert.Point(points[i], true); err != nil {
				return nil, err
			}
		}
		points[i].Z = 0
	}
	return points, nil
}

// lower moves a geocentric point square to the chart until it has the given height.
func lower(p geodesy.Point, chart [2][3]float64, e geodesy.Ellipsoid, height float64) geodesy.Point {
	a, b := chart[0], chart[1]
	up := geodesy.Point{X: a[1]*b[2] - a[2]*b[1], Y: a[2]*b[0] - a[0]*b[2], Z: a[0]*b[1] - a[1]*b[0]}
	for range 3 {
		by := (height - e.ToGeographic(p).Z) * math.Copysign(1, up.X*p.X+up.Y*p.Y+up.Z*p.Z)
		p = geodesy.Point{X: p.X + by*up.X, Y: p.Y + by*up.Y, Z: p.Z + by*up.Z}
	}
	return p
}

// area returns the part of t's source system that the export is to cover.
func (j *job) area(t *geodesy.Transformer) (extent, error) {
	if j.Set.Fit != nil {
		points, err := j.controlPoints(t.Source())
		if err != nil {
			return extent{}, err
		}
		e := extentOf(points)
		x, y := scales(t.Source(), e.low)
		margin := cmp.Or(j.Margin, max((e.high.X-e.low.X)*x, (e.high.Y-e.low.Y)*y)/10, 100)
		return e.grown(margin/x, margin/y), nil
	}
	// A published set holds within its area, if it has one, and within both datums' ranges.
	box := cmp.Or(j.Set.Area, &geodesy.Box{West: -180, South: -89, East: 180, North: 89})
	e := extent{geodesy.Point{X: box.West, Y: box.South}, geodesy.Point{X: box.East, Y: box.North}}.grown(-1e-6, -1e-6)
	for range 2 {
		const cells = 200
		inside := slices.DeleteFunc(e.lattice(cells), func(p geodesy.Point) bool {
			_, _, err := t.Point(p, false)
			return err != nil
		})
		if len(inside) == 0 {
			return e, j.nowhere()
		}
		if j.Set.Area != nil || e.high.X-e.low.X < 359 {
			return extentOf(inside), nil
		}
		e = extentOf(inside).grown(360.0/cells, 180.0/cells)
	}
	return e, nil
}

func (j *job) nowhere() error {
	return fmt.Errorf("set %q applies nowhere between %s and %s", j.Set.Name, j.From, j.To)
}

// probe is the error of an approximation at a place.
type probe struct {
	at    geodesy.Point
	error float64
	reach geodesy.Point // the size of the cell around it
}

// climb sorts the probes, moves the worst to still larger errors nearby, and records the largest.
func (j *job) climb(probes []probe, errorAt func(geodesy.Point) float64) {
	j.Samples = len(probes)
	slices.SortFunc(probes, func(a, b probe) int { return cmp.Compare(b.error, a.error) })
	j.worst = 0
	for i := range min(len(probes), 2000) {
		p := &probes[i]
		for share := 0.25; share > 0.002; share /= 2 {
			centre := p.at
			for _, d := range [][2]float64{{1, 0}, {-1, 0}, {0, 1}, {0, -1}, {1, 1}, {-1, -1}, {1, -1}, {-1, 1}} {
				at := geodesy.Point{X: centre.X + d[0]*share*p.reach.X, Y: centre.Y + d[1]*share*p.reach.Y}
				if e := errorAt(at); e > p.error {
					p.at, p.error = at, e
				}
				j.Samples++
			}
		}
		j.worst = max(j.worst, p.error)
	}
}
