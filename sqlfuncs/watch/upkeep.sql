-- Upkeep: comparing what is recorded of a conversion with what the catalogue holds, and healing what can be healed safely.

-- What keeps a watch from working, and what a person can do about it. NULL if nothing does.
CREATE OR REPLACE FUNCTION pgtrans._trouble(watch pgtrans.conversion, OUT problem text, OUT remedy text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pgtrans._table_name(watch.source_table) IS NULL THEN
        problem := concat_ws(' ', 'table', coalesce(watch.lost_table, watch.source_name), 'was dropped');
        remedy := format('The watch goes on if the table is restored with its triggers. Otherwise call pgtrans.watch() on the new table, '
                         'or SELECT pgtrans.forget_watch(%s);', watch.id);
        RETURN;
    END IF;
    PERFORM pgtrans._layout_of(watch);
    IF (pgtrans._access_of(watch.ordered_by)).name IS NULL THEN
        problem := format('role %s, which ordered the watch, has no intact access function', watch.ordered_by);
        remedy := 'Call pgtrans.unwatch(), and then pgtrans.watch() again.';
    ELSIF pgtrans._watched_members(watch) IS NULL THEN
        problem := format('pgtrans triggers on %s are disabled or missing, so results may be stale', watch.source_table);
        remedy := format('Enable the triggers, or call pgtrans.watch() again as role %s. Either way a job then checks every row.', watch.ordered_by);
    END IF;
EXCEPTION WHEN object_not_in_prerequisite_state THEN
    GET STACKED DIAGNOSTICS problem = MESSAGE_TEXT, remedy = PG_EXCEPTION_HINT;
    remedy := coalesce(nullif(remedy, ''), 'Give the table a key again, and the watch goes on.');
END
$$;

-- Whether all that is recorded of a watch holds, and its functions are as they would be written now.
CREATE OR REPLACE FUNCTION pgtrans._is_sound(watch pgtrans.conversion, layout pgtrans._layout) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    users regrole[] := pgtrans._watch_users(watch);
BEGIN
    RETURN ((watch.members, watch.storage, watch.key_by_name, watch.key_by_number, watch.key_order)
          = (pgtrans._watched_members(watch), pgtrans._storage_of(watch.source_table), (layout.key).by_name, (layout.key).by_number,
             pgtrans._key_order(watch.source_table, layout.key))
        AND NOT EXISTS (
            SELECT FROM pgtrans._watch_functions(watch, layout) wanted WHERE NOT EXISTS (
                SELECT FROM pg_proc WHERE proname = wanted.name::name AND pronamespace = 'pgtrans'::regnamespace AND prosrc = wanted.source
                  AND NOT has_function_privilege('public', oid, 'EXECUTE') AND true = ALL (SELECT has_function_privilege(u, oid, 'EXECUTE') FROM unnest(users) u)))
    ) IS TRUE;
END
$$;

-- The watches that no longer fit their table or are due for another try, and one-offs whose key ranges are void.
CREATE OR REPLACE FUNCTION pgtrans._unsound_watches() RETURNS SETOF integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    conversion pgtrans.conversion;
BEGIN
    FOR conversion IN
        SELECT * FROM pgtrans.conversion c WHERE ended_at IS NULL AND resume_at <= clock_timestamp() AND source_table <> 0
          AND (mode = 'watch' OR id IN (SELECT conversion_id FROM pgtrans.job WHERE state IN ('queued', 'running')))
    LOOP
        BEGIN
            CONTINUE WHEN CASE conversion.mode WHEN 'watch' THEN pgtrans._is_sound(conversion, pgtrans._layout_of(conversion))
                ELSE conversion.key_order = pgtrans._key_order(conversion.source_table, pgtrans._key_of(conversion.source_table)) END;
        EXCEPTION WHEN undefined_table OR object_not_in_prerequisite_state THEN
        END;
        RETURN NEXT conversion.id;
    END LOOP;
END
$$;

-- Has the unfinished jobs of a conversion cut their table anew, and look at every row again.
CREATE OR REPLACE FUNCTION pgtrans._restart_jobs(the_conversion integer) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH void AS (
        DELETE FROM pgtrans.job_chunk k USING pgtrans.job j WHERE j.id = k.job_id AND j.conversion_id = the_conversion RETURNING j.id),
    reset AS (
        UPDATE pgtrans.job SET rows_total = NULL, rows_done = 0, rows_failed = 0, rows_extrapolated = 0, arguments = arguments - 'swept' || '{"recheck": true}'
        WHERE id IN (SELECT id FROM void) RETURNING id),
    findings AS (DELETE FROM pgtrans._stored_finding WHERE job_id IN (SELECT id FROM void))
    INSERT INTO pgtrans.job_chunk (job_id, kind) SELECT id, 'start' FROM reset
$$;

CREATE OR REPLACE FUNCTION pgtrans._mend_watch(watch pgtrans.conversion, layout pgtrans._layout) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    trouble record := pgtrans._trouble(watch);
    names text[] := pgtrans._column_names(watch);
    present_members text := pgtrans._watched_members(watch);
    present_storage text := pgtrans._storage_of(watch.source_table);
    new_key boolean := pgtrans._key_changed(watch, layout.key);
    -- Rows may have come in or changed unseen.
    recheck boolean := new_key OR present_members IS DISTINCT FROM watch.members;
BEGIN
    IF trouble.problem IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = trouble.problem, HINT = trouble.remedy;
    END IF;
    PERFORM pgtrans._write_watch_functions(watch, layout);
    IF new_key THEN
        DELETE FROM pgtrans.edit_queue WHERE conversion_id = watch.id;
        DELETE FROM pgtrans._stored_error WHERE conversion_id = watch.id;
        PERFORM pgtrans._restart_jobs(watch.id);
    ELSIF present_storage IS DISTINCT FROM watch.storage THEN
        -- Rows may have been truncated, and their errors are to go.
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) SELECT watch.id, row_key FROM pgtrans._stored_error WHERE conversion_id = watch.id AND NOT stale;
        recheck := recheck OR EXISTS (SELECT FROM pgtrans._stored_error WHERE conversion_id = watch.id AND stale);
    END IF;
    IF current_setting('server_encoding') = 'SQL_ASCII' THEN
        -- An earlier release queued such keys as they are.
        UPDATE pgtrans.edit_queue SET row_key = pgtrans._spelled(row_key) WHERE conversion_id = watch.id AND NOT pgtrans._is_utf8(row_key);
    END IF;
    -- A job that has not begun will see them.
    IF recheck AND NOT EXISTS (
        SELECT FROM pgtrans.job WHERE conversion_id = watch.id AND state = 'queued' AND rows_total IS NULL AND arguments ? 'recheck') THEN
        INSERT INTO pgtrans.job (kind, arguments, conversion_id, ordered_by) VALUES ('watch', '{"recheck": true}', watch.id, watch.ordered_by);
    END IF;
    UPDATE pgtrans._stored_error SET target_column = names[2] WHERE conversion_id = watch.id AND names[2] <> watch.target_column;
    UPDATE pgtrans.conversion SET source_column = names[1], target_column = names[2], side_columns = names[3:5],
        members = present_members, storage = present_storage, key_by_name = (layout.key).by_name, key_by_number = (layout.key).by_number
    WHERE id = watch.id;
    PERFORM pg_notify('pgtrans_edit', '');
END
$$;

-- Brings a conversion up to date with its table, after the access function has attached missing triggers.
CREATE OR REPLACE FUNCTION pgtrans._mend(watch_id integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    conversion pgtrans.conversion;
    layout pgtrans._layout;
    present_order text;
BEGIN
    SELECT * INTO conversion FROM pgtrans.conversion c WHERE c.id = watch_id AND c.ended_at IS NULL FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    layout := pgtrans._layout_of(conversion);
    present_order := pgtrans._key_order(conversion.source_table, layout.key);
    IF present_order <> conversion.key_order THEN
        PERFORM pgtrans._restart_jobs(conversion.id);
    END IF;
    IF conversion.mode = 'watch' THEN
        PERFORM pgtrans._mend_watch(conversion, layout);
    END IF;
    UPDATE pgtrans.conversion c SET key_order = present_order, error = NULL, waiting_since = NULL, resume_at = '-infinity' WHERE c.id = watch_id;
END
$$;

-- The table that has all triggers of a watch, as after a restore. A stranger's table does not count, since its
-- own triggers would run as the orderer. Nor does one from another database's watch of the same id: the marker
-- has the time of the order as its argument, or in an earlier release's watch none, and then the name must be the same.
CREATE OR REPLACE FUNCTION pgtrans._restored_table(watch pgtrans.conversion) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._table_name(c.oid) FROM pg_trigger marker JOIN pg_class c ON c.oid = marker.tgrelid
    WHERE marker.tgname = pgtrans._trigger_name(watch.id, 'columns') AND c.relpersistence <> 't'
      AND CASE marker.tgnargs WHEN 0 THEN pgtrans._table_name(c.oid) = coalesce(watch.lost_table, watch.source_name)
               ELSE rtrim(marker.tgargs, decode('00', 'hex')) = extract(epoch FROM watch.created_at)::text::bytea END
      AND (c.relowner::regrole::text = watch.source_owner OR pg_has_role(c.relowner, watch.ordered_by, 'USAGE'))
      AND pgtrans._row_triggers(watch) <@ ARRAY(SELECT tgname FROM pg_trigger WHERE tgrelid = c.oid)
    ORDER BY c.oid LIMIT 1
$$;

-- Records the present names of tables, by which a restore finds them. Ends the work on those that were dropped,
-- and takes a watch up again whose table has come back.
CREATE OR REPLACE FUNCTION pgtrans._follow_tables() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    WITH present AS MATERIALIZED (
        SELECT c.id, s.relowner::regrole::text AS owner, s.relnamespace::regnamespace || '.' || quote_ident(s.relname) AS source,
               t.relnamespace::regnamespace || '.' || quote_ident(t.relname) AS target
        FROM pgtrans._stored_conversion c LEFT JOIN pg_class s ON s.oid = c.source_table LEFT JOIN pg_class t ON t.oid = c.target_table
        WHERE coalesce(c.source_name, c.target_name) IS NOT NULL)
    UPDATE pgtrans._stored_conversion c SET source_name = p.source, target_name = p.target, source_owner = coalesce(p.owner, c.source_owner),
        lost_table = CASE WHEN c.mode = 'watch' AND c.ended_at IS NULL AND p.source IS NULL THEN c.source_name END
    FROM present p WHERE p.id = c.id AND (c.source_name, c.target_name, c.source_owner) IS DISTINCT FROM (p.source, p.target, coalesce(p.owner, c.source_owner));

    WITH restored AS MATERIALIZED (
        SELECT id, pgtrans._restored_table(w) AS name FROM pgtrans.conversion w
        WHERE mode = 'watch' AND (ended_at IS NULL OR lost_table IS NOT NULL) AND pgtrans._watched_columns(id, source_table) IS NULL)
    UPDATE pgtrans._stored_conversion c SET source_name = r.name, target_name = r.name, lost_table = NULL, ended_at = NULL, members = NULL, resume_at = '-infinity'
    FROM restored r WHERE r.id = c.id AND r.name IS NOT NULL;

    -- A job on a dropped table is left to fail with that reason.
    WITH gone AS (
        UPDATE pgtrans._stored_conversion c SET ended_at = clock_timestamp()
        WHERE ended_at IS NULL AND target_table = 0
          AND NOT EXISTS (SELECT FROM pgtrans.job WHERE conversion_id = c.id AND state IN ('queued', 'running'))
        RETURNING id)
    DELETE FROM pgtrans._stored_error WHERE conversion_id IN (SELECT id FROM gone);
END
$$;
