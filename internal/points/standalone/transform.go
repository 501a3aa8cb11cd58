package standalone

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/points/pointfile"
)

// Transform gives each point its result or its reason for having none, in place of the list's points.
func Transform(ctx context.Context, list *pointfile.List, route *Route) (*pointfile.Results, error) {
	results := &pointfile.Results{Points: list.Points[:0]}
	for _, p := range list.Points {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		q, correction, err := route.Point(p.Point, p.HasZ)
		if err != nil {
			results.Fail(p, &pointfile.Error{File: list.File, Line: p.Line, Err: fmt.Errorf("point %q: %w", p.Name, err)})
			continue
		}
		p.Point = q
		results.Add(p, correction.Extrapolated)
	}
	return results, nil
}

// CheckHeights holds the kind of height that a list states against what the
// order does with it. The remark is for a result that could be misunderstood.
func (o Order) CheckHeights(list *pointfile.List, route *Route) (remark string, err error) {
	geoid := route.heights != nil && route.heights.Heights.Kind == geodesy.Undulation
	contradiction := func(problem string) error {
		if pointfile.HeightsOf(route.Source()) != "" {
			return nil // the transformer holds a system to its heights, point by point
		}
		return &pointfile.Error{File: list.File, Err: fmt.Errorf("the heights are %s, but %s. If the file is wrong, add --override-system", list.Heights, problem)}
	}
	target := pointfile.HeightsOf(route.Target())
	unchanged := route.heights == nil && o.Heights != "ellipsoidal" && route.Source().Kind() != geodesy.Geocentric
	switch list.Heights {
	case pointfile.Ellipsoidal:
		switch {
		case geoid && !route.inverse:
			return "", contradiction("a geoid is added to levelled ones; --inverse subtracts it")
		case unchanged && target == pointfile.Levelled && o.Heights == "":
			return "", contradiction(fmt.Sprintf("those of %s are levelled; subtract a geoid with --heights FILE --inverse", route.Target()))
		case unchanged && target != pointfile.Ellipsoidal && (target == "" || o.Heights == "keep"):
			return "The heights are unchanged, and so still ellipsoidal. For levelled ones, subtract a geoid with --heights FILE --inverse.", nil
		}
	case pointfile.Levelled:
		switch {
		case geoid && route.inverse:
			return "", contradiction("--inverse subtracts the geoid from ellipsoidal ones")
		case o.Heights == "ellipsoidal":
			return "", contradiction("--heights ellipsoidal takes them for ellipsoidal")
		case unchanged && target == pointfile.Ellipsoidal:
			return fmt.Sprintf("warning: the heights are levelled, but pass for ellipsoidal ones in %s. Add a geoid with --heights FILE.", route.Target()), nil
		}
	}
	return "", nil
}
