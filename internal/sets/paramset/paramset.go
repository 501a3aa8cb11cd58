// Package paramset holds a parameter set of any method as plain data, builds
// it, and carries it between databases as JSON.
package paramset

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

// The kinds of set.
const (
	Position = "position"
	Height   = "height"
)

// The methods of grids. A fit's method is its model, and any other is that of a [geodesy.SetSpec].
const (
	NTv2 = "ntv2"
	GTX  = "gtx"
)

// Set is a row of pgtrans.parameter_set, with the file of a grid.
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
}

// IsGrid reports whether the set needs Grid.
func (s *Set) IsGrid() bool { return s.Method == NTv2 || s.Method == GTX }

// String describes the set in one line.
func (s *Set) String() string {
	label := func(d geodesy.Datum) string { return cmp.Or(string(d), "a local system") }
	text := fmt.Sprintf("%q: %s from %s to %s", s.Name, s.Method, label(s.SourceDatum), label(s.TargetDatum))
	if s.Kind == Height {
		text = fmt.Sprintf("%q: %s heights on %s", s.Name, s.Method, label(s.SourceDatum))
	}
	if a := s.Area; a != nil {
		text += fmt.Sprintf(", for longitude %.2f to %.2f, latitude %.2f to %.2f", a.West, a.East, a.South, a.North)
	}
	return text
}

// GridParameters are the parameters of a grid.
type GridParameters struct {
	File   string             `json:"file"` // the name that it was loaded from
	SHA256 string             `json:"sha256"`
	Source geodesy.Definition `json:"source"`
	Target geodesy.Definition `json:"target"`
	// Undulation says that a GTX grid leads from levelled to ellipsoidal
	// heights, not to other levelled ones.
	Undulation bool `json:"undulation,omitempty"`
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
	// misfit is what an NTv2 grid's own shifts say against its datums.
	misfit error
}

// CheckPlausible returns an error if the set probably has a sign or its
// direction reversed. A fit has its control points to vouch for it.
func (b *Built) CheckPlausible() error {
	if b.Position == nil || b.Fit != nil || b.misfit != nil {
		return b.misfit
	}
	return b.Position.CheckPlausible(b.Area)
}

// Build checks the set and prepares it for use.
func (s *Set) Build() (*Built, error) {
	b := &Built{Set: s}
	var err error
	switch {
	case s.IsGrid():
		if err = b.buildGrid(); err != nil {
			err = fmt.Errorf("grid %q: %w", s.Name, err)
		}
	case fit.Model(s.Method).Dimensions() > 0:
		err = b.buildFit()
	default:
		b.Position, err = geodesy.SetSpec{
			Name: s.Name, Source: s.SourceDatum, Target: s.TargetDatum,
			Method: s.Method, Parameters: s.Parameters, Accuracy: s.accuracy(), Area: s.Area,
		}.Build()
	}
	if err != nil {
		return nil, err
	}
	b.directBySRIDs()
	return b, nil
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
	} else {
		b.Position, err = b.Fit.Set(b.Name)
	}
	if err != nil {
		return err
	}
	return b.parseSystems(b.Fit.Source, b.Fit.Target)
}

func (b *Built) buildGrid() error {
	var p GridParameters
	if err := json.Unmarshal(b.Parameters, &p); err != nil {
		return err
	}
	if digest(b.Grid) != p.SHA256 {
		return errors.New("its file is missing or damaged: the SHA-256 differs from the one at loading")
	}
	if err := b.parseSystems(p.Source, p.Target); err != nil {
		return err
	}
	b.GridFile = p.File
	_, err := b.readGrid(p.Undulation)
	return err
}

func (b *Built) readGrid(undulation bool) (bounds geodesy.Box, err error) {
	if b.Method == NTv2 {
		shift, err := grid.ParseNTv2(b.Grid)
		if err != nil {
			return bounds, err
		}
		var official float64
		if official, b.misfit = shift.Recognise(b.Source.Datum(), b.Target.Datum()); b.Accuracy == nil && official > 0 {
			b.Accuracy = &official
		}
		b.Position, err = shift.Set(b.Name, b.Source, b.Target, b.accuracy())
		return shift.Bounds(), err
	}
	surface, err := grid.ParseGTX(b.Grid)
	if err != nil {
		return bounds, err
	}
	kind := geodesy.HeightOffset
	if undulation {
		kind = geodesy.Undulation
	}
	b.Heights, err = surface.HeightSet(b.Name, b.Source, kind)
	return surface.Bounds(), err
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
