package integration

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pgtrans/pgtrans/internal/tools/fixture"
	"github.com/pgtrans/pgtrans/repository"
)

// reportText returns a report's text form on one line.
func (s *session) reportText(args ...string) string {
	s.t.Helper()
	return strings.Join(strings.Fields(s.cli(append([]string{"report", "--format", "text"}, args...)...).stdout), " ")
}

func TestJobReport(t *testing.T) {
	db := servedDatabase(t)
	owner := db.newRole("pgtrans_operator")
	owner.parcels("parcel", 1500)
	owner.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id > 490; UPDATE parcel SET geom = ST_Translate(geom, 750000, 0) WHERE id = 9")
	id := strconv.FormatInt(owner.run("pgtrans.watch('parcel', 25833)"), 10)

	text := owner.reportText("--job", id)
	wantText(t, text, "FAILED: The job is done, but 1,011 of 1,500 rows failed.", "MGI / Austria GK East (SRID 31256)", "at_bev",
		"ok 489", "failed 1,011", "under 0.1 mm 489", "1,010 (", "five million", "Key Reason 9 (", "31259", "the first 1,000 of 1,011")
	if byNumber := owner.reportText(id); byNumber != text {
		t.Errorf("a bare number gives another report:\n%.300s", byNumber)
	}
	wantText(t, owner.reportText("--job", id, "--lang", "de"), "NICHT BESTANDEN", "1.011 von 1.500 Zeilen", "fehlgeschlagen 1.011")

	stranger := db.newRole("pgtrans_operator").cli("report", "--job", id, "--format", "json").stdout
	if strings.Contains(stranger, "valid range") || !strings.Contains(stranger, `"rows": null`) {
		t.Errorf("a role that may not read the table is told:\n%.1500s", stranger)
	}

	owner.exec("DELETE FROM parcel WHERE geom_25833_status = 'failed'")
	owner.exec("ALTER TABLE parcel RENAME geom_25833_residual TO miss")
	db.eventually("SELECT count(*) FROM pgtrans.row_error", "0")
	wantText(t, owner.reportText("--job", id), "CAUTION", "failed in the table now: 0.", "under 0.1 mm 489")

	owner.exec("DROP TABLE parcel CASCADE")
	wantText(t, db.reportText("--job", id), "cannot be counted")
}

func TestJobReportOfConversionsAndVerification(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 30)
	db.run("pgtrans.convert_table('parcel', 31259)")
	wantText(t, db.reportText("--job", "1"), "PASSED", "none needed within one datum", "ok 30")

	db.exec("UPDATE parcel SET geom_31259_residual = id / 1000.0")
	wantText(t, db.reportText("--job", "1"), "Median 15.0 mm", "5 mm to 10 mm 5", "20 mm to 50 mm 11")
	path := filepath.Join(t.TempDir(), "job.json")
	db.cli("report", "--job", "1", "-o", path)
	var decoded struct {
		Kind    string
		Verdict struct{ Level string }
		Data    repository.JobReport
	}
	data, err := os.ReadFile(path)
	if err != nil || json.Unmarshal(data, &decoded) != nil {
		t.Fatalf("%v\n%s", err, data)
	}
	if r := decoded.Data.Rows.Residuals; decoded.Kind != "job" || decoded.Verdict.Level != "passed" ||
		r.Median != 0.015 || r.P95 != 0.029 || r.Max != 0.03 || !slices.Equal(r.Counts, []int64{0, 0, 1, 3, 5, 10, 11, 0, 0, 0, 0, 0}) {
		t.Errorf("got %s", data)
	}

	db.run("pgtrans.convert_table('parcel', 31259)")
	wantText(t, db.reportText("--job", "1"), "converted again")

	db.exec("UPDATE parcel SET geom_31259 = ST_Translate(geom_31259, 0.05, 0) WHERE id = 17")
	db.run("pgtrans.verify('parcel')")
	wantText(t, db.reportText("--job", "3"), "FAILED: The verification objects to 1 of 30 rows.", "Key Reason 17 ")
}

func TestReportCommandOnSetsAndMistakes(t *testing.T) {
	db := newDatabase(t)
	wantText(t, db.cli("report", "at_bev").stdout, "<!DOCTYPE html>", "<h1>at_bev</h1>", "coordinate_frame", "-577.326")
	db.parcels("parcel", 1)
	db.exec("SELECT pgtrans.watch('parcel', 25833)")
	wantText(t, db.reportText("--job", "1"), "CAUTION: The job has not started.", "pending 1")

	kept := filepath.Join(t.TempDir(), "kept.svg")
	if err := os.WriteFile(kept, []byte("before"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args, says string
		code       int
	}{
		{"report", "one name, or --job", 2},
		{"report at_bev --job 1", "one name, or --job", 2},
		{"report at_bev --lang fr", "en or de", 2},
		{"report at_bev --format pdf", "html, text, json or svg", 2},
		{"report nothing -o " + kept, "nothing", 1},
		{"report --job 99", "no job 99", 1},
		{"report at_bev -o " + kept, "no plan", 1},
	} {
		wantExit(t, db.cliFails(strings.Fields(c.args), c.says), c.code)
	}
	if data, _ := os.ReadFile(kept); string(data) != "before" {
		t.Errorf("a failed report left %q", data)
	}
}

func TestFitReportKeepsWhatWasFitted(t *testing.T) {
	db := servedDatabase(t)
	var example struct{ Source, Target map[string][2]float64 }
	fixture.Example(t, "07.1-blunder.json", &example)
	for set, points := range map[string]map[string][2]float64{"old": example.Source, "new": example.Target} {
		db.exec(`INSERT INTO pgtrans.point (point_set, name, geom)
			SELECT $1, key, ST_SetSRID(ST_Point((value ->> 0)::float8, (value ->> 1)::float8), 31466) FROM jsonb_each($2)`, set, points)
	}
	const name = "<b>Dorf</b> & Flur"
	db.run("pgtrans.fit($1, 'old', 'new', model => 'rigid3', distribution => 'none')", name)
	db.exec("DELETE FROM pgtrans.point")

	reader := db.newRole("pgtrans_reader")
	wantText(t, reader.reportText(name), "FAILED: Control point 4610090014", "in database "+db.name, "old: DHDN / 3-degree Gauss-Kruger zone 2 (SRID 31466)",
		"77 81 1.3 4.9 116", "4610090001 2596821.570 5687335.670 2596821.944 5687335.617")
	wantText(t, reader.cli("report", name, "--lang", "de").stdout, `<html lang="de">`, "<h1>&lt;b&gt;Dorf&lt;/b&gt; &amp; Flur</h1>", "4610090014 (96,7")
	wantText(t, reader.cli("report", name, "--format", "svg").stdout, `xmlns="http://www.w3.org/2000/svg"`, "4610090014 (96.7")
	wantText(t, reader.reportText("--job", "1"), "Job 1, fit", "4610090014")
}
