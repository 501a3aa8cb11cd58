package report

// What the report of a whole survey has beyond that of other adjustments.

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/repository"
)

func removed(r repository.AdjustmentResidual) bool { return r.Removed != nil && *r.Removed }

// surveyQuantity is empty for the quantities that other methods have too.
func (b adjustmentReport) surveyQuantity(q string) string {
	l := b.l
	switch q {
	case "direction":
		return l.T("direction", "Richtung")
	case "angle":
		return l.T("angle", "Winkel")
	case "azimuth":
		return l.T("azimuth", "Azimut")
	case "zenith":
		return l.T("zenith angle", "Zenitwinkel")
	case "slope_distance":
		return l.T("slope distance", "Schrägstrecke")
	case "taped_distance":
		return l.T("taped distance", "Spannmaß")
	case "height_difference":
		return l.T("height difference", "Höhenunterschied")
	case "dx", "dy", "dz":
		return "Δ" + strings.ToUpper(q[1:])
	case "vector":
		return l.T("GNSS vector", "GNSS-Vektor")
	case "scale":
		return l.T("scale", "Maßstab")
	case "rotation":
		return l.T("rotation", "Drehung")
	case "orientation":
		return l.T("orientation", "Orientierung")
	case "condition":
		return l.T("condition", "Bedingung")
	case "control":
		return l.T("control coordinate", "Anschlusskoordinate")
	}
	return ""
}

func (b adjustmentReport) surveyFacts() (facts Facts) {
	l := b.l
	reduced := b.System.Kind() != geodesy.Local && b.argument("reduce", "") == l.yesNo(true)
	facts = Facts{{l.T("Reduced for height and projection", "Höhen- und Abbildungsreduktion"), l.yesNo(reduced)}}
	if datum := map[string]string{
		"fixed": l.T("fixed", "fest (Anschlusszwang)"), "weighted": l.T("weighted", "beweglich (dynamische Ausgleichung)"), "free": l.T("datum points (free)", "Datumspunkte (freie Ausgleichung)"),
	}[b.argument("datum", "")]; datum != "" && b.argument("control_points", "") != "" {
		facts = append(facts, Fact{l.T("The control points are", "Die Passpunkte sind"), datum})
	}
	if !reduced {
		for _, key := range []string{"height", "undulation", "refraction"} {
			delete(b.arguments, key)
		}
	}
	// A default sigma that nothing can have used would only distract.
	present := map[string]bool{}
	for _, r := range b.Residuals {
		present[r.Quantity] = true
	}
	for key, quantities := range map[string][]string{
		"zenith_sigma": {"zenith"}, "refraction": {"zenith"}, "levelling_sigma": {"height_difference"}, "line_scale_ppm": {"abscissa"},
		"line_sigma": {"abscissa", "taped_distance"}, "control_sigma": {"east", "height"},
	} {
		if !slices.ContainsFunc(quantities, func(q string) bool { return present[q] }) {
			delete(b.arguments, key)
		}
	}
	for _, a := range [][3]string{
		{"datum_points", "", l.T("Datum points", "Datumspunkte")},
		{"approximate_points", "", l.T("Approximate coordinates", "Näherungskoordinaten")},
		{"height", "m", l.T("Height of points that have none", "Höhe der Punkte ohne eigene Höhe")},
		{"undulation", "m", l.T("Undulation", "Undulation")},
		{"refraction", "", l.T("Coefficient of refraction", "Refraktionskoeffizient")},
		{"snoop", "", l.T("Suspect observations are taken out", "Verdächtige Beobachtungen werden ausgeschieden")},
		{"zenith_sigma", b.argument("angle_unit", ""), l.T("σ of a zenith angle", "σ eines Zenitwinkels")},
		{"levelling_sigma", "m", l.T("σ of a height difference", "σ eines Höhenunterschieds")},
		{"line_scale_ppm", "ppm", l.T("σ of a line's scale", "σ des Maßstabs einer Messungslinie")},
		{"scale_ppm", "ppm", l.T("σ of the network's scale", "σ des Netzmaßstabs")},
	} {
		if value := b.argument(a[0], a[1]); value != "" {
			facts = append(facts, Fact{a[2], value})
		}
	}
	return facts
}

func (b adjustmentReport) addSurvey(d *Document) {
	l := b.l
	d.Add(l.T("Variance components", "Varianzkomponenten"), Paragraph(l.T(
		"s0 is the factor that the sigmas of a group ask for. It is uncertain by about 1/√(2r) of itself.",
		"s0 ist der Faktor, den die Standardabweichungen einer Gruppe verlangen. Er ist um etwa 1/√(2r) seines Wertes unsicher.")), b.groups())
	if b.inPlan() {
		d.Add(l.T("Plan", "Lageplan"), b.surveyPlan())
	}
	d.Add(l.T("Adjusted points", "Ausgeglichene Punkte"), b.points())
	d.Add(l.T("Precision of the points", "Genauigkeit der Punkte"), Paragraph(l.T(
		"A and B are the semi-axes of the standard error ellipse, and θ the bearing of A. Like the sigmas they are a priori. LSP is the point error times the s0 of the observations at that point.",
		"A und B sind die Halbachsen der Fehlerellipse nach Helmert, θ ist der Richtungswinkel von A. Sie gelten wie die σ a priori. LSP ist der Punktfehler mal dem s0 der Beobachtungen an diesem Punkt.")),
		b.ellipses())
	if len(b.Parameters) > 0 {
		d.Add(l.T("Orientations and scales", "Orientierungen und Maßstäbe"), b.setups())
	}
	if out := slices.DeleteFunc(slices.Clone(b.Residuals), func(r repository.AdjustmentResidual) bool { return !removed(r) }); len(out) > 0 {
		d.Add(l.T("Observations taken out", "Ausgeschiedene Beobachtungen"), b.observations(out))
	}
	if len(b.worst) > longTable {
		d.Add(l.T("Largest normalised residuals", "Größte normierte Verbesserungen"), b.observations(b.worst[:min(highlights, len(b.worst))]))
	}
	d.Add(l.T("Residuals", "Verbesserungen"), Paragraph(l.T(
		"v is observed less adjusted, r the redundancy, NV the normalised residual, GF the estimated and GRZW the smallest detectable error, and EP the effect on position. "+
			"For an angle, millimetres are across the sight.",
		"v ist beobachtet minus ausgeglichen, r der Redundanzanteil, NV die normierte Verbesserung, GF der geschätzte und GRZW der kleinste aufdeckbare Fehler, "+
			"EP der Einfluss auf die Punktlage. Bei Winkeln sind Millimeter Querabweichungen.")),
		b.observations(b.Residuals))
}

// inPlan is false for a levelling network.
func (b adjustmentReport) inPlan() bool {
	return slices.ContainsFunc(b.Points, func(p repository.AdjustedPoint) bool { return p.Plan != [2]float64{} })
}

func (b adjustmentReport) groups() Table {
	l := b.l
	t := Table{Columns: append([]Column{{Title: l.T("Group", "Gruppe")}}, Numbers("", l.T("Observations", "Beobachtungen"), l.T("Redundancy r", "Redundanz r"), "s0")...)}
	for _, g := range b.Groups {
		kind := strings.LastIndex(g.Group, " ") + 1
		t.Rows = append(t.Rows, Row{Cells: []string{g.Group[:kind] + b.quantity(g.Group[kind:]), l.Count(int64(g.Observations)), l.Number(g.Redundancy, 2), b.number(g.S0, 2)}})
	}
	return t
}

// angleUnit returns the unit's sign, and its size in radians.
func (b adjustmentReport) angleUnit() (string, float64) {
	if b.argument("angle_unit", "") == "degree" {
		return "°", math.Pi / 180
	}
	return "gon", math.Pi / 200
}

func (b adjustmentReport) ellipses() Table {
	l := b.l
	unit, _ := b.angleUnit()
	t := Table{Columns: slices.Concat([]Column{{Title: l.T("Point", "Punkt")}}, b.axisColumns("σ, mm"), Numbers("mm", "A", "B"), Numbers(unit, "θ"), Numbers("mm", "LSP"),
		b.axisColumns(l.T("Shift, mm", "Klaffung, mm")), Numbers("", l.T("Remark", "Bemerkung")))}
	var rows []Row
	for _, p := range b.Points {
		if p.SigmaEast != nil || p.SigmaUp != nil {
			rows = append(rows, marked(slices.Concat([]string{p.Point}, b.millimetres(p.SigmaEast, p.SigmaNorth, p.SigmaUp, p.EllipseMajor, p.EllipseMinor),
				[]string{b.number(p.EllipseBearing, 0)}, b.millimetres(p.LSP, p.DEast, p.DNorth, p.DUp)), p.Suspect, l.T("suspect", "verdächtig")))
		}
	}
	t.addDense(rows)
	return t
}

func (b adjustmentReport) setups() Table {
	l := b.l
	t := Table{Columns: append([]Column{{Title: "Parameter"}}, Numbers("", l.T("Value", "Wert"), "σ a posteriori", l.T("Unit", "Einheit"))...)}
	for _, p := range b.Parameters {
		kind, setup, _ := strings.Cut(p.Parameter, " ")
		decimals := cmp.Or(map[string]int{"ppm": 1, "arcsec": 2}[p.Unit], 5)
		t.Rows = append(t.Rows, Row{Cells: []string{
			strings.TrimSpace(b.quantity(kind) + " " + setup), l.Number(p.Value, decimals), l.Number(p.Sigma, decimals), cmp.Or(map[string]string{"arcsec": "″", "degree": "°"}[p.Unit], p.Unit),
		}})
	}
	return t
}

func (b adjustmentReport) observations(residuals []repository.AdjustmentResidual) Table {
	l := b.l
	unit, _ := b.angleUnit()
	small, factor := "mgon", 1000.0
	if unit != "gon" {
		small, factor = "″", 3600
	}
	t := Table{Columns: slices.Concat(
		[]Column{{Title: l.T("Points", "Punkte")}, {Title: l.T("Setup", "Aufstellung")}}, Numbers("", l.T("Kind", "Art")), Numbers("m, "+unit, l.T("Observed", "Messwert")),
		Numbers(small, "v"), Numbers("mm", "v", "σ"), Numbers("", "r", "NV"), Numbers("mm", "GF", "GRZW", "EP"), Numbers("", l.T("Remark", "Bemerkung")))}
	// Rows past the limit are only counted.
	rows := make([]Row, min(len(residuals), MaxRows), len(residuals))
	for i, r := range residuals[:len(rows)] {
		setup, angle, remark := r.Part, None, l.T("suspect", "verdächtig")
		if len(r.Points) > 1 && setup == r.Points[len(r.Points)-2] {
			setup = ""
		}
		if r.AngleResidual != nil {
			angle = l.Number(*r.AngleResidual*factor, 2)
		}
		if removed(r) {
			remark = l.T("taken out", "ausgeschieden")
		}
		rows[i] = marked(slices.Concat(
			[]string{b.observed(r), setup, b.quantity(r.Quantity), b.number(r.Observed, 4), angle}, b.millimetres(&r.Residual, &r.Sigma),
			[]string{l.Number(r.Redundancy, 2), b.number(r.NV, 1)}, b.millimetres(r.GrossError, r.Detectable, r.EP)), r.Suspect, remark)
	}
	t.addDense(rows)
	t.Rows = t.Rows[:len(residuals)]
	return t
}

func (b adjustmentReport) surveyPlan() Plan {
	l := b.l
	_, radians := b.angleUnit()
	plan := Plan{Vector: l.T("shift", "Klaffung"), Legend: map[Symbol]string{ComputedPoint: l.T("new point", "Neupunkt")}}
	places := map[string]Position{}
	for _, p := range b.Points {
		if p.Role == "levelled" {
			continue
		}
		places[p.Point] = Position{p.Plan[0], p.Plan[1]}
		point := PlanPoint{
			Name: p.Point, Position: places[p.Point], Symbol: ControlPoint, Suspect: p.Suspect, DEast: orZero(p.DEast), DNorth: orZero(p.DNorth), DUp: orZero(p.DUp),
			Ellipse: Ellipse{orZero(p.EllipseMajor), orZero(p.EllipseMinor), orZero(p.EllipseBearing) * radians},
		}
		if p.Role == "new" {
			point.Symbol = ComputedPoint
		}
		plan.Points = append(plan.Points, point)
	}
	if len(places) <= maxDrawn {
		plan.Lines = b.lines(places)
	}
	return plan
}
