package report

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"strings"

	"github.com/pgtrans/pgtrans/repository"
)

// Move is a move to report on.
type Move repository.MoveReport

// ofMove returns nil if there is no move of that name.
func ofMove(ctx context.Context, store repository.Store, name string, l Language) (*Document, error) {
	move, err := store.MoveReport(ctx, name)
	if move == nil {
		return nil, err
	}
	return Move(*move).Document(l)
}

// Document returns the protocol of the move.
func (m Move) Document(l Language) (*Document, error) {
	data, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	d := &Document{
		Language: l, Kind: "move", Title: l.T("Protocol of a move", "Protokoll einer Überführung"), Subject: m.Name, Verdict: m.verdict(l), Signed: true, Data: data,
		Origin: l.F("Started by %s in database %s, %s", "Begonnen von %s in der Datenbank %s, %s", m.Events[0].Role, m.Database, l.Time(m.Events[0].At)),
	}
	d.Add(l.T("Systems and sets", "Systeme und Parametersätze"), m.routes(l))
	d.Add(l.T("Steps", "Schritte"), m.events(l))
	d.Add(l.T("Rows by table and status", "Zeilen nach Tabelle und Status"), Paragraph(l.T(
		"Rows are counted after the copy, and again as they stood at the cut-over. With a fitted set, the residual is the largest correction "+
			"distributed to a vertex. Otherwise it is how far a vertex misses its start when transformed back, which checks the arithmetic "+
			"and says nothing of the set's accuracy.",
		"Die Zeilen werden nach dem Kopieren gezählt und nochmals mit dem Stand der Umschaltung. Bei einem aus Passpunkten bestimmten Satz ist das "+
			"Residuum die größte auf einen Stützpunkt verteilte Korrektion. Sonst ist es die Abweichung nach der Rücktransformation; das prüft "+
			"die Rechnung, nicht die Genauigkeit des Satzes.")), m.counts(l))
	if angles := m.angles(l); angles.Rows != nil {
		d.Add(l.T("Angles that turn with the map", "Mitgedrehte Winkel"), angles)
	}
	return d, nil
}

func (m Move) angles(l Language) Table {
	units := map[string]string{"radian": "Radiant", "degree": "Grad", "gon": "Gon"}
	senses := map[bool]string{true: l.T("clockwise", "im Uhrzeigersinn"), false: l.T("anticlockwise", "gegen den Uhrzeigersinn")}
	table := Table{Columns: []Column{
		{Title: l.T("Table", "Tabelle")}, {Title: l.T("Column", "Spalte")}, {Title: l.T("Unit", "Einheit")}, {Title: l.T("Sense", "Drehsinn")},
	}}
	for _, t := range m.Counts {
		for _, a := range t.Angles {
			table.Rows = append(table.Rows, Row{Cells: []string{t.Name, a.Column, l.T(a.Unit, units[a.Unit]), senses[a.Clockwise]}})
		}
	}
	return table
}

func (m Move) total() repository.MovedTable {
	total := repository.MovedTable{OK: new(int64)}
	for _, t := range m.Counts {
		if t.OK != nil {
			*total.OK += *t.OK
		}
		total.Extrapolated, total.Failed = total.Extrapolated+t.Extrapolated, total.Failed+t.Failed
		if t.LargestResidual != nil && (total.LargestResidual == nil || *t.LargestResidual > *total.LargestResidual) {
			total.LargestResidual = t.LargestResidual
		}
	}
	return total
}

func (m Move) verdict(l Language) Verdict {
	total := m.total()
	rows, tables := l.Count(*total.OK+total.Extrapolated), l.Count(int64(m.Tables))
	v := Verdict{Level: Caution}
	switch m.State {
	case "finished":
		v.Level = Passed
		v.Headline = l.F("The move is finished. Tables: %s. Rows: %s.", "Die Überführung ist abgeschlossen. Tabellen: %s. Zeilen: %s.", tables, rows)
	case "live":
		v.Level = Passed
		v.Headline = l.F("The new system is in use, and the move can still be rolled back. Tables: %s. Rows: %s.",
			"Das neue System ist in Gebrauch; die Überführung lässt sich noch zurücknehmen. Tabellen: %s. Zeilen: %s.", tables, rows)
	case "ready":
		v.Headline = l.T("The copy is complete, and the old system is in use.", "Die Kopie ist vollständig; das alte System ist in Gebrauch.")
	case "cancelled":
		v.Headline = l.T("The move was cancelled, and the tables stayed in the old system.", "Die Überführung wurde abgebrochen; die Tabellen blieben im alten System.")
	default:
		v.Headline = l.F("The move is still copying: %s of %s rows.", "Die Überführung kopiert noch: %s von %s Zeilen.", l.Count(m.RowsDone), l.Count(m.RowsTotal))
	}
	if m.Error != "" {
		v.Level, v.Notes = Failed, append(v.Notes, l.Message(m.Error))
	}
	if m.RowsFailed > 0 {
		v.Level, v.Notes = Failed, append(v.Notes, l.F("Rows that have failed: %s. The view pgtrans.row_error gives the reasons.",
			"Fehlgeschlagene Zeilen: %s. Die Sicht pgtrans.row_error nennt die Gründe.", l.Count(m.RowsFailed)))
	}
	if total.Extrapolated > 0 {
		v.Level, v.Notes = max(v.Level, Caution), append(v.Notes, l.F("Rows that reach outside the control points, and so are less certain: %s.",
			"Zeilen, die über die Passpunkte hinausreichen und daher unsicherer sind: %s.", l.Count(total.Extrapolated)))
	}
	return v
}

func (m Move) routes(l Language) Facts {
	facts := Facts{{l.T("Target", "Ziel"), l.systemName(m.Target)}}
	for _, r := range m.Routes {
		facts = append(facts, Fact{l.T("Source", "Quelle"), l.systemName(r.Source)},
			Fact{l.T("Parameter set", "Parametersatz"), l.setName(cmp.Or(r.ParameterSet, l.noSetNeeded()), r.Accuracy)})
	}
	return append(facts, l.heightsFact(m.Heights))
}

func (m Move) events(l Language) Table {
	names := map[string]string{"started": "begonnen", "ready": "bereit", "cut over": "umgeschaltet", "rolled back": "zurückgenommen",
		"finished": "abgeschlossen", "cancelled": "abgebrochen"}
	table := Table{Columns: []Column{{Title: l.T("Step", "Schritt")}, {Title: l.T("Role", "Rolle")}, {Title: l.T("Time", "Zeit")}}}
	for _, e := range m.Events {
		table.Rows = append(table.Rows, Row{Cells: []string{l.T(e.Event, names[e.Event]), e.Role, l.Time(e.At)}})
	}
	return table
}

func (m Move) counts(l Language) Table {
	table := Table{Columns: append([]Column{{Title: l.T("Table", "Tabelle")}, {Title: l.T("Columns", "Spalten")}},
		Numbers("", "ok", l.T("extrapolated", "extrapoliert"), l.T("failed", "fehlgeschlagen"), l.T("Largest residual", "Größtes Residuum"))...)}
	total := m.total()
	total.Name = l.T("All", "Alle")
	for _, t := range append([]repository.MovedTable{total}, m.Counts...) {
		row := Row{Cells: []string{t.Name, strings.Join(t.Columns, ", "), "", "", l.Count(t.Failed), ""}}
		if t.OK != nil {
			row.Cells[2], row.Cells[3] = l.Count(*t.OK), l.Count(t.Extrapolated)
		}
		if t.LargestResidual != nil {
			row.Cells[5] = l.Length(*t.LargestResidual)
		}
		if t.Failed > 0 {
			row.Mark = Alarm
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

func (l Language) noSetNeeded() string {
	return l.T("none needed within one datum", "innerhalb eines Datums nicht nötig")
}

func (l Language) setName(name string, accuracy *float64) string {
	if accuracy == nil {
		return name
	}
	return name + l.F(", accurate to about %s", ", Genauigkeit etwa %s", l.roundLength(math.Round(*accuracy*1000)/1000))
}

func (l Language) heightsFact(heights string) Fact {
	return Fact{l.T("Heights", "Höhen"), cmp.Or(map[string]string{
		"keep": l.T("kept as they are", "unverändert"), "ellipsoidal": l.T("ellipsoidal", "ellipsoidisch"),
	}[cmp.Or(heights, "keep")], l.F("by the set %s", "mit dem Satz %s", heights))}
}
