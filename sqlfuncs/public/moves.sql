-- Moving tables to another system for good. start_move has no SET clause, because it must see the caller's search_path,
-- and the procedures have none so that they may commit.

CREATE OR REPLACE FUNCTION pgtrans.move_plan(
    target_srid integer, schemas text[] DEFAULT NULL, tables regclass[] DEFAULT NULL, source_srid integer DEFAULT NULL,
    parameter_set text DEFAULT NULL, heights text DEFAULT NULL)
RETURNS TABLE (kind text, object text, rows bigint, source_srid integer, parameter_set text, accuracy double precision, bytes bigint, detail text, remedy text)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT pgtrans._require_move_arguments(target_srid, source_srid, parameter_set);
    SELECT * FROM pgtrans._move_plan(target_srid, pgtrans._scope(schemas, tables), tables, source_srid, parameter_set, pgtrans._heights_for(heights, target_srid));
$$;
COMMENT ON FUNCTION pgtrans.move_plan IS
    'Lists what start_move would do, and changes nothing. kind is obstacle, review, left behind, column, space or rebuilt.';

CREATE OR REPLACE FUNCTION pgtrans.start_move(
    name text, target_srid integer, schemas text[] DEFAULT NULL, tables regclass[] DEFAULT NULL, source_srid integer DEFAULT NULL,
    parameter_set text DEFAULT NULL, heights text DEFAULT NULL)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgtrans._require_move_arguments(target_srid, source_srid, parameter_set);
    RETURN pgtrans._start_move(name, target_srid, pgtrans._scope(schemas, tables), tables, source_srid, parameter_set,
                               pgtrans._heights_for(heights, target_srid), pg_catalog.current_setting('search_path'));
END
$$;
COMMENT ON FUNCTION pgtrans.start_move IS
    'Builds a successor in the new system beside each table, and keeps it current. Returns the id of the job that makes the move ready.';

CREATE OR REPLACE PROCEDURE pgtrans.cut_over(name text, timeout interval DEFAULT '10 min')
LANGUAGE plpgsql AS $$
BEGIN
    CALL pgtrans._turn(name, 'cut over', 'ready', timeout);
END
$$;
COMMENT ON PROCEDURE pgtrans.cut_over IS 'Puts the successors of a ready move in the places of their tables, all at one instant.';

CREATE OR REPLACE PROCEDURE pgtrans.roll_back(name text, timeout interval DEFAULT '10 min')
LANGUAGE plpgsql AS $$
BEGIN
    CALL pgtrans._turn(name, 'roll back', 'live', timeout);
END
$$;
COMMENT ON PROCEDURE pgtrans.roll_back IS 'Puts the old tables of a live move back, with every edit made meanwhile. The move is then ready again.';

CREATE OR REPLACE PROCEDURE pgtrans.finish_move(name text, timeout interval DEFAULT '10 min')
LANGUAGE plpgsql AS $$
BEGIN
    CALL pgtrans._end_move(name, 'finish', 'finished', timeout, 'live');
END
$$;
COMMENT ON PROCEDURE pgtrans.finish_move IS 'Drops the old tables of a live move. There is no way back after that.';

CREATE OR REPLACE PROCEDURE pgtrans.cancel_move(name text, timeout interval DEFAULT '10 min')
LANGUAGE plpgsql AS $$
BEGIN
    CALL pgtrans._end_move(name, 'cancel', 'cancelled', timeout, 'copying', 'ready');
END
$$;
COMMENT ON PROCEDURE pgtrans.cancel_move IS 'Drops the successors of a move that is copying or ready.';

CREATE OR REPLACE VIEW pgtrans.move_status AS
SELECT m.name, m.state, m.target_srid, cardinality(w.ids) AS tables, j.id AS job_id, j.rows_total, j.rows_done,
       (SELECT count(*) FROM pgtrans._stored_error WHERE conversion_id = ANY (w.in_force)) AS rows_failed,
       q.backlog, clock_timestamp() - q.oldest AS oldest_pending,
       EXISTS (SELECT FROM pgtrans.job_chunk WHERE conversion_id = ANY (w.in_force)) OR EXISTS (
           SELECT FROM pgtrans.conversion c WHERE id = ANY (w.in_force)
             AND (c.members, c.storage) IS DISTINCT FROM (pgtrans._watched_members(c), pgtrans._storage_of(c))) AS checking,
       coalesce((SELECT format('job %s has not reached every row: %s. Once the cause is gone, SELECT pgtrans.retry(%1$s);', id, coalesce(rtrim(error, '.'), 'it was cancelled'))
                 FROM pgtrans.job WHERE state IN ('failed', 'cancelled') AND id IN (SELECT job_id FROM pgtrans.job_chunk WHERE conversion_id = ANY (w.in_force))
                 ORDER BY id LIMIT 1),
                (SELECT min(error) FROM pgtrans._stored_conversion WHERE id = ANY (w.in_force))) AS error,
       m.ordered_by, e.started_at, e.changed_at
FROM pgtrans.move m
CROSS JOIN LATERAL (SELECT array_agg(c.id) FILTER (WHERE NOT backward) AS ids, array_agg(c.id) FILTER (WHERE ended_at IS NULL) AS in_force
                    FROM pgtrans.move_table t JOIN pgtrans._stored_conversion c ON c.move_table_id = t.id WHERE t.move_id = m.id) w
CROSS JOIN LATERAL (SELECT count(*) AS backlog, min(queued_at) AS oldest FROM pgtrans.edit_queue WHERE conversion_id = ANY (w.in_force)) q
CROSS JOIN LATERAL (SELECT min(happened_at) AS started_at, max(happened_at) AS changed_at FROM pgtrans.move_event WHERE move_id = m.id) e
LEFT JOIN pgtrans.job j ON j.id = (SELECT min(id) FROM pgtrans.job WHERE move_id = m.id AND kind = 'move');
COMMENT ON VIEW pgtrans.move_status IS 'The moves, with their state, and the failed rows and pending edits that stand in the way of a cut-over or roll-back.';
COMMENT ON COLUMN pgtrans.move_status.checking IS 'A job has yet to copy, count or check rows, as after a restore or TRUNCATE.';
