-- Following a conversion's tables through renames, drops and restores.

-- The table that has all triggers of a watch, as after a restore. A stranger's table does not count, since its
-- own triggers would run as the orderer. Nor does one from another database's watch of the same id: the marker
-- has the time of the order as its argument, or in an earlier release's watch none, and then the name must be the same.
CREATE OR REPLACE FUNCTION pgtrans._restored_table(watch pgtrans.conversion, purpose text) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._table_name(c.oid) FROM pg_trigger marker JOIN pg_class c ON c.oid = marker.tgrelid
    WHERE marker.tgname = pgtrans._trigger_name(watch.id, purpose) AND c.relpersistence <> 't'
      AND CASE marker.tgnargs WHEN 0 THEN pgtrans._table_name(c.oid) = coalesce(watch.lost_table, watch.source_name)
               ELSE rtrim(marker.tgargs, decode('00', 'hex')) = extract(epoch FROM watch.created_at)::text::bytea END
      AND (c.relowner::regrole::text = watch.source_owner OR pg_has_role(c.relowner, watch.ordered_by, 'USAGE'))
      AND (purpose = 'results' OR pgtrans._row_triggers(watch) <@ ARRAY(SELECT tgname FROM pg_trigger WHERE tgrelid = c.oid))
    ORDER BY c.oid LIMIT 1
$$;

-- Records the present names of tables, by which a restore finds them. Ends the work on those that were dropped,
-- and takes a watch up again whose table has come back.
CREATE OR REPLACE FUNCTION pgtrans._follow_tables() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- These are the names of _table_name, without two calls for every conversion that is on record.
    WITH named AS NOT MATERIALIZED (
        SELECT c.oid, relowner, quote_ident(nspname) || '.' || quote_ident(relname) AS name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace),
    present AS MATERIALIZED (
        SELECT c.id, s.relowner::regrole::text AS owner, s.name AS source, t.name AS target
        FROM pgtrans._stored_conversion c LEFT JOIN named s ON s.oid = c.source_table LEFT JOIN named t ON t.oid = c.target_table
        WHERE coalesce(c.source_name, c.target_name) IS NOT NULL)
    UPDATE pgtrans._stored_conversion c SET source_name = p.source, target_name = p.target, source_owner = coalesce(p.owner, c.source_owner),
        lost_table = CASE WHEN p.source IS NOT NULL OR c.move_table_id IS NOT NULL THEN NULL
                          WHEN c.mode = 'watch' AND c.ended_at IS NULL THEN coalesce(c.source_name, c.lost_table) ELSE c.lost_table END
    FROM present p WHERE p.id = c.id AND (c.source_name, c.target_name, c.source_owner) IS DISTINCT FROM (p.source, p.target, coalesce(p.owner, c.source_owner));

    WITH restored AS MATERIALIZED (
        SELECT id, pgtrans._restored_table(w, 'columns') AS name FROM pgtrans.conversion w
        WHERE mode = 'watch' AND (ended_at IS NULL OR lost_table IS NOT NULL) AND move_table_id IS NULL AND pgtrans._watched_columns(id, source_table) IS NULL)
    UPDATE pgtrans._stored_conversion c SET source_name = r.name, target_name = CASE place WHEN 'columns' THEN r.name ELSE target_name END,
        lost_table = NULL, ended_at = NULL, members = NULL, resume_at = '-infinity'
    FROM restored r WHERE r.id = c.id AND r.name IS NOT NULL;

    WITH restored AS MATERIALIZED (
        SELECT id, pgtrans._restored_table(w, 'results') AS name FROM pgtrans.conversion w
        WHERE mode = 'watch' AND ended_at IS NULL AND place = 'companion' AND pgtrans._marked_columns(id, target_table, 'results') IS NULL)
    UPDATE pgtrans._stored_conversion c SET target_name = r.name, members = NULL, resume_at = '-infinity' FROM restored r WHERE r.id = c.id AND r.name IS NOT NULL;

    -- A job on a dropped table is left to fail with that reason.
    WITH gone AS (
        UPDATE pgtrans._stored_conversion c SET ended_at = clock_timestamp()
        WHERE ended_at IS NULL AND move_table_id IS NULL AND CASE mode WHEN 'watch' THEN source_table ELSE target_table END = 0
          AND NOT EXISTS (SELECT FROM pgtrans.job WHERE conversion_id = c.id AND state IN ('queued', 'running'))
        RETURNING id)
    DELETE FROM pgtrans._stored_error WHERE conversion_id IN (SELECT id FROM gone);
END
$$;
