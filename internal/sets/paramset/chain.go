package paramset

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Part names a set that another is made of. Any set may list such as "parts" in its parameters.
type Part struct {
	Name string `json:"name"`
	// Backwards reverses a set that moves positions, and subtracts a height set.
	Backwards bool `json:"backwards,omitempty"`
	// Epoch is that of a time-dependent set.
	Epoch *float64 `json:"epoch,omitempty"`
	// Joint is the system in which the next part takes over.
	Joint *geodesy.Definition `json:"joint,omitempty"`
	// Via names the set that leads to the datum on which a height set is looked up.
	Via string `json:"via,omitempty"`
}

// ChainParameters are the parameters of a chain. All but Parts are for a chain of heights, and mean what they do for a grid.
type ChainParameters struct {
	Parts      []Part              `json:"parts"`
	Source     *geodesy.Definition `json:"source,omitempty"`
	Target     *geodesy.Definition `json:"target,omitempty"`
	Undulation bool                `json:"undulation,omitempty"`
}

// PartNames returns the names of the sets that belong in Parts.
func (s *Set) PartNames() (names []string, err error) {
	var p struct{ Parts []Part }
	err = json.Unmarshal(s.Parameters, &p)
	for _, part := range p.Parts {
		for _, name := range []string{part.Name, part.Via} {
			if name != "" && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names, err
}

// Link is a part of a chain, ready for use.
type Link struct {
	*Built
	Backwards bool
	// End is nil for the last link, and in a chain of heights.
	End *geodesy.System
}

// part builds a set of the given kind. Only the way to a height set may be a chain itself.
func (b *Built) part(name, kind string, epoch *float64) (*Built, error) {
	i := slices.IndexFunc(b.Parts, func(s *Set) bool { return s != nil && s.Name == name })
	if i < 0 {
		return nil, fmt.Errorf("its part %q is missing", name)
	}
	set := *b.Parts[i]
	if set.Kind != kind || set.Method == Chain && b.Method == Chain && kind == b.Kind {
		return nil, fmt.Errorf("its part %q is a chain itself, or not of kind %s", name, kind)
	}
	if epoch != nil {
		spec, err := set.spec().At(*epoch)
		if err != nil {
			return nil, err
		}
		set.Method, set.Parameters = spec.Method, spec.Parameters
	}
	return set.Build()
}

func (b *Built) buildChain() (err error) {
	var p ChainParameters
	if err := json.Unmarshal(b.Parameters, &p); err != nil {
		return err
	}
	if len(p.Parts) > geodesy.MaxLinks {
		return fmt.Errorf("it has more than %d parts", geodesy.MaxLinks)
	}
	links := make([]geodesy.Link, len(p.Parts))
	for i, part := range p.Parts {
		link := Link{Backwards: part.Backwards}
		if link.Built, err = b.part(part.Name, b.Kind, part.Epoch); err == nil && part.Joint != nil {
			link.End, err = geodesy.ParseSystem(*part.Joint)
		}
		if err != nil {
			return err
		}
		b.Links, links[i] = append(b.Links, link), geodesy.Link{Set: link.Position, Backwards: part.Backwards, Joint: link.End}
	}
	if b.Kind == Height {
		return b.chainHeights(p)
	}
	b.Position, err = geodesy.NewChain(b.Name, links...)
	return err
}

func (b *Built) chainHeights(p ChainParameters) (err error) {
	if p.Source == nil || p.Target == nil {
		return errors.New("it lacks its systems")
	}
	if err := b.parseSystems(*p.Source, *p.Target); err != nil {
		return err
	}
	b.Heights = &geodesy.HeightSet{Name: b.Name, System: b.Source}
	if p.Undulation {
		b.Heights.Kind, b.Heights.Datum = geodesy.Undulation, b.Target.Datum()
	}
	links := make([]geodesy.HeightLink, len(p.Parts))
	for i, part := range p.Parts {
		links[i] = geodesy.HeightLink{Set: b.Links[i].Heights, Subtract: part.Backwards}
		b.Heights.Fitted = b.Heights.Fitted || b.Links[i].Fit != nil
		if part.Via != "" {
			via, err := b.part(part.Via, Position, nil)
			if err != nil {
				return err
			}
			links[i].Via = via.Position
		}
	}
	b.Heights.Surface, err = geodesy.SumOfSurfaces(b.Source, links...)
	return err
}

// Derive does for one published set, or two built-in ones, what the database does: it takes them at an epoch, which may be
// nil, and chains them through ETRS89, starting from the given datum.
func Derive(from geodesy.Datum, epoch *float64, sets ...*Set) (*Built, error) {
	chain := &Set{Kind: Position, Method: Chain, SourceDatum: from, TargetDatum: from, Accuracy: new(0.0), Area: sets[0].Area, Parts: sets}
	parts, timed := make([]Part, len(sets)), false
	for i, s := range sets {
		parts[i] = Part{Name: s.Name, Backwards: s.SourceDatum != chain.TargetDatum}
		if s.Method == geodesy.TimeDependent {
			parts[i].Epoch, timed = epoch, true
		}
		if chain.TargetDatum = s.TargetDatum; parts[i].Backwards {
			chain.TargetDatum = s.SourceDatum
		}
		if *chain.Accuracy += s.accuracy(); i > 0 {
			a, b := chain.Area, s.Area
			chain.Area = &geodesy.Box{West: max(a.West, b.West), South: max(a.South, b.South), East: min(a.East, b.East), North: min(a.North, b.North)}
			parts[i-1].Joint, chain.Name = &geodesy.Definition{Proj: "+proj=longlat +datum=ETRS89"}, chain.Name+" + "
		}
		chain.Name += s.Name
	}
	switch {
	case epoch != nil && !timed:
		return nil, fmt.Errorf("parameter set %q does not change with time, so it takes no epoch", chain.Name)
	case epoch != nil:
		chain.Name += "@" + strconv.FormatFloat(*epoch, 'f', -1, 64)
	case len(sets) == 1:
		return sets[0].Build()
	}
	var err error
	chain.Parameters, err = json.Marshal(ChainParameters{Parts: parts})
	built, buildErr := chain.Build()
	return built, cmp.Or(err, buildErr)
}
