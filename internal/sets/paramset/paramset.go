// Package paramset holds a parameter set of any method as plain data, builds
// it, and carries it between databases as JSON.
package paramset

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/geodesy/mesh"
)

// The kinds of set.
const (
	Position = "position"
	Height   = "height"
)

// The methods of files, and of a set of sets. A fit's method is its model, and any other is that of a [geodesy.SetSpec].
const (
	NTv2     = "ntv2"
	GTX      = "gtx"
	GeoTIFF  = "geotiff"
	Tinshift = "tinshift"
	Chain    = "chain"
	// Homogenised is another set with corrections for particular vertices.
	Homogenised = "homogenised"
)

// Set is a row of pgtrans.parameter_set, with the file of a grid and the parts of a chain.
type Set struct {
	Name        string          `json:"name"`
	Kind        string          `json:"kind"`
	SourceDatum geodesy.Datum   `json:"source_datum"`
	TargetDatum geodesy.Datum   `json:"target_datum"`
	SourceSRID  *int            `json:"source_srid"`
	TargetSRID  *int            `json:"target_srid"`
	Method      string          `json:"method"`
	Accuracy    *float64        `json:"accuracy"` // metres
	Area        *geodesy.Box    `json:"area"`
	Origin      string          `json:"origin"`
	Parameters  json.RawMessage `json:"parameters"`
	Grid        []byte          `json:"grid,omitempty"`
	// Raster, if set, stands in for Grid.
	Raster *grid.Raster `json:"-"`
	// SourceHeights and TargetHeights name the heights that a height set joins. Both are empty if that is not known.
	SourceHeights string `json:"source_heights,omitempty"`
	TargetHeights string `json:"target_heights,omitempty"`
	// Parts are the sets of [Set.PartNames].
	Parts []*Set `json:"parts,omitempty"`
	// Corrections are those of a homogenised set.
	Corrections Corrections `json:"corrections,omitempty"`
}

// IsGrid reports whether the set needs Grid.
func (s *Set) IsGrid() bool { return slices.Contains([]string{NTv2, GTX, GeoTIFF, Tinshift}, s.Method) }

// Ends names the datums or heights that the set joins.
func (s *Set) Ends() string {
	label := func(d geodesy.Datum) string { return cmp.Or(string(d), "a local system") }
	switch {
	case s.SourceHeights != "":
		return s.SourceHeights + " to " + s.TargetHeights
	case s.Kind == Height:
		return "heights on " + label(s.SourceDatum)
	}
	return label(s.SourceDatum) + " to " + label(s.TargetDatum)
}

// Region names where the set holds: as the official grid with about its area, else by the end of its origin, else by its area.
func (s *Set) Region() string {
	for _, g := range grid.Catalogue() {
		if a, b := s.Area, g.Area; a != nil && max(math.Abs(a.West-b.West), math.Abs(a.South-b.South), math.Abs(a.East-b.East), math.Abs(a.North-b.North)) < 0.21 {
			return g.Region
		}
	}
	if i := strings.LastIndex(s.Origin, ": "); i >= 0 {
		return s.Origin[i+2:]
	} else if s.Area == nil {
		return ""
	}
	return s.box()
}

func (s *Set) box() string {
	return fmt.Sprintf("longitude %.2f to %.2f, latitude %.2f to %.2f", s.Area.West, s.Area.East, s.Area.South, s.Area.North)
}

// String describes the set in one line.
func (s *Set) String() string {
	text := fmt.Sprintf("%q: %s from %s", s.Name, s.Method, s.Ends())
	if s.Kind == Height && s.SourceHeights == "" {
		text = fmt.Sprintf("%q: %s %s", s.Name, s.Method, s.Ends())
	}
	if s.Area != nil {
		text += ", for " + s.box()
	}
	return text
}

// Built is a set that is ready for use.
type Built struct {
	*Set
	// Exactly one of Position and Heights is not nil.
	Position *geodesy.Set
	Heights  *geodesy.HeightSet
	// Source and Target are the systems that a fit or grid works in.
	Source, Target *geodesy.System
	// Fit is nil unless the set was fitted, and GridFile empty unless it is a grid.
	Fit      *fit.Transformation
	GridFile string
	// Nodes are those of a grid, Mesh is a triangulation or a fit over given triangles, and Links are a chain.
	Nodes *grid.Raster
	Mesh  *mesh.Mesh
	Links []Link
	// Base is the set that a homogenised one corrects.
	Base *Link
	// misfit is what a grid's own shifts say against its datums.
	misfit error
}

// CheckPlausible returns an error if the set probably has a sign or its
// direction reversed. A fit has its control points to vouch for it.
func (b *Built) CheckPlausible() error {
	if b.Base != nil {
		return b.Base.CheckPlausible()
	}
	for _, link := range b.Links {
		if err := link.CheckPlausible(); err != nil {
			return err
		}
	}
	if b.Position == nil || b.Fit != nil || b.Links != nil || b.misfit != nil {
		return b.misfit
	}
	return b.Position.CheckPlausible(b.Area)
}

// Build checks the set and prepares it for use. It is where the kinds of set part.
func (s *Set) Build() (*Built, error) {
	b := &Built{Set: s}
	var err error
	switch {
	case s.IsGrid():
		if err = b.buildGrid(); err != nil {
			err = fmt.Errorf("grid %q: %w", s.Name, err)
		}
	case s.Method == Chain:
		if err = b.buildChain(); err != nil {
			err = fmt.Errorf("chain %q: %w", s.Name, err)
		}
	case s.Method == Homogenised:
		if err = b.buildHomogenised(); err != nil {
			err = fmt.Errorf("homogenised set %q: %w", s.Name, err)
		}
	case fit.Model(s.Method).Dimensions() > 0:
		err = b.buildFit()
	default:
		b.Position, err = s.spec().Build()
	}
	if err != nil {
		return nil, err
	}
	b.directBySRIDs()
	b.nameHeights()
	return b, nil
}

func (s *Set) spec() geodesy.SetSpec {
	return geodesy.SetSpec{
		Name: s.Name, Source: s.SourceDatum, Target: s.TargetDatum, Method: s.Method, Parameters: s.Parameters, Accuracy: s.accuracy(), Area: s.Area,
	}
}

func (b *Built) nameHeights() {
	if b.Heights != nil {
		b.Heights.FromHeights, b.Heights.ToHeights = b.SourceHeights, b.TargetHeights
	}
}

// directBySRIDs gives a set within one datum its direction, unless its
// parameters hold the systems that it was made between.
func (b *Built) directBySRIDs() {
	if b.Position == nil || b.SourceDatum != b.TargetDatum || b.Fit != nil && b.Fit.Ends != nil {
		return
	}
	end := func(srid *int, own *geodesy.System) *geodesy.System {
		if srid != nil && (own == nil || own.Definition().SRID != *srid) {
			if system, err := geodesy.BuiltinSystem(*srid); err == nil {
				return system
			}
		}
		return own
	}
	if source, target := end(b.SourceSRID, b.Source), end(b.TargetSRID, b.Target); source != nil && target != nil {
		b.Position = b.Position.Between(source, target)
	}
}

func (s *Set) accuracy() float64 {
	if s.Accuracy == nil {
		return 0
	}
	return *s.Accuracy
}

func (b *Built) parseSystems(source, target geodesy.Definition) (err error) {
	if b.Source, err = geodesy.ParseSystem(source); err == nil {
		b.Target, err = geodesy.ParseSystem(target)
	}
	return err
}

func (b *Built) buildFit() (err error) {
	b.Fit = new(fit.Transformation)
	if err := json.Unmarshal(b.Parameters, b.Fit); err != nil {
		return fmt.Errorf("parameter set %q is not a stored fit: %w", b.Name, err)
	}
	if b.Fit.Model.Dimensions() == 1 {
		b.Heights, err = b.Fit.HeightSet(b.Name)
	} else if b.Position, err = b.Fit.Set(b.Name); err == nil {
		b.Mesh, err = b.Fit.Mesh()
	}
	if err != nil {
		return err
	}
	return b.parseSystems(b.Fit.Source, b.Fit.Target)
}
