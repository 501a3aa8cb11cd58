package homogenise

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
)

// Tolerances say how nearly a condition must hold in the source to count, in metres. Zero turns its kind off.
type Tolerances struct {
	// Junction is the distance of a vertex from an edge, an arc or another vertex.
	Junction float64 `json:"junction_tolerance"`
	// Line is the distance of a vertex from the line through its two neighbours.
	Line float64 `json:"line_tolerance"`
	// Angle is what a right angle or a smooth join is off at the end of its shorter leg.
	Angle float64 `json:"angle_tolerance"`
}

// MaxTolerance is the largest tolerance, in metres.
const MaxTolerance = 0.1

const (
	// nearby is how far from an edge a vertex is kept from crossing it.
	nearby = 0.25
	// clearance is what is left between a vertex and an edge that it must not cross.
	clearance = 0.0002
	// A leg shorter than so many tolerances would pass for square at almost any angle.
	shortestLeg = 20
	// Angles are not sought where more edges meet, since their pairs grow with the square.
	mostEdges = 32

	maxConditions = 4 * MaxVertices
)

var errTooDense = fmt.Errorf("the features give more than %d conditions; take them district by district, or lower the tolerances", maxConditions)

// Conditions are those that hold in a map.
type Conditions struct {
	m    *Map
	list []condition
	// twins are vertices next to each other. They get the same correction.
	twins []condition
	// guards are vertices near an edge. They become conditions only if they would cross it.
	guards []condition
}

type finder struct {
	*Conditions
	Tolerances
	// spokes[starts[v]:starts[v+1]] are the edges as they leave vertex v.
	spokes []edge
	starts []int32
	index  *index
}

// Survey finds the conditions. The map must not change afterwards.
func (m *Map) Survey(ctx context.Context, t Tolerances) (*Conditions, error) {
	if !(min(t.Junction, t.Line, t.Angle) >= 0 && max(t.Junction, t.Line, t.Angle) <= MaxTolerance) {
		return nil, errors.New("a tolerance must lie between 0 and 0.1 m")
	}
	m.numbers = nil
	f := &finder{Conditions: &Conditions{m: m, list: slices.Clone(m.stated)}, Tolerances: t, index: newIndex(m.vertices)}
	f.link()
	stop := func() error {
		if len(f.list)+len(f.twins)+len(f.guards) > maxConditions {
			return errTooDense
		}
		return ctx.Err()
	}
	for _, v := range f.index.order {
		if err := stop(); err != nil {
			return nil, err
		}
		f.findTwins(v)
		spokes := f.spokesOf(v)
		for i, e := range spokes {
			if e.from <= e.to && t.Junction > 0 {
				f.findJunctions(e)
			}
			for _, other := range spokes[:i] {
				if len(spokes) <= mostEdges {
					f.findAngle(e, other)
				}
			}
		}
	}
	f.keepRingsApart()
	return f.Conditions, stop()
}

// link merges the edges that features share, and lists them by vertex.
func (f *finder) link() {
	all := slices.Clone(f.m.edges)
	compare := func(a, b edge) int {
		return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to), cmp.Compare(a.middle, b.middle))
	}
	slices.SortFunc(all, compare)
	edges := all[:0]
	f.starts = make([]int32, f.m.Len()+2)
	for _, e := range all {
		if last := len(edges) - 1; last >= 0 && compare(edges[last], e) == 0 {
			edges[last].sides |= e.sides
			continue
		}
		edges = append(edges, e)
		f.starts[e.from+2]++
		if e.to != e.from {
			f.starts[e.to+2]++
		}
	}
	for v := 2; v < len(f.starts); v++ {
		f.starts[v] += f.starts[v-1]
	}
	f.spokes = make([]edge, f.starts[len(f.starts)-1])
	place := func(e edge) {
		f.spokes[f.starts[e.from+1]] = e
		f.starts[e.from+1]++
	}
	for _, e := range edges {
		if place(e); e.to != e.from {
			place(e.reversed())
		}
	}
}

func (f *finder) spokesOf(v int32) []edge { return f.spokes[f.starts[v]:f.starts[v+1]] }

func (f *finder) measured(r rank, s shape, at corners) condition {
	c := condition{at: at, shape: s, rank: r}
	c.want = c.value(f.m.vertices)
	return c
}

func (f *finder) findTwins(v int32) {
	p, reach := f.m.vertices, max(f.Junction, 2*Reach)
	f.index.search(boxOf(p[v]).grown(reach), func(box) bool { return true }, func(other int32) {
		if other > v && length(p[other]-p[v]) <= reach {
			f.twins = append(f.twins, f.measured(junction, distance, corners{v, other, none, none, none}))
		}
	})
}

// findJunctions finds the vertices on and beside an edge.
func (f *finder) findJunctions(e edge) {
	p := f.m.vertices
	from, chord := p[e.from], p[e.to]-p[e.from]
	if e.from != e.to && length(chord) <= 2*f.Junction {
		return
	}
	bounds := boxOf(from).with(boxOf(p[e.to]))
	away := func(z complex128) float64 { return cross(chord, z-from) / length(chord) }
	beside := func(z complex128) bool { return dot(chord, z-from) > 0 && dot(chord, z-from) < dot(chord, chord) }
	if e.middle != none {
		middle := p[e.middle] - from
		away = func(z complex128) float64 { return arcOffset(z-from, middle, chord) }
		if chord == 0 {
			bounds, beside = bounds.grown(length(middle)), func(complex128) bool { return true }
		} else {
			// An arc of half-angle a stays within tan(a/2) half chords of its chord.
			leaves := tangent(middle, chord)
			bounds = bounds.grown(length(chord) / 2 * math.Abs(math.Tan(cmplx.Phase(leaves*cmplx.Conj(chord))/2)))
			arrives := tangent(middle-chord, -chord)
			beside = func(z complex128) bool {
				afterStart, beforeEnd := dot(leaves, z-from) > 0, dot(arrives, z-from-chord) > 0
				return afterStart && beforeEnd || dot(leaves, chord) < 0 && (afterStart || beforeEnd)
			}
		}
	}
	touches := func(b box) bool { return math.Abs(away(scaled(b.low+b.high, 0.5))) <= nearby+length(b.high-b.low)/2 }
	f.index.search(bounds.grown(nearby), touches, func(v int32) {
		if v == e.from || v == e.to || v == e.middle || !beside(p[v]) || !(math.Abs(away(p[v])) <= nearby) ||
			min(length(p[v]-from), length(p[v]-p[e.to])) <= f.Junction {
			return
		}
		c := f.measured(junction, offset, corners{v, e.from, e.middle, e.to, none})
		if math.Abs(c.want) > f.Junction {
			c.rank = crossing
			f.guards = append(f.guards, c)
			return
		}
		c.between = f.between(e, v)
		f.list = append(f.list, c)
	})
}

// between returns the side of e's area, if the edges that run along e from v bound an area on its other side.
func (f *finder) between(e edge, v int32) uint8 {
	var sides uint8
	for _, spoke := range f.spokesOf(v) {
		next := f.measured(junction, offset, corners{spoke.to, e.from, e.middle, e.to, none})
		if math.Abs(next.want) > f.Junction || spoke.middle == e.middle && spoke.middle != none {
			continue
		}
		if p := f.m.vertices; dot(p[spoke.to]-p[v], p[e.to]-p[e.from]) < 0 {
			spoke = spoke.reversed()
		}
		sides |= spoke.sides
	}
	if sides == 0 || sides^e.sides != leftSide|rightSide || e.sides == 0 {
		return 0
	}
	return e.sides
}

// findAngle looks at two edges that leave the same vertex.
func (f *finder) findAngle(a, b edge) {
	p, v := f.m.vertices, a.from
	u, w := p[a.to]-p[v], p[b.to]-p[v]
	leg := min(length(u), length(w))
	keep := func(c condition, tolerance float64) {
		if tolerance > 0 && math.Abs(c.want) <= tolerance {
			f.list = append(f.list, c)
		}
	}
	if a.middle != none || b.middle != none {
		c := f.measured(smoothJoin, kink, corners{v, a.middle, a.to, b.middle, b.to})
		if at := c.gather(p); leg > shortestLeg*f.Angle && dot(c.leaving(&at, 1), c.leaving(&at, 3)) < 0 {
			keep(c, f.Angle)
		}
		return
	}
	if leg > shortestLeg*f.Line && dot(u, w) < 0 {
		keep(f.measured(straight, offset, corners{v, a.to, none, b.to, none}), f.Line)
	}
	if leg > shortestLeg*f.Angle {
		keep(f.measured(rightAngle, square, corners{v, a.to, v, b.to, none}), f.Angle)
	}
}

// keepRingsApart gives a clearance to a vertex that touches an edge of its own feature, as a hole may touch its shell.
// The least error to the wrong side would make that feature invalid.
func (f *finder) keepRingsApart() {
	touching := map[[3]int32][]*condition{}
	for i := range f.list {
		if c := &f.list[i]; c.rank == junction && math.Abs(c.want) < clearance {
			touching[[3]int32(c.at[1:])] = append(touching[[3]int32(c.at[1:])], c)
		}
	}
	for _, area := range f.m.areas {
		edges := f.m.edges[area[0]:area[1]]
		var neighbours map[int32]int32
		for _, e := range edges {
			for _, c := range touching[[3]int32{e.from, e.middle, e.to}] {
				if neighbours == nil {
					neighbours = make(map[int32]int32, len(edges))
					for _, own := range edges {
						neighbours[own.from], neighbours[own.to] = own.to, own.from
					}
				}
				if next, own := neighbours[c.at[0]]; own {
					c.want = math.Copysign(clearance, f.measured(junction, offset, corners{next, e.from, e.middle, e.to, none}).want)
				}
			}
		}
	}
}
