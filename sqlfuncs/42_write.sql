-- Writing results to a user's table, as the role that ordered the work. The notes in 41_read.sql apply.

CREATE OR REPLACE FUNCTION pgtrans._slice(b pgtrans._batch, first integer, last integer) RETURNS pgtrans._batch
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ROW(NULL, b.keys[first:last], b.relations[first:last], b.tids[first:last], b.versions[first:last], b.geometries[first:last],
               b.statuses[first:last], b.residuals[first:last], b.sets[first:last], NULL, NULL, NULL, NULL)::pgtrans._batch;
END
$$;

-- Writes all rows of a batch or raises. Returns the keys of rows that were left out because an editor holds them
-- or has changed them since they were read. Nothing here waits for a row, so no deadlock can form.
CREATE OR REPLACE FUNCTION pgtrans._write_rows(c pgtrans.conversion, l pgtrans._layout, b pgtrans._batch, overwrite boolean) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    total integer := cardinality(b.keys);
    -- The stale-write guard: a row is written only in the very version that was read.
    guard text := 't.ctid = u.tid AND t.xmin = u.version'
        || CASE WHEN l.plain THEN '' ELSE ' AND t.tableoid = u.relation AND ' || pgtrans._key_compare(l.key, '=', 'u.key') END;
    identity text := concat('pg_catalog.unnest(ARRAY(SELECT pg_catalog.generate_series(1, pg_catalog.cardinality($3)))) AS n, ',
        'pg_catalog.unnest((SELECT $3)) AS tid, pg_catalog.unnest((SELECT $4)) AS version',
        CASE WHEN NOT l.plain THEN ', pg_catalog.unnest((SELECT $1)) AS key, pg_catalog.unnest((SELECT $2)) AS relation' END);
    results text := 'pg_catalog.unnest((SELECT $5)) AS geometry, pg_catalog.unnest((SELECT $6)) AS status, '
                    'pg_catalog.unnest((SELECT $7)) AS residual, pg_catalog.unnest((SELECT $8)) AS set_id';
    secured boolean := row_security_active(c.source_table);
    find text;
    lock text;
    write text;
    locked integer[];
    missed integer[] := '{}';
    written bigint;
BEGIN
    IF c.target_table <> c.source_table THEN
        write := format('INSERT INTO %1$s (%2$s, %3$s, %4$s, %5$s, %6$s) SELECT %7$s, u.geometry::@postgis@.geometry, u.status, u.residual, u.set_id '
                        'FROM (SELECT pg_catalog.unnest($1) AS key, %8$s) u'
                        || CASE WHEN overwrite THEN ' ON CONFLICT (%2$s) DO UPDATE SET (%3$s, %4$s, %5$s, %6$s) = '
                                                    '(excluded.%3$s, excluded.%4$s, excluded.%5$s, excluded.%6$s)' ELSE '' END,
            l.target_table, array_to_string((l.key).names, ', '), l.result, l.status, l.residual, l.set_id,
            pgtrans._key_values(l.key, 'u.key'), results);
    ELSE
        find := format('SELECT u.n FROM (SELECT %s) u JOIN %s t ON %s', identity, l.source_table, guard);
        -- A policy that forbids the update hides a row just as SKIP LOCKED does. NOWAIT tells the two apart.
        lock := format('SELECT ARRAY(%s FOR NO KEY UPDATE OF t %s)', find, CASE WHEN secured THEN 'NOWAIT' ELSE 'SKIP LOCKED' END);
        PERFORM set_config('search_path', l.search_path, true);
        EXECUTE lock INTO locked USING b.keys, b.relations, b.tids, b.versions;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        IF cardinality(locked) < total THEN
            missed := ARRAY(SELECT generate_series(1, total) EXCEPT SELECT unnest(locked));
        END IF;
        write := format('UPDATE %s t SET %s = u.geometry::@postgis@.geometry, %s = u.status, %s = u.residual, %s = u.set_id '
                        'FROM (SELECT %s, %s) u WHERE %s%s',
            l.source_table, l.result, l.status, l.residual, l.set_id, identity, results, guard,
            CASE WHEN missed <> '{}' THEN ' AND u.n <> ALL ($9)' END);
        IF secured AND missed <> '{}' THEN
            find := format('SELECT ARRAY(%s WHERE u.n = ANY ($5))', find);
            PERFORM set_config('search_path', l.search_path, true);
            EXECUTE find INTO locked USING b.keys, b.relations, b.tids, b.versions, missed;
            PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
            IF locked <> '{}' THEN
                RAISE insufficient_privilege USING MESSAGE = format('row-level security does not let role %I update this row', current_user);
            END IF;
        END IF;
    END IF;
    IF total = 0 OR cardinality(missed) < total THEN
        PERFORM set_config('search_path', l.search_path, true);
        EXECUTE write USING b.keys, b.relations, b.tids, b.versions, b.geometries, b.statuses, b.residuals, b.sets, missed;
        GET DIAGNOSTICS written = ROW_COUNT;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        IF written <> total - cardinality(missed) THEN
            RAISE triggered_action_exception USING MESSAGE = 'a trigger or rule of the table suppressed the write';
        END IF;
    END IF;
    IF missed = '{}' THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(SELECT key FROM unnest(b.keys) WITH ORDINALITY k(key, n) WHERE n IN (SELECT unnest(missed)));
END
$$;

-- Writes a batch. When the table refuses it, halves it until the rows at fault stand alone.
-- Request: {overwrite, failed: {key: message}} and the rows.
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
    -- Deferred triggers must run here, as the orderer, and not at commit, as the daemon.
    SET CONSTRAINTS ALL IMMEDIATE;
    WHILE first <= total AND coalesce(clock_timestamp() < deadline, true) LOOP
        last := lasts[1];
        refusal := NULL;
        BEGIN
            deferred := deferred || pgtrans._write_rows(c, l, CASE WHEN last - first + 1 = total THEN request ELSE pgtrans._slice(request, first, last) END, overwrite);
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
    PERFORM set_config('pgtrans.writing', '', true);
    reply.info := jsonb_build_object('deferred', deferred, 'left', request.keys[first:]);
    reply.info := reply.info || jsonb_build_object('failed', CASE WHEN failed = '{}' THEN failed ELSE failed - deferred - coalesce(request.keys[first:], '{}') END);
    RETURN reply;
END
$$;
