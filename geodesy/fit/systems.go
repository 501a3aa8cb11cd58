package fit

import (
	"fmt"
	"math"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

// side carries the points of one set into the coordinates of the fit.
type side struct {
	name           string // "source" or "target"
	given, working *geodesy.System
	undulation     float64
	heights        *geodesy.HeightSet
	lift           *geodesy.Transformer // adds heights to Z
	conversion     *geodesy.Transformer // from given to working
	dimensions     int
}

func newSides(source, target *geodesy.System, o *Options) (from, to *side, err error) {
	from = &side{name: "source", given: source, working: source, undulation: o.SourceUndulation, heights: o.SourceHeights}
	to = &side{name: "target", given: target, working: target, undulation: o.TargetUndulation, heights: o.TargetHeights}
	if source == nil || target == nil {
		return nil, nil, refuse(BadSystem, nil, "SRID 0 is the local system.", "a point set has no system")
	}
	if o.Convert || o.Via != nil {
		if from.working, err = strictSystem(source, target, o.Via); err != nil {
			return nil, nil, err
		}
	}
	mixed := source.Levelled() != target.Levelled() && source.Kind() != geodesy.Local && target.Kind() != geodesy.Local
	for _, s := range []*side{to, from} {
		if o.Model.Dimensions() == 3 && s.given.Levelled() && mixed && s.undulation == 0 && s.heights == nil {
			return nil, nil, refuse(BadSystem, nil, "Give the "+s.name+"'s undulation, as a constant or a height set.",
				"%s needs ellipsoidal heights, but the %s points are in %s, which states levelled ones", o.Model, s.name, s.given)
		}
		if err := s.prepare(o); err != nil {
			return nil, nil, err
		}
	}
	return from, to, nil
}

func (s *side) prepare(o *Options) error {
	s.dimensions = o.Model.Dimensions()
	kind, options := s.working.Kind(), geodesy.Options{Exact: true}
	switch s.dimensions {
	case 1:
		if kind == geodesy.Geocentric && (s.name == "source" || !o.Undulation) {
			return refuse(BadSystem, nil, "Geocentric points can be the target of a fit of undulations.",
				"the %s points are in the geocentric system %s, which has no levelled heights", s.name, s.given)
		}
	case 2:
		if kind == geodesy.Geographic || s.given.Kind() == geodesy.Geocentric || s.working.Unit() != 1 {
			hint := "Use the model helmert7, or convert the points to a projected system first."
			if s.name == "source" && s.given.Kind() != geodesy.Geocentric {
				hint = "Use the option convert, which projects them strictly first, or the model helmert7."
			}
			return refuse(BadSystem, nil, hint, "%s needs plane coordinates in metres, but the %s points are in the %s system %s",
				o.Model, s.name, s.given.Kind(), s.given)
		}
	case 3:
		if (s.undulation != 0 || s.heights != nil) && (kind == geodesy.Local || kind == geodesy.Geocentric) {
			return refuse(BadOption, nil, "", "the %s points are in a %s system, where an undulation has no meaning", s.name, kind)
		}
		s.working, options.Heights = s.given.Geocentric(), geodesy.EllipsoidalHeights
	}
	var err error
	if s.heights != nil {
		if s.heights.Kind != geodesy.Undulation {
			return refuse(BadOption, nil, "", "height set %q leads to levelled heights, and the fit needs ellipsoidal ones", s.heights.Name)
		}
		if s.lift, err = geodesy.NewTransformer(s.given, s.given, geodesy.Options{HeightSet: s.heights, Exact: true}); err != nil {
			return refuse(BadSystem, nil, "", "the %s heights cannot be converted: %v", s.name, err)
		}
	}
	if s.working != s.given {
		if s.conversion, err = geodesy.NewTransformer(s.given, s.working, options); err != nil {
			return refuse(BadSystem, nil, "", "the %s points cannot be converted: %v", s.name, err)
		}
	}
	return nil
}

// strictSystem returns the system into which a strict conversion leads.
func strictSystem(source, target, via *geodesy.System) (*geodesy.System, error) {
	switch {
	case source.Kind() == geodesy.Local:
		return nil, refuse(BadSystem, nil, "", "the source points are in a local system, which has no strict conversion")
	case via != nil && (via.Kind() != geodesy.Projected || via.Datum() != source.Datum()):
		return nil, refuse(BadSystem, nil, "The option convert needs no such system.",
			"a strict conversion of %s leads to a projected system on %s, and %s is none", source, source.Datum(), via)
	case via != nil:
		return via, nil
	case target.Kind() != geodesy.Projected:
		return nil, refuse(BadSystem, nil, "Name a projected system with the option via.",
			"the target points are in a %s system, which has no projection to convert to", target.Kind())
	case source.SameDatum(target) && source.Ellipsoid() == target.Ellipsoid():
		return target, nil
	}
	var words []string
	for word := range strings.FieldsSeq(target.ProjString()) {
		if key, _, _ := strings.Cut(word, "="); key != "+ellps" && key != "+a" && key != "+f" {
			words = append(words, word)
		}
	}
	ellipsoid := strings.Fields(source.Geocentric().Definition().Proj)[1:]
	system, err := geodesy.ParseSystem(geodesy.Definition{Proj: strings.Join(append(words, ellipsoid...), " "), Datum: source.Datum()})
	if err != nil {
		return nil, refuse(BadSystem, nil, "Name a projected system with the option via.",
			"the projection of %s cannot be put on %s: %v", target, source.Datum(), err)
	}
	return system, nil
}

// lifted adds the undulation to a point of the given system, or with a sign
// of -1 takes it off.
func (s *side) lifted(p vector, sign float64) (vector, error) {
	surface := geodesy.Point{X: p[0], Y: p[1]}
	var err error
	if s.lift != nil {
		surface, _, err = s.lift.Point(surface, true)
	}
	p[2] += sign * (s.undulation + surface.Z)
	return p, err
}

func (p *Point) coordinates() vector {
	if p.HasZ {
		return vector{p.X, p.Y, p.Z}
	}
	return vector{p.X, p.Y}
}

// carry returns a point in the working system. Z is 0 for a plane model.
func (s *side) carry(p *Point) (vector, error) {
	const largest = 1e10 // beyond this a float64 holds no micrometres
	v, err := s.lifted(p.coordinates(), 1)
	if err != nil {
		return v, err
	}
	q := geodesy.Point{X: v[0], Y: v[1], Z: v[2]}
	if s.dimensions == 2 {
		q.Z = 0
	}
	switch {
	case max(math.Abs(q.X), math.Abs(q.Y), math.Abs(q.Z)) > largest:
		err = fmt.Errorf("a coordinate is beyond %g", largest)
	case s.conversion != nil:
		q, _, err = s.conversion.Point(q, s.dimensions == 3)
	case s.dimensions == 1 && s.given.Kind() == geodesy.Geocentric:
		err = s.given.Check(q)
		q = s.given.Ellipsoid().ToGeographic(q)
	case s.dimensions != 1 || s.name == "source": // a height model ignores where the target lies
		err = s.given.Check(q)
	}
	return vector{q.X, q.Y, q.Z}, err
}

// release undoes carry for a target of a plane or spatial model.
func (s *side) release(q vector) (vector, error) {
	if s.conversion == nil {
		return q, nil
	}
	p, _, err := s.conversion.Reverse().Point(geodesy.Point{X: q[0], Y: q[1], Z: q[2]}, true)
	if err != nil {
		return q, err
	}
	return s.lifted(vector{p.X, p.Y, p.Z}, -1)
}

// geocentric reports whether working coordinates about p are geocentric. Local
// ones count as such on the Earth's surface where Z is too large for a height.
func (s *side) geocentric(p vector) bool {
	if s.dimensions != 3 {
		return false
	}
	return s.working.Kind() == geodesy.Geocentric || math.Abs(p[2]) > 20e3 && math.Abs(p.length()-6.37e6) < 30e3
}

// height returns the height of working coordinates of a spatial model, and the
// direction in which it grows. In a local system that is Z.
func (s *side) height(p vector) (h float64, up vector) {
	if s.working.Kind() == geodesy.Local {
		return p[2], unitZ
	}
	ellipsoid := s.working.Ellipsoid()
	g := ellipsoid.ToGeographic(geodesy.Point{X: p[0], Y: p[1], Z: p[2]})
	above := ellipsoid.ToGeocentric(geodesy.Point{X: g.X, Y: g.Y, Z: g.Z + 1e5})
	return g.Z, vector{above.X, above.Y, above.Z}.minus(p).unit()
}

// metresPerUnit returns the scale of X and Y in which a height model tilts and
// distributes, about a northing or latitude.
func (s *side) metresPerUnit(y float64) vector {
	unit := s.given.Unit()
	switch {
	case s.dimensions != 1 || s.given.Kind() == geodesy.Local:
		return vector{1, 1, 1}
	case s.given.Kind() == geodesy.Geographic:
		arc := unit * math.Pi / 180 * s.given.Ellipsoid().A
		return vector{arc * max(0.01, math.Cos(y*unit*math.Pi/180)), arc, 1}
	default:
		return vector{unit, unit, 1}
	}
}
