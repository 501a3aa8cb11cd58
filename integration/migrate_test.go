package integration

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/pgtrans/pgtrans/repository"
)

func bareDatabase(t *testing.T) *database {
	t.Parallel()
	return cloneDatabase(t, cluster, postgisTemplate)
}

// works checks that a table can be watched.
func (db *database) works() {
	db.t.Helper()
	db.serve()
	db.parcels("proof", 3)
	db.run("pgtrans.watch('proof', 25833)")
	db.settled("proof", 3)
}

func TestStartUpErrorsSayWhatToDo(t *testing.T) {
	t.Parallel()
	db := cloneDatabase(t, cluster, "template0")
	serve := []string{"serve", "--http="}
	db.cliFails(serve, "CREATE EXTENSION postgis")
	db.cliFails([]string{"migrate"}, "CREATE EXTENSION postgis")
	db.exec("CREATE EXTENSION postgis; CREATE TABLE schema_migrations (version bigint, dirty boolean); INSERT INTO schema_migrations VALUES (77, true)")
	db.cliFails(serve, "pgtransd migrate")
	db.cliFails([]string{"status"}, "pgtransd migrate")
	db.cli("migrate")
	db.want("TABLE public.schema_migrations", "77|t")
	wantText(t, db.cli("status").stdout, "No daemon is alive")
	db.cliFails([]string{"serve", "--workers", "0"}, "--workers")

	db.exec("UPDATE pgtrans.installation SET functions = 'of an older release'")
	db.cliFails(serve, "older than this binary", "pgtransd migrate")
	db.cli("migrate")
	running := db.serve()
	db.exec("UPDATE pgtrans.schema_migrations SET version = 9999")
	db.cliFails(serve, "newer than this binary", "upgrade pgtransd")
	db.cliFails([]string{"migrate"}, "newer than this binary")
	if !waitUntil(func() bool { return !running.running() }) {
		t.Error("a daemon goes on under a newer schema")
	}
	wantText(t, pgtransd(t, "", "", "version").stdout, "pgtransd", fmt.Sprint("schema ", repository.SchemaVersion()))
}

func TestTwoMigrationsAtOnce(t *testing.T) {
	db := bareDatabase(t)
	outcomes := make([]outcome, 3)
	var group sync.WaitGroup
	for i := range outcomes {
		group.Go(func() { outcomes[i] = pgtransd(t, db.url, "", "migrate") })
	}
	group.Wait()
	installed := 0
	for _, o := range outcomes {
		if installed += strings.Count(o.stdout, "Installed"); o.code != 0 {
			t.Errorf("migrate failed: %s", o.stderr)
		}
	}
	if installed != 1 {
		t.Errorf("%d runs installed the schema", installed)
	}
	db.works()
}

func TestInterruptedMigrationRecovers(t *testing.T) {
	for _, tag := range []string{"CREATE TYPE", "CREATE TRIGGER"} { // in a migration, and among the functions
		t.Run(tag, func(t *testing.T) {
			db := bareDatabase(t)
			db.exec(`CREATE FUNCTION stall() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(600); END $$;
				CREATE EVENT TRIGGER stall ON ddl_command_end WHEN TAG IN ('` + tag + `') EXECUTE FUNCTION stall()`)
			ctx, kill := context.WithCancel(t.Context())
			defer kill()
			migrate := command(ctx, db.url, "migrate")
			if err := migrate.Start(); err != nil {
				t.Fatal(err)
			}
			const stalled = "FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
			db.eventually("SELECT count(*) "+stalled, "1")
			kill()
			_ = migrate.Wait()
			db.exec("SELECT pg_terminate_backend(pid) " + stalled + "; DROP FUNCTION stall CASCADE")
			db.cliFails([]string{"serve", "--http="}, "pgtransd migrate")
			db.cli("migrate")

			// An interruption can also come after a step's commit, before its flag is cleared.
			db.exec("UPDATE pgtrans.schema_migrations SET dirty = true")
			db.cli("migrate")
			db.want("SELECT dirty FROM pgtrans.schema_migrations", "f")
			db.works()
		})
	}
}

func TestDownAndUpWithData(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve()
	db.parcels("parcel", 20)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(`SELECT pgtrans.define_set('own', 4314, 4258, 'translation', '{"tx": 631, "ty": 23, "tz": 451}');
		INSERT INTO pgtrans.point (point_set, name, geom, heights) VALUES ('field', 'P1', 'SRID=31256;POINT(2950 341000)', 'keep')`)
	db.cli("migrate") // under a running daemon
	daemon.stop()
	const stored = "SELECT (SELECT array_agg(s ORDER BY id) FROM pgtrans.parameter_set s), (SELECT array_agg(p) FROM pgtrans.point p), (SELECT array_agg(j) FROM pgtrans.job j)"
	before := db.text(stored)
	for version := repository.SchemaVersion() - 1; version >= 1; version-- {
		db.cli("migrate", "--to", fmt.Sprint(version))
		db.want(move+" WHERE id = 1 RETURNING geom_25833_status", "pending")
	}
	db.cli("migrate")
	db.want(stored, before)
	daemon = db.serve()
	db.settled("parcel", 20)
	daemon.stop()

	db.exec("CREATE VIEW mine AS SELECT name FROM pgtrans.point")
	db.cliFails([]string{"uninstall", "--discard"}, "view public.mine")
	db.exec("DROP VIEW mine")
	db.cliFails([]string{"uninstall"}, "1 points, 1 parameter sets", "--discard")
	db.cli("uninstall", "--discard")
	db.want("SELECT (SELECT count(*) FROM pg_namespace WHERE nspname LIKE 'pgtrans%'), (SELECT count(*) FROM pg_trigger WHERE tgrelid = 'parcel'::regclass)", "0|0")
	db.settled("parcel", 20)
	db.cli("uninstall")

	db.cli("migrate")
	db.works()
}
