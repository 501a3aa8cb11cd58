package integration

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// logs waits until the daemon has logged all the fragments.
func (s *server) logs(fragments ...string) {
	s.t.Helper()
	for _, fragment := range fragments {
		if !waitUntil(func() bool { return strings.Contains(s.log(), fragment) }) {
			s.t.Fatalf("%q is not in the log:\n%s", fragment, s.log())
		}
	}
}

// metrics returns those of a daemon that was started with --http 127.0.0.1:0.
func (s *server) metrics(t *testing.T) string {
	_, text := get(t, "http://"+regexp.MustCompile(`address=(\S+)`).FindStringSubmatch(s.log())[1]+"/metrics")
	return text
}

const countWrites = `CREATE TABLE written (id int);
	CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO written VALUES (NEW.id); RETURN NULL; END $$;
	CREATE TRIGGER note AFTER UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION note()`

func TestRowsEditedUnseenAreMended(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve()
	db.parcels("parcel", 200)
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id IN (8, 9)")
	db.run("pgtrans.watch('parcel', 25833)")
	daemon.stop()
	db.exec(countWrites + `; ALTER TABLE parcel DISABLE TRIGGER USER; UPDATE parcel SET geom = ST_Translate(geom, 100, 0) WHERE id = 7;
		UPDATE parcel SET geom = ST_Translate(geom, 0, -5e6) WHERE id = 8; DELETE FROM parcel WHERE id = 9`)
	db.want("SELECT state, error LIKE '%disabled%', remedy LIKE 'Enable%' FROM pgtrans.watch_status", "broken|t|t")
	db.exec("ALTER TABLE parcel ENABLE TRIGGER USER")
	db.serve()
	db.eventually(watchStates, "1 working")
	db.settled("parcel", 199)
	db.want("SELECT string_agg(id::text, ' ' ORDER BY id) FROM written", "7 8")
	db.want("SELECT row_key FROM pgtrans.row_error", "")

	// The other remedy.
	db.exec("ALTER TABLE parcel DISABLE TRIGGER USER; " + move)
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 199)
	db.eventually(watchStates, "1 working")
}

func TestStaleRowThatRefusesEveryWrite(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 3)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(`CREATE FUNCTION closed() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'closed entry'; END $$;
		CREATE TRIGGER closed BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION closed();
		ALTER TABLE parcel DISABLE TRIGGER USER; ` + move + ` WHERE id = 2; ALTER TABLE parcel ENABLE TRIGGER USER`)
	db.eventually("SELECT state, rows_failed, error LIKE 'results are stale%' FROM pgtrans.watch_status", "broken|1|t")
	db.exec("DROP TRIGGER closed ON parcel")
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 3)
	db.want(watchStates, "1 working")
}

const partitioned = `CREATE TABLE parcel (id int PRIMARY KEY, geom geometry(Polygon, 31256)) PARTITION BY RANGE (id);
	CREATE TABLE low PARTITION OF parcel FOR VALUES FROM (0) TO (10); CREATE TABLE middle PARTITION OF parcel FOR VALUES FROM (10) TO (20);
	CREATE TABLE high PARTITION OF parcel FOR VALUES FROM (20) TO (30)`

func TestPartitionEditedWhileDetached(t *testing.T) {
	db := servedDatabase(t)
	db.exec(partitioned)
	db.addParcels("parcel", 1, 29)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(`ALTER TABLE parcel DETACH PARTITION low; UPDATE low SET geom = ST_Translate(geom, 100, 0);
		ALTER TABLE parcel ATTACH PARTITION low FOR VALUES FROM (0) TO (10)`)
	db.eventually("SELECT count(*) FROM parcel WHERE "+belongs("geom", "geom_25833"), "29")
	db.eventually(watchStates, "1 working")
}

func TestErrorsGoWithTheirPartition(t *testing.T) {
	db := servedDatabase(t)
	db.exec(partitioned)
	db.addParcels("parcel", 1, 29)
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id % 10 = 5")
	db.run("pgtrans.watch('parcel', 25833)")
	const errors = "SELECT coalesce(string_agg(row_key, ' ' ORDER BY row_key), '') FROM pgtrans.row_error"
	db.exec("TRUNCATE low")
	db.eventually(errors, "15 25")
	db.exec("DROP TABLE middle")
	db.eventually(errors, "25")
	db.exec("SET session_replication_role = replica; TRUNCATE parcel")
	db.eventually(errors, "")
}

func TestOrdersUnderReplicationRoleReplica(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 20)
	db.exec("INSERT INTO pgtrans.point (point_set, name, geom, target_srid) VALUES ('s', 'p', 'SRID=31256;POINT(2950 341000)', 25833)")
	db.eventually("SELECT status FROM pgtrans.point", "ok")
	db.exec("SET session_replication_role = replica")
	db.want("UPDATE pgtrans.point SET geom = ST_Translate(geom, 500, 0) RETURNING status", "pending")
	db.run("pgtrans.convert_table('parcel', 25833, target_table => 'utm')")
	db.want("SELECT count(*) FROM utm", "20")
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(move)
	db.settled("parcel", 20)
	db.eventually("SELECT "+belongs("geom", "result")+" FROM pgtrans.point", "t")
	db.wantError("UPDATE pgtrans.parameter_set SET accuracy = 0", "cannot be changed")
}

// A row that keeps coming back would keep the queue from emptying.
func TestTriggersThatWouldNeverComeToRest(t *testing.T) {
	for name, c := range map[string]struct{ when, does, statuses, message string }{
		"stamps its row":    {"AFTER", "UPDATE parcel SET note = clock_timestamp() WHERE id = NEW.id", "3 failed", "range"},
		"moves its row":     {"AFTER", "UPDATE parcel SET geom = ST_Translate(geom, 1, 0) WHERE id = NEW.id", "3 pending", "changes a source"},
		"resets the status": {"AFTER", "UPDATE parcel SET geom_25833_status = 'pending' WHERE id = NEW.id", "3 pending", "undoes"},
		"keeps the old row": {"BEFORE", "NEW := OLD", "3 pending", "undoes"},
	} {
		t.Run(name, func(t *testing.T) {
			db := newDatabase(t)
			db.parcels("parcel", 5)
			if c.statuses == "3 failed" {
				db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 3")
			}
			db.exec(fmt.Sprintf(`SELECT pgtrans.watch('parcel', 25833); UPDATE parcel SET note = 'queued';
				CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN %s; RETURN NEW; END $$;
				CREATE TRIGGER meddle %s UPDATE ON parcel FOR EACH ROW WHEN (NEW.id = 3 AND pg_trigger_depth() = 0) EXECUTE FUNCTION meddle()`, c.does, c.when))
			daemon := db.serve()
			db.exec("CALL pgtrans.wait(1)")
			db.eventually("SELECT count(*) FROM pgtrans.edit_queue", "0")
			daemon.stop()
			db.want("SELECT (SELECT count(*) FROM pgtrans.edit_queue), rows_done, rows_failed FROM pgtrans.job", "0|5|1")
			db.want(statuses, c.statuses)
			wantText(t, db.text("SELECT message FROM pgtrans.row_error"), c.message)
		})
	}
}

func TestPlanThatAlwaysTimesOutFails(t *testing.T) {
	db := newDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.parcels("parcel", 3)
	// The policy stands for a child that is too large to sort in time.
	op.exec(`ALTER TABLE parcel ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; CREATE POLICY slow ON parcel USING (pg_sleep(600) IS NOT NULL);
		SELECT pgtrans.watch('parcel', 25833)`)
	db.serve("--batch-timeout", "2s").logs("watch broken")
	op.wantError("CALL pgtrans.wait(1)", "takes longer than 2s", "index on the key")
	op.want("SELECT state, remedy FROM pgtrans.watch_status", "broken|Once the cause is gone, SELECT pgtrans.retry(1);")
	op.exec("ALTER POLICY slow ON parcel USING (true)")
	op.run("pgtrans.retry(1)")
	wantText(t, op.takeNotices(), "row-level security hides")
	op.want(watchStates, "1 working")
}

func TestLongWaitsAreShown(t *testing.T) {
	db := newDatabase(t)
	db.parcels("locked", 3)
	db.parcels("parcel", 3)
	db.exec("SELECT pgtrans.convert_table('locked', 25833), pgtrans.watch('parcel', 25833); " + move)
	db.want("SELECT state, waiting_for FROM pgtrans.watch_status", "waiting|a daemon")
	holder := db.another()
	holder.exec("BEGIN; LOCK locked; SELECT FROM parcel WHERE id = 2 FOR SHARE")
	daemon := db.serve("--http", "127.0.0.1:0")
	db.eventually("SELECT waiting_for FROM pgtrans.job_progress ORDER BY id", "a lock that another transaction holds\nrows that another transaction holds")
	db.want("SELECT state, waiting_for FROM pgtrans.watch_status", "waiting|rows that another transaction holds")
	daemon.logs(`msg="job waiting" job=1`, `msg="watch waiting" watch=2`)
	wantText(t, daemon.metrics(t), "pgtrans_waiting_jobs 2", `state="waiting"`)
	db.wantError("CALL pgtrans.wait(1, '2 s')", "timeout")
	wantText(t, db.takeNotices(), "job 1 waits for: a lock")
	holder.exec("COMMIT")
	db.eventually(watchStates, "2 working")
	db.settled("locked", 3)
}

func TestKeyThatIsNotUTF8(t *testing.T) {
	t.Parallel()
	db := cloneDatabase(t, cluster, "template0 ENCODING 'SQL_ASCII' LOCALE 'C'")
	db.exec("CREATE EXTENSION postgis")
	db.cli("migrate")
	db.serve()
	db.exec(`CREATE TABLE parcel (id text PRIMARY KEY, geom geometry(Polygon, 31256));
		INSERT INTO parcel SELECT id, ` + square("length(id)") + ` FROM unnest(ARRAY[E'M\xfcller', 'Größe', 'hex:41', 'A']) id`)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(move)
	db.settled("parcel", 4)
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE length(id) > 1")
	db.eventually("SELECT row_key FROM pgtrans.row_error ORDER BY 1", "Größe\nhex:4dfc6c6c6572\nhex:6865783a3431")
}

func TestExtrapolatedRowsAreCounted(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`CREATE TABLE parcel (id int PRIMARY KEY, geom geometry(Point, 31256));
		INSERT INTO parcel SELECT i, ST_SetSRID(ST_MakePoint(3000 + 100 * i, 341200), 31256) FROM generate_series(1, 7) i;
		INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, x || ' ' || y, ST_Transform(ST_SetSRID(ST_MakePoint(x, y), 31256), srid)
		FROM unnest('{3000,3450}'::int[]) x, unnest('{341000,341450}'::int[]) y, (VALUES ('old', 31256), ('new', 25833)) s(side, srid)`)
	db.run("pgtrans.fit('village', 'old', 'new', model => 'similarity4')")
	job := db.run("pgtrans.convert_table('parcel', 25833, 'village')")
	wantText(t, db.takeNotices(), "3 of 7 rows reach outside the control points")
	wantText(t, db.cli("convert", "parcel", "--to", "25833", "--set", "village").stderr, "3 of the rows reach outside")
	// The second conversion has taken the columns over.
	wantText(t, strings.Join(strings.Fields(db.cli("report", "--job", fmt.Sprint(job), "--format", "text", "--lang", "en").stdout), " "), "less certain: 3")
}
