package boundaryjob

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/homogenise"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

type comparison struct {
	Summary
	sheet sheet
	// parted has, by source, the shared vertices whose results differ.
	parted map[homogenise.XY]homogenise.Defect
}

// Check does a job of pgtrans.check_boundaries.
func Check(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (none repository.Summary, _ error) {
	c := &comparison{parted: map[homogenise.XY]homogenise.Defect{}}
	if err := json.Unmarshal(job.Arguments, &c.Summary); err != nil {
		return none, fmt.Errorf("the job's arguments are not those of pgtrans.check_boundaries: %w", err)
	}
	if err := store.StagedGeometries(ctx, job.ID, c.add); err != nil {
		return none, err
	}
	for _, end := range []*geodesy.Definition{&c.Source, &c.Target} {
		system, err := setstore.System(ctx, store, end.SRID)
		if err != nil {
			return none, err
		} else if !homogenise.IsPlane(system) {
			return none, fmt.Errorf("%s is not a plane in metres", system)
		}
		*end = system.Definition()
	}
	conditions, err := c.sheet.Survey(ctx, c.Tolerances)
	if err != nil {
		return none, err
	}
	found, err := conditions.Check(c.sheet.results)
	if err != nil {
		return none, err
	}
	for _, d := range c.parted {
		found.Defects = append(found.Defects, d)
	}
	c.Check, c.Vertices = &found, c.sheet.Len()
	defects, err := c.save(ctx, store, job.ID, 0, found.Defects)
	return c.outcome(job.ID, defects, "places that have lost their shape", "they are in another system, or their results are of another shape"), err
}

func (c *comparison) add(source, result []byte) error {
	c.Geometries++
	from, fromErr := c.sheet.walker.Paths(source)
	to, toErr := c.sheet.walker.Paths(result)
	if errors.Join(fromErr, toErr) != nil || !slices.EqualFunc(from, to, sameShape) || !agrees(&c.Source, source) || !agrees(&c.Target, result) {
		c.Skipped++
		return nil //nolint:nilerr // The job warns of such rows, and the others go on.
	}
	for i, path := range from {
		for k, p := range path.Points {
			own := to[i].Points[k]
			first, err := c.sheet.place(p, own)
			if err != nil {
				return err
			}
			if apart := math.Hypot(own[0]-first[0], own[1]-first[1]); apart > c.parted[p].Size {
				c.parted[p] = homogenise.Defect{Kind: "parted", At: own, Size: apart}
			}
		}
	}
	return c.sheet.add(from)
}

func sameShape(a, b ewkb.Path) bool {
	wild := func(p [2]float64) bool { return !(math.Abs(p[0])+math.Abs(p[1]) < 1e9) }
	return slices.Equal(a.OnArc, b.OnArc) && !slices.ContainsFunc(a.Points, wild) && !slices.ContainsFunc(b.Points, wild)
}

// agrees reports whether a geometry is in a system. The first with an SRID settles that, and one without is taken to be in it.
func agrees(system *geodesy.Definition, geometry []byte) bool {
	h, _ := ewkb.Inspect(geometry) // It has been read.
	system.SRID = cmp.Or(system.SRID, h.SRID)
	return h.SRID == 0 || h.SRID == system.SRID
}
