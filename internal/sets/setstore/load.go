package setstore

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/homogenise"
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

// Load builds a set from its row, and keeps nothing that results do not need. A grid reads its blocks through store as it is used.
func Load(ctx context.Context, store repository.Store, row repository.ParameterSet) (Loaded, error) {
	built, err := reader{store, true}.build(ctx, row)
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
	return reader{store, false}.build(ctx, row)
}

type reader struct {
	store repository.Store
	// byBlocks leaves a grid's file in the database.
	byBlocks bool
}

// deepestPart is that of a chain of heights, looked up through a chain in which a chain is homogenised. It also ends a loop.
const deepestPart = 4

func (r reader) read(ctx context.Context, row repository.ParameterSet, depth int) (set *paramset.Set, err error) {
	set = &paramset.Set{
		Name: row.Name, Kind: row.Kind, SourceDatum: geodesy.Datum(row.SourceDatum), TargetDatum: geodesy.Datum(row.TargetDatum),
		SourceSRID: row.SourceSRID, TargetSRID: row.TargetSRID, Method: row.Method, Parameters: row.Parameters,
		Accuracy: row.Accuracy, Origin: row.Origin, SourceHeights: row.SourceHeights, TargetHeights: row.TargetHeights,
	}
	if a := row.Area; a != nil {
		set.Area = &geodesy.Box{West: a[0], South: a[1], East: a[2], North: a[3]}
	}
	if set.IsGrid() {
		if r.byBlocks {
			set.Raster, err = storedRaster(ctx, r.store, row)
		}
		if set.Raster == nil && err == nil {
			set.Grid, err = r.store.Grid(ctx, row.ID)
		}
		return set, err
	}
	if set.Method == paramset.Homogenised {
		if err := r.store.Corrections(ctx, row.ID, func(source, target [2]float64) {
			set.Corrections = append(set.Corrections, homogenise.Correction{Source: source, Target: target})
		}); err != nil {
			return nil, err
		}
	}
	names, err := set.PartNames()
	if err != nil || len(names) > 2*geodesy.MaxLinks || names != nil && depth == deepestPart {
		return nil, fmt.Errorf("parameter set %q is damaged: its parts are too many or no list of names", row.Name)
	}
	set.Parts = make([]*paramset.Set, len(names))
	for i, name := range names {
		if row, err = r.store.SetNamed(ctx, name); err == nil {
			set.Parts[i], err = r.read(ctx, row, depth+1)
		}
		if err != nil {
			return nil, err
		}
	}
	return set, nil
}

func (r reader) build(ctx context.Context, row repository.ParameterSet) (*paramset.Built, error) {
	set, err := r.read(ctx, row, 0)
	if err != nil {
		return nil, err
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
