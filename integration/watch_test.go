package integration

import (
	"strings"
	"testing"
)

func TestWatch(t *testing.T) {
	db := newDatabase(t)
	op, editor := db.newRole("pgtrans_operator"), db.newRole()
	op.parcels("parcel", 100)
	op.exec("GRANT ALL ON parcel TO " + editor.role)
	daemon := db.serve("--poll", "1h")
	op.run("pgtrans.watch('parcel', 25833)")
	op.settled("parcel", 100)

	editor.addParcels("parcel", 101, 110)
	row := "200\t" + db.text("SELECT "+square("200")) + "\n"
	if _, err := editor.conn.PgConn().CopyFrom(t.Context(), strings.NewReader(row), "COPY parcel (id, geom) FROM STDIN"); err != nil {
		t.Fatal(err)
	}
	editor.exec("INSERT INTO parcel (id, geom) VALUES (1, " + square("7000") + ") ON CONFLICT (id) DO UPDATE SET geom = excluded.geom")
	op.settled("parcel", 111)

	daemon.stop()
	editor.want("UPDATE parcel SET geom = ST_Translate(geom, 3, 3) WHERE id = 2 RETURNING geom_25833, geom_25833_status, geom_25833_residual, geom_25833_set",
		"NULL|pending|NULL|NULL")
	editor.want("UPDATE parcel SET note = 'x' WHERE id = 3 RETURNING geom_25833_status", "ok")
	editor.exec("UPDATE parcel SET id = -2 WHERE id = 2")
	db.serve("--poll", "1h")
	op.settled("parcel", 111)

	op.exec("SELECT pgtrans.unwatch('parcel', 'geom_25833')")
	op.want("SELECT count(*) FROM pg_trigger WHERE tgrelid = 'parcel'::regclass", "0")
	op.settled("parcel", 111)
	op.wantError("SELECT pgtrans.unwatch('parcel', 'geom_25833')", "no watch")
}

func TestErrorsFollowTheirRows(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 5)
	db.run("pgtrans.watch('parcel', 25833)")
	const errors = "SELECT coalesce(string_agg(row_key, ' ' ORDER BY row_key), '') FROM pgtrans.row_error"
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5000000) WHERE id < 5")
	db.eventually(errors, "1 2 3 4")
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, -5000000) WHERE id = 1; DELETE FROM parcel WHERE id = 2; UPDATE parcel SET id = 9 WHERE id = 3")
	db.eventually(errors, "4 9")
	db.want("SELECT backlog, rows_failed FROM pgtrans.watch_status", "0|2")
	db.exec("TRUNCATE parcel")
	db.eventually(errors, "")
	db.addParcels("parcel", 1, 3)
	db.settled("parcel", 3)
}

func TestSeveralWatchesOnOneTable(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 200)
	db.exec(`SELECT pgtrans.watch('parcel', 25833), pgtrans.watch('parcel', 31259),
		pgtrans.watch('parcel', 31256, source_column => 'geom_25833', target_column => 'back')`)
	const right = `SELECT count(*) FROM parcel
		WHERE ST_HausdorffDistance(back, geom) < 1e-5 AND ST_HausdorffDistance(ST_Translate(ST_SetSRID(geom_31259, 31256), -750000, 0), geom) < 1e-5`
	db.eventually(right, "200")
	db.want("UPDATE parcel SET geom = ST_Translate(geom, 3, 3) WHERE id = 1 RETURNING geom_25833_status, geom_31259_status, back_status", "pending|pending|pending")
	db.eventually(right, "200")
	db.settled("parcel", 200)

	db.wantError("SELECT pgtrans.unwatch('parcel')", "3 watches")
	db.wantError("SELECT pgtrans.convert_table('parcel', 25833)", "already written by a watch", "unwatch")
	db.wantError("SELECT pgtrans.watch('parcel', 25833, 'EPSG:1618')", "already written by a watch")
	db.run("pgtrans.watch('parcel', 25833)")
	db.want("SELECT count(*) FROM pgtrans.watch_status", "3")
}

func TestWatchDistrustsEarlierResults(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve()
	for _, table := range []string{"plain", "indexed"} {
		db.parcels(table, 50)
		db.run("pgtrans.convert_table($1::text, 25833)", table)
		db.exec("UPDATE " + table + " SET geom = ST_Translate(geom, 3, 3)")
	}
	daemon.stop()
	db.exec("CREATE INDEX kept ON indexed USING gist (geom_25833); SELECT pgtrans.watch('plain', 25833), pgtrans.watch('indexed', 25833)")
	db.want("SELECT DISTINCT geom_25833, geom_25833_status FROM (TABLE plain UNION ALL TABLE indexed) t", "NULL|pending")
	db.want("SELECT to_regclass('kept')", "kept")
	db.serve()
	db.settled("plain", 50)
	db.settled("indexed", 50)

	db.exec(`CREATE TABLE large AS SELECT i AS id, geom, geom_25833, geom_25833_status, geom_25833_residual, geom_25833_set
		FROM plain, generate_series(1, 50001) i WHERE id = 1; ALTER TABLE large ADD PRIMARY KEY (id); CREATE VIEW map AS TABLE large`)
	db.wantError("SELECT pgtrans.watch('large', 25833)", "may be stale", "50,000")
	op := db.newRole("pgtrans_operator")
	db.exec("DELETE FROM large WHERE id > 5; ALTER TABLE large ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY, OWNER TO " + op.role)
	op.wantError("SELECT pgtrans.watch('large', 25833)", "may be stale", "policy")
}

func TestWatchTakesOverFromAOneOff(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 50)
	db.exec("SELECT pgtrans.convert_table('parcel', 25833); SELECT pgtrans.watch('parcel', 25833)")
	db.serve()
	db.settled("parcel", 50)
	db.eventually("SELECT kind, state FROM pgtrans.job ORDER BY id", "convert|cancelled\nwatch|done")
}

func TestPoints(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.exec(`INSERT INTO pgtrans.point (point_set, name, geom, target_srid, parameter_set) VALUES
		('field', 'P1', 'SRID=31256;POINT(2950 341000)', 25833, NULL), ('field', 'P2', 'SRID=31256;POINT(2950 5341000)', 25833, NULL),
		('field', 'P3', 'SRID=31256;POINT(2950 341000)', NULL, NULL), ('field', 'P4', 'SRID=31256;POINT(2950 341000)', 25833, 'nope')`)
	const state = "SELECT name, status, residual < 1e-5, set_id IS NOT NULL FROM pgtrans.point ORDER BY name"
	op.eventually(state, "P1|ok|t|t\nP2|failed|NULL|f\nP3|NULL|NULL|f\nP4|failed|NULL|f")
	wantText(t, op.text("SELECT message FROM pgtrans.point"), "31283", "no parameter set 'nope'")

	op.want("UPDATE pgtrans.point SET result = geom WHERE name = 'P1' RETURNING ST_SRID(result), status", "25833|ok")
	op.want("UPDATE pgtrans.point SET geom = 'SRID=31256;POINT(3000 341000)' WHERE name = 'P1' RETURNING result, status", "NULL|pending")
	op.exec("UPDATE pgtrans.point SET geom = 'SRID=31256;POINT(3000 341000)', target_srid = 25833, parameter_set = NULL")
	op.eventually("SELECT count(*) FROM pgtrans.point WHERE message IS NULL AND "+belongs("geom", "result"), "4")
	op.wantError("INSERT INTO pgtrans.point (point_set, name, geom) VALUES ('field', 'L', 'LINESTRING(0 0,1 1)')", "geom_is_a_point")
}

func TestTwoWatchesOnABadRowComeToRest(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 300)
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 1; SELECT pgtrans.watch('parcel', 25833), pgtrans.watch('parcel', 31259)")
	daemon := db.serve()
	db.exec("CALL pgtrans.wait(1)")
	db.exec("CALL pgtrans.wait(2)")
	db.want("SELECT DISTINCT rows_done, rows_failed FROM pgtrans.job", "300|1")
	db.want("UPDATE parcel SET note = 'x' WHERE id = 1 RETURNING geom_25833_status, geom_31259_status", "pending|pending")
	db.eventually("SELECT geom_25833_status, geom_31259_status, (SELECT count(*) FROM pgtrans.edit_queue) FROM parcel WHERE id = 1", "failed|failed|0")
	daemon.stop()
	db.want("SELECT count(*) FROM pgtrans.edit_queue", "0")
}
