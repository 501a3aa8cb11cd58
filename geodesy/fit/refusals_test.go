package fit

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

var field = coordinates{"a": {0, 0, 10}, "b": {400, 20, 30}, "c": {380, 300, 5}, "d": {-10, 280, 60}, "e": {150, 120, 90}}

func with(changes coordinates) coordinates {
	changed := maps.Clone(field)
	maps.Copy(changed, changes)
	return changed
}

func mapped(f func(p vector) vector) coordinates {
	changed := coordinates{}
	for name, c := range field {
		p := f(vector(c))
		changed[name] = p[:]
	}
	return changed
}

func refused(t *testing.T, source, target PointSet, o Options, code Code, words string) []string {
	t.Helper()
	r, err := Fit(t.Context(), source, target, o)
	var refusal *Error
	if !errors.As(err, &refusal) || r != nil || refusal.Code != code || !strings.Contains(refusal.Message, words) {
		t.Fatalf("got %#v, want %s with %q", err, code, words)
	}
	return refusal.Points
}

func TestRefusals(t *testing.T) {
	swapped := mapped(func(p vector) vector { return vector{p[1], p[0], p[2]} })
	line := mapped(func(p vector) vector { return vector{p[0], math.Round(p[0]/3*1000) / 1000, 0} })
	wall := mapped(func(p vector) vector { return vector{p[0], 0, p[1]} })
	strip := mapped(func(p vector) vector { return p.plus(vector{2580000, 5610000}) })
	for _, c := range []struct {
		name           string
		srids          [2]int
		source, target coordinates
		o              Options
		code           Code
		words          string
	}{
		{name: "model", o: Options{Model: "helmert"}, code: BadOption, words: `no model called "helmert"`},
		{name: "estimator", o: Options{Estimator: "l3"}, code: BadOption, words: `"l3"`},
		{name: "distribution", o: Options{Distribution: "idw"}, code: BadOption, words: `"idw"`},
		{name: "sigma", o: Options{Sigma: math.NaN()}, code: BadOption, words: "sigma must"},
		{name: "limit", o: Options{NVLimit: -1}, code: BadOption, words: "limits must"},
		{name: "plane undulation", o: Options{SourceUndulation: 1}, code: BadOption, words: "not similarity4"},
		{name: "local undulation", o: Options{Model: Helmert7, TargetUndulation: 1}, code: BadOption, words: "no meaning"},
		{name: "spatial conversion", o: Options{Model: Helmert7, Convert: true}, code: BadOption, words: "plane model"},
		{name: "local conversion", o: Options{Convert: true}, code: BadSystem, words: "no strict conversion"},
		{name: "via another datum", srids: [2]int{31466, 0}, o: Options{Via: system(t, 25832)}, code: BadSystem, words: "on DHDN"},
		{name: "degrees", srids: [2]int{4326, 0}, code: BadSystem, words: "geographic system"},
		{name: "two roles", o: Options{Exclude: []string{"a"}, Check: []string{"a"}}, code: BadOption, words: `both: "a"`},
		{name: "misspelt", o: Options{Exclude: []string{"A"}}, code: UnknownPoint, words: `"A"`},
		{name: "no names in common", target: coordinates{"x": {1, 2}}, code: TooFew, words: "no name in common"},
		{name: "one point", target: coordinates{"a": {1, 2}}, code: TooFew, words: `needs 2 and has only "a"`},
		{name: "tin of two", o: Options{Distribution: distribute.TIN, Check: []string{"c", "d", "e"}}, code: TooFew, words: "tin needs 3"},
		{name: "NaN", target: with(coordinates{"c": {math.NaN(), 1}}), code: BadPoint, words: `target coordinates of "c" are not finite`},
		{name: "infinity", source: with(coordinates{"new": {1, math.Inf(-1)}}), code: BadPoint, words: `"new" are not finite`},
		{name: "huge", source: with(coordinates{"b": {1e200, 1}}), code: OutOfRange, words: `"b"`},
		{name: "no height", target: with(coordinates{"b": {400, 20}}), o: Options{Model: Helmert7}, code: MissingHeight, words: `target set has none for "b"`},
		{name: "wrong strip", srids: [2]int{31467, 0}, source: strip, code: OutOfRange, words: "31466"},
		{name: "same source", source: with(coordinates{"e": {400.0004, 20}}), code: Coincident, words: `source set, less than 1 mm apart: "b" and "e"`},
		{name: "same target", target: with(coordinates{"e": {0, 0}}), code: Coincident, words: `target set, less than 1 mm apart: "a" and "e"`},
		{
			name: "one above the other", source: with(coordinates{"e": {0, 0, 50}}), target: with(coordinates{"e": {0, 0, 50}}),
			o: Options{Model: Helmert7}, code: Coincident, words: "in plan",
		},
		{name: "line affine5", source: line, target: line, o: Options{Model: Affine5}, code: Collinear, words: `"a", "b", "c", "d", "e" lie on one line`},
		{name: "line affine6", target: line, o: Options{Model: Affine6}, code: Collinear, words: "target set"},
		{name: "line helmert7", source: line, target: line, o: Options{Model: Helmert7}, code: Collinear, words: "helmert7"},
		{name: "line height_plane", source: line, o: Options{Model: HeightPlane}, code: Collinear, words: "height_plane"},
		{name: "line tin", source: line, target: line, o: Options{Distribution: distribute.TIN}, code: Collinear, words: "tin needs"},
		{name: "wall tin", source: wall, target: wall, o: Options{Model: Helmert7, Distribution: distribute.TIN}, code: Collinear, words: "in plan"},
		{name: "mirror", target: swapped, code: Mirrored, words: `mirrored axes: the control points "a"`},
		{name: "mirror translation2", target: swapped, o: Options{Model: Translation2}, code: Mirrored},
		{name: "mirror helmert7", target: swapped, o: Options{Model: Helmert7}, code: Mirrored},
		{name: "mirror affine5", target: mapped(func(p vector) vector { return vector{p[0], -5 * p[1]} }), o: Options{Model: Affine5}, code: Mirrored},
		{name: "mirror affine6", target: mapped(func(p vector) vector { return vector{-9 * p[0], p[1]} }), o: Options{Model: Affine6}, code: Mirrored},
		{
			name: "mirror on flat ground", srids: [2]int{31466, 31256}, o: Options{Model: Helmert7}, code: Mirrored,
			source: mapped(func(p vector) vector { return vector{2580000 + p[0], 5610000 + p[1]} }),
			target: mapped(func(p vector) vector { return vector{p[1], 340000 + p[0]} }),
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			sets := [2]PointSet{}
			for i, points := range []coordinates{c.source, c.target} {
				if points == nil {
					points = field
				}
				sets[i] = pointSet(t, c.srids[i], points)
			}
			refused(t, sets[0], sets[1], c.o, c.code, c.words)
		})
	}
	twice := pointSet(t, 0, field)
	twice.Points[1].Name = "a"
	refused(t, twice, pointSet(t, 0, field), Options{}, BadPoint, `more than one point called "a"`)
	twice.Points[1].Name, twice.Points[1].Sigma = "b", -1
	refused(t, twice, pointSet(t, 0, field), Options{}, BadPoint, `sigma of "b"`)
}

func TestSizeLimits(t *testing.T) {
	s := simulate(t, rand.New(rand.NewPCG(1, 1)), Translation2, MaxControlPoints+1, 0)
	first := func(n int) PointSet { return PointSet{s.source.System, s.source.Points[:n]} }
	refused(t, s.source, s.target, Options{}, TooMany, "at most 100000")
	refused(t, first(5001), first(5001), Options{Distribution: distribute.Multiquadric}, TooMany, "at most 5000")
	refused(t, first(2001), first(2001), Options{Estimator: Minimax}, TooMany, "at most 2000")
	refused(t, PointSet{s.source.System, make([]Point, MaxPoints+1)}, first(3), Options{}, TooMany, "at most 200000")
}

// countdown is cancelled once it has been asked a number of times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancellationAtAnyMoment(t *testing.T) {
	s := simulate(t, rand.New(rand.NewPCG(1, 1)), Helmert7, 5, 0.01)
	for i, estimator := range Estimators() {
		o := Options{Model: Helmert7, Estimator: estimator, Distribution: distribute.Methods()[2+i]}
		for asked := 0; ; asked += 1 + asked/10 {
			ctx := &countdown{t.Context(), asked}
			r, err := Fit(ctx, s.source, s.target, o)
			if ctx.left >= 0 {
				break
			}
			if r != nil || !errors.Is(err, context.Canceled) {
				t.Fatalf("%s, cancelled at question %d: %v", estimator, asked, err)
			}
		}
	}
}

func TestWarnings(t *testing.T) {
	wide := mapped(func(p vector) vector { return p.times(40) })
	thin := mapped(func(p vector) vector { return vector{p[0], p[1] / 200} })
	flat := mapped(func(p vector) vector { return vector{p[0], p[1]} })
	lever := coordinates{"a": {0, 0}, "b": {100, 0}, "c": {200, 0}, "d": {100, 90}}
	for code, c := range map[Code]struct {
		source, target coordinates
		o              Options
		points         string
	}{
		Unchecked:       {field, field, Options{Exclude: []string{"c", "d", "e"}}, ""},
		Uncontrolled:    {lever, lever, Options{Model: Affine6}, "d"},
		GlobalTest:      {field, with(coordinates{"e": {150.3, 120}}), Options{}, ""},
		LargeResiduals:  {field, with(coordinates{"e": {150.3, 120}}), Options{ResidualLimit: 0.2}, "e"},
		CheckPointsMiss: {field, with(coordinates{"e": {150.04, 120}}), Options{Check: []string{"e"}}, "e"},
		LargeArea:       {wide, wide, Options{}, ""},
		Narrow:          {thin, thin, Options{Model: Affine6}, ""},
		UpsideDown:      {flat, mapped(func(p vector) vector { return vector{p[1], p[0]} }), Options{Model: Helmert7}, ""},
		Folds:           {with(coordinates{"f": {150.1, 120}}), with(coordinates{"f": {149.9, 120}}), Options{}, "e f"},
		Unmatched:       {field, with(coordinates{"f": {1, 2}}), Options{}, "f"},
		Unusable:        {with(coordinates{"e": {math.NaN(), 0}}), field, Options{Exclude: []string{"e"}}, "e"},
		NotTransformed:  {with(coordinates{"f": {1, 2}}), field, Options{Model: HeightPlane}, "f"},
	} {
		r := mustFit(t, pointSet(t, 0, c.source), pointSet(t, 0, c.target), c.o)
		if w := warning(r, code); w == nil || strings.Join(w.Points, " ") != c.points {
			t.Errorf("%s: got %+v", code, r.Warnings)
		}
	}
	for _, model := range Models() {
		if r := mustFit(t, pointSet(t, 0, field), pointSet(t, 0, field), Options{Model: model}); len(r.Warnings) > 0 {
			t.Errorf("%s of sound points: %+v", model, r.Warnings)
		}
	}
}

func TestSnoopingKeepsACheck(t *testing.T) {
	target := coordinates{"a": {0, 0}, "b": {401, 20}, "c": {380, 302}}
	r := mustFit(t, pointSet(t, 0, field), pointSet(t, 0, target), Options{Snoop: true})
	if r.Statistics.ControlPoints != 3 || warning(r, Suspects) == nil {
		t.Errorf("%d points are left, with %+v", r.Statistics.ControlPoints, r.Warnings)
	}
}

func TestDamagedStoredForms(t *testing.T) {
	for words, damage := range map[string]func(*Transformation){
		"no format version":    func(t *Transformation) { t.Version = 0 },
		"format version 2":     func(t *Transformation) { t.Version = 2 },
		"no model":             func(t *Transformation) { t.Model = "warp" },
		"source system":        func(t *Transformation) { t.Source.Proj = "+proj=bonne" },
		"geographic system":    func(s *Transformation) { s.Target = system(t, 4326).Definition() },
		"singular":             func(t *Transformation) { t.Matrix[1] = t.Matrix[0] },
		"hull is empty":        func(t *Transformation) { t.Distribution.Hull = nil },
		"no such method":       func(t *Transformation) { t.Level = &distribute.Spec{} },
		"which changes only Z": func(t *Transformation) { t.Model = HeightPlane },
	} {
		stored := mustFit(t, pointSet(t, 0, field), pointSet(t, 0, field), Options{}).Transformation
		damage(stored)
		if _, err := stored.Set("x"); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func kastoria(t *testing.T) (source, target PointSet) {
	t.Helper()
	file, err := os.Open(fixture.Public(t, "control-points/kastoria_cadastre1925.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	source.System, target.System = system(t, 0), system(t, 0)
	for i, row := range rows[1:] {
		var c [4]float64
		for k := range c {
			if c[k], err = strconv.ParseFloat(row[k], 64); err != nil {
				t.Fatal(err)
			}
		}
		target.Points = append(target.Points, Point{Name: strconv.Itoa(i + 1), X: c[0], Y: c[1]})
		source.Points = append(source.Points, Point{Name: strconv.Itoa(i + 1), X: c[2], Y: c[3]})
	}
	return source, target
}

// The file's first two rows repeat the sources of rows 338 and 315, and give
// those same coordinates as their targets: one place with two targets 0.8 m apart.
func TestKastoria(t *testing.T) {
	source, target := kastoria(t)
	points := refused(t, source, target, Options{}, Coincident, `"2" and "315"; "1" and "338"`)
	if !slices.Equal(points, []string{"2", "315", "1", "338"}) {
		t.Errorf("the points are %v", points)
	}
	for bad, twin := range []int{337, 314} {
		if p, q := source.Points[bad], source.Points[twin]; p.X != q.X || p.Y != q.Y || p != target.Points[bad] || q == target.Points[twin] {
			t.Errorf("rows %d and %d are not as described", bad+1, twin+1)
		}
	}
	for _, method := range distribute.Methods()[1:] {
		r := mustFit(t, source, target, Options{Model: Affine6, Distribution: method, Sigma: 0.35, Exclude: []string{"1", "2"}})
		forward := localTransformer(t, r.Transformation)
		back, ambiguous := forward.Reverse(), 0
		folded := nameSet(cmp.Or(warning(r, Folds), &Warning{}).Points)
		for i, c := range r.Controls[2:] {
			near(t, string(method)+" landing", vector(c.Target).minus(r.Points[i+2].Result).length(), 0, 1e-5)
			for _, p := range []geodesy.Point{asPoint(c.Source), asPoint(vector(c.Source).plus(vector{0.7, -1.1}))} {
				q := through(t, forward, p)
				start, _, err := back.Point(q, false)
				if err == nil {
					near(t, string(method)+" closure", gap(through(t, forward, start), q), 0, 1e-5)
					near(t, string(method)+" beside a fold", gap(start, p), 0, 1e-4)
				}
				if err != nil || gap(start, p) > 1e-5 {
					if ambiguous++; len(folded) == 0 {
						t.Errorf("%s: %s does not come back, with no warning: %v", method, c.Name, err)
					}
				}
			}
		}
		t.Logf("%s: s0 %.3f m, leave-one-out %.3f m, %d ambiguous, %d folded",
			method, *r.Statistics.S0, r.Statistics.LeaveOneOut.RMS, ambiguous, len(folded))
	}
}
