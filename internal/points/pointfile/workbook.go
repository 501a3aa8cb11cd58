package pointfile

import (
	"archive/zip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

const maxUnpackedBytes = 4 * MaxBytes

// parseWorkbook reads the one sheet that holds points.
func (f *File) parseWorkbook(data, sheet string) (err error) {
	// excelize indexes with numbers from the file and panics on some damaged ones.
	defer func() {
		if cause := recover(); cause != nil {
			err = f.errorf(0, "the workbook is damaged: %v", cause)
		}
	}()
	if archive, err := zip.NewReader(strings.NewReader(data), int64(len(data))); err == nil &&
		!slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(part.Name, "workbook.xml") }) {
		return f.errorf(0, "this is a zip archive and no .xlsx workbook; unpack it, and name the list inside")
	}
	// A larger part, as the sheet of a long list is, goes into a temporary file.
	book, err := excelize.OpenReader(strings.NewReader(data), excelize.Options{UnzipSizeLimit: maxUnpackedBytes})
	if err != nil {
		return f.errorf(0, "cannot read it as an .xlsx workbook of at most %d MiB unpacked: %w", maxUnpackedBytes>>20, err)
	}
	defer func() { _ = book.Close() }()
	sheets := book.GetSheetList()
	switch {
	case len(sheets) == 0:
		return f.errorf(0, "this archive is not an .xlsx workbook; save the list as .xlsx or CSV")
	case sheet != "" && !slices.Contains(sheets, sheet):
		return f.errorf(0, "there is no sheet %q; the sheets are %q", sheet, sheets)
	case sheet != "":
		sheets = []string{sheet}
	}
	var found []string
	var points table
	for _, name := range sheets {
		rows, err := f.readSheet(book, name)
		if err != nil {
			return err
		}
		if len(sheets) == 1 || slices.ContainsFunc(rows, func(p packed) bool { return p.unpack(nil).isPoint(0) }) {
			found, points = append(found, name), rows
		}
	}
	if len(found) > 1 {
		return f.errorf(0, "the sheets %q could all hold points; choose one with --sheet", found)
	}
	if len(found) == 1 && len(sheets) > 1 {
		f.notes = append(f.notes, "read the sheet "+strconv.Quote(found[0])+", the only one with points")
	}
	return f.findTable(points)
}

// readSheet walks the stored and the displayed values together. Coordinates
// need the stored ones, which are not rounded; a name shown as 007 is stored as 7.
func (f *File) readSheet(book *excelize.File, sheet string) (table, error) {
	fail := func(line int, err error) (table, error) {
		return nil, f.errorf(line, "cannot read the sheet %q: %w", sheet, err)
	}
	stored, err := book.Rows(sheet)
	if err != nil {
		return fail(0, err)
	}
	defer func() { _ = stored.Close() }()
	shown, err := book.Rows(sheet)
	if err != nil {
		return fail(0, err)
	}
	defer func() { _ = shown.Close() }()

	rows := collector{file: f}
	for line := 1; stored.Next() && shown.Next(); line++ {
		values, err := stored.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return fail(line, err)
		}
		texts, err := shown.Columns()
		if err != nil {
			return fail(line, err)
		}
		if line > excelize.TotalRows {
			return nil, f.tooLong()
		}
		r := row{line: line}
		for i, value := range values {
			text := value
			if i < len(texts) {
				text = texts[i]
			}
			r.cells = append(r.cells, workbookCell(value, text))
		}
		if r.isBlank() {
			if rows.cells += len(values); rows.cells > maxCells {
				return nil, f.tooLong()
			}
			continue
		}
		r.comment = isComment(r.cells[0].text) && !r.isPoint(0) && !r.isHeader()
		if err := rows.add(r); err != nil {
			return nil, err
		}
	}
	if err := stored.Error(); err != nil {
		return fail(0, err)
	}
	return rows.rows, nil
}

// looksLikeDate matches the figures of a date or a time, and not those of a number with a unit such as "m ü. M.".
var looksLikeDate = regexp.MustCompile(`\d[-/:]\d|\d[-/]\pL{3}|\pL{3}[-/]\d|\d\.\d+\.|^\d+\. ?\pL{3}`)

func workbookCell(stored, shown string) cell {
	n, ok := parseNumber(stored, '.')
	c := cell{text: stored, quoted: true, typed: ok && !n.grouped}
	switch {
	case !c.typed || shown == stored:
	case isDigits(shown) && strings.TrimLeft(shown, "0") == stored:
		c.text = shown
	case looksLikeDate.MatchString(shown):
		c = cell{text: shown, date: true}
	case n.marked && !n.exponent && len(stored) > 15:
		// 12.1 is stored as 12.099999999999999645 by some programs.
		c.text = strconv.FormatFloat(n.value, 'f', -1, 64)
	}
	return c
}
