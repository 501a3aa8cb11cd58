// Package surveyjob runs the survey methods as jobs: it reads their input from
// the database, calls the packages under geodesy, and stores an adjustment.
package surveyjob

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
	"github.com/pgtrans/pgtrans/internal/job/adjustment"
	"github.com/pgtrans/pgtrans/repository"
)

var axisNames = [3]string{"east", "north", "up"}

// common holds the arguments that all methods take.
type common struct {
	Name         string   `json:"name"`
	ResultPoints string   `json:"result_points"`
	Exclude      []string `json:"exclude"`
	NVLimit      float64  `json:"nv_limit"`
}

func decode[T any](job *repository.ClaimedJob) (arguments T, err error) {
	if err := json.Unmarshal(job.Arguments, &arguments); err != nil {
		return arguments, fmt.Errorf("the job's arguments are malformed: %w", err)
	}
	return arguments, nil
}

func (c common) adjustment(job *repository.ClaimedJob, system *geodesy.System, s lsq.Summary, warnings []string) *repository.Adjustment {
	a := adjustment.New(job, c.Name, system, s, c.NVLimit)
	a.ResultPoints, a.Warnings = c.ResultPoints, warnings
	return a
}

func finish(ctx context.Context, store repository.Store, job *repository.ClaimedJob, a *repository.Adjustment) (repository.Summary, error) {
	return repository.Summary{Rows: int64(len(a.Points)), Warnings: a.Warnings}, store.AddAdjustment(ctx, a, job.OrderedBy)
}

func position(p fit.Point) geodesy.Point { return geodesy.Point{X: p.X, Y: p.Y, Z: p.Z} }

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}

// only returns the control points that the job measured and does not exclude.
func only(control []fit.Point, measured map[string]bool, exclude []string) []fit.Point {
	excluded := setOf(exclude)
	return slices.DeleteFunc(slices.Clone(control), func(p fit.Point) bool { return !measured[p.Name] || excluded[p.Name] })
}

// amend records an argument that the job has chosen itself.
func amend[T ~string | bool](a *repository.Adjustment, key string, value T) (err error) {
	var arguments map[string]json.RawMessage
	if err := json.Unmarshal(a.Arguments, &arguments); err != nil {
		return err
	}
	if arguments[key], err = json.Marshal(value); err != nil {
		return err
	}
	a.Arguments, err = json.Marshal(arguments)
	return err
}
