package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) unwatchCommand() *cobra.Command {
	var column string
	cmd := &cobra.Command{
		Use:     "unwatch TABLE",
		Short:   "End a watch and keep its results, like pgtrans.unwatch",
		Example: "  pgtransd unwatch parcel\n  pgtransd unwatch parcel --target-column geom_25833",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			a.notices = noticeWriter{cmd}
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
				if err := db.Unwatch(cmd.Context(), args[0], column); err != nil {
					return err
				}
				_, err := fmt.Fprintf(cmd.OutOrStdout(), "Ended the watch on %s. Its results stay, and no longer follow edits.\n", oneLine(args[0]))
				return err
			})
		},
	}
	cmd.Flags().StringVar(&column, "target-column", "", "the result `column` of the watch, if the table has several")
	return cmd
}
