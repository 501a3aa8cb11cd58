// Package job lists the kinds of job. Each has its code in a package below.
package job

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/internal/job/boundaryjob"
	"github.com/pgtrans/pgtrans/internal/job/fitjob"
	"github.com/pgtrans/pgtrans/internal/job/surveyjob"
	"github.com/pgtrans/pgtrans/internal/job/tablejob"
	"github.com/pgtrans/pgtrans/repository"
)

// Kind says how a job is done. One of its fields is set.
type Kind struct {
	// Batch works out what is to be committed for some rows of a user's table.
	Batch func(tablejob.Batch) (tablejob.Commit, error)
	// Whole does a job in one piece. What it writes through store commits
	// together with the end of the job, or not at all. ctx ends if the job is
	// cancelled. An error fails the job, unless it is transient.
	Whole func(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (repository.Summary, error)
}

// kinds is keyed by pgtrans.job.kind.
var kinds = map[string]Kind{
	"convert": {Batch: tablejob.Convert},
	"watch":   {Batch: tablejob.Convert},
	"move":    {Batch: tablejob.Convert},
	"verify":  {Batch: tablejob.Verify},
	"fit":     {Whole: fitjob.Run},
	"survey":  {Whole: surveyjob.Survey},
	"station": {Whole: surveyjob.Station},
	"block":   {Whole: surveyjob.Block},
	"network": {Whole: surveyjob.Network},
	"epochs":  {Whole: surveyjob.Epochs},

	"homogenise": {Whole: boundaryjob.Homogenise},
	"boundaries": {Whole: boundaryjob.Check},
}

// KindOf returns the kind of the claimed work. Edits are done as the job of their watch is.
func KindOf(claim *repository.Claim) (Kind, error) {
	if claim.Job == nil {
		return kinds["watch"], nil
	}
	kind, ok := kinds[claim.Job.Kind]
	if !ok {
		return kind, fmt.Errorf("unknown kind of job %q", claim.Job.Kind)
	}
	return kind, nil
}
