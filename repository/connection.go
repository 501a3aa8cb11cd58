package repository

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

func parseURL(url, daemon string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// pgx quotes the string, and cannot find the password in a malformed one.
		return nil, errors.New("the database URL is malformed, or names a file that cannot be read; " +
			"write postgres://user:password@host:5432/database, with special characters percent-encoded")
	}
	conn := config.ConnConfig
	conn.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, 10*time.Second)
	if err := takeClientOptions(&conn.Config); err != nil {
		return nil, err
	}
	conn.RuntimeParams["client_encoding"] = "UTF8"
	if daemon != "" {
		conn.RuntimeParams["application_name"] = "pgtransd " + daemon
		conn.ValidateConnect = requirePrimary
	} else if conn.ValidateConnect == nil {
		conn.ValidateConnect = preferPrimary
	}
	return config, nil
}

var errStandby = errors.New("the server is a standby, and this needs the primary")

func requirePrimary(_ context.Context, conn *pgconn.PgConn) error {
	if conn.ParameterStatus("in_hot_standby") == "on" {
		return errStandby
	}
	return nil
}

// preferPrimary takes a standby if no host is anything else, since some commands only read.
func preferPrimary(ctx context.Context, conn *pgconn.PgConn) error {
	if requirePrimary(ctx, conn) != nil {
		return &pgconn.NotPreferredError{}
	}
	return nil
}

// takeClientOptions carries out the options of libpq that pgx would send to the server, which knows none of them.
func takeClientOptions(config *pgconn.Config) (err error) {
	take := func(name string) string {
		defer delete(config.RuntimeParams, name)
		return config.RuntimeParams[name]
	}
	number := func(name string, fallback int) int {
		n, malformed := strconv.Atoi(cmp.Or(take(name), strconv.Itoa(fallback)))
		if malformed != nil || n < 0 {
			err = fmt.Errorf("%s in the database URL must be a whole number", name)
		}
		return n
	}
	dialer := net.Dialer{Timeout: config.ConnectTimeout, KeepAlive: -1, KeepAliveConfig: net.KeepAliveConfig{
		Enable:   number("keepalives", 1) != 0,
		Idle:     time.Duration(number("keepalives_idle", keepaliveSeconds)) * time.Second,
		Interval: time.Duration(number("keepalives_interval", keepaliveSeconds)) * time.Second,
		Count:    number("keepalives_count", keepaliveCount),
	}, Control: limitUnacknowledged(number("tcp_user_timeout", silenceMilliseconds))}
	config.DialFunc = dialer.DialContext
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], take("fallback_application_name"), "pgtransd")

	// These only permit or tune what pgx does not do.
	for _, name := range []string{"sslcompression", "gsslib", "gssdelegation", "load_balance_hosts"} {
		take(name)
	}
	if mode := take("gssencmode"); mode != "" && mode != "disable" && mode != "prefer" {
		return fmt.Errorf("gssencmode=%s cannot be met, since pgtransd has no GSSAPI encryption; use sslmode=verify-full", mode)
	}
	// To pass over these would reach another server, or trust it more, than the URL says.
	for _, name := range []string{"hostaddr", "requirepeer", "requiressl", "sslcrl", "sslcrldir", "ssl_min_protocol_version", "ssl_max_protocol_version"} {
		if take(name) != "" {
			return fmt.Errorf("pgtransd does not support %s in the database URL", name)
		}
	}
	return err
}

// connectError puts what went wrong before the list of attempts, which pgx
// starts with a harmless one: asking for TLS where it is only preferred.
type connectError struct {
	text  string
	cause error
}

func (e *connectError) Error() string { return e.text }
func (e *connectError) Unwrap() error { return e.cause }

func explainConnect(err error) error {
	const where = "Name the database with --database URL, DATABASE_URL or the PG* variables"
	attempt, _ := errors.AsType[*pgconn.ConnectError](err)
	refusal := serverRefusal(err)
	if attempt == nil || refusal == nil {
		return fmt.Errorf("%w\n%s", err, where)
	}
	c := attempt.Config
	text := fmt.Sprintf("the server refuses the connection: %s\n%s", refusal.Message, where)
	if refusal.Code == invalidPassword {
		problem := "the password is wrong"
		if c.Password == "" {
			problem = "a password is needed"
		}
		// The server says the same of a role that does not exist.
		text = fmt.Sprintf("%s for role %q, or there is no such role\nGive the password in the URL, in PGPASSWORD or in ~/.pgpass", problem, c.User)
	}
	return &connectError{fmt.Sprintf("%s (tried host %s, port %d, database %q)", text, c.Host, c.Port, cmp.Or(c.Database, c.User)), err}
}

const invalidPassword = "28P01"

// serverRefusal returns the most telling answer that a server gave to any attempt.
func serverRefusal(err error) (refusal *pgconn.PgError) {
	switch e := err.(type) { //nolint:errorlint // errors.As would stop at the first attempt
	case *pgconn.PgError:
		return e
	case interface{ Unwrap() error }:
		return serverRefusal(e.Unwrap())
	case interface{ Unwrap() []error }:
		for _, attempt := range e.Unwrap() {
			if pg := serverRefusal(attempt); pg != nil && (refusal == nil || pg.Code == invalidPassword) {
				refusal = pg
			}
		}
	}
	return refusal
}
