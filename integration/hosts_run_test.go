//go:build hosts && linux

package integration

import "testing"

// TestHosts needs root, and minutes. `make test-hosts` runs it.
func TestHosts(t *testing.T) { acrossHosts(t) }
