package standalone

// Choosing among the built-in sets, as the database does among its own.

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/repository"
)

// BuiltinSet returns nil if no built-in set has the name. The name may end in an epoch, as in EPSG:8405@2024.5.
func BuiltinSet(name string) (*paramset.Built, error) {
	var epoch *float64
	if plain, text, ok := strings.Cut(name, "@"); ok {
		if year, err := strconv.ParseFloat(text, 64); err == nil {
			name, epoch = plain, &year
		}
	}
	sets, _ := paramset.Builtin()
	i := slices.IndexFunc(sets, func(s *paramset.Set) bool { return s.Name == name })
	if i < 0 {
		return nil, nil
	}
	return paramset.Derive(sets[i].SourceDatum, epoch, sets[i])
}

// defaultSets returns the default of two datums, or the two that lead through ETRS89, or none.
func defaultSets(a, b geodesy.Datum) []*paramset.Set {
	sets, defaults := paramset.Builtin()
	find := func(a, b geodesy.Datum) int {
		return slices.IndexFunc(sets, func(s *paramset.Set) bool { return defaults[s.Name] && s.Joins(a, b) })
	}
	if i := find(a, b); i >= 0 {
		return sets[i : i+1]
	}
	if first, second := find(a, geodesy.ETRS89), find(b, geodesy.ETRS89); first >= 0 && second >= 0 && a != b {
		return []*paramset.Set{sets[first], sets[second]}
	}
	return nil
}

func defaultSet(from, to *geodesy.System, epoch *float64) (*paramset.Built, error) {
	a, b := from.Datum(), to.Datum()
	if sets := defaultSets(a, b); sets != nil {
		return paramset.Derive(a, epoch, sets...)
	}
	if a == geodesy.UnknownDatum || b == geodesy.UnknownDatum {
		return nil, errors.New("the PROJ string names no datum; add +datum= with DHDN, MGI, ETRS89, CH1903, CH1903+ or ED50")
	}
	label := func(s *geodesy.System) string {
		if s.Kind() == geodesy.Local {
			return "a local system"
		}
		return fmt.Sprintf("%s (%s)", s.Datum(), s)
	}
	text := fmt.Sprintf("no default set leads from %s to %s.", label(from), label(to))
	for _, g := range paramset.OfficialGrids() {
		if !g.Regional && g.Set.Joins(a, b) {
			text += "\n" + advice(g.Published)
		}
	}
	if names := candidates(from, to); names != "" {
		text += "\nThese built-in sets can be named with --parameter-set: " + names
	}
	return nil, errors.New(text + "\npgtransd fit --save FILE derives a set from control points, for use with --parameter-set FILE")
}

func advice(g grid.Published) string {
	switch {
	case g.Packaged != "":
		return fmt.Sprintf("The official grid is %s, in the package proj-data: add --grid /usr/share/proj/%[1]s", g.Packaged)
	case g.Heights != "":
		return fmt.Sprintf("The official grid is %s, one of PROJ's grids: get it and add --heights %[1]s", g.File)
	}
	return fmt.Sprintf("The official grid is %s, one of PROJ's grids: get it and add --grid %[1]s", g.File)
}

func candidates(from, to *geodesy.System) string {
	var names []string
	sets, _ := paramset.Builtin()
	for _, s := range sets {
		if s.Joins(from.Datum(), to.Datum()) {
			names = append(names, fmt.Sprintf("%s (%g m)", s.Name, *s.Accuracy))
		}
	}
	return strings.Join(names, ", ")
}

// wanted returns the test for a set and its area, and the defaults between the two systems.
func wanted(search repository.SetSearch) (func(*paramset.Set) (joins, holds bool), []*paramset.Set, error) {
	if search.All {
		return func(*paramset.Set) (joins, holds bool) { return true, true }, nil, nil
	}
	from, fromErr := geodesy.BuiltinSystem(search.SourceSRID)
	to, toErr := geodesy.BuiltinSystem(search.TargetSRID)
	if fromErr != nil || toErr != nil {
		return nil, nil, errors.New("without a database, --from and --to must be built-in SRIDs")
	}
	var p geodesy.Point
	if search.At != nil {
		degrees, err := geodesy.NewTransformer(from, from.Geographic(), geodesy.Options{Exact: true})
		if err == nil {
			p, _, err = degrees.Point(geodesy.Point{X: search.At[0], Y: search.At[1]}, false)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	return func(s *paramset.Set) (joins, holds bool) {
		a := s.Area
		return s.Joins(from.Datum(), to.Datum()), search.At == nil || p.X >= a.West && p.X <= a.East && p.Y >= a.South && p.Y <= a.North
	}, defaultSets(from.Datum(), to.Datum()), nil
}

// FindSets is pgtrans.find_sets for the built-in sets.
func FindSets(search repository.SetSearch) (found []repository.FoundSet, _ error) {
	test, chain, err := wanted(search)
	if err != nil {
		return nil, err
	}
	add := func(s *paramset.Set, state, toDo string) {
		if joins, holds := test(s); joins && holds {
			found = append(found, repository.FoundSet{Name: s.Name, Joins: s.Ends(), Accuracy: s.Accuracy, State: state, Region: s.Region(), ToDo: toDo})
		}
	}
	sets, defaults := paramset.Builtin()
	for _, s := range sets {
		add(s, map[bool]string{true: "default", false: "usable"}[defaults[s.Name]], "")
	}
	for _, g := range paramset.OfficialGrids() {
		add(g.Set, "to get", advice(g.Published))
	}
	if len(chain) == 2 {
		from, _ := geodesy.BuiltinSystem(search.SourceSRID)
		both, err := paramset.Derive(from.Datum(), nil, chain...)
		if err != nil {
			return nil, err
		}
		add(both.Set, "default", "")
	}
	slices.SortStableFunc(found, func(a, b repository.FoundSet) int {
		unknown := math.Inf(1)
		if search.All && a.Joins != b.Joins {
			return strings.Compare(a.Joins, b.Joins)
		}
		return cmp.Compare(*cmp.Or(a.Accuracy, &unknown), *cmp.Or(b.Accuracy, &unknown))
	})
	return found, nil
}
