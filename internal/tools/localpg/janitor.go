package localpg

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// janitor is a shell that removes the cluster when its standard input closes
// without a word, which the kernel sees to however this process ends. Linux's
// parent-death signal would leave the folder, and could not be called off.
type janitor struct {
	input  io.WriteCloser
	exited chan struct{}
}

func startJanitor(c *Cluster) (*janitor, error) {
	cmd := c.Command(context.Background(), "/bin/sh", "-c", "read -r word && exit\n"+c.removalScript())
	input, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("start the cluster's clean-up process: %w", err)
	}
	j := &janitor{input: input, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // it has nothing to report
		close(j.exited)
	}()
	return j, nil
}

func (c *Cluster) dismissJanitor() error {
	j := c.janitor
	if j == nil {
		return nil
	}
	c.janitor = nil
	if _, err := io.WriteString(j.input, "dismissed\n"); err != nil {
		return fmt.Errorf("end the cluster's clean-up process: %w", err)
	}
	<-j.exited
	return nil
}

// removalScript signals the server itself, since pg_ctl refuses to run as
// root. The server deletes its lock file as its last act. The repeated rm
// outlasts an initdb that is still writing.
func (c *Cluster) removalScript() string {
	return fmt.Sprintf(`lock=%s
if [ -f "$lock" ] && read -r pid <"$lock" && [ "$pid" -gt 1 ] && kill -s QUIT "$pid" 2>/dev/null; then
	for _ in 1 2 3 4 5 6 7 8 9 10; do [ -f "$lock" ] && sleep 1; done
fi
cd /
for _ in 1 2 3; do rm -rf %s && break; sleep 1; done
`, ShellQuote(filepath.Join(c.dataDir(), "postmaster.pid")), ShellQuote(c.SocketDir))
}

// ShellQuote returns s as one word of a POSIX shell.
func ShellQuote(s string) string {
	if s != "" && strings.Trim(s, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-") == "" {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}
