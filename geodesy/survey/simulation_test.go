package survey_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/survey"
)

// field makes observations of true points on a flat Earth.
type field struct {
	survey.Network
	truth map[string]geodesy.Point
	// random adds errors, unless it is nil.
	random *rand.Rand
}

const angleSigma, lengthSigma = 0.001 * survey.Gon, 0.003

func (f *field) give(role survey.Role, names ...string) *field {
	for _, name := range names {
		f.Points = append(f.Points, survey.Point{Name: name, Position: f.truth[name], Plan: role, Height: role})
	}
	return f
}

func (f *field) bearing(from, to string) float64 {
	return math.Atan2(f.truth[to].X-f.truth[from].X, f.truth[to].Y-f.truth[from].Y)
}

func (f *field) add(o survey.Observation) {
	if o.Sigma = lengthSigma; o.Kind.Angular() {
		o.Sigma = angleSigma
	}
	if f.random != nil {
		o.Value += o.Sigma * f.random.NormFloat64()
	}
	f.Observations = append(f.Observations, o)
}

// measure counts an angle from the first target.
func (f *field) measure(kind survey.Kind, from string, targets ...string) *field {
	for k, to := range targets {
		o := survey.Observation{Kind: kind, From: from, To: to, InstrumentHeight: 1.5, TargetHeight: 2}
		p, q := f.truth[from], f.truth[to]
		level, rise := math.Hypot(q.X-p.X, q.Y-p.Y), q.Z-p.Z
		o.Value = map[survey.Kind]float64{
			survey.Direction: math.Remainder(f.bearing(from, to)-p.X, 2*math.Pi), survey.Azimuth: f.bearing(from, to),
			survey.Angle:    math.Remainder(f.bearing(from, to)-f.bearing(from, targets[0]), 2*math.Pi),
			survey.Distance: level, survey.TapedDistance: level, survey.SlopeDistance: math.Hypot(level, rise+0.5),
			survey.Zenith: math.Atan2(level, rise+0.5), survey.HeightDifference: rise,
			survey.VectorX: q.X - p.X, survey.VectorY: q.Y - p.Y, survey.VectorZ: rise,
			survey.East: q.X, survey.North: q.Y, survey.Height: q.Z,
		}[kind]
		if kind == survey.Angle {
			if o.Back = targets[0]; k == 0 {
				continue
			}
		}
		f.add(o)
	}
	return f
}

func (f *field) polar(from string, targets ...string) *field {
	return f.measure(survey.Direction, from, targets...).measure(survey.Distance, from, targets...)
}

// line measures from the first point towards the second.
func (f *field) line(scale float64, points ...string) *field {
	start := f.truth[points[0]]
	sin, cos := math.Sincos(f.bearing(points[0], points[1]))
	for _, name := range points {
		east, north := scale*(f.truth[name].X-start.X), scale*(f.truth[name].Y-start.Y)
		f.add(survey.Observation{Kind: survey.Abscissa, Setup: points[0] + points[1], To: name, Value: east*sin + north*cos})
		f.add(survey.Observation{Kind: survey.Ordinate, Setup: points[0] + points[1], To: name, Value: east*cos - north*sin})
	}
	return f
}

func (f *field) adjust(tb testing.TB, options survey.Options) *survey.Result {
	tb.Helper()
	r, err := survey.Adjust(tb.Context(), f.Network, options)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

// errors returns adjusted minus true.
func (f *field) errors(p survey.Adjusted) [3]float64 {
	q := f.truth[p.Name]
	return [3]float64{p.Position.X - q.X, p.Position.Y - q.Y, p.Position.Z - q.Z}
}

func (f *field) largestError(r *survey.Result) (largest float64) {
	for _, p := range r.Points {
		for axis, e := range f.errors(p) {
			if p.Estimated[axis] {
				largest = max(largest, math.Abs(e))
			}
		}
	}
	return largest
}

// lattice has points about 100 m apart, each with directions and distances to its six
// neighbours. Only its four corners are given.
func lattice(columns, rows int, role survey.Role, random *rand.Rand) *field {
	f, layout := &field{truth: map[string]geodesy.Point{}, random: random}, rand.New(rand.NewPCG(1, 1))
	for i := range columns * rows {
		f.truth[strconv.Itoa(i)] = geodesy.Point{
			X: 100*float64(i%columns) + 50*float64(i/columns%2) + 40*layout.Float64(), Y: 87*float64(i/columns) + 40*layout.Float64(), Z: 20 * layout.Float64(),
		}
	}
	for i := range columns * rows {
		var targets []string
		odd := i / columns % 2
		for _, step := range [][2]int{{-1, 0}, {1, 0}, {odd - 1, -1}, {odd, -1}, {odd - 1, 1}, {odd, 1}} {
			if column, row := i%columns+step[0], i/columns+step[1]; min(column, row) >= 0 && column < columns && row < rows {
				targets = append(targets, strconv.Itoa(row*columns+column))
			}
		}
		f.polar(strconv.Itoa(i), targets...)
	}
	return f.give(role, "0", strconv.Itoa(columns-1), strconv.Itoa(columns*rows-columns), strconv.Itoa(columns*rows-1))
}

// hybrid adds the other kinds of observation to a lattice of 4 by 4, with correlated vectors.
func hybrid(role survey.Role, random *rand.Rand) *field {
	f := lattice(4, 4, role, random)
	for i := range 15 {
		from, to := strconv.Itoa(i), strconv.Itoa(i+1)
		f.measure(survey.Zenith, from, to).measure(survey.SlopeDistance, to, from).measure(survey.HeightDifference, from, strconv.Itoa((i+5)%16))
	}
	f.measure(survey.Angle, "5", "0", "15").measure(survey.TapedDistance, "2", "9").line(1+500e-6*random.NormFloat64(), "4", "7", "5", "6", "10")
	if role == survey.Datum {
		return f
	}
	f.measure(survey.Azimuth, "1", "14")
	for _, to := range []string{"6", "9", "13"} {
		first, common := len(f.Observations), 2*lengthSigma*random.NormFloat64()
		f.measure(survey.VectorX, "0", to).measure(survey.VectorY, "0", to).measure(survey.VectorZ, "0", to)
		for k := range 3 {
			o := &f.Observations[first+k]
			o.Value, o.Sigma = o.Value+common, math.Sqrt(5)*lengthSigma
			f.Covariances = append(f.Covariances, survey.Covariance{First: first + k, Second: first + (k+1)%3, Value: 4 * lengthSigma * lengthSigma})
		}
	}
	return f
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.9g, want %.9g", what, got, want)
	}
}

func TestSigmasMatchTheScatter(t *testing.T) {
	for name, role := range map[string]survey.Role{"fixed": survey.Fixed, "free": survey.Datum, "weighted": survey.Approximate} {
		random := rand.New(rand.NewPCG(2, uint64(role)))
		runs := 150
		if role == survey.Approximate {
			runs = 500 // all points share the error of the datum, so a run tells less
		}
		var scatter, coordinates, ellipses, points, alarms, tested, s0 float64
		for range runs {
			f := hybrid(role, random)
			if role == survey.Approximate {
				corners := []string{"0", "3", "12", "15"}
				f.measure(survey.East, "", corners...).measure(survey.North, "", corners...).measure(survey.Height, "", corners...)
			}
			r := f.adjust(t, survey.Options{Limit: 2.576})
			near(t, "sum of the redundancies", r.Summary.RedundancySum, float64(r.Summary.Freedom), 1e-5)
			s0 += r.Summary.S0 * r.Summary.S0 / float64(runs)
			for _, p := range r.Points {
				if !p.Estimated[0] {
					continue
				}
				e := f.errors(p)
				for axis := range 3 {
					scatter, coordinates = scatter+e[axis]*e[axis]/(p.Sigma[axis]*p.Sigma[axis]), coordinates+1
				}
				sin, cos := math.Sincos(p.Ellipse.Bearing)
				if points++; math.Hypot((e[0]*sin+e[1]*cos)/p.Ellipse.Major, (e[0]*cos-e[1]*sin)/p.Ellipse.Minor) < 1 {
					ellipses++
				}
			}
			for _, v := range r.Residuals {
				if tested++; v.Suspect {
					alarms++
				}
			}
		}
		t.Logf("%s: scatter over sigma %.3f, inside the ellipse %.1f %%, false alarms %.2f %%", name, math.Sqrt(scatter/coordinates), 100*ellipses/points, 100*alarms/tested)
		near(t, name+": scatter over sigma", math.Sqrt(scatter/coordinates), 1, 0.05)
		near(t, name+": share inside the ellipse", ellipses/points, 1-math.Exp(-0.5), 0.04)
		near(t, name+": false alarms", alarms/tested, 0.01, 0.002)
		near(t, name+": s0²", s0, 1, 0.03)
	}
}

func TestPlantedBlundersAreFound(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	var runs, atLimit, named float64
	for k := range len(hybrid(survey.Fixed, random).Observations) {
		f := hybrid(survey.Fixed, random)
		v := f.adjust(t, survey.Options{}).Residuals[k]
		if v.Redundancy < 0.05 {
			continue
		}
		f.Observations[k].Value += v.Detectable
		if runs++; f.adjust(t, survey.Options{}).Residuals[k].Suspect {
			atLimit++
		}
		f.Observations[k].Value += 2 * v.Detectable
		if found := f.adjust(t, survey.Options{Snoop: true}).Residuals[k]; found.Removed {
			named++
			near(t, found.String(), found.Residual, 3*v.Detectable, v.Detectable)
		}
	}
	t.Logf("of %v blunders, %.0f %% are suspect at the detectable size, and %.1f %% snooped at three times that", runs, 100*atLimit/runs, 100*named/runs)
	near(t, "power", atLimit/runs, 0.8, 0.08)
	near(t, "share snooped", named/runs, 1, 0.02)
}

func TestSnoopingTakesOutManyAndGrossBlunders(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(4, seed))
		f := lattice(12, 12, survey.Fixed, random)
		planted := random.Perm(len(f.Observations))[:12]
		for n, k := range planted {
			o := &f.Observations[k]
			if o.Value += 30 * o.Sigma; n < 2 && o.Kind.Angular() {
				o.Value = math.Remainder(o.Value+100*survey.Gon, 2*math.Pi)
			} else if n < 2 {
				o.Value += 100
			}
		}
		r := f.adjust(t, survey.Options{Snoop: true, Limit: 4.5})
		for k, v := range r.Residuals {
			if v.Removed != slices.Contains(planted, k) {
				t.Errorf("seed %d: the %s is removed: %v", seed, v, v.Removed)
			}
		}
		near(t, "largest error", f.largestError(r), 0, 0.01)
	}
}

func TestSnoopingSaysWhenItCannotPlaceAnError(t *testing.T) {
	f := village("A", "B").polar("A", "B", "P").measure(survey.Distance, "P", "A")
	f.Observations[4].Value += 0.1
	if warnings := strings.Join(f.adjust(t, survey.Options{Snoop: true}).Warnings, "\n"); !strings.Contains(warnings, "may as well be in the distance") {
		t.Error(warnings)
	}
}

func TestVarianceComponentsAndLocalErrorsShowWrongSigmas(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	f := lattice(15, 15, survey.Fixed, random)
	for k, o := range f.Observations {
		if o.Kind == survey.Distance {
			f.Observations[k].Sigma *= 2
		}
	}
	r := f.adjust(t, survey.Options{})
	near(t, r.Groups[0].Name, r.Groups[0].S0, 1, 0.07)
	near(t, r.Groups[1].Name, r.Groups[1].S0, 0.5, 0.05)

	f = lattice(9, 9, survey.Fixed, random)
	for k, o := range f.Observations {
		if o.To == "40" || o.From == "40" {
			f.Observations[k].Value += 4 * o.Sigma * random.NormFloat64()
		}
	}
	for _, p := range f.adjust(t, survey.Options{}).Points {
		if want, checked := map[string]float64{"40": 4, "10": 1}[p.Name]; checked {
			near(t, "LSP over the point error of "+p.Name, p.LocalError/math.Hypot(p.Sigma[0], p.Sigma[1]), want, 0.35*want)
		}
	}
}

func TestEffectIsWhatLeavingOutChanges(t *testing.T) {
	f := lattice(4, 4, survey.Fixed, rand.New(rand.NewPCG(6, 6)))
	k := slices.IndexFunc(f.Observations, func(o survey.Observation) bool { return o.Kind == survey.Distance && o.From == "5" })
	length := func(r *survey.Result, names []string) float64 {
		p, q := find(r, names[0]).Position, find(r, names[1]).Position
		return math.Hypot(p.X-q.X, p.Y-q.Y)
	}
	with := f.adjust(t, survey.Options{})
	f.Observations = slices.Delete(f.Observations, k, k+1)
	v := with.Residuals[k]
	near(t, "EP", v.Effect, length(with, v.Points)-length(f.adjust(t, survey.Options{}), v.Points), 1e-7)
}

func find(r *survey.Result, name string) survey.Adjusted {
	return r.Points[slices.IndexFunc(r.Points, func(p survey.Adjusted) bool { return p.Name == name })]
}
