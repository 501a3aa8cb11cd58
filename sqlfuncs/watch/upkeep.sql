-- Keeping a watch fitted to its table, as the daemon.

-- Whether the table's triggers and key, and the watch's functions, are as recorded.
CREATE OR REPLACE FUNCTION pgtrans._is_sound(watch pgtrans.conversion, layout pgtrans._layout) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (pgtrans._watched_members(watch) = watch.members
        AND (watch.key_by_name, watch.key_by_number) = ((layout.key).by_name, (layout.key).by_number)
        AND NOT EXISTS (
            SELECT FROM pgtrans._watch_functions(watch, layout) wanted
            WHERE wanted.source IS DISTINCT FROM (SELECT prosrc FROM pg_proc WHERE proname = wanted.name::name AND pronamespace = 'pgtrans'::regnamespace))
    ) IS TRUE;
END
$$;

-- Watches that no longer fit their table, and those in trouble that are due for another try.
CREATE OR REPLACE FUNCTION pgtrans._unsound_watches() RETURNS SETOF integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watch pgtrans.conversion;
BEGIN
    FOR watch IN SELECT * FROM pgtrans.conversion WHERE mode = 'watch' AND ended_at IS NULL AND resume_at <= clock_timestamp() LOOP
        BEGIN
            CONTINUE WHEN pgtrans._is_sound(watch, pgtrans._layout_of(watch));
        EXCEPTION WHEN undefined_table OR object_not_in_prerequisite_state THEN
        END;
        RETURN NEXT watch.id;
    END LOOP;
END
$$;

-- Brings a watch up to date with its table, after the access function has attached missing triggers.
CREATE OR REPLACE FUNCTION pgtrans._mend(watch_id integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    c pgtrans.conversion;
    l pgtrans._layout;
    names text[];
    present_members text;
BEGIN
    SELECT * INTO c FROM pgtrans.conversion WHERE id = watch_id AND mode = 'watch' AND ended_at IS NULL FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    l := pgtrans._layout_of(c);
    names := pgtrans._column_names(c);
    present_members := pgtrans._watched_members(c);
    IF present_members IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('pgtrans triggers on %s are disabled or missing', l.source_table),
            HINT = 'Results may be stale. Call pgtrans.unwatch() and pgtrans.watch(), or enable the triggers and run pgtrans.verify().';
    END IF;
    PERFORM pgtrans._write_watch_functions(c, l);
    IF pgtrans._key_changed(c, l.key) THEN
        DELETE FROM pgtrans.edit_queue WHERE conversion_id = c.id;
        DELETE FROM pgtrans.row_error WHERE conversion_id = c.id;
        WITH void AS (DELETE FROM pgtrans.job_chunk k USING pgtrans.job j WHERE j.id = k.job_id AND j.conversion_id = c.id RETURNING j.id),
        reset AS (UPDATE pgtrans.job SET rows_total = NULL, rows_done = 0, rows_failed = 0 WHERE id IN (SELECT id FROM void) RETURNING id)
        INSERT INTO pgtrans.job_chunk (job_id, kind) SELECT id, 'start' FROM reset;
    END IF;
    -- Rows may have come in unseen.
    IF pgtrans._key_changed(c, l.key) OR present_members IS DISTINCT FROM c.members THEN
        INSERT INTO pgtrans.job (kind, conversion_id, ordered_by) VALUES ('watch', c.id, c.ordered_by);
    END IF;
    UPDATE pgtrans.row_error SET target_column = names[2] WHERE conversion_id = c.id AND names[2] <> c.target_column;
    UPDATE pgtrans.conversion SET source_column = names[1], target_column = names[2], side_columns = names[3:5], members = present_members, error = NULL,
        key_by_name = (l.key).by_name, key_by_number = (l.key).by_number, resume_at = '-infinity'
    WHERE id = c.id;
    PERFORM pg_notify('pgtrans_edit', '');
END
$$;
CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._mend', 'daemon');
