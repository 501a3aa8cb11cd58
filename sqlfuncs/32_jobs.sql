-- The life of a job, as users see it.

CREATE OR REPLACE FUNCTION pgtrans._enqueue(kind text, arguments jsonb, conversion_id integer DEFAULT NULL) RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._require_operator();
    INSERT INTO pgtrans.job (kind, arguments, conversion_id) VALUES (kind, arguments, conversion_id) RETURNING id;
$$;

-- Hands the rows that failed back to a job.
CREATE OR REPLACE FUNCTION pgtrans._requeue_failures(j pgtrans.job) RETURNS pgtrans.job
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own bigint;
    later bigint;
BEGIN
    WITH failures AS (
        UPDATE pgtrans.row_error SET retrying = true
        WHERE conversion_id = j.conversion_id AND NOT (retrying AND job_id IS NOT DISTINCT FROM j.id) RETURNING row_key, job_id),
    chunks AS (
        INSERT INTO pgtrans.job_chunk (job_id, kind, keys)
        SELECT j.id, 'keys', array_agg(row_key)
        FROM (SELECT row_key, row_number() OVER () / 500 AS part FROM failures) f GROUP BY part)
    SELECT count(*) FILTER (WHERE job_id = j.id), count(*) FILTER (WHERE job_id IS DISTINCT FROM j.id) INTO own, later FROM failures;
    UPDATE pgtrans.row_error SET job_id = j.id WHERE conversion_id = j.conversion_id AND job_id IS DISTINCT FROM j.id;
    j.rows_total := j.rows_total + later;
    j.rows_done := greatest(j.rows_done - own, 0);
    j.rows_failed := 0;
    RETURN j;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._job_changes_state() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NEW.state = 'running' THEN
        NEW.started_at := coalesce(NEW.started_at, clock_timestamp());
    ELSIF NEW.state <> 'queued' THEN
        NEW.finished_at := clock_timestamp();
        PERFORM pg_notify('pgtrans_job_ended', NEW.id::text);
    ELSE
        NEW.finished_at := NULL;
        NEW.error := NULL;
        NEW.resume_at := clock_timestamp();
        IF NEW.kind IN ('convert', 'watch') THEN
            NEW := pgtrans._requeue_failures(NEW);
        END IF;
        -- A job ends when its last chunk does, so it needs at least one.
        IF NOT EXISTS (SELECT FROM pgtrans.job_chunk WHERE job_id = NEW.id) THEN
            INSERT INTO pgtrans.job_chunk (job_id, kind, keys) VALUES (NEW.id, 'keys', '{}');
        END IF;
        PERFORM pg_notify('pgtrans_job', '');
    END IF;
    RETURN NEW;
END
$$;
CREATE OR REPLACE TRIGGER changes_state BEFORE UPDATE OF state ON pgtrans.job
    FOR EACH ROW WHEN (OLD.state <> NEW.state) EXECUTE FUNCTION pgtrans._job_changes_state();

CREATE OR REPLACE FUNCTION pgtrans._job_ordered() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO pgtrans.job_chunk (job_id, kind) VALUES (NEW.id, 'start');
    PERFORM pg_notify('pgtrans_job', '');
    RETURN NULL;
END
$$;
CREATE OR REPLACE TRIGGER ordered AFTER INSERT ON pgtrans.job FOR EACH ROW EXECUTE FUNCTION pgtrans._job_ordered();

CREATE OR REPLACE FUNCTION pgtrans._job(job_id bigint) RETURNS pgtrans.job
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    j pgtrans.job;
BEGIN
    SELECT * INTO j FROM pgtrans.job WHERE id = job_id;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('there is no job %s', coalesce(job_id::text, 'NULL')),
            HINT = 'The view pgtrans.job_progress lists the jobs.';
    END IF;
    RETURN j;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._own_job(job_id bigint) RETURNS pgtrans.job
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    j pgtrans.job;
BEGIN
    PERFORM pgtrans._require_operator();
    j := pgtrans._job(job_id);
    IF NOT pg_has_role(j.ordered_by, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('job %s was ordered by role %s', job_id, j.ordered_by),
            HINT = 'Only that role and its members may change the job.';
    END IF;
    RETURN j;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans.cancel(job_id bigint) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._own_job(job_id);
    UPDATE pgtrans.job SET state = 'cancelled' WHERE id = job_id AND state IN ('queued', 'running');
    RETURN FOUND;
END
$$;
COMMENT ON FUNCTION pgtrans.cancel IS 'Stops a job. Finished rows keep their results. Returns false if the job had already ended.';

CREATE OR REPLACE FUNCTION pgtrans.retry(job_id bigint) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    j pgtrans.job := pgtrans._own_job(job_id);
BEGIN
    IF EXISTS (SELECT FROM pgtrans.conversion WHERE id = j.conversion_id AND ended_at IS NOT NULL) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('job %s cannot be retried', job_id),
            DETAIL = 'Its watch has ended, or a later conversion has taken over its column.',
            HINT = 'Order the conversion again.';
    END IF;
    UPDATE pgtrans.job SET state = 'queued'
    WHERE id = job_id AND (state IN ('failed', 'cancelled') OR (state = 'done' AND kind IN ('convert', 'watch')));
    RETURN job_id;
END
$$;
COMMENT ON FUNCTION pgtrans.retry IS 'Resumes a failed or cancelled job and tries the failed rows again. Returns the same id.';

CREATE OR REPLACE FUNCTION pgtrans.throttle(job_id bigint, rows_per_second double precision) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._own_job(job_id);
    IF NOT (rows_per_second >= 1 AND rows_per_second < 'Infinity') THEN
        RAISE invalid_parameter_value USING MESSAGE = 'rows_per_second must be at least 1', HINT = 'NULL lifts the limit.';
    END IF;
    UPDATE pgtrans.job SET max_rows_per_second = rows_per_second WHERE id = job_id;
    RETURN job_id;
END
$$;
COMMENT ON FUNCTION pgtrans.throttle IS 'Limits a table job to so many rows a second over all daemons; NULL lifts the limit. Returns the same id.';

CREATE OR REPLACE FUNCTION pgtrans._is_alive(seen_at timestamptz) RETURNS boolean
LANGUAGE sql
RETURN seen_at > pg_catalog.clock_timestamp() - interval '12 s';

-- One look at a job on behalf of wait: true when it is done.
CREATE OR REPLACE FUNCTION pgtrans._has_ended(job_id bigint, since timestamptz, timeout interval, daemon_seen INOUT timestamptz, ended OUT boolean)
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
        IF j.rows_failed > 0 AND j.kind = 'verify' THEN
            RAISE WARNING 'job %: % of % rows have findings', job_id, j.rows_failed, j.rows_done
                USING HINT = format('SELECT row_key, problem, message FROM pgtrans.finding WHERE job_id = %s;', job_id);
        ELSIF j.rows_failed > 0 THEN
            RAISE WARNING 'job %: % of % rows failed', job_id, j.rows_failed, j.rows_done
                USING HINT = CASE WHEN j.conversion_id IS NULL THEN 'SELECT point_set, name, message FROM pgtrans.point WHERE status = ''failed'';'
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

-- A procedure with a SET clause may not commit, so every name here is qualified.
CREATE OR REPLACE PROCEDURE pgtrans.wait(job_id bigint, timeout interval DEFAULT NULL)
LANGUAGE plpgsql AS $$
DECLARE
    since pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    daemon_seen pg_catalog.timestamptz := since;
    in_block pg_catalog.bool;
    ended pg_catalog.bool;
BEGIN
    -- This COMMIT always fails, but for another reason inside a transaction block than outside.
    BEGIN
        COMMIT;
    EXCEPTION WHEN invalid_transaction_termination THEN
        in_block := SQLERRM OPERATOR(pg_catalog.=) pgtrans._commit_refusal();
    END;
    IF in_block THEN
        PERFORM pgtrans._require_waitable(job_id);
    END IF;
    LOOP
        IF NOT in_block THEN
            COMMIT;
        END IF;
        SELECT * INTO daemon_seen, ended FROM pgtrans._has_ended(job_id, since, timeout, daemon_seen);
        EXIT WHEN ended;
    END LOOP;
END
$$;
COMMENT ON PROCEDURE pgtrans.wait IS 'Commits, then waits for a job. Raises if it fails or is cancelled, if the timeout passes, or if no daemon is alive.';

-- Keys, coordinates and messages are for those who could read them in the table itself.
CREATE OR REPLACE FUNCTION pgtrans._readable_conversions() RETURNS SETOF integer
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.id FROM pgtrans.conversion c
    WHERE NOT EXISTS (
        SELECT FROM unnest(ARRAY[c.source_table, c.target_table]) t(id) LEFT JOIN pg_class r ON r.oid = t.id
        WHERE (CASE WHEN pg_has_role(c.ordered_by, 'USAGE') THEN has_any_column_privilege(r.oid, 'SELECT')
                    ELSE has_table_privilege(r.oid, 'SELECT') AND has_schema_privilege(r.relnamespace, 'USAGE')
                         AND NOT row_security_active(r.oid) END) IS NOT TRUE)
$$;

CALL pgtrans._policy('pgtrans.row_error', 'read', 'FOR SELECT USING (conversion_id IN (SELECT pgtrans._readable_conversions()))');
CALL pgtrans._policy('pgtrans.finding', 'read', 'FOR SELECT USING (conversion_id IN (SELECT pgtrans._readable_conversions()))');
CALL pgtrans._policy('pgtrans.job', 'read', 'FOR SELECT USING (true)');
CALL pgtrans._policy('pgtrans.job', 'order_own', $$FOR INSERT WITH CHECK (conversion_id IS NULL OR EXISTS (
    SELECT FROM pgtrans.conversion c WHERE c.id = conversion_id AND c.mode = kind AND pg_has_role(c.ordered_by, 'USAGE')))$$);
CALL pgtrans._policy('pgtrans.job', 'steer_own', $$FOR UPDATE USING (pg_has_role(ordered_by, 'USAGE'))$$);
CALL pgtrans._grant('INSERT (kind, arguments, conversion_id), UPDATE (state, max_rows_per_second) ON pgtrans.job', 'operator');
