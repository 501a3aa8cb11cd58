package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// leastRedundancy is the share of an error that must show for an observation to
// count as a check; the guideline uses the same 5 %.
const leastRedundancy = 0.05

// Result is an adjusted network.
type Result struct {
	// Points has those that take part: the listed ones in order, then the others.
	Points []Adjusted
	// Residuals has the observations in order, then the conditions, then the
	// parameters that have an expected value.
	Residuals []Residual
	Setups    []Setup
	// Parameters are those of the whole network.
	Parameters []Parameter
	Groups     []Group
	// Summary counts neither removed observations nor the Defect among its unknowns.
	Summary lsq.Summary
	// Defect is the number of motions that the datum points settle.
	Defect   int
	Warnings []string
}

// Adjusted is a point after the adjustment.
type Adjusted struct {
	Name     string
	Position geodesy.Point
	// Plan and Height are the roles that the point had.
	Plan, Height Role
	// HasPlan and HasHeight say which coordinates mean something.
	HasPlan, HasHeight bool
	// Estimated says which of east, north and up were unknowns. Only they have a
	// Sigma, and a Shift from their given coordinates if there were any.
	Estimated    [3]bool
	Sigma, Shift [3]float64
	Ellipse      Ellipse
	// LocalError is LSP: the point error √(σe² + σn²), times the s0 of the
	// observations at this point alone. It is 0 if they have no redundancy.
	LocalError   float64
	Observations int
	// Controlled says that checked observations determine all its unknowns.
	Controlled bool
	// Suspect says that one of its observations is suspect and takes part.
	Suspect bool
}

// Ellipse is the standard error ellipse of a point.
type Ellipse struct {
	Major, Minor float64
	// Bearing is that of the major axis, from 0 up to π.
	Bearing float64
}

// Residual tests one equation, in its own unit.
type Residual struct {
	// Observation and Condition are indices into the network's lists, or −1.
	Observation, Condition int
	Kind                   Kind
	Setup, Group           string
	// Points are in the order Back, From, To. A condition has its own, but a
	// straight line only its ends, with the inner point between them.
	Points []string
	// Point is the one that is measured, unless the condition has no such.
	Point string
	// Misclosure is observed minus computed from the starting values.
	Misclosure float64
	// Lever turns the unit into metres. For an angle it is the length of the sight.
	Lever float64
	// Effect is EP = (1 − r)·GrossError, in metres: how far the adjusted value would
	// move if the observation were left out. A setup's parameters take a part of that.
	Effect float64
	// Removed says that snooping took it out. Its residual is then the whole
	// error, and its test the one that it failed.
	Removed bool
	lsq.Check
}

// String names the observation, as in: direction "A" to "B".
func (r Residual) String() string {
	kind := strings.ReplaceAll(string(r.Kind), "_", " ")
	switch {
	case len(r.Points) == 0 && r.Setup == "":
		return kind + " of the network"
	case len(r.Points) == 0:
		return fmt.Sprintf("%s of line %q", kind, r.Setup)
	case len(r.Points) == 1:
		return fmt.Sprintf("%s of %q", kind, r.Points[0])
	case len(r.Points) == 2:
		return fmt.Sprintf("%s %q to %q", kind, r.Points[0], r.Points[1])
	}
	return fmt.Sprintf("%s (%s)", kind, names.List(r.Points))
}

// Estimate is the value of a parameter with its sigma.
type Estimate struct{ Value, Sigma float64 }

// Setup holds the parameters of a set of directions or a line.
type Setup struct {
	Name string
	// Station is empty for a line.
	Station string
	// Bearing is that of the zero direction or the line, from true north in a projected system.
	Bearing Estimate
	// Origin and Scale are those of a line. It measures 1 + Scale times the true length.
	Origin geodesy.Point
	Scale  Estimate
}

// Parameter is "scale", by which measured distances are too long, or one of
// "vector_rx", "vector_ry", "vector_rz" and "vector_scale", which take vectors
// from a datum other than ETRS89 to GNSS, in the position vector convention.
type Parameter struct {
	Name string
	Kind Kind // Scale or Rotation
	Estimate
}

// Group is a variance component, by Förstner's estimate.
type Group struct {
	Name         string
	Observations int
	Redundancy   float64
	// S0 is √(vᵀPv/Redundancy): the factor that the group's sigmas ask for. It is
	// 0 if the group has next to no redundancy.
	S0 float64
}

// describe returns a residual without its test.
func (a *adjustment) describe(e *equation) Residual {
	r := Residual{Observation: none, Condition: none, Kind: e.kind, Group: e.kind.Group(), Misclosure: e.misclosure, Lever: e.metres()}
	switch {
	case e.observed():
		o := &a.Observations[e.source]
		r.Observation, r.Setup, r.Points, r.Point, r.Group = e.source, o.Setup, o.points(), o.To, cmp.Or(o.Group, r.Group)
	case e.shape != noShape:
		r.Condition, r.Points, r.Group = e.source, a.Conditions[e.source].Points, "condition"
		if e.shape == offset {
			r.Point = a.points[e.ends[3]].Name
		}
		if e.kind == Straight {
			r.Points = []string{r.Points[0], r.Point, r.Points[len(r.Points)-1]}
		}
	case e.setup != none:
		r.Setup = a.setups[e.setup].name
	}
	return r
}

// tally sums up what the equations say about a point.
type tally struct {
	squares, redundancy float64
	// checked sums the squares and the product of the unit gradients of checked
	// observations: east, north, both, and up.
	checked [4]float64
	suspect bool
}

func (a *adjustment) result() *Result {
	r := &Result{Defect: len(a.datum.held), Residuals: make([]Residual, len(a.equations))}
	tallies, checks := make([]tally, len(a.points)), make([]lsq.Check, 0, len(a.equations))
	groups := map[string]int{}
	var squares float64
	var linear row
	for k := range a.equations {
		e, v := &a.equations[k], &r.Residuals[k]
		a.evaluate(e, &linear)
		*v = a.describe(e)
		if v.Check, v.Removed = e.check, e.removed; e.removed {
			v.Residual, v.GrossError, v.Redundancy = linear.misclosure, linear.misclosure, 0
			continue
		}
		v.Effect = (1 - v.Redundancy) * v.GrossError * v.Lever
		checks, squares = append(checks, e.check), squares+e.squares
		if _, known := groups[v.Group]; !known {
			groups[v.Group], r.Groups = len(r.Groups), append(r.Groups, Group{Name: v.Group})
		}
		g := &r.Groups[groups[v.Group]]
		g.Observations, g.Redundancy, g.S0 = g.Observations+1, g.Redundancy+v.Redundancy, g.S0+e.squares
		for n, i := range e.ends {
			if i != none && !slices.Contains(e.ends[:n], i) {
				tallies[i].add(e, &a.points[i], linear.terms)
			}
		}
	}
	for k, g := range r.Groups {
		r.Groups[k].S0 = factorOf(g.S0, g.Redundancy)
	}
	r.Summary = lsq.Summarise(checks, a.unknowns-r.Defect)
	if a.blocks != nil {
		sum := r.Summary.RedundancySum
		r.Summary = lsq.NewSummary(len(checks), a.unknowns-r.Defect, squares)
		r.Summary.RedundancySum = sum
	}
	covariance := a.covariances()
	for i := range a.points {
		if p := &a.points[i]; p.equations > 0 {
			adjusted := p.adjusted(covariance, tallies[i])
			if a.unplaced { // its datum is only the starting values
				adjusted.Plan, adjusted.Height, adjusted.Shift = Unknown, Unknown, [3]float64{}
			}
			r.Points = append(r.Points, adjusted)
		}
	}
	a.addParameters(r, covariance)
	r.Warnings = slices.Concat(a.warnings, a.warnOfErrors(r), a.warnOfPoints(r), r.Summary.Warnings())
	return r
}

func factorOf(squares, redundancy float64) float64 {
	if redundancy < leastRedundancy {
		return 0
	}
	return math.Sqrt(max(squares, 0) / redundancy)
}

func (t *tally) add(e *equation, p *point, terms []lsq.Term) {
	t.suspect = t.suspect || e.check.Suspect
	if e.kind != Zenith && e.kind != HeightDifference && e.kind != Height {
		t.squares, t.redundancy = t.squares+e.squares, t.redundancy+e.check.Redundancy
	}
	var g space.Vec
	for _, term := range terms {
		if axis := slices.Index(p.unknown[:], term.Unknown); axis >= 0 {
			g[axis] += term.Coefficient
		}
	}
	if square := g.Dot(g); square > 0 && e.check.Redundancy >= leastRedundancy {
		for k, product := range [4]float64{g[0] * g[0], g[1] * g[1], g[0] * g[1], g[2] * g[2]} {
			t.checked[k] += product / square
		}
	}
}

func (p *point) adjusted(covariance func(i, j int) float64, t tally) Adjusted {
	r := Adjusted{
		Name: p.Name, Position: p.at.Point(), Plan: p.Plan, Height: p.Height, Observations: p.equations, Suspect: t.suspect,
		HasPlan: p.plan || p.Plan >= Datum, HasHeight: (p.height || p.Height >= Datum) && !p.floating,
	}
	if !r.HasPlan {
		r.Position.X, r.Position.Y = 0, 0
	}
	if !r.HasHeight {
		r.Position.Z = 0
	}
	for axis, role := range []Role{p.Plan, p.Plan, p.Height} {
		if unknown := p.unknown[axis]; unknown != none && (axis < 2 || r.HasHeight) {
			r.Estimated[axis], r.Sigma[axis] = true, math.Sqrt(max(covariance(unknown, unknown), 0))
			if role != Unknown {
				r.Shift[axis] = p.at[axis] - space.Of(p.Position)[axis]
			}
		}
	}
	east, north, both := r.Sigma[0]*r.Sigma[0], r.Sigma[1]*r.Sigma[1], covariance(p.unknown[0], p.unknown[1])
	mean, swing := (east+north)/2, math.Hypot((north-east)/2, both)
	r.Ellipse = Ellipse{math.Sqrt(mean + swing), math.Sqrt(max(mean-swing, 0)), math.Mod(math.Atan2(2*both, north-east)/2+math.Pi, math.Pi)}
	r.LocalError = math.Sqrt(east+north) * factorOf(t.squares, t.redundancy)
	c := t.checked
	r.Controlled = (!r.Estimated[0] || c[0]*c[1]-c[2]*c[2] > 1e-4) && (!r.Estimated[2] || c[3] > 1e-2)
	return r
}

func (a *adjustment) addParameters(r *Result, covariance func(i, j int) float64) {
	estimate := func(k int) Estimate { return Estimate{a.parameters[k], math.Sqrt(max(covariance(k, k), 0))} }
	for _, s := range a.setups {
		result := Setup{Name: s.name, Bearing: estimate(s.bearing)}
		result.Bearing.Value = math.Mod(math.Remainder(result.Bearing.Value, 2*math.Pi)+2*math.Pi, 2*math.Pi)
		if s.station != none {
			result.Station = a.points[s.station].Name
		} else if result.Origin = (geodesy.Point{X: a.parameters[s.bearing+1], Y: a.parameters[s.bearing+2]}); !a.RigidLines {
			result.Scale = estimate(s.bearing + 3)
		}
		r.Setups = append(r.Setups, result)
	}
	if a.scale != none {
		r.Parameters = append(r.Parameters, Parameter{"scale", Scale, estimate(a.scale)})
	}
	if a.gnss != none {
		for k, name := range []string{"vector_rx", "vector_ry", "vector_rz"} {
			r.Parameters = append(r.Parameters, Parameter{name, Rotation, estimate(a.gnss + k)})
		}
		r.Parameters = append(r.Parameters, Parameter{"vector_scale", Scale, estimate(a.gnss + 3)})
	}
}
