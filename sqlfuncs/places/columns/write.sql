-- Writing results into the user's own table. Nothing here waits for a row, so no deadlock can form.

-- The stale-write guard: row t is written only in the very version that was read.
CREATE OR REPLACE FUNCTION pgtrans._guard(layout pgtrans._layout, tid text DEFAULT 'u.tid', version text DEFAULT 'u.version') RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 't.ctid = ' || tid || ' AND t.xmin = ' || version
    || CASE WHEN (layout).plain THEN '' ELSE ' AND t.tableoid = u.relation AND ' || (layout).has_key END;

-- The one statement that writes results: into the rows that are as they were read, and that nobody holds. A version that
-- nobody has ever locked needs no lock of ours first. Should an editor take one in the microsecond between test and
-- write, lock_timeout ends our wait long before the editor looks for a deadlock.
CREATE OR REPLACE FUNCTION pgtrans._guarded_update(layout pgtrans._layout, batch jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pgtrans._fill($sql$
        UPDATE {{table}} t
        SET {{result}} = {{new_result}}::@postgis@.geometry, {{status}} = {{new_status}}, {{residual}} = {{new_residual}}, {{set_id}} = {{new_set}}
        {{from}}
        WHERE {{guard}} AND (t.xmax = '0'::xid OR EXISTS (SELECT FROM {{table}} {{same_row}} FOR NO KEY UPDATE SKIP LOCKED))$sql$,
        -- A child may be added at any moment, and has tids of its own.
        to_jsonb(layout) || batch, 'table', concat(CASE WHEN layout.plain THEN 'ONLY ' END, layout.source_table));
END
$$;

-- The update in which a row finds its values by a join with the request.
CREATE OR REPLACE FUNCTION pgtrans._joined_update(layout pgtrans._layout, request text DEFAULT '$1') RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pgtrans._guarded_update(layout, jsonb_build_object(
        'new_result', 'u.result', 'new_status', 'u.status', 'new_residual', 'u.residual', 'new_set', 'u.set_id',
        'from', format('FROM %s u', pgtrans._request_rows(request)),
        'guard', pgtrans._guard(layout), 'same_row', 't WHERE ' || pgtrans._guard(layout)));
END
$$;

-- For points that join takes a large part of the time. Rows that are alike need none: each finds its position in the
-- request by binary search. In the binary form of an array, the elements follow a header of 20 bytes, each after 4 of length.
CREATE OR REPLACE FUNCTION pgtrans._packed_update(layout pgtrans._layout, result_size integer) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields jsonb := jsonb_build_object('position', 'pg_catalog.width_bucket(t.ctid, ($1).tids)', 'size', result_size);
BEGIN
    RETURN pgtrans._guarded_update(layout, jsonb_build_object(
        'new_result', pgtrans._fill(
            'pg_catalog.substr((SELECT pg_catalog.array_send(($1).results)), 21 + {{position}} * (4 + {{size}}) - {{size}}, {{size}})', fields),
        'new_status', '($1).statuses[1]', 'new_residual', pgtrans._fill('($1).residuals[{{position}}]', fields), 'new_set', '($1).sets[1]',
        'from', NULL,
        'guard', pgtrans._guard(layout, 'ANY ((SELECT ($1).tids)::tid[])', pgtrans._fill('($1).versions[{{position}}]', fields)),
        'same_row', 'free WHERE free.ctid = t.ctid'));
END
$$;

-- Runs a query for integers, in which {{rows}} are those of the request, numbered as n.
CREATE OR REPLACE FUNCTION pgtrans._query_rows(layout pgtrans._layout, request pgtrans._write_request, template text) RETURNS integer[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text := pgtrans._fill('SELECT ARRAY(' || template || ')', to_jsonb(layout), 'guard', pgtrans._guard(layout),
        'rows', format('(SELECT pg_catalog.row_number() OVER ()::integer AS n, * FROM %s u)', pgtrans._request_rows('$1')));
    numbers integer[];
BEGIN
    PERFORM set_config('search_path', layout.search_path, true);
    EXECUTE statement INTO numbers USING request;
    RETURN numbers;
END
$$;

-- The request with only the numbered rows left to match the guard.
CREATE OR REPLACE FUNCTION pgtrans._only_rows(request pgtrans._write_request, numbers integer[]) RETURNS pgtrans._write_request
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    request.tids := ARRAY(SELECT CASE WHEN n IN (SELECT unnest(numbers)) THEN tid END FROM unnest(request.tids) WITH ORDINALITY r(tid, n));
    RETURN request;
END
$$;

-- Whether the table's own triggers could alter a write that no trigger of ours checks, as those of a watch do.
CREATE OR REPLACE FUNCTION pgtrans._triggers_may_meddle(conversion pgtrans.conversion) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN conversion.mode = 'convert' AND EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = ANY (conversion.source_table::oid || ARRAY(SELECT pgtrans._members(conversion.source_table)::oid))
          AND tgtype & 16 = 16 AND NOT tgisinternal AND tgname NOT LIKE '~pgtrans%');
END
$$;

-- Writes locked rows past triggers that may change the source, or suppress a write that changes nothing.
CREATE OR REPLACE FUNCTION pgtrans._update_warily(layout pgtrans._layout, request pgtrans._write_request, locked integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    digest CONSTANT text := $sql$
        SELECT pg_catalog.hashtext(t.{{source}}::@postgis@.geometry::bytea::text)
        FROM {{rows}} u JOIN {{source_table}} t ON {{has_key}} WHERE u.tid IS NOT NULL ORDER BY 1$sql$;
    sources integer[] := pgtrans._query_rows(layout, request, digest);
    unchanged integer[] := pgtrans._query_rows(layout, request, $sql$
        SELECT u.n FROM {{rows}} u JOIN {{source_table}} t ON {{guard}}
        WHERE pg_catalog.record_image_eq(ROW(t.{{result}}::bytea, t.{{status}}, t.{{residual}}, t.{{set_id}}),
                                         ROW(u.result, u.status, u.residual, u.set_id))$sql$);
BEGIN
    PERFORM pgtrans._write_at_least(locked - cardinality(unchanged), layout, request, pgtrans._joined_update(layout));
    IF pgtrans._query_rows(layout, request, digest) IS DISTINCT FROM sources THEN
        RAISE triggered_action_exception USING
            MESSAGE = 'a trigger of the table changes the source geometry when the row is written; use a watch or a target_table';
    END IF;
END
$$;

-- Locks the rows first, and so learns which of them an editor holds or has changed. Returns the keys of those.
CREATE OR REPLACE FUNCTION pgtrans._update_free_rows(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request)
RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    find CONSTANT text := 'SELECT u.n FROM {{rows}} u JOIN {{source_table}} t ON {{guard}}';
    secured boolean := row_security_active(conversion.source_table);
    -- A policy that forbids the update hides a row just as SKIP LOCKED does. NOWAIT tells the two apart.
    locked integer[] := pgtrans._query_rows(layout, request,
        find || ' FOR NO KEY UPDATE OF t ' || CASE WHEN secured THEN 'NOWAIT' ELSE 'SKIP LOCKED' END);
    missed integer[] := ARRAY(SELECT generate_subscripts(request.keys, 1) EXCEPT SELECT unnest(locked));
BEGIN
    IF locked = '{}' AND missed <> '{}' THEN
        NULL; -- A row that stays locked must not fire statement triggers at every attempt.
    ELSIF pgtrans._triggers_may_meddle(conversion) THEN
        PERFORM pgtrans._update_warily(layout, pgtrans._only_rows(request, locked), cardinality(locked));
    ELSE
        PERFORM pgtrans._write_at_least(cardinality(locked), layout, pgtrans._only_rows(request, locked), pgtrans._joined_update(layout));
    END IF;
    IF secured AND pgtrans._query_rows(layout, pgtrans._only_rows(request, missed), find) <> '{}' THEN
        RAISE insufficient_privilege USING MESSAGE = format('row-level security does not let role %I update this row', current_user);
    END IF;
    RETURN ARRAY(SELECT key FROM unnest(request.keys) WITH ORDINALITY k(key, n) WHERE n IN (SELECT unnest(missed)));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._columns_write(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request)
RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT (request.contended OR row_security_active(conversion.source_table) OR pgtrans._triggers_may_meddle(conversion)) THEN
        -- As a rule no editor is in the way. Where one is, the count falls short, and the write is undone and made again.
        BEGIN
            PERFORM pgtrans._write_at_least(cardinality(request.keys), layout, request, CASE
                WHEN request.alike AND layout.plain AND cardinality(request.keys) >= 500 AND length(request.results[1]) <= 64
                THEN pgtrans._packed_update(layout, length(request.results[1])) ELSE pgtrans._joined_update(layout) END);
            RETURN '{}';
        EXCEPTION WHEN SQLSTATE 'PT004' THEN
        END;
    END IF;
    RETURN pgtrans._update_free_rows(conversion, layout, request);
END
$$;
