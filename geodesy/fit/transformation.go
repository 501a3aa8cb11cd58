package fit

import (
	"errors"
	"fmt"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
)

// FormatVersion is the newest Transformation.Version that this package reads.
const FormatVersion = 1

// Transformation is the stored form of a fit. It takes a point p of Source to
//
//	Offset + Matrix·(p − Origin) + correction(Chart·(p − Origin))
//
// in Target, where the correction is that of Distribution. A plane model leaves
// Z alone, and a height model leaves X and Y alone. Written to JSON and read
// back, it gives the same results bit for bit.
type Transformation struct {
	Version int   `json:"version"`
	Model   Model `json:"model"`
	// Source and Target are projected or local for a plane model, and
	// geocentric or local for a spatial one. A height model looks up positions
	// in Source, and its undulations refer to the ellipsoid of Target.
	Source geodesy.Definition `json:"source"`
	Target geodesy.Definition `json:"target"`
	// Ends are the systems of the two point sets, where these are on one datum
	// and the model works in others. They tell the set's direction.
	Ends   *[2]geodesy.Definition `json:"ends,omitempty"`
	Origin [3]float64             `json:"origin"`
	Offset [3]float64             `json:"offset"`
	Matrix [3][3]float64          `json:"matrix"` // by rows
	// Chart projects into the plane of the distribution: the horizon for a
	// spatial model, otherwise X and Y, in metres if Source is geographic.
	Chart        [2][3]float64   `json:"chart"`
	Distribution distribute.Spec `json:"distribution"`
	// AreaMargin is how far outside the hull of the distribution the set still
	// applies, in the units of Chart. Nil is everywhere.
	AreaMargin *float64 `json:"area_margin,omitempty"`
	// Level replaces Distribution for points that a spatial model takes at
	// ReferenceHeight. It is made from the control points moved to that height,
	// so that they meet their targets there as well.
	Level           *distribute.Spec `json:"level,omitempty"`
	ReferenceHeight float64          `json:"reference_height,omitempty"`
	// Geocentric says that the target's axes are geocentric, even if Target is
	// local. Otherwise they are east, north and up.
	Geocentric bool `json:"geocentric,omitempty"`
	// Lifted says that a spatial model was given an undulation.
	Lifted bool `json:"lifted,omitempty"`
	// Undulation says that a height model leads to ellipsoidal heights.
	Undulation bool `json:"undulation,omitempty"`
	// Accuracy is the root mean square of the leave-one-out errors, or without
	// those the a priori error of a point, in metres.
	Accuracy float64 `json:"accuracy"`
}

// Set builds the parameter set of a plane or spatial model. The Transformation
// must not change afterwards.
func (t *Transformation) Set(name string) (*geodesy.Set, error) {
	source, target, s, err := t.load()
	if err != nil {
		return nil, fmt.Errorf("parameter set %q: %w", name, err)
	}
	if s.dimensions == 1 {
		return nil, fmt.Errorf("%q is a height set, which changes only Z; name it as the heights", name)
	}
	config := geodesy.SetConfig{
		Name: name, Source: source, Target: target, Step: s,
		Spatial: s.dimensions == 3, Lifted: t.Lifted, ReferenceHeight: t.ReferenceHeight, Accuracy: t.Accuracy,
	}
	if given, err := t.Mesh(); err != nil {
		return nil, fmt.Errorf("parameter set %q: %w", name, err)
	} else if given != nil {
		config.Step = newMeshStep(given, s)
	}
	if t.Level != nil {
		if config.Level, err = t.step(*t.Level); err != nil {
			return nil, fmt.Errorf("parameter set %q: %w", name, err)
		}
	}
	set, err := geodesy.NewSet(config)
	if err != nil || t.Ends == nil {
		return set, err
	}
	return set.BetweenDefinitions(*t.Ends)
}

// HeightSet builds the height set of a height model. The Transformation must
// not change afterwards.
func (t *Transformation) HeightSet(name string) (*geodesy.HeightSet, error) {
	source, target, s, err := t.load()
	if err != nil {
		return nil, fmt.Errorf("height set %q: %w", name, err)
	}
	if s.dimensions != 1 {
		return nil, fmt.Errorf("%q is not a height set: its model is %s", name, t.Model)
	}
	set := &geodesy.HeightSet{Name: name, System: source, From: source, To: target, Fitted: true, Surface: func(p geodesy.Point) (float64, geodesy.Correction, error) {
		q, correction, err := s.Apply(p, false)
		return q.Z, correction, err
	}}
	if t.Undulation {
		set.Kind, set.Datum = geodesy.Undulation, target.Datum()
	}
	// Bench marks without a place on the Earth give an offset for anywhere.
	if source.Kind() == geodesy.Local && t.Model == HeightOffset && t.Distribution.Method == distribute.None {
		offset := t.Offset[2] - t.Origin[2]
		set.System, set.Surface = nil, func(geodesy.Point) (float64, geodesy.Correction, error) { return offset, geodesy.Correction{}, nil }
	}
	return set, nil
}

func (t *Transformation) load() (source, target *geodesy.System, s *step, err error) {
	switch {
	case t.Version < 1:
		return nil, nil, nil, errors.New("the stored fit has no format version")
	case t.Version > FormatVersion:
		return nil, nil, nil, fmt.Errorf("the stored fit has format version %d, and this release reads up to %d", t.Version, FormatVersion)
	case t.Model.Dimensions() == 0:
		return nil, nil, nil, fmt.Errorf("there is no model called %q", t.Model)
	}
	if source, err = geodesy.ParseSystem(t.Source); err != nil {
		return nil, nil, nil, fmt.Errorf("source system: %w", err)
	}
	if target, err = geodesy.ParseSystem(t.Target); err != nil {
		return nil, nil, nil, fmt.Errorf("target system: %w", err)
	}
	for _, system := range []*geodesy.System{source, target} {
		kind, dimensions := system.Kind(), t.Model.Dimensions()
		if kind != geodesy.Local && (dimensions == 2 && kind != geodesy.Projected || dimensions == 3 && kind != geodesy.Geocentric) {
			return nil, nil, nil, fmt.Errorf("%s does not work in the %s system %s", t.Model, kind, system)
		}
	}
	s, err = t.step(t.Distribution)
	return source, target, s, err
}

func (t *Transformation) position(p vector) distribute.Position {
	reduced := p.minus(t.Origin)
	return distribute.Position{reduced.dot(t.Chart[0]), reduced.dot(t.Chart[1])}
}

func (t *Transformation) linear() matrix { return matrix{t.Matrix[0], t.Matrix[1], t.Matrix[2]} }

// undistributed returns the result of the model alone.
func (t *Transformation) undistributed(p vector) vector {
	return t.linear().apply(p.minus(t.Origin)).plus(t.Offset)
}
