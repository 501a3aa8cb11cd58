-- Housekeeping, as the daemon.

-- Watches whose triggers no longer fit their table, and those in trouble that are due for another try.
CREATE OR REPLACE FUNCTION pgtrans._watches_to_mend() RETURNS SETOF integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    c pgtrans.conversion;
    l pgtrans._layout;
BEGIN
    FOR c IN SELECT * FROM pgtrans.conversion WHERE mode = 'watch' AND ended_at IS NULL AND resume_at <= clock_timestamp() LOOP
        BEGIN
            l := pgtrans._layout_of(c);
            CONTINUE WHEN pgtrans._watched_members(c.id, c.source_table) = c.members AND pgtrans._watch_functions_are_current(c, l)
                      AND (c.key_by_name, c.key_by_number) = ((l.key).by_name, (l.key).by_number);
        EXCEPTION WHEN undefined_table OR object_not_in_prerequisite_state THEN
        END;
        RETURN NEXT c.id;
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
    names := pgtrans._watched_columns(c.id, c.source_table);
    present_members := pgtrans._watched_members(c.id, c.source_table);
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

CREATE OR REPLACE FUNCTION pgtrans._finish_attach(progress jsonb, reply pgtrans._batch) RETURNS jsonb
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._mend((progress -> 'conversion')::integer);
    SELECT '{}'::jsonb;
$$;

-- Removes what dropped tables, ended watches and dead daemons have left, and jobs older than retention (0 keeps all).
CREATE OR REPLACE FUNCTION pgtrans._tidy(retention interval) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '100ms' AS $$
DECLARE
    unused record;
BEGIN
    IF NOT pg_try_advisory_xact_lock('pgtrans.daemon'::regclass::oid::integer, 0) THEN
        RETURN;
    END IF;
    -- A job on a dropped table is left to fail with that reason.
    WITH gone AS (
        UPDATE pgtrans.conversion c SET ended_at = clock_timestamp()
        WHERE ended_at IS NULL AND NOT EXISTS (SELECT FROM pg_class WHERE oid = c.target_table)
          AND NOT EXISTS (SELECT FROM pgtrans.job WHERE conversion_id = c.id AND state IN ('queued', 'running'))
        RETURNING id)
    DELETE FROM pgtrans.row_error WHERE conversion_id IN (SELECT id FROM gone);
    FOR unused IN
        SELECT c.id, p.oid::regprocedure AS routine FROM pgtrans.conversion c
        JOIN pg_proc p ON p.proname = ANY (pgtrans._watch_functions(c.id)) AND p.pronamespace = 'pgtrans'::regnamespace
        WHERE c.mode = 'watch' AND c.ended_at IS NOT NULL AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid)
    LOOP
        EXECUTE format('DROP FUNCTION %s', unused.routine);
        DELETE FROM pgtrans.edit_queue WHERE conversion_id = unused.id;
    END LOOP;
    DELETE FROM pgtrans.job WHERE retention > '0' AND finished_at < clock_timestamp() - retention;
    DELETE FROM pgtrans.conversion c WHERE mode = 'verify' AND NOT EXISTS (SELECT FROM pgtrans.job WHERE conversion_id = c.id);
    DELETE FROM pgtrans.daemon WHERE seen_at < clock_timestamp() - interval '1 hour';
END
$$;

-- A frozen daemon keeps its connections and so its claims. Once its heartbeat has stopped, the others end
-- those of its transactions that wait for it. They can do so only if they log in as the same role.
CREATE OR REPLACE FUNCTION pgtrans._end_frozen_claims() RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT count(*) FILTER (WHERE pg_terminate_backend(a.pid))
    FROM pgtrans.daemon d JOIN pg_stat_activity a ON a.application_name = 'pgtransd ' || d.id
    WHERE NOT pgtrans._is_alive(d.seen_at) AND a.datname = current_database() AND a.usename = session_user
      AND a.wait_event_type = 'Client' AND a.state_change < clock_timestamp() - interval '5 s'
$$;

CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._mend, pgtrans._tidy', 'daemon');
