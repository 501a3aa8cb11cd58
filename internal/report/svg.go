package report

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

const planStyle = `.plan{font:10px Arial,"Liberation Sans",sans-serif;font-size-adjust:ch-width .556}
.plan path,.plan ellipse{fill:none}
.plan text{fill:#1b1f23}
.plan .frame{fill:none;stroke:#1b1f23}
.plan .grid{stroke:#dde2e7;stroke-width:.6}
.plan .figure{fill:#4a535c;font-size:9px;text-anchor:middle}
.plan .hull{fill:#2f5f98;fill-opacity:.05;stroke:#57606a;stroke-dasharray:6 3;stroke-width:.8}
.plan .line{stroke:#9aa4ae;stroke-width:.7}
.plan .control{fill:#fff;stroke:#1b1f23}
.plan .check{fill:#fff;stroke:#1a6b35}
.plan .excluded{stroke:#8a5a00;stroke-width:1.8}
.plan .computed{fill:#57606a}
.plan .extrapolated{fill:#fff;stroke:#57606a;stroke-width:.8}
.plan .ring{stroke:#c4161c;stroke-width:1.5}
.plan .vector,.plan .ellipse{stroke:#1d56a3;stroke-width:1.4}
.plan .vector{fill:#1d56a3;stroke-linejoin:round}
.plan .height{stroke:#c26a00;stroke-width:3}
.plan .dense .vector,.plan .dense .ellipse{stroke-width:.7}
.plan .dense .height{stroke-width:1.3}
.plan .dense .control{fill:#1b1f23;stroke:none}
.plan .vector.aside{stroke:#8a5a00;fill:#8a5a00;stroke-width:1.4}
.plan .vector.alarm{stroke:#c4161c;fill:#c4161c;stroke-width:1.8}
.plan .cut{stroke-dasharray:5 2}
.plan .label{paint-order:stroke;stroke:#fff;stroke-width:3;stroke-linejoin:round}
.plan .backing{fill:#fff;fill-opacity:.9}
.plan .end{text-anchor:end}
.plan .middle{text-anchor:middle}
.plan .label.minor{fill:#57606a;font-size:8px}
.plan .label.alarm{fill:#b3151b;font-weight:bold}`

// canvas collects a plan's SVG and knows which space is taken.
type canvas struct {
	*layout
	out      strings.Builder
	language Language
	space    space
	cut      bool
}

func escape(s string) string { return html.EscapeString(Printable(s)) }

func (c *canvas) path(class, data string) {
	fmt.Fprintf(&c.out, "<path class=%q d=%q/>\n", class, data)
}

func (c *canvas) text(class string, at pixel, s string) {
	fmt.Fprintf(&c.out, "<text class=%q x=\"%.1f\" y=\"%.1f\">%s</text>\n", class, at.x, at.y, escape(s))
}

func polyline(points ...pixel) string {
	var d strings.Builder
	command := 'M'
	for _, p := range points {
		fmt.Fprintf(&d, "%c%.1f %.1f", command, p.x, p.y)
		command = 'L'
	}
	return d.String()
}

func circle(at pixel, r float64) string {
	return fmt.Sprintf("M%.1f %.1fa%[3]g %[3]g 0 1 0 %[4]g 0a%[3]g %[3]g 0 1 0 -%[4]g 0", at.x-r, at.y, float32(r), float32(2*r))
}

// draw returns the plan as an SVG element, and its caption.
func (p Plan) draw(l Language) (svg, caption string) {
	c := &canvas{layout: newLayout(p), language: l, space: space{}}
	if !p.NoGrid {
		c.grid()
	}
	c.outlines(p)
	if !p.Turned {
		c.northArrow()
	}
	fmt.Fprintf(&c.out, "<g class=%q>\n", c.density())
	for _, point := range slices.Backward(c.points) {
		c.point(point)
	}
	c.out.WriteString("</g>\n")
	unlabelled := c.labels()
	c.path("frame", c.frame.outline())
	height := c.legend(p)

	notes := []string{p.Caption}
	if c.cut {
		notes = append(notes, l.T("Dashed vectors are too long for the plan and are cut short.", "Gestrichelte Vektoren sind für den Plan zu lang und gekürzt."))
	}
	if c.thinned {
		notes = append(notes, l.T("Where points crowd, only the one with the longest vector is drawn.", "Wo Punkte dicht liegen, ist nur der mit dem längsten Vektor gezeichnet."))
	}
	if unlabelled {
		notes = append(notes, l.T("Not every point has room for its name.", "Nicht jeder Punkt ist beschriftet."))
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" class="plan" role="img" aria-label="%s" width="%[2]g" height="%.0[3]f" viewBox="0 0 %[2]g %.0[3]f">
<style>%s</style>
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, l.T("Plan of the points", "Lageplan der Punkte"), planWidth, height, planStyle, c.out.String()), strings.TrimSpace(strings.Join(notes, " "))
}

func (c *canvas) grid() {
	f, step := c.frame, roundDown(190/c.scale)
	decimals := max(0, int(-math.Floor(math.Log10(step))))
	// ticks yields the multiples of step that lie well inside the frame.
	ticks := func(centre, extent float64, draw func(v float64)) {
		half := (extent/2 - 28) / c.scale
		first := math.Ceil((centre - half) / step)
		for i := range 12 {
			if v := (first + float64(i)) * step; v <= centre+half {
				draw(v)
			}
		}
	}
	ticks(c.centre.East, f.right-f.left, func(v float64) {
		x := c.at(Position{East: v}).x
		c.path("grid", polyline(pixel{x, f.top}, pixel{x, f.bottom}))
		c.text("figure", pixel{x, f.bottom + 12}, c.language.Number(v, decimals))
	})
	ticks(c.centre.North, f.bottom-f.top, func(v float64) {
		y := c.at(Position{North: v}).y
		c.path("grid", polyline(pixel{f.left, y}, pixel{f.right, y}))
		fmt.Fprintf(&c.out, "<text class=\"figure\" transform=\"translate(%.1f %.1f) rotate(-90)\">%s</text>\n", f.left-5, y, c.language.Number(v, decimals))
	})
}

func (c *canvas) outlines(p Plan) {
	if len(p.Hull) > 1 {
		corners := make([]pixel, len(p.Hull))
		for i, corner := range p.Hull {
			corners[i] = c.at(corner)
		}
		c.path("hull", polyline(corners...)+"z")
	}
	if len(p.Lines) > 0 {
		var d strings.Builder
		for _, line := range p.Lines {
			d.WriteString(polyline(c.at(line[0]), c.at(line[1])))
		}
		c.path("line", d.String())
	}
}

func (c *canvas) northArrow() {
	x, y := c.frame.left+16, c.frame.top+20
	c.path("computed", polyline(pixel{x, y}, pixel{x + 5, y + 20}, pixel{x, y + 15}, pixel{x - 5, y + 20})+"z")
	c.text("figure", pixel{x, y - 4}, "N")
	c.space.take(around(pixel{x, y + 4}, 16))
}

func (c *canvas) symbol(s Symbol, at pixel, r float64) {
	x, y := at.x, at.y
	switch s {
	case ControlPoint:
		c.path("control", polyline(pixel{x, y - 1.2*r}, pixel{x + 1.04*r, y + 0.6*r}, pixel{x - 1.04*r, y + 0.6*r})+"z")
	case CheckPoint:
		r = max(0.8*r, 2)
		c.path("check", polyline(pixel{x - r, y - r}, pixel{x + r, y - r}, pixel{x + r, y + r}, pixel{x - r, y + r})+"z")
	case ExcludedPoint:
		r = max(0.8*r, 3)
		c.path("excluded", polyline(pixel{x - r, y - r}, pixel{x + r, y + r})+polyline(pixel{x - r, y + r}, pixel{x + r, y - r}))
	case ComputedPoint:
		c.path("computed", circle(at, max(0.35*r, 0.8)))
	case ExtrapolatedPoint:
		c.path("extrapolated", circle(at, max(0.45*r, 1.3)))
	}
}

func (c *canvas) arrow(class string, from pixel, dx, dy float64) {
	length := math.Hypot(dx, dy)
	if length < 0.5 {
		return
	}
	head := min(length/3, 6) / length
	tip, base := pixel{from.x + dx, from.y + dy}, pixel{from.x + dx*(1-head), from.y + dy*(1-head)}
	wx, wy := -dy*head/3, dx*head/3
	c.path(class, polyline(from, base)+polyline(tip, pixel{base.x + wx, base.y + wy}, pixel{base.x - wx, base.y - wy})+"z")
}

func (c *canvas) ellipse(at pixel, major, minor, bearing float64) {
	fmt.Fprintf(&c.out, "<ellipse class=\"ellipse\" rx=\"%.1f\" ry=\"%.1f\" transform=\"translate(%.1f %.1f) rotate(%.1f)\"/>\n",
		max(minor, 0.2), major, at.x, at.y, bearing*180/math.Pi)
}

// isCut reports whether a point's vectors are drawn shorter than to scale.
func (g *layout) isCut(p PlanPoint) bool { return p.reach()*g.vectorScale > g.longest }

func (c *canvas) point(p PlanPoint) {
	at, scale, style := c.at(p.Position), c.vectorScale, ""
	if p.Suspect {
		style = " alarm"
	} else if p.Symbol == ExcludedPoint {
		style = " aside"
	}
	if c.isCut(p) {
		scale, style, c.cut = c.longest/p.reach(), style+" cut", true
	}
	// The title shows when the pointer rests on the point.
	fmt.Fprintf(&c.out, "<g><title>%s</title>\n", escape(p.Name))
	if e := p.Ellipse; e.Major > 0 {
		c.ellipse(at, e.Major*scale, e.Minor*scale, e.Bearing)
	}
	if p.DUp != 0 {
		c.path("height"+style, polyline(at, pixel{at.x, at.y - p.DUp*scale}))
	}
	c.symbol(p.Symbol, at, c.size)
	c.arrow("vector"+style, at, p.DEast*scale, -p.DNorth*scale)
	if p.Suspect {
		c.path("ring", circle(at, c.size+4))
	}
	c.out.WriteString("</g>\n")

	// In a dense plan a label has to cover something, but not what matters.
	if !c.dense || p.rank() < 2 {
		c.space.take(around(at, c.radius(p)))
		c.space.takeLine(at, p.DEast*scale, -p.DNorth*scale)
		c.space.takeLine(at, 0, -p.DUp*scale)
	}
}

func (g *layout) radius(p PlanPoint) float64 {
	switch {
	case p.Suspect:
		return g.size + 4
	case p.computed():
		return 2
	}
	return g.size
}

// density is the class of the group that holds the points.
func (g *layout) density() string {
	if g.dense {
		return "dense"
	}
	return "sparse"
}
