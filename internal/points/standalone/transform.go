package standalone

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/internal/points/pointfile"
)

// Transform gives each point its result or its reason for having none.
func Transform(ctx context.Context, list *pointfile.List, route *Route) (*pointfile.Results, error) {
	results := &pointfile.Results{Records: make([]pointfile.Record, 0, len(list.Points))}
	for _, p := range list.Points {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		q, correction, err := route.Point(p.Point, p.HasZ)
		if err != nil {
			results.Fail(p.Name, &pointfile.Error{File: list.File, Line: p.Line, Err: fmt.Errorf("point %q: %w", p.Name, err)})
			continue
		}
		p.Point = q
		results.Add(p, correction.Extrapolated)
	}
	return results, nil
}
