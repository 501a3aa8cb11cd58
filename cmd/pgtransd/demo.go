package main

import (
	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/internal/tools/demo"
)

func (a *app) demoCommand() *cobra.Command {
	options := demo.Options{Version: version()}
	var kept string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show it all on a private PostgreSQL cluster",
		Long: `Show it all on a private PostgreSQL cluster: move a register to UTM while it is
edited, watch a table, fit a transformation to control points, and write its report.

PostgreSQL and PostGIS must be installed. No existing cluster is touched.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if kept != "" {
				return demo.ServeKept(cmd.Context(), kept, a.database, options.Version)
			} else if a.database != "" {
				return usageErrorf(cmd, "the demo makes its own database, and takes no --database")
			}
			if _, err := report.ParseFormat("", options.Report); err != nil {
				return usageErrorf(cmd, "%w", err)
			}
			options.Out = cmd.OutOrStdout()
			return demo.Run(cmd.Context(), options)
		},
	}
	f := cmd.Flags()
	f.BoolVar(&options.Keep, "keep", false, "leave the database and the daemon running, and print how to connect")
	f.StringVar(&options.Report, "report", "demo-report.html", "where to write the report; a `file` that is there is replaced")
	f.StringVar(&kept, demo.ServeKeptFlag, "", "")
	f.Lookup(demo.ServeKeptFlag).Hidden = true
	return cmd
}
