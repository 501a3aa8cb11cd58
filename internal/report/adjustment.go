package report

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/repository"
)

// Adjustment is the stored result of a survey method.
type Adjustment struct {
	*repository.Adjustment
	// System is that of its points.
	System *geodesy.System
}

// highlights is the number of residuals that stand before a long table of all.
const highlights = 20

type adjustmentReport struct {
	Adjustment
	l         Language
	arguments map[string]json.RawMessage
	// worst holds the tested observations, the largest normalised residual first.
	worst []repository.AdjustmentResidual
}

// Document returns the report of the adjustment.
func (a Adjustment) Document(l Language) (*Document, error) {
	data, err := json.Marshal(a.Adjustment)
	if err != nil {
		return nil, err
	}
	b := adjustmentReport{Adjustment: a, l: l}
	if err := json.Unmarshal(a.Arguments, &b.arguments); err != nil {
		return nil, err
	}
	b.worst = slices.DeleteFunc(slices.Clone(a.Residuals), func(r repository.AdjustmentResidual) bool { return r.NV == nil || removed(r) })
	slices.SortStableFunc(b.worst, func(x, y repository.AdjustmentResidual) int { return cmp.Compare(*y.NV, *x.NV) })
	d := &Document{
		Language: l, Kind: a.Kind, Title: l.adjustmentTitle(a.Kind), Subject: a.Name, Verdict: b.verdict(), Signed: true, Data: data,
		Origin: l.F("Job %s, %s", "Auftrag %s, %s", l.Count(a.JobID), l.Time(a.CreatedAt)),
	}
	if raw, given := b.arguments["exclude"]; given {
		if err := json.Unmarshal(raw, &d.Excluded); err != nil {
			return nil, err
		}
	}
	d.Add(l.T("Method", "Verfahren"), b.method())
	d.Add(l.T("Tests", "Prüfungen"), b.tests()...)
	if a.Kind == "survey" {
		b.addSurvey(d)
		return d, nil
	}
	d.Add(l.T("Plan", "Lageplan"), b.plan())
	switch a.Kind {
	case "block":
		d.Add(l.T("Orientation of the models", "Orientierung der Modelle"), b.orientations()...)
	case "epochs":
		d.Add(l.T("Displacements", "Verschiebungen"), b.displacements()...)
		d.Add(l.T("Least squares and balanced L1", "Kleinste Quadrate und balancierte L1-Norm"), b.estimators())
	}
	if len(a.Parameters) > 0 {
		d.Add(l.T("Parameters", "Parameter"), b.parameters()...)
	}
	if a.Kind != "epochs" {
		d.Add(l.T("Adjusted points", "Ausgeglichene Punkte"), b.points())
		d.Add(l.T("Precision of the points", "Genauigkeit der Punkte"), b.precision())
	}
	if len(b.worst) > longTable {
		d.Add(l.T("Largest normalised residuals", "Größte normierte Verbesserungen"), b.residuals(b.worst[:min(highlights, len(b.worst))]))
	}
	d.Add(l.T("Residuals", "Verbesserungen"), Paragraph(l.T(
		"v is observed less adjusted, r the redundancy, NV the normalised residual, GF the estimated and GRZW the smallest detectable error.",
		"v ist beobachtet minus ausgeglichen, r der Redundanzanteil, NV die normierte Verbesserung, GF der geschätzte und GRZW der kleinste aufdeckbare Fehler.")),
		b.residuals(a.Residuals))
	return d, nil
}

func (l Language) adjustmentTitle(kind string) string {
	return map[string]string{
		"survey":     l.T("Adjustment of a survey", "Netzausgleichung"),
		"station":    l.T("Free station and orthogonal survey", "Freie Stationierung und Orthogonalaufnahme"),
		"conditions": l.T("Geometric conditions", "Geometrische Bedingungen"),
		"block":      l.T("Block adjustment", "Blockausgleichung"),
		"network":    l.T("GNSS network", "Auffelderung eines GNSS-Netzes"),
		"epochs":     l.T("Comparison of epochs", "Epochenvergleich"),
	}[kind]
}

// argument words one argument of the call, or is empty if that was not given.
func (b adjustmentReport) argument(key, unit string) string {
	raw := b.arguments[key]
	var text string
	var names []string
	var numbers []float64
	var flag bool
	switch {
	case json.Unmarshal(raw, &text) == nil:
		return text
	case json.Unmarshal(raw, &flag) == nil:
		return b.l.yesNo(flag)
	case json.Unmarshal(raw, &names) == nil:
		return b.l.Names(names)
	case json.Unmarshal([]byte("["+strings.Trim(string(raw), "[]")+"]"), &numbers) != nil || len(numbers) == 0:
		return ""
	}
	words := make([]string, len(numbers))
	for i, number := range numbers {
		words[i] = b.l.Number(cmp.Or(math.Round(number*1e6)/1e6, number), -1)
	}
	return strings.TrimSpace(strings.Join(words, "; ") + " " + unit)
}

func (b adjustmentReport) method() Facts {
	l := b.l
	facts := Facts{{l.T("System", "Bezugssystem"), l.System(b.System.Definition())}}
	if model := b.argument("model", ""); model != "" && b.Kind != "station" {
		facts = append(facts, Fact{l.T("Model", "Modell"), l.model(fit.Model(model))})
	}
	if b.Kind == "network" {
		mode := l.T("movable (free)", "beweglich (freie Auffelderung)")
		if b.argument("mode", "") == "constrained" {
			mode = l.T("fixed (constrained)", "fest (Zwangsauffelderung)")
			delete(b.arguments, "control_sigma")
		}
		facts = append(facts, Fact{l.T("The control points are", "Die Passpunkte sind"), mode})
	}
	if b.Kind == "survey" {
		facts = append(facts, b.surveyFacts()...)
	}
	sigma := l.T("σ of a point that has none of its own", "σ eines Punktes ohne eigene Angabe")
	if b.Kind == "epochs" {
		sigma = l.T("σ of a point's difference, if it has none of its own", "σ einer Punktdifferenz ohne eigene Angabe")
	}
	for _, a := range [][3]string{
		{"survey", "", l.T("Survey", "Aufnahme")},
		{"source_points", "", l.T("Source points", "Startpunkte")},
		{"first_points", "", l.T("First epoch", "Nullepoche")},
		{"second_points", "", l.T("Second epoch", "Folgeepoche")},
		{"reference_points", "", l.T("Reference points", "Referenzpunkte")},
		{"models", "", l.T("Models", "Modelle")},
		{"control_points", "", l.T("Control points", "Passpunkte")},
		{"plan_control", "", l.T("Control in plan only", "Lagepasspunkte")},
		{"height_control", "", l.T("Control in height only", "Höhenpasspunkte")},
		{"height_ties", "", l.T("Ties in height only", "Höhenverknüpfungspunkte")},
		{"exclude", "", l.T("Excluded as control", "Als Passpunkt ausgeschlossen")},
		{"result_points", "", l.T("Result points", "Ergebnispunkte")},
		{"source_heights", "", l.T("Undulation at the source", "Undulation im Startsystem")},
		{"control_heights", "", l.T("Undulation at the control points", "Undulation an den Passpunkten")},
		{"source_covariance", "", l.T("Covariance matrix of the source", "Kovarianzmatrix der Startpunkte")},
		{"control_covariance", "", l.T("Covariance matrix of the control points", "Kovarianzmatrix der Passpunkte")},
		{"sigma", "m", sigma},
		{"sigma_up", "m", l.T("σ in height", "σ in der Höhe")},
		{"centre_sigma", "m", l.T("σ of a projection centre", "σ eines Projektionszentrums")},
		{"control_sigma", "m", l.T("σ of a control point that has none of its own", "σ eines Passpunktes ohne eigene Angabe")},
		{"control_sigma_up", "m", l.T("σ of a control height", "σ einer Passpunkthöhe")},
		{"angle_unit", "", l.T("Unit of directions", "Winkeleinheit")},
		{"direction_sigma", b.argument("angle_unit", ""), l.T("σ of a direction", "σ einer Richtung")},
		{"distance_sigma", "m", l.T("σ of a distance", "σ einer Strecke")},
		{"distance_ppm", "ppm", l.T("and in proportion to it", "und streckenabhängig")},
		{"centring_sigma", "m", l.T("σ of centring", "σ der Zentrierung")},
		{"line_sigma", "m", l.T("σ of an abscissa or ordinate", "σ einer Abszisse oder Ordinate")},
		{"distribute_above", "m", l.T("Residuals need no distribution up to", "Keine Restklaffenverteilung nötig bis")},
		{"reject_above", "m", l.T("Largest residual allowed", "Größte zulässige Restklaffung")},
		{"curvature", "", l.T("Corrected for the Earth's curvature", "Erdkrümmung berücksichtigt")},
		{"level", "", l.T("Chance of a false alarm at one point", "Irrtumswahrscheinlichkeit je Punkt")},
	} {
		if value := b.argument(a[0], a[1]); value != "" {
			facts = append(facts, Fact{a[2], value})
		}
	}
	return facts
}

func (b adjustmentReport) tests() []Block {
	l := b.l
	t := l.newTestTable()
	t.figure(l.F("Degrees of freedom (%s observations, %s unknowns)", "Freiheitsgrade (%s Beobachtungen, %s Unbekannte)",
		l.Count(int64(b.Observations)), l.Count(int64(b.Unknowns))), l.Count(int64(b.Freedom)), "")
	if b.S0 != nil {
		t.test(l.T("Global test: a posteriori over a priori standard deviation", "Globaltest: Standardabweichung a posteriori zu a priori"),
			l.Number(*b.S0, 2), l.Number(*b.S0Limit, 2), b.Rejected)
	}
	if len(b.worst) > 0 {
		t.test(l.T("Baarda's test: largest normalised residual", "Test nach Baarda: größte normierte Verbesserung"),
			l.Number(*b.worst[0].NV, 1), l.Number(b.NVLimit, -1), b.worst[0].Suspect)
	}
	t.figure(l.T("Ansermet's check: sum of the redundancies", "Probe nach Ansermet: Summe der Redundanzanteile"), l.Number(b.RedundancySum, 3), "")
	if b.Kurtosis != nil {
		t.figure(l.T("Kurtosis of the residuals", "Kurtosis der Verbesserungen"), l.Number(*b.Kurtosis, 2), "")
	}
	blocks := []Block{t.Table}
	if b.Kind == "epochs" {
		blocks = append(blocks, Paragraph(l.T("These figures are those of least squares with all reference points, moved or not.",
			"Diese Werte stammen aus der Ausgleichung nach kleinsten Quadraten mit allen Referenzpunkten, auch den bewegten.")))
	}
	for _, warning := range b.Warnings {
		blocks = append(blocks, Paragraph(l.F("Warning: %s.", "Meldung der Berechnung: %s.", l.Message(warning))))
	}
	return blocks
}

func (b adjustmentReport) verdict() Verdict {
	if b.Kind == "epochs" {
		return b.movementVerdict()
	}
	l := b.l
	v := Verdict{Headline: l.T("The adjustment passes every test.", "Die Ausgleichung besteht alle Prüfungen.")}
	if len(b.Warnings) > 0 {
		v.Level, v.Headline = Caution, l.T("No gross error shows, but see the warnings under the tests.",
			"Es zeigt sich kein grober Fehler; die Meldungen bei den Prüfungen sind zu beachten.")
	}
	if b.S0 == nil {
		v.Level, v.Headline = Caution, l.T("The result is unchecked.", "Das Ergebnis ist unkontrolliert.")
	} else if b.Rejected {
		v.Level, v.Headline = Caution, l.T("The observations agree less well than assumed.", "Die Beobachtungen passen schlechter zusammen als angenommen.")
	}
	suspects := 0
	for suspects < len(b.worst) && b.worst[suspects].Suspect {
		suspects++
	}
	if suspects == 0 {
		return v
	}
	w := b.worst[0]
	above := func(nv float64) float64 { return float64(len(b.worst)) * math.Erfc(nv/math.Sqrt2) }
	if expected := above(b.NVLimit); expected >= 0.5 && above(*w.NV) >= 0.05 && float64(suspects) <= expected+3*math.Sqrt(expected) {
		v.Level = Caution
		v.Notes = append(v.Notes, l.F("Observations just above the limit: %s. Among so many, chance alone puts about %s there.",
			"Beobachtungen knapp über dem Grenzwert: %s. Bei so vielen sind allein durch Zufall etwa %s zu erwarten.",
			l.Count(int64(suspects)), l.Number(expected, 0)))
		return v
	}
	subject := strings.Join(slices.DeleteFunc([]string{w.Part, b.observed(w), b.quantity(w.Quantity)}, func(s string) bool { return s == "" }), ", ")
	return Verdict{
		Level: Failed, Headline: l.F("A gross error is suspected: %s.", "Ein grober Fehler wird vermutet: %s.", subject),
		Notes: []string{
			l.F("Its normalised residual is %s (limit %s), which an error of %s would explain. Check it, and compute again.",
				"Die normierte Verbesserung beträgt %s (Grenzwert %s); ein Fehler von %s würde sie erklären. Prüfen und neu berechnen.",
				l.Number(*w.NV, 1), l.Number(b.NVLimit, -1), l.Length(math.Abs(*w.GrossError))),
			l.F("Observations above the limit, perhaps all through that one error: %s.",
				"Beobachtungen über dem Grenzwert, vielleicht alle infolge dieses Fehlers: %s.", l.Count(int64(suspects))),
		},
	}
}

func (b adjustmentReport) movementVerdict() Verdict {
	l := b.l
	var moved []string
	stable := 0
	for _, p := range b.Points {
		if p.Suspect {
			moved = append(moved, p.Point)
		}
		if p.Role == "stable" {
			stable++
		}
	}
	v := Verdict{
		Headline: l.T("No point has moved significantly.", "Kein Punkt hat sich signifikant bewegt."),
		Notes: []string{l.F("The datum rests on %s of %s points.", "Das Datum stützt sich auf %s von %s Punkten.",
			l.Count(int64(stable)), l.Count(int64(len(b.Points))))},
	}
	if moved != nil {
		v.Headline = l.F("Significant movement at %s.", "Signifikante Bewegung bei %s.", l.Names(moved))
	}
	if len(b.Warnings) > 0 {
		v.Level = Caution
		v.Notes = append(v.Notes, l.T("See the warnings under the tests.", "Die Meldungen bei den Prüfungen sind zu beachten."))
	}
	return v
}
