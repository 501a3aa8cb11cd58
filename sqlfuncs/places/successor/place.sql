-- The place "successor": the whole table in the new system, out of sight until it takes the table's place. Each table of
-- a move has two conversions, of which one is in force: forwards until the cut-over, and then back to the old table.

CREATE OR REPLACE FUNCTION pgtrans._successor_place(conversion pgtrans.conversion) RETURNS pgtrans._place
LANGUAGE sql IMMUTABLE
RETURN ROW('successor', false, '{queue}')::pgtrans._place;

CREATE OR REPLACE FUNCTION pgtrans._successor_names(conversion pgtrans.conversion) RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY[(conversion).source_column, (conversion).target_column] || (conversion).side_columns;

-- One of a move's own tables: its ledger, or the map of a table without a key.
CREATE OR REPLACE FUNCTION pgtrans._aid(move_table_id integer, aid text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT format('%s.%I', pgtrans._shadow_schema(move_id, 'new', 1), concat('~pgtrans_', aid, CASE aid WHEN 'map' THEN '_' || id END))
            FROM pgtrans.move_table WHERE id = move_table_id);
END
$$;

-- Where a table has no key, a row is known by its ctid, and a map pairs the rows of the two tables.
CREATE OR REPLACE FUNCTION pgtrans._map_fields(conversion pgtrans.conversion) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_build_object('map', pgtrans._aid(conversion.move_table_id, 'map'),
        'source_row', CASE WHEN conversion.backward THEN 'new_row' ELSE 'old_row' END, 'target_row', CASE WHEN conversion.backward THEN 'old_row' ELSE 'new_row' END)
$$;

-- The daemon gets a row's geometries, and its angles as text, in a binary array, unless there is just one. On the way back the old table's follow,
-- from which unchanged vertices take their original bits.
CREATE OR REPLACE FUNCTION pgtrans._successor_layout(conversion pgtrans.conversion, layout pgtrans._layout) RETURNS pgtrans._layout
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    columns text[] := (SELECT ARRAY(SELECT quote_ident(unnest(m.columns))) FROM pgtrans.move_table m WHERE id = conversion.move_table_id);
    forms text[] := ARRAY(SELECT format('t.%s::bytea', name) FROM unnest(columns) name)
                 || ARRAY(SELECT format('pg_catalog.textsend(t.%I::text)', a ->> 'column')
                          FROM pgtrans.move_table m, jsonb_array_elements(m.angles) a WHERE m.id = conversion.move_table_id);
    parts text[] := forms;
BEGIN
    layout.source_table := 'ONLY ' || layout.source_table;
    layout.plain := true;
    layout.finished := 'false';
    layout.target_key := (layout.key).names;
    layout.same_key := CASE WHEN conversion.key_columns = '{ctid}'
        THEN pgtrans._fill('r.ctid = (SELECT {{target_row}} FROM {{map}} WHERE {{source_row}} = t.ctid)', pgtrans._map_fields(conversion))
        ELSE pgtrans._same_key(layout, 't') END;
    IF conversion.backward THEN
        parts := parts || ARRAY(SELECT format('(SELECT %s FROM ONLY %s r WHERE %s)', regexp_replace(form, '(^|[(])t[.]', E'\\1r.'), layout.target_table, layout.same_key)
                                FROM unnest(forms) form);
    END IF;
    IF cardinality(parts) <> 1 THEN
        layout.source_value := format('pg_catalog.array_send(ARRAY[%s]::bytea[])', array_to_string(parts, ', '));
        layout.source_size := format('(%s)', coalesce((SELECT string_agg(pgtrans._size_of('t.' || name), ' + ') FROM unnest(columns) name), '0'));
    END IF;
    RETURN layout;
END
$$;

-- What the daemon needs to know of a move for one batch.
CREATE OR REPLACE FUNCTION pgtrans._move_brief(conversion pgtrans.conversion) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT jsonb_build_object('routes', m.routes, 'source_srids', t.source_srids, 'angles', t.angles, 'backward', conversion.backward)
            FROM pgtrans.move_table t JOIN pgtrans.move m ON m.id = t.move_id WHERE t.id = conversion.move_table_id);
END
$$;

-- Anybody can change a setting. Declared IMMUTABLE so that a trigger's condition asks once for each statement.
CREATE OR REPLACE FUNCTION pgtrans._is_daemons_session() RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN pgtrans._is_trusted(session_user);
END
$$;

-- The trigger ignores the writes of the opposite conversion. It names no column, so that it is in the way of no ALTER TABLE.
CREATE OR REPLACE FUNCTION pgtrans._successor_triggers(conversion pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (purpose text, event text, condition text, call text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'queue', 'AFTER INSERT OR UPDATE OR DELETE',
           format($sql$pg_catalog.current_setting('pgtrans.writing', true) IS DISTINCT FROM '%s' OR NOT pgtrans._is_daemons_session()$sql$, id),
           format('pgtrans._queue_%s()', conversion.id)
    FROM pgtrans.conversion opposite WHERE move_table_id = conversion.move_table_id AND id <> conversion.id
$$;

-- An edit that cannot be queued, because a key column has another name, is found by the job that this change brings about.
CREATE OR REPLACE FUNCTION pgtrans._successor_functions(conversion pgtrans.conversion, layout pgtrans._layout)
RETURNS TABLE (name text, heading text, source text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT '_queue_' || conversion.id, '() RETURNS trigger SECURITY DEFINER SET search_path = pg_catalog, pg_temp ' || pgtrans._key_settings(layout.key),
           pgtrans._fill($body$
DECLARE
    new_key text;
    old_key text;
BEGIN
    IF current_setting('session_replication_role') = 'replica' AND pgtrans._is_copy({{watch}}) THEN
        RETURN NULL;
    ELSIF starts_with(TG_TABLE_SCHEMA, 'pgtrans_move_') THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s is a copy that a move keeps, and cannot be edited', TG_RELID::regclass),
            HINT = 'Edit the table under its usual name.';
    END IF;
    BEGIN
        new_key := CASE WHEN TG_OP <> 'DELETE' THEN {{new_key}} END;
        old_key := CASE WHEN TG_OP <> 'INSERT' THEN {{old_key}} END;
    EXCEPTION WHEN undefined_column OR datatype_mismatch THEN
        RETURN NULL;
    END;
    IF old_key <> new_key THEN
        INSERT INTO pgtrans.edit_queue (conversion_id, row_key) VALUES ({{watch}}, old_key);
    END IF;
    INSERT INTO pgtrans.edit_queue (conversion_id, row_key) VALUES ({{watch}}, coalesce(new_key, old_key));
    RETURN NULL;
END
$body$, pgtrans._trigger_fields(conversion, layout))
$$;

-- Once the rows of a table without a key may have moved, the map is void and all rows are copied anew.
CREATE OR REPLACE FUNCTION pgtrans._successor_sweep(conversion pgtrans.conversion, layout pgtrans._layout) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN conversion.key_columns <> '{ctid}' THEN pgtrans._orphan_sweep()
        ELSE format($sql$DELETE FROM ONLY {{target_table}} WHERE ctid {{from_page}} AND ctid {{to_page}} RETURNING NULL::text),
                         unmapped AS (DELETE FROM %s$sql$, pgtrans._aid(conversion.move_table_id, 'map')) END
$$;
