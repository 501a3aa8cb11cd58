-- Ordering work on the boundaries of whole tables. The order itself copies their geometries, in one statement. So they
-- come from one snapshot and with the caller's rights, and the job needs no access to the tables.

CREATE OR REPLACE FUNCTION pgtrans._tolerances(tables regclass[], junction float8, line float8, angle float8) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
BEGIN
    PERFORM pgtrans._require_operator();
    IF (cardinality(tables) > 0 AND num_nulls(VARIADIC tables) = 0) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'tables must name at least one table', HINT = 'For example: tables => ''{parcel,building}''.';
    ELSIF (junction BETWEEN 0 AND 0.1 AND line BETWEEN 0 AND 0.1 AND angle BETWEEN 0 AND 0.1) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a tolerance must lie between 0 and 0.1', HINT = 'It is in metres, and 0 turns its kind of condition off.';
    END IF;
    RETURN jsonb_build_object('tables', tables::text[], 'junction_tolerance', junction, 'line_tolerance', line, 'angle_tolerance', angle);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_plane(srid integer) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    system pgtrans._crs := pgtrans._crs_of(srid);
BEGIN
    IF system.method IN ('longlat', 'geocent') OR system.unit <> 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s is not a plane in metres', system.label),
            HINT = 'Lines and angles have a meaning only in projected or local systems.';
    END IF;
END
$$;

-- The piece into which a geometry goes, given the vertices so far.
CREATE OR REPLACE FUNCTION pgtrans._stage_number(vertices bigint) RETURNS bigint
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF vertices > 6000000 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'the tables have more than 6000000 vertices',
            HINT = 'Name views that take them district by district.';
    END IF;
    RETURN vertices / 20000;
END
$$;

-- Each query gives a source and its result, which may be NULL.
CREATE OR REPLACE FUNCTION pgtrans._stage_geometries(job_id bigint, queries text[], search_path text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    fields jsonb := jsonb_build_object('queries', array_to_string(queries, ' UNION ALL '));
    -- A window over the geometries themselves would first copy them all, however many they are.
    counting text := pgtrans._fill($sql$
        SELECT pg_catalog.max(pgtrans._stage_number(total)) FROM (
            SELECT pg_catalog.sum(vertices) OVER (ROWS UNBOUNDED PRECEDING)
            FROM (SELECT @postgis@.st_npoints(source) FROM ({{queries}}) g (source, result) OFFSET 0) n (vertices)) s (total)$sql$, fields);
    statement text := pgtrans._fill($sql$
        INSERT INTO pgtrans._staged_geometry (job_id, number, sources, results)
        SELECT $1, number, pg_catalog.array_agg(source), pg_catalog.array_agg(result)
        FROM (SELECT source::bytea, result::bytea,
                     pgtrans._stage_number(pg_catalog.sum(@postgis@.st_npoints(source)) OVER (ROWS UNBOUNDED PRECEDING)) AS number
              FROM ({{queries}}) g (source, result) WHERE NOT @postgis@.st_isempty(source)) s
        GROUP BY number$sql$, fields);
    pieces bigint;
BEGIN
    -- The tables' policies may rely on the caller's path.
    PERFORM set_config('search_path', concat_ws(', ', 'pg_catalog', nullif(btrim(search_path), ''), 'pg_temp'), true);
    EXECUTE counting;
    EXECUTE statement USING job_id;
    GET DIAGNOSTICS pieces = ROW_COUNT;
    IF pieces = 0 THEN
        RAISE no_data_found USING MESSAGE = 'the tables hold no geometry to work on';
    END IF;
    RETURN job_id;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._may_stage(job_id bigint) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (SELECT FROM pgtrans.job j WHERE j.id = job_id AND j.state = 'queued' AND j.ordered_by = pgtrans._me())
$$;

-- The geometry columns that are no results. Where none is declared, srid is that of some row.
CREATE OR REPLACE FUNCTION pgtrans._source_columns(tables regclass[], search_path text)
RETURNS TABLE (relation regclass, query text, srid integer, declared boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    FOR relation, query, srid IN
        SELECT t, format($sql$SELECT %I::@postgis@.geometry AS source, NULL::@postgis@.geometry FROM %s$sql$, g.name, t), pgtrans._declared_srid(t, g.name, g.typmod)
        FROM (SELECT DISTINCT unnest(tables)) d (t), pgtrans._geometry_columns(t) g WHERE NOT g.is_result AND NOT g.generated ORDER BY t::text, g.name
    LOOP
        declared := srid IS NOT NULL;
        IF NOT declared THEN
            PERFORM set_config('search_path', concat_ws(', ', 'pg_catalog', nullif(btrim(search_path), ''), 'pg_temp'), true);
            EXECUTE format($sql$SELECT @postgis@.st_srid(source) FROM (%s) g WHERE source IS NOT NULL LIMIT 1$sql$, query) INTO srid;
            PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        END IF;
        RETURN NEXT;
    END LOOP;
END
$$;

-- The set that a homogenised one is to correct, and the homogenised set to start from, if the named one is such.
CREATE OR REPLACE FUNCTION pgtrans._base_to_correct(source_srid integer, target_srid integer, parameter_set text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    r pgtrans._route := pgtrans._plan_route(source_srid, target_srid, parameter_set, 'keep', false);
    s pgtrans.parameter_set := r.set;
    systems jsonb := jsonb_build_object('source', (r.source).definition, 'target', (r.target).definition);
BEGIN
    PERFORM pgtrans._require_plane(source_srid), pgtrans._require_plane(target_srid), pgtrans._require_epoch(s);
    IF s.id IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('SRID %s to %s needs no parameter set, so there is none to correct', source_srid, target_srid),
            HINT = 'Name a fitted set as parameter_set.';
    ELSIF EXISTS (SELECT FROM pgtrans.parameter_set WHERE name = ANY (pgtrans._part_names(s.parameters)) AND method = 'homogenised') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('chain %L has a homogenised part', s.name), HINT = 'Make a chain of the underlying sets, and name that.';
    ELSIF s.method <> 'homogenised' THEN
        RETURN systems || jsonb_build_object('base', (pgtrans._settled(s)).name, 'backwards', r.backwards);
    ELSIF (s.source_srid, s.target_srid) IS DISTINCT FROM (source_srid, target_srid) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('parameter set %L was homogenised from SRID %s to %s', s.name, s.source_srid, s.target_srid),
            HINT = format('Name its underlying set %L.', s.parameters #>> '{parts,0,name}');
    ELSIF NOT pgtrans._may_see_work_of(s.created_by) THEN
        RAISE insufficient_privilege USING MESSAGE = format('the corrections of %L are for role %s and its members', s.name, s.created_by),
            HINT = format('Name its underlying set %L.', s.parameters #>> '{parts,0,name}');
    END IF;
    RETURN systems || jsonb_build_object('base', s.name);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._homogenise(
    name text, parameter_set text, target_srid integer, tables regclass[], source_srid integer, tolerances jsonb, max_correction float8,
    conditions text, search_path text)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
DECLARE
    srids integer[];
    queries text[];
    bare text;
BEGIN
    PERFORM pgtrans._require_new_set_name(name);
    IF (max_correction > 0 AND max_correction <= 10) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_correction cannot be %s', max_correction), HINT = 'It is in metres, up to 10.';
    ELSIF target_srid IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'target_srid is NULL', HINT = 'Name the system that the tables are to go to.';
    ELSIF conditions <> '' AND NOT EXISTS (SELECT FROM pgtrans.point_condition WHERE point_set = conditions) THEN
        RAISE undefined_object USING MESSAGE = format('point set %L has no conditions', conditions), HINT = 'pgtrans.condition() states them.';
    END IF;
    WITH taken AS (SELECT * FROM pgtrans._source_columns(tables, search_path) WHERE NOT declared OR srid = coalesce(source_srid, srid))
    SELECT array_agg(DISTINCT srid) FILTER (WHERE srid IS NOT NULL), array_agg(query),
           (SELECT min(t::text) FROM unnest(tables) t WHERE t NOT IN (SELECT relation FROM taken)) INTO srids, queries, bare FROM taken;
    IF bare IS NOT NULL THEN
        RAISE undefined_column USING MESSAGE = format('%s has no geometry column%s', bare, ' in SRID ' || source_srid), HINT = 'Result columns do not count.';
    ELSIF source_srid IS NULL AND cardinality(srids) IS DISTINCT FROM 1 THEN
        RAISE invalid_parameter_value USING HINT = 'Name the one to work on as source_srid.',
            MESSAGE = coalesce('the tables are in several systems: SRID ' || array_to_string(srids, ', '), 'the tables declare no SRID, and hold no geometry');
    END IF;
    RETURN pgtrans._stage_geometries(pgtrans._enqueue('homogenise',
        tolerances || pgtrans._base_to_correct(coalesce(source_srid, srids[1]), target_srid, parameter_set)
                   || jsonb_build_object('name', name, 'max_correction', max_correction, 'conditions', conditions)), queries, search_path);
END
$$;

-- For each pair of columns that a table's open move fills, or else its latest conversions, the query of sources and results.
CREATE OR REPLACE FUNCTION pgtrans._converted_columns(relation regclass) RETURNS TABLE (query text, target_srid integer)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    c pgtrans.conversion;
    layout pgtrans._layout;
    family regclass[] := relation || ARRAY(SELECT pgtrans._members(relation));
    pairs CONSTANT text := $sql$SELECT t.{{source}}::@postgis@.geometry, {{row}}.{{result}}::@postgis@.geometry FROM {{source_table}} t {{join}}
                                WHERE {{row}}.{{result}} IS NOT NULL$sql$;
BEGIN
    FOR c IN
        SELECT o.* FROM pgtrans.conversion o JOIN pgtrans.move_table t ON t.id = o.move_table_id JOIN pgtrans.move m ON m.id = t.move_id
        WHERE m.state IN ('ready', 'live') AND NOT o.backward AND ARRAY[o.source_table, o.target_table] && family ORDER BY o.id
    LOOP
        layout := pgtrans._layout_of(c);
        RETURN QUERY
        SELECT pgtrans._fill(pairs, to_jsonb(layout), 'source', quote_ident(name), 'result', quote_ident(name), 'row', 'r',
                             'join', format('JOIN ONLY %s r ON %s', layout.target_table, layout.same_key)), c.target_srid
        FROM pgtrans.move_table t, unnest(t.columns) name WHERE t.id = c.move_table_id;
    END LOOP;
    IF FOUND THEN
        RETURN;
    END IF;
    FOR c IN
        SELECT DISTINCT ON (o.target_table, n.name) o.*
        FROM pgtrans.conversion o, coalesce((pgtrans._present_names(o))[2], o.target_column) n (name)
        WHERE o.mode <> 'verify' AND o.move_table_id IS NULL AND relation IN (o.source_table, o.target_table)
          AND n.name IN (SELECT name FROM pgtrans._geometry_columns(o.target_table))
        ORDER BY o.target_table, n.name, o.id DESC
    LOOP
        SELECT n[1], n[2], 'verify' INTO c.source_column, c.target_column, c.mode
        FROM coalesce(pgtrans._present_names(c), ARRAY[c.source_column, c.target_column]) n;
        layout := pgtrans._layout_of(c);
        RETURN QUERY SELECT pgtrans._fill(pairs, to_jsonb(layout), 'row', layout.result_row, 'join', coalesce(layout.result_join, '')), c.target_srid;
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._check_boundaries(tables regclass[], wanted_srid integer, tolerances jsonb, search_path text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    srids integer[];
    queries text[];
    bare text;
BEGIN
    PERFORM pgtrans._follow_tables();
    WITH taken AS (SELECT * FROM unnest(tables) relation, pgtrans._converted_columns(relation) WHERE target_srid = coalesce(wanted_srid, target_srid))
    SELECT array_agg(DISTINCT target_srid), array_agg(DISTINCT query),
           (SELECT min(t::text) FROM unnest(tables) t WHERE t NOT IN (SELECT relation FROM taken)) INTO srids, queries, bare FROM taken;
    IF bare IS NOT NULL THEN
        RAISE undefined_column USING MESSAGE = format('table %s has no results%s', bare, ' in SRID ' || wanted_srid),
            HINT = 'Name tables that are converted or watched, or in a move that is ready or live.';
    ELSIF cardinality(srids) > 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the tables have results in several systems: SRID ' || array_to_string(srids, ', '),
            HINT = 'Name the one to check as target_srid.';
    END IF;
    PERFORM pgtrans._require_plane(srids[1]);
    RETURN pgtrans._stage_geometries(pgtrans._enqueue('boundaries', tolerances), queries, search_path);
END
$$;

-- Where a geometry is invalid, or failing that one of its vertices.
CREATE OR REPLACE FUNCTION pgtrans._where_invalid(geom @postgis@.geometry) RETURNS @postgis@.geometry
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp SET client_min_messages = error AS $$
DECLARE
    vertex @postgis@.geometry := @postgis@.st_geometryn(@postgis@.st_points(geom), 1);
BEGIN
    RETURN @postgis@.st_setsrid(@postgis@.st_force2d(coalesce((@postgis@.st_isvaliddetail(@postgis@.st_curvetoline(geom), 0)).location, vertex)), @postgis@.st_srid(geom));
EXCEPTION WHEN internal_error THEN
    RETURN @postgis@.st_force2d(vertex);
END
$$;

-- Stores a job's defects, among them the results that became invalid, and lets go of its geometries. It returns their number.
CREATE OR REPLACE FUNCTION pgtrans._store_boundaries(
    the_job bigint, the_set integer, summary jsonb, srid integer, problems text[], sizes float8[], east float8[], north float8[])
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    stored bigint;
BEGIN
    INSERT INTO pgtrans._stored_boundary_summary (job_id, set_id, check_id, ordered_by, summary)
    SELECT id, the_set, CASE WHEN the_set IS NULL THEN id END, ordered_by, _store_boundaries.summary FROM pgtrans.job WHERE id = the_job;
    INSERT INTO pgtrans._stored_defect (job_id, problem, size, geom)
    SELECT the_job, 'invalid', NULL, pgtrans._where_invalid(result::@postgis@.geometry)
    FROM pgtrans._staged_geometry, unnest(sources, results) g (source, result)
    WHERE job_id = the_job AND the_set IS NULL
      AND CASE WHEN NOT pgtrans._is_valid(result::@postgis@.geometry) THEN pgtrans._is_valid(source::@postgis@.geometry) END
    UNION ALL
    SELECT the_job, problem, size, @postgis@.st_setsrid(@postgis@.st_makepoint(x, y), srid) FROM unnest(problems, sizes, east, north) d (problem, size, x, y);
    GET DIAGNOSTICS stored = ROW_COUNT;
    DELETE FROM pgtrans._staged_geometry WHERE job_id = the_job;
    RETURN stored;
END
$$;

-- Coordinates that a role has read are for that role and its members.
CREATE OR REPLACE FUNCTION pgtrans._may_see_work_of(orderer regrole) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._is_trusted(current_user) OR EXISTS (SELECT FROM pg_roles WHERE oid = orderer AND pg_has_role(oid, 'USAGE'))
$$;

CREATE OR REPLACE FUNCTION pgtrans._boundary_report(the_job bigint, the_set integer, most integer) RETURNS SETOF jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
BEGIN
    RETURN QUERY
    SELECT to_jsonb(b) || jsonb_build_object('database', current_database(),
        'counts', (SELECT coalesce(jsonb_object_agg(problem, n), '{}')
                   FROM (SELECT problem, count(*) AS n FROM pgtrans.boundary_defect WHERE job_id = b.job_id GROUP BY 1) c),
        'defects', ARRAY(SELECT jsonb_build_object('problem', problem, 'size', size, 'east', @postgis@.st_x(geom), 'north', @postgis@.st_y(geom))
                         FROM pgtrans.boundary_defect WHERE job_id = b.job_id ORDER BY size DESC, id LIMIT most))
    FROM pgtrans.boundary_summary b WHERE b.job_id = the_job OR b.set_id = the_set;
END
$$;
