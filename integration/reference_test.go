package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// TestPagesRunInPsql feeds the SQL of a page to psql, as a reader would.
func TestPagesRunInPsql(t *testing.T) {
	t.Parallel()
	for page, fragments := range map[string][]string{
		"README.md":   {"POLYGON((601920", "|ok|", "column|public.parcel.geom|1|31256|at_bev|1.5"},
		"docs/sql.md": {"pending", "done|1|1|0", "P1|"},
	} {
		text, err := os.ReadFile(filepath.Join(fixture.Root(t), page))
		if err != nil {
			t.Fatal(err)
		}
		var script strings.Builder
		for _, block := range regexp.MustCompile("(?s)```sql\n(.*?)```").FindAllSubmatch(text, -1) {
			script.Write(block[1])
		}
		db := cloneDatabase(t, cluster, pgtransTemplate)
		db.serve()
		psql := cluster.Command(t.Context(), cluster.Bin("psql"), "-XAt", "-v", "ON_ERROR_STOP=1", db.newRole("pgtrans_operator").url)
		psql.Stdin = strings.NewReader(script.String())
		out, err := psql.CombinedOutput()
		if err != nil || strings.Contains(string(out), "WARNING") {
			t.Errorf("%s: %v\n%s", page, err, out)
		}
		wantText(t, string(out), fragments...)
	}
}
