package survey

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/names"
)

// start gives every point rough coordinates.
func (a *adjustment) start(ctx context.Context) error {
	if slices.ContainsFunc(a.points, func(p point) bool { return p.plan && p.Plan == Unknown }) {
		if err := a.startPlan(ctx); err != nil {
			return err
		}
	}
	if a.unplaced {
		a.warnings = append(a.warnings, "no coordinates are given, so the network is free, in the frame of its first setup")
	}
	return a.startHeights()
}

func (a *adjustment) startPlan(ctx context.Context) error {
	all := a.sightings()
	seeds := all.seeds()
	ground := newSketch(all, true, true)
	for i, p := range a.points {
		if p.plan && p.Plan != Unknown {
			ground.put(i, inPlane(p.at))
		}
	}
	given := len(ground.placed)
	for _, i := range ground.placed {
		ground.spread(i)
	}
	if a.unplaced && seeds != nil {
		ground = seeds[0].sketch(all)
	}
	never := func() bool { return false }
	for joined := true; joined; {
		ground.grow(ctx, never)
		joined = false
		// What cannot be reached from the known points, such as a traverse with no
		// bearing at either end, is drawn in a frame of its own and then fitted in.
		tried := map[int]bool{}
		for _, seed := range seeds {
			if done := func(node int) bool { return ground.has(node) || tried[node] }; done(seed.from) && done(seed.to) || ctx.Err() != nil {
				continue
			}
			if part := seed.sketch(all); ground.join(ctx, part) {
				joined = true
				ground.grow(ctx, never)
			} else {
				for _, node := range part.placed {
					tried[node] = true
				}
			}
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return a.takePlan(ground, given)
}

func (a *adjustment) takePlan(ground *sketch, given int) error {
	var missing, doubtful []string
	for i := range a.points {
		p := &a.points[i]
		switch at, known := ground.at[i]; {
		case !p.plan || p.Plan != Unknown:
		case known:
			if p.at[0], p.at[1] = imag(at), real(at); a.unplaced {
				p.Plan, p.Position.X, p.Position.Y = Datum, p.at[0], p.at[1]
			}
		case ground.doubtful[i]:
			doubtful = append(doubtful, p.Name)
		default:
			missing = append(missing, p.Name)
		}
	}
	switch {
	case doubtful != nil:
		return &DefectError{Points: doubtful, cause: twoSolutions}
	case missing == nil:
		return nil
	case given < 2 && len(ground.placed) == given && !a.unplaced:
		var open []string
		for _, m := range a.motions() {
			if m.name == "rotation" || m.name == "scale" || given == 0 && (m.name == "shift east" || m.name == "shift north") {
				open = append(open, m.name)
			}
		}
		if open != nil {
			return &DefectError{Motions: open}
		}
	}
	return &DefectError{Points: missing, cause: notLocated}
}

// A seed is two nodes from which a sketch can start.
type seed struct {
	from, to        int
	span            complex128
	scaled, northed bool
}

func (s seed) sketch(all *sightings) *sketch {
	part := newSketch(all, s.scaled, s.northed)
	part.put(s.from, 0)
	part.put(s.to, s.span)
	part.spread(s.from)
	part.spread(s.to)
	return part
}

// seeds lists the most telling ones first: with a length, with an azimuth, with a direction.
func (s *sightings) seeds() []seed {
	var ranks [5][]seed
	for _, b := range s.bundles {
		north := s.families[b.family].north
		for _, r := range b.rays {
			length, scaled := s.lengths[pairOf(b.station, r.target)]
			rank := 1
			if !scaled {
				length, rank = kilometre, 4
			}
			if north != nil {
				r.direction -= *north
				rank--
			}
			ranks[rank] = append(ranks[rank], seed{b.station, r.target, cmplx.Rect(length, r.direction), scaled, north != nil})
		}
	}
	for node, others := range s.linked {
		for _, other := range others {
			if other > node && s.own[node] == nil && s.own[other] == nil {
				ranks[2] = append(ranks[2], seed{node, other, complex(s.lengths[pairOf(node, other)], 0), true, false})
			}
		}
	}
	return slices.Concat(ranks[:]...)
}

// join grows a part until it shares enough nodes with the sketch, and takes it
// over. It reports whether that placed anything.
func (s *sketch) join(ctx context.Context, part *sketch) bool {
	const plenty = 4
	var from, to []complex128
	counted := 0
	enough := func() bool {
		for _, node := range part.placed[counted:] {
			if at, common := s.at[node]; common {
				from, to = append(from, part.at[node]), append(to, at)
			}
		}
		counted = len(part.placed)
		return len(from) >= plenty && counted > len(from)
	}
	part.grow(ctx, enough)
	if enough(); len(from) == 0 || len(from) == counted {
		return false
	}
	move, ok := similarityOf(from, to)
	if !ok && part.scaled && part.northed {
		move, ok = similarity{from[0], to[0], 1}, true
	}
	mirrored := false
	if ok && !part.handed {
		images := make([]complex128, len(from))
		for k, p := range from {
			images[k] = cmplx.Conj(p)
		}
		other, _ := similarityOf(images, to)
		var straight, flipped float64
		for k := range to {
			straight, flipped = straight+cmplx.Abs(move.apply(from[k])-to[k]), flipped+cmplx.Abs(other.apply(images[k])-to[k])
		}
		if ok, mirrored = max(straight, flipped) > 10*(min(straight, flipped)+noise), flipped < straight; mirrored {
			move = other
		}
	}
	if !ok {
		return false
	}
	before := len(s.placed)
	for _, node := range part.placed {
		at := part.at[node]
		if mirrored {
			at = cmplx.Conj(at)
		}
		if !s.has(node) {
			s.put(node, move.apply(at))
		}
	}
	for _, node := range s.placed[before:] {
		s.spread(node)
	}
	return true
}

// A rise is a known difference in height to another point.
type rise struct {
	to       int
	metres   float64
	measured bool // and not only the by-product of a slope distance
}

func (a *adjustment) rises() [][]rise {
	rises := make([][]rise, len(a.points))
	add := func(from, to int, metres float64, measured bool) {
		rises[from], rises[to] = append(rises[from], rise{to, metres, measured}), append(rises[to], rise{from, -metres, measured})
	}
	for _, v := range a.vectors() {
		add(v.from, v.to, v.shift[2], true)
	}
	for k := range a.Observations {
		switch e, o := &a.equations[k], &a.Observations[k]; e.kind {
		case HeightDifference:
			add(e.ends[1], e.ends[0], e.value, true)
		case Zenith:
			add(e.ends[1], e.ends[0], a.span(e.ends[1], e.ends[0])/math.Tan(e.value)+o.InstrumentHeight-o.TargetHeight, false)
		}
	}
	return rises
}

// startHeights carries the known heights through the survey. Where none arrives,
// zenith angles still reduce slope distances: one point is held at the
// network's height, and the heights that follow from it are not results.
func (a *adjustment) startHeights() error {
	// part is 0 for no height, 1 for one from the known heights, and higher for each floating part.
	rises, part := a.rises(), make([]int, len(a.points))
	carry := func(reached []int) (all []int, measured bool) {
		for n := 0; n < len(reached); n++ {
			from := reached[n]
			for _, r := range rises[from] {
				if measured = measured || r.measured; part[r.to] == 0 {
					part[r.to], a.points[r.to].at[2], reached = part[from], a.points[from].at[2]+r.metres, append(reached, r.to)
				}
			}
		}
		return reached, measured
	}
	var known []int
	for i, p := range a.points {
		if p.Height != Unknown {
			part[i], known = 1, append(known, i)
		}
	}
	carry(known)
	var missing, floating []string
	for i := range a.points {
		if p := &a.points[i]; p.height && part[i] == 0 {
			first := a.unplaced && !slices.ContainsFunc(part[:i], func(n int) bool { return n > 0 })
			part[i], p.at[2], p.Position.Z, p.Height = 2+i, a.earth.height, a.earth.height, Fixed
			reached, measured := carry([]int{i})
			for _, j := range reached {
				if q := &a.points[j]; measured && !first {
					missing = append(missing, q.Name)
				} else if q.floating = !first; q.floating {
					floating = append(floating, q.Name)
				}
			}
		}
	}
	for k := range a.Observations {
		if e := &a.equations[k]; e.kind == SlopeDistance && part[e.ends[0]] != part[e.ends[1]] {
			for _, i := range e.ends[:2] {
				if p := &a.points[i]; p.floating {
					p.floating, missing = false, append(missing, p.Name)
				}
			}
		}
	}
	if missing != nil {
		return &DefectError{Points: missing, cause: noHeight}
	}
	if floating != nil {
		a.warnings = append(a.warnings, "no known height reaches these points, so they get none: "+names.List(floating))
	}
	return nil
}
