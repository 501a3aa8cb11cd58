//go:build linux

package integration

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// Only the caller stands behind the build tag hosts, so that every build checks this code.
var _ = acrossHosts

// What docs/operations.md promises.
const (
	takeOverLimit = 20 * time.Second
	silenceLimit  = 30 * time.Second
	// An editor who had to wait for the take-over would wait for nine seconds at least.
	editorLimit = 5 * time.Second
)

const copiedPlots = "SELECT rows_done FROM pgtrans.move_status"

// site is a primary, a standby, three daemons and an office of editors, each on a host. The
// test itself looks on through Unix sockets. The tables, edits and checks are the soak's.
type site struct {
	*soak
	hosts map[string]*host
	// batch is what a daemon logs when it has committed results into the companion table.
	batch string

	mu      sync.Mutex
	longest time.Duration
}

var daemonHosts = []string{"daemon1", "daemon2", "daemon3"}

func acrossHosts(t *testing.T) {
	s := newSite(t)
	stopEditors := s.startEditors(s.hosts["db1"])
	s.cutOffDaemon()
	lost := s.losePrimary(stopEditors)
	stopEditors = s.startEditors(s.hosts["db2"])
	s.within(silenceLimit, s.awaitWork(lost, daemonHosts...), "from the loss of the primary until all daemons were at work")
	s.finishMove()
	stopEditors()
	s.checkEveryRow()
	for _, daemon := range s.daemons {
		daemon.stop()
	}
}

func newSite(t *testing.T) *site {
	s := &site{hosts: newNetwork(t, append([]string{"db1", "db2", "office"}, daemonHosts...)...)}
	s.soak = &soak{t: t, db: ownDatabase(t, nil), standby: startCluster(t, nil)}
	db, db1, db2 := s.db, s.hosts["db1"], s.hosts["db2"]

	// The standby inherits both files, and each server binds the address that its host has.
	db.exec(fmt.Sprintf("ALTER SYSTEM SET listen_addresses = '%s, %s'", db1.address, db2.address))
	if err := os.WriteFile(db.text("SHOW hba_file"), []byte("local all,replication all trust\nhost all,replication all samenet trust\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	db1.must(func() error { return db.cluster.Restart(t.Context()) })
	db2.must(func() error { return s.standby.Follow(t.Context(), db.cluster) })
	db.session = db.another()
	standby := connect(t, s.standby.URL(db.role, db.name))
	standby.exec(fmt.Sprintf("ALTER SYSTEM SET primary_conninfo = 'host=%s user=%s'", db1.address, localpg.Superuser))
	standby.exec("SELECT pg_reload_conf()")
	db.eventually("SELECT host(client_addr), state FROM pg_stat_replication", db2.address+"|streaming")

	db.soakTables()
	db.exec(`SELECT pgtrans.watch('parcel', 31259), pgtrans.watch('annex.lot', 31259);
		SELECT pgtrans.watch('parcel', 31259, target_column => 'beside', target_table => 'companion')`)
	db.exec(newMarkers)
	db.exec(soakRegister)
	// These two jobs are to outlast both faults.
	db.exec("SELECT pgtrans.throttle(pgtrans.convert_table('archive', 25833), 10)")
	db.exec("SELECT pgtrans.throttle(pgtrans.start_move('m', 31259, '{reg}'), 10)")
	s.batch = db.text("SELECT format('msg=batch conversion=%s ', id) FROM pgtrans.conversion WHERE target_table = 'companion'::regclass")

	s.url, s.daemonURL = s.bothHosts(db.role), s.bothHosts(daemonRole)
	for i, name := range daemonHosts {
		cmd := command(context.Background(), s.daemonURL, "serve", "--http=", "--log-level=debug")
		cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		s.hosts[name].must(func() error {
			s.daemons[i] = launch(t, cmd).serving()
			return nil
		})
	}
	return s
}

// bothHosts names the host first that will be lost, which is the slower order.
func (s *site) bothHosts(role string) string {
	return fmt.Sprintf("postgres://%s@%s,%s/%s", role, s.hosts["db1"].address, s.hosts["db2"].address, s.db.name)
}

// startEditors has the office edit and check snapshots on one server. Any error before stop fails the test.
func (s *site) startEditors(server *host) (stop func()) {
	ctx, cancel := context.WithTimeout(s.t.Context(), 10*time.Minute)
	var group sync.WaitGroup
	stop = func() {
		cancel()
		group.Wait()
	}
	s.t.Cleanup(stop)
	config, err := pgx.ParseConfig(fmt.Sprintf("postgres://%s@%s:%d/%s?sslmode=disable", s.db.role, server.address, s.db.cluster.Port, s.db.name))
	if err != nil {
		s.t.Fatal(err)
	}
	config.DialFunc = s.hosts["office"].dial
	repeat := func(pause time.Duration, fn func(*pgx.Conn) error) {
		conn, err := pgx.ConnectConfig(ctx, config)
		if err != nil {
			s.t.Fatal(err)
		}
		socket := conn.PgConn().Conn()
		context.AfterFunc(ctx, func() { _ = socket.Close() })
		group.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				if err := fn(conn); err != nil && ctx.Err() == nil {
					s.t.Error(describe(err))
					return
				}
			}
		})
	}
	for n := range soakEditors {
		for i, edit := range []func(*pgx.Conn, *rand.Rand, int) error{s.edit, s.editRegister} {
			random := rand.New(rand.NewPCG(*seed+uint64(s.edits.Load()), uint64(100*i+n)))
			repeat(100*time.Millisecond, func(conn *pgx.Conn) error {
				defer s.noteWait(time.Now())
				return edit(conn, random, n)
			})
		}
	}
	repeat(500*time.Millisecond, s.checkSnapshot)
	repeat(500*time.Millisecond, s.checkRegister)
	return stop
}

func (s *site) noteWait(since time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.longest = max(s.longest, time.Since(since))
}

// longestWait returns the time of the longest transaction of an editor since the last call.
func (s *site) longestWait() (longest time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	longest, s.longest = s.longest, 0
	return longest
}

func (s *site) within(limit, took time.Duration, what string) {
	s.t.Helper()
	s.t.Logf("%6.2f s  %s", took.Seconds(), what)
	if took > limit {
		s.t.Errorf("that is more than %v", limit)
	}
}

// awaitWork returns the time until the first daemons, on these hosts, each beat, listen and have committed
// edits, and the move goes on. Any daemon may do that, since one that has a throttled job tends to keep it.
func (s *site) awaitWork(since time.Time, names ...string) time.Duration {
	s.t.Helper()
	var seen []int
	for _, daemon := range s.daemons {
		seen = append(seen, len(daemon.log()))
	}
	copied := value[int](s.db.session, copiedPlots)
	for _, name := range names {
		s.db.eventually(`SELECT count(*) > 0 FROM pg_stat_activity JOIN pgtrans.daemon ON application_name = 'pgtransd ' || id
			WHERE client_addr = $1::text::inet AND seen_at > $2 AND query LIKE 'LISTEN%'`, "t", s.hosts[name].address, since)
	}
	for i, name := range names {
		if !waitUntil(func() bool { return strings.Contains(s.daemons[i].log()[seen[i]:], s.batch) }) {
			s.t.Fatalf("%s commits no edits", name)
		}
	}
	s.db.eventually("SELECT ("+copiedPlots+") > $1", "t", copied)
	return time.Since(since)
}

// cutInMidBatch stops the first daemon again and again, until it has claimed and read rows of the move that it has not written.
// It runs on behind the cut. The result is the id of the transaction that it leaves open.
func (s *site) cutInMidBatch() (transaction string, cut time.Time) {
	const claim = `SELECT backend_xid FROM pg_stat_activity a WHERE client_addr = $1::text::inet AND state = 'idle in transaction'
		AND EXISTS (SELECT FROM pg_locks WHERE pid = a.pid AND relation = 'reg.plot'::regclass)
		AND backend_xid IN (SELECT xmax FROM pgtrans.job_chunk WHERE kind = 'range')`
	victim, daemon := s.hosts[daemonHosts[0]], s.daemons[0]
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(rand.N(10 * time.Millisecond)) {
		daemon.signal(syscall.SIGSTOP)
		time.Sleep(5 * time.Millisecond)
		if transaction = s.db.text(claim, victim.address); transaction != "" {
			victim.cutOff()
			cut = time.Now()
			daemon.signal(syscall.SIGCONT)
			time.Sleep(time.Second)
			if s.db.text(claim, victim.address) == transaction {
				return transaction, cut
			}
			victim.reconnect()
		}
		daemon.signal(syscall.SIGCONT)
	}
	s.t.Fatal("the daemon was never caught in mid-batch")
	return "", cut
}

func (s *site) cutOffDaemon() {
	db, victim := s.db, s.hosts[daemonHosts[0]]
	db.eventually("SELECT count(*) FROM pgtrans.job WHERE kind = 'watch' AND state <> 'done'", "0")
	transaction, cut := s.cutInMidBatch()
	s.longestWait()
	db.eventually("SELECT count(*) FROM pg_stat_activity WHERE backend_xid::text = $1", "0", transaction)
	db.eventually("SELECT ("+copiedPlots+") > $1", "t", value[int](db.session, copiedPlots))
	s.within(takeOverLimit, time.Since(cut), "until another daemon had gone on with the batch of the one that was cut off")
	wantText(s.t, s.daemons[1].log()+s.daemons[2].log(), "ended the connections of a frozen daemon")

	// Nobody ends those that are idle, and they would count against max_connections for hours.
	db.eventually("SELECT count(*) FROM pg_stat_activity WHERE client_addr = $1::text::inet", "0", victim.address)
	s.within(silenceLimit, time.Since(cut), "until the server had closed all its connections")
	s.daemons[0].logs("cannot work, and will keep trying")
	victim.reconnect()
	s.within(silenceLimit, s.awaitWork(time.Now(), victim.name), "from the return of its link until it was at work")
	s.within(editorLimit, s.longestWait(), "the longest transaction of an editor meanwhile")
}

// losePrimary leaves the primary running, but out of everybody's reach. The standby lacks its last commits.
func (s *site) losePrimary(stopEditors func()) (lost time.Time) {
	db, next := s.db, connect(s.t, s.standby.URL(s.db.role, s.db.name))
	listening := value[time.Time](db.session, "SELECT query_start FROM pg_stat_activity WHERE client_addr = $1::text::inet AND query LIKE 'LISTEN%'", s.hosts[daemonHosts[0]].address)
	next.eventually("SELECT pg_last_wal_replay_lsn() >= $1::text::pg_lsn", "t", db.text("SELECT pg_current_wal_flush_lsn()"))
	s.hosts["db2"].cutOff()
	db.eventually("SELECT ("+copiedPlots+") > $1 + 10", "t", value[int](db.session, copiedPlots))
	// The worst moment: a listener pings every 30 s, and will do so just before TCP would give its connection up.
	db.eventually("SELECT floor(extract(epoch FROM now() - $1::timestamptz))::int % 30", "19", listening)
	s.hosts["db1"].cutOff()
	lost = time.Now()
	s.hosts["db2"].reconnect()
	stopEditors()
	next.want("SELECT pg_promote()", "t")
	promoted := time.Since(lost)
	missing := value[int](db.session, copiedPlots) - value[int](next, copiedPlots)
	if missing <= 0 {
		s.t.Error("the standby lacks no rows of the move")
	}
	s.t.Logf("%6.2f s  from the loss of the primary until the standby was promoted, without the last %d rows of the move", promoted.Seconds(), missing)
	db.session = next
	next.want(moveState, "copying")
	return lost
}

func (s *site) finishMove() {
	s.db.exec("SELECT pgtrans.throttle(id, NULL) FROM pgtrans.job WHERE state = 'running' AND max_rows_per_second IS NOT NULL")
	s.db.eventually(moveState, "ready")
	s.longestWait()
	for _, step := range []string{"cut-over", "finish"} {
		start := time.Now()
		s.hosts["office"].must(func() error {
			if o := pgtransd(s.t, s.url, "", "move", step, "m"); o.code != 0 {
				return fmt.Errorf("move %s: %s", step, o.stderr)
			}
			return nil
		})
		s.t.Logf("%6.2f s  pgtransd move %s, with the lost host first in its URL", time.Since(start).Seconds(), step)
	}
	s.within(editorLimit, s.longestWait(), "the longest transaction of an editor meanwhile")
}

func (s *site) checkEveryRow() {
	db := s.db
	db.want(moveState, "finished")
	db.want(wrongPlots, "0|31259", soakPlots)
	db.want(wrongSketches, "0", 31259)
	db.eventually("SELECT count(*) FROM pgtrans.job WHERE state <> 'done'", "0")
	db.eventually("SELECT count(*) FROM pgtrans.edit_queue", "0")
	db.eventually("SELECT count(*) FROM "+editedRows+" WHERE geom_31259_status = 'pending'", "0")
	db.want(staleRows, "0")
	db.want("SELECT rows_done, rows_failed FROM pgtrans.job WHERE kind = 'convert'", fmt.Sprint(soakArchive, "|0"))
	db.want("SELECT DISTINCT writes FROM archive", "1")
	db.settled("archive", soakArchive)
	s.t.Logf("%d transactions on watched tables, %d on the moved register, %d snapshots checked",
		s.edits.Load(), s.registerEdits.Load(), s.snapshots.Load())
}
