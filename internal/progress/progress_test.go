package progress

import (
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/repository"
)

func drawn(columns int, rowsDone ...int64) string {
	var out strings.Builder
	b := &bar{out: &out, columns: columns}
	for _, n := range rowsDone {
		b.draw(repository.Job{State: "running", RowsTotal: 2000, RowsDone: n, RowsPerSecond: 10})
	}
	b.draw(repository.Job{State: "done", RowsTotal: 2000, RowsDone: 2000, RowsFailed: 3})
	b.finish()
	return out.String()
}

func TestALogGetsFewLinesAndNoControlCodes(t *testing.T) {
	const want = `[############------------]  50%  1,000 of 2,000 rows, 1m41s left
[#######################-]  99%  2,000 of 2,000 rows
[########################] 100%  2,000 of 2,000 rows, 3 failed
`
	if got := drawn(0, 0, 10, 1000, 1010, 1020, 2000); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestATerminalGetsOneLineThatFits(t *testing.T) {
	const want = "\r[######------------------]  25%\x1b[K\r[########################] 100%\x1b[K\n"
	if got := drawn(32, 500); got != want {
		t.Errorf("got %q", got)
	}
}
