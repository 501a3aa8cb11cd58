-- The statements that define the members of a move, as they stand now. Rewritten, they build the successors; their digests
-- show later DDL. Phases below 300 run at the start, in the order of phase and rank.

CREATE OR REPLACE FUNCTION pgtrans._comment(entry pg_catalog.pg_description) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    object record := pg_identify_object(entry.classoid, entry.objoid, entry.objsubid);
BEGIN
    RETURN format('COMMENT ON %s %s IS %L', CASE WHEN object.type LIKE '% column' THEN 'column' ELSE replace(replace(object.type, 'table c', 'c'), ' object', '') END,
                  object.identity, entry.description);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._firing(relation regclass, kind text, name name, enabled "char") RETURNS text
LANGUAGE sql STABLE
RETURN 'ALTER TABLE ONLY ' || relation::text || CASE enabled WHEN 'D' THEN ' DISABLE ' WHEN 'R' THEN ' ENABLE REPLICA ' WHEN 'A' THEN ' ENABLE ALWAYS ' ELSE ' ENABLE ' END
    || kind || ' ' || pg_catalog.quote_ident(name);

-- Triggers, rules and policies, with the statement that makes each.
CREATE OR REPLACE FUNCTION pgtrans._fittings(relations oid[]) RETURNS TABLE (class regclass, id oid, relation oid, kind text, name name, statement text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT f.class, f.id, f.relation, f.kind, f.name,
           concat(f.statement, (SELECT '; ' || pgtrans._comment(d) FROM pg_description d WHERE (classoid, objoid) = (f.class, f.id)))
    FROM (SELECT t.tableoid, t.oid, tgrelid, 'trigger', tgname, concat(pg_get_triggerdef(t.oid), (
                 -- A partition's copy has a state of its own.
                 SELECT string_agg('; ' || pgtrans._firing(c.tgrelid, 'TRIGGER', c.tgname, c.tgenabled), '' ORDER BY p.level, c.tgrelid::regclass::text)
                 FROM (SELECT t.tgrelid, 0 UNION SELECT relid, level FROM pg_partition_tree(t.tgrelid)) p(id, level)
                 JOIN pg_trigger c ON (c.tgrelid, c.tgname) = (p.id, t.tgname) AND (c.oid = t.oid OR c.tgparentid <> 0) WHERE c.tgenabled <> 'O' OR t.tgenabled <> 'O'))
          FROM pg_trigger t WHERE tgrelid = ANY (relations) AND NOT tgisinternal AND tgparentid = 0 AND NOT starts_with(tgname, '~pgtrans_')
          UNION ALL
          SELECT tableoid, oid, ev_class, 'rule', rulename,
                 concat(rtrim(pg_get_ruledef(oid), ';'), CASE WHEN ev_enabled <> 'O' THEN '; ' || pgtrans._firing(ev_class, 'RULE', rulename, ev_enabled) END)
          FROM pg_rewrite WHERE ev_class = ANY (relations) AND ev_type <> '1'
          UNION ALL
          SELECT tableoid, oid, polrelid, 'policy', polname, concat('CREATE POLICY ', quote_ident(polname), ' ON ', polrelid::regclass,
                 CASE WHEN NOT polpermissive THEN ' AS RESTRICTIVE' END,
                 ' FOR ', CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
                 ' TO ', (SELECT string_agg(pgtrans._grantee(role), ', ' ORDER BY n) FROM unnest(polroles) WITH ORDINALITY r(role, n)),
                 ' USING (' || pg_get_expr(polqual, polrelid) || ')', ' WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')
          FROM pg_policy WHERE polrelid = ANY (relations)) f(class, id, relation, kind, name, statement)
$$;

-- The access lists of the members, their columns and their identity sequences, where they are not the built-in ones.
CREATE OR REPLACE FUNCTION pgtrans._access_lists(members pgtrans._member[]) RETURNS TABLE (target text, column_name name, owner oid, acl aclitem[])
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT l.target, l.column_name, m.owner, l.acl FROM pgtrans._described(members) m, LATERAL (
        SELECT CASE m.class WHEN 'pg_proc'::regclass THEN 'ROUTINE ' ELSE 'TABLE ' END || m.identity, NULL::name, m.acl
        UNION ALL SELECT 'TABLE ' || m.identity, attname, attacl FROM pg_attribute WHERE attrelid = m.id AND m.class = 'pg_class'::regclass AND NOT attisdropped
        UNION ALL SELECT 'SEQUENCE ' || oid::regclass, NULL, relacl FROM pg_class WHERE oid = ANY (ARRAY(SELECT id FROM pgtrans._identity_sequences(m.id)))
    ) l(target, column_name, acl)
    WHERE l.acl <> acldefault(CASE WHEN l.column_name IS NOT NULL THEN 'c' ELSE translate(left(l.target, 1), 'RTS', 'frs') END::"char", m.owner)
$$;

CREATE OR REPLACE FUNCTION pgtrans._grants(target text, column_name name, owner oid, acl aclitem[]) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT concat_ws('; ', CASE WHEN column_name IS NULL THEN format('REVOKE ALL ON %s FROM PUBLIC, %s', target, owner::regrole) END,
                     string_agg(CASE WHEN grantor = owner THEN statement
                                     ELSE format('CALL pgtrans._act_as(%L); %s; CALL pgtrans._act_as(NULL)', pg_get_userbyid(grantor), statement) END, '; ' ORDER BY n))
    FROM (SELECT min(n), grantor, format('GRANT %s ON %s TO %s%s', string_agg(concat(privilege, ' (' || quote_ident(column_name) || ')'), ', ' ORDER BY n),
                                         target, pgtrans._grantee(grantee), CASE WHEN grantable THEN ' WITH GRANT OPTION' END)
          FROM aclexplode(acl) WITH ORDINALITY a(grantor, grantee, privilege, grantable, n) GROUP BY grantor, grantee, grantable) g(n, grantor, statement)
$$;

-- Takes a role, or with NULL the one from before. A grant is recorded with its grantor.
CREATE OR REPLACE PROCEDURE pgtrans._act_as(role name)
LANGUAGE plpgsql AS $$
BEGIN
    IF role IS NOT NULL THEN
        PERFORM pg_catalog.set_config('pgtrans.role', pg_catalog.current_setting('role'), true);
    END IF;
    PERFORM pg_catalog.set_config('role', coalesce(role, pg_catalog.current_setting('pgtrans.role')), true);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._definitions(members pgtrans._member[]) RETURNS TABLE (phase integer, rank integer, relation oid, object text, statement text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off @text_settings@ AS $$
    WITH member AS MATERIALIZED (SELECT *, lower(kind) || ' ' || identity AS object FROM pgtrans._described(members))
    SELECT phase, rank, relation, object, statement FROM pgtrans._table_definitions(members) JOIN member ON (class, id) = ('pg_class'::regclass, relation)
    UNION ALL
    SELECT * FROM pgtrans._index_definitions(members)
    UNION ALL
    SELECT 100, depth, id, object, format('CREATE %s %s%s AS %s%s', kind, identity, pgtrans._storage_clauses(c), rtrim(pg_get_viewdef(id), ';'),
                                          CASE relkind WHEN 'm' THEN ' WITH NO DATA' END)
    FROM member JOIN pg_class c ON (c.tableoid, c.oid) = (class, id) WHERE relkind IN ('v', 'm')
    UNION ALL
    -- A body in dollar quotes becomes a string, which is not rewritten.
    SELECT 100, depth, NULL, object, CASE WHEN prosqlbody IS NULL AND probin IS NULL
        THEN split_part(pg_get_functiondef(id), E'\nAS $', 1) || ' AS ' || quote_literal(prosrc) ELSE pg_get_functiondef(id) END
    FROM member JOIN pg_proc p ON (p.tableoid, p.oid) = (class, id) WHERE prokind <> 'a'
    UNION ALL
    -- The triggers and rules of a table must not see the copy, and are attachments.
    SELECT 200, 3, relation, format('%s %I on %s', f.kind, f.name, identity), statement
    FROM pgtrans._fittings(pgtrans._relations(members)) f JOIN member m ON (m.class, m.id) = ('pg_class'::regclass, relation) WHERE depth > 0 OR f.kind = 'policy'
    UNION ALL
    SELECT 210, 0, NULL, 'the owner of ' || identity, format('ALTER %s %s OWNER TO %s', kind, identity, owner::regrole) FROM member
    UNION ALL
    SELECT 220, (column_name IS NOT NULL)::integer, NULL, 'a grant on ' || substring(target FROM ' (.*)'), pgtrans._grants(target, column_name, owner, acl)
    FROM pgtrans._access_lists(members)
    UNION ALL
    SELECT 230, 0, NULL, 'a comment on ' || identity, pgtrans._comment(d) FROM member m, LATERAL (
        SELECT m.class::oid, m.id
        UNION ALL SELECT m.class, id FROM pgtrans._identity_sequences(m.id)
        UNION ALL SELECT tableoid, oid FROM pg_constraint WHERE conrelid = m.id AND contype = 'c' AND convalidated) part(class, id),
        LATERAL (SELECT d FROM pg_description d WHERE (d.objoid, d.classoid) = (part.id, part.class) OFFSET 0) c(d)
$$;
