package integration

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/geodesy/distribute"
	"github.com/pgtrans/pgtrans/geodesy/fit"
)

// placeIn gives a geocentric point, moved by shift, in a system.
func placeIn(t *testing.T, srid int, p, shift geodesy.Point) []float64 {
	t.Helper()
	system := namedPoints{}.in(t, srid).System
	conversion, err := geodesy.NewTransformer(system.Geocentric(), system, geodesy.Options{})
	if err != nil {
		t.Fatal(err)
	}
	q, _, err := conversion.Point(geodesy.Point{X: p.X + shift.X, Y: p.Y + shift.Y, Z: p.Z + shift.Z}, true)
	if err != nil {
		t.Fatal(err)
	}
	return []float64{q.X, q.Y, q.Z}
}

// Every kind of set is made from one known shift. Its results must be near the truth in both directions, which a round
// trip alone would not show, and close in the daemon, in SQL and on the command line.
func TestEveryKindOfSetGoesThereAndBack(t *testing.T) {
	tr := newTrials(t)
	random := rand.New(rand.NewPCG(11, 1))
	pick := func(srids []int) int { return srids[random.IntN(len(srids))] }
	for _, c := range []struct {
		name     string
		from, to []int // the first two are projected
		shift    geodesy.Point
		anyPair  bool // otherwise only the set's own two systems tell its direction
	}{
		{"datums", []int{31466, 31467, 4314, 3068}, []int{25832, 4647, 4258, 3034}, geodesy.Point{X: 631, Y: 23, Z: 451}, true},
		{"frames", []int{32632, 32631, 4326}, []int{25832, 4647, 4258, 3034}, geodesy.Point{X: 0.6, Y: -0.6, Z: -0.4}, true},
		{"networks", []int{31466, 5676}, []int{31467, 31468}, geodesy.Point{X: -0.3, Y: 0.4, Z: 0.2}, false},
	} {
		source, target := pick(c.from[:2]), pick(c.to[:2])
		ellipsoid := namedPoints{}.in(t, source).System.Ellipsoid()
		somewhere := func(reach float64) geodesy.Point {
			return ellipsoid.ToGeocentric(geodesy.Point{X: 7.5 + reach*(2*random.Float64()-1), Y: 51.4 + reach*(2*random.Float64()-1)})
		}
		old, renewed := namedPoints{}, namedPoints{}
		for i := range 12 {
			p := somewhere(0.005)
			old[fmt.Sprint(i)], renewed[fmt.Sprint(i)] = placeIn(t, source, p, geodesy.Point{}), placeIn(t, target, p, c.shift)
		}

		var sets []string
		name := func(kind any) string { sets = append(sets, fmt.Sprint(c.name, " ", kind)); return sets[len(sets)-1] }
		middle := somewhere(0)
		before, after := placeIn(t, map[bool]int{true: 4326, false: 4314}[c.name == "frames"], middle, geodesy.Point{}),
			placeIn(t, map[bool]int{true: 4258, false: 4314}[c.anyPair], middle, c.shift)
		translation := fmt.Sprintf(`{"tx": %g, "ty": %g, "tz": %g}`, c.shift.X, c.shift.Y, c.shift.Z)
		for _, method := range [][2]string{
			{"translation", translation}, {"helmert", translation}, {"molodensky", translation},
			{"geographic_offset", fmt.Sprintf(`{"dlon": %g, "dlat": %g}`, (after[0]-before[0])*3600, (after[1]-before[1])*3600)},
		} {
			tr.exec("SELECT pgtrans.define_set($1, $2, $3, $4, $5, area => ST_MakeEnvelope(7.4, 51.3, 7.6, 51.5, 4326))", name(method[0]), source, target, method[0], method[1])
		}
		for _, model := range fit.Models() {
			if model.Dimensions() > 1 {
				methods := distribute.Methods()
				tr.storeFit(name(model), old.in(t, source), renewed.in(t, target),
					fit.Options{Model: model, Convert: model.Dimensions() == 2, Distribution: methods[random.IntN(len(methods))]})
			}
		}
		gsb := filepath.Join(t.TempDir(), "shift.gsb")
		tr.cli("set", "export", sets[0], "-o", gsb)
		tr.cli("grid", "load", gsb, "--name", name("grid"), "--from", fmt.Sprint(source), "--to", fmt.Sprint(target))

		const tolerance = 0.1 // metres: what the simplest methods leave, and a fifth of the smallest shift
		for _, set := range sets {
			file := saveFile(t, "set.json", tr.cli("set", "export", set).stdout)
			for round := range 3 {
				from, to, p := source, target, somewhere(0.002)
				if c.anyPair {
					from, to = pick(c.from), pick(c.to)
				}
				start, end := placeIn(t, from, p, geodesy.Point{})[:2], placeIn(t, to, p, c.shift)[:2]
				if round != 1 {
					from, to, start, end = to, from, end, start
				}
				if !strings.HasSuffix(set, "grid") { // pgtrans.transform has no grids
					tr.add(trial{label: set, from: from, to: to, at: start, set: set, want: end, tolerance: tolerance})
				} else {
					tr.exec("INSERT INTO pgtrans.point (point_set, name, geom, target_srid, parameter_set) VALUES ('grid', $1, $2::text::geometry, $3, $4)",
						fmt.Sprint(set, round), pointText(from, start), to, set)
					tr.eventually("SELECT status <> 'pending' FROM pgtrans.point WHERE point_set = 'grid'", "t")
					tr.want("SELECT apart(result, $1::text::geometry) < $2 FROM pgtrans.point WHERE point_set = 'grid'", "t", pointText(to, end), tolerance)
					tr.exec("DELETE FROM pgtrans.point WHERE point_set = 'grid'")
				}
				if round == 0 {
					out := offline(t, 0, fmt.Sprintf("name,east,north\nP,%.10f,%.10f", start[0], start[1]),
						"transform", "--from", fmt.Sprint(from), "--to", fmt.Sprint(to), "--set", file, "--columns", "name,east,north")
					wantRow(t, out.stdout, "P", map[bool]float64{true: tolerance / 111700, false: tolerance}[to == 4314 || to == 4258 || to == 4326], end...)
				}
			}
		}
	}
	tr.judge()
}

func TestSystemsDirectAFitThatWorksInOthers(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'old', i, ST_SetSRID(ST_MakePoint(2600000 + 400 * sin(i), 5680000 + 400 * cos(i), 100), 31466) FROM generate_series(1, 6) i;
		INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'new', name, ST_Translate(pgtrans.transform(geom, 31467), 0.4, 0.3) FROM pgtrans.point;
		CREATE TABLE mark AS SELECT name, n.geom, o.geom AS was FROM pgtrans.point n JOIN pgtrans.point o USING (name) WHERE (n.point_set, o.point_set) = ('new', 'old');
		ALTER TABLE mark ADD PRIMARY KEY (name)`)
	db.run("pgtrans.fit('spatial', 'old', 'new', model => 'helmert7')")
	db.run("pgtrans.fit('converted', 'old', 'new', convert => true)")
	db.storedByTheRelease("spatial")
	db.storedByTheRelease("converted")
	for i, set := range []string{"spatial", "converted", "spatial of old", "converted of old"} {
		// inverse was once the only way to order the way back.
		for _, inverse := range []bool{false, true} {
			column := fmt.Sprintf("back_%d_%t", i, inverse)
			db.run("pgtrans.convert_table('mark', 31466, $1, 'geom', $2, inverse => $3)", set, column, inverse)
			db.want("SELECT count(*) FROM mark WHERE ST_DWithin("+column+", was, 0.001) AND ST_DWithin(pgtrans.transform(geom, 31466, $1, inverse => $2), was, 0.001)", "6", set, inverse)
		}
		db.wantError("SELECT pgtrans.transform(was, 31467, '"+set+"', inverse => true) FROM mark", "The SRIDs give the direction")
		file := saveFile(t, "set.json", db.cli("set", "export", set).stdout)
		wantRow(t, offline(t, 0, db.text("SELECT concat_ws(' ', 'P', ST_X(geom), ST_Y(geom)) FROM mark WHERE name = '1'"), "transform", "--set", file, "--from", "31467").stdout,
			"P", 0.001, value[[]float64](db.session, "SELECT ARRAY[ST_X(was), ST_Y(was)] FROM mark WHERE name = '1'")...)
		wantText(t, offline(t, 0, "P 2600000 5680000", "transform", "--set", file).stderr, "from SRID 31466 to SRID 31467")
	}
	db.exec(`SELECT pgtrans.define_set('drift', 4326, 4258, 'translation', '{"tx": 0.6, "ty": -0.6, "tz": -0.4}', accuracy => 0.05)`)
	db.want("SELECT pgtrans.accuracy(32632, 25832, 'drift'), pgtrans.accuracy(25832, 4326, 'drift'), pgtrans.accuracy(25832, 4258, 'drift')", "0.05|0.05|1.05")
}

// storedByTheRelease copies a fit to the name "… of old", without what the first release did not store.
func (s *session) storedByTheRelease(set string) {
	s.t.Helper()
	s.exec(`INSERT INTO pgtrans.parameter_set (name, kind, source_datum, target_datum, source_srid, target_srid, method, parameters)
		SELECT name || ' of old', kind, source_datum, target_datum, source_srid, target_srid, method, parameters - 'ends' - 'area_margin'
		FROM pgtrans.parameter_set WHERE name = $1`, set)
}
