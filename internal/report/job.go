package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/pgtrans/pgtrans/repository"
)

// Job is a job to report on.
type Job repository.JobReport

// Document returns the report of the job.
func (j Job) Document(l Language) (*Document, error) {
	data, err := json.Marshal(j)
	if err != nil {
		return nil, err
	}
	id := strconv.FormatInt(j.ID, 10)
	d := &Document{
		Language: l, Kind: "job", Title: l.T("Job report", "Auftragsprotokoll"), Verdict: j.verdict(l), Signed: j.Conversion != nil, Data: data,
		Subject: l.F("Job %s, %s", "Auftrag %s, %s", id, cmp.Or(j.Table, l.T(j.Kind, j.kind(l)))),
		Origin:  l.F("Ordered by %s in database %s, %s", "Erteilt von %s in der Datenbank %s, %s", j.OrderedBy, j.Database, l.Time(j.CreatedAt)),
	}
	d.Add(l.T("Order", "Auftrag"), j.order(l))
	switch {
	case j.Rows != nil:
		d.Add(l.T("Rows by status", "Zeilen nach Status"),
			Paragraph(l.T("The table as it is now, with any edits since the job.", "Der heutige Stand der Tabelle, mit allen Änderungen seit dem Auftrag.")), j.statuses(l))
		if spread := j.Rows.Residuals; spread != nil {
			d.Add(l.T("Spread of the residuals", "Verteilung der Residuen"), j.residuals(l, spread)...)
		}
	case j.Conversion != nil && j.Kind != "verify":
		d.Add(l.T("Rows by status", "Zeilen nach Status"), Paragraph(l.T(
			"The result columns cannot be counted: they were dropped or converted again, or you may not read them.",
			"Die Ergebnisspalten lassen sich nicht auszählen: Sie wurden gelöscht oder neu berechnet, oder das Leserecht fehlt.")))
	}
	if j.ProblemCount > 0 {
		title := l.T("Failed rows", "Fehlgeschlagene Zeilen")
		if j.Kind == "verify" {
			title = l.T("Findings", "Beanstandungen")
		}
		d.Add(title, j.problems(l)...)
	}
	if j.AreaCount > 0 {
		d.Add(l.T("Changed areas", "Geänderte Flächen"), j.areas(l)...)
	}
	return d, nil
}

func (j Job) verdict(l Language) Verdict {
	done, total, failed := l.Count(j.RowsDone), l.Count(j.RowsTotal), l.Count(j.RowsFailed)
	v := Verdict{Level: Failed}
	switch {
	case j.State == "failed":
		v.Headline, v.Notes = l.T("The job failed.", "Der Auftrag ist fehlgeschlagen."), []string{l.Message(j.Error)}
	case j.State == "cancelled":
		v.Headline = l.F("The job was cancelled after %s of %s rows.", "Der Auftrag wurde nach %s von %s Zeilen abgebrochen.", done, total)
	case j.State == "queued":
		v.Level, v.Headline = Caution, l.T("The job has not started.", "Der Auftrag hat noch nicht begonnen.")
	case j.State == "running":
		v.Level, v.Headline = Caution, l.F("The job is still running: %s of %s rows.", "Der Auftrag läuft noch: %s von %s Zeilen.", done, total)
	case j.RowsFailed > 0 && j.Kind == "verify":
		v.Headline = l.F("The verification objects to %s of %s rows.", "Die Prüfung beanstandet %s von %s Zeilen.", failed, done)
	case j.RowsFailed > 0:
		v.Headline = l.F("The job is done, but %s of %s rows failed.", "Der Auftrag ist beendet, doch %s von %s Zeilen sind fehlgeschlagen.", failed, done)
	default:
		v.Level, v.Headline = Passed, l.F("The job is done, and none of its rows failed (%s in all).", "Der Auftrag ist beendet; keine Zeile ist fehlgeschlagen (insgesamt %s).", done)
	}
	caution := func(note string) { v.Level, v.Notes = max(v.Level, Caution), append(v.Notes, note) }
	for _, warning := range j.Warnings {
		caution(l.Message(warning))
	}
	extrapolated := j.RowsExtrapolated
	if j.Rows != nil && j.State == "done" {
		extrapolated = j.Rows.Statuses["extrapolated"]
	}
	if extrapolated > 0 {
		caution(l.F("Rows that reach outside the control points, and so are less certain: %s.",
			"Zeilen, die über die Passpunkte hinausreichen und daher unsicherer sind: %s.", l.Count(extrapolated)))
	}
	if j.Rows == nil || j.State != "done" {
		return v
	}
	now := j.Rows.Statuses
	if now["failed"] > 0 {
		v.Level = Failed
	} else if j.RowsFailed > 0 {
		v.Level = Caution // they have been mended since
	}
	if now["failed"] != j.RowsFailed {
		caution(l.F("Rows marked as failed in the table now: %s.", "Derzeit als fehlgeschlagen markierte Zeilen: %s.", l.Count(now["failed"])))
	}
	if n := now["pending"] + now[""]; n > 0 {
		caution(l.F("Rows added or edited since, and without a result: %s.", "Seither eingefügte oder geänderte Zeilen ohne Ergebnis: %s.", l.Count(n)))
	}
	return v
}

func (l Language) systemName(s repository.SystemName) string {
	switch {
	case s.SRID == 0:
		return l.T("local system", "örtliches System")
	case s.Name == "":
		return "SRID " + strconv.Itoa(s.SRID)
	}
	return fmt.Sprintf("%s (SRID %d)", s.Name, s.SRID)
}

func (j Job) kind(l Language) string {
	return cmp.Or(map[string]string{
		"convert": l.T("conversion", "Umrechnung"),
		"watch":   l.T("conversion, then a watch on later edits", "Umrechnung, danach Überwachung späterer Änderungen"),
		"verify":  l.T("verification", "Prüfung"),
		"fit":     l.T("fit", "Transformation"),
	}[j.Kind], l.T(j.Kind, l.adjustmentTitle(j.Kind)), j.Kind)
}

func (j Job) order(l Language) Facts {
	facts := Facts{{l.T("Kind", "Art"), j.kind(l)}}
	if c := j.Conversion; c != nil {
		source, set := l.T("each row's own SRID", "SRID der jeweiligen Zeile"), l.T("the default of each datum", "Standard des jeweiligen Datums")
		if c.Source != nil {
			source, set = l.systemName(*c.Source), l.noSetNeeded()
		}
		facts = append(facts,
			Fact{l.T("Source", "Quelle"), j.Table + "." + c.SourceColumn + ": " + source},
			Fact{l.T("Result", "Ergebnis"), c.TargetTable + "." + j.TargetColumn + ": " + l.systemName(c.Target)},
			Fact{l.T("Parameter set", "Parametersatz"), l.setName(cmp.Or(c.ParameterSet, set), c.Accuracy)},
			l.heightsFact(c.Heights),
		)
		if c.Inverse {
			facts = append(facts, Fact{l.T("Direction", "Richtung"), l.T("inverse", "umgekehrt")})
		}
	}
	facts = append(facts, Fact{l.T("Rows", "Zeilen"), l.F("%s of %s dealt with, %s of them failed", "%s von %s bearbeitet, davon %s fehlgeschlagen",
		l.Count(j.RowsDone), l.Count(j.RowsTotal), l.Count(j.RowsFailed))})
	if j.StartedAt != nil && j.FinishedAt != nil {
		facts = append(facts, Fact{l.T("Ended", "Beendet"), l.F("%s, after %s s", "%s, nach %s s",
			l.Time(*j.FinishedAt), l.Number(j.FinishedAt.Sub(*j.StartedAt).Round(time.Millisecond).Seconds(), 1))})
	}
	return facts
}

func (j Job) statuses(l Language) Bars {
	left := maps.Clone(j.Rows.Statuses)
	var bars Bars
	for _, status := range [][2]string{
		{"ok", "ok"}, {"extrapolated", l.T("extrapolated", "extrapoliert")}, {"failed", l.T("failed", "fehlgeschlagen")}, {"pending", l.T("pending", "ausstehend")},
	} {
		bars = append(bars, Bar{status[1], left[status[0]]})
		delete(left, status[0])
	}
	var other int64
	for _, n := range left {
		other += n
	}
	if other > 0 {
		bars = append(bars, Bar{l.T("not converted", "nicht umgerechnet"), other})
	}
	return bars
}

func (j Job) residuals(l Language, spread *repository.ResidualSpread) []Block {
	bars := l.classes(spread.Bounds, spread.Counts)
	for len(bars) > 2 && bars[len(bars)-1].Count == 0 {
		bars = bars[:len(bars)-1]
	}
	return []Block{
		Paragraph(l.T("With a fitted set, a row's residual is the largest correction distributed to one of its vertices. "+
			"Otherwise it is how far the first vertex misses its start when transformed back, which checks the arithmetic and says nothing of the set's accuracy.",
			"Bei einem aus Passpunkten bestimmten Satz ist das Residuum einer Zeile die größte auf einen ihrer Stützpunkte verteilte Korrektion. "+
				"Sonst ist es die Abweichung des ersten Stützpunkts nach der Rücktransformation; das prüft die Rechnung, nicht die Genauigkeit des Satzes.")),
		Facts{
			{"Median", l.Length(spread.Median)},
			{l.T("95 % of the rows within", "95 % der Zeilen bis"), l.Length(spread.P95)},
			{l.T("Largest", "Größter Wert"), l.Length(spread.Max)},
		},
		bars,
	}
}

func (j Job) problems(l Language) []Block {
	rows := Table{Columns: []Column{{Title: l.T("Key", "Schlüssel")}, {Title: l.T("Reason", "Grund")}}}
	for _, p := range j.Problems {
		rows.Rows = append(rows.Rows, Row{Cells: []string{p.Key, l.Message(p.Message)}})
	}
	blocks := []Block{rows}
	if j.ProblemCount > 10 {
		causes := Table{Columns: []Column{{Title: l.T("Rows", "Zeilen"), Numeric: true}, {Title: l.T("Commonest reasons, with an example", "Häufigste Gründe, mit einem Beispiel")}}}
		for _, c := range j.Causes {
			causes.Rows = append(causes.Rows, Row{Cells: []string{l.Count(c.Rows), l.Message(c.Example)}})
		}
		blocks = slices.Insert(blocks, 0, Block(causes))
	}
	if listed := int64(len(j.Problems)); listed < j.ProblemCount {
		source := "pgtrans.row_error"
		if j.Kind == "verify" {
			source = "pgtrans.finding"
		}
		blocks = append(blocks, Paragraph(l.F("These are the first %s of %s. The table %s has them all.",
			"Dies sind die ersten %s von %s. Die Tabelle %s enthält alle.", l.Count(listed), l.Count(j.ProblemCount), source)))
	}
	return blocks
}

func (j Job) areas(l Language) []Block {
	t := Table{Columns: slices.Concat([]Column{{Title: l.T("Key", "Schlüssel")}}, Numbers(l.T("Area, m²", "Fläche, m²"), l.T("Before", "Vorher"), l.T("After", "Nachher")),
		Numbers(l.T("Change, m²", "Änderung, m²"), l.T("Projection", "Abbildung"), l.T("Model", "Modell"), l.T("Distortion", "Verzerrung")))}
	for _, a := range j.Areas {
		t.Rows = append(t.Rows, Row{Cells: []string{a.Key, l.Number(a.Before, 2), l.Number(a.After, 2), l.Number(a.Projection, 2), l.Number(a.Model, 2), l.Number(a.Distortion, 2)}})
	}
	return []Block{Paragraph(l.F("Rows whose area in whole square metres changes: %s. The view pgtrans.area_change has them all.",
		"Zeilen, deren Fläche sich in ganzen Quadratmetern ändert: %s. Die Sicht pgtrans.area_change enthält alle.", l.Count(j.AreaCount))), t}
}
