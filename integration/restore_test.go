package integration

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// client runs a program such as pg_dump or ogr2ogr, which must succeed.
func client(t testing.TB, program string, args ...string) {
	t.Helper()
	if err := tryClient(t, program, args...); err != nil {
		t.Fatal(err)
	}
}

func tryClient(t testing.TB, program string, args ...string) error {
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Env = localpg.Environ()
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s %v: %w\n%s", program, args, err, out)
	}
	return nil
}

// dump returns the file that pg_dump has written as a role.
func (db *database) dump(role string, args ...string) string {
	db.t.Helper()
	file := filepath.Join(db.t.TempDir(), "dump")
	client(db.t, db.cluster.Bin("pg_dump"), append(args, "-Fc", "-f", file, db.cluster.URL(role, db.name))...)
	return file
}

func (db *database) restore(file string, args ...string) {
	db.t.Helper()
	client(db.t, db.cluster.Bin("pg_restore"), append(args, "--exit-on-error", "-d", db.url, file)...)
}

// restored returns a new database with the dump in it.
func (db *database) restored(template, file string, args ...string) *database {
	db.t.Helper()
	other := cloneDatabase(db.t, db.cluster, template)
	other.restore(file, args...)
	return other
}

const watchStates = "SELECT string_agg(id || ' ' || state, ', ' ORDER BY id) FROM pgtrans.watch_status"

func TestWatchGoesOnAfterItsTableIsRestored(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.parcels("parcel", 50)
	op.run("pgtrans.watch('parcel', 25833)")
	file := db.dump(localpg.Superuser, "-t", "parcel")

	db.restore(file, "--clean")
	op.exec(move)
	op.settled("parcel", 50)
	db.eventually(watchStates, "1 working")

	// The daemon sees the table gone, and tidies up, before it comes back.
	db.exec("DROP TABLE parcel")
	db.eventually("SELECT ended_at IS NOT NULL FROM pgtrans.conversion", "t")
	db.restore(file)
	op.exec(move)
	op.run("pgtrans.watch('parcel', 25833)")
	op.settled("parcel", 50)
	db.eventually(watchStates, "1 working")
}

func TestNewWatchOnACopyWithAnothersTriggers(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 50)
	db.run("pgtrans.watch('parcel', 25833)")
	file := db.dump(localpg.Superuser, "-t", "parcel")
	db.exec("CREATE SCHEMA old; ALTER TABLE parcel SET SCHEMA old")
	db.restore(file)
	db.want("SELECT state, error FROM pgtrans.watch_status", "broken|table parcel has a copy of the watch's triggers, and gets no results")
	db.exec(move)
	db.run("pgtrans.watch('parcel', 25833)")
	db.want(watchStates, "1 working, 2 working")
	db.want(statuses, "NULL")
	db.exec("UPDATE old.parcel SET geom = ST_Translate(geom, 2, 2)")
	db.settled("old.parcel", 50)
}

func TestTableOfAnotherDatabasesWatchIsNotTakenUp(t *testing.T) {
	db := servedDatabase(t)
	other := cloneDatabase(t, cluster, pgtransTemplate)
	other.parcels("lot", 3)
	other.exec("SELECT pgtrans.watch('lot', 31259)")
	owner := db.newRole("pgtrans_operator")
	owner.parcels("parcel", 3)
	db.run("pgtrans.watch('parcel', 25833)")
	db.restore(other.dump(localpg.Superuser, "-t", "lot"))
	db.exec("DROP TABLE parcel")
	db.eventually("SELECT source_table, ended_at IS NOT NULL FROM pgtrans.conversion", "-|t")
	db.newRole("pgtrans_operator").wantError("SELECT pgtrans.forget_watch(1)", "neither ordered")
	owner.exec("SELECT pgtrans.forget_watch(1)")
	db.want(watchStates, "NULL")
}

func TestStrangersTableDoesNotInheritAWatch(t *testing.T) {
	db := servedDatabase(t)
	stranger := db.newRole()
	db.parcels("parcel", 5)
	db.run("pgtrans.watch('parcel', 25833)")
	stranger.exec("CREATE FUNCTION idle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'; CREATE TABLE mine (id int PRIMARY KEY)")
	argument := db.text("SELECT extract(epoch FROM created_at) FROM pgtrans.conversion")
	for _, name := range db.list("SELECT tgname FROM pg_trigger WHERE tgrelid = 'parcel'::regclass") {
		stranger.exec(`CREATE TRIGGER "` + name + `" BEFORE UPDATE ON mine FOR EACH ROW EXECUTE FUNCTION idle('` + argument + `')`)
	}
	db.exec("DROP TABLE parcel")
	db.eventually("SELECT source_table, ended_at IS NOT NULL FROM pgtrans.conversion", "-|t")
}

func TestJobRestoredUnderAnotherCollation(t *testing.T) {
	db := newDatabase(t)
	// C sorts the capitals first, and a language sorts them last.
	db.exec(`CREATE TABLE parcel (id text PRIMARY KEY, writes int DEFAULT 0, geom geometry(Polygon, 31256));
		INSERT INTO parcel SELECT (ARRAY['Z', 'm', 'a'])[i % 3 + 1] || i, 0, ` + square("i") + ` FROM generate_series(1, 12000) i;
		CREATE FUNCTION count_write() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.writes := OLD.writes + 1; RETURN NEW; END $$;
		CREATE TRIGGER count_write BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION count_write();
		SELECT pgtrans.throttle(pgtrans.convert_table('parcel', 25833, target_table => 'utm'), 50), pgtrans.throttle(pgtrans.convert_table('parcel', 25833), 50)`)
	daemon := db.serve()
	db.eventually("SELECT DISTINCT rows_total, rows_done > 0 FROM pgtrans.job", "12000|t")
	daemon.stop()
	template := "template0 LOCALE_PROVIDER icu ICU_LOCALE 'de'"
	if db.cluster.Version < 15 {
		template = "template0 LOCALE 'en_US.utf8'"
	}
	other := db.restored(template, db.dump(localpg.Superuser))
	other.serve()
	other.run("pgtrans.throttle(1, NULL)")
	other.run("pgtrans.throttle(2, NULL)")
	other.want("SELECT DISTINCT rows_total, rows_done FROM pgtrans.job", "12000|12000")
	other.want("SELECT count(*) FROM utm", "12000")
	other.want("SELECT DISTINCT geom_25833_status, writes FROM parcel", "ok|1")
}

func TestBackupRoleGetsAWholeDump(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve()
	db.parcels("parcel", 20)
	db.exec("CREATE TABLE secret AS SELECT 'Maier' AS owner, 'SRID=31256;POINT(2950 5341000)'::geometry AS geom; ALTER TABLE secret ADD PRIMARY KEY (owner)")
	db.run("pgtrans.watch('secret', 25833)")
	daemon.stop()
	db.exec("SELECT pgtrans.watch('parcel', 25833); " + move)

	other := db.restored("template0", db.dump(db.newRole("pg_read_all_data").role))
	other.want("SELECT (SELECT count(*) FROM pgtrans.edit_queue), (SELECT count(*) FROM pgtrans.job_chunk), (SELECT row_key FROM pgtrans.row_error)", "20|1|Maier")
	other.serve()
	other.settled("parcel", 20)
}

func TestDumpWithoutOneSchema(t *testing.T) {
	db := servedDatabase(t)
	db.exec("CREATE SCHEMA staging")
	for _, table := range []string{"parcel", "staging.once", "staging.watched"} {
		db.parcels(table, 5)
		db.exec("UPDATE " + table + " SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 5")
	}
	db.run("pgtrans.convert_table('staging.once', 25833)")
	db.run("pgtrans.watch('staging.watched', 25833)")
	db.run("pgtrans.watch('parcel', 25833)")

	other := db.restored("template0", db.dump(localpg.Superuser, "-N", "staging"))
	other.serve()
	other.exec(move + " WHERE id < 5")
	other.settled("(SELECT * FROM parcel WHERE id < 5) p", 4)
	other.eventually("SELECT state, lost_table FROM pgtrans.watch_status ORDER BY id", "ended|staging.watched\nworking|NULL")
	other.eventually("SELECT table_name, row_key FROM pgtrans.row_error", "parcel|5")
}

func TestRestoreWithoutGrantsOpensNoTable(t *testing.T) {
	db, alice, bob := neighbours(t)
	other := db.restored("template0", db.dump(localpg.Superuser), "--no-acl")
	other.cli("migrate")
	connect(t, other.cluster.URL(bob.role, other.name)).wantError(accessCall(other, alice.role), "only pgtransd")

	other.serve()
	other.exec("UPDATE secret SET geom = ST_Translate(geom, 2, 2) WHERE owner = 'Huber'")
	other.settled("(SELECT * FROM secret WHERE owner = 'Huber') s", 1)
	other.eventually("SELECT proname FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND prosecdef AND has_function_privilege('public', oid, 'EXECUTE')", "_is_copy")
}

func TestUpgradeCarriesUsersViewsAndGrants(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		db, owner := installedBy(t, r.binary)
		op, monitor := db.newRole("pgtrans_operator"), db.newRole()
		startServerOf(t, r.binary, db.cluster.URL(daemonRole, db.name)).serving()
		op.parcels("parcel", 3)
		op.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 3")
		op.run("pgtrans.watch('parcel', 25833)")
		op.exec(`CREATE VIEW problem WITH (security_barrier) AS SELECT e.table_name, e.row_key, c.source_table, w.backlog
			FROM pgtrans.row_error e JOIN pgtrans.conversion c ON c.id = e.conversion_id JOIN pgtrans.watch_status w USING (id)`)
		owner.exec("GRANT SELECT ON pgtrans.conversion TO " + monitor.role)

		owner.cliFails([]string{"migrate"}, "view problem", "as a superuser", "no daemon can serve")
		db.cli("migrate")
		op.want("TABLE problem", "parcel|3|parcel|0")
		db.want("SELECT relowner::regrole, reloptions FROM pg_class WHERE relname = 'problem'", op.role+"|{security_barrier=true}")
		monitor.want("SELECT source_table FROM pgtrans.conversion", "parcel")

		// A watch from before the upgrade only warns of a drawing.
		db.serve()
		db.eventually("SELECT count(*) FROM pg_proc WHERE proname = '_keep_1'", "1")
		op.exec(fmt.Sprintf(qgisReshape, 1) + "; " + qgisDraw)
		if notices := op.takeNotices(); strings.Count(notices, "cannot be edited") != 2 {
			t.Errorf("the warnings are:\n%s", notices)
		}
		op.settled("(SELECT * FROM parcel WHERE id < 3) p", 2)
		op.want("SELECT geom_25833 FROM parcel WHERE id = 99", "NULL")
	})
}
