package repository

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

func sqlState(err error) string {
	if pg, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pg.Code
	}
	return ""
}

// IsTransient reports whether the same work may succeed later with nobody's
// help: after a lost connection, a lock, a restart or a full disk.
func IsTransient(err error) bool {
	if _, ok := errors.AsType[*pgconn.ConnectError](err); ok {
		return true
	}
	if state := sqlState(err); state != "" {
		switch state[:2] {
		case "08", "40", "53", "57":
			return true
		}
		return state == "55P03" || state == "25P03" || state == "25P04" || state == "25006"
	}
	_, network := errors.AsType[net.Error](err)
	return network || pgconn.SafeToRetry(err) || errors.Is(err, pgconn.ErrConnClosed) ||
		errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, context.Canceled)
}

// IsLocked reports whether err is a wait for a lock that was given up.
func IsLocked(err error) bool { return sqlState(err) == "55P03" }

// IsTimeout reports whether a statement ran out of time or was cancelled.
func IsTimeout(err error) bool { return sqlState(err) == "57014" }

// IsJobEnded reports whether work was rolled back because its job had been
// cancelled or had failed.
func IsJobEnded(err error) bool { return sqlState(err) == "PT002" }

// NeedsMending reports whether a watch must be mended before work goes on.
func NeedsMending(err error) bool { return sqlState(err) == "PT001" }

// Explain returns err for a person to read: a server's error as its message
// and hint, with no SQLSTATE.
func Explain(err error) string {
	pg, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return err.Error()
	}
	text := pg.Message
	if pg.Hint != "" {
		text += ". " + pg.Hint
	}
	return strings.NewReplacer(pg.Error(), text, "error preprocessing batch (prepare): ", "").Replace(err.Error())
}
