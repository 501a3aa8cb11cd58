package main

import (
	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
)

type transformFlags struct {
	in          readFlags
	out         writeFlags
	order       standalone.Order
	keepColumns bool
	epoch       float64
	list        *pointfile.List // the one last read
}

func transformCommand() *cobra.Command {
	f := &transformFlags{}
	in, out, order := &f.in, &f.out, &f.order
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
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.String("from", "", "the `system` of the points: a built-in SRID, 0 for a local one, or a PROJ string (default: what the file states)")
	flags.String("to", "", "the `system` of the results")
	parameterSetFlag(cmd, &order.Set, "the `name` of a built-in parameter set, or an exported set (.json)")
	alias(cmd, "set", "parameter-set")
	flags.StringVar(&order.Grid, "grid", "", "an NTv2, GeoTIFF or tinshift `file` to use as the parameter set")
	flags.String("grid-from", "", "a `system` on the datum that a grid starts from, if its file does not tell")
	flags.StringVar(&order.Heights, "heights", "keep", "keep, ellipsoidal, or the `file` of a geoid (.gtx, .tif) or height set (.json) to add to the heights")
	flags.BoolVar(&order.Inverse, "inverse", false, "reverse a set whose two sides are the same system, and subtract a geoid or height set")
	flags.Float64Var(&f.epoch, "epoch", 0, epochUsage)
	flags.BoolVar(&order.Force, "force", false, "take a grid or set although it is far from the published ones")
	flags.BoolVar(&f.keepColumns, "keep-columns", false, "write codes and all other columns of the file behind the results")
	in.add(cmd)
	in.addSide(cmd)
	out.add(cmd, 4, "write to this `file` instead of standard output")
	return cmd
}

func (f *transformFlags) run(cmd *cobra.Command, args []string) error {
	path, order := append(args, "")[0], &f.order
	if err := f.out.check(cmd, path, order.Set, order.Grid, order.Heights); err != nil {
		return err
	}
	f.in.Pairs = f.in.side != ""
	file, err := f.in.parse(cmd, path)
	if err != nil {
		return err
	}
	if order.To, err = parseSystem(cmd, "to", builtinSystems); err != nil {
		return err
	}
	if order.GridFrom, err = parseSystem(cmd, "grid-from", builtinSystems); err != nil {
		return err
	}
	order.Heights, file.KeepColumns = statedHeights(cmd), f.keepColumns
	if cmd.Flags().Changed("epoch") {
		order.Epoch = &f.epoch
	}
	parts := []*pointfile.File{file}
	if !cmd.Flags().Changed("from") && order.To != nil {
		parts = file.Parts(pointfile.Side(f.in.side))
	}
	var all *pointfile.Results
	var target *geodesy.System
	for _, part := range parts {
		var results *pointfile.Results
		if results, target, err = f.transform(cmd, part); err != nil {
			return err
		} else if all == nil {
			all = results
		} else {
			all.Join(results)
		}
	}
	f.list.Points = all.Points
	if n, repeats := f.list.Repeats(); n > 0 {
		tell(cmd, "warning: %d of the names repeat, and import and fit would refuse them:\n%v", n, repeats)
	}
	if f.keepColumns {
		f.out.keep = f.list
	}
	return f.out.write(cmd, all, target)
}

// transform takes the points of one system.
func (f *transformFlags) transform(cmd *cobra.Command, file *pointfile.File) (results *pointfile.Results, target *geodesy.System, err error) {
	side := pointfile.Side(f.in.side)
	if f.order.From, err = statedSystem(cmd, "from", builtinSystems, file, side); err != nil {
		return nil, nil, err
	}
	route, err := f.order.Route()
	if err != nil {
		return nil, nil, err
	}
	file.Bound = route.Target()
	if f.list, err = readPoints(cmd, file, side, route.Source()); err != nil {
		return nil, nil, err
	}
	remark, err := f.order.CheckHeights(f.list, route)
	if err != nil {
		return nil, nil, err
	}
	if results, err = standalone.Transform(cmd.Context(), f.list, route); err != nil {
		return nil, nil, err
	}
	tell(cmd, "%s %s.", countPoints(len(results.Points)), route)
	if remark != "" {
		tell(cmd, "%s", remark)
	}
	return results, route.Target(), nil
}
