-- The place "companion": a table of its own with the key and the four columns. The user's table is only read.

CREATE OR REPLACE FUNCTION pgtrans._companion_place(conversion pgtrans.conversion) RETURNS pgtrans._place
LANGUAGE sql IMMUTABLE
RETURN ROW('companion', false, '{follow}')::pgtrans._place;

-- Directs an order to the table of this name. That is created with the source's key, unless an earlier conversion has made it.
CREATE OR REPLACE FUNCTION pgtrans._into_table(c pgtrans.conversion, name text, existing regclass, default_schema name) RETURNS pgtrans.conversion
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[] := parse_ident(name);
    key pgtrans._key := pgtrans._key_of(c.source_table, c.key_columns);
    columns text := array_to_string(key.names, ', ');
BEGIN
    IF name IS NULL OR existing = c.source_table THEN
        IF c.key_columns IS NOT NULL THEN
            RAISE invalid_parameter_value USING MESSAGE = 'key_columns needs a target_table';
        END IF;
        RETURN c;
    ELSIF cardinality(parts) > 2 OR (existing IS NULL AND cardinality(parts) = 1 AND default_schema IS NULL) THEN
        RAISE invalid_name USING MESSAGE = format('cannot tell where to create %s', name), HINT = 'Write target_table as schema.table.';
    END IF;
    c.place := 'companion';
    c.target_table := existing;
    IF existing IS NULL THEN
        name := format('%I.%I', coalesce(parts[cardinality(parts) - 1], default_schema), parts[cardinality(parts)]);
        PERFORM pgtrans._ddl(format('CREATE TABLE %s AS SELECT %s FROM %s WITH NO DATA', name, columns, c.source_table));
        PERFORM pgtrans._ddl(format('ALTER TABLE %s ADD PRIMARY KEY (%s)', name, columns));
        c.target_table := name;
        IF (SELECT relpersistence = 't' FROM pg_class WHERE oid = c.target_table) THEN
            RAISE wrong_object_type USING MESSAGE = 'the daemon cannot write to a temporary table', HINT = 'Name a permanent target_table.';
        END IF;
        PERFORM pgtrans._withhold(c.target_table, c.source_table);
    ELSIF (pgtrans._key_of(existing)).types IS DISTINCT FROM key.types
          OR (pgtrans._key_of(existing)).names <> key.names AND NOT EXISTS (SELECT FROM pgtrans._watches_on(existing, c.target_column))
          OR NOT EXISTS (SELECT FROM pgtrans._geometry_columns(existing) g WHERE g.name = c.target_column AND is_result) THEN
        RAISE duplicate_table USING MESSAGE = format('%s already exists, and is not the result of such a conversion', existing),
            HINT = 'Choose another name as target_table.';
    END IF;
    RETURN c;
END
$$;

-- Default privileges must not show a new table or view to a role that cannot read all of its source.
CREATE OR REPLACE FUNCTION pgtrans._withhold(relation regclass, source regclass) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._ddl(format('REVOKE ALL ON %s FROM %s', relation, pgtrans._grantee(grantee)))
    FROM pg_class, aclexplode(relacl)
    WHERE oid = relation AND grantee <> relowner
      AND (NOT has_table_privilege(CASE grantee WHEN 0 THEN 'public' ELSE pg_get_userbyid(grantee) END, source, 'SELECT')
           OR (SELECT relrowsecurity FROM pg_class WHERE oid = source))
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_layout(conversion pgtrans.conversion, layout pgtrans._layout) RETURNS pgtrans._layout
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key pgtrans._key := pgtrans._key_of(conversion.target_table);
BEGIN
    IF conversion.mode = 'watch' AND (key.types IS DISTINCT FROM (layout.key).types
                                      OR key.names <> (layout.key).names AND pgtrans._key_changed(conversion, layout.key)) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('companion table %s no longer has the key of %s', layout.target_table, layout.source_table),
            HINT = format('Give it the same key, or DROP TABLE %s CASCADE and call pgtrans.watch() again.', layout.target_table);
    END IF;
    layout.result_row := 'r';
    layout.finished := 'false';
    layout.guarded := conversion.mode = 'watch';
    layout.target_key := coalesce(key.names, (layout.key).names);
    layout.same_key := pgtrans._same_key(layout, 't');
    IF conversion.mode = 'verify' THEN
        layout.result_join := format('LEFT JOIN %s r ON %s', layout.target_table, layout.same_key);
    END IF;
    RETURN layout;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_names(conversion pgtrans.conversion) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[] := pgtrans._watched_columns(conversion.id, conversion.source_table)
                 || pgtrans._marked_columns(conversion.id, conversion.target_table, 'results');
BEGIN
    RETURN CASE WHEN cardinality(names) = 5 THEN names END;
END
$$;

-- The table's columns with the result in place of its own geometry, since QGIS and GDAL take the first that they find.
CREATE OR REPLACE FUNCTION pgtrans._create_join_view(watch pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    view text := (SELECT format('%s.%I', relnamespace::regnamespace, relname || '_view') FROM pg_class
                  WHERE oid = watch.target_table AND octet_length(relname) <= 58);
    query text := pgtrans._fill(
        'SELECT {{attributes}}, r.{{result}}, r.{{status}}, r.{{residual}}, r.{{set_id}} FROM {{source_table}} t LEFT JOIN {{target_table}} r ON {{same_key}}',
        to_jsonb(pgtrans._layout_of(watch)), 'attributes', (
            SELECT string_agg('t.' || quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
            WHERE attrelid = watch.source_table AND attnum > 0 AND NOT attisdropped AND attname <> ALL (pgtrans._result_columns(watch.target_column))
              AND (attname NOT IN (SELECT name FROM pgtrans._geometry_columns(attrelid)) OR quote_ident(attname) = ANY ((pgtrans._key_of(attrelid)).names))));
BEGIN
    IF view IS NOT NULL AND to_regclass(view) IS NULL THEN
        PERFORM pgtrans._ddl(format('CREATE VIEW %s AS %s', view, query)), pgtrans._withhold(view::regclass, watch.source_table);
        RAISE NOTICE 'view % shows % with its results', view, watch.source_table;
    ELSIF NOT EXISTS (SELECT FROM pg_rewrite r JOIN pg_depend ON (classid, objid) = (r.tableoid, r.oid) WHERE refobjid = watch.target_table) THEN
        RAISE NOTICE 'no view joins % and %, since its name is taken or too long', watch.source_table, watch.target_table
            USING HINT = format('Create one AS %s;', query);
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_watch(conversion pgtrans.conversion) RETURNS pgtrans.conversion
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields jsonb := pgtrans._result_fields(conversion);
BEGIN
    PERFORM pgtrans._require_owner(conversion.target_table, 'Name a new target_table.');
    IF NOT pgtrans._has_result_columns(conversion) THEN
        PERFORM pgtrans._add_result_columns(conversion);
    ELSIF (SELECT count(*) FROM pg_attribute WHERE attrelid = conversion.target_table AND attnum > 0 AND NOT attisdropped)
          > 4 + cardinality((pgtrans._key_of(conversion.target_table)).names) THEN
        RAISE duplicate_table USING MESSAGE = format('%s has columns besides the key and the results', conversion.target_table),
            DETAIL = 'A watch empties its companion table, and deletes rows from it.', HINT = 'Choose another name as target_table.';
    ELSE
        -- Results from before a watch may be stale.
        PERFORM pgtrans._lock_politely(ARRAY[conversion.target_table]);
        PERFORM pgtrans._ddl(format('TRUNCATE %s', conversion.target_table));
    END IF;
    -- It takes the place of a watch whose companion was dropped.
    PERFORM pgtrans._end_watch(w) FROM pgtrans.conversion w
    WHERE w.place = 'companion' AND w.mode = 'watch' AND w.ended_at IS NULL AND w.source_table = conversion.source_table AND w.target_table = 0;
    conversion.fresh := true;
    conversion := pgtrans._store_conversion(conversion);
    PERFORM pgtrans._mark(conversion, conversion.source_table, 'columns', ARRAY[conversion.source_column]);
    PERFORM pgtrans._mark(conversion, conversion.target_table, 'results', conversion.target_column || conversion.side_columns);
    PERFORM pgtrans._create_join_view(conversion);
    RETURN conversion;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_unwatch(conversion pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._lock_politely(ARRAY[conversion.target_table]) WHERE pgtrans._owns(conversion.target_table);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._companion_sweep(conversion pgtrans.conversion, layout pgtrans._layout) RETURNS text
LANGUAGE sql IMMUTABLE AS 'SELECT pgtrans._orphan_sweep()';
