// Package distbench times the distribution of residuals on one core, against
// the plain sum over all control points.
package distbench

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

const (
	// ControlPoints are spread at random over a square of 10 km, with
	// residuals of 3 cm per axis.
	ControlPoints = 2000
	side          = 10_000.0
	residual      = 0.03

	// Tolerance is how far the two ways may differ, in metres.
	Tolerance = 1e-5

	// The direct sum takes the same time everywhere, so a sample is enough.
	directSample = 20_000
)

// Row compares the two ways for one method and one kind of work.
type Row struct {
	Method distribute.Method
	// Work says how the vertices lie.
	Work string
	// Direct, Cold and Warm are median nanoseconds per vertex: of the direct
	// sum, of a new Field that builds its tiles on the way, and of a used one.
	Direct, Cold, Warm float64
	// Difference is the largest distance between the two results, in metres.
	Difference float64
}

// Run times 1/s² and multiquadric, on parcels and on scattered points. The two
// ways alternate for a number of rounds of about two seconds in all. It fails
// if their results differ by more than Tolerance.
func Run(ctx context.Context, rounds int) ([]Row, error) {
	random := rand.New(rand.NewPCG(2000, 1))
	points, residuals := scattered(random, ControlPoints), make([]distribute.Vector, ControlPoints)
	for i := range residuals {
		residuals[i] = distribute.Vector{residual * random.NormFloat64(), residual * random.NormFloat64()}
	}
	works := []struct {
		name     string
		vertices []distribute.Position
	}{
		{"200,000 parcels of 25 vertices", parcels(random, 200_000, 25)},
		{"100,000 scattered points", scattered(random, 100_000)},
	}
	var rows []Row
	for _, method := range []distribute.Method{distribute.IDW2, distribute.Multiquadric} {
		solver, err := distribute.NewSolver(ctx, method, points)
		if err != nil {
			return nil, err
		}
		spec := solver.Spec(residuals)
		for _, work := range works {
			row, err := compare(ctx, spec, work.vertices, max(1, rounds))
			if err != nil {
				return nil, fmt.Errorf("%s on %s: %w", method, work.name, err)
			}
			row.Work = work.name
			rows = append(rows, row)
		}
	}
	return rows, nil
}

func compare(ctx context.Context, spec distribute.Spec, vertices []distribute.Position, rounds int) (Row, error) {
	stride := max(1, len(vertices)/directSample)
	want := make([]distribute.Vector, len(vertices)/stride)
	sum := map[distribute.Method]func(*distribute.Spec, distribute.Position) distribute.Vector{
		distribute.IDW2: directIDW2, distribute.Multiquadric: directMultiquadric,
	}[spec.Method]
	row := Row{Method: spec.Method}
	var direct, cold, warm []float64
	for range rounds {
		if err := ctx.Err(); err != nil {
			return row, err
		}
		start := time.Now()
		for i := range want {
			want[i] = sum(&spec, vertices[i*stride])
		}
		direct = append(direct, perVertex(start, len(want)))

		start = time.Now()
		field, err := distribute.New(spec)
		if err != nil {
			return row, err
		}
		for _, times := range []*[]float64{&cold, &warm} {
			for _, p := range vertices {
				field.At(p)
			}
			*times, start = append(*times, perVertex(start, len(vertices))), time.Now()
		}
		for i, w := range want {
			got := field.At(vertices[i*stride])
			row.Difference = max(row.Difference, math.Hypot(got[0]-w[0], got[1]-w[1]))
		}
		if within := row.Difference <= Tolerance; !within {
			return row, fmt.Errorf("the results differ by %g m", row.Difference)
		}
	}
	row.Direct, row.Cold, row.Warm = median(direct), median(cold), median(warm)
	return row, nil
}

func perVertex(start time.Time, n int) float64 { return float64(time.Since(start)) / float64(n) }

func median(values []float64) float64 {
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}

// The baselines do the least that a plane fit needs: two components, and no
// test for a vertex on a control point.

func directIDW2(spec *distribute.Spec, p distribute.Position) distribute.Vector {
	var east, north, weights float64
	values := spec.Values[:len(spec.Points)]
	for i := range spec.Points {
		dx, dy := spec.Points[i][0]-p[0], spec.Points[i][1]-p[1]
		w := 1 / (dx*dx + dy*dy)
		east, north, weights = east+w*values[i][0], north+w*values[i][1], weights+w
	}
	return distribute.Vector{east / weights, north / weights}
}

func directMultiquadric(spec *distribute.Spec, p distribute.Position) distribute.Vector {
	var east, north float64
	values := spec.Values[:len(spec.Points)]
	for i := range spec.Points {
		dx, dy := spec.Points[i][0]-p[0], spec.Points[i][1]-p[1]
		s := math.Sqrt(dx*dx + dy*dy)
		east, north = east+s*values[i][0], north+s*values[i][1]
	}
	return distribute.Vector{east, north}
}

func scattered(random *rand.Rand, n int) []distribute.Position {
	points := make([]distribute.Position, n)
	for i := range points {
		points[i] = distribute.Position{side * random.Float64(), side * random.Float64()}
	}
	return points
}

// parcels returns rings 20 m across, in no spatial order.
func parcels(random *rand.Rand, n, vertices int) []distribute.Position {
	points := make([]distribute.Position, 0, n*vertices)
	for _, centre := range scattered(random, n) {
		for k := range vertices {
			sin, cos := math.Sincos(2 * math.Pi * float64(k) / float64(vertices))
			points = append(points, distribute.Position{centre[0] + 10*cos, centre[1] + 10*sin})
		}
	}
	return points
}
