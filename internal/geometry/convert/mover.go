package convert

import (
	"bytes"
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// mover transforms all geometries of a row for a move, forwards or back.
type mover struct {
	successor *repository.Successor
	routes    map[int]*setstore.Route
	forward   *Converter
	// back has a converter for each old SRID.
	back   map[int]*Converter
	walker ewkb.Walker
}

// ForMove returns a converter of whole rows as a move reads them, given the route of each of its recipes.
func ForMove(successor *repository.Successor, targetSRID int, routes map[int]*setstore.Route) *Converter {
	m := &mover{successor: successor, routes: routes, back: map[int]*Converter{}}
	m.forward = New(targetSRID, m.route)
	if len(successor.SourceSRIDs)+len(successor.Angles) == 1 && !successor.Backward {
		return m.forward
	}
	return &Converter{mover: m}
}

func (m *mover) route(srid int) (*setstore.Route, error) {
	if route := m.routes[srid]; route != nil {
		return route, nil
	}
	return nil, fmt.Errorf("no row had SRID %d when the move started, so it has no route from there", srid)
}

// convert gives the row the worst status and the largest residual of its geometries.
func (m *mover) convert(source []byte) (Result, error) {
	columns := m.successor.SourceSRIDs
	parts, err := m.successor.Split(source)
	if err != nil {
		return Result{}, err
	} else if len(parts) < len(columns) {
		return Result{}, errTooLarge
	}
	row, results := Result{Status: OK}, make([][]byte, len(columns)+len(m.successor.Angles))
	for i, srid := range columns {
		var r Result
		if m.successor.Backward {
			r, err = m.convertBack(parts[i], parts[len(parts)/2+i], srid)
		} else {
			r, err = m.forward.Convert(parts[i])
		}
		if err != nil {
			return Result{}, err
		}
		if results[i] = bytes.Clone(r.Geometry); r.Status == Extrapolated {
			row.Status = Extrapolated
		}
		if r.Residual.Valid && r.Residual.Float64 >= row.Residual.Float64 {
			row.Residual = r.Residual
		}
	}
	for i, angle := range m.successor.Angles {
		var turned []byte
		if g, own := angle.Geometry, len(columns)+i; m.successor.Backward {
			turned, err = m.turnBack(angle, parts[own], results[g], parts[len(parts)/2+own])
		} else {
			turned, err = m.turn(angle, parts[own], parts[g], 1)
		}
		if err != nil {
			return Result{}, fmt.Errorf("the angle in column %q cannot be turned: %w", angle.Column, err)
		}
		results[len(columns)+i] = turned
	}
	row.Geometry = m.successor.Join(results)
	return row, nil
}

// convertBack returns a geometry to its old system. There and back is exact only to a rounding error, which would part a
// vertex from its twin in a row that nobody has edited. So a vertex that the row had before gets its original bits.
func (m *mover) convertBack(edited, original []byte, srid int) (Result, error) {
	known := map[geodesy.Point]geodesy.Point{}
	if header, err := ewkb.Inspect(original); err == nil {
		srid = header.SRID
		moved, err := m.forward.Convert(original)
		if m.forward.Outage != nil {
			return Result{}, err
		} else if err == nil && bytes.Equal(moved.Geometry, edited) {
			moved.Geometry = original
			return moved, nil
		}
		originals := m.vertices(original)
		for i, vertex := range m.vertices(moved.Geometry) {
			known[vertex] = originals[i]
		}
	}
	route, err := m.route(srid)
	if err != nil {
		return Result{}, err
	}
	if m.back[srid] == nil {
		m.back[srid] = New(srid, func(int) (*setstore.Route, error) {
			return &setstore.Route{Transformer: route.Reverse(), SetID: route.SetID}, nil
		})
	}
	r, err := m.back[srid].Convert(edited)
	if err != nil || edited == nil {
		return r, err
	}
	header, _ := ewkb.Inspect(edited) // It has been read.
	vertices := m.vertices(edited)
	r.Geometry, err = m.walker.Rewrite(nil, r.Geometry, srid, func(flat []float64, _ bool) error {
		for ; len(flat) > 0; flat, vertices = flat[header.Stride():], vertices[1:] {
			p, ok := known[vertices[0]]
			if !ok {
				p = asSurveyed(route, pointAt(flat, header.HasZ), vertices[0], header.HasZ)
			}
			if flat[0], flat[1] = p.X, p.Y; header.HasZ {
				flat[2] = p.Z
			}
		}
		return nil
	})
	return r, err
}

// asSurveyed recovers the original of a vertex that was taken from another row. Registers hold round numbers, so it tries
// whether the nearest one leads to just the edited vertex.
func asSurveyed(route *setstore.Route, back, edited geodesy.Point, hasZ bool) geodesy.Point {
	const perMetre, perDegree = 1e5, 1e10
	unit := perMetre
	if route.Source().Kind() == geodesy.Geographic {
		unit = perDegree
	}
	round := geodesy.Point{X: math.Round(back.X*unit) / unit, Y: math.Round(back.Y*unit) / unit, Z: back.Z}
	for _, round.Z = range []float64{math.Round(back.Z*perMetre) / perMetre, back.Z} {
		if moved, _, err := route.Point(round, hasZ); err == nil && moved == edited {
			return round
		}
	}
	return back
}

func (m *mover) vertices(geometry []byte) (points []geodesy.Point) {
	if header, err := ewkb.Inspect(geometry); err == nil {
		_, _ = m.walker.Rewrite(nil, geometry, 0, func(flat []float64, _ bool) error {
			for ; len(flat) > 0; flat = flat[header.Stride():] {
				points = append(points, pointAt(flat, header.HasZ))
			}
			return nil
		})
	}
	return points
}
