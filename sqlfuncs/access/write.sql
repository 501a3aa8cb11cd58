-- Writing the results of a batch to their place, and finding the rows that a table refuses.

-- The envelope of a write. The daemon sends its arrays in binary form, which JSON could not carry.
CREATE OR REPLACE FUNCTION pgtrans._envelope(request pgtrans._write_request) RETURNS pgtrans._batch
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    envelope pgtrans._batch;
BEGIN
    envelope.write_request := request;
    RETURN envelope;
END
$$;

-- The rows of a write request, as a subquery. It names the request once, since the planner copies it for each mention.
CREATE OR REPLACE FUNCTION pgtrans._request_rows(request text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN $sql$(
            SELECT pg_catalog.unnest((r).keys) AS key, pg_catalog.unnest((r).relations) AS relation, pg_catalog.unnest((r).tids) AS tid,
                   pg_catalog.unnest((r).versions) AS version, pg_catalog.unnest((r).results) AS result, pg_catalog.unnest((r).statuses) AS status,
                   pg_catalog.unnest((r).residuals) AS residual, pg_catalog.unnest((r).sets) AS set_id
            FROM (SELECT $sql$ || request || ' AS r OFFSET 0) request)';

-- Runs a write in which $1 is the request. It must take so many rows.
CREATE OR REPLACE FUNCTION pgtrans._write_at_least(expected integer, layout pgtrans._layout, request pgtrans._write_request, statement text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    written bigint;
BEGIN
    -- The table's triggers get the plans that they would get for an editor.
    PERFORM set_config('plan_cache_mode', 'auto', true), set_config('search_path', layout.search_path, true);
    EXECUTE statement USING request;
    GET DIAGNOSTICS written = ROW_COUNT;
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    IF written < expected THEN
        RAISE SQLSTATE 'PT004' USING MESSAGE = 'a trigger or rule of the table suppressed the write';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._slice(request pgtrans._write_request, first integer, last integer) RETURNS pgtrans._write_request
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN ROW(request.keys[first:last], request.relations[first:last], request.tids[first:last], request.versions[first:last],
               request.results[first:last], request.statuses[first:last], request.residuals[first:last], request.sets[first:last],
               request.repeated, request.contended, request.alike, request.recheck, request.claimed_keys)::pgtrans._write_request;
END
$$;

-- Writes all rows or none. If none, deferred_keys is NULL, and the write was blocked by a lock or else refused.
CREATE OR REPLACE FUNCTION pgtrans._try_write(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request,
                                              OUT deferred_keys text[], OUT blocked boolean, OUT refusal text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    blocked := false;
    EXECUTE pgtrans._place_call(conversion, 'write($1, $2, $3)') INTO deferred_keys USING conversion, layout, request;
EXCEPTION
    WHEN lock_not_available OR transaction_rollback THEN
        blocked := true;
    WHEN insufficient_resources OR operator_intervention OR system_error OR invalid_transaction_state
         OR undefined_table OR undefined_column OR undefined_function THEN
        RAISE;
    WHEN OTHERS OR assert_failure THEN
        refusal := 'the table refused the result: ' || SQLERRM;
END
$$;

-- Marks the one row of a request as failed. Returns its key if an editor is in the way, and NULL if the row takes no write at all.
CREATE OR REPLACE FUNCTION pgtrans._write_failure(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request) RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    deferred_keys text[];
BEGIN
    request.results := '{NULL}';
    request.statuses := '{failed}';
    request.residuals := '{NULL}';
    request.sets := '{NULL}';
    EXECUTE pgtrans._place_call(conversion, 'write($1, $2, $3)') INTO deferred_keys USING conversion, layout, request;
    RETURN deferred_keys;
EXCEPTION WHEN OTHERS OR assert_failure THEN
    RETURN NULL;
END
$$;

-- Writes a batch. When the table refuses it, halves it until the rows at fault stand alone.
CREATE OR REPLACE FUNCTION pgtrans._write(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request)
RETURNS pgtrans._write_reply
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    total integer := cardinality(request.keys);
    first integer := 1;
    -- Where the parts end that are still to be written.
    lasts integer[] := ARRAY[total];
    whole boolean := true;
    attempt record;
    held text[];
    deadline timestamptz;
    reply pgtrans._write_reply := ROW('{}', '{}', '{}', '{}');
BEGIN
    PERFORM set_config('pgtrans.writing', conversion.id::text, true);
    -- Deferred triggers must run here, as the orderer, and not at commit, as the daemon.
    SET CONSTRAINTS ALL IMMEDIATE;
    -- Keys whose rows have gone may need a write too.
    WHILE (first <= total OR whole AND request.claimed_keys <> '{}') AND coalesce(clock_timestamp() < deadline, true) LOOP
        attempt := pgtrans._try_write(conversion, layout, CASE WHEN whole THEN request ELSE pgtrans._slice(request, first, lasts[1]) END);
        IF attempt.deferred_keys IS NULL AND whole THEN
            -- What fails without any row is the table's fault, and is raised.
            EXECUTE pgtrans._place_call(conversion, 'write($1, $2, $3)') USING conversion, layout, pgtrans._slice(request, 1, 0);
        END IF;
        whole := false;
        IF attempt.deferred_keys IS NOT NULL OR total = 0 THEN
            reply.deferred_keys := reply.deferred_keys || attempt.deferred_keys;
        ELSIF first < lasts[1] THEN
            lasts := (first + lasts[1]) / 2 || lasts;
            CONTINUE;
        ELSIF attempt.blocked THEN
            reply.deferred_keys := reply.deferred_keys || request.keys[first];
        ELSE
            reply.refusals := jsonb_build_object(request.keys[first], attempt.refusal) || reply.refusals;
            held := pgtrans._write_failure(conversion, layout, pgtrans._slice(request, first, first));
            reply.deferred_keys := reply.deferred_keys || held;
            reply.unmarked_keys := reply.unmarked_keys || CASE WHEN held IS NULL THEN ARRAY[request.keys[first]] END;
        END IF;
        -- Rows are locked from now on, and editors may be waiting for them.
        deadline := coalesce(deadline, clock_timestamp() + interval '100 ms');
        IF lasts[1] < total AND request.claimed_keys IS NOT NULL THEN
            request.claimed_keys := ARRAY(SELECT unnest(request.claimed_keys) EXCEPT SELECT unnest(request.keys[first:lasts[1]]));
        END IF;
        first := lasts[1] + 1;
        lasts := lasts[2:];
    END LOOP;
    PERFORM set_config('pgtrans.writing', '', true);
    reply.unwritten_keys := request.keys[first:];
    RETURN reply;
END
$$;
