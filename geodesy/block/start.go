package block

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// Starting values come in three steps that need none themselves. Models with
// a firm overlap, such as those of one strip, are chained into rigid groups.
// Each group is turned roughly upright. Then the groups are placed in plan and
// in height by two linear adjustments.

// guesses is the number of ways to turn a group upright when no control shows
// its vertical: towards its projection centres or else its models' own Z, and
// along its three principal axes, first in that sense and then in the other.
const guesses = 7

type group struct {
	models []int
	// measured holds each point once, and at its position in the group's frame.
	measured []*measurement
	at       []space.Vec
}

// chain returns the groups, and the way from each model into its group's frame.
func (b *block) chain(ctx context.Context) ([]group, []space.Affine, error) {
	var groups []group
	frames := make([]space.Affine, len(b.models))
	placed := make([]bool, len(b.models))
	for first := range b.models {
		if placed[first] {
			continue
		}
		placed[first] = true
		frames[first] = space.Affine{From: b.models[first].centroid, M: space.Identity()}
		g := group{models: []int{first}}
		held := map[int]bool{}
		for k := 0; k < len(g.models); k++ {
			if err := ctx.Err(); err != nil {
				return nil, nil, err
			}
			i := g.models[k]
			for _, m := range b.models[i].measured {
				if !held[m.point] {
					held[m.point] = true
					g.measured, g.at = append(g.measured, m), append(g.at, frames[i].Apply(m.at))
				}
			}
			overlaps := b.overlaps(i, placed)
			for _, j := range slices.Sorted(maps.Keys(overlaps)) {
				if link, firm := firmLink(overlaps[j][0], overlaps[j][1]); firm {
					placed[j], frames[j] = true, frames[i].After(link)
					g.models = append(g.models, j)
				}
			}
		}
		groups = append(groups, g)
	}
	return groups, frames, nil
}

// overlaps returns, for each neighbour not yet placed, the common points in
// the neighbour and in the model. Plane sheets are not chained.
func (b *block) overlaps(model int, placed []bool) map[int][2][]space.Vec {
	overlaps := map[int][2][]space.Vec{}
	for _, m := range b.models[model].measured {
		if b.axes == 2 || b.points[m.point].heightTie {
			continue
		}
		for _, other := range b.points[m.point].measured {
			if !placed[other.model] {
				o := overlaps[other.model]
				overlaps[other.model] = [2][]space.Vec{append(o[0], other.at), append(o[1], m.at)}
			}
		}
	}
	return overlaps
}

// firmLink fits points that are well off one line and agree with each other.
func firmLink(from, to []space.Vec) (space.Affine, bool) {
	if len(from) < 3 {
		return space.Affine{}, false
	}
	_, extent := space.Axes(to)
	link := space.Similarity(from, to)
	return link, extent[1] > 0.05*extent[0] && link.Misfit(from, to) < 0.05*extent[1]
}

// vertical returns the direction of up in a group's frame, and whether it had
// to be guessed.
func (b *block) vertical(g group, frames []space.Affine, guess int) (up space.Vec, guessed bool) {
	var from, to, ground []space.Vec
	for k, m := range g.measured {
		p := b.points[m.point]
		if p.sigma[0] > 0 && p.sigma[2] > 0 {
			from, to = append(from, g.at[k]), append(to, p.given)
		}
		if !p.centre {
			ground = append(ground, g.at[k])
		}
	}
	if link, firm := firmLink(from, to); firm {
		return link.M[2], false
	}
	var z space.Vec
	for _, i := range g.models {
		z = z.Add(frames[i].M.Apply(space.Vec{0, 0, 1}))
		for _, m := range b.models[i].measured {
			if b.points[m.point].centre {
				up = up.Add(frames[i].M.Apply(m.at.Sub(b.models[i].centroid)))
			}
		}
	}
	if up = cmp.Or(up, z); guess == 0 {
		return up, true
	}
	axes, _ := space.Axes(ground)
	axis := axes[2-(guess-1)/2]
	if (axis.Dot(up) < 0) == (guess%2 == 1) {
		axis = axis.Scale(-1)
	}
	return axis, true
}

// upright returns a rotation that takes up to the Z axis.
func upright(up space.Vec) space.Mat {
	if up.Norm() == 0 {
		return space.Identity()
	}
	z := up.Scale(1 / up.Norm())
	x := space.Vec{0, 1, 0}.Cross(z)
	if math.Abs(z[1]) > 0.9 {
		x = space.Vec{1, 0, 0}.Cross(z)
	}
	x = x.Scale(1 / x.Norm())
	return space.Mat{x, z.Cross(x), z}
}

// starts returns the possible starting values, the likeliest first.
func (b *block) starts(ctx context.Context) ([]*state, error) {
	groups, frames, err := b.chain(ctx)
	if err != nil {
		return nil, err
	}
	var starts []*state
	var refusal error
	for guess, uncertain := 0, true; guess < guesses && uncertain && ctx.Err() == nil; guess++ {
		s := &state{}
		if s.models, uncertain, err = b.start(ctx, groups, frames, guess); err != nil {
			refusal = cmp.Or(refusal, err)
			continue
		}
		for _, p := range b.points {
			s.points = append(s.points, b.meanPlace(s, p))
		}
		// Little control fits upside down as well, so that must do clearly better.
		if s.doubt, _ = b.misclosure(s); guess > 0 && guess%2 == 0 {
			s.doubt = 10*s.doubt + 1
		}
		starts = append(starts, s)
	}
	if starts == nil {
		return nil, cmp.Or(ctx.Err(), refusal)
	}
	slices.SortStableFunc(starts, func(a, b *state) int { return cmp.Compare(a.doubt, b.doubt) })
	return starts, nil
}

// start returns a placement of each model, and whether another guess would
// give another one.
func (b *block) start(ctx context.Context, groups []group, frames []space.Affine, guess int) ([]space.Affine, bool, error) {
	placements := make([]space.Affine, len(groups))
	uncertain := false
	for k, g := range groups {
		placements[k] = space.Affine{From: space.Mean(g.at), M: space.Identity()}
		if b.axes == 3 {
			up, guessed := b.vertical(g, frames, guess)
			placements[k].M = upright(up)
			uncertain = uncertain || guessed
		}
	}
	if err := b.placeInPlan(ctx, groups, placements); err != nil {
		return nil, uncertain, err
	}
	if b.axes == 3 {
		shifts, err := b.solveLinear(ctx, groups, placements, []int{2}, nil)
		if err != nil {
			return nil, uncertain, err
		}
		for k := range placements {
			placements[k].To[2] += shifts[k][0]
		}
	}
	models := make([]space.Affine, len(b.models))
	for k, g := range groups {
		for _, i := range g.models {
			whole, centroid := placements[k].After(frames[i]), b.models[i].centroid
			models[i] = space.Affine{From: centroid, To: whole.Apply(centroid), M: whole.M}
		}
	}
	return models, uncertain, nil
}

func (b *block) placeInPlan(ctx context.Context, groups []group, placements []space.Affine) error {
	generators := b.generators
	if b.axes == 3 {
		generators = planeSimilarity()
	}
	parameters, err := b.solveLinear(ctx, groups, placements, []int{0, 1}, generators)
	if err != nil {
		return err
	}
	for k, x := range parameters {
		var m space.Mat
		for n, g := range generators {
			m = m.Add(g.Scale(x[2+n]))
		}
		m[2][2] = math.Hypot(x[2], x[3])
		placements[k].To, placements[k].M = space.Vec{x[0], x[1], 0}, m.Mul(placements[k].M)
	}
	return nil
}

// solveLinear finds, for each group, a shift along the given axes and the
// coefficients of the generators. Without generators the groups keep their shape.
func (b *block) solveLinear(ctx context.Context, groups []group, placements []space.Affine, axes []int, generators []space.Mat) ([][]float64, error) {
	per := len(axes) + len(generators)
	first := len(groups) * per
	problem := lsq.NewProblem(first + len(b.points)*len(axes))
	for n, axis := range axes {
		for j, p := range b.points {
			if p.sigma[axis] > 0 || p.unknown[axis] < 0 {
				problem.Add(p.given[axis], 1, lsq.Term{Unknown: first + j*len(axes) + n, Coefficient: 1})
			}
		}
		for k, g := range groups {
			for i, m := range g.measured {
				if m.sigma[axis] == 0 {
					continue
				}
				at := placements[k].Apply(g.at[i])
				terms := []lsq.Term{{Unknown: first + m.point*len(axes) + n, Coefficient: 1}, {Unknown: k*per + n, Coefficient: -1}}
				for c, generator := range generators {
					terms = append(terms, lsq.Term{Unknown: k*per + len(axes) + c, Coefficient: -generator.Apply(at)[axis]})
				}
				value, sigma := 0.0, 1.0
				if generators == nil {
					value = at[axis]
				} else if b.points[m.point].centre {
					sigma = 30 // a small tilt moves a centre far
				}
				problem.Add(value, sigma, terms...)
			}
		}
	}
	solution, err := problem.Solve(ctx)
	if rank, ok := errors.AsType[*lsq.RankError](err); ok {
		var loose []int
		for _, unknown := range rank.Unknowns {
			if unknown < first {
				loose = append(loose, groups[unknown/per].models...)
			}
		}
		return nil, b.refuse(loose, underdetermined)
	}
	if err != nil {
		return nil, err
	}
	return slices.Collect(slices.Chunk(solution.X[:first], per)), nil
}
