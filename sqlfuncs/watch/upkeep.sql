-- Upkeep: comparing what is recorded of a conversion with what the catalogue holds, and healing what can be healed safely.

-- A digest of the files that hold a watch's rows and its results, which TRUNCATE and a rewrite change. In a move it takes
-- in the columns: while one has another name, edits may go unseen.
CREATE OR REPLACE FUNCTION pgtrans._storage_of(watch pgtrans.conversion) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    tables oid[] := pgtrans._covered(watch) || watch.target_table::oid;
BEGIN
    RETURN encode(sha256(concat(
        (SELECT string_agg(relfilenode::text, ' ' ORDER BY oid) FROM pg_class WHERE oid = ANY (tables)),
        (SELECT ' ' || sum(xmin::text::bigint) FROM pg_attribute WHERE attrelid = ANY (tables) AND attnum > 0 AND watch.move_table_id IS NOT NULL))::bytea), 'hex');
END
$$;

-- Changes with what is recorded of a watch, and with any of the catalogue rows that bear on it. It takes a fortieth of
-- the time of _is_sound.
CREATE OR REPLACE FUNCTION pgtrans._stamp(watch pgtrans.conversion) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    tables oid[] := pgtrans._covered(watch) || watch.target_table::oid;
    functions name[] := ARRAY['_keep_' || watch.id, '_clear_' || watch.id, '_queue_' || watch.id, '_shortcut_' || watch.id, pgtrans._own_function(watch)];
BEGIN
    RETURN (SELECT concat_ws(' ', count(*), sum(pgtrans._version_hash(version)), hashtextextended(concat_ws(' ',
                       tables, watch.members, watch.storage, watch.key_by_name, watch.key_by_number, watch.key_order), 0))
            FROM (SELECT xmin FROM pg_class WHERE oid = ANY (tables)
                  UNION ALL SELECT xmin FROM pg_namespace WHERE oid = ANY (ARRAY(SELECT relnamespace FROM pg_class WHERE oid = ANY (tables)))
                  UNION ALL SELECT xmin FROM pg_attribute WHERE attrelid = ANY (tables) AND attnum > 0
                  UNION ALL SELECT xmin FROM pg_index WHERE indrelid = ANY (tables)
                  UNION ALL SELECT xmin FROM pg_trigger WHERE tgrelid = ANY (tables)
                  UNION ALL SELECT xmin FROM pg_proc WHERE proname = ANY (functions)
                  UNION ALL SELECT xmin FROM pg_proc WHERE proname >= 'as_role_' AND proname < 'as_role`'
                  UNION ALL SELECT xmin FROM pg_database WHERE datname = current_database()
                  UNION ALL SELECT xmin FROM pgtrans.installation) catalogue(version));
END
$$;

-- What keeps a watch from working, and what a person can do about it. NULL if nothing does.
CREATE OR REPLACE FUNCTION pgtrans._trouble(watch pgtrans.conversion, OUT problem text, OUT remedy text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pgtrans._table_name(watch.source_table) IS NULL THEN
        problem := concat_ws(' ', 'table', coalesce(watch.lost_table, watch.source_name), 'was dropped');
        remedy := format('The watch goes on if the table is restored with its triggers. Otherwise call pgtrans.watch() on the new table, '
                         'or SELECT pgtrans.forget_watch(%s);', watch.id);
        RETURN;
    ELSIF watch.place = 'companion' AND pgtrans._table_name(watch.target_table) IS NULL THEN
        problem := format('the companion table of %s was dropped', watch.source_table);
        remedy := format('Restore it with its triggers, or call pgtrans.watch() again, or SELECT pgtrans.unwatch(%L, %L);', watch.source_table, watch.target_column);
        RETURN;
    END IF;
    PERFORM pgtrans._layout_of(watch);
    IF (pgtrans._access_of(watch.ordered_by)).name IS NULL THEN
        problem := format('role %s, which ordered the watch, has no intact access function', watch.ordered_by);
        remedy := 'Call pgtrans.unwatch(), and then pgtrans.watch() again.';
    ELSIF pgtrans._watched_members(watch) IS NULL THEN
        problem := format('pgtrans triggers on %s are disabled or missing, so results may be stale', watch.source_table);
        remedy := CASE WHEN watch.move_table_id IS NOT NULL THEN 'Enable the triggers. A job then checks every row.'
            ELSE format('Enable the triggers, or call pgtrans.watch() again as role %s. Either way a job then checks every row.', watch.ordered_by) END;
    END IF;
EXCEPTION WHEN object_not_in_prerequisite_state THEN
    GET STACKED DIAGNOSTICS problem = MESSAGE_TEXT, remedy = PG_EXCEPTION_HINT;
    remedy := coalesce(nullif(remedy, ''), 'Give the table a key again, and the watch goes on.');
END
$$;

-- Whether all that is recorded of a watch holds, and its functions are as they would be written now.
CREATE OR REPLACE FUNCTION pgtrans._is_sound(watch pgtrans.conversion, layout pgtrans._layout) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ((watch.members, watch.storage, watch.key_by_name, watch.key_by_number, watch.key_order)
          = (pgtrans._watched_members(watch), pgtrans._storage_of(watch), (layout.key).by_name, (layout.key).by_number,
             pgtrans._key_order(watch.source_table, layout.key))
        AND NOT EXISTS (SELECT FROM pgtrans._outdated_functions(watch, layout))) IS TRUE;
END
$$;

-- The watches that no longer fit their table or are due for another try, and one-offs whose key ranges are void.
-- A watch whose stamp is the same is looked at only now and then, for what no stamp covers, such as a role's memberships.
CREATE OR REPLACE FUNCTION pgtrans._unsound_conversions() RETURNS SETOF integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    conversion pgtrans.conversion;
    present_stamp text;
    sound boolean;
BEGIN
    FOR conversion IN
        SELECT * FROM pgtrans.conversion c WHERE ended_at IS NULL AND resume_at <= clock_timestamp() AND source_table <> 0
          AND (mode = 'watch' OR id IN (SELECT conversion_id FROM pgtrans.job WHERE state IN ('queued', 'running')))
    LOOP
        present_stamp := CASE conversion.mode WHEN 'watch' THEN pgtrans._stamp(conversion) END;
        CONTINUE WHEN conversion.stamp = present_stamp AND random() > 0.01;
        BEGIN
            sound := CASE conversion.mode WHEN 'watch' THEN pgtrans._is_sound(conversion, pgtrans._layout_of(conversion))
                ELSE conversion.key_order = pgtrans._key_order(conversion.source_table, pgtrans._key_of(conversion.source_table, conversion.key_columns)) END;
        EXCEPTION WHEN undefined_table OR object_not_in_prerequisite_state THEN
            sound := false;
        END;
        IF sound IS NOT TRUE THEN
            RETURN NEXT conversion.id;
        END IF;
        IF sound IS NOT TRUE OR (pgtrans._access_of(conversion.ordered_by)).name IS NULL THEN
            present_stamp := NULL;
        END IF;
        UPDATE pgtrans._stored_conversion SET stamp = present_stamp WHERE id = (
            SELECT id FROM pgtrans._stored_conversion WHERE id = conversion.id AND stamp IS DISTINCT FROM present_stamp FOR NO KEY UPDATE SKIP LOCKED);
    END LOOP;
END
$$;

-- Has the unfinished jobs of a conversion cut their table anew, and look at every row again.
CREATE OR REPLACE FUNCTION pgtrans._restart_jobs(conversion pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    jobs bigint[];
BEGIN
    WITH void AS (
        DELETE FROM pgtrans.job_chunk k USING pgtrans.job j
        WHERE j.id = k.job_id AND coalesce(k.conversion_id, j.conversion_id) = conversion.id AND k.kind NOT IN ('step', 'turn') RETURNING j.id)
    SELECT array_agg(DISTINCT id) INTO jobs FROM void;
    UPDATE pgtrans.job SET arguments = arguments - 'swept' || '{"recheck": true}' WHERE id = ANY (jobs);
    UPDATE pgtrans.job SET rows_total = NULL, rows_done = 0, rows_failed = 0, rows_extrapolated = 0 WHERE id = ANY (jobs) AND move_id IS NULL;
    DELETE FROM pgtrans._stored_finding WHERE job_id = ANY (jobs);
    PERFORM pgtrans._open_chunks(job, conversion, true) FROM unnest(jobs) job;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._mend_watch(watch pgtrans.conversion, layout pgtrans._layout) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    trouble record := pgtrans._trouble(watch);
    names text[] := pgtrans._column_names(watch);
    present_members text := pgtrans._watched_members(watch);
    present_storage text := pgtrans._storage_of(watch);
    new_key boolean := pgtrans._key_changed(watch, layout.key);
    -- Rows may have come in or changed unseen.
    recheck boolean := new_key OR present_members IS DISTINCT FROM watch.members;
BEGIN
    IF trouble.problem IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = trouble.problem, HINT = trouble.remedy;
    END IF;
    PERFORM pgtrans._write_watch_functions(watch, layout, 'pgtrans');
    IF new_key THEN
        DELETE FROM pgtrans.edit_queue WHERE conversion_id = watch.id;
        DELETE FROM pgtrans._stored_error WHERE conversion_id = watch.id;
        PERFORM pgtrans._restart_jobs(watch);
    ELSIF present_storage IS DISTINCT FROM watch.storage THEN
        -- Rows may have been truncated, and their errors are to go.
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) SELECT watch.id, row_key FROM pgtrans._stored_error WHERE conversion_id = watch.id AND NOT stale;
        -- Results in another table have not gone with them, and rows that are known by their place have moved.
        recheck := recheck OR NOT (pgtrans._place_of(watch)).writes_source OR EXISTS (SELECT FROM pgtrans._stored_error WHERE conversion_id = watch.id AND stale);
        PERFORM pgtrans._restart_jobs(watch) WHERE watch.key_columns = '{ctid}';
    END IF;
    IF current_setting('server_encoding') = 'SQL_ASCII' THEN
        -- An earlier release queued such keys as they are.
        UPDATE pgtrans.edit_queue SET row_key = pgtrans._spelled(row_key) WHERE conversion_id = watch.id AND NOT pgtrans._is_utf8(row_key);
    END IF;
    -- A job that has not begun will see them, unless the pages of its sweep are fixed already.
    IF recheck AND NOT EXISTS (
        SELECT FROM pgtrans.job WHERE conversion_id = watch.id AND state = 'queued' AND rows_total IS NULL AND arguments ? 'recheck'
          AND (pgtrans._place_of(watch)).writes_source) THEN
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
        PERFORM pgtrans._restart_jobs(conversion);
    END IF;
    IF conversion.mode = 'watch' THEN
        PERFORM pgtrans._mend_watch(conversion, layout);
    END IF;
    UPDATE pgtrans.conversion c SET key_order = present_order, error = NULL, waiting_since = NULL, resume_at = '-infinity' WHERE c.id = watch_id;
END
$$;
