package fit

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// form describes a model. Its unknowns are a shift along each axis, then one
// for each of the derivatives of the linear part.
type form struct {
	axes []int
	// points is the least number of control points, and span the number of
	// directions in which they must spread.
	points, span int
	// A model that is linear in its unknowns has a constant basis.
	basis []matrix
	// Any other has a least-squares solution in closed form, its derivatives
	// there, and a way to move along them that keeps its shape.
	closed      func(moments) matrix
	derivatives func(matrix) []matrix
	move        func(m matrix, step []float64) matrix
	// describe gives the parameters of the linear part as users know them.
	describe func(matrix) []Parameter
}

var (
	planeAxes, spaceAxes, heightAxes = []int{0, 1}, []int{0, 1, 2}, []int{2}

	unitX, unitY, unitZ = vector{1, 0, 0}, vector{0, 1, 0}, vector{0, 0, 1}
	alongX, alongY      = outer(unitX, unitX), outer(unitY, unitY)
)

var forms = map[Model]form{
	Translation2: {axes: planeAxes, points: 1},
	Rigid3: {
		axes: planeAxes, points: 2, span: 1,
		closed: func(s moments) matrix {
			return rotation(vector{2: math.Atan2(s.mixed[1][0]-s.mixed[0][1], s.mixed[0][0]+s.mixed[1][1])})
		},
		derivatives: func(m matrix) []matrix { return []matrix{spin(unitZ).mul(m)} },
		move:        func(m matrix, step []float64) matrix { return rotation(vector{2: step[0]}).mul(m) },
		describe:    func(m matrix) []Parameter { return []Parameter{rotationX(m, "rotation")} },
	},
	Similarity4: {
		axes: planeAxes, points: 2, span: 1,
		basis:    []matrix{spin(unitZ), alongX.plus(alongY)},
		describe: func(m matrix) []Parameter { return []Parameter{rotationX(m, "rotation"), axisScale(m, 0, "scale")} },
	},
	Affine5: {
		axes: planeAxes, points: 3, span: 2,
		closed:      twoScales,
		derivatives: func(m matrix) []matrix { return []matrix{spin(unitZ).mul(m), m.mul(alongX), m.mul(alongY)} },
		move: func(m matrix, step []float64) matrix {
			return rotation(vector{2: step[0]}).mul(m).mul(matrix{{math.Exp(step[1])}, {1: math.Exp(step[2])}, unitZ})
		},
		describe: func(m matrix) []Parameter {
			return []Parameter{rotationX(m, "rotation"), axisScale(m, 0, "scale_x"), axisScale(m, 1, "scale_y")}
		},
	},
	Affine6: {
		axes: planeAxes, points: 3, span: 2,
		basis: []matrix{alongX, outer(unitX, unitY), outer(unitY, unitX), alongY},
		describe: func(m matrix) []Parameter {
			rotationY := Parameter{Name: "rotation_y", Unit: unitGon, Value: math.Atan2(m[0][1], m[1][1]) * gonPerRadian}
			return []Parameter{rotationX(m, "rotation_x"), rotationY, axisScale(m, 0, "scale_x"), axisScale(m, 1, "scale_y")}
		},
	},
	Translation3: {axes: spaceAxes, points: 1},
	Helmert7: {
		axes: spaceAxes, points: 3, span: 2,
		closed: similarityInSpace,
		derivatives: func(m matrix) []matrix {
			return []matrix{spin(unitX).mul(m), spin(unitY).mul(m), spin(unitZ).mul(m), m}
		},
		move: func(m matrix, step []float64) matrix {
			return rotation(vector(step[:3])).mul(m).times(math.Exp(step[3]))
		},
		describe: helmertParameters,
	},
	HeightOffset: {axes: heightAxes, points: 1},
	HeightPlane: {
		axes: heightAxes, points: 3, span: 2,
		basis: []matrix{outer(unitZ, unitX), outer(unitZ, unitY)},
		describe: func(m matrix) []Parameter {
			return []Parameter{
				{Name: "tilt_east", Unit: "mm/km", Value: m[2][0] * 1e6},
				{Name: "tilt_north", Unit: "mm/km", Value: m[2][1] * 1e6},
			}
		},
	},
}

const (
	unitGon, unitArcsec, unitFactor = "gon", "arcsec", ""

	gonPerRadian    = 200 / math.Pi
	arcsecPerRadian = 648000 / math.Pi
)

func rotationX(m matrix, name string) Parameter {
	return Parameter{Name: name, Unit: unitGon, Value: math.Atan2(0-m[1][0], m[0][0]) * gonPerRadian}
}

func axisScale(m matrix, axis int, name string) Parameter {
	return Parameter{Name: name, Unit: unitFactor, Value: math.Hypot(m[0][axis], m[1][axis])}
}

// helmertParameters reads m as scale·R₁(rx)·R₂(ry)·R₃(rz), where each R turns
// the position vector. Taking rz from what rx leaves keeps the product right
// at ry = ±90°, where the two turn about the same axis.
func helmertParameters(m matrix) []Parameter {
	m = m.transposed()
	rx := math.Atan2(0-m[2][1], m[2][2])
	rest := m.mul(rotation(vector{rx}))
	return []Parameter{
		{Name: "rx", Unit: unitArcsec, Value: rx * arcsecPerRadian},
		{Name: "ry", Unit: unitArcsec, Value: math.Atan2(rest[2][0], rest[2][2]) * arcsecPerRadian},
		{Name: "rz", Unit: unitArcsec, Value: math.Atan2(rest[0][1], rest[1][1]) * arcsecPerRadian},
		{Name: "scale_ppm", Unit: "ppm", Value: (m[0].length() - 1) * 1e6},
	}
}

// moments holds weighted sums over pairs p, q, reduced to their centroids.
type moments struct {
	weight                float64
	from, to              vector // the centroids
	source, target, mixed matrix // Σw·p·pᵀ, Σw·q·qᵀ and Σw·q·pᵀ
}

func momentsOf(pairs []*pair) moments {
	var s moments
	first := pairs[0]
	for _, p := range pairs {
		w := 1 / (p.sigma * p.sigma)
		s.weight += w
		s.from, s.to = s.from.plus(p.from.minus(first.from).times(w)), s.to.plus(p.to.minus(first.to).times(w))
	}
	s.from, s.to = first.from.plus(s.from.times(1/s.weight)), first.to.plus(s.to.times(1/s.weight))
	for _, p := range pairs {
		from, to := p.from.minus(s.from).times(1/p.sigma), p.to.minus(s.to).times(1/p.sigma)
		s.source, s.target, s.mixed = s.source.plus(outer(from, from)), s.target.plus(outer(to, to)), s.mixed.plus(outer(to, from))
	}
	return s
}

func trace(m matrix) float64 { return m[0][0] + m[1][1] + m[2][2] }

// twoScales solves Affine5. If the source's x axis turns to the direction u,
// the best scales explain (u·a)² + (u·b)² of the target's squares, so u is the
// main axis of the two vectors a and b.
func twoScales(s moments) matrix {
	rootX, rootY := math.Sqrt(s.source[0][0]), math.Sqrt(s.source[1][1])
	a, b := vector{s.mixed[0][0], s.mixed[1][0]}.times(1/rootX), vector{s.mixed[1][1], -s.mixed[0][1]}.times(1/rootY)
	scatter := outer(a, a).plus(outer(b, b))
	sin, cos := math.Sincos(math.Atan2(2*scatter[0][1], scatter[0][0]-scatter[1][1]) / 2)
	u := vector{cos, sin}
	scaleX, scaleY := u.dot(a)/rootX, u.dot(b)/rootY
	return matrix{{cos * scaleX, -sin * scaleY}, {sin * scaleX, cos * scaleY}, unitZ}
}

// similarityInSpace takes the rotation nearest to the mixed moments.
func similarityInSpace(s moments) matrix {
	u, singular, v := decompose(s.mixed)
	sign := math.Copysign(1, u.determinant()*v.determinant())
	turn := u.mul(matrix{unitX, unitY, {2: sign}}).mul(v.transposed())
	return turn.times((singular[0] + singular[1] + sign*singular[2]) / trace(s.source))
}

// decompose returns m = u·diag(singular)·vᵀ, with the singular values falling.
// All are zero if m is not finite.
func decompose(m matrix) (u matrix, singular vector, v matrix) {
	var svd mat.SVD
	dense := mat.NewDense(3, 3, nil)
	for i := range m {
		dense.SetRow(i, m[i][:])
	}
	if !m.finite() || !svd.Factorize(dense, mat.SVDFull) {
		return u, singular, v
	}
	var left, right mat.Dense
	svd.UTo(&left)
	svd.VTo(&right)
	svd.Values(singular[:])
	for i := range m {
		u[i], v[i] = vector(left.RawRowView(i)), vector(right.RawRowView(i))
	}
	return u, singular, v
}

func (f form) derivativesAt(m matrix) []matrix {
	if f.closed != nil {
		return f.derivatives(m)
	}
	return f.basis
}

func (f form) unknowns() int { return len(f.axes) + len(f.derivativesAt(identity)) }

// moved returns a transformation after a step in the unknowns.
func (f form) moved(a affine, step []float64) affine {
	for i, axis := range f.axes {
		a.shift[axis] += step[i]
	}
	step = step[len(f.axes):]
	if f.closed != nil {
		a.linear = f.move(a.linear, step)
	}
	for i, b := range f.basis {
		a.linear = a.linear.plus(b.times(step[i]))
	}
	return a
}

// designRow fills in how the i-th axis at p changes with each unknown.
func (f form) designRow(row []float64, derivatives []matrix, i int, p vector) {
	clear(row)
	row[i] = 1
	for k := range derivatives {
		row[len(f.axes)+k] = derivatives[k][f.axes[i]].dot(p)
	}
}
