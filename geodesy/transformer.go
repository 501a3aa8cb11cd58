package geodesy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// Options configure a Transformer. The zero value is a conversion within one
// datum that keeps heights.
type Options struct {
	// Set is required across datums. It applies in either direction, and to
	// any system on its two datums.
	Set *Set
	// Heights is ignored if there is a HeightSet. A geocentric system on either
	// side implies EllipsoidalHeights.
	Heights   Heights
	HeightSet *HeightSet
	// CheckHeights refuses a coordinate with Z if the systems state their heights
	// and the two fields above do not lead from the one to the other.
	CheckHeights bool
	// Inverse reverses what cannot tell its direction from the two systems: a
	// Set with one datum on both sides, and any HeightSet. With neither it is
	// an error.
	Inverse bool
	// Exact evaluates the full formulas for every vertex. Otherwise most
	// vertices take a polynomial that is within 0.001 mm of them.
	Exact bool
	// ReverseHeights reverses the HeightSet alone, once more if Inverse has done so.
	ReverseHeights bool
}

// subtracts reports whether the route is planned from the target to the source.
func (o Options) subtracts() bool { return o.Inverse != o.ReverseHeights }

func (o Options) fittedHeightsAlone() bool {
	return o.Set == nil && o.HeightSet != nil && o.HeightSet.Fitted
}

// Transformer takes coordinates from one system to another. It is safe for
// concurrent use, and gets faster as it is used, so keep it.
type Transformer struct {
	source, target *System
	set            *Set
	route          route
	needsZ, fitted bool
	refusesZ       error
	reverse        *Transformer
}

// NewTransformer returns the transformer from source to target. Across datums
// without a set it returns a [NoSetError].
func NewTransformer(source, target *System, o Options) (*Transformer, error) {
	switch {
	case source == nil || target == nil:
		return nil, errors.New("a transformer needs a source and a target system")
	case o.Heights != KeepHeights && o.Heights != EllipsoidalHeights:
		return nil, fmt.Errorf("heights %d is neither KeepHeights nor EllipsoidalHeights", o.Heights)
	case o.Inverse && o.HeightSet == nil && (o.Set == nil || !o.Set.takesInverse(source, target)):
		return nil, errNothingToInvert
	}
	o.ReverseHeights = o.ReverseHeights && o.HeightSet != nil
	if o.subtracts() {
		source, target = target, source
	}
	if o.CheckHeights && o.Set != nil && o.Set.spatial && source.heights == Ellipsoidal && target.heights == Ellipsoidal &&
		source.datum != target.datum && source.ellipsoid.like(target.ellipsoid) {
		o.Heights = EllipsoidalHeights // between two frames, Z can mean nothing else
	}
	r, err := planRoute(source, target, o)
	if err != nil && o.CheckHeights && o.HeightSet != nil && errors.Is(err, errPlanOnly) {
		return nil, cmp.Or(o.checkHeights(source, target), err) // a geoid the wrong way round is the likelier mistake
	} else if err != nil {
		return nil, err
	}
	needsZ := cartesianZ(source, o.Set) || cartesianZ(target, o.Set)
	fitted := o.fittedHeightsAlone()
	if o.Set != nil {
		fitted = o.Set.fitted()
	}
	t := &Transformer{source: source, target: target, set: o.Set, route: r, needsZ: needsZ, fitted: fitted}
	t.reverse = &Transformer{source: target, target: source, set: o.Set, route: r.reversed(), needsZ: needsZ, fitted: fitted, reverse: t}
	if o.CheckHeights {
		t.refusesZ = o.checkHeights(source, target)
		t.reverse.refusesZ = t.refusesZ
	}
	if o.subtracts() {
		return t.reverse, nil
	}
	return t, nil
}

// Source returns the system that coordinates come from.
func (t *Transformer) Source() *System { return t.source }

// Target returns the system that coordinates go to.
func (t *Transformer) Target() *System { return t.target }

// Reverse returns the transformer that undoes t.
func (t *Transformer) Reverse() *Transformer { return t.reverse }

// Fitted reports whether the set, or without one the height set, was fitted to
// control points.
func (t *Transformer) Fitted() bool { return t.fitted }

// Accuracy returns the stated accuracy of the set in metres, or 0 for a
// conversion. It is a metre more where WGS 84 is taken for ETRS89.
func (t *Transformer) Accuracy() float64 {
	var accuracy float64
	mixed := t.source.wgs84 != t.target.wgs84
	if t.set != nil {
		accuracy = t.set.accuracy
		if from, to := t.set.madeFrom, t.set.madeTo; from != nil {
			mixed = t.source.wgs84 != from.wgs84 || t.target.wgs84 != to.wgs84
			mixed = mixed && (t.source.wgs84 != to.wgs84 || t.target.wgs84 != from.wgs84)
		}
	}
	if mixed {
		accuracy++
	}
	return accuracy
}

// Outcome sums up what a fitted set or a height set did to a batch.
type Outcome struct {
	// Extrapolated says that some vertex lay outside the control points.
	Extrapolated bool
	// MaxCorrection is the length of the largest correction, in metres.
	MaxCorrection float64
	// Last is the correction of the last vertex.
	Last Correction
}

func (o *Outcome) note(c Correction) {
	o.Extrapolated = o.Extrapolated || c.Extrapolated
	if length := math.Sqrt(float64(c.East*c.East) + float64(c.North*c.North) + float64(c.Up*c.Up)); length > o.MaxCorrection {
		o.MaxCorrection = length
	}
	o.Last = c
}

// Transform replaces the vertices in flat by their results. After an error the
// slice is partly transformed and must be discarded. It allocates nothing per
// vertex.
func (t *Transformer) Transform(flat []float64, layout Layout) (Outcome, error) {
	var out Outcome
	if layout < XY || layout > XYZM || !wholeVertices(len(flat), layout) {
		return out, fmt.Errorf("%d ordinates are not whole vertices of layout %d", len(flat), layout)
	}
	if t.needsZ && !layout.HasZ() && len(flat) > 0 {
		return out, ErrNeedsZ
	}
	if t.refusesZ != nil && layout.HasZ() && len(flat) > 0 {
		return out, t.refusesZ
	}
	for i := range t.route {
		var err error
		switch s := &t.route[i]; {
		case s.leg != nil:
			err = s.leg.run(flat, layout)
		case s.bridge != nil:
			err = s.bridge.run(flat, layout, &out)
		default:
			err = s.height.run(flat, layout, &out)
		}
		if err != nil {
			if e, ok := errors.AsType[*RangeError](err); ok && i == 0 && e.System == t.source && !e.Result && e.Cause != ImplausibleHeight {
				e.Offer(t.target)
			}
			return Outcome{}, err
		}
	}
	return out, nil
}

// wholeVertices avoids a division by a variable, which costs as much as a vertex.
func wholeVertices(n int, layout Layout) bool {
	if layout == XYZ || layout == XYM {
		return n%3 == 0
	}
	return n&(layout.Stride()-1) == 0
}

// Point transforms one coordinate, to the same bits as Transform does. Without
// hasZ, p.Z is ignored and the result's Z is 0.
func (t *Transformer) Point(p Point, hasZ bool) (Point, Correction, error) {
	layout := LayoutOf(hasZ, false)
	flat := [3]float64{p.X, p.Y, p.Z}
	out, err := t.Transform(flat[:layout.Stride()], layout)
	if err != nil {
		return Point{}, Correction{}, err
	}
	out.Last.Extrapolated = out.Extrapolated
	return layout.load(flat[:]), out.Last, nil
}

// Miss transforms result back and returns how many metres it lands from start.
func (t *Transformer) Miss(start, result Point, hasZ bool) (float64, error) {
	layout := LayoutOf(hasZ, false)
	flat := [3]float64{result.X, result.Y, result.Z}
	if _, err := t.reverse.Transform(flat[:layout.Stride()], layout); err != nil {
		return 0, err
	}
	if !hasZ {
		start.Z = 0
	}
	return t.source.distance(start, layout.load(flat[:])), nil
}
