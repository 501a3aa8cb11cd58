package station

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

const (
	// anchorSigma, in metres, lets a control point settle only what the
	// measurements leave open.
	anchorSigma = 3
	// shortestBase is the least spread, in metres, of points that orient a setup.
	shortestBase  = 0.25
	maxIterations = 50
	settled       = 1e-7
)

// A part is a rigid piece of the survey.
type part struct {
	setups []int
	points []int
	at     map[int]space.Vec
}

func (p *part) hold(point int, at space.Vec) {
	if _, held := p.at[point]; !held {
		p.points, p.at[point] = append(p.points, point), at
	}
}

// start places every setup roughly.
func (s *survey) start(ctx context.Context, control map[string]geodesy.Point) error {
	parts := make([]*part, len(s.setups))
	s.frames = make([]space.Affine, len(s.setups))
	for i := range parts {
		parts[i], s.frames[i].M = &part{setups: []int{i}, at: map[int]space.Vec{}}, space.Identity()
	}
	for _, m := range s.measurements {
		parts[m.setup].hold(m.point, m.at)
	}
	parts = s.join(ctx, parts)
	if len(parts) > 1 {
		ground := &part{at: map[int]space.Vec{}}
		s.anchors = map[int]space.Vec{}
		for j, name := range s.names {
			if p, known := control[name]; known && space.Of(p).Usable() {
				s.anchors[j] = space.Vec{p.X, p.Y}
				ground.hold(j, s.anchors[j])
			}
		}
		parts = s.join(ctx, slices.Insert(parts, 0, ground))
		if len(parts[0].setups) == 0 {
			parts = parts[1:]
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if len(parts) > 1 {
		var loose []string
		for _, p := range parts[1:] {
			for _, i := range p.setups {
				loose = append(loose, s.setups[i].Name)
			}
		}
		return fmt.Errorf("these setups do not share two distinct points with the rest of the survey and the control points: %s", names.List(loose))
	}
	for j := range s.names {
		s.at = append(s.at, parts[0].at[j])
	}
	return nil
}

// join merges parts into earlier ones for as long as any two share a base.
func (s *survey) join(ctx context.Context, parts []*part) []*part {
	for before := 0; before != len(parts); {
		before = len(parts)
		for i := 0; i < len(parts) && ctx.Err() == nil; i++ {
			rest := slices.DeleteFunc(parts[i+1:], func(p *part) bool { return s.merge(parts[i], p) })
			parts = parts[:i+1+len(rest)]
		}
	}
	return parts
}

func (s *survey) merge(into, p *part) bool {
	var from, to []space.Vec
	for _, j := range p.points {
		if at, common := into.at[j]; common {
			from, to = append(from, p.at[j]), append(to, at)
		}
	}
	if len(from) < 2 || min(space.Spread(from), space.Spread(to)) < shortestBase {
		return false
	}
	move := space.Affine{From: space.Mean(from), To: space.Mean(to)}
	var sin, cos float64
	for k := range from {
		a, b := from[k].Sub(move.From), to[k].Sub(move.To)
		sin, cos = sin+a.Cross(b)[2], cos+a.Dot(b)
	}
	move.M = space.Rotation(space.Vec{0, 0, math.Atan2(sin, cos)})
	for _, j := range p.points {
		into.hold(j, move.Apply(p.at[j]))
	}
	for _, i := range p.setups {
		s.frames[i] = move.After(s.frames[i])
	}
	into.setups = append(into.setups, p.setups...)
	return true
}

// firstUnknown numbers a setup's shift and turn, which follow the points'
// coordinates. The first setup has none unless control points give the datum.
func (s *survey) firstUnknown(setup int) (unknown int, moves bool) {
	if s.anchors == nil {
		setup--
	}
	return 2*len(s.names) + 3*setup, setup >= 0
}

// linearise gives each measurement two rows, and the anchors the last ones.
func (s *survey) linearise() *lsq.Problem {
	unknowns, _ := s.firstUnknown(len(s.setups))
	problem := lsq.NewProblem(unknowns)
	for _, m := range s.measurements {
		frame := s.frames[m.setup]
		along, arm := frame.M.Apply(m.along), s.at[m.point].Sub(frame.To)
		misclosure := frame.M.Apply(m.at).Sub(arm)
		for k, axis := range [2]space.Vec{along, {along[1], -along[0]}} {
			terms := []lsq.Term{{Unknown: 2 * m.point, Coefficient: axis[0]}, {Unknown: 2*m.point + 1, Coefficient: axis[1]}}
			if u, moves := s.firstUnknown(m.setup); moves {
				terms = append(terms, lsq.Term{Unknown: u, Coefficient: -axis[0]}, lsq.Term{Unknown: u + 1, Coefficient: -axis[1]},
					lsq.Term{Unknown: u + 2, Coefficient: axis.Cross(arm)[2]})
			}
			problem.Add(axis.Dot(misclosure), m.sigma[k], terms...)
		}
	}
	for j, at := range s.at {
		if anchor, held := s.anchors[j]; held {
			for axis := range 2 {
				problem.Add(anchor[axis]-at[axis], anchorSigma, lsq.Term{Unknown: 2*j + axis, Coefficient: 1})
			}
		}
	}
	return problem
}

func (s *survey) adjust(ctx context.Context) (*lsq.Analysis, error) {
	for range maxIterations {
		solution, err := s.linearise().Solve(ctx)
		if _, ok := errors.AsType[*lsq.RankError](err); ok {
			break
		}
		if err != nil {
			return nil, err
		}
		x, moved := solution.X, 0.0
		for j := range s.at {
			step := space.Vec{x[2*j], x[2*j+1]}
			s.at[j], moved = s.at[j].Add(step), max(moved, step.Norm())
		}
		for i := range s.frames {
			if u, moves := s.firstUnknown(i); moves {
				frame := &s.frames[i]
				frame.To, frame.M = frame.To.Add(space.Vec{x[u], x[u+1]}), space.Rotation(space.Vec{0, 0, x[u+2]}).Mul(frame.M)
			}
		}
		if moved <= settled {
			return solution.Analyse(ctx, s.Limit)
		}
	}
	return nil, errors.New("the setups do not fit together: look for a misnamed point or the wrong unit of angles")
}
