package survey_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"syscall"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// BenchmarkPlaneNetwork finds its own starting values. Run one size in a
// process, since the memory is the peak of the process.
func BenchmarkPlaneNetwork(b *testing.B) {
	for _, size := range [][2]int{{100, 50}, {250, 200}, {400, 400}} {
		b.Run(fmt.Sprint(size[0]*size[1], "_points"), func(b *testing.B) {
			f := lattice(size[0], size[1], survey.Fixed, rand.New(rand.NewPCG(7, 7)))
			var before, after syscall.Rusage
			_ = syscall.Getrusage(syscall.RUSAGE_SELF, &before)
			for b.Loop() {
				if r := f.adjust(b, survey.Options{}); math.Abs(r.Summary.S0-1) > 0.02 || f.largestError(r) > 0.05 {
					b.Fatalf("s0 is %v, and the largest error %v m", r.Summary.S0, f.largestError(r))
				}
			}
			_ = syscall.Getrusage(syscall.RUSAGE_SELF, &after)
			b.ReportMetric(float64(after.Utime.Nano()+after.Stime.Nano()-before.Utime.Nano()-before.Stime.Nano())/1e9/float64(b.N), "cpu-s/op")
			b.ReportMetric(float64(after.Maxrss)/1024, "peak-MiB")
		})
	}
}

func BenchmarkRefusalOfLoosePoints(b *testing.B) {
	f := village("A", "B").measure(distance, "A", "B")
	for i := range 20_000 {
		f.add(survey.Observation{Kind: distance, From: "A", To: fmt.Sprint(i), Value: 10})
	}
	for b.Loop() {
		if _, err := survey.Adjust(b.Context(), f.Network, survey.Options{}); err == nil {
			b.Fatal("one distance locates a point")
		}
	}
}
