-- Checking an order. All of it runs with the caller's rights.

-- The statements that give a table a key. A column can be added only at the root of a partitioned table, an identity
-- column only to a table without children, and a key must hold the columns by which the table is partitioned.
CREATE OR REPLACE FUNCTION pgtrans._key_advice(relation regclass) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    root regclass := coalesce(pg_partition_root(relation), relation);
    taken name[] := ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = root OR attrelid IN (SELECT pgtrans._members(root)));
    free text := (SELECT name FROM generate_series(0, cardinality(taken)) n, concat('id', '_' || nullif(n, 0)) name
                  WHERE name <> ALL (taken) ORDER BY n LIMIT 1);
    -- NULL stands for an expression.
    partition_columns text[] := ARRAY(
        SELECT DISTINCT quote_ident(a.attname) FROM pg_partition_tree(relation) t JOIN pg_partitioned_table p ON p.partrelid = t.relid
        CROSS JOIN unnest(p.partattrs) k (attnum) LEFT JOIN pg_attribute a ON a.attrelid = t.relid AND a.attnum = k.attnum ORDER BY 1);
    new_column text := format('ALTER TABLE %s ADD COLUMN %I', root, free);
BEGIN
    IF NOT EXISTS (SELECT FROM pg_inherits WHERE inhparent = root) AND partition_columns = '{}' THEN
        RETURN format('Add one, for example: %s bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY;', new_column);
    ELSIF array_position(partition_columns, NULL) IS NULL THEN
        RETURN format('Add one, for example: %s bigserial; ALTER TABLE %s ADD PRIMARY KEY (%s);',
                      new_column, relation, array_to_string(free || partition_columns, ', '));
    END IF;
    RETURN format('A table that is partitioned by an expression can have none. Convert each partition into a target_table, and give each a key, for example: %s bigserial;%s',
        new_column, (SELECT format(' ALTER TABLE %s ADD PRIMARY KEY (%I);', relid, free) FROM pg_partition_tree(relation) WHERE isleaf LIMIT 1));
END
$$;

-- Nothing vouches for a key that the caller names, so this reads all rows. A key with a NULL would lie in no range.
CREATE OR REPLACE FUNCTION pgtrans._require_unique(relation regclass, key pgtrans._key, search_path text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    query text := pgtrans._fill($sql$
        SELECT pg_catalog.concat_ws(', ', {{columns}}), pg_catalog.num_nulls({{columns}}) > 0 FROM {{table}} t GROUP BY {{columns}}
        HAVING pg_catalog.count(*) > 1 OR pg_catalog.num_nulls({{columns}}) > 0 LIMIT 1$sql$,
        jsonb_build_object('columns', pgtrans._key_columns(key, 't'), 'table', relation));
    value text;
    has_null boolean;
BEGIN
    PERFORM set_config('search_path', search_path, true);
    EXECUTE query INTO value, has_null;
    IF value IS NOT NULL THEN
        RAISE invalid_parameter_value USING HINT = 'key_columns must tell all rows apart.', MESSAGE = pg_catalog.format('(%s) is no key of %s: %s',
            pg_catalog.array_to_string(key.names, ', '), pgtrans._table_name(relation), CASE WHEN has_null THEN 'it has a NULL' ELSE 'several rows have ' || value END);
    END IF;
END
$$;

-- No trigger sees what is edited on another server, and no row version there can guard a write.
CREATE OR REPLACE FUNCTION pgtrans._require_local(relation regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    far regclass := (SELECT min(oid) FROM pg_class WHERE oid = ANY (ARRAY(SELECT pgtrans._members(relation)::oid)) AND relkind = 'f');
BEGIN
    IF far IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has rows on another server, in the foreign table %s', relation, far),
            HINT = 'Order the work on each server that holds rows. Here, pgtrans.convert_table() can read them once if given target_table and key_columns.';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_key(relation regclass, key_columns text[]) RETURNS pgtrans._key
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key pgtrans._key := pgtrans._key_of(relation, key_columns);
    kind "char" := (SELECT relkind FROM pg_class WHERE oid = relation AND relpersistence <> 't');
BEGIN
    IF (kind IN ('r', 'p') OR kind IN ('v', 'm', 'f') AND key_columns IS NOT NULL) IS NOT TRUE THEN
        RAISE wrong_object_type USING MESSAGE = format('%s is not a permanent table', relation),
            HINT = 'pgtrans.convert_table() reads a view, materialized view or foreign table if given target_table and key_columns. '
                   'For a temporary table, use pgtrans.transform().';
    ELSIF key.names IS NULL AND key_columns IS NOT NULL THEN
        RAISE undefined_column USING MESSAGE = format('%s lacks one of the key_columns %s', relation, key_columns);
    ELSIF key.names IS NULL THEN
        PERFORM pgtrans._require_local(relation);
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has no primary key', relation),
            HINT = pgtrans._key_advice(relation);
    END IF;
    RETURN key;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._choose_source(relation regclass, source_column text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[] := ARRAY(SELECT name FROM pgtrans._geometry_columns(relation) WHERE source_column IS NOT NULL OR NOT is_result);
    choices text := (SELECT string_agg(quote_literal(name), ', ') FROM unnest(names) name);
BEGIN
    IF source_column = ANY (names) OR (source_column IS NULL AND cardinality(names) = 1) THEN
        RETURN coalesce(source_column, names[1]);
    ELSIF cardinality(names) = 0 THEN
        RAISE undefined_column USING MESSAGE = format('table %s has no geometry column to convert', relation),
            HINT = 'The source must be of type geometry. To convert a result column further, name it as source_column.';
    ELSIF source_column IS NULL THEN
        RAISE ambiguous_column USING MESSAGE = format('table %s has %s geometry columns', relation, cardinality(names)),
            HINT = format('Name one as source_column: %s.', choices);
    END IF;
    RAISE undefined_column USING MESSAGE = format('table %s has no geometry column %I', relation, source_column),
        HINT = format('Its geometry columns are %s.', choices);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._source_typmod(c pgtrans.conversion) RETURNS integer
LANGUAGE sql STABLE
RETURN (SELECT typmod FROM pgtrans._geometry_columns((c).source_table) WHERE name = (c).source_column);

-- The first vertex of each of the column's first rows. Reading them also shows now whether the caller may.
CREATE OR REPLACE FUNCTION pgtrans._sample(c pgtrans.conversion, size integer) RETURNS @postgis@.geometry[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    query text := pgtrans._fill($sql$
        SELECT ARRAY(SELECT coalesce((SELECT (@postgis@.st_dumppoints(s.shape)).geom LIMIT 1), s.shape)
                     FROM (SELECT {{source}} AS shape FROM {{table}} WHERE {{source}} IS NOT NULL LIMIT {{rows}}) s)$sql$,
        jsonb_build_object('source', quote_ident(c.source_column), 'table', c.source_table, 'rows', size));
    sample @postgis@.geometry[];
BEGIN
    PERFORM set_config('search_path', pgtrans._path_of(c), true);
    EXECUTE query INTO sample;
    -- Rolling back releases the lock on the table, for which a second order at the same time would wait.
    RAISE SQLSTATE 'PT003';
EXCEPTION WHEN SQLSTATE 'PT003' THEN
    RETURN sample;
END
$$;

-- The column's declared SRID, else the commonest of its first rows, else NULL. Rows in other systems are resolved one by one.
CREATE OR REPLACE FUNCTION pgtrans._source_srid(c pgtrans.conversion, typmod integer) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    srid integer := nullif(@postgis@.postgis_typmod_srid(typmod), 0);
    sample @postgis@.geometry[] := pgtrans._sample(c, CASE WHEN srid IS NULL THEN 200 ELSE 0 END);
BEGIN
    RETURN coalesce(srid, (SELECT mode() WITHIN GROUP (ORDER BY @postgis@.st_srid(p)) FROM unnest(sample) p));
END
$$;

-- Whether a set within one datum runs forwards from its own target system, or into its own source system.
CREATE OR REPLACE FUNCTION pgtrans._seems_backwards(r pgtrans._route) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN (r.set).source_datum = (r.set).target_datum AND (r.set).source_srid <> (r.set).target_srid AND NOT r.backwards
   AND ((r.source).srid = (r.set).target_srid OR (r.target).srid = (r.set).source_srid);

-- Tells the orderer now what the rows would suffer from.
CREATE OR REPLACE FUNCTION pgtrans._preview(c pgtrans.conversion, source_srid integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    r pgtrans._route := pgtrans._plan_route(source_srid, c.target_srid, c.parameter_set, c.heights, c.inverse);
    p @postgis@.geometry;
BEGIN
    IF @postgis@.postgis_typmod_type(pgtrans._source_typmod(c)) ~ 'ZM?$' THEN
        PERFORM pgtrans._check_heights(r, c.heights);
    END IF;
    IF pgtrans._seems_backwards(r) THEN
        RAISE WARNING 'parameter set % was made from SRID % to %, and runs that way here too', quote_literal((r.set).name), (r.set).source_srid, (r.set).target_srid
            USING HINT = 'Only one of these systems is at the other end of this order, which does not tell the direction. For the way back, pass inverse => true.';
    END IF;
    IF EXISTS (SELECT FROM unnest(ARRAY[(r.set).parameters, (r.height_set).parameters]) stored WHERE stored ? 'chart' AND NOT stored ? 'area_margin') THEN
        FOREACH p IN ARRAY pgtrans._sample(c, 200) LOOP
            CONTINUE WHEN @postgis@.st_isempty(p) OR @postgis@.st_srid(p) <> source_srid;
            EXIT WHEN pgtrans._warn_if_far(r, ARRAY[@postgis@.st_x(p), @postgis@.st_y(p), coalesce(@postgis@.st_z(p), 0)]);
        END LOOP;
    END IF;
END
$$;

-- Empty is not stated, which differs from keep only if the target states its heights.
CREATE OR REPLACE FUNCTION pgtrans._heights_for(heights text, target_srid integer) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce(heights, CASE WHEN pgtrans._heights_of(pgtrans._system(target_srid)) IS NULL THEN 'keep' ELSE '' END)
$$;

-- Completes and checks the arguments that convert_table and watch share.
CREATE OR REPLACE FUNCTION pgtrans._draft(
    mode text, source_table regclass, target_srid integer, parameter_set text, source_column text, target_column text,
    heights text, inverse boolean, search_path text, key_columns text[] DEFAULT NULL)
RETURNS pgtrans.conversion
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    c pgtrans.conversion;
    key pgtrans._key;
    source_srid integer;
BEGIN
    PERFORM pgtrans._require_operator();
    IF source_table IS NULL OR target_srid IS NULL THEN
        RAISE null_value_not_allowed USING MESSAGE = 'the table and the target SRID must not be NULL',
            HINT = 'For example: SELECT pgtrans.watch(''parcel'', 25833);';
    END IF;
    key := pgtrans._require_key(source_table, key_columns);
    c.mode := mode;
    c.place := 'columns';
    c.key_columns := key_columns;
    c.source_table := source_table;
    c.source_column := pgtrans._choose_source(source_table, source_column);
    c.target_table := source_table;
    c.target_column := coalesce(target_column, c.source_column || '_' || target_srid);
    c.side_columns := (pgtrans._result_columns(c.target_column))[2:4];
    c.target_srid := target_srid;
    c.parameter_set := parameter_set;
    c.heights := pgtrans._heights_for(heights, target_srid);
    c.inverse := coalesce(inverse, false);
    c.search_path := search_path;
    c.key_by_name := key.by_name;
    c.key_by_number := key.by_number;
    IF octet_length(c.target_column) NOT BETWEEN 1 AND 54 THEN
        RAISE invalid_name USING MESSAGE = format('%L cannot name the result column', c.target_column),
            HINT = 'Give a target_column of 1 to 54 bytes, which leaves room for the suffix _residual.';
    END IF;
    PERFORM pgtrans._require_unique(source_table, key, pgtrans._path_of(c)) WHERE key_columns IS NOT NULL;
    source_srid := pgtrans._source_srid(c, pgtrans._source_typmod(c));
    IF source_srid IS NOT NULL THEN
        c.recipe := pgtrans._settle(pgtrans._recipe(source_srid, target_srid, parameter_set, c.heights, c.inverse));
        PERFORM pgtrans._preview(c, source_srid);
    ELSE
        PERFORM pgtrans._system(target_srid),
                pgtrans._require_set(parameter_set),
                CASE WHEN c.heights NOT IN ('', 'keep', 'ellipsoidal') THEN pgtrans._height_set(c.heights) END;
    END IF;
    RETURN c;
END
$$;

-- The watch that writes a column, by the column's present name.
CREATE OR REPLACE FUNCTION pgtrans._watches_on(relation regclass, target_column text) RETURNS SETOF pgtrans.conversion
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM pgtrans.conversion c
    WHERE c.mode = 'watch' AND c.ended_at IS NULL AND c.target_table = relation AND c.move_table_id IS NULL
      AND coalesce(coalesce((pgtrans._present_names(c))[2], c.target_column) = _watches_on.target_column, true)
$$;

-- Raises if the result column is the source, or if a watch or a job is writing it.
CREATE OR REPLACE FUNCTION pgtrans._require_free_target(c pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relative regclass;
    busy bigint;
BEGIN
    PERFORM pgtrans._require_unmoved(ARRAY[CASE c.mode WHEN 'watch' THEN c.source_table END, c.target_table]);
    PERFORM pgtrans._require_local(c.source_table) WHERE c.mode = 'watch' OR (pgtrans._place_of(c)).writes_source;
    IF (pgtrans._place_of(c)).writes_source AND c.target_column = c.source_column THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the source column is never written', HINT = 'Choose another name as target_column.';
    ELSIF EXISTS (SELECT FROM pgtrans._watches_on(c.target_table, c.target_column)) THEN
        RAISE object_in_use USING MESSAGE = format('column %I of %s is already written by a watch', c.target_column, c.target_table),
            HINT = format('Choose another target_column, or end the watch first: SELECT pgtrans.unwatch(%L, %L);', c.target_table, c.target_column);
    END IF;
    -- Each watch would undo what the other writes.
    SELECT w.target_table INTO relative FROM pgtrans.conversion w
    WHERE w.mode = 'watch' AND w.ended_at IS NULL AND w.target_column = c.target_column
      AND (w.target_table IN (SELECT pgtrans._members(c.target_table)) OR c.target_table IN (SELECT pgtrans._members(w.target_table)));
    IF FOUND THEN
        RAISE object_in_use USING MESSAGE = format('column %I of %s is already written by the watch on %s', c.target_column, c.target_table, relative),
            HINT = 'A watch covers a table with all its partitions and children. Choose another target_column, or end that watch first.';
    END IF;
    SELECT j.id INTO busy FROM pgtrans.job j JOIN pgtrans.conversion o ON o.id = j.conversion_id
    WHERE j.state IN ('queued', 'running') AND o.mode = 'convert' AND o.target_table = c.target_table AND o.target_column = c.target_column;
    -- A watch takes over instead, which cancels the job.
    IF FOUND AND c.mode = 'convert' THEN
        RAISE object_in_use USING MESSAGE = format('column %I of %s is being written by job %s', c.target_column, c.target_table, busy),
            HINT = format('CALL pgtrans.wait(%1$s) or SELECT pgtrans.cancel(%1$s) first.', busy);
    END IF;
END
$$;
