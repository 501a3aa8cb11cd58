package integration

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

// shards is a coordinator whose table parcel has a foreign partition on each of two clusters.
type shards struct {
	*database
	nodes   [2]*database
	daemons [2]*server
}

// Each node holds 100 ids. Parcels 99 and 100 have the same outline.
func newShards(t *testing.T) *shards {
	s := &shards{database: newDatabase(t)}
	s.exec(`CREATE EXTENSION postgres_fdw;
		CREATE TABLE parcel (id integer NOT NULL, note text, geom geometry(Polygon)) PARTITION BY RANGE (id);
		CREATE TABLE utm (id integer NOT NULL, geom_25833 geometry(Polygon, 25833), geom_25833_status text) PARTITION BY RANGE (id)`)
	for i := range s.nodes {
		node := ownDatabase(t, map[string]string{"fsync": "off"})
		s.nodes[i], s.daemons[i] = node, node.serve()
		node.parcels("parcel", 0)
		node.exec(fmt.Sprintf("ALTER TABLE parcel ADD CONSTRAINT shard CHECK (id >= %d AND id < %d)", 100*i, 100*i+100))
		s.exec(fmt.Sprintf(`CREATE SERVER node%[1]d FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '%[2]s', port '%[3]d', dbname '%[4]s');
			CREATE USER MAPPING FOR CURRENT_USER SERVER node%[1]d OPTIONS (user '%[7]s');
			CREATE FOREIGN TABLE parcel%[1]d PARTITION OF parcel FOR VALUES FROM (%[5]d) TO (%[6]d) SERVER node%[1]d OPTIONS (table_name 'parcel');
			CREATE FOREIGN TABLE utm%[1]d PARTITION OF utm FOR VALUES FROM (%[5]d) TO (%[6]d) SERVER node%[1]d OPTIONS (table_name 'utm')`,
			i, node.cluster.SocketDir, node.cluster.Port, node.name, 100*i, 100*i+100, node.role))
	}
	s.addParcels("parcel", 80, 99)
	s.exec("INSERT INTO parcel SELECT 100, note, geom FROM parcel WHERE id = 99")
	s.addParcels("parcel", 101, 119)
	return s
}

func (s *shards) onEachNode(sql string) {
	s.t.Helper()
	for _, node := range s.nodes {
		node.exec(sql)
	}
}

func TestShards(t *testing.T) {
	s := newShards(t)
	s.refusals()
	s.companions()
	s.resultColumns()
	s.moves()
}

func (s *shards) refusals() {
	for _, order := range []string{"pgtrans.watch('parcel', 25833)", "pgtrans.watch('parcel', 25833, target_table => 'beside')", "pgtrans.convert_table('parcel', 25833)"} {
		s.wantError("SELECT "+order, "public.parcel has rows on another server, in the foreign table public.parcel0", "on each server")
	}
	s.wantError("SELECT pgtrans.watch('parcel0', 25833)", "foreign table")
	// The first declares no SRID, and the second does.
	for _, order := range []string{"25833, tables => '{parcel}'", "31256, tables => '{utm}'"} {
		wantText(s.t, s.text("SELECT remedy FROM pgtrans.move_plan("+order+") WHERE kind = 'obstacle'"), "on their own server")
		s.wantError("SELECT pgtrans.start_move('m', "+order+")", "foreign table", "on their own server")
	}

	// As the hint says.
	s.serve()
	s.run("pgtrans.convert_table('parcel', 25833, target_table => 'once', key_columns => '{id}')")
	s.settled("parcel JOIN once USING (id)", 40)

	// A parent by inheritance can have both a key and a foreign child, and can gain one under a watch.
	s.parcels("parent", 3)
	s.exec("CREATE FOREIGN TABLE child () INHERITS (parent) SERVER node0 OPTIONS (table_name 'parcel')")
	s.wantError("SELECT pgtrans.watch('parent', 25833)", "rows on another server")
	s.wantError("SELECT pgtrans.convert_table('parent', 25833)", "rows on another server")
	s.exec("ALTER TABLE child NO INHERIT parent")
	s.run("pgtrans.watch('parent', 25833, target_table => 'beside')")
	s.exec("ALTER TABLE child INHERIT parent")
	s.want("SELECT state, error FROM pgtrans.watch_status", "broken|table public.parent has rows on another server, in the foreign table public.child")
	s.exec("DROP FOREIGN TABLE child")
	s.eventually("SELECT state FROM pgtrans.watch_status", "working")
}

// commit runs a transaction as an editor on a coordinator must: again after each serialization failure.
func (s *shards) commit(sql string) (err error) {
	waitUntil(func() bool {
		if err = s.try(sql); err != nil {
			s.exec("ROLLBACK")
		}
		pg, ok := errors.AsType[*pgconn.PgError](err)
		return !ok || pg.Code != "40001"
	})
	return err
}

// edit makes each kind of edit through the coordinator. The number of parcels stays.
func (s *shards) edit(id int) {
	s.t.Helper()
	for _, sql := range []string{
		move,
		fmt.Sprintf("INSERT INTO parcel (id, geom) VALUES (%d, %s)", id-50, square(fmt.Sprint(id))),
		fmt.Sprintf("DELETE FROM parcel WHERE id = %d", id+20),
		fmt.Sprintf("UPDATE parcel SET id = id - 10 WHERE id = %d", id),
		"BEGIN; " + move + "; DELETE FROM parcel; ROLLBACK",
		fmt.Sprintf("WITH gone AS (DELETE FROM parcel WHERE id = %d RETURNING *) INSERT INTO parcel (id, note, geom) SELECT id + 100, note, geom FROM gone", id-10),
	} {
		if err := s.commit(sql); err != nil {
			s.t.Fatalf("%s\n%s", sql, describe(err))
		}
	}
	// postgres_fdw moves no row to another partition, and only the node's constraint keeps it from staying in the wrong one.
	wantText(s.t, fmt.Sprint(s.commit("UPDATE parcel SET id = 195 WHERE id = 95")), `violates check constraint "shard"`)
}

// writeMeanwhile opens a transaction on the coordinator whose snapshot of the first node is older than a result for parcel 90.
func (s *shards) writeMeanwhile(awaitResult func(node *database)) {
	s.daemons[0].stop()
	s.exec(move + " WHERE id = 90")
	s.exec("BEGIN; SELECT FROM parcel WHERE id = 90")
	s.daemons[0] = s.nodes[0].serve()
	awaitResult(s.nodes[0])
}

func (s *shards) companions() {
	file := filepath.Join(s.t.TempDir(), "village.json")
	s.nodes[0].exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT 'old', i, ST_SetSRID(ST_MakePoint(4500 + 1200 * sin(i), 341000 + 400 * cos(i)), 31256) FROM generate_series(1, 12) i;
		INSERT INTO pgtrans.point (point_set, name, geom) SELECT 'new', name, pgtrans.transform(geom, 25833) FROM pgtrans.point`)
	s.nodes[0].run("pgtrans.fit('village', 'old', 'new')")
	s.nodes[0].cli("set", "export", "village", "-o", file)
	s.nodes[1].cli("set", "import", file)
	s.onEachNode("CALL pgtrans.wait(pgtrans.watch('parcel', 25833, parameter_set => 'village', target_table => 'utm'))")
	s.accompanied(40)
	s.edit(81)
	s.accompanied(40)
	s.want("SELECT count(DISTINCT tableoid), count(DISTINCT ST_AsEWKB(geom_25833)) FROM utm WHERE id IN (99, 100)", "2|1")

	// The coordinator's READ COMMITTED is REPEATABLE READ on the nodes.
	s.writeMeanwhile(func(node *database) { node.accompanied(20) })
	s.exec("UPDATE parcel SET note = 'seen' WHERE id = 90")
	s.wantError(move+" WHERE id = 90", "could not serialize access")
	s.exec("ROLLBACK")
	s.exec(move + " WHERE id = 90")
	s.accompanied(40)
	s.onEachNode("SELECT pgtrans.unwatch('utm'); DROP TABLE utm CASCADE")
}

func (s *shards) resultColumns() {
	s.onEachNode("CALL pgtrans.wait(pgtrans.watch('parcel', 25833))")
	s.exec("ALTER TABLE parcel ADD geom_25833 geometry(Polygon, 25833), ADD geom_25833_status text")
	s.settled("parcel", 40)
	s.edit(82)
	s.settled("parcel", 40)
	// An insert carries every column, and the node drops a result that comes along.
	s.exec("INSERT INTO parcel SELECT 1, note, ST_Translate(geom, 2, 2), geom_25833, geom_25833_status FROM parcel WHERE id = 90")
	s.settled("parcel", 41)
	s.exec("DELETE FROM parcel WHERE id = 1")

	s.writeMeanwhile(func(node *database) { node.settled("parcel", 20) })
	s.wantError("UPDATE parcel SET note = 'seen again' WHERE id = 90", "could not serialize access")
	s.exec("ROLLBACK")
	const drop = "ALTER TABLE parcel DROP geom_25833, DROP geom_25833_status"
	s.exec(drop)
	s.onEachNode("SELECT pgtrans.unwatch('parcel'); " + drop + ", DROP geom_25833_residual, DROP geom_25833_set")
}

func (s *shards) moves() {
	const systems = "SELECT string_agg(DISTINCT ST_SRID(geom)::text, ' ') FROM parcel"
	s.onEachNode("CALL pgtrans.wait(pgtrans.start_move('m', 25833, parameter_set => 'village'))")
	s.edit(83)
	s.exec("CREATE TABLE earlier AS TABLE parcel; CREATE FOREIGN TABLE typed (geom geometry(Polygon, 31256)) SERVER node0 OPTIONS (table_name 'parcel')")
	s.nodes[0].steer("cut_over")
	s.want(systems, "25833 31256")
	s.wantError("TABLE typed", "does not match column SRID")
	s.nodes[1].steer("cut_over")
	s.want(systems, "25833")
	s.want("SELECT count(*), count(*) FILTER (WHERE "+belongs("e.geom", "p.geom")+") FROM parcel p FULL JOIN earlier e USING (id)", "40|40")
	s.want("SELECT count(DISTINCT tableoid), count(DISTINCT ST_AsEWKB(geom)) FROM parcel WHERE id IN (99, 100)", "2|1")
	s.exec(move)
	s.onEachNode("CALL pgtrans.finish_move('m')")
	s.want("SELECT count(*) FROM parcel", "40")
}
