package setstore

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

func rowOf(set *paramset.Set, isDefault bool) repository.ParameterSet {
	row := repository.ParameterSet{
		Name: set.Name, Kind: set.Kind, SourceDatum: string(set.SourceDatum), TargetDatum: string(set.TargetDatum),
		SourceSRID: set.SourceSRID, TargetSRID: set.TargetSRID, Method: set.Method, Parameters: set.Parameters,
		Accuracy: set.Accuracy, Origin: set.Origin, Default: isDefault, SourceHeights: set.SourceHeights, TargetHeights: set.TargetHeights,
	}
	if a := set.Area; a != nil {
		row.Area = &[4]float64{a.West, a.South, a.East, a.North}
	}
	return row
}

// Add stores a set with its file and its parts in one transaction, and returns its id.
func Add(ctx context.Context, db *repository.DB, set *paramset.Built, isDefault bool) (id int32, err error) {
	err = db.InTransaction(ctx, func(store repository.Store) error {
		id, err = add(ctx, store, set, isDefault, 0)
		return err
	})
	return id, err
}

// AddFitted stores a set that a job made, as the property of the role that
// ordered the job, and returns its id.
func AddFitted(ctx context.Context, store repository.Store, set *paramset.Set, job *repository.ClaimedJob) (int32, error) {
	built, err := set.Build()
	if err != nil {
		return 0, err
	}
	return add(ctx, store, built, false, job.OrderedBy)
}

func add(ctx context.Context, store repository.Store, set *paramset.Built, isDefault bool, owner uint32) (int32, error) {
	if set.SourceDatum == geodesy.UnknownDatum || set.TargetDatum == geodesy.UnknownDatum {
		return 0, fmt.Errorf("set %q was made for a PROJ string that names no datum, so no SRID would match it; make it again with +datum= or an SRID", set.Name)
	}
	for _, part := range set.Parts {
		if err := addPart(ctx, store, part, owner); err != nil {
			return 0, fmt.Errorf("part %q of %q: %w", part.Name, set.Name, err)
		}
	}
	id, err := store.AddSet(ctx, rowOf(set.Set, isDefault), owner)
	if err == nil {
		err = store.AddGrid(ctx, id, set.Grid)
	}
	if err == nil {
		err = addUnpacked(ctx, store, id, set)
	}
	return id, err
}

// addPart takes a stored set of the part's name for the part, if it gives the same results.
func addPart(ctx context.Context, store repository.Store, part *paramset.Set, owner uint32) error {
	taken, err := store.HoldSet(ctx, part.Name)
	if err != nil {
		return err
	}
	if !taken {
		built, err := part.Build()
		if err == nil {
			_, err = add(ctx, store, built, false, owner)
		}
		return err
	}
	stored, err := store.SetNamed(ctx, part.Name)
	if err != nil {
		return err
	}
	if own := rowOf(part, false); !sameResults(stored, own) {
		return fmt.Errorf("the database has another set of that name; drop it, or change the part's name throughout the file")
	}
	for _, inner := range part.Parts {
		if err := addPart(ctx, store, inner, owner); err != nil {
			return err
		}
	}
	return nil
}

func sameResults(a, b repository.ParameterSet) bool {
	var first, second map[string]any
	if json.Unmarshal(a.Parameters, &first) != nil || json.Unmarshal(b.Parameters, &second) != nil {
		return false
	}
	delete(first, "file")
	delete(second, "file")
	return a.Method == b.Method && a.SourceDatum == b.SourceDatum && a.TargetDatum == b.TargetDatum &&
		reflect.DeepEqual(a.Area, b.Area) && reflect.DeepEqual(first, second)
}
