package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/internal/points/pointtable"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/repository"
)

type importFlags struct {
	atEpoch                     func(set string) string
	in                          readFlags
	set, targetSet, transformTo string
	replace                     bool
	order                       repository.Order
}

func (a *app) importCommand() *cobra.Command {
	f := &importFlags{}
	cmd := &cobra.Command{
		Use:   "import FILE --points NAME --srid N",
		Short: "Import a point file into pgtrans.point, all or nothing",
		Long: `Import a point list (text, xlsx, GSI, GeoJSON, GeoPackage, shapefile and others;
- is standard input) into a point set. If any row is wrong, nothing is imported.`,
		Example: `  pgtransd import old.csv --points old --srid 31466
  pgtransd import pairs.xlsx --points old --srid 31466 --target-points new --target-srid 25832
  pgtransd import field.txt --points field --srid 31256 --transform-to 25833`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.check(cmd); err != nil {
				return err
			}
			f.in.Pairs = f.targetSet != "" || f.in.side != ""
			file, err := f.in.parse(cmd, args[0])
			if err != nil {
				return err
			}
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error { return f.run(cmd, db, file) })
		},
	}
	flags := cmd.Flags()
	pointsFlag(cmd, &f.set, "the `name` of the point set")
	alias(cmd, "set", "points")
	flags.String("srid", "", "the `SRID` of the points, 0 for a local system (default: what the file states)")
	flags.StringVar(&f.targetSet, "target-points", "", "the `name` of a second set, for the target side of a file that holds both")
	alias(cmd, "target-set", "target-points")
	flags.String("target-srid", "", "the `SRID` of the target side")
	flags.BoolVar(&f.replace, "replace", false, "remove the points that the set has, instead of adding to them")
	flags.StringVar(&f.transformTo, "transform-to", "", "have the daemon transform the points to this `SRID`")
	parameterSetFlag(cmd, &f.order.ParameterSet, "the `name` of the set for --transform-to (default: that of the two datums)")
	flags.StringVar(&f.order.Heights, "heights", "keep", "keep, ellipsoidal or the `name` of a height set, for --transform-to")
	flags.BoolVar(&f.order.Inverse, "inverse", false, "reverse a height set, or a set whose two sides are the same system")
	f.atEpoch = epochFlag(cmd)
	f.in.add(cmd)
	f.in.addSide(cmd)
	return cmd
}

func (f *importFlags) check(cmd *cobra.Command) (err error) {
	given := cmd.Flags().Changed
	switch {
	case f.set == "":
		return usageErrorf(cmd, "name the point set with --points")
	case f.targetSet != "" && (f.targetSet == f.set || f.in.side != ""):
		return usageErrorf(cmd, "--target-points needs a name of its own, and no --side")
	case given("target-srid") && f.targetSet == "":
		return usageErrorf(cmd, "--target-srid goes with --target-points; to have the points transformed, use --transform-to")
	case f.transformTo != "":
		f.order.Heights, f.order.ParameterSet = statedHeights(cmd), f.atEpoch(f.order.ParameterSet)
		if f.order.TargetSRID, err = standalone.ParseSRID(f.transformTo); err != nil {
			return usageErrorf(cmd, "--transform-to: %w", err)
		}
	case given("parameter-set") || given("heights") || given("inverse"):
		return usageErrorf(cmd, "--parameter-set, --heights and --inverse go with --transform-to")
	case given("epoch"):
		return usageErrorf(cmd, "--epoch goes with --transform-to")
	}
	return nil
}

func (f *importFlags) run(cmd *cobra.Command, db *repository.DB, file *pointfile.File) error {
	side := pointfile.Side(f.in.side)
	switch {
	case f.targetSet != "" && !file.Paired():
		return usageErrorf(cmd, "--target-points needs source and target side by side, as in --columns name,source_east,source_north,target_east,target_north")
	case f.targetSet != "":
		side = pointfile.Source
	case file.Paired() && side == pointfile.Only:
		return usageErrorf(cmd, "the file holds source and target side by side; import both with --target-points, or one with --side")
	}
	first, err := f.prepare(cmd, db, file, side, f.set, "srid")
	if err != nil {
		return err
	}
	if f.transformTo != "" {
		first.Order = &f.order
	}
	imports := []pointtable.Import{first}
	if f.targetSet != "" {
		second, err := f.prepare(cmd, db, file, pointfile.Target, f.targetSet, "target-srid")
		if err != nil {
			return err
		}
		imports = append(imports, second)
	}
	counts := make([]pointtable.Counts, len(imports))
	err = db.InTransaction(cmd.Context(), func(store repository.Store) (err error) {
		for i := 0; i < len(imports) && err == nil; i++ {
			counts[i], err = imports[i].Run(cmd.Context(), store)
		}
		return err
	})
	if err != nil {
		return err
	}
	for i, c := range counts {
		text := fmt.Sprintf("Imported %s into set %q, SRID %d", countPoints(c.Added), imports[i].Set, imports[i].SRID)
		if c.Removed > 0 {
			text += fmt.Sprintf(", in place of %d", c.Removed)
		}
		if c.Disabled > 0 {
			text += fmt.Sprintf("; left out %d disabled", c.Disabled)
		}
		fmt.Fprintln(cmd.OutOrStdout(), text+".")
	}
	return nil
}

func (f *importFlags) prepare(cmd *cobra.Command, db *repository.DB, file *pointfile.File, side pointfile.Side, set, flag string) (pointtable.Import, error) {
	im := pointtable.Import{Set: set, Replace: f.replace}
	file.SystemFlag = flag
	var err error
	if text := cmd.Flag(flag).Value.String(); text != "" {
		if im.SRID, err = standalone.ParseSRID(text); err != nil {
			return im, usageErrorf(cmd, "--%s: %w", flag, err)
		}
	} else if im.SRID = file.SRID(side); im.SRID == 0 {
		return im, usageErrorf(cmd, "name the system of the points with --%s, or pass 0 for a local one", flag)
	}
	system, err := storedSystems(cmd.Context(), db)(im.SRID)
	if err != nil {
		return im, err
	}
	if im.List, err = readPoints(cmd, file, side, system); err == nil {
		err = im.List.Check(system)
	}
	if err != nil {
		return im, fmt.Errorf("%w\nNothing was imported", err)
	}
	return im, nil
}
