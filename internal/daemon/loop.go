package daemon

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/pgtrans/pgtrans/repository"
)

// waker wakes one sleeping worker, or the next that goes to sleep.
type waker chan struct{}

func newWaker() waker { return make(waker, 1) }

func (w waker) wake() {
	select {
	case w <- struct{}{}:
	default:
	}
}

func (d *daemon) wakeAll() {
	for _, w := range d.wakers {
		w.wake()
	}
}

// step does one piece of work, and says whether to look for more at once. If
// not, wait is the time until some is due, or 0 if it knows of none.
type step func(context.Context) (again bool, wait time.Duration, err error)

func (d *daemon) loop(ctx context.Context, w waker, step step) {
	var backoff time.Duration
	for d.stopping.Err() == nil {
		again, wait, err := step(ctx)
		woken := w
		switch {
		case err != nil && d.stopping.Err() == nil:
			if backoff == 0 && !repository.IsLocked(err) {
				d.metrics.errors.Inc()
				d.Log.Warn("cannot work, and will keep trying", "error", repository.Explain(err))
			}
			backoff = min(max(2*backoff, 50*time.Millisecond), 2*time.Second)
			wait, woken = backoff, nil
		case again:
			backoff = 0
			continue
		default:
			backoff = 0
		}
		var due <-chan time.Time
		if wait > 0 {
			due = time.After(wait)
		}
		select {
		case <-d.stopping.Done():
		case <-woken:
		case <-due:
		}
	}
}

// every calls fn now and then at each interval, until ctx ends.
func every(ctx context.Context, interval time.Duration, fn func()) {
	for ctx.Err() == nil {
		fn()
		sleep(ctx, interval)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

func (d *daemon) listen(ctx context.Context) {
	quiet := false
	every(ctx, 500*time.Millisecond, func() {
		err := repository.Listen(ctx, cmp.Or(d.ListenURL, d.DatabaseURL), d.self.ID, func(channel repository.Channel) {
			quiet = false
			if channel == repository.EditChannel {
				d.edits.woken.Store(new(time.Now()))
			}
			d.wakers[channel].wake()
		})
		if ctx.Err() == nil && !quiet {
			d.Log.Warn("cannot listen, and polls until it can", "error", repository.Explain(err))
		}
		quiet = true
	})
}

// contain turns a panic in fn into an error, so that one order cannot bring down every daemon in turn.
func (d *daemon) contain(fn func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			d.Log.Error("panic", "value", fmt.Sprint(p), "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error in pgtransd: %v", p)
		}
	}()
	return fn()
}

// sooner returns the shorter of two waits, where a first wait of 0 is endless.
func sooner(a, b time.Duration) time.Duration {
	if a <= 0 {
		return b
	}
	return min(a, b)
}
