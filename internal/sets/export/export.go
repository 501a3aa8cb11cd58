// Package export turns a parameter set into forms that PROJ, and so GDAL and
// QGIS, can run, and measures how far they depart from our own results.
package export

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
)

// Format is a form in which a set leaves.
type Format string

// The formats. All but Pipeline write a file, and a pipeline that uses it.
const (
	Pipeline Format = "proj"
	NTv2     Format = "ntv2"
	GTX      Format = "gtx"
	GeoTIFF  Format = "geotiff"
	Tinshift Format = "tinshift"
)

// DefaultTolerance is the error, in metres, up to which a grid or triangulation is refined.
const DefaultTolerance = 0.001

// Request says what to export.
type Request struct {
	Set    *paramset.Built
	Format Format
	// From and To are the ends of the pipeline.
	From, To *geodesy.System
	// SwapFrom and SwapTo put the northing or latitude first at that end.
	SwapFrom, SwapTo bool
	Heights          geodesy.Heights
	// Path is the name under which PROJ will find the file.
	Path string
	// Tolerance is the error to aim for, in metres. 0 means DefaultTolerance.
	Tolerance float64
	// Margin is how far the file reaches beyond the control points of a fit,
	// in metres. 0 means a tenth of their extent.
	Margin float64
}

// Result is an export.
type Result struct {
	Pipeline string
	File     []byte
	// Contents describes File, as in "65 by 33 nodes".
	Contents string
	// Error bounds the distance from our result in metres, with the pipeline
	// run either way. It is the largest at Samples places, plus a reserve.
	Error   float64
	Samples int
	// Coarse says that the file reached its size limit before the tolerance.
	Coarse bool
	// Notes say what else a user of the export has to know.
	Notes []string
}

// Summary states the error, and then the notes, a line each.
func (r *Result) Summary() string {
	how := "PROJ applies the same parameters"
	if r.Samples > 0 {
		how = fmt.Sprintf("measured at %d places", r.Samples)
	}
	lines := []string{fmt.Sprintf("Largest error: %.1f mm (%s).", r.Error*1000, how)}
	if r.Coarse {
		lines = append(lines, "That is above the tolerance, because the file reached its size limit. "+
			"A smaller --margin helps, and tinshift follows sharp peaks better than ntv2.")
	}
	return strings.Join(append(lines, r.Notes...), "\n")
}

// job is a request turned to run in the set's own direction.
type job struct {
	Request
	Result
	ctx   context.Context
	steps steps
	worst float64
}

// Export makes the export. Once ctx is cancelled it returns ctx's error.
func Export(ctx context.Context, r Request) (*Result, error) {
	j := &job{Request: r, ctx: ctx}
	if j.Tolerance == 0 {
		j.Tolerance = DefaultTolerance
	}
	if !(j.Tolerance >= 1e-4 && j.Tolerance <= 10) || !(j.Margin >= 0 && j.Margin <= 1e6) {
		return nil, errors.New("the tolerance must lie between 0.0001 and 10 m, and the margin between 0 and 1,000,000 m")
	}
	if j.Format != Pipeline && j.Format != Tinshift && strings.Contains(j.Path, ",") {
		return nil, fmt.Errorf("PROJ would read the comma in %q as the end of the grid's name; choose another path", j.Path)
	}
	if _, err := geodesy.NewTransformer(j.From, j.To, geodesy.Options{Set: j.Set.Position, HeightSet: j.Set.Heights, Heights: j.Heights}); err != nil {
		return nil, err
	}
	backwards := j.Set.Position != nil && j.Set.Position.Backwards(j.From, j.To)
	if backwards {
		j.From, j.To = j.To, j.From
	}
	if err := j.run(); err != nil {
		return nil, err
	}
	if backwards {
		j.steps = j.steps.reversed()
	}
	swap := one("+proj=axisswap +order=2,1")
	if j.SwapFrom {
		j.steps = slices.Concat(swap, j.steps)
	}
	if j.SwapTo {
		j.steps = slices.Concat(j.steps, swap)
	}
	if j.Format == NTv2 {
		j.Notes = append(j.Notes, fmt.Sprintf("The grid itself runs from %s to %s.", j.From.Datum(), j.To.Datum()))
	}
	j.Pipeline = j.steps.String()
	// The reserve covers peaks between the samples, PROJ's single precision
	// in grids and its shorter series. The result is rounded up to 0.1 mm.
	j.Error = math.Ceil((1.1*j.worst+5e-5)*1e4) / 1e4
	return &j.Result, nil
}

// Formats lists the forms in which a set can leave.
func Formats(s *paramset.Built) []Format {
	switch {
	case s.IsGrid():
		return []Format{Pipeline, Format(s.Method)}
	case s.Base != nil:
		return nil
	case s.Mesh != nil:
		return []Format{Tinshift}
	case s.Links != nil:
		if s.Heights != nil || slices.ContainsFunc(s.Links, func(l paramset.Link) bool { return !slices.Contains(Formats(l.Built), Pipeline) }) {
			return nil
		}
		return []Format{Pipeline}
	case s.Fit == nil:
		return []Format{Pipeline, NTv2}
	}
	var formats []Format
	local := s.Source.Kind() == geodesy.Local || s.Target.Kind() == geodesy.Local
	if s.Fit.Distribution.Method == distribute.None {
		formats = append(formats, Pipeline)
	}
	if dimensions := s.Fit.Model.Dimensions(); dimensions < 3 || !local {
		formats = append(formats, Tinshift)
		if dimensions > 1 && !local {
			formats = append(formats, NTv2)
		}
	}
	return formats
}

func (j *job) run() error {
	s := j.Set
	formats := Formats(s)
	switch {
	case s.Base != nil:
		return fmt.Errorf("%s cannot carry the corrections of the homogenised set %q; move it as JSON, or export its underlying set %q, "+
			"whose results differ by those corrections", j.Format, s.Name, s.Base.Name)
	case len(formats) == 0 && s.Links != nil:
		return fmt.Errorf("the chain %q has no pipeline; export its parts one by one, or move it as JSON", s.Name)
	case len(formats) == 0:
		return fmt.Errorf("PROJ has no form for the distribution of %q, a spatial fit with a local side; fit it with distribution none, "+
			"or move it as JSON", s.Name)
	case !slices.Contains(formats, j.Format):
		names := make([]string, len(formats))
		for i, f := range formats {
			names[i] = string(f)
		}
		why := ""
		if j.Format == Pipeline {
			why = ", which cannot hold its distribution"
		}
		return fmt.Errorf("set %q cannot be exported as %s%s; choose --format %s", s.Name, j.Format, why, strings.Join(names, " or "))
	case s.Heights != nil && s.Heights.System != nil && (j.From.Datum() != s.Source.Datum() || j.To.Datum() != s.Source.Datum() || j.solid()):
		return fmt.Errorf("the pipeline of height set %q needs plane or geographic systems on the datum of %s at both ends", s.Name, s.Source)
	case s.IsGrid():
		j.storedGrid()
		return nil
	case s.Links != nil:
		return j.chain()
	case j.Format != Pipeline && s.Heights == nil && j.solid():
		return fmt.Errorf("%s moves only the plan position; export it between plane or geographic systems (--from, --to) and with --heights keep", j.Format)
	case j.Format == NTv2:
		return j.ntv2()
	case s.Mesh != nil:
		return j.givenTriangles()
	case j.Format == Tinshift:
		return j.tinshift()
	case s.Fit != nil:
		return j.fitted()
	}
	return j.published()
}

// solid reports whether Z takes part in the set's computation.
func (j *job) solid() bool {
	local := j.From.Kind() == geodesy.Local || j.To.Kind() == geodesy.Local
	spatialFit := j.Set.Fit != nil && j.Set.Fit.Model.Dimensions() == 3
	return j.From.Kind() == geodesy.Geocentric || j.To.Kind() == geodesy.Geocentric ||
		spatialFit && local || j.Heights == geodesy.EllipsoidalHeights && (spatialFit || j.Set.Fit == nil)
}

func (j *job) transformer(from, to *geodesy.System, heights geodesy.Heights) (*geodesy.Transformer, error) {
	return geodesy.NewTransformer(from, to, geodesy.Options{Set: j.Set.Position, HeightSet: j.Set.Heights, Heights: heights})
}
