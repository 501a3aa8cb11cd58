package paramset

import (
	"cmp"
	"encoding/json"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

// Builtin returns the published sets that need no file, and the names of the defaults among them.
func Builtin() (sets []*Set, defaults map[string]bool) {
	defaults = map[string]bool{}
	for _, spec := range append(geodesy.BuiltinSets(), geodesy.FrameSets()...) {
		sets = append(sets, &Set{
			Name: spec.Name, Kind: Position, SourceDatum: spec.Source, TargetDatum: spec.Target,
			Method: spec.Method, Parameters: spec.Parameters, Accuracy: &spec.Accuracy, Area: spec.Area, Origin: spec.Origin,
		})
		defaults[spec.Name] = spec.Default
	}
	return sets, defaults
}

// Joins reports whether the set moves positions between two datums, in either direction.
func (s *Set) Joins(a, b geodesy.Datum) bool {
	return s.Kind == Position && (s.SourceDatum == a && s.TargetDatum == b || s.SourceDatum == b && s.TargetDatum == a)
}

func (s *Set) setSystems(source, target *geodesy.System) {
	srid := func(system *geodesy.System) *int {
		if id := system.Definition().SRID; id != 0 || system.Kind() == geodesy.Local {
			return &id
		}
		return nil // a PROJ string
	}
	s.SourceDatum, s.TargetDatum, s.SourceSRID, s.TargetSRID = source.Datum(), target.Datum(), srid(source), srid(target)
}

// FromFit returns the set of a fit between points in the given systems.
func FromFit(name string, t *fit.Transformation, source, target *geodesy.System) (*Set, error) {
	s := &Set{Name: name, Kind: Position, Method: string(t.Model), Accuracy: &t.Accuracy, Area: t.Bounds(), Origin: "fitted to control points"}
	if t.Model.Dimensions() == 1 {
		s.Kind = Height
		to := target.Heights()
		if t.Undulation {
			to = geodesy.Ellipsoidal
		}
		if source.Levelled() && to != source.Heights() && (t.Undulation || target.Levelled()) {
			s.SourceHeights, s.TargetHeights = source.Heights(), to
		}
	}
	s.setSystems(source, target)
	var err error
	s.Parameters, err = json.Marshal(t)
	return s, err
}

// OfficialGrid is a grid that is not loaded, with the set that it would make.
type OfficialGrid struct {
	Set *Set
	grid.Published
}

// OfficialGrids returns [grid.Catalogue].
func OfficialGrids() (grids []OfficialGrid) {
	for _, p := range grid.Catalogue() {
		s := &Set{Name: p.Name, Kind: Position, Area: &p.Area, Origin: p.File + ": " + p.Region}
		source, _ := geodesy.BuiltinSystem(p.From)
		target, _ := geodesy.BuiltinSystem(cmp.Or(p.To, p.From))
		s.setSystems(source, target)
		if p.Heights != "" {
			s.Kind, s.SourceHeights, s.TargetHeights = Height, p.Heights, geodesy.Ellipsoidal
		}
		if p.Accuracy > 0 {
			s.Accuracy = &p.Accuracy
		}
		grids = append(grids, OfficialGrid{s, p})
	}
	return grids
}
