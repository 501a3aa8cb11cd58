package integration

import (
	"fmt"
	"net/url"
	"strings"
	"syscall"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

// ownDatabase returns a database in a cluster of the test's own.
func ownDatabase(t *testing.T, settings map[string]string) *database {
	own := startCluster(t, settings)
	if err := makeTemplates(t.Context(), own); err != nil {
		t.Fatal(err)
	}
	return cloneDatabase(t, own, pgtransTemplate)
}

// subscribe makes another database of the same cluster follow a publication.
func (db *database) subscribe(replica *database, publication string) {
	db.t.Helper()
	slot := publication + "_" + replica.name
	db.exec("SELECT pg_create_logical_replication_slot($1, 'pgoutput')", slot)
	replica.exec(fmt.Sprintf("CREATE SUBSCRIPTION %s CONNECTION '%s' PUBLICATION %s WITH (create_slot = false)", slot, db.url, publication))
	replica.eventually("SELECT DISTINCT srsubstate FROM pg_subscription_rel", "r")
}

func TestLogicalReplicas(t *testing.T) {
	t.Parallel()
	db := ownDatabase(t, map[string]string{"fsync": "off", "wal_level": "logical", "wal_retrieve_retry_interval": "100ms",
		"max_logical_replication_workers": "12", "max_worker_processes": "20", "max_replication_slots": "20"})
	db.serve()
	db.parcels("parcel", 20)
	db.parcels("plain", 20)
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec("CREATE PUBLICATION one FOR TABLE parcel; CREATE PUBLICATION bare FOR TABLE plain; CREATE PUBLICATION whole FOR ALL TABLES")
	schema := db.dump(localpg.Superuser, "--schema-only", "--no-publications")

	// A copy of the schema keeps the publisher's results, with the tables of pgtrans or without.
	one, whole := db.restored("template0", schema), db.restored("template0", schema)
	whole.exec("TRUNCATE spatial_ref_sys")
	db.subscribe(one, "one")
	db.subscribe(whole, "whole")
	db.exec(move + " WHERE id < 9")
	db.addParcels("parcel", 21, 22)
	db.settled("parcel", 22)
	db.run("pgtrans.verify('parcel')")
	const rows = "SELECT md5(string_agg(p::text, '' ORDER BY id)) FROM parcel p"
	for _, replica := range []*database{one, whole} {
		replica.eventually(rows, db.text(rows))
		replica.eventually("SELECT (SELECT count(*) FROM pgtrans.edit_queue), (SELECT count(*) FROM pgtrans.job_chunk)", "0|0")
	}
	whole.eventually("SELECT string_agg(state, ' ') FROM pgtrans.job", "done done")

	// A subscriber's own watch follows what arrives.
	own := cloneDatabase(t, db.cluster, pgtransTemplate)
	own.serve()
	own.parcels("plain", 0)
	own.run("pgtrans.watch('plain', 25833)")
	db.subscribe(own, "bare")
	db.exec("UPDATE plain SET geom = ST_Translate(geom, 2, CASE id WHEN 1 THEN 5e6 ELSE 2 END)")
	own.eventually("SELECT row_key FROM pgtrans.row_error", "1")
	own.settled("(SELECT * FROM plain WHERE id > 1) p", 19)
	db.exec("TRUNCATE plain")
	own.eventually("SELECT row_key FROM pgtrans.row_error", "")
}

// eitherHost returns a URL that names the clusters in turn.
func eitherHost(role, database string, first, second *localpg.Cluster) string {
	return fmt.Sprintf("postgres://%s@/%s?sslmode=disable&host=%s", role, database, url.QueryEscape(first.SocketDir+","+second.SocketDir))
}

func TestDaemonFindsThePrimary(t *testing.T) {
	t.Parallel()
	db := ownDatabase(t, map[string]string{"fsync": "off"})
	primary, standby := db.cluster, startCluster(t, nil)
	db.parcels("parcel", 5)
	if err := standby.Follow(t.Context(), primary); err != nil {
		t.Fatal(err)
	}
	hosts := eitherHost(daemonRole, db.name, standby, primary)
	daemon := serveAt(t, hosts)
	if o := pgtransd(t, eitherHost(db.role, db.name, standby, primary), "", "watch", "parcel", "--to", "25833"); o.code != 0 {
		t.Fatal(o.stderr)
	}
	next := connect(t, standby.URL(db.role, db.name))
	next.eventually("SELECT state FROM pgtrans.job", "done")
	wantText(t, next.cli("status").stdout, "public.parcel")
	next.cliFails([]string{"serve", "--http="}, "standby")

	if err := primary.Crash(); err != nil {
		t.Fatal(err)
	}
	daemon.logs("standby")
	next.exec("SELECT pg_promote()")
	next.exec(move)
	next.settled("parcel", 5)
	if strings.Contains(daemon.log(), "frozen") {
		t.Errorf("the daemon sees ghosts:\n%s", daemon.log())
	}
}

func TestOptionsOfLibpq(t *testing.T) {
	db := newDatabase(t)
	with := func(options string) outcome { return pgtransd(t, db.url+"&"+options, "", "status") }
	if o := with("keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=2&tcp_user_timeout=9000&gssencmode=disable&sslcompression=0"); o.code != 0 {
		t.Error(o.stderr)
	}
	wantText(t, with("gssencmode=require").stderr, "no GSSAPI encryption")
	wantText(t, with("keepalives_idle=soon").stderr, "keepalives_idle", "whole number")
	wantText(t, with("requirepeer=postgres").stderr, "does not support requirepeer")
}

// The systemd unit does not restart after exit code 2.
func TestCrashIsNoUsageError(t *testing.T) {
	db := newDatabase(t)
	daemon := db.serve()
	daemon.signal(syscall.SIGSEGV)
	<-daemon.exited
	if status := daemon.cmd.ProcessState.Sys().(syscall.WaitStatus); !status.Signaled() {
		t.Errorf("a crash ends with %v", daemon.cmd.ProcessState)
	}
}
