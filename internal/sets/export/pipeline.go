package export

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
)

type step struct {
	text    string
	inverse bool
	undo    string // the inverse, where it reads better than with +inv
}

type steps []step

func one(text string) steps { return steps{{text: text}} }

func (s steps) reversed() steps {
	back := slices.Clone(s)
	slices.Reverse(back)
	for i := range back {
		back[i].inverse = !back[i].inverse
	}
	return back
}

func (s steps) String() string {
	text := "+proj=pipeline"
	for _, st := range s {
		text += " +step "
		switch {
		case !st.inverse:
			text += st.text
		case st.undo != "":
			text += st.undo
		default:
			text += "+inv " + st.text
		}
	}
	return text
}

// with appends parameters, given as one string of names and their values.
func with(text, names string, values ...float64) string {
	for i, name := range strings.Fields(names) {
		text += " +" + name + "=" + strconv.FormatFloat(values[i], 'f', -1, 64)
	}
	return text
}

// quote follows PROJ's rule for values with blanks.
func quote(path string) string {
	if strings.ContainsAny(path, " \t\"") {
		return `"` + strings.ReplaceAll(path, `"`, `""`) + `"`
	}
	return path
}

func ellipsoid(s *geodesy.System) string {
	return strings.TrimPrefix(s.Geographic().ProjString(), "+proj=longlat")
}

// toRadians leads from a system to PROJ's own form: radians from Greenwich.
func toRadians(s *geodesy.System) steps {
	switch s.Kind() {
	case geodesy.Local:
		return nil
	case geodesy.Geocentric:
		return one("+proj=cart" + ellipsoid(s)).reversed()
	case geodesy.Projected:
		return one(s.ProjString()).reversed()
	default:
	}
	unit := "deg"
	if s.Unit() != 1 {
		unit = "grad"
	}
	path := steps{{text: "+proj=unitconvert +xy_in=" + unit + " +xy_out=rad", undo: "+proj=unitconvert +xy_in=rad +xy_out=" + unit}}
	if s.CentralMeridian() != 0 {
		path = append(path, step{text: s.ProjString(), inverse: true})
	}
	return path
}

// convert leads from one system to another on the same datum.
func convert(from, to *geodesy.System) steps {
	if from.Equal(to) || from.Kind() == geodesy.Geocentric && to.Kind() == geodesy.Geocentric {
		return nil
	}
	return slices.Concat(toRadians(from), toRadians(to).reversed())
}

// affine is offset + m·p. PROJ inverts the matrix itself, exactly.
func affine(m [3][3]float64, offset [3]float64) steps {
	text := "+proj=affine"
	for i, row := range m {
		if offset[i] != 0 {
			text = with(text, "xyz"[i:i+1]+"off", offset[i])
		}
		for k, v := range row {
			if i == k && v != 1 || i != k && v != 0 {
				text = with(text, fmt.Sprintf("s%d%d", i+1, k+1), v)
			}
		}
	}
	return one(text)
}

// about returns the offset of a map that takes origin to image.
func about(m [3][3]float64, origin, image [3]float64) [3]float64 {
	for i, row := range m {
		image[i] -= row[0]*origin[0] + row[1]*origin[1] + row[2]*origin[2]
	}
	return image
}

// fitted exports a fit without distribution.
func (j *job) fitted() error {
	t := j.Set.Fit
	model := affine(t.Matrix, about(t.Matrix, t.Origin, t.Offset))
	switch {
	case j.Set.Heights != nil && j.Set.Heights.System == nil:
		j.steps = slices.Concat(model, convert(j.From, j.To))
	case j.Set.Heights != nil:
		j.steps = slices.Concat(convert(j.From, j.Set.Source), model, convert(j.Set.Source, j.To))
	case t.Model.Dimensions() == 2 || j.solid():
		j.steps = slices.Concat(convert(j.From, j.Set.Source), model, convert(j.Set.Target, j.To))
	default:
		return j.spatial(slices.Concat(toRadians(j.Set.Source).reversed(), model, toRadians(j.Set.Target)), t.ReferenceHeight)
	}
	return nil
}

// published exports a [geodesy.SetSpec], whose parameters are already checked.
func (j *job) published() error {
	var p struct {
		TX, TY, TZ, RX, RY, RZ, DLon, DLat float64
		ScalePPM                           float64 `json:"scale_ppm"`
		Convention, Matrix                 string
		Pivot                              [3]float64
		DA, DF                             *float64
	}
	if err := json.Unmarshal(j.Set.Parameters, &p); err != nil {
		return err
	}
	var shift steps
	switch {
	case j.Set.Method == "geographic_offset":
		j.steps = slices.Concat(toRadians(j.From), one(with("+proj=geogoffset", "dlon dlat", p.DLon, p.DLat)), toRadians(j.To).reversed())
		return nil
	case j.Set.Method == "molodensky":
		da, df := j.To.Ellipsoid().A-j.From.Ellipsoid().A, j.To.Ellipsoid().F-j.From.Ellipsoid().F
		da, df = *cmp.Or(p.DA, &da), *cmp.Or(p.DF, &df)
		return j.spatial(one(with("+proj=molodensky"+ellipsoid(j.From), "dx dy dz da df", p.TX, p.TY, p.TZ, da, df)), 0)
	case p.RX == 0 && p.RY == 0 && p.RZ == 0 && p.ScalePPM == 0:
		shift = one(with("+proj=helmert", "x y z", p.TX, p.TY, p.TZ))
	case p.Matrix == "full" && p.Convention != "":
		text := "+proj=helmert"
		if p.Pivot != [3]float64{} {
			text = with("+proj=molobadekas", "px py pz", p.Pivot[:]...)
		}
		shift = one(with(text, "x y z rx ry rz s", p.TX, p.TY, p.TZ, p.RX, p.RY, p.RZ, p.ScalePPM) + " +convention=" + p.Convention + " +exact")
	default:
		// PROJ's helmert goes back by the transposed matrix, which for small
		// angles is not the inverse and misses by millimetres.
		k := 1 + p.ScalePPM/1e6
		turn := k * math.Pi / 180 / 3600
		if p.Convention == "position_vector" {
			turn = -turn
		}
		rx, ry, rz := p.RX*turn, p.RY*turn, p.RZ*turn
		m := [3][3]float64{{k, rz, -ry}, {-rz, k, rx}, {ry, -rx, k}}
		shift = affine(m, about(m, p.Pivot, [3]float64{p.TX + p.Pivot[0], p.TY + p.Pivot[1], p.TZ + p.Pivot[2]}))
	}
	return j.spatial(slices.Concat(toRadians(j.From.Geocentric()).reversed(), shift, toRadians(j.To.Geocentric())), 0)
}

// spatial completes the pipeline around a shift from radians to radians that depends on height.
//
// With kept heights we take every point at the reference height over one
// ellipsoid, and iterate for the matching height over the other. A pipeline
// cannot iterate, so it gets that height as a constant for the whole area.
func (j *job) spatial(shift steps, reference float64) error {
	from, to := j.From.Geographic(), j.To.Geographic()
	level, err := j.transformer(from, to, geodesy.KeepHeights)
	if err != nil {
		return err
	}
	solid, err := j.transformer(from, to, geodesy.EllipsoidalHeights)
	if err != nil {
		return err
	}
	area, err := j.area(level)
	if err != nil {
		return err
	}
	var places []geodesy.Point
	low, high := math.Inf(1), math.Inf(-1)
	for _, p := range area.lattice(120) {
		p.Z = reference
		if q, _, err := solid.Point(p, true); err == nil {
			places, low, high = append(places, p), min(low, q.Z-p.Z), max(high, q.Z-p.Z)
		}
	}
	if len(places) == 0 {
		return j.nowhere()
	}
	rise := math.Round((low+high)/2*100) / 100
	before, after := reference, reference+rise
	if from.Datum() == geodesy.ETRS89 && to.Datum() != geodesy.ETRS89 {
		before, after = reference-rise, reference
	}
	if !j.solid() {
		shift = slices.Concat(atHeight(before), shift, atHeight(after).reversed())
	}
	j.steps = slices.Concat(toRadians(j.From), shift, toRadians(j.To).reversed())

	back := solid.Reverse()
	if j.Set.Method == "molodensky" {
		back = nil
		j.Notes = append(j.Notes, fmt.Sprintf("Nearly all of that arises from %s to %s, because PROJ reverses Molodensky's formulas only approximately.",
			to.Datum(), from.Datum()))
	}
	for _, p := range places {
		j.compare(level, solid, back, p, before, after)
	}
	return nil
}

// atHeight puts Z aside and goes on with the given height.
func atHeight(height float64) steps {
	set := with("+proj=set", "v_3", height)
	return steps{{text: "+proj=push +v_3", undo: "+proj=pop +v_3"}, {text: set, undo: set}}
}

// compare repeats at p what the pipeline does, in both directions. A nil back
// stands for PROJ's way back through Molodensky's formulas, which subtracts
// the shift at the end point where we iterate.
func (j *job) compare(level, solid, back *geodesy.Transformer, p geodesy.Point, before, after float64) {
	ours := level
	if p.Z = before; j.solid() {
		ours = solid
	}
	want, _, err1 := ours.Point(p, true)
	got, _, err2 := solid.Point(p, true)
	if err1 != nil || err2 != nil {
		return
	}
	miss := distance(solid.Target(), got, want, j.solid())
	if !j.solid() {
		want.Z = after
	}
	var err error
	if back != nil {
		got, _, err = back.Point(want, true)
	} else {
		got, _, err = solid.Point(want, true)
		got = geodesy.Point{X: 2*want.X - got.X, Y: 2*want.Y - got.Y, Z: 2*want.Z - got.Z}
	}
	if err == nil {
		miss = max(miss, distance(solid.Source(), got, p, j.solid()))
	}
	j.worst = max(j.worst, miss)
	j.Samples++
}
