package fit_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
)

func ExampleFit() {
	strip2, err := geodesy.BuiltinSystem(31466)
	if err != nil {
		log.Fatal(err)
	}
	old := fit.PointSet{System: strip2, Points: []fit.Point{
		{Name: "6510", X: 2595998.62, Y: 5687413.31},
		{Name: "6810", X: 2596949.48, Y: 5687594.91},
		{Name: "14", X: 2596363.87, Y: 5687119.23},
		{Name: "19", X: 2596951.65, Y: 5688012.68},
		{Name: "74", X: 2596426.55, Y: 5687425.53},
		{Name: "1203", X: 2596687.89, Y: 5686891.36},
	}}
	renewed := fit.PointSet{System: strip2, Points: []fit.Point{
		{Name: "6510", X: 2595998.99, Y: 5687413.29},
		{Name: "6810", X: 2596949.82, Y: 5687594.89},
		{Name: "14", X: 2596364.27, Y: 5687119.08},
		{Name: "19", X: 2596952.03, Y: 5688012.66},
		{Name: "74", X: 2596426.97, Y: 5687425.48},
		{Name: "1203", X: 2596688.22, Y: 5686891.29},
	}}
	result, err := fit.Fit(context.Background(), old, renewed, fit.Options{Model: fit.Rigid3, Snoop: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Warnings[0].Message)

	set, err := result.Transformation.Set("village")
	if err != nil {
		log.Fatal(err)
	}
	transformer, err := geodesy.NewTransformer(strip2, strip2, geodesy.Options{Set: set})
	if err != nil {
		log.Fatal(err)
	}
	p, _, err := transformer.Point(geodesy.Point{X: 2596821.57, Y: 5687335.67}, false)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f %.3f\n", p.X, p.Y)
	// Output:
	// data snooping took out "14"
	// 2596821.930 5687335.633
}
