package pointfile

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func system(tb testing.TB, srid int) *geodesy.System {
	tb.Helper()
	s, err := geodesy.BuiltinSystem(srid)
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

func read(text string, opts Options, side Side, s *geodesy.System) (*List, error) {
	f, err := Parse("list", strings.NewReader(text), opts)
	if err != nil {
		return nil, err
	}
	list, err := f.Points(side, s)
	if err != nil {
		return nil, err
	}
	return list, list.Check(s)
}

func show(l *List) string {
	var rows []string
	for _, p := range l.Points {
		text := fmt.Sprintf("%s %.12g %.12g", p.Name, p.X, p.Y)
		if p.HasZ {
			text += fmt.Sprintf(" %.12g", p.Z)
		}
		if p.Sigma != 0 {
			text += fmt.Sprintf(" ±%g", p.Sigma)
		}
		if p.Disabled {
			text += " off"
		}
		rows = append(rows, text)
	}
	return strings.Join(rows, "|")
}

func encode(tb testing.TB, enc encoding.Encoding, text string) string {
	tb.Helper()
	out, err := enc.NewEncoder().String(text)
	if err != nil {
		tb.Fatal(err)
	}
	return out
}

// workbook builds one sheet per table. Cells of the first column of the last
// sheet get the number format, if there is one.
func workbook(tb testing.TB, format string, tables ...[][]any) string {
	tb.Helper()
	book := excelize.NewFile()
	var errs []error
	var sheet string
	for i, table := range tables {
		sheet = fmt.Sprintf("Sheet%d", i+1)
		_, err := book.NewSheet(sheet)
		errs = append(errs, err)
		for j, cells := range table {
			errs = append(errs, book.SetSheetRow(sheet, fmt.Sprintf("A%d", j+1), &cells))
		}
	}
	if format != "" {
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
		errs = append(errs, err, book.SetCellStyle(sheet, "A1", "D9", style))
	}
	buffer, err := book.WriteToBuffer()
	if err := errors.Join(append(errs, err)...); err != nil {
		tb.Fatal(err)
	}
	return buffer.String()
}

const (
	sample = "007 2595998.62 5687413.31 61.078|Mühle 2 2596949.48 5687594.9|12.10 2596363.875 5687119.23 -1.5"

	englishCSV = "name,east,north,height\n007,2595998.62,5687413.31,61.078\nMühle 2,2596949.48,5687594.90,\n12.10,2596363.875,5687119.23,-1.5\n"
	germanRows = "007;2595998,62;5687413,31;61,078\r\nMühle 2;2596949,48;5687594,90;\r\n12.10;2596363,875;5687119,23;-1,5\r\n"
	germanCSV  = "Punktnummer;Rechtswert;Hochwert;Höhe\r\n" + germanRows
	alignedTxt = "007       2595998.620  5687413.310  61.078\nMühle 2   2596949.480  5687594.900\n12.10     2596363.875  5687119.230  -1.500\n"
	features   = `{"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::31466"}}, "features": [
{"type": "Feature", "id": 1, "properties": {"id": 9, "PKZ": "007"}, "geometry": {"type": "Point", "coordinates": [2595998.62, 5687413.31, 61.078]}},
{"type": "Feature", "id": "Mühle 2", "properties": null, "geometry": {"type": "MultiPoint", "coordinates": [[2596949.48, 5687594.9]]}},
{"type": "Feature", "properties": {"name": 12.10, "Höhe": -1.5}, "geometry": {"type": "Point", "coordinates": [2596363.875, 5687119.23]}}]}`
	georeferenced = `#CRS: PROJCRS["DHDN / 3-degree Gauss-Kruger zone 2",BASEGEOGCRS["DHDN",ID["EPSG",4314]],ID["EPSG",31466]]
mapX,mapY,sourceX,sourceY,enable,dX,dY,residual
2595998.62,5687413.31,10.5,-20.25,1,0,0,0
2596949.48,5687594.9,900,-30,0,1.2e-10,0,0
2596363.875,5687119.23,400,-700,1,0,0,0
`
)

func forms(tb testing.TB) map[string]string {
	tb.Helper()
	tabs := strings.ReplaceAll(germanCSV, ";", "\t")
	table := [][]any{
		{"Festpunkte"}, {}, {"PKZ", "Y", "X", "Höhe [m]"},
		{"007", 2595998.62, 5687413.31, 61.078}, {"Mühle 2", "2596949,48", 5687594.9}, {"12.10", 2596363.875, 5687119.23, -1.5},
	}
	return map[string]string{
		"comma":                englishCSV,
		"semicolon":            germanCSV,
		"tab":                  tabs,
		"bar":                  strings.ReplaceAll(germanCSV, ";", " | "),
		"UTF-8 with mark":      "\ufeff" + germanCSV,
		"UTF-16LE":             encode(tb, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), tabs),
		"UTF-16BE":             encode(tb, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), tabs),
		"UTF-16 without mark":  encode(tb, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), tabs),
		"Windows-1252":         encode(tb, charmap.Windows1252, germanCSV),
		"old Mac line ends":    strings.ReplaceAll(englishCSV, "\n", "\r"),
		"DOS end mark":         germanCSV + "\x1a",
		"separator line":       "sep=;\r\n" + germanCSV,
		"title and comments":   "Festpunkte 2024, Blatt 12\nStand;12.03.2024\n\n# geprüft\n" + strings.Replace(germanCSV, "Mühle", ";;;\n// alt\nMühle", 1) + ";;;\n",
		"header as a comment":  "# Nr;Y;X;H\n" + germanRows,
		"no header":            germanRows,
		"title, no header":     "Koordinatenliste 2024\n" + germanRows,
		"unknown header":       "Bod;Ordinate;Abszisse;Vyska\n" + germanRows,
		"R and H":              "Pkt.-Nr.;R;H;Z\n" + germanRows,
		"units":                "PKZ;OSTWERT (m);Nordwert_m;Höhe ü. NN [m]\n" + germanRows,
		"row of units":         "Punkt;Rechts;Hoch;Hoehe\n;m;m;m\n" + germanRows,
		"surveyors' y":         "Nr;y;x;z\n" + germanRows,
		"GIS x":                "id;x;y;z\n" + germanRows,
		"x explained":          "Point ID;Y (Rechts);X (Hoch);H\n" + germanRows,
		"unknown name heading": "Vermessungspunkt;Rechts;Hoch;Höhe\n" + germanRows,
		"other order": "code,Height,North,East,sigma east,Name\na,61.078,5687413.31,2595998.62,1,007\n" +
			"\"b,\nc\",,5687594.9,2596949.48,1,Mühle 2\n,-1.5,5687119.23,2596363.875,1,12.10\n",
		"quoted decimal commas": "name,east,north,height\n=\"007\",\"2595998,62\",\"5687413,31\",\"61,078\"\n" +
			"\"Mühle 2\",\"2596949,48\",\"5687594,90\",\"\"\n12.10,\"2596363,875\",\"5687119,23\",\"−1,5\"\n",
		"thousands": "name;east;north;height\n007;2.595.998,62;5.687.413,31;61,078 m\nMühle 2;2 596 949,48;5\u00a0687\u00a0594,90;-\n" +
			"12.10;2'596'363,875;5.687.119,23;-1,5\n",
		"aligned":                 alignedTxt,
		"aligned, decimal commas": strings.NewReplacer("12.10", "12.10", ".", ",").Replace(alignedTxt),
		"aligned with header":     "Point name  East [m]   North [m]    Height\n------------------------------\n" + alignedTxt,
		"aligned, header astray":  "Nr Rechts Hoch Höhe\n" + alignedTxt,
		"aligned, blank height before a code": "Punkt          Rechts         Hoch    Höhe  Art\n007       2595998.620  5687413.310  61.078   11\n" +
			"Mühle 2   2596949.480  5687594.900           12\n\fPunkt          Rechts         Hoch    Höhe  Art\n12.10     2596363.875  5687119.230  -1.500   11\n",
		"blanks":         "Nr Y X H\n007 2595998.62 5687413.31 61.078 # Stein\n\"Mühle 2\" 2596949.48 5687594.9\n12.10 2596363.875 5687119.23 -1.5\n",
		"northing first": "007 5687413.31 2595998.62 61.078\n\"Mühle 2\" 5687594.9 2596949.48\n12.10 5687119.23 2596363.875 -1.5\n",
		"GeoJSON":        features,
		"xlsx":           workbook(tb, "", table),
		"xlsx, rounded for display, behind a cover sheet": workbook(tb, "#,##0.0", [][]any{{"Notes", 2024}}, table),
	}
}

func TestEveryFormGivesTheSamePoints(t *testing.T) {
	for form, text := range forms(t) {
		t.Run(form, func(t *testing.T) {
			list, err := read(text, Options{}, Only, system(t, 31466))
			if err != nil {
				t.Fatal(err)
			}
			if got := show(list); got != sample {
				t.Errorf("got  %s\nwant %s", got, sample)
			}
		})
	}
}

func TestReadings(t *testing.T) {
	const paired = "Punkt;Rechts alt;Hoch alt;Rechts neu;Hoch neu\nA;1,5;2;3;4\nB;5;6;;\n"
	for _, c := range []struct {
		about, text string
		srid        int
		opts        Options
		side        Side
		want, note  string
	}{
		{about: "axis note", text: "n°,x,y\nA,5687413.31,2595998.62", srid: 31466, want: "A 2595998.62 5687413.31", note: `column "y" is the easting`},
		{about: "no names", text: "2595998.62 5687413.31 61.5", srid: 31466, want: "1 2595998.62 5687413.31 61.5", note: "numbered"},
		{about: "numbers as names", text: "4610006510 2595998.62 5687413.31", srid: 31466, want: "4610006510 2595998.62 5687413.31", note: "name,east,north"},
		{about: "columns", text: "A 9 1.5 2.5 x", opts: Options{Columns: "name,-,north,east"}, want: "A 2.5 1.5"},
		{about: "columns over a header", text: "p,x,y\nA,1,2", opts: Options{Columns: "name,north,east"}, want: "A 2 1"},
		{about: "blanks and decimal commas", text: "1 100,12 200,34", opts: Options{Columns: "name,east,north"}, want: "1 100.12 200.34"},
		{about: "accidental stripes", text: "P1 100 200 30\nP10 99 200 30", opts: Options{Columns: "name,east,north,height"}, want: "P1 100 200 30|P10 99 200 30"},
		{about: "remarks", text: "name east north note\nA 1.5 2 an old stone\nBB 10 20", want: "A 1.5 2|BB 10 20", note: `"note"`},
		{about: "typed tabs", text: "name\t\teast\tnorth\nA\t\t1\t2\nLongername\t3\t4", want: "A 1 2|Longername 3 4"},
		{about: "millimetres", text: "name,east (mm),north (mm),sigma [cm]\nA,258.5,1000,2", want: "A 0.2585 1 ±0.02", note: "converted from mm"},
		{about: "thousands by option", text: "name;east;north\nA;2.950;341.000", opts: Options{Decimal: "comma"}, want: "A 2950 341000"},
		{about: "thousands by example", text: "name;east;north\nA;2.950,5;341.000", want: "A 2950.5 341000"},
		{about: "millimetre decimals", text: "name;east;north\nA;2,950;341,000", want: "A 2.95 341"},
		{about: "full exponents", text: "name,east,north\nA,2.950120e+03,1.5e-3", want: "A 2950.12 0.0015"},
		{about: "exponents without zeros", text: "name,east,north\nA,8.505E+02,3.3800075E+05", want: "A 850.5 338000.75"},
		{about: "pasted name", text: "name,east,north\nMu\u0308hle\u00a02\u200b,1,2", want: "Mühle 2 1 2"},
		{about: "commented-out point", text: "name,east,north\n#1,1,2\n\"#2\",3,4", want: "#2 3 4", note: "line 2"},
		{about: "DOS", text: encode(t, charmap.CodePage850, germanCSV), srid: 31466, opts: Options{Encoding: "cp850"}, want: sample},
		{about: "geocentric", text: "Nr X Y Z\nA 4020469.054 504710.2259 4909360.1591", srid: 4978, want: "A 4020469.054 504710.2259 4909360.1591"},
		{about: "degrees beside metres", text: "name,east,north,lat,lon\nA,2950,341000,48.2,16.3", srid: 4326, want: "A 16.3 48.2"},
		{about: "gon", text: "name,lat [gon],lon [gon]\nA,50,10", srid: 4326, want: "A 9 45"},
		{about: "minutes in columns", text: "Nr;Breite Grad;Min;Sek;Länge Grad;Min;Sek\nA;48;12;36,0;16;22;30", srid: 4326, want: "A 16.375 48.21"},
		{about: "hemispheres tell the axes", text: `A  48° 12' 36" N  16° 22' 30" O  170.5`, srid: 4326, want: "A 16.375 48.21 170.5"},
		{about: "source", text: paired, side: Source, want: "A 1.5 2|B 5 6"},
		{about: "target", text: paired, side: Target, want: "A 3 4"},
		{about: "sides above the header", text: ",Ziel,,Quelle,\nNr,E,N,E,N\nA,1,2,3,4", side: Source, want: "A 3 4"},
		{about: "sides by option", text: "A 1.5 2 3 4", side: Target, opts: Options{Columns: "name,source_east,source_north,target_north,target_east"}, want: "A 4 3"},
		{about: "QGIS source", text: georeferenced, side: Source, want: "1 10.5 -20.25|2 900 -30 off|3 400 -700"},
		{about: "QGIS map", text: georeferenced, side: Target, srid: 31466, want: "1 2595998.62 5687413.31|2 2596949.48 5687594.9 off|3 2596363.875 5687119.23"},
		{about: "older QGIS", text: "mapX,mapY,pixelX,pixelY,enable\n1,2,3,-4,1", side: Source, want: "1 3 -4"},
		{about: "zeros by number format", text: workbook(t, "000", [][]any{{"name", "east", "north"}, {7, 1.5, 2}}), want: "007 1.5 2"},
		{about: "long number as a name", text: workbook(t, "", [][]any{{"name", "east", "north"}, {34335762101036, 1.5, 2}}), want: "34335762101036 1.5 2"},
	} {
		t.Run(c.about, func(t *testing.T) {
			list, err := read(c.text, c.opts, c.side, system(t, c.srid))
			if err != nil {
				t.Fatal(err)
			}
			if got := show(list); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
			if notes := strings.Join(list.Notes, "\n"); !strings.Contains(notes, c.note) {
				t.Errorf("the notes lack %q: %s", c.note, notes)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	const head = "name,east,north\n"
	points := [][]any{{"name", "east", "north"}, {45000, 1, 2}}
	for _, c := range []struct {
		about, text string
		srid        int
		opts        Options
		side        Side
		line        int
		want        string
	}{
		{about: "empty", text: " \n", want: "empty"},
		{about: "prose", text: "Dear colleague,\nsee the list.", want: "no points"},
		{about: "header only", text: head, line: 1, want: "no points below"},
		{about: "binary", text: "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", line: 3, want: "not a text file"},
		{about: "xls", text: "\xd0\xcf\x11\xe0", want: ".xlsx"},
		{about: "DOS", text: encode(t, charmap.CodePage850, germanCSV), line: 1, want: "--encoding"},
		{about: "Cyrillic", text: encode(t, charmap.Windows1251, head+"Точка,1,2"), line: 2, want: "--encoding"},
		{about: "local x and y", text: "name,x,y\nA,1,2", line: 1, want: "--columns name,east,north or --columns name,north,east"},
		{about: "degrees either way", text: "A,16.3,48.2", srid: 4326, want: "--columns"},
		{about: "strip 5 either way", text: "A 5400000.5 5600000.5", srid: 31469, want: "--columns"},
		{about: "paired x and y", text: "source_x,source_y,target_x,target_y\n1,2,3,4", side: Source, line: 1, want: "source_north,source_east,target_north,target_east"},
		{about: "neither way", text: "name,x,y\nA,32356548,5645283", srid: 25832, want: "4647"},
		{about: "swapped under a plain header", text: head + "A,5616124.737,2581981.715", srid: 31466, line: 2, want: "swapped"},
		{about: "one swapped row", text: germanRows + "B;5687119,23;2596363,87", srid: 31466, line: 4, want: "swapped"},
		{about: "no northing", text: "name,east,height\nA,1,2", line: 1, want: "both an easting and a northing"},
		{about: "two pairs", text: "Nr,Y,X,Y,X\nA,1,2,3,4", line: 1, want: "source_east"},
		{about: "two pairs, no header", text: "1.5 2.5 3.5 4.5", line: 1, want: "--columns"},
		{about: "code before the coordinates", text: "A 11 2950.12 341000.34", srid: 31256, line: 1, want: "--columns"},
		{about: "no side", text: georeferenced, line: 2, want: "--side"},
		{about: "other CRS", text: georeferenced, side: Target, srid: 31467, line: 1, want: "EPSG:31466, not 31467"},
		{about: "other crs member", text: features, srid: 25832, want: "EPSG:31466, not 25832"},
		{about: "degrees for a grid", text: "name,lon,lat\nA,16,48", srid: 31256, line: 1, want: "not geographic"},
		{about: "letter in a number", text: head + "A,1,2\nB,1O,2", line: 3, want: `easting "1O" (column 2) is not a number`},
		{about: "letter in the first row", text: "A;25959x8,62;5687413,31\n" + germanRows, srid: 31466, line: 1, want: "looks like a point"},
		{about: "NaN", text: head + "A,NaN,2\nB,1,2", line: 2, want: "not a number"},
		{about: "overflow", text: head + "A,1e999,2\nB,1,2", line: 2, want: "not a number"},
		{about: "blank northing", text: head + "A,1,\nB,1,2", line: 2, want: "northing (column 3) is missing"},
		{about: "bad height", text: "name,east,north,height\nA,1,2,n/a", line: 2, want: "height"},
		{about: "bare decimal commas", text: head + "A,2950,12,341000,34", line: 2, want: "decimal commas"},
		{about: "bare decimal commas, no header", text: "2950,12,341000,34", line: 1, want: "--columns"},
		{about: "more numbers than columns", text: "A,2950,12,341000,34", opts: Options{Columns: "name,east,north"}, line: 1, want: "add a -"},
		{about: "mixed marks", text: "name;east;north\nA;1,5;2\nB;1.5;2", line: 2, want: "decimal mark"},
		{about: "point among commas", text: "name;east;north;height\nA;2950,12;341000,5;200.123", line: 2, want: "decimal mark"},
		{about: "thousands or millimetres", text: "name;east;north\nA;2.950;341.000", line: 2, want: "--decimal"},
		{about: "rounded coordinate", text: "name;east;north\nA;2,596E+06;5,68741E+06", line: 2, want: "exponent"},
		{about: "rounded name", text: "name;east;north\n3,43358E+13;1;2", line: 2, want: "rounded"},
		{about: "date as a name", text: workbook(t, "d-mmm", points), line: 2, want: "column"},
		{about: "two sheets", text: workbook(t, "", points, points), want: "--sheet"},
		{about: "feet", text: "name,east [ft],north [ft]\nA,1,2", line: 2, want: "feet"},
		{about: "packed angle", text: "name,lat (DMS),lon (DMS)\nA,48.1236,16.2230", srid: 4326, line: 2, want: "plain number"},
		{about: "61 minutes", text: "name,lat,lon\nA,48°61',16°", srid: 4326, line: 2, want: "60"},
		{about: "wrong hemisphere", text: "name,lat,lon\nA,16°E,48°N", srid: 4326, line: 2, want: "not a longitude"},
		{about: "which value is blank", text: "name east north height code\nA 1.5 2 30 11\nBB 10.25 20 12", line: 3, want: "blank one"},
		{about: "blank in a name", text: "name east north\nA 1.5 2\nTP 12 10.25 20", line: 3, want: "quotes"},
		{about: "blank in a heading", text: "Lfd. Nr Rechts Hoch Höhe\n1 1.5 2 30\n22 10.25 20 31", line: 1, want: "5 words"},
		{about: "open quote", text: head + "\"A,1,2\nB,3,4", line: 2, want: "quotation mark"},
		{about: "no name", text: head + ",1,2", line: 2, want: "no name"},
		{about: "same name", text: head + "A,1,2\nA,3,4", line: 3, want: "already used in line 2"},
		{about: "totals", text: head + "A,1,2\nSumme,1,2", line: 3, want: "totals"},
		{about: "long name", text: head + strings.Repeat("x", MaxNameLength+1) + ",1,2", line: 2, want: "limit"},
		{about: "wide", text: head + "A,1,2" + strings.Repeat(",", MaxColumns), line: 2, want: "limit"},
		{about: "large", text: strings.Repeat(" ", MaxBytes+1), want: "64 MiB"},
		{about: "polygon", text: strings.Replace(features, "MultiPoint", "Polygon", 1), srid: 31466, line: 3, want: "not a Point"},
		{about: "cut JSON", text: features[:200], line: 2, want: "damaged"},
	} {
		t.Run(c.about, func(t *testing.T) {
			_, err := read(c.text, c.opts, c.side, system(t, c.srid))
			fault, ok := errors.AsType[*Error](err)
			if !ok || fault.File != "list" || fault.Line != c.line || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v\nwant line %d and %q", err, c.line, c.want)
			}
		})
	}
}

func TestAngles(t *testing.T) {
	for text, want := range map[string]float64{
		`48°12'30.6"`: 48.2085, `48° 12′ 30,6″ N`: 48.2085, `N 48°12.51'`: 48.2085, `48:12:30.6`: 48.2085, `48 12 30.6`: 48.2085,
		`48d12'30.6''`: 48.2085, `48.2085°`: 48.2085, `48.2085S`: -48.2085, `-0°30'`: -0.5,
	} {
		list, err := read("name;lat;lon\nA;"+text+";16", Options{}, Only, system(t, 4326))
		if err != nil || math.Abs(list.Points[0].Y-want) > 1e-13 {
			t.Errorf("%s: got %v, %v", text, list, err)
		}
	}
}

func TestKastoriaPairs(t *testing.T) {
	data, err := os.ReadFile(fixture.Public(t, "control-points/kastoria_cadastre1925.csv"))
	if err != nil {
		t.Fatal(err)
	}
	opts := Options{Columns: "target_east,target_north,source_east,source_north"}
	list, err := read(string(data), opts, Source, system(t, 0))
	if err != nil {
		t.Fatal(err)
	}
	if rows := strings.Count(strings.TrimSpace(string(data)), "\n"); len(list.Points) != rows || list.Points[0].X != 268968.6312 {
		t.Errorf("got %d of %d points, the first %v", len(list.Points), rows, list.Points[0])
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range forms(f) {
		f.Add(text, uint8(0))
	}
	for _, text := range []string{georeferenced, gsi8, caplan, ltop, "id,wkt\n1,SRID=4326;POINT Z (1 2 3)", "-gcp 1 2 3 4 -gcp 5 6 7 8 9"} {
		f.Add(text, uint8(1))
	}
	f.Add(`A  48° 12' 36" N  16° 22' 30" O`, uint8(2))
	systems := []*geodesy.System{system(f, 31466), system(f, 0), system(f, 4326), system(f, 4978)}
	f.Fuzz(func(t *testing.T, text string, choice uint8) {
		opts := Options{Columns: []string{"", "name,east,north,height", "-,lat,minutes,lon", "name=1+2,height=3"}[int(choice/4)%4], Pairs: choice > 127}
		list, err := read(text, opts, Target, systems[choice%4])
		if err != nil {
			if _, ok := errors.AsType[*Error](err); !ok {
				t.Fatalf("an error without a file: %v", err)
			}
			return
		}
		for _, p := range list.Points {
			if sum := p.X/4 + p.Y/4 + p.Z/4; p.Name == "" || p.Line < 1 || math.IsNaN(sum) || math.IsInf(sum, 0) {
				t.Fatalf("accepted %+v", p)
			}
		}
	})
}
