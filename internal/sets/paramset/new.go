package paramset

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

// Builtin returns the published sets that need no file, and the names of the defaults among them.
func Builtin() (sets []*Set, defaults map[string]bool) {
	defaults = map[string]bool{}
	for _, spec := range geodesy.BuiltinSets() {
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
	}
	s.setSystems(source, target)
	var err error
	s.Parameters, err = json.Marshal(t)
	return s, err
}

// GridFile is a grid and what its format does not say.
type GridFile struct {
	Path string
	Data []byte
	// Source and Target stand for their datums. A GTX grid has only Source.
	Source, Target *geodesy.System
	Undulation     bool
	Accuracy       *float64
}

// GridMethod tells NTv2 from GTX. GTX has no signature, so a file is only taken for one by its name.
func GridMethod(path string, data []byte) string {
	if strings.EqualFold(filepath.Ext(path), ".gtx") && !grid.IsNTv2(data) {
		return GTX
	}
	return NTv2
}

// FromGrid checks a grid against its systems and returns it as a set.
func FromGrid(name string, g GridFile) (*Built, error) {
	file := strings.ToValidUTF8(filepath.Base(g.Path), "_")
	s := &Set{Name: name, Kind: Position, Method: GridMethod(g.Path, g.Data), Accuracy: g.Accuracy, Origin: file, Grid: g.Data}
	if s.Method == GTX {
		if g.Target != nil && g.Target.Datum() != g.Source.Datum() {
			return nil, fmt.Errorf("%s holds heights on one datum, so it cannot lead from %s to %s", g.Path, g.Source, g.Target)
		}
		s.Kind, g.Target = Height, g.Source
	}
	s.setSystems(g.Source, g.Target)
	b := &Built{Set: s, Source: g.Source, Target: g.Target, GridFile: file}
	bounds, err := b.readGrid(g.Undulation)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", g.Path, err)
	}
	s.Area = &bounds
	s.Parameters, err = json.Marshal(GridParameters{
		File: file, SHA256: digest(g.Data), Source: g.Source.Definition(), Target: g.Target.Definition(), Undulation: g.Undulation && s.Method == GTX,
	})
	return b, err
}
