package integration

import (
	"fmt"
	"testing"
)

const watchBeside = "pgtrans.watch('parcel', 25833, target_table => 'utm')"

// accompanied waits until the table utm has the right result for each of the n parcels, and no other row.
func (s *session) accompanied(n int) {
	s.t.Helper()
	s.eventually("SELECT count(*), count(*) FILTER (WHERE geom_25833_status = 'ok' AND "+belongs("geom", "geom_25833")+") FROM parcel FULL JOIN utm USING (id)",
		fmt.Sprintf("%d|%d", n, n))
}

func TestCompanionFollowsEveryKindOfEdit(t *testing.T) {
	db := newDatabase(t)
	op, editor := db.newRole("pgtrans_operator"), db.newRole()
	op.parcels("parcel", 300)
	op.exec(`CREATE TABLE history (id integer); GRANT ALL ON parcel, history TO ` + editor.role + `;
		CREATE FUNCTION remember() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO history VALUES (NEW.id); RETURN NULL; END $$;
		CREATE TRIGGER remember AFTER UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION remember()`)
	const versions = "SELECT md5(string_agg(concat(ctid, xmin, xmax, p), ',' ORDER BY id)) FROM parcel p"
	before := op.text(versions)
	daemon := db.serve()
	op.run(watchBeside)
	wantText(t, op.takeNotices(), "view public.utm_view shows public.parcel with its results")
	op.accompanied(300)
	op.want(versions, before)
	op.want("SELECT count(*) FROM history", "0")
	op.want("SELECT f_geometry_column, srid, type FROM geometry_columns WHERE f_table_name = 'utm_view'", "geom_25833|25833|POLYGON")
	op.want("SELECT table_name, target_table, state FROM pgtrans.watch_status", "parcel|utm|working")
	editor.wantError("TABLE utm_view", "permission denied")

	daemon.stop()
	editor.exec(`UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 1; UPDATE parcel SET note = 'seen', geom = geom WHERE id = 2;
		UPDATE parcel SET id = 1003 WHERE id = 3; DELETE FROM parcel WHERE id = 4; UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id IN (5, 6)`)
	editor.addParcels("parcel", 301, 301)
	op.want("SELECT id, geom_25833_status, geom_25833 IS NULL FROM utm WHERE id NOT BETWEEN 6 AND 300 ORDER BY id",
		"1|pending|t\n2|ok|f\n5|pending|t\n301|pending|t\n1003|pending|t")
	db.serve()
	op.eventually("SELECT string_agg(row_key, ' ' ORDER BY row_key) FROM pgtrans.row_error", "5 6")
	editor.exec("DELETE FROM parcel WHERE id = 5; UPDATE parcel SET geom = ST_Translate(geom, 0, -5e6) WHERE id = 6")
	op.accompanied(299)
	op.eventually("SELECT count(*) FROM pgtrans.row_error", "0")
	op.run("pgtrans.verify('utm')")
	op.want("SELECT count(*) FROM pgtrans.finding", "0")

	editor.exec("TRUNCATE parcel")
	op.want("SELECT count(*) FROM utm", "0")
	editor.addParcels("parcel", 1, 20)
	op.accompanied(20)

	op.exec("SELECT pgtrans.unwatch('parcel')")
	op.want("SELECT count(*) FROM pg_trigger WHERE starts_with(tgname, '~') UNION ALL SELECT count(*) FROM pg_proc WHERE starts_with(proname, 'follow_')", "0\n0")
	editor.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2); DELETE FROM parcel WHERE id = 1")
	op.run(watchBeside)
	op.accompanied(19)
}

// The daemon is held between its read and its write by the lock on the sets.
func TestCompanionNeverGetsAnOvertakenResult(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 20)
	db.exec("SELECT " + watchBeside)
	old, holder := db.another(), db.another()
	old.exec("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM parcel")
	holder.exec("BEGIN; LOCK pgtrans.parameter_set")
	db.serve()
	db.eventually(waitsForSets, "t")
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 1; DELETE FROM parcel WHERE id = 2; DELETE FROM pgtrans.edit_queue")
	holder.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 3; COMMIT; BEGIN; UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 4")
	db.eventually("SELECT count(*) >= 18 FROM utm WHERE geom_25833_status = 'ok'", "t")
	holder.exec("COMMIT; CALL pgtrans.wait(1)")
	db.accompanied(19)
	// It cannot see the result that it would leave stale.
	old.wantError("UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 9", "could not serialize")
}

func TestCompanionSurvivesChangesToBothTables(t *testing.T) {
	db := newDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.parcels("parcel", 30)
	daemon := db.serve()
	op.run(watchBeside)
	daemon.stop()
	op.exec(`ALTER TABLE parcel RENAME geom TO shape; ALTER TABLE utm RENAME geom_25833 TO result; ALTER TABLE utm RENAME TO other;
		UPDATE parcel SET shape = ST_Translate(shape, 2, 2) WHERE id = 1; DELETE FROM parcel WHERE id = 2`)
	op.want("SELECT id, geom_25833_status, result FROM other WHERE id < 3", "1|pending|NULL")
	db.serve()
	op.eventually("SELECT geom_25833_status FROM other WHERE id = 1", "ok")
	op.exec("ALTER TABLE parcel RENAME shape TO geom; ALTER TABLE other RENAME result TO geom_25833; ALTER TABLE other RENAME TO utm")

	op.exec("ALTER TABLE parcel DISABLE TRIGGER USER; DELETE FROM parcel WHERE id = 3; UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 4")
	op.want(watchStates, "1 broken")
	op.exec("ALTER TABLE parcel ENABLE TRIGGER USER")
	op.accompanied(28)
	op.exec("TRUNCATE utm")
	op.accompanied(28)

	file := db.dump(db.role, "-t", "utm")
	op.exec("DROP TABLE utm CASCADE; UPDATE parcel SET geom = ST_Translate(geom, 2, 2); DELETE FROM parcel WHERE id = 5")
	op.want("SELECT state, error FROM pgtrans.watch_status", "broken|the companion table of public.parcel was dropped")
	db.restore(file)
	op.accompanied(27)
	op.eventually(watchStates, "1 working")

	op.exec("DROP TABLE utm")
	op.run(watchBeside)
	op.accompanied(27)
	op.want(watchStates, "2 working")

	copied := db.restored(postgisTemplate, db.dump(db.role))
	copied.serve()
	copied.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2)")
	copied.accompanied(27)

	op.exec("DROP TABLE parcel CASCADE")
	op.eventually(watchStates, "2 ended")
	op.parcels("parcel", 5)
	op.run(watchBeside)
	op.accompanied(5)
	op.want(watchStates, "3 working")
	op.exec("DROP VIEW utm_view; ALTER TABLE parcel ALTER id TYPE bigint")
	op.eventually("SELECT state, error LIKE '%no longer has the key%' FROM pgtrans.watch_status", "broken|t")
	op.exec("ALTER TABLE utm ALTER id TYPE bigint; UPDATE parcel SET geom = ST_Translate(geom, 2, 2)")
	op.accompanied(5)
	db.cli("uninstall")
	op.exec("DELETE FROM parcel")
}

func TestCompanionChangesBehindAnEditorsSnapshot(t *testing.T) {
	db := newDatabase(t)
	db.exec("CREATE SCHEMA a")
	db.parcels("a.parcel", 3)
	daemon := db.serve()
	db.run("pgtrans.watch('a.parcel', 25833, target_table => 'a.beside')")
	daemon.stop()
	for _, c := range []struct{ change, check, want string }{
		{"ALTER SCHEMA a RENAME TO b", "SELECT count(geom_25833) FROM b.beside", "2"},
		{"ALTER TABLE b.beside RENAME TO utm", "SELECT count(geom_25833) FROM b.utm", "2"},
		{"DROP TABLE b.utm CASCADE", "SELECT count(*) FROM b.parcel", "3"},
	} {
		db.exec("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
		db.another().exec(c.change)
		db.exec("UPDATE b.parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 1")
		db.want(c.check, c.want)
		db.exec("ROLLBACK")
	}
}

func TestCompanionOfPartitionsAndChildren(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`CREATE TABLE parcel (id integer PRIMARY KEY, note text, geom geometry(Polygon, 31256)) PARTITION BY RANGE (id);
		CREATE TABLE low PARTITION OF parcel FOR VALUES FROM (0) TO (10); CREATE TABLE high PARTITION OF parcel DEFAULT`)
	db.addParcels("parcel", 1, 20)
	db.run(watchBeside)
	db.exec("UPDATE parcel SET id = 100 WHERE id = 1; UPDATE low SET geom = ST_Translate(geom, 2, 2)")
	db.accompanied(20)
	db.exec("TRUNCATE low")
	db.accompanied(12)

	db.exec("DROP TABLE parcel, utm CASCADE")
	db.parcels("parcel", 5)
	db.exec("CREATE TABLE child () INHERITS (parcel)")
	db.addParcels("child", 5, 7)
	db.run(watchBeside)
	db.want("SELECT row_key, message LIKE '%several inheritance children have this key%' FROM pgtrans.row_error", "5|t")
	db.exec("DELETE FROM child WHERE id = 5")
	db.accompanied(7)
}

func TestCompanionGivesNoNewRights(t *testing.T) {
	db := servedDatabase(t)
	op, other := db.newRole("pgtrans_operator"), db.newRole("pgtrans_operator")
	op.parcels("parcel", 5)
	op.exec("CREATE TABLE seen (role name); ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO " + other.role)
	op.run(watchBeside)
	other.wantError("TABLE utm", "permission denied")
	other.wantError("TABLE utm_view", "permission denied")
	other.wantError("SELECT pgtrans._queue_1('1')", "permission denied")
	op.exec(`GRANT SELECT, UPDATE ON parcel TO ` + other.role + `;
		CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO seen VALUES (current_user); RETURN NULL; END $$;
		CREATE TRIGGER note AFTER UPDATE ON utm FOR EACH ROW EXECUTE FUNCTION note()`)
	other.wantError("SELECT pgtrans.watch('parcel', 31259, target_table => 'mine')", "does not own")
	other.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2)")
	op.accompanied(5)
	op.want("SELECT DISTINCT role FROM seen", op.role)

	// A watch would empty it.
	op.parcels("lot", 5)
	op.run("pgtrans.convert_table('lot', 25833)")
	op.wantError("SELECT pgtrans.watch('parcel', 25833, target_table => 'lot')", "has columns besides the key and the results")
}

func TestOneOffFromViewsAndForeignTables(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 6000)
	db.exec(fmt.Sprintf(`CREATE VIEW seen AS SELECT id, id %% 2 AS parity, nullif(id, 7) AS gappy, geom FROM parcel; CREATE MATERIALIZED VIEW kept AS TABLE seen;
		CREATE EXTENSION postgres_fdw; CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '%s', port '%d', dbname '%s');
		CREATE USER MAPPING FOR CURRENT_USER SERVER here OPTIONS (user '%s');
		CREATE FOREIGN TABLE far (id integer, geom geometry(Polygon, 31256)) SERVER here OPTIONS (table_name 'parcel')`,
		db.conn.Config().Host, db.conn.Config().Port, db.name, db.role))
	for _, source := range []string{"seen", "kept", "far"} {
		db.run("pgtrans.convert_table($1, 25833, target_table => 'utm', key_columns => '{id}')", source)
		db.accompanied(6000)
		db.run("pgtrans.verify('utm')")
		db.exec("DROP TABLE utm")
	}
	db.want("SELECT sum(rows_failed), min(rows_done) FROM pgtrans.job", "0|6000")
	wantText(t, db.cli("convert", "seen", "--to", "25833", "--target-table", "utm", "--key-columns", "parity,id").stdout, "6,000 of 6,000")

	const order = "SELECT pgtrans.convert_table('seen', 25833, %s)"
	db.wantError(fmt.Sprintf(order, "target_table => 'x'"), "not a permanent table", "key_columns")
	db.wantError(fmt.Sprintf(order, "key_columns => '{id}'"), "needs a target_table")
	db.wantError(fmt.Sprintf(order, "target_table => 'x', key_columns => '{parity}'"), "is no key of public.seen: several rows have")
	db.wantError(fmt.Sprintf(order, "target_table => 'x', key_columns => '{gappy}'"), "it has a NULL")
	db.wantError(fmt.Sprintf(order, "target_table => 'x', key_columns => '{id,nope}'"), "lacks one of the key_columns")
}
