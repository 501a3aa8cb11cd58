-- convert_table, watch and unwatch. The public functions have no SET clause, because they must see the
-- caller's search_path: it places target_table, and the table's own triggers may rely on it.

CREATE OR REPLACE FUNCTION pgtrans._convert_table(c pgtrans.conversion, target_table text, existing regclass, default_schema name) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[] := parse_ident(target_table);
BEGIN
    IF cardinality(parts) > 2 OR (existing IS NULL AND cardinality(parts) = 1 AND default_schema IS NULL) THEN
        RAISE invalid_name USING MESSAGE = format('cannot tell where to create %s', target_table), HINT = 'Write target_table as schema.table.';
    ELSIF target_table IS NOT NULL THEN
        c.target_table := pgtrans._target_table(c,
            coalesce(pgtrans._table_name(existing), format('%I.%I', coalesce(parts[cardinality(parts) - 1], default_schema), parts[cardinality(parts)])),
            pgtrans._key_of(c.source_table));
    END IF;
    PERFORM pgtrans._require_owner(c.target_table, 'Results are written into the table. Name a new target_table to only read it.');
    PERFORM pgtrans._require_free_target(c);
    c.fresh := NOT pgtrans._has_result_columns(c);
    IF c.fresh THEN
        PERFORM pgtrans._lock_politely(c.target_table);
        PERFORM pgtrans._add_result_columns(c, pgtrans._source_typmod(c));
        -- No one will convert rows that come later, so they must not claim to be pending.
        EXECUTE format('ALTER TABLE %s ALTER %I DROP DEFAULT', c.target_table, c.target_column || '_status');
    END IF;
    c := pgtrans._store_conversion(c);
    RETURN pgtrans._enqueue('convert', '{}', c.id);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans.convert_table(
    source_table regclass, target_srid integer, parameter_set text DEFAULT NULL, source_column text DEFAULT NULL,
    target_column text DEFAULT NULL, target_table text DEFAULT NULL, heights text DEFAULT 'keep', inverse boolean DEFAULT false)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._convert_table(
        pgtrans._draft('convert', source_table, target_srid, parameter_set, source_column, target_column, heights, inverse,
                       pg_catalog.current_setting('search_path')),
        target_table, pg_catalog.to_regclass(target_table), pg_catalog.current_schema());
END
$$;
COMMENT ON FUNCTION pgtrans.convert_table IS 'Converts the rows that a table has now, into four new columns or into target_table. Returns the job''s id.';

CREATE OR REPLACE FUNCTION pgtrans._watch(c pgtrans.conversion) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    typmod integer := pgtrans._source_typmod(c);
    same integer;
BEGIN
    PERFORM pgtrans._require_owner(c.source_table, 'A watch adds columns and triggers, which only the owner may do.');
    IF (SELECT generated FROM pgtrans._geometry_columns(c.source_table) WHERE name = c.source_column) THEN
        RAISE feature_not_supported USING MESSAGE = format('column %I is generated, and triggers cannot see it change', c.source_column),
            HINT = 'Use pgtrans.convert_table(), or fill the column by a trigger.';
    END IF;
    SELECT w.id INTO same FROM pgtrans._watches_on(c.source_table, c.target_column) w
    WHERE (pgtrans._watched_columns(w.id, w.source_table))[1] = c.source_column AND pg_has_role(w.ordered_by, 'USAGE')
      AND (w.ordered_by = pgtrans._me() OR (pgtrans._access_of(w.ordered_by)).name IS NOT NULL)
      AND (w.target_srid, w.parameter_set, w.heights, w.inverse) IS NOT DISTINCT FROM (c.target_srid, c.parameter_set, c.heights, c.inverse)
      AND (w.recipe -> 'set' = c.recipe -> 'set') IS NOT FALSE;
    IF FOUND THEN
        RAISE NOTICE 'table % is already watched; converting the rows that have no result', c.source_table;
        PERFORM pgtrans._open_access();
        RETURN pgtrans._enqueue('watch', '{}', same);
    END IF;

    PERFORM pgtrans._require_free_target(c), pgtrans._has_result_columns(c);
    PERFORM pgtrans._lock_politely(c.source_table);
    -- Another order may have come in while we waited.
    PERFORM pgtrans._require_free_target(c);
    IF pgtrans._has_result_columns(c) THEN
        PERFORM pgtrans._clear_result_columns(c, typmod);
    ELSE
        PERFORM pgtrans._add_result_columns(c, typmod);
    END IF;
    c.fresh := true;
    c := pgtrans._store_conversion(c);
    -- The first trigger is there only for its list of columns.
    EXECUTE format('CREATE TRIGGER %1$I AFTER UPDATE OF %3$s ON %4$s EXECUTE FUNCTION pgtrans._queue_%5$s(); ALTER TABLE ONLY %4$s DISABLE TRIGGER %1$I;'
                   'CREATE TRIGGER %2$I AFTER TRUNCATE ON %4$s EXECUTE FUNCTION pgtrans._queue_%5$s()',
        pgtrans._trigger_name(c.id, 'columns'), pgtrans._trigger_name(c.id, 'truncate'),
        format('%I, %I, %I, %I, %I', VARIADIC c.source_column || pgtrans._result_columns(c.target_column)), c.source_table, c.id);
    PERFORM pgtrans._attach(c, pgtrans._layout_of(c));
    UPDATE pgtrans.conversion SET members = pgtrans._watched_members(c.id, c.source_table) WHERE id = c.id;
    RETURN pgtrans._enqueue('watch', '{}', c.id);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans.watch(
    source_table regclass, target_srid integer, parameter_set text DEFAULT NULL, source_column text DEFAULT NULL,
    target_column text DEFAULT NULL, heights text DEFAULT 'keep', inverse boolean DEFAULT false)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._watch(pgtrans._draft('watch', source_table, target_srid, parameter_set, source_column, target_column,
                                         heights, inverse, pg_catalog.current_setting('search_path')));
END
$$;
COMMENT ON FUNCTION pgtrans.watch IS 'Converts the rows that a table has now, and every later insert and update. Returns the id of the job for the present rows.';

CREATE OR REPLACE FUNCTION pgtrans.unwatch(source_table regclass, target_column text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watches pgtrans.conversion[];
    status text;
BEGIN
    PERFORM pgtrans._require_operator();
    PERFORM pgtrans._require_owner(source_table, 'Ending a watch drops its triggers, which only the owner may do.');
    watches := ARRAY(SELECT w FROM pgtrans._watches_on(source_table, target_column) w);
    IF cardinality(watches) <> 1 THEN
        RAISE undefined_object USING
            MESSAGE = CASE WHEN cardinality(watches) > 1 THEN format('table %s has %s watches', source_table, cardinality(watches))
                           ELSE format('table %s has no watch%s', source_table, ' that writes ' || quote_ident(target_column)) END,
            HINT = 'Name the result column. The view pgtrans.watch_status lists the watches.';
    END IF;
    PERFORM pgtrans._lock_politely(source_table);
    status := (pgtrans._watched_columns(watches[1].id, source_table))[3];
    PERFORM pgtrans._detach(watches[1]);
    IF status IS NOT NULL THEN
        EXECUTE format('ALTER TABLE %s ALTER %I DROP DEFAULT', source_table, status);
    END IF;
    UPDATE pgtrans.conversion SET ended_at = clock_timestamp() WHERE id = watches[1].id;
END
$$;
COMMENT ON FUNCTION pgtrans.unwatch IS 'Ends the watch that writes target_column. The columns and their results stay.';

CREATE OR REPLACE FUNCTION pgtrans._verify(relation regclass, target_column text, area_tolerance double precision, search_path text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    found pgtrans.conversion[];
    c pgtrans.conversion;
    key pgtrans._key;
BEGIN
    PERFORM pgtrans._require_operator();
    IF (area_tolerance >= 0 AND area_tolerance < 'Infinity') IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'area_tolerance must be zero or more', HINT = 'It is a fraction: 0.0001 allows a square metre in a hectare.';
    END IF;
    -- The latest conversion into each result column, under the column's present name.
    found := ARRAY(
        SELECT DISTINCT ON (n.name) o
        FROM pgtrans.conversion o, coalesce((pgtrans._watched_columns(o.id, relation))[2], o.target_column) n(name)
        WHERE o.mode <> 'verify' AND o.target_table = relation AND coalesce(n.name = _verify.target_column, true)
          AND n.name IN (SELECT name FROM pgtrans._geometry_columns(relation))
        ORDER BY n.name, o.id DESC);
    IF cardinality(found) <> 1 THEN
        RAISE undefined_object USING
            MESSAGE = CASE WHEN cardinality(found) > 1 THEN format('table %s has %s result columns', relation, cardinality(found))
                           ELSE format('table %s has no result column%s', relation, ' named ' || quote_ident(target_column)) END,
            HINT = 'Name the table that holds the results, and the result column if it has several.';
    END IF;
    c := found[1];
    key := pgtrans._require_key(c.source_table);
    SELECT n[1], n[2], n[3:5] INTO c.source_column, c.target_column, c.side_columns
    FROM coalesce(pgtrans._watched_columns(c.id, relation), ARRAY[c.source_column, c.target_column] || c.side_columns) n;
    EXECUTE format('SELECT s.%I, r.%I FROM %s s, %s r WHERE false', c.source_column, c.target_column, c.source_table, relation);
    -- A row of a watched table may be waiting for its result.
    c.fresh := c.mode = 'watch' AND c.ended_at IS NULL;
    c.mode := 'verify';
    c.search_path := search_path;
    c.key_by_name := key.by_name;
    c.key_by_number := key.by_number;
    c := pgtrans._store_conversion(c);
    RETURN pgtrans._enqueue('verify', jsonb_build_object('area_tolerance', area_tolerance, 'watched', c.fresh), c.id);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans.verify(result_table regclass, target_column text DEFAULT NULL, area_tolerance double precision DEFAULT 0.0001)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._verify(result_table, target_column, area_tolerance, pg_catalog.current_setting('search_path'));
END
$$;
COMMENT ON FUNCTION pgtrans.verify IS 'Recomputes a converted table and lists in pgtrans.finding the rows that are stale or altered, became invalid or changed area. Returns the job''s id.';
