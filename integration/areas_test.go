package integration

import (
	"fmt"
	"testing"
)

func TestVerifySplitsChangesOfArea(t *testing.T) {
	db := servedDatabase(t)
	op := db.owner(`CREATE TABLE lot (id integer PRIMARY KEY, geom geometry(Geometry, 31466));
		INSERT INTO lot VALUES (1, ST_MakeEnvelope(2590300, 5680010, 2590400, 5680040, 31466)), (2, ST_MakeEnvelope(2590500, 5680010, 2590501, 5680011, 31466)),
			(3, 'SRID=31466;CURVEPOLYGON(COMPOUNDCURVE((2590600 5680010, 2590700 5680010), CIRCULARSTRING(2590700 5680010, 2590670 5680040, 2590600 5680010)))')`)
	op.addScatter("v", 900)
	// The network has a scale of 500 ppm, and one point a blunder of 4 m at the corner of lot 4.
	op.exec(`UPDATE pgtrans.point SET geom = ST_Translate(ST_Scale(geom, ST_Point(1.0005, 1.0005), ST_SetSRID(ST_Point(2590000, 5680000), 31466)),
			4 * (name = '500')::int, 4 * (name = '500')::int) WHERE point_set = 'v new';
		INSERT INTO lot SELECT 4, ST_Expand(ST_Translate(geom, -10, -10), 10) FROM pgtrans.point WHERE point_set = 'v old' AND name = '500'`)
	op.run("pgtrans.fit('v', 'v old', 'v new', distribution => 'tin')")
	op.run("pgtrans.convert_table('lot', 31467, parameter_set => 'v')")
	job := op.run("pgtrans.verify('lot')")
	op.want("SELECT row_key, problem, message ~ 'distributed residuals' FROM pgtrans.finding", "4|area|t")
	op.want(`SELECT row_key, abs(projection - (ST_Area(ST_Transform(geom, 31467)) - ST_Area(geom))) < 0.01, round((model / area_before * 1e4)::numeric),
			abs(area_before + projection + model + distortion - ST_Area(geom_31467)) < 1e-6
		FROM pgtrans.area_change JOIN lot ON id::text = row_key WHERE id < 4 ORDER BY 1`, "1|t|10|t\n3|t|10|t")
	wantText(t, op.cli("report", "--job", fmt.Sprint(job), "--format", "text", "--lang", "de").stdout, "Geänderte Flächen", "die verteilten Restklaffungen")
	// In the set's own system the blunder's share is exact too.
	op.run("pgtrans.convert_table('lot', 31466, parameter_set => 'v', source_column => 'geom', target_column => 'own')")
	op.want("SELECT projection::numeric(6, 3), round((model / area_before * 1e4)::numeric), distortion > 50 FROM pgtrans.area_change WHERE job_id = $1 AND row_key = '4'",
		"0.000|10|t", op.run("pgtrans.verify('lot', 'own')"))
	db.newRole("pgtrans_reader").want("SELECT count(*) FROM pgtrans.area_change", "0")
}
