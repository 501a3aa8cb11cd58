-- A turn is a cut-over or a roll-back: in one transaction, the tables in use and those that rest change places.
--
-- It has three parts: close, lock and swap. The caller's session makes them if no edit is pending. Under constant editing
-- one always is, and then a daemon makes them, and copies the last edits after each of the first two.

CREATE OR REPLACE FUNCTION pgtrans._turn_name(move pgtrans.move) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format(CASE (move).state WHEN 'live' THEN 'roll back move %L' ELSE 'cut over move %L' END, (move).name);

-- What is still to be copied, or NULL. Raises if that will not happen by itself.
CREATE OR REPLACE FUNCTION pgtrans._pending(move pgtrans.move, queued_before timestamptz) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    status record;
BEGIN
    SELECT backlog, clock_timestamp() - oldest_pending AS oldest, rows_failed, error, checking INTO status FROM pgtrans.move_status WHERE name = move.name;
    -- Upkeep takes some seconds to see that the cause of an error has gone.
    IF status.error IS NOT NULL AND (queued_before < clock_timestamp() - interval '8 s' OR starts_with(status.error, 'job ')) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('cannot %s: %s', pgtrans._turn_name(move), status.error);
    ELSIF status.error IS NOT NULL THEN
        RETURN 'the end of an error: ' || status.error;
    ELSIF status.checking THEN
        RETURN 'a job that checks the rows';
    ELSIF status.oldest < queued_before THEN
        RETURN format('%s pending edits', status.backlog);
    ELSIF status.rows_failed > 0 THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('cannot %s: %s rows have failed', pgtrans._turn_name(move), status.rows_failed),
            HINT = 'SELECT table_name, row_key, message FROM pgtrans.row_error; lists them. Correct or delete those rows in their tables.';
    END IF;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_no_obstacle(move pgtrans.move, members pgtrans._member[]) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._refuse_obstacles(jsonb_agg(o), pgtrans._turn_name(move))
    FROM (SELECT * FROM pgtrans._changes(move, members) UNION ALL SELECT * FROM pgtrans._obstacles(members, '{}')) o
$$;

-- Changes with any DDL on these relations and functions that their weaker lock lets through, and takes a few milliseconds.
CREATE OR REPLACE FUNCTION pgtrans._family_stamp(ids oid[]) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (SELECT concat(count(*), ' ', sum(pgtrans._version_hash(version))) FROM (
        SELECT xmin FROM pg_class WHERE oid = ANY (ids)
        UNION ALL SELECT xmin FROM pg_attribute WHERE attrelid = ANY (ids)
        UNION ALL SELECT xmin FROM pg_proc WHERE oid = ANY (ids)
        UNION ALL SELECT xmin FROM pg_description WHERE objoid = ANY (ids)
        UNION ALL SELECT xmin FROM pg_depend WHERE refclassid = ANY ('{pg_class,pg_proc,pg_type}'::regclass[]) AND refobjid = ANY (ids)) catalogue(version));
END
$$;

-- The statements that put the members in use to rest, and those at rest in their place.
CREATE OR REPLACE FUNCTION pgtrans._exchange(move pgtrans.move, outgoing pgtrans._member[], incoming pgtrans._member[]) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH member AS (
        SELECT *, schema::regnamespace AS usual, pgtrans._shadow_of(move, CASE move.state WHEN 'live' THEN 'new' ELSE 'old' END, schema) AS outwards,
               pgtrans._shadow_of(move, pgtrans._resting_side(move), schema) AS inwards, quote_ident(pgtrans._resting_name(name)) AS resting
        FROM pgtrans._described(outgoing))
    SELECT string_agg(statement, '; ' ORDER BY place) FROM (
        SELECT 1, format('ALTER %s %s SET SCHEMA %s', kind, identity, outwards) FROM member
        WHERE class = 'pg_proc'::regclass AND id <> ALL (pgtrans._overloads(outgoing))
        UNION ALL
        SELECT 2, format('ALTER %s %s SET SCHEMA %s', kind, identity, move.schemas[array_position(pgtrans._shadow_schemas(move, pgtrans._resting_side(move)), schema)])
        FROM pgtrans._described(incoming) WHERE class = 'pg_proc'::regclass AND id <> ALL (pgtrans._overloads(incoming))
        UNION ALL
        SELECT 3, format('ALTER %1$s %2$s RENAME TO %3$s; ALTER %1$s %4$s.%3$s SET SCHEMA %5$s', kind, identity, resting, usual, outwards)
        FROM member WHERE class = 'pg_class'::regclass
        UNION ALL
        SELECT 4, format('ALTER %1$s %2$s.%3$s SET SCHEMA %4$s; ALTER %1$s %4$s.%3$s RENAME TO %5$I', kind, inwards, resting, usual, name)
        FROM member WHERE class = 'pg_class'::regclass
        UNION ALL
        -- Each side has identity sequences of its own.
        SELECT 5, format('SELECT setval(%L, last_value, is_called) FROM %s.%I', s.id::regclass, outwards, relname)
        FROM member m, pgtrans._identity_sequences(m.id) s JOIN pg_class c ON c.oid = s.id) s(place, statement)
$$;

-- Does all that holds up no editor: stops the copying and most DDL, checks, and works out what to lock. That is kept in
-- a setting, since a daemon calls the parts one by one; no statement is, since the daemon's role could change it.
CREATE OR REPLACE FUNCTION pgtrans._close(move pgtrans.move) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '1500ms' AS $$
DECLARE
    resting oid[];
    members pgtrans._member[];
    ids oid[];
    stamp text;
BEGIN
    PERFORM FROM pgtrans.move m WHERE id = move.id AND m.state = move.state FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('move %L is no longer %s', move.name, move.state);
    END IF;
    PERFORM pg_advisory_xact_lock(pgtrans._successor_locks(), id) FROM pgtrans._move_watches(move.id);
    resting := pgtrans._relations(pgtrans._family_at_rest(move));
    PERFORM pgtrans._lock(id, 'SHARE UPDATE EXCLUSIVE') FROM unnest(resting || ARRAY(SELECT pgtrans._table_named(unnest(move.tables))::oid)) id;
    members := pgtrans._family_in_use(move);
    ids := ARRAY(SELECT id FROM unnest(members) UNION ALL SELECT reltype FROM pg_class WHERE oid = ANY (pgtrans._relations(members)));
    stamp := pgtrans._family_stamp(ids);
    IF pgtrans._family_in_use(move) <> members THEN
        RAISE serialization_failure USING MESSAGE = 'the end of a change to the views';
    END IF;
    PERFORM pgtrans._require_no_obstacle(move, members);
    PERFORM set_config('pgtrans.closed', jsonb_build_object('ids', ids::text, 'stamp', stamp,
        -- As editors take them: views from the outside in, parents, children, and what the tables refer to. Whoever reads
        -- geometry_columns, as Find_SRID does, touches the side that rests too.
        'locks', ARRAY(SELECT id FROM (
            SELECT id, -depth - 1 FROM unnest(members) WHERE class = 'pg_class'::regclass AND (depth > 0 OR id NOT IN (SELECT inhrelid FROM pg_inherits))
            UNION ALL SELECT unnest(resting), 2
            UNION ALL SELECT s.id, 1 FROM unnest(members) m, pgtrans._identity_sequences(m.id) s
            UNION ALL SELECT holder, 1 FROM pgtrans._attachments(members), unnest(holders) holder
                      WHERE pgtrans._owns(holder) OR has_table_privilege(holder, 'UPDATE, DELETE, TRUNCATE')) l(id, place)
            GROUP BY id ORDER BY min(place), id)::text)::text, true);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._lock_out(move pgtrans.move) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    closed jsonb := current_setting('pgtrans.closed');
BEGIN
    PERFORM pgtrans._lock_politely((closed ->> 'locks')::oid[], patience => '1 s');
    -- Editors wait from here to the commit, also for a client that has frozen.
    PERFORM set_config('idle_in_transaction_session_timeout', '2s', true) WHERE pgtrans._is_served(move.ordered_by);
    IF pgtrans._family_stamp((closed ->> 'ids')::oid[]) <> closed ->> 'stamp' THEN
        RAISE serialization_failure USING MESSAGE = 'the end of a change to the tables';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._swap(move pgtrans.move) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '20ms' AS $$
DECLARE
    incoming pgtrans._member[] := pgtrans._family_at_rest(move);
    pending text := pgtrans._pending(move, 'infinity');
BEGIN
    IF pending IS NOT NULL THEN
        RAISE serialization_failure USING MESSAGE = pending;
    END IF;
    PERFORM pgtrans._run(move, concat_ws('; ',
        string_agg(old_statement, '; ' ORDER BY id) FILTER (WHERE phase = 'detach'), pgtrans._exchange(move, pgtrans._family_in_use(move), incoming),
        string_agg(CASE move.state WHEN 'live' THEN old_statement ELSE new_statement END, '; ' ORDER BY id) FILTER (WHERE phase = 'attach')))
    FROM pgtrans._move_step WHERE move_id = move.id;
    -- pg_dump reads by COPY, which the guard against old snapshots does not see.
    PERFORM pg_stat_clear_snapshot();
    IF EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'pg_dump' AND backend_xmin IS NOT NULL) THEN
        RAISE lock_not_available USING MESSAGE = 'the end of pg_dump';
    END IF;
    UPDATE pgtrans.move m SET state = CASE m.state WHEN 'live' THEN 'ready' ELSE 'live' END, baseline = pgtrans._baseline(incoming, m.scope) WHERE id = move.id;
END
$$;

-- The caller of a turn holds an advisory lock while it waits, so that no turn takes place after it has given up.
CREATE OR REPLACE FUNCTION pgtrans._is_awaited(job_id bigint) RETURNS boolean
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
                                          AND (classid, objid, objsubid) = (pgtrans._successor_locks() + 1, job_id::oid, 2))
$$;

CREATE OR REPLACE FUNCTION pgtrans._turn_for_job(conversion pgtrans.conversion, request pgtrans._turn_request) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto AS $$
DECLARE
    job pgtrans.job := pgtrans._job(request.job_id);
    move pgtrans.move := (SELECT m FROM pgtrans.move m WHERE id = job.move_id AND ordered_by = pgtrans._me() AND state = job.arguments ->> 'from');
    pending text;
BEGIN
    IF job.kind <> 'turn' OR move.id IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'the move has taken another step meanwhile';
    ELSIF NOT pgtrans._is_awaited(job.id) AND job.created_at < clock_timestamp() - interval '5 s' THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'its caller has given up';
    ELSIF NOT pgtrans._is_awaited(job.id) AND request.part <> 'close' THEN
        RAISE serialization_failure USING MESSAGE = 'its caller';
    END IF;
    CASE request.part
        WHEN 'close' THEN
            -- A long queue is better served before any lock is taken.
            pending := pgtrans._pending(move, clock_timestamp() - interval '2 s');
            IF pending IS NOT NULL THEN
                RAISE serialization_failure USING MESSAGE = pending;
            END IF;
            PERFORM pgtrans._close(move);
        WHEN 'lock' THEN PERFORM pgtrans._lock_out(move);
        WHEN 'swap' THEN PERFORM set_config('pgtrans.turn', job.id::text, true), pgtrans._swap(move);
    END CASE;
END
$$;
