package convert

import (
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/homogenise"
	"github.com/pgtrans/pgtrans/internal/geometry/ewkb"
	"github.com/pgtrans/pgtrans/internal/sets/setstore"
	"github.com/pgtrans/pgtrans/repository"
)

// leastAccuracy is taken for a set that states a better one or none, in metres.
const leastAccuracy = 0.01

// checkArea splits a change of area. The projections' part follows from their scales, and the distortion from the
// corrections that a set has distributed. The rest is the set's model, which only control points can vouch for.
func (c *Converter) checkArea(want Result, source []byte, before, after, tolerance float64) (f repository.Finding) {
	route := want.Route
	if route == nil || !(before > 0 && after < math.Inf(1)) || route.Source().Kind() == geodesy.Geocentric || route.Target().Kind() == geodesy.Geocentric {
		return f
	}
	low, mean, high := projectionScales(want, source)
	if low > high {
		return f
	}
	change := repository.AreaChange{Before: before, After: after, Projection: before * (mean - 1)}
	// Rounding dominates the area of a sliver, so a square centimetre always passes.
	slack := 0.0001
	if route.Target().Kind() == geodesy.Geographic {
		slack /= 111_320 * 111_320
	}
	switch {
	case !route.Fitted() && !isLocal(route) && (after < before*low*(1-tolerance)-slack || after > before*high*(1+tolerance)+slack):
		f.Problem, f.Message = "area", fmt.Sprintf("the area changed by %+.4f %% more than the projections explain", (after/(before*mean)-1)*100)
	case route.Fitted() && homogenise.IsPlane(route.Target()):
		var perimeter float64
		change.Distortion, perimeter = c.distortion(want, source)
		if explained := perimeter*max(route.Accuracy(), leastAccuracy) + after*tolerance; math.Abs(change.Distortion) > explained {
			f.Problem, f.Message = "area", fmt.Sprintf("distributed residuals changed the area by %+.2f square metres, and the set's accuracy explains %.2f",
				change.Distortion, explained)
		}
	}
	change.Model = after - before - change.Projection - change.Distortion
	if homogenise.IsPlane(route.Source()) && homogenise.IsPlane(route.Target()) && math.Round(before) != math.Round(after) {
		f.Area = &change
	}
	return f
}

func isLocal(route *setstore.Route) bool {
	return route.Source().Kind() == geodesy.Local || route.Target().Kind() == geodesy.Local
}

// projectionScales returns the ratio of the two systems' areal scales, over some of the vertices. A local system has no projection to compare.
func projectionScales(want Result, source []byte) (low, mean, high float64) {
	if isLocal(want.Route) {
		return 1, 1, 1
	}
	header, _ := ewkb.Inspect(source)
	_, from := split(source)
	_, to := split(want.Geometry)
	low, high = math.Inf(1), math.Inf(-1)
	var count float64
	for i := 0; i < len(from); i += header.Stride() * (1 + len(from)/256) {
		sourceScale, sourceErr := want.Route.Source().AreaScale(geodesy.Point{X: from[i], Y: from[i+1]})
		targetScale, targetErr := want.Route.Target().AreaScale(geodesy.Point{X: to[i], Y: to[i+1]})
		if ratio := targetScale / sourceScale; sourceErr == nil && targetErr == nil {
			low, mean, high, count = min(low, ratio), mean+ratio, max(high, ratio), count+1
		}
	}
	return low, mean / count, high
}

// distortion returns the area of a result less the one that it would have without its corrections, and its perimeter.
func (c *Converter) distortion(want Result, source []byte) (area, perimeter float64) {
	header, _ := ewkb.Inspect(source)
	// Both geometries have been read and transformed, so nothing fails.
	plain, _ := c.walker.Rewrite(nil, source, 0, func(flat []float64, _ bool) error {
		for ; len(flat) > 0; flat = flat[header.Stride():] {
			p, correction, _ := want.Route.Point(pointAt(flat, header.HasZ), header.HasZ)
			flat[0], flat[1] = p.X-correction.East, p.Y-correction.North
		}
		return nil
	})
	without, _ := c.measure(plain)
	area, perimeter = c.measure(want.Geometry)
	return area - without, perimeter
}

// measure returns the area of a geometry with its arcs, and the length of its rings' chords.
func (c *Converter) measure(geometry []byte) (area, perimeter float64) {
	paths, _ := c.walker.Paths(geometry)
	for _, path := range paths {
		if !path.Ring {
			continue
		}
		at := func(i int) complex128 {
			return complex(path.Points[i][0]-path.Points[0][0], path.Points[i][1]-path.Points[0][1])
		}
		var ring float64
		for i := 1; i < len(path.Points); i++ {
			a, b := at(i-1), at(i)
			ring, perimeter = ring+cross(a, b)/2, perimeter+math.Hypot(real(b-a), imag(b-a))
			if path.OnArc[i] {
				ring += bulge(b-a, at(i+1)-b)
			}
		}
		if area += math.Abs(ring); path.Hole {
			area -= 2 * math.Abs(ring)
		}
	}
	return area, perimeter
}

func cross(u, w complex128) float64 { return real(u)*imag(w) - imag(u)*real(w) }
func dot(u, w complex128) float64   { return real(u)*real(w) + imag(u)*imag(w) }

// bulge returns the signed area between an arc and its two chords u and w.
func bulge(u, w complex128) float64 {
	if u+w == 0 {
		return math.Pi * dot(u, u) / 4
	}
	turn := math.Atan2(cross(u, w), dot(u, w)) // half the arc's angle
	if math.Abs(turn) < 1e-4 {
		// So flat an arc is a parabola.
		a, b := math.Sqrt(dot(u, u)), math.Sqrt(dot(w, w))
		return turn * (a*a*a + b*b*b) / 6 / (a + b)
	}
	sin := math.Sin(turn)
	return dot(u+w, u+w)/(4*sin*sin)*(turn-sin*math.Cos(turn)) - cross(u, w)/2
}
