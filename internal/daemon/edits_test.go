package daemon

import (
	"testing"

	"github.com/pgtrans/pgtrans/repository"
)

func TestClaimsFollowWhatBatchesTake(t *testing.T) {
	e := editState{slots: make(chan struct{}, 1), limits: map[int32]int{}}
	for _, batch := range []struct {
		what                      string
		more                      bool
		postponed, nextRows, want int
	}{
		{"nothing was left over", true, 0, 32, 0},
		{"most was left over", false, 1500, 2, 128},
		{"a look at recent entries alone", false, 0, 2, 128},
		{"a full claim of few keys", true, 0, 50, 256},
		{"the batches have grown", true, 10, 400, 1600},
		{"the batches take any claim", true, 10, mostRows, 0},
	} {
		e.slots <- struct{}{}
		claim := &repository.Claim{Conversion: &repository.Conversion{ID: 7}, More: batch.more}
		e.release(claim, repository.Progress{Postponed: batch.postponed}, batch.nextRows)
		if got := e.limits[7]; got != batch.want {
			t.Errorf("%s: the limit is %d, want %d", batch.what, got, batch.want)
		}
	}
}
