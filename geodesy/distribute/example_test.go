package distribute_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

func Example() {
	points := []distribute.Position{{0, 0}, {400, 0}, {0, 300}}
	residuals := []distribute.Vector{{0.02, 0}, {-0.02, 0.01}, {0, -0.01}}
	solver, err := distribute.NewSolver(context.Background(), distribute.TIN, points)
	if err != nil {
		log.Fatal(err)
	}
	field, err := distribute.New(solver.Spec(residuals))
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range []distribute.Position{{100, 0}, {500, 0}} {
		fmt.Printf("%.4f inside: %v\n", field.At(p), field.Inside(p))
	}
	// Output:
	// [0.0100 0.0025 0.0000] inside: true
	// [-0.0200 0.0100 0.0000] inside: false
}
