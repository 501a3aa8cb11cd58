package survey

import (
	"context"
	"maps"
	"math"
	"math/cmplx"
	"slices"
)

// maxLoci bounds the work for one point.
const maxLoci = 12

// A sketch is a part of the survey, drawn roughly in one frame. It grows by
// polar points and free stations while it can, and by intersections and
// resections, which may be weak, only when it must.
type sketch struct {
	*sightings
	at map[int]complex128
	// zero is the bearing of each family's zero direction.
	zero map[int]float64
	// scaled and northed say that lengths and azimuths hold in this frame.
	scaled, northed bool
	// blind says that it uses no directions, and so may be a mirror image.
	blind bool

	placed, oriented []int
	// fresh are the nodes to look at, and weak those that no strong method places.
	fresh, weak queue
	// doubtful are nodes that fit two places.
	doubtful map[int]bool
	misfit   float64
}

// A queue holds each node once.
type queue struct {
	nodes []int
	holds map[int]bool
}

func (q *queue) add(node int) {
	if q.holds == nil {
		q.holds = map[int]bool{}
	}
	if !q.holds[node] {
		q.holds[node], q.nodes = true, append(q.nodes, node)
	}
}

func (q *queue) take() int {
	node := q.nodes[0]
	q.nodes = q.nodes[1:]
	delete(q.holds, node)
	return node
}

func newSketch(s *sightings, scaled, northed bool) *sketch {
	return &sketch{sightings: s, at: map[int]complex128{}, zero: map[int]float64{}, doubtful: map[int]bool{}, scaled: scaled, northed: northed}
}

func (s *sketch) has(node int) bool { _, known := s.at[node]; return known }

func (s *sketch) wake(node int) {
	if s.woken++; !s.has(node) {
		s.fresh.add(node)
	}
}

func (s *sketch) put(node int, at complex128) {
	s.at[node], s.placed = at, append(s.placed, node)
}

// spread wakes the nodes that may now be placed because one is.
func (s *sketch) spread(node int) {
	for _, k := range s.own[node] {
		for _, r := range s.bundles[k].rays {
			if s.wake(r.target); s.has(r.target) {
				s.orient(s.bundles[k].family)
			}
		}
	}
	for _, seen := range s.seen[node] {
		b := &s.bundles[seen.bundle]
		if s.wake(b.station); s.has(b.station) {
			s.orient(b.family)
		} else if len(b.rays) <= 4*maxLoci {
			for _, r := range b.rays {
				s.wake(r.target)
			}
		}
	}
	for _, other := range s.linked[node] {
		s.wake(other)
	}
	for _, e := range s.conditions[node] {
		for _, other := range e.ends {
			s.wake(other)
		}
	}
}

func (s *sketch) zeroOf(family int) (bearing float64, known bool) {
	if north := s.families[family].north; north != nil && s.northed {
		return -*north, true
	}
	bearing, known = s.zero[family]
	return bearing, known
}

// orient finds a family's zero from its sights between placed nodes.
func (s *sketch) orient(family int) {
	if _, known := s.zeroOf(family); known {
		return
	}
	var zeros []estimate
	for _, k := range s.families[family].bundles {
		b := &s.bundles[k]
		if station, known := s.at[b.station]; known {
			for _, r := range b.rays {
				if target, known := s.at[r.target]; known && target != station {
					zeros = append(zeros, estimate{cmplx.Phase(target-station) - r.direction, cmplx.Abs(target - station)})
				}
			}
		}
	}
	if zeros == nil {
		return
	}
	s.zero[family], s.oriented = consensus(zeros), append(s.oriented, family)
	for _, k := range s.families[family].bundles {
		b := &s.bundles[k]
		for _, r := range b.rays {
			if s.has(b.station) {
				s.wake(r.target)
			} else if s.has(r.target) {
				s.wake(b.station)
			}
		}
	}
}

// evidence is what the placed nodes say about another.
type evidence struct {
	loci []locus
	// polar are the places that a strong method gives.
	polar []complex128
}

func (s *sketch) length(i, j int) (float64, bool) {
	length, known := s.lengths[pairOf(i, j)]
	return length, known && s.scaled
}

func (s *sketch) addRay(ev *evidence, from, node int, bearing float64) {
	if len(ev.loci) < maxLoci {
		l := locus{origin: s.at[from], along: cmplx.Rect(1, bearing), forward: true}
		ev.loci = append(ev.loci, l)
		if length, known := s.length(from, node); known {
			ev.polar = append(ev.polar, l.origin+l.along*complex(length, 0))
		}
	}
}

func (s *sketch) evidence(node int) (ev evidence) {
	if !s.blind {
		for _, seen := range s.seen[node] {
			b := &s.bundles[seen.bundle]
			if zero, known := s.zeroOf(b.family); known && s.has(b.station) {
				s.addRay(&ev, b.station, node, zero+seen.direction)
			}
		}
		for _, k := range s.own[node] {
			s.addStation(&ev, &s.bundles[k])
		}
	}
	for _, other := range s.linked[node] {
		if length, known := s.length(node, other); known && s.has(other) && len(ev.loci) < 2*maxLoci {
			ev.loci = append(ev.loci, locus{origin: s.at[other], radius: length})
		}
	}
	if ev.polar == nil {
		s.addCompanions(&ev, node)
		s.addConditions(&ev, node)
	}
	return ev
}

// addStation adds what a node's own bundle says: sights back, a free station or a resection.
func (s *sketch) addStation(ev *evidence, b *bundle) {
	zero, oriented := s.zeroOf(b.family)
	var local, placed []complex128
	var last *ray
	for n, r := range b.rays {
		at, known := s.at[r.target]
		switch {
		case !known:
			continue
		case oriented:
			s.addRay(ev, r.target, b.station, zero+r.direction+math.Pi)
			continue
		case last != nil && at != s.at[last.target] && len(ev.loci) < maxLoci:
			ev.loci = append(ev.loci, arcOver(s.at[last.target], at, r.direction-last.direction))
		}
		if length, known := s.length(b.station, r.target); known {
			local, placed = append(local, cmplx.Rect(length, r.direction)), append(placed, at)
		}
		last = &b.rays[n]
	}
	// Besides all targets together, neighbouring pairs are tried, of which some are free of a blunder.
	for n := range min(len(local)-1, maxLoci) {
		from, to := local, placed
		if n > 0 {
			from, to = local[n:n+2], placed[n:n+2]
		}
		if move, ok := similarityOf(from, to); ok {
			move.factor /= complex(cmplx.Abs(move.factor), 0)
			ev.polar = append(ev.polar, move.apply(0))
		}
	}
}

// addCompanions adds the distances to points that a station or line has measured
// together with the node, while that is not placed itself.
func (s *sketch) addCompanions(ev *evidence, node int) {
	for _, seen := range s.seen[node] {
		b := &s.bundles[seen.bundle]
		own, known := s.length(b.station, node)
		if !known || s.has(b.station) || len(b.rays) > 4*maxLoci {
			continue
		}
		for _, r := range b.rays {
			if length, known := s.length(b.station, r.target); known && s.has(r.target) && len(ev.loci) < 2*maxLoci {
				ev.loci = append(ev.loci, locus{origin: s.at[r.target], radius: cmplx.Abs(cmplx.Rect(length, r.direction) - cmplx.Rect(own, seen.direction))})
			}
		}
	}
}

// addConditions adds the lines on which conditions put the node.
func (s *sketch) addConditions(ev *evidence, node int) {
	for _, e := range s.conditions[node] {
		others := slices.DeleteFunc(slices.Clone(e.ends[:]), func(i int) bool { return i == node })
		if len(ev.loci) >= 2*maxLoci || slices.ContainsFunc(others, func(i int) bool { return !s.has(i) }) {
			continue
		}
		var origin, along complex128
		switch {
		case e.shape == offset:
			origin, along = s.at[others[0]], s.at[others[1]]-s.at[others[0]]
			if along == 0 {
				along = s.at[others[len(others)-1]] - origin
			}
		case len(others) == 2: // the corner of a right angle
			ev.loci = append(ev.loci, locus{origin: (s.at[others[0]] + s.at[others[1]]) / 2, radius: cmplx.Abs(s.at[others[0]]-s.at[others[1]]) / 2})
		case slices.Index(e.ends[:], node) < 2:
			origin, along = s.at[others[0]], (s.at[others[2]]-s.at[others[1]])*cmplx.Rect(1, e.value)
		default:
			origin, along = s.at[others[2]], (s.at[others[1]]-s.at[others[0]])*cmplx.Rect(1, e.value)
		}
		if along != 0 {
			ev.loci = append(ev.loci, lineThrough(origin, along))
		}
	}
}

func (s *sketch) intersect(node int) (verdict, bool) {
	ev := s.evidence(node)
	for k, l := range ev.loci {
		for _, m := range ev.loci[:min(k, maxLoci)] {
			ev.polar = l.meet(m, ev.polar)
		}
	}
	return judge(ev.polar, ev.loci)
}

func (s *sketch) place(node int, v verdict) {
	s.misfit += v.misfit
	s.put(node, v.at)
	s.spread(node)
}

// advance places what has one solution, until enough returns true.
func (s *sketch) advance(ctx context.Context, enough func() bool) {
	for ctx.Err() == nil && !enough() {
		switch {
		case len(s.fresh.nodes) > 0:
			if node := s.fresh.take(); !s.has(node) {
				ev := s.evidence(node)
				if v, found := judge(ev.polar, ev.loci); found {
					s.place(node, v)
				} else if len(ev.loci) > 1 {
					s.weak.add(node)
				}
			}
		case len(s.weak.nodes) > 0:
			if node := s.weak.take(); !s.has(node) {
				if v, found := s.intersect(node); found && v.rival == nil {
					s.place(node, v)
				} else if found {
					s.doubtful[node] = true
				}
			}
		default:
			return
		}
	}
}

// grow is advance, but also settles a node that fits two places if what follows
// from one of them fits clearly better.
func (s *sketch) grow(ctx context.Context, enough func() bool) {
	for settled := true; settled; {
		s.advance(ctx, enough)
		settled = false
		maps.DeleteFunc(s.doubtful, func(node int, _ bool) bool { return s.has(node) })
		for _, node := range slices.Sorted(maps.Keys(s.doubtful)) {
			v, found := s.intersect(node)
			if ctx.Err() != nil || enough() {
				return
			} else if !found || v.rival == nil {
				continue
			}
			first, second := s.try(ctx, node, v.at), s.try(ctx, node, *v.rival)
			// The first triangle of a blind sketch may lie either way.
			if settled = differ(first, second) || s.blind && len(s.placed) == 2; settled {
				if second < first {
					v.at = *v.rival
				}
				s.place(node, v)
				break
			}
		}
	}
}

// try returns the misfit of the next nodes if one were put at a place.
func (s *sketch) try(ctx context.Context, node int, at complex128) float64 {
	const horizon = 12
	trial := *s
	trial.fresh, trial.weak, trial.doubtful, trial.placed, trial.oriented, trial.misfit = queue{}, queue{}, map[int]bool{}, nil, nil, 0
	trial.place(node, verdict{at: at})
	trial.advance(ctx, func() bool { return len(trial.placed) > horizon })
	for doubt := range trial.doubtful {
		if v, found := trial.intersect(doubt); found && !trial.has(doubt) {
			trial.misfit = max(trial.misfit, v.misfit)
		}
	}
	for _, placed := range trial.placed {
		delete(s.at, placed)
	}
	for _, family := range trial.oriented {
		delete(s.zero, family)
	}
	return trial.misfit
}
