package geodesy

import (
	"cmp"
	"fmt"
	"slices"
)

// plausibleMetres is what a set may differ from the built-in ones by, besides
// its own accuracy and three times theirs. A reversed sign makes a hundred.
const plausibleMetres = 10

// CheckPlausible returns an error if a set between two datums is far from the
// most accurate built-in sets in most of area, which may be nil. Both datums are
// taken to ETRS89 for that, so a set passes where either has no built-in set.
func (s *Set) CheckPlausible(area *Box) error {
	from, to := referenceFor(s.source), referenceFor(s.target)
	if s.source == s.target || from == nil || to == nil {
		return nil
	}
	own, err := NewTransformer(from.system, to.system, Options{Set: s, Exact: true})
	if err != nil {
		return nil //nolint:nilerr // on other ellipsoids there is nothing to compare
	}
	b := from.area.within(to.area).within(*cmp.Or(area, &from.area))
	const cells = 12
	var misses []float64
	var compared, longitudeReversed int
	var against string
	for i := 0; i < cells*cells && b.validate() == nil; i++ {
		p := Point{
			X: b.West + float64((b.East-b.West)*(float64(i%cells)+0.5)/cells),
			Y: b.South + float64((b.North-b.South)*(float64(i/cells)+0.5)/cells),
		}
		q, _, err := own.Point(p, false)
		want, wantBy := from.toETRS89(p)
		got, gotBy := to.toETRS89(q)
		if err != nil || wantBy == nil || gotBy == nil {
			continue
		}
		compared++
		limit := plausibleMetres + s.accuracy + float64(3*(wantBy.accuracy+gotBy.accuracy))
		if miss := to.system.distance(want, got); miss > limit {
			misses, against = append(misses, miss), cmp.Or(wantBy.name, gotBy.name)
			if got.X -= float64(2 * (q.X - p.X)); to.system.distance(want, got) <= limit {
				longitudeReversed++
			}
		}
	}
	if 2*len(misses) <= compared {
		return nil
	}
	cause := "a sign or its direction is probably reversed"
	if 2*longitudeReversed > compared {
		cause = "the sign of its longitude shift is reversed, as in a grid that was converted from GeoTIFF"
	}
	slices.Sort(misses)
	return fmt.Errorf("parameter set %q is %.0f m from the built-in set %q: %s", s.name, misses[len(misses)/2], against, cause)
}

// reference leads from longitude and latitude on a datum to ETRS89.
type reference struct {
	system *System
	area   Box
	ways   []*Transformer // the most accurate first
}

func referenceFor(d Datum) *reference {
	etrs89 := builtinSystems()[datums[ETRS89].geographic]
	if d == ETRS89 {
		return &reference{system: etrs89, area: *datums[ETRS89].area}
	}
	systems, specs := BuiltinSystems(), BuiltinSets()
	i := slices.IndexFunc(systems, func(s *System) bool { return s.datum == d })
	specs = slices.DeleteFunc(specs, func(s SetSpec) bool { return s.Source != d && s.Target != d })
	if i < 0 || len(specs) == 0 {
		return nil
	}
	slices.SortStableFunc(specs, func(a, b SetSpec) int { return cmp.Compare(a.Accuracy, b.Accuracy) })
	r := &reference{system: systems[i].Geographic(), area: *specs[0].Area}
	for _, spec := range specs {
		set, err := spec.Build()
		if err != nil {
			panic(err)
		}
		way, err := NewTransformer(r.system, etrs89, Options{Set: set, Exact: true})
		if err != nil {
			panic(err)
		}
		a := spec.Area
		r.ways, r.area = append(r.ways, way), Box{min(r.area.West, a.West), min(r.area.South, a.South), max(r.area.East, a.East), max(r.area.North, a.North)}
	}
	return r
}

// toETRS89 also returns the set that it used, or nil if none holds at p.
func (r *reference) toETRS89(p Point) (Point, *Set) {
	if r.system.datum == ETRS89 {
		return p, &Set{}
	}
	for _, way := range r.ways {
		if q, _, err := way.Point(p, false); err == nil {
			return q, way.set
		}
	}
	return p, nil
}

func (b Box) within(other Box) Box {
	return Box{max(b.West, other.West), max(b.South, other.South), min(b.East, other.East), min(b.North, other.North)}
}
