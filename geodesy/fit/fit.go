package fit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// fitting holds the state of one call of Fit.
type fitting struct {
	Options
	from, to *side
	pairs    []*pair
	// unit scales a height model's X and Y to metres, and scale is roughly the
	// metres in a unit of a local source.
	unit     vector
	scale    float64
	warnings []Warning
}

// Fit fits a model to the points that have the same name in both sets, and
// transforms all points of the source set with it.
//
// Input that gives no sound fit is refused with an *Error. Once ctx is
// cancelled, Fit returns its error.
func Fit(ctx context.Context, source, target PointSet, options Options) (*Result, error) {
	f, err := prepare(source, target, options)
	if err != nil {
		return nil, err
	}
	e, removed, err := snoop(ctx, &f.Options, f.inUse(), func(kept []*pair) bool { return f.checkSpread(kept) == nil })
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(f.checkMirror(e.pairs), f.checkOrientation(e)); err != nil {
		return nil, err
	}
	t := f.transformation(e)
	missed, err := f.distribute(ctx, t, e)
	if err != nil {
		return nil, err
	}
	if f.from.dimensions == 3 {
		if err := f.level(ctx, t, e.pairs); err != nil {
			return nil, err
		}
	}
	s, err := t.step(t.Distribution)
	if err != nil {
		return nil, degenerate(&f.Options, e.pairs)
	}
	e.keepCovariance()
	r := f.result(t, e)
	r.Controls = f.controls(t, e, s, missed)
	f.summarise(r, e)
	e.analysis = nil // it holds the design matrix, the largest thing in memory
	folded, err := folds(ctx, t, s, e.pairs)
	if err != nil {
		return nil, err
	}
	f.warnOfScale(r, e)
	f.warnOfScaleLimit(r)
	f.warnOfTests(r, removed)
	f.warnOfGeometry(r, e, folded)
	f.warnOfDatums(t)
	if r.Points, err = f.transformAll(ctx, t, e, source.Points); err != nil {
		return nil, err
	}
	r.Warnings = slices.DeleteFunc(f.warnings, f.besideThePoint)
	return r, nil
}

// prepare makes every check that needs no fit.
func prepare(source, target PointSet, options Options) (f *fitting, err error) {
	f = &fitting{warnings: []Warning{}}
	if f.Options, err = options.withDefaults(); err != nil {
		return nil, err
	}
	if f.from, f.to, err = newSides(source.System, target.System, &f.Options); err != nil {
		return nil, err
	}
	if err := f.match(source, target); err != nil {
		return nil, err
	}
	if err := f.carry(); err != nil {
		return nil, err
	}
	used := f.inUse()
	f.scale = f.sourceScale(used)
	return f, cmp.Or(f.checkCoincidence(used), f.checkSpread(used), f.checkMirror(used))
}

func (f *fitting) warn(w Warning, format string, args ...any) {
	w.Message = fmt.Sprintf(format, args...)
	f.warnings = append(f.warnings, w)
}

// transformation returns the stored form, as yet without a distribution.
func (f *fitting) transformation(e *estimate) *Transformation {
	t := &Transformation{
		Version: FormatVersion, Model: f.Model, Source: f.from.working.Definition(), Target: f.to.working.Definition(),
		Origin: e.origin, Offset: e.offset.plus(e.shift), Matrix: [3][3]float64{e.linear[0], e.linear[1], e.linear[2]},
		Chart: f.chart(e), Geocentric: f.to.geocentric(e.offset), Undulation: f.Undulation,
	}
	if from, to := f.from.given, f.to.given; from.SameDatum(to) && (from != f.from.working || to != f.to.working) {
		t.Ends = &[2]geodesy.Definition{from.Definition(), to.Definition()}
	}
	if f.from.dimensions == 1 {
		t.Origin = vector{e.origin[0] / f.unit[0], e.origin[1] / f.unit[1]}
		t.Offset = vector{t.Origin[0], t.Origin[1], t.Offset[2] - e.origin[2]}
		t.Matrix[2] = vector{e.linear[2][0] * f.unit[0], e.linear[2][1] * f.unit[1], 1}
	}
	return t
}

// stored returns a pair's source in the system of the Transformation.
func (f *fitting) stored(p *pair) vector {
	if f.from.dimensions == 1 {
		return p.source.coordinates()
	}
	return p.from
}

// margin is how far outside the hull a point is not yet extrapolated: 0.1 mm,
// so that a control point on it stays inside through any conversion.
func (f *fitting) margin() float64 { return 1e-4 / f.scale }

// distribute sets the distribution and returns the leave-one-out errors.
func (f *fitting) distribute(ctx context.Context, t *Transformation, e *estimate) (map[*pair]vector, error) {
	positions, residuals := make([]distribute.Position, len(e.pairs)), make([]distribute.Vector, len(e.pairs))
	for i, p := range e.pairs {
		positions[i], residuals[i] = t.position(f.stored(p)), distribute.Vector(e.residual(e.affine, p))
	}
	if err := f.checkPlan(e.pairs, positions); err != nil {
		return nil, err
	}
	solver, err := distribute.NewSolver(ctx, f.Distribution, positions)
	if err == nil && f.Triangles != nil {
		err = f.useTriangles(solver, e.pairs)
	}
	if err != nil {
		return nil, err
	}
	t.Lifted = f.from.dimensions == 3 && (f.from.undulation != 0 || f.from.heights != nil || f.to.undulation != 0 || f.to.heights != nil)
	t.Distribution = solver.Spec(residuals)
	t.Distribution.Margin, t.AreaMargin = f.margin(), f.areaMargin(t.Distribution.Hull)
	return leaveOneOut(ctx, &f.Options, e, solver, residuals)
}

// level sets the reference height and the distribution for points at it. The
// two ends of a pair slide along their verticals, which are not parallel: 200 m
// of height make some millimetres in plan.
func (f *fitting) level(ctx context.Context, t *Transformation, pairs []*pair) error {
	onTarget := f.from.working.Datum() == geodesy.ETRS89 && f.to.working.Datum() != geodesy.ETRS89
	heights, mean := make([]float64, len(pairs)), 0.0
	for i, p := range pairs {
		if heights[i], _ = f.from.height(p.from); onTarget {
			heights[i], _ = f.to.height(p.to)
		}
		mean += heights[i] / float64(len(pairs))
	}
	// Only a Z that points up on both sides can be kept.
	_, sourceUp := f.from.height(t.Origin)
	_, targetUp := f.to.height(t.Offset)
	rise := t.linear().apply(sourceUp)
	if rise.unit().dot(targetUp) < 0.99 || math.Abs(mean) > 20e3 {
		return nil
	}
	t.ReferenceHeight = mean
	positions, residuals := make([]distribute.Position, len(pairs)), make([]distribute.Vector, len(pairs))
	for i, p := range pairs {
		_, sourceUp := f.from.height(p.from)
		_, targetUp := f.to.height(p.to)
		lift := t.ReferenceHeight - heights[i]
		if onTarget {
			lift /= rise.length()
		}
		from, to := p.from.plus(sourceUp.times(lift)), p.to.plus(targetUp.times(lift*rise.length()))
		positions[i], residuals[i] = t.position(from), distribute.Vector(to.minus(t.undistributed(from)))
	}
	if err := f.checkPlan(pairs, positions); err != nil {
		return err
	}
	solver, err := distribute.NewSolver(ctx, f.Distribution, positions)
	if err != nil {
		return err
	}
	spec := solver.Spec(residuals)
	spec.Margin, t.Level = f.margin(), &spec
	return nil
}

// transformAll takes the source set through the stored form, as a table's
// vertices will go.
func (f *fitting) transformAll(ctx context.Context, t *Transformation, e *estimate, points []Point) ([]Transformed, error) {
	transformer, err := f.transformer(t)
	if err != nil {
		return nil, err
	}
	results := make([]Transformed, len(points))
	var failed []string
	var cause error
	for i := range points {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p := &points[i]
		if results[i], err = f.transformOne(transformer, t, e, p); err != nil {
			results[i] = Transformed{Name: p.Name, HasZ: p.HasZ, Failure: err.Error()}
			failed, cause = append(failed, p.Name), cmp.Or(cause, err)
		}
		if p.coordinates().finite() {
			results[i].Source = p.coordinates()
		}
	}
	if failed != nil {
		f.warn(Warning{Code: NotTransformed, Points: slices.Clip(failed)}, "no result for %s: %v", listed(failed), cause)
	}
	return results, nil
}

func (f *fitting) transformer(t *Transformation) (*geodesy.Transformer, error) {
	options := geodesy.Options{CheckHeights: f.from.dimensions == 2} // a plane model leaves Z as it is
	var err error
	target := f.to.given
	switch f.from.dimensions {
	case 1:
		offsets := *t // the points stay in their system, whatever the heights refer to
		offsets.Undulation, target = false, f.from.given
		options.HeightSet, err = offsets.HeightSet("fit")
	case 3:
		options.Heights = geodesy.EllipsoidalHeights
		fallthrough
	default:
		options.Set, err = t.Set("fit")
	}
	if err != nil {
		return nil, err
	}
	return geodesy.NewTransformer(f.from.given, target, options)
}

func (f *fitting) transformOne(transformer *geodesy.Transformer, t *Transformation, e *estimate, p *Point) (Transformed, error) {
	if f.from.dimensions == 1 && !p.HasZ {
		return Transformed{}, fmt.Errorf("the point has no height for %s to change", f.Model)
	}
	start, err := f.from.lifted(p.coordinates(), 1)
	if err != nil {
		return Transformed{}, err
	}
	q, c, err := transformer.Point(geodesy.Point{X: start[0], Y: start[1], Z: start[2]}, p.HasZ)
	if err != nil {
		return Transformed{}, err
	}
	end, err := f.to.lifted(vector{q.X, q.Y, q.Z}, -1)
	if err != nil {
		return Transformed{}, err
	}
	result := Point{X: end[0], Y: end[1], Z: end[2], HasZ: p.HasZ}
	r := Transformed{
		Name: p.Name, Result: result.coordinates(), HasZ: p.HasZ,
		Correction: Offset{c.East, c.North, c.Up}, Extrapolated: c.Extrapolated,
	}
	if r.Sigma, err = f.sigmaOf(t, e, p); err != nil {
		return r, err
	}
	if f.from.dimensions == 1 {
		r.Position = t.position(p.coordinates())
		if f.Distribution != distribute.None {
			r.Correction.Up = q.Z - t.undistributed(p.coordinates())[2]
		}
		return r, nil
	}
	working, err := f.to.carry(&result)
	r.Position = f.plan(e, working)
	return r, err
}

// plan returns the position for drawing of a target in working coordinates.
func (f *fitting) plan(e *estimate, q vector) distribute.Position {
	p := f.to.frame(e.offset).apply(q.minus(e.offset))
	return distribute.Position{p[0], p[1]}
}
