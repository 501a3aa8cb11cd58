package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy/fit"
)

// byChance returns how many good coordinates are expected above the limit of
// the normalised residual, and whether that explains the suspects. Among 2,000
// faultless points about four are suspect, which must not fail every large fit.
func (b fitReport) byChance(suspects fit.Warning) (expected float64, explained bool) {
	above := func(nv float64) float64 {
		return float64(b.r.Statistics.Summary.Observations) * math.Erfc(nv/math.Sqrt2)
	}
	expected = above(suspects.Limit)
	return expected, expected >= 0.5 && above(suspects.Value) >= 0.05 && float64(len(suspects.Points)) <= expected+3*math.Sqrt(expected)
}

func (b fitReport) level(w fit.Warning) Level {
	switch w.Code {
	case fit.Suspects:
		if _, explained := b.byChance(w); !explained {
			return Failed
		}
	case fit.ScaleNotAbsorbed:
		if b.r.Statistics.Summary.Rejected || b.r.Statistics.MaxNV > b.r.NVLimit {
			return Failed
		}
	case fit.LargeResiduals:
		if b.r.ScaleLimit > 0 {
			return Failed
		}
	case fit.Folds, fit.UpsideDown, fit.CheckPointsMiss, fit.LargeScale:
		return Failed
	}
	return Caution
}

func (b fitReport) verdict() Verdict {
	l, s := b.l, b.r.Statistics
	warnings := slices.Clone(b.r.Warnings)
	slices.SortStableFunc(warnings, func(x, y fit.Warning) int { return cmp.Compare(b.level(y), b.level(x)) })
	v := Verdict{Headline: b.headline(warnings)}
	for _, w := range warnings {
		v.Level = max(v.Level, b.level(w))
		v.Notes = append(v.Notes, b.note(w))
	}
	if b.r.ScaleLimit > 0 {
		v.Notes = append(v.Notes, b.acceptance())
	}
	if excluded := b.named(fit.RoleExcluded); excluded != nil {
		v.Notes = append(v.Notes, l.F("Excluded on request: %s.", "Auf Anweisung ausgeschlossen: %s.", l.Names(excluded)))
	}
	if s.LeaveOneOut.Count > 0 && v.Level != Failed {
		v.Notes = append(v.Notes, l.F("Expect an error of about %s between the control points.",
			"Zwischen den Passpunkten ist ein Fehler von etwa %s zu erwarten.", l.Length(s.LeaveOneOut.RMS)))
	}
	outside := 0
	for _, p := range b.r.Points {
		if p.Extrapolated {
			outside++
		}
	}
	if outside > 0 {
		v.Notes = append(v.Notes, l.F("Points outside the hull of the control points, and so less certain: %s of %s.",
			"Punkte außerhalb der Hülle der Passpunkte und daher unsicherer: %s von %s.", l.Count(int64(outside)), l.Count(int64(len(b.r.Points)))))
	}
	return v
}

// acceptance says whether the limits of residuals and scale are both kept.
func (b fitReport) acceptance() string {
	l, r := b.l, b.r
	limits := l.F("%s and %s ppm", "%s und %s ppm", l.roundLength(r.ResidualLimit), l.Number(r.ScaleLimit, -1))
	if r.Limits == fit.AustrianLimits {
		limits += l.T(" (Vermessungsverordnung 2016, § 6 (1))", " (§ 6 Abs. 1 Vermessungsverordnung 2016)")
	}
	switch {
	case r.Statistics.Residuals.Max > r.ResidualLimit || math.Abs(r.ScalePPM()) > r.ScaleLimit:
		return l.F("The acceptance limits of %s are not kept.", "Die Grenzwerte von %s sind nicht eingehalten.", limits)
	case r.Statistics.S0 == nil:
		return l.F("Without redundancy the acceptance limits of %s cannot be tested.", "Ohne Überbestimmung lassen sich die Grenzwerte von %s nicht prüfen.", limits)
	}
	return l.F("Both acceptance limits, %s, are kept.", "Beide Grenzwerte, %s, sind eingehalten.", limits)
}

// headline words the gravest of the warnings, which come in that order.
func (b fitReport) headline(warnings []fit.Warning) string {
	l := b.l
	if b.r.Transformation.Distribution.Given && (len(warnings) == 0 || b.level(warnings[0]) != Failed) {
		return l.T("The triangles are given, so the residuals describe the old network and are not tested.",
			"Die Dreiecke sind vorgegeben; die Restklaffungen beschreiben das alte Netz und werden nicht geprüft.")
	}
	if len(warnings) == 0 {
		return l.T("The fit passes every test.", "Die Transformation besteht alle Prüfungen.")
	}
	if w := warnings[0]; b.level(w) == Failed {
		switch {
		case w.Code == fit.Suspects && len(w.Points) == 1:
			return l.F("Control point %s is suspected of a gross error.", "Im Passpunkt %s wird ein grober Fehler vermutet.", w.Points[0])
		case w.Code == fit.Suspects:
			return l.F("%s control points are suspected of gross errors, %s most of all.",
				"In %s Passpunkten werden grobe Fehler vermutet, vor allem in %s.", l.Count(int64(len(w.Points))), w.Points[0])
		case w.Code == fit.ScaleNotAbsorbed:
			return l.T("The model cannot absorb the scales of the two systems.", "Das Modell kann den Maßstabsunterschied der beiden Systeme nicht aufnehmen.")
		case w.Code == fit.LargeScale || w.Code == fit.LargeResiduals:
			return l.T("The fit exceeds its acceptance limits.", "Die Transformation überschreitet die Grenzwerte.")
		case w.Code == fit.CheckPointsMiss:
			return l.T("The result misses its check points.", "Das Ergebnis verfehlt die Kontrollpunkte.")
		}
		return l.T("The transformation distorts the map and must not be used.", "Die Transformation verzerrt die Karte und ist nicht verwendbar.")
	}
	if b.r.Statistics.S0 == nil {
		return l.T("The fit is unchecked.", "Die Transformation ist unkontrolliert.")
	}
	if b.r.Statistics.Summary.Rejected {
		return l.T("No single control point stands out, but they agree less well than assumed.",
			"Kein Passpunkt fällt heraus, doch sie passen schlechter zusammen als angenommen.")
	}
	return l.T("No gross error shows among the control points in use, but see the notes.",
		"In den verwendeten Passpunkten zeigt sich kein grober Fehler; die Hinweise sind zu beachten.")
}

func (b fitReport) suspectsNote(w fit.Warning) string {
	l := b.l
	if expected, explained := b.byChance(w); explained {
		return l.F("The normalised residual is just above %s at %s. Among so many coordinates, chance alone puts about %s there.",
			"Die normierte Verbesserung liegt knapp über %s bei %s. Bei so vielen Koordinaten sind allein durch Zufall etwa %s zu erwarten.",
			l.Number(w.Limit, -1), l.Names(w.Points), l.Number(expected, 0))
	}
	var grossError float64
	for _, c := range b.r.Controls {
		if check, _ := c.Worst(); c.Name == w.Points[0] {
			grossError = math.Abs(check.GrossError)
		}
	}
	note := l.F("Point %s has a normalised residual of %s (limit %s), which an error of %s would explain. Check it or exclude it, and fit again.",
		"Punkt %s hat eine normierte Verbesserung von %s (Grenzwert %s), die ein Fehler von %s erklären würde. Punkt prüfen oder ausschließen und neu berechnen.",
		w.Points[0], l.Number(w.Value, 1), l.Number(w.Limit, -1), l.Length(grossError))
	if len(w.Points) > 1 {
		note += l.F(" Also above the limit, perhaps only through that error: %s.",
			" Ebenfalls über dem Grenzwert, vielleicht nur infolge dieses Fehlers: %s.", l.Names(w.Points[1:]))
	}
	return note
}

func (b fitReport) note(w fit.Warning) string {
	l, points := b.l, b.l.Names(w.Points)
	switch w.Code {
	case fit.Suspects:
		return b.suspectsNote(w)
	case fit.Unchecked:
		return l.T("There is no redundancy, so an error in a control point would go unnoticed. Add control points.",
			"Es gibt keine Überbestimmung; ein Fehler in einem Passpunkt bliebe unbemerkt. Weitere Passpunkte sind nötig.")
	case fit.Uncontrolled:
		return l.F("No other point checks %s, so an error there would go unnoticed.", "Kein anderer Punkt kontrolliert %s; ein Fehler dort bliebe unbemerkt.", points)
	case fit.Removed:
		return l.F("Removed by data snooping, in this order: %s.", "Durch Data Snooping entfernt, in dieser Reihenfolge: %s.", points)
	case fit.GlobalTest:
		return l.F("The global test fails: s0 is %s (limit %s). There is a gross error, the model is too simple, or the a priori standard deviation is too small.",
			"Der Globaltest schlägt an: s0 beträgt %s (Grenzwert %s). Ursache ist ein grober Fehler, ein zu einfaches Modell oder eine zu kleine Standardabweichung a priori.",
			l.Length(w.Value), l.Length(w.Limit))
	case fit.LargeResiduals:
		return l.F("Residuals reach %s and are above the limit of %s at %s.", "Die Restklaffungen erreichen %s und liegen über dem Grenzwert von %s bei %s.",
			l.Length(w.Value), l.Length(w.Limit), points)
	case fit.CheckPointsMiss:
		return l.F("The result is off by up to %s (limit %s) at check point %s.", "Das Ergebnis weicht um bis zu %s (Grenzwert %s) ab bei Kontrollpunkt %s.",
			l.Length(w.Value), l.Length(w.Limit), points)
	case fit.Meridians:
		return l.F("The systems have different central meridians, %s° and %s°, which a plane model cannot follow. Convert strictly first.",
			"Die Systeme haben verschiedene Mittelmeridiane, %s° und %s°; dem kann ein ebenes Modell nicht folgen. Vorab streng umformen.",
			l.Number(w.Value, 2), l.Number(w.Limit, 2))
	case fit.ScaleNotAbsorbed:
		return l.F("The two systems differ in scale by %s ppm here, which puts up to %s into the residuals of a model without a scale. Use similarity4, or convert strictly first.",
			"Die beiden Systeme unterscheiden sich hier im Maßstab um %s ppm; ohne Maßstab im Modell gehen davon bis zu %s in die Restklaffungen ein. similarity4 verwenden oder vorab streng umformen.",
			l.Number(w.Value, 0), l.Length(w.Limit))
	case fit.UnexplainedScale:
		return l.F("The fitted scale is %s ppm, and the two systems explain %s ppm. Check the systems, the units and the points' names.",
			"Der Maßstab beträgt %s ppm; die beiden Systeme erklären %s ppm. Systeme, Einheiten und Punktnamen prüfen.", l.Number(w.Value, 0), l.Number(w.Limit, 0))
	case fit.LargeScale:
		return l.F("The scale is %s ppm, and its limit %s ppm.", "Der Maßstab beträgt %s ppm, sein Grenzwert %s ppm.", l.Number(w.Value, 1), l.Number(w.Limit, -1))
	case fit.Implausible:
		return l.T("The result is far from the published parameters of the two datums. Check the systems of the two point sets, and whether they are reversed.",
			"Das Ergebnis weicht stark von den veröffentlichten Parametern des Datumsübergangs ab. Die Systeme der beiden Punktmengen prüfen, auch auf Vertauschung.")
	case fit.LargeArea:
		return l.F("The control points cover %s km², and a plane model suits up to %s km². Use a spatial model, or fit the area in parts.",
			"Die Passpunkte umfassen %s km²; ein ebenes Modell eignet sich bis %s km². Ein räumliches Modell verwenden oder das Gebiet teilen.",
			l.Number(w.Value, 0), l.Number(w.Limit, 0))
	case fit.Narrow:
		return l.F("The control points lie in a strip about %s m wide and %s m long. Results beside it are unreliable.",
			"Die Passpunkte liegen in einem etwa %s m breiten und %s m langen Streifen. Ergebnisse daneben sind unzuverlässig.",
			l.Number(w.Value, 2), l.Number(w.Limit, 0))
	case fit.UpsideDown:
		return l.T("The transformation turns up into down. Two axes are probably swapped.", "Die Transformation vertauscht oben und unten. Vermutlich sind zwei Achsen vertauscht.")
	case fit.Folds:
		return l.F("The distribution folds the map near %s, so boundaries may cross.", "Die Restklaffenverteilung faltet die Karte bei %s; Grenzen können sich kreuzen.", points)
	case fit.Unmatched:
		return l.F("These target points have no source point of their name: %s.", "Zu diesen Zielpunkten fehlt ein gleichnamiger Startpunkt: %s.", points)
	case fit.Unusable:
		return l.F("These excluded points have no usable coordinates: %s.", "Diese ausgeschlossenen Punkte haben keine brauchbaren Koordinaten: %s.", points)
	case fit.NotTransformed:
		return l.F("These points could not be transformed: %s.", "Diese Punkte konnten nicht transformiert werden: %s.", points)
	}
	return l.Message(w.Message)
}

// testTable collects the rows of a table of tests.
type testTable struct {
	Table
	l Language
}

func (l Language) newTestTable() *testTable {
	return &testTable{Table{Columns: append([]Column{{Title: l.T("Test", "Prüfung")}},
		Numbers("", l.T("Value", "Wert"), l.T("Limit", "Grenzwert"), l.T("Outcome", "Ergebnis"))...)}, l}
}

func (t *testTable) test(name, value, limit string, exceeded bool) {
	row := Row{Cells: []string{name, value, limit, t.l.T("met", "eingehalten")}}
	if exceeded {
		row.Cells[3], row.Mark = t.l.T("exceeded", "überschritten"), Alarm
	}
	t.Rows = append(t.Rows, row)
}

func (t *testTable) figure(name, value, remark string) {
	t.Rows = append(t.Rows, Row{Cells: []string{name, value, "", remark}})
}

func (b fitReport) tests() []Block {
	l, r, s := b.l, b.r, b.r.Statistics
	t := l.newTestTable()
	t.figure(l.F("Degrees of freedom (%s coordinates, %s parameters)", "Freiheitsgrade (%s Koordinaten, %s Parameter)",
		l.Count(int64(s.Summary.Observations)), l.Count(int64(s.Summary.Unknowns))), l.Count(int64(s.Summary.Freedom)), "")
	if s.S0 != nil {
		t.test(l.T("Global test: a posteriori standard deviation s0", "Globaltest: Standardabweichung a posteriori s0"),
			l.Length(*s.S0), l.Length(s.Summary.S0Limit*r.Sigma), s.Summary.Rejected)
		t.test(l.T("Baarda's test: largest normalised residual", "Test nach Baarda: größte normierte Verbesserung"),
			l.Number(s.MaxNV, 1), l.Number(r.NVLimit, -1), s.MaxNV > r.NVLimit)
		t.test(l.T("Largest residual", "Größte Restklaffung"), l.Length(s.Residuals.Max), l.Length(r.ResidualLimit), s.Residuals.Max > r.ResidualLimit)
	}
	if r.ScaleLimit > 0 {
		t.test(l.T("Scale, ppm", "Maßstab, ppm"), l.Number(r.ScalePPM(), 1), l.Number(r.ScaleLimit, -1), math.Abs(r.ScalePPM()) > r.ScaleLimit)
	}
	if s.CheckPoints.Count > 0 {
		t.test(l.T("Largest error at a check point", "Größte Abweichung an einem Kontrollpunkt"),
			l.Length(s.CheckPoints.Max), l.Length(r.ResidualLimit), s.CheckPoints.Max > r.ResidualLimit)
	}
	if s.S0 == nil {
		return []Block{t.Table, Paragraph(l.T("Without redundancy the control points cannot be tested.", "Ohne Überbestimmung lassen sich die Passpunkte nicht prüfen."))}
	}
	freedom := float64(s.Summary.Freedom)
	t.test(l.T("Ansermet's check: sum of the redundancies", "Probe nach Ansermet: Summe der Redundanzanteile"),
		l.Number(s.Summary.RedundancySum, 3), "= "+l.Count(int64(s.Summary.Freedom)), math.Abs(s.Summary.RedundancySum-freedom) > 0.0005)
	t.figure(l.T("Residuals, root mean square", "Restklaffungen, quadratisches Mittel"), l.Length(s.Residuals.RMS), "")
	if s.LeaveOneOut.Count > 0 {
		t.figure(l.T("Leave-one-out errors, root mean square", "Kreuzvalidierung, quadratisches Mittel"), l.Length(s.LeaveOneOut.RMS),
			l.F("at most %s", "höchstens %s", l.Length(s.LeaveOneOut.Max)))
	}
	if s.Advice != "" {
		t.figure(l.T("Kurtosis of the residuals", "Kurtosis der Restklaffungen"), l.Number(s.Summary.Kurtosis, 2),
			l.F("suits %s", "spricht für %s", l.estimator(s.Advice)))
	}
	if r.Estimator == fit.L2 {
		return []Block{t.Table}
	}
	return []Block{t.Table, Paragraph(l.T("s0, the kurtosis and the parameters' σ are those of least squares.",
		"s0, die Kurtosis und die σ der Parameter stammen aus der Ausgleichung nach kleinsten Quadraten."))}
}
