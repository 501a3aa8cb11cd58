-- What the system catalogues say about a user's table. Nothing here reads its rows.

CREATE OR REPLACE FUNCTION pgtrans._table_name(relation regclass) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT format('%s.%I', relnamespace::regnamespace, relname) FROM pg_class WHERE oid = relation);
END
$$;

-- The primary key, else a unique index on columns that are NOT NULL. NULL if there is neither.
CREATE OR REPLACE FUNCTION pgtrans._key_of(relation regclass) RETURNS pgtrans._key
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    candidate record;
    part record;
    key pgtrans._key;
BEGIN
    <<candidates>>
    FOR candidate IN
        SELECT indkey, indclass, indnkeyatts FROM pg_index
        WHERE indrelid = relation AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
        ORDER BY indisprimary DESC, indnkeyatts, indkey::text
    LOOP
        key := NULL;
        FOR i IN 0 .. candidate.indnkeyatts - 1 LOOP
            SELECT a.attname, a.attnum, a.attnotnull, -- An old key may violate its domain's present constraints.
                   coalesce((SELECT format_type(typbasetype, typtypmod) FROM pg_type WHERE oid = a.atttypid AND typtype = 'd'),
                            format_type(a.atttypid, a.atttypmod)) AS type,
                   (SELECT opcnamespace::regnamespace::text FROM pg_opclass WHERE oid = candidate.indclass[i]) AS operator_schema
            INTO part FROM pg_attribute a WHERE a.attrelid = relation AND a.attnum = candidate.indkey[i];
            CONTINUE candidates WHEN NOT part.attnotnull;
            key.names := key.names || quote_ident(part.attname);
            key.types := key.types || part.type;
            key.operator_schemas := key.operator_schemas || part.operator_schema;
            key.by_name := concat(key.by_name, quote_ident(part.attname), ' ', part.type, ';');
            key.by_number := concat(key.by_number, part.attnum, ' ', part.type, ';');
        END LOOP;
        RETURN key;
    END LOOP;
    RETURN NULL;
END
$$;

-- An expression for the key of a row as text. concat calls the type's output
-- function, where a cast could call a function of the table's owner.
CREATE OR REPLACE FUNCTION pgtrans._key_text(key pgtrans._key, row_name text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[];
BEGIN
    FOR i IN 1 .. cardinality(key.names) LOOP
        parts := parts || format('pg_catalog.concat(%s.%s)', row_name, key.names[i]);
    END LOOP;
    RETURN CASE WHEN cardinality(parts) = 1 THEN parts[1] ELSE format('pg_catalog.concat(ARRAY[%s])', array_to_string(parts, ', ')) END;
END
$$;

-- A list of expressions for the typed parts of a key given as text.
CREATE OR REPLACE FUNCTION pgtrans._key_values(key pgtrans._key, key_text text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF cardinality(key.names) = 1 THEN
        RETURN format('%s::%s', key_text, key.types[1]);
    END IF;
    RETURN (SELECT string_agg(format('(%s::text[])[%s]::%s', key_text, i, key.types[i]), ', ' ORDER BY i)
            FROM generate_subscripts(key.names, 1) i);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._key_columns(key pgtrans._key, row_name text) RETURNS text
LANGUAGE sql STABLE
RETURN row_name || '.' || pg_catalog.array_to_string((key).names, ', ' || row_name || '.');

-- A comparison of the key of row t with a key given as text. Parts whose operators lie in
-- several schemas need the bare operator, which _layout_of makes visible.
CREATE OR REPLACE FUNCTION pgtrans._key_compare(key pgtrans._key, operator text, key_text text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF key.operator_schemas[1] = ALL (key.operator_schemas) THEN
        operator := format('OPERATOR(%s.%s)', key.operator_schemas[1], operator);
    END IF;
    RETURN format('(%s) %s (%s)', pgtrans._key_columns(key, 't'), operator, pgtrans._key_values(key, key_text));
END
$$;

-- All partitions and inheritance children, at any depth.
CREATE OR REPLACE FUNCTION pgtrans._members(relation regclass) RETURNS SETOF regclass
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    WITH RECURSIVE member(id) AS (
        SELECT inhrelid FROM pg_inherits WHERE inhparent = relation
        UNION
        SELECT inhrelid FROM pg_inherits JOIN member ON inhparent = member.id)
    SELECT id::regclass FROM member ORDER BY id;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._result_columns(target_column text) RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY[target_column, target_column || '_status', target_column || '_residual', target_column || '_set'];

-- The geometry columns of a table. typmod is the column's, or that of its domain.
CREATE OR REPLACE FUNCTION pgtrans._geometry_columns(relation regclass)
RETURNS TABLE (name text, typmod integer, generated boolean, is_result boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT a.attname::text, greatest(a.atttypmod, t.typtypmod), a.attgenerated <> '',
           (SELECT array_agg(b.atttypid::regtype ORDER BY c.n)
            FROM unnest(pgtrans._result_columns(a.attname)) WITH ORDINALITY c(name, n)
            JOIN pg_attribute b ON b.attrelid = relation AND b.attname = c.name AND NOT b.attisdropped)
           IS NOT DISTINCT FROM ARRAY['@postgis@.geometry', 'text', 'float8', 'integer']::regtype[]
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
    WHERE a.attrelid = relation AND NOT a.attisdropped AND '@postgis@.geometry'::regtype IN (t.oid, t.typbasetype)
    ORDER BY a.attnum
$$;

-- BEFORE triggers fire in name order. The tilde puts ours after the table's own, and
-- the padding puts a watch on a result column after the watch that writes it.
CREATE OR REPLACE FUNCTION pgtrans._trigger_name(watch_id integer, purpose text) RETURNS name
LANGUAGE sql IMMUTABLE
RETURN '~pgtrans_' || pg_catalog.lpad(watch_id::text, greatest(6, pg_catalog.length(watch_id::text)), '0') || '_' || purpose;

CREATE OR REPLACE FUNCTION pgtrans._row_triggers(watch_id integer) RETURNS name[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY[pgtrans._trigger_name(watch_id, 'clear'), pgtrans._trigger_name(watch_id, 'queue'),
             pgtrans._trigger_name(watch_id, 'delete'), pgtrans._trigger_name(watch_id, 'recheck')];

-- The present names of a watch's source, result, status, residual and set columns. The column
-- list of its 'columns' trigger survives a rename and a restore, which neither names nor numbers do.
CREATE OR REPLACE FUNCTION pgtrans._watched_columns(watch_id integer, relation regclass) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (SELECT ARRAY(SELECT (SELECT attname::text FROM pg_attribute WHERE attrelid = relation AND attnum = t.tgattr[i])
                         FROM generate_series(0, 4) i ORDER BY i)
            FROM pg_trigger t WHERE t.tgrelid = relation AND t.tgname = pgtrans._trigger_name(watch_id, 'columns'));
END
$$;

-- A digest of the watch's triggers on the table and its members, or NULL if one is missing or disabled.
-- It changes when they are disabled for even a moment.
CREATE OR REPLACE FUNCTION pgtrans._watched_members(watch_id integer, relation regclass) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    members oid[] := '{}';
    names name[] := pgtrans._row_triggers(watch_id);
BEGIN
    IF (SELECT relhassubclass FROM pg_class WHERE oid = relation) THEN
        members := ARRAY(SELECT pgtrans._members(relation));
    END IF;
    RETURN (SELECT encode(sha256(string_agg(concat(tgrelid, '/', xmin), ' ' ORDER BY tgrelid, tgname)::bytea), 'hex') FROM pg_trigger
            WHERE tgrelid = ANY (members || relation::oid) AND tgname = ANY (names) AND tgenabled = 'A'
            HAVING count(*) = cardinality(names) * (cardinality(members) + 1));
END
$$;

-- The search_path under which statements on the table run.
CREATE OR REPLACE FUNCTION pgtrans._path_of(c pgtrans.conversion) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'pg_catalog, ' || coalesce(nullif(pg_catalog.btrim((c).search_path), '') || ', ', '') || 'pg_temp';

CREATE OR REPLACE FUNCTION pgtrans._layout_of(c pgtrans.conversion) RETURNS pgtrans._layout
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    l pgtrans._layout;
    key pgtrans._key := pgtrans._key_of(c.source_table);
    names text[] := ARRAY[c.source_column, c.target_column] || c.side_columns;
BEGIN
    l.source_table := pgtrans._table_name(c.source_table);
    l.target_table := CASE WHEN c.target_table = c.source_table THEN l.source_table ELSE pgtrans._table_name(c.target_table) END;
    IF l.source_table IS NULL OR l.target_table IS NULL THEN
        RAISE undefined_table USING MESSAGE = 'the table was dropped';
    ELSIF key.names IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has lost its primary key', l.source_table);
    END IF;
    IF c.mode = 'watch' THEN
        names := pgtrans._watched_columns(c.id, c.source_table);
        IF names IS NULL THEN
            RAISE object_not_in_prerequisite_state USING
                MESSAGE = format('a watched column or a pgtrans trigger was dropped from %s', l.source_table),
                HINT = format('Call pgtrans.unwatch(%L, %L), and then pgtrans.watch() again if you need it.', l.source_table, c.target_column);
        END IF;
    END IF;
    l.source := quote_ident(names[1]);
    l.result := quote_ident(names[2]);
    l.status := quote_ident(names[3]);
    l.residual := quote_ident(names[4]);
    l.set_id := quote_ident(names[5]);
    l.key := key;
    l.plain := (SELECT relkind = 'r' AND NOT relhassubclass FROM pg_class WHERE oid = c.source_table);
    l.search_path := pgtrans._path_of(c);
    IF key.operator_schemas[1] <> ANY (key.operator_schemas) THEN
        l.search_path := concat_ws(', ', 'pg_catalog', array_to_string(key.operator_schemas, ', '), l.search_path);
    END IF;
    RETURN l;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._key_changed(c pgtrans.conversion, key pgtrans._key) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN (c).key_by_name <> (key).by_name AND (c).key_by_number <> (key).by_number;
