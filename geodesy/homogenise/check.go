package homogenise

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Defect is a condition that has changed by more than its limit.
type Defect struct {
	Kind Kind `json:"kind"`
	// At is the place in the target system.
	At XY `json:"at"`
	// Size is the change in metres. For a Crossing it is how far the vertex lies beyond the edge.
	Size float64 `json:"size"`
}

// Tally sums up the conditions of one kind.
type Tally struct {
	Kind  Kind `json:"kind"`
	Count int  `json:"count"`
	// Lost counts the defects, and Largest is the largest change among the others, in metres.
	Lost    int     `json:"lost"`
	Largest float64 `json:"largest"`
	// Worst is the size of the largest defect.
	Worst float64 `json:"worst"`
}

// Findings say how well some results keep the conditions.
type Findings struct {
	// Tallies has the kinds that occur, the weightiest first.
	Tallies []Tally `json:"tallies"`
	// Defects has the largest first.
	Defects []Defect `json:"-"`
}

func (c *Conditions) positions(results []XY) ([]complex128, error) {
	if len(results) != c.m.Len() {
		return nil, fmt.Errorf("the map has %d vertices, and there are %d results", c.m.Len(), len(results))
	}
	positions := make([]complex128, len(results))
	for i, p := range results {
		if !(math.Abs(p[0]) < 1e9 && math.Abs(p[1]) < 1e9) {
			return nil, fmt.Errorf("a result has the coordinates %v and %v, which are no place", p[0], p[1])
		}
		positions[i] = toComplex(p)
	}
	return positions, nil
}

// Check compares the results of the map's vertices with the conditions.
func (c *Conditions) Check(results []XY) (Findings, error) {
	positions, err := c.positions(results)
	if err != nil {
		return Findings{}, err
	}
	return c.check(positions), nil
}

// beyond returns how far a guard's vertex has come past its edge, which is negative on its own side.
func (c *condition) beyond(positions []complex128) float64 {
	return -c.value(positions) * math.Copysign(1, c.want)
}

func (c *Conditions) check(positions []complex128) (f Findings) {
	var tallies [len(kinds)]Tally
	note := func(k *condition, kind Kind, size float64, lost bool) {
		t := &tallies[k.rank]
		if t.Count++; !lost {
			t.Largest = max(t.Largest, size)
			return
		}
		size = min(size, 1e9) // JSON has no infinity
		t.Lost, t.Worst = t.Lost+1, max(t.Worst, size)
		f.Defects = append(f.Defects, Defect{kind, toXY(positions[k.at[0]]), size})
	}
	for _, list := range [][]condition{c.list, c.twins} {
		for i := range list {
			k := &list[i]
			kind, change := kinds[k.rank], k.change(positions)
			if k.between != 0 {
				if kind = Gap; change > 0 == (k.between == leftSide) {
					kind = Overlap
				}
			}
			note(k, kind, math.Abs(change), math.Abs(change) > k.rank.limit())
		}
	}
	for i := range c.guards {
		if beyond := c.guards[i].beyond(positions); beyond > 0 {
			note(&c.guards[i], Crossing, beyond, true)
		} else {
			note(&c.guards[i], Crossing, 0, false)
		}
	}
	for r, t := range slices.Backward(tallies[:]) {
		if t.Kind = kinds[r]; t.Count > 0 {
			f.Tallies = append(f.Tallies, t)
		}
	}
	slices.SortStableFunc(f.Defects, func(a, b Defect) int { return cmp.Compare(b.Size, a.Size) })
	return f
}
