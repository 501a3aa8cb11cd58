package homogenise

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"maps"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/survey"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func offsetOf(p, a, b XY) (left, along float64) {
	dx, dy := b[0]-a[0], b[1]-a[1]
	l := math.Hypot(dx, dy)
	return (dx*(p[1]-a[1]) - dy*(p[0]-a[0])) / l, (dx*(p[0]-a[0]) + dy*(p[1]-a[1])) / l / l
}

func apart(a, b XY) float64 { return math.Hypot(a[0]-b[0], a[1]-b[1]) }

func outOfSquare(a, p, b XY) float64 {
	return ((a[0]-p[0])*(b[0]-p[0]) + (a[1]-p[1])*(b[1]-p[1])) / max(apart(a, p), apart(b, p))
}

// worstChanges measures junctions on straight edges and right angles by brute force, apart from the conflicts.
func worstChanges(features [][]Path, result map[XY]XY, conflicts []Defect) (junction, angle float64) {
	byEasting := func(a, b XY) int { return cmp.Compare(a[0], b[0]) }
	vertices := slices.SortedFunc(maps.Keys(result), byEasting)
	excused := func(p XY) bool {
		return slices.ContainsFunc(conflicts, func(d Defect) bool { return d.At == result[p] })
	}
	for _, path := range slices.Concat(features...) {
		isLine := func(i int) bool { return path.OnArc == nil || !path.OnArc[i] && !path.OnArc[i+1] }
		for i := 0; i+1 < len(path.Points); i++ {
			a, b := path.Points[i], path.Points[i+1]
			if !isLine(i) || apart(a, b) < 0.11 {
				continue
			}
			first, _ := slices.BinarySearchFunc(vertices, XY{min(a[0], b[0]) - 0.01}, byEasting)
			last, _ := slices.BinarySearchFunc(vertices, XY{max(a[0], b[0]) + 0.01}, byEasting)
			for _, p := range vertices[first:last] {
				if left, along := offsetOf(p, a, b); math.Abs(left) < 0.002 && along > 0 && along < 1 && !excused(p) {
					after, _ := offsetOf(result[p], result[a], result[b])
					junction = max(junction, math.Abs(after-left))
				}
			}
			if i+2 < len(path.Points) && isLine(i+1) {
				if c := path.Points[i+2]; apart(b, c) > 0.11 && math.Abs(outOfSquare(a, b, c)) < 0.005 && !excused(b) {
					angle = max(angle, math.Abs(outOfSquare(result[a], result[b], result[c])-outOfSquare(a, b, c)))
				}
			}
		}
	}
	return junction, angle
}

func keepsShape(t *testing.T, features [][]Path, every int, noise float64) {
	for _, method := range distribute.Methods() {
		m := mapOf(features...)
		base := bend(t, m, method, every, noise)
		r, err := must(m.Survey(t.Context(), usual)).Adjust(t.Context(), transformed(m, base), 0.5)
		if err != nil {
			t.Errorf("%s: %v", method, err)
			continue
		}
		set := must(NewSet("straight", base, r.Corrections, 0))
		corrected := must(geodesy.NewTransformer(base.Source(), base.Target(), geodesy.Options{Set: set}))
		result := map[XY]XY{}
		for v := range m.Len() {
			result[m.At(v)] = apply(corrected, m.At(v))
		}
		for _, c := range r.Corrections {
			if back := apply(corrected.Reverse(), c.Target); result[c.Source] != c.Target || back != c.Source {
				t.Fatalf("%s: %v leads to %v and back to %v", method, c, result[c.Source], back)
			}
		}
		junction, angle := worstChanges(features, result, r.After.Defects)
		t.Logf("%s: %d vertices, %d defects before, %d conflicts, junctions %.3f mm, right angles %.3f mm, corrections to %.0f mm",
			method, m.Len(), len(r.Before.Defects), len(r.After.Defects), junction*1000, angle*1000, r.Largest*1000)
		if junction > 0.0005 || angle > 0.001 || len(r.After.Defects) > len(r.Before.Defects)/20 {
			t.Errorf("%s does not keep the shape: %+v", method, r.After.Tallies)
		}
		if bent := len(r.Before.Defects) > 0; bent != (method != distribute.None) {
			t.Errorf("%s gives %d defects before the adjustment", method, len(r.Before.Defects))
		}
	}
}

func TestTownsKeepTheirShape(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		var features [][]Path
		town(4, seed, func(feature ...Path) { features = append(features, feature) })
		keepsShape(t, features, 67, 0.04)
	}
}

func TestDenseControlPointsGiveConflictsAndNoLargeCorrections(t *testing.T) {
	t.Parallel()
	var features [][]Path
	town(6, 5, func(feature ...Path) { features = append(features, feature) })
	// Every sixth vertex is fixed, wherever the fit has put it.
	m := mapOf(features...)
	results := transformed(m, bend(t, m, distribute.IDW2, 31, 0.02))
	fixed := map[XY]bool{}
	for v := 0; v < m.Len(); v += 6 {
		fixed[m.At(v)] = must(true, m.Fix(m.At(v)))
	}
	r := must(must(m.Survey(t.Context(), usual)).Adjust(t.Context(), results, 0.25))
	t.Logf("%d defects before, %d conflicts, corrections to %.0f mm: %+v", len(r.Before.Defects), len(r.After.Defects), r.Largest*1000, r.After.Tallies)
	if n := len(r.After.Defects); n == 0 || n > len(r.Before.Defects)/4 || slices.ContainsFunc(r.Corrections, func(c Correction) bool { return fixed[c.Source] }) {
		t.Errorf("%d conflicts, or a control point has moved", n)
	}
}

func TestALKISKeepsItsShape(t *testing.T) {
	t.Parallel()
	text := must(os.ReadFile(fixture.Public(t, "cadastre/alkis-neuwerk-25832.csv")))
	run := regexp.MustCompile(`(CIRCULARSTRING )?\(([-0-9. ,]+)\)`)
	var features [][]Path
	for _, row := range must(csv.NewReader(strings.NewReader(string(text))).ReadAll())[1:] {
		var feature []Path
		for _, match := range run.FindAllStringSubmatch(row[3], -1) {
			var path Path
			for i, pair := range strings.Split(match[2], ",") {
				xy := strings.Fields(pair)
				path.Points = append(path.Points, XY{must(strconv.ParseFloat(xy[0], 64)), must(strconv.ParseFloat(xy[1], 64))})
				path.OnArc = append(path.OnArc, match[1] != "" && i%2 == 1)
			}
			feature = append(feature, path)
		}
		features = append(features, feature)
	}
	keepsShape(t, features, 101, 0.02)
}

// adjusted moves some vertices of a map, adjusts it, and returns where each vertex ends.
func adjusted(t *testing.T, m *Map, moves map[XY]XY) (map[XY]XY, *Result) {
	t.Helper()
	results, at := make([]XY, m.Len()), map[XY]XY{}
	for v := range results {
		p := m.At(v)
		results[v] = XY{p[0] + moves[p][0], p[1] + moves[p][1]}
		at[p] = results[v]
	}
	r := must(must(m.Survey(t.Context(), usual)).Adjust(t.Context(), results, 0.25))
	for _, c := range r.Corrections {
		at[c.Source] = c.Target
	}
	return at, r
}

func line(points ...XY) []Path { return []Path{{Points: points}} }

func wantNear(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 0.00005) {
		t.Errorf("%s is %.5f m, want %.5f m", what, got, want)
	}
}

func TestVerticesMoveAsLittleAsTheyCan(t *testing.T) {
	a, p, b := XY{0, 0}, XY{50, 0.001}, XY{100, 0}
	at, r := adjusted(t, mapOf(line(a, b), line(p)), map[XY]XY{p: {0, 0.03}})
	wantNear(t, "the start", at[a][1], 0.01)
	wantNear(t, "the junction", at[p][1], 0.011)
	wantNear(t, "the example", r.Example.Before, 0.031)
}

func TestThreeControlPointsOnALineConflict(t *testing.T) {
	points := []XY{{0, 0}, {20, 0.001}, {40, 0}, {60, -0.001}, {80, 0}}
	m := mapOf(line(points...))
	for _, i := range []int{0, 2, 4} {
		must(0, m.Fix(points[i]))
	}
	at, r := adjusted(t, m, map[XY]XY{points[2]: {0, 0.04}})
	if d := r.After.Defects; len(d) != 1 || d[0].Kind != Straight || d[0].At != (XY{40, 0.04}) || at[points[0]] != points[0] || r.Largest > 0.021 {
		t.Errorf("conflicts %v, corrections %v", d, r.Corrections)
	}
}

func TestALongLineDoesNotFollowCloseControlPoints(t *testing.T) {
	a, b := XY{0, 0}, XY{5, 0}
	m := mapOf(line(a, b, XY{100, 0}))
	must(0, errors.Join(m.Fix(a), m.Fix(b)))
	if _, r := adjusted(t, m, map[XY]XY{b: {0, 0.01}}); len(r.After.Defects) != 1 || r.Largest != 0 {
		t.Errorf("conflicts %v, corrections %v", r.After.Defects, r.Corrections)
	}
}

func TestArcsKeepTheirPointsAndJoins(t *testing.T) {
	arc := Path{Points: []XY{{-20, 0}, {0, 0}, {10, 10}, {0, 20}}, OnArc: []bool{2: true, 3: false}}
	circle := Path{Points: []XY{{100, 0}, {120, 0}, {100, 0}}, OnArc: []bool{1: true, 2: false}}
	on, around := XY{6, 18}, XY{110, 10}
	at, r := adjusted(t, mapOf([]Path{arc}, []Path{circle}, line(on), line(around)), map[XY]XY{on: {0.02, 0.02}, {0, 0}: {0, 0.03}, around: {0, 0.03}})
	// The centre lies square to the line at the join, and as far from that as from the arc's end.
	start, join, end := at[XY{-20, 0}], at[XY{0, 0}], at[XY{0, 20}]
	left, _ := offsetOf(end, start, join)
	radius := apart(join, end) * apart(join, end) / 2 / left
	scale := radius / apart(start, join)
	centre := XY{join[0] - (join[1]-start[1])*scale, join[1] + (join[0]-start[0])*scale}
	wantNear(t, "the radius of the junction", apart(centre, at[on]), radius)
	wantNear(t, "the radius of the middle", apart(centre, at[XY{10, 10}]), radius)
	west, east := at[XY{100, 0}], at[XY{120, 0}]
	wantNear(t, "the radius on the circle", apart(at[around], XY{(west[0] + east[0]) / 2, (west[1] + east[1]) / 2}), apart(west, east)/2)
	if len(r.Before.Defects) != 3 {
		t.Errorf("defects before: %v", r.Before.Defects)
	}
}

func TestNothingCrossesAnEdge(t *testing.T) {
	a, b, touch, near := XY{0, 0}, XY{100, 0}, XY{30, 0}, XY{70, 0.01}
	hole := ring(touch, XY{35, 7}, XY{24, 9})
	hole.Hole = true
	at, _ := adjusted(t, mapOf([]Path{ring(a, b, XY{50, 80}), hole}, line(near)), map[XY]XY{touch: {0, -0.03}, near: {0, -0.04}})
	for _, p := range []XY{touch, near} {
		if left, _ := offsetOf(at[p], at[a], at[b]); left <= 0 {
			t.Errorf("%v lies %g m beyond the edge", p, -left)
		}
	}
}

func TestCheckTellsGapsFromOverlaps(t *testing.T) {
	p := XY{40, 0}
	for move, want := range map[float64]Kind{0.01: Overlap, -0.01: Gap} {
		m := mapOf([]Path{ring(XY{0, 0}, XY{100, 0}, XY{30, 70})}, []Path{ring(XY{0, 0}, p, XY{17, -50})})
		_, r := adjusted(t, m, map[XY]XY{p: {0, move}})
		if d := r.Before.Defects; len(d) != 1 || d[0].Kind != want {
			t.Errorf("a move of %g m gives %v, want %s", move, d, want)
		}
	}
}

func TestStatedConditionsHoldExactly(t *testing.T) {
	a, b, c, d := XY{0, 0}, XY{20, 0.02}, XY{20.03, 10}, XY{0, 10.05}
	m := mapOf(line(a, b, c, d))
	names := []string{"a", "b", "c", "d"}
	must(0, m.State(survey.Condition{Kind: survey.RightAngle, Points: names[:3]}, []XY{a, b, c}))
	must(0, m.State(survey.Condition{Kind: survey.Distance, Points: names[:2], Value: 20.04}, []XY{a, b}))
	must(0, m.State(survey.Condition{Kind: survey.Parallel, Points: names, Value: 10}, []XY{a, b, c, d}))
	at, _ := adjusted(t, m, nil)
	left, _ := offsetOf(at[d], at[a], at[b])
	wantNear(t, "the corner", outOfSquare(at[a], at[b], at[c]), 0)
	wantNear(t, "the front", apart(at[a], at[b]), 20.04)
	wantNear(t, "the depth", left, 10)
}

func TestRefusals(t *testing.T) {
	m := mapOf(line(XY{0, 0}, XY{50, 0}, XY{100, 0}))
	if m.Add(Path{Points: []XY{{math.NaN(), 0}}}) == nil {
		t.Error("NaN was added")
	}
	if _, err := m.Survey(t.Context(), Tolerances{Line: math.NaN()}); err == nil {
		t.Error("NaN is a tolerance")
	}
	conditions, bent := must(m.Survey(t.Context(), usual)), []XY{{0, 0}, {50, 0.3}, {100, 0}}
	_, err := conditions.Adjust(t.Context(), bent, 0.1)
	if e, ok := errors.AsType[*LimitError](err); !ok || e.At != bent[1] {
		t.Errorf("past the limit: %v", err)
	}
	if r := must(conditions.Adjust(t.Context(), bent, 1)); math.Hypot(r.LargestAt[0]-50, r.LargestAt[1]-0.1) > 0.001 {
		t.Errorf("the largest correction is at %v", r.LargestAt)
	}
	full := Map{vertices: make([]complex128, MaxVertices-1, MaxVertices)}
	last := must(full.Vertex(XY{1, 2}))
	if _, err := full.Vertex(XY{3, 4}); !errors.Is(err, ErrTooLarge) || must(full.Vertex(XY{1, 2})) != last {
		t.Errorf("one vertex too many: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := conditions.Adjust(ctx, bent, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
