-- What fits found. Lengths are metres, and a residual is the given target less the transformed source.

CREATE OR REPLACE VIEW pgtrans._fit AS
SELECT s.name AS parameter_set, f.*, jsonb_array_length(f.result -> 'axes') AS dimensions,
       (f.result ->> 'source_srid')::integer AS source_srid, (f.result ->> 'target_srid')::integer AS target_srid
FROM pgtrans.fit_record f JOIN pgtrans.parameter_set s ON s.id = f.set_id;

CREATE OR REPLACE FUNCTION pgtrans._point_from_json(xyz jsonb, has_z boolean, srid integer) RETURNS @postgis@.geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN @postgis@.st_setsrid(CASE WHEN has_z THEN @postgis@.st_makepoint((xyz -> 0)::float8, (xyz -> 1)::float8, (xyz -> 2)::float8)
                                 ELSE @postgis@.st_makepoint((xyz -> 0)::float8, (xyz -> 1)::float8) END, srid);

CREATE OR REPLACE FUNCTION pgtrans._length_from_json(v jsonb) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN sqrt((v -> 'east')::float8 ^ 2 + (v -> 'north')::float8 ^ 2 + (v -> 'up')::float8 ^ 2);

CREATE OR REPLACE VIEW pgtrans.fit_summary AS
SELECT f.parameter_set, f.source_points, f.target_points, r.model, r.estimator, r.distribution,
       s.control_points, t.freedom, r.sigma, s.s0,
       CASE WHEN t.freedom > 0 THEN t.s0_limit * r.sigma END AS s0_limit,
       CASE WHEN t.freedom > 0 THEN NOT t.rejected END AS global_test_passed,
       t.redundancy_sum, abs(t.redundancy_sum - t.freedom) < 1e-4 AS ansermet_passed,
       nullif(t.kurtosis, 0) AS kurtosis, nullif(s.advice, '') AS advice,
       CASE WHEN t.freedom > 0 THEN s.max_nv END AS max_nv, r.nv_limit,
       coalesce((SELECT jsonb_array_length(w -> 'points') FROM jsonb_array_elements(r.warnings) w WHERE w ->> 'code' = 'suspects'), 0) AS suspects,
       (s.residuals -> 'rms')::float8 AS residual_rms, (s.residuals -> 'max')::float8 AS residual_max, r.residual_limit,
       CASE WHEN s.leave_one_out -> 'count' <> '0' THEN (s.leave_one_out -> 'rms')::float8 END AS leave_one_out_rms,
       CASE WHEN s.leave_one_out -> 'count' <> '0' THEN (s.leave_one_out -> 'max')::float8 END AS leave_one_out_max,
       CASE WHEN s.check_points -> 'count' <> '0' THEN (s.check_points -> 'rms')::float8 END AS check_points_rms,
       CASE WHEN s.check_points -> 'count' <> '0' THEN (s.check_points -> 'max')::float8 END AS check_points_max,
       s.area_km2, r.centroid,
       ARRAY(SELECT w ->> 'message' FROM jsonb_array_elements(r.warnings) w) AS warnings, f.set_id, f.job_id
FROM pgtrans._fit f,
     jsonb_to_record(f.result) r(model text, estimator text, distribution text, sigma float8, nv_limit float8, residual_limit float8,
                                 centroid float8[], statistics jsonb, warnings jsonb),
     jsonb_to_record(r.statistics) s(control_points integer, s0 float8, advice text, max_nv float8, area_km2 float8,
                                     summary jsonb, residuals jsonb, leave_one_out jsonb, check_points jsonb),
     jsonb_to_record(s.summary) t(freedom integer, s0_limit float8, rejected boolean, redundancy_sum float8, kurtosis float8);
COMMENT ON VIEW pgtrans.fit_summary IS 'One row for each fit: its tests, its accuracy and its warnings.';
COMMENT ON COLUMN pgtrans.fit_summary.s0 IS 'Standard deviation of unit weight in metres, to be compared with sigma. NULL without redundancy.';
COMMENT ON COLUMN pgtrans.fit_summary.advice IS 'The estimator that suits the kurtosis.';
COMMENT ON COLUMN pgtrans.fit_summary.leave_one_out_rms IS 'The error to expect between control points.';

CREATE OR REPLACE VIEW pgtrans.fit_warning AS
SELECT f.parameter_set, w.code, w.message, coalesce(w.points, '{}') AS points
FROM pgtrans._fit f, jsonb_to_recordset(f.result -> 'warnings') w(code text, message text, points text[]);
COMMENT ON VIEW pgtrans.fit_warning IS 'The warnings of each fit, with a fixed code and all points concerned.';

CREATE OR REPLACE VIEW pgtrans.fit_parameter AS
SELECT f.parameter_set, p.ordinal::integer, p.name AS parameter, p.value, p.unit, p.sigma, p.test_value, p.significant
FROM pgtrans._fit f,
     ROWS FROM (jsonb_to_recordset(f.result -> 'parameters') AS (name text, value float8, unit text, sigma float8, test_value float8, significant boolean))
     WITH ORDINALITY p(name, value, unit, sigma, test_value, significant, ordinal);
COMMENT ON VIEW pgtrans.fit_parameter IS 'The parameters of each fit, and whether they differ from no change by Student''s test at 5 %.';

CREATE OR REPLACE VIEW pgtrans.fit_correlation AS
SELECT f.parameter_set, a.parameter ->> 'name' AS parameter, b.parameter ->> 'name' AS other_parameter,
       (f.result -> 'correlations' -> (a.i::integer - 1) -> (b.i::integer - 1))::float8 AS correlation
FROM pgtrans._fit f,
     jsonb_array_elements(f.result -> 'parameters') WITH ORDINALITY a(parameter, i),
     jsonb_array_elements(f.result -> 'parameters') WITH ORDINALITY b(parameter, i);
COMMENT ON VIEW pgtrans.fit_correlation IS 'The correlation of each pair of parameters.';

CREATE OR REPLACE VIEW pgtrans.fit_residual AS
SELECT f.parameter_set, c.record ->> 'name' AS point, c.record ->> 'role' AS role,
       CASE WHEN f.dimensions > 1 THEN (c.record #> '{residual,east}')::float8 END AS v_east,
       CASE WHEN f.dimensions > 1 THEN (c.record #> '{residual,north}')::float8 END AS v_north,
       CASE WHEN f.dimensions <> 2 THEN (c.record #> '{residual,up}')::float8 END AS v_up,
       pgtrans._length_from_json(c.record -> 'residual') AS residual,
       worst.nv, (c.record -> 'suspect')::boolean AS suspect, (c.record -> 'over_limit')::boolean AS over_limit,
       worst.redundancy, abs(worst.gross_error) AS gross_error, worst.detectable,
       pgtrans._length_from_json(c.record -> 'leave_one_out') AS leave_one_out,
       CASE WHEN f.dimensions > 1 THEN (c.record #> '{leave_one_out,east}')::float8 END AS leave_one_out_east,
       CASE WHEN f.dimensions > 1 THEN (c.record #> '{leave_one_out,north}')::float8 END AS leave_one_out_north,
       CASE WHEN f.dimensions <> 2 THEN (c.record #> '{leave_one_out,up}')::float8 END AS leave_one_out_up,
       (c.record -> 'sigma')::float8 AS sigma
FROM pgtrans._fit f JOIN pgtrans.fit_record_control c USING (set_id)
LEFT JOIN LATERAL (
    SELECT * FROM jsonb_to_recordset(c.record -> 'checks') k(controlled boolean, nv float8, redundancy float8, gross_error float8, detectable float8)
    WHERE k.controlled ORDER BY k.nv DESC LIMIT 1) worst ON true;
COMMENT ON VIEW pgtrans.fit_residual IS 'One row for each point of both sets. nv, redundancy, gross_error and detectable are those of its worst axis.';
COMMENT ON COLUMN pgtrans.fit_residual.role IS 'control, check, excluded or snooped. Only control pulls the fit.';
COMMENT ON COLUMN pgtrans.fit_residual.leave_one_out IS 'How far a fit and distribution without this point miss it.';

CREATE OR REPLACE VIEW pgtrans.fit_observation AS
SELECT f.parameter_set, c.record ->> 'name' AS point, c.record ->> 'role' AS role, a.axis,
       (c.record -> 'v' -> (a.i::integer - 1))::float8 AS v, (c.record -> 'sigma')::float8 AS sigma, k.redundancy,
       CASE WHEN k.controlled THEN k.nv END AS nv, coalesce(k.suspect, false) AS suspect,
       CASE WHEN k.controlled THEN k.gross_error END AS gross_error, CASE WHEN k.controlled THEN k.detectable END AS detectable,
       a.i::integer AS ordinal
FROM pgtrans._fit f JOIN pgtrans.fit_record_control c USING (set_id),
     jsonb_array_elements_text(f.result -> 'axes') WITH ORDINALITY a(axis, i),
     jsonb_to_record(c.record -> 'checks' -> (a.i::integer - 1))
         k(controlled boolean, nv float8, suspect boolean, redundancy float8, gross_error float8, detectable float8);
COMMENT ON VIEW pgtrans.fit_observation IS 'Baarda''s test of each coordinate: east and north, x, y and z, or height.';

-- The views below have a unique id, which QGIS needs.

CREATE OR REPLACE VIEW pgtrans.fit_control_point AS
SELECT (f.set_id::bigint << 20) + c.ordinal AS id, f.parameter_set, c.record ->> 'name' AS point, c.record ->> 'role' AS role,
       (c.record -> 'suspect')::boolean AS suspect, (c.record -> 'sigma')::float8 AS sigma,
       pgtrans._point_from_json(c.record -> 'source', f.dimensions <> 2, f.source_srid) AS source_geom,
       pgtrans._point_from_json(c.record -> 'target', f.dimensions <> 2, f.target_srid) AS target_geom
FROM pgtrans._fit f JOIN pgtrans.fit_record_control c USING (set_id);
COMMENT ON VIEW pgtrans.fit_control_point IS 'The points of both sets as they stood at the fit. Later edits of pgtrans.point do not change them.';

CREATE OR REPLACE VIEW pgtrans.fit_point AS
SELECT (f.set_id::bigint << 20) + p.ordinal AS id, f.parameter_set, r.name AS point,
       CASE WHEN r.failure IS NOT NULL THEN 'failed' WHEN r.extrapolated THEN 'extrapolated' ELSE 'ok' END AS status, r.failure AS message,
       (c.correction -> 'east')::float8 AS correction_east, (c.correction -> 'north')::float8 AS correction_north,
       (c.correction -> 'up')::float8 AS correction_up,
       pgtrans._point_from_json(r.source, r.has_z, f.source_srid) AS source_geom,
       pgtrans._point_from_json(c.result, r.has_z, CASE f.dimensions WHEN 1 THEN f.source_srid ELSE f.target_srid END) AS result,
       nullif((p.record #> '{sigma,east}')::float8, 0) AS sigma_east, nullif((p.record #> '{sigma,north}')::float8, 0) AS sigma_north,
       nullif((p.record #> '{sigma,up}')::float8, 0) AS sigma_up
FROM pgtrans._fit f JOIN pgtrans.fit_record_point p USING (set_id)
CROSS JOIN jsonb_to_record(p.record) r(name text, source jsonb, result jsonb, has_z boolean, correction jsonb, extrapolated boolean, failure text)
LEFT JOIN LATERAL (SELECT r.correction, r.result WHERE r.failure IS NULL) c ON true;
COMMENT ON VIEW pgtrans.fit_point IS 'The source set as each fit transformed it. Later edits and fits do not change it.';

CREATE OR REPLACE VIEW pgtrans.fit_vector AS
SELECT (f.set_id::bigint << 20) + c.ordinal AS id, f.parameter_set, c.record ->> 'name' AS point, c.record ->> 'role' AS role,
       (c.record -> 'suspect')::boolean AS suspect, pgtrans._length_from_json(c.record -> 'residual') AS residual, f.magnification,
       @postgis@.st_setsrid(@postgis@.st_makeline(
           @postgis@.st_makepoint(c.map[1], c.map[2]),
           @postgis@.st_makepoint(c.map[1] + f.magnification * c.map[3], c.map[2] + f.magnification * c.map[4])), f.map_srid) AS geom
FROM pgtrans._fit f JOIN pgtrans.fit_record_control c USING (set_id);
COMMENT ON VIEW pgtrans.fit_vector IS 'Residuals as lines from their points, magnified to be seen. A height residual points north if positive.';

CREATE OR REPLACE VIEW pgtrans.fit_hull AS
SELECT f.set_id AS id, f.parameter_set, (f.result #> '{statistics,area_km2}')::float8 AS area_km2,
       (SELECT @postgis@.st_setsrid(@postgis@.st_convexhull(@postgis@.st_collect(@postgis@.st_makepoint(c.map[1], c.map[2]))), f.map_srid)
        FROM pgtrans.fit_record_control c WHERE c.set_id = f.set_id AND c.record ->> 'role' = 'control') AS geom
FROM pgtrans._fit f;
COMMENT ON VIEW pgtrans.fit_hull IS 'The convex hull of the control points in use. Results outside it are extrapolated.';
