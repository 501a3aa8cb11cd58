package report

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// MaxProblems is the most failed rows that a job's report lists.
const MaxProblems = 1000

// Named returns the report of the move, adjustment, fit or other parameter set of that
// name. If there is none, a number is taken as a job's id.
func Named(ctx context.Context, db *repository.DB, name string, l Language) (*Document, error) {
	move, moveErr := ofMove(ctx, db.Store, name, l)
	adjustment, err := ofAdjustment(ctx, db.Store, name, l)
	if err := cmp.Or(moveErr, err); err != nil {
		return nil, err
	}
	set, err := db.SetNamed(ctx, name)
	if err == nil {
		ofFit, fitErr := ofSet(ctx, db.Store, set, l)
		conditions, conditionsErr := ofAdjustment(ctx, db.Store, repository.ConditionsOf(name), l)
		if err := cmp.Or(fitErr, conditionsErr); err != nil {
			return nil, err
		}
		return join(present(move, adjustment, ofFit, conditions))
	}
	if found := present(move, adjustment); len(found) > 0 && !repository.IsTransient(err) {
		return join(found)
	}
	if id, notNumber := strconv.ParseInt(name, 10, 64); notNumber == nil && !repository.IsTransient(err) {
		return OfJob(ctx, db, id, l)
	}
	return nil, err
}

func present(documents ...*Document) []*Document {
	return slices.DeleteFunc(documents, func(d *Document) bool { return d == nil })
}

func ofSet(ctx context.Context, store repository.Store, set repository.ParameterSet, l Language) (*Document, error) {
	if set.Method == paramset.Homogenised {
		if d, err := ofBoundaries(ctx, store, 0, set.ID, l); d != nil || err != nil {
			return d, err
		}
	}
	f, err := fitjob.Load(ctx, store, set.Name)
	if errors.Is(err, repository.ErrNoFitRecord) {
		return Set(set).Document(l)
	} else if err != nil {
		return nil, err
	}
	origin, err := store.SetOrigin(ctx, set.ID)
	if err != nil {
		return nil, err
	}
	return Fit{
		Name: f.Name, Source: PointSet{f.Source.Name, f.Source.System}, Target: PointSet{f.Target.Name, f.Target.System}, Result: f.Result,
		Origin: l.F("Parameter set %s in database %s, fitted for %s, %s", "Parametersatz %s in der Datenbank %s, berechnet für %s, %s",
			strconv.Itoa(int(set.ID)), origin.Database, origin.CreatedBy, l.Time(origin.CreatedAt)),
	}.Document(l)
}

// OfJob returns the report of a job.
func OfJob(ctx context.Context, db *repository.DB, id int64, l Language) (*Document, error) {
	if d, err := ofBoundaries(ctx, db.Store, id, 0, l); d != nil || err != nil {
		return d, err
	}
	job, err := db.JobReport(ctx, id, MaxProblems)
	if err != nil {
		return nil, err
	}
	return Job(job).Document(l)
}
