package corebench

import (
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func TestBothSidesAgree(t *testing.T) {
	results, err := Run(t.Context(), Config{Vertices: 5000, Runs: 1, BeTA2007: fixture.ProjGrid(t, "BETA2007.gsb")})
	if err != nil || len(results) != 7 {
		t.Fatalf("%d results, error %v", len(results), err)
	}
	for i, r := range results {
		// The last three are affine on both sides, and may agree to the bit.
		if r.Ours <= 0 || r.PROJ <= 0 || r.Difference == 0 && i < 4 {
			t.Errorf("%+v cannot have been measured", r)
		}
	}
}

// Run this with -benchtime 1x.
func BenchmarkAgainstPROJ(b *testing.B) {
	for b.Loop() {
		results, err := Run(b.Context(), Config{Vertices: 1e6, Runs: 5, BeTA2007: fixture.ProjGrid(b, "BETA2007.gsb")})
		if err != nil {
			b.Fatal(err)
		}
		for _, r := range results {
			b.Logf("%-48s %6.1f ns, PROJ %5.0f ns, %5.1f×, differing by %.1g m", r.Name, r.Ours, r.PROJ, r.Ratio(), r.Difference)
		}
	}
}
