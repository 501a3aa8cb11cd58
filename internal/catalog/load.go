package catalog

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/repository"
)

// Loaded is a stored set, ready for use. One of its fields is set.
type Loaded struct {
	Position *geodesy.Set
	Heights  *geodesy.HeightSet
}

type loader func(context.Context, repository.Store, repository.ParameterSet) (Loaded, error)

// loaders has an entry for each value of pgtrans.parameter_set.method.
var loaders = map[string]loader{
	"helmert":           loadPublished,
	"translation":       loadPublished,
	"molodensky":        loadPublished,
	"geographic_offset": loadPublished,
}

// Load builds a set from its row.
func Load(ctx context.Context, store repository.Store, row repository.ParameterSet) (Loaded, error) {
	load, ok := loaders[row.Method]
	if !ok {
		return Loaded{}, fmt.Errorf("parameter set %q has the unknown method %q", row.Name, row.Method)
	}
	loaded, err := load(ctx, store, row)
	if err == nil && (loaded.Heights != nil) != (row.Kind == "height") {
		return Loaded{}, fmt.Errorf("parameter set %q: method %q does not make a set of kind %s", row.Name, row.Method, row.Kind)
	}
	return loaded, err
}
