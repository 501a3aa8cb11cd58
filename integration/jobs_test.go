package integration

import (
	"fmt"
	"testing"
)

func TestWait(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 10)
	db.wantError("CALL pgtrans.wait(99)", "no job 99")
	db.wantError("BEGIN; CALL pgtrans.wait(pgtrans.convert_table('parcel', 25833))", "inside this transaction block", "COMMIT first")
	db.exec("ROLLBACK")
	db.wantError("CALL pgtrans.wait(pgtrans.convert_table('parcel', 25833), '50 ms')", "timeout", "still queued")
	db.wantError("CALL pgtrans.wait(2)", "no daemon is alive", "pgtransd serve")
	db.wantError("SELECT pgtrans.convert_table('parcel', 25833)", "being written by job 2")
	db.serve()
	db.exec("BEGIN; CALL pgtrans.wait(2); COMMIT")
	db.settled("parcel", 10)
}

func TestCancelThrottleAndRetry(t *testing.T) {
	db := servedDatabase(t)
	listener := db.another()
	listener.exec("LISTEN pgtrans_job_ended")
	db.parcels("parcel", 3000)
	job := value[int64](db.session, "SELECT pgtrans.throttle(pgtrans.convert_table('parcel', 25833), 10)")
	db.eventually("SELECT state, rows_total, rows_done > 2, rows_per_second BETWEEN 0.1 AND 100, time_left > '20 s' FROM pgtrans.job_progress", "running|3000|t|t|t")
	db.want("SELECT pgtrans.cancel($1), pgtrans.cancel($1)", "t|f", job)
	db.wantError(fmt.Sprintf("CALL pgtrans.wait(%d)", job), "cancelled", "retry")
	db.want("SELECT rows_done = (SELECT count(geom_25833) FROM parcel), rows_done < 3000 FROM pgtrans.job", "t|t")

	db.run("pgtrans.retry(pgtrans.throttle($1, NULL))", job)
	db.want("SELECT state, rows_total, rows_done, rows_failed FROM pgtrans.job", "done|3000|3000|0")
	db.settled("parcel", 3000)
	for range 2 {
		if n, err := listener.conn.WaitForNotification(t.Context()); err != nil || n.Payload != fmt.Sprint(job) {
			t.Fatalf("got the notification %v, %v", n, err)
		}
	}
}

func TestFailedJobResumes(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 10)
	db.exec("SELECT pgtrans.convert_table('parcel', 25833); ALTER TABLE parcel RENAME geom TO shape")
	db.serve()
	db.wantError("CALL pgtrans.wait(1)", "job 1 failed", "geom does not exist")
	db.exec("ALTER TABLE parcel RENAME shape TO geom")
	db.run("pgtrans.retry(1)")
	db.settled("parcel", 10)
}

func TestOneOffFindsRowsWhoseKeyChanged(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 1000)
	db.exec("SELECT pgtrans.throttle(pgtrans.convert_table('parcel', 25833), 10)")
	db.eventually("SELECT rows_done > 2 FROM pgtrans.job", "t")
	db.exec("UPDATE parcel SET id = CASE id WHEN 1 THEN 5000 ELSE -1 END WHERE id IN (1, 1000)")
	db.run("pgtrans.throttle(1, NULL)")
	db.settled("parcel", 1000)
	db.want("SELECT rows_total, rows_done FROM pgtrans.job", "1000|1000")
}

func TestOldJobsAreRemoved(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 1)
	db.exec(`SELECT pgtrans.cancel(pgtrans.convert_table('parcel', 25833)), pgtrans.cancel(pgtrans.convert_table('parcel', 31259));
		UPDATE pgtrans.job SET finished_at = now() - interval '2 days' WHERE id = 1`)
	db.serve("--keep-jobs", "24h")
	db.eventually("SELECT id FROM pgtrans.job", "2")
}

func TestParameterSets(t *testing.T) {
	db := servedDatabase(t)
	op, other := db.newRole("pgtrans_operator"), db.newRole("pgtrans_operator")
	const define = "SELECT pgtrans.define_set('%s', 4312, 4258, 'helmert', '{\"tx\": 577.326, \"ty\": 90.129, \"tz\": 463.919, " +
		"\"rx\": 5.137, \"ry\": 1.474, \"rz\": 5.297, \"scale_ppm\": 2.4232%s}', 1.5, ST_MakeEnvelope(16, 48, 17, 49, 4326))"
	const convention = `, "convention": "position_vector"`
	op.wantError(fmt.Sprintf(define, "own", ""), "convention")
	op.wantError(fmt.Sprintf(define, "own", convention+`, "sx": 1`), "unknown parameter 'sx'")
	op.exec(fmt.Sprintf(define, "own", convention))
	op.wantError(fmt.Sprintf(define, "own", convention), "already exists")
	op.exec(fmt.Sprintf(define, "spare", convention))
	other.wantError("SELECT pgtrans.drop_set('spare')", "belongs to")
	op.exec("SELECT pgtrans.drop_set('spare')")

	op.parcels("parcel", 5)
	op.run("pgtrans.watch('parcel', 25833)")
	// A watch keeps its set when the default changes.
	op.exec("SELECT pgtrans.set_default('own'); UPDATE parcel SET geom = ST_Translate(geom, 2, 2)")
	op.settled("parcel", 5)
	op.run("pgtrans.convert_table('parcel', 25833, target_column => 'mine')")
	op.want("SELECT DISTINCT a.name, b.name, "+belongs("geom", "mine")+
		" FROM parcel JOIN pgtrans.parameter_set a ON a.id = geom_25833_set JOIN pgtrans.parameter_set b ON b.id = mine_set", "at_bev|own|t")

	op.wantError("SELECT pgtrans.drop_set('own')", "in use")
	db.wantError("UPDATE pgtrans.parameter_set SET parameters = parameters || '{\"tx\": 0}' WHERE name = 'own'", "cannot be changed")
	db.wantError("UPDATE pgtrans.parameter_set SET used = false WHERE name = 'own'", "cannot be changed")
}

func TestVerify(t *testing.T) {
	db := servedDatabase(t)
	db.parcels("parcel", 200)
	// A vertex a micrometre from a long edge crosses it, because the edge's image is curved.
	db.exec(`INSERT INTO parcel (id, geom) VALUES
		(301, 'SRID=31256;POLYGON((0 340000,0 360000,900 360000,0.000001 350000,900 340000,0 340000))'),
		(302, 'SRID=31256;POLYGON((0 340000,0 360000,-900 360000,-0.000001 350000,-900 340000,0 340000))')`)
	db.run("pgtrans.convert_table('parcel', 25833)")
	db.run("pgtrans.convert_table('parcel', 25833, target_table => 'utm')")
	db.exec("DELETE FROM parcel WHERE id > 300 AND ST_IsValid(geom_25833); UPDATE utm SET id = 300 WHERE id = (SELECT max(id) FROM parcel)")
	db.exec(`UPDATE parcel SET id = 300 WHERE id > 300; UPDATE parcel SET geom = ST_Translate(geom, 0.002, 0) WHERE id = 1;
		UPDATE parcel SET geom_25833 = ST_Translate(geom_25833, 0, 0.001) WHERE id = 2; UPDATE parcel SET geom = NULL WHERE id = 3`)
	db.addParcels("parcel", 201, 201)
	const findings = "SELECT string_agg(row_key || ' ' || problem, ', ' ORDER BY row_key::int) FROM pgtrans.finding WHERE job_id = $1"
	db.want(findings, "1 differs, 2 differs, 3 differs, 201 missing, 300 invalid", db.run("pgtrans.verify('parcel')"))
	wantText(t, db.takeNotices(), "5 of 202 rows have findings")
	wantText(t, db.text("SELECT message FROM pgtrans.finding WHERE row_key = '1'"), "0.0020 m")
	db.want(findings, "1 differs, 3 differs, 201 missing, 300 invalid", db.run("pgtrans.verify('utm')"))

	// A shift of 28 km to the north shows in the areas, and the projections' own scale does not.
	db.parcels("small", 2)
	db.exec(`SELECT pgtrans.define_set('shove', 4312, 4312, 'geographic_offset', '{"dlon": 0, "dlat": 900}')`)
	db.run("pgtrans.convert_table('small', 31287, 'shove')")
	db.run("pgtrans.convert_table('small', 4326)")
	db.wantError("SELECT pgtrans.verify('small')", "2 result columns")
	db.want(findings, "1 area, 2 area", db.run("pgtrans.verify('small', 'geom_31287')"))
	db.want(findings, "NULL", db.run("pgtrans.verify('small', 'geom_4326')"))
}
