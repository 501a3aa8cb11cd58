package geodesy

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// The compiler for arm64 fuses every multiplication and addition that it may,
// so its listing shows each product that lacks its float64(…).
func TestNoOperationIsFused(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), "go", "build", "-gcflags=-S", ".", "./internal/portable")
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH=arm64", "CGO_ENABLED=0")
	listing, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(listing), "FMULD") {
		t.Fatalf("no listing: %v\n%.500s", err, listing)
	}
	for _, m := range regexp.MustCompile(`(\w+\.go:\d+)\)\s+FN?M(?:ADD|SUB)D`).FindAllSubmatch(listing, -1) {
		t.Errorf("%s is fused", m[1])
	}
}
