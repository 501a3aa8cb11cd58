// Package testdata finds the files that tests read.
package testdata

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// Root returns the folder that holds go.mod.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Fatal("no go.mod above the working directory")
		}
		dir = parent
	}
}

// Example decodes a worked example from testdata/examples.
func Example[T any](tb testing.TB, name string, into *T) {
	tb.Helper()
	data, err := os.ReadFile(filepath.Join(Root(tb), "testdata", "examples", name))
	if err != nil {
		tb.Fatal(err)
	}
	if err := json.Unmarshal(data, into); err != nil {
		tb.Fatalf("%s: %v", name, err)
	}
}

// Public returns the path of a third-party test file. Their licences keep
// such files out of the repository, so the test is skipped without them.
func Public(tb testing.TB, name string) string {
	tb.Helper()
	dir := filepath.Join(Root(tb), "..", "shared", "public")
	if _, err := os.Stat(dir); err != nil {
		tb.Skipf("third-party test data is not in %s", dir)
	}
	return filepath.Join(dir, name)
}
