package integration

import (
	"slices"
	"strings"
	"testing"
)

func TestUpgradeKeepsEverything(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		o := newOffice(t, r)
		const accessFunctions = "SELECT oid, proowner, pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = 'pgtrans_access'::regnamespace ORDER BY oid"
		o.want("SELECT count(DISTINCT proowner) FROM ("+accessFunctions+") f", "2")
		access, contents := o.text(accessFunctions), o.contents()

		o.owner.cli("migrate")
		o.wantContents(contents)
		o.edit()
		o.releaseJobs()
		o.serve()
		o.wantFinished()
		o.want(accessFunctions, access)

		reader := o.newRole("pgtrans_reader")
		for _, name := range o.list("SELECT name FROM pgtrans.adjustment UNION SELECT name FROM pgtrans.parameter_set WHERE NOT built_in") {
			wantText(t, reader.cli("report", name).stdout, name, "</html>")
		}
		for _, job := range o.list("SELECT DISTINCT ON (kind) id::text FROM pgtrans.job ORDER BY kind, job.id DESC") {
			wantText(t, reader.cli("report", "--job", job).stdout, "</html>")
		}

		// A grid that was stored as a file alone now serves pgtrans.transform() too.
		reader.want(`SELECT ST_AsText(pgtrans.transform('SRID=31467;POINT(3456711.57 5423083.85 100)', 25832, 'beta', 'egm96'), 2)`, "POINT Z (456653.48 5421354.12 148.26)")
		o.wantSameBits(binary, "")
		for set, file := range o.exports {
			o.surveyor.cli("set", "import", file, "--name", set+" imported")
		}
		o.wantSameBits(binary, " imported")
	})
}

// contents returns the rows of every table and view, by the query that reads its present columns.
// It leaves out the schema's version, the columns that follow the clock, and resume_at, since a migration may put work off.
func (o *office) contents() map[string][]string {
	contents := map[string][]string{}
	for _, query := range o.list(`
		SELECT format('SELECT ROW(%s)::text FROM %s', string_agg(quote_ident(attname), ', ' ORDER BY attnum), c.oid::regclass)
		FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
		WHERE relnamespace IN ('pgtrans'::regnamespace, 'public'::regnamespace) AND relkind IN ('r', 'p', 'v') AND relname !~ '^_'
		  AND relname NOT IN ('installation', 'schema_migrations', 'geometry_columns', 'geography_columns')
		  AND attname NOT IN ('oldest_pending', 'rows_per_second', 'time_left', 'resume_at')
		GROUP BY c.oid`) {
		contents[query] = o.list(query)
		_, relation, _ := strings.Cut(query, " FROM ")
		if len(contents[query]) == 0 && !slices.Contains([]string{"pgtrans.fence", "pgtrans.daemon", "pgtrans.daemon_status"}, relation) {
			o.t.Errorf("the release has stored nothing in %s: extend newOffice", relation)
		}
	}
	return contents
}

func (o *office) wantContents(contents map[string][]string) {
	o.t.Helper()
	for query, before := range contents {
		if lost := missing(before, o.list(query)); len(lost) > 0 {
			o.t.Errorf("%s\nhas lost or changed %d rows, such as %.1000s", query, len(lost), lost[0])
		}
	}
}

// missing returns the rows of want that got lacks, counting repeats.
func missing(want, got []string) (lost []string) {
	count := map[string]int{}
	for _, row := range got {
		count[row]++
	}
	for _, row := range want {
		if count[row]--; count[row] < 0 {
			lost = append(lost, row)
		}
	}
	return lost
}

// definitions describes all that migrate replaces, apart from the functions of single watches.
const definitions = `
	SELECT format('routine %s: %s', oid::regprocedure, CASE WHEN prokind <> 'a' THEN pg_get_functiondef(oid) END)
	FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND proname !~ '_\d+$'
	UNION ALL
	SELECT format('view %s: %s %s', oid::regclass, reloptions, pg_get_viewdef(oid))
	FROM pg_class WHERE relnamespace = 'pgtrans'::regnamespace AND relkind IN ('v', 'm')
	UNION ALL
	SELECT format('type %s: %s %s %s %s', t.oid::regtype, typtype, format_type(typbasetype, typtypmod),
	              ARRAY(SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
	                    WHERE attrelid = typrelid AND attnum > 0 AND NOT attisdropped ORDER BY attnum),
	              ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder))
	FROM pg_type t WHERE typnamespace = 'pgtrans'::regnamespace AND typcategory <> 'A'
	UNION ALL
	SELECT 'policy ' || p::text FROM pg_policies p WHERE schemaname = 'pgtrans'
	UNION ALL
	SELECT format('%s, enabled %s', pg_get_triggerdef(t.oid), tgenabled)
	FROM pg_trigger t JOIN pg_class c ON c.oid = tgrelid WHERE relnamespace = 'pgtrans'::regnamespace AND NOT tgisinternal`

func TestUpgradeEqualsAFreshInstallation(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		o := newOffice(t, r)
		o.owner.cli("migrate")
		db, _ := installedBy(t, binary)
		upgraded, fresh := o.list(definitions), db.list(definitions)
		for _, definition := range missing(upgraded, fresh) {
			t.Errorf("only after an upgrade: %.500s", definition)
		}
		for _, definition := range missing(fresh, upgraded) {
			t.Errorf("only in a fresh installation: %.500s", definition)
		}
	})
}

func TestUpgradeUnderAReleasedDaemon(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		o := newOffice(t, r)
		released := o.serveWith(r.binary)
		o.owner.cli("migrate")
		// Until its next heartbeat the daemon takes the schema for its own. It finds work of every kind there.
		o.edit()
		o.releaseJobs()
		o.orderPoints("late")
		o.surveyor.exec("SELECT pgtrans.fit('late', 'village old', 'village new'), pgtrans.compare_epochs('late epochs', 'gk', 'raised')")

		// If the release still accepts the schema, its daemon has to do the work itself.
		if runProgram(t, r.binary, o.owner.url, "", "status").code != 0 {
			if !waitUntil(func() bool { return !released.running() }) {
				t.Fatal("the released daemon goes on under a newer schema")
			}
			wantText(t, released.log(), "the schema pgtrans")
			o.serve()
		}
		o.wantFinished()
		o.want("SELECT name, message FROM pgtrans.point WHERE status = 'failed'", "")
	})
}

func TestUpgradeCanBeTakenBack(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		o := newOffice(t, r)
		version := match(t, `schema (\d+)`, o.cliOf(r.binary, "version").stdout)
		o.owner.cli("migrate")
		daemon := o.serve()
		o.eventually("SELECT count(*) FROM pgtrans.edit_queue", "0")
		daemon.stop()

		o.owner.cli("migrate", "--to", version)
		// The released daemon may call a watch's shortcut before it has rewritten it.
		for _, shortcut := range o.list("SELECT oid::regproc::text FROM pg_proc WHERE proname ~ '^_shortcut_[0-9]'") {
			o.want("SELECT "+shortcut+"('read', NULL)", "NULL")
		}
		o.edit()
		o.owner.cliOf(r.binary, "migrate")
		o.edit()
		o.releaseJobs()
		o.serveWith(r.binary)
		o.wantFinished()
		o.wantSameBits(r.binary, "")
	})
}
