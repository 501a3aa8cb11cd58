package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/repository"
)

// addDense appends rows and drops the columns that none of them fills.
func (t *Table) addDense(rows []Row) {
	t.Rows = rows
	for i := len(t.Columns) - 1; i > 0; i-- {
		if slices.ContainsFunc(rows, func(r Row) bool { return r.Cells[i] != None && r.Cells[i] != "" }) {
			continue
		}
		t.Columns = slices.Delete(t.Columns, i, i+1)
		for k := range rows {
			rows[k].Cells = slices.Delete(rows[k].Cells, i, i+1)
		}
	}
}

func (b adjustmentReport) millimetres(values ...*float64) []string {
	cells := make([]string, len(values))
	for i, v := range values {
		if cells[i] = None; v != nil {
			cells[i] = b.l.Millimetres(*v)
		}
	}
	return cells
}

func (b adjustmentReport) number(v *float64, decimals int) string {
	if v == nil {
		return None
	}
	return b.l.Number(*v, decimals)
}

func (b adjustmentReport) axisColumns(group string) []Column {
	return Numbers(group, b.l.T("East", "Ost"), b.l.T("North", "Nord"), b.l.T("Up", "Höhe"))
}

// marked ends a row with a remark if it is suspect.
func marked(cells []string, suspect bool, remark string) Row {
	if suspect {
		return Row{Cells: append(cells, remark), Mark: Alarm}
	}
	return Row{Cells: append(cells, "")}
}

func (b adjustmentReport) quantity(q string) string {
	l := b.l
	if name := b.surveyQuantity(q); name != "" && b.Kind == "survey" {
		return name
	}
	return cmp.Or(map[string]string{
		"east": l.T("east", "Ost"), "north": l.T("north", "Nord"), "up": l.T("up", "Höhe"), "height": l.T("height", "Höhe"),
		"distance": l.T("distance", "Strecke"), "direction": l.T("direction, across", "Richtung, quer"), "centring": l.T("centring", "Zentrierung"),
		"abscissa": l.T("abscissa", "Abszisse"), "ordinate": l.T("ordinate", "Ordinate"),
		"straight": l.T("straight", "Gerade"), "right_angle": l.T("right angle", "rechter Winkel"), "parallel": l.T("parallel", "Parallele"),
	}[q], q)
}

func (b adjustmentReport) role(role string) string {
	l := b.l
	return cmp.Or(map[string]string{
		"control": l.T("control", "Passpunkt"), "plan_control": l.T("plan control", "Lagepasspunkt"), "height_control": l.T("height control", "Höhenpasspunkt"),
		"centre": l.T("projection centre", "Projektionszentrum"), "height_tie": l.T("height tie", "Höhenverknüpfung"),
		"tie": l.T("tie", "Verknüpfung"), "single": l.T("single", "Einzelpunkt"), "new": l.T("new", "Neupunkt"), "station": l.T("station", "Standpunkt"),
		"datum": l.T("datum point", "Datumspunkt"), "levelled": l.T("height only", "Höhenpunkt"),
	}[role], role)
}

// observed names the point of a residual, or the points of its condition.
func (b adjustmentReport) observed(r repository.AdjustmentResidual) string {
	switch {
	case r.Points == nil:
		return r.Point
	case r.Point == "" || r.Observed != nil:
		return strings.Join(r.Points, " – ")
	case r.Quantity == "parallel":
		return r.Point + " (" + r.Points[0] + " – " + r.Points[1] + ")"
	default:
		return r.Point + " (" + r.Points[0] + " – " + r.Points[len(r.Points)-1] + ")"
	}
}

func (b adjustmentReport) residuals(residuals []repository.AdjustmentResidual) Table {
	l := b.l
	part, control := l.T("Setup", "Aufstellung"), ""
	if b.Kind == "block" {
		part, control = l.T("Model", "Modell"), l.T("(control)", "(Passpunkt)")
	}
	t := Table{Columns: slices.Concat(
		[]Column{{Title: l.T("Point", "Punkt")}, {Title: part}}, Numbers("", l.T("Kind", "Art")),
		Numbers("mm", l.T("Misclosure", "Widerspruch"), "v", "σ"), Numbers("", "r", "NV"), Numbers("mm", "GF", "GRZW"),
		Numbers("", l.T("Remark", "Bemerkung")))}
	rows := make([]Row, len(residuals))
	for i, r := range residuals {
		rows[i] = marked(slices.Concat(
			[]string{b.observed(r), cmp.Or(r.Part, control), b.quantity(r.Quantity)}, b.millimetres(r.Misclosure, &r.Residual, &r.Sigma),
			[]string{l.Number(r.Redundancy, 2), b.number(r.NV, 1)}, b.millimetres(r.GrossError, r.Detectable)), r.Suspect, l.T("suspect", "verdächtig"))
	}
	t.addDense(rows)
	return t
}

func (b adjustmentReport) points() Table {
	l := b.l
	titles := []string{l.T("Easting", "Rechtswert"), l.T("Northing", "Hochwert"), l.T("Height", "Höhe")}
	switch kind := b.System.Kind(); {
	case kind == geodesy.Geographic:
		titles[0], titles[1] = l.T("Longitude", "Länge"), l.T("Latitude", "Breite")
	case kind == geodesy.Geocentric, kind == geodesy.Local && b.Kind == "network":
		titles = []string{"X", "Y", "Z"}
	}
	t := Table{Columns: append([]Column{{Title: l.T("Point", "Punkt")}, {Title: l.T("Role", "Art")}}, Numbers("", titles...)...)}
	rows, inPlan := make([]Row, len(b.Points)), b.inPlan()
	for i, p := range b.Points {
		rows[i].Cells = slices.Concat([]string{p.Point, b.role(p.Role)}, l.coordinates(b.System, [3]float64{p.X, p.Y}, false), []string{b.number(p.Z, 3)})
		if p.Role == "levelled" || b.Kind == "survey" && !inPlan {
			rows[i].Cells[2], rows[i].Cells[3] = None, None
		}
	}
	t.addDense(rows)
	return t
}

func (b adjustmentReport) precision() Table {
	l := b.l
	t := Table{Columns: slices.Concat([]Column{{Title: l.T("Point", "Punkt")}},
		b.axisColumns("σ a priori, mm"), b.axisColumns(l.T("Correction, mm", "Zuschlag, mm")),
		Numbers("", l.T("Measured", "Messungen"), l.T("Difference, mm", "Differenz, mm"), l.T("Remark", "Bemerkung")))}
	rows := make([]Row, len(b.Points))
	for i, p := range b.Points {
		count := None
		if p.Measurements > 0 {
			count = l.Count(int64(p.Measurements))
		}
		rows[i] = marked(slices.Concat([]string{p.Point}, b.millimetres(p.SigmaEast, p.SigmaNorth, p.SigmaUp, p.DEast, p.DNorth, p.DUp),
			[]string{count}, b.millimetres(p.Difference)), p.Suspect, l.T("suspect", "verdächtig"))
	}
	t.addDense(rows)
	return t
}

func (b adjustmentReport) orientations() []Block {
	l := b.l
	t := Table{Columns: slices.Concat([]Column{{Title: l.T("Model", "Modell")}}, Numbers("gon", "ω", "φ", "κ"),
		Numbers("", l.T("Scale", "Maßstab")), b.axisColumns(l.T("Origin", "Ursprung")))}
	for _, m := range b.Models {
		t.Rows = append(t.Rows, Row{Cells: slices.Concat(
			[]string{m.Model, l.Number(m.Omega, 5), l.Number(m.Phi, 5), l.Number(m.Kappa, 5), l.Number(m.Scale, 7)}, l.coordinates(b.System, m.Origin, true))})
	}
	key := l.T("Ground = origin + scale·Rx(ω)·Ry(φ)·Rz(κ)·model, with anticlockwise angles.",
		"Gelände = Ursprung + Maßstab·Rx(ω)·Ry(φ)·Rz(κ)·Modell, mit Winkeln gegen den Uhrzeigersinn.")
	if b.argument("model", "") == "affine6" {
		key = l.T("These are the similarities nearest to the affine transformations. The table block_model has their matrices.",
			"Dies sind die den Affintransformationen nächsten Ähnlichkeiten. Die Matrizen stehen in der Tabelle block_model.")
	}
	return []Block{Paragraph(key), t}
}

func (b adjustmentReport) parameters() []Block {
	l := b.l
	t := Table{Columns: append([]Column{{Title: "Parameter"}}, Numbers("", l.T("Value", "Wert"), "σ", l.T("Unit", "Einheit"))...)}
	for _, p := range b.Parameters {
		t.Columns = append(t.Columns, Numbers(l.T("Correlation", "Korrelation"), strings.TrimSuffix(p.Parameter, "_ppm"))...)
		decimals := cmp.Or(map[string]int{"m": 4, "gon": 8, "arcsec": 6, "ppm": 5}[p.Unit], 9)
		cells := []string{p.Parameter, l.Number(p.Value, decimals), l.Number(p.Sigma, decimals), cmp.Or(map[string]string{"arcsec": "″", "factor": None}[p.Unit], p.Unit)}
		for _, c := range p.Correlations {
			cells = append(cells, l.Number(c, 2))
		}
		t.Rows = append(t.Rows, Row{Cells: cells})
	}
	if len(b.Parameters) < 7 {
		return []Block{t}
	}
	return []Block{t, Paragraph(l.T("X′ = t + (1 + s)·R1(rx)·R2(ry)·R3(rz)·X in Cartesian coordinates, in the position vector convention.",
		"X′ = t + (1 + s)·R1(rx)·R2(ry)·R3(rz)·X in kartesischen Koordinaten; gedreht wird der Ortsvektor (position vector)."))}
}

// displacements relies on Tests and Points having the same order.
func (b adjustmentReport) displacements() []Block {
	l := b.l
	t := Table{Columns: slices.Concat([]Column{{Title: l.T("Point", "Punkt")}}, b.axisColumns(l.T("Displacement, mm", "Verschiebung, mm")),
		b.axisColumns("σ, mm"), Numbers("", "T", l.T("Limit", "Grenzwert"), l.T("Stable", "Stabil")), Numbers("", l.T("Remark", "Bemerkung")))}
	rows := make([]Row, len(b.Tests))
	for i, test := range b.Tests {
		p := b.Points[i]
		rows[i] = marked(slices.Concat([]string{p.Point}, b.millimetres(p.DEast, p.DNorth, p.DUp, p.SigmaEast, p.SigmaNorth, p.SigmaUp),
			[]string{b.number(test.Test, 1), b.number(test.TestLimit, 1), l.yesNo(p.Role == "stable")}), p.Suspect, l.T("moved", "bewegt"))
	}
	t.addDense(rows)
	return []Block{Paragraph(l.T(
		"A displacement d is the second epoch less the first, fitted on the stable points. T = d′Q⁻¹d, with its covariance matrix Q, follows χ² if the point is at rest.",
		"Eine Verschiebung d ist Folge- minus Nullepoche, gelagert auf den stabilen Punkten. T = d′Q⁻¹d mit der Kovarianzmatrix Q ist χ²-verteilt, wenn der Punkt ruht.")), t}
}

func (b adjustmentReport) estimators() Table {
	l := b.l
	t := Table{Columns: slices.Concat([]Column{{Title: l.T("Point", "Punkt")}},
		b.axisColumns(l.T("Least squares, mm", "Kleinste Quadrate, mm")), b.axisColumns(l.T("Balanced L1, mm", "Balancierte L1-Norm, mm")))}
	rows := make([]Row, len(b.Tests))
	for i, test := range b.Tests {
		p := b.Points[i]
		rows[i].Cells = []string{p.Point, None, None, None, None, None, None}
		for axis, fitted := range []*float64{p.DEast, p.DNorth, p.DUp} {
			if fitted != nil {
				rows[i].Cells[1+axis], rows[i].Cells[4+axis] = l.Millimetres(test.L2[axis]), l.Millimetres(test.L1[axis])
			}
		}
	}
	t.addDense(rows)
	return t
}

func orZero(v *float64) float64 {
	if v == nil {
		return 0
	}
	return *v
}

func (b adjustmentReport) plan() Plan {
	l := b.l
	plan := Plan{NoGrid: b.Kind == "network" || b.Kind == "epochs"}
	switch b.Kind {
	case "epochs":
		plan.Vector = l.T("displacement", "Verschiebung")
		plan.Legend = map[Symbol]string{ControlPoint: l.T("stable point", "stabiler Punkt"), ComputedPoint: l.T("other point", "anderer Punkt")}
	case "conditions":
		plan.Vector, plan.Line = l.T("shift", "Verschiebung"), l.T("condition", "Bedingung")
	}
	control := map[string][3]float64{}
	for _, r := range b.Residuals {
		if axis := slices.Index([]string{"east", "north", "up"}, r.Quantity); axis >= 0 && r.Part == "" {
			v := control[r.Point]
			v[axis] = r.Residual
			control[r.Point] = v
		}
	}
	places := map[string]Position{}
	for _, p := range b.Points {
		places[p.Point] = Position{p.Plan[0], p.Plan[1]}
		point := PlanPoint{Name: p.Point, Position: places[p.Point], Symbol: ComputedPoint, Suspect: p.Suspect}
		if strings.HasSuffix(p.Role, "control") || p.Role == "stable" {
			point.Symbol = ControlPoint
		}
		if b.Kind == "epochs" || b.Kind == "conditions" {
			point.DEast, point.DNorth, point.DUp = orZero(p.DEast), orZero(p.DNorth), orZero(p.DUp)
		} else {
			point.DEast, point.DNorth, point.DUp = control[p.Point][0], control[p.Point][1], control[p.Point][2]
		}
		plan.Points = append(plan.Points, point)
	}
	plan.Lines = b.lines(places)
	return plan
}

// lines joins the points of each condition, and each station with its targets.
func (b adjustmentReport) lines(places map[string]Position) (lines [][2]Position) {
	drawn, from := map[[2]string]bool{}, map[string]string{}
	join := func(a, b string) {
		_, fromPlaced := places[a]
		if _, toPlaced := places[b]; fromPlaced && toPlaced && a != b && !drawn[[2]string{a, b}] && !drawn[[2]string{b, a}] {
			drawn[[2]string{a, b}] = true
			lines = append(lines, [2]Position{places[a], places[b]})
		}
	}
	for _, r := range b.Residuals {
		switch n := len(r.Points); {
		case n == 4 && r.Quantity != "straight":
			join(r.Points[0], r.Points[1])
			join(r.Points[2], r.Points[3])
		case n > 0:
			for i := 1; i < n; i++ {
				join(r.Points[i-1], r.Points[i])
			}
		case r.Quantity == "centring":
			from[r.Part] = r.Point
		case r.Quantity == "ordinate" && r.Observed != nil && *r.Observed == 0:
			join(from[r.Part], r.Point)
			from[r.Part] = r.Point
		case r.Quantity == "distance":
			join(from[r.Part], r.Point)
		}
	}
	return lines
}
