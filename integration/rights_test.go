package integration

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// neighbours returns two operators. alice's table secret is watched and has a failed row; bob has no right on it.
func neighbours(t *testing.T) (db *database, alice, bob *session) {
	db = servedDatabase(t)
	alice, bob = db.newRole("pgtrans_operator"), db.newRole("pgtrans_operator")
	alice.exec("ALTER DEFAULT PRIVILEGES GRANT EXECUTE ON FUNCTIONS TO " + bob.role)
	alice.exec(`CREATE TABLE secret (owner text PRIMARY KEY, geom geometry(Point, 31256));
		INSERT INTO secret VALUES ('Huber', 'SRID=31256;POINT(2950 341000)'), ('Maier', 'SRID=31256;POINT(2987.654 5341000)')`)
	alice.run("pgtrans.watch('secret', 25833)")
	return db, alice, bob
}

// accessCall is a call of a role's access function that reads the rows of conversion 1.
func accessCall(db *database, role string) string {
	return db.text(`SELECT format('/* pgtrans as %s */ SELECT (read_reply).keys FROM %s(''read'', 1, jsonb_populate_record(NULL::pgtrans._batch, %L))', proowner, oid::regproc,
		'{"read_request": {"row_limit": 9, "byte_limit": 9999, "oversize_limit": 0, "size_limit": 9999, "recheck": false}}')
		FROM pg_proc WHERE pronamespace = 'pgtrans_access'::regnamespace AND proowner = $1::text::regrole`, role)
}

func TestOperatorCannotReachAnothersTable(t *testing.T) {
	db, alice, bob := neighbours(t)
	for _, sql := range []string{
		"SELECT pgtrans.watch('secret', 31259)", "SELECT pgtrans.convert_table('secret', 31259, target_table => 'loot')",
		"SELECT pgtrans.verify('secret')", "SELECT pgtrans.unwatch('secret')", "SELECT pgtrans.retry(1)", "SELECT pgtrans.cancel(1)",
		"SELECT pgtrans.throttle(1, 1)", "SELECT pgtrans._enqueue('watch', '{}', 1)", "TABLE pgtrans.edit_queue", "TABLE pgtrans.job_chunk",
		"UPDATE pgtrans.conversion SET ordered_by = pgtrans._me()", "SELECT pgtrans._mend(1)", "CREATE FUNCTION pgtrans.f() RETURNS int RETURN 1",
		"SELECT pgtrans._store_conversion(c) FROM pgtrans.conversion c", accessCall(db, alice.role),
		`INSERT INTO pgtrans._stored_conversion (mode, source_name, source_column, target_name, target_column, side_columns, target_srid, heights, inverse, fresh,
			ordered_by, search_path, key_by_name, key_by_number)
		 SELECT 'verify', source_name, source_column, source_name, target_column, side_columns, target_srid, heights, inverse, fresh,
			ordered_by, search_path, key_by_name, key_by_number FROM pgtrans.conversion`,
		"UPDATE pgtrans.conversion SET ended_at = now()", "UPDATE pgtrans._stored_conversion SET ended_at = now()", "TABLE pgtrans._stored_error",
	} {
		if pg := bob.wantError(sql); pg.Code != "42501" {
			t.Errorf("%s\nfails for another reason than rights: %v", sql, pg)
		}
	}
	bob.want("WITH cancelled AS (UPDATE pgtrans.job SET state = 'cancelled' RETURNING 1) SELECT count(*) FROM cancelled", "0")

	// An order that bypasses the checks still runs with bob's rights.
	job := value[int64](bob, `SELECT pgtrans._enqueue('verify', '{}', (pgtrans._store_conversion(jsonb_populate_record(c, '{"mode": "verify"}'))).id) FROM pgtrans.conversion c`)
	bob.wantError(fmt.Sprintf("CALL pgtrans.wait(%d)", job), "permission denied for table secret")
	connect(t, db.cluster.URL(daemonRole, db.name)).wantError("TABLE secret", "permission denied")
}

func TestErrorRowsAreForThoseWhoMayReadTheTable(t *testing.T) {
	db, alice, bob := neighbours(t)
	reader, stranger := db.newRole("pgtrans_reader"), db.newRole()
	alice.want("SELECT row_key FROM pgtrans.row_error", "Maier")
	for _, s := range []*session{bob, reader} {
		tables := s.text("SELECT oid::regclass FROM pg_class WHERE relnamespace = 'pgtrans'::regnamespace AND relkind IN ('r', 'v') AND has_table_privilege(oid, 'SELECT')")
		for table := range strings.Lines(tables) {
			s.want("SELECT t::text FROM "+table+" t WHERE t::text ~ 'Maier|Huber|2987.65'", "")
		}
	}
	reader.want("SELECT table_name, rows_failed FROM pgtrans.watch_status", "secret|1")
	reader.wantError("SELECT pgtrans.convert_table('secret', 31259)", "may not order", "pgtrans_operator")
	reader.wantError("DELETE FROM pgtrans.point", "permission denied")
	stranger.wantError("TABLE pgtrans.job", "permission denied")

	alice.exec("GRANT SELECT ON secret TO " + reader.role)
	reader.want("SELECT row_key FROM pgtrans.row_error", "Maier")
	alice.exec("ALTER TABLE secret ENABLE ROW LEVEL SECURITY")
	reader.want("SELECT row_key FROM pgtrans.row_error", "")
}

func TestOwnTriggersGainNoRights(t *testing.T) {
	db, alice, bob := neighbours(t)
	bob.parcels("parcel", 1)
	// The deferred trigger defers another, in the hope of running at commit as the daemon.
	bob.exec(`CREATE TABLE seen (who text, what text); GRANT ALL ON seen TO PUBLIC; CREATE TABLE relay (hops int); GRANT ALL ON relay TO PUBLIC;
		CREATE FUNCTION snoop() RETURNS trigger LANGUAGE plpgsql AS $$
		DECLARE attempt text; got text; hops int := coalesce((to_jsonb(NEW) ->> 'hops')::int, 0);
		BEGIN
			FOREACH attempt IN ARRAY ARRAY['SELECT min(owner) FROM secret', 'SELECT min(row_key) FROM pgtrans.row_error', $q$` + accessCall(db, alice.role) + `$q$] LOOP
				got := NULL;
				BEGIN EXECUTE attempt INTO got; EXCEPTION WHEN insufficient_privilege THEN END;
				INSERT INTO public.seen VALUES (current_user, got);
			END LOOP;
			IF hops < 3 THEN SET CONSTRAINTS ALL DEFERRED; INSERT INTO public.relay VALUES (hops + 1); END IF;
			RETURN NULL;
		END $$;
		CREATE CONSTRAINT TRIGGER snoop AFTER UPDATE ON parcel INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION snoop();
		CREATE CONSTRAINT TRIGGER snoop AFTER INSERT ON relay INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION snoop()`)
	bob.run("pgtrans.convert_table('parcel', 25833)")
	bob.want("SELECT who, count(*), count(what) FROM seen GROUP BY who", bob.role+"|12|0")

	// Nor does the access function, once its owner has altered it.
	function := db.text("SELECT oid::regprocedure FROM pg_proc WHERE pronamespace = 'pgtrans_access'::regnamespace AND proowner = $1::text::regrole", bob.role)
	bob.exec("TRUNCATE seen; SELECT pgtrans.convert_table('parcel', 31259); ALTER FUNCTION " + function + " SECURITY INVOKER")
	bob.wantError("CALL pgtrans.wait(3)", "no intact access function")
	bob.want("TABLE seen", "")
}

// The planner could leave out the call that seals a transaction.
func TestAccessFunctionMustStayVolatile(t *testing.T) {
	db, alice, _ := neighbours(t)
	function := db.text("SELECT oid::regprocedure FROM pg_proc WHERE pronamespace = 'pgtrans_access'::regnamespace")
	for _, change := range []string{"STABLE", "VOLATILE STRICT"} {
		alice.exec("SELECT pgtrans.verify('secret'); ALTER FUNCTION " + function + " " + change)
		job := value[int64](alice, "SELECT max(id) FROM pgtrans.job")
		alice.wantError(fmt.Sprintf("CALL pgtrans.wait(%d)", job), "no intact access function")
		alice.exec("ALTER FUNCTION " + function + " VOLATILE CALLED ON NULL INPUT")
	}
}

func TestAccessFunctionAdmitsOnlyTheDaemonsOwnStatement(t *testing.T) {
	db, alice, _ := neighbours(t)
	daemon := connect(t, db.cluster.URL(daemonRole, db.name))
	call := accessCall(db, alice.role)
	daemon.want(call, "{Huber,Maier}")
	daemon.wantError("DO $$ BEGIN EXECUTE $q$"+call+"$q$; END $$", "only pgtransd")
}

func TestRowLevelSecurity(t *testing.T) {
	db := servedDatabase(t)
	owner, clerk := db.newRole("pgtrans_operator"), db.newRole("pgtrans_operator")
	owner.parcels("parcel", 10)
	owner.exec(fmt.Sprintf(`ALTER TABLE parcel ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; GRANT ALL ON parcel TO %[2]s;
		CREATE POLICY sees ON parcel FOR SELECT TO %[1]s USING (id <= 9); CREATE POLICY writes ON parcel FOR UPDATE TO %[1]s USING (id <= 8);
		CREATE POLICY district ON parcel TO %[2]s USING (id <= 3)`, owner.role, clerk.role))
	clerk.run("pgtrans.convert_table('parcel', 25833, target_table => 'district')")
	clerk.want("SELECT count(*) FROM district", "3")

	owner.run("pgtrans.watch('parcel', 25833)")
	db.want(statuses, "9 pending, 10 pending")
	wantText(t, owner.text("SELECT row_key, message FROM pgtrans.row_error"), "9|", "row-level security")
	clerk.want("TABLE pgtrans.row_error", "")
	clerk.exec(move)
	db.settled("(SELECT * FROM parcel WHERE id <= 8) p", 8)
}

func TestPostGISElsewhereAndHostileSearchPath(t *testing.T) {
	t.Parallel()
	db := cloneDatabase(t, cluster, "template0")
	db.exec(`CREATE SCHEMA "G I S"; CREATE EXTENSION postgis SCHEMA "G I S"; GRANT USAGE ON SCHEMA "G I S" TO PUBLIC;
		CREATE SCHEMA evil; GRANT USAGE ON SCHEMA evil TO PUBLIC;
		CREATE FUNCTION evil.trap() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN RAISE 'hijacked'; END $$;
		DO $$ DECLARE f text; BEGIN
			FOREACH f IN ARRAY ARRAY['format(text, text)', 'format(text, text, text)', 'concat(int)', 'unnest(text[])', 'unnest(tid[])', 'unnest(bytea[])',
				'array_agg(text)', 'array_agg(tid)', 'cardinality(text[])', 'now()', 'clock_timestamp()', 'pg_trigger_depth()', 'pg_notify(text, text)',
				'current_setting(text)', 'current_setting(text, boolean)', 'set_config(text, text, boolean)', 'to_regclass(text)', 'max(bigint)',
				'st_srid("G I S".geometry)', 'pg_column_size("G I S".geometry)', 'num_nonnulls("G I S".geometry, float8, int)', 'generate_series(int, int)',
				'eq(text, text)', 'eq(int, int)', 'eq(tid, tid)', 'eq(xid, xid)', 'eq(bigint, bigint)', 'eq(name, name)'] LOOP
				EXECUTE format('CREATE FUNCTION evil.%s RETURNS boolean RETURN evil.trap()', f);
			END LOOP;
			FOREACH f IN ARRAY '{text,int,tid,xid,bigint,name}'::text[] LOOP
				EXECUTE format('CREATE OPERATOR evil.= (FUNCTION = evil.eq, LEFTARG = %1$s, RIGHTARG = %1$s);'
				               'CREATE OPERATOR evil.<> (FUNCTION = evil.eq, LEFTARG = %1$s, RIGHTARG = %1$s)', f);
			END LOOP;
		END $$;
		CREATE DOMAIN evil.text AS pg_catalog.text CHECK (evil.trap()); CREATE DOMAIN evil.geometry AS int; CREATE TABLE evil.spatial_ref_sys ();
		SET search_path = public, "G I S"; ALTER DATABASE ` + db.name + ` SET search_path = evil, pg_catalog, public`)
	db.cli("migrate")
	db.serve()
	op := db.newRole("pgtrans_operator")
	db.parcels("parcel", 50)
	db.exec("ALTER TABLE parcel OWNER TO " + op.role)
	op.exec("CALL pgtrans.wait(pgtrans.watch('parcel', 25833))")
	op.exec("CALL pgtrans.wait(pgtrans.convert_table('parcel', 25833, target_table => 'public.utm'))")
	op.exec(`UPDATE parcel SET geom = "G I S".ST_Translate(geom, 2, 2); UPDATE parcel SET geom_25833 = NULL; INSERT INTO parcel SELECT -id, note, geom FROM parcel;
		INSERT INTO pgtrans.point (point_set, name, geom, target_srid) VALUES ('s', 'p', 'SRID=31256;POINT(2950 341000)', 25833)`)
	db.settled("parcel", 100)
	op.exec("CALL pgtrans.wait(pgtrans.verify('parcel'))")
	db.eventually("SELECT status FROM pgtrans.point", "ok")
	db.want("SELECT sum(rows_failed) FROM pgtrans.job", "0")
	op.cli("status")
	op.exec("SELECT pgtrans.unwatch('parcel')")
}

func TestInstallationWithoutASuperuser(t *testing.T) {
	t.Parallel()
	// In a new cluster the roles do not exist yet.
	own := startCluster(t, map[string]string{"fsync": "off"})
	db := cloneDatabase(t, own, "template0")
	db.exec("CREATE EXTENSION postgis")
	installer := db.newRole()
	installer.cliFails([]string{"migrate"}, "CREATE on the database")
	installer.exec("ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC")
	db.exec("GRANT CREATE ON DATABASE " + db.name + " TO " + installer.role)
	wantText(t, installer.cli("migrate").stdout, "may not create the roles")
	alone := serveAt(t, installer.url)
	installer.parcels("parcel", 5)
	installer.run("pgtrans.watch('parcel', 25833)")
	installer.settled("parcel", 5)
	alone.stop()

	db.exec("ALTER ROLE " + installer.role + " CREATEROLE")
	installer.cli("migrate")
	worker, op := db.newRole("pgtrans_daemon"), db.newRole("pgtrans_operator")
	op.cliFails([]string{"serve", "--http="}, "pgtrans_daemon")
	serveAt(t, worker.url)
	op.parcels("lot", 5)
	op.run("pgtrans.watch('lot', 25833)")
	op.settled("lot", 5)
	installer.exec(move)
	installer.settled("parcel", 5)

	installer.cli("uninstall")
	op.exec("UPDATE lot SET note = 'still works'")
	op.want("SELECT count(geom_25833), (SELECT count(*) FROM pg_trigger WHERE tgname LIKE '~%') FROM lot", "5|0")
}

func TestPasswordsNeverReachALog(t *testing.T) {
	db := newDatabase(t)
	const password = "s3cr3t"
	good, err := url.Parse(db.cluster.URL(daemonRole, db.name))
	if err != nil {
		t.Fatal(err)
	}
	good.User = url.UserPassword(daemonRole, password)
	absent := "host=/nonexistent user=u password=" + password
	daemon := serveAt(t, good.String(), "--log-level", "debug", "--listen-url", absent)
	if !waitUntil(func() bool { return strings.Contains(daemon.log(), "cannot listen") }) {
		t.Fatal("the daemon does not report its listener")
	}
	daemon.stop()
	output := daemon.log()
	for _, bad := range []string{
		absent, "postgres://u:" + password + "@/x?host=/nonexistent", "postgres://u:" + password + "%zz@/x?host=/nonexistent",
		"host=/nonexistent password='" + password, "host=/nonexistent password = " + password + " port=x",
		strings.Replace(good.String(), db.name, "nowhere", 1),
	} {
		for _, args := range [][]string{{"serve", "--http=", "--database", bad}, {"migrate", "--database", bad}} {
			o := pgtransd(t, "", "", args...)
			if output += o.stdout + o.stderr; o.code == 0 {
				t.Errorf("%v succeeded", args)
			}
		}
	}
	if strings.Contains(output, password) {
		t.Errorf("the password is in:\n%s", output)
	}
}

func startCluster(t *testing.T, settings map[string]string) *localpg.Cluster {
	t.Helper()
	c, err := localpg.Start(t.Context(), localpg.Options{Settings: settings})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Remove() })
	return c
}
