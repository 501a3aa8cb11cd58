package repository

import (
	"cmp"
	"context"
	"net"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A host that has vanished closes no connection. Both ends give one up after 12 s of silence. With a last
// ping and the 10 s of a vain attempt to connect anew, a daemon is at the next host after 25 s.
const (
	keepaliveSeconds    = 4
	keepaliveCount      = 2
	silenceMilliseconds = 1000 * keepaliveSeconds * (1 + keepaliveCount)
	// The pool and the listener ping a connection that has lain idle, and TCP counts the silence anew from there.
	pingTimeout = 3 * time.Second
)

// askForKeepalives adds the server's side of that, unless the URL has it. By its defaults the server would keep
// the sessions of a daemon that is cut off for two hours, and their claims unless another daemon ends them.
func askForKeepalives(settings map[string]string) {
	for name, value := range map[string]int{
		"tcp_keepalives_idle": keepaliveSeconds, "tcp_keepalives_interval": keepaliveSeconds,
		"tcp_keepalives_count": keepaliveCount, "tcp_user_timeout": silenceMilliseconds,
	} {
		settings[name] = cmp.Or(settings[name], strconv.Itoa(value))
	}
}

// lastHost is the host of a URL that gave a pool its last connection.
type lastHost struct {
	atomic.Pointer[pgconn.FallbackConfig]
}

// tryFirst puts that host first for one more connection, which would otherwise wait for each silent one before it.
func (l *lastHost) tryFirst(_ context.Context, config *pgx.ConnConfig) error {
	// A host has two attempts if TLS is optional, and they keep their order.
	var first, others []*pgconn.FallbackConfig
	last := l.Load()
	for _, attempt := range append([]*pgconn.FallbackConfig{{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}}, config.Fallbacks...) {
		if last != nil && attempt.Host == last.Host && attempt.Port == last.Port {
			first = append(first, attempt)
		} else {
			others = append(others, attempt)
		}
	}
	attempts := slices.Concat(first, others)
	config.Host, config.Port, config.TLSConfig, config.Fallbacks = attempts[0].Host, attempts[0].Port, attempts[0].TLSConfig, attempts[1:]

	names, lookUp := map[string]string{}, config.LookupFunc
	config.LookupFunc = func(ctx context.Context, host string) ([]string, error) {
		addresses, err := lookUp(ctx, host)
		for _, address := range addresses {
			names[address] = host
		}
		return addresses, err
	}
	config.AfterConnect = func(_ context.Context, conn *pgconn.PgConn) error {
		if address, ok := conn.Conn().RemoteAddr().(*net.TCPAddr); ok {
			l.Store(&pgconn.FallbackConfig{Host: names[address.IP.String()], Port: uint16(address.Port)})
		}
		return nil
	}
	return nil
}
