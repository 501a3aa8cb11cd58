package homogenise

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

func usage() (cpu time.Duration, peakMB float64) {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u)
	return time.Duration(u.Utime.Nano() + u.Stime.Nano()), float64(u.Maxrss) * 1024 / 1e6
}

// BenchmarkTown covers all from the features to the corrections. The peak is the process's, so the sizes rise.
func BenchmarkTown(b *testing.B) {
	for _, blocks := range []int{42, 134} {
		b.Run(fmt.Sprint(blocks), func(b *testing.B) {
			start, _ := usage()
			for b.Loop() {
				m := new(Map)
				town(blocks, 1, func(feature ...Path) { must(0, m.Add(feature...)) })
				results := transformed(m, bend(b, m, distribute.TIN, 401, 0.02))
				r := must(must(m.Survey(b.Context(), usual)).Adjust(b.Context(), results, 0.25))
				b.ReportMetric(float64(m.Len()), "vertices")
				b.ReportMetric(float64(len(r.Before.Defects)), "defects")
				b.ReportMetric(float64(len(r.After.Defects)), "conflicts")
			}
			cpu, peak := usage()
			b.ReportMetric((cpu-start).Seconds()/float64(b.N), "cpu-s/op")
			b.ReportMetric(peak, "peak-MB")
		})
	}
}
