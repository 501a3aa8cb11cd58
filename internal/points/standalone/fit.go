package standalone

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/points/pointfile"
)

// Side is the points of one side of a fit.
type Side struct {
	*pointfile.List
	System *geodesy.System
}

// Fit fits two lists. Points that the georeferencer has switched off are excluded.
func Fit(ctx context.Context, source, target Side, options fit.Options) (*fit.Result, error) {
	var sets [2]fit.PointSet
	for i, side := range []Side{source, target} {
		sets[i].System = side.System
		for _, p := range side.Points {
			sets[i].Points = append(sets[i].Points, fit.Point{Name: p.Name, X: p.X, Y: p.Y, Z: p.Z, HasZ: p.HasZ, Sigma: p.Sigma})
		}
	}
	options.Exclude = slices.Concat(options.Exclude, disabled(source, target))
	result, err := fit.Fit(ctx, sets[0], sets[1], options)
	if refusal, ok := errors.AsType[*fit.Error](err); ok && refusal.Hint != "" {
		if refusal.Code == fit.Mirrored && source.System.Kind() == geodesy.Local {
			return nil, fmt.Errorf("%w\n%s If the source is an image whose rows count downwards, that is what --image-rows is for", err, refusal.Hint)
		}
		return nil, fmt.Errorf("%w\n%s", err, refusal.Hint)
	}
	return result, err
}

func disabled(source, target Side) []string {
	off := make(map[string]bool, len(source.Points))
	for _, p := range source.Points {
		off[p.Name] = p.Disabled
	}
	var names []string
	for _, p := range target.Points {
		if inSource, shared := off[p.Name]; shared && (inSource || p.Disabled) {
			names = append(names, p.Name)
		}
	}
	return names
}

// Transformed returns the source points of a fit with their results, and the system that those are in.
func Transformed(result *fit.Result, source, target Side) (*pointfile.Results, *geodesy.System) {
	results := &pointfile.Results{}
	for i, p := range result.Points {
		if p.Failure != "" {
			results.Fail(source.Points[i], &pointfile.Error{File: source.File, Line: source.Points[i].Line, Err: fmt.Errorf("point %q: %s", p.Name, p.Failure)})
			continue
		}
		results.Add(pointfile.Point{Name: p.Name, Point: geodesy.Point{X: p.Result[0], Y: p.Result[1], Z: p.Result[2]}, HasZ: p.HasZ}, p.Extrapolated)
	}
	if result.Model.Dimensions() == 1 {
		return results, source.System
	}
	return results, target.System
}

// ReadTriangles reads three names a line, apart by commas, semicolons, tabs or else blanks. A first line that names no point is a header.
func ReadTriangles(path string, points Side) ([][3]string, error) {
	data, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	triangles := [][3]string{}
	for i, line := range strings.Split(strings.TrimPrefix(string(data), "\ufeff"), "\n") {
		names := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(",;\t", r) })
		if len(names) < 2 {
			names = strings.Fields(line)
		}
		for k := range names {
			names[k] = strings.Trim(names[k], " \r\"")
		}
		switch {
		case len(names) == 0, i == 0 && !slices.ContainsFunc(points.Points, func(p pointfile.Point) bool { return slices.Contains(names, p.Name) }):
		case len(names) != 3:
			return nil, &pointfile.Error{File: path, Line: i + 1, Err: fmt.Errorf("a triangle has three point names, not %d", len(names))}
		default:
			triangles = append(triangles, [3]string(names))
		}
	}
	return triangles, nil
}
