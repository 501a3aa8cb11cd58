-- Who may use what. Every migrate applies this, since it locks nothing and a restore may have left the rights out.

-- Editors of watched tables need the schema for the triggers' helpers. It gives no access to any table.
GRANT USAGE ON SCHEMA pgtrans TO PUBLIC;
GRANT SELECT ON pgtrans.help TO PUBLIC;
CALL pgtrans._grant('USAGE ON SCHEMA pgtrans_access', 'daemon');
CALL pgtrans._grant('USAGE, CREATE ON SCHEMA pgtrans_access', 'operator');

DO $$
DECLARE
    -- These hold keys or coordinates of users' rows.
    hidden CONSTANT name[] := '{edit_queue,job_chunk,fence,_stored_error,_stored_finding,'
                               '_stored_correction,_staged_geometry,_stored_boundary_summary,_stored_defect,_stored_area_change}';
    object text;
BEGIN
    -- Default privileges may have granted anything. A write through a view would pass for one of the owner's.
    FOR object IN
        SELECT DISTINCT format('REVOKE %s ON %s FROM %s CASCADE', privilege_type, oid::regclass, pgtrans._grantee(grantee))
        FROM pg_class, aclexplode(relacl)
        WHERE relnamespace = 'pgtrans'::regnamespace AND grantee NOT IN (relowner, coalesce(to_regrole('pgtrans_daemon'), relowner))
          AND (relname = ANY (hidden) OR relname IN ('row_error', 'finding') AND privilege_type <> 'SELECT')
    LOOP
        EXECUTE object;
    END LOOP;
    FOR object IN SELECT oid::regclass FROM pg_class WHERE relnamespace = 'pgtrans'::regnamespace AND relkind IN ('r', 'v') AND relname <> ALL (hidden) LOOP
        CALL pgtrans._grant('SELECT ON ' || object, 'reader', 'operator');
    END LOOP;
    -- The owner may have ordered work before the roles existed.
    FOR object IN SELECT oid::regprocedure FROM pg_proc WHERE pronamespace = 'pgtrans_access'::regnamespace AND proowner = pgtrans._me() LOOP
        CALL pgtrans._grant('EXECUTE ON ROUTINE ' || object, 'daemon');
    END LOOP;
    -- A function that runs with its caller's rights is open to all, whatever the default privileges say. Upkeep sees to those of a watch.
    FOR object IN
        SELECT format(CASE WHEN prosecdef THEN 'REVOKE ALL ON ROUTINE %s FROM PUBLIC' ELSE 'GRANT EXECUTE ON ROUTINE %s TO PUBLIC' END, oid::regprocedure)
        FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND proname !~ '_[0-9]+$' AND prosecdef = has_function_privilege('public', oid, 'EXECUTE')
    LOOP
        EXECUTE object;
    END LOOP;
END
$$;

GRANT EXECUTE ON FUNCTION pgtrans._is_copy TO PUBLIC;
CALL pgtrans._grant('SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA pgtrans', 'daemon');
-- The daemon's role must not write what goes into statements that run as an orderer.
DO $$
BEGIN
    IF to_regrole('pgtrans_daemon') IS NOT NULL THEN
        REVOKE INSERT, UPDATE ON pgtrans._move_step, pgtrans.move, pgtrans.move_table FROM pgtrans_daemon;
        GRANT UPDATE (state) ON pgtrans.move TO pgtrans_daemon;
    END IF;
END
$$;
CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._mend, pgtrans._tidy', 'daemon');
CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._corrected', 'daemon', 'operator', 'reader');
CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._follow_tables', 'daemon', 'operator');
CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._command_counter, pgtrans._stale_keys, pgtrans._free_move_name', 'operator');

-- triggers.sql narrows these to an operator's own rows.
CALL pgtrans._grant('INSERT, UPDATE (ended_at, members, storage, error, notify, lost_table) ON pgtrans._stored_conversion', 'operator');
CALL pgtrans._grant('INSERT (kind, arguments, conversion_id, move_id), UPDATE (state, max_rows_per_second) ON pgtrans.job', 'operator');
CALL pgtrans._grant('INSERT (name, kind, source_datum, target_datum, source_srid, target_srid, method, parameters, accuracy, area, origin, created_by, '
                    'source_heights, target_heights), UPDATE (is_default), DELETE ON pgtrans.parameter_set', 'operator');
CALL pgtrans._grant('INSERT, UPDATE (state, baseline) ON pgtrans.move', 'operator');
CALL pgtrans._grant('INSERT, UPDATE (rows_ok, rows_extrapolated, largest_residual) ON pgtrans.move_table', 'operator');
CALL pgtrans._grant('INSERT ON pgtrans._move_step', 'operator');
CALL pgtrans._grant('INSERT ON pgtrans.grid_part, pgtrans.subgrid, pgtrans.grid_block, pgtrans.triangulation, pgtrans.triangle', 'operator');
CALL pgtrans._grant('INSERT (set_id, source_x, source_y, target_x, target_y) ON pgtrans._stored_correction', 'operator');
CALL pgtrans._grant('INSERT (job_id, number, sources, results) ON pgtrans._staged_geometry', 'operator');
CALL pgtrans._grant('INSERT, DELETE ON pgtrans.declared_angle', 'operator');
CALL pgtrans._grant('DELETE ON pgtrans.adjustment', 'operator');
CALL pgtrans._grant('INSERT, UPDATE, DELETE ON pgtrans.point, pgtrans.observation, pgtrans.point_condition, pgtrans.point_covariance', 'operator');
CALL pgtrans._grant('INSERT, UPDATE, DELETE ON pgtrans.observation_covariance', 'operator');
