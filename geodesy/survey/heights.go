package survey

import (
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/names"
)

// A rise is a known difference in height to another point.
type rise struct {
	to       int
	metres   float64
	measured bool // and not only the by-product of a slope distance
}

// rises includes those of zenith angles if the points have their places in plan.
func (a *adjustment) rises(placed bool) [][]rise {
	rises := make([][]rise, len(a.points))
	add := func(from, to int, metres float64, measured bool) {
		rises[from], rises[to] = append(rises[from], rise{to, metres, measured}), append(rises[to], rise{from, -metres, measured})
	}
	for _, v := range a.vectors() {
		add(v.from, v.to, v.shift[2], true)
	}
	for k := range a.Observations {
		switch e, o := &a.equations[k], &a.Observations[k]; {
		case e.kind == HeightDifference:
			add(e.ends[1], e.ends[0], e.value, true)
		case e.kind == Zenith && placed:
			add(e.ends[1], e.ends[0], a.span(e.ends[1], e.ends[0])/math.Tan(e.value)+o.InstrumentHeight-o.TargetHeight, false)
		}
	}
	return rises
}

// carry gives heights to all that the reached points lead to, and their part.
func (a *adjustment) carry(rises [][]rise, part, reached []int) (all []int, measured bool) {
	for n := 0; n < len(reached); n++ {
		from := reached[n]
		for _, r := range rises[from] {
			if measured = measured || r.measured; part[r.to] == 0 {
				part[r.to], a.points[r.to].at[2], reached = part[from], a.points[from].at[2]+r.metres, append(reached, r.to)
			}
		}
	}
	return reached, measured
}

// carryKnown starts from the given heights. A point's part is 1 if they reach it, else 0.
func (a *adjustment) carryKnown(rises [][]rise) (part []int) {
	var known []int
	part = make([]int, len(a.points))
	for i, p := range a.points {
		if p.Height != Unknown {
			part[i], known = 1, append(known, i)
		}
	}
	a.carry(rises, part, known)
	return part
}

// startHeights carries the known heights through the survey. Where none arrives,
// zenith angles still reduce slope distances: one point is held at the
// network's height, and the heights that follow from it are not results.
func (a *adjustment) startHeights() error {
	rises := a.rises(true)
	part := a.carryKnown(rises)
	var missing, floating []string
	for i := range a.points {
		if p := &a.points[i]; p.height && part[i] == 0 {
			first := a.unplaced && !slices.ContainsFunc(part[:i], func(n int) bool { return n > 0 })
			part[i], p.at[2], p.Position.Z, p.Height = 2+i, a.earth.height, a.earth.height, Fixed
			reached, measured := a.carry(rises, part, []int{i})
			for _, j := range reached {
				if q := &a.points[j]; measured && !first {
					missing = append(missing, q.Name)
				} else if q.floating = !first; q.floating {
					floating = append(floating, q.Name)
				}
			}
		}
	}
	for k := range a.Observations {
		if e := &a.equations[k]; e.kind == SlopeDistance && part[e.ends[0]] != part[e.ends[1]] {
			for _, i := range e.ends[:2] {
				if p := &a.points[i]; p.floating {
					p.floating, missing = false, append(missing, p.Name)
				}
			}
		}
	}
	if missing != nil {
		return &DefectError{Points: missing, cause: noHeight}
	}
	if floating != nil {
		a.warnings = append(a.warnings, "no known height reaches these points, so they get none: "+names.List(floating))
	}
	return nil
}
