-- Housekeeping, as the daemon.

-- Removes what dropped tables, ended watches and dead daemons have left, and jobs older than retention (0 keeps all).
CREATE OR REPLACE FUNCTION pgtrans._tidy(retention interval) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '100ms' AS $$
DECLARE
    ended record;
BEGIN
    IF NOT pg_try_advisory_xact_lock('pgtrans.daemon'::regclass::oid::integer, 0) THEN
        RETURN;
    END IF;
    PERFORM pgtrans._follow_tables();
    UPDATE pgtrans.conversion SET lost_table = NULL WHERE lost_table IS NOT NULL AND retention > '0' AND ended_at < clock_timestamp() - retention;
    FOR ended IN
        SELECT c.id, p.oid::regprocedure AS routine, c.lost_table FROM pg_proc p JOIN pgtrans.conversion c ON c.id::text = split_part(p.proname, '_', -1)
        WHERE p.pronamespace = 'pgtrans'::regnamespace AND starts_with(p.proname, '_') AND c.mode = 'watch' AND c.ended_at IS NOT NULL
          -- A move keeps those for the other direction.
          AND NOT EXISTS (SELECT FROM pgtrans.conversion o WHERE o.move_table_id = c.move_table_id AND o.ended_at IS NULL)
    LOOP
        DELETE FROM pgtrans.edit_queue WHERE conversion_id = ended.id;
        -- A restore of a dropped table needs the functions for its triggers.
        IF ended.lost_table IS NULL AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgfoid = ended.routine) THEN
            PERFORM pgtrans._ddl(format('DROP FUNCTION %s', ended.routine));
        END IF;
    END LOOP;
    -- A watch's last job stays if it is unfinished, since it tells why rows have no result.
    DELETE FROM pgtrans.job j WHERE retention > '0' AND finished_at < clock_timestamp() - retention
      AND NOT EXISTS (SELECT FROM pgtrans.move m WHERE m.id = j.move_id AND m.state NOT IN ('finished', 'cancelled'))
      AND (state = 'done' OR id NOT IN (SELECT max(w.id) FROM pgtrans.job w JOIN pgtrans.conversion c ON c.id = w.conversion_id
                                        WHERE c.mode = 'watch' AND c.ended_at IS NULL GROUP BY c.id));
    DELETE FROM pgtrans.conversion c WHERE mode = 'verify' AND NOT EXISTS (SELECT FROM pgtrans.job WHERE conversion_id = c.id);
    DELETE FROM pgtrans.daemon WHERE seen_at < clock_timestamp() - interval '1 hour';
END
$$;

-- A frozen daemon keeps its connections and so its claims. Once its heartbeat has stopped, the others end
-- those of its transactions that wait for it. They can do so only if they log in as the same role. After an outage all
-- heartbeats are old, so a transaction counts only if it has waited that long too.
CREATE OR REPLACE FUNCTION pgtrans._end_frozen_claims() RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT count(*) FILTER (WHERE pg_terminate_backend(a.pid))
    FROM pgtrans.daemon d JOIN pg_stat_activity a ON a.application_name = 'pgtransd ' || d.id
    WHERE NOT pgtrans._is_alive(d.seen_at) AND a.datname = current_database() AND a.usename = session_user
      AND a.application_name <> current_setting('application_name') AND NOT pg_is_in_recovery()
      AND a.wait_event_type = 'Client' AND a.xact_start IS NOT NULL AND a.state_change < clock_timestamp() - interval '5 s'
$$;
