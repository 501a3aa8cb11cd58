-- Claims and their completion, as the daemon. A claim is a row lock or an uncommitted delete,
-- so it ends with its transaction, and results and progress commit together or not at all.

CREATE OR REPLACE FUNCTION pgtrans._texts(list jsonb) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF list IS NULL OR list IN ('null', '[]') THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT DISTINCT jsonb_array_elements_text(list));
END
$$;

-- When to try a locked row again: soon at first, then every two seconds.
CREATE OR REPLACE FUNCTION pgtrans._next_attempt(attempts integer) RETURNS timestamptz
LANGUAGE sql
RETURN pg_catalog.clock_timestamp() + least(interval '2 s', interval '5 ms' * 2 ^ least(attempts, 10));

-- What the daemon needs to know of a conversion for one batch.
CREATE OR REPLACE FUNCTION pgtrans._brief(conversion_id integer) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    c pgtrans.conversion;
    access record;
BEGIN
    SELECT * INTO c FROM pgtrans.conversion WHERE id = conversion_id;
    access := pgtrans._access_of(c.ordered_by);
    RETURN jsonb_build_object('id', c.id, 'mode', c.mode, 'fresh', c.fresh, 'in_place', c.source_table = c.target_table,
        'target_srid', c.target_srid, 'parameter_set', c.parameter_set,
        'heights', c.heights, 'inverse', c.inverse, 'recipe', c.recipe, 'role', c.ordered_by::oid::bigint, 'role_name', c.ordered_by::text,
        'access', access.name, 'access_version', access.version);
END
$$;

-- Claims edits of one watch that is not busy, chosen at random so that none starves. With recent, it looks only at the last
-- few seconds, and so steps over the dead entries that a long transaction keeps vacuum from removing.
CREATE OR REPLACE FUNCTION pgtrans._claim_edits(row_limit integer, recent boolean, busy integer[]) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    until timestamptz := clock_timestamp();
    since timestamptz := CASE WHEN recent THEN until - interval '3 s' ELSE '-infinity' END;
    watches integer[] := ARRAY(SELECT id FROM pgtrans.conversion
                               WHERE mode = 'watch' AND ended_at IS NULL AND resume_at <= until AND id <> ALL (busy) ORDER BY random());
    claim jsonb;
BEGIN
    FOR i IN 1 .. cardinality(watches) LOOP
        WITH taken AS (
            DELETE FROM pgtrans.edit_queue WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM pgtrans.edit_queue WHERE conversion_id = watches[i] AND due BETWEEN since AND until
                ORDER BY due LIMIT row_limit FOR UPDATE SKIP LOCKED))
            RETURNING row_key, attempts, queued_at)
        SELECT jsonb_build_object('keys', array_agg(DISTINCT row_key), 'attempts', min(attempts), 'queued_at', min(queued_at),
                                  'more', count(*) = row_limit OR i < cardinality(watches))
        INTO claim FROM taken HAVING count(*) > 0;
        IF FOUND THEN
            RETURN claim || jsonb_build_object('conversion', pgtrans._brief(watches[i]), 'claimed_at', clock_timestamp());
        END IF;
    END LOOP;
    RETURN jsonb_build_object('wait', extract(epoch FROM least(
        (SELECT min(resume_at) FROM pgtrans.conversion WHERE mode = 'watch' AND ended_at IS NULL AND resume_at > until),
        (SELECT min(q.due) FROM unnest(watches) w, LATERAL (
            SELECT due FROM pgtrans.edit_queue WHERE conversion_id = w AND due > until ORDER BY due LIMIT 1) q)) - until));
END
$$;

-- Replaces the errors of the rows that a batch has settled. An error newer than the claim belongs to a later edit.
CREATE OR REPLACE FUNCTION pgtrans._record_errors(the_conversion integer, the_job bigint, settled text[], claimed_at timestamptz, failed jsonb) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    recorded bigint := 0;
BEGIN
    IF settled <> '{}' AND EXISTS (SELECT FROM pgtrans.row_error WHERE conversion_id = the_conversion) THEN
        DELETE FROM pgtrans.row_error WHERE conversion_id = the_conversion AND row_key = ANY (settled) AND failed_at < claimed_at;
    END IF;
    IF failed <> '{}' THEN
        INSERT INTO pgtrans.row_error (conversion_id, job_id, table_name, target_column, row_key, message)
        SELECT c.id, the_job, c.source_table, c.target_column, f.key, left(f.value, 2000)
        FROM pgtrans.conversion c, jsonb_each_text(failed) f WHERE c.id = the_conversion
        ON CONFLICT (conversion_id, row_key) DO UPDATE
            SET job_id = excluded.job_id, message = excluded.message, retrying = false, failed_at = excluded.failed_at;
        GET DIAGNOSTICS recorded = ROW_COUNT;
    END IF;
    RETURN recorded;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._without(list text[], unwanted text[]) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF unwanted = '{}' THEN
        RETURN coalesce(list, '{}');
    END IF;
    RETURN ARRAY(SELECT unnest(list) EXCEPT SELECT unnest(unwanted));
END
$$;

-- progress: {conversion, keys, left, attempts, queued_at, claimed_at}. The reply is that of _write.
CREATE OR REPLACE FUNCTION pgtrans._finish_edits(progress jsonb, reply pgtrans._batch) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    outcome jsonb := reply.info;
    the_conversion integer := progress -> 'conversion';
    attempts integer := progress -> 'attempts';
    queued_at timestamptz := progress ->> 'queued_at';
    deferred text[] := pgtrans._texts(outcome -> 'deferred');
    left_over text[] := pgtrans._texts(outcome -> 'left') || pgtrans._texts(progress -> 'left');
    failed bigint := pgtrans._record_errors(the_conversion, NULL, pgtrans._without(pgtrans._texts(progress -> 'keys'), deferred || left_over),
                                            (progress ->> 'claimed_at')::timestamptz, outcome -> 'failed');
BEGIN
    IF deferred || left_over <> '{}' THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key, attempts, queued_at, due)
        SELECT the_conversion, unnest(deferred), attempts + 1, queued_at, pgtrans._next_attempt(attempts)
        UNION ALL
        SELECT the_conversion, unnest(left_over), attempts, queued_at, clock_timestamp();
    END IF;
    UPDATE pgtrans.conversion SET error = NULL WHERE id = the_conversion AND error IS NOT NULL;
    RETURN jsonb_build_object('failed', failed, 'postponed', cardinality(deferred) + cardinality(left_over));
END
$$;

-- Claims a chunk of the job that has gone longest without progress. scope is 'all', 'tables' (no fits and the like) or 'copies' (only
-- conversions to another table).
CREATE OR REPLACE FUNCTION pgtrans._claim_chunk(scope text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    until timestamptz := clock_timestamp();
    j record;
    chunk pgtrans.job_chunk;
BEGIN
    FOR j IN
        SELECT id, kind, conversion_id, max_rows_per_second, ordered_by FROM pgtrans.job
        WHERE state IN ('queued', 'running') AND resume_at <= until AND (scope = 'all' OR conversion_id IS NOT NULL)
          AND (scope <> 'copies' OR (SELECT mode = 'convert' AND source_table <> target_table FROM pgtrans.conversion WHERE id = conversion_id))
        ORDER BY progress_at NULLS FIRST, id
    LOOP
        SELECT * INTO chunk FROM pgtrans.job_chunk WHERE job_id = j.id AND due <= until ORDER BY kind <> 'start', id LIMIT 1 FOR UPDATE SKIP LOCKED;
        IF FOUND THEN
            RETURN jsonb_build_object('chunk', chunk.id, 'kind', chunk.kind, 'after_key', chunk.after_key, 'last_key', chunk.last_key,
                'keys', chunk.keys, 'claimed_at', clock_timestamp(),
                'job', jsonb_build_object('id', j.id, 'kind', j.kind, 'max_rows_per_second', j.max_rows_per_second,
                    'ordered_by', j.ordered_by::oid::bigint, 'arguments', (SELECT arguments FROM pgtrans.job WHERE id = j.id)),
                'conversion', CASE WHEN j.conversion_id IS NOT NULL THEN pgtrans._brief(j.conversion_id) END);
        END IF;
    END LOOP;
    RETURN jsonb_build_object('wait', extract(epoch FROM (
        SELECT min(greatest(a.resume_at, c.due)) FROM pgtrans.job a JOIN pgtrans.job_chunk c ON c.job_id = a.id
        WHERE a.state IN ('queued', 'running') AND greatest(a.resume_at, c.due) > until) - until));
END
$$;

-- Adds to a job's counters, and ends it if no chunk is left. The lock on the job's row puts the workers in
-- sequence, so the last one sees that it is the last, and none commits after the job was cancelled.
CREATE OR REPLACE FUNCTION pgtrans._advance(the_job bigint, planned bigint, done bigint, failed bigint) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '300ms' AS $$
DECLARE
    j pgtrans.job;
BEGIN
    UPDATE pgtrans.job SET state = 'running', progress_at = clock_timestamp(),
        rows_done = rows_done + done, rows_failed = rows_failed + failed,
        rows_total = greatest(coalesce(rows_total, 0) + planned, rows_done + done),
        resume_at = coalesce(greatest(resume_at, now()) + interval '1 s' * (done / max_rows_per_second), resume_at)
    WHERE id = the_job AND state IN ('queued', 'running') RETURNING * INTO j;
    IF NOT FOUND THEN
        RAISE SQLSTATE 'PT002' USING MESSAGE = format('job %s has ended', the_job);
    ELSIF EXISTS (SELECT FROM pgtrans.job_chunk WHERE job_id = the_job) THEN
        RETURN 'running';
    END IF;
    -- Without a trigger, a row whose key an editor changed can slip behind the ranges. It is still pending.
    INSERT INTO pgtrans.job_chunk (job_id, kind, after_key, last_key)
    SELECT the_job, 'sweep', page, page + 4096
    FROM pgtrans.conversion c, generate_series(0, (
        SELECT max(pg_relation_size(m)) / current_setting('block_size')::integer
        FROM (SELECT c.source_table UNION ALL SELECT pgtrans._members(c.source_table)) member(m)), 4096) page
    WHERE c.id = j.conversion_id AND c.mode = 'convert' AND c.fresh AND c.source_table = c.target_table AND NOT j.arguments ? 'swept';
    IF FOUND THEN
        UPDATE pgtrans.job SET arguments = arguments || '{"swept": true}' WHERE id = the_job;
        RETURN 'running';
    END IF;
    UPDATE pgtrans.job SET state = 'done', rows_total = rows_done WHERE id = the_job;
    RETURN 'done';
END
$$;

-- Turns the reply of _plan into chunks. The last range is open, for rows added meanwhile.
CREATE OR REPLACE FUNCTION pgtrans._finish_plan(progress jsonb, plan pgtrans._batch) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    chunk_id bigint := progress -> 'chunk';
    chunk pgtrans.job_chunk;
    bounds text[];
BEGIN
    SELECT * INTO chunk FROM pgtrans.job_chunk WHERE id = chunk_id;
    bounds := ARRAY[chunk.after_key] || plan.keys;
    INSERT INTO pgtrans.job_chunk (job_id, kind, after_key, last_key)
    SELECT chunk.job_id, 'range', bounds[i], bounds[i + 1]
    FROM generate_series(1, cardinality(plan.keys) + (plan.info -> 'finished')::boolean::integer) i;
    IF plan.info -> 'finished' THEN
        DELETE FROM pgtrans.job_chunk WHERE id = chunk_id;
    ELSE
        UPDATE pgtrans.job_chunk SET after_key = bounds[cardinality(bounds)] WHERE id = chunk_id;
    END IF;
    PERFORM pg_notify('pgtrans_job', '');
    RETURN jsonb_build_object('state', pgtrans._advance(chunk.job_id, (plan.info -> 'rows')::bigint, 0, 0));
END
$$;

-- Hands the rows that a sweep has found back to the job. Those with an error take no write at all, and were counted.
CREATE OR REPLACE FUNCTION pgtrans._finish_sweep(progress jsonb, swept pgtrans._batch) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    the_job bigint;
BEGIN
    DELETE FROM pgtrans.job_chunk WHERE id = (progress -> 'chunk')::bigint RETURNING job_id INTO the_job;
    INSERT INTO pgtrans.job_chunk (job_id, kind, keys)
    SELECT the_job, 'keys', array_agg(key)
    FROM (SELECT key, row_number() OVER () / 500 AS part FROM unnest(swept.keys) key
          WHERE NOT EXISTS (SELECT FROM pgtrans.row_error WHERE job_id = the_job AND row_key = key)) k
    GROUP BY part;
    RETURN jsonb_build_object('state', pgtrans._advance(the_job, 0, 0, 0));
END
$$;

-- progress: {chunk, conversion, rows, left, resume_after, claimed_at, findings}. The reply is that of _write.
CREATE OR REPLACE FUNCTION pgtrans._finish_chunk(progress jsonb, reply pgtrans._batch) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    outcome jsonb := reply.info;
    the_conversion integer := progress -> 'conversion';
    deferred text[] := pgtrans._texts(outcome -> 'deferred');
    unwritten text[] := pgtrans._texts(outcome -> 'left');
    left_over text[] := unwritten || pgtrans._texts(progress -> 'left');
    done bigint := (progress -> 'rows')::bigint - cardinality(deferred) - cardinality(unwritten);
    chunk pgtrans.job_chunk;
    failed bigint;
BEGIN
    SELECT * INTO chunk FROM pgtrans.job_chunk WHERE id = (progress -> 'chunk')::bigint;
    failed := pgtrans._record_errors(the_conversion, chunk.job_id, pgtrans._without(chunk.keys, deferred || left_over),
                                     (progress ->> 'claimed_at')::timestamptz, outcome -> 'failed');
    IF progress ? 'findings' THEN
        INSERT INTO pgtrans.finding (job_id, conversion_id, row_key, problem, message)
        SELECT chunk.job_id, the_conversion, f.* FROM jsonb_to_recordset(progress -> 'findings') f(row_key text, problem text, message text)
        ON CONFLICT DO NOTHING;
        GET DIAGNOSTICS failed = ROW_COUNT;
    END IF;
    IF progress ? 'resume_after' THEN
        UPDATE pgtrans.job_chunk SET after_key = progress ->> 'resume_after' WHERE id = chunk.id;
    ELSE
        DELETE FROM pgtrans.job_chunk WHERE id = chunk.id;
    END IF;
    INSERT INTO pgtrans.job_chunk (job_id, kind, keys, attempts, due)
    SELECT chunk.job_id, 'keys', deferred, chunk.attempts + 1, pgtrans._next_attempt(chunk.attempts) WHERE deferred <> '{}'
    UNION ALL
    SELECT chunk.job_id, 'keys', left_over, chunk.attempts, '-infinity' WHERE left_over <> '{}';
    RETURN jsonb_build_object('failed', failed, 'postponed', cardinality(deferred) + cardinality(left_over),
        'state', pgtrans._advance(chunk.job_id, 0, done, failed));
END
$$;

-- Ends a job that was done in one piece.
CREATE OR REPLACE FUNCTION pgtrans._finish_whole_job(the_job bigint, done bigint, failed bigint, warnings text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM pgtrans.job_chunk WHERE job_id = the_job;
    UPDATE pgtrans.job SET warnings = coalesce(_finish_whole_job.warnings, '{}') WHERE id = the_job;
    PERFORM pgtrans._advance(the_job, 0, done, failed);
END
$$;
