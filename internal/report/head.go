package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// Head is what only the program and the office know about a document.
type Head struct {
	Program    string `json:"program,omitempty"` // with its version
	Office     string `json:"office,omitempty"`
	FileNumber string `json:"file_number,omitempty"`
	District   string `json:"cadastral_district,omitempty"`
	// Reasons say why points were excluded, by their names.
	Reasons map[string]string `json:"reasons,omitempty"`
}

// SetHead completes a document, and refuses a reason for a point that was not excluded.
func (d *Document) SetHead(h Head) error {
	for _, name := range slices.Sorted(maps.Keys(h.Reasons)) {
		if !slices.Contains(d.Excluded, name) {
			return fmt.Errorf("there is a reason for excluding %q, but the excluded points are: %s", name, cmp.Or(English.Names(d.Excluded), "none"))
		}
	}
	d.Head = h
	return nil
}

// headFacts has the empty fields too if they can be filled in by hand.
func (d *Document) headFacts(onPaper bool) Facts {
	l, h := d.Language, d.Head
	facts := Facts{
		{l.T("Office", "Vermessungsstelle"), h.Office},
		{l.T("File number", "Geschäftszahl, Aktenzeichen"), h.FileNumber},
		{l.T("Cadastral district", "Katastralgemeinde, Gemarkung"), h.District},
	}
	facts = slices.DeleteFunc(facts, func(f Fact) bool { return f.Value == "" && (!onPaper || !d.Signed) })
	if h.Program != "" {
		facts = append(facts, Fact{l.T("Program", "Programm"), h.Program})
	}
	return facts
}

// sections ends with the reasons for excluding points, for those who sign to vouch for.
func (d *Document) sections(onPaper bool) []Section {
	if len(d.Excluded) == 0 || !onPaper && len(d.Head.Reasons) == 0 {
		return d.Sections
	}
	l := d.Language
	t := Table{Columns: []Column{{Title: l.T("Point", "Punkt")}, {Title: l.T("Reason", "Grund")}}}
	for _, name := range d.Excluded {
		t.Rows = append(t.Rows, Row{Cells: []string{name, d.Head.Reasons[name]}, Mark: writable})
	}
	return append(slices.Clip(d.Sections), Section{l.T("Excluded points", "Ausgeschlossene Punkte"), []Block{t}})
}
