package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the daemons, watches and latest jobs; fails if the database is not ready",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
				status, err := db.Status(cmd.Context())
				if err != nil {
					return err
				}
				if asJSON {
					return json.NewEncoder(cmd.OutOrStdout()).Encode(status)
				}
				return printStatus(cmd.OutOrStdout(), status)
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func printStatus(out io.Writer, s repository.Status) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "Schema version %d, %d points pending.\n\n", repository.SchemaVersion(), s.PendingPoints)
	if len(s.Daemons) == 0 {
		fmt.Fprintln(w, "No daemon is alive. Start one with pgtransd serve.")
	} else {
		fmt.Fprintln(w, "DAEMON\tHOST\tPID\tVERSION\tWORKERS")
	}
	for _, d := range s.Daemons {
		fmt.Fprintf(w, "%s\t%s\t%d\t%s\t%d\n", oneLine(d.ID), oneLine(d.Host), d.PID, oneLine(d.Version), d.Workers)
	}
	if len(s.Watches) > 0 {
		fmt.Fprintln(w, "\nWATCH\tTABLE\tCOLUMN\tSET\tBACKLOG\tFAILED\tSTATE\tERROR")
	}
	for _, x := range s.Watches {
		fmt.Fprintf(w, "%d\t%s\t%s\t%s\t%d\t%d\t%s\t%s\n", x.ID, oneLine(x.Table), oneLine(x.TargetColumn), oneLine(x.ParameterSet), x.Backlog, x.RowsFailed,
			x.State, oneLine(troubleOf(x)))
	}
	if len(s.Jobs) > 0 {
		fmt.Fprintln(w, "\nJOB\tKIND\tSTATE\tTABLE\tROWS\tFAILED\tERROR")
	}
	for _, j := range s.Jobs {
		fmt.Fprintf(w, "%d\t%s\t%s\t%s\t%d/%d\t%d\t%s\n", j.ID, oneLine(j.Kind), j.State, oneLine(j.Table), j.RowsDone, j.RowsTotal, j.RowsFailed, oneLine(cmp.Or(j.Error, j.WaitingFor)))
	}
	return w.Flush()
}

func troubleOf(w repository.Watch) string {
	if strings.Contains(w.Error, w.Remedy) {
		return cmp.Or(w.Error, w.WaitingFor)
	}
	return w.Error + ". " + w.Remedy
}

// oneLine keeps control characters in users' text from reaching the terminal.
func oneLine(text string) string {
	for _, r := range text {
		if !strconv.IsGraphic(r) {
			return strconv.QuoteToGraphic(text)
		}
	}
	return text
}
