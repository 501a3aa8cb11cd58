package survey

import (
	"math"
	"math/cmplx"
)

// A locus is where one observation allows a point to be: a line or a circle.
type locus struct {
	// A line runs through origin along a unit vector. A circle has no such, and a radius about origin.
	origin, along complex128
	radius        float64
	// forward says that only the half of the line ahead counts.
	forward bool
	// An arc is the part of the locus from which the ends are seen at the angle.
	arc   bool
	ends  [2]complex128
	angle float64
}

func lineThrough(origin, along complex128) locus {
	return locus{origin: origin, along: along / complex(cmplx.Abs(along), 0)}
}

// arcOver is the locus from which b is seen clockwise of a by the angle.
func arcOver(a, b complex128, angle float64) locus {
	l := lineThrough(a, b-a)
	if sin, cos := math.Sincos(angle); math.Abs(sin) > 1e-4 {
		centre := (a+b)/2 + (b-a)*complex(0, cos/sin/2)
		l = locus{origin: centre, radius: cmplx.Abs(a - centre)}
	}
	l.arc, l.ends, l.angle = true, [2]complex128{a, b}, angle
	return l
}

// misfit is about the distance of p from the locus. A point cannot stand on one that it sights.
func (l locus) misfit(p complex128) float64 {
	switch d := p - l.origin; {
	case l.arc:
		a, b := l.ends[0]-p, l.ends[1]-p
		if min(cmplx.Abs(a), cmplx.Abs(b)) < 1e-3*cmplx.Abs(a-b) {
			return math.Inf(1)
		}
		return math.Abs(math.Remainder(cmplx.Phase(b/a)-l.angle, 2*math.Pi)) * max(cmplx.Abs(a), cmplx.Abs(b))
	case l.along == 0:
		return math.Abs(cmplx.Abs(d) - l.radius)
	case l.forward && cmplx.Abs(d) < shortest:
		return math.Inf(1)
	case l.forward && real(d/l.along) < 0:
		return cmplx.Abs(d)
	default:
		return math.Abs(imag(d / l.along))
	}
}

// meet appends the points where two loci cross, or come closest if they only just miss.
func (l locus) meet(m locus, points []complex128) []complex128 {
	if l.along == 0 && m.along != 0 {
		l, m = m, l
	}
	switch d := m.origin - l.origin; {
	case m.along != 0:
		if cut := imag(l.along / m.along); math.Abs(cut) > 1e-3 {
			return append(points, l.origin+l.along*complex(imag(d/m.along)/cut, 0))
		}
	case l.along != 0:
		centre := d / l.along
		half := math.Sqrt(max(m.radius*m.radius-imag(centre)*imag(centre), 0))
		return append(points, l.origin+l.along*complex(real(centre)-half, 0), l.origin+l.along*complex(real(centre)+half, 0))
	case cmplx.Abs(d) > 1e-3*l.radius:
		base := cmplx.Abs(d)
		foot := (base*base + l.radius*l.radius - m.radius*m.radius) / (2 * base)
		half := math.Sqrt(max(l.radius*l.radius-foot*foot, 0))
		return append(points, l.origin+d*complex(foot/base, half/base), l.origin+d*complex(foot/base, -half/base))
	}
	return points
}

// A verdict is the place that fits a point's loci best.
type verdict struct {
	at     complex128
	misfit float64
	// rival is a place elsewhere that fits as well, if there is one.
	rival *complex128
}

// In metres: noise is the misfit that tells nothing. Places that are less than
// apart are one, unless the misfit rises by ridge between them, as it does where
// two distances meet just beside their base.
const noise, apart, ridge = 0.03, 0.6, 0.003

// differ reports whether two misfits tell a right layout from a wrong one,
// even if a node in it is off by apart.
func differ(a, b float64) bool { return max(a, b) > 10*min(a, b)+3*apart }

// judge sums the misfits and not their squares, so that a blunder is outvoted.
func judge(candidates []complex128, loci []locus) (v verdict, found bool) {
	misfit := func(p complex128) (sum float64) {
		for _, l := range loci {
			sum += l.misfit(p)
		}
		return sum
	}
	misfits := make([]float64, len(candidates))
	v.misfit = math.Inf(1)
	for k, p := range candidates {
		if misfits[k] = misfit(p); misfits[k] < v.misfit {
			v.at, v.misfit, found = p, misfits[k], true
		}
	}
	for k, p := range candidates {
		if misfits[k] < 2*v.misfit+noise && (cmplx.Abs(p-v.at) > 20*v.misfit+apart || misfit((p+v.at)/2) > 2*misfits[k]+ridge) {
			v.rival = &candidates[k]
		}
	}
	return v, found
}
