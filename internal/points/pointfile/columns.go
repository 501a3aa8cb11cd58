package pointfile

// The flag --columns, which either lists all columns from the left or picks some by their headings.

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const columnsAdvice = "say what the columns are, as in --columns name,east,north,height"

// pick is one "role=heading" of --columns. A name may have several headings.
type pick struct {
	column
	headings []string
}

func parseRole(word string) (column, error) {
	word = trim(word)
	c := readHeading(word)
	if rest, ok := strings.CutSuffix(strings.ToLower(word), string(geometry)); ok {
		c = column{role: geometry, side: readHeading(rest).side}
	}
	if c.role == ignored && word != "-" && word != "" && word != "skip" || c.unit != "" || c.role.statesSystem() {
		return c, fmt.Errorf("--columns: unknown column %q; use name, east, north, height, longitude, latitude, minutes, seconds, wkt, "+
			"sigma, enable, or - to skip one, and source_ or target_ before coordinates that stand side by side", word)
	}
	return column{role: c.role, side: c.side, chosen: true}, nil
}

// parseColumns returns either of the two forms.
func parseColumns(list string) (columns []column, picks []pick, err error) {
	for item := range strings.SplitSeq(list, ",") {
		word, headings, picked := strings.Cut(item, "=")
		c, err := parseRole(word)
		switch {
		case err != nil:
			return nil, nil, err
		case !picked:
			columns = append(columns, c)
		case c.role == name:
			picks = append(picks, pick{c, strings.Split(headings, "+")})
		default:
			picks = append(picks, pick{c, []string{headings}})
		}
	}
	switch {
	case columns != nil && picks != nil:
		return nil, nil, fmt.Errorf("--columns %s mixes two forms; list all columns as in name,east,north, or pick some as in name=Nr,height=5", list)
	case picks == nil && countPlan(columns) < 2:
		return nil, nil, fmt.Errorf("--columns %s lacks east or north", list)
	}
	return columns, picks, nil
}

func countPlan(columns []column) int {
	n := 0
	for _, c := range columns {
		if c.role == geometry {
			n += 2
		} else if c.role.inPlan() {
			n++
		}
	}
	return n
}

// applyPicks gives the picked columns their roles, and takes those from all others.
func (f *File) applyPicks(picks []pick) error {
	for _, p := range picks {
		for i, c := range f.columns {
			rival := c.role == p.role || c.role.inPlan() && p.role.inPlan() || c.role.isHeight() && p.role.isHeight()
			if rival && (p.side == Only || c.side == Only || c.side == p.side) {
				f.columns[i].role = ignored
			}
		}
	}
	for _, p := range picks {
		for order, heading := range p.headings {
			if heading = trim(heading); heading == "-" {
				f.dropped = append(f.dropped, p.role)
				continue
			}
			i, err := f.columnNamed(heading)
			if err != nil {
				return err
			}
			c := &f.columns[i]
			if c.chosen {
				return f.errorf(0, "--columns gives column %s two meanings", f.label(i))
			}
			c.role, c.side, c.rank, c.chosen = p.role, p.side, order, true
		}
	}
	return nil
}

func (f *File) columnsNamed(heading string) (found []int) {
	for i, c := range f.header.cells {
		if strings.EqualFold(tidy(c.text), tidy(heading)) {
			found = append(found, i)
		}
	}
	return found
}

func (f *File) columnNamed(heading string) (int, error) {
	if n, err := strconv.Atoi(heading); err == nil && n >= 1 && n <= len(f.columns) {
		return n - 1, nil
	}
	found := f.columnsNamed(heading)
	if exact := slices.DeleteFunc(slices.Clone(found), func(i int) bool { return tidy(f.header.at(i).text) != heading }); len(exact) == 1 {
		found = exact // H and h
	}
	if len(found) == 1 {
		return found[0], nil
	}
	all := make([]string, len(f.columns))
	for i := range all {
		all[i] = strconv.Itoa(i + 1)
		if text := f.header.at(i).trimmed(); text != "" {
			all[i] += " " + excerpt(text)
		}
	}
	return 0, f.errorf(f.header.line, "--columns: %d columns are named %q; give the heading or number of one of %s", len(found), heading, strings.Join(all, ", "))
}

// label names a column in a message.
func (f *File) label(i int) string {
	if text := f.header.at(i).trimmed(); text != "" {
		return excerpt(text)
	}
	return strconv.Itoa(i + 1)
}

var shellSafe = regexp.MustCompile(`^\pL[\pL\d_.-]*$`)

// spellPick writes a pick for --columns that can be pasted into a shell.
func (f *File) spellPick(r role, columns ...int) string {
	headings := make([]string, len(columns))
	for k, i := range columns {
		if headings[k] = f.header.at(i).trimmed(); !shellSafe.MatchString(headings[k]) || len(f.columnsNamed(headings[k])) > 1 {
			headings[k] = strconv.Itoa(i + 1)
		}
	}
	return spell([]column{{role: r, side: f.sideOf(columns[0])}}) + "=" + strings.Join(headings, "+")
}

func (f *File) sideOf(i int) Side {
	if f.Paired() {
		return f.columns[i].side
	}
	return Only
}

// spell writes columns as a list for --columns.
func spell(columns []column) string {
	words := make([]string, len(columns))
	for i, c := range columns {
		switch {
		case c.role == ignored || c.role.statesSystem():
			words[i] = string(ignored)
		case c.side != Only:
			words[i] = string(c.side) + "_" + string(c.role)
		default:
			words[i] = string(c.role)
		}
	}
	for len(words) > 0 && words[len(words)-1] == string(ignored) {
		words = words[:len(words)-1]
	}
	return strings.Join(words, ",")
}
