package grid

import (
	"fmt"
	"math"
	"slices"

	"github.com/pgtrans/pgtrans/geodesy"
)

// official is a published grid. It is known by its shifts at a few places,
// whatever its file is called, and also in a part that holds one of them.
type official struct {
	name     string
	from     []geodesy.Datum
	to       geodesy.Datum
	accuracy float64 // metres, by EPSG
	// Each probe is a longitude and latitude in degrees, and their shifts in seconds.
	probes [][4]float64
}

var officials = []official{
	// EPSG has BeTA2007 for PD/83 and RD/83 as well.
	{"BeTA2007", []geodesy.Datum{geodesy.DHDN, "EPSG:6746", "EPSG:6745"}, geodesy.ETRS89, 0.9, [][4]float64{
		{7, 51, -2.76435, -4.54709}, {11, 48.5, -4.69341, -3.46952}, {13, 53, -6.08922, -5.28224},
	}},
	{"CHENyx06a", []geodesy.Datum{geodesy.CH1903}, geodesy.CH1903Plus, 0.2, chenyx06Probes},
	{"CHENyx06_ETRS", []geodesy.Datum{geodesy.CH1903}, geodesy.ETRS89, 0.25, [][4]float64{
		{6.15, 46.2, -2.69463, -4.46673}, {8.55, 47.4, -4.02796, -4.92375}, {9.85, 46.5, -4.66805, -4.49310},
	}},
	{"AT_GIS_GRID", []geodesy.Datum{geodesy.MGI}, geodesy.ETRS89, 0.15, [][4]float64{
		{11.4, 47.25, -1.636, -1.959}, {14.3, 46.65, -2.927, -1.385}, {16.35, 48.2, -4.316, -1.810},
	}},
}

// Recognise returns the accuracy in metres of an official grid, and 0 for any
// other. It is an error if an official grid has a sign reversed, or does not lead
// from source to target. The Swiss shifts are too small for any other test to tell.
func (r *Raster) Recognise(source, target geodesy.Datum) (accuracy float64, err error) {
	for _, o := range officials {
		switch {
		case r.matches(o, -1, 1):
			return 0, fmt.Errorf("the grid is %s with the sign of its longitude shift reversed, as after a conversion from GeoTIFF", o.name)
		case r.matches(o, 1, -1):
			return 0, fmt.Errorf("the grid is %s with the sign of its latitude shift reversed", o.name)
		case r.matches(o, -1, -1) && source != o.to:
			return 0, fmt.Errorf("the grid is %s with both signs reversed, so its direction is from %s to %s", o.name, o.to, o.from[0])
		case !r.matches(o, 1, 1):
		case source != geodesy.UnknownDatum && !slices.Contains(o.from, source), target != geodesy.UnknownDatum && target != o.to:
			return 0, fmt.Errorf("the grid is %s, whose direction is from %s to %s, not from %s to %s", o.name, o.from[0], o.to, source, target)
		default:
			return o.accuracy, nil
		}
	}
	return 0, nil
}

// matches reports whether the grid covers a probe, and has the official shifts
// times the given signs at all that it covers.
func (r *Raster) matches(o official, east, north float64) (covered bool) {
	const tolerance = 1e-4 // seconds, or 3 mm
	for _, probe := range o.probes {
		q, err := r.Forward(geodesy.Point{X: probe[0], Y: probe[1]})
		if err != nil {
			continue
		}
		for _, miss := range []float64{float64((q.X-probe[0])*3600) - float64(east*probe[2]), float64((q.Y-probe[1])*3600) - float64(north*probe[3])} {
			if math.Abs(miss) > tolerance {
				return false
			}
		}
		covered = true
	}
	return covered
}
