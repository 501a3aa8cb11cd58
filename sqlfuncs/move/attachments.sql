-- Attachments: what only the tables in use may have, or what ties them to others. A cut-over takes them off and puts them on again.

-- They are put on in the order of rank, and taken off in the reverse. holders are the relations that this locks.
CREATE OR REPLACE FUNCTION pgtrans._attachments(members pgtrans._member[])
RETURNS TABLE (rank integer, class regclass, id oid, object text, holders oid[], owner oid, detach text, attach text, validate text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off @text_settings@ AS $$
    WITH dependant AS MATERIALIZED (SELECT DISTINCT d.class, d.id FROM unnest(members) m, pgtrans._dependants(m.class, m.id) d),
    tables(ids) AS MATERIALIZED (SELECT ARRAY(SELECT id FROM unnest(members) WHERE depth = 0)),
    attachment(rank, class, id, object, holders, owner, detach, attach, validate) AS (
        -- Foreign keys come back unchecked, and a job validates them. A partitioned table takes only checked ones.
        SELECT -k.coninhcount, d.class, d.id, format('constraint %I on %s', conname, conrelid::regclass), array_remove(ARRAY[conrelid, confrelid], 0), relowner,
               format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
               concat('ALTER TABLE ', conrelid::regclass, ' ADD CONSTRAINT ', quote_ident(conname), ' ', regexp_replace(pg_get_constraintdef(k.oid), ' NOT VALID$', ''),
                      CASE WHEN contype = 'c' OR relkind <> 'p' THEN ' NOT VALID' END),
               CASE WHEN convalidated AND relkind <> 'p' THEN format('ALTER TABLE %s VALIDATE CONSTRAINT %I', conrelid::regclass, conname) END
        FROM dependant d JOIN pg_constraint k ON (k.tableoid, k.oid) = (d.class, d.id) JOIN pg_class c ON c.oid = conrelid, tables
        WHERE contype = 'f' AND conparentid = 0 OR contype = 'c' AND NOT convalidated AND conislocal AND conrelid = ANY (ids)
        UNION ALL
        SELECT 2, d.class, d.id, 'sequence ' || s.oid::regclass, ARRAY[s.oid], relowner, format('ALTER SEQUENCE %s OWNED BY NONE', s.oid::regclass),
               format('ALTER SEQUENCE %s OWNED BY %s.%I', s.oid::regclass, attrelid::regclass, attname), NULL
        FROM dependant d JOIN pg_class s ON (s.tableoid, s.oid) = (d.class, d.id) JOIN pg_depend o ON (o.classid, o.objid, o.deptype) = (d.class, d.id, 'a')
        JOIN pg_attribute ON (attrelid, attnum) = (o.refobjid, o.refobjsubid) WHERE s.relkind = 'S'
        UNION ALL
        SELECT 3, d.class, d.id, 'statistics ' || name, '{}', stxowner, 'DROP STATISTICS ' || name,
               concat(pg_get_statisticsobjdef(x.oid), '; ALTER STATISTICS ', name, ' OWNER TO ', stxowner::regrole,
                      '; ALTER STATISTICS ' || name || ' SET STATISTICS ' || nullif(stxstattarget, -1)), 'ANALYZE ' || stxrelid::regclass
        FROM dependant d JOIN pg_statistic_ext x ON (x.tableoid, x.oid) = (d.class, d.id), format('%s.%I', stxnamespace::regnamespace, stxname) name
        WHERE x.oid NOT IN (SELECT id FROM pgtrans._snapshot_guards())
        UNION ALL
        -- PostgreSQL 14 has neither column lists nor row filters.
        SELECT 4, d.class, d.id, format('publication %I of %s', pubname, prrelid::regclass), '{}', pubowner,
               format('ALTER PUBLICATION %I DROP TABLE ONLY %s', pubname, prrelid::regclass),
               concat('ALTER PUBLICATION ', quote_ident(pubname), ' ADD TABLE ONLY ', prrelid::regclass, (
                      SELECT ' (' || string_agg(quote_ident(attname), ', ' ORDER BY attnum) || ')' FROM pg_attribute
                      WHERE attrelid = prrelid AND to_jsonb(r) -> 'prattrs' @> to_jsonb(attnum)), ' WHERE (' || pgtrans._row_filter(r.oid) || ')'), NULL
        FROM dependant d JOIN pg_publication_rel r ON (r.tableoid, r.oid) = (d.class, d.id) JOIN pg_publication p ON p.oid = prpubid)
    SELECT rank, class, id, object, holders, owner, detach,
           concat(attach, (SELECT '; ' || pgtrans._comment(d) FROM pg_description d WHERE (classoid, objoid) = (class, id) AND class <> 'pg_class'::regclass)), validate
    FROM attachment
    UNION ALL
    SELECT 1, f.class, f.id, format('%s %I on %s', kind, name, relation::regclass), ARRAY[relation], (SELECT relowner FROM pg_class WHERE oid = relation),
           format('DROP %s %I ON %s', kind, name, relation::regclass), statement, NULL
    FROM tables, pgtrans._fittings(ARRAY(
        SELECT tgrelid FROM dependant JOIN pg_trigger t ON (t.tableoid, t.oid) = (class, id)
        UNION SELECT ev_class FROM dependant JOIN pg_rewrite r ON (r.tableoid, r.oid) = (class, id)
        UNION SELECT polrelid FROM dependant JOIN pg_policy p ON (p.tableoid, p.oid) = (class, id))) f JOIN dependant USING (class, id)
    WHERE relation <> ALL (pgtrans._relations(members)) OR relation = ANY (ids) AND kind <> 'policy'
$$;

CREATE OR REPLACE FUNCTION pgtrans._row_filter(entry oid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    filter text;
BEGIN
    IF current_setting('server_version_num')::integer >= 150000 THEN
        EXECUTE 'SELECT pg_get_expr(prqual, prrelid) FROM pg_publication_rel WHERE oid = $1' INTO filter USING entry;
    END IF;
    RETURN filter;
END
$$;
