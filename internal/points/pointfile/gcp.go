package pointfile

import (
	"html"
	"regexp"
	"strings"
)

// gcpForm is a way in which GDAL lists an image's ground control points.
type gcpForm struct {
	pattern *regexp.Regexp
	// fields returns id, pixel, line, x, y and z.
	fields func(match []string) []string
}

const gcpNumber = `([-+]?[\d.]+(?:[eE][-+]?\d+)?)`

var (
	xmlAttribute = regexp.MustCompile(`(\w+)="([^"]*)"`)
	gcpSystem    = regexp.MustCompile(`(?s)<GCPList[^>]* Projection="([^"]*)"|GCP Projection = *\n(.*?)\n(?:Data axis|GCP\[)|-a_srs +"?(EPSG:\d+)`)

	gcpForms = []gcpForm{
		// A VRT or an .aux.xml.
		{regexp.MustCompile(`<GCP\s([^>]*)>`), func(m []string) []string {
			values := map[string]string{}
			for _, a := range xmlAttribute.FindAllStringSubmatch(m[1], -1) {
				values[a[1]] = html.UnescapeString(a[2])
			}
			return []string{values["Id"], values["Pixel"], values["Line"], values["X"], values["Y"], values["Z"]}
		}},
		// The output of gdalinfo.
		{regexp.MustCompile(`GCP\[ *\d+\]: Id=(.*?), Info=.*\n *\(([^,]*),([^)]*)\) -> \(([^,]*),([^,]*),([^)]*)\)`), func(m []string) []string { return m[1:] }},
		// The arguments of gdal_translate.
		{regexp.MustCompile(`(?m)(?:^|[ \t])-gcp()[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)(?:[ \t]+` + gcpNumber + `(?:$|\b[^\w.]))?`), func(m []string) []string { return m[1:] }},
	}
)

func (f *File) parseGCPs(text string, form gcpForm) error {
	if m := gcpSystem.FindStringSubmatch(text); m != nil {
		f.state(readDefinition(html.UnescapeString(m[1]) + m[2] + m[3]))
	}
	rows := collector{file: f}
	named, hasZ := false, false
	for line, rest := 1, text; ; {
		at := form.pattern.FindStringIndex(rest)
		if at == nil {
			break
		}
		line += strings.Count(rest[:at[0]], "\n")
		match := rest[at[0]:at[1]]
		cells := textCells(form.fields(form.pattern.FindStringSubmatch(match))...)
		for i := range cells[1:] {
			cells[1+i].typed = true
		}
		z, _ := parseNumber(cells[5].text, '.')
		named, hasZ = named || cells[0].text != "", hasZ || z.value != 0
		if err := rows.add(row{line: line, cells: cells}); err != nil {
			return err
		}
		line, rest = line+strings.Count(match, "\n"), rest[at[1]:]
	}
	// GDAL writes a zero where there is no height.
	first, end := 1-when(named, 1), 5+when(hasZ, 1)
	rows.rows.rewrite(func(cells []cell) []cell { return cells[first:end] })
	return f.setTable(rows.rows, []string{"id", "pixel", "line", "x", "y", "z"}[first:end]...)
}
