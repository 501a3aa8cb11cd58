package report

import (
	"cmp"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// Set is a parameter set that was not fitted in this database: a published
// one, a grid or an import.
type Set repository.ParameterSet

// Document returns the set's data sheet.
func (s Set) Document(l Language) (*Document, error) {
	data, err := json.Marshal(s)
	if err != nil {
		return nil, err
	}
	d := &Document{Language: l, Kind: "set", Title: l.T("Parameter set", "Parametersatz"), Subject: s.Name, Origin: l.Message(s.Origin), Data: data, Verdict: Verdict{
		Level:    Caution,
		Headline: l.T("This set was not fitted in this database, so there are no tests to show.", "Dieser Satz wurde nicht in dieser Datenbank bestimmt; Prüfungen liegen daher nicht vor."),
	}}
	if s.Method == paramset.Homogenised {
		d.Verdict.Headline = l.T("The full report of a homogenisation is for the role that ordered it, in the database where it ran.",
			"Den vollständigen Bericht einer Homogenisierung erhält die Rolle, die sie beauftragt hat, in der Datenbank, in der sie lief.")
	}
	if s.Accuracy != nil {
		d.Verdict.Notes = []string{l.F("Its stated accuracy is %s.", "Die angegebene Genauigkeit beträgt %s.", l.roundLength(math.Round(*s.Accuracy*1e4)/1e4))}
	}
	local := l.T("local system", "örtliches System")
	facts := Facts{
		{l.T("Source datum", "Startdatum"), cmp.Or(s.SourceDatum, local)},
		{l.T("Target datum", "Zieldatum"), cmp.Or(s.TargetDatum, local)},
		{l.T("Method", "Verfahren"), s.Method},
		{l.T("Default for these datums", "Standard für diesen Übergang"), l.yesNo(s.Default)},
	}
	if s.SourceHeights != "" {
		facts = append(facts, Fact{l.T("Source heights", "Starthöhen"), s.SourceHeights}, Fact{l.T("Target heights", "Zielhöhen"), s.TargetHeights})
	}
	if a := s.Area; a != nil {
		facts = append(facts, Fact{l.T("Area", "Gebiet"), l.F("longitude %s° to %s°, latitude %s° to %s°", "Länge %s° bis %s°, Breite %s° bis %s°",
			l.Number(a[0], 2), l.Number(a[2], 2), l.Number(a[1], 2), l.Number(a[3], 2))})
	}
	d.Add(l.T("Method", "Verfahren"), facts)

	values, err := s.parameters(l)
	d.Add(l.T("Parameters", "Parameter"), values)
	return d, err
}

func (s Set) parameters(l Language) (Facts, error) {
	switch {
	case (&paramset.Set{Method: s.Method}).IsGrid():
		var g paramset.GridParameters
		err := json.Unmarshal(s.Parameters, &g)
		facts := Facts{{l.T("File", "Datei"), g.File}, {"SHA-256", g.SHA256}}
		if s.Method == paramset.GTX || s.Kind == paramset.Height {
			facts = append(facts, l.heightKind(g.Undulation))
		}
		return facts, err
	case s.Method == paramset.Homogenised:
		var h paramset.HomogenisedParameters
		err := json.Unmarshal(s.Parameters, &h)
		return Facts{
			{l.T("Source", "Startsystem"), l.System(h.Source)}, {l.T("Target", "Zielsystem"), l.System(h.Target)},
			{l.T("Underlying set", "Zugrunde liegender Satz"), h.Parts[0].Name},
			{l.T("Corrected vertices", "Korrigierte Stützpunkte"), l.Count(int64(h.Corrections))}, {"SHA-256", h.SHA256},
		}, err
	case s.Method == paramset.Chain:
		var c paramset.ChainParameters
		err := json.Unmarshal(s.Parameters, &c)
		var facts Facts
		for i, part := range c.Parts {
			if part.Backwards {
				part.Name += l.T(", reversed", ", umgekehrt")
			}
			if part.Epoch != nil {
				part.Name += l.F(", at the epoch %s", ", zur Epoche %s", strconv.FormatFloat(*part.Epoch, 'f', -1, 64))
			}
			if part.Via != "" {
				part.Name += l.F(", looked up through %s", ", aufgesucht über %s", part.Via)
			}
			facts = append(facts, Fact{l.F("Part %s", "Teil %s", strconv.Itoa(i+1)), part.Name})
		}
		return facts, err
	case fit.Model(s.Method).Dimensions() > 0:
		var t fit.Transformation
		err := json.Unmarshal(s.Parameters, &t)
		facts := Facts{
			{l.T("Source", "Startsystem"), l.System(t.Source)}, {l.T("Target", "Zielsystem"), l.System(t.Target)},
			{l.T("Model", "Modell"), l.model(t.Model)},
			{l.T("Distribution of residuals", "Restklaffenverteilung"), l.distribution(&t.Distribution)},
		}
		if n := len(t.Distribution.Points); n > 0 {
			facts = append(facts, Fact{l.T("Control points", "Passpunkte"), l.Count(int64(n))})
		}
		if t.Model.Dimensions() == 1 {
			facts = append(facts, l.heightKind(t.Undulation))
		}
		return append(facts, Fact{l.T("Coefficients", "Koeffizienten"), l.T("see the JSON form", "siehe JSON-Form")}), err
	}
	var stored map[string]json.RawMessage
	err := json.Unmarshal(s.Parameters, &stored)
	var facts Facts
	for _, p := range publishedParameters {
		text, given := stored[p.name]
		if !given {
			continue
		}
		value := strings.Trim(string(text), `"`)
		if number, notNumber := strconv.ParseFloat(value, 64); notNumber == nil {
			value = l.Number(number, -1)
		}
		facts = append(facts, Fact{l.T(p.name, cmp.Or(map[string]string{"scale_ppm": "Maßstab [ppm]", "convention": "Drehsinn", "matrix": "Drehmatrix", "pivot": "Drehpunkt"}[p.name], p.name)),
			l.Message(value) + p.unit})
	}
	return facts, err
}

// publishedParameters are the keys of a geodesy.SetSpec, in the order in which publishers list them.
var publishedParameters = []struct{ name, unit string }{
	{"tx", "\u00a0m"}, {"ty", "\u00a0m"}, {"tz", "\u00a0m"}, {"rx", "″"}, {"ry", "″"}, {"rz", "″"}, {"scale_ppm", ""},
	{"convention", ""}, {"matrix", ""}, {"pivot", "\u00a0m"}, {"da", "\u00a0m"}, {"df", ""}, {"dlon", "″"}, {"dlat", "″"},
	{"epoch", ""}, {"dtx", "\u00a0m/a"}, {"dty", "\u00a0m/a"}, {"dtz", "\u00a0m/a"}, {"drx", "″/a"}, {"dry", "″/a"}, {"drz", "″/a"}, {"dscale_ppm", "/a"},
}

func (l Language) heightKind(undulation bool) Fact {
	if undulation {
		return Fact{l.T("Heights", "Höhen"), l.T("from levelled to ellipsoidal", "von Gebrauchshöhen zu ellipsoidischen")}
	}
	return Fact{l.T("Heights", "Höhen"), l.T("from one levelled height to another", "zwischen zwei Gebrauchshöhensystemen")}
}
