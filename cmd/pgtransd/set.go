package main

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/internal/sets/export"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

func (a *app) setCommand() *cobra.Command {
	return group("set", "List parameter sets, export them for other databases and for PROJ, and import them",
		a.setListCommand(), a.setExportCommand(), a.setImportCommand())
}

func (a *app) setImportCommand() *cobra.Command {
	var (
		name             string
		isDefault, force bool
	)
	cmd := &cobra.Command{
		Use:     "import FILE",
		Short:   "Store a set from its JSON; - is standard input",
		Example: `  pgtransd set export village --database "$TEST" | pgtransd set import - --database "$PRODUCTION"`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			set, err := readInput(cmd, args[0], standalone.ReadSetFrom)
			if err != nil {
				return err
			}
			set.Name = cmp.Or(name, set.Name)
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error { return addSet(cmd, db, set, isDefault, force) })
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "store the set under this `name` instead of its own")
	cmd.Flags().BoolVar(&isDefault, "default", false, "make it the default between its datums")
	cmd.Flags().BoolVar(&force, "force", false, "take a grid or set although it is far from the published ones")
	return cmd
}

type setExportFlags struct {
	format, path, heights, northFirst string
	request                           export.Request
}

func (a *app) setExportCommand() *cobra.Command {
	f := &setExportFlags{}
	cmd := &cobra.Command{
		Use:   "export NAME",
		Short: "Write a set as JSON, a PROJ pipeline, an NTv2 grid or a tinshift file",
		Long: `Write a parameter set. NAME is a set of the database, a built-in set or a .json
file; the last two need no database.

  json      the whole set, for "set import" and "transform --parameter-set"
  proj      a PROJ pipeline, for a set without distribution
  tinshift  a triangulation for PROJ, for a fit or a stored triangulation
  ntv2      a grid, for a set that moves positions and has no local side
  gtx       a stored GTX grid
  geotiff   a stored GeoTIFF grid

The last four write the file to -o and print the pipeline that uses it.
All but json print their largest error.`,
		Example: `  pgtransd set export village -o village.json
  pgtransd set export at_bev --format proj --from 31256 --to 25833
  pgtransd set export village --format ntv2 -o village.gsb`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.check(cmd, args[0]); err != nil {
				return err
			}
			var set *paramset.Built
			var err error
			if standalone.IsSetFile(args[0]) {
				set, err = standalone.ReadSet(args[0])
			} else if a.url() == "" {
				set, err = standalone.BuiltinSet(args[0])
			}
			switch {
			case err != nil:
				return err
			case set != nil:
				return f.run(cmd, set, builtinSystems)
			}
			return a.withDatabase(cmd.Context(), func(db *repository.DB) error {
				if set, err = setstore.Named(cmd.Context(), db.Store, args[0]); err != nil {
					return err
				}
				return f.run(cmd, set, storedSystems(cmd.Context(), db))
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.format, "format", "", "json, proj, tinshift, ntv2, gtx or geotiff (default: by the extension .gsb, .gtx or .tif, else json)")
	flags.StringVarP(&f.path, "output", "o", "", "write to this `file`")
	flags.String("from", "", "the `system` at the start of the pipeline (default: the set's own)")
	flags.String("to", "", "the `system` at the end of the pipeline")
	flags.StringVar(&f.northFirst, "north-first", "", "the `end` of the pipeline that has the northing or latitude first: from, to or both")
	flags.StringVar(&f.heights, "heights", "keep", "`kind` of heights: keep or ellipsoidal")
	flags.Float64Var(&f.request.Tolerance, "tolerance", export.DefaultTolerance, "refine a grid or triangulation to this error in `metres`")
	flags.Float64Var(&f.request.Margin, "margin", 0, "`metres` to cover around the control points (default: a tenth of their extent)")
	return cmd
}

func (f *setExportFlags) check(cmd *cobra.Command, name string) error {
	f.format = cmp.Or(f.format, map[string]string{".gsb": "ntv2", ".gtx": "gtx", ".tif": "geotiff"}[strings.ToLower(filepath.Ext(f.path))], "json")
	switch f.request.Format = export.Format(f.format); f.request.Format {
	case "json":
		for _, flag := range []string{"from", "to", "north-first", "heights", "tolerance", "margin"} {
			if cmd.Flags().Changed(flag) {
				return usageErrorf(cmd, "--%s goes with --format proj, tinshift or ntv2", flag)
			}
		}
	case export.Pipeline:
	case export.NTv2, export.GTX, export.GeoTIFF, export.Tinshift:
		if f.path == "" || f.path == "-" {
			return usageErrorf(cmd, "--format %s writes a file; name it with -o", f.format)
		}
	default:
		return usageErrorf(cmd, "--format is json, proj, tinshift, ntv2, gtx or geotiff, not %q", f.format)
	}
	f.request.SwapFrom, f.request.SwapTo = f.northFirst == "from" || f.northFirst == "both", f.northFirst == "to" || f.northFirst == "both"
	if f.northFirst != "" && !f.request.SwapFrom && !f.request.SwapTo {
		return usageErrorf(cmd, "--north-first is from, to or both")
	}
	switch f.heights {
	case "keep":
	case "ellipsoidal":
		f.request.Heights = geodesy.EllipsoidalHeights
	default:
		return usageErrorf(cmd, "--heights is keep or ellipsoidal; a height set is exported by itself")
	}
	return keepInputs(f.path, name)
}

func (f *setExportFlags) run(cmd *cobra.Command, set *paramset.Built, systems standalone.Systems) (err error) {
	if f.format == "json" {
		return writeOutput(cmd, f.path, set.WriteJSON)
	}
	r := f.request
	if r.From, err = parseSystem(cmd, "from", systems); err != nil {
		return err
	}
	if r.To, err = parseSystem(cmd, "to", systems); err != nil {
		return err
	}
	if r.From, r.To, err = systems.Ends(set, r.From, r.To); err != nil {
		return err
	}
	if r.Path, err = filepath.Abs(f.path); err != nil {
		return err
	}
	r.Set = set
	result, err := export.Export(cmd.Context(), r)
	if err != nil {
		return err
	}
	pipelinePath := f.path
	if result.File != nil {
		if err := writeOutput(cmd, f.path, func(w io.Writer) error { _, err := w.Write(result.File); return err }); err != nil {
			return err
		}
		tell(cmd, "Wrote %s: %s.", oneLine(f.path), result.Contents)
		pipelinePath = ""
	}
	first := map[bool]string{false: "east first", true: "north first"}
	tell(cmd, "Pipeline from %s (%s) to %s (%s).\n%s", r.From, first[r.SwapFrom], r.To, first[r.SwapTo], result.Summary())
	if f.northFirst == "" {
		tell(cmd, "ogr2ogr -ct follows EPSG's axis order: for Gauss-Krüger or degrees it needs the pipeline of --north-first.")
	}
	return writeOutput(cmd, pipelinePath, func(w io.Writer) error { _, err := fmt.Fprintln(w, result.Pipeline); return err })
}
