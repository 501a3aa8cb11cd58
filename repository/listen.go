package repository

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Channel is a NOTIFY channel that wakes daemons. Its notifications carry no data.
type Channel string

// The channels.
const (
	EditChannel  Channel = "pgtrans_edit"
	JobChannel   Channel = "pgtrans_job"
	PointChannel Channel = "pgtrans_point"
)

// CheckURL reports whether url is well-formed, without connecting.
func CheckURL(url string) error {
	_, err := parseURL(url, "")
	return err
}

// Listen calls wake for each notification until the connection or ctx ends.
// Once it listens, it calls wake for every channel, for what came before.
// The connection must not pass through a transaction pooler.
func Listen(ctx context.Context, url, daemon string, wake func(Channel)) error {
	config, err := parseURL(url, daemon)
	if err != nil {
		return err
	}
	conn, err := withSettings(config, daemon, func(config *pgxpool.Config) (*pgx.Conn, error) { return pgx.ConnectConfig(ctx, config.ConnConfig) })
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	channels := []Channel{EditChannel, JobChannel, PointChannel}
	for _, channel := range channels {
		if _, err := conn.Exec(ctx, `LISTEN `+string(channel)); err != nil {
			return err
		}
	}
	for _, channel := range channels {
		wake(channel)
	}
	for {
		if err := listenAWhile(ctx, conn, wake); err != nil {
			return err
		}
	}
}

// listenAWhile ends with a ping, since a dead connection is as silent as an idle one.
func listenAWhile(ctx context.Context, conn *pgx.Conn, wake func(Channel)) error {
	while, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	for {
		n, err := conn.WaitForNotification(while)
		if err == nil {
			wake(Channel(n.Channel))
			continue
		}
		if ctx.Err() != nil || !errors.Is(while.Err(), context.DeadlineExceeded) {
			return err
		}
		ping, cancel := context.WithTimeout(ctx, pingTimeout)
		defer cancel()
		return conn.Ping(ping)
	}
}
