package pointfile

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

// kept is the columns of a file that go from its points to their results.
type kept struct {
	rows     table
	columns  []int
	headings []cell
}

// kept puts input_ before a heading that would be mistaken for one of the
// result, such as that of a second height or of the old strip.
func (l *List) kept() kept {
	if l == nil {
		return kept{}
	}
	f := l.source
	k := kept{rows: f.rows, columns: f.others(l.layout)}
	taken := []string{"status"}
	for _, i := range k.columns {
		heading := f.header.at(i).trimmed()
		c := readHeading(heading)
		if i < len(f.columns) && f.columns[i].role != ignored {
			c = f.columns[i]
		}
		silent := c.role.statesSystem() && (i >= len(f.speaks) || !f.speaks[i])
		switch {
		case heading == "":
			heading = "column" + strconv.Itoa(i+1)
		case c.role != ignored && !silent && (c.role != name || c.rank <= rankName), strings.EqualFold(heading, "status"):
			heading = "input_" + heading
		}
		for slices.Contains(taken, strings.ToLower(heading)) {
			heading += "_" + strconv.Itoa(i+1)
		}
		taken, k.headings = append(taken, strings.ToLower(heading)), append(k.headings, cell{text: heading})
	}
	return k
}

func (k kept) of(p Point) []cell {
	if k.columns == nil {
		return nil
	}
	r := k.rows.at(int(p.position) - 1)
	cells := make([]cell, len(k.columns))
	for j, i := range k.columns {
		c := r.at(i)
		// A code shown as 007 stays text.
		cells[j] = cell{text: c.trimmed(), typed: c.typed && isNumeric(c.text) && json.Valid([]byte(c.text))}
	}
	return cells
}
