package daemon

import (
	"context"
	"time"

	"github.com/pgtrans/pgtrans/internal/geometry/convert"
	"github.com/pgtrans/pgtrans/repository"
)

const pointsPerBatch = 2000

func (d *daemon) pointStep(ctx context.Context) (bool, time.Duration, error) {
	points, err := d.db.PendingPoints(ctx, pointsPerBatch)
	if err != nil || len(points) == 0 {
		return false, 0, err
	}
	converters := map[repository.Order]*convert.Converter{}
	results := make([]repository.PointResult, len(points))
	failed := 0
	for i, p := range points {
		converter := converters[p.Order]
		if converter == nil {
			converter = d.newConverter(ctx, p.Order, nil)
			converters[p.Order] = converter
		}
		var r convert.Result
		err := d.contain(func() (err error) {
			r, err = converter.Convert(p.Geometry)
			return err
		})
		if converter.Outage != nil {
			return false, 0, converter.Outage
		}
		results[i] = r.ForPoint(p.ID, p.Version, err)
		if err != nil {
			failed++
		}
	}
	written, err := d.db.WritePoints(ctx, results)
	if err != nil || written == 0 {
		return false, 20 * time.Millisecond, err
	}
	failed = min(failed, written)
	d.metrics.addRows("point", written-failed, failed)
	return true, 0, nil
}
