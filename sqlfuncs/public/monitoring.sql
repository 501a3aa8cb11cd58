-- Views for monitoring. They show counts and names, never keys or coordinates.

CREATE OR REPLACE VIEW pgtrans.daemon_status AS
SELECT id, host, pid, version, workers, started_at, seen_at, pgtrans._is_alive(seen_at) AS alive FROM pgtrans.daemon;
COMMENT ON VIEW pgtrans.daemon_status IS 'The daemons, and whether their heartbeat is current.';

CREATE OR REPLACE VIEW pgtrans.watch_status AS
SELECT c.id, c.source_table AS table_name, coalesce(n.names[1], c.source_column) AS source_column,
       coalesce(n.names[2], c.target_column) AS target_column, c.target_srid,
       coalesce((SELECT name FROM pgtrans.parameter_set WHERE id = (c.recipe #>> '{set,id}')::integer), c.parameter_set) AS parameter_set,
       c.heights, c.ordered_by,
       q.backlog + (SELECT coalesce(sum(rows_total - rows_done), 0)::bigint FROM pgtrans.job
                    WHERE conversion_id = c.id AND state IN ('queued', 'running')) AS backlog,
       clock_timestamp() - least(q.oldest, (SELECT min(created_at) FROM pgtrans.job
                                            WHERE conversion_id = c.id AND state IN ('queued', 'running'))) AS oldest_pending,
       (SELECT count(*) FROM pgtrans.row_error WHERE conversion_id = c.id) AS rows_failed,
       c.error, c.created_at
FROM pgtrans.conversion c, pgtrans._watched_columns(c.id, c.source_table) n(names),
     LATERAL (SELECT count(*) AS backlog, min(queued_at) AS oldest FROM pgtrans.edit_queue WHERE conversion_id = c.id) q
WHERE c.mode = 'watch' AND c.ended_at IS NULL AND EXISTS (SELECT FROM pg_class WHERE oid = c.source_table);
COMMENT ON VIEW pgtrans.watch_status IS 'The watches, with their backlog, the age of their oldest pending row, their failed rows and what holds them up.';

CREATE OR REPLACE VIEW pgtrans.job_progress AS
SELECT j.id, j.kind, j.state, c.source_table AS table_name, c.target_column, j.rows_total, j.rows_done, j.rows_failed,
       CASE WHEN j.state = 'done' THEN 100.0 ELSE round(100.0 * j.rows_done / nullif(j.rows_total, 0), 1) END AS percent,
       round(r.rate, 1) AS rows_per_second,
       CASE WHEN j.state = 'running' THEN interval '1 s' * ceil((j.rows_total - j.rows_done) / nullif(r.rate, 0)) END AS time_left,
       j.error, j.ordered_by, j.created_at, j.started_at, j.finished_at
FROM pgtrans.job j LEFT JOIN pgtrans.conversion c ON c.id = j.conversion_id,
     LATERAL (SELECT j.rows_done / nullif(extract(epoch FROM coalesce(j.finished_at, clock_timestamp()) - j.started_at), 0) AS rate) r;
COMMENT ON VIEW pgtrans.job_progress IS 'The jobs, with their rate and the time left.';
