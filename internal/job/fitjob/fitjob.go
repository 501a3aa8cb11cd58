// Package fitjob runs the jobs that pgtrans.fit orders, and stores and loads
// fits with their statistics.
package fitjob

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// arguments are those of the SQL function pgtrans.fit.
type arguments struct {
	Name             string            `json:"name"`
	SourcePoints     string            `json:"source_points"`
	TargetPoints     string            `json:"target_points"`
	Model            fit.Model         `json:"model"`
	Distribution     distribute.Method `json:"distribution"`
	Estimator        fit.Estimator     `json:"estimator"`
	Sigma            float64           `json:"sigma"`
	Exclude          []string          `json:"exclude"`
	CheckPoints      []string          `json:"check_points"`
	Snoop            bool              `json:"snoop"`
	NVLimit          float64           `json:"nv_limit"`
	ResidualLimit    float64           `json:"residual_limit"`
	Convert          bool              `json:"convert"`
	ViaSRID          *int              `json:"via_srid"`
	SourceUndulation float64           `json:"source_undulation"`
	TargetUndulation float64           `json:"target_undulation"`
	SourceHeights    string            `json:"source_heights"`
	TargetHeights    string            `json:"target_heights"`
	HeightKind       string            `json:"height_kind"`
	AreaMargin       *float64          `json:"area_margin"`
	Triangles        [][3]string       `json:"triangles"`
	ScaleLimit       float64           `json:"scale_limit"`
	Limits           string            `json:"limits"`
}

// Run does a job of pgtrans.fit, with the conditions on its source set.
func Run(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (repository.Summary, error) {
	f, err := compute(ctx, store, job)
	if err != nil {
		return repository.Summary{}, err
	}
	_, summary, err := SaveWithConditions(ctx, store, job, f, f.Source.Name)
	return summary, err
}

// compute locks and stores nothing.
func compute(ctx context.Context, store repository.Store, job *repository.ClaimedJob) (*Fitted, error) {
	var a arguments
	if err := json.Unmarshal(job.Arguments, &a); err != nil {
		return nil, fmt.Errorf("the job's arguments are not those of pgtrans.fit: %w", err)
	}
	if err := store.RequireNewSetName(ctx, a.Name); err != nil {
		return nil, err
	}
	options, err := a.options(ctx, store)
	if err != nil {
		return nil, err
	}
	sets, err := ReadPoints(ctx, store, a.SourcePoints, a.TargetPoints)
	if err != nil {
		return nil, err
	}
	source, target := sets[0], sets[1]
	result, err := fit.Fit(ctx, source.PointSet, target.PointSet, options)
	if err != nil {
		return nil, WithHint(err)
	}
	return &Fitted{Name: a.Name, Source: source, Target: target, Result: result}, nil
}

// WithHint puts the hint of a refused fit into the error's text.
func WithHint(err error) error {
	if refusal, ok := errors.AsType[*fit.Error](err); ok && refusal.Hint != "" {
		return fmt.Errorf("%w. %s", err, refusal.Hint)
	}
	return err
}

func (a *arguments) options(ctx context.Context, store repository.Store) (o fit.Options, err error) {
	o = fit.Options{
		Model: a.Model, Estimator: a.Estimator, Distribution: a.Distribution, Sigma: a.Sigma,
		Exclude: a.Exclude, Check: a.CheckPoints, Snoop: a.Snoop, NVLimit: a.NVLimit, ResidualLimit: a.ResidualLimit,
		Convert: a.Convert, SourceUndulation: a.SourceUndulation, TargetUndulation: a.TargetUndulation,
		Undulation: a.HeightKind == "undulation", AreaMargin: a.AreaMargin, Triangles: a.Triangles,
		ScaleLimit: a.ScaleLimit, Limits: a.Limits,
	}
	if a.ViaSRID != nil {
		if o.Via, err = setstore.System(ctx, store, *a.ViaSRID); err != nil {
			return o, err
		}
	}
	if o.SourceHeights, err = HeightSet(ctx, store, a.SourceHeights); err != nil {
		return o, err
	}
	o.TargetHeights, err = HeightSet(ctx, store, a.TargetHeights)
	return o, err
}

// HeightSet loads a height set, or returns nil for an empty name.
func HeightSet(ctx context.Context, store repository.Store, name string) (*geodesy.HeightSet, error) {
	if name == "" {
		return nil, nil
	}
	row, err := store.SetNamed(ctx, name)
	if err != nil {
		return nil, err
	}
	built, err := setstore.Load(ctx, store, row)
	if err != nil {
		return nil, err
	}
	if built.Heights == nil {
		return nil, fmt.Errorf("parameter set %q is not a height set", name)
	}
	return built.Heights, nil
}

// Points is a point set of the database.
type Points struct {
	Name string
	fit.PointSet
	// Rows holds the row of each point. It is empty for points that are not in
	// pgtrans.point.
	Rows []Row
}

// Row is one version of a row of pgtrans.point.
type Row struct {
	ID      int64
	Version uint32
	M       float64
	HasM    bool
}

// ReadPoints returns point sets as they stand at one moment. An empty geometry
// has coordinates that are NaN.
func ReadPoints(ctx context.Context, store repository.Store, names ...string) ([]Points, error) {
	sets, srids := make([]Points, len(names)), make([]int, len(names))
	err := store.ReadPointSets(ctx, names, func(i, srid int, row repository.StoredPoint) error {
		p, err := ewkb.ReadPoint(row.Geometry)
		if err != nil {
			return fmt.Errorf("point %q of set %q: %w", row.Name, names[i], err)
		}
		srids[i] = srid
		sets[i].Points = append(sets[i].Points, fit.Point{Name: row.Name, X: p.X, Y: p.Y, Z: p.Z, HasZ: p.HasZ, Sigma: row.Sigma})
		sets[i].Rows = append(sets[i].Rows, Row{row.ID, row.Version, p.M, p.HasM})
		return nil
	})
	for i := 0; i < len(sets) && err == nil; i++ {
		sets[i].Name = names[i]
		sets[i].System, err = setstore.System(ctx, store, srids[i])
	}
	return sets, err
}
