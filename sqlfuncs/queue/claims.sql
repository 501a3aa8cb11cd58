-- What the claims of edits and of chunks share. A claim is a row lock or an uncommitted delete, so it
-- ends with its transaction, and results and progress commit together or not at all.

-- When to try a locked row again: soon at first, then every two seconds.
CREATE OR REPLACE FUNCTION pgtrans._next_attempt(attempts integer) RETURNS timestamptz
LANGUAGE sql
RETURN pg_catalog.clock_timestamp() + least(interval '2 s', interval '5 ms' * 2 ^ least(attempts, 10));

-- The first half of the key of an advisory lock on a conversion. A successor has no trigger to keep an older result from
-- overtaking a newer, so its edits take this lock alone, and the chunks of its jobs share it.
CREATE OR REPLACE FUNCTION pgtrans._successor_locks() RETURNS integer
LANGUAGE sql IMMUTABLE
RETURN 1885828210;

-- What the daemon needs to know of a conversion for one batch.
CREATE OR REPLACE FUNCTION pgtrans._brief(conversion_id integer) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    c pgtrans.conversion;
    access record;
BEGIN
    SELECT * INTO c FROM pgtrans.conversion WHERE id = conversion_id;
    access := pgtrans._access_of(c.ordered_by);
    RETURN jsonb_build_object('id', c.id, 'mode', c.mode, 'fresh', c.fresh, 'in_place', (pgtrans._place_of(c)).writes_source,
        'target_srid', c.target_srid, 'parameter_set', c.parameter_set,
        'heights', c.heights, 'inverse', c.inverse, 'recipe', c.recipe, 'role', c.ordered_by::oid::bigint, 'role_name', c.ordered_by::text,
        'access', access.name, 'access_version', access.version,
        'move', CASE WHEN c.move_table_id IS NOT NULL THEN pgtrans._move_brief(c) END);
END
$$;

-- The keys once each, since rows of inheritance children can share one.
CREATE OR REPLACE FUNCTION pgtrans._distinct(keys text[]) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF keys IS NULL OR keys = '{}' THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT DISTINCT unnest(keys));
END
$$;

-- Replaces the errors of the rows that a batch has settled, and counts the new ones. failures is {key: message} for the
-- rows that could not be transformed. An error newer than the claim belongs to a later edit.
CREATE OR REPLACE FUNCTION pgtrans._record_errors(
    the_conversion integer, the_job bigint, claimed_keys text[], unread_keys text[], claimed_at timestamptz, failures jsonb, written pgtrans._write_reply)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    unsettled text[] := written.deferred_keys || written.unwritten_keys;
    settled text[];
    recorded bigint := 0;
BEGIN
    IF claimed_keys <> '{}' AND EXISTS (SELECT FROM pgtrans._stored_error WHERE conversion_id = the_conversion) THEN
        settled := ARRAY(SELECT unnest(claimed_keys) EXCEPT SELECT unnest(unsettled || unread_keys));
        DELETE FROM pgtrans._stored_error WHERE conversion_id = the_conversion AND row_key = ANY (settled) AND failed_at < claimed_at;
    END IF;
    failures := written.refusals || failures;
    IF failures <> '{}' THEN
        INSERT INTO pgtrans._stored_error (conversion_id, job_id, target_column, row_key, message)
        SELECT c.id, the_job, c.target_column, f.key, left(f.value, 2000)
        FROM pgtrans.conversion c, jsonb_each_text(failures - unsettled) f WHERE c.id = the_conversion
        ON CONFLICT (conversion_id, row_key) DO UPDATE
            SET job_id = excluded.job_id, message = excluded.message, retrying = false, stale = false, failed_at = excluded.failed_at;
        GET DIAGNOSTICS recorded = ROW_COUNT;
    END IF;
    RETURN recorded;
END
$$;

-- Tells those who listen on a watch's channel, such as an open map, that its table has new results.
CREATE OR REPLACE FUNCTION pgtrans._announce(the_conversion integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pg_notify(notify, pgtrans._table_name(source_table)) FROM pgtrans.conversion WHERE id = the_conversion AND notify IS NOT NULL;
END
$$;
