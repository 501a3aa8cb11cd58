package daemon

import (
	"context"
	"fmt"
	"time"

	"github.com/pgtrans/pgtrans/internal/job"
	"github.com/pgtrans/pgtrans/repository"
)

func (d *daemon) jobStep(ctx context.Context) (bool, time.Duration, error) {
	// One worker always stays free for table jobs, unless it is the only one.
	mayRunWhole := int(d.wholeJobs.Add(1)) <= max(d.Workers-1, 1)
	scope := repository.TableJobs
	if mayRunWhole {
		scope = repository.AllJobs
	}
	claim, wait, err := d.claimChunk(ctx, scope)
	if claim != nil && claim.Conversion == nil {
		defer d.wholeJobs.Add(-1)
	} else {
		d.wholeJobs.Add(-1)
	}
	if claim == nil {
		if !mayRunWhole {
			wait = sooner(wait, 100*time.Millisecond)
		}
		return false, wait, err
	}
	d.wakers[repository.JobChannel].wake()
	if c := claim.Conversion; c != nil && !c.InPlace && d.Workers > 1 {
		d.spare.wake()
	}
	return true, 0, d.runChunk(ctx, claim)
}

// spareStep is that of one more worker, for jobs that fill another table. Those spend so much of their
// time waiting for the write-ahead log that it makes them a tenth faster. It would slow those in place.
func (d *daemon) spareStep(ctx context.Context) (bool, time.Duration, error) {
	claim, _, err := d.claimChunk(ctx, repository.CopyJobs)
	if claim == nil {
		return false, 0, err
	}
	// This chunk may leave work that the sleeping workers do not know of.
	defer d.wakers[repository.JobChannel].wake()
	return true, 0, d.runChunk(ctx, claim)
}

func (d *daemon) claimChunk(ctx context.Context, scope repository.Scope) (*repository.Claim, time.Duration, error) {
	if wait := d.throttle.wait(); wait > 0 {
		return nil, wait, nil
	}
	return d.db.ClaimChunk(ctx, scope, d.BatchTimeout)
}

func (d *daemon) runChunk(ctx context.Context, claim *repository.Claim) error {
	return d.settle(ctx, claim, func() error {
		var progress repository.Progress
		var err error
		switch {
		case claim.Conversion == nil:
			progress.State, err = "done", d.runWhole(ctx, claim)
		case claim.IsStep():
			err = d.whileWanted(ctx, claim, func(ctx context.Context) (err error) {
				progress, err = claim.Step(ctx)
				return err
			})
		case claim.IsTurn():
			progress, err = claim.Turn(ctx, func(edits *repository.Claim) error {
				_, err := d.runBatch(ctx, edits)
				return err
			})
		case claim.NeedsPlan():
			progress, err = d.plan(ctx, claim)
		default:
			progress, err = d.runBatch(ctx, claim)
			d.throttle.spend(progress.Rows, d.MaxRowsPerSecond)
		}
		if err == nil && progress.State == "done" {
			d.metrics.jobs.WithLabelValues("done").Inc()
			d.Log.Info("job done", "job", claim.Job.ID, "kind", claim.Job.Kind)
		}
		return err
	})
}

// plan gives up on a step that keeps running out of time, since it has no smaller one to try.
func (d *daemon) plan(ctx context.Context, claim *repository.Claim) (repository.Progress, error) {
	progress, err := claim.Plan(ctx)
	if d.pace.planTimedOut(claim.Conversion.ID, repository.IsTimeout(err)) >= 3 {
		err = fmt.Errorf("finding the table's rows in key order takes longer than %s: "+
			"give each partition and inheritance child an index on the key, or raise --batch-timeout", d.BatchTimeout)
	}
	return progress, err
}

func (d *daemon) runWhole(ctx context.Context, claim *repository.Claim) error {
	kind, err := job.KindOf(claim)
	if err != nil {
		return err
	}
	if err := d.db.StartJob(ctx, claim.Job.ID); err != nil {
		return err
	}
	return d.whileWanted(ctx, claim, func(ctx context.Context) error {
		return claim.RunWhole(ctx, func(store repository.Store) (repository.Summary, error) { return kind.Whole(ctx, store, claim.Job) })
	})
}

// whileWanted runs long work, and breaks it off if its job is cancelled or the daemon stops. The next daemon starts it anew.
func (d *daemon) whileWanted(ctx context.Context, claim *repository.Claim, work func(context.Context) error) error {
	const interval = 200 * time.Millisecond
	wanted, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.stopping, cancel)()
	go func() {
		sleep(wanted, interval)
		every(wanted, interval, func() {
			if now, err := d.db.Job(ctx, claim.Job.ID); err == nil && now.Ended() && now.State != "done" {
				cancel()
			}
		})
	}()
	err := work(wanted)
	if err != nil && wanted.Err() != nil {
		return wanted.Err()
	}
	return err
}
