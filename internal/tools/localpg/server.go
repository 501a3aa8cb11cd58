package localpg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// The signals of "Shutting Down the Server" in the PostgreSQL manual.
const (
	fastShutdown      = syscall.SIGINT
	immediateShutdown = syscall.SIGQUIT
)

const (
	startTimeout = 2 * time.Minute
	stopTimeout  = time.Minute
	pollInterval = 10 * time.Millisecond
)

// server is one run of the postmaster.
type server struct {
	process *os.Process
	exited  chan struct{}
}

// Stop shuts the server down cleanly and keeps its data.
func (c *Cluster) Stop() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.halt(fastShutdown)
}

// Crash ends the server without a checkpoint, so that Restart has to recover
// from the write-ahead log.
func (c *Cluster) Crash() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.halt(immediateShutdown)
}

// Restart stops the server if it runs, starts it, and returns once it accepts
// connections.
func (c *Cluster) Restart(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.halt(fastShutdown); err != nil {
		return err
	}
	log, err := os.OpenFile(c.LogFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	cmd := c.Command(context.WithoutCancel(ctx), c.Bin("postgres"), "-D", c.dataDir())
	cmd.Stdout, cmd.Stderr = log, log
	err = cmd.Start()
	_ = log.Close() // the server has its own descriptor
	if err != nil {
		return fmt.Errorf("start PostgreSQL: %w", err)
	}
	s := &server{process: cmd.Process, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // the log says more than the exit status
		close(s.exited)
	}()
	c.server = s
	if err := c.awaitReady(ctx); err != nil {
		return errors.Join(err, c.halt(immediateShutdown))
	}
	return nil
}

func (c *Cluster) awaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for !c.ready() {
		select {
		case <-c.server.exited:
			return fmt.Errorf("PostgreSQL did not start:\n%s", c.logTail())
		case <-ctx.Done():
			return fmt.Errorf("wait for PostgreSQL: %w\n%s", ctx.Err(), c.logTail())
		case <-time.After(pollInterval):
		}
	}
	return nil
}

// ready reads the postmaster's state from its lock file, as pg_ctl does: the
// first line is its process id, the eighth its status.
func (c *Cluster) ready() bool {
	data, err := os.ReadFile(filepath.Join(c.dataDir(), "postmaster.pid"))
	if err != nil {
		return false
	}
	lines := strings.Split(string(data), "\n")
	return len(lines) >= 8 && lines[0] == strconv.Itoa(c.server.process.Pid) && strings.TrimSpace(lines[7]) == "ready"
}

func (c *Cluster) logTail() string {
	data, err := os.ReadFile(c.LogFile())
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(data)), "\n")
	return strings.Join(lines[max(0, len(lines)-10):], "\n")
}

// halt signals the server, if it runs, and waits for its end.
func (c *Cluster) halt(signal os.Signal) error {
	if c.server == nil {
		return nil
	}
	if err := c.server.process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return fmt.Errorf("stop PostgreSQL: %w", err)
	}
	select {
	case <-c.server.exited:
		c.server = nil
		return nil
	case <-time.After(stopTimeout):
		return fmt.Errorf("PostgreSQL (process %d) did not stop within %v", c.server.process.Pid, stopTimeout)
	}
}
