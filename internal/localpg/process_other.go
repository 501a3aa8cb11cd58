//go:build !unix

package localpg

import (
	"errors"
	"os/exec"
)

func checkPlatform() error {
	return errors.New("a private PostgreSQL cluster needs Linux, macOS or a BSD; on Windows, use WSL")
}

func (c *Cluster) isolate(*exec.Cmd) {}
