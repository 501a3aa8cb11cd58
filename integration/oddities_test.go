package integration

import (
	"fmt"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

const sources = "SELECT md5(string_agg(geom::text, '' ORDER BY id)), count(geom) FROM parcel"

func TestOurWriteMovesARowToAnotherPartition(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`CREATE TABLE parcel (id int, changed date DEFAULT '2020-01-01', geom geometry(Polygon, 31256), PRIMARY KEY (id, changed)) PARTITION BY RANGE (changed);
		CREATE TABLE earlier PARTITION OF parcel FOR VALUES FROM (MINVALUE) TO ('2021-01-01'); CREATE TABLE later PARTITION OF parcel DEFAULT;
		CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.changed := '2030-01-01'; RETURN NEW; END $$;
		CREATE TRIGGER touch BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION touch()`)
	db.addParcels("parcel", 1, 5)
	before := db.text(sources)
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 5)
	db.want(sources, before)
}

func TestOneOffNeverLetsATriggerChangeTheSource(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 6)
	db.exec(`UPDATE parcel SET geom = ST_SnapToGrid(geom, 1) WHERE id <> 3;
		CREATE FUNCTION snap() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.geom := ST_SnapToGrid(NEW.geom, 1); RETURN NEW; END $$;
		CREATE TRIGGER snap BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION snap()`)
	before := db.text(sources)
	db.run("pgtrans.convert_table('parcel', 25833)")
	db.want(sources, before)
	db.settled("(SELECT * FROM parcel WHERE id <> 3) p", 5)
	wantText(t, db.text("SELECT row_key, message FROM pgtrans.row_error"), "3|", "changes the source geometry")
}

func TestRedundantUpdatesAreSuppressed(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 5)
	db.exec("CREATE TRIGGER z BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()")
	db.run("pgtrans.convert_table('parcel', 25833)")
	db.exec(move + " WHERE id = 2")
	db.run("pgtrans.convert_table('parcel', 25833)")
	db.settled("parcel", 5)
}

func TestHugeRowSharesItsKey(t *testing.T) {
	db := servedDatabase(t)
	db.exec("CREATE TABLE parcel (id int PRIMARY KEY, geom geometry(Geometry, 31256)); CREATE TABLE child () INHERITS (parcel)")
	db.addParcels("parcel", 1, 2)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec("INSERT INTO child VALUES (1, ST_Segmentize('SRID=31256;LINESTRING(3000 341000,4000 341000)'::geometry, 0.004))")
	db.eventually("SELECT geom_25833_status FROM child", "ok")
}

func TestKeyViolatesItsDomain(t *testing.T) {
	db := servedDatabase(t)
	db.exec("CREATE DOMAIN number AS int; CREATE TABLE parcel (id number PRIMARY KEY, geom geometry(Polygon, 31256))")
	db.addParcels("parcel", 0, 5)
	db.exec("ALTER DOMAIN number ADD CHECK (VALUE > 0) NOT VALID")
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec(move)
	db.settled("parcel", 6)
}

func TestOtherEncodings(t *testing.T) {
	for _, encoding := range []string{"LATIN1", "LATIN2"} {
		t.Run(encoding, func(t *testing.T) {
			t.Parallel()
			db := cloneDatabase(t, cluster, "template0 ENCODING '"+encoding+"' LOCALE 'C'")
			db.exec("CREATE EXTENSION postgis; SET client_encoding = UTF8")
			db.cli("migrate")
			db.serve()
			db.exec(`CREATE TABLE parcel (id text PRIMARY KEY, geom geometry); INSERT INTO parcel VALUES
				('Müller', 'SRID=31256;POINT(2950 341000)'), ('Größe', 'SRID=31256;POINT(2950 5341000)'), ('x', 'SRID=4326;POINT(48 160)')`)
			db.run("pgtrans.watch('parcel', 25833)")
			db.want("SELECT row_key FROM pgtrans.row_error ORDER BY 1", "Größe\nx")
			db.want("SELECT id FROM parcel WHERE geom_25833_status = 'ok'", "Müller")
		})
	}
}

func TestOrderingRoleIsDropped(t *testing.T) {
	db := servedDatabase(t)
	op := db.newRole("pgtrans_operator")
	op.parcels("parcel", 3)
	op.run("pgtrans.watch('parcel', 25833)")
	db.exec(fmt.Sprintf("REASSIGN OWNED BY %[1]s TO %[2]s; DROP OWNED BY %[1]s; DROP ROLE %[1]s; ", op.role, localpg.Superuser) + move)
	db.eventually("SELECT error LIKE '%unwatch%' FROM pgtrans.watch_status", "t")
	db.wantError("SELECT pgtrans.watch('parcel', 25833)", "unwatch")
	db.exec("SELECT pgtrans.unwatch('parcel')")
	db.run("pgtrans.watch('parcel', 25833)")
	db.settled("parcel", 3)
}

func TestUninstallLocksOneTableAtATime(t *testing.T) {
	db := newDatabase(t)
	db.parcels("busy", 3)
	db.parcels("parcel", 3)
	db.exec("SELECT pgtrans.watch('busy', 25833), pgtrans.watch('parcel', 25833)")
	editor := db.another()
	editor.exec("BEGIN; UPDATE busy SET note = 'x'")
	uninstall := command(t.Context(), db.url, "uninstall")
	if err := uninstall.Start(); err != nil {
		t.Fatal(err)
	}
	db.eventually("SELECT table_name FROM pgtrans.watch_status", "busy")
	editor.exec(move + "; COMMIT")
	if err := uninstall.Wait(); err != nil {
		t.Error(err)
	}
}
