-- Finding the rows of a job: key ranges at its start, and a sweep for what the ranges miss.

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

-- The same where a row's place stands for its key. No index gives that order.
CREATE OR REPLACE FUNCTION pgtrans._next_pages(relation regclass, after_key text, OUT last_key text, OUT row_count bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    first tid := coalesce(after_key, '(0,0)');
    end_page bigint := (first::text::point)[0] + 256;
BEGIN
    EXECUTE format('SELECT count(*) FROM ONLY %s WHERE ctid > $1 AND ctid < $2', relation) INTO row_count USING first, format('(%s,0)', end_page)::tid;
    IF end_page * current_setting('block_size')::integer < pg_relation_size(relation) THEN
        last_key := format('(%s,0)', end_page);
    END IF;
END
$$;

-- Cuts the table into key ranges for a fifth of a second; at first only briefly, since the other workers are waiting.
CREATE OR REPLACE FUNCTION pgtrans._plan(relation regclass, layout pgtrans._layout, request pgtrans._plan_request) RETURNS pgtrans._plan_reply
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    after_key text := request.after_key;
    -- Long ranges save commits, and short ones keep all workers busy to the end.
    range_rows integer := (SELECT CASE WHEN reltuples > 500000 THEN 10000 ELSE 5000 END FROM pg_class WHERE oid = relation);
    deadline timestamptz := clock_timestamp() + CASE WHEN after_key IS NULL THEN interval '3 ms' ELSE interval '200 ms' END;
    range record;
    reply pgtrans._plan_reply := ROW('{}', 0, false, row_security_active(relation));
BEGIN
    LOOP
        IF (layout.key).names = '{ctid}' THEN
            range := pgtrans._next_pages(relation, after_key);
        ELSE
            range := pgtrans._next_range(layout, after_key, range_rows);
        END IF;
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

-- Looks over some pages of the target, as its place says.
CREATE OR REPLACE FUNCTION pgtrans._sweep(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._sweep_request) RETURNS pgtrans._sweep_reply
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp @key_settings@ AS $$
DECLARE
    statement text;
    reply pgtrans._sweep_reply;
BEGIN
    EXECUTE pgtrans._place_call(conversion, 'sweep($1, $2)') INTO statement USING conversion, layout;
    statement := pgtrans._fill('WITH swept(key) AS (' || statement || ') SELECT ARRAY(SELECT key FROM swept WHERE key IS NOT NULL)', to_jsonb(layout),
        'from_page', format($sql$>= '(%s,0)'$sql$, request.first_page), 'to_page', format($sql$< '(%s,0)'$sql$, request.end_page));
    PERFORM set_config('pgtrans.writing', conversion.id::text, true), set_config('search_path', layout.search_path, true);
    EXECUTE statement INTO reply;
    PERFORM pg_catalog.set_config('pgtrans.writing', '', true);
    RETURN reply;
END
$$;
