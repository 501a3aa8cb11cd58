package report

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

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
	var parameters map[string]json.RawMessage
	if err := json.Unmarshal(s.Parameters, &parameters); err != nil {
		return nil, err
	}
	d := &Document{Language: l, Kind: "set", Title: l.T("Parameter set", "Parametersatz"), Subject: s.Name, Origin: s.Origin, Data: data, Verdict: Verdict{
		Level:    Caution,
		Headline: l.T("This set was not fitted in this database, so there are no tests to show.", "Dieser Satz wurde nicht in dieser Datenbank bestimmt; Prüfungen liegen daher nicht vor."),
	}}
	if s.Accuracy != nil {
		d.Verdict.Notes = []string{l.F("Its stated accuracy is %s.", "Die angegebene Genauigkeit beträgt %s.", l.Length(*s.Accuracy))}
	}
	local := l.T("local system", "örtliches System")
	facts := Facts{
		{l.T("Source datum", "Startdatum"), cmp.Or(s.SourceDatum, local)},
		{l.T("Target datum", "Zieldatum"), cmp.Or(s.TargetDatum, local)},
		{l.T("Method", "Verfahren"), s.Method},
		{l.T("Default for these datums", "Standard für diesen Übergang"), l.yesNo(s.Default)},
	}
	if a := s.Area; a != nil {
		facts = append(facts, Fact{l.T("Area", "Gebiet"), l.F("longitude %s° to %s°, latitude %s° to %s°", "Länge %s° bis %s°, Breite %s° bis %s°",
			l.Number(a[0], 2), l.Number(a[2], 2), l.Number(a[1], 2), l.Number(a[3], 2))})
	}
	d.Add(l.T("Method", "Verfahren"), facts)

	const longestValue = 200 // a fit's control points are for the JSON form
	var values Facts
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		value := strings.Trim(string(parameters[name]), `"`)
		if len(value) > longestValue {
			value = l.T("see the JSON form", "siehe JSON-Form")
		}
		values = append(values, Fact{name, value})
	}
	if values != nil {
		d.Add(l.T("Parameters, as stored", "Parameter, wie gespeichert"), values)
	}
	return d, nil
}
