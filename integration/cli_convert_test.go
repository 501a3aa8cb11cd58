package integration

import (
	"bytes"
	"os"
	"strings"
	"testing"
)

func wantExit(t *testing.T, o outcome, code int) {
	t.Helper()
	if o.code != code {
		t.Errorf("exit code %d, want %d\n%s", o.code, code, o.stderr)
	}
}

func TestConvertCommand(t *testing.T) {
	db := servedDatabase(t)
	user := db.newRole("pgtrans_operator")
	user.parcels("parcel", 1200)
	o := user.cli("convert", "parcel", "--to", "25833")
	wantText(t, o.stdout, "converted 1,200 of 1,200 rows of parcel into the column geom_25833")
	wantText(t, o.stderr, "100%  1,200 of 1,200 rows")
	user.settled("parcel", 1200)

	user.exec(`CREATE TABLE "Odd; name" AS SELECT id, geom AS "First", geom AS second FROM parcel WHERE id <= 3; ALTER TABLE "Odd; name" ADD PRIMARY KEY (id)`)
	o = user.cli("convert", `"Odd; name"`, "25833", "--source-column", "First", "--target-column", "UTM", "--target-table", "moved", "--set", "at_bev", "--heights", "ellipsoidal", "-q")
	wantText(t, o.stdout, "into the column UTM of moved")
	if o.stderr != "" {
		t.Errorf("--quiet printed %q", o.stderr)
	}
	user.want(`SELECT count(*) FROM moved m JOIN parcel p USING (id) WHERE ST_OrderingEquals(m."UTM", p.geom_25833)`, "3")
	user.want("SELECT parameter_set, heights FROM pgtrans.conversion WHERE target_table = 'moved'::regclass", "at_bev|ellipsoidal")

	user.exec("UPDATE parcel SET geom = ST_Translate(geom, 0, 5e6) WHERE id IN (7, 8)")
	o = user.cliFails([]string{"convert", "parcel", "--to", "31259"}, "2 of the rows failed", "pgtransd report --job 3")
	wantText(t, o.stdout, "1,198 of 1,200")
	wantExit(t, o, 3)

	for _, c := range []struct {
		args, says string
		code       int
	}{
		{"convert parcel", "--to 25833", 2},
		{"convert --to 25833", "name one table", 2},
		{"convert parcel utm", "not an SRID", 2},
		{"convert parcel --to utm", "not an SRID such as", 2},
		{"convert parcel EPSG:25832 --parameter-set nothing", "no parameter set", 1},
		{"convert parcel --to 25833 --max-rows-per-second 0.1", "at least 1", 2},
		{"watch parcel --to 25833 --key-columns id", "unknown flag", 2},
		{"convert nothing --to 25833", "does not exist", 1},
		{"convert parcel --to 25832 --set nothing", "no parameter set", 1},
		{"watch parcel --to 25832 --inverse", "nothing to reverse", 1},
	} {
		wantExit(t, user.cliFails(strings.Fields(c.args), c.says), c.code)
	}
	user.want("SELECT count(*) FROM pgtrans.job", "3")
}

func TestWatchCommandWithoutADaemonLeavesTheJob(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 20)
	if o := db.cli("convert", "parcel", "--to", "31259", "--no-wait"); o.stdout != "1\n" {
		t.Errorf("--no-wait printed %q", o.stdout)
	}
	wantExit(t, db.cliFails([]string{"watch", "parcel", "--to", "25833"}, "no daemon is alive", "Job 2 waits", "pgtransd serve"), 4)
	db.serve()
	db.addParcels("parcel", 21, 25)
	db.settled("parcel", 25)
	wantText(t, db.cli("watch", "parcel", "--to", "EPSG:25833").stdout, "Later edits are converted")
	db.cliFails([]string{"unwatch", "parcel", "--target-column", "other"}, "no watch that writes other")
	wantText(t, db.cli("unwatch", "parcel").stdout, "Ended the watch on parcel")
	db.want("SELECT count(*) FROM pgtrans.watch_status", "0")
}

func TestConvertCommandTellsHowAJobEnded(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 5000)
	for _, c := range []struct {
		column, sql, says, state string
		code                     int
	}{
		{"a", "SELECT pgtrans.cancel(1)", "job 1 was cancelled", "cancelled", 5},
		{"b", "UPDATE pgtrans.job SET state = 'failed', error = 'the disk is full' WHERE id = 2", "job 2 failed: the disk is full", "failed", 1},
		{"c", "", "Job 3 goes on", "running", 130},
	} {
		var stderr bytes.Buffer
		cmd := command(t.Context(), db.url, "convert", "parcel", "--to", "25833", "--target-column", c.column, "--max-rows-per-second", "1")
		cmd.Stderr = &stderr
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		const state = "SELECT state FROM pgtrans.job_progress WHERE target_column = $1"
		db.eventually(state, "running", c.column)
		if c.sql != "" {
			db.exec(c.sql)
		} else if err := cmd.Process.Signal(os.Interrupt); err != nil {
			t.Fatal(err)
		}
		_ = cmd.Wait()
		wantExit(t, outcome{stderr: stderr.String(), code: cmd.ProcessState.ExitCode()}, c.code)
		wantText(t, stderr.String(), c.says)
		db.want(state, c.state, c.column)
	}
}
