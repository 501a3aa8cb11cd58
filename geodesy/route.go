package geodesy

import (
	"errors"
	"fmt"
	"slices"
)

// stage has exactly one of its fields. An interface would make the slices
// that pass through it escape to the heap.
type stage struct {
	leg    *leg
	bridge *bridge
	height *heightStage
}

// route is the stages from one system to another.
type route []stage

func (r route) reversed() route {
	back := make(route, 0, len(r))
	for _, s := range slices.Backward(r) {
		switch {
		case s.leg != nil:
			s.leg = s.leg.reversed()
		case s.bridge != nil:
			s.bridge = s.bridge.reversed()
		default:
			s.height = &heightStage{s.height.set, s.height.lookup, -s.height.sign, s.height.report}
		}
		back = append(back, s)
	}
	return back
}

// cartesianZ reports whether Z is an axis of the system rather than a height.
func cartesianZ(s *System, set *Set) bool {
	return s.kind == Geocentric || s.kind == Local && set != nil && set.spatial
}

// planRoute always adds a height set: to subtract it, the caller plans the opposite way and reverses that.
func planRoute(source, target *System, o Options) (route, error) {
	h := o.HeightSet
	if h == nil {
		return planShift(source, target, o, o.Heights == EllipsoidalHeights || cartesianZ(source, o.Set) || cartesianZ(target, o.Set))
	}
	lookupFirst, overSource, err := h.place(source, target)
	if err != nil {
		return nil, err
	}
	lift := func(at *System) stage {
		lookup := at
		if h.System != nil {
			lookup = h.System
		}
		return stage{height: &heightStage{*h, newLeg(at, lookup, nil, false, false, o.Exact), 1, o.fittedHeightsAlone()}}
	}
	end := target
	if target.kind == Geocentric && !overSource {
		end = target.Geographic()
	}
	shift, err := planShift(source, end, o, overSource || cartesianZ(source, o.Set) || cartesianZ(end, o.Set))
	r := slices.Concat(shift, route{lift(end)})
	if lookupFirst {
		r = slices.Concat(route{lift(source)}, shift)
	}
	if end != target {
		r = append(r, stage{leg: newLeg(end, target, nil, false, true, o.Exact)})
	}
	return r, err
}

// place reports whether the surface is looked up on the source side, and
// whether it gives heights over the source's ellipsoid.
func (h *HeightSet) place(source, target *System) (lookupFirst, overSource bool, err error) {
	lookupFirst = h.System == nil || h.System.serves(source)
	overSource = h.Kind == Undulation && lookupFirst && (h.Datum == "" || h.Datum.Canonical() == source.datum)
	switch {
	case h.Surface == nil || h.System != nil && h.System.kind == Geocentric:
		err = fmt.Errorf("height set %q needs a surface over a plane or geographic system", h.Name)
	case !lookupFirst && !h.System.serves(target):
		err = fmt.Errorf("height set %q is for %s, which neither %s nor %s is on", h.Name, h.System.datum.label(), source, target)
	case source.kind == Geocentric || target.kind == Geocentric && h.Kind != Undulation:
		err = fmt.Errorf("height set %q would need a levelled height in a geocentric system; is inverse set as it should be?", h.Name)
	case h.Kind == Undulation && !overSource && h.Datum != "" && h.Datum.Canonical() != target.datum:
		err = fmt.Errorf("height set %q gives heights over the ellipsoid of %s, which %s is not on", h.Name, h.Datum.label(), target)
	}
	return lookupFirst, overSource, err
}

// serves reports whether s, one of a set's own systems, is on the datum of
// other. A stored fit may hold no more of an unknown datum than its ellipsoid.
func (s *System) serves(other *System) bool {
	return s.datum == other.datum && s.ellipsoid.like(other.ellipsoid) && (s.tie == "" || s.tie == other.tie)
}

func planShift(source, target *System, o Options, ellipsoidal bool) (route, error) {
	set := o.Set
	if set == nil {
		if !source.SameDatum(target) {
			return nil, noSet(source, target)
		}
		return route{{leg: newLeg(source, target, nil, false, ellipsoidal, o.Exact)}}, nil
	}
	if !set.joins(source, target) && !set.joins(target, source) {
		return nil, fmt.Errorf("parameter set %q joins %s and %s, but %s is on %s and %s on %s", set.name,
			set.source.label(), set.target.label(), source, source.datum.label(), target, target.datum.label())
	}
	// Where the systems leave the direction open, a plan that is reversed for its heights alone must not turn the set.
	backwards := set.Backwards(source, target) || o.ReverseHeights && !set.Backwards(target, source)
	return set.plan(source, target, backwards, ellipsoidal, o.Exact)
}

// plan is where the kinds of set part.
func (s *Set) plan(source, target *System, backwards, ellipsoidal, exact bool) (route, error) {
	switch {
	case ellipsoidal && !s.spatial && s.source != s.target && s.source != "" && s.target != "":
		return nil, fmt.Errorf("parameter set %q %w", s.name, errPlanOnly)
	case s.timed:
		return nil, &EpochError{s.name}
	case s.shift != nil:
		return route{{leg: newLeg(source, target, s, backwards, ellipsoidal, exact)}}, nil
	case backwards:
		r, err := s.plan(target, source, false, ellipsoidal, exact)
		return r.reversed(), err
	case s.chain != nil:
		return s.planLinks(source, target, ellipsoidal, exact)
	}
	// The area is tested once, on the source side unless that is local.
	inArea, outArea := s, (*Set)(nil)
	if s.from.kind == Local {
		inArea, outArea = nil, s
	}
	return route{{bridge: &bridge{
		in:  newLeg(source, s.from, inArea, false, ellipsoidal, exact).around(s.middle),
		out: newLeg(s.to, target, outArea, false, ellipsoidal, exact).around(s.middle),
		set: s, ellipsoidal: ellipsoidal,
		step: distributorOf(s.step, exact), level: distributorOf(s.level, exact),
	}}}, nil
}

// joins reports whether the set can run forwards from source to target.
func (s *Set) joins(source, target *System) bool {
	if s.step == nil {
		return s.source == source.datum && s.target == target.datum
	}
	return s.from.serves(source) && s.to.serves(target)
}

// Backwards reports whether the two systems say that the set runs from its
// target to its source: by their datums, by being on the frames of ETRS89 that the
// set's own two are on, or by being those two.
func (s *Set) Backwards(source, target *System) bool {
	switch from, to := s.madeFrom, s.madeTo; {
	case !s.joins(source, target):
		return true
	case !s.joins(target, source) || from == nil:
		return false
	case from.wgs84 != to.wgs84 && source.wgs84 != target.wgs84:
		return source.wgs84 == to.wgs84
	case !from.sameFrame(to) && source.sameFrame(to) && target.sameFrame(from):
		return true
	case !from.sameFrame(to) && source.sameFrame(from) && target.sameFrame(to), from.wgs84 != to.wgs84:
		return false
	default:
		return !from.Equal(to) && source.Equal(to) && target.Equal(from)
	}
}

// sameFrame tells the realisations of a datum apart, but takes WGS 84 for ETRS89 itself.
func (s *System) sameFrame(other *System) bool {
	return s.frame == other.frame || s.wgs84 && other.frame == ETRS89 || other.wgs84 && s.frame == ETRS89
}

// takesInverse reports whether Options.Inverse has a meaning for the set. Within
// one datum it may repeat what the systems say, but not contradict them.
func (s *Set) takesInverse(source, target *System) bool {
	return s.joins(source, target) && !s.Backwards(target, source)
}

func noSet(source, target *System) error {
	if source.datum == target.datum && source.datum != UnknownDatum {
		return fmt.Errorf("%s and %s are both on %s but have different ellipsoids", source, target, source.datum.label())
	}
	err := &NoSetError{Source: source, Target: target}
	for _, spec := range append(BuiltinSets(), FrameSets()...) {
		if spec.Source == source.datum && spec.Target == target.datum || spec.Source == target.datum && spec.Target == source.datum {
			err.Candidates = append(err.Candidates, spec.Name)
		}
	}
	return err
}

var errPlanOnly = errors.New("moves only the plan position, so it cannot take ellipsoidal heights or geocentric coordinates to another datum")

var errNothingToInvert = errors.New("inverse applies only to a height set, or to a parameter set whose two sides are the same system; " +
	"otherwise the direction follows from the source and target")
