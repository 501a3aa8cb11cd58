-- Keeping the shape of a map. The functions set no search_path, since they pass the caller's on to the tables' policies.

CREATE OR REPLACE FUNCTION pgtrans.homogenise(
    name text, parameter_set text, target_srid integer, tables regclass[], source_srid integer DEFAULT NULL,
    junction_tolerance double precision DEFAULT 0.002, line_tolerance double precision DEFAULT 0.002, angle_tolerance double precision DEFAULT 0.005,
    max_correction double precision DEFAULT 0.25, conditions text DEFAULT NULL)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._homogenise(name, parameter_set, target_srid, tables, source_srid,
        pgtrans._tolerances(tables, junction_tolerance, line_tolerance, angle_tolerance), max_correction, conditions, pg_catalog.current_setting('search_path'));
END
$$;
COMMENT ON FUNCTION pgtrans.homogenise IS
    'Makes a set that keeps the junctions, lines and right angles of these tables. It is parameter_set with small corrections for their vertices. '
    'Lengths are metres. Returns the job''s id; pgtrans.boundary_defect lists the conflicts.';

CREATE OR REPLACE FUNCTION pgtrans.check_boundaries(
    tables regclass[], target_srid integer DEFAULT NULL,
    junction_tolerance double precision DEFAULT 0.002, line_tolerance double precision DEFAULT 0.002, angle_tolerance double precision DEFAULT 0.005)
RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    RETURN pgtrans._check_boundaries(tables, target_srid,
        pgtrans._tolerances(tables, junction_tolerance, line_tolerance, angle_tolerance), pg_catalog.current_setting('search_path'));
END
$$;
COMMENT ON FUNCTION pgtrans.check_boundaries IS
    'Lists where converted or moved tables have lost their shape. pgtrans.boundary_defect gets the junctions that opened, gaps, overlaps, '
    'invalid results, bent lines and lost right angles. Returns the job''s id.';

CREATE OR REPLACE VIEW pgtrans.boundary_summary WITH (security_barrier) AS
SELECT b.job_id, b.set_id, (SELECT name FROM pgtrans.parameter_set WHERE id = b.set_id) AS parameter_set, b.ordered_by, b.summary
FROM pgtrans._stored_boundary_summary b WHERE pgtrans._may_see_work_of(b.ordered_by);
COMMENT ON VIEW pgtrans.boundary_summary IS 'The figures of each homogenisation and check of boundaries that you or one of your roles ordered.';

CREATE OR REPLACE VIEW pgtrans.boundary_defect WITH (security_barrier) AS
SELECT d.id, d.job_id, b.parameter_set, d.problem, d.size, d.geom FROM pgtrans._stored_defect d JOIN pgtrans.boundary_summary b USING (job_id);
COMMENT ON VIEW pgtrans.boundary_defect IS 'The findings of pgtrans.check_boundaries and the conflicts of pgtrans.homogenise, as points in the target system.';
COMMENT ON COLUMN pgtrans.boundary_defect.size IS 'The change in metres; for an angle, at the end of its shorter leg.';

CREATE OR REPLACE VIEW pgtrans.correction WITH (security_barrier) AS
SELECT set_id, source_x, source_y, target_x, target_y FROM pgtrans._stored_correction
WHERE set_id = ANY (ARRAY(SELECT id FROM pgtrans.parameter_set WHERE method = 'homogenised' AND pgtrans._may_see_work_of(created_by)));
COMMENT ON VIEW pgtrans.correction IS 'The corrected vertices of the homogenised sets that you or one of your roles made.';
