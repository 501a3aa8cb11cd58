// Package integration tests the real binary against a real PostGIS.
package integration

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

var (
	// cluster is shared by all tests that do not crash it.
	cluster *localpg.Cluster
	// binary is the path of pgtransd.
	binary string
)

// The databases that tests clone.
const (
	postgisTemplate = "template_postgis"
	pgtransTemplate = "template_pgtrans"
)

func TestMain(m *testing.M) {
	flag.Parse()
	code, err := runAll(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, "cannot set up the integration tests:", err)
		code = 1
	}
	os.Exit(code)
}

func runAll(m *testing.M) (int, error) {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "pgtransd-test-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "pgtransd")
	build := exec.CommandContext(ctx, "go", "build", fmt.Sprintf("-race=%t", raceDetector), "-o", binary, "../cmd/pgtransd")
	if out, err := build.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("%w\n%s", err, out)
	}
	// Nothing crashes this cluster, so it can do without fsync.
	cluster, err = localpg.Start(ctx, localpg.Options{Settings: map[string]string{"fsync": "off", "max_connections": "300"}})
	if err != nil {
		return 0, err
	}
	defer cluster.Remove()
	if err := makeTemplates(ctx, cluster); err != nil {
		return 0, err
	}
	return m.Run(), nil
}

func makeTemplates(ctx context.Context, c *localpg.Cluster) error {
	for _, step := range [][2]string{
		{"postgres", "CREATE DATABASE " + postgisTemplate},
		{postgisTemplate, "CREATE EXTENSION postgis"},
		{"postgres", "CREATE DATABASE " + pgtransTemplate + " TEMPLATE " + postgisTemplate},
	} {
		if err := execOnce(ctx, c.URL(localpg.Superuser, step[0]), step[1]); err != nil {
			return err
		}
	}
	migrate := exec.CommandContext(ctx, binary, "migrate", "--database", c.URL(localpg.Superuser, pgtransTemplate))
	migrate.Env = localpg.Environ()
	if out, err := migrate.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return execOnce(ctx, c.URL(localpg.Superuser, "postgres"), "CREATE ROLE "+daemonRole+" LOGIN IN ROLE pgtrans_daemon")
}

func execOnce(ctx context.Context, url, sql string) error {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, sql)
	return err
}
