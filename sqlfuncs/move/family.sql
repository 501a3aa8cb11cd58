-- What a move builds anew, and under which names.
--
-- Views and some functions are bound to a table itself and not to its name. They are therefore built a second time, on the
-- successors, and change places with them. The side that is not in use rests in shadow schemas.

CREATE OR REPLACE FUNCTION pgtrans._shadow_schema(move_id integer, side text, n integer) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'pgtrans_move_' || move_id::text || '_' || side || '_' || n::text;

-- A relation rests under another name, for the sake of programs that look for it in geometry_columns without its schema.
-- That name is short enough not to be cut off in the name of its array type.
CREATE OR REPLACE FUNCTION pgtrans._resting_name(name text) RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN pg_catalog.octet_length(name) <= 60 THEN name
            ELSE pg_catalog.left(name, 12) || pg_catalog.left(pg_catalog.encode(pg_catalog.sha256(pg_catalog.convert_to(name, 'UTF8')), 'hex'), 12) END || '~';

CREATE OR REPLACE FUNCTION pgtrans._shadow_of(move pgtrans.move, side text, schema oid) RETURNS text
LANGUAGE sql STABLE
RETURN pgtrans._shadow_schema((move).id, side, pg_catalog.array_position((move).schemas, schema::pg_catalog.regnamespace::text));

CREATE OR REPLACE FUNCTION pgtrans._resting_side(move pgtrans.move) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE (move).state WHEN 'live' THEN 'old' ELSE 'new' END;

CREATE OR REPLACE FUNCTION pgtrans._identity_sequences(relation oid) RETURNS TABLE (id oid, attnum integer)
LANGUAGE sql STABLE AS $$
    SELECT objid, refobjsubid FROM pg_catalog.pg_depend
    WHERE refclassid = 'pg_catalog.pg_class'::pg_catalog.regclass AND refobjid = relation AND classid = refclassid AND deptype = 'i' AND refobjsubid > 0
$$;

-- All that refers to a relation, its row type or its identity sequences, or to a function.
CREATE OR REPLACE FUNCTION pgtrans._dependants(regclass, oid) RETURNS TABLE (class regclass, id oid, attnum integer, on_class regclass)
LANGUAGE plpgsql STABLE ROWS 10 SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY
    SELECT DISTINCT d.classid::regclass, d.objid, d.objsubid, d.refclassid::regclass
    FROM (SELECT $1::oid, $2
          UNION ALL SELECT t.tableoid, unnest(ARRAY[t.oid, t.typarray]) FROM pg_class c JOIN pg_type t ON t.oid = c.reltype WHERE (c.tableoid, c.oid) = ($1, $2)
          UNION ALL SELECT $1, s.id FROM pgtrans._identity_sequences($2) s) r(of_class, of_id),
         LATERAL (SELECT * FROM pg_depend WHERE refclassid = r.of_class AND refobjid = r.of_id AND deptype IN ('n', 'a') OFFSET 0) d;
END
$$;

-- The tables, and the views and functions that depend on them.
CREATE OR REPLACE FUNCTION pgtrans._family(tables oid[]) RETURNS pgtrans._member[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH RECURSIVE member(class, id, depth) AS (
        SELECT 'pg_class'::regclass, unnest(tables), 0
        UNION
        SELECT u.class, u.id, m.depth + 1 FROM member m, pgtrans._dependants(m.class, m.id) d, LATERAL (
            SELECT 'pg_class'::regclass, ev_class FROM pg_rewrite WHERE d.class = 'pg_rewrite'::regclass AND oid = d.id AND ev_type = '1'
            UNION ALL
            SELECT d.class, d.id WHERE d.class = 'pg_proc'::regclass) u(class, id)
        WHERE (u.class, u.id) <> (m.class, m.id) AND m.depth < 99)
    SELECT coalesce(array_agg((class, id, depth)::pgtrans._member ORDER BY depth, id), '{}') FROM (SELECT class, id, max(depth) FROM member GROUP BY 1, 2) m(class, id, depth)
$$;

CREATE OR REPLACE FUNCTION pgtrans._relations(members pgtrans._member[]) RETURNS oid[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY(SELECT id FROM pg_catalog.unnest(members) WHERE class = 'pg_catalog.pg_class'::pg_catalog.regclass);

-- Members as ALTER and DROP name them.
CREATE OR REPLACE FUNCTION pgtrans._described(members pgtrans._member[])
RETURNS TABLE (class regclass, id oid, depth integer, kind text, identity text, schema oid, name text, owner oid, acl aclitem[])
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT m.class, m.id, m.depth, CASE relkind WHEN 'v' THEN 'VIEW' WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'TABLE' END, m.id::regclass::text,
           relnamespace, relname::text, relowner, relacl
    FROM unnest(members) m JOIN pg_class c ON (c.tableoid, c.oid) = (m.class, m.id)
    UNION ALL
    SELECT m.class, m.id, m.depth, CASE prokind WHEN 'p' THEN 'PROCEDURE' ELSE 'FUNCTION' END, m.id::regprocedure::text, pronamespace, proname, proowner, proacl
    FROM unnest(members) m JOIN pg_proc p ON (p.tableoid, p.oid) = (m.class, m.id)
$$;

-- The functions that take a member's row. Their twins differ in that type, and so both stay in the usual schema, where the
-- bodies of other functions look for them.
CREATE OR REPLACE FUNCTION pgtrans._overloads(members pgtrans._member[]) RETURNS oid[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT p.oid FROM unnest(members) m JOIN pg_proc p ON (p.tableoid, p.oid) = (m.class, m.id)
                 WHERE proargtypes::oid[] && ARRAY(SELECT unnest(ARRAY[t.oid, t.typarray]) FROM pg_class c JOIN pg_type t ON t.oid = c.reltype
                                                   WHERE c.oid = ANY (pgtrans._relations(members))))
$$;

-- The members under their usual names. A table that has gone is left out.
CREATE OR REPLACE FUNCTION pgtrans._family_in_use(move pgtrans.move) RETURNS pgtrans._member[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._family(ARRAY(SELECT id FROM unnest(move.tables) name, pgtrans._table_named(name) id WHERE id <> 0))
$$;

CREATE OR REPLACE FUNCTION pgtrans._shadow_schemas(move pgtrans.move, side text) RETURNS oid[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT to_regnamespace(pgtrans._shadow_schema(move.id, side, n)) FROM generate_subscripts(move.schemas, 1) n ORDER BY n)
$$;

CREATE OR REPLACE FUNCTION pgtrans._family_at_rest(move pgtrans.move) RETURNS pgtrans._member[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    schemas oid[] := pgtrans._shadow_schemas(move, pgtrans._resting_side(move));
    members pgtrans._member[] := pgtrans._family(ARRAY(
        SELECT oid FROM pg_class WHERE relnamespace = ANY (schemas) AND relkind IN ('r', 'p') AND NOT starts_with(relname, '~pgtrans_')));
    overloads oid[] := pgtrans._overloads(members);
BEGIN
    RETURN ARRAY(SELECT (class, id, depth)::pgtrans._member FROM pgtrans._described(members) WHERE schema = ANY (schemas) OR id = ANY (overloads) ORDER BY depth, id);
END
$$;

-- What each qualified name in a definition becomes for the successors: while they are built, or once they rest.
CREATE OR REPLACE FUNCTION pgtrans._new_names(move pgtrans.move, members pgtrans._member[], resting boolean) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH relation(old, new) AS (
        SELECT c.oid::regclass::text, format('%s.%I', pgtrans._shadow_of(move, 'new', relnamespace),
                                             CASE WHEN resting AND c.oid = m THEN pgtrans._resting_name(relname) ELSE relname END)
        FROM unnest(pgtrans._relations(members)) m,
             LATERAL (SELECT m UNION ALL SELECT indexrelid FROM pg_index WHERE indrelid = m UNION ALL SELECT id FROM pgtrans._identity_sequences(m)) part(id)
        JOIN pg_class c ON c.oid = part.id)
    SELECT jsonb_object_agg(old, new) FROM (
        TABLE relation
        UNION ALL SELECT quote_literal(old) || '::regclass', quote_literal(new) || '::regclass' FROM relation
        -- The whole row, as in the expression of an index.
        UNION ALL SELECT format('%I.*', name), format('%I.*', pgtrans._resting_name(name)) FROM pgtrans._described(members) WHERE resting AND depth = 0
        UNION ALL SELECT format('%s.%I(', schema::regnamespace, name), format('%s.%I(', pgtrans._shadow_of(move, 'new', schema), name)
                  FROM pgtrans._described(members) WHERE class = 'pg_proc'::regclass AND id <> ALL (pgtrans._overloads(members))) n
$$;

-- Sees to two kinds of cast, which only their opening bracket tells from others.
-- - One that the server has put on a list of strings itself, as for IN on a varchar. Read back, it would move into the
--   list and change the text of the definition. Left out, it is added as before.
-- - One on ST_Transform, whose result stays in its system. A space hides its SRID from _rewritten.
CREATE OR REPLACE FUNCTION pgtrans._with_casts_kept(statement text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tokens CONSTANT text := $re$'[^']*'|"[^"]*"|[(]ARRAY[[]|[]][)]::text[[][]]|[.]st_transform[(]|, [0-9]+[)][)]::[^(]*[(][A-Za-z]+,[0-9]+[)]|[^]['"().,]+|.$re$;
    token text;
    openers text[] := '{}';
    result text := '';
BEGIN
    FOR token IN SELECT (regexp_matches(statement, tokens, 'g'))[1] LOOP
        result := result || CASE WHEN token = '])::text[]' AND openers[1] = '(ARRAY[' THEN '])'
                                 WHEN token LIKE ', %' AND openers[1] = '.st_transform(' THEN regexp_replace(token, ',(?=[0-9])', ', ') ELSE token END;
        openers := CASE WHEN token = '(ARRAY[' THEN ARRAY[token, '('] || openers WHEN token IN ('(', '[', '.st_transform(') THEN token || openers
                        WHEN token IN (')', ']') THEN openers[2:] WHEN token = '])::text[]' OR token LIKE ', %' THEN openers[3:] ELSE openers END;
    END LOOP;
    RETURN result;
END
$$;

-- Replaces names, and the SRIDs in type modifiers and in tests of ST_SRID, in a statement as the server prints it. Strings
-- and arrays of geometry stay as they are.
CREATE OR REPLACE FUNCTION pgtrans._rewritten(statement text, names jsonb, old_srids integer[], target_srid integer) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    word CONSTANT text := '(?:"(?:[^"]|"")*"|[A-Za-z_][A-Za-z0-9_$]*)';
    name CONSTANT text := word || '(?:[.]' || word || ')?';
    tokens CONSTANT text := concat_ws('|', $re$'(?:[^']|'')*'(?:::regclass)?$re$, name || '[(]?', word || '[.][*]', $re$[^'"A-Za-z_]+$re$,
        word || '[.]geometry[(][A-Za-z]+,[0-9]+[)](?:[[][]])?', word || '[.]st_srid[(]' || name || '[)] = [0-9]+');
BEGIN
    IF strpos(statement, '])::text[]') > 0 OR strpos(statement, '.st_transform(') > 0 THEN
        statement := pgtrans._with_casts_kept(statement);
    END IF;
    RETURN (SELECT string_agg(CASE
                WHEN names ? token THEN names ->> token
                WHEN token ~ '^[A-Za-z_"].*(,[0-9]+[)]|[)] = [0-9]+)$' AND substring(token FROM '([0-9]+)[)]?$')::numeric = ANY (old_srids)
                THEN regexp_replace(token, '[0-9]+(?=[)]?$)', target_srid::text)
                ELSE token END, '' ORDER BY n)
            FROM regexp_matches(statement, tokens, 'g') WITH ORDINALITY m(match, n), LATERAL (SELECT match[1]) t(token));
END
$$;
