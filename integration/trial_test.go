package integration

import (
	"cmp"
	"strconv"
	"strings"
	"testing"
)

// trials runs points through the daemon and through pgtrans.transform(), and holds the two together.
type trials struct {
	*database
	count int
}

// trial is a row for pgtrans.point.
type trial struct {
	label     string
	from, to  int
	at        []float64
	set       string
	heights   string
	inverse   bool
	want      []float64 // optional
	tolerance float64   // metres
	refusal   string    // a part of the message, if the point must fail
}

// notStated as the heights of a trial leaves them to the systems.
const notStated = "not stated"

func newTrials(t *testing.T) *trials {
	t.Helper()
	db := servedDatabase(t)
	db.exec(`
		CREATE TABLE expectation (name text, want geometry, tolerance float8, refusal text);
		CREATE FUNCTION apart(a geometry, b geometry) RETURNS float8 LANGUAGE sql RETURN
			CASE WHEN ST_SRID(a) <> ST_SRID(b) OR ST_NDims(a) <> ST_NDims(b) THEN 'Infinity' ELSE
			sqrt((ST_Distance(a, b) * CASE WHEN ST_SRID(a) IN (SELECT srid FROM spatial_ref_sys WHERE srid = ST_SRID(a) AND proj4text ~ 'longlat')
			                          THEN 111700 ELSE 1 END) ^ 2 + coalesce(ST_Z(a) - ST_Z(b), 0) ^ 2) END;
		CREATE FUNCTION on_wgs84(srid integer) RETURNS boolean STRICT LANGUAGE sql AS 'SELECT pgtrans._on_wgs84(pgtrans._crs_of(srid))';
		CREATE FUNCTION at_once(p pgtrans.point, OUT result geometry, OUT message text) LANGUAGE plpgsql AS $$
		BEGIN
			result := pgtrans.transform(p.geom, p.target_srid, p.parameter_set, p.heights, p.inverse);
		EXCEPTION WHEN OTHERS THEN
			message := SQLERRM;
		END $$`)
	return &trials{database: db}
}

func pointText(srid int, ordinates []float64) *string {
	if ordinates == nil {
		return nil
	}
	words := make([]string, len(ordinates))
	for i, v := range ordinates {
		words[i] = strconv.FormatFloat(v, 'g', -1, 64)
	}
	return new("SRID=" + strconv.Itoa(srid) + ";POINT(" + strings.Join(words, " ") + ")")
}

func (tr *trials) add(c trial) {
	tr.t.Helper()
	tr.count++
	tr.exec(`WITH e AS (INSERT INTO expectation VALUES ($1, $8::text::geometry, $9, nullif($10, '')))
		INSERT INTO pgtrans.point (name, point_set, geom, target_srid, parameter_set, heights, inverse)
		VALUES ($1, $2, $3::text::geometry, $4, nullif($5, ''), CASE $6 WHEN '' THEN 'keep' WHEN '`+notStated+`' THEN '' ELSE $6 END, $7)`,
		strconv.Itoa(tr.count), cmp.Or(c.label, "trial"), pointText(c.from, c.at), c.to, c.set, c.heights, c.inverse, pointText(c.to, c.want), c.tolerance, c.refusal)
}

// judge also sends every result back, where it must meet its start within 0.01 mm.
func (tr *trials) judge() {
	tr.t.Helper()
	const pending = "SELECT count(*) FROM pgtrans.point WHERE status = 'pending'"
	tr.eventually(pending, "0")
	tr.exec(`WITH e AS (INSERT INTO expectation SELECT name || ' back', geom, 1e-5 FROM pgtrans.point WHERE result IS NOT NULL)
		INSERT INTO pgtrans.point (name, point_set, geom, target_srid, parameter_set, heights, inverse)
		SELECT p.name || ' back', point_set, result, ST_SRID(geom), parameter_set, heights,
		       inverse <> (heights NOT IN ('', 'keep', 'ellipsoidal') OR coalesce(s.source_datum = s.target_datum
		           AND NOT (s.source_srid <> s.target_srid AND ARRAY[s.source_srid, s.target_srid] <@ ARRAY[ST_SRID(geom), p.target_srid])
		           AND on_wgs84(s.source_srid) = on_wgs84(s.target_srid), false))
		FROM pgtrans.point p LEFT JOIN pgtrans.parameter_set s ON s.name = p.parameter_set WHERE result IS NOT NULL`)
	tr.eventually(pending, "0")
	tr.exec(`CREATE TABLE outcome AS SELECT p.*, q.result AS sql_result, q.message AS sql_message, want, tolerance, refusal
		FROM pgtrans.point p JOIN expectation USING (name), at_once(p) q`)
	tr.want("SELECT count(*) FROM outcome WHERE name NOT LIKE '% back'", strconv.Itoa(tr.count))
	tr.want(`SELECT point_set, name, ST_AsEWKT(geom), target_srid, heights, inverse, ST_AsEWKT(result), ST_AsEWKT(sql_result), ST_AsEWKT(want), message, sql_message
		FROM outcome WHERE CASE WHEN refusal IS NULL
			THEN apart(result, sql_result) < 1e-5 AND (want IS NULL OR greatest(apart(result, want), apart(sql_result, want)) <= tolerance)
			ELSE status = 'failed' AND strpos(message, refusal) > 0 AND strpos(message, sql_message) > 0 END IS NOT TRUE
		ORDER BY id LIMIT 12`, "")
	tr.t.Log("points, and the largest distance between SQL and the daemon:", tr.text("SELECT count(*), max(apart(result, sql_result)) FROM outcome"))
}
