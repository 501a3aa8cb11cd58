-- What the places share when they write. In these statements t is a row of the source table, r one of the target table, and u one of the request.

-- The stale-write guard: a result counts only if row t is the very version that was read.
CREATE OR REPLACE FUNCTION pgtrans._guard(layout pgtrans._layout, tid text DEFAULT 'u.tid', version text DEFAULT 'u.version') RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 't.ctid = ' || tid || ' AND t.xmin = ' || version
    || CASE WHEN (layout).plain THEN '' ELSE ' AND t.tableoid = u.relation AND ' || (layout).has_key END;

-- Runs a query for integers, in which {{rows}} are those of the request, numbered as n.
CREATE OR REPLACE FUNCTION pgtrans._query_rows(layout pgtrans._layout, request pgtrans._write_request, template text, VARIADIC pairs text[] DEFAULT '{}')
RETURNS integer[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    statement text := pgtrans._fill('SELECT ARRAY(' || template || ')', to_jsonb(layout) || jsonb_object(pairs), 'guard', pgtrans._guard(layout),
        'rows', format('(SELECT pg_catalog.row_number() OVER ()::integer AS n, * FROM %s u)', pgtrans._request_rows('$1')));
    numbers integer[];
BEGIN
    PERFORM set_config('search_path', layout.search_path, true);
    EXECUTE statement INTO numbers USING request;
    RETURN numbers;
END
$$;

-- The request with only the numbered rows, or with all but those.
CREATE OR REPLACE FUNCTION pgtrans._pick_rows(request pgtrans._write_request, numbers integer[], listed boolean) RETURNS pgtrans._write_request
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    SELECT coalesce(array_agg(key), '{}'), array_agg(relation), array_agg(tid), array_agg(version), array_agg(result), array_agg(status), array_agg(residual), array_agg(set_id)
    INTO request.keys, request.relations, request.tids, request.versions, request.results, request.statuses, request.residuals, request.sets
    FROM unnest(request.keys, request.relations, request.tids, request.versions, request.results, request.statuses, request.residuals, request.sets)
         WITH ORDINALITY r(key, relation, tid, version, result, status, residual, set_id, n)
    WHERE (n IN (SELECT unnest(numbers))) = listed;
    RETURN request;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._same_key(layout pgtrans._layout, row_name text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT string_agg(format('r.%s OPERATOR(%s.=) %s.%s', target, schema, row_name, source), ' AND ')
            FROM unnest(layout.target_key, (layout.key).operator_schemas, (layout.key).names) k(target, schema, source));
END
$$;

-- A sweep that deletes the rows of the target table whose source has gone unseen.
CREATE OR REPLACE FUNCTION pgtrans._orphan_sweep() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN $sql$
    DELETE FROM ONLY {{target_table}} WHERE ctid = ANY (ARRAY(
        SELECT r.ctid FROM ONLY {{target_table}} r WHERE r.ctid {{from_page}} AND r.ctid {{to_page}}
          AND NOT EXISTS (SELECT FROM {{source_table}} t WHERE {{same_key}} OFFSET 0) FOR UPDATE SKIP LOCKED))
    RETURNING NULL::text$sql$;
