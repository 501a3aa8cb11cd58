//go:build unix

package localpg

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// TestMain lets the test binary stand in for a program that owns a cluster.
func TestMain(m *testing.M) {
	mode := os.Getenv("LOCALPG_TEST_OWNER")
	if mode == "" {
		os.Exit(m.Run())
	}
	c, err := Start(context.Background(), Options{})
	removal := ""
	if err == nil && mode == "keep" {
		removal, err = c.Keep()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	fmt.Printf("%s\t%s\n", c.SocketDir, removal)
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func query(t *testing.T, c *Cluster, sql string) string {
	t.Helper()
	psql := c.Command(t.Context(), c.Bin("psql"), "-XAtq", "-c", sql, c.URL(Superuser, "postgres"))
	out, err := psql.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", sql, err, out)
	}
	return strings.TrimSpace(string(out))
}

// openFolder is like t.TempDir, but the server's user can enter it.
func openFolder(t *testing.T, pattern string) string {
	t.Helper()
	dir, err := os.MkdirTemp("/tmp", pattern) //nolint:usetesting // see above
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if err := os.Chmod(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestLifeOfACluster(t *testing.T) {
	t.Parallel()
	c, err := Start(t.Context(), Options{
		Dir:      openFolder(t, "it's a+b "),
		Settings: map[string]string{"work_mem": "7MB", "test.text": `it's \ here`, "listen_addresses": "localhost"},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Remove() })

	for setting, want := range map[string]string{
		"work_mem": "7MB", "test.text": `it's \ here`, "listen_addresses": "",
		"fsync": "on", "synchronous_commit": "on", "full_page_writes": "on", "server_encoding": "UTF8",
	} {
		if got := query(t, c, "SHOW "+setting); got != want {
			t.Errorf("%s is %q, want %q", setting, got, want)
		}
	}
	if got := query(t, c, "SELECT count(*) FROM pg_available_extensions WHERE name = 'postgis'"); got != "1" {
		t.Error("PostGIS is not available")
	}
	if info, err := os.Stat(c.SocketDir); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the folder is open to others: %v, %v", info, err)
	}

	conn, err := pgx.Connect(t.Context(), c.URL(Superuser, "postgres"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	if _, err := conn.Exec(t.Context(), "CREATE TABLE kept AS SELECT 42 AS n"); err != nil {
		t.Fatal(err)
	}
	for name, end := range map[string]func() error{"Crash": c.Crash, "Stop": c.Stop} {
		if err := end(); err != nil {
			t.Fatal(err)
		}
		if listening(t, c.SocketDir) {
			t.Errorf("the server listens after %s", name)
		}
		if err := c.Restart(t.Context()); err != nil {
			t.Fatal(err)
		}
		if got := query(t, c, "TABLE kept"); got != "42" {
			t.Errorf("after %s the table holds %q", name, got)
		}
	}
	log, err := os.ReadFile(c.LogFile())
	if n := strings.Count(string(log), "automatic recovery"); err != nil || n != 1 {
		t.Errorf("the server recovered %d times, want once (%v)", n, err)
	}

	if err := errors.Join(c.Remove(), c.Remove()); err != nil {
		t.Fatal(err)
	}
	if exists(c.SocketDir) {
		t.Error("Remove left the folder")
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func listening(t *testing.T, dir string) bool {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "unix", filepath.Join(dir, ".s.PGSQL.5432"))
	return err == nil && conn.Close() == nil
}

// startOwner starts a process that owns a cluster, in an environment that
// points elsewhere, and returns a function that kills it.
func startOwner(t *testing.T, mode string) (dir, removal string, kill func()) {
	t.Helper()
	elsewhere := t.TempDir()
	tooLong := filepath.Join(elsewhere, strings.Repeat("x", 100))
	if err := os.Mkdir(tooLong, 0o700); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), "LOCALPG_TEST_OWNER="+mode, "TMPDIR="+tooLong,
		"PGDATA="+elsewhere, "PGHOST="+elsewhere, "PGPORT=nonsense", "PGDATESTYLE=nonsense")
	cmd.Stderr = os.Stderr
	_, stdinErr := cmd.StdinPipe()
	stdout, stdoutErr := cmd.StdoutPipe()
	if err := errors.Join(stdinErr, stdoutErr, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	dir, removal, _ = strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
	return dir, removal, func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
}

func TestClusterEndsWithItsOwner(t *testing.T) {
	t.Parallel()
	dir, _, kill := startOwner(t, "own")
	conn, err := pgx.Connect(t.Context(), (&Cluster{SocketDir: dir, Port: 5432}).URL(Superuser, "postgres"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	kill()
	if _, err := conn.Exec(t.Context(), "SELECT pg_sleep(60)"); err == nil {
		t.Error("the server outlived its owner")
	}
	deadline := time.Now().Add(time.Minute)
	for exists(dir) {
		if time.Now().After(deadline) {
			t.Fatal("the folder outlived its owner")
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func TestKeptClusterOutlivesItsOwner(t *testing.T) {
	t.Parallel()
	dir, removal, kill := startOwner(t, "keep")
	kill()
	if !listening(t, dir) {
		t.Error("the kept server is gone")
	}
	if out, err := exec.CommandContext(t.Context(), "sh", "-c", removal).CombinedOutput(); err != nil || exists(dir) {
		t.Errorf("%s left the cluster: %v\n%s", removal, err, out)
	}
}

func TestFailedStartSaysWhyAndLeavesNothing(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		"no_such_setting": `unrecognized configuration parameter "no_such_setting"`,
		"two words":       `"two words" is not the name`,
	} {
		parent := openFolder(t, "localpg")
		_, err := Start(t.Context(), Options{Dir: parent, Settings: map[string]string{name: "1"}})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		if left, _ := os.ReadDir(parent); len(left) > 0 {
			t.Errorf("left %v", left)
		}
	}
}

func TestNewestServerWithPostGISIsChosen(t *testing.T) {
	install := func(version string, postgis bool) string {
		prefix := t.TempDir()
		bin, extension := filepath.Join(prefix, "bin"), filepath.Join(prefix, "share", "extension")
		err := errors.Join(os.Mkdir(bin, 0o700), os.MkdirAll(extension, 0o700),
			os.WriteFile(filepath.Join(bin, "postgres"), []byte("#!/bin/sh\necho 'postgres (PostgreSQL) "+version+"'\n"), 0o700))
		if postgis {
			err = errors.Join(err, os.WriteFile(filepath.Join(extension, "postgis.control"), nil, 0o600))
		}
		if err != nil {
			t.Fatal(err)
		}
		return bin
	}
	old, good, better, bare := install("9.6.24", true), install("14.2", true), install("16beta1", true), install("17.1", false)

	if got, err := newest(t.Context(), []string{old, good, better, bare, t.TempDir()}); err != nil || got.binDir != better {
		t.Errorf("chose %+v, %v; want %s", got, err, better)
	}
	_, err := newest(t.Context(), []string{old, bare})
	if !errors.Is(err, ErrNotInstalled) {
		t.Fatalf("got %v", err)
	}
	for _, want := range []string{"is too old", "17 in " + bare + " has no PostGIS", "apt-get install"} {
		if !strings.Contains(err.Error(), want) {
			t.Errorf("%q does not say %q", err, want)
		}
	}
}
