-- What keeps a move from starting, or from turning, each with its remedy.

CREATE OR REPLACE FUNCTION pgtrans._obstacles(members pgtrans._member[], columns pgtrans._moved_column[]) RETURNS TABLE (object text, detail text, remedy text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH member AS MATERIALIZED (SELECT *, lower(kind) || ' ' || identity AS object FROM pgtrans._described(members)),
    relation AS MATERIALIZED (SELECT m.object, c.* FROM member m JOIN pg_class c ON (c.tableoid, c.oid) = (m.class, m.id)),
    attachment AS MATERIALIZED (SELECT * FROM pgtrans._attachments(members)),
    again(remedy) AS (SELECT 'Drop it, and create it again after finish_move.')
    SELECT object, format('belongs to role %s', owner::regrole), format('Move as a role that owns it too, for example after GRANT %s TO %I;', owner::regrole, current_user)
    FROM (SELECT object, owner FROM member UNION SELECT object, owner FROM attachment) o WHERE NOT pg_has_role(owner, 'USAGE')
    UNION ALL
    SELECT DISTINCT 'schema ' || schema::regnamespace, format('role %I may not create in it', current_user), format('GRANT USAGE, CREATE ON SCHEMA %s TO %I;', schema::regnamespace, current_user)
    FROM member WHERE NOT (has_schema_privilege(schema, 'CREATE') AND has_schema_privilege(schema, 'USAGE')) AND schema IN (SELECT id FROM pgtrans._user_schemas())
    UNION ALL
    SELECT a.object, format('role %I may not create it again', current_user), format('GRANT %s TO %I;', missing, current_user) FROM attachment a, LATERAL (
        SELECT 'REFERENCES ON ' || confrelid::regclass FROM pg_constraint
        WHERE (tableoid, oid) = (a.class, a.id) AND contype = 'f' AND NOT has_any_column_privilege(confrelid, 'REFERENCES')
        UNION ALL
        SELECT 'EXECUTE ON FUNCTION ' || tgfoid::regprocedure FROM pg_trigger WHERE (tableoid, oid) = (a.class, a.id) AND NOT has_function_privilege(tgfoid, 'EXECUTE')) m(missing)
    UNION ALL
    SELECT DISTINCT 'the grants on ' || substring(target FROM ' (.*)'), format('role %s has passed rights on', grantor::regrole),
           format('Revoke those, and grant them as the owner. Or GRANT %s TO %I;', grantor::regrole, session_user)
    FROM pgtrans._access_lists(members), aclexplode(acl) WHERE grantor <> owner AND NOT pg_has_role(session_user, grantor, 'MEMBER')
    UNION ALL
    SELECT r.object, o.detail, o.remedy FROM relation r, again, LATERAL (VALUES
        (relkind = 'f', 'is a foreign table among partitions or children', 'Detach it, and move its rows on their own server.'),
        (relpersistence = 't', 'is temporary', 'Drop it, or end its session.'),
        (reloftype <> 0, 'is a typed table', format('ALTER TABLE %s NOT OF;', r.oid::regclass)),
        (relforcerowsecurity AND row_security_active(r.oid), 'hides rows from its owner',
         format('Move as a role with BYPASSRLS, or until finish_move: ALTER TABLE %s NO FORCE ROW LEVEL SECURITY;', r.oid::regclass)),
        (relkind = 'r' AND pgtrans._owns(r.oid) AND NOT (SELECT bool_and(has_table_privilege(r.oid, p)) FROM unnest('{SELECT,INSERT,DELETE}'::text[]) p),
         'denies its owner a right that the copy needs', format('Until finish_move: GRANT SELECT, INSERT, DELETE ON %s TO %s;', r.oid::regclass, relowner::regrole)),
        (relkind = 'r' AND relpersistence = 'p' AND relreplident <> 'f' AND EXISTS (SELECT FROM pg_publication WHERE puballtables AND pubdelete) AND NOT EXISTS (
             SELECT FROM pg_index WHERE indrelid = r.oid AND indimmediate AND CASE relreplident WHEN 'd' THEN indisprimary ELSE indisreplident END),
         'has no replica identity, so a publication of all tables bars deletes from its copy', format('ALTER TABLE %s REPLICA IDENTITY FULL;', r.oid::regclass)),
        (r.oid IN (SELECT srrelid FROM pg_subscription_rel), 'is filled by a subscription', 'Move the publisher, and subscribe anew.'),
        (r.oid IN (SELECT objoid FROM pg_seclabel WHERE classoid = 'pg_class'::regclass), 'has security labels', 'Remove them, and set them again after finish_move.'),
        (r.oid IN (SELECT tgrelid FROM pg_trigger WHERE tgisinternal AND tgenabled = 'D' AND tgconstrrelid <> 0), 'has a foreign key whose triggers are disabled',
         format('ALTER TABLE %s ENABLE TRIGGER ALL;', r.oid::regclass)),
        (r.oid IN (SELECT unnest(ARRAY[source_table, target_table]) FROM pgtrans.conversion WHERE mode = 'watch' AND ended_at IS NULL AND move_table_id IS NULL),
         'is watched', format('SELECT pgtrans.unwatch(%L);', r.oid::regclass))) o(applies, detail, remedy)
    WHERE applies
    UNION ALL
    SELECT object, CASE WHEN depth >= 99 THEN 'depends on itself' WHEN pgtrans._is_of_extension(class, id) THEN 'belongs to an extension' ELSE 'is an aggregate' END, remedy
    FROM member, again WHERE depth >= 99 OR pgtrans._is_of_extension(class, id) OR (class, id) IN (SELECT tableoid, oid FROM pg_proc WHERE prokind = 'a')
    UNION ALL
    SELECT format('column %s.%I', c.relation, c.name), format('has the domain %s, which fixes its SRID', atttypid::regtype),
           format('ALTER TABLE %s ALTER %I TYPE %s;', c.relation, c.name, format_type(typbasetype, typtypmod))
    FROM unnest(columns) c JOIN pg_attribute ON (attrelid, attname) = (c.relation, c.name::name) JOIN pg_type t ON t.oid = atttypid
    WHERE typtype = 'd' AND attinhcount = 0 AND (@postgis@.postgis_typmod_srid(typtypmod) > 0
        OR EXISTS (SELECT FROM pg_constraint WHERE contypid = t.oid AND pg_get_constraintdef(oid) LIKE '%st_srid(%'))
    UNION ALL
    SELECT DISTINCT format('column %s.%I', p.relid, c.name), 'decides the partition of a row', 'Partition the table by another column.'
    FROM unnest(columns) c, pg_partition_ancestors(c.relation) p JOIN pg_attribute ON attrelid = p.relid
    WHERE attname = c.name::name AND EXISTS (
        SELECT FROM pg_depend WHERE (classid, objid, objsubid, refobjid, deptype) = ('pg_class'::regclass, attrelid, attnum, attrelid, 'i'))
    UNION ALL
    SELECT 'publication ' || quote_ident(pubname), 'takes all tables, and its subscribers would halt at the successors', 'Publish a list of tables or schemas.'
    FROM pg_publication WHERE puballtables AND EXISTS (SELECT FROM pg_replication_slots WHERE plugin = 'pgoutput' AND database = current_database())
    UNION ALL
    -- Whatever else refers to a member would go on referring to the old one.
    SELECT DISTINCT pg_describe_object(d.class, d.id, d.attnum), 'depends on ' || m.object || ', and cannot be carried over', remedy
    FROM member m, pgtrans._dependants(m.class, m.id) d, again
    WHERE (d.class, d.id) NOT IN (SELECT class, id FROM attachment) AND CASE d.class
        WHEN 'pg_class'::regclass THEN d.on_class = 'pg_type'::regclass OR coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = d.id), d.id) NOT IN (SELECT oid FROM relation)
        WHEN 'pg_constraint'::regclass THEN EXISTS (SELECT FROM pg_constraint WHERE oid = d.id AND contype <> 'f' AND conrelid NOT IN (SELECT oid FROM relation))
        WHEN 'pg_attrdef'::regclass THEN (SELECT adrelid FROM pg_attrdef WHERE oid = d.id) NOT IN (SELECT oid FROM relation)
        ELSE d.class <> ALL ('{pg_proc,pg_rewrite,pg_trigger,pg_policy,pg_statistic_ext}'::regclass[]) END
$$;

-- Two digests of each object's definition. The second leaves out what a dump and restore may spell otherwise.
CREATE OR REPLACE FUNCTION pgtrans._baseline(members pgtrans._member[], scope text[]) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT jsonb_object_agg(object, digests) || jsonb_build_object('', 'pgtrans.move'::regclass::oid) FROM (
        SELECT object, ARRAY[sum(hashtextextended(statement COLLATE "C", 0)),
                             sum(hashtextextended(translate(replace(statement, '::text', ''), E'()[] \n', '') COLLATE "C", 0))] AS digests
        FROM (SELECT object, statement FROM pgtrans._definitions(members)
              UNION ALL SELECT object, attach FROM pgtrans._attachments(members)
              -- A new table would stay behind.
              UNION ALL SELECT format('column %s.%I', attrelid::regclass, attname), '' FROM pg_attribute
                        WHERE attrelid = ANY (ARRAY(SELECT unnest(pgtrans._tables_in(scope)) EXCEPT SELECT id FROM unnest(members)))
                          AND atttypid = '@postgis@.geometry'::regtype) d
        GROUP BY object) d
$$;

-- The DDL since the start, or since the last cut-over or roll-back. The tables that rest have not had it.
CREATE OR REPLACE FUNCTION pgtrans._drift(move pgtrans.move, members pgtrans._member[]) RETURNS TABLE (object text, detail text, remedy text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT key, format('has been %s since the %s of move %L', CASE WHEN was.value IS NULL THEN 'created' WHEN now.value IS NULL THEN 'dropped' ELSE 'changed' END,
                       CASE move.state WHEN 'live' THEN 'cut-over' ELSE 'start' END, move.name),
           CASE move.state WHEN 'live' THEN 'To roll back, undo that first. finish_move keeps it.' ELSE 'Undo that, or cancel the move and start it again.' END
    FROM jsonb_each(move.baseline) was FULL JOIN jsonb_each(pgtrans._baseline(members, move.scope)) now USING (key),
         CAST(move.baseline ->> '' <> 'pgtrans.move'::regclass::oid::text AS integer) restored
    WHERE key <> '' AND was.value -> restored IS DISTINCT FROM now.value -> restored AND NOT (starts_with(key, 'column ') AND (now.value IS NULL OR move.state = 'live'))
$$;

-- The tables that are no longer the ones that the move follows, or whose twins at rest have been tampered with.
CREATE OR REPLACE FUNCTION pgtrans._mismatches(move pgtrans.move) RETURNS TABLE (object text, detail text, remedy text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'table ' || table_name, CASE WHEN replaced THEN 'has been replaced by another table of its name' ELSE 'differs from its copy ' || target_table END,
           CASE move.state WHEN 'live' THEN 'To roll back, undo that first.' ELSE 'Undo that, or cancel the move and start it again.' END
    FROM pgtrans._move_watches(move.id) w JOIN pgtrans.move_table t ON t.id = w.move_table_id,
         LATERAL (SELECT pgtrans._table_named(table_name) NOT IN (0, w.source_table)) r(replaced)
    WHERE replaced OR move.state <> 'copying' AND pgtrans._table_named(table_name) <> 0 AND (
        SELECT count(DISTINCT shape) > 1 FROM unnest(ARRAY[w.source_table, w.target_table]) side, concat_ws(' ',
            ARRAY(SELECT (attname, atttypid, attnotnull) FROM pg_attribute WHERE attrelid = side AND NOT attisdropped ORDER BY attnum),
            (SELECT count(*) FROM pg_index WHERE indrelid = side AND indisvalid),
            (SELECT count(*) FROM pg_constraint WHERE conrelid = side AND contype IN ('p', 'u', 'x'))) shape)
$$;

-- All that has happened to a move's tables and bars a turn.
CREATE OR REPLACE FUNCTION pgtrans._changes(move pgtrans.move, members pgtrans._member[]) RETURNS TABLE (object text, detail text, remedy text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH drift AS MATERIALIZED (SELECT * FROM pgtrans._drift(move, members) ORDER BY object ~ '^the ', object)
    TABLE drift UNION ALL SELECT * FROM pgtrans._mismatches(move) WHERE NOT EXISTS (TABLE drift)
$$;

-- Raises with the first of some obstacles, which are given as a JSON array.
CREATE OR REPLACE FUNCTION pgtrans._refuse_obstacles(obstacles jsonb, what text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    lines text[] := ARRAY(SELECT format('%s: %s', o ->> 'object', o ->> 'detail') FROM jsonb_array_elements(obstacles) o);
BEGIN
    IF lines <> '{}' THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('cannot %s: %s', what, lines[1]), HINT = coalesce(obstacles #>> '{0,remedy}', ''),
            DETAIL = CASE cardinality(lines) WHEN 1 THEN 'That is the only obstacle.'
                     ELSE format(E'pgtrans.move_plan() lists all %s obstacles, among them:\n%s', cardinality(lines), array_to_string(lines[2:6], E'\n')) END;
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._moves_of(tables oid[]) RETURNS SETOF pgtrans.move
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT * FROM pgtrans.move m WHERE state NOT IN ('finished', 'cancelled')
      AND (m.tables && ARRAY(SELECT pgtrans._table_name(unnest($1))) OR $1 && ARRAY(SELECT source_table::oid FROM pgtrans._move_watches(m.id)))
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_unmoved(tables regclass[]) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    move pgtrans.move := (SELECT m FROM pgtrans._moves_of(tables) m LIMIT 1);
BEGIN
    IF move.id IS NOT NULL THEN
        RAISE object_in_use USING HINT = 'Finish or cancel that move first.', MESSAGE = format('table %s is in move %L, which is %s',
            coalesce((SELECT min(t::text) FROM unnest(tables) t WHERE t::text = ANY (move.tables)), move.tables[1]), move.name, move.state);
    END IF;
END
$$;
