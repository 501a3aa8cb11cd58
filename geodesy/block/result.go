package block

import (
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/internal/names"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
)

const gonPerRadian = 200 / math.Pi

func (b *block) result(s *state) *Result {
	r := &Result{Summary: s.analysis.Summary, Iterations: s.iterations, Warnings: b.warnings}
	for j, p := range b.points {
		at := s.points[j]
		if p.heightTie {
			mean := b.meanPlace(s, p)
			at[0], at[1] = mean[0], mean[1]
		}
		adjusted := Adjusted{Name: p.name, Position: at.Add(b.origin).Point(), Role: b.role(p), Models: len(p.measured)}
		for axis, unknown := range p.unknown {
			if unknown >= 0 {
				adjusted.Sigma[axis] = s.analysis.Sigma(unknown)
			}
		}
		r.Points = append(r.Points, adjusted)
	}
	for i, placement := range s.models {
		r.Orientations = append(r.Orientations, b.orientation(b.models[i].name, placement))
	}
	r.Residuals = make([]Residual, 0, len(s.analysis.Checks))
	var worst Residual
	b.eachObservation(func(j int, m *measurement, axis int) {
		next := b.residual(j, m, axis)
		next.Check = s.analysis.Checks[len(r.Residuals)]
		r.Residuals = append(r.Residuals, next)
		if next.Normalised > worst.Normalised {
			worst = next
		}
	})
	if worst.Suspect {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the most suspect observation is %s: normalised residual %.1f, estimated error %.3f m",
			describe(worst), worst.Normalised, worst.GrossError))
	}
	r.Warnings = append(r.Warnings, r.Summary.Warnings()...)
	if r.Summary.S0 > 30 {
		r.Warnings = append(r.Warnings, "residuals this large come from a misnamed point, a mirrored model or swapped axes")
	}
	if inverted := b.upsideDown(s); inverted != nil {
		r.Warnings = append(r.Warnings, "a projection centre lies below the ground, as in a mirrored model, in "+names.List(inverted))
	}
	return r
}

func (b *block) upsideDown(s *state) []string {
	var inverted []string
	for i, model := range b.models {
		if slices.ContainsFunc(model.measured, func(m *measurement) bool {
			return b.points[m.point].centre && s.points[m.point][2] < s.models[i].To[2]
		}) {
			inverted = append(inverted, model.name)
		}
	}
	return inverted
}

func (b *block) residual(point int, m *measurement, axis int) Residual {
	r := Residual{Point: b.points[point].name, Axis: axis}
	if m != nil {
		r.Model = b.models[m.model].name
	}
	return r
}

func describe(r Residual) string {
	axis := [...]string{"easting", "northing", "height"}[r.Axis]
	if r.Model == "" {
		return fmt.Sprintf("the %s of control point %q", axis, r.Point)
	}
	return fmt.Sprintf("the %s of point %q in model %q", axis, r.Point, r.Model)
}

func (b *block) role(p point) Role {
	switch plan, height := p.sigma[0] > 0, p.sigma[2] > 0; {
	case plan && (height || b.axes == 2):
		return FullControl
	case plan:
		return PlanControl
	case height:
		return HeightControl
	case p.centre:
		return Centre
	case p.heightTie:
		return HeightTie
	case len(p.measured) > 1:
		return Tie
	default:
		return Single
	}
}

func (b *block) orientation(name string, placement space.Affine) Orientation {
	m := placement.M
	o := Orientation{Model: name, Origin: placement.Apply(space.Vec{}).Add(b.origin).Point()}
	if b.axes == 2 {
		cos, sin := (m[0][0]+m[1][1])/2, (m[1][0]-m[0][1])/2
		o.Scale, o.KappaGon = math.Hypot(cos, sin), math.Atan2(sin, cos)*gonPerRadian
		m[2] = space.Vec{0, 0, 1}
	} else {
		o.Scale = m[0].Norm()
		omega, phi, kappa := m.Scale(1 / o.Scale).Angles()
		o.OmegaGon, o.PhiGon, o.KappaGon = omega*gonPerRadian, phi*gonPerRadian, kappa*gonPerRadian
	}
	o.Matrix = [3][3]float64{m[0], m[1], m[2]}
	return o
}
