package catalog

import (
	"context"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/repository"
)

// Spec returns a published set's row in geodesy's form.
func Spec(row repository.ParameterSet) geodesy.SetSpec {
	spec := geodesy.SetSpec{
		Name: row.Name, Source: geodesy.Datum(row.SourceDatum), Target: geodesy.Datum(row.TargetDatum),
		Method: row.Method, Parameters: row.Parameters, Origin: row.Origin, Default: row.Default,
	}
	if row.Accuracy != nil {
		spec.Accuracy = *row.Accuracy
	}
	if a := row.Area; a != nil {
		spec.Area = &geodesy.Box{West: a[0], South: a[1], East: a[2], North: a[3]}
	}
	return spec
}

// Row is the inverse of Spec.
func Row(spec geodesy.SetSpec) repository.ParameterSet {
	row := repository.ParameterSet{
		Name: spec.Name, Kind: "position", SourceDatum: string(spec.Source), TargetDatum: string(spec.Target),
		Method: spec.Method, Parameters: spec.Parameters, Accuracy: &spec.Accuracy, Origin: spec.Origin, Default: spec.Default,
	}
	if a := spec.Area; a != nil {
		row.Area = &[4]float64{a.West, a.South, a.East, a.North}
	}
	return row
}

func loadPublished(_ context.Context, _ repository.Store, row repository.ParameterSet) (Loaded, error) {
	set, err := Spec(row).Build()
	return Loaded{Position: set}, err
}

// BuiltIn returns the sets and systems that a migration copies into the database.
func BuiltIn() repository.BuiltIn {
	var b repository.BuiltIn
	for _, spec := range geodesy.BuiltinSets() {
		b.Sets = append(b.Sets, Row(spec))
	}
	prussian := map[int]geodesy.PrussianSystem{}
	for _, p := range geodesy.PrussianSystems() {
		prussian[p.Definition.SRID] = p
	}
	for _, system := range geodesy.BuiltinSystems() {
		d := system.Definition()
		row := repository.BuiltInSystem{Name: system.String(), SRID: d.SRID, Datum: string(system.Datum()), Proj: d.Proj, WKT: d.WKT}
		if p, ok := prussian[d.SRID]; ok {
			row.Name, row.SRID, row.PrussianNumber = p.Name, 0, p.Number
		}
		b.Systems = append(b.Systems, row)
	}
	return b
}
