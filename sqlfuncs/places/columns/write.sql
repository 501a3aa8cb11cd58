-- Writing results into the user's own table. Nothing here waits for a row, so no deadlock can form.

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

-- A query for the rows of a request that do not hold what was written, because a trigger undid it.
CREATE OR REPLACE FUNCTION pgtrans._undone_rows(layout pgtrans._layout, request text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pgtrans._fill($sql$
        SELECT 1 FROM {{rows}} u WHERE NOT (
            SELECT pg_catalog.bool_or((t.{{status}} = u.status AND (t.{{result}} IS NULL) = (u.result IS NULL)) IS TRUE) FROM {{source_table}} t WHERE {{has_key}})$sql$,
        to_jsonb(layout), 'rows', pgtrans._request_rows(request));
END
$$;

-- The numbers of the rows that hold just these results already.
CREATE OR REPLACE FUNCTION pgtrans._unchanged_rows(layout pgtrans._layout, request pgtrans._write_request) RETURNS integer[]
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._query_rows(layout, request, $sql$
        SELECT u.n FROM {{rows}} u JOIN {{source_table}} t ON {{guard}}
        WHERE pg_catalog.record_image_eq(ROW(t.{{result}}::bytea, t.{{status}}, t.{{residual}}, t.{{set_id}}),
                                         ROW(u.result, u.status, u.residual, u.set_id))$sql$)
$$;

-- Whether the table has update triggers besides those of its watches. They may alter a write.
CREATE OR REPLACE FUNCTION pgtrans._has_other_triggers(relation regclass) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = ANY (relation::oid || ARRAY(SELECT pgtrans._members(relation)::oid)) AND tgtype & 16 = 16 AND NOT tgisinternal
          AND NOT EXISTS (SELECT FROM pgtrans.conversion w
                          WHERE w.target_table = relation AND w.ended_at IS NULL AND starts_with(tgname, pgtrans._trigger_name(w.id, ''))));
END
$$;

-- Writes the locked rows of a one-off past triggers that may change the source, or suppress a write that changes nothing.
-- Under a watch, its own triggers see to the source.
CREATE OR REPLACE FUNCTION pgtrans._update_warily(layout pgtrans._layout, request pgtrans._write_request) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    digest CONSTANT text := $sql$
        SELECT pg_catalog.hashtext(t.{{source}}::@postgis@.geometry::bytea::text) FROM {{rows}} u JOIN {{source_table}} t ON {{has_key}} ORDER BY 1$sql$;
    sources integer[] := pgtrans._query_rows(layout, request, digest);
    changing integer := cardinality(request.keys) - cardinality(pgtrans._unchanged_rows(layout, request));
BEGIN
    PERFORM pgtrans._write_at_least(changing, layout, request, pgtrans._joined_update(layout));
    IF pgtrans._query_rows(layout, request, digest) IS DISTINCT FROM sources THEN
        RAISE triggered_action_exception USING
            MESSAGE = 'a trigger of the table changes the source geometry when the row is written; use a watch or a target_table';
    END IF;
END
$$;

-- Locks the rows first, and so learns which of them an editor holds or has changed. Returns the numbers of the others, which it has written.
CREATE OR REPLACE FUNCTION pgtrans._update_free_rows(layout pgtrans._layout, request pgtrans._write_request, secured boolean, wary boolean)
RETURNS integer[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    find CONSTANT text := 'SELECT u.n FROM {{rows}} u JOIN {{source_table}} t ON {{guard}}';
    -- A policy that forbids the update hides a row just as SKIP LOCKED does. NOWAIT tells the two apart.
    locked integer[] := pgtrans._query_rows(layout, request,
        find || ' FOR NO KEY UPDATE OF t ' || CASE WHEN secured THEN 'NOWAIT' ELSE 'SKIP LOCKED' END);
BEGIN
    IF locked = '{}' AND request.keys <> '{}' THEN
        NULL; -- A row that stays locked must not fire statement triggers at every attempt.
    ELSIF wary THEN
        PERFORM pgtrans._update_warily(layout, pgtrans._pick_rows(request, locked, true));
    ELSE
        PERFORM pgtrans._write_at_least(cardinality(locked), layout, pgtrans._pick_rows(request, locked, true), pgtrans._joined_update(layout));
    END IF;
    IF secured AND pgtrans._query_rows(layout, pgtrans._pick_rows(request, locked, false), find) <> '{}' THEN
        RAISE insufficient_privilege USING MESSAGE = format('row-level security does not let role %I update this row', current_user);
    END IF;
    RETURN locked;
END
$$;

-- As a rule no editor is in the way. Where one is, the count falls short, and the write is undone.
CREATE OR REPLACE FUNCTION pgtrans._update_all_rows(layout pgtrans._layout, request pgtrans._write_request) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._write_at_least(cardinality(request.keys), layout, request, CASE
        WHEN request.alike AND layout.plain AND cardinality(request.keys) >= 500 AND length(request.results[1]) <= 64
        THEN pgtrans._packed_update(layout, length(request.results[1])) ELSE pgtrans._joined_update(layout) END);
    RETURN true;
EXCEPTION WHEN SQLSTATE 'PT004' THEN
    RETURN false;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._columns_write(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request)
RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    secured boolean := row_security_active(conversion.source_table);
    triggered boolean := pgtrans._has_other_triggers(conversion.source_table);
    wary boolean := triggered AND conversion.mode = 'convert';
    written integer[];
    deferred_keys text[] := '{}';
BEGIN
    IF request.recheck AND request.keys <> '{}' THEN
        request := pgtrans._pick_rows(request, pgtrans._unchanged_rows(layout, request), false);
        IF request.keys = '{}' THEN
            RETURN deferred_keys;
        END IF;
    END IF;
    IF NOT (CASE WHEN request.contended OR secured OR wary THEN false ELSE pgtrans._update_all_rows(layout, request) END) THEN
        written := pgtrans._update_free_rows(layout, request, secured, wary);
        deferred_keys := (pgtrans._pick_rows(request, written, false)).keys;
        request := pgtrans._pick_rows(request, written, true);
    END IF;
    IF triggered AND pgtrans._query_rows(layout, request, '{{undone}}', 'undone', pgtrans._undone_rows(layout, '$1')) <> '{}' THEN
        RAISE triggered_action_exception USING MESSAGE = 'a trigger of the table undoes the write';
    END IF;
    RETURN deferred_keys;
END
$$;
