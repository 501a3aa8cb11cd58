package standalone

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
)

// Order says how to transform. From and To may be nil if a set implies them.
type Order struct {
	From, To *geodesy.System
	// Set is the name of a built-in set or the path of an exported one, and
	// Grid the path of a grid or triangulation. With neither, the datums' default is used.
	Set, Grid string
	// GridFrom is on the datum that a grid starts from, where its file leaves that open.
	GridFrom *geodesy.System
	// Heights is keep, ellipsoidal, or the path of a height grid or an exported height set.
	// Empty is keep, unless the systems state different heights.
	Heights string
	Inverse bool
	// Epoch is that of the coordinates in decimal years, for a time-dependent set.
	Epoch *float64
	// Force takes a grid or an exported set that is not plausible.
	Force bool
}

// Route is a transformer and the sets that it was made of.
type Route struct {
	*geodesy.Transformer
	set, heights *paramset.Built
	inverse      bool
}

// Route settles the systems and sets of an order.
func (o Order) Route() (*Route, error) {
	r := &Route{inverse: o.Inverse}
	var err error
	if r.set, err = o.namedSet(); err != nil {
		return nil, err
	}
	if IsSetFile(o.Heights) {
		if r.heights, err = ReadHeights(o.Heights, nil); err != nil {
			return nil, err
		}
	}
	// A published set holds for many systems, and degrees would be a guess.
	if own := cmp.Or(r.set, r.heights); own != nil && own.Fit != nil {
		if o.From, o.To, err = Systems(geodesy.BuiltinSystem).Ends(own, o.From, o.To); err != nil {
			return nil, err
		}
	}
	if o.From == nil || o.To == nil {
		return nil, errors.New("name the systems with --from and --to, each an SRID such as 31256 or a PROJ string")
	}
	switch {
	case o.Grid != "":
		r.set, err = o.gridSet()
	case r.set == nil && (o.From.Datum() != o.To.Datum() || o.From.Kind() == geodesy.Local && r.heights == nil):
		r.set, err = defaultSet(o.From, o.To, o.Epoch)
		o.Epoch = nil
	}
	switch {
	case err != nil || o.Epoch == nil:
	case r.set == nil:
		err = fmt.Errorf("no set that changes with time leads from %s to %s, so there is no use for an epoch", o.From, o.To)
	default:
		r.set, err = paramset.Derive(r.set.SourceDatum, o.Epoch, r.set.Set)
	}
	if err != nil {
		return nil, err
	}
	if o.Grid != "" || IsSetFile(o.Set) {
		if err := CheckPlausible(r.set, o.Force); err != nil {
			return nil, err
		}
	}
	options := geodesy.Options{Inverse: o.Inverse, CheckHeights: o.Heights != "keep"}
	switch {
	case o.Heights == "ellipsoidal":
		options.Heights = geodesy.EllipsoidalHeights
	case o.Heights != "keep" && o.Heights != "" && r.heights == nil:
		if r.heights, err = ReadHeights(o.Heights, o.geoidSystem()); err != nil {
			return nil, err
		}
	}
	if r.heights != nil {
		options.HeightSet = r.heights.Heights
	}
	if r.set != nil {
		options.Set = r.set.Position
	}
	r.Transformer, err = geodesy.NewTransformer(o.From, o.To, options)
	if _, timed := errors.AsType[*geodesy.EpochError](err); timed {
		err = fmt.Errorf("%w; give it as a decimal year, such as --epoch 2024.5", err)
	}
	return r, err
}

// CheckPlausible refuses a set that probably runs the wrong way, unless forced.
func CheckPlausible(set *paramset.Built, force bool) error {
	if err := set.CheckPlausible(); err != nil && !force {
		return fmt.Errorf("%w\nIf it is right all the same, add --force", err)
	}
	return nil
}

func (o Order) namedSet() (*paramset.Built, error) {
	switch {
	case o.Set == "":
		return nil, nil
	case o.Grid != "":
		return nil, errors.New("use either --parameter-set or --grid")
	case IsSetFile(o.Set):
		set, err := ReadSet(o.Set)
		if err == nil && set.Heights != nil {
			return nil, fmt.Errorf("%s changes only heights; pass it as --heights", o.Set)
		}
		return set, err
	case isGridFile(o.Set):
		return nil, fmt.Errorf("pass a grid as --grid %s", o.Set)
	}
	set, err := BuiltinSet(o.Set)
	if set == nil && err == nil {
		err = fmt.Errorf("there is no built-in set %q; for one of a database, run pgtransd set export NAME -o set.json and pass --parameter-set set.json", o.Set)
		if o.From != nil && o.To != nil && candidates(o.From, o.To) != "" {
			err = fmt.Errorf("%w. Built in are %s", err, candidates(o.From, o.To))
		}
	}
	return set, err
}

// gridSet takes the grid's direction from its header, and never guesses it.
func (o Order) gridSet() (*paramset.Built, error) {
	data, err := ReadFile(o.Grid)
	if err != nil {
		return nil, err
	}
	errHeights := fmt.Errorf("%s holds heights; pass it as --heights", o.Grid)
	load := func(source, target *geodesy.System) (*paramset.Built, error) {
		set, err := paramset.FromGrid(filepath.Base(o.Grid), paramset.GridFile{Path: o.Grid, Data: data, Source: source, Target: target})
		if err == nil && set.Heights != nil {
			return nil, errHeights
		}
		return set, err
	}
	switch paramset.GridMethod(o.Grid, data) {
	case paramset.GTX:
		return nil, errHeights
	case paramset.GeoTIFF, paramset.Tinshift:
		if set, err := load(nil, nil); !errors.Is(err, paramset.ErrNoSystems) {
			return set, err
		}
	}
	if o.From.SameDatum(o.To) {
		// WGS 84 and ETRS89 differ in their ellipsoids.
		g := cmp.Or(o.GridFrom, o.From)
		if o.Inverse || !g.Equal(o.From) && g.Equal(o.To) || g.Ellipsoid() != o.From.Ellipsoid() && g.Ellipsoid() == o.To.Ellipsoid() {
			return load(o.To, o.From)
		}
		return load(o.From, o.To)
	}
	if o.GridFrom != nil && o.GridFrom.SameDatum(o.From) {
		return load(o.From, o.To)
	}
	backward, backErr := load(o.To, o.From)
	if o.GridFrom != nil && o.GridFrom.SameDatum(o.To) {
		return backward, backErr
	}
	switch forward, err := load(o.From, o.To); {
	case backErr != nil:
		return forward, err
	case err != nil:
		return backward, nil //nolint:nilerr // the grid fits this way round
	}
	return nil, fmt.Errorf("the header of %s does not tell whether it starts from %s or from %s; name that system with --grid-from", o.Grid, o.From, o.To)
}

// geoidSystem returns the end on whose datum a geoid is looked up, or nil if that is open.
func (o Order) geoidSystem() *geodesy.System {
	switch {
	case o.GridFrom != nil && o.Grid == "":
		return o.GridFrom
	case o.From.Datum() == geodesy.ETRS89:
		return o.From
	case o.To.Datum() == geodesy.ETRS89:
		return o.To
	}
	return nil
}

func isGridFile(path string) bool {
	return slices.Contains([]string{".gsb", ".gtx", ".tif", ".tiff"}, strings.ToLower(filepath.Ext(path)))
}

// ReadHeights reads an exported height set or a height grid. A grid that states no system is looked up in the given one.
func ReadHeights(path string, system *geodesy.System) (*paramset.Built, error) {
	switch {
	case IsSetFile(path):
		set, err := ReadSet(path)
		if err == nil && set.Heights == nil {
			return nil, fmt.Errorf("%s is not a height set; pass it as --parameter-set", path)
		}
		return set, err
	case !isGridFile(path):
		return nil, fmt.Errorf("heights are keep, ellipsoidal, a geoid (.gtx or .tif) or a height set (.json), not %q", path)
	}
	data, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	file := paramset.GridFile{Path: path, Data: data, Undulation: true}
	set, err := paramset.FromGrid(filepath.Base(path), file)
	if errors.Is(err, paramset.ErrNoSystems) && system != nil {
		file.Source, file.Target = system, system
		set, err = paramset.FromGrid(filepath.Base(path), file)
	}
	switch {
	case paramset.GridMethod(path, data) == paramset.NTv2 || err == nil && set.Heights == nil:
		return nil, fmt.Errorf("%s is no grid of heights; if it shifts positions, pass it as --grid", path)
	case errors.Is(err, paramset.ErrNoSystems):
		return nil, fmt.Errorf("a geoid is taken to be on ETRS89, and no system here is; if %s is on another datum, name that with --grid-from", path)
	}
	return set, err
}

// String names the systems and the sets.
func (r *Route) String() string {
	text := fmt.Sprintf("from %s to %s", r.Source(), r.Target())
	if r.set != nil {
		text += fmt.Sprintf(" with %q", r.set.Name)
	}
	if accuracy := r.Accuracy(); accuracy > 0 && (r.set == nil || r.set.Accuracy != nil) {
		text += fmt.Sprintf(" (accuracy %.3g m)", accuracy)
	}
	switch {
	case r.heights != nil && r.inverse:
		text += fmt.Sprintf(", %q subtracted from the heights", r.heights.Name)
	case r.heights != nil:
		text += fmt.Sprintf(", %q added to the heights", r.heights.Name)
	case r.inverse:
		text += ", backwards"
	}
	return text
}
