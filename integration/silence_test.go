package integration

import (
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"testing"
)

// listen serves a port of the loopback address, and returns that port.
func listen(t *testing.T, serve func(net.Conn)) int {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				serve(conn)
			}()
		}
	}()
	return listener.Addr().(*net.TCPAddr).Port
}

// Each try at a host that has vanished costs the whole connect_timeout. `make test-hosts` has such hosts.
func TestLostHostIsTriedOnce(t *testing.T) {
	db := newDatabase(t)
	var vain, served atomic.Int64
	lost := listen(t, func(net.Conn) { vain.Add(1) })
	relay := listen(t, func(client net.Conn) {
		served.Add(1)
		server, err := new(net.Dialer).DialContext(t.Context(), "unix", fmt.Sprintf("%s/.s.PGSQL.%d", db.cluster.SocketDir, db.cluster.Port))
		if err != nil {
			return
		}
		go func() {
			defer server.Close()
			_, _ = io.Copy(server, client)
		}()
		_, _ = io.Copy(client, server)
	})
	serveAt(t, fmt.Sprintf("postgres://%s@127.0.0.1:%d,127.0.0.1:%d/%s?sslmode=disable&connect_timeout=120", daemonRole, lost, relay, db.name), "--no-listen")
	db.parcels("parcel", 5)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE usename = $1 AND datname = current_database()", daemonRole)
	db.exec(move)
	db.settled("parcel", 5)
	if vain.Load() != 1 || served.Load() < 2 {
		t.Errorf("%d connections took %d tries at the lost host, want several with one", served.Load(), vain.Load())
	}
}
