package main

import (
	"cmp"
	"errors"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
)

type fitFlags struct {
	in                           readFlags
	out                          writeFlags
	options                      fit.Options
	targetColumns, name, save    string
	triangles                    string
	report                       reportFlags
	sourceHeights, targetHeights string
	areaMargin                   float64
}

func fitCommand() *cobra.Command {
	f := &fitFlags{}
	cmd := &cobra.Command{
		Use:   "fit SOURCE [TARGET]",
		Short: "Fit a transformation to control points in files, without a database",
		Long: `Fit a transformation to the points that have the same name in two files, or
that stand side by side in one, and print its report. - is standard input.`,
		Example: `  pgtransd fit old.csv new.csv --from 31466 --to 25832
  pgtransd fit old.csv new.csv --from 31466 --to 25832 --exclude 14 --report village.html --save village.json -o points.csv
  pgtransd fit scan.tif.points --model affine6`,
		Args: cobra.RangeArgs(1, 2),
		RunE: f.run,
	}
	flags, o := cmd.Flags(), &f.options
	flags.String("from", "", "the `system` of the source: a built-in SRID or a PROJ string (default: what the file states, else local)")
	flags.String("to", "", "the `system` of the target, written as for --from")
	flags.StringVar((*string)(&o.Model), "model", "similarity4",
		"translation2, rigid3, similarity4, affine5, affine6, translation3, helmert7, height_offset or height_plane")
	flags.StringVar((*string)(&o.Estimator), "estimator", "l2", "l2, l1, balanced_l1 or minimax")
	flags.StringVar((*string)(&o.Distribution), "distribution", "idw2", "none, idw1, idw1.5, idw2, multiquadric or tin")
	flags.Float64Var(&o.Sigma, "sigma", 0, "standard deviation per axis in `metres` (default 0.0212, a point error of 0.03)")
	flags.StringSliceVar(&o.Exclude, "exclude", nil, "`names` of points to report but not use")
	flags.StringSliceVar(&o.Check, "check-points", nil, "`names` of points to test the fit against")
	flags.BoolVar(&o.Snoop, "snoop", false, "take out the worst point and fit again until none is suspect")
	flags.Float64Var(&o.NVLimit, "nv-limit", 0, "`limit` of normalised residuals (default 3.3)")
	flags.Float64Var(&o.ResidualLimit, "residual-limit", 0, "limit of residuals in `metres` (default 0.03)")
	flags.Float64Var(&o.ScaleLimit, "scale-limit", 0, "limit of the scale in `ppm` (default: none)")
	flags.StringVar(&o.Limits, "limits", "", "both limits by `name`: at_vermv2016 is Austria's 5 cm and 100 ppm")
	flags.Float64Var(&f.areaMargin, "area-margin", 0, "`metres` around the control points in which the set applies, or inf (default: 5000, or their extent if larger)")
	flags.StringVar(&f.triangles, "triangles", "", "a `file` with three point names a line, in place of the Delaunay triangles of --distribution tin")
	flags.BoolVar(&o.Convert, "convert", false, "carry the source into the target's projection before a plane fit")
	flags.String("via", "", "like --convert, into this projected `system`")
	flags.Float64Var(&o.SourceUndulation, "source-undulation", 0, "`metres` that make the source's heights ellipsoidal, in a spatial fit")
	flags.Float64Var(&o.TargetUndulation, "target-undulation", 0, "`metres` that make the target's heights ellipsoidal")
	flags.StringVar(&f.sourceHeights, "source-heights", "", "a geoid (.gtx, .tif) or height set (.json) `file` that makes the source's heights ellipsoidal")
	flags.StringVar(&f.targetHeights, "target-heights", "", "like --source-heights, a `file` for the target")
	flags.BoolVar(&o.Undulation, "undulation", false, "a height model leads from levelled to ellipsoidal heights")
	flags.StringVar(&f.name, "name", "", "`name` of the set (default: that of the --save file, else of the source)")
	flags.StringVar(&f.save, "save", "", "write the set to this .json `file`, for transform --parameter-set, set import and set export")
	flags.StringVar(&f.targetColumns, "target-columns", "", "the `list` of the target file's columns, if it differs from --columns")
	f.report.add(cmd)
	f.in.add(cmd)
	f.out.add(cmd, 4, "write all source points, transformed, to this `file`; - is standard output")
	return cmd
}

func (f *fitFlags) run(cmd *cobra.Command, args []string) error {
	if f.save != "" && f.save != "-" && !standalone.IsSetFile(f.save) {
		return usageErrorf(cmd, "the name of the --save file must end in .json")
	}
	if err := cmp.Or(f.out.check(cmd, args...), f.report.check(cmd, args...), keepInputs(f.save, args...)); err != nil {
		return err
	}
	source, target, err := f.read(cmd, args)
	if err != nil {
		return err
	}
	if err := f.completeOptions(cmd, source, target); err != nil {
		return err
	}
	if f.triangles != "" {
		if f.options.Triangles, err = standalone.ReadTriangles(f.triangles, source); err != nil {
			return err
		}
	}
	result, err := standalone.Fit(cmd.Context(), source, target, f.options)
	if err != nil {
		return err
	}
	named := filepath.Base(cmp.Or(strings.TrimPrefix(f.save, "-"), source.File))
	f.name = cmp.Or(f.name, strings.TrimSuffix(named, filepath.Ext(named)))
	document, err := report.Fit{
		Name: f.name, Origin: f.report.origin(), Result: result,
		Source: report.PointSet{Name: source.File, System: source.System}, Target: report.PointSet{Name: target.File, System: target.System},
	}.Document(f.report.language)
	if err != nil {
		return err
	}
	if err := f.report.write(cmd, document, f.out.path == "-" || f.save == "-"); err != nil {
		return err
	}
	if f.save != "" {
		set, err := paramset.FromFit(f.name, result.Transformation, source.System, target.System)
		if err != nil {
			return err
		}
		if err := writeOutput(cmd, f.save, set.WriteJSON); err != nil {
			return err
		}
	}
	if f.out.path != "" {
		results, system := standalone.Transformed(result, source, target)
		err = f.out.write(cmd, results, system)
	}
	return cmp.Or(err, f.report.verdict(document))
}

func (f *fitFlags) read(cmd *cobra.Command, args []string) (source, target standalone.Side, err error) {
	f.in.Pairs = len(args) == 1
	sourceFile, err := f.in.parse(cmd, args[0])
	if err != nil {
		return source, target, err
	}
	targetFile := sourceFile
	if len(args) == 2 {
		f.in.Columns, f.in.ImageRows = cmp.Or(f.targetColumns, f.in.Columns), false
		if targetFile, err = f.in.parse(cmd, args[1]); err != nil {
			return source, target, err
		}
		// The same number in two lists may be another district's point, or another mark.
		if sourceFile.IsRegister() && targetFile.IsRegister() {
			sourceFile.JoinNames, targetFile.JoinNames = true, true
		}
	} else if !sourceFile.Paired() {
		return source, target, usageErrorf(cmd, "name a second file with the target points, or, if both stand side by side in this one, "+
			"say so as in --columns name,source_east,source_north,target_east,target_north")
	}
	if source, err = f.readSide(cmd, sourceFile, pointfile.Source, "from"); err != nil {
		return source, target, err
	}
	if target, err = f.readSide(cmd, targetFile, pointfile.Target, "to"); err == nil && len(args) == 2 && (source.Numbered || target.Numbered) {
		err = errors.New("points in two files are matched by name, and a file has no names; add them, or put both lists side by side")
	}
	return source, target, err
}

func (f *fitFlags) readSide(cmd *cobra.Command, file *pointfile.File, side pointfile.Side, flag string) (s standalone.Side, err error) {
	if s.System, err = statedSystem(cmd, flag, builtinSystems, file, side); err != nil {
		return s, err
	}
	if s.System == nil {
		tell(cmd, "The %s is taken as a local system; --%s names another.", side, flag)
		if s.System, err = geodesy.BuiltinSystem(0); err != nil {
			return s, err
		}
	}
	if s.List, err = readPoints(cmd, file, side, s.System); err != nil {
		return s, err
	}
	return s, s.Check(s.System)
}

func (f *fitFlags) completeOptions(cmd *cobra.Command, source, target standalone.Side) (err error) {
	heights := func(path string, system *geodesy.System) (*geodesy.HeightSet, error) {
		if path == "" {
			return nil, nil
		}
		set, err := standalone.ReadHeights(path, system)
		if err != nil {
			return nil, err
		}
		return set.Heights, nil
	}
	given := cmd.Flags().Changed
	offPlane := func(s standalone.Side) bool {
		return s.System.Kind() == geodesy.Geocentric || s.System.Kind() == geodesy.Geographic
	}
	if !given("model") && !given("via") && (offPlane(target) || offPlane(source) && !f.options.Convert) {
		f.options.Model = fit.Helmert7
		tell(cmd, "The model is helmert7, since the points are not all in a plane; --model names another.")
	}
	if given("area-margin") {
		f.options.AreaMargin = &f.areaMargin
	}
	if f.options.Via, err = parseSystem(cmd, "via", builtinSystems); err != nil {
		return err
	}
	if f.options.SourceHeights, err = heights(f.sourceHeights, source.System); err != nil {
		return err
	}
	f.options.TargetHeights, err = heights(f.targetHeights, target.System)
	return err
}
