-- A few edited rows take far less time than looking up their table and planning the statements for it. So each watch
-- gets a function with the general read and write filled in, whose plans the server keeps. It handles only the ordinary
-- case on a plain table. For any other it returns NULL, and the general functions take over.

CREATE OR REPLACE FUNCTION pgtrans._shortcut_applies_now(watch_id integer, relation regclass) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watch pgtrans.conversion := (SELECT w FROM pgtrans.conversion w WHERE id = watch_id);
    layout pgtrans._layout := pgtrans._layout_of(watch);
BEGIN
    RETURN relation = watch.source_table AND layout.plain AND NOT (SELECT relrowsecurity FROM pg_class WHERE oid = relation)
        AND pgtrans._is_sound(watch, layout);
END
$$;

-- Declared IMMUTABLE so that it is evaluated while its caller is planned. A plan that names a table as a
-- regclass constant is discarded at any change to that table's definition, and the question is asked again.
CREATE OR REPLACE FUNCTION pgtrans._shortcut_applies(watch_id integer, relation regclass) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN pgtrans._shortcut_applies_now(watch_id, relation);
END
$$;

-- The arguments are an action and its envelope. The second test sees a change for which the statement had to wait.
CREATE OR REPLACE FUNCTION pgtrans._shortcut_function(watch_id integer, layout pgtrans._layout, write text, undone text,
                                                      OUT name text, OUT heading text, OUT source text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    name := '_shortcut_' || watch_id;
    heading := '(text, pgtrans._batch) RETURNS pgtrans._batch SET search_path = pg_catalog, pg_temp SET plan_cache_mode = auto';
    source := pgtrans._fill($body$
#variable_conflict use_variable
DECLARE
    pgtrans_rows pgtrans._read_reply;
    pgtrans_written bigint;
    pgtrans_reply pgtrans._batch;
BEGIN
    IF NOT {{applies}} THEN
        RETURN NULL;
    ELSIF $1 = 'read' THEN
        PERFORM set_config('search_path', {{path}}, true);
        {{read}} INTO pgtrans_rows;
        IF true = ANY (pgtrans_rows.large) THEN
            RETURN NULL;
        END IF;
        pgtrans_reply.read_reply := pgtrans_rows;
    ELSE
        SET CONSTRAINTS ALL IMMEDIATE;
        PERFORM set_config('pgtrans.writing', '{{watch}}', true), set_config('search_path', {{path}}, true);
        {{write}};
        GET DIAGNOSTICS pgtrans_written = ROW_COUNT;
        PERFORM pg_catalog.set_config('pgtrans.writing', '', true);
        IF EXISTS ({{undone}}) THEN
            RAISE SQLSTATE 'PT004';
        END IF;
        pgtrans_reply.write_reply := ROW('{}', '{}', '{}', '{}')::pgtrans._write_reply;
    END IF;
    IF pgtrans_written <> pg_catalog.cardinality(($2.write_request).keys) OR NOT {{applies}} THEN
        RAISE SQLSTATE 'PT004';
    END IF;
    RETURN pgtrans_reply;
EXCEPTION WHEN OTHERS OR assert_failure THEN
    RETURN NULL;
END
$body$, jsonb_build_object('watch', watch_id, 'path', quote_literal(layout.search_path), 'write', write, 'undone', undone,
        'read', pgtrans._quick_read(layout, '$2.read_request', NULL),
        'applies', format('pgtrans._shortcut_applies(%s, %L::regclass)', watch_id, layout.source_table)));
END
$$;
