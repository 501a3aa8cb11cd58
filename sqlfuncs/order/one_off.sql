-- The orders that end with their job.

CREATE OR REPLACE FUNCTION pgtrans._convert_table(c pgtrans.conversion) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._require_owner(c.target_table, 'Results are written into the table. Name a new target_table to only read it.');
    PERFORM pgtrans._settle_restored_triggers(c);
    PERFORM pgtrans._require_free_target(c);
    c.fresh := NOT pgtrans._has_result_columns(c);
    IF c.fresh THEN
        PERFORM pgtrans._lock_politely(ARRAY[c.target_table]);
        PERFORM pgtrans._add_result_columns(c);
        PERFORM pgtrans._warn_neighbours(c, true) WHERE (pgtrans._place_of(c)).writes_source;
        -- No one will convert rows that come later, so they must not claim to be pending.
        PERFORM pgtrans._ddl(format('ALTER TABLE %s ALTER %I DROP DEFAULT', c.target_table, c.target_column || '_status'));
    END IF;
    c := pgtrans._store_conversion(c);
    RETURN pgtrans._enqueue('convert', '{}', c.id);
END
$$;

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
        FROM pgtrans.conversion o, coalesce((pgtrans._present_names(o))[2], o.target_column) n(name)
        WHERE o.mode <> 'verify' AND o.move_table_id IS NULL AND o.target_table = relation AND coalesce(n.name = _verify.target_column, true)
          AND n.name IN (SELECT name FROM pgtrans._geometry_columns(relation))
        ORDER BY n.name, o.id DESC);
    IF cardinality(found) <> 1 THEN
        RAISE undefined_object USING
            MESSAGE = CASE WHEN cardinality(found) > 1 THEN format('table %s has %s result columns', relation, cardinality(found))
                           ELSE format('table %s has no result column%s', relation, ' named ' || quote_ident(target_column)) END,
            HINT = 'Name the table that holds the results, and the result column if it has several.';
    END IF;
    c := found[1];
    key := pgtrans._require_key(c.source_table, c.key_columns);
    SELECT n[1], n[2], n[3:5] INTO c.source_column, c.target_column, c.side_columns
    FROM coalesce(pgtrans._present_names(c), ARRAY[c.source_column, c.target_column] || c.side_columns) n;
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
