package paramset

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var gaussKrueger, utm = must(geodesy.BuiltinSystem(31467)), must(geodesy.BuiltinSystem(25832))

// samples returns a published set, a grid and a fit, all from DHDN to ETRS89.
func samples(t *testing.T) (published, grid, fitted *Built) {
	t.Helper()
	sets, _ := Builtin()
	for _, s := range sets {
		if s.Name == "EPSG:1776" {
			published = must(s.Build())
		}
	}
	path := fixture.ProjGrid(t, "BETA2007.gsb")
	grid = must(FromGrid("beta", GridFile{Path: path, Data: must(os.ReadFile(path)), Source: gaussKrueger, Target: utm}))
	source, target := fit.PointSet{System: gaussKrueger}, fit.PointSet{System: utm}
	for i, name := range []string{"a", "b", "c", "d"} {
		p := fit.Point{Name: name, X: 3456000 + 1000*float64(i%2), Y: 5423000 + 300*float64(i)}
		q := apply(grid, p.X, p.Y)
		source.Points, target.Points = append(source.Points, p), append(target.Points, fit.Point{Name: name, X: q.X + 0.01*float64(i*i), Y: q.Y})
	}
	result := must(fit.Fit(t.Context(), source, target, fit.Options{}))
	return published, grid, must(must(FromFit("village", result.Transformation, gaussKrueger, utm)).Build())
}

func apply(b *Built, x, y float64) geodesy.Point {
	q, _, err := must(geodesy.NewTransformer(gaussKrueger, utm, geodesy.Options{Set: b.Position})).Point(geodesy.Point{X: x, Y: y}, false)
	return must(q, err)
}

func asJSON(b *Built) string {
	var text bytes.Buffer
	return must(&text, b.WriteJSON(&text)).String()
}

func TestJSONKeepsEveryBit(t *testing.T) {
	published, grid, fitted := samples(t)
	for _, b := range []*Built{published, grid, fitted} {
		again := must(ReadJSON([]byte(asJSON(b))))
		if got, want := apply(again, 3456711.57, 5423083.85), apply(b, 3456711.57, 5423083.85); got != want {
			t.Errorf("%s: got %v, want %v", b.Name, got, want)
		}
		if asJSON(again) != asJSON(b) {
			t.Errorf("%s: the JSON changes on its way through", b.Name)
		}
	}
}

func TestDamagedJSONIsRefused(t *testing.T) {
	published, grid, fitted := samples(t)
	for want, text := range map[string]string{
		"in JSON":           asJSON(fitted)[:500],
		"fit --save":        `{"type": "FeatureCollection"}`,
		"upgrade":           strings.Replace(asJSON(published), `"version": 1`, `"version": 2`, 1),
		`field "acuracy"`:   strings.Replace(asJSON(published), "accuracy", "acuracy", 1),
		"need a convention": strings.Replace(asJSON(published), "position_vector", "", 1),
		"SHA-256":           strings.Replace(asJSON(grid), "AAAA", "AAAB", 1),
		"names the datums":  strings.Replace(asJSON(fitted), `"DHDN"`, `"MGI"`, 1),
		"contradict":        strings.Replace(asJSON(fitted), `"position"`, `"height"`, 1),
	} {
		if _, err := ReadJSON([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
