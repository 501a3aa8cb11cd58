// Package job lists the kinds of job. Each has its code in a package below.
package job

import (
	"context"

	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/internal/job/surveyjob"
	"github.com/pgtrans/pgtrans/repository"
)

// Whole does a job in one piece. What it writes through store commits
// together with the end of the job, or not at all. ctx ends if the job is
// cancelled. An error fails the job, unless it is transient.
type Whole func(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (repository.Summary, error)

// Kinds has an entry for each kind of job that does not work on a user's table.
var Kinds = map[string]Whole{
	"block":   surveyjob.Block,
	"epochs":  surveyjob.Epochs,
	"fit":     fitjob.Run,
	"network": surveyjob.Network,
	"station": surveyjob.Station,
}
