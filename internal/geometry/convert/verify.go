package convert

import (
	"bytes"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/repository"
)

// VerifyOptions are the arguments of a verification job.
type VerifyOptions struct {
	// AreaTolerance is the fraction by which an area may differ from what is explained.
	AreaTolerance float64 `json:"area_tolerance"`
	// Watched says that a pending row is about to get its result.
	Watched bool `json:"watched"`
}

// sameMetres is how far a stored vertex may lie from the recomputed one. It
// leaves room for another release's polynomials, and for nothing visible.
const sameMetres = 0.00002

// Verify recomputes row i, and returns its finding without the key. That is zero if there is nothing to say.
// An error of the conversion is passed to explain.
func (c *Converter) Verify(rows *repository.Rows, i int, o VerifyOptions, explain func(error) string) (f repository.Finding) {
	status, stored := rows.Stored.Statuses[i].String, rows.Stored.Geometries[i]
	if stored == nil && (status == Failed || status == Pending && o.Watched) {
		return f
	}
	if stored == nil && status != OK && status != Extrapolated {
		return repository.Finding{Problem: "missing", Message: "the row has no result"}
	}
	want, err := c.Convert(rows.Geometries[i])
	if err != nil {
		return repository.Finding{Problem: "differs", Message: "stale or altered: the row has a result, but its source cannot be transformed: " + explain(err)}
	}
	if f.Problem, f.Message = compare(rows, i, want); f.Problem != "" {
		return f
	}
	return c.checkArea(want, rows.Geometries[i], rows.Stored.SourceAreas[i].Float64, rows.Stored.ResultAreas[i].Float64, o.AreaTolerance)
}

func compare(rows *repository.Rows, i int, want Result) (problem, message string) {
	status, stored := rows.Stored.Statuses[i].String, rows.Stored.Geometries[i]
	if difference := difference(want, stored); difference != "" {
		return "differs", "stale or altered: " + difference
	}
	switch {
	case status != want.Status:
		return "differs", fmt.Sprintf("stale or altered: the status is %q and should be %q", status, want.Status)
	case want.Route != nil && rows.Stored.Sets[i] != want.Set:
		return "differs", "stale or altered: the row names another parameter set than its conversion"
	case rows.Stored.Residuals[i].Valid != want.Residual.Valid || !(math.Abs(rows.Stored.Residuals[i].Float64-want.Residual.Float64) <= sameMetres):
		return "differs", fmt.Sprintf("stale or altered: the residual should be %.5f m", want.Residual.Float64)
	case rows.Stored.Invalid[i]:
		return "invalid", "the source is a valid geometry and the result is not"
	}
	return "", ""
}

// difference says how a stored geometry departs from the wanted one.
func difference(want Result, stored []byte) string {
	if bytes.Equal(want.Geometry, stored) && (want.Geometry == nil) == (stored == nil) {
		return ""
	}
	wantShape, wantVertices := split(want.Geometry)
	storedShape, storedVertices := split(stored)
	if want.Route == nil || !bytes.Equal(wantShape, storedShape) {
		return "the result has another shape than the source"
	}
	metres := want.Route.Target().Unit()
	if want.Route.Target().Kind() == geodesy.Geographic {
		metres *= 111_320
	}
	header, _ := ewkb.Inspect(stored)
	var largest float64
	for i, ordinate := range wantVertices {
		if math.Float64bits(ordinate) == math.Float64bits(storedVertices[i]) {
			continue
		}
		d := math.Abs(ordinate - storedVertices[i])
		if i%header.Stride() < 2 {
			d *= metres
		}
		largest = max(largest, d)
	}
	if largest <= sameMetres {
		return ""
	}
	return fmt.Sprintf("a vertex is %.4f m from where its source puts it", largest)
}

// split returns a geometry with all ordinates zero, and the ordinates.
func split(geometry []byte) (shape []byte, ordinates []float64) {
	header, err := ewkb.Inspect(geometry)
	if err != nil {
		return nil, nil
	}
	shape, _ = new(ewkb.Walker).Rewrite(nil, geometry, header.SRID, func(flat []float64, _ bool) error {
		ordinates = append(ordinates, flat...)
		clear(flat)
		return nil
	})
	return shape, ordinates
}
