package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/internal/progress"
	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

// The exit codes of convert and watch, besides 0, 1, exitUsage and exitSomeFailed.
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

// tableJob holds what convert and watch share.
type tableJob struct {
	repository.TableOrder
	place         func(repository.Store, context.Context, repository.TableOrder) (int64, error)
	rowsPerSecond float64
	noWait, quiet bool
}

func (a *app) convertCommand() *cobra.Command {
	j := &tableJob{place: repository.Store.ConvertTable}
	cmd := a.tableJobCommand(j, "convert", "Convert the rows that a table has now, like pgtrans.convert_table")
	cmd.Flags().StringSliceVar(&j.KeyColumns, "key-columns", nil, "the `columns` that tell rows apart, if TABLE is a view or has no key; needs --target-table")
	return cmd
}

func (a *app) watchCommand() *cobra.Command {
	j := &tableJob{place: repository.Store.WatchTable}
	cmd := a.tableJobCommand(j, "watch", "Convert a table's rows and all later edits, like pgtrans.watch")
	cmd.Flags().StringVar(&j.Notify, "notify", "", "announce new results on this `channel`; QGIS listens on qgis")
	return cmd
}

func (a *app) tableJobCommand(j *tableJob, name, short string) *cobra.Command {
	cmd := &cobra.Command{
		Use:     name + " TABLE --to SRID",
		Short:   short,
		Long:    short + ".\n" + tableJobHelp,
		Example: "  pgtransd " + name + " parcel --to 25833\n  pgtransd " + name + " parcel --to 25832 --parameter-set village",
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := j.complete(args, cmd.Flags().Changed("to")); err != nil {
				return usageErrorf(cmd, "%w", err)
			}
			a.notices = noticeWriter{cmd}
			j.Heights = statedHeights(cmd)
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error { return j.run(cmd, db) })
		},
	}
	f := cmd.Flags()
	sridFlag(cmd, &j.TargetSRID, "to", "target `SRID`")
	parameterSetFlag(cmd, &j.ParameterSet, "`name` of the parameter set (default: that of the two datums)")
	alias(cmd, "set", "parameter-set")
	f.StringVar(&j.SourceColumn, "source-column", "", "geometry `column` to convert, if the table has several")
	f.StringVar(&j.TargetColumn, "target-column", "", "`column` for the result (default: the source's name and the SRID)")
	f.StringVar(&j.TargetTable, "target-table", "", "write key and results to this new `table`, and only read TABLE")
	f.StringVar(&j.Heights, "heights", "keep", "keep, ellipsoidal or the `name` of a height set")
	f.BoolVar(&j.Inverse, "inverse", false, "reverse a height set, or a set whose two sides are the same system")
	f.Float64Var(&j.rowsPerSecond, "max-rows-per-second", 0, "throttle the job (default: no limit)")
	f.BoolVar(&j.noWait, "no-wait", false, "print the job's id and return at once")
	f.BoolVarP(&j.quiet, "quiet", "q", false, "show no progress")
	return cmd
}

// noticeWriter shows each of the server's notices as one line.
type noticeWriter struct{ cmd *cobra.Command }

func (w noticeWriter) Write(line []byte) (int, error) {
	tell(w.cmd, "%s", oneLine(strings.TrimSpace(string(line))))
	return len(line), nil
}

// complete takes the table from the arguments, and the SRID from there too if
// it is given as in SQL.
func (j *tableJob) complete(args []string, hasTo bool) (err error) {
	switch {
	case len(args) == 2 && !hasTo:
		if j.TargetSRID, err = standalone.ParseSRID(args[1]); err != nil {
			return err
		}
	case len(args) != 1:
		return errors.New("name one table")
	case !hasTo:
		return errors.New("name the target system, as in --to 25833")
	}
	if j.rowsPerSecond != 0 && !(j.rowsPerSecond >= 1 && j.rowsPerSecond < math.Inf(1)) {
		return errors.New("--max-rows-per-second must be at least 1")
	}
	j.Table = args[0]
	return nil
}

func (j *tableJob) run(cmd *cobra.Command, db *repository.DB) error {
	ctx := cmd.Context()
	var id int64
	err := db.InTransaction(ctx, func(tx repository.Store) (err error) {
		if id, err = j.place(tx, ctx, j.TableOrder); err != nil || j.rowsPerSecond == 0 {
			return err
		}
		return tx.ThrottleJob(ctx, id, j.rowsPerSecond)
	})
	if err != nil {
		return err
	}
	if j.noWait {
		_, err := fmt.Fprintln(cmd.OutOrStdout(), id)
		return err
	}
	bar := cmd.ErrOrStderr()
	if j.quiet {
		bar = io.Discard
	}
	job, err := progress.Follow(ctx, db.Store, id, bar)
	switch {
	case errors.Is(err, progress.ErrNoDaemon):
		return exitError{fmt.Errorf("%w. Job %d waits until you start pgtransd serve", err, id), exitNoDaemon}
	case errors.Is(err, context.Canceled):
		return exitError{fmt.Errorf("interrupted. Job %d goes on; SELECT pgtrans.cancel(%[1]d) stops it", id), exitInterrupted}
	case err != nil:
		return fmt.Errorf("lost sight of job %d: %w", id, err)
	}
	return j.conclude(cmd, job)
}

// conclude says how a table's job ended.
func (j *tableJob) conclude(cmd *cobra.Command, job repository.Job) error {
	switch job.State {
	case "failed":
		return fmt.Errorf("job %d failed: %s", job.ID, oneLine(job.Error))
	case "cancelled":
		return exitError{fmt.Errorf("job %d was cancelled; SELECT pgtrans.retry(%[1]d) resumes it", job.ID), exitCancelled}
	}
	for _, warning := range job.Warnings {
		tell(cmd, "warning: %s", oneLine(warning))
	}
	count, column := report.English.Count, job.TargetColumn
	if j.TargetTable != "" {
		column += " of " + j.TargetTable
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Job %d converted %s of %s rows of %s into the column %s.\n",
		job.ID, count(job.RowsDone-job.RowsFailed), count(job.RowsDone), oneLine(job.Table), oneLine(column))
	if job.RowsExtrapolated > 0 {
		tell(cmd, "warning: %s of the rows reach outside the control points, and have the status extrapolated", count(job.RowsExtrapolated))
	}
	if job.Kind == "watch" {
		fmt.Fprintln(cmd.OutOrStdout(), "Later edits are converted while a daemon runs, until pgtransd unwatch ends the watch.")
	}
	if job.RowsFailed > 0 {
		return exitError{fmt.Errorf("%s of the rows failed. For the reasons, run: pgtransd report --job %d --format text", count(job.RowsFailed), job.ID), exitSomeFailed}
	}
	return nil
}
