package setstore

import (
	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// BuiltIn returns the sets, systems and official grids that a migration copies into the database.
func BuiltIn() repository.BuiltIn {
	var b repository.BuiltIn
	sets, defaults := paramset.Builtin()
	for _, set := range sets {
		b.Sets = append(b.Sets, rowOf(set, defaults[set.Name]))
	}
	for _, g := range paramset.OfficialGrids() {
		b.Grids = append(b.Grids, repository.OfficialGrid{ParameterSet: rowOf(g.Set, !g.Regional), File: g.File, Packaged: g.Packaged})
	}
	for _, p := range geodesy.PrussianSystems() {
		b.Systems = append(b.Systems, repository.PrussianSystem{Number: p.Number, Name: p.Name, Proj: p.Definition.Proj, WKT: p.Definition.WKT})
	}
	return b
}
