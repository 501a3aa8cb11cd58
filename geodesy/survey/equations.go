package survey

import (
	"math"

	"github.com/pgtrans/pgtrans/geodesy/internal/space"
	"github.com/pgtrans/pgtrans/geodesy/lsq"
)

// A row is a linearised equation: observed minus computed, and the derivatives
// of the computed value.
type row struct {
	misclosure float64
	terms      []lsq.Term
}

func (r *row) add(unknown int, coefficient float64) {
	if unknown != none {
		r.terms = append(r.terms, lsq.Term{Unknown: unknown, Coefficient: coefficient})
	}
}

// addPoint adds the derivatives by a point's first two or three coordinates.
func (r *row) addPoint(p *point, gradient space.Vec, axes int) {
	for axis := range axes {
		r.add(p.unknown[axis], gradient[axis])
	}
}

// evaluate overwrites r with an equation at the present values of the unknowns.
func (a *adjustment) evaluate(e *equation, r *row) {
	r.terms = r.terms[:0]
	if e.shape != noShape {
		a.evaluateCondition(e, r)
		return
	}
	var computed float64
	switch e.kind {
	case Scale, Rotation:
		computed = a.parameters[e.source]
		r.add(e.source, 1)
	case East, North, Height:
		p, axis := &a.points[e.ends[0]], axisOf(e.kind)
		computed = p.at[axis]
		r.add(p.unknown[axis], 1)
	case HeightDifference:
		to, from := &a.points[e.ends[0]], &a.points[e.ends[1]]
		computed = to.at[2] - from.at[2]
		r.add(to.unknown[2], 1)
		r.add(from.unknown[2], -1)
	case Abscissa, Ordinate:
		computed = a.alongLine(e, r)
	case VectorX, VectorY, VectorZ:
		computed = a.vector(e, r)
	case Direction:
		zero := a.setups[e.setup].bearing
		computed = a.azimuth(e.ends[1], e.ends[0], 1, r) - a.parameters[zero]
		r.add(zero, -1)
	case Azimuth:
		computed = a.azimuth(e.ends[1], e.ends[0], 1, r)
	case Angle:
		computed = a.azimuth(e.ends[1], e.ends[0], 1, r) + a.azimuth(e.ends[1], e.ends[2], -1, r)
	default:
		computed = a.sight(e, r)
	}
	if r.misclosure = e.value - computed; e.kind.Angular() {
		r.misclosure = math.Remainder(r.misclosure, 2*math.Pi)
	}
}

// addEnds adds the derivatives of a function of the vector between two sites,
// from its gradient in space. They leave out that the horizon turns as the
// station moves, which is as small beside them as the sight is beside the Earth.
func (a *adjustment) addEnds(r *row, from, to int, gradient space.Vec, axes int) {
	byFrom, byTo := gradient, gradient
	if a.curved() {
		byFrom, byTo = a.earth.sites[from].tangents.Apply(gradient), a.earth.sites[to].tangents.Apply(gradient)
	}
	r.addPoint(&a.points[from], byFrom.Scale(-1), axes)
	r.addPoint(&a.points[to], byTo, axes)
}

func (s *site) inSpace(local space.Vec) space.Vec {
	return s.horizon[0].Scale(local[0]).Add(s.horizon[1].Scale(local[1])).Add(s.horizon[2].Scale(local[2]))
}

func (a *adjustment) azimuth(from, to int, sign float64, r *row) float64 {
	station := a.site(from)
	value, gradient := bearing(station.horizon.Apply(a.site(to).position.Sub(station.position)))
	a.addEnds(r, from, to, station.inSpace(gradient).Scale(sign), 2)
	return sign * value
}

// sight computes a distance or a zenith angle.
func (a *adjustment) sight(e *equation, r *row) float64 {
	o, station, target := &a.Observations[e.source], a.site(e.ends[1]), a.site(e.ends[0])
	ray, axes := target.position.Sub(station.position), 3
	if e.kind == SlopeDistance || e.kind == Zenith {
		ray = ray.Add(target.horizon[2].Scale(o.TargetHeight)).Sub(station.horizon[2].Scale(o.InstrumentHeight))
	} else {
		// What is square to the mean vertical is the chord at the mean height.
		up := station.horizon[2].Add(target.horizon[2])
		ray, axes = ray.Sub(up.Scale(ray.Dot(up)/up.Dot(up))), 2
	}
	length := ray.Norm()
	if e.kind == Zenith {
		v := station.horizon.Apply(ray)
		level := math.Hypot(v[0], v[1])
		gradient := space.Vec{v[0] * v[2] / level, v[1] * v[2] / level, -level}.Scale(1 / (length * length))
		a.addEnds(r, e.ends[1], e.ends[0], station.inSpace(gradient), axes)
		if a.curved() {
			return math.Atan2(level, v[2]) - *a.Refraction*level/(2*earthRadius)
		}
		return math.Atan2(level, v[2])
	}
	scale := 1.0
	if a.scale != none && e.kind != TapedDistance {
		scale += a.parameters[a.scale]
		r.add(a.scale, length)
	}
	a.addEnds(r, e.ends[1], e.ends[0], ray.Scale(scale/length), axes)
	return scale * length
}

// vector computes a component of a GNSS vector.
func (a *adjustment) vector(e *equation, r *row) float64 {
	from, to, axis := a.site(e.ends[1]), a.site(e.ends[0]), space.Identity()[axisOf(e.kind)]
	v := to.position.Sub(from.position).Add(to.horizon[2].Scale(to.geoid)).Sub(from.horizon[2].Scale(from.geoid))
	if a.gnss != none {
		turn, scale := space.Vec(a.parameters[a.gnss:]), a.parameters[a.gnss+3]
		for k, derivative := range v.Cross(axis) {
			r.add(a.gnss+k, derivative)
		}
		r.add(a.gnss+3, axis.Dot(v))
		axis = axis.Scale(1 + scale).Add(axis.Cross(turn))
	}
	a.addEnds(r, e.ends[1], e.ends[0], axis, 3)
	return axis.Dot(v)
}

// lineAxis is the unit vector along which an abscissa or ordinate is measured.
func (a *adjustment) lineAxis(e *equation, lineBearing float64) space.Vec {
	sin, cos := math.Sincos(lineBearing + a.Observations[e.source].Turn)
	if e.kind == Ordinate {
		return space.Vec{cos, -sin}
	}
	return space.Vec{sin, cos}
}

// lineGround is toGround for a line, which is short enough for one reduction.
func (a *adjustment) lineGround(s *setup) space.Mat {
	return a.site(a.equations[s.equations[0]].ends[0]).toGround()
}

// alongLine computes an abscissa or ordinate.
func (a *adjustment) alongLine(e *equation, r *row) float64 {
	p := &a.points[e.ends[0]]
	if e.setup == none {
		axis := a.lineAxis(e, 0)
		r.addPoint(p, axis, 2)
		return axis.Dot(p.at)
	}
	line := &a.setups[e.setup]
	first, ground, scale := line.bearing, a.lineGround(line), 1.0
	axis := a.lineAxis(e, a.parameters[first])
	arm := ground.Apply(space.Vec{p.at[0] - a.parameters[first+1], p.at[1] - a.parameters[first+2]})
	if !a.RigidLines {
		scale += a.parameters[first+3]
		r.add(first+3, axis.Dot(arm))
	}
	gradient := ground.Transpose().Apply(axis).Scale(scale)
	r.addPoint(p, gradient, 2)
	r.add(first, -scale*left(axis).Dot(arm))
	r.add(first+1, -gradient[0])
	r.add(first+2, -gradient[1])
	return scale * axis.Dot(arm)
}
