-- Which tables and columns a move takes, and by which routes.

-- The schemas that a move may take tables from. Those of a PostGIS topology have a system of their own.
CREATE OR REPLACE FUNCTION pgtrans._user_schemas() RETURNS TABLE (id oid, name text, is_topology boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT oid, nspname, (SELECT count(*) FROM pg_class WHERE relnamespace = n.oid AND relname IN ('edge_data', 'face', 'node', 'relation')) = 4
    FROM pg_namespace n WHERE nspname !~ '^(pg_|pgtrans($|_access$|_move_)|information_schema$)'
$$;

-- The schemas of which all tables are to move: those named, or all if no table is named either.
CREATE OR REPLACE FUNCTION pgtrans._scope(schemas text[], tables regclass[]) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wrong text := (SELECT coalesce(min(quote_nullable(s)), '') FROM unnest(schemas) s WHERE (s IN (SELECT name FROM pgtrans._user_schemas())) IS NOT TRUE);
BEGIN
    IF wrong <> '' THEN
        RAISE invalid_schema_name USING MESSAGE = format('there is no schema %s with tables to move', wrong);
    END IF;
    SELECT min(coalesce(t::text, 'NULL')) INTO wrong FROM unnest(tables) t
    WHERE NOT EXISTS (SELECT FROM pg_class WHERE oid = t AND relkind IN ('r', 'p') AND relnamespace IN (SELECT id FROM pgtrans._user_schemas()));
    IF wrong IS NOT NULL THEN
        RAISE wrong_object_type USING MESSAGE = format('%s is not a permanent table of yours', wrong), HINT = 'Name only tables. The views on them follow.';
    END IF;
    RETURN coalesce(schemas, ARRAY(SELECT name FROM pgtrans._user_schemas() WHERE tables IS NULL ORDER BY name));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._is_of_extension(class regclass, id oid) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (SELECT FROM pg_catalog.pg_depend WHERE classid = class AND objid = id AND deptype = 'e');

CREATE OR REPLACE FUNCTION pgtrans._tables_in(scope text[]) RETURNS oid[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT c.oid FROM pg_class c JOIN pgtrans._user_schemas() s ON s.id = c.relnamespace
                 WHERE s.name = ANY (scope) AND NOT s.is_topology AND relkind IN ('r', 'p') AND NOT pgtrans._is_of_extension('pg_class', c.oid))
$$;

-- The tables with all their parents, children and siblings, which can change a column's type only together.
CREATE OR REPLACE FUNCTION pgtrans._with_relatives(tables oid[]) RETURNS oid[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE relative(id) AS (
        SELECT unnest(tables)
        UNION
        SELECT other FROM relative JOIN (SELECT inhrelid, inhparent FROM pg_inherits UNION ALL SELECT inhparent, inhrelid FROM pg_inherits) e(id, other) USING (id))
    SELECT ARRAY(SELECT id FROM relative ORDER BY id::regclass::text)
$$;

-- The SRID in a column's type modifier, or in a constraint such as enforce_srid.
CREATE OR REPLACE FUNCTION pgtrans._declared_srid(relation regclass, name text, typmod integer) RETURNS integer
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(nullif(@postgis@.postgis_typmod_srid(typmod), 0), (
        SELECT min(nullif(substring(pg_get_constraintdef(c.oid) FROM '^CHECK [(]+[^(]*st_srid[(][^=]*[)] = ([0-9]+)[)]')::integer, 0))
        FROM pg_constraint c JOIN pg_attribute a ON (a.attrelid, ARRAY[a.attnum]) = (c.conrelid, c.conkey)
        WHERE c.conrelid = relation AND a.attname = name::name AND c.contype = 'c' AND c.convalidated))
$$;

-- The columns that change. Where no SRID is declared, this reads all rows.
CREATE OR REPLACE FUNCTION pgtrans._columns_to_move(tables oid[], target_srid integer, source_srid integer) RETURNS pgtrans._moved_column[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    candidate pgtrans._moved_column;
    columns pgtrans._moved_column[] := '{}';
BEGIN
    FOR candidate IN
        SELECT c.oid::regclass, g.name, srid IS NOT NULL, array_remove(ARRAY[srid], NULL)
        FROM unnest(pgtrans._with_relatives(tables)) WITH ORDINALITY t(id, n) JOIN pg_class c ON c.oid = t.id,
             pgtrans._geometry_columns(c.oid) WITH ORDINALITY g, pgtrans._declared_srid(c.oid, g.name, g.typmod) srid
        WHERE NOT g.generated AND (c.relkind = 'r' OR srid IS NOT NULL) ORDER BY t.n, g.ordinality
    LOOP
        IF NOT candidate.declared AND pgtrans._owns(candidate.relation) THEN
            EXECUTE format($sql$SELECT ARRAY(SELECT @postgis@.st_srid(%1$I) FROM ONLY %2$s WHERE %1$I IS NOT NULL GROUP BY 1 ORDER BY count(*) DESC, 1)$sql$,
                           candidate.name, candidate.relation) INTO candidate.srids;
        END IF;
        IF candidate.srids <> ARRAY[target_srid] AND (source_srid IS NULL OR candidate.srids = '{}' OR candidate.srids && ARRAY[source_srid, 0]) THEN
            columns := columns || candidate;
        END IF;
    END LOOP;
    RETURN columns;
END
$$;

-- The SRIDs that are replaced in definitions.
CREATE OR REPLACE FUNCTION pgtrans._old_srids(columns pgtrans._moved_column[], target_srid integer, source_srid integer) RETURNS integer[]
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN source_srid IS NOT NULL THEN ARRAY[source_srid]
                ELSE ARRAY(SELECT DISTINCT srid FROM unnest(columns) c, unnest(c.srids) srid WHERE srid NOT IN (0, target_srid)) END
$$;

-- How each source SRID gets to the target, or why it cannot. Rows without an SRID are taken to be in source_srid, and a
-- system that needs no set goes without the one that is named for the others.
CREATE OR REPLACE FUNCTION pgtrans._move_routes(columns pgtrans._moved_column[], target_srid integer, source_srid integer, named_set text, heights text)
RETURNS TABLE (srid integer, recipe jsonb, problem text, remedy text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source integer;
    has_z boolean;
BEGIN
    FOR srid, has_z IN
        SELECT s, bool_or(z) FROM (
            SELECT unnest(c.srids), @postgis@.postgis_typmod_type(g.typmod) ~ 'ZM?$'
            FROM unnest(columns) c JOIN pgtrans._geometry_columns(c.relation) g ON g.name = c.name
            UNION ALL SELECT unnest(ARRAY[source_srid, 0]), false WHERE source_srid IS NOT NULL
            UNION ALL SELECT target_srid, false) u(s, z) GROUP BY s ORDER BY s
    LOOP
        source := coalesce(nullif(srid, 0), source_srid);
        SELECT NULL, NULL, NULL INTO recipe, problem, remedy;
        BEGIN
            IF source IS NULL THEN
                RAISE invalid_parameter_value USING MESSAGE = 'rows have no SRID', HINT = 'Name their system as source_srid.';
            ELSIF source = target_srid THEN
                recipe := pgtrans._recipe(source, target_srid, NULL, 'keep', false);
            ELSE
                PERFORM pgtrans._check_heights(pgtrans._plan_route(source, target_srid, named_set, heights, false), heights) WHERE has_z;
                recipe := pgtrans._recipe(source, target_srid, named_set, heights, false);
            END IF;
        EXCEPTION WHEN data_exception OR undefined_object OR feature_not_supported OR object_not_in_prerequisite_state THEN
            GET STACKED DIAGNOSTICS problem = MESSAGE_TEXT, remedy = PG_EXCEPTION_HINT;
        END;
        IF problem IS NOT NULL AND named_set IS NOT NULL AND source IS DISTINCT FROM source_srid
           AND EXISTS (SELECT FROM unnest(columns) c, unnest(c.srids) s WHERE s NOT IN (srid, target_srid)) THEN
            SELECT r.recipe INTO recipe FROM pgtrans._move_routes(ARRAY(SELECT (c.relation, c.name, c.declared, ARRAY[source])::pgtrans._moved_column
                FROM unnest(columns) c WHERE source = ANY (c.srids)), target_srid, NULL, NULL, heights) r WHERE r.srid = source AND NOT r.recipe ? 'set';
            problem := CASE WHEN recipe IS NULL THEN problem END;
        END IF;
        RETURN NEXT;
    END LOOP;
END
$$;
