package corebench

import (
	"context"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/sets/export"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
)

// meshPoints is about as many as Switzerland's FINELTRA has.
const meshPoints = 6000

// triangleCases times one triangulation, as a tinshift file and as a fit over given triangles. It writes the file into dir.
func triangleCases(ctx context.Context, dir string) ([]benchCase, error) {
	from, to, err := systems(21781, 2056)
	if err != nil {
		return nil, err
	}
	fitted, err := fitMesh(ctx, from, to)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, "mesh.json")
	exported, err := export.Export(ctx, export.Request{Set: fitted, Format: export.Tinshift, From: from, To: to, Path: path})
	if err != nil {
		return nil, err
	}
	loaded, err := paramset.FromGrid("mesh", paramset.GridFile{Path: path, Data: exported.File, Source: from, Target: to})
	if err != nil {
		return nil, err
	}
	c := benchCase{source: 21781, target: 2056, pipeline: "+proj=tinshift +file=" + path, area: geodesy.Box{West: 6.2, South: 45.9, East: 10.3, North: 47.7}}
	like := func(name string, set *paramset.Built, perCall int) benchCase {
		c.name, c.options.Set, c.perCall = name, set.Position, perCall
		return c
	}
	return []benchCase{
		like("LV03 to LV95 by a tinshift file of 12,000 triangles, rings of 25", loaded, ringVertices),
		like("The same, scattered single points", loaded, 1),
		like("The same triangles in a fit, rings of 25", fitted, ringVertices),
	}, os.WriteFile(path, exported.File, 0o600)
}

// fitMesh scatters points within a frame around Switzerland, and distorts them by up to a metre.
func fitMesh(ctx context.Context, from, to *geodesy.System) (*paramset.Built, error) {
	random := rand.New(rand.NewPCG(3, 4))
	places := []distribute.Position{{470e3, 60e3}, {850e3, 60e3}, {850e3, 310e3}, {470e3, 310e3}}
	for len(places) < meshPoints {
		places = append(places, distribute.Position{math.Round(480e3 + 360e3*random.Float64()), math.Round(70e3 + 230e3*random.Float64())})
	}
	delaunay, err := distribute.NewSolver(ctx, distribute.TIN, places)
	if err != nil {
		return nil, err
	}
	options := fit.Options{Model: fit.Translation2, Distribution: distribute.TIN, SkipLeaveOneOut: true}
	for _, t := range delaunay.Spec(nil).Triangles {
		options.Triangles = append(options.Triangles, [3]string{strconv.Itoa(t[0]), strconv.Itoa(t[1]), strconv.Itoa(t[2])})
	}
	source, target := fit.PointSet{System: from}, fit.PointSet{System: to}
	for i, p := range places {
		east, north := math.Round(1000*math.Sin(p[1]/4e4))/1000, math.Round(1000*math.Cos(p[0]/6e4))/1000
		source.Points = append(source.Points, fit.Point{Name: strconv.Itoa(i), X: p[0], Y: p[1]})
		target.Points = append(target.Points, fit.Point{Name: strconv.Itoa(i), X: 2e6 + p[0] + east, Y: 1e6 + p[1] + north})
	}
	result, err := fit.Fit(ctx, source, target, options)
	if err != nil {
		return nil, err
	}
	set, err := paramset.FromFit("mesh", result.Transformation, from, to)
	if err != nil {
		return nil, err
	}
	return set.Build()
}
