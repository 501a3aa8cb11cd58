package grid_test

import (
	"fmt"
	"log"
	"os"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

// Gauss-Krüger to UTM with the German national grid.
func Example() {
	data, err := os.ReadFile("/usr/share/proj/BETA2007.gsb")
	if err != nil {
		log.Fatal(err)
	}
	shift, err := grid.ParseNTv2(data)
	if err != nil {
		log.Fatal(err)
	}
	gaussKrueger, _ := geodesy.BuiltinSystem(31467)
	utm, _ := geodesy.BuiltinSystem(25832)
	set, err := shift.Set("beta2007", gaussKrueger, utm, 0.9)
	if err != nil {
		log.Fatal(err)
	}
	transformer, err := geodesy.NewTransformer(gaussKrueger, utm, geodesy.Options{Set: set})
	if err != nil {
		log.Fatal(err)
	}
	p, _, err := transformer.Point(geodesy.Point{X: 3456711.57, Y: 5423083.85}, false)
	fmt.Printf("%.3f %.3f %v\n", p.X, p.Y, err)
	// Output: 456653.484 5421354.117 <nil>
}
