-- The worked examples of docs/examples.md. Written by make examples.

CREATE PROCEDURE load(point_set text, points jsonb, srid integer) LANGUAGE sql AS $$
    INSERT INTO pgtrans.point (point_set, name, geom)
    SELECT point_set, key, ST_SetSRID(coalesce(ST_MakePoint(x, y, z), ST_MakePoint(x, y)), srid)
    FROM jsonb_each(points), LATERAL (SELECT (value -> 0)::float8 x, (value -> 1)::float8 y, (value -> 2)::float8 z) c $$;
CREATE PROCEDURE load_both(name text, example jsonb) LANGUAGE sql AS $$
    CALL load(name || ' old', example -> 'source', (example -> 'source_srid')::integer);
    CALL load(name || ' new', example -> 'target', (example -> 'target_srid')::integer) $$;
CREATE FUNCTION xyz(p geometry) RETURNS float8[] RETURN array_remove(ARRAY[ST_X(p), ST_Y(p), ST_Z(p)], NULL);
CREATE VIEW results AS SELECT parameter_set AS fit, point, xyz(result) FROM pgtrans.fit_point;
CREATE VIEW residuals AS
    SELECT parameter_set AS fit, point, array_agg(v ORDER BY ordinal) AS v, array_agg(nv ORDER BY ordinal) AS nv
    FROM pgtrans.fit_observation GROUP BY 1, 2;

-- 1 Into the next strip or zone
VALUES (1, xyz(pgtrans.transform('SRID=31466;POINT(2601725.99 5656526.64)', 31467))),
       (2, xyz(pgtrans.transform('SRID=31467;POINT(3405749.346 5647150.344)', 31466))),
       (3, xyz(pgtrans.transform('SRID=25832;POINT(298778.194 5631445.022)', 25831)));

-- 2 Geographic to Gauss-Krüger and UTM
VALUES (1, xyz(pgtrans.transform('SRID=4314;POINT(7.159971183333 50.676148252778)', 31466))),
       (2, xyz(pgtrans.transform('SRID=4258;POINT(6.144386527778 50.799758619444)', 25832)));

-- 3 A Prussian cadastral system to Gauss-Krüger
SELECT count(*) FROM pgtrans.register_prussian_systems();
VALUES (1, xyz(pgtrans.transform('SRID=187938;POINT(14205.64 -29615.6)', 31466)));

-- 4 Geographic to geocentric and UTM
VALUES (1, xyz(pgtrans.transform('SRID=4937;POINT(7.159182413889 50.674919797222 130.531)', 4936))),
       (2, xyz(pgtrans.transform('SRID=4258;POINT(7.159182413889 50.674919797222)', 4647)));

-- 5 Levelled to ellipsoidal height
CALL load('5 old', '{"map": [2582000, 5616000, 0], "P": [2582010, 5616000, 170.44]}', 31466);
CALL load('5 new', '{"map": [2582000, 5616000, 0.11]}', 31466);
CALL pgtrans.wait(pgtrans.fit('5', '5 old', '5 new', 'height_offset', 'none', height_kind => 'undulation'));
SELECT point, xyz[3:] FROM results WHERE fit = '5';

-- 6 From one height system to another
\set example `cat testdata/examples/05-06-heights.json`
INSERT INTO pgtrans.point (point_set, name, geom)
SELECT '6 ' || side, key, ST_MakePoint(0, 0, value::float8)
FROM unnest('{source,target}'::text[]) side, jsonb_each(:'example'::jsonb -> '6' -> side);
CALL pgtrans.wait(pgtrans.fit('6', '6 source', '6 target', 'height_offset', 'none'));
SELECT parameter, ARRAY[value] FROM pgtrans.fit_parameter WHERE parameter_set = '6';
SELECT point, xyz[3:] FROM results WHERE fit = '6';

-- 7.1 A control point with a gross error
\set example `cat testdata/examples/07.1-blunder.json`
CALL load_both('7.1', :'example');
CALL pgtrans.wait(pgtrans.fit('7.1', '7.1 old', '7.1 new', 'rigid3', 'none', sigma => 0.021213));
SELECT point, v FROM residuals WHERE fit = '7.1';
SELECT point, nv FROM residuals WHERE fit = '7.1';
SELECT point, xyz FROM results WHERE fit = '7.1';

-- 7.2 Three parameters
\set example `cat testdata/examples/07.2-rigid.json`
CALL load_both('7.2', :'example');
CALL pgtrans.wait(pgtrans.fit('7.2', '7.2 old', '7.2 new', 'rigid3', 'idw2', sigma => 0.021213, exclude => '{4610090014}'));
SELECT point, v FROM residuals WHERE fit = '7.2';
SELECT point, nv FROM residuals WHERE fit = '7.2';
SELECT point, xyz FROM results WHERE fit = '7.2';

-- 7.3 Four parameters
\set example `cat testdata/examples/07.3-similarity.json`
CALL load_both('7.3', :'example');
CALL pgtrans.wait(pgtrans.fit('7.3', '7.3 old', '7.3 new', 'similarity4', 'idw2', sigma => 0.021213, exclude => '{4610090014}'));
SELECT point, v FROM residuals WHERE fit = '7.3';
SELECT point, nv FROM residuals WHERE fit = '7.3';
SELECT point, xyz FROM results WHERE fit = '7.3';

-- 7.4.1 Six parameters, weights 1/s
\set example `cat testdata/examples/07.4.1-affine-idw1.json`
CALL load_both('7.4.1', :'example');
CALL pgtrans.wait(pgtrans.fit('7.4.1', '7.4.1 old', '7.4.1 new', 'affine6', 'idw1', sigma => 0.021213, exclude => '{4610090014}'));
SELECT point, v FROM residuals WHERE fit = '7.4.1';
SELECT point, nv FROM residuals WHERE fit = '7.4.1';
SELECT point, xyz FROM results WHERE fit = '7.4.1';

-- 7.4.2 Six parameters, weights 1/s²
\set example `cat testdata/examples/07.4.2-affine-idw2.json`
CALL load_both('7.4.2', :'example');
CALL pgtrans.wait(pgtrans.fit('7.4.2', '7.4.2 old', '7.4.2 new', 'affine6', 'idw2', sigma => 0.021213, exclude => '{4610090014}'));
SELECT point, v FROM residuals WHERE fit = '7.4.2';
SELECT point, nv FROM residuals WHERE fit = '7.4.2';
SELECT point, xyz FROM results WHERE fit = '7.4.2';

-- 7.4.3 Six parameters, weights 1/(s·√s)
\set example `cat testdata/examples/07.4.3-affine-idw1.5.json`
CALL load_both('7.4.3', :'example');
CALL pgtrans.wait(pgtrans.fit('7.4.3', '7.4.3 old', '7.4.3 new', 'affine6', 'idw1.5', sigma => 0.021213, exclude => '{4610090014}'));
SELECT point, v FROM residuals WHERE fit = '7.4.3';
SELECT point, nv FROM residuals WHERE fit = '7.4.3';
SELECT point, xyz FROM results WHERE fit = '7.4.3';

-- 7.4.4 Six parameters, multiquadric
\set example `cat testdata/examples/07.4.4-affine-multiquadric.json`
CALL load_both('7.4.4', :'example');
CALL pgtrans.wait(pgtrans.fit('7.4.4', '7.4.4 old', '7.4.4 new', 'affine6', 'multiquadric', sigma => 0.021213, exclude => '{4610090014}'));
SELECT point, v FROM residuals WHERE fit = '7.4.4';
SELECT point, nv FROM residuals WHERE fit = '7.4.4';
SELECT point, xyz FROM results WHERE fit = '7.4.4';

-- 8 A digitised map
\set example `cat testdata/examples/08-digitised-map.json`
CALL load_both('8', :'example');
CALL pgtrans.wait(pgtrans.fit('8', '8 old', '8 new', 'affine6', 'none', sigma => 0.353553));
SELECT point, v FROM residuals WHERE fit = '8';

-- 9.1 A free station
\set example `cat testdata/examples/09.1-free-station.json`
CALL load_both('9.1', :'example');
CALL pgtrans.wait(pgtrans.fit('9.1', '9.1 old', '9.1 new', 'similarity4', 'none', sigma => 0.01));
SELECT point, v FROM residuals WHERE fit = '9.1';
SELECT point, xyz FROM results WHERE fit = '9.1';

-- 9.2 The same with straight boundaries
\set example `cat testdata/examples/09.2-straight-lines.json`
CALL load_both('9.2', :'example');
SELECT pgtrans.condition('9.2 old', 'straight', '{1200001,1200007,1200008,1200002}', sigma => 0.002);
SELECT pgtrans.condition('9.2 old', 'straight', '{1200003,1200005,1200006}', sigma => 0.002);
SELECT pgtrans.condition('9.2 old', 'straight', '{1200007,1200009,1200004,1200003}', sigma => 0.002);
SELECT pgtrans.condition('9.2 old', 'straight', '{1200008,1200010,1200005}', sigma => 0.002);
CALL pgtrans.wait(pgtrans.fit('9.2', '9.2 old', '9.2 new', 'similarity4', 'multiquadric', sigma => 0.01));
SELECT name, xyz(result) FROM pgtrans.point WHERE point_set = '9.2 old';

-- 9.3 Example 9 as one adjustment
\set example `cat testdata/examples/09.2-straight-lines.json`
CALL load('9.3 control', :'example'::jsonb -> 'target', 31467);
INSERT INTO pgtrans.observation (survey, setup, point, ordinate, abscissa, length_sigma)
SELECT '9.3', 'local', key, (value -> 0)::float8, (value -> 1)::float8, 0.01 FROM jsonb_each(:'example'::jsonb -> 'source');
SELECT pgtrans.condition('9.3', 'straight', ARRAY(SELECT jsonb_array_elements_text(line)), sigma => 0.002)
FROM jsonb_array_elements(:'example'::jsonb -> 'lines') line;
CALL pgtrans.wait(pgtrans.adjust_survey('9.3', '9.3', '9.3 control', line_scale_ppm => 10000, reduce => false));
WITH value AS (SELECT *, ST_MakePoint(ordinate, abscissa) AS place FROM pgtrans.observation, generate_series(1, 2) axis WHERE survey = '9.3')
INSERT INTO pgtrans.observation_covariance (survey, observations, matrix)
SELECT '9.3', array_agg(DISTINCT id ORDER BY id), array_agg(ARRAY(
    SELECT (a.axis = b.axis)::integer * 0.01 ^ 2 * exp(-ST_Distance(a.place, b.place) / 100) FROM value b ORDER BY id, axis) ORDER BY id, axis)
FROM value a;
CALL pgtrans.wait(pgtrans.adjust_survey('9.3 correlated', '9.3', '9.3 control', line_scale_ppm => 10000, reduce => false));
SELECT name, xyz(geom) FROM pgtrans.point WHERE point_set = '9.3';
SELECT name, xyz(geom) FROM pgtrans.point WHERE point_set = '9.3 correlated';

-- 10 A block of stereo models
\set example `cat testdata/examples/10-block.json`
INSERT INTO pgtrans.point (point_set, name, geom)
SELECT m.key, p.key, ST_MakePoint((p.value -> 0)::float8, (p.value -> 1)::float8, (p.value -> 2)::float8)
FROM jsonb_each(:'example'::jsonb -> 'models') m, jsonb_each(m.value) p;
INSERT INTO pgtrans.point (point_set, name, geom, sigma)
SELECT '10 control', key, ST_SetSRID(ST_MakePoint(coalesce(c.xyz[1], 0), coalesce(c.xyz[2], 0), c.xyz[3]), 31467), nullif(c.sigma[3], 0.3)
FROM jsonb_each(:'example'::jsonb -> 'control'), jsonb_to_record(value) c(xyz float8[], sigma float8[]);
CALL pgtrans.wait(pgtrans.adjust_block('10', models => '{40884089,40904089,50955096,50975096}',
    control_points => '10 control', result_points => '10 adjusted', sigma => 0.15, control_sigma => 0.25, control_sigma_up => 0.3,
    centres => '{40880000,40890000,40900000,50950000,50960000,50970000}', centre_sigma => '{0.2,0.3,0.115}',
    height_ties => '{82241103,82301103,82360203}'));
SELECT name, xyz(geom) FROM pgtrans.point WHERE point_set = '10 adjusted';

-- 11.1 Gauss-Krüger to UTM across two central meridians
\set example `cat testdata/examples/11.1-gk2-to-utm.json`
CALL load_both('11.1', :'example');
CALL pgtrans.wait(pgtrans.fit('11.1', '11.1 old', '11.1 new', 'similarity4', 'multiquadric', sigma => 0.021213));
SELECT point, v FROM residuals WHERE fit = '11.1';
SELECT point, xyz FROM results WHERE fit = '11.1';

-- 11.2 The same from strip 3
\set example `cat testdata/examples/11.2-gk3-to-utm.json`
CALL load_both('11.2', :'example');
CALL pgtrans.wait(pgtrans.fit('11.2', '11.2 old', '11.2 new', 'similarity4', 'multiquadric', sigma => 0.021213));
SELECT point, xyz FROM results WHERE fit = '11.2';

-- 11.3 The same from UTM on Bessel's ellipsoid
\set example `cat testdata/examples/11.3-utm-to-utm.json`
CALL load_both('11.3', :'example');
CALL pgtrans.wait(pgtrans.fit('11.3', '11.3 old', '11.3 new', 'similarity4', 'multiquadric', sigma => 0.021213));
SELECT point, xyz FROM results WHERE fit = '11.3';

-- 11.4 The same in space
\set example `cat testdata/examples/11.4-spatial.json`
CALL load_both('11.4', :'example');
CALL pgtrans.wait(pgtrans.fit('11.4', '11.4 old', '11.4 new', 'helmert7', 'idw1', sigma => 0.01));
CALL load('11.4 levelled', :'example'::jsonb -> 'gauss_krueger', 31466);
CALL load('11.4 utm', :'example'::jsonb -> 'utm', 4647);
CALL pgtrans.wait(pgtrans.fit('11.4 direct', '11.4 levelled', '11.4 utm', 'helmert7', 'idw1', sigma => 0.01, source_undulation => 0.35));
SELECT point, v FROM residuals WHERE fit = '11.4';
SELECT point, nv FROM residuals WHERE fit = '11.4';
SELECT point, xyz FROM results WHERE fit = '11.4';
SELECT point, xyz FROM results WHERE fit = '11.4 direct';

-- 12 Gauss-Krüger to UTM on ED50
\set example `cat testdata/examples/12-ed50.json`
CALL load_both('12', :'example');
CALL pgtrans.wait(pgtrans.fit('12', '12 old', '12 new', 'similarity4', 'idw1', sigma => 0.021213));
SELECT point, v FROM residuals WHERE fit = '12';
SELECT point, xyz FROM results WHERE fit = '12';

-- 13 A GNSS network
\set example `cat testdata/examples/13-gnss.json`
CALL load_both('13', :'example');
CALL pgtrans.wait(pgtrans.fit('13', '13 old', '13 new', 'helmert7', 'multiquadric', sigma => 0.03));
CALL pgtrans.wait(pgtrans.adjust_network('13 network', '13 old', '13 new', mode => 'constrained'));
SELECT pgtrans.register_system(910013, '+proj=geocent +ellps=bessel', datum_srid => 4314);
SELECT point, v FROM residuals WHERE fit = '13';
SELECT point, xyz FROM results WHERE fit = '13';
SELECT point, xyz(pgtrans.transform(ST_SetSRID(result, 910013), 31466)) FROM pgtrans.fit_point WHERE parameter_set = '13';
SELECT name, xyz(geom) FROM pgtrans.point WHERE point_set = '13 network';

-- 14 Mean shifts from WGS 84 to DHDN and ED50
SELECT pgtrans.register_system(910014, '+proj=geocent +ellps=intl', datum_srid => 4230);
SELECT datum, xyz(ST_Translate(pgtrans.transform('SRID=4978;POINT(4018577 504756 4910807)', srid, set), -4018577, -504756, -4910807))
FROM (VALUES ('DHDN', 910013, 'nrw_dhdn'), ('ED50', 910014, 'nrw_ed50')) v(datum, srid, set);

-- 15 Two epochs of a deformation network
\set example `cat testdata/examples/15-deformation.json`
CALL load_both('15', :'example');
CALL pgtrans.wait(pgtrans.compare_epochs('15', '15 old', '15 new', sigma => 0.01));
SELECT point, l2_axes FROM pgtrans.displacement WHERE adjustment = '15';
SELECT point, l1_axes FROM pgtrans.displacement WHERE adjustment = '15';
SELECT point, array_agg(redundancy ORDER BY number) FROM pgtrans.adjustment_residual WHERE adjustment = '15' GROUP BY 1;
SELECT point, array_agg(nv ORDER BY number) FROM pgtrans.adjustment_residual WHERE adjustment = '15' GROUP BY 1;
SELECT name, ARRAY[s0 * 0.01] FROM pgtrans.adjustment WHERE name = '15';
SELECT name, ARRAY[kurtosis] FROM pgtrans.adjustment WHERE name = '15';
SELECT adjustment, ARRAY[sum(significant::integer)] FROM pgtrans.displacement WHERE adjustment = '15' GROUP BY 1;
