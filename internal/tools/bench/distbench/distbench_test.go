package distbench

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

func TestBaselinesAgreeWithTheField(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	points, residuals := scattered(random, 100), make([]distribute.Vector, 100)
	for i := range residuals {
		residuals[i] = distribute.Vector{random.Float64(), random.Float64()}
	}
	for _, method := range []distribute.Method{distribute.IDW2, distribute.Multiquadric} {
		solver, err := distribute.NewSolver(t.Context(), method, points)
		if err != nil {
			t.Fatal(err)
		}
		row, err := compare(t.Context(), solver.Spec(residuals), parcels(random, 50, 5), 2)
		if err != nil || row.Direct <= 0 || row.Cold <= 0 || row.Warm <= 0 {
			t.Errorf("%s: %+v, %v", method, row, err)
		}
		// On a control point the baseline for 1/s² divides by zero.
		if _, err := compare(t.Context(), solver.Spec(residuals), points, 1); method == distribute.IDW2 && (err == nil || !strings.Contains(err.Error(), "differ")) {
			t.Errorf("a wrong result gave %v", err)
		}
	}
}

func BenchmarkRun(b *testing.B) {
	for b.Loop() {
		rows, err := Run(b.Context(), 5)
		if err != nil {
			b.Fatal(err)
		}
		for _, r := range rows {
			b.Logf("%-12s %-30s direct %.0f ns, cold %.1f ns (%.0f×), warm %.1f ns (%.0f×), apart %.4f mm",
				r.Method, r.Work, r.Direct, r.Cold, r.Direct/r.Cold, r.Warm, r.Direct/r.Warm, 1000*r.Difference)
		}
	}
}
