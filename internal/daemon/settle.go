package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/pgtrans/pgtrans/repository"
)

const (
	// lockedDelay is how long a table that somebody has locked is left alone.
	lockedDelay = 200 * time.Millisecond
	// brokenDelay is the time between tries at a watch that needs somebody's help.
	brokenDelay = 2 * time.Second
)

// settle runs the claimed work and releases the claim. A failure holds up
// only its own job or watch; the error returned is one of the database itself.
func (d *daemon) settle(ctx context.Context, claim *repository.Claim, work func() error) error {
	err := d.contain(work)
	claim.Release(ctx)
	if repository.NeedsMending(err) {
		err = d.mend(ctx, claim.Conversion.ID)
	}
	if err == nil || repository.IsJobEnded(err) || errors.Is(err, context.Canceled) {
		return nil
	}
	reason := repository.Explain(err)
	if repository.IsLocked(err) {
		reason = "a lock that another transaction holds"
	} else {
		d.metrics.errors.Inc()
	}
	if repository.IsTransient(err) {
		d.Log.Debug("work put off", "error", reason)
		if err := d.db.NoteWait(ctx, claim, reason); err != nil {
			return err
		}
	}
	switch {
	case claim.Job == nil:
		return d.postponeWatch(ctx, claim.Conversion.ID, err)
	case repository.IsTransient(err):
		return d.db.PostponeJob(ctx, claim.Job.ID, lockedDelay)
	}
	failed, err := d.db.FailJob(ctx, claim, reason)
	if failed {
		d.metrics.jobs.WithLabelValues("failed").Inc()
		d.Log.Error("job failed", "job", claim.Job.ID, "kind", claim.Job.Kind, "error", reason)
	}
	return err
}

func (d *daemon) postponeWatch(ctx context.Context, watch int32, cause error) error {
	if repository.IsTransient(cause) {
		return d.db.PostponeWatch(ctx, watch, lockedDelay, "")
	}
	return d.db.PostponeWatch(ctx, watch, brokenDelay, repository.Explain(cause))
}

func (d *daemon) mend(ctx context.Context, watch int32) error {
	err := d.db.MendWatch(ctx, watch, d.BatchTimeout)
	if err == nil {
		d.Log.Info("conversion fitted to its changed table", "conversion", watch)
	} else if !repository.IsTransient(err) {
		err = errors.Join(err, d.db.DistrustWatch(ctx, watch))
	}
	return err
}
