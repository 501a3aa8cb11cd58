package report

import (
	"cmp"
	"fmt"
	"slices"
)

func (l Language) symbolName(s Symbol) string {
	return [...]string{
		ControlPoint:      l.T("control point", "Passpunkt"),
		CheckPoint:        l.T("check point", "Kontrollpunkt"),
		ExcludedPoint:     l.T("excluded", "ausgeschlossen"),
		ComputedPoint:     l.T("transformed point", "transformierter Punkt"),
		ExtrapolatedPoint: l.T("extrapolated", "extrapoliert"),
	}[s]
}

// legendEntry is a sample of the given width, drawn from its left middle, and
// its meaning.
type legendEntry struct {
	name  string
	width float64
	draw  func(left pixel)
}

func (c *canvas) shows(test func(PlanPoint) bool) bool { return slices.ContainsFunc(c.points, test) }

// legend draws the scales and the key below the frame, and returns the height
// of the whole drawing.
func (c *canvas) legend(p Plan) float64 {
	const rowHeight = 19
	y := c.frame.bottom + 12
	for _, entries := range [][]legendEntry{c.scales(p), c.key(p)} {
		x := c.frame.right
		for _, entry := range entries {
			wide := entry.width + 6 + 0.9*textLength(entry.name, 10)
			if x+wide > c.frame.right {
				x, y = c.frame.left, y+rowHeight
			}
			entry.draw(pixel{x, y})
			c.text("key", pixel{x + entry.width + 6, y + 3.5}, entry.name)
			x += wide + 14
		}
	}
	return y + 12
}

func (c *canvas) scales(p Plan) []legendEntry {
	l := c.language
	metres := roundDown(170 / c.scale)
	bar, key := metres*c.scale, c.keyLength*c.vectorScale
	entries := []legendEntry{{l.roundLength(metres), bar, func(at pixel) {
		fmt.Fprintf(&c.out, "<rect class=\"frame scale\" x=\"%.1f\" y=\"%.1f\" width=\"%.2f\" height=\"5\"/>\n", at.x, at.y-2.5, bar)
		fmt.Fprintf(&c.out, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.2f\" height=\"5\"/>\n", at.x, at.y-2.5, bar/2)
	}}}
	vector := l.roundLength(c.keyLength) + " " + cmp.Or(p.Vector, l.T("residual", "Restklaffung"))
	if c.shows(func(p PlanPoint) bool { return p.DEast != 0 || p.DNorth != 0 }) {
		entries = append(entries, legendEntry{vector, key, func(at pixel) { c.arrow("vector key", at, key, 0) }})
	}
	if c.shows(func(p PlanPoint) bool { return p.DUp != 0 }) {
		entries = append(entries, legendEntry{vector + l.T(" in height, positive upwards", " in der Höhe, positiv nach oben"), key, func(at pixel) {
			c.path("height key", polyline(at, pixel{at.x + key, at.y}))
		}})
	}
	if c.shows(func(p PlanPoint) bool { return p.Ellipse.Major > 0 }) {
		name := l.F("error ellipse, semi-major axis %s", "Fehlerellipse, große Halbachse %s", l.roundLength(c.keyLength))
		entries = append(entries, legendEntry{name, 2 * key, func(at pixel) { c.ellipse(pixel{at.x + key, at.y}, 6, key, 0) }})
	}
	return entries
}

func (c *canvas) key(p Plan) []legendEntry {
	l := c.language
	var entries []legendEntry
	for s := ControlPoint; s <= ExtrapolatedPoint; s++ {
		if c.shows(func(p PlanPoint) bool { return p.Symbol == s }) {
			entries = append(entries, legendEntry{cmp.Or(p.Legend[s], l.symbolName(s)), 10, func(at pixel) {
				fmt.Fprintf(&c.out, "<g class=%q>", c.density())
				c.symbol(s, pixel{at.x + 5, at.y}, max(c.size, 3.5))
				c.out.WriteString("</g>\n")
			}})
		}
	}
	if c.shows(func(p PlanPoint) bool { return p.Suspect }) {
		entries = append(entries, legendEntry{l.T("suspect", "fehlerverdächtig"), 14, func(at pixel) { c.path("ring", circle(pixel{at.x + 7, at.y}, 6)) }})
	}
	stroke := func(class string) func(pixel) {
		return func(at pixel) { c.path(class+" key", polyline(at, pixel{at.x + 24, at.y})) }
	}
	if len(p.Hull) > 1 {
		entries = append(entries, legendEntry{l.T("hull of the control points", "Hülle der Passpunkte"), 24, stroke("hull")})
	}
	if len(p.Lines) > 0 {
		entries = append(entries, legendEntry{cmp.Or(p.Line, l.T("observation", "Beobachtung")), 24, stroke("line")})
	}
	return entries
}
