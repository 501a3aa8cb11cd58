package geodesy

// A chain gives what its sets give one after the other. With kept heights, each
// takes the point at its own reference height.

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// MaxLinks is the most sets in a chain.
const MaxLinks = 8

// Link is one set of a chain.
type Link struct {
	Set       *Set
	Backwards bool
	// Joint is a geographic or the local system, in which the next link takes over. The last link has none.
	Joint *System
}

type linked struct{ links []Link }

func (l Link) datums() (from, to Datum) {
	if l.Backwards {
		return l.Set.target, l.Set.source
	}
	return l.Set.source, l.Set.target
}

// NewChain makes one set of several. Its accuracy is the sum of theirs, and it
// refuses what any of them refuses.
func NewChain(name string, links ...Link) (*Set, error) {
	if len(links) == 0 || len(links) > MaxLinks || slices.ContainsFunc(links, func(l Link) bool { return l.Set == nil || l.Set.chain != nil }) {
		return nil, fmt.Errorf("chain %q needs 1 to %d sets that move positions and are no chains themselves", name, MaxLinks)
	}
	set := &Set{name: name, spatial: true, chain: &linked{slices.Clone(links)}}
	set.source, set.target = links[0].datums()
	for i, link := range links {
		from, to := link.datums()
		if i > 0 {
			if joint := links[i-1].Joint; from != set.target || joint == nil || joint.datum != from || joint.kind == Geocentric {
				return nil, fmt.Errorf("in chain %q, %q does not start where %q ends", name, link.Set.name, links[i-1].Set.name)
			}
		}
		if link.Set.spatial && (from == "" || to == "") {
			return nil, fmt.Errorf("%q is a spatial fit with a local side, which cannot be part of a chain", link.Set.name)
		}
		set.target, set.spatial = to, set.spatial && link.Set.spatial
		set.accuracy += link.Set.accuracy
	}
	return set, nil
}

func (s *Set) fitted() bool {
	_, distributes := s.step.(Distributor)
	return distributes || s.chain != nil && slices.ContainsFunc(s.chain.links, func(l Link) bool { return l.Set.fitted() })
}

func (s *Set) planLinks(source, target *System, ellipsoidal, exact bool) (route, error) {
	var r route
	for i, link := range s.chain.links {
		end := link.Joint
		if i == len(s.chain.links)-1 {
			end = target
		}
		if link.Backwards && !link.Set.joins(end, source) || !link.Backwards && !link.Set.joins(source, end) {
			return nil, fmt.Errorf("in chain %q, %q does not lead from %s to %s", s.name, link.Set.name, source, end)
		}
		stages, err := link.Set.plan(source, end, link.Backwards, ellipsoidal, exact)
		if err != nil {
			return nil, err
		}
		r, source = append(r, stages...), end
	}
	return r, nil
}

// HeightLink is one set of a chain of height sets.
type HeightLink struct {
	Set      *HeightSet
	Subtract bool
	// Via leads to the datum on which Set is looked up, if the chain is on another.
	Via *Set
}

// SumOfSurfaces returns the surface of a chain of height sets, for a HeightSet on the given system.
func SumOfSurfaces(system *System, links ...HeightLink) (func(Point) (float64, Correction, error), error) {
	if len(links) == 0 || len(links) > MaxLinks || slices.ContainsFunc(links, func(l HeightLink) bool { return l.Set == nil || l.Set.Surface == nil }) {
		return nil, errors.New("a chain of heights needs 1 to 8 height sets")
	}
	lookups := make([]*Transformer, len(links))
	for i, link := range links {
		var err error
		if lookups[i], err = NewTransformer(system, cmp.Or(link.Set.System, system), Options{Set: link.Via}); err != nil {
			return nil, fmt.Errorf("height set %q: %w", link.Set.Name, err)
		}
	}
	links = slices.Clone(links)
	return func(p Point) (sum float64, all Correction, _ error) {
		for i, link := range links {
			at, _, err := lookups[i].Point(p, false)
			if err != nil {
				return 0, all, err
			}
			metres, c, err := link.Set.Surface(at)
			if err != nil {
				return 0, all, fmt.Errorf("height set %q: %w", link.Set.Name, err)
			}
			if link.Subtract {
				metres, c.Up = -metres, -c.Up
			}
			sum, all.Up, all.Extrapolated = sum+metres, all.Up+c.Up, all.Extrapolated || c.Extrapolated
		}
		return sum, all, nil
	}, nil
}
