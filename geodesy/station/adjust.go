package station

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
	"github.com/pgtrans/pgtrans/geodesy/survey"
)

const (
	// anchorSigma, in metres, lets a control point settle only what the
	// measurements leave open.
	anchorSigma = 3
	// shortestBase is the least spread, in metres, of points that orient a setup.
	shortestBase = 0.25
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

// start places every point roughly.
func (s *book) start(ctx context.Context, control map[string]geodesy.Point) error {
	parts := make([]*part, len(s.setups))
	for i := range parts {
		parts[i] = &part{setups: []int{i}, at: map[int]space.Vec{}}
	}
	for _, m := range s.measurements {
		parts[m.setup].hold(m.point, m.at)
	}
	parts = join(ctx, parts)
	if len(parts) > 1 {
		ground := &part{at: map[int]space.Vec{}}
		s.anchors = map[int]space.Vec{}
		for j, name := range s.names {
			if p, known := control[name]; known && space.Of(p).Usable() {
				s.anchors[j] = space.Vec{p.X, p.Y}
				ground.hold(j, s.anchors[j])
			}
		}
		parts = join(ctx, slices.Insert(parts, 0, ground))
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
func join(ctx context.Context, parts []*part) []*part {
	for before := 0; before != len(parts); {
		before = len(parts)
		for i := 0; i < len(parts) && ctx.Err() == nil; i++ {
			rest := slices.DeleteFunc(parts[i+1:], func(p *part) bool { return merge(parts[i], p) })
			parts = parts[:i+1+len(rest)]
		}
	}
	return parts
}

func merge(into, p *part) bool {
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
	into.setups = append(into.setups, p.setups...)
	return true
}

// network makes each measurement an abscissa and an ordinate in its setup's
// frame. The first setup's is the working system, unless anchors give the datum.
func (s *book) network() (n survey.Network) {
	for _, m := range s.measurements {
		o := survey.Observation{Kind: survey.Abscissa, To: s.names[m.point], Turn: math.Atan2(m.along[0], m.along[1])}
		if m.setup > 0 || s.anchors != nil {
			o.Setup = strconv.Itoa(m.setup)
		}
		across := o
		o.Value, o.Sigma = m.at.Dot(m.along), m.sigma[0]
		across.Kind, across.Value, across.Sigma = survey.Ordinate, m.at.Cross(m.along)[2], m.sigma[1]
		n.Observations = append(n.Observations, o, across)
	}
	for j, name := range s.names {
		n.Points = append(n.Points, survey.Point{Name: name, Position: s.at[j].Point(), Plan: survey.Approximate})
		if anchor, held := s.anchors[j]; held {
			n.Observations = append(n.Observations,
				survey.Observation{Kind: survey.East, To: name, Value: anchor[0], Sigma: anchorSigma},
				survey.Observation{Kind: survey.North, To: name, Value: anchor[1], Sigma: anchorSigma})
		}
	}
	return n
}

func (s *book) adjust(ctx context.Context) (*survey.Result, error) {
	adjusted, err := survey.Adjust(ctx, s.network(), survey.Options{RigidLines: true, Limit: s.Limit, Factor: lsq.DefaultLimits()})
	_, diverged := errors.AsType[*survey.DivergenceError](err)
	if _, loose := errors.AsType[*survey.DefectError](err); diverged || loose {
		return nil, errors.New("the setups do not fit together: look for a misnamed point or the wrong unit of angles")
	} else if err != nil {
		return nil, err
	}
	for j, p := range adjusted.Points {
		s.at[j] = space.Of(p.Position)
	}
	s.frames = slices.Repeat([]space.Affine{{M: space.Identity()}}, len(s.setups)-len(adjusted.Setups))
	for _, setup := range adjusted.Setups {
		s.frames = append(s.frames, space.Affine{To: space.Of(setup.Origin), M: space.Rotation(space.Vec{2: -setup.Bearing.Value})})
	}
	return adjusted, nil
}
