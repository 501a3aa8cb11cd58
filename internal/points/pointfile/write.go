package pointfile

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/pgtrans/pgtrans/geodesy"
)

// Format is a form in which points are written.
type Format string

// The formats that [Write] knows.
const (
	CSV       Format = "csv"
	GermanCSV Format = "csv-de" // semicolons, decimal commas and a byte-order mark, for a German Excel
	GeoJSON   Format = "geojson"
	Workbook  Format = "xlsx"
)

// ChooseFormat returns the named format, else the one that the path's extension implies.
func ChooseFormat(format, path string) (Format, error) {
	if format == "" {
		switch extension := strings.ToLower(filepath.Ext(path)); extension {
		case ".geojson", ".json":
			return GeoJSON, nil
		case ".xlsx":
			return Workbook, nil
		case ".xls", ".ods", ".shp", ".gpkg", ".dxf", ".kml", ".gml", ".points":
			return "", fmt.Errorf("points cannot be written as a %s file; choose .csv, .xlsx or .geojson", extension)
		}
		return CSV, nil
	}
	if f := Format(format); slices.Contains([]Format{CSV, GermanCSV, GeoJSON, Workbook}, f) {
		return f, nil
	}
	return "", fmt.Errorf("unknown format %q; choose csv, csv-de, geojson or xlsx", format)
}

// Exact as the number of decimals writes every coordinate so that it reads
// back bit for bit, or to the 15 digits of a workbook.
const Exact = -1

// Output says how to write a list.
type Output struct {
	Format   Format
	Kind     geodesy.Kind
	SRID     int
	Decimals int // of metres, or Exact; degrees get five more
	// Keep, if not nil, is the list that the points came from, whose other columns are written behind them.
	Keep *List
	// Figures, if not nil, are written behind the height, whose column is then always there.
	Figures *Figures
}

// Figures are further numbers, with a row for each point. Nil leaves a cell empty.
type Figures struct {
	Headings []string
	Rows     [][]*float64
}

// others returns the headings of the columns behind the usual ones, and what gives the cells of the i-th point.
func (o Output) others() (headings []cell, of func(i int, p Point) []cell) {
	if o.Figures == nil {
		kept := o.Keep.kept()
		return kept.headings, func(_ int, p Point) []cell { return kept.of(p) }
	}
	for _, heading := range o.Figures.Headings {
		headings = append(headings, cell{text: heading})
	}
	decimals := o.Decimals
	if decimals != Exact {
		decimals += 2 // sigmas are small
	}
	return headings, func(i int, _ Point) []cell {
		cells := make([]cell, len(headings))
		for k, v := range o.Figures.Rows[i] {
			if v != nil {
				cells[k] = cell{text: strconv.FormatFloat(*v, 'f', decimals, 64), typed: true}
			}
		}
		return cells
	}
}

// Write writes a list that [Parse] reads back with the same names.
func Write(w io.Writer, records []Point, out Output) error {
	buffered := bufio.NewWriter(w) // keeps the first error for Flush
	switch out.Format {
	case GeoJSON:
		out.writeGeoJSON(buffered, records)
	case Workbook:
		if err := out.writeWorkbook(buffered, records); err != nil {
			return err
		}
	default:
		out.writeCSV(buffered, records)
	}
	return buffered.Flush()
}

func (o Output) coordinates(r Point) [3]string {
	var text [3]string
	for i, v := range []float64{r.X, r.Y, r.Z} {
		decimals := o.Decimals
		if o.Kind == geodesy.Geographic && i < 2 && decimals != Exact {
			decimals += 5
		}
		if !r.Missing && (i < 2 && !r.NoPlan || i == 2 && r.HasZ) {
			text[i] = strconv.FormatFloat(v, 'f', decimals, 64)
		}
	}
	return text
}

// eachRow calls visit with the header and then with each record, without the
// optional columns that no record fills.
func (o Output) eachRow(records []Point, visit func([]cell)) {
	header := [6]string{"name", "east", "north", "height", "sigma", "status"}
	switch o.Kind {
	case geodesy.Geographic:
		header[1], header[2] = "longitude", "latitude"
	case geodesy.Geocentric:
		header[1], header[2], header[3] = "x", "y", "z"
	default:
	}
	used := [6]bool{true, true, true, o.Figures != nil}
	for _, r := range records {
		used[3], used[4], used[5] = used[3] || r.HasZ, used[4] || r.Sigma > 0, used[5] || r.Status != ""
	}
	var cells []cell
	headings, othersOf := o.others()
	emit := func(texts [6]string, numbers bool, others []cell) {
		cells = cells[:0]
		for i, text := range texts {
			if used[i] {
				cells = append(cells, cell{text: text, typed: numbers && i > 0 && i < 5})
			}
		}
		for _, c := range others {
			if !c.typed && !isNumeric(c.text) {
				c.text = guard(c.text)
			}
			cells = append(cells, c)
		}
		visit(cells)
	}
	emit(header, false, headings)
	for i, r := range records {
		c := o.coordinates(r)
		emit([6]string{guard(r.Name), c[0], c[1], c[2], formatSigma(r.Sigma), guard(r.Status)}, true, othersOf(i, r))
	}
}

func formatSigma(sigma float64) string {
	if sigma <= 0 {
		return ""
	}
	return strconv.FormatFloat(sigma, 'f', -1, 64)
}

func guard(text string) string {
	if needsGuard(text) {
		return "'" + text
	}
	return text
}

func (o Output) writeCSV(w *bufio.Writer, records []Point) {
	separator, mark, end := ",", ".", "\n"
	if o.Format == GermanCSV {
		separator, mark, end = ";", ",", "\r\n"
		_, _ = w.WriteString("\ufeff")
	}
	var texts []string
	o.eachRow(records, func(cells []cell) {
		texts = texts[:0]
		for _, c := range cells {
			switch {
			case c.typed:
				c.text = strings.Replace(c.text, ".", mark, 1)
			// Every separator counts, since the spreadsheet may split at another than ours.
			case strings.ContainsAny(c.text, "\",;|\t\r\n ") || isComment(c.text) || c.text != trim(c.text):
				c.text = `"` + strings.ReplaceAll(c.text, `"`, `""`) + `"`
			}
			texts = append(texts, c.text)
		}
		_, _ = w.WriteString(strings.Join(texts, separator) + end)
	})
}

func (o Output) writeWorkbook(w io.Writer, records []Point) error {
	book := excelize.NewFile()
	defer func() { _ = book.Close() }()
	sheet, err := book.NewStreamWriter(book.GetSheetName(0))
	if err != nil {
		return err
	}
	if err := sheet.SetColWidth(1, 3, 18); err != nil {
		return err
	}
	line := 0
	o.eachRow(records, func(cells []cell) {
		values := make([]any, len(cells))
		for i, c := range cells {
			values[i] = c.text
			if v, err := strconv.ParseFloat(c.text, 64); c.typed && err == nil {
				values[i] = v
			}
		}
		if line++; err == nil {
			err = sheet.SetRow("A"+strconv.Itoa(line), values)
		}
	})
	if err != nil {
		return err
	}
	if err := sheet.Flush(); err != nil {
		return err
	}
	return book.Write(w)
}

func (o Output) writeGeoJSON(w *bufio.Writer, records []Point) {
	quote := func(s string) string {
		text, _ := json.Marshal(s) // a string always has a JSON form
		return string(text)
	}
	_, _ = w.WriteString(`{"type":"FeatureCollection",`)
	// RFC 7946 knows only WGS 84, but GDAL and QGIS honour the older crs member.
	if o.SRID != 0 && o.SRID != 4326 {
		_, _ = fmt.Fprintf(w, `"crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::%d"}},`, o.SRID)
	}
	_, _ = w.WriteString(`"features":[`)
	headings, othersOf := o.others()
	for i, r := range records {
		properties, geometry := `"name":`+quote(r.Name), "null"
		if r.Sigma > 0 {
			properties += `,"sigma":` + formatSigma(r.Sigma)
		}
		if r.Status != "" {
			properties += `,"status":` + quote(r.Status)
		}
		for k, c := range othersOf(i, r) {
			value := quote(c.text)
			if c.text == "" {
				value = "null"
			} else if c.typed {
				value = c.text
			}
			properties += "," + quote(headings[k].text) + ":" + value
		}
		if c := o.coordinates(r); r.NoPlan && r.HasZ {
			properties += `,"height":` + c[2]
		} else if !r.Missing {
			geometry = `{"type":"Point","coordinates":[` + strings.TrimSuffix(strings.Join(c[:], ","), ",") + "]}"
		}
		if i > 0 {
			_ = w.WriteByte(',')
		}
		_, _ = fmt.Fprintf(w, "\n"+`{"type":"Feature","properties":{%s},"geometry":%s}`, properties, geometry)
	}
	_, _ = w.WriteString("\n]}\n")
}
