package integration

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

var (
	// pageBlock is a block of commands, and the block with its output if one follows.
	pageBlock = regexp.MustCompile("(?s)```(sh|sql)\n(.*?)```(?:\\s*```text\n(.*?)```)?")
	// setupLine builds or installs pgtrans, or names the reader's own database. The tests have done that.
	setupLine = regexp.MustCompile(`(?m)^(make |sudo |export DATABASE_URL=).*\n`)
	serveLine = regexp.MustCompile(`(?m)^pgtransd serve\b.*\n`)

	serverMessage = regexp.MustCompile(`^(NOTICE|WARNING|DETAIL|HINT): `)
	jobNumber     = regexp.MustCompile(`(job|job_id =) \d+`)
)

// readPage returns a page of the manual, by its path from the repository's root.
func readPage(t *testing.T, page string) string {
	t.Helper()
	return loadFile(t, filepath.Join(fixture.Root(t), page))
}

// follow runs the sh and sql blocks of a page in dir, as a reader with the session's role would, and returns how many
// printed results it has compared. A text block must be the end of the output before it, and must show every warning.
func (s *session) follow(page, dir string) (compared int) {
	s.t.Helper()
	for _, block := range pageBlock.FindAllStringSubmatch(page, -1) {
		script := block[2]
		var stdout, stderr string
		if block[1] == "sql" {
			stdout, stderr = s.typed(dir, script, cluster.Bin("psql"), "-Xq", "-P", "footer=off", "-v", "ON_ERROR_STOP=1")
		} else {
			stdout, stderr = s.typed(dir, serveLine.ReplaceAllString(setupLine.ReplaceAllString(script, ""), ""), "sh", "-e")
			if serveLine.MatchString(script) {
				serveAt(s.t, s.url)
			}
		}
		printed, told, shown := outputLines(stdout), outputLines(stderr), outputLines(block[3])
		rows := slices.DeleteFunc(slices.Clone(shown), serverMessage.MatchString)
		invented := func(line string) bool { return serverMessage.MatchString(line) && !slices.Contains(told, line) }
		hidden := func(line string) bool { return strings.HasPrefix(line, "WARNING") && !slices.Contains(shown, line) }
		if !slices.Equal(printed[max(0, len(printed)-len(rows)):], rows) || slices.ContainsFunc(shown, invented) || slices.ContainsFunc(told, hidden) {
			s.t.Errorf("%s\ngives:\n%s%s\nthe page says:\n%s", script, stderr, stdout, block[3])
		}
		if len(shown) > 0 {
			compared++
		}
	}
	return compared
}

// typed feeds a script to a program that finds pgtransd and the session's database. It must succeed.
func (s *session) typed(dir, script, program string, args ...string) (stdout, stderr string) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), 3*patience)
	defer cancel()
	config := s.conn.Config()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(localpg.Environ(), "GORACE=atexit_sleep_ms=0", "PATH="+filepath.Dir(binary)+string(os.PathListSeparator)+os.Getenv("PATH"),
		"DATABASE_URL="+s.url, "PGHOST="+config.Host, "PGPORT="+strconv.Itoa(int(config.Port)), "PGUSER="+config.User, "PGDATABASE="+config.Database)
	var out, errs strings.Builder
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = dir, strings.NewReader(script), &out, &errs
	if err := cmd.Run(); err != nil {
		s.t.Fatalf("%s\n%v\n%s%s", script, err, &out, &errs)
	}
	return out.String(), errs.String()
}

// outputLines leaves out what a reader would not compare: padding, psql's rules and the numbers of jobs.
func outputLines(text string) (lines []string) {
	for line := range strings.Lines(jobNumber.ReplaceAllString(text, "$1 N")) {
		if line = strings.Join(strings.Fields(line), " "); strings.Trim(line, "-+") != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

// followReference runs a reference page that shows at least so many results.
func (s *session) followReference(t *testing.T, name string, results int) {
	t.Helper()
	if compared := s.follow(readPage(t, "docs/"+name), t.TempDir()); compared < results {
		t.Errorf("only %d results on %s were compared", compared, name)
	}
}
