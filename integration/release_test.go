package integration

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// releases are the released commits.
var releases = []string{"f67f5390e083042dfa3e286ee043982a97ea685c"}

// release is a released commit, built.
type release struct{ source, binary string }

// builds holds, for each commit, a function that builds it on the first call.
var builds sync.Map

// forEachRelease runs a test against every release, in parallel.
func forEachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	for _, commit := range releases {
		t.Run(commit[:7], func(t *testing.T) {
			t.Parallel()
			root := fixture.Root(t)
			if _, err := tool(root, "git", "cat-file", "-e", commit); err != nil {
				stop := t.Skipf
				if os.Getenv("CI") != "" {
					stop = t.Fatalf
				}
				stop("this test needs the git history with the release %.7s (git fetch --unshallow): %v", commit, err)
			}
			build, _ := builds.LoadOrStore(commit, sync.OnceValues(func() (release, error) { return buildRelease(root, commit) }))
			r, err := build.(func() (release, error))()
			if err != nil {
				t.Fatal(err)
			}
			test(t, r)
		})
	}
}

// buildRelease builds beside today's binary, so that TestMain removes both.
func buildRelease(root, commit string) (release, error) {
	dir := filepath.Dir(binary)
	r := release{source: filepath.Join(dir, commit), binary: filepath.Join(dir, commit, "pgtransd")}
	archive := r.source + ".tar"
	if _, err := tool(root, "git", "archive", "--prefix", commit+"/", "-o", archive, commit); err != nil {
		return r, err
	}
	if _, err := tool(dir, "tar", "-xf", archive); err != nil {
		return r, err
	}
	_, err := tool(r.source, "go", "build", "-o", r.binary, "./cmd/pgtransd")
	return r, err
}

// toolEnviron builds as `make build` does. With -trimpath, Go's cache serves a release in any temporary folder.
func toolEnviron() []string {
	return append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false", "GOWORK=off")
}

// tool runs a program in a folder and returns its standard output.
func tool(dir, name string, args ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(context.Background(), name, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, toolEnviron(), &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return string(out), nil
}

// installedBy returns a new database in which an ordinary role has run a binary's migrate, and that role's session.
func installedBy(t *testing.T, program string) (db *database, owner *session) {
	t.Helper()
	db = cloneDatabase(t, cluster, postgisTemplate)
	owner = db.newRole()
	db.exec("GRANT CREATE ON DATABASE " + db.name + " TO " + owner.role)
	owner.cliOf(program, "migrate")
	return db, owner
}

// list returns the rows of a query that gives one text.
func (s *session) list(sql string) []string {
	s.t.Helper()
	return value[[]string](s, "SELECT ARRAY("+sql+")")
}
