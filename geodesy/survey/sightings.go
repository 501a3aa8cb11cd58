package survey

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
)

// Starting values are found in the complex plane, with north real and east
// imaginary, so that the phase of a difference is its bearing.

func inPlane(v space.Vec) complex128 { return complex(v[1], v[0]) }

// north stands for a target in a bundle of azimuths.
const north = -2

type ray struct {
	target    int
	direction float64
}

// A bundle is the rays from one station whose angles are known.
type bundle struct {
	station int
	rays    []ray
	family  int
}

// A family is the bundles that sights there and back orient to each other. Their
// directions count from one zero. Carrying a bearing through them, rather than
// through approximate coordinates, keeps errors from growing in a large network.
type family struct {
	bundles []int
	// north is the direction of north, if there is an azimuth.
	north *float64
}

type sighting struct {
	bundle    int
	direction float64
}

// sightings is the survey as angles and distances in the plane of the
// coordinates. Its nodes are the points, and a made-up station for each line.
type sightings struct {
	bundles  []bundle
	families []family
	lengths  map[[2]int]float64
	// By node: its own bundles, the rays that reach it, the nodes at a known
	// distance, and the legs of its conditions.
	own        [][]int
	seen       [][]sighting
	linked     [][]int
	conditions map[int][]*equation
	// woken measures the work of all sketches so far.
	woken int
}

func pairOf(i, j int) [2]int { return [2]int{min(i, j), max(i, j)} }

func (s *sightings) link(i, j int, length float64) {
	if _, known := s.lengths[pairOf(i, j)]; !known && length >= shortest {
		s.lengths[pairOf(i, j)] = length
		s.linked[i], s.linked[j] = append(s.linked[i], j), append(s.linked[j], i)
	}
}

func (a *adjustment) sightings() *sightings {
	nodes := len(a.points) + len(a.setups)
	s := &sightings{
		lengths: map[[2]int]float64{}, conditions: map[int][]*equation{},
		own: make([][]int, nodes), seen: make([][]sighting, nodes), linked: make([][]int, nodes),
	}
	toGrid := a.earth.centre.toGrid()
	gridNorth := inPlane(toGrid.Apply(space.Vec{0, 1}))
	scale, fans := cmplx.Abs(gridNorth), make([][][]ray, nodes)
	for k := range a.setups {
		setup := &a.setups[k]
		var rays []ray
		if setup.station != none {
			for _, i := range setup.equations {
				rays = append(rays, ray{a.equations[i].ends[0], a.equations[i].value})
			}
			fans[setup.station] = append(fans[setup.station], rays)
			continue
		}
		points, local := a.linePoints(setup)
		station, at := len(a.points)+k, besides(local)
		for n, i := range points {
			rays = append(rays, ray{i, cmplx.Phase(local[n] - at)})
			s.link(station, i, scale*cmplx.Abs(local[n]-at))
		}
		fans[station] = [][]ray{rays}
	}
	for _, v := range a.vectors() {
		d := inPlane(v.shift)
		if s.link(v.from, v.to, cmplx.Abs(d)); cmplx.Abs(d) >= shortest {
			fans[v.from] = append(fans[v.from], []ray{{north, 0}, {v.to, cmplx.Phase(d)}})
		}
	}
	zeniths := map[[2]int]float64{}
	for k := range a.equations {
		e := &a.equations[k]
		switch to, from := e.ends[0], e.ends[1]; {
		case e.shape == corner, e.shape == offset && e.value == 0:
			for _, i := range e.ends {
				s.conditions[i] = append(s.conditions[i], e)
			}
		case e.kind == Distance, e.kind == TapedDistance:
			s.link(from, to, scale*e.value)
		case e.kind == Zenith:
			zeniths[[2]int{from, to}] = e.value
		case e.kind == Angle:
			fans[from] = append(fans[from], []ray{{e.ends[2], 0}, {to, e.value}})
		case e.kind == Azimuth:
			fans[from] = append(fans[from], []ray{{north, 0}, {to, e.value + cmplx.Phase(gridNorth)}})
		}
	}
	a.linkSlopes(s, zeniths, scale)
	for station, list := range fans {
		s.addBundles(station, list)
	}
	s.findFamilies()
	return s
}

// linkSlopes leaves out a slope distance that neither a zenith angle nor heights
// reduce. Taken as level, it could tip the choice between two positions.
func (a *adjustment) linkSlopes(s *sightings, zeniths map[[2]int]float64, scale float64) {
	levelled := a.carryKnown(a.rises(false))
	for k, o := range a.Observations {
		if o.Kind != SlopeDistance {
			continue
		}
		to, from := a.equations[k].ends[0], a.equations[k].ends[1]
		if zenith := cmp.Or(zeniths[[2]int{from, to}], zeniths[[2]int{to, from}]); zenith > 0 {
			s.link(from, to, scale*o.Value*math.Sin(zenith))
		} else if rise := a.points[to].at[2] + o.TargetHeight - a.points[from].at[2] - o.InstrumentHeight; levelled[from] > 0 && levelled[to] > 0 {
			s.link(from, to, scale*math.Sqrt(max(o.Value*o.Value-rise*rise, 0)))
		}
	}
}

// besides returns a place from which all points of a line are seen well.
func besides(points []complex128) complex128 {
	var farthest complex128
	for _, p := range points {
		if d := p - points[0]; cmplx.Abs(d) > cmplx.Abs(farthest) {
			farthest = d
		}
	}
	return points[0] + farthest*complex(0.47, 1.13)
}

type vector struct {
	from, to int
	shift    space.Vec
}

// vectors returns the complete GNSS vectors as rough differences of coordinates.
func (a *adjustment) vectors() (list []vector) {
	type parts struct {
		v    space.Vec
		axes int
	}
	found, toGrid := map[[2]int]parts{}, a.earth.centre.toGrid().Mul(a.earth.centre.horizon)
	for k := range a.equations {
		if e := &a.equations[k]; e.kind == VectorX || e.kind == VectorY || e.kind == VectorZ {
			ends := [2]int{e.ends[1], e.ends[0]}
			p := found[ends]
			p.v[axisOf(e.kind)], p.axes = e.value, p.axes|1<<axisOf(e.kind)
			if found[ends] = p; p.axes == 7 {
				list = append(list, vector{ends[0], ends[1], toGrid.Apply(p.v)})
				delete(found, ends)
			}
		}
	}
	return list
}

// addBundles joins those fans of a station that share a target.
func (s *sightings) addBundles(station int, fans [][]ray) {
	holding := map[int][]int{}
	for k, fan := range fans {
		for _, r := range fan {
			holding[r.target] = append(holding[r.target], k)
		}
	}
	for first, fan := range fans {
		if fan == nil {
			continue
		}
		var rays []ray
		taken := map[int]bool{}
		take := func(k int, turn float64) {
			for _, r := range fans[k] {
				if !taken[r.target] {
					taken[r.target], rays = true, append(rays, ray{r.target, r.direction + turn})
				}
			}
			fans[k] = nil
		}
		take(first, 0)
		for n := 0; n < len(rays); n++ { //nolint:intrange // take appends to rays
			for _, k := range holding[rays[n].target] {
				if m := slices.IndexFunc(fans[k], func(r ray) bool { return r.target == rays[n].target }); m >= 0 {
					take(k, rays[n].direction-fans[k][m].direction)
				}
			}
		}
		s.own[station] = append(s.own[station], len(s.bundles))
		s.bundles = append(s.bundles, bundle{station: station, rays: rays, family: none})
	}
}

func (s *sightings) findFamilies() {
	type place struct{ bundle, ray int }
	rays := map[[2]int]place{}
	for k, b := range s.bundles {
		for n, r := range b.rays {
			rays[[2]int{b.station, r.target}] = place{k, n}
		}
	}
	queued := make([]bool, len(s.bundles))
	for first := range s.bundles {
		if queued[first] {
			continue
		}
		f := family{bundles: []int{first}}
		queued[first] = true
		for n := 0; n < len(f.bundles); n++ {
			b := &s.bundles[f.bundles[n]]
			var turns []estimate
			for _, r := range b.rays {
				switch back, found := rays[[2]int{r.target, b.station}]; {
				case !found:
				case s.bundles[back.bundle].family != none:
					turns = append(turns, estimate{s.bundles[back.bundle].rays[back.ray].direction + math.Pi - r.direction, 1})
				case !queued[back.bundle]:
					queued[back.bundle], f.bundles = true, append(f.bundles, back.bundle)
				}
			}
			turn := consensus(turns)
			b.family = len(s.families)
			for m := range b.rays {
				r := &b.rays[m]
				if r.direction = math.Remainder(r.direction+turn, 2*math.Pi); r.target != north {
					s.seen[r.target] = append(s.seen[r.target], sighting{f.bundles[n], r.direction})
				} else if f.north == nil {
					f.north = new(r.direction)
				}
			}
		}
		s.families = append(s.families, f)
	}
	for k := range s.bundles {
		s.bundles[k].rays = slices.DeleteFunc(s.bundles[k].rays, func(r ray) bool { return r.target == north })
	}
}

// An estimate is an angle with a weight.
type estimate struct{ angle, weight float64 }

// consensus returns the weighted mean of the angles near their median, which a
// blunder does not spoil, or 0 if there are none.
func consensus(estimates []estimate) float64 {
	const compared, near = 20, 0.002
	if len(estimates) == 0 {
		return 0
	}
	slices.SortStableFunc(estimates, func(a, b estimate) int { return cmp.Compare(b.weight, a.weight) })
	estimates = estimates[:min(len(estimates), compared)]
	median, least := 0.0, math.Inf(1)
	for _, e := range estimates {
		var sum float64
		for _, other := range estimates {
			sum += math.Sqrt(other.weight) * math.Abs(math.Remainder(other.angle-e.angle, 2*math.Pi))
		}
		if sum < least {
			median, least = e.angle, sum
		}
	}
	var sum, weights float64
	for _, e := range estimates {
		if d := math.Remainder(e.angle-median, 2*math.Pi); math.Abs(d) < near {
			sum, weights = sum+e.weight*d, weights+e.weight
		}
	}
	return median + sum/weights
}

// A similarity takes one set of points onto another.
type similarity struct{ from, to, factor complex128 }

func (s similarity) apply(p complex128) complex128 { return s.to + s.factor*(p-s.from) }

// similarityOf fits by least squares, and fails unless the points are apart.
func similarityOf(from, to []complex128) (s similarity, ok bool) {
	for k := range from {
		s.from, s.to = s.from+from[k], s.to+to[k]
	}
	n := complex(float64(len(from)), 0)
	s.from, s.to = s.from/n, s.to/n
	var squares complex128
	for k := range from {
		arm := from[k] - s.from
		s.factor, squares = s.factor+(to[k]-s.to)*cmplx.Conj(arm), squares+arm*cmplx.Conj(arm)
	}
	ok = real(squares) > shortest*shortest && cmplx.Abs(s.factor) > shortest*shortest
	s.factor /= squares
	return s, ok
}
