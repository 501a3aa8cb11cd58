package geodesy

import (
	"strings"
	"testing"
)

func TestChainGivesWhatItsSetsGiveInTurn(t *testing.T) {
	german, austrian, joint := builtinSet(t, "EPSG:1778"), builtinSet(t, "at_bev"), system(t, 4258)
	chain, err := NewChain("de_at", Link{Set: german, Joint: joint}, Link{Set: austrian})
	if err != nil {
		t.Fatal(err)
	}
	from, to := system(t, 31468), system(t, 31255)
	sources := scatter(t, from, Box{12, 47.3, 13.5, 48.5}, 200)
	for _, heights := range []Heights{KeepHeights, EllipsoidalHeights} {
		first, second := transformer(t, from, joint, Options{Set: german, Heights: heights}), transformer(t, joint, to, Options{Set: austrian, Heights: heights})
		targets := make([]Point, len(sources))
		for i, p := range sources {
			targets[i] = apply(t, second, apply(t, first, p))
		}
		agree(t, from, to, Options{Set: chain, Heights: heights}, sources, targets)
		agree(t, to, from, Options{Set: chain, Heights: heights}, targets, sources)
	}
	whole := transformer(t, from, to, Options{Set: chain})
	if _, _, err := whole.Point(Point{X: 4470000, Y: 5500000}, false); err == nil || !strings.Contains(err.Error(), `"at_bev"`) || whole.Accuracy() != 2.5 {
		t.Errorf("in Franconia: %v; accuracy %g", err, whole.Accuracy())
	}
	if _, err := NewChain("broken", Link{Set: german, Joint: joint}, Link{Set: austrian, Backwards: true}); err == nil {
		t.Error("sets that do not meet make a chain")
	}
}

// A set within one datum runs forwards, whichever way the heights go.
func TestReversedHeightsLeaveTheSetAlone(t *testing.T) {
	gk := system(t, 31256)
	o := Options{Set: stepSet(t, gk, gk, SetConfig{Step: nudge{X: 1}}), HeightSet: &HeightSet{
		Surface: func(Point) (float64, Correction, error) { return 2, Correction{}, nil },
	}}
	for _, c := range []struct {
		inverse, reverse bool
		want             Point
	}{{false, false, Point{2951, 341000, 2}}, {false, true, Point{2951, 341000, -2}}, {true, false, Point{2949, 341000, -2}}, {true, true, Point{2949, 341000, 2}}} {
		o.Inverse, o.ReverseHeights = c.inverse, c.reverse
		near(t, gk, apply(t, transformer(t, gk, gk, o), Point{X: 2950, Y: 341000}), c.want, 1e-9)
	}
}
