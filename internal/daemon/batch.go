package daemon

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/pgtrans/pgtrans/internal/geometry/convert"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/job"
	"github.com/pgtrans/pgtrans/internal/job/tablejob"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// batchBytes bounds the geometry in one batch, and with it the daemon's memory.
const batchBytes = 3 << 20

// runBatch takes the first of the claimed rows through read, transform, write and commit.
func (d *daemon) runBatch(ctx context.Context, claim *repository.Claim) (repository.Progress, error) {
	limits := repository.Limits{Rows: d.rowLimit(claim), Bytes: batchBytes, Size: ewkb.MaxBytes}
	rows, err := claim.Read(ctx, limits)
	if err == nil && rows.Len() == 0 && rows.More {
		d.oversize.Lock()
		defer d.oversize.Unlock()
		limits.Oversize = ewkb.MaxBytes
		if rows, err = claim.Read(ctx, limits); err == nil && rows.Len() == 1 && len(rows.Geometries[0]) > batchBytes {
			defer debug.FreeOSMemory()
		}
	}
	switch {
	case err == nil:
		return d.finishBatch(ctx, claim, rows)
	case repository.IsTimeout(err) && limits.Rows == 1:
		err = fmt.Errorf("reading one row takes longer than %s", d.BatchTimeout)
	case repository.IsTimeout(err):
		d.pace.timedOut(claim.Conversion.ID)
	}
	return repository.Progress{}, err
}

// finishBatch does what the claim's kind does with the rows, commits, and learns from the time that this took.
func (d *daemon) finishBatch(ctx context.Context, claim *repository.Claim, rows *repository.Rows) (progress repository.Progress, err error) {
	id := claim.Conversion.ID
	kind, err := job.KindOf(claim)
	if err != nil {
		return progress, err
	}
	converter, err := d.converter(ctx, claim)
	if err != nil {
		return progress, err
	}
	batch := tablejob.Batch{Claim: claim, Rows: rows, Converter: converter, Stuck: d.pace.stuck(id)}
	for _, g := range rows.Geometries {
		batch.Bytes += len(g) + 4 // a result may gain an SRID
	}
	commit, err := kind.Batch(batch)
	if err = errors.Join(err, converter.Outage); err != nil {
		return progress, err
	}
	start := time.Now()
	switch progress, err = commit(ctx); {
	case repository.IsTimeout(err):
		d.pace.timedOut(id)
		if rows.Len() == 1 {
			d.pace.stick(id, rows.Key(0), fmt.Sprintf("the table took longer than %s to accept the result", d.BatchTimeout))
		}
	case err == nil:
		for i := 0; i < rows.Len() && len(batch.Stuck) > 0; i++ {
			if batch.Stuck[rows.Key(i)] != "" {
				d.pace.unstick(id, rows.Key(i))
			}
		}
		held := time.Since(start)
		if claim.Conversion.Successor != nil && held < d.BatchTimeout/4 {
			held = 0 // No editor waits for these rows.
		}
		d.pace.took(id, rows.Len(), batch.Bytes, rows.More, held)
		if rows.Stored == nil {
			d.metrics.countRows(claim, progress)
		}
		d.Log.Debug("batch", "conversion", id, "rows", progress.Rows, "failed", progress.Failed, "postponed", progress.Postponed)
	}
	return progress, err
}

// rowLimit keeps the batches of a throttled job to a tenth of a second's worth.
func (d *daemon) rowLimit(claim *repository.Claim) int {
	limit := d.pace.limit(claim.Conversion.ID)
	if claim.Job != nil {
		for _, rate := range []float64{claim.Job.MaxRowsPerSecond, d.MaxRowsPerSecond} {
			if rate > 0 {
				limit = max(int(min(float64(limit), rate/10)), 1)
			}
		}
	}
	return limit
}

func (d *daemon) newConverter(ctx context.Context, order repository.Order, settled *setstore.Route) *convert.Converter {
	return convert.New(order.TargetSRID, func(srid int) (*setstore.Route, error) {
		if settled != nil && settled.Source().Definition().SRID == srid {
			return settled, nil
		}
		return d.sets.Resolve(ctx, srid, order)
	})
}

func (d *daemon) converter(ctx context.Context, claim *repository.Claim) (*convert.Converter, error) {
	c := claim.Conversion
	if c.Successor != nil {
		return d.mover(ctx, claim)
	}
	var settled *setstore.Route
	if c.Recipe != nil {
		var err error
		if settled, err = d.sets.Route(ctx, *c.Recipe); err != nil {
			return nil, err
		}
		if err := d.voice(ctx, claim, settled.Doubt); err != nil {
			return nil, err
		}
	}
	return d.newConverter(ctx, c.Order, settled), nil
}

func (d *daemon) mover(ctx context.Context, claim *repository.Claim) (*convert.Converter, error) {
	c, routes := claim.Conversion, map[int]*setstore.Route{}
	for srid, recipe := range c.Successor.Routes {
		route, err := d.sets.Route(ctx, recipe)
		if err == nil {
			err = d.voice(ctx, claim, route.Doubt)
		}
		if err != nil {
			return nil, err
		}
		routes[srid] = route
	}
	return convert.ForMove(c.Successor, c.TargetSRID, routes), nil
}
