package integration

import (
	"bytes"
	"context"
	"errors"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// daemonRole is a member of pgtrans_daemon and has no other rights.
const daemonRole = "test_daemon"

// outcome is what a run of pgtransd gave.
type outcome struct {
	stdout, stderr string
	code           int
}

func command(ctx context.Context, url string, args ...string) *exec.Cmd {
	return commandOf(ctx, binary, url, args...)
}

func commandOf(ctx context.Context, program, url string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(localpg.Environ(), "GORACE=atexit_sleep_ms=0")
	if url == "" {
		// No default may lead to a cluster that is not the test's.
		cmd.Env = append(cmd.Env, "PGHOST=/nonexistent")
	} else {
		cmd.Env = append(cmd.Env, "DATABASE_URL="+url)
	}
	return cmd
}

// pgtransd runs the binary to its end. url may be empty for a command that needs no database.
func pgtransd(t testing.TB, url, stdin string, args ...string) outcome {
	t.Helper()
	return runProgram(t, binary, url, stdin, args...)
}

func runProgram(t testing.TB, program, url, stdin string, args ...string) outcome {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	cmd := commandOf(ctx, program, url, args...)
	var stdout, stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited || ctx.Err() != nil || strings.Contains(stderr.String(), "DATA RACE") {
		t.Fatalf("pgtransd %v: %v\n%s", args, err, &stderr)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// cli runs the binary as the session's role. It must succeed.
func (s *session) cli(args ...string) outcome {
	s.t.Helper()
	return s.cliOf(binary, args...)
}

func (s *session) cliOf(program string, args ...string) outcome {
	s.t.Helper()
	o := runProgram(s.t, program, s.url, "", args...)
	if o.code != 0 {
		s.t.Fatalf("pgtransd %v: exit code %d\n%s", args, o.code, o.stderr)
	}
	return o
}

// cliFails runs the binary, which must fail with the fragments in its error output.
func (s *session) cliFails(args []string, fragments ...string) outcome {
	s.t.Helper()
	o := pgtransd(s.t, s.url, "", args...)
	if o.code == 0 {
		s.t.Fatalf("pgtransd %v succeeded:\n%s", args, o.stdout)
	}
	wantText(s.t, o.stderr, fragments...)
	return o
}

// server is a running `pgtransd serve`.
type server struct {
	t      testing.TB
	cmd    *exec.Cmd
	exited chan struct{}

	mu     sync.Mutex
	output bytes.Buffer
}

// serve starts a daemon under a role that has no rights on users' tables, and waits until it serves.
func (db *database) serve(args ...string) *server {
	db.t.Helper()
	return serveAt(db.t, db.cluster.URL(daemonRole, db.name), args...)
}

func serveAt(t testing.TB, url string, args ...string) *server {
	t.Helper()
	return startServer(t, url, args...).serving()
}

// serving waits until the daemon serves.
func (s *server) serving() *server {
	s.t.Helper()
	if !waitUntil(func() bool { return strings.Contains(s.log(), "serving") || !s.running() }) || !s.running() {
		s.t.Fatalf("the daemon did not start:\n%s", s.log())
	}
	return s
}

func startServer(t testing.TB, url string, args ...string) *server {
	t.Helper()
	return startServerOf(t, binary, url, args...)
}

func startServerOf(t testing.TB, program, url string, args ...string) *server {
	t.Helper()
	return launch(t, commandOf(context.Background(), program, url, append([]string{"serve", "--http="}, args...)...))
}

// misbehaviour does not match the runtime's own frames, which a traceback on a signal may list.
var misbehaviour = regexp.MustCompile(`DATA RACE|(^|[\s="])panic[\s:"]`)

func launch(t testing.TB, cmd *exec.Cmd) *server {
	t.Helper()
	s := &server{t: t, cmd: cmd, exited: make(chan struct{})}
	s.cmd.Stdout, s.cmd.Stderr = s, s
	if err := s.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = s.cmd.Wait()
		close(s.exited)
	}()
	t.Cleanup(func() {
		s.kill()
		if log := s.log(); misbehaviour.MatchString(log) {
			t.Errorf("the daemon misbehaved:\n%s", log)
		} else if t.Failed() {
			t.Logf("the daemon's log ends:\n%s", log[max(0, len(log)-3000):])
		}
	})
	return s
}

func (s *server) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.output.Write(p)
}

func (s *server) log() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.output.String()
}

func (s *server) running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return true
	}
}

func (s *server) signal(sig syscall.Signal) { _ = s.cmd.Process.Signal(sig) }

func (s *server) kill() {
	s.signal(syscall.SIGKILL)
	<-s.exited
}

// stop shuts the daemon down, which must be clean.
func (s *server) stop() {
	s.t.Helper()
	s.signal(syscall.SIGTERM)
	select {
	case <-s.exited:
	case <-time.After(patience):
		s.t.Fatal("the daemon does not stop")
	}
	if code := s.cmd.ProcessState.ExitCode(); code != 0 {
		s.t.Errorf("the daemon stopped with exit code %d", code)
	}
}
