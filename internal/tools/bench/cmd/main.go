// Command cmd is `make bench`: it measures pgtransd against PROJ and
// ST_Transform in one run, on one private cluster with default settings.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
)

func main() {
	runs := flag.Int("runs", 3, "runs of each side, alternating; the median counts")
	only := flag.String("only", "", "comma-separated parts: core, distribution, tables, move, latency, editors, scale")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, max(*runs, 1), *only)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, runs int, only string) error {
	b, err := newBench(ctx, runs)
	if err != nil {
		return err
	}
	defer b.close()
	for _, part := range []struct {
		name string
		run  func(context.Context) error
	}{
		{"core", b.core}, {"distribution", b.distribution}, {"tables", b.tables}, {"move", b.move},
		{"latency", b.latency}, {"editors", b.editors}, {"scale", b.scale},
	} {
		if only != "" && !slices.Contains(strings.Split(only, ","), part.name) {
			continue
		}
		if err := part.run(ctx); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return nil
}

// header starts a Markdown table, so that the output can go into the docs as it is.
func header(columns ...string) {
	fmt.Printf("\n| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("---|", len(columns)))
}

// quantile returns the value below which the fraction q of the values lie.
func quantile(values []float64, q float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[min(int(q*float64(len(sorted))), len(sorted)-1)]
}

// alternate runs the contenders in turn, b.runs times, and returns the median of each.
func (b *bench) alternate(contenders ...func() (float64, error)) ([]float64, error) {
	samples := make([][]float64, len(contenders))
	for range b.runs {
		for i, contender := range contenders {
			sample, err := contender()
			if err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], sample)
		}
	}
	medians := make([]float64, len(contenders))
	for i := range medians {
		medians[i] = quantile(samples[i], 0.5)
	}
	return medians, nil
}
