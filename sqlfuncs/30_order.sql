-- Checking an order and preparing the user's table. All of it runs with the caller's rights.

-- A waiting ALTER TABLE makes every later statement on the table wait behind it,
-- so ask briefly and often.
CREATE OR REPLACE FUNCTION pgtrans._lock_politely(relation regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '100ms' AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + interval '20 s';
BEGIN
    LOOP
        BEGIN
            EXECUTE format('LOCK TABLE %s IN ACCESS EXCLUSIVE MODE', relation);
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            IF clock_timestamp() > deadline THEN
                RAISE lock_not_available USING MESSAGE = format('table %s has been busy for 20 seconds', relation),
                    DETAIL = 'Changing its columns and triggers needs a moment in which no other transaction uses it.',
                    HINT = 'Look in pg_stat_activity for a long transaction, and try again when it has ended.';
            END IF;
        END;
        -- Autovacuum gives way only to a lock that has waited for deadlock_timeout. This mode holds up no editor.
        BEGIN
            PERFORM set_config('lock_timeout', '1500ms', true);
            EXECUTE format('LOCK TABLE %s IN SHARE UPDATE EXCLUSIVE MODE', relation);
        EXCEPTION WHEN lock_not_available THEN
        END;
        PERFORM set_config('lock_timeout', '100ms', true), pg_sleep(0.2);
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_owner(relation regclass, hint text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT pgtrans._owns(relation) THEN
        RAISE insufficient_privilege USING MESSAGE = format('role %I does not own table %s', current_user, relation), HINT = hint;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_key(relation regclass) RETURNS pgtrans._key
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key pgtrans._key := pgtrans._key_of(relation);
BEGIN
    IF NOT EXISTS (SELECT FROM pg_class WHERE oid = relation AND relkind IN ('r', 'p') AND relpersistence <> 't') THEN
        RAISE wrong_object_type USING MESSAGE = format('%s is not a permanent table', relation),
            HINT = 'For views and temporary tables, use pgtrans.transform().';
    ELSIF key.names IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('table %s has no primary key', relation),
            HINT = format('Add one, for example: ALTER TABLE %s ADD COLUMN id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY;', relation);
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

-- The column's declared SRID, else the commonest of its first rows, else NULL. Rows in other systems are resolved one by one.
CREATE OR REPLACE FUNCTION pgtrans._source_srid(c pgtrans.conversion, typmod integer) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    srid integer := nullif(@postgis@.postgis_typmod_srid(typmod), 0);
    sample text := format('SELECT pg_catalog.mode() WITHIN GROUP (ORDER BY srid) FROM '
                          '(SELECT @postgis@.st_srid(%1$I) AS srid FROM %2$s WHERE %1$I IS NOT NULL LIMIT %3$s) s',
                          c.source_column, c.source_table, CASE WHEN srid IS NULL THEN 200 ELSE 0 END);
    sampled integer;
BEGIN
    -- Run even where the SRID is declared, to learn now whether the caller may read the column.
    PERFORM set_config('search_path', pgtrans._path_of(c), true);
    EXECUTE sample INTO sampled;
    -- Rolling back releases the lock on the table, for which a second order at the same time would wait.
    RAISE SQLSTATE 'PT003';
EXCEPTION WHEN SQLSTATE 'PT003' THEN
    RETURN coalesce(srid, sampled);
END
$$;

-- Adds the four columns without touching a row. Rows already there read as pending.
CREATE OR REPLACE FUNCTION pgtrans._add_result_columns(c pgtrans.conversion, source_typmod integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names text[] := pgtrans._result_columns(c.target_column);
BEGIN
    EXECUTE format($sql$ALTER TABLE %s ADD %I @postgis@.geometry%s, ADD %I text DEFAULT 'pending', ADD %I double precision, ADD %I integer$sql$,
        c.target_table, names[1],
        CASE WHEN source_typmod >= 0 THEN format('(%s, %s)', @postgis@.postgis_typmod_type(source_typmod), c.target_srid) END,
        names[2], names[3], names[4]);
    IF source_typmod < 0 THEN
        -- Any type modifier fixes the dimensions, and this source may mix them. geometry_columns reads the SRID from a
        -- constraint as the text between two equals signs; without the second it would stumble over NOT VALID.
        EXECUTE format('ALTER TABLE %s ADD CHECK ((@postgis@.st_srid(%I) = %s) = true) NOT VALID', c.target_table, names[1], c.target_srid);
    END IF;
END
$$;

-- Whether the result columns of an earlier conversion are there. Raises if other columns hold their names.
CREATE OR REPLACE FUNCTION pgtrans._has_result_columns(c pgtrans.conversion) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    taken text := (SELECT min(attname::text) FROM pg_attribute
                   WHERE attrelid = c.target_table AND attname = ANY (pgtrans._result_columns(c.target_column)) AND NOT attisdropped);
    srid integer;
BEGIN
    IF taken IS NULL THEN
        RETURN false;
    END IF;
    SELECT coalesce(CASE WHEN typmod >= 0 THEN @postgis@.postgis_typmod_srid(typmod) END,
                    (SELECT target_srid FROM pgtrans.conversion
                     WHERE target_table = c.target_table AND target_column = c.target_column ORDER BY id DESC LIMIT 1), c.target_srid)
    INTO srid FROM pgtrans._geometry_columns(c.target_table) WHERE name = c.target_column AND is_result;
    IF NOT FOUND THEN
        RAISE duplicate_column USING MESSAGE = format('table %s already has a column %I', c.target_table, taken),
            HINT = 'Choose another name as target_column.';
    ELSIF srid <> c.target_srid THEN
        RAISE duplicate_column USING MESSAGE = format('column %I of %s holds results in SRID %s', c.target_column, c.target_table, srid),
            HINT = 'Choose another name as target_column.';
    END IF;
    RETURN true;
END
$$;

-- Results from before a watch may be stale. Replacing the columns clears them at once; where that
-- would lose an index, view, constraint, comment or grant, every row has to be written, which only a small table allows.
CREATE OR REPLACE FUNCTION pgtrans._clear_result_columns(c pgtrans.conversion, source_typmod integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET row_security = off AS $$
DECLARE
    names text[] := pgtrans._result_columns(c.target_column);
    filled text := format($sql$%I IS NOT NULL OR %I IS DISTINCT FROM 'pending'$sql$, VARIADIC names);
    clear text := format($sql$UPDATE %s SET %I = NULL, %I = 'pending', %I = NULL, %I = NULL WHERE $sql$, VARIADIC c.target_table::text || names) || filled;
    count text := format('SELECT pg_catalog.count(*) FROM (SELECT FROM %s WHERE %s LIMIT 50001) s', c.target_table, filled);
    remaining bigint;
BEGIN
    IF EXISTS (
        SELECT FROM pg_attribute a
        WHERE (a.attrelid = c.target_table OR a.attrelid IN (SELECT pgtrans._members(c.target_table))) AND a.attname = ANY (names)
          AND (a.attacl IS NOT NULL OR col_description(a.attrelid, a.attnum) IS NOT NULL OR a.attislocal <> (a.attrelid = c.target_table)
               OR EXISTS (
                SELECT FROM pg_depend d
                WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = a.attrelid AND d.refobjsubid = a.attnum
                  AND NOT (d.classid = 'pg_attrdef'::regclass AND d.deptype = 'a')
                  AND NOT (d.classid = 'pg_constraint'::regclass AND pg_get_constraintdef(d.objid) ~ 'st_srid\(.*\) = \d+\) = true\)\)'))))
    THEN
        IF NOT row_security_active(c.target_table) THEN
            EXECUTE format($sql$ALTER TABLE %s ALTER %I SET DEFAULT 'pending'$sql$, c.target_table, names[2]);
            EXECUTE count INTO remaining;
        END IF;
        IF remaining BETWEEN 1 AND 50000 THEN
            PERFORM set_config('search_path', pgtrans._path_of(c), true);
            EXECUTE clear;
            PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
            EXECUTE count INTO remaining;
        END IF;
        IF remaining IS DISTINCT FROM 0 THEN
            RAISE object_not_in_prerequisite_state USING
                MESSAGE = format('column %I of %s holds earlier results, which may be stale', c.target_column, c.target_table),
                DETAIL = 'An index, view, constraint, comment or grant keeps the columns from being replaced, and the rows are '
                         'more than 50,000 or are protected by a policy or trigger.',
                HINT = format('Drop those objects and create them again afterwards, or choose another target_column, or first run: %s;', clear);
        END IF;
    ELSE
        EXECUTE format('ALTER TABLE %s DROP %I, DROP %I, DROP %I, DROP %I', VARIADIC c.target_table::text || names);
        PERFORM pgtrans._add_result_columns(c, source_typmod);
    END IF;
END
$$;

-- Creates the target table with the source's key, or accepts one that an earlier conversion made.
CREATE OR REPLACE FUNCTION pgtrans._target_table(c pgtrans.conversion, qualified_name text, key pgtrans._key) RETURNS regclass
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    target regclass := to_regclass(qualified_name);
    columns text := array_to_string(key.names, ', ');
BEGIN
    IF target IS NULL THEN
        EXECUTE format('CREATE TABLE %s AS SELECT %s FROM %s WITH NO DATA', qualified_name, columns, c.source_table);
        EXECUTE format('ALTER TABLE %s ADD PRIMARY KEY (%s)', qualified_name, columns);
        target := to_regclass(qualified_name);
        IF (SELECT relpersistence = 't' FROM pg_class WHERE oid = target) THEN
            RAISE wrong_object_type USING MESSAGE = 'the daemon cannot write to a temporary table', HINT = 'Name a permanent target_table.';
        END IF;
    ELSIF target <> c.source_table AND ((pgtrans._key_of(target)).by_name IS DISTINCT FROM key.by_name
          OR NOT EXISTS (SELECT FROM pgtrans._geometry_columns(target) WHERE name = c.target_column AND is_result)) THEN
        RAISE duplicate_table USING MESSAGE = format('%s already exists, and is not the result of such a conversion', target),
            HINT = 'Choose another name as target_table.';
    END IF;
    RETURN target;
END
$$;

-- Completes and checks the arguments that convert_table and watch share.
CREATE OR REPLACE FUNCTION pgtrans._draft(
    mode text, source_table regclass, target_srid integer, parameter_set text, source_column text, target_column text,
    heights text, inverse boolean, search_path text)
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
    key := pgtrans._require_key(source_table);
    c.mode := mode;
    c.source_table := source_table;
    c.source_column := pgtrans._choose_source(source_table, source_column);
    c.target_table := source_table;
    c.target_column := coalesce(target_column, c.source_column || '_' || target_srid);
    c.side_columns := (pgtrans._result_columns(c.target_column))[2:4];
    c.target_srid := target_srid;
    c.parameter_set := parameter_set;
    c.heights := coalesce(heights, 'keep');
    c.inverse := coalesce(inverse, false);
    c.search_path := search_path;
    c.key_by_name := key.by_name;
    c.key_by_number := key.by_number;
    IF octet_length(c.target_column) NOT BETWEEN 1 AND 54 THEN
        RAISE invalid_name USING MESSAGE = format('%L cannot name the result column', c.target_column),
            HINT = 'Give a target_column of 1 to 54 bytes, which leaves room for the suffix _residual.';
    END IF;
    source_srid := pgtrans._source_srid(c, pgtrans._source_typmod(c));
    IF source_srid IS NOT NULL THEN
        c.recipe := pgtrans._recipe(source_srid, target_srid, parameter_set, c.heights, c.inverse);
    ELSE
        PERFORM pgtrans._system(target_srid),
                CASE WHEN parameter_set IS NOT NULL THEN pgtrans._set(parameter_set) END,
                CASE WHEN c.heights NOT IN ('keep', 'ellipsoidal') THEN pgtrans._height_set(c.heights) END;
    END IF;
    RETURN c;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._source_typmod(c pgtrans.conversion) RETURNS integer
LANGUAGE sql STABLE
RETURN (SELECT typmod FROM pgtrans._geometry_columns((c).source_table) WHERE name = (c).source_column);

-- The watch that writes a column, by the column's present name.
CREATE OR REPLACE FUNCTION pgtrans._watches_on(relation regclass, target_column text) RETURNS SETOF pgtrans.conversion
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM pgtrans.conversion c
    WHERE c.mode = 'watch' AND c.ended_at IS NULL AND c.target_table = relation
      AND coalesce(coalesce((pgtrans._watched_columns(c.id, relation))[2], c.target_column) = _watches_on.target_column, true)
$$;

-- Raises if the result column is the source, or if a watch or a job is writing it.
CREATE OR REPLACE FUNCTION pgtrans._require_free_target(c pgtrans.conversion) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    relative regclass;
    busy bigint;
BEGIN
    IF c.target_table = c.source_table AND c.target_column = c.source_column THEN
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

CREATE OR REPLACE FUNCTION pgtrans._store_conversion(c pgtrans.conversion) RETURNS pgtrans.conversion
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._open_access();
    INSERT INTO pgtrans.conversion (mode, source_table, source_column, target_table, target_column, side_columns, target_srid, parameter_set,
                                    heights, inverse, recipe, fresh, search_path, key_by_name, key_by_number)
    VALUES (c.mode, c.source_table, c.source_column, c.target_table, c.target_column, c.side_columns, c.target_srid, c.parameter_set,
            c.heights, c.inverse, c.recipe, c.fresh, c.search_path, c.key_by_name, c.key_by_number)
    RETURNING * INTO c;
    RETURN c;
END
$$;

-- What an order entails beyond the caller's rights. The insert policy has shown that the caller owns the target.
CREATE OR REPLACE FUNCTION pgtrans._conversion_ordered() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    l pgtrans._layout;
    once pgtrans.conversion := NEW;
BEGIN
    PERFORM pgtrans._use(NEW.recipe);
    IF NEW.mode = 'verify' THEN
        RETURN NULL;
    END IF;
    WITH earlier AS (
        UPDATE pgtrans.conversion SET ended_at = coalesce(ended_at, clock_timestamp())
        WHERE target_table = NEW.target_table AND target_column = NEW.target_column AND id <> NEW.id
          AND (mode = 'convert' OR ended_at IS NOT NULL)
        RETURNING id)
    DELETE FROM pgtrans.row_error WHERE conversion_id IN (SELECT id FROM earlier);
    IF NEW.mode = 'watch' THEN
        -- No trigger names the columns yet, so take the names as ordered.
        once.mode := 'convert';
        l := pgtrans._layout_of(once);
        PERFORM pgtrans._write_watch_functions(NEW, l);
    END IF;
    RETURN NULL;
END
$$;
CREATE OR REPLACE TRIGGER ordered AFTER INSERT ON pgtrans.conversion FOR EACH ROW EXECUTE FUNCTION pgtrans._conversion_ordered();

CREATE OR REPLACE FUNCTION pgtrans._conversion_ended() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE pgtrans.job SET state = 'cancelled' WHERE conversion_id = NEW.id AND state IN ('queued', 'running');
    RETURN NULL;
END
$$;
CREATE OR REPLACE TRIGGER ended AFTER UPDATE OF ended_at ON pgtrans.conversion
    FOR EACH ROW WHEN (OLD.ended_at IS NULL AND NEW.ended_at IS NOT NULL) EXECUTE FUNCTION pgtrans._conversion_ended();

CALL pgtrans._policy('pgtrans.conversion', 'read', 'FOR SELECT USING (true)');
CALL pgtrans._policy('pgtrans.conversion', 'order_own',
    $$FOR INSERT WITH CHECK (ordered_by = pgtrans._me() AND (mode = 'verify' OR pgtrans._owns(target_table)))$$);
CALL pgtrans._policy('pgtrans.conversion', 'end_own', 'FOR UPDATE USING (pgtrans._owns(target_table) AND ended_at IS NULL) WITH CHECK (true)');
CALL pgtrans._grant('INSERT, UPDATE (ended_at, members) ON pgtrans.conversion', 'operator');
