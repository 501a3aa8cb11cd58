package setstore

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// Loaded is a stored set, ready for use. One of its first two fields is set.
type Loaded struct {
	Position *geodesy.Set
	Heights  *geodesy.HeightSet
	// Doubt says why the set is probably wrong. It was then forced, or stored by a release that did not check.
	Doubt error
}

// Load builds a set from its row, and keeps nothing that results do not need.
func Load(ctx context.Context, store repository.Store, row repository.ParameterSet) (Loaded, error) {
	built, err := build(ctx, store, row)
	if err != nil {
		return Loaded{}, err
	}
	return Loaded{built.Position, built.Heights, built.CheckPlausible()}, nil
}

// Named returns a stored set with all that it is made of.
func Named(ctx context.Context, store repository.Store, name string) (*paramset.Built, error) {
	row, err := store.SetNamed(ctx, name)
	if err != nil {
		return nil, err
	}
	return build(ctx, store, row)
}

func build(ctx context.Context, store repository.Store, row repository.ParameterSet) (*paramset.Built, error) {
	set := &paramset.Set{
		Name: row.Name, Kind: row.Kind, SourceDatum: geodesy.Datum(row.SourceDatum), TargetDatum: geodesy.Datum(row.TargetDatum),
		SourceSRID: row.SourceSRID, TargetSRID: row.TargetSRID, Method: row.Method, Parameters: row.Parameters,
		Accuracy: row.Accuracy, Origin: row.Origin,
	}
	if a := row.Area; a != nil {
		set.Area = &geodesy.Box{West: a[0], South: a[1], East: a[2], North: a[3]}
	}
	if set.IsGrid() {
		var err error
		if set.Grid, err = store.Grid(ctx, row.ID); err != nil {
			return nil, err
		}
	}
	built, err := set.Build()
	if err == nil && (built.Heights != nil) != (row.Kind == paramset.Height) {
		return nil, fmt.Errorf("parameter set %q: method %q does not make a set of kind %s", row.Name, row.Method, row.Kind)
	}
	var ends *[2]geodesy.Definition
	if err == nil && row.Ends != nil {
		err = json.Unmarshal(row.Ends, &ends)
	}
	if err == nil && ends != nil {
		built.Position, err = built.Position.BetweenDefinitions(*ends)
	}
	return built, err
}

func rowOf(set *paramset.Set, isDefault bool) repository.ParameterSet {
	row := repository.ParameterSet{
		Name: set.Name, Kind: set.Kind, SourceDatum: string(set.SourceDatum), TargetDatum: string(set.TargetDatum),
		SourceSRID: set.SourceSRID, TargetSRID: set.TargetSRID, Method: set.Method, Parameters: set.Parameters,
		Accuracy: set.Accuracy, Origin: set.Origin, Default: isDefault,
	}
	if a := set.Area; a != nil {
		row.Area = &[4]float64{a.West, a.South, a.East, a.North}
	}
	return row
}

// Add stores a set and its grid in one transaction, and returns its id.
func Add(ctx context.Context, db *repository.DB, set *paramset.Set, isDefault bool) (id int32, err error) {
	if set.SourceDatum == geodesy.UnknownDatum || set.TargetDatum == geodesy.UnknownDatum {
		return 0, fmt.Errorf("set %q was made for a PROJ string that names no datum, so no SRID would match it; make it again with +datum= or an SRID", set.Name)
	}
	err = db.InTransaction(ctx, func(store repository.Store) error {
		if id, err = store.AddSet(ctx, rowOf(set, isDefault), 0); err != nil {
			return err
		}
		return store.AddGrid(ctx, id, set.Grid)
	})
	return id, err
}
