package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
	"github.com/pgtrans/pgtrans/internal/tools/localpg"
)

func projectFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(fixture.Root(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// composeConfig has the compose client check and resolve the file, which needs no Docker engine.
func composeConfig(t *testing.T, dotEnv string) (string, error) {
	t.Helper()
	envFile := filepath.Join(t.TempDir(), "env")
	if err := os.WriteFile(envFile, []byte(dotEnv), 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{"docker-compose", "--env-file", envFile, "-f", filepath.Join(fixture.Root(t), "docker-compose.yml"), "config"}
	if _, err := exec.LookPath(args[0]); err != nil {
		args = append([]string{"docker", "compose"}, args[1:]...)
	}
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + os.Getenv("HOME")}
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func TestComposeFile(t *testing.T) {
	t.Parallel()
	config, err := composeConfig(t, "POSTGRES_PASSWORD=first\nPGTRANSD_PASSWORD=second\n")
	if err != nil {
		t.Fatalf("%v\n%s", err, config)
	}
	wantText(t, config, "PGPASSWORD: first", "PGPASSWORD: second", "service_healthy", "service_completed_successfully", "read_only: true")
	// Version 1 of the client writes a port on one line, version 2 as a mapping.
	published := regexp.MustCompile(`(?m):\d+/tcp$|^ +published:`).FindAllString(config, -1)
	onLoopback := regexp.MustCompile(`- 127\.0\.0\.1:|host_ip: 127\.0\.0\.1`).FindAllString(config, -1)
	if len(published) != 2 || len(onLoopback) != 2 {
		t.Errorf("%d ports are published, %d of them on loopback:\n%s", len(published), len(onLoopback), config)
	}
	for _, dotEnv := range []string{"POSTGRES_PASSWORD=first\n", "PGTRANSD_PASSWORD=second\n"} {
		if out, err := composeConfig(t, dotEnv); err == nil || !strings.Contains(out, "set it in .env") {
			t.Errorf("with only %q the client says %v:\n%s", dotEnv, err, out)
		}
	}
}

// The steps of the compose file, without the containers.
func TestComposeStepsGiveAWorkingDaemon(t *testing.T) {
	t.Parallel()
	own, err := localpg.Start(t.Context(), localpg.Options{Settings: map[string]string{"fsync": "off"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = own.Remove() })
	admin := connect(t, own.URL(localpg.Superuser, "postgres"))
	admin.exec("CREATE EXTENSION postgis")

	script := projectFile(t, "deploy/daemon-role.sql")
	if own.Version < 15 { // the image's psql has \getenv
		script = strings.Replace(script, `\getenv password PGTRANSD_PASSWORD`, `\set password secret`, 1)
	}
	psql := own.Command(t.Context(), own.Bin("psql"), "-Xq", "-v", "ON_ERROR_STOP=1", admin.url)
	psql.Env, psql.Stdin = append(psql.Env, "PGTRANSD_PASSWORD=it's $ecret"), strings.NewReader(script)
	if out, err := psql.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	admin.want("SELECT rolsuper, rolpassword IS NOT NULL FROM pg_authid WHERE rolname = 'pgtransd'", "f|t")

	daemon := connect(t, own.URL("pgtransd", "postgres"))
	daemon.cliFails([]string{"status"}, "migrate")
	admin.cli("migrate")
	daemon.cli("status")
	serveAt(t, daemon.url)
	admin.parcels("parcel", 10)
	admin.run("pgtrans.watch('parcel', 25833)")
	admin.settled("parcel", 10)
}

// .dockerignore names what may enter the build, so a new folder must be added to it.
func TestDockerBuildHasEveryPackage(t *testing.T) {
	t.Parallel()
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "../cmd/pgtransd").Output()
	if err != nil {
		t.Fatal(err)
	}
	folders := regexp.MustCompile(`(?m)^github\.com/pgtrans/pgtrans/([^/\n]+)`).FindAllStringSubmatch(string(out), -1)
	if len(folders) == 0 {
		t.Fatalf("no package of this module in\n%s", out)
	}
	ignore := projectFile(t, ".dockerignore")
	for _, folder := range folders {
		wantText(t, ignore, "\n!"+folder[1]+"\n")
	}
}

func TestManPage(t *testing.T) {
	t.Parallel()
	page := pgtransd(t, "", "", "man", "--date", "2026-01-31").stdout
	wantText(t, page, `.TH PGTRANSD 1 "2026-01-31"`, "\n.SH DESCRIPTION\nMove a", "\n.SS pgtransd move cut\\-over NAME\n", `\fB\-\-database\fR \fIURL\fR`,
		"(default 10m0s)", "(default: by the number of cores)", `echo \(aqP1 2950 341000\(aq | pgtransd transform \-\-from 31256`)
	for _, hidden := range []string{".SS pgtransd man", ".SS pgtransd completion bash"} {
		if strings.Contains(page, hidden) {
			t.Errorf("the page has %s", hidden)
		}
	}
	// Help text must not turn into a request, or depend on the formatter's encoding.
	for _, line := range regexp.MustCompile(`(?m)^[.'].*|.*[^\x00-\x7f].*`).FindAllString(page, -1) {
		if !regexp.MustCompile(`^\.(TH|SH|SS|TP|PP|EX|EE|B|I|RI|IR|nh|ad)( [ -~]+)?$`).MatchString(line) {
			t.Errorf("the page has the line %q", line)
		}
	}
}
