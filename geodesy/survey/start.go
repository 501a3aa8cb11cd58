package survey

import (
	"context"
	"math/cmplx"
	"slices"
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
	// Thousands of loose points at one station would each draw all the others in vain.
	patience := 2_000_000 + 50*len(seeds)
	for joined := true; joined; {
		ground.grow(ctx, never)
		joined = false
		// What cannot be reached from the known points, such as a traverse with no
		// bearing at either end, is drawn in a frame of its own and then fitted in.
		tried := map[int]bool{}
		for k, seed := range seeds {
			if k > 0 && (seed.scaled != seeds[k-1].scaled || seed.northed != seeds[k-1].northed) {
				clear(tried) // another kind of sketch may get further
			}
			if done := func(node int) bool { return ground.has(node) || tried[node] }; done(seed.from) && done(seed.to) || patience < 0 || ctx.Err() != nil {
				continue
			}
			before := all.woken
			if part := seed.sketch(all); ground.join(ctx, part) {
				joined = true
				ground.grow(ctx, never)
			} else {
				patience -= all.woken - before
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
	from, to               int
	span                   complex128
	scaled, northed, blind bool
}

func (s seed) sketch(all *sightings) *sketch {
	part := newSketch(all, s.scaled, s.northed)
	part.blind = s.blind
	part.put(s.from, 0)
	part.put(s.to, s.span)
	part.spread(s.from)
	part.spread(s.to)
	return part
}

// seeds lists the most telling ones first: sights with a length, those without, and distances alone.
func (s *sightings) seeds() []seed {
	var ranks [5][]seed
	for _, b := range s.bundles {
		north := s.families[b.family].north
		for _, r := range b.rays {
			length, scaled := s.lengths[pairOf(b.station, r.target)]
			rank := 1
			if !scaled {
				length, rank = kilometre, 3
			}
			if north != nil {
				r.direction -= *north
				rank--
			}
			ranks[rank] = append(ranks[rank], seed{b.station, r.target, cmplx.Rect(length, r.direction), scaled, north != nil, false})
		}
	}
	for node, others := range s.linked {
		for _, other := range others {
			if other > node {
				ranks[4] = append(ranks[4], seed{node, other, complex(s.lengths[pairOf(node, other)], 0), true, false, true})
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
	if part.blind && part.misfit > 5*noise*float64(counted) {
		return false // it is folded over somewhere
	}
	move, ok := similarityOf(from, to)
	if !ok && part.scaled && part.northed {
		move, ok = similarity{from[0], to[0], 1}, true
	}
	mirrored := false
	if ok && part.blind {
		images := make([]complex128, len(from))
		for k, p := range from {
			images[k] = cmplx.Conj(p)
		}
		other, _ := similarityOf(images, to)
		var straight, flipped float64
		for k := range to {
			straight, flipped = straight+cmplx.Abs(move.apply(from[k])-to[k]), flipped+cmplx.Abs(other.apply(images[k])-to[k])
		}
		if ok, mirrored = differ(straight, flipped), flipped < straight; mirrored {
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
