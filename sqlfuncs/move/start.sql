-- Starting a move, with the caller's rights: empty successors, triggers, and the steps for later.

-- Runs statements as the server has printed them. Some operators are printed without their schema.
CREATE OR REPLACE FUNCTION pgtrans._run(move pgtrans.move, statement text) RETURNS void
LANGUAGE plpgsql STRICT SET search_path = pg_catalog, pg_temp SET default_tablespace = '' SET check_function_bodies = off
SET client_min_messages = warning @text_settings@ AS $$
BEGIN
    PERFORM set_config('search_path', concat_ws(', ', 'pg_catalog', nullif(btrim(move.search_path), ''), $sql$@postgis@$sql$, 'pg_temp'), true);
    EXECUTE statement;
END
$$;

-- A key whose values may change in the move is none.
CREATE OR REPLACE FUNCTION pgtrans._move_key(relation regclass) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE WHEN key = '{}' OR EXISTS (SELECT FROM pgtrans._geometry_columns(relation) WHERE name = ANY (key))
                  OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = relation AND attname = ANY (key) AND attgenerated <> '') THEN '{ctid}' ELSE key END
    FROM (SELECT ARRAY(SELECT (parse_ident(unnest((pgtrans._key_of(relation)).names)))[1])) k(key)
$$;

-- A cancelled move gives up its name.
CREATE OR REPLACE FUNCTION pgtrans._free_move_name(wanted text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE pgtrans.move SET name = format('%s #%s', name, id) WHERE name = wanted AND state = 'cancelled';
    IF coalesce(wanted, '') = '' THEN
        RAISE invalid_name USING MESSAGE = 'a move needs a name';
    ELSIF EXISTS (SELECT FROM pgtrans.move WHERE name = wanted) THEN
        RAISE duplicate_object USING MESSAGE = format('there is a move %L already', wanted), HINT = 'The view pgtrans.move_status lists the moves.';
    END IF;
END
$$;

-- Default privileges may have given the new objects other rights than the built-in ones.
CREATE OR REPLACE FUNCTION pgtrans._reset_rights(members pgtrans._member[]) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._ddl(format('REVOKE ALL ON %1$s FROM %2$s; GRANT ALL ON %1$s TO %3$s%4$s', target,
        (SELECT string_agg(pgtrans._grantee(grantee), ', ') FROM (SELECT grantee FROM aclexplode(acl) UNION SELECT owner) g),
        owner::regrole, CASE WHEN starts_with(target, 'ROUTINE') THEN ', PUBLIC' END))
    FROM pgtrans._access_lists(members)
$$;

-- Builds the successors under their usual names, which the definitions of views use as aliases, and then lays them to rest.
CREATE OR REPLACE FUNCTION pgtrans._build(move pgtrans.move, members pgtrans._member[], old_srids integer[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names jsonb := pgtrans._new_names(move, members, false);
    shadows text := array_to_string(pgtrans._shadow_schemas(move, 'new')::regnamespace[], ', ');
    grantors text := (SELECT string_agg(DISTINCT grantor::regrole::text, ', ') FROM pgtrans._access_lists(members), aclexplode(acl)
                      WHERE grantor NOT IN (owner, move.ordered_by));
    step record;
    detail text;
BEGIN
    -- Others get no way into the shadow schemas, where a later REVOKE would not reach them. A grantor needs one for a moment.
    PERFORM pgtrans._ddl(format('GRANT CREATE ON SCHEMA %s TO %s', pgtrans._shadow_of(move, side, schema), owner::regrole))
    FROM (SELECT DISTINCT schema, owner FROM pgtrans._described(members)) m, unnest('{old,new}'::text[]) side WHERE owner <> move.ordered_by;
    PERFORM pgtrans._ddl(format('GRANT USAGE ON SCHEMA %s TO %s', shadows, grantors)) WHERE grantors IS NOT NULL;
    FOR step IN
        SELECT phase, rank, object, statement FROM pgtrans._definitions(members) WHERE phase < 300 UNION ALL SELECT 205, 0, 'the rights', NULL ORDER BY 1, 2, 3
    LOOP
        IF step.statement IS NULL THEN
            PERFORM pgtrans._reset_rights(pgtrans._family_at_rest(move));
        END IF;
        PERFORM pgtrans._run(move, pgtrans._rewritten(step.statement, names, old_srids, move.target_srid));
    END LOOP;
    PERFORM pgtrans._ddl(format('REVOKE USAGE ON SCHEMA %s FROM %s', shadows, grantors)) WHERE grantors IS NOT NULL;
    PERFORM pgtrans._ddl(format('ALTER %s %s RENAME TO %I', kind, identity, pgtrans._resting_name(name)))
    FROM pgtrans._described(pgtrans._family_at_rest(move)) WHERE class = 'pg_class'::regclass;
EXCEPTION WHEN syntax_error_or_access_rule_violation OR data_exception OR feature_not_supported THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
    RAISE USING ERRCODE = SQLSTATE, MESSAGE = format('cannot start the move: %s cannot be built anew: %s', step.object, SQLERRM), DETAIL = detail,
        HINT = 'Drop or change it, and restore it after finish_move.';
END
$$;

-- Raises unless the successors have the columns of the tables, in their order.
CREATE OR REPLACE FUNCTION pgtrans._require_same_columns(old_table regclass, new_table regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (SELECT count(DISTINCT names) FROM (SELECT array_agg(attname ORDER BY attnum) FROM pg_attribute
                                           WHERE attrelid IN (old_table, new_table) AND NOT attisdropped GROUP BY attrelid) a(names)) > 1 THEN
        RAISE feature_not_supported USING MESSAGE = format('cannot start the move: the order of the inherited columns of %s cannot be rebuilt', old_table),
            HINT = 'End its inheritance by ALTER TABLE ... NO INHERIT, and restore that after finish_move.';
    END IF;
END
$$;

-- Records a table, and stores its two conversions.
CREATE OR REPLACE FUNCTION pgtrans._enrol(move pgtrans.move, old_table regclass, new_table regclass, columns pgtrans._moved_column[], usual_srid integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry pgtrans.move_table;
    c pgtrans.conversion;
    key pgtrans._key;
BEGIN
    PERFORM pgtrans._require_same_columns(old_table, new_table);
    INSERT INTO pgtrans.move_table (move_id, table_name, columns, source_srids, angles)
    SELECT move.id, old_table::text, coalesce(array_agg(name), '{}'), coalesce(array_agg(coalesce(srids[1], usual_srid)), '{}'), pgtrans._angles_of(old_table, array_agg(name))
    FROM unnest(_enrol.columns) WHERE relation = old_table RETURNING * INTO entry;
    PERFORM pgtrans._require_plane(srid) FROM unnest(move.target_srid || entry.source_srids) srid WHERE entry.angles <> '[]';
    -- A client that writes the old SRID is to get an error.
    PERFORM pgtrans._ddl(format($sql$ALTER TABLE %s ADD CONSTRAINT "~pgtrans_srid" CHECK (%s) NO INHERIT$sql$, new_table,
                                string_agg(format($sql$@postgis@.st_srid(%I) = %s$sql$, name, move.target_srid), ' AND ')))
    FROM unnest(columns) WHERE relation = old_table AND NOT declared HAVING count(*) > 0;
    c.key_columns := pgtrans._move_key(old_table);
    IF c.key_columns = '{ctid}' THEN
        -- A crash empties an unlogged table, and must then empty its map.
        PERFORM pgtrans._ddl(format('CREATE %s TABLE %s (old_row tid PRIMARY KEY, new_row tid NOT NULL UNIQUE)',
            CASE relpersistence WHEN 'u' THEN 'UNLOGGED' END, pgtrans._aid(entry.id, 'map'))) FROM pg_class WHERE oid = old_table;
    END IF;
    SELECT 'watch', 'successor', entry.id, coalesce(entry.columns[1], ''), coalesce(entry.columns[1], ''), '{"","",""}', move.target_srid, move.heights, false, true,
           move.search_path, move.routes -> entry.source_srids[1]::text
    INTO c.mode, c.place, c.move_table_id, c.source_column, c.target_column, c.side_columns, c.target_srid, c.heights, c.inverse, c.fresh, c.search_path, c.recipe;
    FOR c.backward, c.source_table, c.target_table IN VALUES (false, old_table, new_table), (true, new_table, old_table) LOOP
        key := pgtrans._key_of(c.source_table, c.key_columns);
        c.key_by_name := key.by_name;
        c.key_by_number := key.by_number;
        PERFORM pgtrans._guard_snapshots(move, pgtrans._store_conversion(c));
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._store_steps(move pgtrans.move, members pgtrans._member[], old_srids integer[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    names jsonb := pgtrans._new_names(move, members, true);
BEGIN
    -- Each index of a large table is a step of its own, so that workers build them side by side, the slowest first.
    INSERT INTO pgtrans._move_step (move_id, phase, move_table_id, new_statement)
    SELECT move.id, CASE phase WHEN 300 THEN 'index' ELSE 'finish' END, CASE WHEN phase < 320 THEN t.id END,
           string_agg(pgtrans._rewritten(statement, names, old_srids, move.target_srid), '; ' ORDER BY rank, object)
    FROM (SELECT phase, rank, relation, object, statement FROM pgtrans._definitions(members) WHERE phase >= 300
          UNION ALL
          SELECT CASE relkind WHEN 'p' THEN 320 ELSE 310 END, -1, oid, NULL, 'ANALYZE ' || oid::regclass FROM pg_class
          WHERE oid = ANY (pgtrans._relations(members)) AND (relkind = 'r' OR relkind = 'p' AND NOT relispartition)) d
    LEFT JOIN pgtrans.move_table t ON t.move_id = move.id AND t.table_name = relation::regclass::text, pg_relation_size(relation) size
    GROUP BY phase, 3, CASE WHEN phase = 300 AND size > 1e6 THEN object END ORDER BY phase, min(rank), max(size) DESC;

    INSERT INTO pgtrans._move_step (move_id, phase, move_table_id, new_statement)
    SELECT move.id, 'count', id, format('SELECT pgtrans._count_rows(%s)', id) FROM pgtrans.move_table WHERE move_id = move.id;

    INSERT INTO pgtrans._move_step (move_id, phase, old_statement, new_statement)
    SELECT move.id, phase, pgtrans._rewritten(statement, '{}', '{}', 0), pgtrans._rewritten(statement, '{}', old_srids, move.target_srid)
    FROM pgtrans._attachments(members), LATERAL (VALUES ('detach', -rank, detach), ('attach', rank, attach), ('validate', rank, validate)) s(phase, place, statement)
    WHERE statement IS NOT NULL ORDER BY phase, place, object;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._start_move(
    move_name text, target_srid integer, scope text[], named_tables oid[], source_srid integer, parameter_set text, heights text, search_path text)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    candidates oid[] := pgtrans._tables_in(scope) || named_tables;
    columns pgtrans._moved_column[];
    tables oid[];
    members pgtrans._member[];
    old_srids integer[];
    move pgtrans.move;
    names jsonb;
BEGIN
    PERFORM pgtrans._free_move_name(move_name);
    columns := pgtrans._columns_to_move(candidates, target_srid, source_srid);
    tables := pgtrans._with_relatives(ARRAY(SELECT relation FROM unnest(columns)));
    members := pgtrans._family(tables);
    old_srids := pgtrans._old_srids(columns, target_srid, source_srid);
    PERFORM pgtrans._require_unmoved(CASE tables WHEN '{}' THEN candidates ELSE tables END);
    PERFORM pgtrans._refuse_obstacles(jsonb_agg(o), 'start the move')
    FROM pgtrans._start_obstacles(members, columns, target_srid, source_srid, parameter_set, heights) o;
    INSERT INTO pgtrans.move (name, target_srid, source_srid, heights, routes, scope, schemas, tables, baseline, search_path)
    SELECT move_name, target_srid, source_srid, heights, jsonb_object_agg(srid, pgtrans._settle(recipe)), scope,
           ARRAY(SELECT DISTINCT schema::regnamespace::text FROM pgtrans._described(members) ORDER BY 1), tables::regclass[]::text[],
           pgtrans._baseline(members, scope), search_path
    FROM pgtrans._move_routes(columns, target_srid, source_srid, parameter_set, heights) RETURNING * INTO move;

    PERFORM pgtrans._build(move, members, old_srids);
    PERFORM pgtrans._ddl(format('CREATE TABLE %1$s (move_table_id integer NOT NULL, row_key text, residual float8); CREATE INDEX ON %1$s (move_table_id, row_key); '
                                'ALTER TABLE %1$s REPLICA IDENTITY FULL', pgtrans._shadow_schema(move.id, 'new', 1) || '."~pgtrans_ledger"'));
    names := pgtrans._new_names(move, members, true);
    PERFORM pgtrans._enrol(move, oid, (names ->> oid::regclass::text)::regclass, columns,
                           coalesce(source_srid, (SELECT mode() WITHIN GROUP (ORDER BY srids[1]) FROM unnest(columns)), target_srid))
    FROM (SELECT oid FROM pg_class WHERE oid = ANY (tables) AND relkind = 'r' ORDER BY oid::regclass::text) t;
    PERFORM pgtrans._store_steps(move, members, old_srids);
    PERFORM pgtrans._arm(w) FROM pgtrans._move_watches(move.id, true) w;
    UPDATE pgtrans._stored_conversion SET ended_at = clock_timestamp() WHERE id IN (SELECT id FROM pgtrans._move_watches(move.id, true));

    -- Editors wait from here to the commit.
    PERFORM pgtrans._lock_politely(tables, 'SHARE ROW EXCLUSIVE');
    PERFORM pgtrans._arm(w) FROM pgtrans._move_watches(move.id, false) w;
    IF (SELECT count(*) FROM pgtrans._moves_of(tables)) > 1 THEN
        RAISE object_in_use USING MESSAGE = 'another move of these tables has just started';
    END IF;
    RETURN pgtrans._enqueue('move', '{}', NULL, move.id);
END
$$;
