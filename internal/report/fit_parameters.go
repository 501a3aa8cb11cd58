package report

import (
	"cmp"

	"github.com/pgtrans/pgtrans/geodesy/fit"
)

// parameterName returns a parameter's symbol in the formula, and its name.
func (b fitReport) parameterName(p fit.Parameter) (symbol, name string) {
	l := b.l
	shift, rotation, scale := l.T("Translation", "Verschiebung"), l.T("Rotation", "Drehung"), l.T("Scale", "Maßstab")
	east, north := l.T(" of the east axis", " der Rechtsachse"), l.T(" of the north axis", " der Hochachse")
	names := map[string][2]string{
		"tx": {"tx", shift + l.T(" east", " Rechts")}, "ty": {"ty", shift + l.T(" north", " Hoch")},
		"rotation": {"ε", rotation}, "rotation_x": {"ε1", rotation + east}, "rotation_y": {"ε2", rotation + north},
		"scale": {"m", scale}, "scale_x": {"m1", scale + east}, "scale_y": {"m2", scale + north},
		"offset":     {"dh", l.T("Change of height", "Höhenänderung")},
		"tilt_east":  {"a", l.T("Tilt to the east", "Neigung nach Osten")},
		"tilt_north": {"b", l.T("Tilt to the north", "Neigung nach Norden")},
	}
	if b.dimensions == 3 {
		about := rotation + l.T(" about", " um")
		names = map[string][2]string{
			"tx": {"tx", shift + " X"}, "ty": {"ty", shift + " Y"}, "tz": {"tz", shift + " Z"},
			"rx": {"rx", about + " X"}, "ry": {"ry", about + " Y"}, "rz": {"rz", about + " Z"},
			"scale_ppm": {"s", l.T("Change of scale", "Maßstabsänderung")},
		}
	}
	return cmp.Or(names[p.Name][0], p.Name), cmp.Or(names[p.Name][1], p.Name)
}

func (b fitReport) parameters() Table {
	l := b.l
	t := Table{Columns: []Column{
		{Title: l.T("Parameter", "Parameter")}, {Title: l.T("Value", "Wert"), Numeric: true}, {Title: "σ", Numeric: true},
		{Title: l.T("Unit", "Einheit"), Numeric: true}, {Title: l.T("Test value", "Prüfgröße"), Numeric: true},
		{Title: l.T("Significant (5 %)", "Signifikant (5 %)"), Numeric: true},
	}}
	for _, p := range b.r.Parameters {
		// Enough to recompute a point to 0.1 mm, 100 km or an Earth radius from the origin.
		decimals := cmp.Or(map[string]int{"m": 4, "gon": 8, "arcsec": 6, "ppm": 5, "mm/km": 3}[p.Unit], 9)
		unit := cmp.Or(map[string]string{"arcsec": "″", "factor": None}[p.Unit], p.Unit, None)
		symbol, name := b.parameterName(p)
		test := "> 1000"
		if p.TestValue <= 1000 {
			test = l.Number(p.TestValue, 1)
		}
		t.Rows = append(t.Rows, Row{Cells: []string{
			name + " (" + symbol + ")", l.Number(p.Value, decimals), l.Number(p.Sigma, decimals), unit, test, l.yesNo(p.Significant),
		}})
	}
	return t
}

func (l Language) yesNo(yes bool) string {
	if yes {
		return l.T("yes", "ja")
	}
	return l.T("no", "nein")
}

// formula says how the parameters apply, so that a reader can check a point
// by hand.
func (b fitReport) formula() Paragraph {
	l := b.l
	if b.r.Model == fit.Translation3 {
		return Paragraph(l.T("X′ = X + t in Cartesian coordinates.", "X′ = X + t in kartesischen Koordinaten."))
	}
	if b.r.Model == fit.Helmert7 {
		return Paragraph(l.T(
			"X′ = t + (1 + s)·R·X in Cartesian coordinates. R is the full rotation matrix R1(rx)·R2(ry)·R3(rz) in the position vector convention.",
			"X′ = t + (1 + s)·R·X in kartesischen Koordinaten. R ist die volle Drehmatrix R1(rx)·R2(ry)·R3(rz); gedreht wird der Ortsvektor (position vector)."))
	}
	formula := map[fit.Model]string{
		fit.Translation2: "E′ = E + tx;  N′ = N + ty",
		fit.Rigid3:       "E′ = E0 + tx + e·cos ε + n·sin ε;  N′ = N0 + ty − e·sin ε + n·cos ε",
		fit.Similarity4:  "E′ = E0 + tx + m·(e·cos ε + n·sin ε);  N′ = N0 + ty + m·(−e·sin ε + n·cos ε)",
		fit.Affine5:      "E′ = E0 + tx + m1·e·cos ε + m2·n·sin ε;  N′ = N0 + ty − m1·e·sin ε + m2·n·cos ε",
		fit.Affine6:      "E′ = E0 + tx + m1·e·cos ε1 + m2·n·sin ε2;  N′ = N0 + ty − m1·e·sin ε1 + m2·n·cos ε2",
		fit.HeightOffset: "H′ = H + dh",
		fit.HeightPlane:  "H′ = H + dh + a·e + b·n",
	}[b.r.Model]
	if len(b.r.Parameters) == b.dimensions {
		return Paragraph(formula + ".")
	}
	decimals := 4
	if b.dimensions == 1 {
		decimals = max(decimals, coordinateDecimals(b.Source.System))
	}
	return Paragraph(formula + l.F(". Here e and n are the distances east and north of the source's centroid E0\u00a0=\u00a0%s, N0\u00a0=\u00a0%s.",
		". Dabei sind e und n die Abstände nach Osten und Norden vom Schwerpunkt im Startsystem E0\u00a0=\u00a0%s; N0\u00a0=\u00a0%s.",
		l.Number(b.r.Centroid[0], decimals), l.Number(b.r.Centroid[1], decimals)))
}

func (b fitReport) correlations() Table {
	t := Table{Columns: []Column{{Title: "Parameter"}}}
	for i, p := range b.r.Parameters {
		symbol, name := b.parameterName(p)
		t.Columns = append(t.Columns, Column{Title: symbol, Numeric: true})
		cells := make([]string, 1+len(b.r.Parameters))
		cells[0] = name + " (" + symbol + ")"
		for j := range i + 1 {
			cells[1+j] = b.l.Number(b.r.Correlations[i][j], 2)
		}
		t.Rows = append(t.Rows, Row{Cells: cells})
	}
	return t
}
