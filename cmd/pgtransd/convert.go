package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

// tableJob holds what convert and watch share.
type tableJob struct {
	repository.TableOrder
	place     func(repository.Store, context.Context, repository.TableOrder) (int64, error)
	following *following
	atEpoch   func(set string) string
}

func (a *app) convertCommand() *cobra.Command {
	j := &tableJob{place: repository.Store.ConvertTable}
	cmd := a.tableJobCommand(j, "convert", "Convert the rows that a table has now, like pgtrans.convert_table")
	cmd.Flags().StringVar(&j.KeyColumns, "key-columns", "", "the `columns` that tell rows apart, if TABLE is a view or has no key; needs --target-table")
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
			j.Heights, j.ParameterSet = statedHeights(cmd), j.atEpoch(j.ParameterSet)
			return a.follow(cmd, j.following, func(tx repository.Store) (int64, error) { return j.place(tx, cmd.Context(), j.TableOrder) },
				func(done repository.Job) error { return j.conclude(cmd, done) })
		},
	}
	j.following, j.atEpoch = followFlags(cmd), epochFlag(cmd)
	f := cmd.Flags()
	sridFlag(cmd, &j.TargetSRID, "to", "target `SRID`")
	parameterSetFlag(cmd, &j.ParameterSet, "`name` of the parameter set (default: that of the two datums)")
	alias(cmd, "set", "parameter-set")
	f.StringVar(&j.SourceColumn, "source-column", "", "geometry `column` to convert, if the table has several")
	f.StringVar(&j.TargetColumn, "target-column", "", "`column` for the result (default: the source's name and the SRID)")
	f.StringVar(&j.TargetTable, "target-table", "", "write key and results to this new `table`, and only read TABLE")
	f.StringVar(&j.Heights, "heights", "keep", "keep, ellipsoidal or the `name` of a height set")
	f.BoolVar(&j.Inverse, "inverse", false, "reverse a height set, or a set whose two sides are the same system")
	return cmd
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
	j.Table = args[0]
	return nil
}

// conclude says what a table's job has done.
func (j *tableJob) conclude(cmd *cobra.Command, job repository.Job) error {
	count, column := report.English.Count, job.TargetColumn
	if j.TargetTable != "" {
		column += " of " + j.TargetTable
	}
	fmt.Fprintf(cmd.OutOrStdout(), "Job %d converted %s of %s rows of %s into the column %s.\n",
		job.ID, count(job.RowsDone-job.RowsFailed), count(job.RowsDone), oneLine(job.Table), oneLine(column))
	if job.Kind == "watch" {
		fmt.Fprintln(cmd.OutOrStdout(), "Later edits are converted while a daemon runs, until pgtransd unwatch ends the watch.")
	}
	if job.RowsFailed > 0 {
		return exitError{fmt.Errorf("%s of the rows failed. For the reasons, run: pgtransd report --job %d --format text", count(job.RowsFailed), job.ID), exitSomeFailed}
	}
	return nil
}
