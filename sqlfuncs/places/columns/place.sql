-- The place "columns": four columns in the user's own table.

CREATE OR REPLACE FUNCTION pgtrans._columns_place(conversion pgtrans.conversion) RETURNS pgtrans._place
LANGUAGE sql IMMUTABLE
RETURN ROW('columns', true, '{clear,queue,delete,recheck}'::text[] || CASE WHEN (conversion).refuses_drawing THEN ARRAY['back'] END)::pgtrans._place;

CREATE OR REPLACE FUNCTION pgtrans._columns_layout(conversion pgtrans.conversion, layout pgtrans._layout) RETURNS pgtrans._layout
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    layout.result_row := 't';
    layout.finished := CASE WHEN conversion.fresh THEN format($sql$(t.%s IN ('ok', 'extrapolated')) IS TRUE$sql$, layout.status) ELSE 'false' END;
    RETURN layout;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._columns_names(conversion pgtrans.conversion) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN pgtrans._watched_columns(conversion.id, conversion.source_table);
END
$$;

-- Whether replacing the result columns would lose an index, view, constraint, comment or grant.
CREATE OR REPLACE FUNCTION pgtrans._results_have_dependants(conversion pgtrans.conversion) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (
        SELECT FROM pg_attribute a
        WHERE (a.attrelid = conversion.target_table OR a.attrelid IN (SELECT pgtrans._members(conversion.target_table)))
          AND a.attname = ANY (pgtrans._result_columns(conversion.target_column))
          AND (a.attacl IS NOT NULL OR col_description(a.attrelid, a.attnum) IS NOT NULL OR a.attislocal <> (a.attrelid = conversion.target_table)
               OR EXISTS (
                SELECT FROM pg_depend d
                WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = a.attrelid AND d.refobjsubid = a.attnum
                  AND NOT (d.classid = 'pg_attrdef'::regclass AND d.deptype = 'a')
                  AND NOT (d.classid = 'pg_constraint'::regclass AND pg_get_constraintdef(d.objid) ~ 'st_srid[(].*[)] = [0-9]+[)] = true[)][)]'))))
$$;

-- Clears earlier results row by row, which only a small table allows.
CREATE OR REPLACE FUNCTION pgtrans._clear_rows(conversion pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET row_security = off AS $$
DECLARE
    names jsonb := pgtrans._result_fields(conversion);
    filled text := pgtrans._fill($sql${{result}} IS NOT NULL OR {{status}} IS DISTINCT FROM 'pending'$sql$, names);
    clear text := pgtrans._fill(
        $sql$UPDATE {{target_table}} SET {{result}} = NULL, {{status}} = 'pending', {{residual}} = NULL, {{set_id}} = NULL WHERE {{filled}}$sql$,
        names, 'filled', filled);
    count text := format('SELECT pg_catalog.count(*) FROM (SELECT FROM %s WHERE %s LIMIT 50001) s', conversion.target_table, filled);
    remaining bigint;
BEGIN
    IF NOT row_security_active(conversion.target_table) THEN
        PERFORM pgtrans._ddl(pgtrans._fill($sql$ALTER TABLE {{target_table}} ALTER {{status}} SET DEFAULT 'pending'$sql$, names));
        EXECUTE count INTO remaining;
    END IF;
    IF remaining BETWEEN 1 AND 50000 THEN
        PERFORM set_config('search_path', pgtrans._path_of(conversion), true);
        EXECUTE clear;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        EXECUTE count INTO remaining;
    END IF;
    IF remaining IS DISTINCT FROM 0 THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('column %I of %s holds earlier results, which may be stale', conversion.target_column, conversion.target_table),
            DETAIL = 'An index, view, constraint, comment or grant keeps the columns from being replaced, and the rows are '
                     'more than 50,000 or are protected by a policy or trigger.',
            HINT = format('Drop those objects and create them again afterwards, or choose another target_column, or first run: %s;', clear);
    END IF;
END
$$;

-- Results from before a watch may be stale. Replacing the columns clears them at once.
CREATE OR REPLACE FUNCTION pgtrans._columns_watch(conversion pgtrans.conversion) RETURNS pgtrans.conversion
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names jsonb := pgtrans._result_fields(conversion);
BEGIN
    IF (SELECT generated FROM pgtrans._geometry_columns(conversion.source_table) WHERE name = conversion.source_column) THEN
        RAISE feature_not_supported USING MESSAGE = format('column %I is generated, and triggers cannot see it change', conversion.source_column),
            HINT = 'Name a target_table, or use pgtrans.convert_table().';
    END IF;
    PERFORM pgtrans._warn_neighbours(conversion, NOT pgtrans._has_result_columns(conversion));
    IF NOT pgtrans._has_result_columns(conversion) THEN
        PERFORM pgtrans._add_result_columns(conversion);
    ELSIF pgtrans._results_have_dependants(conversion) THEN
        PERFORM pgtrans._clear_rows(conversion);
    ELSE
        PERFORM pgtrans._ddl(pgtrans._fill('ALTER TABLE {{target_table}} DROP {{result}}, DROP {{status}}, DROP {{residual}}, DROP {{set_id}}', names));
        PERFORM pgtrans._add_result_columns(conversion);
    END IF;
    conversion.fresh := true;
    conversion := pgtrans._store_conversion(conversion);
    PERFORM pgtrans._mark(conversion, conversion.target_table, 'columns', ARRAY[conversion.source_column, conversion.target_column] || conversion.side_columns);
    RETURN conversion;
END
$$;

-- No one will convert rows that come later, so they must not claim to be pending.
CREATE OR REPLACE FUNCTION pgtrans._columns_unwatch(conversion pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    status text := (pgtrans._columns_names(conversion))[3];
BEGIN
    IF status IS NOT NULL THEN
        PERFORM pgtrans._ddl(format('ALTER TABLE %s ALTER %I DROP DEFAULT', conversion.source_table, status));
    END IF;
END
$$;

-- Finds the rows that are still pending, in the table and in each of its members.
CREATE OR REPLACE FUNCTION pgtrans._columns_sweep(conversion pgtrans.conversion, layout pgtrans._layout) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN $sql$SELECT {{key_text}} FROM {{source_table}} t WHERE t.ctid {{from_page}} AND t.ctid {{to_page}} AND t.{{status}} = 'pending'$sql$;
