package geodesy

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Heights says what Z means.
type Heights int

const (
	// KeepHeights takes Z for a levelled height. It stays as it is and has no
	// effect on the plan position, which is that of the point at the set's
	// reference height.
	KeepHeights Heights = iota
	// EllipsoidalHeights takes Z for a height above the ellipsoid and
	// transforms it. A coordinate without Z is treated as under KeepHeights.
	EllipsoidalHeights
)

// ellipsoidal is the name of the heights of a geocentric or 3D geographic system.
const ellipsoidal = "ellipsoidal height"

var wktVertical = regexp.MustCompile(`(?i)VERT_?CR?S\s*\[\s*"([^"]*)"`)

// heightsOf names the heights that a definition states, or returns "".
func heightsOf(def Definition, kind Kind) string {
	builtin3D := def.WKT == "" && slices.Contains([]int{4933, 4937, 4979, 9267}, def.SRID)
	if kind == Geocentric || builtin3D || strings.Contains(strings.ToLower(def.WKT), `"`+ellipsoidal) {
		return ellipsoidal
	}
	if m := wktVertical.FindStringSubmatch(def.WKT); m != nil {
		return m[1]
	}
	if geoid, ok := splitProjString(def.Proj).take("geoidgrids"); ok {
		return "height over " + geoid
	}
	return ""
}

// Levelled reports whether the system states heights that are not ellipsoidal.
func (s *System) Levelled() bool { return s.heights != "" && s.heights != ellipsoidal }

// checkHeights returns the error for a Z that o would take for, or turn into,
// another kind of height than the systems state. With a height set, source is
// the side without its surface.
func (o Options) checkHeights(source, target *System) error {
	from, to := source.heights, target.heights
	differ := func(a, b string) bool { return a != "" && b != "" && a != b }
	var problem string
	switch h := o.HeightSet; {
	case h != nil:
		backwards := h.Kind == Undulation && (from == ellipsoidal || target.Levelled())
		if from != to && (backwards || h.From != nil && h.To != nil && (differ(from, h.From.heights) || differ(to, h.To.heights))) {
			problem = fmt.Sprintf("height set %q does not lead from the one to the other; is inverse set as it should be?", h.Name)
		}
	case o.Set != nil && o.Set.spatial && (source.kind == Local || target.kind == Local):
		// The set leads to whatever heights it was made from.
		if o.Set.lifted && (source.Levelled() || target.Levelled()) {
			problem = "Z needs the undulation of the fit; name its height set as heights"
		}
	case o.Heights == EllipsoidalHeights:
		if from != to && (source.Levelled() || target.Levelled()) {
			problem = "Z is not ellipsoidal on both sides; name a height set as heights"
		}
	case differ(from, to):
		problem = "Z needs a height set; name one as heights, or keep to leave Z as it is"
	case from == ellipsoidal && to == ellipsoidal && !source.SameDatum(target) && source.kind != Geocentric && target.kind != Geocentric:
		problem = "the ellipsoids differ; set heights to ellipsoidal, or to keep to leave Z as it is"
	}
	if problem == "" {
		return nil
	}
	if o.Inverse {
		source, target = target, source
	}
	return fmt.Errorf("%s has %s and %s has %s, so %s", source, cmp.Or(source.heights, "any height"), target, cmp.Or(target.heights, "any height"), problem)
}

// HeightKind says between which heights a HeightSet converts.
type HeightKind int

// The kinds of height set.
const (
	HeightOffset HeightKind = iota // from one levelled height to another
	Undulation                     // from levelled to ellipsoidal height
)

// HeightSet is a surface that is added to Z.
//
// It is looked up on the source side of a transformer if its System is on
// that datum, else on the target side. An undulation over the source's
// ellipsoid is followed by a datum shift with ellipsoidal heights; in all
// other cases the plan position is that of KeepHeights.
type HeightSet struct {
	Name string
	// System is the one in which Surface takes positions. If it is nil, the
	// surface is the same everywhere and is given the source coordinate.
	System *System
	Kind   HeightKind
	// Datum is the one whose ellipsoid an undulation refers to, if that is not
	// the datum of System.
	Datum Datum
	// From and To are the systems between whose heights the surface was made, or nil.
	From, To *System
	// Surface is given Z = 0. The correction's Up is the part of metres that
	// a fit distributed. It must be safe for concurrent use.
	Surface func(Point) (metres float64, c Correction, err error)
	// Fitted says that the surface was fitted to control points. A transformer
	// reports its corrections unless it has a Set as well.
	Fitted bool
}

// heightStage adds a height set's surface to Z, or subtracts it.
type heightStage struct {
	set    HeightSet
	lookup *leg // to the set's system
	sign   float64
	report bool // its corrections are the transformer's
}

func (h *heightStage) run(flat []float64, layout Layout, out *Outcome) error {
	if !layout.HasZ() {
		return nil
	}
	for i := 0; i < len(flat); i += layout.Stride() {
		at := [2]float64{flat[i], flat[i+1]}
		if err := h.lookup.run(at[:], XY); err != nil {
			return err
		}
		metres, c, err := h.set.Surface(Point{X: at[0], Y: at[1]})
		if err == nil && !finite(metres) {
			err = fmt.Errorf("it has no value at %s", Point{X: at[0], Y: at[1]}.label())
		}
		if err != nil {
			return fmt.Errorf("height set %q: %w", h.set.Name, err)
		}
		flat[i+2] += float64(h.sign * metres)
		out.Extrapolated = out.Extrapolated || c.Extrapolated
		if h.report {
			// Adding zero turns a negative zero into a plain one.
			out.note(Correction{Up: float64(h.sign*c.Up) + 0, Extrapolated: c.Extrapolated})
		}
	}
	return nil
}
