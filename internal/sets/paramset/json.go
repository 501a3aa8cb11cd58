package paramset

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

const (
	formatName    = "pgtrans parameter set"
	formatVersion = 1

	// MaxBytes is the size of the largest set as JSON: the largest grid in base64.
	MaxBytes = grid.MaxBytes/3*4 + 1<<20
)

type envelope struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type document struct {
	envelope
	*Set
}

// WriteJSON writes the set so that [ReadJSON] gives one with the same results, bit for bit.
func (s *Set) WriteJSON(w io.Writer) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", " ")
	return enc.Encode(document{envelope{formatName, formatVersion}, s})
}

// ReadJSON reads a set and builds it, which checks it.
func ReadJSON(data []byte) (*Built, error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	var head envelope
	switch err := json.Unmarshal(data, &head); {
	case err != nil:
		return nil, fmt.Errorf("not a parameter set in JSON: %w", err)
	case head.Format != formatName || head.Version < 1:
		return nil, errors.New("not a parameter set, as pgtransd set export and pgtransd fit --save write them")
	case head.Version > formatVersion:
		return nil, fmt.Errorf("the set has format version %d, and this release reads up to %d; upgrade pgtransd", head.Version, formatVersion)
	}
	doc := document{Set: new(Set)}
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	if err := dec.Decode(&doc); err != nil {
		return nil, fmt.Errorf("the set is damaged: %w", err)
	}
	b, err := doc.Build()
	if err != nil {
		return nil, err
	}
	// SQL chooses sets by these fields, while results follow from the parameters.
	switch {
	case b.Kind != Position && b.Kind != Height || (b.Kind == Height) != (b.Heights != nil) || b.Fit != nil && string(b.Fit.Model) != b.Method:
		return nil, fmt.Errorf("the set is damaged: kind %q and method %q contradict its parameters", b.Kind, b.Method)
	case b.Kind == Position && b.Source != nil && (b.Source.Datum() != canonical(b.SourceDatum) || b.Target.Datum() != canonical(b.TargetDatum)):
		return nil, fmt.Errorf("the set is damaged: it names the datums %q and %q, but its parameters are for %q and %q",
			b.SourceDatum, b.TargetDatum, b.Source.Datum(), b.Target.Datum())
	case !b.IsGrid() && b.Grid != nil:
		return nil, fmt.Errorf("the set is damaged: method %q takes no grid", b.Method)
	case b.Method != Homogenised && b.Corrections != nil:
		return nil, fmt.Errorf("the set is damaged: method %q takes no corrections", b.Method)
	}
	if names, err := b.PartNames(); err != nil || len(names) != len(b.Parts) {
		return nil, errors.New("the set is damaged: it holds other parts than its parameters name")
	}
	return b, nil
}

// canonical follows a frame that an earlier release took for a datum of its own.
func canonical(d geodesy.Datum) geodesy.Datum {
	if d == "" {
		return d
	}
	return d.Canonical()
}
