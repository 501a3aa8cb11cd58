package geodesy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// SetSpec is a published datum shift, in the form in which it is stored.
//
// Parameters is a JSON object whose keys depend on Method:
//
//	helmert            tx ty tz (m), rx ry rz (arc seconds), scale_ppm,
//	                   convention ("position_vector" or "coordinate_frame"),
//	                   matrix ("small_angle", the default, or "full"), pivot ([x, y, z])
//	helmert14          those of helmert at the epoch (decimal year), and their rates
//	                   a year: dtx dty dtz drx dry drz dscale_ppm. See [SetSpec.At].
//	translation        tx ty tz
//	molodensky         tx ty tz, da (m) and df (by default those of the ellipsoids)
//	geographic_offset  dlon dlat (arc seconds)
//
// The translations and offsets are required, and so is the convention of a
// rotation. Any other key is an error.
type SetSpec struct {
	Name       string          `json:"name"`
	Source     Datum           `json:"source"`
	Target     Datum           `json:"target"`
	Method     string          `json:"method"`
	Parameters json.RawMessage `json:"parameters"`
	Accuracy   float64         `json:"accuracy"`       // metres
	Area       *Box            `json:"area,omitempty"` // on the source datum; nil is everywhere
	Origin     string          `json:"origin"`         // who published it
	Default    bool            `json:"default"`        // good enough to be used unasked
}

// shift is a smooth map between the ellipsoids of a set's source and target
// datum. Both methods take the ellipsoids in that order.
type shift interface {
	forward(p position, source, target Ellipsoid) position
	inverse(p position, source, target Ellipsoid) position
}

// Set takes coordinates from one datum or system to another, and back. It is
// immutable.
type Set struct {
	name           string
	source, target Datum
	accuracy       float64
	area           *region
	spatial        bool // it transforms ellipsoidal heights
	lifted         bool // see SetConfig.Lifted
	height         float64
	// madeFrom and madeTo are the systems that the set was made between, or nil.
	madeFrom, madeTo *System

	// A set is a published shift, a chain, or a step between two systems.
	shift shift
	timed bool // the shift needs an epoch

	chain *linked

	step, level Step
	from, to    *System
	middle      *position
}

// Name returns the set's name.
func (s *Set) Name() string { return s.name }

// Between returns the set as one that was made from source to target. Where
// one datum is on both sides, these two tell its direction.
func (s *Set) Between(source, target *System) *Set {
	made := *s
	made.madeFrom, made.madeTo = source, target
	return &made
}

// BetweenDefinitions is Between for a stored source and target.
func (s *Set) BetweenDefinitions(ends [2]Definition) (*Set, error) {
	source, sourceErr := ParseSystem(ends[0])
	target, targetErr := ParseSystem(ends[1])
	if err := errors.Join(sourceErr, targetErr); err != nil {
		return nil, fmt.Errorf("parameter set %q: %w", s.name, err)
	}
	return s.Between(source, target), nil
}

// Build checks the parameters and returns the set.
func (spec SetSpec) Build() (*Set, error) {
	set := &Set{
		name: spec.Name, source: spec.Source.Canonical(), target: spec.Target.Canonical(),
		accuracy: spec.Accuracy, area: newRegion(spec.Area), spatial: spec.Method != "geographic_offset", timed: spec.Method == TimeDependent,
	}
	var err error
	if set.shift, err = spec.shift(); err == nil {
		err = set.validate()
	}
	if err == nil && (set.source == UnknownDatum || set.target == UnknownDatum) {
		err = errors.New("it needs a source and a target datum")
	}
	if err != nil {
		return nil, fmt.Errorf("parameter set %q: %w", spec.Name, err)
	}
	if set.source == ETRS89 && set.target == ETRS89 { // either may be WGS 84 or a realisation
		system := func(d Datum) *System {
			frame := datumNamed(string(d))
			if facts, ok := datums[frame]; ok {
				return builtinSystems()[facts.geographic]
			}
			return onDatum(Definition{}, builtinSystems()[datums[ETRS89].geographic].geometry, frame)
		}
		set = set.Between(system(spec.Source), system(spec.Target))
	}
	return set, nil
}

func (spec SetSpec) shift() (shift, error) {
	translation := []string{"tx", "ty", "tz"}
	switch spec.Method {
	case "helmert":
		return decodeShift[helmertParams](spec.Parameters, translation, "rx", "ry", "rz", "scale_ppm", "convention", "matrix", "pivot")
	case TimeDependent:
		return decodeShift[timedParams](spec.Parameters, append(translation, "epoch"), "rx", "ry", "rz", "scale_ppm", "convention", "matrix", "pivot",
			"dtx", "dty", "dtz", "drx", "dry", "drz", "dscale_ppm")
	case "translation":
		return decodeShift[translationParams](spec.Parameters, translation)
	case "molodensky":
		return decodeShift[molodensky](spec.Parameters, translation, "da", "df")
	case "geographic_offset":
		return decodeShift[offsetParams](spec.Parameters, []string{"dlon", "dlat"})
	}
	return nil, fmt.Errorf("method %q is not helmert, helmert14, translation, molodensky or geographic_offset", spec.Method)
}

// decodeShift checks the keys itself because package json ignores their case.
func decodeShift[P interface{ shift() (shift, error) }](data []byte, required []string, optional ...string) (shift, error) {
	var values map[string]json.RawMessage
	if err := json.Unmarshal(data, &values); err != nil {
		return nil, fmt.Errorf("the parameters are not a JSON object: %w", err)
	}
	known := slices.Concat(required, optional)
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, key) {
			return nil, fmt.Errorf("parameter %q is not one of %s", key, strings.Join(known, ", "))
		}
	}
	for _, key := range required {
		if value, ok := values[key]; !ok || bytes.Equal(value, []byte("null")) {
			return nil, fmt.Errorf("parameter %q is missing", key)
		}
	}
	var params P
	if err := json.Unmarshal(data, &params); err != nil {
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			return nil, fmt.Errorf("parameter %q cannot be a JSON %s", wrong.Field[strings.LastIndex(wrong.Field, ".")+1:], wrong.Value)
		}
		return nil, err
	}
	return params.shift()
}

func (s *Set) validate() error {
	if !(s.accuracy >= 0 && finite(s.accuracy)) {
		return fmt.Errorf("the accuracy %g is not a length", s.accuracy)
	}
	if s.area != nil {
		return s.area.box.validate()
	}
	return nil
}

// SetConfig describes a set that is a Step between two systems.
type SetConfig struct {
	Name           string
	Source, Target *System
	// Step maps coordinates of Source to Target. The set counts as fitted if
	// it is a Distributor. If it has a method Exact() Distributor, that is used
	// under Options.Exact. A method Middle() Point says around which coordinate it holds.
	Step Step
	// Level, if set, replaces a spatial Step for points that are taken at the
	// reference height.
	Level Step
	// Spatial says that Step reads and writes Z, as an ellipsoidal height or a
	// Cartesian ordinate. A geocentric system implies it. Otherwise Step is
	// given Z = 0, and the Z that it returns is ignored.
	Spatial bool
	// Lifted says that a spatial Step was made from levelled heights and an undulation, which its users must add too.
	Lifted bool
	// ReferenceHeight is the ellipsoidal height at which a spatial Step takes
	// points under KeepHeights: on the side that is not ETRS89, or on the
	// source side if both or neither are.
	ReferenceHeight float64
	Accuracy        float64 // metres
	Area            *Box    // nil is everywhere
}

// NewSet makes a set of a fit, a grid or any other Step.
func NewSet(c SetConfig) (*Set, error) {
	if c.Source == nil || c.Target == nil || c.Step == nil {
		return nil, fmt.Errorf("parameter set %q needs a source system, a target system and a step", c.Name)
	}
	set := &Set{
		name: c.Name, source: c.Source.datum, target: c.Target.datum, accuracy: c.Accuracy, area: newRegion(c.Area),
		spatial: c.Spatial || c.Source.kind == Geocentric || c.Target.kind == Geocentric,
		height:  c.ReferenceHeight, step: c.Step, level: c.Level, from: c.Source, to: c.Target,
		madeFrom: c.Source, madeTo: c.Target, lifted: c.Lifted,
	}
	if placed, ok := c.Step.(interface{ Middle() Point }); ok && c.Source.kind != Local {
		if middle, ok := c.Source.locate(placed.Middle()); ok {
			set.middle = &middle
		}
	}
	if c.Level == nil {
		set.level = c.Step
	}
	err := set.validate()
	switch {
	case !(math.Abs(c.ReferenceHeight) <= maxHeight):
		err = fmt.Errorf("the reference height %g is not within 100 km of the ellipsoid", c.ReferenceHeight)
	case c.Area != nil && c.Source.kind == Local && c.Target.kind == Local:
		err = errors.New("a set between local systems cannot have an area in degrees")
	}
	if err != nil {
		return nil, fmt.Errorf("parameter set %q: %w", c.Name, err)
	}
	return set, nil
}

// heightOnSource reports on which side the reference height is measured.
func (s *Set) heightOnSource() bool { return s.source != ETRS89 || s.target == ETRS89 }
