// Package pointset reads named sets of pgtrans.point for the jobs that compute with them.
package pointset

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/catalog"
	"github.com/pgtrans/pgtrans/internal/ewkb"
	"github.com/pgtrans/pgtrans/repository"
)

// Set is a point set in one system, ordered by name.
type Set struct {
	Name string
	fit.PointSet
	// Rows are in the order of Points.
	Rows []repository.SetPoint
}

// SRID returns that of all points of the set.
func (s *Set) SRID() int { return s.System.Definition().SRID }

// Read returns the named sets in the order asked for, as they stand at one
// moment. It refuses an empty set, a set with mixed SRIDs, and more than limit
// points in all. An empty geometry has NaN for its coordinates.
func Read(ctx context.Context, store repository.Store, limit int, names ...string) ([]*Set, error) {
	rows, err := store.SetPoints(ctx, names, limit)
	if err != nil {
		return nil, err
	}
	byName, systems := map[string]*Set{}, map[int]*geodesy.System{}
	for _, row := range rows {
		p, err := ewkb.ReadPoint(row.Geometry)
		if err != nil {
			return nil, fmt.Errorf("point %q of set %q: %w", row.Name, row.Set, err)
		}
		set := byName[row.Set]
		if set == nil {
			if systems[p.SRID] == nil {
				if systems[p.SRID], err = catalog.System(ctx, store, p.SRID); err != nil {
					return nil, fmt.Errorf("point set %q: %w", row.Set, err)
				}
			}
			set = &Set{Name: row.Set, PointSet: fit.PointSet{System: systems[p.SRID]}}
			byName[row.Set] = set
		} else if set.SRID() != p.SRID {
			return nil, fmt.Errorf("point set %q mixes SRIDs: point %q has %d and point %q has %d", row.Set, set.Points[0].Name, set.SRID(), row.Name, p.SRID)
		}
		set.Points = append(set.Points, fit.Point{Name: row.Name, X: p.X, Y: p.Y, Z: p.Z, HasZ: p.HasZ, Sigma: row.Sigma})
		set.Rows = append(set.Rows, row)
	}
	sets := make([]*Set, len(names))
	for i, name := range names {
		if sets[i] = byName[name]; sets[i] == nil {
			return nil, fmt.Errorf("there is no point set %q", name)
		}
	}
	return sets, nil
}
