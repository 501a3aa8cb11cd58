package boundaryjob

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/condition"
	"github.com/pgtrans/pgtrans/geodesy/homogenise"
	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// order holds the arguments of pgtrans.homogenise, and what is made of them.
type order struct {
	Summary
	Name      string `json:"name"`
	Backwards bool   `json:"backwards"`
	// Conditions names a point set. It is nil for the source points of a fit, and empty for none.
	Conditions *string `json:"conditions"`

	// base is never homogenised. If the given set is, earlier has its corrections, and route applies them.
	base    paramset.Link
	earlier paramset.Corrections
	route   *geodesy.Transformer
	sheet   sheet
}

// Homogenise does a job of pgtrans.homogenise.
func Homogenise(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (none repository.Summary, _ error) {
	o := new(order)
	if err := json.Unmarshal(job.Arguments, o); err != nil {
		return none, fmt.Errorf("the job's arguments are not those of pgtrans.homogenise: %w", err)
	}
	if err := o.gather(ctx, store, job); err != nil {
		return none, err
	}
	conditions, err := o.sheet.Survey(ctx, o.Tolerances)
	if err != nil {
		return none, err
	}
	r, err := conditions.Adjust(ctx, o.sheet.results, o.MaxCorrection)
	if _, past := errors.AsType[*homogenise.LimitError](err); past {
		return none, fmt.Errorf("%w; look for close control points that disagree, or raise max_correction and find the place in the report", err)
	} else if err != nil {
		return none, err
	}
	o.Adjustment, o.Vertices, o.Corrected = r, o.sheet.Len(), len(r.Corrections)
	o.sheet = sheet{}
	set, err := paramset.NewHomogenised(o.Name, o.base.Set, o.base.Backwards, o.route.Source(), o.route.Target(), append(r.Corrections, o.earlier...))
	if err != nil {
		return none, err
	}
	set.Origin = fmt.Sprintf("%q, homogenised in %s", o.Base, strings.Join(o.Tables, ", "))
	setID, err := setstore.AddFitted(ctx, store, set, job)
	if err != nil {
		return none, err
	}
	conflicts, err := o.save(ctx, store, job.ID, setID, r.After.Defects)
	return o.outcome(job.ID, conflicts, "conditions in conflict", "they are in another system, or the set cannot transform them"), err
}

// gather fills the sheet.
func (o *order) gather(ctx context.Context, store repository.Store, job *repository.ClaimedJob) error {
	if err := store.RequireNewSetName(ctx, o.Name); err != nil {
		return err
	}
	if err := o.load(ctx, store, job); err != nil {
		return err
	}
	if err := store.StagedGeometries(ctx, job.ID, func(source, _ []byte) error { return o.add(source) }); err != nil {
		return err
	}
	if o.Skipped == o.Geometries {
		return fmt.Errorf("parameter set %q can transform none of the geometries from %s; pgtrans.transform() tells why", o.Base, o.route.Source())
	}
	controls, err := controlPoints(ctx, store, o.base, o.route.Source(), o.route.Target())
	if err != nil {
		return err
	}
	for _, p := range controls {
		if result, err := apply(o.route, p); err == nil {
			o.ControlPoints++
			if _, err := o.sheet.place(p, result); err != nil {
				return err
			}
			if err := o.sheet.Fix(p); err != nil {
				return err
			}
		}
	}
	return o.state(ctx, store)
}

func (o *order) load(ctx context.Context, store repository.Store, job *repository.ClaimedJob) error {
	source, sourceErr := geodesy.ParseSystem(o.Source)
	target, targetErr := geodesy.ParseSystem(o.Target)
	given, err := setstore.Named(ctx, store, o.Base)
	if err := cmp.Or(sourceErr, targetErr, err); err != nil {
		return err
	}
	if given.Position == nil {
		return fmt.Errorf("parameter set %q changes heights only", o.Base)
	}
	o.base = paramset.Link{Built: given, Backwards: o.Backwards}
	if o.route, err = o.base.Transformer(source, target); err != nil || given.Base == nil {
		return err
	}
	o.base, o.earlier = *given.Base, given.Corrections
	return store.RequireMemberOfCreator(ctx, job.OrderedBy, o.Base)
}

func apply(t *geodesy.Transformer, p homogenise.XY) (homogenise.XY, error) {
	q, _, err := t.Point(geodesy.Point{X: p[0], Y: p[1]}, false)
	return homogenise.XY{q.X, q.Y}, err
}

// add leaves out a geometry that a conversion would fail.
func (o *order) add(source []byte) error {
	o.Geometries++
	paths, err := o.sheet.walker.Paths(source)
	var flat []float64
	for _, path := range paths {
		for _, p := range path.Points {
			flat = append(flat, p[:]...)
		}
	}
	if err == nil {
		_, err = o.route.Transform(flat, geodesy.XY)
	}
	if h, _ := ewkb.Inspect(source); err != nil || h.SRID != 0 && h.SRID != o.Source.SRID {
		o.Skipped++
		return nil //nolint:nilerr // The job warns of such rows, and the others go on.
	}
	for _, path := range paths {
		for _, p := range path.Points {
			if _, err := o.sheet.place(p, homogenise.XY(flat)); err != nil {
				return err
			}
			flat = flat[2:]
		}
	}
	return o.sheet.add(paths)
}

// state adds the conditions of pgtrans.condition.
func (o *order) state(ctx context.Context, store repository.Store) error {
	if o.Conditions == nil {
		f, err := fitjob.Load(ctx, store, o.base.Name)
		if errors.Is(err, repository.ErrNoFitRecord) || o.base.Backwards {
			return nil
		} else if err != nil {
			return err
		}
		o.Conditions = &f.Source.Name
	}
	stated, err := store.Conditions(ctx, *o.Conditions, condition.MaxEquations+1)
	if err != nil || len(stated) == 0 {
		return err
	} else if len(stated) > condition.MaxEquations {
		return fmt.Errorf("point set %q has more than %d conditions", *o.Conditions, condition.MaxEquations)
	}
	sets, err := fitjob.ReadPoints(ctx, store, *o.Conditions)
	if err != nil {
		return fmt.Errorf("%w; pass conditions => '' to go without its conditions", err)
	}
	toSource, err := geodesy.NewTransformer(sets[0].System, o.route.Source(), geodesy.Options{})
	if err != nil {
		return fmt.Errorf("the points of the conditions on %q must be on the datum of the tables: %w", *o.Conditions, err)
	}
	named := map[string]homogenise.XY{}
	for _, p := range sets[0].Points {
		named[p.Name] = homogenise.XY{p.X, p.Y}
	}
	for _, c := range stated {
		if err := o.stateOne(survey.Condition{Kind: survey.Kind(c.Kind), Points: c.Points, Value: c.Value}, named, toSource); err != nil {
			return fmt.Errorf("%w. pgtrans.point_condition lists the conditions on %q", err, *o.Conditions)
		}
	}
	return nil
}

func (o *order) stateOne(c survey.Condition, named map[string]homogenise.XY, toSource *geodesy.Transformer) error {
	points := make([]homogenise.XY, len(c.Points))
	for i, name := range c.Points {
		p, known := named[name]
		if !known {
			return fmt.Errorf("condition %s: there is no point %q", c, name)
		}
		p, err := apply(toSource, p)
		result, resultErr := apply(o.route, p)
		if err = cmp.Or(err, resultErr); err == nil {
			_, err = o.sheet.place(p, result)
		}
		if points[i] = p; err != nil {
			return fmt.Errorf("condition %s: %w", c, err)
		}
	}
	return o.sheet.State(c, points)
}
