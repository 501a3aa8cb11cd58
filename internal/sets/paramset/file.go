package paramset

// Making a set of a file, from what the file and its user say.

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
)

// GridFile is a grid or triangulation, and what its format does not say.
type GridFile struct {
	Path string
	Data []byte
	// Source and Target may be nil where the file states them, and must not contradict it. For a grid
	// they stand for their datums. Heights need only Source; compound systems name the heights.
	Source, Target *geodesy.System
	// Undulation says that a GTX grid is a geoid.
	Undulation bool
	Accuracy   *float64
	// Systems finds the systems that the file states, if they are not built in. It may be nil.
	Systems func(srid int) (*geodesy.System, error)
}

// ErrNoSystems says that neither a file nor its user named its systems.
var ErrNoSystems = errors.New("the file does not state its systems in a known form")

// FromGrid checks a file against its systems and returns it as a set.
func FromGrid(name string, g GridFile) (*Built, error) {
	b, err := g.build(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", g.Path, err)
	}
	return b, nil
}

func (g GridFile) build(name string) (*Built, error) {
	file := strings.ToValidUTF8(filepath.Base(g.Path), "_")
	s := &Set{Name: name, Kind: Position, Method: GridMethod(g.Path, g.Data), Accuracy: g.Accuracy, Grid: g.Data}
	c, err := parse(s.Method, g.Data)
	if err != nil {
		return nil, err
	}
	s.Origin = origin(file, c)
	undulation := c.vertical && *cmp.Or(c.geoid, &g.Undulation)
	b := &Built{Set: s, GridFile: file}
	if c.vertical {
		err = g.settleHeights(b, c, undulation)
	} else if b.Source, err = g.settle("starts from", c.source, g.Source, c); err == nil {
		b.Target, err = g.settle("leads to", c.target, g.Target, c)
	}
	if err != nil {
		return nil, err
	}
	s.setSystems(b.Source, b.Target)
	if known, ok := grid.Catalogued(file); ok && s.Accuracy == nil && known.Accuracy > 0 {
		s.Accuracy = &known.Accuracy
	}
	if err := b.use(c, undulation); err != nil {
		return nil, err
	}
	b.nameHeights()
	if c.raster != nil {
		s.Area = new(c.raster.Bounds())
	} else if s.Area, err = c.mesh.Bounds(b.Source); err != nil {
		return nil, err
	}
	s.Parameters, err = json.Marshal(GridParameters{
		File: file, SHA256: digest(g.Data), Source: b.Source.Definition(), Target: b.Target.Definition(), Undulation: undulation,
	})
	return b, err
}

// origin ends with the region, as that of a built-in set does.
func origin(file string, c *contents) string {
	plain := func(text string) string {
		return strings.Join(strings.Fields(strings.ReplaceAll(fmt.Sprintf("%.200s", text), "\x00", " ")), " ")
	}
	if c.publisher != "" {
		file = plain(c.publisher) + ", " + file
	}
	if c.region != "" {
		file += ": " + plain(c.region)
	}
	return strings.ToValidUTF8(file, "_")
}

// settle returns the system that the file states, else the given one.
func (g GridFile) settle(side string, code int, given *geodesy.System, c *contents) (*geodesy.System, error) {
	var stated *geodesy.System
	var err error
	if code != 0 {
		if stated, err = geodesy.BuiltinSystem(code); err != nil && g.Systems != nil {
			stated, err = g.Systems(code)
		}
	}
	switch {
	case stated == nil && given == nil && code != 0:
		return nil, fmt.Errorf("%w: it %s EPSG:%d", ErrNoSystems, side, code)
	case stated == nil && given == nil:
		return nil, ErrNoSystems
	case stated == nil:
		return given, nil
	case c.raster != nil && (stated.Kind() != geodesy.Geographic || stated.CentralMeridian() != 0 || stated.Unit() != 1):
		return nil, fmt.Errorf("the grid %s EPSG:%d, which is not in degrees from Greenwich", side, code)
	case given != nil && !given.SameDatum(stated):
		return nil, fmt.Errorf("the file %s EPSG:%d on datum %s, but %s is on %s", side, code, stated.Datum(), given, cmp.Or(given.Datum(), "none"))
	case given != nil && c.mesh != nil && !given.Equal(stated):
		return nil, fmt.Errorf("the triangulation %s EPSG:%d, not %s", side, code, given)
	}
	return stated, err
}

func (g GridFile) settleHeights(b *Built, c *contents, undulation bool) (err error) {
	if b.Source, err = g.settle("is looked up in", c.source, cmp.Or(g.Source, g.Target), c); err != nil {
		return err
	}
	if g.Target != nil && g.Target.Datum() != b.Source.Datum() {
		return fmt.Errorf("it holds heights on one datum, so it cannot lead from %s to %s", b.Source, g.Target)
	}
	b.Kind, b.Target = Height, b.Source
	if undulation { // Publishers state a geoid in either direction.
		if b.SourceHeights, err = heightsName(c.sourceHeights, g.Source, g.Target); b.SourceHeights != "" {
			b.TargetHeights = geodesy.Ellipsoidal
		}
		return err
	}
	if slices.ContainsFunc([]int{c.source, c.target}, func(code int) bool {
		s, err := geodesy.BuiltinSystem(code)
		return c.mesh != nil && err == nil && s.Heights() == geodesy.Ellipsoidal
	}) {
		return errors.New("a triangulation of ellipsoidal heights is not supported")
	}
	from, fromErr := heightsName(c.sourceHeights, g.Source)
	to, toErr := heightsName(c.targetHeights, g.Target)
	if from != "" && to != "" && from != to {
		b.SourceHeights, b.TargetHeights = from, to
	}
	return cmp.Or(fromErr, toErr)
}

// heightsName names the levelled heights that a file's code and the given systems agree on. It is empty if none states any.
func heightsName(code int, given ...*geodesy.System) (name string, _ error) {
	if code != 0 {
		name = geodesy.HeightsOfCode(code)
	}
	for _, s := range given {
		switch {
		case s == nil || !s.Levelled():
		case name == "" || strings.Contains(s.Definition().WKT, `AUTHORITY["EPSG","`+strconv.Itoa(code)+`"]`):
			name = s.Heights()
		case name != s.Heights():
			return "", fmt.Errorf("the file is for %s, but %s has %s", name, s, s.Heights())
		}
	}
	return name, nil
}
