package pointfile

// Which columns make a point's name, and what if names repeat.

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"slices"
	"strconv"
	"strings"
)

// naming says how the cells of a row become its name. Without columns the points are numbered.
type naming struct {
	columns  []int // joined in this order
	standIns []int // in GeoJSON, where each feature may have properties of its own
	register *register
	decided  bool // the headings alone did not settle it
}

// register holds the columns of a list from the Austrian BEV, or -1. A
// triangulation point is numbered within its map sheet and any other within its
// cadastral district, and each of its marks has a Kennzeichen.
type register struct{ kind, sheet, district, number, mark int }

// IsRegister reports whether the file is a list from the BEV.
func (f *File) IsRegister() bool { return f.findRegister() != nil }

func (f *File) findRegister() *register {
	find := func(heading string) int {
		return slices.IndexFunc(f.header.cells, func(c cell) bool { return letters(c.text) == heading })
	}
	r := register{find("punkttyp"), find("oekbmnnr"), find("kgnummer"), find("punktnummer"), find("kennzeichen")}
	if r.number < 0 || r.mark < 0 || r.sheet < 0 && r.district < 0 {
		return nil
	}
	return &r
}

// The ranks of vocabulary.txt, and two to which a column's values can demote it.
const (
	rankCertain     = 0
	rankName        = 2
	rankLabel       = 4
	rankCounter     = 5 // 1, 2, 3 and so on
	rankDescription = 7 // words such as Grenzstein
)

func (f *File) chooseNames(side Side) (naming, error) {
	candidates := f.having(side, name)
	if chosen := slices.DeleteFunc(slices.Clone(candidates), func(i int) bool { return !f.columns[i].chosen }); len(chosen) > 0 ||
		f.explicit || slices.Contains(f.dropped, name) {
		slices.SortStableFunc(chosen, func(a, b int) int { return f.columns[a].rank - f.columns[b].rank })
		return naming{columns: append([]int(nil), chosen...)}, nil
	}
	if r := f.findRegister(); r != nil && (f.JoinNames || !f.distinct(r.number)) {
		return naming{register: r, columns: slices.DeleteFunc([]int{r.district, r.sheet, r.number, r.mark}, func(i int) bool { return i < 0 })}, nil
	}
	ranks, ts := map[int]int{}, f.tallies()
	if f.gis { // a layer often has fields that nobody fills
		candidates = slices.DeleteFunc(candidates, func(i int) bool { return ts[i].filled == 0 })
	}
	if len(candidates) == 0 {
		first := slices.IndexFunc(f.columns, func(c column) bool { return c.role != geometry })
		if first >= 0 && !f.gis && f.columns[first].role == ignored && !f.columns[first].other && f.distinct(first) {
			return naming{columns: []int{first}, decided: true}, nil
		}
		return naming{}, nil
	}
	for _, i := range candidates {
		switch rank, t := f.columns[i].rank, ts[i]; {
		case t.filled == 0:
			ranks[i] = rankDescription + 1
		case rank != rankCertain && rank < rankCounter && t.running == t.filled:
			ranks[i] = rankCounter
		case rank == rankLabel && (2*t.words > t.filled || !f.distinct(i)),
			rank == rankName && 2*t.words > t.filled && len(candidates) > 1 && !f.distinct(i):
			ranks[i] = rankDescription
		default:
			ranks[i] = rank
		}
	}
	slices.SortStableFunc(candidates, func(a, b int) int { return ranks[a] - ranks[b] })
	best := slices.DeleteFunc(slices.Clone(candidates), func(i int) bool { return ranks[i] > ranks[candidates[0]] })
	if f.geoJSON {
		// Properties of one rank compete only if some feature has both.
		if best = slices.DeleteFunc(best, func(i int) bool { return i != best[0] && ts[i].filled+ts[best[0]].filled <= len(f.rows.sample()) }); len(best) == 1 {
			return naming{columns: best, standIns: candidates[1:], decided: len(candidates) > 1}, nil
		}
	}
	_, err := f.only(name, best)
	return naming{columns: best, decided: len(candidates) > 1}, err
}

// distinct reports whether the columns, joined, have a different value in every row.
func (f *File) distinct(columns ...int) bool {
	seed := maphash.MakeSeed()
	hashes := make([]uint64, 0, len(f.rows))
	for r := range f.rows.all() {
		var hash uint64
		for _, i := range columns {
			text := r.at(i).trimmed()
			if text == "" {
				return false
			}
			hash = 31*hash + maphash.String(seed, text)
		}
		hashes = append(hashes, hash)
	}
	slices.Sort(hashes)
	return len(slices.Compact(hashes)) == len(f.rows)
}

func (n naming) read(r row) (string, error) {
	switch {
	case n.columns == nil:
		return strconv.Itoa(r.position), nil
	case n.register != nil:
		area := r.at(n.register.district)
		if sheet := r.at(n.register.sheet); area.trimmed() == "" || sheet.trimmed() != "" && r.at(n.register.kind).trimmed() == "TP" {
			area = sheet
		} else if isDigits(area.trimmed()) { // a spreadsheet drops the zero of 01004
			area.text = fmt.Sprintf("%05s", area.trimmed())
		}
		return joinName(area, r.at(n.register.number), r.at(n.register.mark))
	case len(n.columns) == 1:
		c := r.at(n.columns[0])
		for _, i := range n.standIns {
			if c == (cell{}) {
				c = r.at(i)
			}
		}
		return readName(c)
	}
	parts := make([]cell, len(n.columns))
	for k, i := range n.columns {
		parts[k] = r.at(i)
	}
	return joinName(parts...)
}

// joinName puts hyphens between the parts, and keeps those around a blank one unless it is the last.
func joinName(parts ...cell) (string, error) {
	for len(parts) > 0 && parts[len(parts)-1].trimmed() == "" {
		parts = parts[:len(parts)-1]
	}
	texts := make([]string, len(parts))
	for i, c := range parts {
		if c.trimmed() != "" {
			var err error
			if texts[i], err = readName(c); err != nil {
				return "", err
			}
		}
	}
	return readName(cell{text: strings.Join(texts, "-"), verbatim: true})
}

// Repeats returns how many points have the name of an earlier one, and an error that lists the first of them.
func (l *List) Repeats() (int, error) {
	order := make([]int32, len(l.Points))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(strings.Compare(l.Points[a].Name, l.Points[b].Name), int(a-b)) })
	var repeats [][2]int32
	for i, first := 1, 0; i < len(order); i++ {
		if l.Points[order[i]].Name == l.Points[order[first]].Name {
			repeats = append(repeats, [2]int32{order[i], order[first]})
		} else {
			first = i
		}
	}
	if repeats == nil {
		return 0, nil
	}
	slices.SortFunc(repeats, func(a, b [2]int32) int { return int(a[0] - b[0]) })
	var bad faults
	for _, r := range repeats[:min(len(repeats), maxErrors)] {
		p := l.Points[r[0]]
		bad.add(l.File, p.Line, fmt.Errorf("the name %q is already used in line %d", p.Name, l.Points[r[1]].Line))
	}
	bad.count = len(repeats)
	return bad.count, fmt.Errorf("%w%s", bad.err(), l.joinAdvice())
}

// joinAdvice looks for a column that makes the names differ.
func (l *List) joinAdvice() string {
	f, names := l.source, l.layout.names.columns
	if f == nil || f.header.cells == nil || len(names) != 1 {
		return ""
	}
	for _, i := range f.others(l.layout) {
		if i < len(f.columns) && (f.columns[i].role == ignored || f.columns[i].role == name) && f.distinct(i, names[0]) {
			return "\nColumns can be joined into a name: --columns " + f.spellPick(name, min(i, names[0]), max(i, names[0])) + " makes them all differ"
		}
	}
	return ""
}
