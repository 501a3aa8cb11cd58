// Package standalone transforms and fits point files without a database, from
// built-in systems and sets, PROJ strings, grid files and exported sets.
package standalone

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/grid"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
)

// Systems finds a system by its SRID.
type Systems func(srid int) (*geodesy.System, error)

// ParseSRID reads "31256", "EPSG:31256" or "local".
func ParseSRID(text string) (int, error) {
	text = strings.TrimSpace(text)
	if strings.EqualFold(text, "local") {
		return 0, nil
	}
	srid, err := strconv.ParseUint(strings.TrimPrefix(strings.ToUpper(text), "EPSG:"), 10, 31)
	if err != nil {
		return 0, fmt.Errorf("%q is not an SRID such as 31256 or EPSG:31256, or 0 for a local system", text)
	}
	return int(srid), nil
}

// Parse reads an SRID or a PROJ string. It returns nil for an empty text.
func (find Systems) Parse(text string) (*geodesy.System, error) {
	switch {
	case text == "":
		return nil, nil
	case strings.Contains(text, "="):
		return geodesy.ParseSystem(geodesy.Definition{Proj: text})
	}
	srid, err := ParseSRID(text)
	if err != nil {
		return nil, err
	}
	return find(srid)
}

// Ends fills in the systems between which a set is used unless others are
// named: those that it was made for, else longitude and latitude on its datums.
func (find Systems) Ends(set *paramset.Built, from, to *geodesy.System) (*geodesy.System, *geodesy.System, error) {
	source, target := find.end(set.SourceSRID, set.Source, set.SourceDatum), find.end(set.TargetSRID, set.Target, set.TargetDatum)
	if source == nil || target == nil {
		if from == nil || to == nil {
			return nil, nil, fmt.Errorf("no built-in system is on the datums of set %q; name both ends with --from and --to", set.Name)
		}
		return from, to, nil
	}
	switch {
	case set.Heights != nil:
		source = cmp.Or(from, to, source)
		target = source
	case source.Datum() == target.Datum():
		if cmp.Or(from, to) != nil && set.Position.Backwards(cmp.Or(from, target), cmp.Or(to, source)) {
			source, target = target, source
		}
	case from != nil && from.Datum() == target.Datum(), to != nil && to.Datum() == source.Datum():
		source, target = target, source
	}
	return cmp.Or(from, source), cmp.Or(to, target), nil
}

func (find Systems) end(srid *int, own *geodesy.System, datum geodesy.Datum) *geodesy.System {
	if srid != nil && (own == nil || own.Definition().SRID != *srid) {
		// A private SRID from another database may be missing here, or mean something else.
		if system, err := find(*srid); err == nil && system.Datum() == datum {
			return system
		}
	}
	if own != nil {
		return own
	}
	for _, system := range geodesy.BuiltinSystems() {
		if system.Datum() == datum && system.Kind() != geodesy.Geocentric && system.Ellipsoid() != geodesy.WGS84 {
			return system.Geographic()
		}
	}
	return nil
}

// ReadFile reads a grid or an exported set, and refuses one that is too large to be either.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readAll(path, file)
}

func readAll(name string, r io.Reader) ([]byte, error) {
	tooLarge := fmt.Errorf("%s is too large: the limit of a grid is %d MiB", name, grid.MaxBytes>>20)
	var data bytes.Buffer
	if file, ok := r.(*os.File); ok {
		if info, err := file.Stat(); err == nil {
			if info.Size() > paramset.MaxBytes {
				return nil, tooLarge
			}
			data.Grow(int(info.Size()) + bytes.MinRead)
		}
	}
	if _, err := data.ReadFrom(io.LimitReader(r, paramset.MaxBytes+1)); err != nil {
		return nil, err
	}
	if data.Len() > paramset.MaxBytes {
		return nil, tooLarge
	}
	return data.Bytes(), nil
}

// IsSetFile reports whether a set is named by the path of its JSON.
func IsSetFile(name string) bool { return strings.EqualFold(filepath.Ext(name), ".json") }

// ReadSet reads an exported set, or a tinshift file that states its systems.
func ReadSet(path string) (*paramset.Built, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return ReadSetFrom(path, file)
}

// ReadSetFrom is ReadSet for an open file or a pipe.
func ReadSetFrom(name string, r io.Reader) (*paramset.Built, error) {
	data, err := readAll(name, r)
	if err != nil {
		return nil, err
	}
	if paramset.GridMethod(name, data) == paramset.Tinshift {
		return paramset.FromGrid(filepath.Base(name), paramset.GridFile{Path: name, Data: data})
	}
	set, err := paramset.ReadJSON(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return set, nil
}
