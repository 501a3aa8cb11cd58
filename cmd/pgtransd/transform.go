package main

import (
	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
)

func transformCommand() *cobra.Command {
	var (
		in    readFlags
		out   writeFlags
		order standalone.Order
	)
	cmd := &cobra.Command{
		Use:   "transform [FILE]",
		Short: "Transform a point file or a pipe, without a database",
		Long: `Transform a point file, or standard input, without a database.

A point that cannot be transformed keeps its row, without coordinates and with
the status "failed". The reason goes to standard error, and the exit code is 3.`,
		Example: `  echo 'P1 2950 341000' | pgtransd transform --from 31256 --to 25833
  pgtransd transform gk.xlsx --from 31467 --to 25832 --grid /usr/share/proj/BETA2007.gsb -o utm.csv
  pgtransd transform field.csv --parameter-set village.json`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := append(args, "")[0]
			if err := out.check(cmd, path, order.Set, order.Grid, order.Heights); err != nil {
				return err
			}
			file, err := in.parse(cmd, path)
			if err != nil {
				return err
			}
			side := pointfile.Side(in.side)
			if order.From, err = statedSystem(cmd, "from", builtinSystems, file, side); err != nil {
				return err
			}
			if order.To, err = parseSystem(cmd, "to", builtinSystems); err != nil {
				return err
			}
			if order.GridFrom, err = parseSystem(cmd, "grid-from", builtinSystems); err != nil {
				return err
			}
			order.Heights = statedHeights(cmd)
			route, err := order.Route()
			if err != nil {
				return err
			}
			file.Bound = route.Target()
			list, err := readPoints(cmd, file, side, route.Source())
			if err != nil {
				return err
			}
			results, err := standalone.Transform(cmd.Context(), list, route)
			if err != nil {
				return err
			}
			tell(cmd, "%s %s.", countPoints(len(list.Points)), route)
			return out.write(cmd, results, route.Target())
		},
	}
	flags := cmd.Flags()
	flags.String("from", "", "the `system` of the points: a built-in SRID, 0 for a local one, or a PROJ string")
	flags.String("to", "", "the `system` of the results")
	parameterSetFlag(cmd, &order.Set, "the `name` of a built-in parameter set, or an exported set (.json)")
	alias(cmd, "set", "parameter-set")
	flags.StringVar(&order.Grid, "grid", "", "an NTv2 `file` to use as the parameter set")
	flags.String("grid-from", "", "a `system` on the datum that a grid starts from, if its file does not tell")
	flags.StringVar(&order.Heights, "heights", "keep", "keep, ellipsoidal, or the `file` of a geoid (.gtx) or height set (.json) to add to the heights")
	flags.BoolVar(&order.Inverse, "inverse", false, "reverse a set whose two sides are the same system, and subtract a geoid or height set")
	flags.BoolVar(&order.Force, "force", false, "take a grid or set although it is far from the published ones")
	in.add(cmd)
	in.addSide(cmd)
	out.add(cmd, 4, "write to this `file` instead of standard output")
	return cmd
}
