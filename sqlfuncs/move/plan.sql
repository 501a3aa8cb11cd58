-- The plan of a move. It changes nothing.

-- The columns with coordinates that stay as they are.
CREATE OR REPLACE FUNCTION pgtrans._left_behind(tables oid[], scope text[], columns pgtrans._moved_column[], target_srid integer)
RETURNS TABLE (object text, detail text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('column %s.%I', c.oid::regclass, attname), CASE
        WHEN c.relkind = 'f' THEN 'is in a foreign table'
        WHEN base.oid <> '@postgis@.geometry'::regtype OR t.typelem <> 0 AND t.typcategory = 'A' THEN 'is of type ' || base.typname || CASE t.typcategory WHEN 'A' THEN '[]' ELSE '' END
        WHEN attgenerated <> '' THEN 'is generated, and not from a geometry that moves'
        WHEN coalesce(srid, target_srid) = target_srid THEN 'is in the target system already'
        ELSE coalesce('is in SRID ' || srid, 'has no rows in the source system') END
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid JOIN pg_type t ON t.oid = atttypid
    JOIN pg_type base ON base.oid = coalesce(nullif(t.typbasetype, 0), CASE t.typcategory WHEN 'A' THEN t.typelem END, t.oid),
         pgtrans._declared_srid(c.oid, attname, CASE base.typname WHEN 'geometry' THEN greatest(atttypmod, t.typtypmod) ELSE -1 END) srid
    WHERE (c.oid = ANY (tables) OR c.relkind = 'f' AND c.relnamespace IN (SELECT id FROM pgtrans._user_schemas() WHERE name = ANY (scope)))
      AND base.typname IN ('geometry', 'geography', 'raster', 'topogeometry', 'box2d', 'box3d') AND NOT attisdropped
      AND (attgenerated = '' OR srid IS DISTINCT FROM target_srid AND c.relkind = 'r' AND c.oid NOT IN (SELECT relation FROM unnest(columns)))
      AND (c.oid, attname::text) NOT IN (SELECT relation, name FROM unnest(columns)) AND (c.relkind <> 'p' OR srid IS NOT NULL)
    UNION ALL
    SELECT 'schema ' || id::regnamespace, 'is a topology' FROM pgtrans._user_schemas() WHERE is_topology AND name = ANY (scope)
$$;

-- What a person has to look at, since it may go on meaning the old system.
CREATE OR REPLACE FUNCTION pgtrans._reviews(members pgtrans._member[], columns pgtrans._moved_column[], old_srids integer[], target_srid integer)
RETURNS TABLE (object text, detail text, remedy text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH old(pattern) AS (SELECT '(?<![0-9.])(' || array_to_string(old_srids, '|') || ')(?![0-9.])' WHERE old_srids <> '{}'),
    definition AS MATERIALIZED (
        SELECT object, pgtrans._rewritten(statement, '{}', old_srids, target_srid) AS statement
        FROM (SELECT object, statement FROM pgtrans._definitions(members) WHERE phase NOT IN (210, 220, 230, 320)
              UNION ALL SELECT object, attach FROM pgtrans._attachments(members)) d, old
        WHERE statement ~ pattern OR statement ~ $re$'0[01][0-9A-F]{16,}'::$re$),
    moved AS MATERIALIZED (SELECT attrelid, attnum FROM unnest(columns) c JOIN pg_attribute ON (attrelid, attname) = (c.relation, c.name::name))
    SELECT object, coalesce('has the number ' || substring(statement FROM pattern) || ' in it', 'has a constant geometry in it'),
           'If that stands for the old system, change it after the cut-over.'
    FROM definition, old WHERE statement ~ pattern OR statement ~ $re$'0[01][0-9A-F]{16,}'::$re$
    UNION
    SELECT 'function ' || p.oid::regprocedure, 'has the number ' || substring(body FROM pattern) || ' in it', 'If that stands for the old system, change it with the cut-over.'
    FROM pg_proc p, old, concat(prosrc, ' ', pg_get_function_sqlbody(p.oid), ' ', pg_get_function_arguments(p.oid)) body
    WHERE pronamespace IN (SELECT id FROM pgtrans._user_schemas()) AND body ~ pattern AND NOT pgtrans._is_of_extension('pg_proc', p.oid)
      AND p.oid NOT IN (SELECT id FROM unnest(members) WHERE class = 'pg_proc'::regclass)
    UNION
    SELECT format('constraint %I on %s', conname, conrelid::regclass), 'tests a geometry that moves', 'A row that no longer meets it fails.'
    FROM moved JOIN pg_constraint ON conrelid = attrelid AND attnum = ANY (conkey)
    WHERE conislocal AND (contype = 'x' OR contype = 'c' AND pg_get_constraintdef(oid) !~ 'st_srid[(]|geometrytype[(]|st_ndims[(]')
    UNION
    SELECT format('column %s.%I', g.attrelid::regclass, g.attname), 'is generated from a geometry that moves', 'It is computed anew, so an area or a length changes.'
    FROM moved m JOIN pg_depend d ON (d.refclassid, d.refobjid, d.refobjsubid) = ('pg_class'::regclass, m.attrelid, m.attnum)
    JOIN pg_attrdef a ON (a.tableoid, a.oid) = (d.classid, d.objid) OR (d.classid, d.objid, d.objsubid) = ('pg_class'::regclass, a.adrelid, a.adnum)
    JOIN pg_attribute g ON (g.attrelid, g.attnum) = (a.adrelid, a.adnum) WHERE g.attgenerated <> '' AND g.attinhcount = 0
    UNION
    SELECT object, detail, remedy FROM pgtrans._planned_angles(columns) WHERE NOT turns
    UNION
    SELECT 'materialized view ' || identity, 'is refreshed just before the cut-over', 'If it reads tables through a function, refresh it again afterwards.'
    FROM pgtrans._described(members) WHERE kind = 'MATERIALIZED VIEW'
    UNION
    SELECT format('constraint %I on %s', conname, conrelid::regclass), 'is a foreign key of a partitioned table, and is checked while editors wait',
           'If the table is large, drop the key, and add it again after finish_move.'
    FROM pgtrans._attachments(members) a JOIN pg_constraint k ON (k.tableoid, k.oid) = (a.class, a.id) JOIN pg_class c ON c.oid = conrelid WHERE contype = 'f' AND relkind = 'p'
    UNION
    SELECT 'publication ' || quote_ident(pubname), 'does not send the new coordinates of rows that nobody edits',
           'At the cut-over, give the subscribers'' tables the new SRID, empty them, and copy them anew.'
    FROM pg_publication_tables WHERE pgtrans._table_named(format('%I.%I', schemaname, tablename)) = ANY (pgtrans._relations(members))
    UNION
    SELECT 'view ' || r.ev_class::regclass, format('also reads %s.%I, which stays in its system', attrelid::regclass, attname), 'Move that table too, or transform in the view.'
    FROM pg_rewrite r JOIN pg_depend d ON (d.classid, d.objid, d.refclassid) = (r.tableoid, r.oid, 'pg_class'::regclass)
    JOIN pg_attribute ON (attrelid, attnum) = (d.refobjid, d.refobjsubid)
    WHERE r.ev_class = ANY (pgtrans._relations(members)) AND attrelid <> ALL (pgtrans._relations(members)) AND atttypid = '@postgis@.geometry'::regtype
      AND @postgis@.postgis_typmod_srid(atttypmod) <> target_srid
$$;

CREATE OR REPLACE FUNCTION pgtrans._row_count(moved pgtrans._moved_column, srid integer) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    counted bigint;
BEGIN
    IF pgtrans._owns(moved.relation) THEN
        EXECUTE format('SELECT count(*) FROM ONLY %s', moved.relation)
             || CASE WHEN cardinality(moved.srids) > 1 THEN format($sql$ WHERE @postgis@.st_srid(%I) = %s$sql$, moved.name, srid) ELSE '' END INTO counted;
    END IF;
    RETURN counted;
END
$$;

-- All that keeps a move from starting.
CREATE OR REPLACE FUNCTION pgtrans._start_obstacles(members pgtrans._member[], columns pgtrans._moved_column[], target_srid integer, source_srid integer,
                                                    parameter_set text, heights text)
RETURNS TABLE (object text, detail text, remedy text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce((SELECT min(format('column %s.%I', c.relation, c.name)) FROM unnest(columns) c WHERE r.srid = ANY (c.srids)), 'SRID ' || r.srid), problem, remedy
    FROM pgtrans._move_routes(columns, target_srid, source_srid, parameter_set, heights) r
    WHERE problem IS NOT NULL AND (r.srid <> 0 OR source_srid IS NULL)
    UNION ALL
    SELECT 'the move', 'finds no geometry column to transform',
           'Name the schemas or tables that hold the geometry. The rows of foreign tables are moved on their own server.' WHERE columns = '{}'
    UNION ALL
    SELECT 'the database', format('role %s, which owns pgtrans, may not create the schemas for the successors', nspowner::regrole),
           format('GRANT CREATE ON DATABASE %I TO %s;', current_database(), nspowner::regrole)
    FROM pg_namespace WHERE nspname = 'pgtrans' AND NOT has_database_privilege(nspowner, current_database(), 'CREATE')
    UNION ALL
    (SELECT * FROM pgtrans._obstacles(members, columns) ORDER BY 1, 2)
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_move_arguments(target_srid integer, source_srid integer, parameter_set text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._require_operator();
    IF target_srid IS NULL OR target_srid = source_srid THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a move needs a target SRID, and another than the source''s',
            HINT = 'For example: SELECT * FROM pgtrans.move_plan(25832, schemas => ''{alkis}'');';
    END IF;
    PERFORM pgtrans._system(target_srid), pgtrans._require_set(parameter_set);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._move_plan(target_srid integer, scope text[], tables oid[], source_srid integer, named_set text, heights text)
RETURNS TABLE (kind text, object text, rows bigint, srid integer, parameter_set text, accuracy double precision, bytes bigint, detail text, remedy text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
DECLARE
    candidates oid[] := pgtrans._tables_in(scope) || tables;
    columns pgtrans._moved_column[] := pgtrans._columns_to_move(candidates, target_srid, source_srid);
    members pgtrans._member[] := pgtrans._family(pgtrans._with_relatives(ARRAY(SELECT relation FROM unnest(columns))));
    moves pgtrans.move[] := ARRAY(SELECT m FROM pgtrans._moves_of(candidates) m);
BEGIN
    RETURN QUERY
    SELECT 'obstacle', o.object, NULL::bigint, NULL::integer, NULL, NULL::float8, NULL::bigint, o.detail, o.remedy FROM (
        SELECT * FROM pgtrans._start_obstacles(members, columns, target_srid, source_srid, named_set, heights) WHERE moves = '{}' OR columns <> '{}'
        UNION ALL SELECT d.* FROM unnest(moves) m, pgtrans._changes(m, pgtrans._family_in_use(m)) d) o
    UNION ALL
    SELECT 'review', r.object, NULL, NULL, NULL, NULL, NULL, r.detail, r.remedy FROM (
        SELECT format('move %L', m.name), format('has these tables already, and is %s', m.state), 'Finish or cancel it before another starts.' FROM unnest(moves) m
        UNION ALL (SELECT * FROM pgtrans._reviews(members, columns, pgtrans._old_srids(columns, target_srid, source_srid), target_srid) ORDER BY 1, 2)) r(object, detail, remedy)
    UNION ALL
    (SELECT 'left behind', l.object, NULL::bigint, NULL::integer, NULL, NULL::float8, NULL::bigint, l.detail, NULL
     FROM pgtrans._left_behind(pgtrans._with_relatives(candidates), scope, columns, target_srid) l ORDER BY 2)
    UNION ALL
    (SELECT 'column', format('%s.%I', c.relation, c.name), pgtrans._row_count(c, s.srid), coalesce(nullif(s.srid, 0), _move_plan.source_srid), p.name,
            CASE WHEN p.id IS NOT NULL THEN p.accuracy WHEN r.recipe IS NOT NULL THEN 0 END, NULL::bigint,
            nullif(concat_ws('; ', CASE WHEN NOT c.declared THEN 'declares no SRID' END, CASE WHEN s.srid = 0 THEN 'rows have none' END,
                             CASE WHEN pgtrans._move_key(c.relation) = '{ctid}' THEN 'the table has no key' END), ''), NULL
     FROM unnest(columns) c LEFT JOIN unnest(c.srids) s(srid) ON true
     LEFT JOIN pgtrans._move_routes(columns, target_srid, source_srid, named_set, heights) r ON r.srid = s.srid
     CROSS JOIN pgtrans._referenced(r.recipe -> 'set') p
     WHERE (SELECT relkind FROM pg_class WHERE oid = c.relation) = 'r' ORDER BY 2, 4)
    UNION ALL
    (SELECT 'column', a.object, NULL::bigint, NULL::integer, NULL, NULL::float8, NULL::bigint, a.detail, NULL FROM pgtrans._planned_angles(columns) a WHERE turns ORDER BY 2)
    UNION ALL
    SELECT 'space', 'the database', NULL, NULL, NULL, NULL, size,
           format('needs %s for the second copy until finish_move, and writes about as much to the write-ahead log', pg_size_pretty(size)), NULL
    FROM (SELECT sum(pg_total_relation_size(id))::bigint FROM unnest(pgtrans._relations(members)) id) s(size) WHERE size IS NOT NULL
    UNION ALL
    (SELECT 'rebuilt', d.object, NULL::bigint, NULL::integer, NULL, NULL::float8, NULL::bigint, NULL, NULL
     FROM (SELECT object FROM pgtrans._definitions(members) WHERE phase NOT IN (210, 220, 230) UNION SELECT object FROM pgtrans._attachments(members)) d ORDER BY 2);
END
$$;
