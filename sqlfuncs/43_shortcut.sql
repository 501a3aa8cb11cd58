-- A few edited rows take far less time than looking up their table and planning the statements for it.
-- So each watch on a plain table gets a function with those statements written out, whose plans the server keeps.
-- It handles only the ordinary case. For any other it returns NULL, and the general functions take over.

CREATE OR REPLACE FUNCTION pgtrans._shortcut_applies_now(watch_id integer, relation regclass) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    c pgtrans.conversion := (SELECT w FROM pgtrans.conversion w WHERE id = watch_id);
    l pgtrans._layout := pgtrans._layout_of(c);
BEGIN
    RETURN (relation = c.source_table AND l.plain AND NOT (SELECT relrowsecurity FROM pg_class WHERE oid = relation)
        AND NOT pgtrans._key_changed(c, l.key) AND pgtrans._watched_members(c.id, relation) = c.members
        AND pgtrans._watch_functions_are_current(c, l)) IS TRUE;
END
$$;

-- Declared IMMUTABLE so that it is evaluated while its caller is planned. A plan that names a table as a
-- regclass constant is discarded at any change to that table's definition, and the question is asked again.
CREATE OR REPLACE FUNCTION pgtrans._shortcut_applies(watch_id integer, relation regclass) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN pgtrans._shortcut_applies_now(watch_id, relation);
END
$$;

-- The arguments are those of _read and _write. The second test sees a change for which the statement had to wait.
CREATE OR REPLACE FUNCTION pgtrans._shortcut_source(watch_id integer, l pgtrans._layout) RETURNS text
LANGUAGE sql STABLE
RETURN pg_catalog.format($body$
#variable_conflict use_variable
DECLARE
    reply pgtrans._batch;
    written bigint;
BEGIN
    IF NOT pgtrans._shortcut_applies(%1$s, %2$L::regclass) THEN
        RETURN NULL;
    ELSIF $1 = 'read' THEN
        PERFORM set_config('search_path', %3$L, true);
        SELECT '{}', pg_catalog.array_agg(key), pg_catalog.array_agg(tid), pg_catalog.array_agg(version),
               pg_catalog.array_agg(CASE WHEN mark IS NULL THEN geom::bytea END), pg_catalog.array_agg(mark)
        INTO reply.info, reply.keys, reply.tids, reply.versions, reply.geometries, reply.statuses
        FROM (SELECT u.key, t.ctid AS tid, t.xmin AS version, t.%4$s::@postgis@.geometry AS geom,
                     CASE WHEN t.%6$s IN ('ok', 'extrapolated') THEN 'skip' WHEN %10$s > 16384 THEN 'large' END AS mark
              FROM (SELECT pg_catalog.unnest((SELECT $2.keys)) AS key) u JOIN %2$s t ON %9$s OFFSET 0) s;
        IF 'large' = ANY (reply.statuses) THEN
            RETURN NULL;
        END IF;
    ELSE
        SET CONSTRAINTS ALL IMMEDIATE;
        PERFORM set_config('pgtrans.writing', '%1$s', true), set_config('search_path', %3$L, true);
        UPDATE %2$s t SET %5$s = $2.geometries[free.n]::@postgis@.geometry, %6$s = $2.statuses[least(free.n, pg_catalog.cardinality($2.statuses))],
            %7$s = $2.residuals[free.n], %8$s = $2.sets[least(free.n, pg_catalog.cardinality($2.sets))]
        FROM (SELECT u.n::integer, u.tid FROM pg_catalog.unnest((SELECT $2.tids)) WITH ORDINALITY u(tid, n)
              JOIN %2$s t ON t.ctid = u.tid AND t.xmin = $2.versions[u.n] FOR NO KEY UPDATE OF t SKIP LOCKED) free
        WHERE t.ctid = free.tid;
        GET DIAGNOSTICS written = ROW_COUNT;
        PERFORM pg_catalog.set_config('pgtrans.writing', '', true);
        reply.info := $2.info;
    END IF;
    IF written <> pg_catalog.cardinality($2.keys) OR NOT pgtrans._shortcut_applies(%1$s, %2$L::regclass) THEN
        RAISE SQLSTATE 'PT004';
    END IF;
    RETURN reply;
EXCEPTION WHEN OTHERS OR assert_failure THEN
    RETURN NULL;
END
$body$, watch_id, (l).source_table, (l).search_path, (l).source, (l).result, (l).status, (l).residual, (l).set_id,
    pgtrans._key_compare((l).key, '=', 'u.key'), pgtrans._size_of('t.' || (l).source));
