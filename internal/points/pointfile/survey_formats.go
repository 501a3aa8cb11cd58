package pointfile

// The coordinate files of instruments and survey programs.

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/internal/points/gsi"
)

func isGSI(sample string) bool {
	for _, line := range lines(sample) {
		return gsi.IsBlock(line)
	}
	return false
}

// parseGSI reads the blocks that have coordinates.
func (f *File) parseGSI(text string) error {
	rows := collector{file: f}
	var without skipped
	var unused []int
	remarks := 0
	for number, line := range lines(text) {
		block, err := gsi.Parse(line)
		if err != nil {
			return f.errorf(number, "%w", err)
		}
		first := gsiCoordinates(block)
		if first == 0 {
			without.add(number)
			continue
		}
		cells := []cell{{}, {}, {}, {}}
		for _, w := range block {
			switch i := w.Index; {
			case w.Empty():
			case i == gsi.PointName:
				cells[0] = cell{text: w.Text(), verbatim: true}
			case i >= first && i < first+3:
				metres, err := w.Metres()
				if err != nil {
					return f.errorf(number, "%w", err)
				}
				cells[1+i-first] = cell{text: strconv.FormatFloat(metres, 'f', -1, 64), typed: true}
			case i >= gsi.Remark && i < gsi.Remark+9:
				remarks = max(remarks, i-gsi.Remark+1)
				cells = append(cells, make([]cell, max(0, 4+remarks-len(cells)))...)
				cells[4+i-gsi.Remark].text = w.Text()
			case !slices.Contains(unused, i):
				unused = append(unused, i)
			}
		}
		if err := rows.add(row{line: number, cells: cells}); err != nil {
			return err
		}
	}
	if rows.rows == nil {
		return f.errorf(0, "this GSI file has no coordinates (words 81 and 82); pgtransd adjust computes them from measurements")
	}
	without.tell(f, "blocks without coordinates", "")
	if unused != nil {
		f.notes = append(f.notes, "GSI words not used: "+strings.Trim(fmt.Sprint(unused), "[]"))
	}
	return f.setTable(rows.rows, append([]string{"name", "east", "north", "height"}, numbered("code", "remark", remarks)...)...)
}

// gsiCoordinates returns the first of the three words that place a block's
// point, or 0. Beside a measurement, those of the station are not the point's.
func gsiCoordinates(block gsi.Block) int {
	has := func(indices ...int) bool {
		return slices.ContainsFunc(indices, func(i int) bool { _, ok := block.Find(i); return ok })
	}
	switch {
	case has(gsi.East, gsi.North):
		return gsi.East
	case has(gsi.StationEast, gsi.StationNorth) && !has(gsi.Direction, gsi.ZenithAngle, gsi.SlopeDistance, gsi.HorizontalDistance):
		return gsi.StationEast
	}
	return 0
}

// numbered returns n headings: first, and then rest with 1, 2 and so on.
func numbered(first, rest string, n int) []string {
	headings := []string{first}
	for i := 1; i < n; i++ {
		headings = append(headings, rest+strconv.Itoa(i))
	}
	return headings[:n]
}

// A CAPLAN line has a name of 16 characters and a status, in which 1 and 2
// mark the position as valid and 4 the height. Attributes follow behind bars.
var (
	caplanColumns = regexp.MustCompile(`^[^;,\t]{16} [0-7] [ \d.-]{12}\d [ \d.-]{12}\d(?: [ \d.-]{11}\d)?(?: *$| +\|| {2}\S)`)
	caplanLine    = regexp.MustCompile(`^ *(\S.*?) +([0-7])(?: +(-?\d+\.\d+) +(-?\d+\.\d+))?(?: +(-?\d+\.\d+))?(?: *$| *\|(.*)| +([^\s\d-].*))`)
)

func isCAPLAN(sample, path string) bool {
	commented := false
	for _, line := range lines(sample) {
		if line[0] != '!' {
			// Without a sign of CAPLAN, the status could be any program's code.
			return strings.EqualFold(filepath.Ext(path), ".k") && caplanLine.MatchString(line) ||
				caplanColumns.MatchString(line) && (commented || strings.Contains(line, "|"))
		}
		commented = true
	}
	return false
}

func (f *File) parseCAPLAN(text string) error {
	rows := collector{file: f}
	var without skipped
	attributes := 0
	for number, line := range lines(text) {
		if line[0] == '!' {
			if rows.rows == nil && len(f.title) < maxPreamble {
				f.title = append(f.title, row{line: number, cells: textCells(line[1:]), comment: true})
			}
			continue
		}
		m := caplanLine.FindStringSubmatch(line)
		if m == nil {
			return f.errorf(number, "this is no line of a CAPLAN file, which has a name, a status from 0 to 7 and the coordinates")
		}
		status := m[2][0] - '0'
		if status&3 != 3 {
			without.add(number)
			continue
		}
		cells := []cell{{text: m[1]}, {text: m[3], typed: true}, {text: m[4], typed: true}, {}}
		if status&4 != 0 {
			cells[3] = cell{text: m[5], typed: true}
		}
		if rest := m[6] + m[7]; rest != "" {
			cells = append(cells, textCells(strings.Split(rest, "|")...)...)
		}
		attributes = max(attributes, len(cells)-4)
		if err := rows.add(row{line: number, cells: cells}); err != nil {
			return err
		}
	}
	without.tell(f, "points whose status says that they have no position", "")
	return f.setTable(rows.rows, append([]string{"name", "east", "north", "height"}, numbered("code", "attribute", attributes)...)...)
}

// ltopFields are the columns of an LTOP file of plane coordinates, by their last character.
var ltopFields = []struct {
	heading string
	end     int
	number  bool
}{
	{"name", 10, false}, {"type", 14, false}, {"sheet and order", 32, false}, {"east", 44, true}, {"north", 56, true},
	{"year", 60, false}, {"height", 70, true}, {"height source", 76, false}, {"geoid", 84, false}, {"deflection", MaxBytes, false},
}

// parseLTOP reads $$PK, and $$PE, which has ellipsoidal heights. A point is known by its name and its type.
func (f *File) parseLTOP(text string) error {
	rows := collector{file: f}
	for number, line := range lines(text) {
		if number == 1 {
			f.title = []row{{line: 1, cells: textCells(line[4:]), comment: true}}
		}
		if number == 1 || strings.HasPrefix(line, "**") || line[0] == ';' {
			continue
		}
		characters := []rune(line)
		field := func(start, end int) string {
			return trim(string(characters[min(start, len(characters)):min(end, len(characters))]))
		}
		cells, start := []cell{}, 0
		for _, c := range ltopFields {
			value := field(start, c.end)
			// A number that has slipped out of its columns would lose digits, or gain those of its neighbour.
			cut := func(at int) bool {
				return isDigits(strings.Trim(field(at-1, at+1), ".-")) && len(field(at-1, at+1)) == 2
			}
			if c.number && value != "" && (!strings.Contains(value, ".") || c.heading != "north" && cut(start)) || strings.Contains(line, "\t") {
				return f.errorf(number, "LTOP has the %s in the characters %d to %d, with a decimal point; "+
					"if this file differs, %s", c.heading, start+1, c.end, columnsAdvice)
			}
			cells, start = append(cells, cell{text: value, typed: c.number}), c.end
		}
		if cells[1].text != "" {
			cells[0].text += "-" + cells[1].text
		}
		if err := rows.add(row{line: number, cells: slices.Delete(cells, 1, 2)}); err != nil {
			return err
		}
	}
	var headings []string
	for _, c := range ltopFields {
		if c.heading == "height" && strings.HasPrefix(text, "$$PE") {
			c.heading = "ellipsoidal height"
		}
		headings = append(headings, c.heading)
	}
	return f.setTable(rows.rows, slices.Delete(headings, 1, 2)...)
}
