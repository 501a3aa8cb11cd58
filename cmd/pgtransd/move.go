package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) moveCommand() *cobra.Command {
	return group("move", "Move tables to another system for good, while people edit them",
		a.movePlanCommand(), a.moveStartCommand(), a.moveStatusCommand(),
		a.moveStepCommand("cut-over", repository.CutOver, "Put the successors in the places of their tables, all at one instant",
			"Move %s is live. Until pgtransd move finish, pgtransd move roll-back returns to the old system."),
		a.moveStepCommand("roll-back", repository.RollBack, "Put the old tables back, with every edit made meanwhile",
			"Move %s is rolled back, and ready for another cut-over."),
		a.moveStepCommand("finish", repository.FinishMove, "Drop the old tables of a live move; there is no way back",
			"Move %s is finished. pgtransd report writes its protocol."),
		a.moveStepCommand("cancel", repository.CancelMove, "Drop the successors of a move that is not live", "Move %s is cancelled."))
}

// moveOrderFlags returns a function that gives the order once the flags are read.
func moveOrderFlags(cmd *cobra.Command) func() (repository.MoveOrder, error) {
	var o repository.MoveOrder
	sridFlag(cmd, &o.TargetSRID, "to", "target `SRID`")
	sridFlag(cmd, &o.SourceSRID, "from", "move only columns in this `SRID`, and take rows without an SRID to be in it")
	parameterSetFlag(cmd, &o.ParameterSet, "`name` of the parameter set (default: that of the two datums)")
	f := cmd.Flags()
	f.StringSliceVar(&o.Schemas, "schemas", nil, "move all tables of these `schemas` (default: all, unless tables are named)")
	f.StringSliceVar(&o.Tables, "tables", nil, "move these `tables`")
	f.String("heights", "keep", "keep, ellipsoidal or the `name` of a height set")
	atEpoch := epochFlag(cmd)
	return func() (repository.MoveOrder, error) {
		o.ParameterSet = atEpoch(o.ParameterSet)
		if o.Heights = statedHeights(cmd); !f.Changed("to") {
			return o, usageErrorf(cmd, "name the target system, as in --to 25832")
		}
		return o, nil
	}
}

func (a *app) movePlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "plan --to SRID", Args: cobra.NoArgs, Example: "  pgtransd move plan --to 25832 --schemas alkis",
		Short: "List what a move would do, and change nothing; exits with 3 if there are obstacles",
	}
	order := moveOrderFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		o, err := order()
		if err != nil {
			return err
		}
		return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
			plan, err := db.MovePlan(cmd.Context(), o)
			if err != nil {
				return err
			}
			if *asJSON {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(plan)
			} else {
				err = printPlan(cmd.OutOrStdout(), plan)
			}
			if err == nil && slices.ContainsFunc(plan, func(item repository.PlanItem) bool { return item.Kind == "obstacle" }) {
				return exitError{errors.New("the move has obstacles"), exitSomeFailed}
			}
			return err
		})
	}
	return cmd
}

// printPlan puts last what needs attention, since that stays on the screen.
func printPlan(out io.Writer, plan []repository.PlanItem) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, part := range [][2]string{{"rebuilt", "BUILT ANEW"}, {"column", "COLUMN\tROWS\tFROM\tSET\tACCURACY\t"}, {"left behind", "LEFT BEHIND"},
		{"space", "DISK SPACE"}, {"review", "TO REVIEW"}, {"obstacle", "OBSTACLES"}} {
		heading := part[1] + "\n"
		for _, item := range plan {
			if item.Kind != part[0] {
				continue
			}
			line := oneLine(item.Object)
			if item.Kind == "column" {
				line = strings.Join([]string{line, optional(item.Rows, "%d"), optional(item.SourceSRID, "%d"), oneLine(item.ParameterSet),
					optional(item.Accuracy, "%.3g m"), item.Detail}, "\t")
			} else if item.Detail != "" {
				line += ": " + oneLine(strings.TrimSpace(item.Detail+". "+item.Remedy))
			}
			fmt.Fprint(w, heading, line, "\n")
			heading = ""
		}
		if heading == "" {
			fmt.Fprintln(w)
		}
	}
	return w.Flush()
}

func optional[T int | int64 | float64](value *T, format string) string {
	if value == nil {
		return ""
	}
	return fmt.Sprintf(format, *value)
}

func (a *app) moveStartCommand() *cobra.Command {
	const short = "Build a successor in the new system beside each table, and keep it current"
	cmd := &cobra.Command{
		Use: "start NAME --to SRID", Args: cobra.ExactArgs(1), Short: short, Long: short + ".\n" + tableJobHelp,
		Example: "  pgtransd move start etrs --to 25832 --schemas alkis",
	}
	order, job := moveOrderFlags(cmd), followFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		o, err := order()
		if err != nil {
			return err
		}
		return a.follow(cmd, job, func(tx repository.Store) (int64, error) { return tx.StartMove(cmd.Context(), args[0], o) }, func(done repository.Job) error {
			count := report.English.Count
			fmt.Fprintf(cmd.OutOrStdout(), "Move %s has copied %s of %s rows, and follows later edits.\n", oneLine(args[0]), count(done.RowsDone-done.RowsFailed), count(done.RowsDone))
			if done.RowsFailed > 0 {
				return exitError{fmt.Errorf("%s of the rows failed, and must be corrected before the cut-over. The view pgtrans.row_error gives the reasons",
					count(done.RowsFailed)), exitSomeFailed}
			}
			fmt.Fprintln(cmd.OutOrStdout(), "It is ready for pgtransd move cut-over.")
			return nil
		})
	}
	return cmd
}

func (a *app) moveStatusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status [NAME]", Args: cobra.MaximumNArgs(1), Short: "Show where the moves stand"}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
			moves, err := db.Moves(cmd.Context())
			if err != nil {
				return err
			}
			if len(args) == 1 {
				if moves = slices.DeleteFunc(moves, func(m repository.Move) bool { return m.Name != args[0] }); len(moves) == 0 {
					return fmt.Errorf("there is no move %q", args[0])
				}
			}
			if *asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(moves)
			}
			w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			fmt.Fprintln(w, "MOVE\tSTATE\tTO\tTABLES\tROWS\tBACKLOG\tFAILED\tERROR")
			for _, m := range moves {
				fmt.Fprintf(w, "%s\t%s\t%d\t%d\t%d/%d\t%d\t%d\t%s\n", oneLine(m.Name), m.State, m.TargetSRID, m.Tables, m.RowsDone, m.RowsTotal,
					m.Backlog, m.RowsFailed, oneLine(m.Error))
			}
			return w.Flush()
		})
	}
	return cmd
}

func (a *app) moveStepCommand(name string, step repository.MoveStep, short, done string) *cobra.Command {
	cmd := &cobra.Command{Use: name + " NAME", Args: cobra.ExactArgs(1), Short: short}
	timeout := cmd.Flags().Duration("timeout", 10*time.Minute, "give up, with nothing changed, after waiting this long")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		a.notices = noticeWriter{cmd}
		return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
			err := db.SteerMove(cmd.Context(), step, args[0], *timeout)
			if err != nil && cmd.Context().Err() != nil {
				return exitError{fmt.Errorf("interrupted. pgtransd move status shows where move %s stands", oneLine(args[0])), exitInterrupted}
			} else if err == nil {
				fmt.Fprintf(cmd.OutOrStdout(), done+"\n", oneLine(args[0]))
			}
			return err
		})
	}
	return cmd
}
