-- Finding the rows of a job: key ranges at its start, and rows that were missed at its end.

-- The key that ends a range of so many rows. If fewer are left, it is NULL and they are counted.
CREATE OR REPLACE FUNCTION pgtrans._next_range(layout pgtrans._layout, after_key text, range_rows integer, OUT last_key text, OUT row_count bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_sort = off @key_settings@ AS $$
DECLARE
    rest text := format('FROM %s t WHERE %s', layout.source_table,
        CASE WHEN after_key IS NULL THEN 'true' ELSE pgtrans._key_compare(layout.key, '>', '$1') END);
    boundary text := pgtrans._fill('SELECT {{key_text}} FROM (SELECT {{key_columns}} {{rest}} ORDER BY {{key_columns}} OFFSET {{skip}} LIMIT 1) t',
        to_jsonb(layout), 'rest', rest, 'skip', (range_rows - 1)::text);
    count text := 'SELECT pg_catalog.count(*) ' || rest;
BEGIN
    row_count := range_rows;
    PERFORM set_config('search_path', layout.search_path, true);
    EXECUTE boundary INTO last_key USING after_key;
    IF last_key IS NULL THEN
        EXECUTE count INTO row_count USING after_key;
    END IF;
END
$$;

-- Cuts the table into key ranges for a fifth of a second; at first only briefly, since the other workers are waiting.
CREATE OR REPLACE FUNCTION pgtrans._plan(layout pgtrans._layout, request pgtrans._plan_request) RETURNS pgtrans._plan_reply
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    after_key text := request.after_key;
    -- Long ranges save commits, and short ones keep all workers busy to the end.
    range_rows integer := (SELECT CASE WHEN reltuples > 500000 THEN 10000 ELSE 5000 END FROM pg_class WHERE oid = layout.source_table::regclass);
    deadline timestamptz := clock_timestamp() + CASE WHEN after_key IS NULL THEN interval '3 ms' ELSE interval '200 ms' END;
    range record;
    reply pgtrans._plan_reply := ROW('{}', 0, false, row_security_active(layout.source_table::regclass));
BEGIN
    LOOP
        range := pgtrans._next_range(layout, after_key, range_rows);
        reply.row_count := reply.row_count + range.row_count;
        reply.finished := range.last_key IS NULL;
        EXIT WHEN reply.finished;
        after_key := range.last_key;
        reply.last_keys := reply.last_keys || after_key;
        EXIT WHEN clock_timestamp() > deadline;
    END LOOP;
    RETURN reply;
END
$$;

-- Finds the rows that are still pending on some pages of the table and of each of its members.
CREATE OR REPLACE FUNCTION pgtrans._sweep(layout pgtrans._layout, request pgtrans._sweep_request) RETURNS pgtrans._sweep_reply
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp @key_settings@ AS $$
DECLARE
    statement text := pgtrans._fill($sql$
        SELECT ARRAY(SELECT {{key_text}} FROM {{source_table}} t {{result_join}}
                     WHERE t.ctid >= '({{first_page}},0)' AND t.ctid < '({{end_page}},0)' AND {{result_row}}.{{status}} = 'pending')$sql$,
        to_jsonb(layout) || to_jsonb(request));
    reply pgtrans._sweep_reply;
BEGIN
    PERFORM set_config('search_path', layout.search_path, true);
    EXECUTE statement INTO reply;
    RETURN reply;
END
$$;
