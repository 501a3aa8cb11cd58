package integration

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func TestSQLPage(t *testing.T) {
	user := servedDatabase(t).newRole("pgtrans_operator")
	user.followReference(t, "sql.md", 3)
	user.want("SELECT count(*) FROM pgtrans.finding", "0")
	user.eventually("SELECT name, status FROM pgtrans.point", "P1|ok")
}

func TestSetsPage(t *testing.T) {
	newDatabase(t).newRole("pgtrans_operator").followReference(t, "sets.md", 3)
}

// firstCells returns the code spans in the first column of the tables in a text.
func firstCells(text string) (spans []string) {
	code := regexp.MustCompile("`([^`]+)`")
	for _, cell := range regexp.MustCompile(`(?m)^\|[^|]*`).FindAllString(text, -1) {
		for _, span := range code.FindAllStringSubmatch(cell, -1) {
			spans = append(spans, span[1])
		}
	}
	return spans
}

func TestPagesListTheRealColumns(t *testing.T) {
	db := newDatabase(t)
	for table, page := range map[string]string{"job": "docs/sql.md", "parameter_set": "docs/sets.md"} {
		_, section, _ := strings.Cut(readPage(t, page), "# The table `"+table+"`\n")
		section, _, _ = strings.Cut(section, "\n#")
		db.want("SELECT attname FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY 1",
			strings.Join(slices.Sorted(slices.Values(firstCells(section))), "\n"), "pgtrans."+table)
	}
}

// An ellipsis in a quoted message stands for what varies.
func TestTroubleshootingQuotesRealMessages(t *testing.T) {
	t.Parallel()
	var source strings.Builder
	for _, folder := range []string{"cmd", "geodesy", "internal/daemon", "repository", "sqlfuncs"} {
		err := filepath.WalkDir(filepath.Join(fixture.Root(t), folder), func(file string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && !strings.HasSuffix(file, "_test.go") {
				source.WriteString(loadFile(t, file))
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	messages := firstCells(readPage(t, "docs/troubleshooting.md"))
	if len(messages) == 0 {
		t.Fatal("the page quotes no message")
	}
	for _, message := range messages {
		for part := range strings.SplitSeq(message, "…") {
			if !strings.Contains(source.String(), strings.TrimSpace(part)) {
				t.Errorf("the code has no %q, of the message %q", part, message)
			}
		}
	}
}

var fencedBlock = regexp.MustCompile("(?s)```.*?```")

// anchors returns the anchors that GitHub gives to the headings of a page.
func anchors(page string) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN_ -]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(fencedBlock.ReplaceAllString(page, ""), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestLinksOfTheManualResolve(t *testing.T) {
	t.Parallel()
	root := os.DirFS(fixture.Root(t))
	pages, _ := fs.Glob(root, "docs/*.md")
	readme := readPage(t, "README.md")
	for _, page := range pages {
		if !strings.Contains(readme, "("+page+")") {
			t.Errorf("the README does not link to %s", page)
		}
	}
	link := regexp.MustCompile(`(?:\]\(|src=")([^)"#:]*)(?:#([^)"]*))?[)"]`)
	for _, page := range append(pages, "README.md") {
		for _, found := range link.FindAllStringSubmatch(fencedBlock.ReplaceAllString(readPage(t, page), ""), -1) {
			target, anchor := page, found[2]
			if found[1] != "" {
				target = path.Join(path.Dir(page), found[1])
			}
			if _, err := fs.Stat(root, target); err != nil {
				t.Errorf("%s links to %s, which is not there", page, target)
			} else if anchor != "" && !slices.Contains(anchors(readPage(t, target)), anchor) {
				t.Errorf("%s links to %s#%s, and there is no such heading", page, target, anchor)
			}
		}
	}
}
