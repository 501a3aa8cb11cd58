package integration

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// owner returns a role that owns what it creates, and has no right on the database.
func (db *database) owner(script string) *session {
	db.t.Helper()
	op := db.newRole("pgtrans_operator")
	db.exec(fmt.Sprintf("GRANT CREATE ON DATABASE %s TO %s", db.name, op.role))
	op.exec(script)
	db.exec(fmt.Sprintf("REVOKE CREATE ON DATABASE %s FROM %s", db.name, op.role))
	op.takeNotices()
	return op
}

// register loads testdata/register.sql, and returns its owner and its reader.
func (db *database) register() (owner, reader *session) {
	db.t.Helper()
	script, err := os.ReadFile("testdata/register.sql")
	if err != nil {
		db.t.Fatal(err)
	}
	reader = db.newRole()
	return db.owner(strings.ReplaceAll(string(script), ":reader", reader.role)), reader
}

// schemaDump returns the definitions of all but pgtrans itself.
func (db *database) schemaDump() string {
	db.t.Helper()
	file := filepath.Join(db.t.TempDir(), "schema.sql")
	client(db.t, db.cluster.Bin("pg_dump"), "--schema-only", "-N", "pgtrans", "-N", "pgtrans_access", "-f", file, db.url)
	text, err := os.ReadFile(file)
	if err != nil {
		db.t.Fatal(err)
	}
	return regexp.MustCompile(`(?m)^\\(un)?restrict .*$`).ReplaceAllString(string(text), "")
}

func wantSameLines(t testing.TB, got, want string) {
	t.Helper()
	if got == want {
		return
	}
	gotLines, wantLines := strings.Split(got, "\n"), strings.Split(want, "\n")
	i := 0
	for i < min(len(gotLines), len(wantLines)) && gotLines[i] == wantLines[i] {
		i++
	}
	t.Errorf("from line %d on, got:\n%s\nwant:\n%s", i+1, strings.Join(gotLines[i:min(i+8, len(gotLines))], "\n"), strings.Join(wantLines[i:min(i+8, len(wantLines))], "\n"))
}

// withSRID returns a dump with another SRID in its type modifiers and checks, and the same strings.
func withSRID(dump, old, srid string) string {
	return regexp.MustCompile(`(public\.geometry\(\w+,|public\.st_srid\([^)]+\) = )`+old).ReplaceAllString(dump, "${1}"+srid)
}

// contents returns the rows of all users' tables, with each geometry as the expression makes it of %s.
func (db *database) contents(geometry string) string {
	db.t.Helper()
	var tables []string
	for query := range strings.Lines(db.text(`
		SELECT format('SELECT %L || coalesce(string_agg(r, chr(10) ORDER BY r), '''') FROM (SELECT concat(ROW(%s)) FROM ONLY %s) s(r)', c.oid::regclass,
			string_agg(format(CASE atttypid WHEN 'geometry'::regtype THEN $1 ELSE '%s' END, quote_ident(attname)), ', ' ORDER BY attnum), c.oid::regclass)
		FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
		WHERE relkind = 'r' AND relname <> 'spatial_ref_sys' AND relnamespace::regnamespace::text !~ '^(pg_|pgtrans|information_schema)'
		GROUP BY c.oid ORDER BY c.oid::regclass::text`, geometry)) {
		tables = append(tables, db.text(query))
	}
	return strings.Join(tables, "\n")
}

// The forms of a geometry for contents: its bits, and where PROJ puts it in SRID 25833, to a tenth of a millimetre.
const (
	bits    = "%s"
	inUTM33 = "ST_AsEWKT(ST_Transform(%s, 25833), 4)"
	asItIs  = "ST_AsEWKT(%s, 4)"
)

func (s *session) steer(step string) {
	s.t.Helper()
	s.exec("CALL pgtrans." + step + "('m')")
}

// withoutWaits drops the notices that only a slow machine gives.
func withoutWaits(notices string) string {
	return strings.TrimSpace(regexp.MustCompile(`(?m)^(waiting|job \d+ waits) for.*\n?`).ReplaceAllString(notices, ""))
}

const moveState = "SELECT state FROM pgtrans.move_status WHERE name = 'm'"

func TestMoveCarriesEverything(t *testing.T) {
	db := servedDatabase(t)
	op, reader := db.register()
	dump, original, expected := db.schemaDump(), db.contents(bits), db.contents(inUTM33)

	const plan = "SELECT concat_ws(' ', object, rows, source_srid, detail) FROM pgtrans.move_plan(25833) WHERE kind = $1"
	op.want(plan, "", "obstacle")
	op.want(plan, "column reg.gauge.geom is generated, and not from a geometry that moves\n"+
		"column reg.parcel.earlier is of type geometry[]\ncolumn reg.parcel.place is of type geography", "left behind")
	wantText(t, op.text(plan, "column"), "reg.parcel.anchor 300 25832\n", "reg.sketch.geom 1 4258 declares no SRID; the table has no key")
	wantText(t, op.text(plan, "review"), "function reg.square(bigint,integer) has the number 25832", "column reg.parcel.corner is generated", "publication register")
	wantText(t, op.text(plan, "rebuilt"), "view reg.field_centre", "constraint title_parcel_fkey on reg.title", "index reg.parcel_shape")
	wantText(t, op.text(plan, "space"), "for the second copy")
	wantSameLines(t, db.schemaDump(), dump)

	op.run("pgtrans.start_move('m', 25833)")
	op.want("SELECT state, tables, rows_done, rows_failed FROM pgtrans.move_status", "ready|9|434|0")
	op.wantError(`DELETE FROM pgtrans_move_1_new_2."feature~"`, "a copy that a move keeps")
	op.exec("PREPARE count AS SELECT count(*), min(ST_SRID(geom)) FROM reg.field_centre")
	op.want("EXECUTE count", "300|25832")
	op.steer("cut_over")
	op.want(moveState, "live")
	op.want("EXECUTE count", "300|25833")
	op.want("SELECT DISTINCT ST_SRID(geom) FROM reg.overview", "25833")
	op.wantError("TABLE reg.unfilled", "has not been populated")
	op.want("SELECT DISTINCT ST_SRID(geom) FROM reg.in_degrees", "4258")
	reader.want("SELECT count(*) FROM reg.parcel", "99")
	reader.wantError(`TABLE pgtrans_move_1_old_2."parcel~"`, "permission denied")
	wantSameLines(t, db.contents(asItIs), expected)
	for _, stale := range []string{"reg.feature (geom)", "reg.sketch (geom)", `"Other ""Side"""."Buil ding" ("The Geom")`} {
		op.wantError("INSERT INTO " + stale + " VALUES ('SRID=25832;POINT(700000 5600000)')")
	}

	op.steer("roll_back")
	op.want(moveState, "ready")
	wantSameLines(t, db.contents(bits), original)
	op.steer("cut_over")
	op.steer("finish_move")
	wantSameLines(t, db.schemaDump(), strings.NewReplacer("25833)[]", "25832)[]", "25833) GENERATED ALWAYS AS (public.st_setsrid", "25832) GENERATED ALWAYS AS (public.st_setsrid").
		Replace(withSRID(dump, "25832", "25833")))
	wantSameLines(t, db.contents(asItIs), expected)
	op.want(`INSERT INTO "Other ""Side"""."Buil ding" DEFAULT VALUES RETURNING "Id"`, "215")
	op.want("INSERT INTO reg.parcel (number) VALUES ('last') RETURNING id, (SELECT count(*) FROM reg.history)", "301|0")
	op.want("SELECT count(*), count(reg.title_of(p)), reg.parcel_count() FROM reg.history, reg.parcels_near((SELECT anchor FROM reg.parcel WHERE id = 2)) p", "1|1|301")
	if notices := withoutWaits(op.takeNotices()); notices != "" {
		t.Errorf("the move said: %s", notices)
	}

	op.exec("DROP SCHEMA reg CASCADE")
	db.exec("SELECT pgtrans._tidy('1 microsecond')")
	protocol := strings.Join(strings.Fields(op.cli("report", "m", "--format", "text").stdout), " ")
	wantText(t, protocol, "The move is finished. Tables: 9. Rows: 434.", "reg.parcel wkb_geometry, anchor 300 0 0", "rolled back "+op.role, "ETRS89 / UTM zone 33N")
	wantText(t, op.cli("report", "m", "--lang", "de").stdout, "Protokoll einer Überführung", "Other &#34;&#34;Side")
}

func TestRollBackKeepsEditsAndOriginalBits(t *testing.T) {
	db := servedDatabase(t)
	op := db.owner(`CREATE TABLE plain (id integer PRIMARY KEY, note text, geom geometry(LineString, 31256));
		INSERT INTO plain SELECT n, NULL, ST_SetSRID(ST_MakeLine(ST_MakePoint(2950 + n * pi(), 341000 + sqrt(n)), ST_MakePoint(2990.123, 341000 + n + 0.5)), 31256)
		FROM generate_series(1, 50) n;
		CREATE TABLE keyless AS TABLE plain; CREATE TABLE bare AS SELECT id, note, ST_SetSRID(geom, 0) AS geom FROM plain; ALTER TABLE bare ADD PRIMARY KEY (id);
		CREATE SCHEMA kept; CREATE TABLE kept.before AS TABLE plain`)
	op.want("SELECT object, detail FROM pgtrans.move_plan(25833, '{public}') WHERE kind = 'obstacle'", "column public.bare.geom|rows have no SRID")
	op.want("SELECT DISTINCT source_srid, parameter_set, accuracy FROM pgtrans.move_plan(25833, '{public}', source_srid => 31256) WHERE kind = 'column'", "31256|at_bev|1.5")
	op.run("pgtrans.start_move('m', 25833, '{public}', source_srid => 31256)")
	op.steer("cut_over")
	tables := []string{"plain", "keyless", "bare"}
	for _, table := range tables {
		op.exec(strings.ReplaceAll(`UPDATE ? SET note = 'seen' WHERE id = 1; DELETE FROM ? WHERE id = 2; UPDATE ? SET id = 103 WHERE id = 3;
			UPDATE ? SET geom = ST_SetPoint(geom, 1, ST_Translate(ST_EndPoint(geom), 3, 4)) WHERE id = 4;
			INSERT INTO ? SELECT 104, 'new', ST_MakeLine(ST_EndPoint(geom), ST_Translate(ST_EndPoint(geom), 3, 4)) FROM ? WHERE id = 5`, "?", table))
	}
	op.exec("CREATE TABLE kept.edited AS TABLE plain")
	op.steer("roll_back")
	for _, table := range tables {
		moved := "(SELECT id, note, ST_SetSRID(geom, 31256) AS geom FROM " + table + ") t"
		op.want("SELECT count(*), count(*) FILTER (WHERE t.note IS NOT DISTINCT FROM e.note AND "+belongs("t.geom", "e.geom")+") FROM "+moved+" FULL JOIN kept.edited e USING (id)", "50|50")
		op.want("SELECT count(*) FROM "+moved+" JOIN kept.before b USING (id) WHERE t.geom::bytea = b.geom::bytea AND id > 4", "46")
		op.want("SELECT ST_StartPoint(t.geom)::bytea = ST_EndPoint(b.geom)::bytea FROM "+moved+", kept.before b WHERE t.id = 104 AND b.id = 5", "t")
		if table != "keyless" {
			op.want("SELECT id, t.geom::bytea = b.geom::bytea, ST_StartPoint(t.geom)::bytea = ST_StartPoint(b.geom)::bytea FROM "+moved+
				" JOIN kept.before b USING (id) WHERE id <= 4 ORDER BY id", "1|t|t\n4|f|t")
		}
	}
	op.want("SELECT DISTINCT ST_SRID(geom) FROM bare", "0")
	op.steer("cut_over")
	op.want("SELECT count(*) FROM plain p JOIN kept.edited e USING (id) WHERE p.geom::bytea = e.geom::bytea", "50")
}

// moveParcels starts the move 'm' of n parcels to SRID 25833, and returns the daemon once it is ready.
func (db *database) moveParcels(n int, more string) *server {
	db.t.Helper()
	db.parcels("parcel", n)
	db.exec(more)
	daemon := db.serve()
	db.run("pgtrans.start_move('m', 25833)")
	return daemon
}

func TestTurnRefusesFailedAndPendingRows(t *testing.T) {
	db := newDatabase(t)
	daemon := db.moveParcels(20, "UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 3")
	wantText(t, db.takeNotices(), "1 of 20 rows failed")
	db.want("SELECT table_name, row_key FROM pgtrans.row_error", "parcel|3")
	db.wantError("DELETE FROM pgtrans.row_error", "row 3 of public.parcel has failed in a move", "in its table")
	db.exec("CREATE TABLE other AS TABLE parcel; ALTER TABLE other ADD PRIMARY KEY (id)")
	db.run("pgtrans.convert_table('other', 25833)")
	db.want("WITH gone AS (DELETE FROM pgtrans.row_error WHERE table_name = 'other'::regclass RETURNING row_key) TABLE gone", "3")
	db.want("SELECT table_name, row_key FROM pgtrans.row_error", "parcel|3")
	db.exec("DROP TABLE other")
	db.wantError("CALL pgtrans.cut_over('m')", "1 rows have failed", "row_error")
	db.wantError("CALL pgtrans.roll_back('m')", "it is ready, not live")
	db.wantError("CALL pgtrans.finish_move('m')", "it is ready, not live")
	db.wantError("CALL pgtrans.cut_over('n')", "there is no move 'n'")
	db.wantError("SELECT pgtrans.start_move('n', 31259)", "is in move 'm'")
	db.wantError("SELECT pgtrans.watch('parcel', 31259)", "is in move 'm'")
	db.newRole("pgtrans_operator").wantError("CALL pgtrans.cancel_move('m')", "Only that role")
	db.cliFails([]string{"uninstall"}, "a move is under way")
	db.cliFails([]string{"migrate", "--to", "7"}, "a move is under way")

	daemon.kill()
	db.exec("DELETE FROM pgtrans.daemon; UPDATE parcel SET geom = ST_Translate(geom, 0, -5e6) WHERE id = 3")
	wantText(t, db.cli("status", "--json").stdout, `"move_backlog":1,`)
	db.wantError("CALL pgtrans.cut_over('m')", "pending edits, and no daemon is alive")
	daemon = db.serve()
	db.eventually("SELECT backlog, rows_failed FROM pgtrans.move_status", "0|0")
	daemon.stop()
	db.steer("cut_over")
	wantText(t, db.takeNotices(), "has yet to validate")

	db.serve()
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, -3e6) WHERE id = 4")
	db.wantError("CALL pgtrans.roll_back('m')", "1 rows have failed")
	db.wantError("CALL pgtrans.cancel_move('m')", "it is live")
	db.exec("DELETE FROM parcel WHERE id = 4")
	db.steer("roll_back")
	db.steer("cancel_move")
	db.want("SELECT count(*), min(ST_SRID(geom)), to_regnamespace('pgtrans_move_1_new_1') FROM parcel", "19|31256|NULL")
	db.run("pgtrans.start_move('m', 31259)")
	db.want("SELECT name, state FROM pgtrans.move_status ORDER BY started_at", "m #1|cancelled\nm|ready")
}

func TestMoveNamesItsObstacles(t *testing.T) {
	db := servedDatabase(t)
	op, other := db.owner(`CREATE DOMAIN spot AS geometry(Point, 31256); CREATE TYPE shape AS (geom geometry(Point, 31256));
		CREATE TABLE a (id integer PRIMARY KEY, geom spot); CREATE TABLE b OF shape; CREATE TABLE c (id integer PRIMARY KEY, geom geometry(Point, 31256));
		CREATE TABLE d (LIKE c); CREATE TABLE holder (row d); ALTER TABLE d ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; GRANT SELECT ON d TO PUBLIC;
		CREATE TABLE e (geom geometry(Point, 31256)) PARTITION BY RANGE (ST_X(geom)); CREATE TABLE e1 PARTITION OF e DEFAULT;
		REVOKE DELETE ON c FROM CURRENT_USER; SELECT pgtrans.watch('c', 31259, target_table => 'beside')`), db.newRole()
	other.exec("CREATE VIEW theirs AS TABLE d")
	const obstacles = "SELECT object || ' ' || detail FROM pgtrans.move_plan(25833, source_srid => 31256) WHERE kind = 'obstacle'"
	op.want(obstacles, strings.Join([]string{
		"column public.a.geom has the domain public.spot, which fixes its SRID",
		"column public.e.geom decides the partition of a row",
		"column row of table public.holder depends on table public.d, and cannot be carried over",
		"table public.b is a typed table", "table public.c denies its owner a right that the copy needs", "table public.c is watched", "table public.d hides rows from its owner",
		"view public.theirs belongs to role " + other.role}, "\n"))
	op.wantError("SELECT pgtrans.start_move('m', 25833, source_srid => 31256)", "cannot start the move: column public.a.geom", "lists all 8 obstacles")
	if got := pgtransd(t, op.url, "", "move", "plan", "--to", "EPSG:25833"); got.code != 3 || !strings.Contains(got.stdout, "OBSTACLES\ncolumn public.a.geom") {
		t.Errorf("move plan: %+v", got)
	}
	op.wantError("SELECT pgtrans.move_plan(25833, '{nowhere}')", "no schema 'nowhere'")
	op.wantError("SELECT pgtrans.move_plan(25833, tables => '{theirs}')", "not a permanent table")

	db.exec("DROP TABLE e, holder")
	for remedy := range strings.Lines(op.text("SELECT substring(remedy FROM '(?:ALTER|SELECT|GRANT) .*;') FROM pgtrans.move_plan(25833, source_srid => 31256) WHERE kind = 'obstacle'")) {
		db.exec(remedy)
	}
	op.want(obstacles, "")
	op.run("pgtrans.start_move('m', 25833, source_srid => 31256)")
	op.steer("cut_over")
	other.want("SELECT count(*) FROM theirs", "0")
	op.steer("finish_move")
	op.wantError("SELECT pgtrans.start_move('m', 31259)", "there is a move 'm' already")
}

func TestDDLAfterTheStartIsAnObstacle(t *testing.T) {
	db := newDatabase(t)
	db.moveParcels(20, "CREATE VIEW seen AS TABLE parcel; CREATE TABLE twin AS TABLE parcel")
	for _, c := range [][3]string{
		{"ALTER TABLE parcel ADD more text", "ALTER TABLE parcel DROP more", "table public.parcel: has been changed"},
		{"ALTER TABLE parcel RENAME id TO n; DELETE FROM parcel WHERE n = 1", "ALTER TABLE parcel RENAME n TO id", "has been changed"},
		{"ALTER TABLE parcel RENAME TO lot", "ALTER TABLE lot RENAME TO parcel", "has been dropped"},
		{"CREATE INDEX late ON parcel (note)", "DROP INDEX late", "index public.late: has been created"},
		{"CREATE SCHEMA attic; ALTER TABLE twin SET SCHEMA attic; CREATE TABLE twin (LIKE attic.twin)", "DROP TABLE twin; ALTER TABLE attic.twin SET SCHEMA public",
			"table public.twin: has been replaced"},
		{`CREATE INDEX late ON pgtrans_move_1_new_1."twin~" (id)`, "DROP INDEX pgtrans_move_1_new_1.late", "table public.twin: differs from its copy"},
		{"CREATE VIEW late AS TABLE seen", "DROP VIEW late", "view public.late: has been created"},
		{"CREATE OR REPLACE VIEW seen AS SELECT * FROM parcel WHERE id > 5", "CREATE OR REPLACE VIEW seen AS TABLE parcel", "view public.seen: has been changed"},
		{"GRANT SELECT ON seen TO PUBLIC", "REVOKE SELECT ON seen FROM PUBLIC", "a grant on public.seen"},
		{"COMMENT ON COLUMN parcel.note IS 'x'", "COMMENT ON COLUMN parcel.note IS NULL", "a comment on public.parcel"},
		{"CREATE TABLE late (id integer REFERENCES parcel)", "DROP TABLE late", "constraint late_id_fkey"},
		{"CREATE TABLE late () INHERITS (parcel)", "DROP TABLE late", "public.late"},
		{"CREATE TABLE late (geom geometry(Point, 31256))", "DROP TABLE late", "column public.late.geom: has been created"},
		{"CREATE TRIGGER late BEFORE UPDATE ON parcel FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()", "DROP TRIGGER late ON parcel", "trigger late"},
	} {
		db.exec(c[0])
		db.exec("UPDATE seen SET note = 'edited'")
		db.wantError("CALL pgtrans.cut_over('m')", c[2], "cancel the move")
		wantText(t, db.text("SELECT object || ': ' || detail FROM pgtrans.move_plan(25833) WHERE kind = 'obstacle'"), c[2])
		db.exec(c[1])
	}
	// It gets a copy of the guard against old snapshots.
	db.exec("CREATE TABLE staging (LIKE parcel INCLUDING ALL); ALTER TABLE staging DROP geom")
	db.steer("cut_over")
	db.want("SELECT count(*), min(note), min(ST_SRID(geom)) FROM seen", "19|edited|25833")
	db.exec("CREATE INDEX late ON parcel (note)")
	db.wantError("CALL pgtrans.roll_back('m')", "index public.late: has been created since the cut-over")
	db.steer("finish_move")
	db.exec("DROP INDEX late")
	db.want("SELECT count(*) FROM pg_statistic_ext", "0")
}

func TestOldSnapshotsGetAnError(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 20)
	db.exec("CREATE FUNCTION counted() RETURNS bigint LANGUAGE plpgsql STABLE AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN (SELECT count(*) FROM parcel); END'")
	const snapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1"
	oldest, older, steady, gate := db.another(), db.another(), db.another(), db.another()
	oldest.exec(snapshot)
	db.serve()
	db.run("pgtrans.start_move('m', 25833)")
	older.exec(snapshot)
	gate.exec("SELECT pg_advisory_lock(1)")
	stable := make(chan error)
	go func() { stable <- steady.try("SELECT counted()") }()
	db.eventually("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory' AND query LIKE 'SELECT counted%'", "1")
	db.steer("cut_over")
	gate.exec("SELECT pg_advisory_unlock(1)")
	wantText(t, fmt.Sprint(<-stable), "was exchanged by a move")
	oldest.wantError("SELECT count(*) FROM parcel", "was exchanged by a move", "again")
	db.wantError("CALL pgtrans.finish_move('m', '100 ms')", "which began before the tables changed places")
	older.wantError("UPDATE parcel SET note = 'lost'", "was exchanged by a move")
	older.exec("ROLLBACK; " + snapshot)
	db.steer("roll_back")
	older.wantError("SELECT count(*) FROM parcel", "was exchanged by a move")
}

func TestLongReaderDelaysTheTurnAndNotTheEditors(t *testing.T) {
	db := newDatabase(t)
	db.moveParcels(20, "")
	reader, mover := db.another(), db.another()
	reader.exec("BEGIN; SELECT FROM parcel")
	db.wantError("CALL pgtrans.cut_over('m', '100 ms')", "timeout", fmt.Sprintf("pid %d", reader.conn.PgConn().PID()), "as they were")
	done := make(chan error)
	go func() { done <- mover.try("CALL pgtrans.cut_over('m')") }()
	// Each would wait for as long as the reader does, if it queued behind a patient lock.
	for id := range 20 {
		db.exec("UPDATE parcel SET geom = ST_Translate(geom, 2, 2), note = 'edited' WHERE id = $1 + 1", id)
		db.exec("SELECT pg_sleep(0.05)")
	}
	db.want(moveState, "ready")
	reader.exec("COMMIT")
	if err := <-done; err != nil {
		t.Fatal(describe(err))
	}
	db.want("SELECT count(note), min(ST_SRID(geom)) FROM parcel", "20|25833")
}

// Editors who read and then write are never without a pending edit, and would deadlock with a lock that is upgraded.
// Find_SRID touches every table that has a check, the resting ones too.
func TestTurnsUnderConstantEditing(t *testing.T) {
	db := newDatabase(t)
	op := db.owner("CREATE TABLE parcel (id integer PRIMARY KEY, n integer DEFAULT 0, tag integer UNIQUE, geom geometry(Polygon, 31256) CHECK (geom IS NOT NULL)); CREATE VIEW seen AS TABLE parcel")
	op.addParcels("parcel", 0, 199)
	op.exec("UPDATE parcel SET tag = id")
	db.serve()
	stop, counts := make(chan struct{}), make(chan int)
	for editor := range 2 {
		s := op.another()
		go func() {
			n := 0
			defer func() { counts <- n }()
			for ; ; n++ {
				select {
				case <-stop:
					return
				default:
				}
				// The two rows exchange their tags.
				if err := s.try(fmt.Sprintf(`BEGIN; SELECT set_config('my.tags', array_agg(tag ORDER BY id)::text, true) FROM seen WHERE id IN (%[1]d, %[2]d);
					UPDATE seen SET tag = NULL WHERE id = %[1]d; SELECT Find_SRID('public', 'parcel', 'geom'); UPDATE parcel SET tag = (current_setting('my.tags')::int[])[1] WHERE id = %[2]d;
					UPDATE parcel SET tag = (current_setting('my.tags')::int[])[2], n = n + 1 WHERE id = %[1]d; SELECT pg_sleep(0.005); COMMIT`,
					n%50*2+editor, 100+n*7%50*2+editor)); err != nil {
					t.Error(describe(err))
					return
				}
			}
		}()
	}
	op.cli("move", "start", "m", "--to", "25833")
	for _, step := range []string{"cut-over", "roll-back", "cut-over", "finish"} {
		// The superuser is not the orderer, and so leaves the turn to the daemon.
		wantText(t, db.cli("move", step, "m").stdout, "Move m is")
	}
	close(stop)
	op.want("SELECT sum(n), count(DISTINCT tag), min(ST_SRID(geom)) FROM seen", fmt.Sprint(<-counts+<-counts, "|200|25833"))
	op.want("SELECT string_agg(role, ' ' ORDER BY id) FROM pgtrans.move_event", strings.Join(slices.Concat([]string{op.role, op.role}, slices.Repeat([]string{db.role}, 4)), " "))
	wantText(t, op.cli("move", "status").stdout, "m     finished  25833")
}

func TestMoveOutlivesTruncateRewriteAndRestore(t *testing.T) {
	db := newDatabase(t)
	daemon := db.moveParcels(300, "CREATE TABLE keyless AS TABLE parcel; ALTER TABLE parcel ADD kind varchar(9) CHECK (kind IN ('a', 'b')), ADD UNIQUE (note)")
	db.exec("TRUNCATE parcel; DELETE FROM keyless WHERE id % 2 = 0")
	db.addParcels("parcel", 101, 200)
	db.exec("VACUUM FULL keyless")
	db.exec("DELETE FROM keyless WHERE id = 1")
	original := db.contents(bits)
	db.steer("cut_over")
	db.want("SELECT count(*), min(id) FROM parcel UNION ALL SELECT count(*), min(id) FROM keyless", "100|101\n149|3")

	daemon.stop()
	db.exec("UPDATE parcel SET note = 'x' WHERE id = 101")
	copied := db.restored(postgisTemplate, db.dump(db.role))
	copied.serve()
	copied.exec("UPDATE parcel SET note = NULL")
	copied.steer("roll_back")
	wantSameLines(t, copied.contents(bits), original)
	copied.steer("cancel_move")
}

func TestCutOverInATransactionBlock(t *testing.T) {
	db := newDatabase(t)
	db.moveParcels(5, "CREATE FUNCTION srid() RETURNS integer RETURN 31256")
	db.exec("BEGIN; CALL pgtrans.cut_over('m'); ROLLBACK")
	db.want("SELECT DISTINCT ST_SRID(geom) FROM parcel", "31256")
	db.exec("BEGIN; CALL pgtrans.cut_over('m'); CREATE OR REPLACE FUNCTION srid() RETURNS integer RETURN 25833; COMMIT")
	db.want("SELECT DISTINCT ST_SRID(geom) = srid() FROM parcel", "t")
	db.steer("finish_move")
}

func TestEditorCannotEvadeTheQueue(t *testing.T) {
	db := newDatabase(t)
	editor := db.newRole()
	db.moveParcels(5, "GRANT ALL ON parcel TO "+editor.role)
	editor.exec("SET pgtrans.writing = '2'; UPDATE parcel SET note = 'kept'")
	db.steer("cut_over")
	db.want("SELECT count(note) FROM parcel", "5")
}

func TestStatementsThatWaitForACutOver(t *testing.T) {
	db := newDatabase(t)
	db.moveParcels(5, "CREATE TABLE title (parcel integer REFERENCES parcel)")
	loader, exporter := db.another(), db.another()
	db.exec("BEGIN; CALL pgtrans.cut_over('m')")
	loaded, exported := make(chan error), make(chan error)
	go func() {
		_, err := loader.conn.PgConn().CopyFrom(t.Context(), strings.NewReader("1\n"), "COPY title FROM STDIN")
		loaded <- err
	}()
	go func() {
		_, err := exporter.conn.PgConn().CopyTo(t.Context(), io.Discard, "/* mine */ COPY (TABLE parcel) TO STDOUT")
		exported <- err
	}()
	db.eventually("SELECT count(*) FROM pg_locks WHERE NOT granted AND pid IN ($1, $2)", "2", loader.conn.PgConn().PID(), exporter.conn.PgConn().PID())
	db.exec("COMMIT")
	if err := <-loaded; err != nil {
		t.Error(describe(err))
	}
	wantText(t, fmt.Sprint(<-exported), "was exchanged by a move")
}

func TestKeysWithSeveralSpellings(t *testing.T) {
	db := newDatabase(t)
	db.exec("CREATE EXTENSION citext; CREATE TABLE lot (name citext PRIMARY KEY, geom geometry(Polygon, 31256)); INSERT INTO lot SELECT 'a' || i, " + square("i") +
		" FROM generate_series(1, 30) i; CREATE TABLE moved (LIKE lot INCLUDING ALL); INSERT INTO moved TABLE lot")
	daemon := db.serve()
	db.run("pgtrans.watch('lot', 25833, target_table => 'utm')")
	db.run("pgtrans.start_move('m', 25833, tables => '{moved}')")
	daemon.stop()
	db.exec("UPDATE lot SET name = upper(name); UPDATE moved SET name = upper(name)")
	daemon = db.serve("--log-level", "debug")
	db.steer("cut_over")
	db.eventually("SELECT count(*) FROM moved JOIN utm USING (name) WHERE moved.name::text LIKE 'A%' AND geom::bytea = geom_25833::bytea", "30")
	db.eventually("SELECT count(*) FROM pgtrans.edit_queue", "0")
	daemon.stop()
	written := 0
	for _, batch := range regexp.MustCompile(`msg=batch .* rows=(\d+)`).FindAllStringSubmatch(daemon.log(), -1) {
		rows, _ := strconv.Atoi(batch[1])
		written += rows
	}
	if written > 60 {
		t.Errorf("%d rows were written for 60 edits", written)
	}
}

func TestMoveByAFitCountsExtrapolatedRows(t *testing.T) {
	db := servedDatabase(t)
	db.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
		SELECT side, n, ST_SetSRID(ST_Translate(corner, shift + shift / 75e6 * (n % 2), 0), srid)
		FROM unnest('{POINT(2900 340900):POINT(3100 340900):POINT(3100 341100):POINT(2900 341100):POINT(3000 341050)}'::geometry[]) WITH ORDINALITY c(corner, n),
		     (VALUES ('old', 0, 31256), ('new', 750000, 31259)) s(side, shift, srid)`)
	db.run("pgtrans.fit('village', 'old', 'new', model => 'rigid3', distribution => 'idw2')")
	db.parcels("parcel", 10)
	db.run("pgtrans.start_move('m', 31259, parameter_set => 'village')")
	const counts = "SELECT rows_ok, rows_extrapolated, largest_residual BETWEEN 0.001 AND 0.01 FROM pgtrans.move_table"
	db.want(counts, "6|4|t")
	db.exec("DELETE FROM parcel WHERE id = 10; UPDATE parcel SET geom = ST_Translate(geom, -100, 0) WHERE id = 9")
	original := db.contents(bits)
	db.steer("cut_over")
	db.want(counts, "7|2|t")
	wantText(t, db.cli("report", "m", "--format", "text").stdout, "village", "less certain: 2.")
	db.exec("UPDATE parcel SET note = note")
	db.steer("roll_back")
	wantSameLines(t, db.contents(bits), original)
}
