-- The chunks of a job, from their claim to their commit.

-- Claims a chunk of the job that has gone longest without progress. scope is 'all', 'tables' (no fits and the like) or 'copies' (only
-- those that fill another table).
CREATE OR REPLACE FUNCTION pgtrans._claim_job_chunk(scope text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    until timestamptz := clock_timestamp();
    j record;
    chunk pgtrans.job_chunk;
BEGIN
    FOR j IN
        SELECT id, kind, conversion_id, move_id, max_rows_per_second, ordered_by, arguments ? 'recheck' AS recheck FROM pgtrans.job
        WHERE state IN ('queued', 'running') AND resume_at <= until AND (scope = 'all' OR coalesce(conversion_id, move_id) IS NOT NULL)
          AND (scope <> 'copies' OR kind = 'move' OR (SELECT mode <> 'verify' AND NOT (pgtrans._place_of(c)).writes_source FROM pgtrans.conversion c WHERE id = conversion_id))
        ORDER BY progress_at NULLS FIRST, id
    LOOP
        SELECT * INTO chunk FROM pgtrans.job_chunk
        WHERE job_id = j.id AND due <= until AND stage = (SELECT min(stage) FROM pgtrans.job_chunk WHERE job_id = j.id) AND (scope <> 'copies' OR kind <> 'step')
        ORDER BY kind <> 'start', id LIMIT 1 FOR UPDATE SKIP LOCKED;
        IF FOUND THEN
            chunk.conversion_id := coalesce(chunk.conversion_id, j.conversion_id);
            PERFORM pg_advisory_xact_lock_shared(pgtrans._successor_locks(), chunk.conversion_id);
            RETURN jsonb_build_object('chunk', chunk.id, 'kind', chunk.kind, 'after_key', chunk.after_key, 'last_key', chunk.last_key,
                'keys', chunk.keys, 'step', chunk.step_id, 'attempts', chunk.attempts, 'recheck', j.recheck, 'claimed_at', clock_timestamp(),
                'job', jsonb_build_object('id', j.id, 'kind', j.kind, 'move', j.move_id, 'max_rows_per_second', j.max_rows_per_second,
                    'ordered_by', j.ordered_by::oid::bigint, 'arguments', (SELECT arguments FROM pgtrans.job WHERE id = j.id)),
                'conversion', CASE WHEN chunk.conversion_id IS NOT NULL THEN pgtrans._brief(chunk.conversion_id) END);
        END IF;
    END LOOP;
    RETURN jsonb_build_object('wait', extract(epoch FROM (
        SELECT min(greatest(a.resume_at, c.due)) FROM pgtrans.job a JOIN pgtrans.job_chunk c ON c.job_id = a.id
        WHERE a.state IN ('queued', 'running') AND greatest(a.resume_at, c.due) > until) - until));
END
$$;

-- Gives a job chunks that sweep a conversion's target, page by page, before the chunks of stage 0.
CREATE OR REPLACE FUNCTION pgtrans._add_sweep(the_job bigint, conversion pgtrans.conversion) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO pgtrans.job_chunk (job_id, conversion_id, stage, kind, after_key, last_key)
    SELECT the_job, conversion.id, -1, 'sweep', page, page + pages
    FROM (SELECT CASE conversion.place WHEN 'columns' THEN 4096 ELSE 256 END) span(pages), generate_series(0, (
        SELECT max(pg_relation_size(m)) / current_setting('block_size')::integer
        FROM (SELECT conversion.target_table UNION ALL SELECT pgtrans._members(conversion.target_table)) member(m)), pages) page
$$;

-- Gives a job its first chunks for one conversion. Results in another table may have outlived rows that were deleted unseen.
CREATE OR REPLACE FUNCTION pgtrans._open_chunks(the_job bigint, conversion pgtrans.conversion, recheck boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO pgtrans.job_chunk (job_id, conversion_id, kind) VALUES (the_job, conversion.id, 'start');
    IF recheck AND conversion.mode = 'watch' AND NOT (pgtrans._place_of(conversion)).writes_source THEN
        PERFORM pgtrans._add_sweep(the_job, conversion);
    END IF;
END
$$;

-- Adds to a job's counters, and ends it if no chunk is left. The lock on the job's row puts the workers in
-- sequence, so the last one sees that it is the last, and none commits after the job was cancelled.
CREATE OR REPLACE FUNCTION pgtrans._advance(the_job bigint, planned bigint, done bigint, failed bigint, extrapolated bigint DEFAULT 0) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '300ms' AS $$
DECLARE
    j pgtrans.job;
BEGIN
    UPDATE pgtrans.job SET state = 'running', progress_at = clock_timestamp(), waiting_since = NULL,
        rows_done = rows_done + done, rows_failed = rows_failed + failed, rows_extrapolated = rows_extrapolated + extrapolated,
        rows_total = greatest(coalesce(rows_total, 0) + planned, rows_done + done),
        resume_at = coalesce(greatest(resume_at, now()) + interval '1 s' * (done / max_rows_per_second), resume_at)
    WHERE id = the_job AND state IN ('queued', 'running') RETURNING * INTO j;
    IF NOT FOUND THEN
        RAISE SQLSTATE 'PT002' USING MESSAGE = format('job %s has ended', the_job);
    END IF;
    UPDATE pgtrans.conversion SET error = NULL WHERE id = j.conversion_id AND error IS NOT NULL AND done > 0;
    IF EXISTS (SELECT FROM pgtrans.job_chunk WHERE job_id = the_job) THEN
        RETURN 'running';
    END IF;
    -- Without a trigger, a row whose key an editor changed can slip behind the ranges. It is still pending.
    PERFORM pgtrans._add_sweep(the_job, c) FROM pgtrans.conversion c
    WHERE c.id = j.conversion_id AND c.mode = 'convert' AND c.fresh AND (pgtrans._place_of(c)).writes_source AND NOT j.arguments ? 'swept';
    IF FOUND THEN
        UPDATE pgtrans.job SET arguments = arguments || '{"swept": true}' WHERE id = the_job;
        RETURN 'running';
    END IF;
    IF j.arguments ? 'recheck' THEN
        -- The job has met every row that still fails.
        DELETE FROM pgtrans._stored_error WHERE conversion_id = j.conversion_id AND failed_at < j.created_at;
    END IF;
    UPDATE pgtrans.job SET state = 'done', rows_total = rows_done WHERE id = the_job;
    UPDATE pgtrans.move SET state = 'ready' WHERE id = j.move_id AND state = 'copying';
    -- The edits of a successor have waited.
    PERFORM pg_notify('pgtrans_edit', '') WHERE j.move_id IS NOT NULL OR j.arguments ? 'recheck';
    RETURN 'done';
END
$$;

-- Turns a plan into chunks. The last range is open, for rows added meanwhile.
CREATE OR REPLACE FUNCTION pgtrans._finish_plan(chunk_id bigint, plan pgtrans._plan_reply) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    chunk pgtrans.job_chunk := (SELECT k FROM pgtrans.job_chunk k WHERE id = chunk_id);
    bounds text[] := ARRAY[chunk.after_key] || plan.last_keys;
BEGIN
    INSERT INTO pgtrans.job_chunk (job_id, conversion_id, kind, after_key, last_key)
    SELECT chunk.job_id, chunk.conversion_id, 'range', bounds[i], bounds[i + 1] FROM generate_series(1, cardinality(plan.last_keys) + plan.finished::integer) i;
    IF plan.finished THEN
        DELETE FROM pgtrans.job_chunk WHERE id = chunk_id;
    ELSE
        UPDATE pgtrans.job_chunk SET after_key = bounds[cardinality(bounds)] WHERE id = chunk_id;
    END IF;
    IF plan.finished AND plan.secured THEN
        UPDATE pgtrans.job SET warnings = warnings || w FROM format('the job does not reach rows that row-level security hides from role %s',
            (SELECT ordered_by FROM pgtrans.job WHERE id = chunk.job_id)) w WHERE id = chunk.job_id AND w <> ALL (warnings);
    END IF;
    PERFORM pg_notify('pgtrans_job', '');
    RETURN jsonb_build_object('state', pgtrans._advance(chunk.job_id, plan.row_count, 0, 0));
END
$$;

-- Hands the rows that a sweep has found back to the job. Those with an error take no write at all, and were counted.
CREATE OR REPLACE FUNCTION pgtrans._finish_sweep(chunk_id bigint, swept pgtrans._sweep_reply) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    the_job bigint;
BEGIN
    DELETE FROM pgtrans.job_chunk WHERE id = chunk_id RETURNING job_id INTO the_job;
    INSERT INTO pgtrans.job_chunk (job_id, kind, keys)
    SELECT the_job, 'keys', array_agg(key)
    FROM (SELECT key, row_number() OVER () / 500 AS part FROM unnest(swept.pending_keys) key
          WHERE NOT EXISTS (SELECT FROM pgtrans._stored_error WHERE job_id = the_job AND row_key = key)) k
    GROUP BY part;
    RETURN jsonb_build_object('state', pgtrans._advance(the_job, 0, 0, 0));
END
$$;

-- Replaces a chunk by what is left of it: the rest of its range, rows that editors were holding, and rows not reached.
CREATE OR REPLACE FUNCTION pgtrans._leave_chunk(chunk pgtrans.job_chunk, resume_after text, deferred text[], left_over text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF resume_after IS NOT NULL THEN
        UPDATE pgtrans.job_chunk SET after_key = resume_after WHERE id = chunk.id;
    ELSE
        DELETE FROM pgtrans.job_chunk WHERE id = chunk.id;
    END IF;
    INSERT INTO pgtrans.job_chunk (job_id, conversion_id, kind, keys, attempts, due)
    SELECT chunk.job_id, chunk.conversion_id, 'keys', deferred, chunk.attempts + 1, pgtrans._next_attempt(chunk.attempts) WHERE deferred <> '{}'
    UNION ALL
    SELECT chunk.job_id, chunk.conversion_id, 'keys', left_over, chunk.attempts, '-infinity' WHERE left_over <> '{}';
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._finish_write(
    chunk_id bigint, the_conversion integer, row_count bigint, unread_keys text[], resume_after text, claimed_at timestamptz,
    failures jsonb, extrapolated_keys text[], abandoned_keys text[], written pgtrans._write_reply)
RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    chunk pgtrans.job_chunk := (SELECT k FROM pgtrans.job_chunk k WHERE id = chunk_id);
    deferred text[] := pgtrans._distinct(written.deferred_keys);
    unwritten text[] := pgtrans._distinct(written.unwritten_keys);
    left_over text[] := unwritten || pgtrans._distinct(unread_keys);
    failed bigint := pgtrans._record_errors(the_conversion, chunk.job_id, chunk.keys, unread_keys, claimed_at, failures, written);
    done bigint := row_count - cardinality(deferred) - cardinality(unwritten);
    extrapolated bigint := (SELECT count(*) FROM unnest(extrapolated_keys) key WHERE key NOT IN (SELECT unnest(deferred || unwritten)) AND NOT written.refusals ? key);
BEGIN
    IF failed > 0 AND (SELECT arguments ? 'recheck' FROM pgtrans.job WHERE id = chunk.job_id) THEN
        UPDATE pgtrans._stored_error SET stale = true WHERE conversion_id = the_conversion AND row_key = ANY (written.unmarked_keys || abandoned_keys);
    END IF;
    IF done > 0 THEN
        PERFORM pgtrans._announce(the_conversion);
    END IF;
    PERFORM pgtrans._leave_chunk(chunk, resume_after, deferred, left_over);
    RETURN jsonb_build_object('failed', failed, 'postponed', cardinality(deferred) + cardinality(left_over),
        'state', pgtrans._advance(chunk.job_id, 0, done, failed, extrapolated));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._finish_audit(
    chunk_id bigint, the_conversion integer, row_count bigint, unread_keys text[], resume_after text, findings jsonb)
RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    chunk pgtrans.job_chunk := (SELECT k FROM pgtrans.job_chunk k WHERE id = chunk_id);
    left_over text[] := pgtrans._distinct(unread_keys);
    failed bigint;
BEGIN
    INSERT INTO pgtrans._stored_area_change
    SELECT chunk.job_id, f.row_key, a.* FROM jsonb_to_recordset(nullif(findings, 'null')) f(row_key text, area jsonb),
        jsonb_to_record(f.area) a(area_before float8, area_after float8, projection float8, model float8, distortion float8) WHERE f.area IS NOT NULL
    ON CONFLICT DO NOTHING;
    INSERT INTO pgtrans._stored_finding (job_id, conversion_id, row_key, problem, message)
    SELECT chunk.job_id, the_conversion, f.* FROM jsonb_to_recordset(nullif(findings, 'null')) f(row_key text, problem text, message text)
    WHERE f.problem <> '' ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS failed = ROW_COUNT;
    PERFORM pgtrans._leave_chunk(chunk, resume_after, '{}', left_over);
    RETURN jsonb_build_object('failed', failed, 'postponed', cardinality(left_over), 'state', pgtrans._advance(chunk.job_id, 0, row_count, failed));
END
$$;

-- Ends a chunk that has no rows. It takes the reply so that it runs after the work.
CREATE OR REPLACE FUNCTION pgtrans._finish_step(chunk_id bigint, the_job bigint, reply pgtrans._batch) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM pgtrans.job_chunk WHERE id = chunk_id;
    RETURN jsonb_build_object('state', pgtrans._advance(the_job, 0, 0, 0));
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
