package integration

import "testing"

// Every PL/pgSQL routine goes through plpgsql_check: a trigger function against each table that it serves, and
// the functions that are written for a watch too.
func TestPLpgSQLCheck(t *testing.T) {
	db := newDatabase(t)
	db.parcels("parcel", 1)
	db.exec("CREATE EXTENSION plpgsql_check; SELECT pgtrans.watch('parcel', 25833)")
	db.want(`SELECT count(*) > 100, coalesce(string_agg(format('%s line %s: %s', p.proname, c.lineno, c.message), E'\n') FILTER (WHERE c.message IS NOT NULL), '')
		FROM pg_proc p
		LEFT JOIN LATERAL (SELECT DISTINCT tgrelid FROM pg_trigger WHERE tgfoid = p.oid) t ON true
		LEFT JOIN LATERAL plpgsql_check_function_tb(p.oid, coalesce(t.tgrelid, 0), fatal_errors => false, extra_warnings => false,
			anyelememttype => 'parcel') c
			-- pgtrans.wait tries a COMMIT on purpose. The two warnings are for every '{}' and every EXECUTE INTO.
			ON c.sqlstate <> '2D000' AND NOT (c.level = 'warning' AND c.message ~ '^(target type is different|cannot determin)')
		WHERE p.pronamespace IN ('pgtrans'::regnamespace, 'pgtrans_access'::regnamespace) AND p.prolang = (SELECT oid FROM pg_language WHERE lanname = 'plpgsql')`, "t|")
	// Installation skips this test of the bodies in plain SQL.
	db.exec(`SELECT fmgr_sql_validator(oid) FROM pg_proc
		WHERE pronamespace = 'pgtrans'::regnamespace AND prolang = (SELECT oid FROM pg_language WHERE lanname = 'sql')`)
}

func TestHelpFitsOneScreen(t *testing.T) {
	db := newDatabase(t)
	db.newRole().want(`SELECT count(*) FILTER (WHERE name IN ('watch', 'wait', 'transform')), count(*) = count(description),
		max(length(name)) + max(length(description)) <= 110, count(*) FILTER (WHERE starts_with(name, '_')) FROM pgtrans.help`, "3|t|t|0")
}
