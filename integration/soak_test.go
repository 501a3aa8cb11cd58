package integration

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

var (
	faults       = flag.Int("faults", 12, "number of faults that TestSoak injects")
	seed         = flag.Uint64("seed", 1, "seed of TestSoak's faults and edits")
	withoutGuard = flag.Bool("without-guard", false, "remove the stale-write guard, to see TestSoak fail")
)

const (
	soakEditors = 4
	soakParcels = 8000
	soakArchive = 4000
	soakMarkers = 3000
	soakPoints  = 40
	soakLots    = 400
)

// The lots are edited behind the triggers' back too. They count whenever their watch claims that they are right.
const editedRows = `(SELECT geom, geom_31259, geom_31259_status FROM parcel UNION ALL SELECT geom, geom_31259, geom_31259_status FROM marker
	UNION ALL SELECT geom, result, status FROM pgtrans.point
	UNION ALL SELECT geom, beside, coalesce(beside_status, 'pending') FROM parcel FULL JOIN companion USING (id)
	UNION ALL SELECT geom, geom_31259, geom_31259_status FROM annex.lot
	WHERE (SELECT state IN ('working', 'waiting') FROM pgtrans.watch_status WHERE table_name = to_regclass('annex.lot'))) edited`

// newMarkers makes the table of points anew, since only rows in their first order take the packed write.
var newMarkers = fmt.Sprintf(`DO $$ BEGIN
	IF NOT EXISTS (SELECT FROM pgtrans.job_progress WHERE table_name = to_regclass('marker') AND state <> 'done') THEN
		DROP TABLE IF EXISTS marker;
		CREATE TABLE marker (id integer PRIMARY KEY, geom geometry(Point, 31256));
		INSERT INTO marker SELECT i, ST_Centroid(%s) FROM generate_series(0, %d) i;
		PERFORM pgtrans.watch('marker', 31259);
	END IF; END $$`, square("i"), soakMarkers)

// BMN is Gauss-Krüger plus 750 km, so a whole snapshot can be checked quickly and without our own arithmetic.
const staleRows = `SELECT count(*) FROM ` + editedRows + ` WHERE (CASE geom_31259_status
	WHEN 'ok' THEN abs(ST_XMin(geom_31259) - 750000 - ST_XMin(geom)) + abs(ST_YMax(geom_31259) - ST_YMax(geom)) < 1e-5
	WHEN 'failed' THEN geom_31259 IS NULL AND ST_YMin(geom) > 5e6
	WHEN 'pending' THEN geom_31259 IS NULL END) IS NOT TRUE`

// soak is the state that the goroutines of TestSoak share.
type soak struct {
	t       *testing.T
	db      *database
	daemons [3]*server
	// standby follows db.cluster whenever it is to take over.
	standby *localpg.Cluster
	// url and daemonURL name both clusters.
	url, daemonURL                  string
	edits, registerEdits, snapshots atomic.Int64
	// refused counts the snapshots that were too old for the register.
	refused atomic.Int64
}

// soakTables makes the tables that the editors and the bulk jobs work on. Each row of archive counts its writes.
func (db *database) soakTables() {
	db.exec("CREATE SCHEMA annex")
	db.parcels("annex.lot", soakLots)
	db.parcels("parcel", soakParcels)
	db.parcels("archive", soakArchive)
	db.exec(`ALTER TABLE archive ADD writes int NOT NULL DEFAULT 0;
		CREATE FUNCTION count_write() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.writes := OLD.writes + 1; RETURN NEW; END $$;
		CREATE TRIGGER count_write BEFORE UPDATE ON archive FOR EACH ROW EXECUTE FUNCTION count_write()`)
}

func TestSoak(t *testing.T) {
	t.Parallel()
	db := ownDatabase(t, nil)
	s := &soak{t: t, db: db, standby: startCluster(t, nil)}
	if err := s.standby.Stop(); err != nil {
		t.Fatal(err)
	}
	s.daemonURL = eitherHost(daemonRole, db.name, db.cluster, s.standby)
	s.url = eitherHost(db.role, db.name, db.cluster, s.standby) + "&target_session_attrs=read-write"
	db.url = s.url
	// Each promotion would copy these.
	db.exec("DROP DATABASE " + pgtransTemplate)
	db.exec("DROP DATABASE " + postgisTemplate)
	db.soakTables()
	db.exec(`SELECT pgtrans.throttle(pgtrans.watch('parcel', 31259), 1000)`)
	db.exec("SELECT pgtrans.throttle(pgtrans.watch('parcel', 31259, target_column => 'beside', target_table => 'companion'), 1000)")
	db.exec(soakRegister)
	db.exec(newMarkers)
	db.exec("SELECT pgtrans.watch('annex.lot', 31259)")
	db.exec("INSERT INTO pgtrans.point (point_set, name, geom, target_srid) SELECT 'soak', id, geom, 31259 FROM marker WHERE id < $1", soakPoints)
	if *withoutGuard {
		db.exec(`CREATE OR REPLACE FUNCTION pgtrans._guard(layout pgtrans._layout, tid text DEFAULT 'u.tid', version text DEFAULT '') RETURNS text
			RETURN CASE tid WHEN 'u.tid' THEN (layout).has_key ELSE 't.ctid = ' || tid END`)
	}
	for i := range s.daemons {
		s.daemons[i] = serveAt(t, s.daemonURL)
	}

	ctx, stop := context.WithCancel(t.Context())
	var group sync.WaitGroup
	defer group.Wait()
	defer stop()
	for n := range soakEditors {
		random := rand.New(rand.NewPCG(*seed, uint64(n)))
		group.Go(func() { s.repeat(ctx, 5*time.Millisecond, func(c *pgx.Conn) error { return s.edit(c, random, n) }) })
		other := rand.New(rand.NewPCG(*seed, uint64(100+n)))
		group.Go(func() {
			s.repeat(ctx, 30*time.Millisecond, func(c *pgx.Conn) error { return s.editRegister(c, other, n) })
		})
	}
	group.Go(func() { s.repeat(ctx, 30*time.Millisecond, s.checkSnapshot) })
	group.Go(func() { s.repeat(ctx, 200*time.Millisecond, orderBulkJob) })
	group.Go(func() { s.repeat(ctx, time.Second, renewMarkers) })
	group.Go(func() { s.repeat(ctx, 30*time.Millisecond, s.checkRegister) })
	group.Go(func() { s.repeat(ctx, 300*time.Millisecond, s.steerMove) })
	injected := s.injectFaults(rand.New(rand.NewPCG(*seed, soakEditors)))
	stop()
	group.Wait()
	if t.Failed() {
		return
	}

	db.session = db.another()
	if !waitUntil(func() bool {
		err := s.steerMove(db.conn)
		if err != nil {
			t.Fatal(describe(err))
		}
		return value[bool](db.session, "SELECT bool_and(state = 'finished') FROM pgtrans.move")
	}) {
		t.Fatal("the last move does not finish")
	}
	if err := s.checkRegister(db.conn); err != nil {
		t.Error(describe(err))
	}
	db.eventually("SELECT state FROM pgtrans.watch_status WHERE table_name = 'annex.lot'::regclass", "working")
	db.eventually("SELECT count(*) FROM pgtrans.job WHERE state IN ('queued', 'running')", "0")
	db.eventually("SELECT count(*) FROM pgtrans.edit_queue", "0")
	db.want("SELECT count(*) FROM parcel WHERE geom_31259_status = 'pending'", "0")
	db.eventually("SELECT count(*) FROM "+editedRows+" WHERE geom_31259_status = 'pending'", "0")
	db.want(staleRows, "0")
	db.want(`SELECT count(*) FROM (SELECT id::text, unnest('{geom_31259,beside}'::text[]) AS name FROM parcel WHERE geom_31259_status = 'failed') p
		FULL JOIN pgtrans.row_error e ON (e.row_key, e.target_column) = (p.id, p.name) WHERE p.id IS NULL OR e.row_key IS NULL`, "0")
	db.want("SELECT DISTINCT state, rows_done = rows_total FROM pgtrans.job_progress WHERE table_name::text IN ('parcel', 'archive', 'marker')", "done|t")
	db.want("SELECT DISTINCT rows_done, rows_failed FROM pgtrans.job WHERE kind = 'convert'", fmt.Sprint(soakArchive, "|0"))
	jobs := value[int](db.session, "SELECT count(*) FROM pgtrans.job WHERE kind = 'convert'")
	db.want("SELECT DISTINCT writes FROM archive", fmt.Sprint(jobs))
	db.settled("archive", soakArchive)
	if s.edits.Load() == 0 || s.snapshots.Load() == 0 {
		t.Error("the editors or the checker never ran")
	}
	t.Logf("faults %v; %d transactions on watched tables, %d on the moved register, %d snapshots checked, %d bulk jobs with %d rows, %s parcels at the end; steps of moves: %s; %d old snapshots refused",
		injected, s.edits.Load(), s.registerEdits.Load(), s.snapshots.Load(), jobs, jobs*soakArchive, db.text("SELECT count(*) FROM parcel"),
		db.text("SELECT string_agg(n || ' ' || event, ', ') FROM (SELECT event, count(*) FROM pgtrans.move_event GROUP BY 1) e(event, n)"), s.refused.Load())
}

// injectFaults deals the kinds in shuffled rounds, so that even a short run has each.
func (s *soak) injectFaults(random *rand.Rand) map[string]int {
	injected, start := map[string]int{}, time.Now()
	kinds := []string{"kill", "kill", "freeze", "disconnect", "disconnect", "crash", "restore", "disable", "promote", "abandon"}
	for n := 0; n < *faults && !s.t.Failed(); n++ {
		if n%50 == 0 && n > 0 {
			s.t.Logf("%d faults after %v", n, time.Since(start).Round(time.Second))
			// Each crash clears the counters that autovacuum goes by.
			s.exec("VACUUM (SKIP_LOCKED)")
		}
		if n%len(kinds) == 0 {
			random.Shuffle(len(kinds), func(i, j int) { kinds[i], kinds[j] = kinds[j], kinds[i] })
		}
		time.Sleep(time.Duration(200+random.IntN(600)) * time.Millisecond)
		kind, victim := kinds[n%len(kinds)], random.IntN(len(s.daemons))
		injected[kind]++
		switch kind {
		case "kill":
			s.daemons[victim].kill()
			s.daemons[victim] = serveAt(s.t, s.daemonURL)
		case "freeze":
			s.daemons[victim].signal(syscall.SIGSTOP)
			time.Sleep(time.Duration(500+random.IntN(2000)) * time.Millisecond)
			s.daemons[victim].signal(syscall.SIGCONT)
		case "disconnect":
			s.exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '" + daemonRole + "'")
		case "abandon":
			s.exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'mover'")
		case "crash":
			if err := errors.Join(s.db.cluster.Crash(), s.db.cluster.Restart(s.t.Context())); err != nil {
				s.t.Error(err)
			}
		case "restore":
			s.restoreAnnex()
		case "disable":
			s.exec("ALTER TABLE annex.lot DISABLE TRIGGER USER", fmt.Sprintf("UPDATE annex.lot SET geom = ST_Translate(geom, 2, 2) WHERE id = %d", 1+n%soakLots),
				"SELECT pg_sleep(0.3)", "ALTER TABLE annex.lot ENABLE TRIGGER USER")
		case "promote":
			s.failOver()
		}
		for _, daemon := range s.daemons {
			if !daemon.running() {
				s.t.Errorf("a daemon died of the fault %q", kind)
			}
		}
	}
	return injected
}

func (s *soak) exec(statements ...string) {
	for _, sql := range statements {
		if err := execOnce(s.t.Context(), s.url, sql); err != nil {
			s.t.Error(describe(err))
		}
	}
}

// restoreAnnex tries again if a daemon has just mended a trigger, since DROP TRIGGER reads its catalogue row before it locks the table.
func (s *soak) restoreAnnex() {
	file := s.db.dump(s.db.role, "-n", "annex")
	err := tryClient(s.t, s.db.cluster.Bin("pg_restore"), "--clean", "--single-transaction", "-d", s.url, file)
	if err != nil && strings.Contains(err.Error(), "tuple concurrently updated\nCommand was: DROP TRIGGER") {
		s.t.Log("once more after", err)
		s.db.restore(file, "--clean", "--single-transaction")
	} else if err != nil {
		s.t.Error(err)
	}
}

// failOver loses the primary with whatever it has not sent, and promotes a standby.
func (s *soak) failOver() {
	ctx, old := s.t.Context(), s.db.cluster
	if err := errors.Join(s.standby.Follow(ctx, old), old.Crash(), execOnce(ctx, s.standby.URL(s.db.role, s.db.name), "SELECT pg_promote()")); err != nil {
		s.t.Error(err)
	}
	s.db.cluster, s.standby = s.standby, old
}

// repeat calls fn until ctx ends. The only error that it forgives is the loss of the server.
func (s *soak) repeat(ctx context.Context, pause time.Duration, fn func(*pgx.Conn) error) {
	for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		conn, err := pgx.Connect(ctx, s.url)
		if err != nil {
			continue
		}
		for ; err == nil && ctx.Err() == nil; time.Sleep(pause) {
			err = fn(conn)
		}
		if pg, fromServer := errors.AsType[*pgconn.PgError](err); fromServer && !strings.HasPrefix(pg.Code, "57P") || err != nil && !conn.IsClosed() {
			s.t.Errorf("%s", describe(err))
			return
		}
		_ = conn.Close(ctx)
	}
}

func (s *soak) checkSnapshot(conn *pgx.Conn) error {
	var stale int
	if err := conn.QueryRow(s.t.Context(), staleRows).Scan(&stale); err != nil {
		return err
	}
	s.snapshots.Add(1)
	if stale > 0 {
		return fmt.Errorf("a snapshot has %d stale rows", stale)
	}
	return nil
}

func orderBulkJob(conn *pgx.Conn) error {
	_, err := conn.Exec(context.Background(), `SELECT pgtrans.throttle(pgtrans.convert_table('archive', 25833), 4000)
		WHERE NOT EXISTS (SELECT FROM pgtrans.job WHERE kind = 'convert' AND state IN ('queued', 'running'))`)
	return err
}

func renewMarkers(conn *pgx.Conn) error {
	_, err := conn.Exec(context.Background(), newMarkers)
	return err
}

// edit runs one transaction. Editor n has the ids that leave remainder n, so editors cannot
// collide with each other, and any deadlock or conflict is the daemon's doing.
func (s *soak) edit(conn *pgx.Conn, random *rand.Rand, n int) error {
	ctx := s.t.Context()
	// Half of the edits go to a few rows, to meet the daemon between its read and its write.
	id := func() int { return random.IntN([]int{5, soakParcels / soakEditors}[random.IntN(2)])*soakEditors + n }
	newID := func() int { return soakParcels + (1+random.IntN(1<<28))*soakEditors + n }
	tx, err := conn.Begin(ctx)
	for range 1 + random.IntN(4) {
		if err != nil {
			return err
		}
		var sql string
		switch a, b := id(), id(); random.IntN(17) {
		case 0:
			sql = fmt.Sprintf("INSERT INTO parcel (id, geom) VALUES (%d, %s) ON CONFLICT (id) DO UPDATE SET geom = excluded.geom", a, square(fmt.Sprint(b)))
		case 1:
			sql = fmt.Sprintf("DELETE FROM parcel WHERE id = %d AND id > 50", a)
		case 2:
			sql = fmt.Sprintf("UPDATE parcel SET id = -%[2]d WHERE id = %[1]d AND id > 50 AND NOT EXISTS (SELECT FROM parcel WHERE id = -%[2]d)", a, newID())
		case 3:
			sql = fmt.Sprintf("%s WHERE id BETWEEN %d AND %[2]d + 100 AND id %% %d = %d", move, a, soakEditors, n)
		case 4:
			sql = fmt.Sprintf("UPDATE parcel SET geom = ST_Translate(geom, 0, CASE WHEN ST_YMin(geom) > 5e6 THEN -5e6 ELSE 5e6 END) WHERE id = %d", a)
		case 5:
			sql = fmt.Sprintf("UPDATE parcel SET note = 'seen' WHERE id = %d", a)
		case 6:
			fresh := newID()
			if _, err = tx.Exec(ctx, "DELETE FROM parcel WHERE id = $1", fresh); err == nil {
				row := fmt.Sprintf("%d\tSRID=31256;POLYGON((%[2]d 341000,9000 341000,9000 341009,%[2]d 341000))\n", fresh, a)
				_, err = conn.PgConn().CopyFrom(ctx, strings.NewReader(row), "COPY parcel (id, geom) FROM STDIN")
			}
			continue
		case 7, 8:
			sql = fmt.Sprintf("UPDATE marker SET geom = ST_Translate(geom, 2, 2) WHERE id = %d", a%soakMarkers)
		case 9:
			sql = fmt.Sprintf("UPDATE pgtrans.point SET geom = ST_Translate(geom, 2, 2) WHERE name = '%d'", a%soakPoints)
		case 10, 11:
			sql = fmt.Sprintf("UPDATE annex.lot SET geom = ST_Translate(geom, 2, 2) WHERE id = %d", a%soakLots)
		default:
			sql = fmt.Sprintf("%s WHERE id = %d", move, a)
		}
		_, err = conn.PgConn().Exec(ctx, sql).ReadAll()
	}
	if err != nil {
		return err
	}
	s.edits.Add(1)
	if random.IntN(8) == 0 {
		return tx.Rollback(ctx)
	}
	return tx.Commit(ctx)
}
