package report

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// ofAdjustment returns nil if there is no adjustment of that name.
func ofAdjustment(ctx context.Context, store repository.Store, name string, l Language) (*Document, error) {
	a, err := store.AdjustmentNamed(ctx, name)
	if a == nil || err != nil {
		return nil, err
	}
	system, err := setstore.System(ctx, store, a.SRID)
	if err != nil {
		return nil, err
	}
	return Adjustment{a, system}.Document(l)
}

// join makes one report of the steps of a result, such as a station, its fit
// and its conditions. The gravest verdict leads, and the data of each later
// step goes into that of the first, under its kind.
func join(steps []*Document) (*Document, error) {
	if len(steps) == 1 {
		return steps[0], nil
	}
	d := *steps[0]
	var data map[string]json.RawMessage
	err := json.Unmarshal(d.Data, &data)
	if err != nil {
		return nil, err
	}
	d.Sections, d.Verdict.Notes = nil, nil
	for i, step := range steps {
		if i > 0 {
			data[step.Kind] = step.Data
		}
		for _, name := range step.Excluded {
			if !slices.Contains(d.Excluded, name) {
				d.Excluded = append(d.Excluded, name)
			}
		}
		if step.Verdict.Level > d.Verdict.Level {
			d.Verdict.Level, d.Verdict.Headline = step.Verdict.Level, step.Verdict.Headline
		}
		d.Verdict.Notes = append(append(d.Verdict.Notes, step.Title+": "+step.Verdict.Headline), step.Verdict.Notes...)
		for _, s := range step.Sections {
			d.Add(step.Title+": "+s.Title, s.Blocks...)
		}
	}
	d.Data, err = json.Marshal(data)
	return &d, err
}
