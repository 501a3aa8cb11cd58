-- Reading the sources of a batch. In these statements $1 is the request.

-- The bytes of a geometry, without unpacking it unless it is compressed. Nothing as small as a point is worth a second look.
CREATE OR REPLACE FUNCTION pgtrans._size_of(geometry text) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format('CASE WHEN pg_catalog.pg_column_size(%1$s) <= 64 THEN 64 '
                         'WHEN pg_catalog.pg_column_compression(%1$s) IS NULL THEN coalesce(pg_catalog.pg_column_size(%1$s), 0) '
                         'ELSE @postgis@.st_memsize(%1$s) END', geometry);

-- The end of a statement that selects the first rows of the request's range, or NULL if the request lists keys.
-- Inheritance children can share a key. Such rows stay together, or the next range would miss some.
CREATE OR REPLACE FUNCTION pgtrans._in_range(layout pgtrans._layout, request pgtrans._read_request) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF request.keys IS NOT NULL THEN
        RETURN NULL;
    END IF;
    RETURN pgtrans._fill('WHERE {{above}} AND {{within}} ORDER BY {{key_columns}} FETCH FIRST {{row_limit}} ROWS WITH TIES', to_jsonb(layout),
        'above', CASE WHEN request.after_key IS NULL THEN 'true' ELSE pgtrans._key_compare(layout.key, '>', '($1).after_key') END,
        'within', CASE WHEN request.last_key IS NULL THEN 'true' ELSE pgtrans._key_compare(layout.key, '<=', '($1).last_key') END,
        'row_limit', request.row_limit::text);
END
$$;

-- The layout, and the fields in which a read by keys differs from one of a range.
CREATE OR REPLACE FUNCTION pgtrans._read_fields(layout pgtrans._layout, request text, in_range text) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields jsonb := to_jsonb(layout) || jsonb_build_object('size', layout.source_size,
        'row_version', CASE WHEN layout.guarded THEN 't.tableoid AS relation, t.ctid AS tid, t.xmin AS version,' END,
        'versions', CASE WHEN layout.plain OR NOT layout.guarded THEN 'NULL::oid[], ' ELSE 'pg_catalog.array_agg(relation), ' END
                 || CASE WHEN layout.guarded THEN 'pg_catalog.array_agg(tid), pg_catalog.array_agg(version)' ELSE 'NULL::tid[], NULL::xid[]' END);
BEGIN
    IF in_range IS NOT NULL THEN
        RETURN fields || jsonb_build_object('key', layout.key_text, 'tables', layout.source_table || ' t', 'selection', in_range,
            'full', 'pg_catalog.count(*) >= ($1).row_limit', 'listed', 'false');
    END IF;
    RETURN fields || jsonb_build_object('key', 'u.key', 'selection', 'OFFSET 0', 'full', 'false', 'listed', 'true',
        'tables', pgtrans._fill('(SELECT pg_catalog.unnest((SELECT ({{request}}).keys)) AS key) u JOIN {{source_table}} t ON {{has_key}}'
            -- Two spellings of one key, as of a citext, are both queued. An insert cannot take its row twice.
            || CASE WHEN layout.same_key IS NOT NULL AND layout.guarded THEN ' AND {{key_text}} = u.key COLLATE pg_catalog."C"' ELSE '' END,
            fields, 'request', request));
END
$$;

-- Reads only small geometries, and does not add up their sizes, which would cost twice as much as the read itself.
CREATE OR REPLACE FUNCTION pgtrans._quick_read(layout pgtrans._layout, request text, in_range text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pgtrans._fill($sql$
        SELECT {{full}}, NULL::text[], pg_catalog.array_agg(key), pg_catalog.array_agg(CASE WHEN NOT (finished OR large) THEN source::bytea END),
               {{versions}}, pg_catalog.array_agg(finished), pg_catalog.array_agg(large)
        FROM (SELECT {{key}} AS key, {{source_value}} AS source, {{row_version}}
                     {{finished}} AS finished, NOT {{finished}} AND {{size}} > 16384 AS large
              FROM {{tables}} {{selection}}) s$sql$,
        pgtrans._read_fields(layout, request, in_range));
END
$$;

-- Reads the first rows that fit the request's byte limits, in key order. The statement gives more, unread_keys and
-- keys, and then the aggregates. Those see the given columns, the source, and the size of each row.
CREATE OR REPLACE FUNCTION pgtrans._measured_read(layout pgtrans._layout, request pgtrans._read_request, size text, columns text, aggregates text)
RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields jsonb := pgtrans._read_fields(layout, '$1', pgtrans._in_range(layout, request));
    sort record;
BEGIN
    SELECT string_agg(format('t.%s AS k%s', name, n), ', ' ORDER BY n) AS columns, string_agg('k' || n, ', ' ORDER BY n) AS names
    INTO sort FROM unnest((layout.key).names) WITH ORDINALITY k(name, n);
    RETURN pgtrans._fill($sql$
        WITH measured AS (
            SELECT *, pg_catalog.sum(size) OVER w <= ($1).byte_limit
                      OR (pg_catalog.rank() OVER w = 1
                          AND coalesce(pg_catalog.max(size) FILTER (WHERE size <= ($1).size_limit) OVER w, 0) <= ($1).oversize_limit) AS fits
            FROM (SELECT {{key}} AS key, {{sort_columns}}, {{source_value}} AS source, {{size}} AS size, {{columns}}
                  FROM {{tables}} {{result_join}} {{selection}}) s
            WINDOW w AS (ORDER BY {{sort_names}}))
        SELECT (SELECT {{full}} OR pg_catalog.bool_or(NOT fits) IS TRUE FROM measured), ARRAY(SELECT key FROM measured WHERE {{listed}} AND NOT fits),
               pg_catalog.array_agg(key), {{aggregates}}
        FROM measured WHERE fits$sql$,
        fields, 'sort_columns', sort.columns, 'sort_names', sort.names,
        'size', pgtrans._fill(size, fields), 'columns', pgtrans._fill(columns, fields), 'aggregates', pgtrans._fill(aggregates, fields));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._read(layout pgtrans._layout, request pgtrans._read_request) RETURNS pgtrans._read_reply
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp @key_settings@ AS $$
DECLARE
    statement text;
    reply pgtrans._read_reply;
BEGIN
    IF request.recheck THEN
        layout.finished := 'false';
    END IF;
    IF request.oversize_limit = 0 THEN
        statement := pgtrans._quick_read(layout, '$1', pgtrans._in_range(layout, request));
        PERFORM set_config('search_path', layout.search_path, true);
        EXECUTE statement INTO reply USING request;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        -- Large rows can wait to be asked for by key, unless that has happened, or it would part rows that share a key.
        IF coalesce(pg_column_size(reply.sources), 0) <= 2 * request.byte_limit
           AND (true = ANY (reply.large) AND (request.keys IS NOT NULL OR NOT layout.plain)) IS NOT TRUE THEN
            RETURN reply;
        END IF;
    END IF;
    statement := pgtrans._measured_read(layout, request,
        size => 'CASE WHEN {{finished}} THEN 0 ELSE {{size}} END',
        columns => '{{row_version}} {{finished}} AS finished',
        aggregates => $sql$
            pg_catalog.array_agg(CASE WHEN finished THEN NULL WHEN size > ($1).size_limit THEN '' ELSE source::bytea END),
            {{versions}}, pg_catalog.array_agg(finished), pg_catalog.array_agg(false)$sql$);
    PERFORM set_config('search_path', layout.search_path, true);
    EXECUTE statement INTO reply USING request;
    RETURN reply;
END
$$;
