package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/progress"
	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

// The exit codes of commands that follow a job, besides 0, 1, exitUsage and exitSomeFailed.
const (
	exitNoDaemon    = 4
	exitCancelled   = 5
	exitInterrupted = 130
)

const tableJobHelp = `
A daemon (pgtransd serve) does the work. This command shows its progress; if you
interrupt it, the job goes on. Write TABLE as in SQL: survey."Parcel".

Exit codes:
    0  every row was converted
    1  the order was refused, or the job failed
    2  a mistake on the command line
    3  the job is done, but some rows failed
    4  no daemon is alive; the job waits for one
    5  the job was cancelled
  130  interrupted; the job goes on`

// following holds the flags of a command that orders a job and follows it.
type following struct {
	rowsPerSecond float64
	noWait, quiet bool
}

func followFlags(cmd *cobra.Command) *following {
	o, f := &following{}, cmd.Flags()
	f.Float64Var(&o.rowsPerSecond, "max-rows-per-second", 0, "throttle the job (default: no limit)")
	f.BoolVar(&o.noWait, "no-wait", false, "print the job's id and return at once")
	f.BoolVarP(&o.quiet, "quiet", "q", false, "show no progress")
	return o
}

// noticeWriter shows each of the server's notices as one line.
type noticeWriter struct{ cmd *cobra.Command }

func (w noticeWriter) Write(line []byte) (int, error) {
	tell(w.cmd, "%s", oneLine(strings.TrimSpace(string(line))))
	return len(line), nil
}

// follow orders a job, shows its progress, and calls conclude if it gets done.
func (a *app) follow(cmd *cobra.Command, o *following, order func(repository.Store) (int64, error), conclude func(repository.Job) error) error {
	if o.rowsPerSecond != 0 && !(o.rowsPerSecond >= 1 && o.rowsPerSecond < math.Inf(1)) {
		return usageErrorf(cmd, "--max-rows-per-second must be at least 1")
	}
	ctx := cmd.Context()
	a.notices = noticeWriter{cmd}
	return a.withDatabase(ctx, func(db *repository.DB) error {
		var id int64
		err := db.InTransaction(ctx, func(tx repository.Store) (err error) {
			if id, err = order(tx); err != nil || o.rowsPerSecond == 0 {
				return err
			}
			return tx.ThrottleJob(ctx, id, o.rowsPerSecond)
		})
		if err != nil {
			return err
		}
		if o.noWait {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), id)
			return err
		}
		job, err := o.await(cmd, db, id)
		if err != nil {
			return err
		}
		return conclude(job)
	})
}

// await returns a job once it is done, and shows its warnings.
func (o *following) await(cmd *cobra.Command, db *repository.DB, id int64) (repository.Job, error) {
	bar := cmd.ErrOrStderr()
	if o.quiet {
		bar = io.Discard
	}
	job, err := progress.Follow(cmd.Context(), db.Store, id, bar)
	switch {
	case errors.Is(err, progress.ErrNoDaemon):
		return job, exitError{fmt.Errorf("%w. Job %d waits until you start pgtransd serve", err, id), exitNoDaemon}
	case errors.Is(err, context.Canceled):
		return job, exitError{fmt.Errorf("interrupted. Job %d goes on; SELECT pgtrans.cancel(%[1]d) stops it", id), exitInterrupted}
	case err != nil:
		return job, fmt.Errorf("lost sight of job %d: %w", id, err)
	case job.State == "failed":
		return job, fmt.Errorf("job %d failed: %s", id, oneLine(job.Error))
	case job.State == "cancelled":
		return job, exitError{fmt.Errorf("job %d was cancelled; SELECT pgtrans.retry(%[1]d) resumes it", id), exitCancelled}
	}
	for _, warning := range job.Warnings {
		tell(cmd, "warning: %s", oneLine(warning))
	}
	if job.RowsExtrapolated > 0 {
		tell(cmd, "warning: %s of the rows reach outside the control points, and have the status extrapolated", report.English.Count(job.RowsExtrapolated))
	}
	return job, nil
}
