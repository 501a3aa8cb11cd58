package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) setListCommand() *cobra.Command {
	var (
		search repository.SetSearch
		at     []float64
	)
	cmd := &cobra.Command{
		Use:   "list",
		Short: "Show the sets between two systems, best first, and the official grids to get",
		Long: `Show the parameter sets and height sets that lead from one system to another,
best first, and the official grids that are not loaded yet. Without --from and
--to it shows all. Without a database it knows the built-in sets only.`,
		Example: `  pgtransd set list --from 31467 --to 25832
  pgtransd set list --from 31467 --to 25832 --at 3513000,5404000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch given := cmd.Flags().Changed; {
			case given("from") != given("to") || given("at") && !given("from"):
				return usageErrorf(cmd, "--from and --to go together, and --at needs them")
			case given("at") && len(at) != 2:
				return usageErrorf(cmd, "--at is two numbers, such as 3513000,5404000")
			case given("at"):
				search.At = (*[2]float64)(at)
			default:
				search.All = !given("from")
			}
			show := func(found []repository.FoundSet, err error) error {
				if err != nil {
					return err
				}
				return writeSets(cmd.OutOrStdout(), found)
			}
			reached := false
			err := a.withDatabase(cmd.Context(), func(db *repository.DB) error {
				reached = true
				return show(db.FindSets(cmd.Context(), search))
			})
			if reached || a.url() != "" || cmd.Context().Err() != nil {
				return err
			}
			tell(cmd, "No database with pgtrans is in reach, so this lists only the built-in sets. pgtransd status tells why.")
			return show(standalone.FindSets(search))
		},
	}
	sridFlag(cmd, &search.SourceSRID, "from", "the `SRID` of the coordinates")
	sridFlag(cmd, &search.TargetSRID, "to", "the `SRID` that they are to get")
	cmd.Flags().Float64SliceVar(&at, "at", nil, "show only what holds at this `east,north` in the system of --from")
	cmd.Flag("at").DefValue = ""
	return cmd
}

func writeSets(w io.Writer, found []repository.FoundSet) error {
	if len(found) == 0 {
		_, err := fmt.Fprintln(w, "No set is known here. Within one datum none is needed; otherwise fit one to control points.")
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tJOINS\tACCURACY\tSTATE\tREGION")
	var steps []string
	for _, s := range found {
		accuracy := "not stated"
		if s.Accuracy != nil {
			accuracy = strconv.FormatFloat(*s.Accuracy, 'g', 3, 64) + " m"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", oneLine(s.Name), oneLine(s.Joins), accuracy, s.State, oneLine(cmp.Or(s.Region, "anywhere")))
		if s.ToDo != "" {
			steps = append(steps, fmt.Sprintf("%s: %s", oneLine(s.Name), oneLine(s.ToDo)))
		}
	}
	if steps != nil {
		fmt.Fprintf(table, "\n%s\n", strings.Join(steps, "\n"))
	}
	return table.Flush()
}
