package pointfile

// How a format is told from a file's content.

import (
	"iter"
	"regexp"
	"strings"
)

const (
	viaGDAL   = "convert its points with: ogr2ogr points.gpkg FILE -where \"OGR_GEOMETRY='POINT'\""
	viaExport = "export the points as CSV or GSI from the program that wrote it"
	viaSaving = "save it as .xlsx or CSV"
)

// foreign is a format that is recognised only to be refused by its name.
type foreign struct {
	start        *regexp.Regexp
	name, remedy string
}

func xmlRoot(name string) *regexp.Regexp {
	return regexp.MustCompile(`(?s)^\s*(?:<.*)?<(?:\w+:)?(?:` + name + `)[\s>]`)
}

// foreignBytes match the first bytes of a file, each byte as one character.
var foreignBytes = []foreign{
	{regexp.MustCompile(`(?s)^PK\x03\x04.*vnd\.oasis\.opendocument\.spreadsheet`), "an OpenDocument spreadsheet (.ods)", viaSaving},
	{regexp.MustCompile(`^\xd0\xcf\x11\xe0`), "an old .xls or an encrypted workbook", "save it as .xlsx without a password, or as CSV"},
	{regexp.MustCompile(`^AutoCAD Binary DXF`), "a binary DXF drawing", "save it as a text DXF, and " + viaGDAL},
	{regexp.MustCompile(`^AC10\d\d\x00`), "a DWG drawing", "save it as DXF, and " + viaGDAL},
	{regexp.MustCompile(`^%PDF-`), "a PDF", "ask for the list as CSV or .xlsx"},
	{regexp.MustCompile(`^(?:\x1f\x8b|7z\xbc\xaf|Rar!\x1a)`), "a compressed archive", "unpack it, and name the list inside"},
	{regexp.MustCompile(`^LASF`), "a LAS point cloud", viaExport},
	{regexp.MustCompile(`(?s)^[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\x00\x00`), "a dBase table", "name the .shp beside it, or " + viaSaving},
}

// foreignTexts match the start of a text.
var foreignTexts = []foreign{
	{regexp.MustCompile(`^\s*(?:999\n.*\n\s*)*0\s*\n\s*SECTION`), "a DXF drawing", viaGDAL},
	{regexp.MustCompile(`^\s*For[ _]M5\|`), "a Zeiss or Trimble M5 file", viaExport},
	{regexp.MustCompile(`^\x02?\s*00[A-Z]{2}SDR`), "a Sokkia SDR file", viaExport},
	{regexp.MustCompile(`(?m)^JB,NM`), "an RW5 field book", viaExport},
	{regexp.MustCompile(`^\s*SCNT\s*\n`), "an INTERLIS 1 transfer (.itf)", viaExport},
	{regexp.MustCompile(`^\$\$ME`), "an LTOP file of measurements", "name the coordinate file (.koo) that LTOP computes from it"},
	{regexp.MustCompile(`^\$\$(?:E[LMND]|3D)`), "an LTOP file of geographic or geocentric coordinates", "have GeoSuite write it as $$PK, or as CSV"},
	{xmlRoot(`LandXML`), "LandXML", viaExport},
	{xmlRoot(`JOBFile`), "Trimble JobXML", viaExport},
	{xmlRoot(`gama-local`), "a GNU Gama network", "compute its points with pgtransd adjust"},
	{xmlRoot(`kml`), "KML", viaGDAL},
	{xmlRoot(`gpx`), "GPX", "convert its points with: ogr2ogr points.gpkg FILE waypoints"},
	{xmlRoot(`(?i:TRANSFER)`), "an INTERLIS 2 transfer (.xtf)", viaExport},
	{xmlRoot(`FeatureCollection|AX_\w+`), "GML or NAS", viaGDAL},
	{xmlRoot(`Workbook|(?i:html|table)`), "a table in XML or HTML", viaSaving},
	{regexp.MustCompile(`^\s*<\?xml`), "XML of an unknown kind", viaExport},
}

func (f *File) refuseForeign(formats []foreign, start string) error {
	for _, format := range formats {
		if format.start.MatchString(start) {
			return f.errorf(0, "this is %s, which is not read; %s", format.name, format.remedy)
		}
	}
	return nil
}

// parse finds the table in a file.
func (f *File) parse(data string, opts Options) error {
	var start []rune
	for _, b := range []byte(data[:min(len(data), 200)]) {
		start = append(start, rune(b))
	}
	switch err := f.refuseForeign(foreignBytes, string(start)); {
	case err != nil:
		return err
	case strings.HasPrefix(data, "SQLite format 3\x00"):
		return f.parseGeoPackage(opts)
	case len(data) > MaxBytes:
		return f.errorf(0, "the file is larger than the limit of %d MiB; split it", MaxBytes>>20)
	case strings.HasPrefix(data, "PK\x03\x04") || strings.HasPrefix(data, "PK\x05\x06"):
		return f.parseWorkbook(data, opts.Sheet)
	case strings.HasPrefix(data, "\x00\x00\x27\x0a"):
		return f.parseShapefile(data, opts)
	}
	text, err := f.decode(data, opts.Encoding)
	if err != nil {
		return err
	}
	sample := text[:min(len(text), 1<<17)]
	switch {
	case trim(text) == "":
		return f.errorf(0, "the file is empty")
	case looksLikeJSON.MatchString(trim(sample)):
		return f.parseGeoJSON(text)
	}
	for _, form := range gcpForms {
		if form.pattern.MatchString(sample) {
			return f.parseGCPs(text, form)
		}
	}
	if err := f.refuseForeign(foreignTexts, sample[:min(len(sample), 4096)]); err != nil {
		return err
	}
	switch {
	case isGSI(sample):
		return f.parseGSI(text)
	case f.explicit: // whoever lists the columns takes the file for plain text
	case strings.HasPrefix(text, "$$PK") || strings.HasPrefix(text, "$$PE"):
		return f.parseLTOP(text)
	case isCAPLAN(sample, opts.Path):
		return f.parseCAPLAN(text)
	}
	return f.parseText(text)
}

// lines yields each line that is not blank with its number, and without its end.
func lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			if number++; trim(line) != "" && !yield(number, strings.TrimSuffix(line, "\n")) {
				return
			}
		}
	}
}
