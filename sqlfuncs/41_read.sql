-- Reading a user's table, as the role that ordered the work.
--
-- Statements on the table run under the orderer's search_path, behind pg_catalog, because its policies and
-- triggers may rely on it. They qualify every function, and use bare operators only on types that match exactly.
-- The other settings make a key's text the same in every session. Arrays are unnested from a subquery, which
-- hides their length from the planner: it then fetches each row by index or tid and never scans the table.

-- Cuts the table into key ranges for a fifth of a second; at first only briefly, since the other workers are waiting.
-- Request: {after_key}. Reply: the last key of each range, and {rows, finished}.
CREATE OR REPLACE FUNCTION pgtrans._plan(l pgtrans._layout, request pgtrans._batch) RETURNS pgtrans._batch
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_sort = off
SET DateStyle = ISO SET TimeZone = 'UTC' SET IntervalStyle = postgres SET extra_float_digits = 1 SET bytea_output = hex AS $$
DECLARE
    after_key text := request.info ->> 'after_key';
    -- Long ranges save commits, and short ones keep all workers busy to the end.
    chunk_rows integer := (SELECT CASE WHEN reltuples > 500000 THEN 10000 ELSE 5000 END FROM pg_class WHERE oid = l.source_table::regclass);
    deadline timestamptz := clock_timestamp() + CASE WHEN after_key IS NULL THEN interval '3 ms' ELSE interval '200 ms' END;
    keys text := pgtrans._key_columns(l.key, 't');
    rest text;
    boundary text;
    tail text;
    last_key text;
    tail_rows bigint;
    reply pgtrans._batch;
BEGIN
    reply.keys := '{}';
    LOOP
        rest := format('FROM %s t WHERE %s', l.source_table, CASE WHEN after_key IS NULL THEN 'true' ELSE pgtrans._key_compare(l.key, '>', '$1') END);
        boundary := format('SELECT %1$s FROM (SELECT %2$s %3$s ORDER BY %2$s OFFSET %4$s LIMIT 1) t',
            pgtrans._key_text(l.key, 't'), keys, rest, chunk_rows - 1);
        tail := 'SELECT pg_catalog.count(*) ' || rest;
        PERFORM set_config('search_path', l.search_path, true);
        EXECUTE boundary INTO last_key USING after_key;
        IF last_key IS NULL THEN
            EXECUTE tail INTO tail_rows USING after_key;
        END IF;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        EXIT WHEN last_key IS NULL;
        reply.keys := reply.keys || last_key;
        after_key := last_key;
        EXIT WHEN clock_timestamp() > deadline;
    END LOOP;
    reply.info := jsonb_build_object('rows', cardinality(reply.keys)::bigint * chunk_rows + coalesce(tail_rows, 0), 'finished', last_key IS NULL);
    RETURN reply;
END
$$;

-- The bytes of a geometry, without unpacking it unless it is compressed. Nothing as small as a point is worth a second look.
CREATE OR REPLACE FUNCTION pgtrans._size_of(geometry text) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format('CASE WHEN pg_catalog.pg_column_size(%1$s) <= 64 THEN 64 '
                         'WHEN pg_catalog.pg_column_compression(%1$s) IS NULL THEN coalesce(pg_catalog.pg_column_size(%1$s), 0) '
                         'ELSE @postgis@.st_memsize(%1$s) END', geometry);

-- GEOS refuses surfaces made of faces, and rings that are open or too short.
CREATE OR REPLACE FUNCTION pgtrans._is_valid(geom @postgis@.geometry) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
BEGIN
    RETURN (@postgis@.st_isvaliddetail(CASE WHEN @postgis@.st_hasarc(geom) THEN @postgis@.st_curvetoline(geom) ELSE geom END, 0)).valid;
EXCEPTION WHEN internal_error THEN
    RETURN false;
END
$$;

-- The rest of a statement that selects the first rows of the key range from $2 to $3.
CREATE OR REPLACE FUNCTION pgtrans._in_range(l pgtrans._layout, request jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN concat(' WHERE true',
        CASE WHEN request ->> 'after_key' IS NOT NULL THEN ' AND ' || pgtrans._key_compare(l.key, '>', '$2') END,
        CASE WHEN request ->> 'last_key' IS NOT NULL THEN ' AND ' || pgtrans._key_compare(l.key, '<=', '$3') END,
        format(' ORDER BY %s FETCH FIRST %s ROWS WITH TIES', pgtrans._key_columns(l.key, 't'), (request ->> 'row_limit')::integer));
END
$$;

-- Reads the rows with the given keys, or else the first rows of a key range, in key order.
-- Request: {after_key, last_key, row_limit, byte_limit, oversize_limit, size_limit}.
--   A first row above byte_limit is read if it is within oversize_limit. One above size_limit comes as an empty string.
-- Reply: a status of 'skip' marks a row that needs no work, and 'large' one that was not read and must be asked for by
--   its key. {more} says that the range has further rows, and {left} lists the given keys that did not fit.
--   {untouched} says that nobody has ever locked these row versions.
-- Inheritance children can share a key. Such rows stay together, or the next range would miss some.
CREATE OR REPLACE FUNCTION pgtrans._read(c pgtrans.conversion, l pgtrans._layout, request pgtrans._batch) RETURNS pgtrans._batch
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET DateStyle = ISO SET TimeZone = 'UTC' SET IntervalStyle = postgres SET extra_float_digits = 1 SET bytea_output = hex AS $$
DECLARE
    by_keys boolean := request.keys IS NOT NULL;
    in_place boolean := c.target_table = c.source_table;
    after_key text := request.info ->> 'after_key';
    last_key text := request.info ->> 'last_key';
    row_limit integer := request.info ->> 'row_limit';
    byte_limit bigint := request.info ->> 'byte_limit';
    oversize_limit bigint := request.info ->> 'oversize_limit';
    size_limit bigint := request.info ->> 'size_limit';
    r text := CASE WHEN in_place THEN 't' ELSE 'r' END;
    finished text := CASE WHEN c.fresh AND in_place AND c.mode <> 'verify'
                          THEN format('coalesce(t.%s IN (''ok'', ''extrapolated''), false)', l.status) ELSE 'false' END;
    size text := pgtrans._size_of('t.' || l.source);
    sort_keys text;
    sort_names text;
    source text;
    columns text := '';
    aggregates text := $sql$pg_catalog.array_agg(CASE WHEN skip THEN 'skip' END) FILTER (WHERE fits),
        NULL::float8[], NULL::integer[], NULL::bytea[], NULL::float8[], NULL::float8[], NULL::boolean[]$sql$;
    statement text;
    reply pgtrans._batch;
BEGIN
    source := CASE WHEN by_keys
        THEN format('(SELECT pg_catalog.unnest((SELECT $1)) AS key) u JOIN %s t ON %s', l.source_table, pgtrans._key_compare(l.key, '=', 'u.key'))
        ELSE l.source_table || ' t' END;
    -- A running sum of sizes costs twice as much as the read itself, so first try without it, on small geometries only.
    IF c.mode <> 'verify' AND oversize_limit = 0 THEN
        statement := format($sql$
            SELECT pg_catalog.jsonb_build_object('more', %s, 'untouched', pg_catalog.bool_and(untouched OR mark IS NOT NULL)),
                   pg_catalog.array_agg(key), %s, pg_catalog.array_agg(tid), pg_catalog.array_agg(version),
                   pg_catalog.array_agg(CASE WHEN mark IS NULL THEN geom::bytea END), pg_catalog.array_agg(mark)
            FROM (SELECT %s AS key, t.tableoid AS relation, t.ctid AS tid, t.xmin AS version, t.xmax = '0'::xid AS untouched,
                         t.%s::@postgis@.geometry AS geom,
                         CASE WHEN %s THEN 'skip' WHEN %s > 16384 THEN 'large' END AS mark
                  FROM %s %s) s$sql$,
            CASE WHEN by_keys THEN 'false' ELSE 'pg_catalog.count(*) >= ' || row_limit END,
            CASE WHEN l.plain THEN 'NULL::oid[]' ELSE 'pg_catalog.array_agg(relation)' END,
            CASE WHEN by_keys THEN 'u.key' ELSE pgtrans._key_text(l.key, 't') END, l.source, finished, size, source,
            CASE WHEN by_keys THEN 'OFFSET 0' ELSE pgtrans._in_range(l, request.info) END);
        PERFORM set_config('search_path', l.search_path, true);
        EXECUTE statement INTO reply.info, reply.keys, reply.relations, reply.tids, reply.versions, reply.geometries, reply.statuses
        USING request.keys, after_key, last_key;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        -- Rows that share a key must not be parted, which only a table with children can have.
        IF coalesce(pg_column_size(reply.geometries), 0) <= 2 * byte_limit AND ('large' = ANY (reply.statuses) AND (by_keys OR NOT l.plain)) IS NOT TRUE THEN
            RETURN reply;
        END IF;
    END IF;
    FOR i IN 1 .. cardinality((l.key).names) LOOP
        sort_keys := concat_ws(', ', sort_keys, format('t.%s AS k%s', (l.key).names[i], i));
        sort_names := concat_ws(', ', sort_names, 'k' || i);
    END LOOP;
    IF c.mode = 'verify' THEN
        IF NOT in_place THEN
            source := source || format(' LEFT JOIN %s r ON %s', l.target_table, (
                SELECT string_agg(format('r.%1$s OPERATOR(%2$s.=) t.%1$s', name, schema), ' AND ')
                FROM unnest((l.key).names, (l.key).operator_schemas) k(name, schema)));
        END IF;
        size := format('greatest(%s, %s)', size, pgtrans._size_of(r || '.' || l.result));
        columns := format(', %1$s.%2$s AS result, %1$s.%3$s AS status, %1$s.%4$s AS residual, %1$s.%5$s AS set_id', r, l.result, l.status, l.residual, l.set_id);
        aggregates := $sql$pg_catalog.array_agg(status) FILTER (WHERE fits), pg_catalog.array_agg(residual) FILTER (WHERE fits),
            pg_catalog.array_agg(set_id) FILTER (WHERE fits),
            pg_catalog.array_agg(CASE WHEN size > $6 AND result IS NOT NULL THEN '' ELSE result::bytea END) FILTER (WHERE fits),
            pg_catalog.array_agg(@postgis@.st_area(geom)) FILTER (WHERE fits), pg_catalog.array_agg(@postgis@.st_area(result)) FILTER (WHERE fits),
            pg_catalog.array_agg(CASE WHEN size > $6 OR pgtrans._is_valid(result) IS NOT FALSE THEN false
                                      ELSE pgtrans._is_valid(geom) IS TRUE END) FILTER (WHERE fits)$sql$;
    END IF;
    IF NOT by_keys THEN
        source := source || pgtrans._in_range(l, request.info);
    END IF;
    statement := format($sql$
        SELECT pg_catalog.jsonb_build_object('more', %7$s OR pg_catalog.bool_or(NOT fits) IS TRUE, 'left', %8$s),
            pg_catalog.array_agg(key) FILTER (WHERE fits), %10$s,
            pg_catalog.array_agg(tid) FILTER (WHERE fits), pg_catalog.array_agg(version) FILTER (WHERE fits),
            pg_catalog.array_agg(CASE WHEN skip THEN NULL WHEN size > $6 THEN '' ELSE geom::bytea END) FILTER (WHERE fits), %9$s
        FROM (SELECT *, pg_catalog.sum(size) OVER w <= $4 OR (pg_catalog.rank() OVER w = 1
                              AND coalesce(pg_catalog.max(size) FILTER (WHERE size <= $6) OVER w, 0) <= $5) AS fits
              FROM (SELECT %1$s AS key, %2$s, t.tableoid AS relation, t.ctid AS tid, t.xmin AS version, %3$s AS skip,
                           CASE WHEN %3$s THEN 0 ELSE %4$s END AS size, t.%11$s::@postgis@.geometry AS geom %12$s
                    FROM %5$s) s
              WINDOW w AS (ORDER BY %6$s)) s$sql$,
        CASE WHEN by_keys THEN 'u.key' ELSE pgtrans._key_text(l.key, 't') END, sort_keys, finished, size, source, sort_names,
        CASE WHEN by_keys THEN 'false' ELSE 'pg_catalog.count(*) >= ' || row_limit END,
        CASE WHEN by_keys THEN 'pg_catalog.array_agg(key) FILTER (WHERE NOT fits)' ELSE 'NULL' END,
        aggregates,
        CASE WHEN l.plain THEN 'NULL::oid[]' ELSE 'pg_catalog.array_agg(relation) FILTER (WHERE fits)' END,
        l.source, columns);
    PERFORM set_config('search_path', l.search_path, true);
    EXECUTE statement INTO reply USING request.keys, after_key, last_key, byte_limit, oversize_limit, size_limit;
    RETURN reply;
END
$$;

-- Finds the rows that are still pending on some pages of the table and of each of its members.
-- Request: {after_key, last_key} as page numbers. Reply: their keys.
CREATE OR REPLACE FUNCTION pgtrans._sweep(l pgtrans._layout, request pgtrans._batch) RETURNS pgtrans._batch
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp
SET DateStyle = ISO SET TimeZone = 'UTC' SET IntervalStyle = postgres SET extra_float_digits = 1 SET bytea_output = hex AS $$
DECLARE
    statement text := format($sql$SELECT ARRAY(SELECT %s FROM %s t WHERE t.ctid >= '(%s,0)' AND t.ctid < '(%s,0)' AND t.%s = 'pending')$sql$,
        pgtrans._key_text(l.key, 't'), l.source_table, (request.info ->> 'after_key')::bigint, (request.info ->> 'last_key')::bigint, l.status);
    reply pgtrans._batch;
BEGIN
    PERFORM set_config('search_path', l.search_path, true);
    EXECUTE statement INTO reply.keys;
    RETURN reply;
END
$$;
