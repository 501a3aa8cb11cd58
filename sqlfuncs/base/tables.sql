-- What the system catalogues say about a user's table. Nothing here reads its rows.

-- The name in the caller's snapshot, where _table_named looks it up. A cast to a reg* type would give the newest one, or a number.
CREATE OR REPLACE FUNCTION pgtrans._table_name(relation regclass) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT format('%I.%I', nspname, relname) FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = relation);
END
$$;

-- All partitions and inheritance children, at any depth.
CREATE OR REPLACE FUNCTION pgtrans._members(relation regclass) RETURNS SETOF regclass
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN QUERY
    WITH RECURSIVE member(id) AS (
        SELECT inhrelid FROM pg_inherits WHERE inhparent = relation
        UNION
        SELECT inhrelid FROM pg_inherits JOIN member ON inhparent = member.id)
    SELECT id::regclass FROM member ORDER BY id;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._result_columns(target_column text) RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY[target_column, target_column || '_status', target_column || '_residual', target_column || '_set'];

-- The geometry columns of a table. typmod is the column's, or that of its domain.
CREATE OR REPLACE FUNCTION pgtrans._geometry_columns(relation regclass)
RETURNS TABLE (name text, typmod integer, generated boolean, is_result boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT a.attname::text, greatest(a.atttypmod, t.typtypmod), a.attgenerated <> '',
           (SELECT array_agg(b.atttypid::regtype ORDER BY c.n)
            FROM unnest(pgtrans._result_columns(a.attname)) WITH ORDINALITY c(name, n)
            JOIN pg_attribute b ON b.attrelid = relation AND b.attname = c.name AND NOT b.attisdropped)
           IS NOT DISTINCT FROM ARRAY['@postgis@.geometry', 'text', 'float8', 'integer']::regtype[]
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
    WHERE a.attrelid = relation AND NOT a.attisdropped AND '@postgis@.geometry'::regtype IN (t.oid, t.typbasetype)
    ORDER BY a.attnum
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_owner(relation regclass, hint text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT pgtrans._owns(relation) THEN
        RAISE insufficient_privilege USING MESSAGE = format('role %I does not own table %s', current_user, relation), HINT = hint;
    END IF;
END
$$;

-- For a sum over catalogue rows that changes whenever one of them does.
CREATE OR REPLACE FUNCTION pgtrans._version_hash(version xid) RETURNS bigint
LANGUAGE sql STABLE
RETURN pg_catalog.hashtextextended(version::text COLLATE "C", 0);
