package testdata

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// ProjGrid returns the path of a grid of the package proj-data, such as BETA2007.gsb.
func ProjGrid(tb testing.TB, name string) string {
	tb.Helper()
	for _, dir := range append(filepath.SplitList(os.Getenv("PROJ_DATA")), "/usr/share/proj") {
		path := filepath.Join(dir, name)
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	tb.Fatalf("%s is missing: install proj-data, or name its folder in PROJ_DATA", name)
	return ""
}

// CCT runs points through a pipeline with PROJ's cct. A point that PROJ
// refuses comes back as NaN.
func CCT[P ~struct{ X, Y, Z float64 }](tb testing.TB, pipeline string, points []P) []P {
	tb.Helper()
	var input, stderr strings.Builder
	for _, p := range points {
		q := struct{ X, Y, Z float64 }(p)
		fmt.Fprintln(&input, q.X, q.Y, q.Z, 0)
	}
	cmd := exec.CommandContext(tb.Context(), "cct", append([]string{"-d", "13"}, strings.Fields(pipeline)...)...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input.String()), &stderr
	output, err := cmd.Output()
	if err != nil {
		tb.Fatalf("cct %s: %v\n%s", pipeline, err, stderr.String())
	}
	var results []P
	for line := range strings.Lines(string(output)) {
		var q struct{ X, Y, Z float64 }
		if strings.HasPrefix(line, "# Record") {
			q.X, q.Y, q.Z = math.NaN(), math.NaN(), math.NaN()
		} else if _, err := fmt.Sscan(line, &q.X, &q.Y, &q.Z); err != nil {
			continue // the reason for a refusal
		}
		results = append(results, P(q))
	}
	if len(results) != len(points) {
		tb.Fatalf("cct %s gave %d results for %d points\n%s", pipeline, len(results), len(points), stderr.String())
	}
	return results
}
