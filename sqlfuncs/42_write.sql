-- Writing results to a user's table, as the role that ordered the work. The notes in 41_read.sql apply.

CREATE OR REPLACE FUNCTION pgtrans._slice(b pgtrans._batch, first integer, last integer) RETURNS pgtrans._batch
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    uniform boolean := cardinality(b.statuses) = 1;
BEGIN
    RETURN ROW(NULL, b.keys[first:last], b.relations[first:last], b.tids[first:last], b.versions[first:last], b.geometries[first:last],
               CASE WHEN uniform THEN b.statuses ELSE b.statuses[first:last] END, b.residuals[first:last],
               CASE WHEN uniform THEN b.sets ELSE b.sets[first:last] END, NULL, NULL, NULL, NULL)::pgtrans._batch;
END
$$;

-- The new values of the rows of a batch that is passed as $1 to $8. A single status and set hold for all rows.
CREATE OR REPLACE FUNCTION pgtrans._new_values(statuses text[]) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'pg_catalog.unnest((SELECT $5)) AS geometry, pg_catalog.unnest((SELECT $7)) AS residual, ' || CASE
    WHEN pg_catalog.cardinality(statuses) = 1 THEN '$6[1] AS status, $8[1] AS set_id'
    ELSE 'pg_catalog.unnest((SELECT $6)) AS status, pg_catalog.unnest((SELECT $8)) AS set_id' END;

-- Runs a query on a batch, passed as $1 to $8, and a list of row numbers, passed as $9. Returns the numbers that it gives.
CREATE OR REPLACE FUNCTION pgtrans._on_rows(l pgtrans._layout, statement text, b pgtrans._batch, numbers integer[]) RETURNS integer[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    statement := format('SELECT ARRAY(%s)', statement);
    PERFORM set_config('search_path', l.search_path, true);
    EXECUTE statement INTO numbers USING b.keys, b.relations, b.tids, b.versions, b.geometries, b.statuses, b.residuals, b.sets, numbers;
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    RETURN numbers;
END
$$;

-- The same for a write that must take at least so many rows.
CREATE OR REPLACE FUNCTION pgtrans._write_at_least(l pgtrans._layout, statement text, b pgtrans._batch, numbers integer[], expected integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    written bigint;
BEGIN
    -- The table's triggers get the plans that they would get for an editor.
    PERFORM set_config('plan_cache_mode', 'auto', true), set_config('search_path', l.search_path, true);
    EXECUTE statement USING b.keys, b.relations, b.tids, b.versions, b.geometries, b.statuses, b.residuals, b.sets, numbers;
    GET DIAGNOSTICS written = ROW_COUNT;
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    IF written < expected THEN
        RAISE SQLSTATE 'PT004' USING MESSAGE = 'a trigger or rule of the table suppressed the write';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._insert_statement(l pgtrans._layout, statuses text[], overwrite boolean) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format(
    'INSERT INTO %1$s (%2$s, %3$s, %4$s, %5$s, %6$s) SELECT %7$s, u.geometry::@postgis@.geometry, u.status, u.residual, u.set_id '
    'FROM (SELECT pg_catalog.unnest($1) AS key, %8$s) u'
    || CASE WHEN overwrite THEN ' ON CONFLICT (%2$s) DO UPDATE SET (%3$s, %4$s, %5$s, %6$s) = '
                                '(excluded.%3$s, excluded.%4$s, excluded.%5$s, excluded.%6$s)' ELSE '' END,
    (l).target_table, pg_catalog.array_to_string((l).key.names, ', '), (l).result, (l).status, (l).residual, (l).set_id,
    pgtrans._key_values((l).key, 'u.key'), pgtrans._new_values(statuses));

-- Whether the table's own triggers could alter a write that no trigger of ours guards, as those of a watch do.
CREATE OR REPLACE FUNCTION pgtrans._is_unguarded(c pgtrans.conversion) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN c.mode = 'convert' AND EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = ANY (c.source_table::oid || ARRAY(SELECT pgtrans._members(c.source_table)::oid))
          AND tgtype & 16 = 16 AND NOT tgisinternal AND tgname NOT LIKE '~pgtrans%');
END
$$;

-- Returns the keys of the rows that were left out because an editor holds them or has changed them
-- since they were read. Nothing here waits for a row, so no deadlock can form.
CREATE OR REPLACE FUNCTION pgtrans._update_rows(c pgtrans.conversion, l pgtrans._layout, b pgtrans._batch) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    total integer := cardinality(b.keys);
    -- The stale-write guard: a row is written only in the very version that was read.
    guard text := 't.ctid = u.tid AND t.xmin = u.version'
        || CASE WHEN l.plain THEN '' ELSE ' AND t.tableoid = u.relation AND ' || pgtrans._key_compare(l.key, '=', 'u.key') END;
    identity text := 'pg_catalog.unnest((SELECT $3)) AS tid, pg_catalog.unnest((SELECT $4)) AS version'
        || CASE WHEN l.plain THEN '' ELSE ', pg_catalog.unnest((SELECT $1)) AS key, pg_catalog.unnest((SELECT $2)) AS relation' END;
    number text := ', pg_catalog.unnest(ARRAY(SELECT pg_catalog.generate_series(1, pg_catalog.cardinality($3)))) AS n';
    columns text := identity || ', ' || pgtrans._new_values(b.statuses);
    set_values text := format('UPDATE %s t SET %s = u.geometry::@postgis@.geometry, %s = u.status, %s = u.residual, %s = u.set_id FROM ',
        l.source_table, l.result, l.status, l.residual, l.set_id);
    find text := format('SELECT u.n FROM (SELECT %s) u JOIN %s t ON %s', identity || number, l.source_table, guard);
    among text := ' AND u.n IN (SELECT pg_catalog.unnest($9)) IS TRUE';
    secured boolean := row_security_active(c.source_table);
    unguarded boolean := pgtrans._is_unguarded(c);
    digest text;
    sources integer[];
    unchanged integer[] := '{}';
    locked integer[];
    missed integer[];
BEGIN
    -- Row versions that nobody has ever locked need no lock of ours first, which saves a fifth of the time. Should an editor take one
    -- in the microsecond between test and write, lock_timeout ends our wait long before the editor looks for a deadlock.
    IF b.info @> '{"untouched": true}' AND NOT unguarded THEN
        BEGIN
            PERFORM pgtrans._write_at_least(l, set_values || format('(SELECT %s) u WHERE %s', columns, guard) || ' AND t.xmax = ''0''::xid', b, NULL, total);
            RETURN '{}';
        EXCEPTION WHEN SQLSTATE 'PT004' THEN
        END;
    END IF;
    -- A policy that forbids the update hides a row just as SKIP LOCKED does. NOWAIT tells the two apart.
    locked := pgtrans._on_rows(l, find || ' FOR NO KEY UPDATE OF t ' || CASE WHEN secured THEN 'NOWAIT' ELSE 'SKIP LOCKED' END, b, NULL);
    IF unguarded THEN
        -- A trigger may change the source, and may suppress a write that changes nothing.
        digest := format('SELECT pg_catalog.hashtext(t.%s::@postgis@.geometry::bytea::text) FROM (SELECT pg_catalog.unnest((SELECT $1)) AS key %s) u '
                         'JOIN %s t ON %s %s ORDER BY 1', l.source, number, l.source_table, pgtrans._key_compare(l.key, '=', 'u.key'), among);
        sources := pgtrans._on_rows(l, digest, b, locked);
        unchanged := pgtrans._on_rows(l, format('SELECT u.n FROM (SELECT %s) u JOIN %s t ON %s AND pg_catalog.record_image_eq('
            'ROW(t.%s::bytea, t.%s, t.%s, t.%s), ROW(u.geometry, u.status, u.residual, u.set_id))',
            columns || number, l.source_table, guard || among, l.result, l.status, l.residual, l.set_id), b, locked);
    END IF;
    IF locked <> '{}' OR total = 0 THEN
        PERFORM pgtrans._write_at_least(l, set_values || CASE WHEN cardinality(locked) = total
            THEN format('(SELECT %s) u WHERE %s', columns, guard)
            ELSE format('(SELECT %s) u WHERE %s', columns || number, guard || among) END, b, locked, cardinality(locked) - cardinality(unchanged));
    END IF;
    IF unguarded AND pgtrans._on_rows(l, digest, b, locked) IS DISTINCT FROM sources THEN
        RAISE triggered_action_exception USING
            MESSAGE = 'a trigger of the table changes the source geometry when the row is written; use a watch or a target_table';
    END IF;
    IF cardinality(locked) = total THEN
        RETURN '{}';
    END IF;
    missed := ARRAY(SELECT generate_series(1, total) EXCEPT SELECT unnest(locked));
    IF secured AND pgtrans._on_rows(l, find || among, b, missed) <> '{}' THEN
        RAISE insufficient_privilege USING MESSAGE = format('row-level security does not let role %I update this row', current_user);
    END IF;
    RETURN ARRAY(SELECT key FROM unnest(b.keys) WITH ORDINALITY k(key, n) WHERE n IN (SELECT unnest(missed)));
END
$$;

-- Writes all rows of a batch or raises. Returns the keys of those that must be tried again.
CREATE OR REPLACE FUNCTION pgtrans._write_rows(c pgtrans.conversion, l pgtrans._layout, b pgtrans._batch, overwrite boolean) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF c.target_table = c.source_table THEN
        RETURN pgtrans._update_rows(c, l, b);
    END IF;
    PERFORM pgtrans._write_at_least(l, pgtrans._insert_statement(l, b.statuses, overwrite), b, NULL, cardinality(b.keys));
    RETURN '{}';
END
$$;

-- For points, the join costs a third as much as the update itself. Untouched rows in tid order, with results of equal size, need none:
-- a row finds its place in the batch by binary search. The one geometry of the batch holds all results, {stride} bytes apart,
-- and there are no keys. So any trouble is raised, and the daemon sends the batch again in the ordinary form.
CREATE OR REPLACE FUNCTION pgtrans._update_packed(c pgtrans.conversion, l pgtrans._layout, b pgtrans._batch) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF pgtrans._is_unguarded(c) THEN
        RAISE SQLSTATE 'PT005';
    END IF;
    PERFORM pgtrans._write_at_least(l, format($sql$
        UPDATE ONLY %1$s t SET %2$s = pg_catalog.substr($5[1], (%6$s - 1) * %7$s + 5, %7$s - 4)::@postgis@.geometry,
                               %3$s = $6[1], %4$s = $7[%6$s], %5$s = $8[1]
        WHERE t.ctid = ANY ((SELECT $3)::tid[]) AND t.xmin = $4[%6$s] AND t.xmax = '0'::xid$sql$,
        l.source_table, l.result, l.status, l.residual, l.set_id, 'pg_catalog.width_bucket(t.ctid, $3)', (b.info -> 'stride')::integer),
        b, NULL, cardinality(b.tids));
EXCEPTION WHEN OTHERS OR assert_failure THEN
    RAISE SQLSTATE 'PT005' USING MESSAGE = 'the packed write failed';
END
$$;

-- Writes a batch. When the table refuses it, halves it until the rows at fault stand alone.
-- Request: {overwrite, untouched, stride, failed: {key: message}} and the rows.
-- Reply: {failed} with the table's refusals added, the keys {deferred} for editors, and those {left} for lack of time.
CREATE OR REPLACE FUNCTION pgtrans._write(c pgtrans.conversion, l pgtrans._layout, request pgtrans._batch) RETURNS pgtrans._batch
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    overwrite boolean := request.info -> 'overwrite';
    failed jsonb := request.info -> 'failed';
    total integer := coalesce(cardinality(request.keys), 0);
    first integer := 1;
    lasts integer[] := ARRAY[total];
    last integer;
    part pgtrans._batch;
    deferred text[] := '{}';
    deadline timestamptz;
    refusal text;
    reply pgtrans._batch;
BEGIN
    PERFORM set_config('pgtrans.writing', c.id::text, true);
    IF cardinality(request.tids) >= 100 AND l.plain AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.source_table AND tgtype & 2 = 2 AND tgname NOT LIKE '~pgtrans%') THEN
        PERFORM set_config('pgtrans.alone', 'on', true);
    END IF;
    -- Deferred triggers must run here, as the orderer, and not at commit, as the daemon.
    SET CONSTRAINTS ALL IMMEDIATE;
    IF request.info ? 'stride' THEN
        PERFORM pgtrans._update_packed(c, l, request);
    END IF;
    WHILE first <= total AND coalesce(clock_timestamp() < deadline, true) LOOP
        last := lasts[1];
        refusal := NULL;
        BEGIN
            IF last - first + 1 = total THEN
                deferred := pgtrans._write_rows(c, l, request, overwrite);
            ELSE
                deferred := deferred || pgtrans._write_rows(c, l, pgtrans._slice(request, first, last), overwrite);
            END IF;
        EXCEPTION
            WHEN lock_not_available OR transaction_rollback THEN
                refusal := '';
            WHEN insufficient_resources OR operator_intervention OR system_error OR invalid_transaction_state
                 OR undefined_table OR undefined_column OR undefined_function THEN
                RAISE;
            WHEN OTHERS OR assert_failure THEN
                refusal := 'the table refused the result: ' || SQLERRM;
        END;
        IF refusal IS NOT NULL AND last - first + 1 = total THEN
            -- What fails without any row is the table's fault, and is raised.
            PERFORM pgtrans._write_rows(c, l, pgtrans._slice(request, 1, 0), overwrite);
        END IF;
        IF refusal IS NOT NULL AND first < last THEN
            lasts := (first + last) / 2 || lasts;
            CONTINUE;
        ELSIF refusal = '' THEN
            deferred := deferred || request.keys[first];
        ELSIF refusal IS NOT NULL THEN
            failed := jsonb_build_object(request.keys[first], refusal) || failed;
            part := pgtrans._slice(request, first, first);
            SELECT '{NULL}', '{failed}', '{NULL}', '{NULL}' INTO part.geometries, part.statuses, part.residuals, part.sets;
            BEGIN
                deferred := deferred || pgtrans._write_rows(c, l, part, overwrite);
            EXCEPTION WHEN OTHERS OR assert_failure THEN
                -- The table takes no write to this row at all. It keeps its status, and its error is recorded.
            END;
        END IF;
        -- Rows are locked from now on, and editors may be waiting for them.
        deadline := coalesce(deadline, clock_timestamp() + interval '100 ms');
        first := last + 1;
        lasts := lasts[2:];
    END LOOP;
    PERFORM set_config('pgtrans.writing', '', true), set_config('pgtrans.alone', '', true);
    reply.info := jsonb_build_object('deferred', deferred, 'left', request.keys[first:]);
    reply.info := reply.info || jsonb_build_object('failed', CASE WHEN failed = '{}' THEN failed ELSE failed - deferred - coalesce(request.keys[first:], '{}') END);
    RETURN reply;
END
$$;
