package geodesy

import (
	"math"
	"testing"
)

// rings returns n rings of 25 vertices and 30 m radius, or n single points.
func rings(centres []Point, vertices int, radius float64) []float64 {
	var flat []float64
	for _, c := range centres {
		for k := range vertices {
			sin, cos := math.Sincos(float64(k) * 2 * math.Pi / 24)
			flat = append(flat, c.X+radius*cos, c.Y+radius*sin)
		}
	}
	return flat
}

// benchmarkRuns calls Transform once for each run of vertices, as the daemon does.
func benchmarkRuns(b *testing.B, next func() *Transformer, source []float64, vertices int) {
	b.Helper()
	run := make([]float64, 2*vertices)
	for b.Loop() {
		t := next()
		for i := 0; i < len(source); i += len(run) {
			copy(run, source[i:])
			if _, err := t.Transform(run, XY); err != nil {
				b.Fatal(err)
			}
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(source)/2), "ns/vertex")
}

func BenchmarkGaussKruegerToUTM(b *testing.B) {
	c := chains[0]
	fast, exact := c.transformer(b, false), c.transformer(b, true)
	parcels, points := rings(c.points(b, 4000), 25, 30), flatten(c.points(b, 100000), XY)
	b.Run("rings", func(b *testing.B) { benchmarkRuns(b, func() *Transformer { return fast }, parcels, 25) })
	b.Run("points", func(b *testing.B) { benchmarkRuns(b, func() *Transformer { return fast }, points, 1) })
	b.Run("points_cold", func(b *testing.B) {
		benchmarkRuns(b, func() *Transformer { return c.transformer(b, false) }, points, 1)
	})
	b.Run("points_exact", func(b *testing.B) { benchmarkRuns(b, func() *Transformer { return exact }, points, 1) })
}

func BenchmarkMiss(b *testing.B) {
	t, start := chains[0].transformer(b, false), Point{X: 2950, Y: 341000}
	result := apply(b, t, start)
	for b.Loop() {
		if _, err := t.Miss(start, result, false); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkExactPath(b *testing.B) {
	for _, c := range chains {
		b.Run(c.String(), func(b *testing.B) {
			t := c.transformer(b, true)
			benchmarkRuns(b, func() *Transformer { return t }, flatten(c.points(b, 1000), XY), 25)
		})
	}
}
