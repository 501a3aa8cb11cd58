-- Housekeeping, as the daemon.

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
        SELECT c.id, p.oid::regprocedure AS routine FROM pg_proc p JOIN pgtrans.conversion c ON c.id::text = split_part(p.proname, '_', -1)
        WHERE p.pronamespace = 'pgtrans'::regnamespace AND starts_with(p.proname, '_')
          AND c.mode = 'watch' AND c.ended_at IS NOT NULL AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid)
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

CALL pgtrans._grant('EXECUTE ON FUNCTION pgtrans._tidy', 'daemon');
