package repository

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
)

// dependants lists users' objects that dropping pgtrans would take along. The triggers of watches are ours.
const dependants = `
	WITH ours(class, id) AS (
		SELECT 'pg_proc'::regclass, oid FROM pg_proc WHERE pronamespace = to_regnamespace('pgtrans')
		UNION ALL SELECT 'pg_class'::regclass, oid FROM pg_class WHERE relnamespace = to_regnamespace('pgtrans')
		UNION ALL SELECT 'pg_type'::regclass, oid FROM pg_type WHERE typnamespace = to_regnamespace('pgtrans'))
	SELECT DISTINCT regexp_replace(pg_describe_object(d.classid, d.objid, d.objsubid), '^rule _RETURN on ', '')
	FROM pg_depend d JOIN ours ON (d.refclassid, d.refobjid) = (ours.class, ours.id),
	     pg_identify_object_as_address(d.classid, d.objid, d.objsubid) o
	WHERE d.deptype = 'n' AND o.object_names[1] NOT IN ('pgtrans', 'pgtrans_access') AND o.object_names[1] NOT LIKE 'pgtrans.%'
	  AND NOT (o.type = 'trigger' AND starts_with(o.object_names[3], '~pgtrans_'))
	ORDER BY 1`

// Uninstall drops the schemas of pgtrans and the triggers of all watches.
// Result columns stay. It refuses if users' views or constraints depend on
// pgtrans and, unless discard is set, if points or users' sets would be lost.
func (db *DB) Uninstall(ctx context.Context, discard bool) error {
	return db.changeSchema(ctx, func(in installer) error {
		conn := in.conn
		var installed, hasTables bool
		if err := conn.QueryRow(ctx, `SELECT to_regnamespace('pgtrans') IS NOT NULL, to_regclass('pgtrans.point') IS NOT NULL`).
			Scan(&installed, &hasTables); err != nil || !installed {
			return err
		}
		var moving bool
		if err := conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_namespace WHERE starts_with(nspname, 'pgtrans_move_'))`).Scan(&moving); err != nil {
			return err
		} else if moving {
			return errors.New("a move is under way: finish or cancel it first")
		}
		rows, _ := conn.Query(ctx, dependants)
		objects, err := pgx.CollectRows(rows, pgx.RowTo[string])
		if err != nil {
			return err
		}
		if len(objects) > 0 {
			return fmt.Errorf("drop or change what depends on pgtrans first: %s", strings.Join(objects, "; "))
		}
		if hasTables && !discard {
			var points, sets int64
			if err := conn.QueryRow(ctx, `SELECT (SELECT count(*) FROM pgtrans.point),
				(SELECT count(*) FROM pgtrans.parameter_set WHERE NOT built_in)`).Scan(&points, &sets); err != nil {
				return err
			}
			var surveys int64
			err := conn.QueryRow(ctx, `SELECT (SELECT count(*) FROM pgtrans.observation) + (SELECT count(*) FROM pgtrans.adjustment)`).Scan(&surveys)
			if err != nil && sqlState(err) != "42P01" { // An older schema has neither table.
				return err
			}
			if points+sets+surveys > 0 {
				return fmt.Errorf("the schema holds %d points, %d parameter sets and %d observations or adjustments of yours: "+
					"export what you need, then add --discard", points, sets, surveys)
			}
		}
		if hasTables {
			if _, err := conn.Exec(ctx, releaseWatches); err != nil {
				return err
			}
		}
		// The way down refuses to drop measurements and corrections.
		for _, tables := range []string{"pgtrans.observation, pgtrans.observation_covariance", "pgtrans._stored_correction"} {
			if _, err := conn.Exec(ctx, `TRUNCATE `+tables); err != nil && sqlState(err) != "42P01" {
				return err
			}
		}
		if _, err := in.runMigrations(ctx, 0); err != nil {
			return err
		}
		_, err = conn.Exec(ctx, `DROP SCHEMA pgtrans CASCADE`)
		return err
	})
}

// releaseWatches ends the watches that the caller may end, which also takes the default off their status
// columns. The triggers of the others go with their functions.
const releaseWatches = `DO $$
DECLARE
	w record;
BEGIN
	IF (SELECT functions <> '' FROM pgtrans.installation) THEN
		FOR w IN SELECT coalesce((to_jsonb(s) ->> 'target_table')::regclass, table_name) AS table_name, target_column
		         FROM pgtrans.watch_status s WHERE pgtrans._owns(table_name) ORDER BY id DESC LOOP
			PERFORM pgtrans.unwatch(w.table_name, w.target_column);
			COMMIT; -- or this table would stay locked while we wait for the next
		END LOOP;
	END IF;
	UPDATE pgtrans.conversion SET ended_at = clock_timestamp() WHERE ended_at IS NULL;
END $$`
