//go:build !unix

package localpg

import (
	"errors"
	"os/exec"
)

func checkPlatform() error {
	return errors.New("a private PostgreSQL cluster needs Linux, macOS or a BSD; on Windows, use WSL")
}

// Detach does nothing on this platform.
func Detach(*exec.Cmd) {}

func (c *Cluster) isolate(*exec.Cmd) {}
