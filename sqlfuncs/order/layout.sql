-- A conversion's tables and columns under their present names, as the fields of templates.

-- The search_path under which statements on the table run.
CREATE OR REPLACE FUNCTION pgtrans._path_of(c pgtrans.conversion) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'pg_catalog, ' || coalesce(nullif(pg_catalog.btrim((c).search_path), '') || ', ', '') || 'pg_temp';

-- The result columns under the names that were ordered.
CREATE OR REPLACE FUNCTION pgtrans._result_fields(conversion pgtrans.conversion) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_object('{target_table,result,status,residual,set_id}',
        conversion.target_table::text || ARRAY(SELECT quote_ident(name) FROM unnest(conversion.target_column || conversion.side_columns) name))
$$;

-- The same as a SET clause takes it.
CREATE OR REPLACE FUNCTION pgtrans._quoted_path(path text) RETURNS text
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(quote_literal(coalesce(replace(m[1], '""', '"'), lower(m[2] COLLATE "C"))), ', ')
    FROM regexp_matches(path, '"((?:[^"]|"")*)"|([^", ]+)', 'g') m
$$;

-- The source, result, status, residual and set columns under the names that a watch's markers give, or NULL.
CREATE OR REPLACE FUNCTION pgtrans._present_names(conversion pgtrans.conversion) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[];
BEGIN
    EXECUTE pgtrans._place_call(conversion, 'names($1)') INTO names USING conversion;
    RETURN names;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._column_names(conversion pgtrans.conversion) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[] := CASE conversion.mode WHEN 'watch' THEN pgtrans._present_names(conversion)
                         ELSE ARRAY[conversion.source_column, conversion.target_column] || conversion.side_columns END;
BEGIN
    IF names IS NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('a watched column or a pgtrans trigger was dropped from %s', conversion.source_table),
            HINT = format('Call pgtrans.unwatch(%L, %L), and then pgtrans.watch() again if you need it.', conversion.source_table, conversion.target_column);
    END IF;
    RETURN names;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._layout_of(c pgtrans.conversion) RETURNS pgtrans._layout
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    layout pgtrans._layout;
    key pgtrans._key := pgtrans._key_of(c.source_table, c.key_columns);
    names text[];
BEGIN
    -- Statements need the newest names, whatever the snapshot. Without a table the cast gives a number or a dash.
    layout.source_table := c.source_table::text;
    layout.target_table := c.target_table::text;
    IF (strpos(layout.source_table, '.') > 0 AND strpos(layout.target_table, '.') > 0) IS NOT TRUE THEN
        RAISE undefined_table USING MESSAGE = 'the table was dropped';
    ELSIF key.names IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has lost its primary key', layout.source_table);
    END IF;
    names := pgtrans._column_names(c);
    layout.source := quote_ident(names[1]);
    layout.result := quote_ident(names[2]);
    layout.status := quote_ident(names[3]);
    layout.residual := quote_ident(names[4]);
    layout.set_id := quote_ident(names[5]);
    layout.key := key;
    layout.key_columns := pgtrans._key_columns(key, 't');
    layout.key_text := pgtrans._key_text(key, 't');
    layout.has_key := pgtrans._key_compare(key, '=', 'u.key');
    layout.source_value := 't.' || layout.source || $sql$::@postgis@.geometry$sql$;
    layout.source_size := pgtrans._size_of('t.' || layout.source);
    layout.guarded := true;
    layout.plain := (SELECT relkind = 'r' AND NOT relhassubclass FROM pg_class WHERE oid = c.source_table);
    IF c.mode = 'watch' AND NOT layout.plain THEN
        PERFORM pgtrans._require_local(c.source_table);
    END IF;
    layout.search_path := pgtrans._path_of(c);
    IF key.operator_schemas[1] <> ANY (key.operator_schemas) THEN
        layout.search_path := concat_ws(', ', 'pg_catalog', array_to_string(key.operator_schemas, ', '), layout.search_path);
    END IF;
    EXECUTE pgtrans._place_call(c, 'layout($1, $2)') INTO layout USING c, layout;
    RETURN layout;
END
$$;
