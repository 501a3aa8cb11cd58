package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// group returns a command that only holds others, and fails on an unknown one.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs, SuggestionsMinimumDistance: 2,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(commands...)
	return cmd
}

func (a *app) gridCommand() *cobra.Command {
	return group("grid", "Store grids and triangulations in the database", a.gridLoadCommand())
}

func (a *app) gridLoadCommand() *cobra.Command {
	var (
		name, origin             string
		isDefault, offset, force bool
		accuracy                 float64
	)
	cmd := &cobra.Command{
		Use:   "load FILE --name NAME [--from SRID --to SRID]",
		Short: "Store a grid or triangulation as a parameter set or height set",
		Long: `Store a grid or triangulation in the database, so that every daemon has the same one.

Shifts become a parameter set, which applies in both directions and to every
system on its two datums. Heights become a height set.

  GeoTIFF (.tif)     shifts or heights; states its systems
  tinshift (.json)   triangles for positions or heights; mostly states its systems
  NTv2 (.gsb)        shifts between the datums of --from and --to
  GTX (.gtx)         heights, looked up on the datum of --from`,
		Example: `  pgtransd grid load at_bev_AT_GIS_GRID.tif --name at_grid --default
  pgtransd grid load /usr/share/proj/BETA2007.gsb --name beta2007 --from 4314 --to 4258 --default
  pgtransd grid load /usr/share/proj/egm96_15.gtx --name egm96 --from 4326`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			data, err := standalone.ReadFile(args[0])
			if err != nil {
				return err
			}
			file, given := paramset.GridFile{Path: args[0], Data: data, Undulation: !offset}, cmd.Flags().Changed
			switch method := paramset.GridMethod(args[0], data); {
			case name == "":
				return usageErrorf(cmd, "a grid needs --name")
			case method == paramset.GTX && !given("from") || method == paramset.NTv2 && grid.IsNTv2(data) && (!given("from") || !given("to")):
				return usageErrorf(cmd, "a GTX grid needs --from, and an NTv2 grid --to as well")
			case method != paramset.GTX && offset:
				return usageErrorf(cmd, "--offset is for a GTX grid")
			case accuracy < 0 || accuracy >= 1e6 || math.IsNaN(accuracy):
				return usageErrorf(cmd, "--accuracy is a length in metres")
			case given("accuracy"):
				file.Accuracy = &accuracy
			}
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
				if file.Source, err = parseSystem(cmd, "from", storedSystems(cmd.Context(), db)); err != nil {
					return err
				}
				if file.Target, err = parseSystem(cmd, "to", storedSystems(cmd.Context(), db)); err != nil {
					return err
				}
				file.Systems = storedSystems(cmd.Context(), db)
				set, err := paramset.FromGrid(name, file)
				if errors.Is(err, paramset.ErrNoSystems) {
					return usageErrorf(cmd, "%w; name them with --from and --to", err)
				} else if err != nil {
					return err
				}
				set.Origin = cmp.Or(origin, set.Origin)
				return addSet(cmd, db, set, isDefault, force)
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&name, "name", "", "the `name` of the new set")
	flags.String("from", "", "any `SRID` on the datum that the grid starts from; a compound one also names the heights")
	flags.String("to", "", "any `SRID` on the datum that the grid leads to")
	flags.BoolVar(&isDefault, "default", false, "use the grid between these datums or heights unless a call names another set")
	flags.Float64Var(&accuracy, "accuracy", 0, "the accuracy that the publisher states, in `metres` (default: that of an official grid)")
	flags.StringVar(&origin, "origin", "", "who published the grid, as free `text` (default: the file's name)")
	flags.BoolVar(&offset, "offset", false, "the GTX grid leads from one levelled height to another, and is no geoid")
	flags.BoolVar(&force, "force", false, "take a grid or set although it is far from the published ones")
	return cmd
}

// addSet stores a set and says how it is used.
func addSet(cmd *cobra.Command, db *repository.DB, set *paramset.Built, isDefault, force bool) error {
	if err := standalone.CheckPlausible(set, force); err != nil {
		return err
	}
	id, err := setstore.Add(cmd.Context(), db, set, isDefault)
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	fmt.Fprintf(out, "Stored set %d, %s.\n", id, set)
	switch {
	case set.Heights != nil && isDefault:
		fmt.Fprintln(out, "It is now the default between systems that state these heights. Work that was already ordered keeps its set.")
	case set.Heights != nil:
		fmt.Fprintln(out, "Name it as heights to add it to Z, and with inverse to subtract it.")
	case isDefault:
		fmt.Fprintln(out, "It is now the default between these datums. Work that was already ordered keeps its set.")
	default:
		fmt.Fprintln(out, "Name it as parameter_set to use it.")
	}
	return nil
}
