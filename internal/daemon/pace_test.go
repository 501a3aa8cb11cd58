package daemon

import (
	"testing"
	"time"
)

func TestPaceSettlesOnWhatTheTableTakes(t *testing.T) {
	for name, c := range map[string]struct {
		fixed, perRow time.Duration
		least, most   int
	}{
		"plain table":            {time.Millisecond, 8 * time.Microsecond, mostRows, mostRows},
		"slow row trigger":       {time.Millisecond, 5 * time.Millisecond, 25, 30},
		"very slow row trigger":  {time.Millisecond, time.Second, 1, 1},
		"slow commit, fast rows": {150 * time.Millisecond, 8 * time.Microsecond, mostRows, mostRows},
	} {
		var p pace
		for range 100 {
			rows := p.limit(1)
			p.took(1, rows, 30*rows, true, c.fixed+time.Duration(rows)*c.perRow)
		}
		if rows := p.limit(1); rows < c.least || rows > c.most {
			t.Errorf("%s: %d rows a batch, want %d to %d", name, rows, c.least, c.most)
		}
	}
}
