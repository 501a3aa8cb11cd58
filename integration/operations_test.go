package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

func get(t *testing.T, url string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := new(http.Transport).RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(body)
}

func TestHealthMetricsAndStatus(t *testing.T) {
	db := newDatabase(t)
	wantText(t, pgtransd(t, "", "", "serve", "--help").stdout, `(default "127.0.0.1:`)
	db.parcels("parcel", 10)
	daemon := db.serve("--http", "127.0.0.1:0", "--log-format", "json")
	base := "http://" + regexp.MustCompile(`"address":"([^"]+)"`).FindStringSubmatch(daemon.log())[1]
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 1")
	db.run("pgtrans.watch('parcel', 25833)")
	db.exec("SELECT pgtrans.convert_table('parcel', 31259); UPDATE pgtrans.job SET resume_at = now() + '1 h' WHERE id = 2")
	db.exec("UPDATE pgtrans.conversion SET resume_at = now() + '1 h'; " + move + " WHERE id IN (2, 3)")
	db.want("SELECT backlog, oldest_pending > '0' FROM pgtrans.watch_status", "2|t")

	var metrics string
	if !waitUntil(func() bool {
		_, metrics = get(t, base+"/metrics")
		return strings.Contains(metrics, `pgtrans_jobs_total{state="done"} 1`)
	}) {
		t.Fatal(metrics)
	}
	wantText(t, metrics, `pgtrans_rows_total{outcome="transformed",work="job"} 9`, `pgtrans_rows_total{outcome="failed",work="job"} 1`,
		"pgtrans_backlog_rows 2\n", "pgtrans_active_jobs 1", `pgtrans_watch_failed_rows{column="geom_25833",table="public.parcel",watch="1"} 1`)
	if strings.Contains(metrics, "pgtrans_oldest_pending_seconds 0\n") {
		t.Error("the oldest pending row has no age")
	}
	wantText(t, db.cli("status").stdout, fmt.Sprint(daemon.cmd.Process.Pid), "public.parcel", "at_bev", "10/10")
	if out := db.cli("status", "--json").stdout; !json.Valid([]byte(out)) {
		t.Errorf("no JSON: %s", out)
	}

	ready := func(want int) {
		t.Helper()
		if !waitUntil(func() bool { code, _ := get(t, base+"/readyz"); return code == want }) {
			t.Fatalf("/readyz does not give %d", want)
		}
		if code, _ := get(t, base+"/healthz"); code != http.StatusOK {
			t.Errorf("/healthz gives %d", code)
		}
	}
	ready(http.StatusOK)
	admin := connect(t, db.cluster.URL(localpg.Superuser, "postgres"))
	admin.exec("ALTER DATABASE " + db.name + " ALLOW_CONNECTIONS false")
	db.exec("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND usename = $1", daemonRole)
	ready(http.StatusServiceUnavailable)
	admin.exec("ALTER DATABASE " + db.name + " ALLOW_CONNECTIONS true")
	ready(http.StatusOK)

	db.want("SELECT alive FROM pgtrans.daemon_status", "t")
	daemon.stop()
	db.want("SELECT alive FROM pgtrans.daemon_status", "")
	for line := range strings.Lines(daemon.log()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("no JSON: %s", line)
		}
	}
}

func TestDaemonThrottle(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 5000)
	db.serve("--max-rows-per-second", "20")
	db.exec("SELECT pgtrans.watch('parcel', 25833)")
	db.eventually("SELECT rows_done > 10 FROM pgtrans.job", "t")
	db.want("SELECT rows_done <= 10 + 20 * extract(epoch FROM clock_timestamp() - created_at) FROM pgtrans.job", "t")
	// Edits are not throttled.
	db.exec(move + " WHERE id > 1000")
	db.settled("(SELECT * FROM parcel WHERE id > 1000) p", 4000)
}

func TestDumpAndRestore(t *testing.T) {
	db := newDatabase(t)
	op := db.newRole("pgtrans_operator")
	// Dropped columns get other numbers in the copy.
	op.exec(`CREATE TABLE parcel (junk int, id int PRIMARY KEY, shape geometry(Polygon, 31256)); ALTER TABLE parcel DROP junk;
		SELECT pgtrans.define_set('own', 4312, 4258, 'helmert', '{"tx": 577.326, "ty": 90.129, "tz": 463.919, "rx": 5.137, "ry": 1.474, "rz": 5.297,
			"scale_ppm": 2.4232, "convention": "position_vector"}', area => ST_MakeEnvelope(16, 48, 17, 49, 4326));
		SELECT pgtrans.watch('parcel', 25833, 'own', target_column => 'geom_25833'); ALTER TABLE parcel RENAME shape TO geom`)
	op.addParcels("parcel", 1, 50)
	op.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id = 50")
	daemon := db.serve()
	op.eventually(statuses, "50 failed")
	daemon.stop()
	op.exec(move + " WHERE id < 10; SELECT pgtrans.convert_table('parcel', 25833, target_table => 'utm')")

	dump, err := db.cluster.Command(t.Context(), db.cluster.Bin("pg_dump"), "--format=custom", db.url).Output()
	if err != nil {
		t.Fatal(err)
	}
	restored := cloneDatabase(t, cluster, "template0")
	restore := db.cluster.Command(t.Context(), db.cluster.Bin("pg_restore"), "--exit-on-error", "--dbname", restored.url)
	restore.Stdin = bytes.NewReader(dump)
	if out, err := restore.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	const sets = "SELECT * FROM pgtrans.parameter_set ORDER BY id"
	restored.want(sets, db.text(sets))
	restored.serve()
	op = connect(t, cluster.URL(op.role, restored.name))
	op.exec("CALL pgtrans.wait(2)")
	op.want("SELECT count(geom_25833) FROM utm", "49")
	op.exec(move + " WHERE id = 20")
	op.settled("(SELECT * FROM parcel WHERE id < 50) p", 49)
	op.want("SELECT row_key FROM pgtrans.row_error WHERE job_id IS DISTINCT FROM 2", "50")
	op.want("SELECT parameter_set, error FROM pgtrans.watch_status", "own|NULL")
	restored.cli("migrate")
}

// startPgBouncer returns the daemon's URL through a transaction pooler.
func startPgBouncer(t *testing.T, db *database) string {
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program = "/usr/sbin/pgbouncer"
	}
	dir, port := db.cluster.SocketDir, 20000+names.Add(1)
	config := filepath.Join(dir, db.name+".ini")
	text := fmt.Sprintf("[databases]\n%[1]s = host=%[2]s port=%[3]d user=%[4]s\n[pgbouncer]\nunix_socket_dir = %[2]s\nlisten_port = %[5]d\n"+
		"auth_type = any\npool_mode = transaction\ndefault_pool_size = 6\nserver_round_robin = 1\n", db.name, dir, db.cluster.Port, daemonRole, port)
	if err := os.WriteFile(config, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	pooler := db.cluster.Command(t.Context(), program, config)
	if err := pooler.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = pooler.Wait() })
	url := fmt.Sprintf("host=%s port=%d user=%s dbname=%s", dir, port, daemonRole, db.name)
	if !waitUntil(func() bool { return execOnce(t.Context(), url, "SELECT") == nil }) {
		t.Fatal("PgBouncer does not start")
	}
	return url
}

func TestPgBouncer(t *testing.T) {
	db := newDatabase(t)
	url := startPgBouncer(t, db)
	for table, args := range map[string][]string{
		"listening": {"--listen-url", db.cluster.URL(daemonRole, db.name), "--poll", "1h"},
		"polling":   {"--no-listen", "--poll", "50ms"},
	} {
		daemon := serveAt(t, url, args...)
		db.parcels(table, 2000)
		db.run("pgtrans.watch($1::text, 25833)", table)
		db.addParcels(table, 2001, 2010)
		db.exec("INSERT INTO pgtrans.point (point_set, name, geom, target_srid) VALUES ($1, 'P1', 'SRID=31256;POINT(2950 341000)', 25833)", table)
		db.settled(table, 2010)
		db.eventually("SELECT DISTINCT status FROM pgtrans.point", "ok")
		daemon.stop()
		if strings.Contains(daemon.log(), "WARN") {
			t.Errorf("%s: the daemon had trouble", table)
		}
	}
}
