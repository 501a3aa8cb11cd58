package block_test

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/pgtrans/pgtrans/geodesy/block"
	"github.com/pgtrans/pgtrans/geodesy/internal/space"
)

// flight describes a simulated block of strips. Each model is 900 m by 1800 m
// and has points at its corners and in the middle of its long sides.
type flight struct {
	strips, length int
	noise          float64 // in units of the sigmas
	relief         float64 // metres
	scatter        float64 // of the points about their regular places, in metres
	doubled        bool    // two points at each place
	noCentres      bool
	split          bool // plan and height control are different points
	transformation block.Transformation
}

type simulation struct {
	models   []block.Model
	control  []block.Control
	options  block.Options
	truth    map[string]space.Vec
	matrices []space.Mat
}

func normal(random *rand.Rand, sigma space.Vec) space.Vec {
	return space.Vec{sigma[0] * random.NormFloat64(), sigma[1] * random.NormFloat64(), sigma[2] * random.NormFloat64()}
}

func (f flight) plane() bool { return f.transformation != "" && f.transformation != block.Helmert7 }

func (f flight) simulate(random *rand.Rand) *simulation {
	s := &simulation{truth: map[string]space.Vec{}, options: block.Options{Transformation: f.transformation, Sigma: [3]float64{0.1, 0.1, 0.15}}}
	corner := space.Vec{32_460_000, 5_720_000, 150}
	spots := map[[2]int][]string{}
	for column := range f.length + 1 {
		for row := range 2*f.strips + 1 {
			for _, twin := range []string{"a", "b"} {
				if twin == "b" && !f.doubled {
					continue
				}
				name := fmt.Sprintf("%d/%d%s", column, row, twin)
				s.truth[name] = corner.Add(space.Vec{900 * float64(column), 900 * float64(row)}).Add(normal(random, space.Vec{f.scatter, f.scatter, f.relief}))
				spots[[2]int{column, row}] = append(spots[[2]int{column, row}], name)
				f.addControl(s, random, name, column, row)
			}
			if row%2 == 1 && !f.noCentres && !f.plane() {
				name := fmt.Sprintf("centre %d/%d", column, row)
				s.truth[name] = corner.Add(space.Vec{900 * float64(column), 900 * float64(row), 1500})
				spots[[2]int{column, row}] = append(spots[[2]int{column, row}], name)
				s.options.Centres = append(s.options.Centres, name)
			}
		}
	}
	for strip := range f.strips {
		for column := range f.length {
			var held []string
			for k := range 6 {
				held = append(held, spots[[2]int{column + k%2, 2*strip + k/2}]...)
			}
			f.addModel(s, random, fmt.Sprintf("model %d/%d", strip, column), held)
		}
	}
	return s
}

// addControl puts plan control around the edge and height control in chains
// across the strips.
func (f flight) addControl(s *simulation, random *rand.Rand, name string, column, row int) {
	chain := row%2 == 0 && (column%4 == 0 || column == f.length)
	edge := column == 0 || column == f.length || row == 0 || row == 2*f.strips
	var sigma space.Vec
	if chain {
		sigma[2] = 0.05
	}
	if !f.split && chain && edge || f.split && row%2 == 1 && edge {
		sigma[0], sigma[1] = 0.05, 0.05
	}
	if sigma != (space.Vec{}) {
		at := s.truth[name].Add(normal(random, sigma.Scale(f.noise)))
		s.control = append(s.control, block.Control{Name: name, Position: at.Point(), Sigma: sigma})
	}
}

func (f flight) addModel(s *simulation, random *rand.Rand, name string, held []string) {
	turn := normal(random, space.Vec{2, 2, 2})
	if f.plane() {
		turn[0], turn[1] = 0, 0
	}
	scale := math.Exp(2 * random.NormFloat64())
	inverse := space.Rotation(turn).Scale(1 / scale)
	s.matrices = append(s.matrices, space.Rotation(turn).Transpose().Scale(scale))
	if f.transformation == block.Affine6 {
		inverse = inverse.Mul(space.Mat{{1.01, 0.004, 0}, {0, 0.995, 0}, {0, 0, 1}})
	}
	frame := space.Affine{From: s.truth[held[0]], To: normal(random, space.Vec{100, 100, 100}), M: inverse}
	m := block.Model{Name: name}
	for _, point := range held {
		at := s.truth[point].Add(normal(random, space.Vec(s.options.Sigma).Scale(f.noise)))
		m.Points = append(m.Points, block.Point{Name: point, Position: frame.Apply(at).Point()})
	}
	s.models = append(s.models, m)
}
