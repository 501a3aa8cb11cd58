package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/pgtrans/pgtrans/internal/geometry/convert"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// batchBytes bounds the geometry in one batch, and with it the daemon's memory.
const batchBytes = 3 << 20

// runBatch takes the first of the claimed rows through read, transform, write and commit.
func (d *daemon) runBatch(ctx context.Context, claim *repository.Claim) (repository.Progress, error) {
	var none repository.Progress
	id := claim.Conversion.ID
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
	if err != nil {
		if repository.IsTimeout(err) {
			if limits.Rows == 1 {
				return none, fmt.Errorf("reading one row takes longer than %s", d.BatchTimeout)
			}
			d.pace.timedOut(id, nil)
		}
		return none, err
	}
	bytes := 0
	for _, g := range rows.Geometries {
		bytes += len(g) + 4 // a result may gain an SRID
	}
	converter, err := d.converter(ctx, claim.Conversion)
	if err != nil {
		return none, err
	}

	var progress repository.Progress
	var start time.Time
	if claim.Conversion.Mode == "verify" {
		start = time.Now()
		progress, err = verify(ctx, claim, rows, converter)
	} else {
		results, abandoned := d.transform(id, rows, bytes, converter)
		if converter.outage != nil {
			return none, converter.outage
		}
		start = time.Now()
		progress, err = claim.Write(ctx, results, d.pace.mayPack(id))
		if err == nil {
			d.pace.abandoned(id, abandoned)
		}
	}
	switch {
	case repository.NeedsUnpacking(err):
		d.pace.packingFailed(id)
	case repository.IsTimeout(err) && rows.Len() == 1:
		d.pace.timedOut(id, new(rows.Key(0)))
	case repository.IsTimeout(err):
		d.pace.timedOut(id, nil)
	case err == nil:
		d.pace.took(id, rows.Len(), bytes, rows.More, time.Since(start))
		if claim.Conversion.Mode != "verify" {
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

// batchConverter notes when a row failed only because the database could not be asked for its route.
type batchConverter struct {
	*convert.Converter
	outage error
}

func (d *daemon) newConverter(ctx context.Context, order repository.Order, settled *setstore.Route) *batchConverter {
	b := &batchConverter{}
	b.Converter = convert.New(order.TargetSRID, func(srid int) (*setstore.Route, error) {
		if settled != nil && settled.Source().Definition().SRID == srid {
			return settled, nil
		}
		route, err := d.sets.Resolve(ctx, srid, order)
		if err != nil && repository.IsTransient(err) {
			b.outage = err
		}
		return route, err
	})
	return b
}

func (d *daemon) converter(ctx context.Context, c *repository.Conversion) (*batchConverter, error) {
	var settled *setstore.Route
	if c.Recipe != nil {
		var err error
		if settled, err = d.sets.Route(ctx, *c.Recipe); err != nil {
			return nil, err
		}
	}
	return d.newConverter(ctx, c.Order, settled), nil
}

func (d *daemon) transform(conversion int32, rows *repository.Rows, bytes int, converter *batchConverter) (results *repository.Results, abandoned []string) {
	results = rows.Results(bytes)
	stuck := d.pace.stuck(conversion)
	for i, source := range rows.Geometries {
		if !rows.Wanted(i) {
			continue
		}
		if len(stuck) > 0 && slices.Contains(stuck, rows.Key(i)) {
			abandoned = append(abandoned, rows.Key(i))
			results.Abandon(i, fmt.Sprintf("the table took longer than %s to accept the result", d.BatchTimeout))
		} else if r, err := converter.Convert(source); err != nil {
			results.Fail(i, repository.Explain(err))
		} else {
			results.Add(i, r.Geometry, r.Status, r.Residual, r.Set)
		}
	}
	return results, abandoned
}

func verify(ctx context.Context, claim *repository.Claim, rows *repository.Rows, converter *batchConverter) (repository.Progress, error) {
	var options convert.VerifyOptions
	err := json.Unmarshal(claim.Job.Arguments, &options)
	var findings []repository.Finding
	for i := range rows.Len() {
		if problem, message := converter.Verify(rows, i, options, repository.Explain); problem != "" {
			findings = append(findings, repository.Finding{Key: rows.Key(i), Problem: problem, Message: message})
		}
	}
	if err = errors.Join(err, converter.outage); err != nil {
		return repository.Progress{}, err
	}
	return claim.Report(ctx, rows, findings)
}
