// Package tablejob does a batch of the work on a user's table, wherever its results go.
package tablejob

import (
	"context"
	"encoding/json"

	"github.com/pgtrans/pgtrans/internal/geometry/convert"
	"github.com/pgtrans/pgtrans/repository"
)

// Batch is rows that have been read under a claim.
type Batch struct {
	Claim     *repository.Claim
	Rows      *repository.Rows
	Converter *convert.Converter
	// Bytes is the room that the results need.
	Bytes int
	// Stuck says, by key, why a row is to get an error and no write.
	Stuck map[string]string
}

// Commit stores the outcome of a batch.
type Commit func(context.Context) (repository.Progress, error)

// Convert transforms the rows.
func Convert(b Batch) (Commit, error) {
	results := b.Rows.Results(b.Bytes)
	for i, source := range b.Rows.Geometries {
		if !b.Rows.Wanted(i) {
			continue
		}
		if len(b.Stuck) > 0 && b.Stuck[b.Rows.Key(i)] != "" {
			results.Abandon(i, b.Stuck[b.Rows.Key(i)])
		} else if r, err := b.Converter.Convert(source); err != nil {
			results.Fail(i, repository.Explain(err))
		} else {
			results.Add(i, r.Geometry, r.Status, r.Residual, r.Set)
		}
	}
	return func(ctx context.Context) (repository.Progress, error) { return b.Claim.Commit(ctx, results) }, nil
}

// Verify compares the rows' stored results with new ones.
func Verify(b Batch) (Commit, error) {
	var options convert.VerifyOptions
	if err := json.Unmarshal(b.Claim.Job.Arguments, &options); err != nil {
		return nil, err
	}
	var findings []repository.Finding
	for i := range b.Rows.Len() {
		if finding := b.Converter.Verify(b.Rows, i, options, repository.Explain); finding != (repository.Finding{}) {
			finding.Key = b.Rows.Key(i)
			findings = append(findings, finding)
		}
	}
	return func(ctx context.Context) (repository.Progress, error) { return b.Claim.Report(ctx, b.Rows, findings) }, nil
}
