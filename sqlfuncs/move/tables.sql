-- The statements that define the tables of a move. Like those in definitions.sql, they come with the phase in which they run.

-- pg_attver is no setting of the user's: recent minor releases, such as 17.12, stamp each new column with it.
CREATE OR REPLACE FUNCTION pgtrans._options(options text[], prefix text DEFAULT '') RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (SELECT pg_catalog.string_agg(prefix || pg_catalog.quote_ident(option_name) || ' = ' || pg_catalog.quote_literal(option_value), ', ')
        FROM pg_catalog.pg_options_to_table(options) WHERE option_name <> 'pg_attver');

CREATE OR REPLACE FUNCTION pgtrans._storage_clauses(relation pg_catalog.pg_class) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN concat((SELECT ' USING ' || quote_ident(amname) FROM pg_am WHERE oid = relation.relam),
        ' WITH (' || nullif(concat_ws(', ', pgtrans._options(relation.reloptions),
                                      (SELECT pgtrans._options(reloptions, 'toast.') FROM pg_class WHERE oid = relation.reltoastrelid)), '') || ')',
        (SELECT ' TABLESPACE ' || quote_ident(spcname) FROM pg_tablespace WHERE oid = relation.reltablespace));
END
$$;

-- The columns of relations: what defines each, and the subcommands of ALTER TABLE that complete it.
CREATE OR REPLACE FUNCTION pgtrans._column_definitions(relations oid[])
RETURNS TABLE (relation oid, attnum smallint, name name, is_local boolean, definition text, settings text[])
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT attrelid, attnum, attname, attislocal,
           concat(quote_ident(attname), ' ', format_type(atttypid, atttypmod), ' COLLATE ' || nullif(attcollation, t.typcollation)::regcollation,
                  CASE WHEN attgenerated <> '' THEN format(' GENERATED ALWAYS AS (%s) %s', pg_get_expr(adbin, adrelid),
                                                           CASE attgenerated WHEN 's' THEN 'STORED' ELSE 'VIRTUAL' END) END),
           array_remove(ARRAY[
               CASE WHEN attnotnull THEN 'SET NOT NULL' END,
               CASE WHEN attgenerated = '' THEN 'SET DEFAULT ' || pg_get_expr(adbin, adrelid) END,
               'SET STORAGE ' || CASE nullif(attstorage, t.typstorage) WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' WHEN 'x' THEN 'EXTENDED' END,
               'SET COMPRESSION ' || CASE attcompression WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END,
               'SET STATISTICS ' || nullif(attstattarget, -1),
               CASE WHEN attoptions IS NOT NULL THEN 'SET (' || pgtrans._options(attoptions) || ')' END], NULL)
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE attrelid = ANY (relations) AND attnum > 0 AND NOT attisdropped
$$;

-- Each of the tables as its own ancestor, and its parents at any distance.
CREATE OR REPLACE FUNCTION pgtrans._ancestors(tables oid[]) RETURNS TABLE (relation oid, ancestor oid, distance integer)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE a(relation, ancestor, distance) AS (
        SELECT id, id, 0 FROM unnest(tables) id
        UNION
        SELECT relation, inhparent, distance + 1 FROM a JOIN pg_inherits ON inhrelid = ancestor)
    TABLE a
$$;

-- Under inheritance, a column's position and whether it counts as inherited follow from the order in which columns were
-- added. This finds such an order: a column comes after those before it in any table, and a child's own before its parent's.
-- A root is created with the columns that wait for nothing, since only then may a generated one refer to a later one.
CREATE OR REPLACE FUNCTION pgtrans._inherited_columns(tables oid[]) RETURNS TABLE (relation oid, rank integer, definition text, at_creation boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off SET jit = off AS $$
    WITH RECURSIVE col AS MATERIALIZED (SELECT * FROM pgtrans._column_definitions(tables)),
    definer AS MATERIALIZED (
        SELECT c.relation, c.attnum, c.name, a.ancestor, row_number() OVER (PARTITION BY c.relation, c.attnum ORDER BY a.distance, a.ancestor::regclass::text) AS n
        FROM col c JOIN pgtrans._ancestors(tables) a USING (relation) JOIN col d ON (d.relation, d.name) = (a.ancestor, c.name) AND d.is_local),
    edge(relation, name, next_relation, next_name) AS MATERIALIZED (
        SELECT ancestor, name, lead(ancestor) OVER w, lead(name) OVER w FROM definer WHERE n = 1 WINDOW w AS (PARTITION BY relation ORDER BY attnum)
        UNION
        SELECT own.ancestor, own.name, other.ancestor, other.name FROM definer own JOIN definer other USING (relation, attnum)
        WHERE own.n = 1 AND own.ancestor = own.relation AND other.n > 1),
    ranked(relation, name, rank) AS (
        SELECT relation, name, 0 FROM col WHERE is_local AND NOT EXISTS (SELECT FROM edge WHERE (next_relation, next_name) = (col.relation, col.name))
        UNION
        SELECT next_relation, next_name, rank + 1 FROM ranked JOIN edge USING (relation, name) WHERE next_relation IS NOT NULL AND rank < 5000)
    SELECT relation, max(rank), definition,
           max(rank) < row_number() OVER (PARTITION BY relation ORDER BY max(rank)) AND relation NOT IN (SELECT inhrelid FROM pg_inherits)
    FROM col JOIN ranked USING (relation, name) GROUP BY relation, definition
$$;

CREATE OR REPLACE FUNCTION pgtrans._table_definitions(members pgtrans._member[]) RETURNS TABLE (phase integer, rank integer, relation oid, statement text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH col AS MATERIALIZED (SELECT * FROM pgtrans._column_definitions(pgtrans._relations(members))),
    tab AS MATERIALIZED (
        SELECT c.oid, c.oid::regclass AS name, c AS entry, level, relispartition,
               relkind = 'r' AND NOT relispartition AND (level > 0 OR c.oid IN (SELECT inhparent FROM pg_inherits)) AS inherits
        FROM pg_class c JOIN (SELECT relation, max(distance) FROM pgtrans._ancestors(pgtrans._relations(members)) GROUP BY 1) a(id, level) ON a.id = c.oid
        WHERE relkind IN ('r', 'p')),
    added AS MATERIALIZED (SELECT * FROM pgtrans._inherited_columns(ARRAY(SELECT oid FROM tab WHERE inherits)))
    SELECT 1, level, oid, concat('CREATE ', CASE (entry).relpersistence WHEN 'u' THEN 'UNLOGGED ' END, 'TABLE ', name, ' (', columns, ')',
               (SELECT ' INHERITS (' || string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) || ')' FROM pg_inherits WHERE inhrelid = tab.oid AND inherits),
               ' PARTITION BY ' || pg_get_partkeydef(oid), pgtrans._storage_clauses(entry))
    FROM tab LEFT JOIN (SELECT relation, string_agg(definition, ', ' ORDER BY attnum) FROM col WHERE relation IN (SELECT oid FROM tab WHERE NOT inherits) GROUP BY 1
                        UNION ALL SELECT relation, string_agg(definition, ', ' ORDER BY rank) FROM added WHERE at_creation GROUP BY 1) c(oid, columns) USING (oid)
    UNION ALL
    SELECT 2, rank, relation, format('ALTER TABLE %s ADD %s', relation::regclass, definition) FROM added WHERE NOT at_creation
    UNION ALL
    -- Views have defaults too, and materialized views the rest.
    SELECT CASE WHEN tab.oid IS NULL THEN 200 ELSE 3 END, 0, relation, format('ALTER TABLE %s%s %s', CASE WHEN inherits THEN 'ONLY ' END, relation::regclass,
               string_agg(format('ALTER %I %s', col.name, setting), ', ' ORDER BY attnum, n))
    FROM col LEFT JOIN tab ON tab.oid = relation, unnest(settings) WITH ORDINALITY s(setting, n) GROUP BY relation, tab.oid, inherits
    UNION ALL
    SELECT 4, 0, tab.oid, format('ALTER TABLE %s ALTER %I ADD GENERATED %s AS IDENTITY (SEQUENCE NAME %s START %s INCREMENT %s MINVALUE %s MAXVALUE %s CACHE %s %s)',
               name, attname, CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, seqrelid::regclass, seqstart, seqincrement, seqmin, seqmax, seqcache,
               CASE WHEN seqcycle THEN 'CYCLE' END)
           || concat(CASE WHEN seqtypid <> atttypid THEN format('; ALTER SEQUENCE %s AS %s', seqrelid::regclass, seqtypid::regtype) END,
                     CASE WHEN q.relpersistence <> (entry).relpersistence AND current_setting('server_version_num')::integer >= 150000
                          THEN format('; ALTER SEQUENCE %s SET %s', seqrelid::regclass, CASE q.relpersistence WHEN 'u' THEN 'UNLOGGED' ELSE 'LOGGED' END) END)
    FROM tab, pgtrans._identity_sequences(tab.oid) s JOIN pg_sequence ON seqrelid = s.id JOIN pg_class q ON q.oid = s.id, pg_attribute a WHERE (a.attrelid, a.attnum) = (tab.oid, s.attnum)
    UNION ALL
    -- A child's own constraint comes before the parent's of the same name, and a partition's before it is attached.
    SELECT 5, -level, tab.oid, format('ALTER TABLE %s ADD CONSTRAINT %I %s', name, conname, pg_get_constraintdef(k.oid))
    FROM tab JOIN pg_constraint k ON conrelid = tab.oid
    WHERE contype = 'c' AND convalidated AND NOT starts_with(conname, '~pgtrans_')
      AND (conislocal OR relispartition AND NOT EXISTS (SELECT FROM pg_constraint p WHERE NOT p.convalidated AND p.conname = k.conname
                                                        AND p.conrelid IN (SELECT pg_partition_ancestors(tab.oid))))
    UNION ALL
    SELECT 6, 0, oid, format('ALTER TABLE %s ATTACH PARTITION %s %s', inhparent::regclass, name, pg_get_expr((entry).relpartbound, oid))
    FROM tab JOIN pg_inherits ON inhrelid = oid WHERE relispartition
    UNION ALL
    SELECT 200, 0, oid, format('ALTER TABLE ONLY %s %s', name, setting) FROM tab, unnest(ARRAY[
        CASE WHEN (entry).relrowsecurity THEN 'ENABLE ROW LEVEL SECURITY' END, CASE WHEN (entry).relforcerowsecurity THEN 'FORCE ROW LEVEL SECURITY' END,
        'REPLICA IDENTITY ' || CASE (entry).relreplident WHEN 'f' THEN 'FULL' WHEN 'n' THEN 'NOTHING' WHEN 'i' THEN
            (SELECT 'USING INDEX ' || quote_ident(relname) FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = tab.oid AND indisreplident) END]) setting
    WHERE setting IS NOT NULL
$$;

-- The indexes of a table are built after the copy (phase 300) and then completed (310, 320), except those on its key.
CREATE OR REPLACE FUNCTION pgtrans._index_definitions(members pgtrans._member[]) RETURNS TABLE (phase integer, rank integer, relation oid, object text, statement text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    SELECT step.phase, step.rank, x.indrelid, 'index ' || i.oid::regclass, step.statement
    FROM (SELECT oid, relkind, (pgtrans._key_of(oid)).names AS key FROM pg_class WHERE oid = ANY (pgtrans._relations(members)) OFFSET 0) t
    JOIN pg_index x ON x.indrelid = t.oid JOIN pg_class i ON i.oid = x.indexrelid
    LEFT JOIN pg_constraint k ON k.conindid = i.oid AND k.conrelid = t.oid AND k.contype IN ('p', 'u', 'x'),
    LATERAL (SELECT CASE WHEN t.relkind = 'm' THEN 200
                         WHEN t.relkind = 'p' OR indisprimary OR indisreplident OR indisunique AND indpred IS NULL AND t.key = ARRAY(
                             SELECT quote_ident(attname) FROM unnest(indkey[0:indnkeyatts - 1]) WITH ORDINALITY u(number, n)
                             LEFT JOIN pg_attribute ON attrelid = t.oid AND attnum = number ORDER BY n) THEN 7 END,
                    -- USING INDEX takes neither of these.
                    k.oid IS NOT NULL AND (k.contype = 'x' OR t.relkind = 'p'),
                    'ALTER TABLE ONLY ' || t.oid::regclass || ' ADD CONSTRAINT ' || quote_ident(conname) || ' ',
                    CASE WHEN k.contype <> 'x' AND i.reloptions IS NOT NULL
                         THEN regexp_replace(pg_get_constraintdef(k.oid), '[)](?=[^)]*$)', ') WITH (' || pgtrans._options(i.reloptions) || ')')
                         ELSE pg_get_constraintdef(k.oid) END,
                    (SELECT format('SET LOCAL default_tablespace = %I; %%s; SET LOCAL default_tablespace = %L', replace(spcname, '%', '%%'), '')
                     FROM pg_tablespace WHERE oid = i.reltablespace) OFFSET 0) f(early, at_once, add_constraint, definition, in_tablespace),
    LATERAL (VALUES
        (coalesce(early, CASE WHEN at_once THEN 310 ELSE 300 END), CASE WHEN i.relam = (SELECT oid FROM pg_am WHERE amname = 'btree') THEN 1 ELSE 0 END,
         format(coalesce(in_tablespace, '%s'), CASE WHEN at_once THEN add_constraint || definition ELSE pg_get_indexdef(i.oid) END)),
        (coalesce(early, 310), 2, CASE WHEN k.oid IS NOT NULL AND NOT at_once THEN concat(add_constraint, CASE k.contype WHEN 'p' THEN 'PRIMARY KEY' ELSE 'UNIQUE' END,
            ' USING INDEX ', quote_ident(i.relname), CASE WHEN condeferrable THEN ' DEFERRABLE' END, CASE WHEN condeferred THEN ' INITIALLY DEFERRED' END) END),
        (CASE WHEN indisprimary OR indisreplident THEN 8 ELSE 320 END, 0,
         (SELECT format('ALTER INDEX %s ATTACH PARTITION %s', inhparent::regclass, i.oid::regclass) FROM pg_inherits WHERE inhrelid = i.oid)),
        (320, 1, CASE WHEN indisclustered THEN format('ALTER TABLE %s CLUSTER ON %I', t.oid::regclass, i.relname) END),
        (320, 1, CASE WHEN indexprs IS NOT NULL THEN (
            SELECT string_agg(format('ALTER INDEX %s ALTER %s SET STATISTICS %s', i.oid::regclass, attnum, attstattarget), '; ' ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = i.oid AND attstattarget >= 0) END),
        (320, 2, (SELECT string_agg(pgtrans._comment(d), '; ' ORDER BY classoid) FROM pg_description d WHERE objoid = ANY (ARRAY[i.oid, k.oid])
                  AND (classoid, objoid) IN ((i.tableoid, i.oid), (k.tableoid, k.oid))))) step(phase, rank, statement)
    WHERE step.statement IS NOT NULL AND (x.indisvalid OR t.relkind = 'p')
$$;
