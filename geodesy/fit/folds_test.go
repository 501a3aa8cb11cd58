package fit

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

func TestWayBackReturnsTheStartOrFails(t *testing.T) {
	for _, method := range distribute.Methods()[1:] {
		r := rand.New(rand.NewPCG(6, 6))
		var refused, wrong int
		for range 10 {
			source := coordinates{"a": {0, 0}, "b": {100, 0}, "c": {100, 100}, "d": {0, 100}}
			target := coordinates{"a": {0, 0}, "b": {100, 0}, "c": {100, 100}, "d": {0, 100}}
			for i := range 2 + r.IntN(3) {
				x, y := 50+0.3*r.Float64(), 50+0.3*r.Float64()
				source[fmt.Sprint(i)], target[fmt.Sprint(i)] = []float64{x, y}, []float64{x + 0.1*r.NormFloat64(), y + 0.1*r.NormFloat64()}
			}
			fitted := mustFit(t, pointSet(t, 0, source), pointSet(t, 0, target), Options{Model: Translation2, Distribution: method})
			there := localTransformer(t, fitted.Transformation)
			for range 500 {
				start := geodesy.Point{X: 49.9 + 0.5*r.Float64(), Y: 49.9 + 0.5*r.Float64()}
				back, _, err := there.Reverse().Point(through(t, there, start), false)
				if err != nil {
					refused++
				} else if gap(back, start) > 0.001 {
					wrong++
				}
			}
		}
		if t.Logf("%s: %d of 5000 refused", method, refused); wrong > 0 || refused == 0 {
			t.Errorf("%s: %d points came back elsewhere", method, wrong)
		}
	}
}
