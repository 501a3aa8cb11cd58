package report

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
)

// coordinateDecimals gives about a millimetre.
func coordinateDecimals(s *geodesy.System) int {
	if s.Kind() == geodesy.Geographic {
		return 9
	}
	return 3
}

// coordinateColumns heads two or three coordinates in a system.
func (b fitReport) coordinateColumns(group string, s *geodesy.System) []Column {
	l := b.l
	titles := []string{l.T("Easting", "Rechtswert"), l.T("Northing", "Hochwert"), l.T("Height", "Höhe")}
	switch kind := s.Kind(); {
	case kind == geodesy.Geographic:
		titles[0], titles[1] = l.T("Longitude", "Länge"), l.T("Latitude", "Breite")
	case kind == geodesy.Geocentric, kind == geodesy.Local && b.dimensions == 3:
		titles = []string{"X", "Y", "Z"}
	}
	if b.dimensions == 2 {
		titles = titles[:2]
	}
	return Numbers(group, titles...)
}

func (l Language) coordinates(s *geodesy.System, c [3]float64, withZ bool) []string {
	cells := []string{l.Number(c[0], coordinateDecimals(s)), l.Number(c[1], coordinateDecimals(s))}
	if withZ {
		cells = append(cells, l.Number(c[2], 3))
	}
	return cells
}

// fitted picks those of east, north and up that the model changes.
func (b fitReport) fitted(east, north, up string) []string {
	return [][]string{1: {up}, 2: {east, north}, 3: {east, north, up}}[b.dimensions]
}

func (b fitReport) offsetTitles() []string {
	return b.fitted(b.l.T("East", "Ost"), b.l.T("North", "Nord"), b.l.T("Up", "Höhe"))
}

func (b fitReport) offset(o fit.Offset) []string {
	return b.fitted(b.l.Millimetres(o.East), b.l.Millimetres(o.North), b.l.Millimetres(o.Up))
}

func (b fitReport) residualKey() Paragraph {
	return Paragraph(b.l.T(
		"The residual v is the given target less the transformed source, before distribution. The redundancy r is the share of an error that shows in v. "+
			"NV is the normalised residual |v|/(σ√r). The gross error is the one that would explain the larger NV; the detectable error is the smallest "+
			"that the test finds four times in five, on the weakest axis. “Left out” is how far the result misses the point when that is not used.",
		"Die Restklaffung v ist Zielpunkt minus transformierter Startpunkt, vor der Verteilung. Der Redundanzanteil r ist der Teil eines Fehlers, der sich in v zeigt. "+
			"NV ist die normierte Verbesserung |v|/(σ√r). Der grobe Fehler würde die größere NV erklären; der aufdeckbare ist der kleinste, den der Test "+
			"auf der schwächsten Achse in vier von fünf Fällen findet. „Ohne Punkt“ ist die Abweichung des Ergebnisses, wenn der Punkt nicht verwendet wird."))
}

// remark says what sets a control point apart.
func (b fitReport) remark(c fit.Control) (string, Mark) {
	l := b.l
	switch {
	case c.Role == fit.RoleExcluded:
		return l.T("excluded", "ausgeschl."), Muted
	case c.Role == fit.RoleSnooped:
		return l.T("removed", "entfernt"), Muted
	case c.Role == fit.RoleCheck && c.LeaveOneOut.Length() > b.r.ResidualLimit:
		return l.T("check, missed", "Kontrolle, verfehlt"), Alarm
	case c.Role == fit.RoleCheck:
		return l.T("check point", "Kontrollpunkt"), ""
	case c.Suspect:
		return l.T("suspect", "verdächtig"), Alarm
	case c.OverLimit:
		return l.T("v over limit", "v zu groß"), ""
	}
	return "", ""
}

func (b fitReport) residuals(controls []fit.Control) Table {
	l, axes, ownSigmas := b.l, b.offsetTitles(), b.ownSigmas()
	if b.dimensions == 3 {
		axes = []string{"X", "Y", "Z"} // the tests are made along the axes of the fit
	}
	t := Table{Columns: slices.Concat(
		[]Column{{Title: l.T("Point", "Punkt")}},
		Numbers("v [mm]", b.offsetTitles()...), Numbers("r [%]", axes...), Numbers("NV", axes...),
		Numbers(l.T("Error [mm]", "Fehler [mm]"), l.T("gross", "grob"), l.T("detectable", "aufdeckbar"), l.T("left out", "ohne Punkt")),
	)}
	if ownSigmas {
		t.Columns = append(t.Columns, Column{Title: "σ [mm]", Numeric: true})
	}
	t.Columns = append(t.Columns, Column{Title: l.T("Remark", "Bemerkung")})
	for _, c := range controls {
		redundancy, nv := slices.Repeat([]string{None}, b.dimensions), slices.Repeat([]string{None}, b.dimensions)
		errors, detectable := []string{None, None, None}, 0.0
		for i, check := range c.Checks {
			redundancy[i] = l.Number(100*check.Redundancy, 0)
			if check.Controlled {
				nv[i], detectable = l.Number(check.Normalised, 1), max(detectable, check.Detectable)
			} else {
				detectable = math.Inf(1)
			}
		}
		if worst, tested := c.Worst(); tested {
			errors[0], errors[1] = l.Number(1000*math.Abs(worst.GrossError), 0), l.Number(1000*detectable, 0)
		}
		if c.LeaveOneOut != nil {
			errors[2] = l.Number(1000*c.LeaveOneOut.Length(), 0)
		}
		cells := slices.Concat([]string{c.Name}, b.offset(c.Residual), redundancy, nv, errors)
		if ownSigmas {
			cells = append(cells, l.Millimetres(c.Sigma))
		}
		remark, mark := b.remark(c)
		t.Rows = append(t.Rows, Row{append(cells, remark), mark})
	}
	return t
}

// overview spares the reader of a large fit the search through its table.
func (b fitReport) overview() []Block {
	const shown = 15
	l := b.l
	controls := slices.DeleteFunc(slices.Clone(b.r.Controls), func(c fit.Control) bool { return c.Role != fit.RoleControl })
	lengths := make([]float64, len(controls))
	for i, c := range controls {
		lengths[i] = c.Residual.Length()
	}
	slices.SortStableFunc(controls, func(x, y fit.Control) int {
		worstX, _ := x.Worst()
		worstY, _ := y.Worst()
		return cmp.Compare(worstY.Normalised, worstX.Normalised)
	})
	return []Block{
		Paragraph(l.T("Control points in use, by the length of their residual:", "Verwendete Passpunkte nach der Länge der Restklaffung:")),
		l.histogram(lengths),
		Paragraph(l.T("Those with the largest normalised residuals:", "Die Punkte mit den größten normierten Verbesserungen:")),
		b.residuals(controls[:min(shown, len(controls))]),
	}
}

// histogram counts lengths in even classes, and the outliers in an open one.
func (l Language) histogram(lengths []float64) Bars {
	sorted := slices.Sorted(slices.Values(lengths))
	step := roundDown(max(sorted[len(sorted)*98/100]/4, 0.0001))
	classes := min(int(sorted[len(sorted)-1]/step), 10)
	bounds, counts := make([]float64, classes), make([]int64, classes+1)
	for i := range bounds {
		bounds[i] = float64(i+1) * step
	}
	for _, length := range lengths {
		counts[int(min(length/step, float64(classes)))]++
	}
	return l.classes(bounds, counts)
}

// classes labels the counts below the first bound, between the bounds, and
// from the last one up.
func (l Language) classes(bounds []float64, counts []int64) Bars {
	bars := make(Bars, len(counts))
	for i, count := range counts {
		switch {
		case len(bounds) == 0:
			bars[i] = Bar{l.T("all", "alle"), count}
		case i == 0:
			bars[i] = Bar{l.F("under %s", "unter %s", l.roundLength(bounds[0])), count}
		case i == len(bounds):
			bars[i] = Bar{l.F("%s or more", "%s und mehr", l.roundLength(bounds[i-1])), count}
		default:
			bars[i] = Bar{l.F("%s to %s", "%s bis %s", l.roundLength(bounds[i-1]), l.roundLength(bounds[i])), count}
		}
	}
	return bars
}

func (b fitReport) controlCoordinates() Table {
	l, withZ := b.l, b.dimensions != 2
	t := Table{Columns: slices.Concat(
		[]Column{{Title: l.T("Point", "Punkt")}},
		b.coordinateColumns(l.T("Source", "Startsystem"), b.Source.System),
		b.coordinateColumns(l.T("Target", "Zielsystem"), b.Target.System),
		[]Column{{Title: l.T("Remark", "Bemerkung")}},
	)}
	for _, c := range b.r.Controls {
		remark, mark := b.remark(c)
		t.Rows = append(t.Rows, Row{slices.Concat([]string{c.Name},
			l.coordinates(b.Source.System, c.Source, withZ), l.coordinates(b.Target.System, c.Target, withZ), []string{remark}), mark})
	}
	return t
}

func (b fitReport) transformed() []Block {
	l, withZ, distributed := b.l, b.dimensions != 2, b.r.Distribution != distribute.None
	target := b.Target.System
	if b.dimensions == 1 {
		target = b.Source.System
	}
	t := Table{Columns: slices.Concat(
		[]Column{{Title: l.T("Point", "Punkt")}},
		b.coordinateColumns(l.T("Source", "Startsystem"), b.Source.System),
		b.coordinateColumns(l.T("Result", "Ergebnis"), target),
	)}
	onTarget := map[string]bool{}
	if distributed {
		t.Columns = append(t.Columns, Numbers(l.T("Correction [mm]", "Korrektion [mm]"), b.offsetTitles()...)...)
		for _, name := range b.named(fit.RoleControl) {
			onTarget[name] = true
		}
	}
	precise := slices.ContainsFunc(b.r.Points, func(p fit.Transformed) bool { return p.Sigma != fit.Offset{} })
	t.Columns = append(t.Columns, Column{Title: l.T("Remark", "Bemerkung")})
	if precise {
		t.Columns = append(t.Columns, Numbers(l.T("Point error", "Punktfehler"), "[mm]")...)
	}
	for _, p := range b.r.Points {
		if onTarget[p.Name] && p.Failure == "" {
			continue
		}
		source, result := l.coordinates(b.Source.System, p.Source, withZ), l.coordinates(target, p.Result, withZ)
		if withZ && !p.HasZ {
			source[2], result[2] = None, None
		}
		if distributed {
			result = append(result, b.offset(p.Correction)...)
		}
		remark, mark := "", Mark("")
		if p.Failure != "" {
			result, remark, mark = slices.Repeat([]string{None}, len(result)), l.Message(p.Failure), Alarm
		} else if p.Extrapolated {
			remark = l.symbolName(ExtrapolatedPoint)
		}
		cells := slices.Concat([]string{p.Name}, source, result, []string{remark})
		if precise && p.Failure != "" {
			cells = append(cells, None)
		} else if precise {
			cells = append(cells, l.Millimetres(p.Sigma.Length()))
		}
		t.Rows = append(t.Rows, Row{cells, mark})
	}
	if len(t.Rows) == 0 {
		return nil
	}
	if !distributed {
		return []Block{t}
	}
	return []Block{Paragraph(l.T(
		"The result includes the correction, which is the point's share of the residuals. Control points in use land on their targets and are not listed again.",
		"Das Ergebnis enthält die Korrektion, den Anteil des Punktes an den Restklaffungen. Verwendete Passpunkte erhalten ihre Zielkoordinaten und sind nicht nochmals aufgeführt.")), t}
}

// planOrigin returns what turns the result's positions into the user's own
// coordinates, or false if no shift does.
func (b fitReport) planOrigin() (Position, bool) {
	first := b.r.Controls[0]
	coordinates, system := first.Target, b.Target.System
	if b.dimensions == 1 {
		coordinates, system = first.Source, b.Source.System
	}
	if b.dimensions == 3 || system.Kind() == geodesy.Geographic || (system.Kind() == geodesy.Projected && system.Unit() != 1) {
		return Position{}, false
	}
	return Position{coordinates[0] - first.Position[0], coordinates[1] - first.Position[1]}, true
}

func (b fitReport) plan() Plan {
	l := b.l
	origin, grid := b.planOrigin()
	at := func(p distribute.Position) Position { return Position{origin.East + p[0], origin.North + p[1]} }
	plan, radius := Plan{NoGrid: !grid}, 0.0
	for _, corner := range b.r.Hull {
		plan.Hull, radius = append(plan.Hull, at(corner)), max(radius, math.Hypot(corner[0], corner[1]))
	}
	// One stray point would shrink the control points to a dot.
	var stray []string
	drawn := map[string]bool{}
	add := func(position distribute.Position, p PlanPoint) {
		drawn[p.Name], p.Position = true, at(position)
		if len(plan.Hull) > 1 && math.Hypot(position[0], position[1]) > 5*radius {
			stray = append(stray, p.Name)
		} else {
			plan.Points = append(plan.Points, p)
		}
	}
	symbols := map[fit.Role]Symbol{fit.RoleControl: ControlPoint, fit.RoleCheck: CheckPoint, fit.RoleExcluded: ExcludedPoint, fit.RoleSnooped: ExcludedPoint}
	for _, c := range b.r.Controls {
		_, mark := b.remark(c)
		add(c.Position, PlanPoint{Name: c.Name, Symbol: symbols[c.Role], Suspect: mark == Alarm, DEast: c.Residual.East, DNorth: c.Residual.North, DUp: c.Residual.Up})
	}
	for _, p := range b.r.Points {
		if drawn[p.Name] || p.Failure != "" {
			continue
		}
		symbol := ComputedPoint
		if p.Extrapolated {
			symbol = ExtrapolatedPoint
		}
		add(p.Position, PlanPoint{Name: p.Name, Symbol: symbol})
	}
	captions := []string{l.T("A vector leads from the transformed source towards the given target.", "Ein Vektor weist vom transformierten Startpunkt zum gegebenen Zielpunkt.")}
	if stray != nil {
		captions = append(captions, l.F("Too far off to be drawn: %s.", "Zu weit entfernt für den Plan: %s.", l.Names(stray)))
	}
	plan.Caption = strings.Join(captions, " ")
	return plan
}
