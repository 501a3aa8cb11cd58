// Package convert transforms geometries in EWKB and says how well that went.
package convert

import (
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// The statuses of a row.
const (
	Pending      = "pending"
	OK           = "ok"
	Extrapolated = "extrapolated"
	Failed       = "failed"
)

var (
	errTooLarge = fmt.Errorf("the geometry is larger than the limit of %d MiB; split it, for example with ST_Subdivide", ewkb.MaxBytes>>20)
	errArc      = errors.New("the geometry has arcs, which are no circles in degrees or geocentric coordinates; linearise it first with ST_CurveToLine")
)

// Result is a transformed geometry.
type Result struct {
	Geometry []byte // nil for NULL
	Status   string
	// Residual is the largest correction of a fitted set, and otherwise how far
	// the first vertex misses its start when transformed back. It is NULL
	// without vertices.
	Residual pgtype.Float8
	Set      pgtype.Int4
	// Correction is that of the last vertex.
	Correction geodesy.Correction
	// Route is nil without vertices. Start and End are the first vertex before and after.
	Route      *setstore.Route
	Start, End geodesy.Point
}

// Converter transforms geometries to one system. It serves one goroutine.
type Converter struct {
	// Outage is set once a geometry has failed only because the database could not be
	// asked for its route or grid. No result of the batch may then be stored.
	Outage error

	targetSRID int
	resolve    func(sourceSRID int) (*setstore.Route, error)
	routes     map[int]resolved

	// mover, if there is one, takes the place of all else.
	mover *mover

	walker ewkb.Walker
	buffer []byte
	visit  func([]float64, bool) error

	// The geometry at hand.
	srid    int
	current resolved
	layout  geodesy.Layout
	result  Result
}

type resolved struct {
	route *setstore.Route
	err   error
	arcs  bool // arcs stay arcs
}

// New returns a converter that asks resolve once for each SRID that it meets.
func New(targetSRID int, resolve func(sourceSRID int) (*setstore.Route, error)) *Converter {
	c := &Converter{targetSRID: targetSRID, resolve: resolve, routes: map[int]resolved{}, srid: -1}
	c.visit = c.transform
	return c
}

// Convert transforms one geometry. nil stands for NULL, and an empty slice for
// a geometry too large to be read. The result's geometry is valid until the next call.
func (c *Converter) Convert(source []byte) (Result, error) {
	if c.Outage != nil {
		return Result{}, c.Outage
	}
	r, err := c.convert(source)
	if _, unreachable := errors.AsType[setstore.UnreachableError](err); unreachable {
		c.Outage = err
	}
	return r, err
}

func (c *Converter) convert(source []byte) (Result, error) {
	switch {
	case c.mover != nil:
		return c.mover.convert(source)
	case source == nil:
		return Result{Status: OK}, nil
	case len(source) == 0 || len(source) > ewkb.MaxBytes:
		return Result{}, errTooLarge
	}
	header, err := ewkb.Inspect(source)
	if err != nil {
		return Result{}, err
	}
	if header.SRID != c.srid {
		c.srid, c.current = header.SRID, c.routeFor(header.SRID)
	}
	c.layout, c.result = geodesy.LayoutOf(header.HasZ, header.HasM), Result{Status: OK}
	if c.buffer, err = c.walker.Rewrite(c.buffer[:0], source, c.targetSRID, c.visit); err != nil {
		return Result{}, err
	}
	r := &c.result
	r.Geometry = c.buffer
	if route := c.current.route; route != nil {
		r.Set = pgtype.Int4{Int32: route.SetID, Valid: route.SetID != 0}
	}
	if r.Route != nil && !r.Route.Fitted() {
		miss, err := r.Route.Miss(r.Start, r.End, header.HasZ)
		if err != nil {
			return Result{}, fmt.Errorf("the result cannot be transformed back: %w", err)
		}
		r.Residual.Float64 = miss
	}
	return *r, nil
}

func (c *Converter) routeFor(srid int) resolved {
	r, ok := c.routes[srid]
	if !ok {
		if r.route, r.err = c.resolve(srid); r.err == nil {
			source, target := r.route.Source().Kind(), r.route.Target().Kind()
			r.arcs = source == target || isPlane(source) && isPlane(target)
		} else if repository.IsTransient(r.err) {
			c.Outage = r.err
		}
		c.routes[srid] = r
	}
	return r
}

func isPlane(k geodesy.Kind) bool { return k == geodesy.Projected || k == geodesy.Local }

// transform handles one run of vertices. An empty geometry never gets here, and so needs no route.
func (c *Converter) transform(flat []float64, arc bool) error {
	if c.current.err != nil {
		return c.current.err
	}
	if arc && !c.current.arcs {
		return errArc
	}
	r := &c.result
	first := r.Route == nil
	if first {
		r.Route, r.Start, r.Residual.Valid = c.current.route, pointAt(flat, c.layout.HasZ()), true
	}
	outcome, err := r.Route.Transform(flat, c.layout)
	if err != nil {
		return err
	}
	if first {
		r.End = pointAt(flat, c.layout.HasZ())
	}
	if outcome.Extrapolated {
		r.Status = Extrapolated
	}
	r.Residual.Float64, r.Correction = max(r.Residual.Float64, outcome.MaxCorrection), outcome.Last
	return nil
}

func pointAt(flat []float64, hasZ bool) geodesy.Point {
	p := geodesy.Point{X: flat[0], Y: flat[1]}
	if hasZ {
		p.Z = flat[2]
	}
	return p
}
