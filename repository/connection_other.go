//go:build !linux

package repository

import "syscall"

// limitUnacknowledged does nothing, as in libpq, where the system has no TCP_USER_TIMEOUT.
func limitUnacknowledged(int) func(network, address string, conn syscall.RawConn) error { return nil }
