package integration

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/pgtrans/pgtrans/geodesy"
	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

func TestConversionExamples(t *testing.T) {
	tr := newTrials(t)
	var conversions struct {
		Cases []struct {
			Example        string
			From, To       json.RawMessage
			Source, Target []float64
			Tolerance      float64 `json:"tolerance_m"`
		}
	}
	fixture.Example(t, "01-04-conversions.json", &conversions)
	own := map[string]int{}
	srid := func(raw json.RawMessage) int {
		if srid, err := strconv.Atoi(string(raw)); err == nil {
			return srid
		}
		if own[string(raw)] == 0 {
			own[string(raw)] = value[int](tr.session, "SELECT pgtrans.register_system($1, $2::jsonb ->> 0, 4314)", 910000+len(own), raw)
		}
		return own[string(raw)]
	}
	for _, c := range conversions.Cases {
		from, to := srid(c.From), srid(c.To)
		tr.add(trial{label: c.Example, from: from, to: to, at: c.Source, want: c.Target, tolerance: c.Tolerance})
		tr.add(trial{label: c.Example, from: to, to: from, at: c.Target, want: c.Source, tolerance: c.Tolerance})
	}

	var austria struct {
		Tolerance float64 `json:"tolerance_m"`
		Cases     []struct {
			Place       string
			Coordinates map[int][]float64
		}
	}
	fixture.Example(t, "austria.json", &austria)
	for _, c := range austria.Cases {
		for from, at := range c.Coordinates {
			for to, want := range c.Coordinates {
				tr.add(trial{label: c.Place, from: from, to: to, at: at, want: want, tolerance: austria.Tolerance})
			}
		}
	}

	type shifts struct {
		XYZ []float64 `json:"xyz_m"`
		Lon float64   `json:"lon_arcsec"`
		Lat float64   `json:"lat_arcsec"`
	}
	var nrw struct{ DHDN, ED50 shifts }
	fixture.Example(t, "14-shifts.json", &nrw)
	for set, c := range map[string]struct {
		shifts
		srid      int
		ellipsoid geodesy.Ellipsoid
	}{"nrw_dhdn": {nrw.DHDN, 4314, geodesy.Bessel}, "nrw_ed50": {nrw.ED50, 4230, geodesy.Hayford}} {
		at := []float64{7.5, 51.4, 100}
		p := geodesy.WGS84.ToGeocentric(geodesy.Point{X: at[0], Y: at[1], Z: at[2]})
		p = c.ellipsoid.ToGeographic(geodesy.Point{X: p.X + c.XYZ[0], Y: p.Y + c.XYZ[1], Z: p.Z + c.XYZ[2]})
		base := trial{label: set, from: 4326, to: c.srid, at: at, set: set, heights: "ellipsoidal", want: []float64{p.X, p.Y, p.Z}, tolerance: 1e-5}
		tr.add(base)
		base.set, base.tolerance = set+"_molodensky", 0.2 // its da is rounded by 0.155 m
		tr.add(base)
		base.set, base.heights, base.want, base.tolerance = set+"_offset", "keep", []float64{at[0] + c.Lon/3600, at[1] + c.Lat/3600, 100}, 1e-5
		tr.add(base)
	}
	tr.judge()
}

func TestPitfalls(t *testing.T) {
	tr := newTrials(t)
	for _, c := range []trial{
		{from: 31256, to: 25833, at: []float64{2950, 5341000}, refusal: "(subtract 5,000,000); it would fit SRID 31283"},
		{from: 31283, to: 25833, at: []float64{2950, 341000}, refusal: "(add 5,000,000); it would fit SRID 31256"},
		{from: 31256, to: 25833, at: []float64{753588.26, 339501.02}, refusal: "it would fit SRID 31259"},
		{from: 31466, to: 31467, at: []float64{5616124.737, 2581981.715}, refusal: "the axes look swapped"},
		{from: 25832, to: 4258, at: []float64{32356548, 5645283}, refusal: "zone prefix; it would fit SRID 4647"},
		{from: 4647, to: 4258, at: []float64{356548, 5645283}, refusal: "lack its zone prefix; it would fit SRID 25832"},
		{from: 31466, to: 4314, at: []float64{3405749.346, 5647150.344}, refusal: "another zone; it would fit SRID 31467"},
		{from: 2056, to: 25832, at: []float64{717134, 261162}, refusal: "it would fit SRID 21781"},
		{from: 32632, to: 4326, at: []float64{7.1, 50.7}, refusal: "looks like degrees"},
		{from: 3857, to: 25832, at: []float64{7.1, 50.7}, refusal: "looks like degrees"},
		{from: 4326, to: 3857, at: []float64{356548, 5645283}, refusal: "looks like metres"},
		{from: 4326, to: 31256, at: []float64{48.2, 16.37}, refusal: `outside the area of parameter set "at_bev"`},
		{from: 4258, to: 4647, at: []float64{17, 48}, refusal: "would land outside the valid range of SRID 4647"},
		{from: 4326, to: 3857, at: []float64{0, 90}, refusal: "would land outside"},
		{from: 31256, to: 25833, at: []float64{1e300, 341000}, refusal: "outside the valid range"},
		{from: 31256, to: 25833, at: []float64{2950, 341000, math.NaN()}, refusal: "not a finite number"},
		{from: 4937, to: 4936, at: []float64{7, 50, 4e6}, refusal: "more than 100 km"},
		{from: 4258, to: 4936, at: []float64{7, 50}, refusal: "has no Z"},
		{from: 31467, to: 25832, at: []float64{3456711.57, 5423083.85}, refusal: "'EPSG:1776' (3 m)"},
		{from: 21781, to: 2056, at: []float64{717134, 261162}, refusal: "no default parameter set"},
		{from: 25832, to: 54009, at: []float64{356548, 5645283}, refusal: `projection "moll" is not supported`},
		{from: 31256, to: 25833, at: []float64{2950, 341000}, inverse: true, refusal: "nothing to reverse"},
		{from: 4258, to: 4314, at: []float64{7, 51, 0}, set: "nrw_dhdn_offset", heights: "ellipsoidal", refusal: "moves only the plan position"},

		{label: "far from the meridian", from: 31466, to: 31467, at: []float64{2678509.792, 5890320.495}},
		{label: "WGS 84 is worldwide", from: 4326, to: 32756, at: []float64{151.2, -33.9}},
		{label: "same", from: 31253, to: 25833, at: []float64{3588.26, 339501.02}},
		{label: "same", from: 31256, to: 25833, at: []float64{3588.26, 339501.02}},
		{label: "same", from: 31256, to: 25833, at: []float64{3588.26, 339501.02, 200}},
	} {
		c.label += c.refusal
		tr.add(c)
	}
	tr.judge()
	tr.want(`SELECT count(*), count(DISTINCT (ST_X(result), ST_Y(result))), count(DISTINCT (ST_X(sql_result), ST_Y(sql_result))), max(ST_Z(result)), max(ST_Z(sql_result))
		FROM outcome WHERE point_set = 'same' AND target_srid = 25833`, "3|1|1|200|200")
	tr.wantError(`SELECT pgtrans.define_set('mine', 4312, 4258, 'helmert', '{"tx": 577, "ty": 90, "tz": 464, "rx": 5.137}')`, "need a convention")
	tr.wantError(`SELECT pgtrans.define_set('mine', 4312, 4258, 'helmert', '{"tx": 577, "ty": 90, "tz": 464, "scale_ppm": 1000002}')`, "too large", "parts per million")
	tr.want("SELECT pgtrans.accuracy(31256, 25833), pgtrans.accuracy(31256, 4326), pgtrans.accuracy(25833, 4326), pgtrans.accuracy(31467, 25832, 'EPSG:1776'), pgtrans.accuracy(31256, 31259)",
		"1.5|2.5|1|3|0")
}

func TestRegisterSystems(t *testing.T) {
	tr := newTrials(t)
	for range 2 {
		tr.want("SELECT count(*), min(srid), max(srid) FROM pgtrans.register_prussian_systems()", "40|187901|187940")
	}
	tr.add(trial{label: "example 3", from: 187938, to: 31466, at: []float64{14205.64, -29615.6}, want: []float64{2581981.717, 5616124.74}, tolerance: 0.002})
	tr.add(trial{label: "Berlin", from: 187918, to: 3068, at: []float64{-10000, 5000}, want: []float64{30000, 15000}, tolerance: 1e-5})
	tr.add(trial{label: "East Prussia", from: 187901, to: 4314, at: []float64{1000, 1000}})

	// PostGIS must read the WKT that we write as we read the PROJ string.
	for i, c := range []struct {
		proj  string
		datum int
	}{
		{"+proj=tmerc +lon_0=31 +pm=ferro +y_0=-5200000 +k=0.9999", 4312},
		{"+proj=cass +lat_0=48.2 +lon_0=16.4 +x_0=5000 +units=ft +datum=MGI", 4312},
		{"+proj=lcc +lat_1=46 +lat_2=49 +lat_0=47 +lon_0=13", 4258},
		{"+proj=lcc +lat_1=47 +k_0=0.9999 +lon_0=13", 4326},
		{"+proj=lcc +lat_1=46 +lat_2=49 +k_0=0.9999 +lat_0=47 +lon_0=13 +ellps=GRS80", 4258},
		{"+proj=somerc +lat_0=47 +lon_0=13", 4745},
		{"+proj=longlat +pm=ferro", 4314},
	} {
		srid := value[int](tr.session, `SELECT pgtrans.register_system($1, $2, $3, 'my "own" [system]')`, 910000+i, c.proj, c.datum)
		tr.add(trial{label: c.proj, from: c.datum, to: srid, at: []float64{14, 47.5}, tolerance: 1e-5, want: value[[]float64](tr.session,
			"SELECT ARRAY[ST_X(p), ST_Y(p)] FROM ST_Transform(ST_SetSRID(ST_MakePoint(14, 47.5), $1), $2::integer) p", c.datum, srid)})
	}
	tr.judge()

	tr.wantError("SELECT pgtrans.register_system(920000, '+proj=cass +ellps=bessel')", "names no datum", "datum_srid")
	tr.wantError("SELECT pgtrans.register_system(920000, '+proj=cass +ellps=intl', 4314)", "not that of datum DHDN")
	tr.wantError("SELECT pgtrans.register_system(920000, '+proj=cass +k=0.9', 4314)", `parameter "+k_0" is not supported`)
	tr.wantError("SELECT pgtrans.register_system(31256, '+proj=cass', 4314)", "taken by another system")
	tr.wantError("SELECT pgtrans.register_system(0, '+proj=cass', 4314)", "cannot be an SRID")
	tr.newRole("pgtrans_operator").wantError("SELECT pgtrans.register_system(920000, '+proj=cass', 4314)", "may not add to spatial_ref_sys")
}

// The SQL parser is a second implementation, so every row that PostGIS ships goes through both.
func TestSQLAndGoReadSystemsAlike(t *testing.T) {
	db := newDatabase(t)
	db.exec(`CREATE FUNCTION reading(srid integer, OUT datum text, OUT numbers float8[]) LANGUAGE plpgsql AS $$
		DECLARE
			s pgtrans._crs;
		BEGIN
			s := pgtrans._crs_of(srid);
			datum := s.datum;
			numbers := ARRAY[s.a, s.f, s.lon0, s.unit];
		EXCEPTION WHEN feature_not_supported OR invalid_parameter_value THEN
		END $$`)
	rows, _ := db.conn.Query(t.Context(), "SELECT srid, coalesce(proj4text, ''), srtext, datum, numbers FROM spatial_ref_sys, reading(srid)")
	var (
		def       geodesy.Definition
		datum     *geodesy.Datum
		numbers   []float64
		supported int
	)
	tag, err := pgx.ForEachRow(rows, []any{&def.SRID, &def.Proj, &def.WKT, &datum, &numbers}, func() error {
		s, err := geodesy.ParseSystem(def)
		if err != nil || s.Datum() == geodesy.UnknownDatum {
			if datum != nil {
				t.Errorf("SRID %d: SQL finds %s, Go %v", def.SRID, *datum, err)
			}
			return nil
		}
		supported++
		near := func(a, b float64) bool { return math.Abs(a-b) < 1e-13 }
		if datum == nil || *datum != s.Datum() || !slices.EqualFunc(numbers, []float64{s.Ellipsoid().A, s.Ellipsoid().F, s.CentralMeridian(), s.Unit()}, near) {
			t.Errorf("SRID %d: SQL finds %v, Go %s on %s", def.SRID, numbers, s.ProjString(), s.Datum())
		}
		if builtin, err := geodesy.BuiltinSystem(def.SRID); err == nil && !builtin.Equal(s) {
			t.Errorf("SRID %d is %s on %s, but is built in as %s on %s", def.SRID, s.ProjString(), s.Datum(), builtin.ProjString(), builtin.Datum())
		}
		return nil
	})
	if t.Logf("%d of %d systems are supported", supported, tag.RowsAffected()); err != nil || supported < 7000 {
		t.Errorf("error %v", err)
	}
}

func (s *session) loadWKT(file string, srid int) {
	s.t.Helper()
	f, err := os.Open(fixture.Public(s.t, "cadastre/"+file))
	if err != nil {
		s.t.Fatal(err)
	}
	defer f.Close()
	rows, err := csv.NewReader(f).ReadAll()
	if err != nil {
		s.t.Fatal(err)
	}
	var wkts []string
	for _, row := range rows[1:] {
		wkts = append(wkts, row[len(row)-1])
	}
	if strings.HasPrefix(file, "curvepolygon") {
		wkts = wkts[:1] // the second row is not well-formed WKT
	}
	s.exec("CREATE TABLE land (id serial PRIMARY KEY, geom geometry)")
	s.exec("INSERT INTO land (geom) SELECT ST_GeomFromText(unnest($1::text[]), $2)", wkts, srid)
}

func TestRealParcelsGoThereAndBack(t *testing.T) {
	for _, c := range []struct {
		file     string
		srid, gk int
		set      string
	}{
		{"alkis-neuwerk-25832.csv", 25832, 31467, "EPSG:1780"},
		{"dkm-14168-25833.csv", 25833, 31256, "at_bev"},
		{"curvepolygon-32632.csv", 32632, 31466, "EPSG:1779"},
	} {
		t.Run(c.file, func(t *testing.T) {
			db := servedDatabase(t)
			db.loadWKT(c.file, c.srid)
			db.run("pgtrans.convert_table('land', $1, $2, source_column => 'geom', target_column => 'there')", c.gk, c.set)
			db.run("pgtrans.convert_table('land', $1, $2, source_column => 'there', target_column => 'back')", c.srid, c.set)
			const shape = `regexp_replace(ST_AsText(%s), '[-\d.]+', '', 'g')`
			db.want(fmt.Sprintf(`SELECT id FROM land WHERE (there_status = 'ok' AND back_status = 'ok' AND ST_IsClosed(there) = ST_IsClosed(geom)
				AND ST_IsClosed(back) = ST_IsClosed(geom) AND `+shape+" = ALL (ARRAY["+shape+", "+shape+"])) IS NOT TRUE", "geom", "there", "back"), "")

			db.exec(`CREATE TABLE corner AS SELECT a, b, c, d FROM (
				SELECT (ST_DumpPoints(geom)).geom, (ST_DumpPoints(there)).geom, (ST_DumpPoints(back)).geom, (ST_DumpPoints(at_once)).geom
				FROM land LEFT JOIN LATERAL (SELECT pgtrans.transform(geom, $1, $2) WHERE id % 8 = 1 OFFSET 0) q (at_once) ON true) p (a, b, c, d)`, c.gk, c.set)
			db.want(`SELECT count(*) > count(DISTINCT a), count(DISTINCT a) = count(DISTINCT (a, b, c)),
				max(ST_Distance(a, c)) < 1e-6, max(ST_Distance(b, d)) < 1e-5 FROM corner`, "t|t|t|t")

			db.run("pgtrans.convert_table('land', 4258, source_column => 'geom')")
			db.want(`SELECT id FROM land WHERE (geom_4258_status = 'failed') <> (ST_AsText(geom) ~ 'CIRCULAR')`, "")
		})
	}
}

func TestSystemsPage(t *testing.T) {
	db := newDatabase(t)
	db.followReference(t, "systems.md", 2)
	// The page lists the sets of Austria, Germany and Switzerland, and leaves the others to find_sets.
	db.want(`SELECT name FROM pgtrans.parameter_set WHERE built_in AND ARRAY[source_datum, target_datum] && '{MGI,DHDN,CH1903,CH1903+}'
		AND strpos($1, chr(96) || name || chr(96)) = 0`, "", readPage(t, "docs/systems.md"))
}
