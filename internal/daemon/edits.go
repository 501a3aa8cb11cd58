package daemon

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/pgtrans/pgtrans/repository"
)

// editClaims gives each watch at most one of this daemon's workers, so that a slow table cannot take them all.
type editClaims struct {
	mu   sync.Mutex
	busy []int32
	// A look at the whole queue gets slow while a long transaction holds up
	// vacuum. It is then made less often, and the others look at recent entries.
	nextFullLook time.Time
}

func (e *editClaims) claim(ctx context.Context, db *repository.DB, timeout time.Duration) (*repository.Claim, time.Duration, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	start := time.Now()
	recent := start.Before(e.nextFullLook)
	claim, wait, err := db.ClaimEdits(ctx, recent, e.busy, timeout)
	if took := time.Since(start); !recent && took > 5*time.Millisecond {
		e.nextFullLook = start.Add(min(10*took, 2*time.Second))
	}
	if claim != nil {
		e.busy = append(e.busy, claim.Conversion.ID)
	} else if until := e.nextFullLook.Sub(start); recent && (wait <= 0 || until < wait) {
		wait = until
	}
	return claim, wait, err
}

func (e *editClaims) release(watch int32) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.busy = slices.DeleteFunc(e.busy, func(id int32) bool { return id == watch })
}

func (d *daemon) editStep(ctx context.Context) (bool, time.Duration, error) {
	claim, wait, err := d.edits.claim(ctx, d.db, d.BatchTimeout)
	if claim == nil {
		return false, wait, err
	}
	defer d.edits.release(claim.Conversion.ID)
	// If this takes a while, another worker looks after the other watches.
	help := time.AfterFunc(10*time.Millisecond, d.wakers[repository.EditChannel].wake)
	defer help.Stop()
	return true, 0, d.settle(ctx, claim, func() error {
		_, err := d.runBatch(ctx, claim)
		return err
	})
}
