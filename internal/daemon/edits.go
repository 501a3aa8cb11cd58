package daemon

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pgtrans/pgtrans/repository"
)

const (
	// slowBatch is how long a batch of edits may run before other watches are served beside it.
	slowBatch = 25 * time.Millisecond
	// followUp is the least time until the look that follows a notification.
	followUp = 8 * time.Millisecond
)

// editState belongs to the one loop that claims edits, and to the slow batches that it has left running.
type editState struct {
	slots   chan struct{}
	running sync.WaitGroup

	mu sync.Mutex
	// busy are the watches with a batch under way. None gets a second, so a slow table cannot take all slots.
	busy []int32
	// limits has the queue entries to claim for watches whose batches have left some over. What a batch cannot
	// take goes back into the queue, and a great deal of that would itself slow the batch and keep it small.
	limits map[int32]int

	// A look at the whole queue gets slow while a long transaction holds up
	// vacuum. It is then made less often, and the others look at recent entries.
	nextFullLook time.Time
	// woken is when the last notification came. Editors that committed at the same moment sent
	// none of their own, so further looks follow at growing intervals.
	woken atomic.Pointer[time.Time]
}

func (d *daemon) serveEdits(ctx context.Context) {
	d.edits.slots = make(chan struct{}, editWorkers)
	d.edits.limits = map[int32]int{}
	d.loop(ctx, d.wakers[repository.EditChannel], d.editStep)
	d.edits.running.Wait()
}

func (d *daemon) editStep(ctx context.Context) (again bool, wait time.Duration, err error) {
	e := &d.edits
	e.slots <- struct{}{}
	claim, wait, err := e.claim(ctx, d.db, d.BatchTimeout)
	if claim == nil {
		<-e.slots
		return false, e.nextLook(wait), err
	}
	type outcome struct {
		progress repository.Progress
		ran      bool
		err      error
	}
	done, abandoned := make(chan outcome), make(chan struct{})
	e.running.Go(func() {
		var o outcome
		o.err = d.settle(ctx, claim, func() (err error) {
			o.progress, err = d.runBatch(ctx, claim)
			o.ran = err == nil
			return err
		})
		e.release(claim, o.progress, d.pace.limit(claim.Conversion.ID))
		select {
		case done <- o:
		case <-abandoned:
			d.wakers[repository.EditChannel].wake()
		}
	})
	select {
	case o := <-done:
		return claim.More || !o.ran || o.progress.Postponed > 0, e.nextLook(0), o.err
	case <-time.After(slowBatch):
		close(abandoned)
		return true, 0, nil
	}
}

func (e *editState) claim(ctx context.Context, db *repository.DB, timeout time.Duration) (*repository.Claim, time.Duration, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	start := time.Now()
	recent := start.Before(e.nextFullLook)
	claim, wait, err := db.FindEdits(ctx, repository.EditSearch{Recent: recent, Busy: e.busy, Limits: e.limits}, timeout)
	if took := time.Since(start); !recent && took > 5*time.Millisecond {
		e.nextFullLook = start.Add(min(10*took, 2*time.Second))
	}
	if claim != nil {
		e.busy = append(e.busy, claim.Conversion.ID)
	}
	return claim, wait, err
}

func (e *editState) release(claim *repository.Claim, progress repository.Progress, nextRows int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	watch := claim.Conversion.ID
	// Only a batch that leaves keys over lets the next one grow, and keys repeat in the queue.
	if progress.Postponed > 0 {
		e.limits[watch] = 4 * max(nextRows, firstRows)
	} else if claim.More && e.limits[watch] > 0 {
		e.limits[watch] *= 2
	}
	if e.limits[watch] > mostRows {
		delete(e.limits, watch)
	}
	if len(e.limits) > 1000 {
		clear(e.limits) // Most of those watches have ended.
	}
	e.busy = slices.DeleteFunc(e.busy, func(id int32) bool { return id == watch })
	<-e.slots
}

// nextLook shortens a wait for what no notification will announce.
func (e *editState) nextLook(wait time.Duration) time.Duration {
	if until := time.Until(e.nextFullLook); until > 0 {
		wait = sooner(wait, until)
	}
	if woken := e.woken.Load(); woken != nil && time.Since(*woken) < time.Minute {
		wait = sooner(wait, max(3*time.Since(*woken), followUp))
	}
	return wait
}
