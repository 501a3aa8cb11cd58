package setstore

import (
	"context"

	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// AddFitted stores a set that a job made, as the property of the role that
// ordered the job, and returns its id.
func AddFitted(ctx context.Context, store repository.Store, set *paramset.Set, job *repository.ClaimedJob) (int32, error) {
	return store.AddSet(ctx, rowOf(set, false), job.OrderedBy)
}
