package block

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// measurement is one point in one model.
type measurement struct {
	model, point int
	at           space.Vec
	sigma        space.Vec // 0 on an axis that is not observed
}

type model struct {
	name     string
	measured []*measurement
	centroid space.Vec // of the points on the ground, without centres
}

type point struct {
	name              string
	measured          []*measurement
	centre, heightTie bool
	given, sigma      space.Vec // as control, relative to the block's origin
	unknown           [3]int    // −1 on an axis that is not adjusted
}

type block struct {
	Options
	models []model
	points []point
	// origin is taken off the ground coordinates to keep their digits.
	origin space.Vec
	// A model's unknowns are a shift along each axis, then the coefficients of
	// the generators. The points' unknowns follow those of all models.
	axes       int
	generators []space.Mat
	unknowns   int
	warnings   []string
}

func (b *block) perModel() int { return b.axes + len(b.generators) }

func planeSimilarity() []space.Mat {
	return []space.Mat{{{1, 0, 0}, {0, 1, 0}}, {{0, -1, 0}, {1, 0, 0}}}
}

func newBlock(models []Model, control []Control, options Options) (*block, error) {
	b := &block{Options: options, axes: 2}
	if err := b.readOptions(); err != nil {
		return nil, err
	}
	index, err := b.readModels(models)
	if err != nil {
		return nil, err
	}
	if err := b.readRoles(index); err != nil {
		return nil, err
	}
	if err := b.readControl(control, index); err != nil {
		return nil, err
	}
	b.unknowns = len(b.models) * b.perModel()
	for i := range b.points {
		if err := b.weigh(&b.points[i]); err != nil {
			return nil, err
		}
	}
	for i := range b.models {
		b.models[i].centroid = space.Mean(b.groundPoints(i))
	}
	return b, nil
}

func (b *block) readOptions() error {
	switch b.Transformation = cmp.Or(b.Transformation, Helmert7); b.Transformation {
	case Helmert7:
		b.axes, b.generators = 3, space.SimilarityGenerators()
	case Similarity4:
		b.generators = planeSimilarity()
	case Affine6:
		b.generators = append(planeSimilarity(), space.Mat{{1, 0, 0}, {0, -1, 0}}, space.Mat{{0, 1, 0}, {1, 0, 0}})
	default:
		return fmt.Errorf("a block's transformation is helmert7, similarity4 or affine6, not %q", b.Transformation)
	}
	if b.axes == 2 && (b.Curvature || len(b.Centres)+len(b.HeightTies) > 0) {
		return errors.New("plane sheets have no projection centres, height ties or curvature")
	}
	return lsq.CheckLimit(b.Limit)
}

func (b *block) readModels(models []Model) (map[string]int, error) {
	total := 0
	for _, m := range models {
		total += len(m.Points)
	}
	if len(models) == 0 || len(models) > MaxModels || total > MaxMeasurements {
		return nil, fmt.Errorf("a block takes 1 to %d models with %d points in all, not %d with %d", MaxModels, MaxMeasurements, len(models), total)
	}
	index, seen := map[string]int{}, map[string]bool{}
	b.models = make([]model, len(models))
	for i, m := range models {
		if m.Name == "" || seen[m.Name] {
			return nil, fmt.Errorf("the model name %q is empty or used twice", m.Name)
		}
		seen[m.Name] = true
		b.models[i].name = m.Name
		for _, p := range m.Points {
			j, known := index[p.Name]
			if !known {
				j = len(b.points)
				index[p.Name] = j
				b.points = append(b.points, point{name: p.Name})
			} else if earlier := b.points[j].measured; earlier[len(earlier)-1].model == i {
				return nil, fmt.Errorf("model %q holds point %q twice", m.Name, p.Name)
			}
			next := &measurement{model: i, point: j, at: space.Of(p.Position), sigma: p.Sigma}
			clear(next.at[b.axes:])
			if !next.at.Usable() {
				return nil, fmt.Errorf("point %q of model %q has the unusable coordinates %v", p.Name, m.Name, next.at)
			}
			b.points[j].measured = append(b.points[j].measured, next)
			b.models[i].measured = append(b.models[i].measured, next)
		}
	}
	return index, nil
}

func (b *block) readRoles(index map[string]int) error {
	missing := slices.DeleteFunc(slices.Concat(b.Centres, b.HeightTies), func(name string) bool {
		_, known := index[name]
		return known
	})
	if len(missing) > 0 {
		return fmt.Errorf("no model holds these projection centres or height ties: %s", names.List(missing))
	}
	for _, name := range b.Centres {
		b.points[index[name]].centre = true
	}
	for _, name := range b.HeightTies {
		b.points[index[name]].heightTie = true
	}
	return nil
}

func (b *block) readControl(control []Control, index map[string]int) error {
	var unused []string
	var count space.Vec
	seen := map[string]bool{}
	for _, c := range control {
		if seen[c.Name] {
			return fmt.Errorf("control point %q is given twice", c.Name)
		}
		seen[c.Name] = true
		j, held := index[c.Name]
		if !held {
			unused = append(unused, c.Name)
			continue
		}
		p := &b.points[j]
		if (c.Sigma[0] == 0) != (c.Sigma[1] == 0) {
			return fmt.Errorf("control point %q has a sigma for only one of east and north", c.Name)
		}
		for axis, sigma := range c.Sigma[:b.axes] {
			if sigma == 0 || p.heightTie && axis < 2 {
				continue
			}
			if !space.UsableSigma(sigma) {
				return fmt.Errorf("control point %q has the sigma %v: %s", c.Name, sigma, space.SigmaRange)
			}
			p.given[axis], p.sigma[axis] = space.Of(c.Position)[axis], sigma
			count[axis]++
			b.origin[axis] += (p.given[axis] - b.origin[axis]) / count[axis]
		}
		if !p.given.Usable() {
			return fmt.Errorf("control point %q has the unusable coordinates %v", c.Name, p.given)
		}
	}
	for j := range b.points {
		b.points[j].given = b.points[j].given.Sub(b.origin)
	}
	if len(unused) > 0 {
		b.warnings = append(b.warnings, "no model holds these control points: "+names.List(unused))
	}
	return nil
}

// weigh numbers a point's unknowns and settles the sigmas of its measurements.
func (b *block) weigh(p *point) error {
	for axis := range p.unknown {
		p.unknown[axis] = -1
		observed := axis < b.axes && (axis == 2 || !p.heightTie)
		if observed {
			p.unknown[axis] = b.unknowns
			b.unknowns++
		}
		fallback := b.Sigma[axis]
		if p.centre {
			fallback = cmp.Or(b.CentreSigma[axis], fallback)
		}
		for _, m := range p.measured {
			if !observed {
				m.sigma[axis] = 0
				continue
			}
			if m.sigma[axis] = cmp.Or(m.sigma[axis], fallback); !space.UsableSigma(m.sigma[axis]) {
				return fmt.Errorf("point %q of model %q has the sigma %v: %s", p.name, b.models[m.model].name, m.sigma[axis], space.SigmaRange)
			}
		}
	}
	return nil
}

func (b *block) groundPoints(model int) []space.Vec {
	var points []space.Vec
	for _, m := range b.models[model].measured {
		if !b.points[m.point].centre {
			points = append(points, m.at)
		}
	}
	return points
}

func (b *block) refuse(models []int, cause string) error {
	slices.Sort(models)
	e := &ModelError{Cause: cause}
	for _, i := range slices.Compact(models) {
		e.Models = append(e.Models, b.models[i].name)
	}
	return e
}

// checkConnections refuses parts of the block that lack control of their own.
// What counting cannot see is left to the rank test.
func (b *block) checkConnections() error {
	needPlan, needHeight := 2, 0
	switch b.Transformation {
	case Helmert7:
		needHeight = 3
	case Affine6:
		needPlan = 3
	}
	modelSeen, pointSeen := make([]bool, len(b.models)), make([]bool, len(b.points))
	var loose []int
	var plan, height int
	for first := range b.models {
		if modelSeen[first] {
			continue
		}
		modelSeen[first] = true
		part, control := b.reach(first, modelSeen, pointSeen)
		if control[0] < needPlan || control[2] < needHeight {
			loose = append(loose, part...)
			plan, height = control[0], control[2]
		}
	}
	if loose == nil {
		return nil
	}
	need, found := fmt.Sprintf("%d control points in plan", needPlan), fmt.Sprint(plan)
	if needHeight > 0 {
		need, found = fmt.Sprintf("%s and %d in height", need, needHeight), fmt.Sprintf("%d and %d", plan, height)
	}
	if len(loose) < len(b.models) {
		return b.refuse(loose, "no point is shared with the rest of the block, and a separate part needs "+need)
	}
	return b.refuse(loose, fmt.Sprintf("each connected part of a block needs %s; found %s", need, found))
}

// reach returns the models connected with the first, and the number of their
// control coordinates on each axis.
func (b *block) reach(first int, modelSeen, pointSeen []bool) (part []int, control [3]int) {
	part = []int{first}
	for k := 0; k < len(part); k++ {
		for _, m := range b.models[part[k]].measured {
			if pointSeen[m.point] {
				continue
			}
			pointSeen[m.point] = true
			for axis, sigma := range b.points[m.point].sigma {
				if sigma > 0 {
					control[axis]++
				}
			}
			for _, other := range b.points[m.point].measured {
				if !modelSeen[other.model] {
					modelSeen[other.model] = true
					part = append(part, other.model)
				}
			}
		}
	}
	return part, control
}
