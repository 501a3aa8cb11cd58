package geodesy_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/pgtrans/pgtrans/geodesy"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// From Austrian Gauss-Krüger to UTM, with the nationwide parameters.
func Example() {
	source, target := must(geodesy.BuiltinSystem(31256)), must(geodesy.BuiltinSystem(25833))
	var options geodesy.Options
	for _, spec := range geodesy.BuiltinSets() {
		if spec.Name == "at_bev" {
			options.Set = must(spec.Build())
		}
	}
	transformer := must(geodesy.NewTransformer(source, target, options))

	line := []float64{2947.862, 341011.398, -67920.815, 214997.565}
	must(transformer.Transform(line, geodesy.XY))
	fmt.Printf("%.2f, good to %g m\n", line, transformer.Accuracy())
	// Output: [601917.69 5340273.06 533255.79 5213102.80], good to 1.5 m
}

func ExampleParseSystem() {
	cologne := must(geodesy.ParseSystem(geodesy.Definition{
		Proj:  "+proj=cass +lat_0=50.942572416667 +lon_0=6.958976 +ellps=bessel",
		Datum: geodesy.DHDN,
	}))
	transformer := must(geodesy.NewTransformer(cologne, must(geodesy.BuiltinSystem(31466)), geodesy.Options{}))
	p, _, err := transformer.Point(geodesy.Point{X: 14205.64, Y: -29615.6}, false)
	fmt.Printf("%.2f %.2f %v\n", p.X, p.Y, err)
	// Output: 2581981.72 5616124.74 <nil>
}

func ExampleSystem_Check() {
	err := must(geodesy.BuiltinSystem(25832)).Check(geodesy.Point{X: 32356548, Y: 5645283})
	fmt.Println(err)
	if e, ok := errors.AsType[*geodesy.RangeError](err); ok {
		fmt.Println(e.Cause == geodesy.ExtraZonePrefix, e.Suggested)
	}
	// Output:
	// (32356548, 5645283) is outside the valid range of SRID 25832: the easting seems to carry a zone prefix; it would fit SRID 4647
	// true [4647]
}

func ExampleSetSpec_Build() {
	set := must(geodesy.SetSpec{
		Name: "eifel", Source: geodesy.DHDN, Target: geodesy.ETRS89,
		Method: "translation", Parameters: []byte(`{"tx": 631, "ty": 23, "tz": 451}`),
		Accuracy: 3, Area: &geodesy.Box{West: 6, South: 50, East: 7, North: 51},
	}.Build())
	transformer := must(geodesy.NewTransformer(must(geodesy.BuiltinSystem(4314)), must(geodesy.BuiltinSystem(4258)),
		geodesy.Options{Set: set}))
	_, _, err := transformer.Point(geodesy.Point{X: 8, Y: 50.5}, false)
	fmt.Println(err)
	// Output: (8, 50.5) is outside the area of parameter set "eifel" (longitude 6 to 7, latitude 50 to 51)
}

func ExampleHeightSet() {
	utm := must(geodesy.BuiltinSystem(25832))
	geoid := &geodesy.HeightSet{
		Name: "site", System: utm, Kind: geodesy.Undulation,
		Surface: func(geodesy.Point) (float64, geodesy.Correction, error) { return 47.25, geodesy.Correction{}, nil },
	}
	toLevelled := must(geodesy.NewTransformer(utm, utm, geodesy.Options{HeightSet: geoid, Inverse: true}))
	p, _, err := toLevelled.Point(geodesy.Point{X: 369934, Y: 5615292, Z: 130.5}, true)
	fmt.Println(p.Z, err)
	// Output: 83.25 <nil>
}

func ExampleEllipsoid_ToGeocentric() {
	p := geodesy.GRS80.ToGeocentric(geodesy.Point{X: 7.159182413889, Y: 50.674919797222, Z: 130.531})
	fmt.Printf("%.3f\n", p)
	// Output: {4018577.007 504756.069 4910807.498}
}
