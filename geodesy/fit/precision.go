package fit

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func (e *estimate) keepCovariance() {
	e.covariance = mat.NewDense(e.unknowns(), e.unknowns(), nil)
	e.covariance.Apply(func(i, j int, _ float64) float64 { return e.analysis.Covariance(i, j) }, e.covariance)
}

// sigmaOf returns Transformed.Sigma.
func (f *fitting) sigmaOf(t *Transformation, e *estimate, p *Point) (Offset, error) {
	from, err := f.from.carry(p)
	if err != nil {
		return Offset{}, err
	}
	if f.from.dimensions == 1 {
		from = vector{from[0] * f.unit[0], from[1] * f.unit[1], from[2]}
	}
	reduced, frame := from.minus(e.origin), identity
	if t.Geocentric && f.from.dimensions == 3 {
		frame = horizon(e.leastSquares.apply(reduced).plus(e.offset))
	}
	derivatives, own := e.derivativesAt(e.leastSquares.linear), cmp.Or(p.Sigma, f.Sigma)
	row, along := make([]float64, e.unknowns()), make([]float64, e.unknowns())
	var sigma vector
	for _, axis := range e.axes {
		clear(along)
		for i, fitted := range e.axes {
			e.designRow(row, derivatives, i, reduced)
			floats.AddScaled(along, frame[axis][fitted], row)
		}
		variance := own * own
		for i, v := range along {
			variance += v * floats.Dot(e.covariance.RawRowView(i), along)
		}
		sigma[axis] = math.Sqrt(variance)
	}
	return Offset{sigma[0], sigma[1], sigma[2]}, nil
}
