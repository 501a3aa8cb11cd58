package geodesy

import (
	"fmt"
	"math"
)

// Box is an area between two meridians and two parallels, in degrees from
// Greenwich. It cannot cross the meridian of 180°.
type Box struct {
	West  float64 `json:"west"`
	South float64 `json:"south"`
	East  float64 `json:"east"`
	North float64 `json:"north"`
}

// String gives the limits for use in a message.
func (b Box) String() string {
	return fmt.Sprintf("longitude %s to %s, latitude %s to %s", number(b.West), number(b.East), number(b.South), number(b.North))
}

func (b Box) validate() error {
	if b.West >= -180 && b.West < b.East && b.East <= 180 && b.South >= -90 && b.South < b.North && b.North <= 90 {
		return nil
	}
	return fmt.Errorf("the area (%s) is not a box in degrees", b)
}

// grown adds a margin, and rounds to the hundredths in which areas are published.
func (b Box) grown(margin float64) *Box {
	round := func(v float64) float64 { return math.Round(v*100) / 100 }
	return &Box{round(b.West - margin), round(b.South - margin), round(b.East + margin), round(b.North + margin)}
}

// region is a Box prepared for testing positions. Nil is the whole Earth.
type region struct {
	box                  Box
	middle, south, north angle
	cosHalfWidth         float64
}

func newRegion(b *Box) *region {
	if b == nil {
		return nil
	}
	return &region{
		box:          *b,
		middle:       fromDegrees((b.West + b.East) / 2),
		south:        fromDegrees(b.South),
		north:        fromDegrees(b.North),
		cosHalfWidth: fromDegrees((b.East - b.West) / 2).cos,
	}
}

func (r *region) contains(p position) bool {
	const rounding = 1e-15 // keeps the edge itself inside
	return r == nil ||
		p.lon.minus(r.middle).cos >= r.cosHalfWidth-rounding &&
			p.lat.minus(r.south).sin >= -rounding &&
			p.lat.minus(r.north).sin <= rounding
}
