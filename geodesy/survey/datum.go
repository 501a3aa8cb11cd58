package survey

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// A network with a datum defect d is solved with d coordinates held, which keeps
// its normal matrix N sparse and regular. The columns of N⁻¹ for those coordinates
// span the motions G that change no observation. With W selecting the datum
// points and K = WG(GᵀWG)⁻¹, Baarda's S-transformation I − GKᵀ then takes the
// solution and its covariances to the datum.

// holdSigma, in metres, is that of a held coordinate. No result depends on it.
const holdSigma = 1e-3

type datum struct {
	held []int
	// motions is G by columns, made orthonormal over the datum points so that K = WG.
	motions [][]float64
}

// A motion of the whole network gives the shift at a place, which is reduced to
// the network's centre and size.
type motion struct {
	name  string
	shift func(at space.Vec) space.Vec
}

// motions lists what the kinds of observation cannot sense.
func (a *adjustment) motions() []motion {
	constant := func(v space.Vec) func(space.Vec) space.Vec { return func(space.Vec) space.Vec { return v } }
	list := []motion{{"shift east", constant(space.Vec{1})}, {"shift north", constant(space.Vec{0, 1})}, {"shift in height", constant(space.Vec{2: 1})}}
	vectors, zeniths := a.has(VectorX, VectorY, VectorZ), a.has(Zenith)
	if vectors {
		return list
	}
	if !a.has(Azimuth) {
		list = append(list, motion{"rotation", space.Vec{2: 1}.Cross})
	}
	lines := slices.ContainsFunc(a.setups, func(s setup) bool { return s.station == none })
	lengths := slices.ContainsFunc(a.Conditions, func(c Condition) bool { return c.Value != 0 })
	if !lines && !lengths && !a.has(Distance, TapedDistance, SlopeDistance) && (!zeniths || !a.has(HeightDifference)) {
		list = append(list, motion{"scale", func(at space.Vec) space.Vec {
			if !zeniths {
				at[2] = 0
			}
			return at
		}})
	}
	if a.has(SlopeDistance) && !lines && a.Conditions == nil && !a.has(Direction, Angle, Azimuth, Distance, TapedDistance, Zenith, HeightDifference) {
		list = append(list, motion{"tilt", space.Vec{1}.Cross}, motion{"tilt", space.Vec{0, 1}.Cross})
	}
	return list
}

// A span is the space that some vectors span, as an orthonormal basis.
type span [][]float64

// rest returns the part of v that is outside the span, and its length.
func (s span) rest(v []float64) ([]float64, float64) {
	v = slices.Clone(v)
	for range 2 { // the second pass removes the rounding of the first
		for _, b := range s {
			floats.AddScaled(v, -floats.Dot(b, v), b)
		}
	}
	return v, floats.Norm(v, 2)
}

// extend reports whether v adds a dimension.
func (s *span) extend(v []float64) bool {
	rest, length := s.rest(v)
	if length < 1e-7 {
		return false
	}
	floats.Scale(1/length, rest)
	*s = append(*s, rest)
	return true
}

// shifts returns a function that tells how far each motion takes a point along an axis.
func (a *adjustment) shifts(motions []motion) func(p *point, axis space.Vec) []float64 {
	var placed []space.Vec
	for _, p := range a.points {
		if p.plan {
			placed = append(placed, p.at)
		}
	}
	centre, size := space.Vec{}, 1.0
	if placed != nil {
		centre, size = space.Mean(placed), max(space.Spread(placed), 1)
	}
	return func(p *point, axis space.Vec) []float64 {
		var at space.Vec
		if p.plan {
			at = p.at.Sub(centre).Scale(1 / size)
		}
		shifts := make([]float64, len(motions))
		for k, m := range motions {
			shifts[k] = axis.Dot(m.shift(at))
		}
		return shifts
	}
}

// eachCoordinate visits the coordinates that equations depend on, until visit returns false.
func (a *adjustment) eachCoordinate(visit func(p *point, axis int, role Role) bool) {
	for i := range a.points {
		p := &a.points[i]
		if p.plan && (!visit(p, 0, p.Plan) || !visit(p, 1, p.Plan)) || p.height && !visit(p, 2, p.Height) {
			return
		}
	}
}

// findDatum finds the motions that neither fixed nor observed coordinates
// prevent, and a coordinate to hold for each.
func (a *adjustment) findDatum() error {
	motions, axes := a.motions(), space.Identity()
	shifts := a.shifts(motions)
	var felt, prevented span
	a.eachCoordinate(func(p *point, axis int, role Role) bool {
		if len(felt) < len(motions) {
			felt.extend(shifts(p, axes[axis]))
		}
		if role == Fixed {
			prevented.extend(shifts(p, axes[axis]))
		}
		return len(prevented) < len(motions)
	})
	for k := 0; k < len(a.Observations) && len(prevented) < len(felt); k++ {
		switch e := &a.equations[k]; {
		case e.kind == East || e.kind == North || e.kind == Height:
			prevented.extend(shifts(&a.points[e.ends[0]], axes[axisOf(e.kind)]))
		case (e.kind == Abscissa || e.kind == Ordinate) && e.setup == none:
			prevented.extend(shifts(&a.points[e.ends[0]], a.lineAxis(e, 0)))
		}
	}
	if len(prevented) >= len(felt) {
		return nil
	}
	chosen := slices.Clone(prevented)
	a.eachCoordinate(func(p *point, axis int, role Role) bool {
		if role == Datum {
			chosen.extend(shifts(p, axes[axis]))
		}
		return len(chosen) < len(felt)
	})
	if len(chosen) < len(felt) {
		return openMotions(motions, felt, chosen)
	}
	for len(prevented) < len(felt) {
		var best []float64
		var merit float64
		var unknown int
		a.eachCoordinate(func(p *point, axis int, _ Role) bool {
			// Holding a loose point would make all the others look loose.
			v := shifts(p, axes[axis])
			if _, length := prevented.rest(v); length > 1e-7 && p.unknown[axis] != none && length*math.Pow(float64(min(p.equations, 6)), 2) > merit {
				best, merit, unknown = v, length*math.Pow(float64(min(p.equations, 6)), 2), p.unknown[axis]
			}
			return true
		})
		if best == nil || !prevented.extend(best) {
			return openMotions(motions, felt, prevented)
		}
		a.datum.held = append(a.datum.held, unknown)
	}
	return nil
}

// openMotions names what is felt and not prevented. It looks at rotations and
// the scale first, since one about a fixed point also shifts the centre.
func openMotions(motions []motion, felt, prevented span) error {
	defect := &DefectError{Motions: []string{}}
	for k, m := range slices.Backward(motions) {
		unit := make([]float64, len(motions))
		unit[k] = 1
		unfelt, _ := felt.rest(unit)
		if floats.Sub(unit, unfelt); prevented.extend(unit) {
			defect.Motions = slices.Insert(defect.Motions, 0, m.name)
		}
	}
	return defect
}

// datumTerms returns Wg.
func (a *adjustment) datumTerms(g []float64) (terms []lsq.Term) {
	a.eachCoordinate(func(p *point, axis int, role Role) bool {
		if role == Datum {
			terms = append(terms, lsq.Term{Unknown: p.unknown[axis], Coefficient: g[p.unknown[axis]]})
		}
		return true
	})
	return terms
}

func apply(terms []lsq.Term, x []float64) (sum float64) {
	for _, t := range terms {
		sum += t.Coefficient * x[t.Unknown]
	}
	return sum
}

// onDatum adds to a step the motion that brings the datum points closest to
// their given coordinates.
func (a *adjustment) onDatum(x []float64) []float64 {
	if a.datum.held == nil {
		return x
	}
	x, total := slices.Clone(x), slices.Clone(x)
	a.eachCoordinate(func(p *point, axis int, role Role) bool {
		if role == Datum {
			total[p.unknown[axis]] += p.at[axis] - space.Of(p.Position)[axis]
		}
		return true
	})
	a.datum.motions = nil
	for _, unknown := range a.datum.held {
		g := a.solution.Covariances(lsq.Term{Unknown: unknown, Coefficient: 1})
		for _, earlier := range a.datum.motions {
			floats.AddScaled(g, -apply(a.datumTerms(earlier), g), earlier)
		}
		floats.Scale(1/math.Sqrt(apply(a.datumTerms(g), g)), g)
		floats.AddScaled(x, -apply(a.datumTerms(g), total), g)
		a.datum.motions = append(a.datum.motions, g)
	}
	return x
}

// covariances returns the elements of SN⁻¹Sᵀ. Those of a fixed coordinate are 0.
func (a *adjustment) covariances() func(i, j int) float64 {
	g, d := a.datum.motions, len(a.datum.motions)
	qk, kqk := make([][]float64, d), mat.NewDense(max(d, 1), max(d, 1), nil)
	for m := range g {
		qk[m] = a.solution.Covariances(a.datumTerms(g[m])...)
		for n := range g {
			kqk.Set(m, n, apply(a.datumTerms(g[n]), qk[m]))
		}
	}
	return func(i, j int) float64 {
		if i == none || j == none {
			return 0
		}
		q := a.analysis.Covariance(i, j)
		for m := range g {
			q -= g[m][i]*qk[m][j] + qk[m][i]*g[m][j]
			for n := range g {
				q += g[m][i] * kqk.At(m, n) * g[n][j]
			}
		}
		return q
	}
}
