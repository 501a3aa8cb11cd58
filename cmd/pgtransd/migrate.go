package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) migrateCommand() *cobra.Command {
	var to int
	cmd := &cobra.Command{
		Use:   "migrate",
		Short: "Install or upgrade the schema pgtrans",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.connect(cmd.Context(), func(db *repository.DB) error {
				m, err := db.Migrate(cmd.Context(), to, setstore.BuiltIn())
				if err != nil {
					return err
				}
				out := cmd.OutOrStdout()
				switch m.From {
				case 0:
					fmt.Fprintf(out, "Installed pgtrans, schema version %d. Next: pgtransd serve\n", m.To)
				case m.To:
					fmt.Fprintf(out, "The schema is at version %d.\n", m.To)
				default:
					fmt.Fprintf(out, "Migrated the schema from version %d to %d.\n", m.From, m.To)
				}
				if m.To == repository.SchemaVersion() {
					if err := setstore.Unpack(cmd.Context(), db); err != nil {
						tell(cmd, "warning: %s", repository.Explain(err))
					}
				}
				if len(m.MissingRoles) > 0 {
					fmt.Fprintf(out, "This role may not create the roles %s, so only it can use pgtrans.\n"+
						"To share it, have them created (CREATE ROLE name NOLOGIN) and run pgtransd migrate again.\n", strings.Join(m.MissingRoles, ", "))
				}
				return nil
			})
		},
	}
	cmd.Flags().IntVar(&to, "to", repository.SchemaVersion(), "schema `version`; going down drops the tables of later versions with their data")
	return cmd
}

func (a *app) uninstallCommand() *cobra.Command {
	var discard bool
	cmd := &cobra.Command{
		Use:   "uninstall",
		Short: "Remove the schema pgtrans and all watches; your tables keep their results",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.connect(cmd.Context(), func(db *repository.DB) error {
				if err := db.Uninstall(cmd.Context(), discard); err != nil {
					return err
				}
				fmt.Fprintln(cmd.OutOrStdout(), "pgtrans is removed from this database. Your tables keep their result columns.")
				return nil
			})
		},
	}
	cmd.Flags().BoolVar(&discard, "discard", false, "also drop the points, parameter sets, observations and adjustments stored in the schema")
	return cmd
}
