package gama

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// axis says where one of the file's axes points: to east (0), north (1) or up (2), or the opposite way.
type axis struct {
	index int
	sign  float64
}

var compass = map[byte]axis{'e': {0, 1}, 'w': {0, -1}, 'n': {1, 1}, 's': {1, -1}}

// declared gathers the point elements of one name. A role is Unknown until fix or adj sets it.
type declared struct {
	name         string
	xyz          [3]float64
	given        [3]bool
	plan, height survey.Role
}

type reader struct {
	File
	open   []*element
	axes   [3]axis
	points []*declared
	index  map[string]*declared
	// clockwise is 1 or −1, and unitSigma that of a kilometre of levelling, in millimetres.
	clockwise, unitSigma float64
	// levelled has the kilometres of height differences that have no sigma of their own.
	levelled map[int]float64
	defaults *element
	networks int

	// setups counts the groups of observations at each station.
	setups map[string]int
	setup  string
	// units has what a sigma of 1 in the file stands for, with the sign of the
	// value, for each observation of the present group.
	units   []float64
	numbers []float64
	matrix  int // numbers in all matrices so far
}

func newReader() *reader {
	return &reader{
		File: File{APosteriori: true, Tolerance: 1}, open: []*element{{}}, index: map[string]*declared{}, levelled: map[int]float64{}, setups: map[string]int{},
		axes: [3]axis{compass['n'], compass['e'], {2, 1}}, clockwise: 1, unitSigma: 10,
	}
}

func (r *reader) start(e, parent *element) {
	switch e.name {
	case "gama-local", "gama-xml", "description":
	case "network":
		r.readAxes(e)
	case "parameters":
		r.readParameters(e)
	case "points-observations":
		r.defaults = e
	case "obs", "height-differences", "vectors", "coordinates":
		r.units, r.setup = r.units[:0], e.text("from")
		if r.setups[r.setup]++; r.setups[r.setup] > 1 || r.setup == "" {
			r.setup = strings.TrimSpace(r.setup + " (" + strconv.Itoa(r.setups[r.setup]) + ")")
		}
	case "point":
		r.readPoint(e, parent)
	case "cov-mat":
		r.numbers = r.numbers[:0]
	case "vec":
		for k, name := range []string{"dx", "dy", "dz"} {
			o := survey.Observation{From: e.pointName("from", nil), To: e.pointName("to", nil), Value: r.axes[k].sign * e.number(name)}
			if o.Kind = []survey.Kind{survey.VectorX, survey.VectorY, survey.VectorZ}[r.axes[k].index]; k == 2 {
				o.Value += e.numberOr("from_dh", 0) - e.numberOr("to_dh", 0)
			}
			r.add(e, o, r.axes[k].sign*millimetre)
		}
	default:
		r.readObservation(e, parent)
	}
}

func (r *reader) readAxes(e *element) {
	if r.networks++; r.networks > 1 {
		e.fail("stands twice, and a file holds one")
	}
	if text := e.text("axes-xy"); text != "" {
		if r.axes[0], r.axes[1] = compass[text[0]], compass[text[len(text)-1]]; len(text) != 2 || r.axes[0].sign*r.axes[1].sign == 0 || r.axes[0].index == r.axes[1].index {
			e.fail("has axes-xy=%.40q, not a pair such as ne, en or sw", text)
		}
	}
	switch text := e.text("angles"); text {
	case "", "left-handed":
	case "right-handed":
		r.clockwise = -1
	default:
		e.fail("has angles=%.40q, not left-handed or right-handed", text)
	}
}

func (r *reader) readParameters(e *element) {
	r.unitSigma, r.Tolerance = e.positiveOr("sigma-apr", r.unitSigma), e.positiveOr("tol-abs", 1000)*millimetre
	if text := e.text("sigma-act"); text == "apriori" {
		r.APosteriori = false
	} else if text != "" && text != "aposteriori" {
		e.fail("has sigma-act=%.40q, not apriori or aposteriori", text)
	}
	if (e.has("latitude") || e.has("ellipsoid")) && r.Notes == nil {
		r.Notes = append(r.Notes, "latitude and ellipsoid are not read; reductions follow from the system of the coordinates")
	}
}

func (r *reader) add(e *element, o survey.Observation, unit float64) {
	if len(r.Network.Observations) == survey.MaxObservations {
		e.fail("passes the limit of %d observations", survey.MaxObservations)
	}
	r.Network.Observations, r.units = append(r.Network.Observations, o), append(r.units, unit)
}

func (r *reader) readPoint(e, parent *element) {
	name := e.pointName("id", nil)
	p := r.index[name]
	if p == nil {
		p = &declared{name: name}
		if r.index[name], r.points = p, append(r.points, p); len(r.points) > maxPoints {
			e.fail("passes the limit of %d points", maxPoints)
		}
	}
	if e.has("x") != e.has("y") {
		e.fail("needs both x and y, or neither")
	}
	for k, attribute := range []string{"x", "y", "z"} {
		if !e.has(attribute) {
			continue
		}
		v, observed := e.number(attribute), parent.name == "coordinates"
		if !observed || !p.given[k] {
			p.xyz[k], p.given[k] = v, true
		}
		if observed {
			kind := []survey.Kind{survey.East, survey.North, survey.Height}[r.axes[k].index]
			r.add(e, survey.Observation{Kind: kind, To: name, Value: r.axes[k].sign * v}, r.axes[k].sign*millimetre)
		}
	}
	for _, attribute := range []string{"adj", "fix"} {
		text := e.text(attribute)
		plan := strings.TrimRight(text, "zZ")
		height := text[len(plan):]
		if plan != "" && plan != "xy" && plan != "XY" || len(height) > 1 {
			e.fail("has %s=%.40q, not xy, z or xyz", attribute, text)
		}
		p.plan, p.height = roleOf(attribute, plan, p.plan), roleOf(attribute, height, p.height)
	}
}

// roleOf takes capitals in adj for the mark of a datum point.
func roleOf(attribute, letters string, before survey.Role) survey.Role {
	switch {
	case letters == "":
		return before
	case attribute == "fix":
		return survey.Fixed
	case letters == strings.ToUpper(letters):
		return survey.Datum
	}
	return survey.Approximate
}

func (p *declared) point(axes [3]axis) (survey.Point, error) {
	var at [3]float64
	for k, a := range axes {
		at[a.index] = a.sign * p.xyz[k]
	}
	point := survey.Point{Name: p.name, Position: geodesy.Point{X: at[0], Y: at[1], Z: at[2]}}
	if p.plan == survey.Fixed && !p.given[0] || p.height == survey.Fixed && !p.given[2] {
		return point, fmt.Errorf("point %q is fixed and lacks the coordinates", p.name)
	}
	if p.given[0] {
		point.Plan = p.plan
	}
	if p.given[2] {
		point.Height = p.height
	}
	return point, nil
}

var kinds = map[string]survey.Kind{
	"direction": survey.Direction, "distance": survey.Distance, "angle": survey.Angle, "azimuth": survey.Azimuth,
	"s-distance": survey.SlopeDistance, "z-angle": survey.Zenith, "dh": survey.HeightDifference,
}

func (r *reader) readObservation(e, parent *element) {
	o := survey.Observation{
		Kind: kinds[e.name], From: e.pointName("from", parent),
		InstrumentHeight: e.numberOr("from_dh", parent.numberOr("from_dh", 0)), TargetHeight: e.numberOr("to_dh", 0),
	}
	if o.Kind == survey.Direction || parent.has("from") {
		o.Setup = r.setup
	}
	if o.Kind == survey.Angle {
		o.Back, o.To = e.pointName("bs", nil), e.pointName("fs", nil)
	} else {
		o.To = e.pointName("to", nil)
	}
	unit, fallback := millimetre, 0.0
	switch o.Kind {
	case survey.HeightDifference:
		if o.Value = e.number("val"); !e.has("stdev") && e.has("dist") {
			r.levelled[len(r.Network.Observations)] = e.positiveOr("dist", 0)
		}
	case survey.Distance, survey.SlopeDistance:
		o.Value = e.number("val")
		fallback = r.distanceSigma(o.Value)
	case survey.Zenith:
		o.Value, unit = e.angle("val")
		fallback = r.defaults.positiveOr("zenith-angle-stdev", 0)
	default:
		o.Value, unit = e.angle("val")
		o.Value, unit, fallback = r.clockwise*math.Mod(o.Value, 2*math.Pi), r.clockwise*unit, r.defaults.positiveOr(e.name+"-stdev", 0)
	}
	o.Sigma = e.positiveOr("stdev", fallback) * math.Abs(unit)
	for _, err := range []error{parent.err, r.defaults.err} {
		if e.err == nil {
			e.err = err
		}
	}
	r.add(e, o, unit)
}

// distanceSigma reads "a b c" as a + b·Dᶜ millimetres, with D in kilometres.
func (r *reader) distanceSigma(metres float64) float64 {
	terms := [3]float64{0, 0, 1}
	for k, text := range strings.Fields(r.defaults.text("distance-stdev")) {
		v, ok := parseNumber(text)
		if !ok || v < 0 || k == len(terms) {
			r.defaults.fail("needs one to three numbers as distance-stdev")
			break
		}
		terms[k] = v
	}
	return terms[0] + terms[1]*math.Pow(math.Abs(metres)/1000, terms[2])
}

func (r *reader) readNumbers(text string) error {
	for field := range strings.FieldsSeq(text) {
		v, ok := parseNumber(field)
		if !ok {
			return fmt.Errorf("<cov-mat> holds %.40q, which is not a number", field)
		}
		if r.matrix++; r.matrix > MaxCovariances {
			return fmt.Errorf("the covariance matrices pass the limit of %d numbers", MaxCovariances)
		}
		r.numbers = append(r.numbers, v)
	}
	return nil
}

// applyMatrix reads the upper band of a covariance matrix, row by row.
func (r *reader) applyMatrix(e *element) {
	n, width := len(r.units), e.number("band")
	if dim := e.number("dim"); dim != float64(n) || width < 0 || width >= dim || width != math.Trunc(width) {
		e.fail("has dim=%v and band=%v after %d observations", dim, width, n)
		return
	}
	band, first, numbers := int(width), len(r.Network.Observations)-n, r.numbers
	if want := n*(band+1) - band*(band+1)/2; len(numbers) != want {
		e.fail("holds %d numbers, and its dim and band need %d", len(numbers), want)
		return
	}
	for i := range n {
		if numbers[0] <= 0 {
			e.fail("has the variance %v in row %d", numbers[0], i+1)
		}
		r.Network.Observations[first+i].Sigma = math.Sqrt(numbers[0]) * math.Abs(r.units[i])
		delete(r.levelled, first+i)
		width := min(band+1, n-i)
		for k := 1; k < width; k++ {
			if numbers[k] != 0 {
				r.Network.Covariances = append(r.Network.Covariances, survey.Covariance{First: first + i, Second: first + i + k, Value: numbers[k] * r.units[i] * r.units[i+k]})
			}
		}
		numbers = numbers[width:]
	}
}
