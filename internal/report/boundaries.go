package report

import (
	"context"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/pgtrans/pgtrans/geodesy/homogenise"
	"github.com/pgtrans/pgtrans/internal/job/boundaryjob"
	"github.com/pgtrans/pgtrans/repository"
)

type boundaryReport struct {
	*repository.Boundaries
	s boundaryjob.Summary
	l Language
}

// ofBoundaries returns the report of a homogenisation or a check of boundaries, or nil if there is none.
func ofBoundaries(ctx context.Context, store repository.Store, job int64, set int32, l Language) (*Document, error) {
	stored, err := store.Boundaries(ctx, job, set, MaxProblems)
	if stored == nil {
		return nil, err
	}
	b := boundaryReport{Boundaries: stored, l: l}
	if err := json.Unmarshal(stored.Summary, &b.s); err != nil {
		return nil, err
	}
	id := strconv.FormatInt(b.JobID, 10)
	d := &Document{
		Language: l, Kind: "boundaries", Title: l.T("Check of boundaries", "Prüfung der Grenzen"), Subject: l.Names(b.s.Tables), Verdict: b.verdict(), Signed: true,
		Origin: l.F("Job %s in database %s, ordered by %s", "Auftrag %s in der Datenbank %s, erteilt von %s", id, b.Database, b.OrderedBy),
	}
	d.Add(l.T("Order", "Auftrag"), b.order())
	d.Add(l.T("Conditions", "Bedingungen"), b.conditions(), Paragraph(l.T(
		"A condition is lost if it changes by more than 0.5 mm, or an angle by more than 1 mm at the end of its shorter leg.",
		"Eine Bedingung ist verletzt, wenn sie sich um mehr als 0,5 mm ändert, ein Winkel um mehr als 1 mm am Ende seines kürzeren Schenkels.")))
	title := l.T("Findings", "Beanstandungen")
	if a := b.s.Adjustment; a != nil {
		d.Title, d.Subject, title = l.T("Homogenisation", "Homogenisierung"), b.Set, l.T("Conflicts", "Widersprüche")
		if a.Example != nil {
			d.Add(l.T("One place before and after", "Eine Stelle vorher und nachher"), b.example(*a.Example)...)
		}
	}
	if len(b.Defects) > 0 {
		d.Add(title, b.defects()...)
	}
	d.Data, err = json.Marshal(stored)
	return d, err
}

func (b boundaryReport) total() (n int64) {
	for _, count := range b.Counts {
		n += count
	}
	return n
}

func (b boundaryReport) verdict() (v Verdict) {
	l, n := b.l, b.total()
	switch {
	case n == 0:
		v.Headline = l.T("Junctions, straight lines and right angles are kept.", "Anschlüsse, Geraden und rechte Winkel bleiben erhalten.")
	case b.s.Adjustment != nil:
		v.Level, v.Headline = Caution, l.F("Conditions that are in conflict and had to give way: %s.", "Widersprüchliche Bedingungen, die aufgegeben wurden: %s.", l.Count(n))
	default:
		v.Level, v.Headline = Failed, l.F("Places that have lost their shape: %s.", "Stellen, die ihre Form verloren haben: %s.", l.Count(n))
	}
	for _, problem := range slices.Sorted(maps.Keys(b.Counts)) {
		v.Notes = append(v.Notes, l.problem(problem)+": "+l.Count(b.Counts[problem])+".")
	}
	if b.s.Skipped > 0 {
		v.Level = max(v.Level, Caution)
		v.Notes = append(v.Notes, l.F("Geometries that could not be used and were left out: %s.", "Nicht verwendbare, ausgelassene Geometrien: %s.", l.Count(b.s.Skipped)))
	}
	if b.s.Adjustment != nil {
		v.Notes = append(v.Notes, l.T("Vertices that are drawn later get the underlying set, without a correction.",
			"Später gezeichnete Stützpunkte erhalten den zugrunde liegenden Satz ohne Korrektion."))
	}
	return v
}

func (l Language) problem(name string) string {
	if wording, known := map[string]string{
		"junction":    l.T("Vertex on an edge", "Punkt auf einer Kante"),
		"crossing":    l.T("Vertex beside an edge", "Punkt neben einer Kante"),
		"straight":    l.T("Straight line", "Gerade"),
		"right_angle": l.T("Right angle", "Rechter Winkel"),
		"smooth_join": l.T("Smooth join of an arc", "Tangentialer Bogenanschluss"),
		"stated":      l.T("Stated condition", "Vorgegebene Bedingung"),
		"gap":         l.T("Gap", "Lücke"),
		"overlap":     l.T("Overlap", "Überlappung"),
		"parted":      l.T("Shared vertex with different results", "Gemeinsamer Punkt mit verschiedenen Ergebnissen"),
		"invalid":     l.T("Invalid geometry", "Ungültige Geometrie"),
	}[name]; known {
		return wording
	}
	return name
}

func (b boundaryReport) order() Facts {
	l, s := b.l, b.s
	facts := Facts{
		{l.T("Tables", "Tabellen"), l.Names(s.Tables)},
		{l.T("Source", "Startsystem"), l.System(s.Source)}, {l.T("Target", "Zielsystem"), l.System(s.Target)},
		{l.T("Geometries", "Geometrien"), l.Count(s.Geometries)}, {l.T("Distinct vertices", "Verschiedene Stützpunkte"), l.Count(int64(s.Vertices))},
		{l.T("Tolerances", "Toleranzen"), l.F("junctions %s, lines %s, angles %s", "Anschlüsse %s, Geraden %s, Winkel %s",
			l.roundLength(s.Junction), l.roundLength(s.Line), l.roundLength(s.Angle))},
	}
	if a := s.Adjustment; a != nil {
		facts = append(facts,
			Fact{l.T("Underlying set", "Zugrunde liegender Satz"), s.Base},
			Fact{l.T("Control points held fixed", "Festgehaltene Passpunkte"), l.Count(int64(s.ControlPoints))},
			Fact{l.T("Corrected vertices", "Korrigierte Stützpunkte"), l.Count(int64(s.Corrected))},
			Fact{l.T("Corrections", "Korrektionen"), l.F("root mean square %s, largest %s, limit %s", "quadratisches Mittel %s, größte %s, Grenzwert %s",
				l.Length(a.RMS), l.Length(a.Largest), l.roundLength(s.MaxCorrection))})
		if a.Largest > 0 {
			facts = append(facts, Fact{l.T("Place of the largest correction", "Ort der größten Korrektion"),
				l.F("%s, %s", "%s; %s", l.Number(a.LargestAt[0], 3), l.Number(a.LargestAt[1], 3))})
		}
	}
	return facts
}

func (b boundaryReport) conditions() Table {
	l := b.l
	stages, titles := []*homogenise.Findings{b.s.Check}, []string{""}
	if a := b.s.Adjustment; a != nil {
		stages, titles = []*homogenise.Findings{&a.Before, &a.After}, []string{l.T("Before", "Vorher"), l.T("After", "Nachher")}
	}
	t := Table{Columns: []Column{{Title: l.T("Kind", "Art")}, {Title: l.T("Found", "Gefunden"), Numeric: true}}}
	for _, tally := range stages[0].Tallies {
		t.Rows = append(t.Rows, Row{Cells: []string{l.problem(string(tally.Kind)), l.Count(int64(tally.Count))}})
	}
	for i, stage := range stages {
		t.Columns = append(t.Columns, Numbers(titles[i], l.T("Lost", "Verletzt"), l.T("Largest change, mm", "Größte Änderung, mm"))...)
		for k, tally := range stage.Tallies {
			t.Rows[k].Cells = append(t.Rows[k].Cells, l.Count(int64(tally.Lost)), l.Number(max(tally.Largest, tally.Worst)*1000, 2))
		}
	}
	return t
}

// example draws the line from west to east, with the same exaggeration in both plans.
func (b boundaryReport) example(e homogenise.Example) []Block {
	l := b.l
	factor := roundDown(max(e.Length/6/max(math.Abs(e.Before), math.Abs(e.After)), 1))
	plan := func(when string, offset float64) Plan {
		start, vertex, end := Position{}, Position{e.Along, offset * factor}, Position{East: e.Length}
		return Plan{
			Points: []PlanPoint{
				{Position: start, Symbol: ComputedPoint}, {Position: end, Symbol: ComputedPoint},
				{Name: when + ": " + l.Length(math.Abs(offset)), Position: vertex, Symbol: ComputedPoint},
			},
			Lines: [][2]Position{{start, end}, {start, vertex}, {vertex, end}}, Line: l.T("boundary", "Grenze"), NoGrid: true, Turned: true, Caption: when + ".",
		}
	}
	return []Block{
		Paragraph(l.F("The vertex at %s, %s lies %s from a straight line of %s in the source. The underlying set puts it %s from that line, and this set %s. "+
			"The sketches are turned along the line, and enlarge the distance from it %s times.",
			"Der Stützpunkt bei %s; %s liegt im Startsystem %s neben einer Geraden von %s. Der zugrunde liegende Satz legt ihn %s daneben, dieser Satz %s. "+
				"Die Skizzen sind nach der Geraden ausgerichtet und überhöhen den Abstand %s-fach.",
			l.Number(e.At[0], 3), l.Number(e.At[1], 3), l.Length(math.Abs(e.Source)), l.Length(e.Length), l.Length(math.Abs(e.Before)), l.Length(math.Abs(e.After)),
			l.Number(factor, 0))),
		plan(l.T("Before", "Vorher"), e.Before), plan(l.T("After", "Nachher"), e.After),
	}
}

func (b boundaryReport) defects() []Block {
	l := b.l
	t := Table{Columns: append([]Column{{Title: l.T("Kind", "Art")}}, Numbers("", l.T("East", "Rechts"), l.T("North", "Hoch"), l.T("Change, mm", "Änderung, mm"))...)}
	for _, d := range b.Defects {
		size := None
		if d.Size > 0 {
			size = l.Millimetres(d.Size)
		}
		t.Rows = append(t.Rows, Row{Cells: []string{l.problem(d.Problem), l.Number(d.East, 3), l.Number(d.North, 3), size}})
	}
	if listed := int64(len(b.Defects)); listed < b.total() {
		return []Block{t, Paragraph(l.F("These are the largest %s of %s. The view pgtrans.boundary_defect has them all.",
			"Dies sind die größten %s von %s. Die Sicht pgtrans.boundary_defect enthält alle.", l.Count(listed), l.Count(b.total())))}
	}
	return []Block{t}
}
