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

// Ellipsoidal is the name of the heights of a geocentric or 3D geographic system.
const Ellipsoidal = "ellipsoidal height"

var wktVertical = regexp.MustCompile(`(?i)VERT_?CR?S\s*\[\s*"([^"]*)"`)

// heightsOf names the heights that a definition states, or returns "".
func heightsOf(def Definition, kind Kind) string {
	listed := def.WKT == "" && slices.Contains(builtin3D, def.SRID)
	if kind == Geocentric || listed || strings.Contains(strings.ToLower(def.WKT), `"`+Ellipsoidal) {
		return Ellipsoidal
	}
	if m := wktVertical.FindStringSubmatch(def.WKT); m != nil {
		return m[1]
	}
	if geoid, ok := splitProjString(def.Proj).take("geoidgrids"); ok {
		return "height over " + geoid
	}
	return ""
}

// Heights names the heights that the system states, such as "DHHN92 height" or [Ellipsoidal]. It is empty if it states none.
func (s *System) Heights() string { return s.heights }

// Levelled reports whether the system states heights that are not ellipsoidal.
func (s *System) Levelled() bool { return s.heights != "" && s.heights != Ellipsoidal }

// checkHeights returns the error for a Z that o would take for, or turn into,
// another kind of height than the systems state. With a height set, source is
// the side without its surface.
func (o Options) checkHeights(source, target *System) error {
	from, to := source.heights, target.heights
	differ := func(a, b string) bool { return a != "" && b != "" && a != b }
	var problem string
	switch h := o.HeightSet; {
	case h != nil:
		backwards := h.Kind == Undulation && (from == Ellipsoidal || target.Levelled())
		unrelated := differ(from, h.FromHeights) || differ(to, h.ToHeights)
		if from != to && unrelated && (differ(to, h.FromHeights) || differ(from, h.ToHeights)) {
			problem = fmt.Sprintf("height set %q, which leads from %s to %s, does not join them", h.Name, h.FromHeights, h.ToHeights)
		} else if from != to && (backwards || unrelated || h.From != nil && h.To != nil && (differ(from, h.From.heights) || differ(to, h.To.heights))) {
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
	case from == Ellipsoidal && to == Ellipsoidal && !source.SameDatum(target) && source.kind != Geocentric && target.kind != Geocentric:
		problem = "the ellipsoids differ; set heights to ellipsoidal, or to keep to leave Z as it is"
	}
	if problem == "" {
		return nil
	}
	if o.subtracts() {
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
	// FromHeights and ToHeights name the heights that the surface joins, as [System.Heights] does. Both are empty if that is not known.
	FromHeights, ToHeights string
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

// HeightsOfCode names the heights of a vertical system of EPSG as compound systems do, or else as "EPSG:" and the code.
func HeightsOfCode(code int) string { return cmp.Or(heightNames[code], fmt.Sprint("EPSG:", code)) }

var heightNames = map[int]string{
	3855: "EGM2008 height", 3900: "N2000 height", 5195: "Trieste height", 5214: "Genoa 1942 height",
	5610: "HVRS71 height", 5613: "RH2000 height", 5615: "RH00 height", 5621: "EVRF2007 height",
	5701: "ODN height", 5705: "Baltic 1977 height", 5709: "NAP height", 5710: "Ostend height",
	5717: "N60 height", 5718: "RH70 height", 5720: "NGF-IGN69 height", 5721: "NGF-IGN78 height",
	5728: "LN02 height", 5729: "LHN95 height", 5730: "EVRF2000 height", 5733: "DNN height",
	5773: "EGM96 height", 5774: "NG95 height", 5776: "NN54 height", 5778: "GHA height",
	5779: "SVS2000 height", 5780: "Cascais height", 5781: "Constanta height", 5782: "Alicante height",
	5783: "DHHN92 height", 5784: "DHHN85 height", 5785: "SNN76 height", 5787: "EOMA 1980 height",
	5799: "DVR90 height", 5941: "NN2000 height", 7699: "DHHN12 height", 7837: "DHHN2016 height",
	8357: "Baltic 1957 height", 8675: "N43 height", 8690: "SVS2010 height", 8881: "Vienna height",
	9274: "EVRF2000 Austria height", 9389: "EVRF2019 height", 9390: "EVRF2019 mean-tide height", 9650: "Baltic 1986 height",
	9651: "EVRF2007-PL height", 9923: "GNTRANS height", 9927: "GNTRANS2016 height",
}
