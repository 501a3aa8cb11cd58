// Package pointtable moves point lists into and out of pgtrans.point.
package pointtable

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/repository"
)

// Import is a checked list on its way into a set.
type Import struct {
	Set  string
	SRID int
	List *pointfile.List
	// Replace removes the points that the set has.
	Replace bool
	// Order, if not nil, has the daemon transform the points.
	Order *repository.Order
}

// Counts says what an import did.
type Counts struct{ Added, Removed, Disabled int }

// Run imports the list. Call it in a transaction, which makes it all or nothing.
func (im Import) Run(ctx context.Context, store repository.Store) (Counts, error) {
	var counts Counts
	if im.Set == "" {
		return counts, errors.New("the point set needs a name")
	}
	names := make([]string, 0, len(im.List.Points))
	for _, p := range im.List.Points {
		if p.Disabled {
			counts.Disabled++
		} else {
			names = append(names, p.Name)
		}
	}
	if counts.Added = len(names); counts.Added == 0 {
		return counts, fmt.Errorf("%s: every point is disabled", im.List.File)
	}
	srids, err := store.LockPointSet(ctx, im.Set)
	switch {
	case err != nil:
	case im.Replace:
		var removed int64
		removed, err = store.DeletePointSet(ctx, im.Set)
		counts.Removed = int(removed)
	case len(srids) > 0:
		err = im.checkAddition(ctx, store, srids, names)
	}
	if err == nil && im.Order != nil {
		err = store.CheckOrder(ctx, im.SRID, *im.Order) // a missing set shows now, not as a thousand failed points
	}
	if err != nil {
		return counts, err
	}
	return counts, im.add(ctx, store)
}

// add encodes a part of the list at a time.
func (im Import) add(ctx context.Context, store repository.Store) error {
	for part := range slices.Chunk(im.List.Points, 10_000) {
		var points []repository.NamedPoint
		for _, p := range part {
			if !p.Disabled {
				geometry := ewkb.AppendPoint(nil, ewkb.Point{SRID: im.SRID, X: p.X, Y: p.Y, Z: p.Z, HasZ: p.HasZ})
				points = append(points, repository.NamedPoint{Name: p.Name, Geometry: geometry, Sigma: p.Sigma})
			}
		}
		if err := store.AddPoints(ctx, im.Set, points, im.Order); err != nil {
			return err
		}
	}
	return nil
}

func (im Import) checkAddition(ctx context.Context, store repository.Store, srids []int, names []string) error {
	const advice = "choose another set, or replace all its points with --replace"
	if i := slices.IndexFunc(srids, func(srid int) bool { return srid != im.SRID }); i >= 0 {
		return fmt.Errorf("point set %q holds points in SRID %d, not %d; %s", im.Set, srids[i], im.SRID, advice)
	}
	taken, err := store.TakenNames(ctx, im.Set, names)
	if err != nil || len(taken) == 0 {
		return err
	}
	p := im.List.Points[slices.IndexFunc(im.List.Points, func(p pointfile.Point) bool { return p.Name == taken[0] })]
	return &pointfile.Error{File: im.List.File, Line: p.Line,
		Err: fmt.Errorf("point set %q already has a point %q (%d of the file's %d names are taken); %s", im.Set, p.Name, len(taken), len(names), advice)}
}

// Export returns the points of a set, or their results, and the one SRID that they are in.
func Export(ctx context.Context, store repository.Store, set string, results bool) (list *pointfile.Results, srid int, err error) {
	rows, err := store.NamedPoints(ctx, set, pointfile.MaxPoints+1)
	switch {
	case err != nil:
		return nil, 0, err
	case len(rows) == 0:
		return nil, 0, noSuchSet(ctx, store, set)
	case len(rows) > pointfile.MaxPoints:
		return nil, 0, fmt.Errorf("point set %q has more than the %d points that a file may hold; use ogr2ogr or COPY", set, pointfile.MaxPoints)
	case results && !slices.ContainsFunc(rows, func(r repository.NamedPoint) bool { return r.Status != "" }):
		return nil, 0, fmt.Errorf("no point of set %q has a target_srid, so there are no results; import with --transform-to, or leave out --results", set)
	}
	list = &pointfile.Results{}
	first := ""
	for _, row := range rows {
		p, err := read(row, results)
		if err != nil {
			status := "failed"
			if results && row.Result == nil {
				status = row.Status
			}
			list.Lack(pointfile.Point{Name: row.Name}, status, fmt.Errorf("point %q: %w", row.Name, err))
			continue
		}
		if first == "" {
			first, srid = row.Name, p.SRID
		} else if p.SRID != srid {
			return nil, 0, fmt.Errorf("a file holds one system, but in set %q point %q is in SRID %d and point %q in %d", set, first, srid, row.Name, p.SRID)
		}
		point := pointfile.Point{Name: row.Name, Point: geodesy.Point{X: p.X, Y: p.Y, Z: p.Z}, HasZ: p.HasZ, Sigma: row.Sigma}
		if results {
			list.Add(point, row.Status == "extrapolated")
		} else {
			list.Points = append(list.Points, point)
		}
	}
	return list, srid, nil
}

func read(row repository.NamedPoint, result bool) (ewkb.Point, error) {
	geometry := row.Geometry
	switch {
	case !result:
	case row.Status == "":
		return ewkb.Point{}, errors.New("it has no target_srid")
	case row.Status == "pending":
		return ewkb.Point{}, errors.New("it is still pending; is pgtransd serve running?")
	case row.Result == nil:
		return ewkb.Point{}, errors.New(row.Message)
	default:
		geometry = row.Result
	}
	p, err := ewkb.ReadPoint(geometry)
	if sum := p.X + p.Y + p.Z; err == nil && (math.IsNaN(sum) || math.IsInf(sum, 0)) {
		err = errors.New("it is empty or not finite")
	}
	return p, err
}

func noSuchSet(ctx context.Context, store repository.Store, set string) error {
	names, err := store.PointSetNames(ctx)
	switch {
	case err != nil:
		return err
	case len(names) == 0:
		return fmt.Errorf("there is no point set %q, nor any other; pgtransd import makes one", set)
	}
	for i, name := range names {
		names[i] = strconv.Quote(name)
	}
	return fmt.Errorf("there is no point set %q; among those that exist are %s", set, strings.Join(names, ", "))
}
