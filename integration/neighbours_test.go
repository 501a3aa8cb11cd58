package integration

import (
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pgtrans/pgtrans/sqlfuncs"
)

// What QGIS sends when a feature of the result layer is reshaped or split, and when one is drawn.
const (
	qgisReshape = `UPDATE "public"."parcel" SET "geom_25833"=st_geomfromwkb(st_asbinary(ST_MakeEnvelope(602000, 5340000, 602010, 5340010)),25833) WHERE "id"=%d`
	qgisDraw    = `INSERT INTO "public"."parcel"("geom_25833","id","note","geom","geom_25833_status","geom_25833_residual","geom_25833_set")
		VALUES (st_geomfromwkb(st_asbinary(ST_MakeEnvelope(602000, 5340000, 602010, 5340010)),25833),99,NULL,NULL,'pending'::text,NULL,NULL) RETURNING "id"`
)

func TestDrawingInTheResultLayerIsAnError(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 3)
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 3")
	db.run("pgtrans.watch('parcel', 25833)")
	for _, sql := range []string{fmt.Sprintf(qgisReshape, 1), fmt.Sprintf(qgisReshape, 3), qgisDraw} {
		db.wantError(sql, "column geom_25833 of public.parcel is computed from geom", "Edit geom")
	}
	// A form that knows both geometries, and is saved twice.
	db.exec("CREATE TABLE form AS SELECT id, ST_Translate(geom, 2, 2) AS geom, geom_25833 FROM parcel WHERE id < 3")
	for range 2 {
		db.exec("UPDATE parcel p SET geom = f.geom, geom_25833 = f.geom_25833 FROM form f WHERE f.id = p.id")
		db.settled("(SELECT * FROM parcel WHERE id < 3) p", 2)
	}
	wantText(t, db.takeNotices(), "cannot be edited")
	db.exec("UPDATE parcel SET note = 'same', geom_25833 = geom_25833")
}

func TestWatchNotifiesAnOpenMap(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 3)
	db.wantError("SELECT pgtrans.watch('parcel', 25833, notify => 'pgtrans_job')", "cannot be the channel")
	listener := db.another()
	listener.exec("LISTEN qgis")
	db.cli("watch", "parcel", "--to", "25833", "--notify", "qgis")
	for range 2 {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		n, err := listener.conn.WaitForNotification(ctx)
		if cancel(); err != nil || n.Payload != "public.parcel" {
			t.Fatalf("the map hears %v, %v", n, err)
		}
		listener.want(statuses, "NULL")
		db.exec(move + " WHERE id = 1")
	}
}

func TestAddedColumnsSayWhomTheyHurt(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 3)
	db.exec(`ALTER TABLE parcel ADD code text GENERATED ALWAYS AS ('P' || id::text) STORED UNIQUE; CREATE PUBLICATION district FOR TABLE parcel;
		CREATE TABLE history (LIKE parcel); CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO history SELECT OLD.*; RETURN NULL; END $$;
		CREATE TRIGGER keep_history AFTER UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION keep(); ` + countWrites)
	db.takeNotices()
	db.exec("SELECT pgtrans.convert_table('parcel', 25833, target_table => 'utm')")
	if notices := db.takeNotices(); notices != "" {
		t.Errorf("a companion table hurts nobody, but:\n%s", notices)
	}
	db.exec("SELECT pgtrans.convert_table('parcel', 31259)")
	wantText(t, db.takeNotices(), "publication district", "trigger keep_history", "ogr2ogr -append", "target_table")
	warnings := db.cli("watch", "parcel", "--to", "25833", "--no-wait").stderr
	wantText(t, warnings, "publication district", "trigger keep_history", "column code of public.parcel is generated and unique", "companion table")
	if strings.Contains(warnings, "trigger note") {
		t.Errorf("a harmless trigger is named:\n%s", warnings)
	}
}

func TestOgr2ogr(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve("--http", "127.0.0.1:0")
	connection := fmt.Sprintf("PG:host=%s user=%s dbname=%s", db.cluster.SocketDir, db.role, db.name)
	shapes := filepath.Join(t.TempDir(), "delivery.shp")
	db.parcels("delivery", 3)
	client(t, "ogr2ogr", shapes, connection, "-sql", "SELECT note, geom FROM delivery")
	load := []string{connection, shapes, "-a_srs", "EPSG:31256", "-lco", "GEOMETRY_NAME=geom", "-nln", "parcel", "-overwrite"}
	client(t, "ogr2ogr", load...)
	db.run("pgtrans.watch('parcel', 25833)")

	advice := regexp.MustCompile(`-nln '(.*?)'`).FindStringSubmatch(db.takeNotices())
	if advice == nil {
		t.Fatal("the order gives no advice on appending")
	}
	client(t, "ogr2ogr", "-append", connection, shapes, "-nln", advice[1])
	db.settled("parcel", 6)

	client(t, "ogr2ogr", load...)
	db.want("SELECT state, error FROM pgtrans.watch_status", "ended|table public.parcel was dropped")
	daemon.logs(`msg="watch ended" watch=1 table=public.parcel reason="table public.parcel was dropped"`)
	wantText(t, daemon.metrics(t), `pgtrans_watch_state{column="geom_25833",state="ended",table="public.parcel",watch="1"} 1`)
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 3)
	db.want(watchStates, "2 working")
}

func TestOwnerAddsAPartitionToAnothersWatch(t *testing.T) {
	db := servedDatabase(t)
	owner := db.newRole()
	owner.exec(partitioned)
	db.run("pgtrans.watch('parcel', 25833)")
	owner.exec("CREATE TABLE later PARTITION OF parcel DEFAULT")
	owner.addParcels("parcel", 28, 32)
	owner.settled("parcel", 5)
}

func TestMigrateHoldsUpNobody(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 3)
	db.exec("SELECT pgtrans.watch('parcel', 25833)")
	reader, editor := db.another(), db.another()
	reader.exec("BEGIN; TABLE pgtrans.daemon_status; TABLE pgtrans.watch_status")
	const edit = move + "; INSERT INTO pgtrans.point (point_set, name, geom) SELECT 's', gen_random_uuid(), pgtrans.transform(ST_Centroid(geom), 25833) FROM parcel"
	editor.exec("BEGIN; " + edit)
	db.cli("migrate") // With nothing to change, it gets past both.
	editor.exec("COMMIT")

	db.exec("UPDATE pgtrans.installation SET functions = 'of an older release'")
	migrate := command(t.Context(), db.url, "migrate")
	if err := migrate.Start(); err != nil {
		t.Fatal(err)
	}
	db.eventually("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'pgtransd' AND query IN ('rollback', 'ROLLBACK')", "1")
	// An editor who had to wait at all would fail.
	editor.exec("SET lock_timeout = '1ms'")
	for range 20 {
		editor.exec(edit)
		db.want("SELECT count(*) FROM pgtrans.watch_status", "1")
		time.Sleep(30 * time.Millisecond)
	}
	reader.exec("COMMIT")
	if err := migrate.Wait(); err != nil {
		t.Error(err)
	}
	db.exec("DROP FUNCTION pgtrans._ring CASCADE")
	db.cli("migrate")
	db.works()
}

func TestEventTriggerWithAnUnqualifiedName(t *testing.T) {
	db := bareDatabase(t)
	db.exec(`CREATE TABLE ddl_log (tag text); GRANT ALL ON ddl_log TO PUBLIC;
		CREATE FUNCTION log_ddl() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO ddl_log VALUES (TG_TAG); END $$;
		CREATE EVENT TRIGGER log_ddl ON ddl_command_end EXECUTE FUNCTION log_ddl()`)
	db.cli("migrate")
	db.works()
	db.run("pgtrans.convert_table('proof', 31259, target_table => 'bmn')")
	db.exec("ALTER TABLE proof RENAME id TO nr; SELECT pgtrans.unwatch('proof')")
	db.eventually("SELECT count(*) FROM pg_proc WHERE proname = '_clear_1'", "0")
	db.cli("uninstall")
}

func TestWithoutStandardConformingStrings(t *testing.T) {
	db := newDatabase(t)
	db.exec("ALTER DATABASE " + db.name + " SET standard_conforming_strings = off; SET standard_conforming_strings = off")
	db.serve()
	db.parcels("parcel", 3)
	db.run("pgtrans.convert_table('parcel', 25833)")
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(move)
	db.settled("parcel", 3)
	db.want("SELECT DISTINCT "+belongs("geom", "pgtrans.transform(geom, 25833)")+" FROM parcel", "t")
	escaped := regexp.MustCompile(`\bE'[^']*'`)
	for _, script := range sqlfuncs.Scripts() {
		if strings.Contains(escaped.ReplaceAllString(script.SQL, ""), `\`) {
			t.Errorf("%s has a backslash outside an escape string", script.Name)
		}
	}
}

func TestTransactionTimeoutDoesNotStopWork(t *testing.T) {
	db := newDatabase(t)
	if db.cluster.Version < 17 {
		t.Skip("transaction_timeout came with PostgreSQL 17")
	}
	db.parcels("parcel", 1)
	db.exec(`CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(4); RETURN NEW; END $$;
		CREATE TRIGGER slow BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION slow(); ALTER DATABASE ` + db.name + ` SET transaction_timeout = '3s'`)
	db.serve()
	db.run("pgtrans.convert_table('parcel', 25833)")
	db.settled("parcel", 1)
}
