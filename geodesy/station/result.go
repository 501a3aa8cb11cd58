package station

import (
	"fmt"
	"math"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
	"github.com/pgtrans/pgtrans/geodesy/survey"
)

const (
	// leastRedundancy is the share of an error that must show for a point to
	// count as controlled; the source uses the same 5 %.
	leastRedundancy = 0.05
	// nearWarnings limits the warnings of nearly identical points.
	nearWarnings = 20
)

func (s *book) result(adjusted *survey.Result, control map[string]geodesy.Point) *Result {
	r := &Result{}
	checks := make([]lsq.Check, 2*len(s.measurements))
	var redundancy float64
	for row := range checks {
		c := adjusted.Residuals[row].Check
		checks[row] = c
		// The anchors lend a trace of redundancy to what nothing else checks.
		if s.anchors != nil && c.Redundancy < 1e-3 {
			checks[row] = lsq.NewCheck(c.Residual, c.Sigma, 0, s.Limit)
		}
		m := s.measurements[row/2]
		redundancy += checks[row].Redundancy
		r.Residuals = append(r.Residuals, Residual{Setup: s.setups[m.setup].Name, Point: s.names[m.point], Quantity: m.quantity[row%2], Check: checks[row]})
	}
	r.Summary = lsq.Summarise(checks, len(checks)-int(math.Round(redundancy)))

	var suspect, unchecked []string
	for j := range s.names {
		p := s.point(j, checks)
		if s.anchors == nil {
			p.Sigma = [2]float64(adjusted.Points[j].Sigma[:])
		}
		if p.Suspect {
			suspect = append(suspect, p.Name)
		}
		// The fit checks a control point.
		if _, known := control[p.Name]; !known && !p.Controlled && !s.onlyStation(j) {
			unchecked = append(unchecked, p.Name)
		}
		r.Points = append(r.Points, p)
	}
	if suspect != nil {
		r.Warnings = append(r.Warnings, "the measurements of these points disagree: "+names.List(suspect))
	}
	if unchecked != nil {
		r.Warnings = append(r.Warnings, "no second measurement checks these points: "+names.List(unchecked))
	}
	if s.anchors != nil {
		r.Warnings = append(r.Warnings, "the setups hold together only through the control points, which are therefore checked less well")
	}
	if r.Summary.Rejected {
		r.Warnings = append(r.Warnings, r.Summary.Warnings()...)
	}
	r.Warnings = append(r.Warnings, s.nearPoints()...)
	return r
}

func (s *book) onlyStation(point int) bool {
	rows := s.byPoint[point]
	return len(rows) == 1 && s.measurements[rows[0]].quantity[0] == "centring"
}

func (s *book) point(j int, checks []lsq.Check) Point {
	local := s.frames[0].M.Transpose().Apply(s.at[j].Sub(s.frames[0].To))
	p := Point{Name: s.names[j], Position: local.Point(), Measurements: len(s.byPoint[j])}
	var placed []space.Vec
	for _, k := range s.byPoint[j] {
		m := s.measurements[k]
		at := s.frames[m.setup].Apply(m.at)
		for _, other := range placed {
			p.Difference = max(p.Difference, at.Sub(other).Norm())
		}
		placed = append(placed, at)
		along, across := checks[2*k], checks[2*k+1]
		p.Normalised = max(p.Normalised, along.Normalised, across.Normalised)
		p.Suspect = p.Suspect || along.Suspect || across.Suspect
		p.Controlled = p.Controlled || min(along.Redundancy, across.Redundancy) >= leastRedundancy
	}
	return p
}

func (s *book) nearPoints() []string {
	var warnings []string
	cells := map[[2]int64][]int{}
	for j, at := range s.at {
		column, row := int64(math.Floor(at[0]/s.Near)), int64(math.Floor(at[1]/s.Near))
		for k := range int64(9) {
			for _, i := range cells[[2]int64{column + k%3 - 1, row + k/3 - 1}] {
				d := at.Sub(s.at[i]).Norm()
				if d >= s.Near {
					continue
				}
				if len(warnings) == nearWarnings {
					return append(warnings, "more points are nearly identical")
				}
				warnings = append(warnings, fmt.Sprintf("points %q and %q are nearly identical: %.3f m apart", s.names[i], s.names[j], d))
			}
		}
		cells[[2]int64{column, row}] = append(cells[[2]int64{column, row}], j)
	}
	return warnings
}
