package homogenise

// The adjustment minimises |f(x)|² + damping²·|x|², where x are the corrections
// and f the changes of the conditions. Groups of vertices that no condition joins
// are solved apart. Each is solved by conjugate gradients (CGLS), which need no
// factor, so that memory follows the number of conditions however they are linked.
//
// Conditions are often all but redundant, as the four corners of a house that is
// a millimetre out of square. Kept strictly, they would make whole streets rigid
// for the sake of micrometres. The damping prevents that, and costs a condition
// at most damping/2 of the distortion around it.

import (
	"context"
	"fmt"
	"math"
	"slices"
)

const (
	damping = 1e-3
	// goal is the change of a condition, in metres, at which the iteration ends.
	goal = 0.00002
	// strained is the change past which a condition takes part in a conflict.
	strained      = 0.0003
	maxIterations = 600
	// After so many rounds all strained conditions of a group give way at once.
	patientRounds = 12
	leverRounds   = 18
	maxRounds     = 24
	// A shift is out of proportion if it is above modest, half the limit, and so many times the largest change that its group has to mend.
	modest, leverage = 0.1, 2
	firmDamping      = 0.005
	// least is the smallest correction worth storing.
	least = 1e-7
)

// Correction gives a vertex its place in the target.
type Correction struct{ Source, Target XY }

// Example is the vertex on a straight line that the adjustment has helped most.
type Example struct {
	// At is its place in the target. Along is its distance from the line's start, and Length that of the line.
	At     XY      `json:"at"`
	Along  float64 `json:"along"`
	Length float64 `json:"length"`
	// Source, Before and After are its distances to the left of the line.
	Source float64 `json:"source"`
	Before float64 `json:"before"`
	After  float64 `json:"after"`
}

// Result is an adjustment. Lengths are metres.
type Result struct {
	// Before is about the results as given. The defects of After are the conflicts.
	Before Findings `json:"before"`
	After  Findings `json:"after"`
	// Corrections has the vertices that move.
	Corrections []Correction `json:"-"`
	Largest     float64      `json:"largest_correction"`
	RMS         float64      `json:"rms_correction"`
	// LargestAt is where the vertex with the largest correction ends up.
	LargestAt XY `json:"largest_correction_at"`
	// Example is nil if no line was bent.
	Example *Example `json:"example,omitempty"`
}

// LimitError says that the conditions ask too much of a vertex.
type LimitError struct {
	// At is its place in the target.
	At                XY
	Correction, Limit float64
}

// Error leaves out the place, since a message may reach people who cannot read the map.
func (e *LimitError) Error() string {
	return fmt.Sprintf("a vertex would move by %.3f m, and the limit is %g m", e.Correction, e.Limit)
}

// forest is a union-find structure.
type forest []int32

func newForest(n int) forest {
	f := make(forest, n)
	for i := range f {
		f[i] = int32(i)
	}
	return f
}

func (f forest) root(i int32) int32 {
	for f[i] != i {
		f[i], i = f[f[i]], f[f[i]]
	}
	return i
}

func (f forest) join(a, b int32) { f[f.root(a)] = f.root(b) }

type adjustment struct {
	given, moved []complex128
	limit        float64
	// leader is the vertex whose correction each one takes, or none if it is fixed.
	leader []int32
	// shift and unknown are indexed by leader.
	shift   []complex128
	unknown []int32
	system  system
}

// Adjust corrects the results of the map's vertices. It returns a [*LimitError] if one would move by more than limit metres.
func (c *Conditions) Adjust(ctx context.Context, results []XY, limit float64) (*Result, error) {
	given, err := c.positions(results)
	if err != nil {
		return nil, err
	}
	n := len(given)
	a := &adjustment{limit: limit, given: given, moved: slices.Clone(given), leader: c.leaders(), shift: make([]complex128, n), unknown: make([]int32, n)}
	active := make([]*condition, 0, len(c.list))
	for i := range c.list {
		active = append(active, &c.list[i])
	}
	guarded := make([]bool, len(c.guards))
	for solved := 0; ; {
		for i := range c.guards {
			if g := c.guards[i]; !guarded[i] && g.beyond(a.moved) > -min(clearance, math.Abs(g.want)/2) {
				guarded[i], active = true, append(active, &g)
			}
		}
		if solved == len(active) {
			break
		}
		for _, group := range a.groups(active, solved) {
			if err := a.solve(ctx, group); err != nil {
				return nil, err
			}
		}
		solved = len(active)
		for v, leader := range a.leader {
			if a.moved[v] = given[v]; leader != none && length(a.shift[leader]) >= least {
				a.moved[v] += a.shift[leader]
			}
		}
	}
	return c.result(a)
}

func (c *Conditions) leaders() []int32 {
	twins := newForest(c.m.Len())
	for _, t := range c.twins {
		twins.join(t.at[0], t.at[1])
	}
	fixed := make([]bool, len(twins))
	for _, v := range c.m.fixed {
		fixed[twins.root(v)] = true
	}
	leaders := make([]int32, len(twins))
	for v := range leaders {
		if leaders[v] = twins.root(int32(v)); fixed[leaders[v]] {
			leaders[v] = none
		}
	}
	return leaders
}

// free yields the place in c and the leader of each vertex that may move.
func (a *adjustment) free(c *condition) func(yield func(int, int32) bool) {
	return func(yield func(int, int32) bool) {
		for i, v := range c.at {
			if v != none && a.leader[v] != none && !yield(i, a.leader[v]) {
				return
			}
		}
	}
}

// groups splits the conditions into those that share free vertices, and returns the groups with one from fresh onwards.
func (a *adjustment) groups(conditions []*condition, fresh int) (groups [][]*condition) {
	linked, first := newForest(len(a.given)), make([]int32, len(conditions))
	for i, c := range conditions {
		first[i] = none
		for _, leader := range a.free(c) {
			if first[i] == none {
				first[i] = leader
			}
			linked.join(leader, first[i])
		}
	}
	number := make([]int32, len(linked)) // from 1
	for _, v := range first[fresh:] {
		if v != none && number[linked.root(v)] == 0 {
			groups = append(groups, nil)
			number[linked.root(v)] = int32(len(groups))
		}
	}
	for i, v := range first {
		if v != none && number[linked.root(v)] != 0 {
			group := &groups[number[linked.root(v)]-1]
			*group = append(*group, conditions[i])
		}
	}
	return groups
}

// solve finds the shifts of one group. Conditions that are in conflict give way, and it starts again without them.
func (a *adjustment) solve(ctx context.Context, group []*condition) error {
	leaders := a.number(group)
	s := &a.system
	s.reset(len(leaders))
	var bound float64
	for round, steps := 0, 0; round < maxRounds; round++ {
		worst := a.linearise(group)
		if worst <= goal || steps > 0 && worst <= clearance/2 || steps > 1 && worst <= strained {
			break
		}
		if round == 0 {
			bound = max(modest, a.limit/2, leverage*worst)
		}
		if steps++; steps <= 4 {
			if err := s.solve(ctx, damping, goal); err != nil {
				return err
			}
		}
		kept := a.giveWay(group, round < patientRounds)
		if len(kept) == len(group) && round < leverRounds && slices.ContainsFunc(s.x, func(x complex128) bool { return length(x) > bound }) {
			if err := a.strainLevers(ctx, group, bound); err != nil {
				return err
			}
			if kept = a.giveWay(group, round < patientRounds); len(kept) == len(group) {
				bound, steps = math.Inf(1), 0
			}
		}
		if len(kept) < len(group) {
			group, steps = kept, 0
			clear(s.x)
		}
	}
	for i, leader := range leaders {
		a.shift[leader] = s.x[i]
	}
	return nil
}

// strainLevers finds the conditions that force a shift above bound, as when a long line has to follow two close control
// points. In a damped solution that has converged, a residual is in proportion to its condition's pull. The residuals are
// then scaled so that, of the conditions that share such vertices, those with half the strongest pull count as strained.
func (a *adjustment) strainLevers(ctx context.Context, group []*condition, bound float64) error {
	s := &a.system
	levers, lever := newForest(len(s.x)), make([]int32, len(group))
	for i, c := range group {
		lever[i] = none
		for _, leader := range a.free(c) {
			if u := a.unknown[leader]; length(s.x[u]) > bound {
				if lever[i] != none {
					levers.join(u, lever[i])
				}
				lever[i] = u
			}
		}
	}
	clear(s.x)
	a.linearise(group)
	err := s.solve(ctx, firmDamping, goal/100)
	strongest := make([]float64, len(s.x))
	for i, u := range lever {
		if u != none {
			strongest[levers.root(u)] = max(strongest[levers.root(u)], math.Abs(s.residuals[i]))
		}
	}
	for i, u := range lever {
		if u == none || s.residuals[i] == 0 {
			s.residuals[i] = 0
		} else {
			s.residuals[i] *= 2 * strained / strongest[levers.root(u)]
		}
	}
	return err
}

// number gives the leaders of a group their unknowns.
func (a *adjustment) number(group []*condition) (leaders []int32) {
	for _, c := range group {
		for _, leader := range a.free(c) {
			if u := a.unknown[leader]; int(u) >= len(leaders) || leaders[u] != leader {
				a.unknown[leader], leaders = int32(len(leaders)), append(leaders, leader)
			}
		}
	}
	return leaders
}

// linearise sets up the equations at the present shifts, and returns the largest change of a condition there.
func (a *adjustment) linearise(group []*condition) (worst float64) {
	const step = 1e-6 // of the difference quotients, which are exact enough since positions are relative
	s := &a.system
	s.terms, s.ends, s.residuals = s.terms[:0], s.ends[:0], s.residuals[:0]
	for _, c := range group {
		p := c.gather(a.given)
		for i, leader := range a.free(c) {
			p[i] += s.x[a.unknown[leader]]
		}
		value, start, steepest := c.measure(&p), len(s.terms), 0.0
		for i, leader := range a.free(c) {
			if slices.Index(c.at[:], c.at[i]) < i {
				continue
			}
			east, north := c.nudged(p, i, step), c.nudged(p, i, step*1i)
			t := term{a.unknown[leader], float32((east - value) / step), float32((north - value) / step)}
			s.terms, steepest = append(s.terms, t), max(steepest, math.Hypot(east-value, north-value)/step)
		}
		residual := c.want - value
		if !(steepest < math.Inf(1)) { // Its vertices have collapsed, which the check reports.
			s.terms, residual = s.terms[:start], 0
		}
		worst = max(worst, math.Abs(residual))
		// A lopsided arc has long levers, and one steep equation would slow all others.
		for i := start; i < len(s.terms) && steepest > 2; i++ {
			s.terms[i].east *= float32(2 / steepest)
			s.terms[i].north *= float32(2 / steepest)
		}
		if steepest > 2 && residual != 0 {
			residual *= 2 / steepest
		}
		s.ends, s.residuals = append(s.ends, int32(len(s.terms))), append(s.residuals, residual)
	}
	return worst
}

// nudged measures with one vertex moved, in all the places that it takes.
func (c *condition) nudged(p [5]complex128, place int, by complex128) float64 {
	for i, v := range c.at {
		if v == c.at[place] {
			p[i] += by
		}
	}
	return c.measure(&p)
}

// giveWay returns the group without the conditions that are to be given up: of strained ones that share a vertex,
// that of the lowest rank, and among those the most strained.
func (a *adjustment) giveWay(group []*condition, patient bool) []*condition {
	strain := func(i int) float64 { return math.Abs(a.system.residuals[i]) }
	weakest := map[int32]int{}
	for i, c := range group {
		if strain(i) <= strained {
			continue
		}
		for _, leader := range a.free(c) {
			if k, ok := weakest[leader]; !ok || c.rank < group[k].rank || c.rank == group[k].rank && strain(i) > strain(k) {
				weakest[leader] = i
			}
		}
	}
	if len(weakest) == 0 {
		return group
	}
	var kept []*condition
	for i, c := range group {
		yields := strain(i) > strained
		for _, leader := range a.free(c) {
			yields = yields && (!patient || weakest[leader] == i)
		}
		if !yields {
			kept = append(kept, c)
		}
	}
	return kept
}

func (c *Conditions) result(a *adjustment) (*Result, error) {
	r := &Result{Before: c.check(a.given), After: c.check(a.moved)}
	var farthest int
	for v, z := range a.moved {
		if shift := length(z - a.given[v]); shift != 0 {
			r.Corrections = append(r.Corrections, Correction{c.m.At(v), toXY(z)})
			if r.RMS += shift * shift; !(shift <= r.Largest) {
				r.Largest, r.LargestAt, farthest = shift, toXY(z), v
			}
		}
	}
	if !(r.Largest <= a.limit) {
		return nil, &LimitError{toXY(a.given[farthest]), r.Largest, a.limit}
	}
	r.RMS = math.Sqrt(r.RMS / float64(max(len(r.Corrections), 1)))
	best := JunctionLimit
	for i := range c.list {
		k := &c.list[i]
		if k.shape != offset || k.at[2] != none {
			continue
		}
		if before := math.Abs(k.change(a.given)); before > best && before < math.Inf(1) && math.Abs(k.change(a.moved)) <= JunctionLimit {
			p := k.gather(a.moved)
			best, r.Example = before, &Example{
				At: toXY(a.moved[k.at[0]]), Along: length(p[1]), Length: length(p[3] - p[1]), Source: k.want, Before: k.value(a.given), After: k.value(a.moved),
			}
		}
	}
	return r, nil
}
