package paramset

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/homogenise"
)

// HomogenisedParameters are the parameters of a homogenised set.
type HomogenisedParameters struct {
	Parts       [1]Part            `json:"parts"`
	Source      geodesy.Definition `json:"source"`
	Target      geodesy.Definition `json:"target"`
	Corrections int                `json:"corrections"`
	SHA256      string             `json:"sha256"`
}

// Corrections are sorted by their source. In JSON they are the base64 of four little-endian doubles each.
type Corrections []homogenise.Correction

const correctionBytes = 32

func appendCorrection(b []byte, c homogenise.Correction) []byte {
	for _, v := range [4]float64{c.Source[0], c.Source[1], c.Target[0], c.Target[1]} {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(v))
	}
	return b
}

// MarshalJSON implements json.Marshaler.
func (list Corrections) MarshalJSON() ([]byte, error) {
	packed := make([]byte, 0, len(list)*correctionBytes)
	for _, c := range list {
		packed = appendCorrection(packed, c)
	}
	return json.Marshal(packed)
}

// UnmarshalJSON implements json.Unmarshaler.
func (list *Corrections) UnmarshalJSON(text []byte) error {
	var packed []byte
	if err := json.Unmarshal(text, &packed); err != nil || len(packed)%correctionBytes != 0 {
		return errors.New("its corrections are not whole, or not in base64")
	}
	for b := range slices.Chunk(packed, correctionBytes) {
		at := func(i int) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:])) }
		*list = append(*list, homogenise.Correction{Source: homogenise.XY{at(0), at(1)}, Target: homogenise.XY{at(2), at(3)}})
	}
	return nil
}

func (list Corrections) digest() string {
	hash := sha256.New()
	var room [correctionBytes]byte
	for _, c := range list {
		hash.Write(appendCorrection(room[:0], c))
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// NewHomogenised returns base between two systems, with corrections, which it sorts. Of two for one vertex it takes the first.
func NewHomogenised(name string, base *Set, backwards bool, source, target *geodesy.System, corrections Corrections) (*Set, error) {
	slices.SortStableFunc(corrections, func(a, b homogenise.Correction) int {
		return cmp.Or(cmp.Compare(a.Source[0], b.Source[0]), cmp.Compare(a.Source[1], b.Source[1]))
	})
	corrections = slices.CompactFunc(corrections, func(a, b homogenise.Correction) bool { return a.Source == b.Source })
	s := &Set{Name: name, Kind: Position, Method: Homogenised, Accuracy: base.Accuracy, Area: base.Area, Parts: []*Set{base}, Corrections: corrections}
	s.setSystems(source, target)
	var err error
	s.Parameters, err = json.Marshal(HomogenisedParameters{
		Parts: [1]Part{{Name: base.Name, Backwards: backwards}}, Source: source.Definition(), Target: target.Definition(),
		Corrections: len(corrections), SHA256: corrections.digest(),
	})
	return s, err
}

func (b *Built) buildHomogenised() (err error) {
	var p HomogenisedParameters
	if err := json.Unmarshal(b.Parameters, &p); err != nil {
		return err
	}
	switch {
	case len(b.Corrections) == 0 && p.Corrections > 0:
		return errors.New("its corrections are missing; they are vertices of tables, so a database hands them only to the role that made the set, and to its members")
	case b.Corrections.digest() != p.SHA256:
		return errors.New("its corrections are damaged: the SHA-256 differs")
	}
	if err := b.parseSystems(p.Source, p.Target); err != nil {
		return err
	}
	b.Base = &Link{Backwards: p.Parts[0].Backwards}
	if b.Base.Built, err = b.part(p.Parts[0].Name, Position, nil); err != nil {
		return err
	} else if b.Base.Position == nil {
		return fmt.Errorf("its part %q moves no positions", b.Base.Name)
	}
	base, err := b.Base.Transformer(b.Source, b.Target)
	if err == nil {
		b.Position, err = homogenise.NewSet(b.Name, base, b.Corrections, b.accuracy())
	}
	return err
}

// Transformer runs a link that moves positions from one system to another, in the link's direction.
func (l Link) Transformer(from, to *geodesy.System) (*geodesy.Transformer, error) {
	if l.Backwards {
		from, to = to, from
	}
	t, err := geodesy.NewTransformer(from, to, geodesy.Options{Set: l.Position.Between(from, to)})
	if err != nil || !l.Backwards {
		return t, err
	}
	return t.Reverse(), nil
}
