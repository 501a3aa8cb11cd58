package main

// What the commands that read and write files share.

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/points/pointfile"
	"github.com/pgtrans/pgtrans/internal/points/standalone"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

var builtinSystems standalone.Systems = geodesy.BuiltinSystem

func storedSystems(ctx context.Context, db *repository.DB) standalone.Systems {
	return func(srid int) (*geodesy.System, error) { return setstore.System(ctx, db.Store, srid) }
}

func usageErrorf(cmd *cobra.Command, format string, args ...any) error {
	return exitError{fmt.Errorf("%w; see %s --help", fmt.Errorf(format, args...), cmd.CommandPath()), exitUsage}
}

// parseSystem reads the value of a flag, and returns nil if it was not given.
func parseSystem(cmd *cobra.Command, flag string, systems standalone.Systems) (*geodesy.System, error) {
	system, err := systems.Parse(cmd.Flag(flag).Value.String())
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return system, nil
}

// statedHeights returns the value of --heights if it was given. Only then does
// keep hold between systems that state different heights.
func statedHeights(cmd *cobra.Command) string {
	if flag := cmd.Flag("heights"); flag.Changed {
		return flag.Value.String()
	}
	return ""
}

// tell writes to standard error, which keeps standard output for data.
func tell(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintf(cmd.ErrOrStderr(), format+"\n", args...)
}

func countPoints(n int) string {
	if n == 1 {
		return "1 point"
	}
	return fmt.Sprintf("%d points", n)
}

// readInput runs read on a file, or on standard input for "" and "-".
func readInput[T any](cmd *cobra.Command, path string, read func(name string, r io.Reader) (T, error)) (value T, err error) {
	name, file := "standard input", os.Stdin
	if path != "" && path != "-" {
		if file, err = os.Open(path); err != nil {
			return value, err
		}
		name = path
		defer file.Close()
	} else if path == "" && term.IsTerminal(int(file.Fd())) {
		return value, usageErrorf(cmd, "name a file, or pipe one in")
	}
	// A read from a pipe cannot be interrupted, so it is left behind on a signal.
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		v, err := read(name, file)
		done <- outcome{v, err}
	}()
	select {
	case o := <-done:
		return o.value, o.err
	case <-cmd.Context().Done():
		return value, cmd.Context().Err()
	}
}

// keepInputs refuses to write a result over a file that it is made from.
func keepInputs(output string, inputs ...string) error {
	out, err := os.Stat(output)
	if err == nil && out.Mode().IsRegular() && slices.ContainsFunc(inputs, func(path string) bool {
		in, err := os.Stat(path)
		return err == nil && os.SameFile(in, out)
	}) {
		return fmt.Errorf("%s is an input; write the result to another file", output)
	}
	return nil
}

// readFlags say how to read a point file.
type readFlags struct {
	pointfile.Options
	side      string
	joinNames bool
}

func (f *readFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.Columns, "columns", "", "the `list` of columns where the file leaves it open, such as name,north,east,-,height, or some by heading or number, such as name=KG+Nr,height=7")
	flags.StringVar(&f.Decimal, "decimal", "", "the decimal `mark` where the file leaves it open: point or comma")
	flags.StringVar(&f.Encoding, "encoding", "", "the `charset` of a file that is not UTF-8, UTF-16 or Windows-1252, such as cp850")
	flags.StringVar(&f.Sheet, "sheet", "", "the `name` of the sheet, if a workbook has several with points")
	flags.StringVar(&f.Sheet, "layer", "", "the `name` of the layer, if a GeoPackage has several with points")
	flags.BoolVar(&f.ImageRows, "image-rows", false, "the local coordinates are an image's columns and rows, and the rows count downwards")
	flags.BoolVar(&f.joinNames, "join-names", false, "name the points of a BEV list by district, number and Kennzeichen, even if no number repeats")
	flags.BoolVar(&f.OverrideSystem, "override-system", false, "take the system and the heights that you name, whatever the file says of its own")
}

func (f *readFlags) addSide(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.side, "side", "", "the `side` to read of a file that holds both: source or target")
}

func (f *readFlags) parse(cmd *cobra.Command, path string) (*pointfile.File, error) {
	if f.side != "" && f.side != "source" && f.side != "target" {
		return nil, usageErrorf(cmd, "--side is source or target, not %q", f.side)
	}
	f.Path = ""
	if info, err := os.Stat(path); err == nil && path != "-" && info.Mode().IsRegular() {
		f.Path = path
	}
	// A list is mostly bytes that the collector need not scan, so it can afford to run long before the heap has doubled.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(15)
	}
	file, err := readInput(cmd, path, func(name string, r io.Reader) (*pointfile.File, error) { return pointfile.Parse(name, r, f.Options) })
	if err == nil {
		file.JoinNames = f.joinNames
	}
	return file, err
}

// readPoints reads one side of a file and tells how it was understood.
func readPoints(cmd *cobra.Command, file *pointfile.File, side pointfile.Side, system *geodesy.System) (*pointfile.List, error) {
	list, err := file.Points(side, system)
	if err != nil {
		return nil, err
	}
	label := oneLine(list.File)
	if file.Paired() {
		label += " (" + string(side) + ")"
	}
	for _, note := range list.Notes {
		tell(cmd, "%s: %s", label, oneLine(note))
	}
	return list, nil
}

// statedSystem returns the system of a flag, else the one that the file states, else nil.
func statedSystem(cmd *cobra.Command, flag string, systems standalone.Systems, file *pointfile.File, side pointfile.Side) (*geodesy.System, error) {
	file.SystemFlag = flag
	if system, err := parseSystem(cmd, flag, systems); system != nil || err != nil {
		return system, err
	}
	srid := file.SRID(side)
	if srid == 0 {
		return nil, nil
	}
	return systems(srid)
}

// writeFlags say how to write a point file.
type writeFlags struct {
	path, format string
	decimals     int
	keep         *pointfile.List
	figures      *pointfile.Figures
}

func (f *writeFlags) add(cmd *cobra.Command, decimals int, usage string) {
	flags := cmd.Flags()
	flags.StringVarP(&f.path, "output", "o", "", usage)
	flags.StringVar(&f.format, "format", "", "`form` of the points: csv, csv-de (for a German Excel), geojson or xlsx (default: by the extension, else csv)")
	flags.IntVar(&f.decimals, "decimals", decimals, "decimals of metres, with five more for degrees; -1 writes all")
}

func (f *writeFlags) check(cmd *cobra.Command, inputs ...string) error {
	if _, err := pointfile.ChooseFormat(f.format, f.path); err != nil {
		return usageErrorf(cmd, "%w", err)
	}
	if f.decimals < pointfile.Exact || f.decimals > 12 {
		return usageErrorf(cmd, "--decimals is 0 to 12, or -1")
	}
	return keepInputs(f.path, inputs...)
}

// write writes all points, and then fails if some have no coordinates.
func (f *writeFlags) write(cmd *cobra.Command, results *pointfile.Results, system *geodesy.System) error {
	format, err := pointfile.ChooseFormat(f.format, f.path)
	if err != nil {
		return err
	}
	out := pointfile.Output{Format: format, Kind: system.Kind(), SRID: system.Definition().SRID, Decimals: f.decimals, Keep: f.keep, Figures: f.figures}
	if err := writeOutput(cmd, f.path, func(w io.Writer) error { return pointfile.Write(w, results.Points, out) }); err != nil {
		return err
	}
	if results.Extrapolated > 0 {
		tell(cmd, "Extrapolated beyond the control points: %s.", countPoints(results.Extrapolated))
	}
	if n, reasons := results.Failures(); n > 0 {
		return exitError{fmt.Errorf("no result for %d of %s:\n%w", n, countPoints(len(results.Points)), reasons), exitSomeFailed}
	}
	return nil
}
