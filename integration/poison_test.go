package integration

import (
	"strings"
	"syscall"
	"testing"
)

const statuses = "SELECT string_agg(id || ' ' || geom_25833_status, ', ' ORDER BY id) FROM parcel WHERE geom_25833_status <> 'ok'"

func TestRowsThatTheTableRefusesFailAlone(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 2000)
	db.exec(`SELECT pgtrans.watch('parcel', 25833);
		ALTER TABLE parcel ADD CONSTRAINT picky CHECK (id <> 7 OR geom_25833 IS NULL);
		CREATE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			IF NEW.id = 500 AND TG_WHEN = 'BEFORE' THEN RAISE 'closed entry'; END IF;
			IF NEW.id = 501 AND TG_WHEN = 'BEFORE' THEN RETURN NULL; END IF;
			IF NEW.id = 1500 AND TG_WHEN = 'AFTER' AND NEW.geom_25833 IS NOT NULL THEN RAISE 'found at commit'; END IF;
			RETURN NEW; END $$;
		CREATE TRIGGER guard BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION guard();
		CREATE CONSTRAINT TRIGGER late AFTER UPDATE ON parcel INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION guard()`)
	db.serve()
	db.exec("CALL pgtrans.wait(1)")
	db.want("SELECT rows_total, rows_done, rows_failed FROM pgtrans.job", "2000|2000|4")
	db.want(statuses, "7 failed, 500 pending, 501 pending, 1500 failed")
	wantText(t, db.text("SELECT row_key, message FROM pgtrans.row_error"), `"picky"`, "closed entry", "suppressed", "found at commit")

	db.exec("DROP FUNCTION guard CASCADE; ALTER TABLE parcel DROP CONSTRAINT picky")
	db.run("pgtrans.retry(1)")
	db.settled("parcel", 2000)
	db.want("SELECT rows_total, rows_done, rows_failed, (SELECT count(*) FROM pgtrans.row_error) FROM pgtrans.job", "2000|2000|0|0")
}

func TestOneOffCountsARefusedRowOnce(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 100)
	db.exec("ALTER TABLE parcel ADD CHECK (id <> 7) NOT VALID")
	db.run("pgtrans.convert_table('parcel', 25833)")
	db.want("SELECT rows_total, rows_done, rows_failed FROM pgtrans.job", "100|100|1")
}

func TestTriggerThatHangs(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 20)
	db.exec(`CREATE FUNCTION hang() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(3600); RETURN NEW; END $$;
		CREATE TRIGGER hang BEFORE UPDATE ON parcel FOR EACH ROW WHEN (NEW.id = 7) EXECUTE FUNCTION hang()`)
	db.serve("--batch-timeout", "2s")
	db.exec("SELECT pgtrans.watch('parcel', 25833)")
	// Other batches succeed all the while.
	db.eventually("WITH edit AS ("+move+" WHERE id = 20) SELECT state FROM pgtrans.job", "done")
	db.eventually(statuses, "7 pending")
	db.want("SELECT row_key, message FROM pgtrans.row_error", "7|the table took longer than 2s to accept the result")
}

func TestHugeGeometries(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`CREATE TABLE parcel (id int PRIMARY KEY, geom geometry(LineString, 31256));
		INSERT INTO parcel SELECT id, ST_Segmentize('SRID=31256;LINESTRING(3000 341000,4000 341000)'::geometry, 1000.0 / n)
		FROM (VALUES (1, 2), (2, 300000), (3, 2200000), (4, 200000), (5, 2)) v(id, n)`)
	db.run("pgtrans.watch('parcel', 25833)")
	db.want("SELECT id, geom_25833_status, ST_NPoints(geom) = ST_NPoints(geom_25833) FROM parcel ORDER BY id", "1|ok|t\n2|ok|t\n3|failed|NULL\n4|ok|t\n5|ok|t")
	wantText(t, db.text("SELECT message FROM pgtrans.row_error"), "32 MiB")
	db.want("SELECT rows_done, rows_failed FROM pgtrans.job", "5|1")
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id <> 3")
	db.eventually(statuses, "3 failed")
}

func TestLockedRowDelaysOnlyItself(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 1000)
	db.exec("SELECT pgtrans.watch('parcel', 25833); UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 8")
	holder := db.another()
	holder.exec("BEGIN; UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 7; SELECT FROM parcel WHERE id = 8 FOR SHARE")
	db.serve()
	db.eventually(statuses, "7 pending, 8 pending")
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 9")
	db.eventually(statuses, "7 pending, 8 pending")
	db.want("SELECT state, rows_done FROM pgtrans.job", "running|998")
	// The holder can go on to rows that the daemon has just had.
	holder.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id < 100; COMMIT")
	db.exec("CALL pgtrans.wait(1)")
	db.settled("parcel", 1000)
	db.want("SELECT rows_total, rows_done FROM pgtrans.job", "1000|1000")
}

func TestBrokenTablesDoNotStopOthers(t *testing.T) {
	db := newDatabase(t)
	tables := []string{"locked", "broken", "dropped", "parcel"}
	for _, table := range tables {
		db.parcels(table, 10)
		db.exec("SELECT pgtrans.watch($1::text, 25833)", table)
		db.addParcels(table, 11, 20)
	}
	db.exec(`DROP TABLE dropped; CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO missing VALUES (1); RETURN NULL; END $$;
		CREATE TRIGGER audit AFTER UPDATE ON broken EXECUTE FUNCTION audit()`)
	holder := db.another()
	holder.exec("BEGIN; LOCK locked")
	db.serve()
	db.settled("parcel", 20)
	db.eventually("SELECT string_agg(state, ' ' ORDER BY id) FROM pgtrans.job", "queued failed failed done")
	db.eventually("SELECT table_name, error FROM pgtrans.watch_status WHERE state = 'broken'", `broken|relation "missing" does not exist`)

	holder.exec("COMMIT; CREATE TABLE missing (n int); SELECT pgtrans.retry(2)")
	db.settled("locked", 20)
	db.settled("broken", 20)
	db.eventually("SELECT count(*), count(error) FROM pgtrans.watch_status WHERE state <> 'ended'", "3|0")
}

func TestEditsOvertakeJobs(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 500)
	db.parcels("archive", 10)
	// The only job worker stays in this trigger for as long as the test holds the gate.
	db.exec(`CREATE TABLE gate (); INSERT INTO gate DEFAULT VALUES;
		CREATE FUNCTION queue() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			WHILE EXISTS (TABLE gate) LOOP PERFORM pg_sleep(0.02); END LOOP; RETURN NEW; END $$;
		CREATE TRIGGER queue BEFORE UPDATE ON archive FOR EACH ROW EXECUTE FUNCTION queue(); SELECT pgtrans.convert_table('archive', 25833)`)
	db.serve("--workers", "1", "--batch-timeout", "1h")
	db.eventually("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'", "1")
	db.exec("SELECT pgtrans.watch('parcel', 25833); UPDATE parcel SET geom = ST_Translate(geom, 2, 2) WHERE id = 500")
	db.eventually("SELECT id FROM parcel WHERE geom_25833_status = 'ok'", "500")
	db.exec("DELETE FROM gate")
	db.settled("parcel", 500)
}

// waitsForSets says whether a daemon has read a batch, and waits for the lock on the sets. Its upkeep may wait there too.
const waitsForSets = `SELECT bool_or(relation = 'pgtrans.parameter_set'::regclass AND NOT granted) AND bool_or(relation = 'parcel'::regclass AND mode = 'AccessShareLock')
	FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE datname = current_database() AND usename = '` + daemonRole + `'`

func TestOthersTakeOverFromAFrozenDaemon(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 100)
	db.exec("SELECT pgtrans.watch('parcel', 25833)")
	// Loading the set comes between claim and write, and waits for this lock.
	holder := db.another()
	holder.exec("BEGIN; LOCK pgtrans.parameter_set")
	frozen := db.serve()
	// The daemon may give up its claim just before the signal arrives.
	for held := false; !held; {
		frozen.signal(syscall.SIGCONT)
		db.eventually(waitsForSets, "t")
		frozen.signal(syscall.SIGSTOP)
		db.exec("SELECT pg_sleep(0.1)")
		held = value[bool](db.session, "SELECT count(*) < (SELECT count(*) FROM pgtrans.job_chunk) FROM (SELECT FROM pgtrans.job_chunk FOR UPDATE SKIP LOCKED) free")
	}
	holder.exec("COMMIT")
	db.exec("SET lock_timeout = '5s'; UPDATE parcel SET note = 'not held up'")

	other := db.serve()
	db.exec("CALL pgtrans.wait(1)")
	// The job may be done before the line is written.
	waitUntil(func() bool { return strings.Contains(other.log(), "frozen daemon") })
	wantText(t, other.log(), "frozen daemon")
	other.stop()
	frozen.signal(syscall.SIGCONT)
	db.addParcels("parcel", 101, 101)
	db.settled("parcel", 101)
	db.want("SELECT rows_total, rows_done FROM pgtrans.job", "100|100")
}

func TestWatchDoesNotQueueEditorsBehindItself(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 10)
	reader, orderer := db.another(), db.another()
	reader.exec("BEGIN; TABLE parcel")
	ordered := make(chan error)
	go func() { ordered <- orderer.try("SELECT pgtrans.watch('parcel', 25833)") }()
	db.eventually("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'SELECT pgtrans.watch%' AND wait_event IS NOT NULL", "1")
	db.exec("SET lock_timeout = '10s'; UPDATE parcel SET note = 'meanwhile'")
	reader.exec("COMMIT")
	if err := <-ordered; err != nil {
		t.Fatal(err)
	}
	db.settled("parcel", 10)
}
