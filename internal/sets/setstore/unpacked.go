package setstore

// Beside its file, a grid is stored as blocks of plain numbers and a
// triangulation as a row for each triangle. From these SQL reads the few
// values that a geometry needs, and a daemon the blocks that it needs.

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

const blockTimeout = 30 * time.Second

// UnreachableError says that the database did not hand out a block. That is no fault of the coordinate.
type UnreachableError struct{ error }

func (e UnreachableError) Unwrap() error { return e.error }

func addUnpacked(ctx context.Context, store repository.Store, id int32, set *paramset.Built) error {
	if list := set.Corrections; list != nil {
		return store.AddCorrections(ctx, id, len(list), func(i int) (source, target [2]float64) { return list[i].Source, list[i].Target })
	}
	if m := set.Mesh; m != nil {
		triangles := make([]repository.Triangle, len(m.Triangles()))
		for i, t := range m.Triangles() {
			triangles[i] = repository.Triangle{From: t.From, To: t.To, Turned: set.Heights == nil && m.Turned(t)}
		}
		return store.AddTriangles(ctx, id, triangles)
	}
	if set.Nodes == nil {
		return nil
	}
	var subgrids []repository.Subgrid
	for _, sheet := range set.Nodes.Sheets() {
		subgrids = append(subgrids, repository.Subgrid(sheet))
	}
	return store.AddSubgrids(ctx, id, subgrids, func(i int) int { return grid.Sheet(subgrids[i]).Blocks() }, set.Nodes.Block)
}

// storedRaster returns a grid that reads its blocks when it needs them, or nil if the set has none.
func storedRaster(ctx context.Context, store repository.Store, row repository.ParameterSet) (*grid.Raster, error) {
	subgrids, err := store.Subgrids(ctx, row.ID)
	if err != nil || len(subgrids) == 0 {
		return nil, err
	}
	sheets, bands := make([]grid.Sheet, len(subgrids)), 2
	for i, g := range subgrids {
		sheets[i] = grid.Sheet(g)
	}
	if row.Kind == paramset.Height {
		bands = 1
	}
	return grid.NewRaster(bands, sheets, func(sheet, block int) ([]float32, error) {
		// The grid outlives the batch for which it was loaded.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), blockTimeout)
		defer cancel()
		values, err := store.GridBlock(ctx, row, sheet, block)
		if err != nil {
			return nil, UnreachableError{err}
		}
		return values, nil
	})
}

// Unpack unpacks what an earlier release stored only as a file. It goes on after a set that is damaged.
func Unpack(ctx context.Context, db *repository.DB) error {
	names, err := db.PackedSets(ctx)
	for _, name := range names {
		if failed := db.InTransaction(ctx, func(store repository.Store) error {
			id, err := store.LockPacked(ctx, name)
			if id == 0 || err != nil {
				return err
			}
			set, err := Named(ctx, store, name)
			if err != nil {
				return err
			}
			return addUnpacked(ctx, store, id, set)
		}); failed != nil {
			err = errors.Join(err, fmt.Errorf("parameter set %q could not be unpacked for pgtrans.transform(): %w", name, failed))
		}
	}
	return err
}
