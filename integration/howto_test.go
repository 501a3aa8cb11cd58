package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func TestFitHowTo(t *testing.T)  { followHowTo(t, "howto-fit.md") }
func TestMoveHowTo(t *testing.T) { followHowTo(t, "howto-move.md") }

// followHowTo runs each SQL block of the page. Where a text block follows, the
// last statement must give its rows.
func followHowTo(t *testing.T, name string) {
	db := servedDatabase(t)
	page, err := os.ReadFile(filepath.Join(fixture.Root(t), "docs", name))
	if err != nil {
		t.Fatal(err)
	}
	surveyor, compared := db.newRole("pgtrans_operator"), 0
	for _, block := range regexp.MustCompile("(?s)```sql\n(.*?)```(?:\\s*```text\n(.*?)```)?").FindAllStringSubmatch(string(page), -1) {
		var got string
		for statement := range strings.SplitSeq(strings.TrimSuffix(block[1], ";\n"), ";\n") {
			got = surveyor.text(statement)
		}
		var rows, warnings []string
		for line := range strings.Lines(block[2]) {
			switch level, text, _ := strings.Cut(strings.TrimSpace(line), ":  "); level {
			case "WARNING", "NOTICE":
				warnings = append(warnings, text)
			case "HINT":
				warnings[len(warnings)-1] += " " + text
			default:
				rows = append(rows, regexp.MustCompile(` *\| *`).ReplaceAllString(strings.TrimSpace(line), "|"))
			}
		}
		if notices := withoutWaits(surveyor.takeNotices()); notices != strings.Join(warnings, "\n") {
			t.Errorf("%s\nwarns:\n%s\nthe page says:\n%s", block[1], notices, strings.Join(warnings, "\n"))
		}
		if len(rows) > 2 { // below psql's heading and rule
			if compared++; strings.ReplaceAll(got, "NULL", "") != strings.Join(rows[2:], "\n") {
				t.Errorf("%s\ngives:\n%s\nthe page says:\n%s", block[1], got, block[2])
			}
		}
	}
	if compared < 4 {
		t.Errorf("only %d results on the page were compared", compared)
	}
}
