-- The queue of edited rows, from the editor's commit to the daemon's.

-- PostgreSQL commits notifying transactions one at a time, flush included, which would cost eight editors four fifths of
-- their throughput. So a transaction notifies as it commits, and only if no other is doing so just then. A daemon that
-- has been woken looks again shortly afterwards, and finds the others' edits. Replicated edits are left to the poll,
-- since a subscription may not be allowed deferred triggers.
CREATE OR REPLACE FUNCTION pgtrans._ring() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    IF (pg_catalog.current_setting('pgtrans.notify', true) OPERATOR(pg_catalog.=) 'off') IS NOT TRUE
       AND pg_catalog.pg_try_advisory_xact_lock(8099570489743732327) THEN
        PERFORM pg_catalog.pg_notify('pgtrans_edit', '');
    END IF;
    RETURN NULL;
END
$$;

-- Claims edits of one watch that is not busy, chosen at random so that none starves. With recent, it looks only at the last
-- few seconds, and so steps over the dead entries that a long transaction keeps vacuum from removing. With the_move, it takes the
-- edits of that move that were queued before a time, due or not. The edits of a successor wait for its jobs.
-- lower_limits is {watch: entries}, for those that are to get fewer than row_limit.
CREATE OR REPLACE FUNCTION pgtrans._claim_queued_edits(
    row_limit integer, recent boolean, busy integer[], the_move integer DEFAULT NULL, before timestamptz DEFAULT NULL, lower_limits jsonb DEFAULT NULL)
RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    until timestamptz := CASE WHEN the_move IS NULL THEN clock_timestamp() ELSE 'infinity' END;
    since timestamptz := CASE WHEN recent THEN until - interval '3 s' ELSE '-infinity' END;
    watch record;
    claim jsonb;
BEGIN
    FOR watch IN
        SELECT id, move_table_id, least(row_limit, (lower_limits ->> id::text)::integer) AS most, row_number() OVER () < count(*) OVER () AS more FROM (
            SELECT id, move_table_id FROM pgtrans._stored_conversion c
            WHERE mode = 'watch' AND ended_at IS NULL AND resume_at <= until AND id <> ALL (busy)
              AND EXISTS (SELECT FROM pgtrans.edit_queue WHERE conversion_id = c.id AND due BETWEEN since AND until AND (queued_at < before) IS NOT FALSE OFFSET 0)
              AND (the_move IS NULL OR move_table_id IN (SELECT id FROM pgtrans.move_table WHERE move_id = the_move))
            ORDER BY random()) due
    LOOP
        IF watch.move_table_id IS NOT NULL THEN
            CONTINUE WHEN EXISTS (SELECT FROM pgtrans.job_chunk WHERE conversion_id = watch.id);
            CONTINUE WHEN NOT pg_try_advisory_xact_lock(pgtrans._successor_locks(), watch.id);
        END IF;
        WITH taken AS (
            DELETE FROM pgtrans.edit_queue WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM pgtrans.edit_queue WHERE conversion_id = watch.id AND due BETWEEN since AND until
                ORDER BY due LIMIT watch.most FOR UPDATE SKIP LOCKED))
            RETURNING row_key, attempts, queued_at)
        -- A batch may take only the first keys, and must not pass over the same ones again and again.
        SELECT jsonb_build_object('keys', array_agg(row_key ORDER BY queued_at, row_key), 'attempts', min(attempts), 'queued_at', min(queued_at),
                                  'more', sum(entries) = watch.most OR watch.more)
        INTO claim FROM (SELECT row_key, min(attempts), min(queued_at), count(*) FROM taken GROUP BY 1) k(row_key, attempts, queued_at, entries)
        HAVING count(*) > 0;
        IF FOUND THEN
            RETURN claim || jsonb_build_object('conversion', pgtrans._brief(watch.id), 'claimed_at', clock_timestamp());
        END IF;
    END LOOP;
    IF the_move IS NOT NULL THEN
        RETURN '{}';
    END IF;
    RETURN jsonb_build_object('wait', extract(epoch FROM least(
        (SELECT min(resume_at) FROM pgtrans.conversion WHERE mode = 'watch' AND ended_at IS NULL AND resume_at > until),
        (SELECT min(q.due) FROM pgtrans._stored_conversion c, LATERAL (
            SELECT due FROM pgtrans.edit_queue WHERE conversion_id = c.id AND due > until ORDER BY due LIMIT 1) q
         WHERE mode = 'watch' AND ended_at IS NULL)) - until));
END
$$;

-- Records the errors of a batch of edits, and puts back what is still to do.
CREATE OR REPLACE FUNCTION pgtrans._finish_edits(
    watch_id integer, claimed_keys text[], unread_keys text[], attempts integer, queued_at timestamptz, claimed_at timestamptz,
    failures jsonb, written pgtrans._write_reply)
RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    deferred text[] := pgtrans._distinct(written.deferred_keys);
    left_over text[] := pgtrans._distinct(written.unwritten_keys || unread_keys);
    failed bigint := pgtrans._record_errors(watch_id, NULL, claimed_keys, unread_keys, claimed_at, failures, written);
BEGIN
    IF deferred || left_over <> '{}' THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key, attempts, queued_at, due)
        SELECT watch_id, unnest(deferred), attempts + 1, queued_at, pgtrans._next_attempt(attempts)
        UNION ALL
        SELECT watch_id, unnest(left_over), attempts, queued_at, clock_timestamp();
    END IF;
    UPDATE pgtrans.conversion SET error = NULL, waiting_since = NULL WHERE id = watch_id AND (error IS NOT NULL OR waiting_since IS NOT NULL);
    IF cardinality(deferred) < cardinality(claimed_keys) THEN
        PERFORM pgtrans._announce(watch_id);
    END IF;
    RETURN jsonb_build_object('failed', failed, 'postponed', cardinality(deferred) + cardinality(left_over));
END
$$;
