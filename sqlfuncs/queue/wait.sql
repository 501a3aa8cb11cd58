-- What pgtrans.wait is made of.

CREATE OR REPLACE FUNCTION pgtrans._is_alive(seen_at timestamptz) RETURNS boolean
LANGUAGE sql
RETURN seen_at > pg_catalog.clock_timestamp() - interval '12 s';

-- One look at a job on behalf of wait: true when it is done.
CREATE OR REPLACE FUNCTION pgtrans._has_ended(job_id bigint, since timestamptz, timeout interval, daemon_seen INOUT timestamptz, told INOUT text, ended OUT boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    j pgtrans.job := pgtrans._job(job_id);
    warning text;
BEGIN
    ended := j.state = 'done';
    IF ended THEN
        FOREACH warning IN ARRAY j.warnings LOOP
            RAISE WARNING 'job %: %', job_id, warning;
        END LOOP;
        IF j.rows_extrapolated > 0 THEN
            RAISE WARNING 'job %: % of % rows reach outside the control points', job_id, j.rows_extrapolated, j.rows_done
                USING HINT = 'Their status is extrapolated, and they are less certain than the set''s accuracy says.';
        END IF;
        IF j.rows_failed > 0 AND j.kind = 'verify' THEN
            RAISE WARNING 'job %: % of % rows have findings', job_id, j.rows_failed, j.rows_done
                USING HINT = format('SELECT row_key, problem, message FROM pgtrans.finding WHERE job_id = %s;', job_id);
        ELSIF j.rows_failed > 0 THEN
            RAISE WARNING 'job %: % of % rows failed', job_id, j.rows_failed, j.rows_done
                USING HINT = CASE WHEN j.move_id IS NOT NULL THEN format('SELECT table_name, row_key, message FROM pgtrans.row_error WHERE job_id = %s;', job_id)
                                  WHEN j.conversion_id IS NULL THEN 'SELECT point_set, name, message FROM pgtrans.point WHERE status = ''failed'';'
                                  ELSE format('SELECT row_key, message FROM pgtrans.row_error WHERE job_id = %s;', job_id) END;
        END IF;
    ELSIF j.state = 'failed' THEN
        RAISE EXCEPTION 'job % failed: %', job_id, j.error USING HINT = format('Once the cause is gone, order it again or SELECT pgtrans.retry(%s);', job_id);
    ELSIF j.state = 'cancelled' THEN
        RAISE EXCEPTION 'job % was cancelled', job_id USING HINT = format('SELECT pgtrans.retry(%s) resumes it.', job_id);
    ELSIF clock_timestamp() - since > timeout THEN
        RAISE EXCEPTION 'timeout: job % is still % after %', job_id, j.state, timeout USING HINT = 'The job goes on. Wait again, or cancel it.';
    ELSIF EXISTS (SELECT FROM pgtrans.daemon WHERE pgtrans._is_alive(seen_at)) THEN
        daemon_seen := clock_timestamp();
    ELSIF clock_timestamp() - daemon_seen > interval '3 s' THEN
        -- The grace lets a daemon start or restart.
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('no daemon is alive to work on job %s', job_id),
            HINT = 'Start pgtransd serve. The job waits for it.';
    END IF;
    IF NOT ended THEN
        warning := (SELECT waiting_for FROM pgtrans.job_progress WHERE id = job_id AND clock_timestamp() - since > interval '1 s');
        IF warning IS DISTINCT FROM told AND warning IS NOT NULL THEN
            RAISE NOTICE 'job % waits for: %', job_id, warning;
        END IF;
        told := warning;
        PERFORM pg_sleep(least(0.2, 0.005 + extract(epoch FROM clock_timestamp() - since) / 200));
    END IF;
END
$$;

-- What COMMIT says where it is not allowed, in the server's language.
CREATE OR REPLACE FUNCTION pgtrans._commit_refusal() RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    COMMIT;
EXCEPTION WHEN invalid_transaction_termination THEN
    RETURN SQLERRM;
END
$$;

-- Commits and goes on in READ COMMITTED, unless the call stands in a transaction block. With NULL it first finds out whether.
CREATE OR REPLACE PROCEDURE pgtrans._start_anew(INOUT in_block boolean)
LANGUAGE plpgsql AS $$
BEGIN
    IF in_block IS NULL THEN
        -- This COMMIT always fails, but for another reason inside a transaction block than outside.
        BEGIN
            COMMIT;
        EXCEPTION WHEN invalid_transaction_termination THEN
            in_block := SQLERRM OPERATOR(pg_catalog.=) pgtrans._commit_refusal();
        END;
    END IF;
    IF NOT in_block THEN
        COMMIT;
        SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_waitable(job_id bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (pgtrans._job(job_id)).state IN ('queued', 'running') AND (
        current_setting('transaction_isolation') <> 'read committed'
        OR EXISTS (SELECT FROM pg_locks WHERE pid = pg_backend_pid() AND relation = 'pgtrans.job'::regclass AND mode = 'RowExclusiveLock'))
    THEN
        RAISE active_sql_transaction USING MESSAGE = format('cannot wait for job %s inside this transaction block', job_id),
            DETAIL = 'The daemon sees a job only once it is committed, and this transaction could not see it end.',
            HINT = 'COMMIT first, or send CALL pgtrans.wait(...) as a statement of its own.';
    END IF;
END
$$;
