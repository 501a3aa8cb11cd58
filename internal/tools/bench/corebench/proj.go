package corebench

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// The suffix keeps the Go tool from taking the file for cgo.
//
//go:embed projtime.c.txt
var projSource string

// projTimer is the path of the compiled C program.
type projTimer string

func compile(ctx context.Context, dir string) (projTimer, error) {
	path := filepath.Join(dir, "projtime")
	cmd := exec.CommandContext(ctx, "cc", "-O2", "-x", "c", "-o", path, "-", "-lproj")
	cmd.Stdin = strings.NewReader(projSource)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("compiling against PROJ needs a C compiler and libproj-dev: %w\n%s", err, output)
	}
	return projTimer(path), nil
}

// run returns PROJ's results and the CPU time that it took for them.
func (p projTimer) run(ctx context.Context, pipeline string, flat []float64) ([]float64, time.Duration, error) {
	input, err := binary.Append(nil, binary.NativeEndian, flat)
	if err != nil {
		return nil, 0, err
	}
	cmd := exec.CommandContext(ctx, string(p), pipeline, strconv.Itoa(len(flat)/2))
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), os.Stderr
	output, err := cmd.Output()
	if err != nil {
		return nil, 0, fmt.Errorf("PROJ with %s: %w", pipeline, err)
	}
	values := make([]float64, len(flat)+1)
	if _, err := binary.Decode(output, binary.NativeEndian, values); err != nil {
		return nil, 0, fmt.Errorf("PROJ's output: %w", err)
	}
	return values[:len(flat)], time.Duration(values[len(flat)]), nil
}
