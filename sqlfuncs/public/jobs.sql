-- Steering a job.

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
    IF j.kind = 'turn' OR EXISTS (SELECT FROM pgtrans.move WHERE id = j.move_id AND state IN ('finished', 'cancelled')) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('job %s cannot be retried', job_id),
            DETAIL = 'It is a step of a move that is not due. The view pgtrans.move_status shows where the move stands.';
    ELSIF EXISTS (SELECT FROM pgtrans.conversion WHERE id = j.conversion_id AND ended_at IS NOT NULL) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('job %s cannot be retried', job_id),
            DETAIL = 'Its watch has ended, or a later conversion has taken over its column.',
            HINT = 'Order the conversion again.';
    END IF;
    UPDATE pgtrans.job SET state = 'queued'
    WHERE id = job_id AND (state IN ('failed', 'cancelled') OR (state = 'done' AND kind IN ('convert', 'watch', 'move')));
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
COMMENT ON FUNCTION pgtrans.throttle IS
    'Limits a table job to so many rows a second. That holds over all daemons, and NULL lifts the limit. Returns the same id.';

-- A procedure with a SET clause may not commit, so every name here is qualified.
CREATE OR REPLACE PROCEDURE pgtrans.wait(job_id bigint, timeout interval DEFAULT NULL)
LANGUAGE plpgsql AS $$
DECLARE
    since pg_catalog.timestamptz := pg_catalog.clock_timestamp();
    daemon_seen pg_catalog.timestamptz := since;
    in_block pg_catalog.bool;
    told pg_catalog.text;
    ended pg_catalog.bool;
BEGIN
    CALL pgtrans._start_anew(in_block);
    IF in_block THEN
        PERFORM pgtrans._require_waitable(job_id);
    END IF;
    LOOP
        SELECT * INTO daemon_seen, told, ended FROM pgtrans._has_ended(job_id, since, timeout, daemon_seen, told);
        EXIT WHEN ended;
        CALL pgtrans._start_anew(in_block);
    END LOOP;
END
$$;
COMMENT ON PROCEDURE pgtrans.wait IS 'Commits, then waits for a job. Raises if it fails or is cancelled, if the timeout passes, or if no daemon is alive.';
