-- What conditions and comparisons of epochs found.

CREATE OR REPLACE VIEW pgtrans.condition_residual AS
SELECT s.name AS parameter_set, r.condition_id, r.quantity AS kind, r.points, r.point, r.misclosure, r.residual, r.sigma,
       r.redundancy, r.nv, r.gross_error, r.detectable, r.suspect
FROM pgtrans.adjustment_residual r JOIN pgtrans.adjustment a ON a.name = r.adjustment JOIN pgtrans.parameter_set s ON s.id = a.set_id
WHERE r.condition_id IS NOT NULL;
COMMENT ON VIEW pgtrans.condition_residual IS 'Each condition of a fit: required less actual in metres, before (misclosure) and after (residual), with its test.';

CREATE OR REPLACE VIEW pgtrans.displacement AS
SELECT p.adjustment, p.point, p.d_east, p.d_north, p.d_up, p.sigma_east, p.sigma_north, p.sigma_up,
       t.test, t.test_limit, p.suspect AS significant, p.role = 'stable' AS stable,
       t.l2[1] AS l2_east, t.l2[2] AS l2_north, t.l2[3] AS l2_up, t.l1[1] AS l1_east, t.l1[2] AS l1_north, t.l1[3] AS l1_up,
       t.l2_axes, t.l1_axes, p.geom
FROM pgtrans.adjustment_point p JOIN pgtrans.epoch_test t USING (adjustment, point);
COMMENT ON VIEW pgtrans.displacement IS 'Second less first epoch in metres: against the stable points (d_), and as residuals of least squares (l2_) and balanced L1 (l1_).';
COMMENT ON COLUMN pgtrans.displacement.l2_axes IS 'The same residual along the axes of the fit, which are geocentric for spatial models.';

CREATE OR REPLACE VIEW pgtrans.displacement_vector AS
SELECT row_number() OVER (ORDER BY p.adjustment, p.point) AS id, p.adjustment, p.point, p.suspect AS significant,
       p.d_east, p.d_north, p.d_up, m.magnification,
       CASE WHEN m.on_globe THEN @postgis@.st_makeline(g.start, @postgis@.st_project(
                g.start::@postgis@.geography, sqrt(v.east ^ 2 + v.north ^ 2), atan2(v.east, v.north))::@postgis@.geometry)
            ELSE @postgis@.st_makeline(g.start, @postgis@.st_translate(g.start, v.east, v.north)) END AS geom
FROM (SELECT a.name, coalesce(s.proj4text ~ '[+]proj=(geocent|longlat|latlong)', false) AS on_globe,
             10 ^ greatest(0, floor(log(0.2 * greatest(max(abs(p.plan[1])), max(abs(p.plan[2])), 1)
                                        / greatest(max(abs(coalesce(p.d_east, p.d_up))), max(abs(p.d_north)), 0.001)))) AS magnification
      FROM pgtrans.adjustment a JOIN pgtrans.adjustment_point p ON p.adjustment = a.name LEFT JOIN @postgis@.spatial_ref_sys s ON s.srid = a.srid
      WHERE a.kind = 'epochs' GROUP BY 1, 2) m
JOIN pgtrans.adjustment_point p ON p.adjustment = m.name,
LATERAL (SELECT m.magnification * coalesce(p.d_east, 0) AS east, m.magnification * coalesce(p.d_north, p.d_up) AS north) v,
LATERAL (SELECT CASE WHEN m.on_globe THEN @postgis@.st_force2d(@postgis@.st_transform(p.geom, 4326))
                     WHEN abs(@postgis@.st_z(p.geom)) > 20000 THEN @postgis@.st_makepoint(p.plan[1], p.plan[2])
                     ELSE @postgis@.st_force2d(p.geom) END AS start) g;
COMMENT ON VIEW pgtrans.displacement_vector IS 'Displacements as lines from their points, magnified to be seen. Between heights alone, a rise points north.';
