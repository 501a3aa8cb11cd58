package catalog

import (
	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// BuiltIn returns the sets and systems that a migration copies into the database.
func BuiltIn() repository.BuiltIn {
	var b repository.BuiltIn
	sets, defaults := paramset.Builtin()
	for _, set := range sets {
		b.Sets = append(b.Sets, rowOf(set, defaults[set.Name]))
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
