package station

import (
	"cmp"
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
)

// The source's limits for the residual of a control point, in metres.
const (
	DefaultRejectAbove     = 0.06
	DefaultDistributeAbove = 0.03
)

// Limits bounds the length of the control points' residuals. Zero selects the default.
type Limits struct {
	// RejectAbove refuses the connection.
	RejectAbove float64 `json:"reject_above"`
	// DistributeAbove is the residual up to which no distribution is needed.
	DistributeAbove float64 `json:"distribute_above"`
}

// Connect fits the local points to at least three control points with a plane
// model. If options names no distribution, it uses none when all residuals are
// within DistributeAbove, and the multiquadric otherwise.
func (r *Result) Connect(ctx context.Context, control fit.PointSet, options fit.Options, limits Limits) (*fit.Result, error) {
	reject, spread := cmp.Or(limits.RejectAbove, DefaultRejectAbove), cmp.Or(limits.DistributeAbove, DefaultDistributeAbove)
	if !(spread > 0 && reject > 0) {
		return nil, fmt.Errorf("the limits of the residuals are %v and %v m, not positive numbers", reject, spread)
	}
	if options.Model = cmp.Or(options.Model, fit.Similarity4); options.Model.Dimensions() != 2 {
		return nil, fmt.Errorf("a station is connected by a plane model, not by %q", options.Model)
	}
	system, err := geodesy.BuiltinSystem(0)
	if err != nil {
		return nil, err
	}
	local := fit.PointSet{System: system}
	for _, p := range r.Points {
		local.Points = append(local.Points, fit.Point{Name: p.Name, X: p.Position.X, Y: p.Position.Y})
	}
	automatic := options.Distribution == ""
	options.Distribution, options.ResidualLimit = cmp.Or(options.Distribution, distribute.None), reject
	connection, err := fit.Fit(ctx, local, control, options)
	if err != nil {
		return nil, err
	}
	if n := connection.Statistics.ControlPoints; n < 3 {
		return nil, fmt.Errorf("a station needs three control points, and only %d are measured and not excluded", n)
	}
	var worst fit.Control
	for _, c := range connection.Controls {
		if c.Role == fit.RoleControl && c.Residual.Length() >= worst.Residual.Length() {
			worst = c
		}
	}
	switch largest := worst.Residual.Length(); {
	case largest > reject:
		return nil, fmt.Errorf("the station is rejected: control point %q has a residual of %.3f m, and the limit is %g m; look for a moved or misnamed point, or the wrong unit of angles", worst.Name, largest, reject)
	case largest > spread && automatic:
		options.Distribution = distribute.Multiquadric
		return fit.Fit(ctx, local, control, options)
	default:
		return connection, nil
	}
}
