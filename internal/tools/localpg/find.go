package localpg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

// minVersion is the oldest major version of PostgreSQL that pgtrans supports.
const minVersion = 14

// ErrNotInstalled is wrapped by the error of Start when the machine has no
// usable PostgreSQL with PostGIS. The message says what to install.
var ErrNotInstalled = errors.New("no PostgreSQL server with PostGIS is installed")

const installAdvice = `Install PostgreSQL 14 or newer and PostGIS 3.1 or newer:
  Debian, Ubuntu   sudo apt-get install postgresql postgresql-postgis
  Fedora           sudo dnf install postgresql-server postgis
  macOS            brew install postgis
If they are installed elsewhere, put the folder that holds initdb on PATH`

type installation struct {
	binDir  string
	version int
}

// binDirs lists the folders that may hold a server. Those that the user chose
// come first and so win among equal versions.
func binDirs(ctx context.Context) []string {
	var dirs []string
	if path, err := exec.LookPath("initdb"); err == nil {
		if path, err = filepath.EvalSymlinks(path); err == nil {
			dirs = append(dirs, filepath.Dir(path))
		}
	}
	if dir := output(ctx, "pg_config", "--bindir"); dir != "" {
		dirs = append(dirs, dir)
	}
	for _, pattern := range []string{
		"/usr/lib/postgresql/*/bin",
		"/usr/pgsql-*/bin",
		"/opt/homebrew/opt/postgresql@*/bin",
		"/usr/local/opt/postgresql@*/bin",
	} {
		matches, _ := filepath.Glob(pattern) // fails only on a malformed pattern
		dirs = append(dirs, matches...)
	}
	return dirs
}

var versionPattern = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// newest picks the newest server in dirs that has PostGIS.
func newest(ctx context.Context, dirs []string) (installation, error) {
	var best installation
	var rejected strings.Builder
	seen := map[string]bool{}
	for _, dir := range dirs {
		if seen[dir] {
			continue
		}
		seen[dir] = true
		match := versionPattern.FindStringSubmatch(output(ctx, filepath.Join(dir, "postgres"), "--version"))
		if match == nil {
			continue
		}
		version, _ := strconv.Atoi(match[1]) // the pattern admits only digits
		switch {
		case version < minVersion:
			fmt.Fprintf(&rejected, "; PostgreSQL %d in %s is too old", version, dir)
		case !hasPostGIS(ctx, dir):
			fmt.Fprintf(&rejected, "; PostgreSQL %d in %s has no PostGIS", version, dir)
		case version > best.version:
			best = installation{binDir: dir, version: version}
		}
	}
	if err := ctx.Err(); err != nil {
		return installation{}, err
	}
	if best.version == 0 {
		return installation{}, fmt.Errorf("%w%s.\n%s", ErrNotInstalled, rejected.String(), installAdvice)
	}
	return best, nil
}

func hasPostGIS(ctx context.Context, binDir string) bool {
	// Some distributions ship pg_config only with the development files.
	prefix := filepath.Dir(binDir)
	shareDirs := []string{
		filepath.Join(prefix, "share"),
		filepath.Join(prefix, "share", "pgsql"),
		filepath.Join(prefix, "share", "postgresql"),
	}
	if version, ok := strings.CutPrefix(prefix, "/usr/lib/postgresql/"); ok {
		shareDirs = append(shareDirs, filepath.Join("/usr/share/postgresql", version))
	}
	if dir := output(ctx, filepath.Join(binDir, "pg_config"), "--sharedir"); dir != "" {
		shareDirs = []string{dir}
	}
	for _, dir := range shareDirs {
		if _, err := os.Stat(filepath.Join(dir, "extension", "postgis.control")); err == nil {
			return true
		}
	}
	return false
}

// output returns what a program prints, or "" if it is missing or fails.
func output(ctx context.Context, program, arg string) string {
	cmd := exec.CommandContext(ctx, program, arg)
	cmd.Env = Environ()
	out, err := cmd.Output()
	if err != nil {
		return ""
	}
	return strings.TrimSpace(string(out))
}

// Environ returns the environment without the variables that could point a
// program at another database: DATABASE_URL and all that start with PG.
func Environ() []string {
	var env []string
	for _, entry := range os.Environ() {
		if !strings.HasPrefix(entry, "PG") && !strings.HasPrefix(entry, "DATABASE_URL=") {
			env = append(env, entry)
		}
	}
	return env
}
