//go:build linux

package integration

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// host is a network namespace. It has no name in the file system, so it goes with its last process, however the test ends.
type host struct {
	t             *testing.T
	name, address string
	namespace     *os.File
	// bridge is the namespace that holds the other end of each host's cable.
	bridge *host
}

// newNetwork joins hosts by a bridge, with no way out. They know each other's hardware addresses for good,
// or a failed ARP request would tell them that a host has gone.
func newNetwork(t *testing.T, names ...string) map[string]*host {
	bridge := newHost(t)
	bridge.ip("link add lan up type bridge")
	hosts := map[string]*host{}
	for i, name := range names {
		h := newHost(t)
		h.name, h.address, h.bridge = name, fmt.Sprintf("10.77.0.%d", i+1), bridge
		bridge.ip(fmt.Sprintf("link add %s up master lan type veth peer eth0 address 02:00:00:00:00:%02x netns /proc/%d/fd/%d", name, i+1, os.Getpid(), h.namespace.Fd()))
		commands := []string{"link set lo up", "link set eth0 up", "address add " + h.address + "/24 dev eth0"}
		for other := range names {
			commands = append(commands, fmt.Sprintf("neighbour add 10.77.0.%d lladdr 02:00:00:00:00:%02[1]x dev eth0 nud permanent", other+1))
		}
		h.ip(commands...)
		hosts[name] = h
	}
	return hosts
}

func newHost(t *testing.T) *host {
	h := &host{t: t}
	if err := inNamespace(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		h.namespace, err = os.Open(threadNamespace)
		return err
	}); err != nil {
		t.Fatalf("cannot make a network namespace, which needs root: %v", err)
	}
	t.Cleanup(func() { _ = h.namespace.Close() })
	return h
}

// inNamespace calls fn on a thread that has entered another namespace.
func inNamespace(enter, fn func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := enter(); err != nil {
		return err
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(err)
		}
	}()
	return fn()
}

// do calls fn. The sockets that it opens and the processes that it starts are on this host, unless another goroutine does so.
func (h *host) do(fn func() error) error {
	return inNamespace(func() error { return unix.Setns(int(h.namespace.Fd()), unix.CLONE_NEWNET) }, fn)
}

func (h *host) must(fn func() error) {
	h.t.Helper()
	if err := h.do(fn); err != nil {
		h.t.Fatal(err)
	}
}

func (h *host) ip(commands ...string) {
	h.t.Helper()
	cmd := exec.CommandContext(h.t.Context(), "ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	h.must(func() error {
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("ip %v: %w\n%s", commands, err, out)
		}
		return nil
	})
}

func (h *host) dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = h.do(func() (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// cutOff drops the host's packets at the bridge. Its own link stays up, so neither side learns of it.
func (h *host) cutOff() { h.bridge.ip("link set " + h.name + " nomaster") }

func (h *host) reconnect() { h.bridge.ip("link set " + h.name + " master lan") }
