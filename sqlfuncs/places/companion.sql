-- The place "companion": a table of its own with the key and the four columns. The user's table is only read.

CREATE OR REPLACE FUNCTION pgtrans._companion_place(conversion pgtrans.conversion) RETURNS pgtrans._place
LANGUAGE sql IMMUTABLE
RETURN ROW('companion', false, '{}')::pgtrans._place;

-- Creates the target table with the source's key, or accepts one that an earlier conversion made.
CREATE OR REPLACE FUNCTION pgtrans._companion_table(c pgtrans.conversion, qualified_name text, key pgtrans._key) RETURNS regclass
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target regclass := to_regclass(qualified_name);
    columns text := array_to_string(key.names, ', ');
BEGIN
    IF target IS NULL THEN
        PERFORM pgtrans._ddl(format('CREATE TABLE %s AS SELECT %s FROM %s WITH NO DATA', qualified_name, columns, c.source_table));
        PERFORM pgtrans._ddl(format('ALTER TABLE %s ADD PRIMARY KEY (%s)', qualified_name, columns));
        target := to_regclass(qualified_name);
        IF (SELECT relpersistence = 't' FROM pg_class WHERE oid = target) THEN
            RAISE wrong_object_type USING MESSAGE = 'the daemon cannot write to a temporary table', HINT = 'Name a permanent target_table.';
        END IF;
    ELSIF target <> c.source_table AND ((pgtrans._key_of(target)).by_name IS DISTINCT FROM key.by_name
          OR NOT EXISTS (SELECT FROM pgtrans._geometry_columns(target) WHERE name = c.target_column AND is_result)) THEN
        RAISE duplicate_table USING MESSAGE = format('%s already exists, and is not the result of such a conversion', target),
            HINT = 'Choose another name as target_table.';
    END IF;
    RETURN target;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_layout(conversion pgtrans.conversion, layout pgtrans._layout) RETURNS pgtrans._layout
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    layout.result_row := 'r';
    layout.finished := 'false';
    IF conversion.mode = 'verify' THEN
        layout.result_join := format('LEFT JOIN %s r ON %s', layout.target_table, (
            SELECT string_agg(format('r.%1$s OPERATOR(%2$s.=) t.%1$s', name, schema), ' AND ')
            FROM unnest((layout.key).names, (layout.key).operator_schemas) k(name, schema)));
    END IF;
    RETURN layout;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_write(conversion pgtrans.conversion, layout pgtrans._layout, request pgtrans._write_request)
RETURNS text[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    template text := $sql$
        INSERT INTO {{target_table}} ({{key_names}}, {{result}}, {{status}}, {{residual}}, {{set_id}})
        SELECT {{key_values}}, u.result::@postgis@.geometry, u.status, u.residual, u.set_id FROM {{rows}} u$sql$;
BEGIN
    IF request.repeated OR request.recheck OR NOT conversion.fresh THEN
        template := template || $sql$
        ON CONFLICT ({{key_names}}) DO UPDATE SET ({{result}}, {{status}}, {{residual}}, {{set_id}}) =
            (excluded.{{result}}, excluded.{{status}}, excluded.{{residual}}, excluded.{{set_id}})$sql$;
    END IF;
    PERFORM pgtrans._write_at_least(cardinality(request.keys), layout, request, pgtrans._fill(template, to_jsonb(layout),
        'key_names', array_to_string((layout.key).names, ', '),
        'key_values', pgtrans._key_values(layout.key, 'u.key'),
        'rows', pgtrans._request_rows('$1')));
    RETURN '{}';
END
$$;
