package integration

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
	"github.com/pgtrans/pgtrans/internal/sets/paramset"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

type namedPoints map[string][]float64

func (points namedPoints) in(t testing.TB, srid int) fit.PointSet {
	t.Helper()
	system, err := geodesy.BuiltinSystem(srid)
	if err != nil {
		t.Fatal(err)
	}
	set := fit.PointSet{System: system}
	for _, name := range slices.Sorted(maps.Keys(points)) {
		v := append(slices.Clone(points[name]), 0)
		set.Points = append(set.Points, fit.Point{Name: name, X: v[0], Y: v[1], Z: v[2], HasZ: len(v) > 3})
	}
	return set
}

// storeFit fits in Go and stores the set.
func (s *session) storeFit(name string, source, target fit.PointSet, o fit.Options) {
	s.t.Helper()
	r, err := fit.Fit(s.t.Context(), source, target, o)
	if err != nil {
		s.t.Fatalf("%s: %v", name, err)
	}
	set, err := paramset.FromFit(name, r.Transformation, source.System, target.System)
	if err != nil {
		s.t.Fatal(err)
	}
	s.storeSet(set)
}

func (s *session) storeSet(set *paramset.Set) {
	s.t.Helper()
	s.exec(`INSERT INTO pgtrans.parameter_set (name, kind, source_datum, target_datum, source_srid, target_srid, method, parameters)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`, set.Name, set.Kind, set.SourceDatum, set.TargetDatum, set.SourceSRID, set.TargetSRID, set.Method, set.Parameters)
}

type conformanceExample struct {
	SourceSRID     int `json:"source_srid"`
	TargetSRID     int `json:"target_srid"`
	Model          fit.Model
	Distribution   distribute.Method
	Sigma          float64
	Exclude        []string
	Source, Target namedPoints
	GaussKrueger   namedPoints `json:"gauss_krueger"`
	UTM            namedPoints
}

func TestTransformConformsOnFittedExamples(t *testing.T) {
	tr := newTrials(t)
	for _, name := range []string{
		"07.1-blunder", "07.2-rigid", "07.3-similarity", "07.4.1-affine-idw1", "07.4.2-affine-idw2", "07.4.3-affine-idw1.5",
		"07.4.4-affine-multiquadric", "08-digitised-map", "09.1-free-station", "11.1-gk2-to-utm", "11.2-gk3-to-utm", "11.3-utm-to-utm",
		"11.4-spatial", "12-ed50", "13-gnss", "15-deformation",
	} {
		var e conformanceExample
		fixture.Example(t, name+".json", &e)
		for _, method := range []distribute.Method{e.Distribution, distribute.TIN} {
			if method == distribute.TIN && !strings.HasPrefix(name, "07.4.1") && !strings.HasPrefix(name, "13") {
				continue
			}
			set := name + " " + string(method)
			tr.storeFit(set, e.Source.in(t, e.SourceSRID), e.Target.in(t, e.TargetSRID),
				fit.Options{Model: e.Model, Distribution: method, Sigma: e.Sigma, Exclude: e.Exclude})
			for _, at := range e.Source {
				tr.add(trial{label: set, from: e.SourceSRID, to: e.TargetSRID, at: at, set: set})
			}
		}
	}
	tr.judge()
}

// Close control points that disagree make the corrections steep, so that the way back needs more than plain iteration.
func TestTransformConformsOnSteepCorrections(t *testing.T) {
	tr := newTrials(t)
	source := namedPoints{"a": {0, 0}, "b": {100, 0}, "c": {100, 100}, "d": {0, 100}, "e": {50, 50}, "f": {51, 50}}
	target := maps.Clone(source)
	target["f"] = []float64{52.5, 50.5}
	// Weights of 1/s fold this map, and then there is more than one way back.
	for _, method := range []distribute.Method{distribute.IDW15, distribute.IDW2, distribute.Multiquadric, distribute.TIN} {
		tr.storeFit(string(method), source.in(t, 0), target.in(t, 0), fit.Options{Model: fit.Translation2, Distribution: method})
		for _, at := range [][]float64{{50.2, 50}, {50.5, 50.1}, {50.8, 49.9}, {50, 50}, {51, 50}, {20, 70}, {-30, 40}, {130, 140}} {
			tr.add(trial{label: string(method), at: at, set: string(method)})
		}
	}
	tr.judge()
}

func TestTransformConformsOnHeights(t *testing.T) {
	tr := newTrials(t)
	var e conformanceExample
	fixture.Example(t, "11.4-spatial.json", &e)
	gk, utm := e.GaussKrueger.in(t, 31466), e.UTM.in(t, 4647)
	tr.storeFit("spatial", gk, utm, fit.Options{Model: fit.Helmert7, SourceUndulation: 0.35})
	tr.storeFit("spatial from ETRS89", utm, gk, fit.Options{Model: fit.Translation3, Distribution: distribute.Multiquadric})
	tr.storeFit("plane", gk, utm, fit.Options{Convert: true})
	tr.storeFit("geoid", gk, utm, fit.Options{Model: fit.HeightPlane, Undulation: true})
	raised := namedPoints{}
	for name, p := range e.GaussKrueger {
		raised[name] = []float64{p[0], p[1], p[2] + 0.35 + (p[0]-2512000)*1e-6}
	}
	tr.storeFit("over Bessel", gk, raised.in(t, 31466), fit.Options{Model: fit.HeightOffset, Undulation: true})
	tr.storeFit("new levelling", gk, raised.in(t, 31466), fit.Options{Model: fit.HeightPlane, Distribution: distribute.TIN})
	tr.storeFit("on the target", utm, utm, fit.Options{Model: fit.HeightOffset, Undulation: true})

	var heights struct {
		Six struct{ Source, Target map[string]float64 } `json:"6"`
	}
	fixture.Example(t, "05-06-heights.json", &heights)
	benchMarks := func(levels map[string]float64) fit.PointSet {
		points := namedPoints{}
		for name, z := range levels {
			points[name] = []float64{0, 0, z}
		}
		return points.in(t, 0)
	}
	tr.storeFit("example 6", benchMarks(heights.Six.Source), benchMarks(heights.Six.Target), fit.Options{Model: fit.HeightOffset, Distribution: distribute.None})
	tr.add(trial{label: "example 6", from: 0, to: 0, at: []float64{1, 2, 61.85}, heights: "example 6", want: []float64{1, 2, 61.89}, tolerance: 0.005})
	tr.storeFit("example 5", namedPoints{"a": {2581981, 5616124, 100}}.in(t, 31466), namedPoints{"a": {2581981, 5616124, 100.11}}.in(t, 31466),
		fit.Options{Model: fit.HeightOffset, Undulation: true})
	tr.add(trial{label: "example 5", from: 31466, to: 31466, at: []float64{2582000, 5616000, 170.44}, heights: "example 5",
		want: []float64{2582000, 5616000, 170.55}, tolerance: 1e-9})

	for _, set := range []string{"spatial", "spatial from ETRS89", "plane", "EPSG:1779", "nrw_dhdn_molodensky"} {
		for _, heights := range []string{"keep", "ellipsoidal", "geoid", "over Bessel", "new levelling", "on the target", "example 6"} {
			for _, to := range []int{4647, 4258, 4936} {
				c := trial{label: set, from: 31466, to: to, at: []float64{2515662.19, 5612797.823, 452.775}, set: set, heights: heights}
				switch {
				case to == 4936 && (heights == "new levelling" || heights == "example 6"):
					c.refusal = "levelled height in a geocentric system"
				case set == "plane" && (heights == "ellipsoidal" || heights == "over Bessel" || to == 4936 && heights == "keep"):
					c.refusal = "moves only the plan position"
				}
				tr.add(c)
				if to == 4647 {
					c.at = c.at[:2]
					tr.add(c)
				}
			}
		}
	}
	tr.add(trial{label: "wrong ellipsoid", from: 31466, to: 31467, at: []float64{2515662, 5612797, 452}, heights: "geoid", refusal: "over the ellipsoid of datum ETRS89"})
	tr.add(trial{label: "wrong datum", from: 31256, to: 31259, at: []float64{2950, 341000, 170}, heights: "geoid", refusal: "is for DHDN"})
	tr.judge()
}

func TestTransformConformsOnProjectionsAndShifts(t *testing.T) {
	tr := newTrials(t)
	const seven = `"tx": 577.326, "ty": 90.129, "tz": 463.919, "rx": 5.137, "ry": 1.474, "rz": 5.297, "scale_ppm": 2.4232`
	tr.exec(`SELECT pgtrans.define_set('full', 4312, 4258, 'helmert', '{` + seven + `, "convention": "position_vector", "matrix": "full"}'),
		pgtrans.define_set('pivot', 4312, 4258, 'helmert', '{` + seven + `, "convention": "coordinate_frame", "pivot": [4.2e6, 1e6, 4.7e6]}', force => true),
		pgtrans.define_set('molodensky', 4312, 4258, 'molodensky', '{"tx": 590, "ty": 90, "tz": 470}'),
		pgtrans.define_set('epoch', 4258, 4258, 'translation', '{"tx": 0.1, "ty": 0.2, "tz": 0.3}')`)
	random := rand.New(rand.NewPCG(1, 2))
	austria := geodesy.Box{West: 9.6, South: 46.5, East: 17, North: 49}
	for _, c := range []struct {
		from, to int
		set      string
		area     geodesy.Box
	}{
		{4326, 32631, "", geodesy.Box{West: -6, South: -80, East: 12, North: 84}},
		{4326, 32760, "", geodesy.Box{West: 172, South: -60, East: 180, North: 0}},
		{4326, 3857, "", geodesy.Box{West: -180, South: -85, East: 180, North: 85}},
		{4326, 4978, "", geodesy.Box{West: -180, South: -89, East: 180, North: 89}},
		{4258, 3034, "", geodesy.Box{West: -10, South: 35, East: 40, North: 75}},
		{4283, 3112, "", geodesy.Box{West: 113, South: -44, East: 154, North: -10}},
		{4313, 31370, "", geodesy.Box{West: 2, South: 49, East: 7, North: 52}},
		{4152, 2921, "", geodesy.Box{West: -114, South: 40, East: -109, North: 43}},
		{4807, 27572, "", geodesy.Box{West: -5, South: 48, East: 5, North: 56}},
		{4742, 3377, "", geodesy.Box{West: 101, South: 1, East: 109, North: 10}},
		{4314, 3068, "", geodesy.Box{West: 11, South: 50, East: 16, North: 55}},
		{4326, 2056, "", geodesy.Box{West: 6, South: 46, East: 10.4, North: 47.8}},
		{4312, 4805, "", austria}, {4258, 31287, "", austria}, {4312, 25833, "full", austria}, {4258, 31255, "pivot", austria},
		{4312, 25833, "molodensky", austria}, {4258, 25833, "epoch", austria},
	} {
		for i := range 12 {
			a := c.area
			tr.add(trial{
				label: fmt.Sprint(c.to, c.set), from: c.from, to: c.to, set: c.set, heights: []string{"keep", "ellipsoidal"}[i%2],
				at: []float64{a.West + random.Float64()*(a.East-a.West), a.South + random.Float64()*(a.North-a.South), 3000 * random.Float64()},
			})
		}
	}
	tr.judge()
}

func TestTransformKeepsEveryGeometryType(t *testing.T) {
	db := servedDatabase(t)
	db.shapes()
	db.run("pgtrans.convert_table('shape', 25833)")
	db.want("SELECT ST_AsText(geom) FROM shape WHERE ST_AsEWKT(pgtrans.transform(geom, 25833), 4) IS DISTINCT FROM ST_AsEWKT(geom_25833, 4)", "")
	db.want("SELECT pgtrans.transform(NULL, 25833), pgtrans.transform('POINT(1 2)', NULL), ST_AsEWKT(pgtrans.transform('POINT EMPTY', 25833))",
		"NULL|NULL|SRID=25833;POINT EMPTY")
	db.wantError("SELECT pgtrans.transform(geom, 4258) FROM shape", "ST_CurveToLine")
	db.wantError("SELECT pgtrans.transform('POINT EMPTY', 1)", "SRID 1 is not in spatial_ref_sys")
	db.wantError("SELECT pgtrans.transform('POINT(1 2)', 25833)", "lacks its SRID")
}

func TestTransformNeedsNoDaemon(t *testing.T) {
	db := newDatabase(t)
	reader := db.newRole("pgtrans_reader")
	reader.exec(`SET search_path = public, pg_catalog; SET extra_float_digits = -10;
		CREATE FUNCTION sin(float8) RETURNS float8 LANGUAGE sql RETURN 0;
		CREATE TABLE parcel (id integer PRIMARY KEY, note text, geom geometry(Polygon, 31256), utm geometry);
		CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.utm := pgtrans.transform(NEW.geom, 25833); RETURN NEW; END';
		CREATE TRIGGER fill BEFORE INSERT ON parcel FOR EACH ROW EXECUTE FUNCTION fill()`)
	reader.addParcels("parcel", 1, 50)
	reader.want("SELECT count(*) FROM parcel WHERE "+belongs("geom", "utm"), "50")

	const query = "SELECT count(*) FROM parcel WHERE pgtrans.transform(geom, 25833) = utm"
	reader.exec(`SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off`)
	wantText(t, reader.text("EXPLAIN "+query), "Parallel Seq Scan")
	reader.want(query, "50")

	db.exec("CREATE VIEW utm AS SELECT pgtrans.transform(geom, 25833) FROM parcel")
	db.cli("migrate")
	db.want("SELECT count(transform) FROM utm", "50")

	db.cli("grid", "load", fixture.ProjGrid(t, "BETA2007.gsb"), "--name", "beta", "--from", "4314", "--to", "4258", "--default")
	reader.want("SELECT ST_AsText(pgtrans.transform('SRID=31467;POINT(3456711.57 5423083.85)', 25832), 3)", "POINT(456653.484 5421354.117)")
	reader.want("SELECT ST_AsText(pgtrans.transform(pgtrans.transform('SRID=31468;POINT(4570000 5300000)', 31255), 31468), 5)", "POINT(4570000 5300000)")
	reader.want("SELECT ST_AsText(pgtrans.transform('SRID=4258;POINT(5 50)', 3035), 4)", "POINT(3962799.451 2999718.8532)") // IOGP's example
}
