package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// Control points closer than this coincide, and those whose root mean square
// distance from a line is less lie on it. Coordinates are kept to millimetres.
const samePlace = 0.001

// sourceScale estimates the metres in a unit of the source's working system.
func (f *fitting) sourceScale(pairs []*pair) float64 {
	if f.from.given.Kind() != geodesy.Local || f.from.dimensions == 1 {
		return 1
	}
	// A median, since blunders are still among the points.
	var ratios []float64
	for i, p := range pairs {
		other := pairs[(i+len(pairs)/2)%len(pairs)]
		if ratio := p.to.minus(other.to).length() / p.from.minus(other.from).length(); finite(ratio) && ratio > 0 {
			ratios = append(ratios, ratio)
		}
	}
	if ratios == nil {
		return 1
	}
	slices.Sort(ratios)
	return ratios[len(ratios)/2]
}

// places returns where the pairs lie on one side, in metres.
func (f *fitting) places(pairs []*pair, s *side) []vector {
	places := make([]vector, len(pairs))
	for i, p := range pairs {
		if places[i] = p.to; s == f.from {
			places[i] = p.from.times(f.scale)
		}
		if s.dimensions == 1 {
			places[i][2] = 0
		}
	}
	return places
}

func (f *fitting) checkCoincidence(pairs []*pair) error {
	hint := "Exclude the wrong one of each pair."
	if f.Model == HeightOffset {
		if f.Distribution == distribute.None {
			return nil
		}
		hint = "Bench marks without positions need the distribution none."
	}
	for _, s := range []*side{f.from, f.to} {
		if err := coincidence(pairs, f.places(pairs, s), "in the "+s.name+" set", hint); err != nil {
			return err
		}
	}
	return nil
}

// coincidence refuses places that are the same. Only the first of such a group
// enters the grid, so a cell never holds more than a few.
func coincidence(pairs []*pair, places []vector, where, hint string) error {
	const cellSize, limit = 8 * samePlace, 0.999 * samePlace // a printed millimetre counts as apart
	type cell [3]int64
	cellOf := func(p vector, margin float64) (c cell) {
		for axis, x := range p {
			c[axis] = int64(math.Floor((x+margin)/cellSize + 0.5))
		}
		return c
	}
	grid := make(map[cell][]int, len(places))
	twinOf := func(p vector) int {
		lo, hi := cellOf(p, -samePlace), cellOf(p, samePlace)
		for x := lo[0]; x <= hi[0]; x++ {
			for y := lo[1]; y <= hi[1]; y++ {
				for z := lo[2]; z <= hi[2]; z++ {
					near := grid[cell{x, y, z}]
					if k := slices.IndexFunc(near, func(j int) bool { return places[j].minus(p).length() < limit }); k >= 0 {
						return near[k]
					}
				}
			}
		}
		return -1
	}
	const shown = 5
	var points, twins []string
	named, count := map[int]bool{}, 0
	for i, p := range places {
		j := twinOf(p)
		if j < 0 {
			grid[cellOf(p, 0)] = append(grid[cellOf(p, 0)], i)
			continue
		}
		if !named[j] {
			points, named[j] = append(points, pairs[j].source.Name), true
		}
		points = append(points, pairs[i].source.Name)
		if count++; count <= shown {
			twins = append(twins, fmt.Sprintf("%q and %q", pairs[j].source.Name, pairs[i].source.Name))
		}
	}
	if count == 0 {
		return nil
	}
	if count > shown {
		twins = append(twins, fmt.Sprintf("%d more pairs", count-shown))
	}
	return refuse(Coincident, points, hint, "coincident control points %s, less than 1 mm apart: %s", where, strings.Join(twins, "; "))
}

// extent returns the root mean square distance of places from their centroid
// along their main axis, and from that axis.
func extent(places []vector) (along, across float64) {
	var mean vector
	n := float64(len(places))
	for _, p := range places {
		mean = mean.plus(p.minus(places[0]).times(1 / n))
	}
	var scatter matrix
	for _, p := range places {
		d := p.minus(places[0]).minus(mean)
		scatter = scatter.plus(outer(d, d))
	}
	_, squares, _ := decompose(scatter)
	return math.Sqrt(squares[0] / n), math.Sqrt((squares[1] + squares[2]) / n)
}

// checkSpread refuses control points that are too few or too close to a line.
func (f *fitting) checkSpread(pairs []*pair) error {
	if least, what := f.leastPoints(); len(pairs) < least {
		return refuse(TooFew, names(pairs), "", "too few control points: %s needs %d", what, least)
	}
	what := string(f.Model)
	if forms[f.Model].span < 2 {
		if what = string(f.Distribution); f.Distribution != distribute.TIN {
			return nil
		}
	}
	for _, s := range []*side{f.from, f.to} {
		if along, across := extent(f.places(pairs, s)); across < max(samePlace, 1e-7*along) {
			return refuse(Collinear, names(pairs), "Add a control point off the line, or choose a simpler model or distribution.",
				"collinear control points: %s lie on one line in the %s set, and %s needs them to span an area", listed(names(pairs)), s.name, what)
		}
	}
	return nil
}

// checkMirror refuses control points that a reflection fits far better than a
// rotation, with or without a scale as the model may have none.
func (f *fitting) checkMirror(pairs []*pair) error {
	if f.from.dimensions == 1 {
		return nil
	}
	s := momentsOf(pairs)
	u, singular, v := decompose(s.mixed)
	last := singular[f.from.dimensions-1]
	reflects := u.determinant()*v.determinant() < 0
	if f.from.dimensions == 2 {
		reflects = s.mixed[0][0]*s.mixed[1][1] < s.mixed[0][1]*s.mixed[1][0]
	}
	all := singular[0] + singular[1] + singular[2]
	left := func(explained float64) float64 { return trace(s.target) - explained*explained/trace(s.source) }
	mirrored, turned := left(all), left(all-2*last)
	beyondNoise := max(9*float64(len(pairs)*f.from.dimensions), 1e-12*trace(s.target))
	if reflects && turned > beyondNoise && turned > 25*mirrored {
		return mirroredError(pairs)
	}
	return nil
}

func mirroredError(pairs []*pair) error {
	all := names(pairs)
	return refuse(Mirrored, all, "Easting and northing are probably swapped in one set, or one axis is reversed. The easting comes first.",
		"mirrored axes: the control points %s form a mirror image in the other set", listed(all))
}

// checkOrientation looks at the fitted matrix. Flat ground, mirrored, is also
// the same ground turned over, which a spatial model would accept.
func (f *fitting) checkOrientation(e *estimate) error {
	if e.linear.determinant() <= 0 {
		return mirroredError(e.pairs)
	}
	if f.Model != Helmert7 {
		return nil
	}
	up := f.from.frame(e.origin)[2]
	if e.linear.apply(up).unit().dot(f.to.frame(e.offset)[2]) > -0.9 {
		return nil
	}
	if f.from.geocentric(e.origin) && f.to.geocentric(e.offset) {
		return mirroredError(e.pairs)
	}
	f.warn(Warning{Code: UpsideDown}, "the fit turns up into down; if both sets have Z upwards, easting and northing are swapped in one")
	return nil
}

// frame returns the directions east, north and up at working coordinates.
func (s *side) frame(p vector) matrix {
	if s.geocentric(p) {
		return horizon(p)
	}
	return identity
}

// chart returns the axes of the plane in which residuals are distributed.
func (f *fitting) chart(e *estimate) [2][3]float64 {
	axes := f.from.frame(e.origin)
	if f.from.dimensions == 3 && !f.from.geocentric(e.origin) {
		// A local source may lie at any attitude, so take the target's horizon.
		back, frame := e.linear.transposed(), f.to.frame(e.offset)
		axes = matrix{back.apply(frame[0]).unit(), back.apply(frame[1]).unit()}
	}
	return [2][3]float64{axes[0].times(f.unit[0]), axes[1].times(f.unit[1])}
}

// checkPlan repeats the checks in the plane of a spatial fit's distribution,
// where one point may lie above another.
func (f *fitting) checkPlan(pairs []*pair, positions []distribute.Position) error {
	if f.from.dimensions != 3 || f.Distribution == distribute.None {
		return nil
	}
	places := make([]vector, len(positions))
	for i, p := range positions {
		places[i] = vector{p[0], p[1]}.times(f.scale)
	}
	const hint = "Residuals are distributed in plan. Choose the distribution none, or exclude points."
	var collinear error
	if _, across := extent(places); f.Distribution == distribute.TIN && across < samePlace {
		collinear = refuse(Collinear, names(pairs), hint, "collinear control points: %s lie on one line in plan, and tin needs them to span an area", listed(names(pairs)))
	}
	return cmp.Or(coincidence(pairs, places, "in plan", hint), collinear)
}
