package homogenise

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Reach is how far along each axis a coordinate may lie from a corrected vertex and count as it, in metres.
// It allows for the rounding of a conversion from another system.
const Reach = 0.00001

// IsPlane reports whether a system is a plane in metres.
func IsPlane(s *geodesy.System) bool {
	return s.Kind() == geodesy.Local || s.Kind() == geodesy.Projected && s.Unit() == 1
}

// NewSet returns the set that gives the corrected vertices their targets, and all others what base gives them. The
// way back gives a target its source, bit for bit. Heights are kept. The corrections must not change afterwards.
func NewSet(name string, base *geodesy.Transformer, corrections []Correction, accuracy float64) (*geodesy.Set, error) {
	if !IsPlane(base.Source()) || !IsPlane(base.Target()) {
		return nil, fmt.Errorf("parameter set %q: corrections need two plane systems in metres, not %s and %s", name, base.Source(), base.Target())
	}
	for _, c := range corrections {
		if !(max(math.Abs(c.Source[0]), math.Abs(c.Source[1]), math.Abs(c.Target[0]), math.Abs(c.Target[1])) < 1e9) {
			return nil, fmt.Errorf("parameter set %q has a correction that is no place", name)
		}
	}
	s := &step{base: base, corrections: corrections}
	for side := range s.sorted {
		s.sorted[side] = make([]int32, len(corrections))
		for i := range corrections {
			s.sorted[side][i] = int32(i)
		}
		slices.SortFunc(s.sorted[side], func(a, b int32) int { return compareInStrips(s.end(a, side), s.end(b, side)) })
	}
	return geodesy.NewSet(geodesy.SetConfig{Name: name, Source: base.Source(), Target: base.Target(), Step: s, Accuracy: accuracy})
}

type step struct {
	base        *geodesy.Transformer
	corrections []Correction
	// sorted orders the corrections by their sources and by their targets.
	sorted [2][]int32
}

func (s *step) end(i int32, side int) XY {
	if side == 0 {
		return s.corrections[i].Source
	}
	return s.corrections[i].Target
}

// compareInStrips orders by strips a metre wide, and within each from south to north.
func compareInStrips(a, b XY) int {
	return cmp.Or(cmp.Compare(math.Floor(a[0]), math.Floor(b[0])), cmp.Compare(a[1], b[1]))
}

// find returns the nearest correction within reach, or none.
func (s *step) find(p XY, side int) int32 {
	sorted, found, nearest := s.sorted[side], int32(none), math.Inf(1)
	for n := range 2 {
		strip := math.Floor(p[0]-Reach) + float64(n)
		if !(strip <= p[0]+Reach) {
			break
		}
		first := sort.Search(len(sorted), func(k int) bool { return compareInStrips(s.end(sorted[k], side), XY{strip, p[1] - Reach}) >= 0 })
		for _, i := range sorted[first:] {
			q := s.end(i, side)
			if compareInStrips(q, XY{strip, p[1] + Reach}) > 0 {
				break
			}
			if away := max(math.Abs(q[0]-p[0]), math.Abs(q[1]-p[1])); away <= Reach && (away < nearest || away == nearest && i < found) {
				found, nearest = i, away
			}
		}
	}
	return found
}

// Apply implements [geodesy.Distributor]. The correction is that of the base and this set together.
func (s *step) Apply(p geodesy.Point, inverse bool) (geodesy.Point, geodesy.Correction, error) {
	side, base := 0, s.base
	if inverse {
		side, base = 1, s.base.Reverse()
	}
	i := s.find(XY{p.X, p.Y}, side)
	if i == none {
		return base.Point(p, false)
	}
	k := s.corrections[i]
	plain, c, err := s.base.Point(geodesy.Point{X: k.Source[0], Y: k.Source[1]}, false)
	c.East, c.North = c.East+(k.Target[0]-plain.X), c.North+(k.Target[1]-plain.Y)
	from, to := s.end(i, side), s.end(i, 1-side)
	return geodesy.Point{X: to[0] + (p.X - from[0]), Y: to[1] + (p.Y - from[1])}, c, err
}

func (s *step) Forward(p geodesy.Point) (geodesy.Point, error) {
	q, _, err := s.Apply(p, false)
	return q, err
}

func (s *step) Inverse(p geodesy.Point) (geodesy.Point, error) {
	q, _, err := s.Apply(p, true)
	return q, err
}
