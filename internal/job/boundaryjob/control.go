package boundaryjob

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/homogenise"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// controlPoints returns the points that a link lands on given targets, in the system from.
func controlPoints(ctx context.Context, store repository.Store, link paramset.Link, from, to *geodesy.System) ([]homogenise.XY, error) {
	var points []homogenise.XY
	var system *geodesy.System
	var err error
	start := from
	if link.Backwards {
		start = to
	}
	if link.Links != nil {
		end := to
		if link.Backwards {
			end = from
		}
		points, err = chainControls(ctx, store, link.Links, start, end)
	} else if points, system, err = ownControls(ctx, store, link.Built); err == nil && points != nil {
		var t *geodesy.Transformer
		if t, err = geodesy.NewTransformer(system, start, geodesy.Options{}); err == nil {
			points = carry(t, points)
		}
	}
	if err != nil || !link.Backwards {
		return points, err
	}
	return carryBack(link, from, to, points)
}

func chainControls(ctx context.Context, store repository.Store, links []paramset.Link, from, to *geodesy.System) ([]homogenise.XY, error) {
	if len(links) == 1 {
		return controlPoints(ctx, store, links[0], from, to)
	}
	own, err := controlPoints(ctx, store, links[0], from, links[0].End)
	if err != nil {
		return nil, err
	}
	later, err := chainControls(ctx, store, links[1:], links[0].End, to)
	if err == nil {
		later, err = carryBack(links[0], from, links[0].End, later)
	}
	return append(own, later...), err
}

func carryBack(link paramset.Link, from, to *geodesy.System, points []homogenise.XY) ([]homogenise.XY, error) {
	t, err := link.Transformer(from, to)
	if err != nil {
		return nil, err
	}
	return carry(t.Reverse(), points), nil
}

// carry leaves out the points that t refuses, near which no geometry can be transformed either.
func carry(t *geodesy.Transformer, points []homogenise.XY) (carried []homogenise.XY) {
	for _, p := range points {
		if q, err := apply(t, p); err == nil {
			carried = append(carried, q)
		}
	}
	return carried
}

// ownControls returns those of a set that is no chain, on its source side.
func ownControls(ctx context.Context, store repository.Store, set *paramset.Built) (points []homogenise.XY, _ *geodesy.System, _ error) {
	switch {
	case set.Mesh != nil:
		for _, t := range set.Mesh.Triangles() {
			points = append(points, t.From[:]...)
		}
		slices.SortFunc(points, func(a, b homogenise.XY) int { return slices.Compare(a[:], b[:]) })
		return slices.Compact(points), set.Source, nil
	case set.Fit == nil || set.Fit.Distribution.Method == distribute.None:
		return nil, nil, nil
	case set.Fit.Model.Dimensions() == 2:
		for _, p := range set.Fit.Distribution.Points {
			points = append(points, homogenise.XY{set.Fit.Origin[0] + p[0], set.Fit.Origin[1] + p[1]})
		}
		return points, set.Source, nil
	}
	f, err := fitjob.Load(ctx, store, set.Name)
	if errors.Is(err, repository.ErrNoFitRecord) {
		return nil, nil, fmt.Errorf("the control points of the spatial fit %q are not in this database; homogenise where it was fitted, or fit it again", set.Name)
	} else if err != nil {
		return nil, nil, err
	}
	degrees := f.Source.System.Geographic()
	t, err := geodesy.NewTransformer(f.Source.System, degrees, geodesy.Options{})
	for _, c := range f.Result.Controls {
		if err == nil && c.Role == fit.RoleControl {
			var p geodesy.Point
			p, _, err = t.Point(geodesy.Point{X: c.Source[0], Y: c.Source[1], Z: c.Source[2]}, true)
			points = append(points, homogenise.XY{p.X, p.Y})
		}
	}
	return points, degrees, err
}
