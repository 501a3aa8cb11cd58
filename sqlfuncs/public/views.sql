-- Views for monitoring. They show counts and names, and keys only to those who may read them in the table itself.

CREATE OR REPLACE VIEW pgtrans.daemon_status AS
SELECT id, host, pid, version, workers, started_at, seen_at, pgtrans._is_alive(seen_at) AS alive FROM pgtrans.daemon;
COMMENT ON VIEW pgtrans.daemon_status IS 'The daemons, and whether their heartbeat is current.';

CREATE OR REPLACE VIEW pgtrans.job_progress AS
SELECT j.id, j.kind, j.state, c.source_table AS table_name, c.target_column, j.rows_total, j.rows_done, j.rows_failed,
       CASE WHEN j.state = 'done' THEN 100.0 ELSE round(100.0 * j.rows_done / nullif(j.rows_total, 0), 1) END AS percent,
       round(r.rate, 1) AS rows_per_second,
       CASE WHEN j.state = 'running' THEN interval '1 s' * ceil((j.rows_total - j.rows_done) / nullif(r.rate, 0)) END AS time_left,
       j.error, j.ordered_by, j.created_at, j.started_at, j.finished_at, j.rows_extrapolated,
       CASE WHEN j.state NOT IN ('queued', 'running') THEN NULL
            WHEN j.waiting_since < statement_timestamp() - interval '5 s' THEN j.waiting_for
            WHEN EXISTS (SELECT FROM pgtrans.job_chunk WHERE job_id = j.id AND attempts > 10) THEN 'rows that another transaction holds' END AS waiting_for
FROM pgtrans.job j LEFT JOIN pgtrans.conversion c ON c.id = j.conversion_id,
     LATERAL (SELECT j.rows_done / nullif(extract(epoch FROM coalesce(j.finished_at, clock_timestamp()) - j.started_at), 0) AS rate) r;
COMMENT ON VIEW pgtrans.job_progress IS 'The jobs, with their rate, the time left, and what has held them up for more than a few seconds.';

CREATE OR REPLACE VIEW pgtrans.watch_status AS
SELECT c.id, c.source_table AS table_name, coalesce(n.names[1], c.source_column) AS source_column,
       coalesce(n.names[2], c.target_column) AS target_column, c.target_srid,
       coalesce((SELECT name FROM pgtrans.parameter_set WHERE id = (c.recipe #>> '{set,id}')::integer), c.parameter_set) AS parameter_set,
       c.heights, c.ordered_by,
       (SELECT count(*) FROM pgtrans.edit_queue WHERE conversion_id = c.id) + jobs.backlog AS backlog,
       clock_timestamp() - least((SELECT min(queued_at) FROM pgtrans.edit_queue WHERE conversion_id = c.id), jobs.oldest) AS oldest_pending,
       (SELECT count(*) FROM pgtrans._stored_error WHERE conversion_id = c.id) AS rows_failed,
       v.error, c.created_at,
       CASE WHEN v.dropped THEN 'ended' WHEN v.error IS NOT NULL THEN 'broken'
            WHEN jobs.rechecking OR NOT found_sound AND (pgtrans._watched_members(c) IS DISTINCT FROM c.members
                OR c.place <> 'columns' AND pgtrans._storage_of(c) IS DISTINCT FROM c.storage) THEN 'checking'
            WHEN v.waiting_for IS NOT NULL THEN 'waiting' ELSE 'working' END AS state,
       coalesce(trouble.remedy, CASE WHEN c.error IS NOT NULL THEN 'Remove the cause, and the watch goes on.' END, other.remedy) AS remedy,
       v.waiting_for, CASE WHEN v.dropped THEN coalesce(c.lost_table, c.source_name) END AS lost_table,
       nullif(c.target_table, 0)::regclass AS target_table
FROM pgtrans.conversion c
CROSS JOIN LATERAL (SELECT (c.stamp = pgtrans._stamp(c)) IS TRUE OFFSET 0) upkeep(found_sound)
CROSS JOIN LATERAL (SELECT CASE WHEN NOT found_sound THEN pgtrans._present_names(c) END OFFSET 0) n(names)
LEFT JOIN LATERAL (SELECT * FROM pgtrans._trouble(c) WHERE NOT found_sound OFFSET 0) trouble ON true
CROSS JOIN LATERAL (
    SELECT coalesce(sum(j.rows_total - j.rows_done), 0)::bigint AS backlog, min(j.created_at) AS oldest,
           bool_or(j.arguments ? 'recheck') AS rechecking, min(p.waiting_for) AS waiting_for
    FROM pgtrans.job j JOIN pgtrans.job_progress p USING (id) WHERE j.conversion_id = c.id AND j.state IN ('queued', 'running')) jobs
-- What leaves rows wrong or without a result, although the watch itself can work.
LEFT JOIN LATERAL (
    SELECT format('job %s has not reached every row: %s', id, coalesce(error, 'it was cancelled')), format('Once the cause is gone, SELECT pgtrans.retry(%s);', id)
    FROM pgtrans.job WHERE id = (SELECT max(id) FROM pgtrans.job WHERE conversion_id = c.id) AND state IN ('failed', 'cancelled')
    UNION ALL
    SELECT 'results are stale, and the table refuses to have them replaced', 'pgtrans.row_error lists the rows. Once the cause is gone, call pgtrans.watch() again.'
    FROM pgtrans._stored_error WHERE conversion_id = c.id AND stale
    UNION ALL
    SELECT format('table %s has a copy of the watch''s triggers, and gets no results', tgrelid::regclass), 'Call pgtrans.watch() on that table too, or drop it.'
    FROM pg_trigger WHERE tgname = pgtrans._trigger_name(c.id, 'columns') AND tgrelid <> c.source_table
    LIMIT 1) other(problem, remedy) ON true
CROSS JOIN LATERAL (
    SELECT dropped, CASE WHEN dropped THEN trouble.problem ELSE coalesce(c.error, trouble.problem, other.problem) END AS error,
           CASE WHEN dropped THEN NULL
                WHEN NOT EXISTS (SELECT FROM pgtrans.daemon WHERE pgtrans._is_alive(seen_at)) THEN 'a daemon'
                WHEN c.waiting_since < statement_timestamp() - interval '5 s' THEN c.waiting_for
                WHEN EXISTS (SELECT FROM pgtrans.edit_queue WHERE conversion_id = c.id AND due > statement_timestamp() - interval '1 s'
                             AND attempts > 0 AND queued_at < statement_timestamp() - interval '5 s') THEN 'rows that another transaction holds'
                ELSE jobs.waiting_for END AS waiting_for
    FROM (SELECT pgtrans._table_name(c.source_table) IS NULL) d(dropped) OFFSET 0) v
WHERE c.mode = 'watch' AND (c.ended_at IS NULL OR c.lost_table IS NOT NULL) AND (c.move_table_id IS NULL OR c.error IS NOT NULL);
COMMENT ON VIEW pgtrans.watch_status IS 'The watches, with their state, their backlog and failed rows, what holds them up and what to do about it.';

CREATE OR REPLACE VIEW pgtrans.row_error WITH (security_barrier) AS
SELECT conversion_id, job_id, (SELECT source_table FROM pgtrans.conversion WHERE id = conversion_id) AS table_name,
       target_column, row_key, message, retrying, failed_at
FROM pgtrans._stored_error WHERE conversion_id = ANY (ARRAY(SELECT id FROM pgtrans.conversion WHERE pgtrans._may_read(source_table, target_table, ordered_by)));
COMMENT ON VIEW pgtrans.row_error IS 'Why a row has no result. You see the entries of tables that you may read.';
COMMENT ON COLUMN pgtrans.row_error.row_key IS 'The key as text; a composite key as an array literal.';
COMMENT ON COLUMN pgtrans.row_error.job_id IS 'NULL if the row failed after an edit.';

-- The owner of pgtrans may clear entries, but not those of a move: its cut-over would then go ahead without the row.
CREATE OR REPLACE FUNCTION pgtrans._clear_error() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pgtrans.conversion WHERE id = OLD.conversion_id AND move_table_id IS NOT NULL) THEN
        RAISE object_in_use USING MESSAGE = format('row %s of %s has failed in a move, which would lose it without this entry', OLD.row_key, OLD.table_name),
            HINT = 'Correct or delete the row in its table. The entry then goes by itself.';
    END IF;
    DELETE FROM pgtrans._stored_error WHERE (conversion_id, row_key) = (OLD.conversion_id, OLD.row_key);
    RETURN OLD;
END
$$;
CREATE OR REPLACE TRIGGER clear INSTEAD OF DELETE ON pgtrans.row_error FOR EACH ROW EXECUTE FUNCTION pgtrans._clear_error();

CREATE OR REPLACE VIEW pgtrans.finding WITH (security_barrier) AS
SELECT job_id, conversion_id, row_key, problem, message
FROM pgtrans._stored_finding WHERE conversion_id = ANY (ARRAY(SELECT id FROM pgtrans.conversion WHERE pgtrans._may_read(source_table, target_table, ordered_by)));
COMMENT ON VIEW pgtrans.finding IS 'Rows that pgtrans.verify objects to. You see the entries of tables that you may read.';

CREATE OR REPLACE VIEW pgtrans.area_change WITH (security_barrier) AS
SELECT job_id, row_key, area_before, area_after, projection, model, distortion FROM pgtrans._stored_area_change
WHERE job_id = ANY (ARRAY(SELECT j.id FROM pgtrans.job j JOIN pgtrans.conversion c ON c.id = j.conversion_id
                          WHERE j.kind = 'verify' AND pgtrans._may_read(c.source_table, c.target_table, c.ordered_by)));
COMMENT ON VIEW pgtrans.area_change IS
    'The rows of pgtrans.verify whose area in whole square metres changes, with the three causes. You see the entries of tables that you may read.';

CREATE OR REPLACE VIEW pgtrans.help AS
SELECT DISTINCT ON (proname) proname::text AS name, rtrim(split_part(obj_description(oid, 'pg_proc'), '. ', 1), '.') AS description
FROM pg_proc WHERE pronamespace = 'pgtrans'::regnamespace AND NOT starts_with(proname, '_') ORDER BY proname, pronargs;
COMMENT ON VIEW pgtrans.help IS 'The public functions, each with the first sentence of its description.';
