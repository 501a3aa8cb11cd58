package daemon

import (
	"maps"
	"sync"
	"time"
)

const (
	firstRows = 32
	mostRows  = 10_001 // one more than the longest chunk, which shows that the chunk is finished
	// writeTarget is how long a batch may keep rows locked.
	writeTarget = 150 * time.Millisecond
	// slowestWrite keeps even a slow table's locks well below the server's deadlock timeout.
	slowestWrite = 500 * time.Millisecond
)

// pace learns for each conversion how many rows its table takes within
// writeTarget, since a table's triggers can make a row a thousand times slower.
type pace struct {
	mu     sync.Mutex
	tables map[int32]*tablePace
}

type tablePace struct {
	rows int
	// single is how long the last batch of one row took. If that is long, as with a
	// distant standby or a slow statement trigger, smaller batches would gain nothing.
	single time.Duration
	// stuck has the error, by key, of rows whose write ran out of time even alone.
	stuck     map[string]string
	slowPlans int
}

func (p *pace) with(conversion int32, fn func(*tablePace)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	t := p.tables[conversion]
	if t == nil {
		if p.tables == nil || len(p.tables) >= 10_000 {
			p.tables = map[int32]*tablePace{}
		}
		t = &tablePace{rows: firstRows, stuck: map[string]string{}}
		p.tables[conversion] = t
	}
	fn(t)
}

func (p *pace) limit(conversion int32) (rows int) {
	p.with(conversion, func(t *tablePace) { rows = t.rows })
	return rows
}

func (p *pace) stuck(conversion int32) (rows map[string]string) {
	p.with(conversion, func(t *tablePace) { rows = maps.Clone(t.stuck) })
	return rows
}

func (p *pace) stick(conversion int32, key, message string) {
	p.with(conversion, func(t *tablePace) { t.stuck[key] = message })
}

// unstick records that a stuck row has got its error.
func (p *pace) unstick(conversion int32, key string) {
	p.with(conversion, func(t *tablePace) { delete(t.stuck, key) })
}

// took records a committed batch. more says that its limits cut it short.
func (p *pace) took(conversion int32, rows, bytes int, more bool, d time.Duration) {
	p.with(conversion, func(t *tablePace) {
		if rows == 1 {
			t.single = d
		}
		target := max(writeTarget, min(2*t.single, slowestWrite))
		fit := int(float64(rows) * float64(target) / float64(max(d, 1)))
		switch {
		case d > target:
			// Halve at most, as one slow commit says little about the table.
			t.rows = max(min(t.rows, fit), t.rows/2, 1)
		case more:
			t.rows = max(min(fit, 16*rows, mostRows), 1)
		}
		if bytes > batchBytes/8 {
			t.rows = max(min(t.rows, rows*batchBytes/bytes), 1)
		}
	})
}

// timedOut records a batch that ran out of time.
func (p *pace) timedOut(conversion int32) {
	p.with(conversion, func(t *tablePace) { t.rows = 1 })
}

// planTimedOut records whether finding the rows ran out of time, and returns how often in a row it has.
func (p *pace) planTimedOut(conversion int32, timedOut bool) (times int) {
	p.with(conversion, func(t *tablePace) {
		if t.slowPlans++; !timedOut {
			t.slowPlans = 0
		}
		times = t.slowPlans
	})
	return times
}

// throttle spaces this daemon's batches of table jobs.
type throttle struct {
	mu   sync.Mutex
	next time.Time
}

func (t *throttle) spend(rows int, perSecond float64) {
	if perSecond == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if now := time.Now(); t.next.Before(now) {
		t.next = now
	}
	t.next = t.next.Add(time.Duration(float64(rows) / perSecond * float64(time.Second)))
}

func (t *throttle) wait() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return time.Until(t.next)
}
