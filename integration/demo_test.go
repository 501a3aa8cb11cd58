package integration

import (
	"context"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
)

// runDemo runs the demo in an empty folder, in an environment that points at
// another database. It returns the output and the folder.
func runDemo(t *testing.T, args ...string) (output, dir string) {
	t.Helper()
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	cmd := command(ctx, "postgres:///elsewhere?host=/nonexistent", append([]string{"demo"}, args...)...)
	cmd.Dir = t.TempDir()
	cmd.Env = append(cmd.Env, "PGHOST=/nonexistent", "PGSERVICE=none", "PGOPTIONS=-c default_transaction_read_only=on")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return string(out), cmd.Dir
}

func match(t *testing.T, pattern, text string) string {
	t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("nothing like %s in\n%s", pattern, text)
	}
	return found[1]
}

func TestDemo(t *testing.T) {
	out, dir := runDemo(t)
	wantText(t, strings.Join(strings.Fields(out), " "),
		"100% 50,000 of 50,000 rows, 1 failed", "five million", "3 pending", "3 POINT(2994.22 340996.19) POINT(601964.29 5340258.669) ok",
		"Point 4610090014 fails the test: it seems to have moved by 0.115 m", "exclude => ARRAY['4610090014']", "4610090014 excluded", "extrapolated",
		"gon f scale 1.000008 0.000029 f The points show no significant", "The fit passes every test.")
	wantText(t, out, "SRID=25833;POINT(601920", "SRID=31256;POINT(2950 341000)")
	if made, kept := match(t, `committed ([1-9]\d*) edits`, out), match(t, `the register has (\d+)\.`, out); made != kept {
		t.Errorf("of %s edits, the register has %s", made, kept)
	}
	page, err := os.ReadFile(filepath.Join(dir, "demo-report.html"))
	if err != nil {
		t.Fatal(err)
	}
	wantText(t, string(page), "<h1>village</h1>", "<svg", "DHDN / 3-degree Gauss-Kruger zone 2")
	if strings.Contains(string(page), ">exceeded<") || strings.Contains(string(page), ">no<") {
		t.Error("the report has a limit that is exceeded, or a parameter that is not significant")
	}
	if _, err := os.Stat(match(t, `runs in (.+), on a socket`, out)); err == nil {
		t.Error("the cluster is still there")
	}
}

func TestDemoKeepsItsDatabaseAndDaemon(t *testing.T) {
	out, _ := runDemo(t, "--keep")
	shell := func(line string) string {
		printed, err := exec.Command("sh", "-c", line).CombinedOutput() //nolint:noctx // it also runs after the test
		if err != nil {
			t.Errorf("%s: %v\n%s", line, err, printed)
		}
		return string(printed)
	}
	removal := match(t, `(?m)^  (sh .*)$`, out)
	remove := sync.OnceFunc(func() { shell(removal) })
	t.Cleanup(remove)

	wantText(t, shell(match(t, `(?m)^  (\S*psql .*)$`, out)+" -XAtc 'SELECT count(*) FROM parcel'"), "50000")
	db := connect(t, match(t, `DATABASE_URL='(.*)'`, out))
	db.exec("UPDATE parcel SET geom = ST_Translate(geom, 5, 5) WHERE id = 1")
	db.eventually("SELECT geom_25833_status FROM parcel WHERE id = 1", "ok")

	var example struct{ Source, Target map[string][2]float64 }
	fixture.Example(t, "07.2-rigid.json", &example)
	delete(example.Target, "4610090014")
	for name, from := range example.Source {
		// A shift with distributed residuals is the mean of the control points' own shifts, weighted 1/s².
		var east, north, weights float64
		for control, to := range example.Target {
			at := example.Source[control]
			weight := 1 / (math.Pow(math.Hypot(from[0]-at[0], from[1]-at[1]), 2) + 1e-12)
			east, north, weights = east+weight*(to[0]-at[0]), north+weight*(to[1]-at[1]), weights+weight
		}
		db.want(`SELECT bool_and(ST_DWithin(q, ST_SetSRID(ST_Point($2, $3), 31466), 1e-5))
			FROM pgtrans.point p, field f, generate_series(1, 3) i, ST_PointN(ST_Boundary(f.fitted), i) q
			WHERE p.point_set = 'old' AND p.name = $1 AND p.geom = ST_PointN(ST_Boundary(f.geom), i)`, "t", name, from[0]+east/weights, from[1]+north/weights)
	}

	daemon := value[int](db, "SELECT pid FROM pgtrans.daemon_status WHERE alive")
	remove()
	// A zombie has ended, though nobody may have collected it.
	if !waitUntil(func() bool {
		state, err := exec.CommandContext(t.Context(), "ps", "-o", "stat=", "-p", strconv.Itoa(daemon)).Output()
		_, noSuchProcess := errors.AsType[*exec.ExitError](err)
		return noSuchProcess || strings.Contains(string(state), "Z")
	}) {
		t.Errorf("the daemon, process %d, outlives its cluster", daemon)
	}
}
