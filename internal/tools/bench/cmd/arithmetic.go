package main

import (
	"context"
	"fmt"

	"github.com/pgtrans/pgtrans/internal/tools/bench/corebench"
	"github.com/pgtrans/pgtrans/internal/tools/bench/distbench"
)

func (b *bench) core(ctx context.Context) error {
	results, err := corebench.Run(ctx, corebench.Config{Vertices: 1_000_000, Runs: b.runs, BeTA2007: beta2007})
	if err != nil {
		return err
	}
	header("Core, one thread", "PROJ, ns a vertex", "pgtrans", "Ratio", "Largest difference")
	for _, r := range results {
		fmt.Printf("| %s | %.0f | %.1f | %.1f× | %.4f mm |\n", r.Name, r.PROJ, r.Ours, r.Ratio(), r.Difference*1000)
	}
	return nil
}

func (b *bench) distribution(ctx context.Context) error {
	rows, err := distbench.Run(ctx, b.runs)
	if err != nil {
		return err
	}
	header(fmt.Sprintf("Distribution, %d control points", distbench.ControlPoints),
		"Direct sum, ns a vertex", "pgtrans, building its tiles", "Ratio", "With tiles built", "Largest difference")
	for _, r := range rows {
		fmt.Printf("| %s, %s | %.0f | %.0f | %.1f× | %.0f | %.4f mm |\n", r.Method, r.Work, r.Direct, r.Cold, r.Direct/r.Cold, r.Warm, r.Difference*1000)
	}
	return nil
}
