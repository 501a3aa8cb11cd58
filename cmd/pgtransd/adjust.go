package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/internal/observations/fieldbook"
	"github.com/pgtrans/pgtrans/internal/observations/gama"
	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

type adjustFlags struct {
	adjustment.Survey
	in                 readFlags
	out                writeFlags
	report             reportFlags
	sigmas             string
	height, refraction float64
}

func adjustCommand() *cobra.Command {
	f := &adjustFlags{}
	cmd := &cobra.Command{
		Use:   "adjust FILE...",
		Short: "Adjust a survey from GNU Gama's XML or from GSI files, without a database",
		Long: `Adjust all observations of a survey at once, and print its report. The input is one
XML file of gama-local, or the GSI files of a total station. - is standard input.
With --srid, or control points that state their system, the measurements are
reduced for height and projection.`,
		Example: `  pgtransd adjust network.gkf -o points.csv
  pgtransd adjust monday.gsi tuesday.gsi --control fixed.csv --srid 31256 --snoop --report lane.html -o points.csv`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.String("srid", "", "the `system` of the coordinates: a built-in SRID or a PROJ string (default: what the control file states, else local)")
	flags.StringVar(&f.ControlPoints, "control", "", "a `file` of control points")
	flags.StringVar(&f.Datum, "datum", "fixed", "the control points are fixed, weighted, or the datum points of a free adjustment: fixed, weighted or free")
	flags.StringSliceVar(&f.DatumPoints, "datum-points", nil, "`names` of the only datum points")
	flags.StringSliceVar(&f.PlanControl, "plan-control", nil, "`names` of control points whose height does not count")
	flags.StringSliceVar(&f.HeightControl, "height-control", nil, "`names` of control points of which only the height counts")
	flags.StringSliceVar(&f.Exclude, "exclude", nil, "`names` of control points to treat as new points")
	flags.StringVar(&f.AngleUnit, "angle-unit", "gon", "`unit` of the angles in the flags and the results: gon or degree")
	flags.Float64Var(&f.DirectionSigma, "direction-sigma", 0, "sigma of a direction that has none, as an `angle` (default 0.001 gon)")
	flags.Float64Var(&f.ZenithSigma, "zenith-sigma", 0, "sigma of a zenith `angle` that has none (default: as a direction)")
	flags.Float64Var(&f.DistanceSigma, "distance-sigma", 0.005, "sigma of a distance that has none, in `metres`")
	flags.Float64Var(&f.DistancePPM, "distance-ppm", 5, "the part of a distance's sigma that grows with its length, in `ppm`")
	flags.Float64Var(&f.CentringSigma, "centring-sigma", 0.003, "sigma of centring, in `metres`")
	flags.Float64Var(&f.LevellingSigma, "levelling-sigma", 0.002, "sigma of a height difference that has none, in `metres`")
	flags.Float64Var(&f.ControlSigma, "control-sigma", 0.03, "sigma of a weighted control point, in `metres`")
	flags.Float64Var(&f.ControlSigmaUp, "control-sigma-up", 0, "sigma of a weighted control point's height, in `metres` (default: --control-sigma)")
	flags.Float64Var(&f.ScalePPM, "scale-ppm", 0, "estimate a scale of the distances, which has this sigma in `ppm`")
	flags.BoolVar(&f.Reduce, "reduce", true, "reduce for height and projection; --reduce=false takes reduced values")
	flags.Float64Var(&f.height, "height", 0, "height of points that have none, in `metres` (default: the mean of the given heights)")
	flags.Float64Var(&f.Undulation, "undulation", 0, "`metres` that make the heights ellipsoidal")
	flags.StringVar(&f.ControlHeights, "control-heights", "", "a geoid or height set `file` that makes the heights ellipsoidal, in place of --undulation")
	flags.Float64Var(&f.refraction, "refraction", 0.13, "`coefficient` of refraction")
	flags.BoolVar(&f.Snoop, "snoop", false, "take out the worst observation and adjust again until none is suspect")
	flags.Float64Var(&f.NVLimit, "nv-limit", 0, "`limit` of normalised residuals (default 3.3)")
	flags.StringVar(&f.sigmas, "sigmas", "", "`kind` of the sigmas in the point file: apriori or aposteriori (default: the XML's sigma-act, else apriori)")
	f.report.add(cmd)
	f.in.add(cmd)
	f.out.add(cmd, 5, "write the points with their sigmas to this `file`; - is standard output")
	return cmd
}

func (f *adjustFlags) check(cmd *cobra.Command, files []string) error {
	for flag, values := range map[string][]string{"datum": {"fixed", "weighted", "free"}, "angle-unit": {"gon", "degree"}, "sigmas": {"apriori", "aposteriori"}} {
		if given := cmd.Flag(flag); given.Changed && !slices.Contains(values, given.Value.String()) {
			return usageErrorf(cmd, "--%s is one of %s, not %q", flag, strings.Join(values, ", "), given.Value)
		}
	}
	for _, flag := range []string{"datum", "datum-points", "plan-control", "height-control", "exclude"} {
		if cmd.Flag(flag).Changed && f.ControlPoints == "" {
			return usageErrorf(cmd, "--%s applies to the points of --control", flag)
		}
	}
	if f.Refraction = &f.refraction; cmd.Flag("height").Changed {
		f.Height = &f.height
	}
	inputs := append([]string{f.ControlPoints, f.ControlHeights}, files...)
	return cmp.Or(f.report.check(cmd, inputs...), f.out.check(cmd, inputs...))
}

func (f *adjustFlags) run(cmd *cobra.Command, files []string) error {
	if err := f.check(cmd, files); err != nil {
		return err
	}
	input, err := readSurvey(cmd, files)
	if err != nil {
		return err
	}
	system, given, err := f.readControl(cmd)
	if err != nil {
		return err
	}
	control, err := f.Connect(&input.Network, system, given)
	if err != nil {
		return err
	}
	options, err := f.options(input, system)
	if err != nil {
		return err
	}
	result, err := survey.Adjust(cmd.Context(), input.Network, options)
	if err != nil {
		return err
	}
	result.Warnings = append(result.Warnings, input.Notes...)
	f.Name, f.Survey.Survey = strings.TrimSuffix(filepath.Base(files[0]), filepath.Ext(files[0])), strings.Join(files, ", ")
	arguments, err := json.Marshal(f.Survey)
	if err != nil {
		return err
	}
	record := f.Record(&repository.ClaimedJob{Kind: "survey", Arguments: arguments}, system, input.Network, control, result)
	record.CreatedAt = time.Now()
	document, err := report.Adjustment{Adjustment: record, System: system}.Document(f.report.language)
	if err != nil {
		return err
	}
	document.Origin = f.report.origin()
	if err := f.report.write(cmd, document, f.out.path == "-"); err != nil {
		return err
	}
	if f.report.path != "" || f.out.path == "-" {
		for _, warning := range result.Warnings {
			tell(cmd, "Warning: %s.", oneLine(warning))
		}
	}
	if f.out.path != "" {
		err = f.writePoints(cmd, result, system, f.sigmas == "aposteriori" || f.sigmas == "" && input.APosteriori)
	}
	return cmp.Or(err, f.report.verdict(document))
}

// readSurvey tells the two formats apart by their first characters.
func readSurvey(cmd *cobra.Command, files []string) (*gama.File, error) {
	var book fieldbook.Book
	for _, path := range files {
		network, err := readInput(cmd, path, func(name string, r io.Reader) (*gama.File, error) {
			buffered := bufio.NewReader(r)
			start, _ := buffered.Peek(1000) // an error comes again
			if !bytes.HasPrefix(bytes.TrimLeft(start, "\ufeff \t\r\n"), []byte("<")) {
				if err := book.Read(name, buffered); err != nil {
					return nil, fmt.Errorf("%w\nThe input is XML of gama-local, or GSI-8 or GSI-16 with measurements.", err) //nolint:staticcheck // a hint is a sentence
				}
				return nil, nil
			} else if len(files) > 1 {
				return nil, usageErrorf(cmd, "%s is a whole network, and takes no other file", name)
			}
			return gama.Read(name, buffered)
		})
		if network != nil || err != nil {
			return network, err
		}
	}
	return &gama.File{Network: survey.Network{Observations: book.Observations}}, nil
}

func (f *adjustFlags) readControl(cmd *cobra.Command) (system *geodesy.System, control []survey.Control, err error) {
	if f.ControlPoints == "" {
		if system, err = parseSystem(cmd, "srid", builtinSystems); system == nil && err == nil {
			system, err = geodesy.BuiltinSystem(0)
		}
		return system, nil, err
	}
	file, err := f.in.parse(cmd, f.ControlPoints)
	if err != nil {
		return nil, nil, err
	}
	if system, err = statedSystem(cmd, "srid", builtinSystems, file, pointfile.Only); system == nil && err == nil {
		tell(cmd, "The control points are taken as a local system, so nothing is reduced; --srid names another.")
		system, err = geodesy.BuiltinSystem(0)
	}
	if err != nil {
		return nil, nil, err
	}
	list, err := readPoints(cmd, file, pointfile.Only, system)
	if err != nil {
		return nil, nil, err
	} else if list.Numbered {
		return nil, nil, fmt.Errorf("%s has no names, by which control points are matched", list.File)
	}
	for _, p := range list.Points {
		control = append(control, survey.Control{Name: p.Name, Position: p.Point, HasPlan: true, HasHeight: p.HasZ, Sigma: p.Sigma})
	}
	return system, control, nil
}

// options also clears the default sigmas if nothing needs them, so that the report does not list them.
func (f *adjustFlags) options(input *gama.File, system *geodesy.System) (survey.Options, error) {
	observations := input.Network.Observations
	if slices.ContainsFunc(observations, func(o survey.Observation) bool { return o.Sigma == 0 }) {
		f.DirectionSigma = cmp.Or(f.DirectionSigma, 0.001*survey.Gon/f.Radians())
	} else {
		f.DirectionSigma, f.ZenithSigma, f.DistanceSigma, f.DistancePPM, f.CentringSigma, f.LevellingSigma, f.ControlSigma = 0, 0, 0, 0, 0, 0, 0
	}
	options := f.Options()
	options.DiscardAbove = input.Tolerance
	if f.Reduce && system.Kind() != geodesy.Local && slices.ContainsFunc(observations, func(o survey.Observation) bool { return o.Kind == survey.VectorX }) {
		return options, errors.New("the vectors of Gama's XML run along its axes, so the file holds reduced values; add --reduce=false")
	}
	if f.ControlHeights == "" {
		return options, nil
	}
	set, err := standalone.ReadHeights(f.ControlHeights, system)
	if err == nil {
		options.Geoid = set.Heights
	}
	return options, err
}

func (f *adjustFlags) writePoints(cmd *cobra.Command, r *survey.Result, system *geodesy.System, aPosteriori bool) error {
	factor := 1.0
	if aPosteriori && r.Summary.Freedom > 0 {
		factor = r.Summary.S0
		tell(cmd, "The sigmas of the point file are a posteriori: %.3f times those of the report.", factor)
	}
	results := &pointfile.Results{}
	f.out.figures = &pointfile.Figures{Headings: []string{"sigma_east", "sigma_north", "sigma_up", "ellipse_major", "ellipse_minor", "ellipse_bearing", "lsp"}}
	for _, p := range r.Points {
		results.Points = append(results.Points, pointfile.Point{Name: p.Name, Point: p.Position, HasZ: p.HasHeight, NoPlan: !p.HasPlan})
		inPlan := p.Estimated[0]
		f.out.figures.Rows = append(f.out.figures.Rows, []*float64{
			adjustment.When(inPlan, factor*p.Sigma[0]), adjustment.When(inPlan, factor*p.Sigma[1]), adjustment.When(p.Estimated[2], factor*p.Sigma[2]),
			adjustment.When(inPlan, factor*p.Ellipse.Major), adjustment.When(inPlan, factor*p.Ellipse.Minor), adjustment.When(inPlan, p.Ellipse.Bearing/f.Radians()),
			adjustment.When(p.LocalError > 0, p.LocalError),
		})
	}
	return f.out.write(cmd, results, system)
}
