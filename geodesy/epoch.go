package geodesy

// The time-dependent Helmert transformation (IOGP, Guidance Note 7-2, methods
// 1053 and 1056): each of the seven parameters is p + ṗ·(t − t₀) at the epoch t
// of the coordinates. It changes the frame and not the epoch, so it knows
// nothing of how a point moves within its plate.

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
)

// TimeDependent is the method of a [SetSpec] that needs an epoch.
const TimeDependent = "helmert14"

// The range of epochs, in decimal years.
const minEpoch, maxEpoch = 1980, 2100

// EpochError says that a time-dependent set was used without an epoch.
type EpochError struct{ Set string }

func (e *EpochError) Error() string {
	return fmt.Sprintf("parameter set %q changes with time and needs the epoch of the coordinates", e.Set)
}

type timedParams struct {
	helmertParams
	DTX       float64 `json:"dtx"`
	DTY       float64 `json:"dty"`
	DTZ       float64 `json:"dtz"`
	DRX       float64 `json:"drx"`
	DRY       float64 `json:"dry"`
	DRZ       float64 `json:"drz"`
	DScalePPM float64 `json:"dscale_ppm"`
	Epoch     float64 `json:"epoch"`
}

func checkEpoch(epoch float64) error {
	if !(epoch >= minEpoch && epoch <= maxEpoch) {
		return fmt.Errorf("the epoch %s is not a decimal year from %d to %d, such as 2024.5", number(epoch), minEpoch, maxEpoch)
	}
	return nil
}

func (t timedParams) at(epoch float64) helmertParams {
	h := t.helmertParams
	for value, rate := range map[*float64]float64{
		&h.TX: t.DTX, &h.TY: t.DTY, &h.TZ: t.DTZ, &h.RX: t.DRX, &h.RY: t.DRY, &h.RZ: t.DRZ, &h.ScalePPM: t.DScalePPM,
	} {
		*value += float64(rate * (epoch - t.Epoch))
	}
	return h
}

// shift checks the parameters. No transformer runs the result.
func (t timedParams) shift() (shift, error) {
	if max(math.Abs(t.DTX), math.Abs(t.DTY), math.Abs(t.DTZ), math.Abs(t.DRX), math.Abs(t.DRY), math.Abs(t.DRZ), math.Abs(t.DScalePPM)) > 1 {
		return nil, errors.New("a rate is over 1; rates are in metres, arc seconds and parts per million a year")
	}
	if err := checkEpoch(t.Epoch); err != nil {
		return nil, err
	}
	return t.at(t.Epoch + 1).shift()
}

// At returns the plain Helmert set that a time-dependent one is at an epoch, in decimal years.
func (spec SetSpec) At(epoch float64) (SetSpec, error) {
	if spec.Method != TimeDependent {
		return spec, fmt.Errorf("parameter set %q does not change with time, so it takes no epoch", spec.Name)
	}
	var t timedParams
	_, err := spec.Build()
	if err = errors.Join(err, checkEpoch(epoch)); err == nil {
		err = json.Unmarshal(spec.Parameters, &t)
	}
	if err == nil {
		spec.Method = "helmert"
		spec.Parameters, err = json.Marshal(t.at(epoch))
	}
	return spec, err
}
