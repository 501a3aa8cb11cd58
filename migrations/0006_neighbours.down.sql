DROP FUNCTION IF EXISTS pgtrans.watch, pgtrans.forget_watch, pgtrans._advance;
-- With them go the triggers that stand for row-level policies, so security is switched on until the policies are back.
DROP FUNCTION IF EXISTS pgtrans._refuse_row, pgtrans._skip_row CASCADE;

DO $$
DECLARE
    ours oid[] := '{pgtrans.conversion,pgtrans.row_error,pgtrans.finding}'::regclass[];
    views text[];
    statement text;
BEGIN
    -- These two have gained columns, which a view cannot lose. It fails if a user's view reads them.
    DROP VIEW IF EXISTS pgtrans.watch_status, pgtrans.job_progress;
    FOR statement IN
        SELECT 'DROP ROUTINE ' || string_agg(oid::regprocedure::text, ', ') FROM pg_proc
        WHERE pronamespace = 'pgtrans'::regnamespace AND 'pgtrans.conversion'::regtype = ANY (proargtypes::oid[] || prorettype) HAVING count(*) > 0
        UNION ALL
        SELECT format('ALTER TABLE pgtrans.%I ENABLE ROW LEVEL SECURITY', name)
        FROM unnest('{_stored_conversion,_stored_error,_stored_finding,job,job_chunk,edit_queue,parameter_set,grid_part,adjustment}'::text[]) name
    LOOP
        EXECUTE statement;
    END LOOP;
    views := ARRAY(
        SELECT format('CREATE OR REPLACE VIEW %s %s AS %s', v.oid::regclass, 'WITH (' || array_to_string(v.reloptions, ', ') || ')', pg_get_viewdef(v.oid))
        FROM pg_class v WHERE v.relkind = 'v' AND v.oid <> ALL (ours) AND v.oid IN (
            SELECT r.ev_class FROM pg_rewrite r JOIN pg_depend d ON (d.classid, d.objid) = ('pg_rewrite'::regclass, r.oid) WHERE d.refobjid = ANY (ours)));
    ALTER VIEW pgtrans.conversion RENAME TO _old_conversion;
    ALTER VIEW pgtrans.row_error RENAME TO _old_error;
    ALTER VIEW pgtrans.finding RENAME TO _old_finding;
    ALTER TABLE pgtrans._stored_conversion RENAME TO conversion;
    ALTER TABLE pgtrans._stored_error RENAME TO row_error;
    ALTER TABLE pgtrans._stored_finding RENAME TO finding;
    ALTER TABLE pgtrans.row_error ADD table_name regclass, DROP stale;
    UPDATE pgtrans.row_error e SET table_name = c.source_table FROM pgtrans.conversion c WHERE c.id = e.conversion_id;
    FOREACH statement IN ARRAY views LOOP
        EXECUTE statement;
    END LOOP;
    DROP VIEW pgtrans._old_conversion, pgtrans._old_error, pgtrans._old_finding;
END
$$;

ALTER TABLE pgtrans.conversion ALTER source_table DROP EXPRESSION, ALTER target_table DROP EXPRESSION;
ALTER TABLE pgtrans.conversion DROP source_name, DROP target_name, DROP source_owner, DROP lost_table, DROP storage, DROP key_order,
    DROP waiting_for, DROP waiting_since, DROP notify, DROP refuses_drawing;
DROP FUNCTION pgtrans._table_named;

-- The earlier release knows neither these triggers nor their functions.
DO $$
DECLARE
    routine regprocedure;
BEGIN
    FOR routine IN SELECT oid FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND proname ~ '^_keep_[0-9]+$' LOOP
        EXECUTE format('DROP FUNCTION %s CASCADE', routine);
    END LOOP;
END
$$;
CREATE OR REPLACE FUNCTION pgtrans._is_copy(watch_id integer) RETURNS boolean LANGUAGE sql RETURN false;

ALTER TYPE pgtrans._read_request DROP ATTRIBUTE recheck;
ALTER TYPE pgtrans._write_request DROP ATTRIBUTE recheck;
ALTER TYPE pgtrans._write_reply DROP ATTRIBUTE unmarked_keys;
ALTER TYPE pgtrans._plan_reply DROP ATTRIBUTE secured;
ALTER TABLE pgtrans.job DROP rows_extrapolated, DROP waiting_for, DROP waiting_since;
ALTER TABLE pgtrans.installation DROP catalog, DROP search_path;
