package report

import (
	"math"
	"slices"
)

// space records which cells of a fine grid are drawn on.
type space map[[2]int]bool

const spaceCell = 2.0

func (b box) cells(yield func([2]int) bool) {
	for x := int(b.left / spaceCell); x <= int(b.right/spaceCell); x++ {
		for y := int(b.top / spaceCell); y <= int(b.bottom/spaceCell); y++ {
			if !yield([2]int{x, y}) {
				return
			}
		}
	}
}

func (b box) outline() string {
	return polyline(pixel{b.left, b.top}, pixel{b.right, b.top}, pixel{b.right, b.bottom}, pixel{b.left, b.bottom}) + "z"
}

func (s space) take(b box) {
	for cell := range b.cells {
		s[cell] = true
	}
}

func (s space) takeLine(from pixel, dx, dy float64) {
	length := math.Hypot(dx, dy)
	for d := 0.0; d < length; d += spaceCell {
		s.take(around(pixel{from.x + dx*d/length, from.y + dy*d/length}, 1))
	}
}

func (s space) free(b box) bool {
	for cell := range b.cells {
		if s[cell] {
			return false
		}
	}
	return true
}

// textLength errs on the long side. The reader's font is not known, but
// planStyle scales it until its digits are as wide as Arial's.
func textLength(s string, fontSize float64) float64 {
	ems := 0.0
	for _, r := range s {
		switch {
		case r == 'm' || r == 'w' || r == 'M' || r == 'W' || r > 0x2000:
			ems++
		case r >= 'A' && r <= 'Z':
			ems += 0.76
		default:
			ems += 0.6
		}
	}
	return ems * fontSize
}

// labels names the points in order of rank, each where there is room. It
// reports whether any went without.
func (c *canvas) labels() (unlabelled bool) {
	const mostWhenDense, longestName = 20, 24
	placed := 0
	for _, p := range c.points {
		if (c.dense && (p.rank() >= 2 || placed >= mostWhenDense)) || (p.rank() == 3 && len(c.points) > 2*crowd && p.reach() == 0) {
			return true
		}
		name, class, fontSize := p.Name, "label", 10.0
		if runes := []rune(name); len(runes) > longestName {
			name = string(slices.Concat(runes[:longestName/2], []rune("…"), runes[len(runes)-longestName/2+1:]))
		}
		if (p.rank() < 2 && p.reach() > 0) || c.isCut(p) {
			name += " (" + c.language.Length(p.reach()) + ")"
		}
		if p.Suspect {
			class = "label alarm"
		} else if p.computed() {
			class, fontSize = "label minor", 8
		}
		b, ok := c.room(p, textLength(name, fontSize), fontSize)
		if !ok {
			unlabelled = true
			continue
		}
		c.space.take(b)
		if c.dense {
			c.path("backing", b.outline())
		}
		// The estimate of the length is generous, so anchor the end that is next to the point.
		switch at := c.at(p.Position); {
		case b.right <= at.x:
			c.text(class+" end", pixel{b.right, b.bottom - 0.15*fontSize}, name)
		case b.left >= at.x:
			c.text(class, pixel{b.left, b.bottom - 0.15*fontSize}, name)
		default:
			c.text(class+" middle", pixel{at.x, b.bottom - 0.15*fontSize}, name)
		}
		placed++
	}
	return unlabelled
}

// room finds a free box beside a point. Points that matter may have theirs a
// little further off.
func (c *canvas) room(p PlanPoint, wide, tall float64) (box, bool) {
	at, gaps := c.at(p.Position), []float64{c.radius(p) + spaceCell + 0.5}
	if !p.computed() {
		gaps = append(gaps, gaps[0]+4, gaps[0]+9)
	}
	for _, gap := range gaps {
		for _, side := range []pixel{{1, 0}, {-1, 0}, {1, -1}, {1, 1}, {-1, -1}, {-1, 1}, {0, -1}, {0, 1}} {
			x := at.x + side.x*(gap+wide/2)
			y := at.y + side.y*(gap+tall/2)
			if side.x != 0 {
				y -= side.y * gap * 0.7
			}
			if b := (box{x - wide/2, y - tall/2, x + wide/2, y + tall/2}); c.frame.holds(b) && c.space.free(b) {
				return b, true
			}
		}
	}
	return box{}, false
}
