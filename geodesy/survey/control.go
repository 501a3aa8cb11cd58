package survey

import (
	"cmp"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Control is a point of a list of known coordinates.
type Control struct {
	Name               string
	Position           geodesy.Point
	HasPlan, HasHeight bool
	// Sigma is that of each coordinate, or 0.
	Sigma float64
}

// Mode says how control points hold a network.
type Mode string

// The modes.
const (
	// FixedControl keeps them as given.
	FixedControl Mode = "fixed"
	// WeightedControl makes their coordinates observations, which tests them.
	WeightedControl Mode = "weighted"
	// FreeControl makes them datum points, so that they cannot strain the network.
	FreeControl Mode = "free"
)

// Connection says how control points are used.
type Connection struct {
	// Mode defaults to FixedControl.
	Mode Mode
	// DatumPoints, if any, are the only datum points of a free network.
	DatumPoints []string
	// Sigma and SigmaUp are for weighted points that have none. SigmaUp defaults
	// to Sigma, and that to Options.CoordinateSigma.
	Sigma, SigmaUp float64
}

// uses tells what the observations and conditions depend on, by point.
func (n *Network) uses() map[string]traits {
	uses := map[string]traits{}
	add := func(names []string, t traits) {
		for _, name := range names {
			uses[name] = traits{plan: uses[name].plan || t.plan, height: uses[name].height || t.height}
		}
	}
	for _, o := range n.Observations {
		add(o.points(), kinds[o.Kind])
	}
	for _, c := range n.Conditions {
		add(c.Points, traits{plan: true})
	}
	return uses
}

// Connect gives the measured points among the control their coordinates, in
// place of any that they have. It returns their names.
func (n *Network) Connect(control []Control, c Connection) ([]string, error) {
	role, known := map[Mode]Role{FixedControl: Fixed, WeightedControl: Approximate, FreeControl: Datum}[cmp.Or(c.Mode, FixedControl)]
	if !known {
		return nil, fmt.Errorf("the datum is fixed, weighted or free, not %q", c.Mode)
	}
	if len(c.DatumPoints) > 0 && role != Datum {
		return nil, fmt.Errorf("datum points belong to a free adjustment, and the datum is %s", cmp.Or(c.Mode, FixedControl))
	}
	uses, index, chosen := n.uses(), map[string]int{}, map[string]bool{}
	for i, p := range n.Points {
		index[p.Name] = i
	}
	for _, name := range c.DatumPoints {
		chosen[name] = true
	}
	var connected []string
	seen := map[string]bool{}
	for _, given := range control {
		use, measured := uses[given.Name]
		if !measured || !given.HasPlan && !given.HasHeight {
			continue
		}
		if seen[given.Name] {
			return nil, fmt.Errorf("control point %q is given twice", given.Name)
		}
		seen[given.Name] = true
		if _, listed := index[given.Name]; !listed {
			index[given.Name], n.Points = len(n.Points), append(n.Points, Point{Name: given.Name})
		}
		p, own := &n.Points[index[given.Name]], role
		if len(c.DatumPoints) > 0 && !chosen[p.Name] {
			own = Approximate
		}
		// A coordinate that nothing is measured to stays as it is.
		if given.HasPlan {
			if p.Position.X, p.Position.Y, p.Plan = given.Position.X, given.Position.Y, own; !use.plan {
				p.Plan = Fixed
			} else if role == Approximate {
				n.observe(East, p.Name, p.Position.X, cmp.Or(given.Sigma, c.Sigma))
				n.observe(North, p.Name, p.Position.Y, cmp.Or(given.Sigma, c.Sigma))
			}
		}
		if given.HasHeight {
			if p.Position.Z, p.Height = given.Position.Z, own; !use.height {
				p.Height = Fixed
			} else if role == Approximate {
				n.observe(Height, p.Name, p.Position.Z, cmp.Or(given.Sigma, c.SigmaUp, c.Sigma))
			}
		}
		connected = append(connected, p.Name)
		delete(chosen, p.Name)
	}
	for _, name := range c.DatumPoints {
		if chosen[name] {
			return nil, fmt.Errorf("datum point %q is not among the measured control points", name)
		}
	}
	return connected, nil
}

func (n *Network) observe(kind Kind, name string, value, sigma float64) {
	n.Observations = append(n.Observations, Observation{Kind: kind, To: name, Value: value, Sigma: sigma, Group: "control"})
}
