package report_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pgtrans/pgtrans/internal/report"
	"github.com/pgtrans/pgtrans/repository"
)

// conversion is a job of which a dozen rows failed.
func conversion() report.Job {
	start := time.Date(2026, 3, 2, 9, 30, 0, 0, time.UTC)
	j := report.Job{
		Job:      repository.Job{ID: 42, Kind: "convert", State: "done", Table: "parcel", TargetColumn: "geom_25832", RowsTotal: 120012, RowsDone: 120012, RowsFailed: 12},
		Database: "cadastre", OrderedBy: "survey", CreatedAt: start, StartedAt: &start, FinishedAt: new(start.Add(4 * time.Second)),
		Conversion: &repository.ConversionReport{
			SourceColumn: "geom", TargetTable: "parcel", ParameterSet: "village", Accuracy: new(0.0214), Heights: "keep",
			Source: &repository.SystemName{SRID: 31466, Name: "DHDN / 3-degree Gauss-Kruger zone 2"}, Target: repository.SystemName{SRID: 25832},
		},
		Rows: &repository.RowSummary{
			Statuses:  map[string]int64{"ok": 112000, "extrapolated": 8000, "failed": 12},
			Residuals: &repository.ResidualSpread{Median: 0.012, P95: 0.031, Max: 0.048, Bounds: []float64{0.01, 0.02, 0.05, 0.1}, Counts: []int64{50000, 45000, 25000, 0, 0}},
		},
		ProblemCount: 12,
	}
	const message = "(5616124.737, 2581981.715) is outside the valid range of SRID 31466: the axes look swapped, and the easting has to come first"
	for i := range 12 {
		j.Problems = append(j.Problems, repository.RowProblem{Key: "DENW22AL0000" + strconv.Itoa(1000+i), Message: message})
	}
	j.Causes = []repository.Cause{{Example: message, Rows: 12}}
	return j
}

func TestJobVerdicts(t *testing.T) {
	t.Parallel()
	now := func(failed int64, statuses map[string]int64) func(*report.Job) {
		return func(j *report.Job) { j.RowsFailed, j.Rows.Statuses = failed, statuses }
	}
	for _, c := range []struct {
		change func(*report.Job)
		level  report.Level
		says   string
	}{
		{func(*report.Job) {}, report.Failed, "12 of 120,012 rows failed"},
		{func(j *report.Job) { j.Rows = nil }, report.Failed, "12 of 120,012 rows failed"},
		{func(j *report.Job) { j.State, j.Error = "failed", "the table was dropped" }, report.Failed, "the table was dropped"},
		{func(j *report.Job) { j.State, j.RowsDone = "cancelled", 500 }, report.Failed, "cancelled after 500 of 120,012"},
		{func(j *report.Job) { j.State = "running" }, report.Caution, "still running"},
		{now(0, map[string]int64{"ok": 5}), report.Passed, "none of its rows failed"},
		{now(12, map[string]int64{"ok": 5}), report.Caution, "failed in the table now: 0"},
		{now(0, map[string]int64{"failed": 2}), report.Failed, "failed in the table now: 2"},
		{now(0, map[string]int64{"pending": 2, "": 1}), report.Caution, "without a result: 3"},
		{now(0, map[string]int64{"extrapolated": 2}), report.Caution, "less certain: 2"},
	} {
		j := conversion()
		c.change(&j)
		if v := document(t, j, report.English).Verdict; v.Level != c.level || !strings.Contains(fmt.Sprint(v), c.says) {
			t.Errorf("got %v, want %v and %q", v, c.level, c.says)
		}
	}
}
