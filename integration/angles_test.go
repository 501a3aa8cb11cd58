package integration

import (
	"strings"
	"testing"
)

func TestRotationAndScale(t *testing.T) {
	db := newDatabase(t)
	db.exec("CREATE TABLE label AS SELECT 'SRID=25832;POINT(466969 5974293)'::geometry AS geom")
	// PROJ carries a line of a metre that points north.
	db.want(`SELECT round(degrees(pgtrans.rotation(geom, 25833))::numeric, 1), abs(pgtrans.rotation(geom, 25833) + ST_Azimuth(a, b)) < 1e-6,
			abs(pgtrans.scale(geom, 25833) - ST_Distance(a, b)) < 1e-6
		FROM label, ST_Transform(geom, 25833) a, ST_Transform(ST_Translate(geom, 0, 1), 25833) b`, "-4.9|t|t")
	db.want("SELECT pgtrans.rotation(NULL, 25833), pgtrans.scale('SRID=25832;POINT EMPTY', 25833)", "NULL|NULL")
	db.wantError("SELECT pgtrans.rotation(geom, 4258) FROM label", "not a plane")
}

func TestMoveTurnsAngles(t *testing.T) {
	op := servedDatabase(t).owner(`
		CREATE TABLE label (id integer PRIMARY KEY, drehwinkel float8, ori numeric(4, 1), slope real, whole integer, geom geometry(Point, 25832));
		CREATE TABLE symbol (PRIMARY KEY (id)) INHERITS (label);
		INSERT INTO label SELECT i, i * 0.021, i * 1.3, -i / 3.0, i, ST_SetSRID(ST_Point(466000 + 7 * i, 5974000), 25832) FROM generate_series(0, 299) i;
		INSERT INTO symbol VALUES (300, 1, NULL, 'NaN', 1, 'SRID=25832;POINT(466000 5974000)'), (301, 1, 2, 3, 4, NULL);
		CREATE TABLE original AS SELECT id, drehwinkel, ori, slope, whole, pgtrans.rotation(geom, 25833) AS turn FROM label`)
	const plan = "SELECT string_agg(kind || ' ' || object, ', ') FROM pgtrans.move_plan(25833, tables => '{label}') WHERE detail ~ 'angle' AND object ~ 'label'"
	op.want(plan, "review column public.label.drehwinkel, review column public.label.ori")
	op.wantError("SELECT pgtrans.angle_column('label', 'geom')", "holds numbers")
	op.wantError("SELECT pgtrans.angle_column('label', 'ori', 'grad')", "radian, degree, gon")
	op.exec(`SELECT pgtrans.angle_column('label', 'drehwinkel'), pgtrans.angle_column('label', 'ori', 'gon', clockwise => true),
		pgtrans.angle_column('label', 'slope', 'degree'), pgtrans.angle_column('label', 'whole', 'degree'), pgtrans.angle_column('label', 'id');
		SELECT pgtrans.angle_column('label', 'id', NULL)`)
	op.want(plan, "column public.label.drehwinkel, column public.label.ori, column public.label.slope, column public.label.whole")

	const stale = "SELECT string_agg(object, ', ') FROM pgtrans.move_plan(25833, tables => '{label}') WHERE kind = 'review' AND detail ~ 'renamed'"
	op.exec("ALTER TABLE label RENAME slope TO tilt")
	op.want(stale, "column public.label.slope")
	op.exec("ALTER TABLE label RENAME tilt TO slope; ALTER TABLE label RENAME geom TO shape")
	wantText(t, op.text(stale), "label.drehwinkel", "label.slope")
	op.exec("ALTER TABLE label RENAME shape TO geom")

	op.run("pgtrans.start_move('east', 25833, tables => '{label}')")
	op.wantError("SELECT pgtrans.angle_column('label', 'id')", "fixed at its start")
	op.exec("CALL pgtrans.cut_over('east')")
	op.want(`SELECT count(*) FROM label n JOIN original o USING (id)
		WHERE abs(sin((n.drehwinkel - o.drehwinkel - turn) / 2)) < 1e-6 AND n.drehwinkel BETWEEN 0 AND 2 * pi()
			AND abs(sin(((n.ori - o.ori) * pi() / 200 + turn) / 2)) < 0.0004 AND n.ori BETWEEN 0 AND 400
			AND abs(sin((radians(n.slope - o.slope) - turn) / 2)) < 1e-6 AND (n.whole - o.whole - round(degrees(turn))::int) % 360 = 0`, "300")
	op.want("SELECT drehwinkel = 1, ori, slope FROM symbol ORDER BY id", "f|NULL|NaN\nt|2.0|3")

	wantText(t, strings.Join(strings.Fields(op.cli("report", "east", "--format", "text").stdout), " "),
		"label drehwinkel radian anticlockwise", "symbol ori gon clockwise")

	// An angle that gets its place only now is one of the new system.
	op.exec(`UPDATE label SET geom = ST_Translate(geom, 3, 4); UPDATE label SET drehwinkel = drehwinkel + 0.5 WHERE id = 100;
		UPDATE symbol SET geom = (SELECT geom FROM label WHERE id = 0) WHERE id = 301`)
	op.exec("CALL pgtrans.roll_back('east')")
	op.want(`SELECT id, round((n.drehwinkel - o.drehwinkel + CASE id WHEN 301 THEN (SELECT turn FROM original WHERE id = 0) ELSE 0 END)::numeric, 5)
		FROM label n JOIN original o USING (id)
		WHERE (n.drehwinkel, n.ori, n.slope, n.whole) IS DISTINCT FROM (o.drehwinkel, o.ori, o.slope, o.whole) ORDER BY id`, "100|0.50000\n301|0.00000")
}
