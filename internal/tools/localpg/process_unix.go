//go:build unix

package localpg

import (
	"os/exec"
	"syscall"
)

func checkPlatform() error { return nil }

// Credential returns the user that the server runs as, or nil if that is the
// current user.
func (c *Cluster) Credential() *syscall.Credential {
	if c.owner == nil {
		return nil
	}
	return &syscall.Credential{Uid: c.owner.uid, Gid: c.owner.gid}
}

// Detach gives cmd a session of its own, out of reach of the terminal's signals.
func Detach(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} }

func (c *Cluster) isolate(cmd *exec.Cmd) {
	Detach(cmd)
	cmd.SysProcAttr.Credential = c.Credential()
	// The whole group, since initdb works through child processes.
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
