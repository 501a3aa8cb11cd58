package report

import (
	"cmp"
	"math"
	"slices"
)

// Plan is a drawing of points to scale, with north up. It chooses its own
// scales, and labels as many points as stay legible.
type Plan struct {
	Points []PlanPoint
	// Hull is the outline of the control points, not closed.
	Hull []Position
	// Lines are observations or conditions between positions.
	Lines [][2]Position
	// Vector and Line say in the legend what the points' vectors and the
	// Lines stand for. The defaults are "residual" and "observation".
	Vector, Line string
	// Legend replaces the usual name of a symbol.
	Legend map[Symbol]string
	// NoGrid leaves out the coordinate grid, for positions that are not the
	// user's own coordinates.
	NoGrid bool
	// Turned leaves out the north arrow.
	Turned  bool
	Caption string
}

// Position is a place in a plane, in metres.
type Position struct{ East, North float64 }

// PlanPoint is a point of a Plan. Lengths are metres.
type PlanPoint struct {
	Name string
	Position
	Symbol Symbol
	// Suspect rings the point in red.
	Suspect bool
	// DEast and DNorth are drawn as an arrow, DUp as an upright bar.
	DEast, DNorth, DUp float64
	// Ellipse, unless zero, is drawn at the scale of the vectors.
	Ellipse Ellipse
}

// Ellipse is an error ellipse.
type Ellipse struct {
	// Major and Minor are the semi-axes in metres.
	Major, Minor float64
	// Bearing is that of the major axis, in radians clockwise from north.
	Bearing float64
}

// Symbol says what part a point plays. Shapes differ as well as colours, for
// the sake of black-and-white prints.
type Symbol int

// The symbols, in the order of the legend.
const (
	ControlPoint Symbol = iota
	CheckPoint
	ExcludedPoint
	ComputedPoint
	ExtrapolatedPoint
)

// The drawing's units are about a CSS pixel on A4 paper.
const (
	planWidth    = 720.0
	frameInset   = 20.0 // room for the grid's figures
	minMapHeight = 300.0
	maxMapHeight = 580.0
	// maxDrawn is the number of points with vectors past which only the one
	// with the longest vector in each small cell is drawn.
	maxDrawn = 2500
	// crowd is the number of points with vectors past which a plan is dense.
	crowd = 60
)

func (p PlanPoint) reach() float64 {
	return max(math.Hypot(p.DEast, p.DNorth), math.Abs(p.DUp), p.Ellipse.Major)
}

func (p PlanPoint) computed() bool { return p.Symbol >= ComputedPoint }

// rank orders points by their claim to space and to a label.
func (p PlanPoint) rank() int {
	switch {
	case p.Suspect:
		return 0
	case p.Symbol == ExcludedPoint:
		return 1
	case !p.computed():
		return 2
	}
	return 3
}

// pixel is a place in the drawing, with y downwards.
type pixel struct{ x, y float64 }

type box struct{ left, top, right, bottom float64 }

func (b box) holds(o box) bool {
	return o.left >= b.left && o.right <= b.right && o.top >= b.top && o.bottom <= b.bottom
}

func around(p pixel, radius float64) box {
	return box{p.x - radius, p.y - radius, p.x + radius, p.y + radius}
}

// layout holds the scales of a plan.
type layout struct {
	frame  box
	centre Position
	// scale and vectorScale are drawing units for each metre.
	scale, vectorScale float64
	// longest is where a vector is cut, in drawing units.
	longest float64
	// keyLength is the length of the legend's vector in metres, or 0.
	keyLength float64
	// size is a symbol's radius.
	size  float64
	dense bool
	// points are those to draw, by rank.
	points  []PlanPoint
	thinned bool
}

func (g *layout) at(p Position) pixel {
	return pixel{
		(g.frame.left+g.frame.right)/2 + (p.East-g.centre.East)*g.scale,
		(g.frame.top+g.frame.bottom)/2 - (p.North-g.centre.North)*g.scale,
	}
}

func finite(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
}

func newLayout(plan Plan) *layout {
	g := &layout{}
	g.points = slices.DeleteFunc(slices.Clone(plan.Points), func(p PlanPoint) bool { return !finite(p.East, p.North, p.reach()) })
	slices.SortStableFunc(g.points, func(a, b PlanPoint) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(b.reach(), a.reach()))
	})
	major := 0
	for _, p := range g.points {
		if !p.computed() || p.reach() > 0 {
			major++
		}
	}
	g.dense = major > crowd
	// A vector should be about as long as the points are apart.
	typical := min(max(420/math.Sqrt(float64(min(major, maxDrawn))+1), 12), 58)
	g.size = min(max(typical/7, 1.5), 5)
	g.longest = max(typical*1.1, 42)
	g.fitFrame(g.longest + 6)
	g.scaleVectors(typical)
	g.thin(major > maxDrawn)
	return g
}

func (g *layout) fitFrame(margin float64) {
	var low, high Position
	for i, p := range g.points {
		if i == 0 {
			low, high = p.Position, p.Position
		}
		low = Position{min(low.East, p.East), min(low.North, p.North)}
		high = Position{max(high.East, p.East), max(high.North, p.North)}
	}
	g.centre = Position{low.East/2 + high.East/2, low.North/2 + high.North/2}
	wide, tall := max(high.East-low.East, 1), max(high.North-low.North, 1)
	g.scale = min((planWidth-frameInset-2-2*margin)/wide, (maxMapHeight-2*margin)/tall)
	g.frame = box{frameInset, 1, planWidth - 2, 1 + max(tall*g.scale+2*margin, minMapHeight)}
}

// scaleVectors goes by the bulk of the good points, so that one blunder does
// not shrink all other vectors to nothing.
func (g *layout) scaleVectors(typical float64) {
	var all, good []float64
	for _, p := range g.points {
		if reach := p.reach(); reach > 0 {
			all = append(all, reach)
			if p.rank() >= 2 {
				good = append(good, reach)
			}
		}
	}
	if len(all) == 0 {
		return
	}
	if len(good) == 0 {
		good = all
	}
	slices.Sort(good)
	reference := good[len(good)-1]
	if g.dense {
		reference = good[len(good)*9/10]
	} else if largest := slices.Max(all); largest < 4*reference {
		reference = largest
	}
	// Below a millimetre there is only rounding to magnify.
	reference = max(reference, 0.001)
	g.vectorScale = typical / reference
	g.keyLength = roundDown(max(typical, 40) / g.vectorScale)
}

// thin keeps the first of the points that share a cell.
func (g *layout) thin(all bool) {
	type cell struct {
		x, y     int
		computed bool
	}
	if len(g.points) <= maxDrawn {
		return
	}
	taken, count := map[cell]bool{}, len(g.points)
	g.points = slices.DeleteFunc(g.points, func(p PlanPoint) bool {
		if !all && (!p.computed() || p.reach() > 0) {
			return false
		}
		const cellSize = 10
		at := g.at(p.Position)
		c := cell{int(at.x / cellSize), int(at.y / cellSize), p.computed()}
		crowded := taken[c]
		taken[c] = true
		return crowded
	})
	g.thinned = len(g.points) < count
}

// roundDown returns the largest of 1, 2 and 5 times a power of ten that is
// not above v.
func roundDown(v float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(v)))
	for _, step := range []float64{5, 2} {
		if step*power <= v {
			return step * power
		}
	}
	return power
}
