package main

import (
	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/internal/points/pointtable"
	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) exportCommand() *cobra.Command {
	var (
		out     writeFlags
		set     string
		results bool
	)
	cmd := &cobra.Command{
		Use:   "export --points NAME",
		Short: "Write a point set, or its results, to a file",
		Long: `Write the points of a set, or their results, as CSV, GeoJSON or xlsx.

A point without coordinates keeps its row. The reason goes to standard error,
and the exit code is 3. Parameter sets leave through "pgtransd set export".`,
		Example: `  pgtransd export --points old
  pgtransd export --points field --results --decimals 3 -o field.xlsx`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if set == "" {
				return usageErrorf(cmd, "name the point set with --points")
			}
			if err := out.check(cmd); err != nil {
				return err
			}
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
				points, srid, err := pointtable.Export(cmd.Context(), db.Store, set, results)
				if err != nil {
					return err
				}
				system, err := storedSystems(cmd.Context(), db)(srid)
				if err != nil {
					return err
				}
				if failed, _ := points.Failures(); failed < len(points.Points) {
					tell(cmd, "%s in %s.", countPoints(len(points.Points)), system)
				}
				return out.write(cmd, points, system)
			})
		},
	}
	pointsFlag(cmd, &set, "the `name` of the point set")
	alias(cmd, "set", "points")
	cmd.Flags().BoolVar(&results, "results", false, "write the transformed coordinates and their status")
	out.add(cmd, pointfile.Exact, "write to this `file` instead of standard output")
	return cmd
}
