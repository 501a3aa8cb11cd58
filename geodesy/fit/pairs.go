package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// index checks a set's points and returns them by name.
func index(set PointSet, which string, o *Options) (map[string]*Point, error) {
	if len(set.Points) > MaxPoints {
		return nil, refuse(TooMany, nil, "Convert large sets as a table once the fit is made.",
			"the %s set has %d points, and a fit takes at most %d", which, len(set.Points), MaxPoints)
	}
	excluded := nameSet(o.Exclude)
	byName := make(map[string]*Point, len(set.Points))
	var repeated, infinite, badSigma []string
	for i := range set.Points {
		p := &set.Points[i]
		switch {
		case byName[p.Name] != nil:
			repeated = append(repeated, p.Name)
		case !p.coordinates().finite() && !excluded[p.Name]:
			infinite = append(infinite, p.Name)
		case p.Sigma != 0 && !validSigma(p.Sigma):
			badSigma = append(badSigma, p.Name)
		}
		byName[p.Name] = p
	}
	switch {
	case repeated != nil:
		return nil, refuse(BadPoint, repeated, "", "the %s set has more than one point called %s", which, listed(repeated))
	case infinite != nil:
		return nil, refuse(BadPoint, infinite, "Correct or remove them.", "the %s coordinates of %s are not finite", which, listed(infinite))
	case badSigma != nil:
		return nil, refuse(BadPoint, badSigma, "", "the %s sigma of %s is not between %g and %g m", which, listed(badSigma), minSigma, maxSigma)
	}
	return byName, nil
}

func nameSet(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}

// match pairs the points by name and gives each pair its role.
func (f *fitting) match(source, target PointSet) error {
	sources, sourceErr := index(source, "source", &f.Options)
	targets, targetErr := index(target, "target", &f.Options)
	if err := cmp.Or(sourceErr, targetErr); err != nil {
		return err
	}
	excluded, checked := nameSet(f.Exclude), nameSet(f.Check)
	var unknown, both, unmatched []string
	for _, name := range slices.Concat(f.Exclude, f.Check) {
		if sources[name] == nil || targets[name] == nil {
			unknown = append(unknown, name)
		}
	}
	if unknown != nil {
		return refuse(UnknownPoint, unknown, "Names are compared as text, so 007 is not 7.",
			"only a point of both sets can be excluded or checked, not %s", listed(unknown))
	}
	for i := range source.Points {
		p := &pair{source: &source.Points[i], target: targets[source.Points[i].Name], role: RoleControl}
		switch name := p.source.Name; {
		case p.target == nil:
			continue
		case excluded[name] && checked[name]:
			both = append(both, name)
		case excluded[name]:
			p.role = RoleExcluded
		case checked[name]:
			p.role = RoleCheck
		}
		p.sigma = cmp.Or(math.Hypot(p.source.Sigma, p.target.Sigma), f.Sigma)
		f.pairs = append(f.pairs, p)
	}
	if both != nil {
		return refuse(BadOption, both, "", "a point is either excluded or a check point, not both: %s", listed(both))
	}
	for i := range target.Points {
		if name := target.Points[i].Name; sources[name] == nil {
			unmatched = append(unmatched, name)
		}
	}
	if unmatched != nil {
		f.warn(Warning{Code: Unmatched, Points: unmatched}, "the source set has no point called %s", listed(unmatched))
	}
	return f.checkCount()
}

func (f *fitting) inUse() []*pair {
	return slices.DeleteFunc(slices.Clone(f.pairs), func(p *pair) bool { return p.role != RoleControl })
}

// leastPoints returns how many control points the fit needs, and what for.
func (o *Options) leastPoints() (n int, what string) {
	n, what = forms[o.Model].points, string(o.Model)
	if needed := map[distribute.Method]int{distribute.Multiquadric: 2, distribute.TIN: 3}[o.Distribution]; needed > n {
		return needed, string(o.Distribution)
	}
	return n, what
}

func (f *fitting) checkCount() error {
	used := f.inUse()
	least, what := f.leastPoints()
	switch n := len(used); {
	case len(f.pairs) == 0:
		return refuse(TooFew, nil, "Control points have the same name in both sets. Names are compared as text, so 007 is not 7.",
			"too few control points: the two sets have no name in common, and %s needs %d", what, least)
	case n == 0:
		all := names(f.pairs)
		return refuse(TooFew, all, "", "too few control points: %s needs %d, and all of %s are excluded or check points", what, least, listed(all))
	case n < least:
		return refuse(TooFew, names(used), "Add control points, or choose a simpler model or distribution.",
			"too few control points: %s needs %d and has only %s", what, least, listed(names(used)))
	case len(f.pairs) > MaxControlPoints:
		return refuse(TooMany, nil, "Fit the area in parts.", "the sets share %d points, and a fit takes at most %d", len(f.pairs), MaxControlPoints)
	case f.Estimator != L2 && n > MaxRobustControlPoints:
		return refuse(TooMany, nil, "Use the estimator l2, with data snooping.",
			"%s takes at most %d control points, not %d", f.Estimator, MaxRobustControlPoints, n)
	case f.Distribution == distribute.Multiquadric && n > distribute.MaxMultiquadric:
		return refuse(TooMany, nil, "Use the distribution tin or idw2.",
			"multiquadric takes at most %d control points, not %d", distribute.MaxMultiquadric, n)
	}
	return nil
}

// carry gives the pairs their working coordinates. An excluded pair that has
// none is set aside, since that may be why it was excluded.
func (f *fitting) carry() error {
	var unusable []string
	for _, s := range []*side{f.from, f.to} {
		var flat, invalid []string
		var cause error
		f.pairs = slices.DeleteFunc(f.pairs, func(p *pair) bool {
			point, working := p.source, &p.from
			if s == f.to {
				point, working = p.target, &p.to
			}
			lacksZ := s.dimensions != 2 && !point.HasZ
			var err error
			if *working, err = s.carry(point); !lacksZ && err == nil && point.coordinates().finite() {
				return false
			}
			switch {
			case p.role == RoleExcluded:
				unusable = append(unusable, point.Name)
			case lacksZ:
				flat = append(flat, point.Name)
			default:
				invalid, cause = append(invalid, point.Name), cmp.Or(cause, err)
			}
			return true
		})
		if flat != nil {
			return refuse(MissingHeight, flat, "Give them a height, or exclude them.",
				"%s needs heights, and the %s set has none for %s", f.Model, s.name, listed(flat))
		}
		if invalid != nil {
			return refuse(OutOfRange, invalid, "Correct the coordinates or their SRID, or exclude the points.",
				"the %s coordinates of %s are out of range: %v", s.name, listed(invalid), cause)
		}
	}
	if unusable != nil {
		f.warn(Warning{Code: Unusable, Points: unusable}, "no residual for the excluded %s: a height is missing or a coordinate is invalid", listed(unusable))
	}
	f.unit = f.from.metresPerUnit(f.inUse()[0].from[1])
	if f.from.dimensions == 1 {
		for _, p := range f.pairs {
			p.from = vector{p.from[0] * f.unit[0], p.from[1] * f.unit[1], p.from[2]}
			p.to[0], p.to[1] = p.from[0], p.from[1]
		}
	}
	return nil
}
