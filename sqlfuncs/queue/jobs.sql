-- The states of a job, and who may see and change it.

CREATE OR REPLACE FUNCTION pgtrans._enqueue(kind text, arguments jsonb, conversion_id integer DEFAULT NULL, move_id integer DEFAULT NULL) RETURNS bigint
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._require_operator();
    INSERT INTO pgtrans.job (kind, arguments, conversion_id, move_id) VALUES (kind, arguments, conversion_id, move_id) RETURNING id;
$$;

-- Hands the rows that failed back to a job.
CREATE OR REPLACE FUNCTION pgtrans._requeue_failures(j pgtrans.job) RETURNS pgtrans.job
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    conversions integer[] := j.conversion_id || ARRAY(SELECT id FROM pgtrans._move_watches(j.move_id));
    own bigint;
    later bigint;
BEGIN
    WITH failures AS (
        UPDATE pgtrans._stored_error SET retrying = true
        WHERE conversion_id = ANY (conversions) AND NOT (retrying AND job_id IS NOT DISTINCT FROM j.id) RETURNING conversion_id, row_key, job_id),
    chunks AS (
        INSERT INTO pgtrans.job_chunk (job_id, conversion_id, kind, keys)
        SELECT j.id, conversion_id, 'keys', array_agg(row_key)
        FROM (SELECT conversion_id, row_key, row_number() OVER () / 500 AS part FROM failures) f GROUP BY conversion_id, part)
    SELECT count(*) FILTER (WHERE job_id = j.id), count(*) FILTER (WHERE job_id IS DISTINCT FROM j.id) INTO own, later FROM failures;
    UPDATE pgtrans._stored_error SET job_id = j.id WHERE conversion_id = ANY (conversions) AND job_id IS DISTINCT FROM j.id;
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
        IF NEW.kind IN ('convert', 'watch', 'move') THEN
            NEW := pgtrans._requeue_failures(NEW);
        END IF;
        -- A job ends when its last chunk does, so it needs at least one.
        IF NOT EXISTS (SELECT FROM pgtrans.job_chunk WHERE job_id = NEW.id) THEN
            INSERT INTO pgtrans.job_chunk (job_id, conversion_id, kind, keys)
            VALUES (NEW.id, (SELECT min(id) FROM pgtrans._move_watches(NEW.move_id)), 'keys', '{}');
        END IF;
        PERFORM pg_notify('pgtrans_job', '');
    END IF;
    RETURN NEW;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._job_ordered() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NEW.move_id IS NULL THEN
        PERFORM pgtrans._open_chunks(NEW.id, (SELECT c FROM pgtrans.conversion c WHERE id = NEW.conversion_id), NEW.arguments ? 'recheck');
    ELSE
        PERFORM pgtrans._open_move_job(NEW);
    END IF;
    PERFORM pg_notify('pgtrans_job', '');
    RETURN NULL;
END
$$;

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

-- Keys, coordinates and messages are for those who could read them in the table itself.
CREATE OR REPLACE FUNCTION pgtrans._may_read(source regclass, target regclass, orderer regrole) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._is_trusted(current_user) OR NOT EXISTS (
        SELECT FROM unnest(ARRAY[source, target]) t(id) LEFT JOIN pg_class r ON r.oid = t.id
        WHERE (CASE WHEN pg_has_role(orderer, 'USAGE') THEN has_any_column_privilege(r.oid, 'SELECT')
                    ELSE has_table_privilege(r.oid, 'SELECT') AND has_schema_privilege(r.relnamespace, 'USAGE')
                         AND NOT row_security_active(r.oid) END) IS NOT TRUE)
$$;

CREATE OR REPLACE FUNCTION pgtrans._may_order(kind text, conversion_id integer, move_id integer) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT (conversion_id IS NULL OR EXISTS (SELECT FROM pgtrans.conversion c WHERE c.id = conversion_id AND c.mode = kind AND pg_has_role(c.ordered_by, 'USAGE')))
       AND (move_id IS NULL OR pgtrans._may_steer(move_id))
$$;
