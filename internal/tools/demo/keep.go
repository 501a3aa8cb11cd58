package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// ServeKeptFlag is the hidden flag of `pgtransd demo` that calls ServeKept.
const ServeKeptFlag = "serve-kept"

// keep hands the cluster over to a daemon in a process of its own.
func (t *tour) keep(ctx context.Context, cluster *localpg.Cluster, url string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	log, err := os.Create(filepath.Join(cluster.SocketDir, "pgtransd.log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.CommandContext(context.WithoutCancel(ctx), self, "demo", "--"+ServeKeptFlag, cluster.SocketDir, "--database", url)
	cmd.Dir, cmd.Stderr = "/", log
	localpg.Detach(cmd)
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start the daemon: %w", err)
	}
	removal, err := cluster.Keep()
	if err != nil {
		return err
	}
	t.say("\nThe database and a daemon keep running. To connect, to use pgtransd, and to remove both:\n")
	t.say("  %s %s", localpg.ShellQuote(cluster.Bin("psql")), localpg.ShellQuote(url))
	t.say("  export DATABASE_URL=%s", localpg.ShellQuote(url))
	t.say("  %s", removal)
	return nil
}

// ServeKept runs a daemon for as long as a kept cluster's folder exists, so
// that removing the cluster leaves no process behind.
func ServeKept(ctx context.Context, dir, url, version string) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		defer stop()
		for ctx.Err() == nil {
			if _, err := os.Stat(dir); errors.Is(err, os.ErrNotExist) {
				return
			}
			time.Sleep(500 * time.Millisecond)
		}
	}()
	return serve(ctx, url, version, slog.LevelInfo)
}
