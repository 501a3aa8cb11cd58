package integration

import (
	"regexp"
	"testing"
)

const move = "UPDATE parcel SET geom = ST_Translate(geom, 2, 2)"

func TestPartitionedTable(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`CREATE TABLE parcel (id int PRIMARY KEY, geom geometry(Polygon, 31256)) PARTITION BY RANGE (id);
		CREATE TABLE low (junk int, geom geometry(Polygon, 31256), id int NOT NULL); ALTER TABLE low DROP junk;
		ALTER TABLE parcel ATTACH PARTITION low FOR VALUES FROM (0) TO (100);
		CREATE TABLE high PARTITION OF parcel FOR VALUES FROM (100) TO (1000) PARTITION BY HASH (id);
		CREATE TABLE high_0 PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
		CREATE TABLE high_1 PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 1)`)
	db.addParcels("parcel", 1, 300)
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 300)
	db.exec("UPDATE low SET geom = ST_Translate(geom, 2, 2); UPDATE parcel SET id = id + 500 WHERE id < 10")
	db.addParcels("high", 301, 310)
	db.settled("parcel", 310)

	db.exec("CREATE TABLE later (LIKE parcel)")
	db.addParcels("later", 1000, 1009)
	db.exec("ALTER TABLE parcel ATTACH PARTITION later FOR VALUES FROM (1000) TO (2000)")
	db.eventually("SELECT count(geom_25833) FROM later", "10")
	db.exec(move)
	db.settled("parcel", 320)
	db.wantError("SELECT pgtrans.watch('low', 25833)", "already written by the watch on public.parcel")
	db.exec("SELECT pgtrans.unwatch('parcel')")
	db.want("SELECT count(*) FROM pg_trigger WHERE tgname LIKE '~pgtrans%'", "0")
}

func TestInheritedTable(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 100)
	// The children repeat the parent's keys, with other geometry.
	db.exec(`CREATE TABLE child (extra int) INHERITS (parcel); CREATE TABLE grandchild () INHERITS (child);
		INSERT INTO child SELECT id, note, ST_Translate(geom, 5, 5) FROM parcel; INSERT INTO grandchild SELECT id, note, ST_Translate(geom, 9, 9) FROM child`)
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 300)
	db.want("SELECT rows_done FROM pgtrans.job", "300")
	db.want("UPDATE grandchild SET geom = ST_Translate(geom, 2, 2) WHERE id = 1 RETURNING geom_25833", "NULL")
	db.exec("CREATE TABLE newborn () INHERITS (parcel)")
	db.addParcels("newborn", 1, 5)
	db.settled("parcel", 305)
	db.exec("UPDATE newborn SET geom = ST_Translate(geom, 2, 2)")
	db.settled("parcel", 305)
	db.exec("SELECT pgtrans.unwatch('parcel')")
	db.want("SELECT count(*) FROM pg_trigger WHERE tgname LIKE '~pgtrans%'", "0")
}

func TestAuditTriggers(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	db.exec("CREATE SCHEMA books AUTHORIZATION " + op.role)
	op.parcels("parcel", 50)
	op.exec(`SET search_path = books, public; CREATE TABLE audit (id int, who text, moved boolean);
		CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			INSERT INTO audit VALUES (NEW.id, current_user, NOT ST_Equals(OLD.geom, NEW.geom)); RETURN NULL; END $$;
		CREATE TRIGGER audit AFTER UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION audit()`)
	op.run("pgtrans.watch('parcel', 25833)")
	op.settled("parcel", 50)
	op.want("SELECT count(*), count(DISTINCT id), bool_or(moved), min(who), max(who) FROM audit", "50|50|f|"+op.role+"|"+op.role)
}

func TestBacklogOfASlowTableIsNotQueuedOverAndOver(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 0)
	daemon := db.serve("--log-level=debug")
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(`CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.005); RETURN NEW; END $$;
		CREATE TRIGGER slow BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION slow()`)
	db.addParcels("parcel", 1, 1000)
	db.settled("parcel", 1000)
	// No batch of this table grows beyond 100 rows. Only the first may have claimed the whole queue.
	if long := regexp.MustCompile(`postponed=[4-9]\d\d`).FindAllString(daemon.log(), -1); len(long) != 1 {
		t.Errorf("batches that put most of the backlog back: %v", long)
	}
}

func TestTriggersThatChangeTheGeometry(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 5)
	db.exec(`CREATE FUNCTION nudge() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.geom := ST_Translate(NEW.geom, 2, 0); RETURN NEW; END $$;
		CREATE TRIGGER zzz BEFORE INSERT OR UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION nudge()`)
	const source = "SELECT string_agg(geom::text, '' ORDER BY id) FROM parcel"
	before := db.text(source)
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 5)
	db.want(source, before)
	db.want("UPDATE parcel SET note = 'x' WHERE id = 1 RETURNING geom_25833_status", "pending")
	db.addParcels("parcel", 6, 6)
	db.settled("parcel", 6)

	// This one fires even after ours.
	db.exec(`DROP TRIGGER zzz ON parcel;
		CREATE TRIGGER "~~~" BEFORE UPDATE ON parcel FOR EACH ROW WHEN (NEW.note IS DISTINCT FROM OLD.note) EXECUTE FUNCTION nudge()`)
	db.exec("BEGIN; UPDATE parcel SET note = 'y'")
	db.want("SELECT count(geom_25833) FROM parcel", "0")
	db.exec("COMMIT")
	db.settled("parcel", 6)

	db.exec("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
	db.another().exec("ALTER TABLE parcel RENAME TO lot")
	db.exec("UPDATE lot SET note = 'z'")
	db.want("SELECT count(geom_25833) FROM lot", "0")
	db.exec("COMMIT")
	db.settled("lot", 6)
}

func TestClientWritesAllColumnsBack(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 3)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec("CREATE TABLE form AS TABLE parcel")
	const save = `UPDATE parcel p SET (note, geom_25833, geom_25833_status, geom_25833_residual, geom_25833_set) =
		('saved', f.geom_25833, f.geom_25833_status, f.geom_25833_residual, f.geom_25833_set), geom = `
	db.want(save+"ST_Translate(f.geom, 2, 2) FROM form f WHERE f.id = p.id AND p.id = 1 RETURNING p.geom_25833", "NULL")
	db.settled("parcel", 3)
	// The form still holds the result of the old geometry.
	db.want(save+"p.geom FROM form f WHERE f.id = p.id AND p.id = 1 RETURNING "+belongs("p.geom", "p.geom_25833"), "t")
	db.want("INSERT INTO parcel SELECT 4, note, ST_Translate(geom, 2, 2), geom_25833, geom_25833_status FROM form WHERE id = 2 RETURNING geom_25833", "NULL")
	db.settled("parcel", 4)
}

func TestRenames(t *testing.T) {
	db := newDatabase(t)
	op, editor := db.newRole("pgtrans_operator"), db.newRole()
	op.parcels("old", 10)
	daemon := db.serve()
	op.run("pgtrans.watch('old', 25833)")
	op.exec("GRANT ALL ON old TO " + editor.role)
	editor.exec("UPDATE old SET geom = ST_Translate(geom, 2, 2)")
	op.settled("old", 10)
	daemon.stop()

	db.exec(`CREATE SCHEMA moved; GRANT USAGE ON SCHEMA moved TO PUBLIC; ALTER TABLE old RENAME TO parcel; ALTER TABLE parcel SET SCHEMA moved;
		ALTER TABLE moved.parcel RENAME id TO nr; ALTER TABLE moved.parcel RENAME geom TO shape; ALTER TABLE moved.parcel DROP note;
		ALTER TABLE moved.parcel RENAME geom_25833 TO utm; ALTER TABLE moved.parcel RENAME geom_25833_status TO state`)
	const edit = "UPDATE moved.parcel SET shape = ST_Translate(shape, 2, 2) WHERE nr = 1 RETURNING utm, state"
	const renamed = "(SELECT shape AS geom, utm AS geom_25833, state AS geom_25833_status FROM moved.parcel) p"
	editor.want(edit, "NULL|pending")
	editor.exec("INSERT INTO moved.parcel (nr, shape) VALUES (11, " + square("11") + ")")
	db.serve()
	op.settled(renamed, 11)
	db.eventually("SELECT source_column, target_column FROM pgtrans.conversion", "shape|utm")
	editor.want(edit, "NULL|pending")
	op.settled(renamed, 11)
	op.run("pgtrans.verify('moved.parcel', 'utm')")
	op.want("SELECT count(*) FROM pgtrans.finding", "0")
	op.exec("SELECT pgtrans.unwatch('moved.parcel', 'utm')")
}

// The daemon's sessions keep plans that name the table and its columns.
func TestNamesChangeHands(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 3)
	db.run("pgtrans.watch('parcel', 25833)")
	for range 8 {
		db.exec(move)
		db.settled("parcel", 3)
	}
	db.exec(`ALTER TABLE parcel RENAME geom TO shape; ALTER TABLE parcel ADD geom geometry DEFAULT ` + square("9000") + `;
		UPDATE parcel SET shape = ST_Translate(shape, 2, 2)`)
	db.settled("(SELECT shape AS geom, geom_25833, geom_25833_status FROM parcel) p", 3)
	db.exec(`ALTER TABLE parcel RENAME TO first; CREATE TABLE parcel AS SELECT id, geom AS shape, geom_25833, 'other' AS geom_25833_status,
		geom_25833_residual, geom_25833_set FROM first; UPDATE first SET shape = ST_Translate(shape, 2, 2)`)
	db.settled("(SELECT shape AS geom, geom_25833, geom_25833_status FROM first) p", 3)
	db.want("SELECT DISTINCT geom_25833_status FROM parcel", "other")
}

func TestKeyIsReplaced(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 10)
	db.exec("SELECT pgtrans.watch('parcel', 25833); " + move + "; ALTER TABLE parcel DROP id; " + move)
	db.serve()
	db.eventually("SELECT error FROM pgtrans.watch_status", "table public.parcel has lost its primary key")
	db.exec("ALTER TABLE parcel ADD id uuid PRIMARY KEY DEFAULT gen_random_uuid(); " + move)
	db.settled("parcel", 10)
	db.exec(move)
	db.settled("parcel", 10)
}

func TestDrops(t *testing.T) {
	db := servedDatabase(t)
	for _, column := range []string{"geom", "geom_25833", "geom_25833_status", "geom_25833_set"} {
		db.parcels("parcel", 3)
		db.run("pgtrans.watch('parcel', 25833)")
		db.wantError("ALTER TABLE parcel DROP "+column, "~pgtrans", "CASCADE")
		db.exec("ALTER TABLE parcel DROP " + column + " CASCADE; INSERT INTO parcel (id) VALUES (4); UPDATE parcel SET note = 'x'; DELETE FROM parcel WHERE id = 1")
		if column != "geom" {
			db.exec(move)
		}
		db.eventually("SELECT error LIKE '%was dropped%unwatch%' FROM pgtrans.watch_status", "t")
		db.exec("SELECT pgtrans.unwatch('parcel', 'geom_25833'); DROP TABLE parcel")
	}
	db.parcels("parcel", 3)
	db.exec("SELECT pgtrans.watch('parcel', 25833); " + move + "; DROP TABLE parcel")
	db.want("SELECT state, lost_table FROM pgtrans.watch_status", "ended|public.parcel")
	db.exec("SELECT pgtrans.forget_watch(id) FROM pgtrans.watch_status")
	db.want("SELECT count(*) FROM pgtrans.watch_status", "0")
	db.eventually(`SELECT (SELECT count(*) FROM pg_proc WHERE proname ~ '^_(clear|queue|shortcut)_\d'), (SELECT count(*) FROM pgtrans.edit_queue)`, "0|0")
}

// Each order records the names of all watched tables, while others may be changing them.
func TestOrderMeetsAChangeOfAnotherSchema(t *testing.T) {
	db := newDatabase(t)
	db.exec("CREATE SCHEMA dropped; CREATE SCHEMA renamed")
	for _, table := range []string{"parcel", "dropped.lot", "renamed.lot"} {
		db.parcels(table, 3)
		db.exec("SELECT pgtrans.watch($1, 25833)", table)
	}
	old := db.another()
	old.exec("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
	db.exec("DROP SCHEMA dropped CASCADE; ALTER SCHEMA renamed RENAME TO annex")
	old.exec("SELECT pgtrans.watch('parcel', 31259); COMMIT")
	db.want("SELECT table_name FROM pgtrans.watch_status WHERE id = 3", "annex.lot")
	db.serve()
	db.settled("annex.lot", 3)
	db.eventually("SELECT state, lost_table FROM pgtrans.watch_status WHERE id = 2", "ended|dropped.lot")
}

func TestDisabledTriggers(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 3)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec("SET session_replication_role = replica; " + move + "; RESET session_replication_role")
	db.settled("parcel", 3)

	db.exec("ALTER TABLE parcel DISABLE TRIGGER USER")
	db.addParcels("parcel", 4, 9)
	db.eventually("SELECT error LIKE '%disabled%' FROM pgtrans.watch_status", "t")
	db.exec("ALTER TABLE parcel ENABLE TRIGGER USER")
	db.settled("parcel", 9)

	// No daemon sees this while it lasts.
	db.exec("BEGIN; ALTER TABLE parcel DISABLE TRIGGER ALL")
	db.addParcels("parcel", 10, 12)
	db.exec("ALTER TABLE parcel ENABLE TRIGGER ALL; COMMIT")
	db.settled("parcel", 12)
	db.exec("SET session_replication_role = replica; " + move + "; RESET session_replication_role")
	db.settled("parcel", 12)
}
