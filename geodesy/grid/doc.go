// Package grid applies datum shifts and geoid heights that are published as
// grids: NTv2 for positions, GTX for heights and GeoTIFF for either.
//
// All are interpolated bilinearly, as PROJ does. A point outside a grid, or
// in a cell with a corner that has no value, is an [*OutsideError]. Grids do
// not change once built and are safe for concurrent use.
package grid

import (
	"errors"
	"fmt"
	"math"
)

// MaxBytes is the size of the largest grid file.
const MaxBytes = 512 << 20

const (
	// maxValues take MaxBytes when unpacked: 67 million nodes of shifts.
	maxValues = MaxBytes / 4
	// maxHeight, in metres, is the most that is not taken for a mark of no data.
	maxHeight = 1000.0
)

var (
	noValue     = float32(math.NaN())
	errTooLarge = fmt.Errorf("the grid is larger than the limit of %d MiB; cut out the part that you need", MaxBytes>>20)
)

// OutsideError reports a position for which a grid has no value.
type OutsideError struct {
	Longitude, Latitude float64 // degrees
	Gap                 bool    // within the grid's extent, but in a part without data
}

func (e *OutsideError) Error() string {
	where := "outside the grid"
	if e.Gap {
		where = "in a part of the grid that has no data"
	}
	return fmt.Sprintf("longitude %.6f, latitude %.6f lies %s", e.Longitude, e.Latitude, where)
}

func checkSize(data []byte) error {
	switch {
	case len(data) > MaxBytes:
		return errTooLarge
	case IsGeoTIFF(data):
		return errors.New("this is a GeoTIFF, not an NTv2 or GTX file")
	}
	return nil
}
