package fitjob

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// Fitted is a fit with the name of its parameter set and its two point sets.
type Fitted struct {
	Name           string
	Source, Target Points
	Result         *fit.Result
}

// Save stores a fit as a parameter set with its statistics. If the source has
// Rows, those of pgtrans.point get Result.Points as their results.
func Save(ctx context.Context, store repository.Store, job *repository.ClaimedJob, f *Fitted) (setID int32, summary repository.Summary, err error) {
	set, err := paramset.FromFit(f.Name, f.Result.Transformation, f.Source.System, f.Target.System)
	if err != nil {
		return 0, summary, err
	}
	set.Origin = fmt.Sprintf("fitted to the point sets %q and %q", f.Source.Name, f.Target.Name)
	if setID, err = setstore.AddFitted(ctx, store, set, job); err != nil {
		return 0, summary, err
	}
	if err := f.saveRecord(ctx, store, job, setID); err != nil {
		return 0, summary, err
	}
	for _, w := range f.Result.Warnings {
		summary.Warnings = append(summary.Warnings, w.Message)
	}
	for i := range f.Result.Points {
		if summary.Rows++; f.Result.Points[i].Failure != "" {
			summary.Failed++
		}
	}
	if len(f.Source.Rows) > 0 {
		warnings, err := f.savePoints(ctx, store, job, setID)
		if err != nil {
			return 0, summary, err
		}
		summary.Warnings = append(summary.Warnings, warnings...)
	}
	return setID, summary, nil
}

func (f *Fitted) saveRecord(ctx context.Context, store repository.Store, job *repository.ClaimedJob, setID int32) error {
	r, head, m := f.Result, *f.Result, newMap(f)
	head.Controls, head.Points, head.Transformation = nil, nil, nil
	result, resultErr := json.Marshal(head)
	source, sourceErr := json.Marshal(f.Source.System.Definition())
	target, targetErr := json.Marshal(f.Target.System.Definition())
	if err := cmp.Or(resultErr, sourceErr, targetErr); err != nil {
		return err
	}
	err := store.AddFitRecord(ctx, repository.FitRecord{
		SetID: setID, JobID: job.ID, SourcePoints: f.Source.Name, TargetPoints: f.Target.Name,
		SourceSystem: source, TargetSystem: target, MapSRID: m.srid, Magnification: magnification(r), Result: result,
	})
	if err != nil {
		return err
	}
	err = store.AddFitControls(ctx, setID, len(r.Controls), func(i int) ([4]float64, json.RawMessage, error) {
		record, err := json.Marshal(&r.Controls[i])
		return m.vector(&r.Controls[i]), record, err
	})
	if err != nil {
		return err
	}
	return store.AddFitPoints(ctx, setID, len(r.Points), func(i int) (json.RawMessage, error) { return json.Marshal(&r.Points[i]) })
}

// Load returns a stored fit. Its point sets have a name and a system only. The
// error wraps repository.ErrNoFitRecord for a set that was not fitted here.
func Load(ctx context.Context, store repository.Store, name string) (*Fitted, error) {
	set, err := store.SetNamed(ctx, name)
	if err != nil {
		return nil, err
	}
	r := &fit.Result{}
	record, err := store.FitRecord(ctx, set.ID, appendTo(&r.Controls), appendTo(&r.Points))
	if err != nil {
		return nil, fmt.Errorf("parameter set %q: %w", name, err)
	}
	f := &Fitted{Name: name, Source: Points{Name: record.SourcePoints}, Target: Points{Name: record.TargetPoints}, Result: r}
	err = cmp.Or(json.Unmarshal(record.Result, r), json.Unmarshal(set.Parameters, &r.Transformation),
		f.Source.parseSystem(record.SourceSystem), f.Target.parseSystem(record.TargetSystem))
	if err != nil {
		return nil, fmt.Errorf("parameter set %q: %w", name, err)
	}
	return f, nil
}

func appendTo[T any](list *[]T) func([]byte) error {
	return func(record []byte) error {
		var item T
		err := json.Unmarshal(record, &item)
		*list = append(*list, item)
		return err
	}
}

func (p *Points) parseSystem(text json.RawMessage) (err error) {
	var definition geodesy.Definition
	if err = json.Unmarshal(text, &definition); err == nil {
		p.System, err = geodesy.ParseSystem(definition)
	}
	return err
}
