-- The survey methods.

CREATE OR REPLACE FUNCTION pgtrans.adjust_survey(
    name text, survey text, control_points text DEFAULT NULL, result_points text DEFAULT NULL, angle_unit text DEFAULT 'gon',
    datum text DEFAULT 'fixed', datum_points text[] DEFAULT '{}',
    plan_control text[] DEFAULT '{}', height_control text[] DEFAULT '{}', exclude text[] DEFAULT '{}',
    approximate_points text DEFAULT NULL, srid integer DEFAULT NULL,
    direction_sigma double precision DEFAULT NULL, zenith_sigma double precision DEFAULT NULL,
    distance_sigma double precision DEFAULT 0.005, distance_ppm double precision DEFAULT 5, centring_sigma double precision DEFAULT 0.003,
    line_sigma double precision DEFAULT 0.02, levelling_sigma double precision DEFAULT 0.002,
    control_sigma double precision DEFAULT 0.03, control_sigma_up double precision DEFAULT NULL,
    line_scale_ppm double precision DEFAULT 500, scale_ppm double precision DEFAULT NULL,
    reduce boolean DEFAULT true, height double precision DEFAULT NULL, undulation double precision DEFAULT 0, control_heights text DEFAULT NULL,
    refraction double precision DEFAULT 0.13, snoop boolean DEFAULT false, nv_limit double precision DEFAULT 3.3)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    point_set text;
BEGIN
    PERFORM pgtrans._require_operator();
    result_points := coalesce(result_points, name);
    PERFORM pgtrans._require_new_adjustment(name, result_points), pgtrans._require_survey(survey),
        pgtrans._require_one_of('angle_unit', angle_unit, 'gon', 'degree'), pgtrans._require_one_of('datum', datum, 'fixed', 'weighted', 'free');
    IF control_points IS NOT NULL THEN
        PERFORM pgtrans._require_points_in(ARRAY[control_points], datum_points || plan_control || height_control || exclude);
    ELSIF cardinality(datum_points || plan_control || height_control || exclude) > 0 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'control points are named, but not their set', HINT = 'Name it with control_points.';
    END IF;
    FOREACH point_set IN ARRAY array_remove(ARRAY[control_points, approximate_points], NULL) LOOP
        srid := coalesce(srid, pgtrans._point_set_srid(point_set));
        IF srid <> pgtrans._point_set_srid(point_set) THEN
            RAISE invalid_parameter_value USING HINT = 'Transform the points first. The survey takes the system of its control points.',
                MESSAGE = format('point set %L has SRID %s, and the survey %s', point_set, pgtrans._point_set_srid(point_set), srid);
        END IF;
    END LOOP;
    srid := coalesce(srid, 0);
    control_heights := nullif(control_heights, 'ellipsoidal');
    PERFORM pgtrans._system(srid), (SELECT count(pgtrans._height_set(control_heights)) WHERE control_heights IS NOT NULL);
    IF cardinality(datum_points) > 0 AND datum <> 'free' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'datum points belong to a free adjustment', HINT = 'Add datum => ''free''.';
    ELSIF plan_control && height_control THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a point is in both plan_control and height_control', HINT = 'Full control is named in neither.';
    ELSIF abs(height) > 10000 OR abs(undulation) > 200 OR abs(refraction) > 10 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'height, undulation or refraction is out of range', HINT = 'Their limits are 10000 m, 200 m and 10.';
    END IF;
    -- These three may be 0.
    PERFORM pgtrans._positive(jsonb_build_object(
        'line_scale_ppm', nullif(line_scale_ppm, 0), 'distance_ppm', nullif(distance_ppm, 0), 'centring_sigma', nullif(centring_sigma, 0)));
    RETURN pgtrans._enqueue('survey', jsonb_strip_nulls(jsonb_build_object(
        'name', name, 'survey', survey, 'control_points', control_points, 'result_points', result_points, 'angle_unit', angle_unit,
        'datum', datum, 'datum_points', datum_points, 'plan_control', plan_control, 'height_control', height_control, 'exclude', exclude,
        'approximate_points', approximate_points, 'srid', srid, 'line_scale_ppm', line_scale_ppm, 'reduce', coalesce(reduce, true),
        'distance_ppm', coalesce(distance_ppm, 5), 'centring_sigma', coalesce(centring_sigma, 0.003),
        'height', height, 'undulation', undulation, 'control_heights', control_heights, 'refraction', refraction, 'snoop', snoop))
        || pgtrans._positive(jsonb_build_object(
        'direction_sigma', coalesce(direction_sigma, CASE angle_unit WHEN 'gon' THEN 0.001 ELSE 0.0009 END), 'zenith_sigma', zenith_sigma,
        'distance_sigma', distance_sigma, 'line_sigma', line_sigma, 'levelling_sigma', levelling_sigma,
        'control_sigma', control_sigma, 'control_sigma_up', control_sigma_up, 'scale_ppm', scale_ppm, 'nv_limit', nv_limit)));
END
$$;
COMMENT ON FUNCTION pgtrans.adjust_survey IS
    'Adjusts all observations, conditions and control points of a survey at once. Writes a new point set, and returns the job''s id.';

CREATE OR REPLACE FUNCTION pgtrans.free_station(
    name text, survey text, control_points text, result_points text DEFAULT NULL, angle_unit text DEFAULT 'gon',
    model text DEFAULT 'similarity4', distribution text DEFAULT NULL, sigma double precision DEFAULT NULL, exclude text[] DEFAULT '{}',
    reject_above double precision DEFAULT 0.06, distribute_above double precision DEFAULT 0.03, max_difference double precision DEFAULT 0.06,
    direction_sigma double precision DEFAULT NULL, distance_sigma double precision DEFAULT 0.005, distance_ppm double precision DEFAULT 5,
    centring_sigma double precision DEFAULT 0.003, line_sigma double precision DEFAULT 0.02, near double precision DEFAULT 0.1,
    nv_limit double precision DEFAULT 3.3)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._require_operator();
    result_points := coalesce(result_points, name);
    PERFORM pgtrans._require_new_adjustment(name, result_points), pgtrans._require_new_set_name(name),
        pgtrans._require_points_in(ARRAY[control_points], exclude),
        pgtrans._require_one_of('angle_unit', angle_unit, 'gon', 'degree'),
        pgtrans._require_one_of('model', model, 'rigid3', 'similarity4', 'affine5', 'affine6'),
        pgtrans._require_one_of('distribution', coalesce(distribution, 'none'), 'none', 'idw1', 'idw1.5', 'idw2', 'multiquadric', 'tin');
    PERFORM pgtrans._require_survey(survey);
    RETURN pgtrans._enqueue('station', jsonb_strip_nulls(jsonb_build_object(
        'name', name, 'survey', survey, 'control_points', control_points, 'result_points', result_points, 'angle_unit', angle_unit,
        'model', model, 'distribution', distribution, 'exclude', exclude))
        || pgtrans._positive(jsonb_build_object(
        'sigma', sigma, 'reject_above', reject_above, 'distribute_above', distribute_above, 'max_difference', max_difference,
        'direction_sigma', coalesce(direction_sigma, CASE angle_unit WHEN 'gon' THEN 0.001 ELSE 0.0009 END),
        'distance_sigma', distance_sigma, 'distance_ppm', distance_ppm,
        'centring_sigma', centring_sigma, 'line_sigma', line_sigma, 'near', near, 'nv_limit', nv_limit)));
END
$$;
COMMENT ON FUNCTION pgtrans.free_station IS
    'Computes polar and orthogonal measurements, and fits them to control points. The survey becomes a new local point set. Returns the job''s id.';

-- A sheet calls this thousands of times in one statement, with plans made while the table was empty.
CREATE OR REPLACE FUNCTION pgtrans.condition(
    point_set text, kind text, points text[], value double precision DEFAULT NULL, sigma double precision DEFAULT 0.002)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    missing text;
    condition_id bigint;
BEGIN
    PERFORM pgtrans._require_operator(), pgtrans._positive(jsonb_build_object('sigma', sigma)),
        pgtrans._require_one_of('kind', kind, 'straight', 'right_angle', 'parallel', 'distance');
    IF coalesce(array_ndims(points), 0) <> 1 OR cardinality(points) <> (SELECT count(DISTINCT n) FROM unnest(points) n) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a condition needs a list of different points', HINT = 'Write ARRAY[''a'', ''b'', ''c''].';
    END IF;
    points := points[:];
    SELECT n INTO missing FROM unnest(points) n
    WHERE NOT EXISTS (SELECT FROM pgtrans.point p WHERE p.point_set = condition.point_set AND p.name = n)
      AND NOT EXISTS (SELECT FROM pgtrans.observation o WHERE o.survey = condition.point_set AND o.point = n)
      AND NOT EXISTS (SELECT FROM pgtrans.observation o WHERE o.survey = condition.point_set AND n IN (o.backsight, coalesce(o.station, o.setup)))
    LIMIT 1;
    IF FOUND THEN
        RAISE undefined_object USING MESSAGE = format('there is no point %L in a point set or survey %L', missing, point_set),
            HINT = 'Insert the points or observations first.';
    END IF;
    UPDATE pgtrans.point_condition c SET value = condition.value, sigma = coalesce(condition.sigma, 0.002)
    WHERE c.point_set = condition.point_set AND c.points[1] = condition.points[1] AND c.points = condition.points AND c.kind = condition.kind
    RETURNING c.id INTO condition_id;
    IF NOT FOUND THEN
        INSERT INTO pgtrans.point_condition (point_set, kind, points, value, sigma)
        VALUES (point_set, kind, points, value, coalesce(sigma, 0.002)) RETURNING id INTO condition_id;
    END IF;
    RETURN condition_id;
EXCEPTION WHEN check_violation THEN
    RAISE invalid_parameter_value USING
        MESSAGE = format('a %s condition cannot have %s points and %s', kind, cardinality(points), coalesce('the value ' || value, 'no value')),
        HINT = CASE kind WHEN 'straight' THEN 'It takes three or more points, the ends first and last, and no value.'
                         WHEN 'right_angle' THEN 'It takes three points with the corner in the middle, or two lines of two, and no value.'
                         WHEN 'parallel' THEN 'It takes two lines of two points, and may have their spacing in metres.'
                         ELSE 'It takes two points and a positive length in metres.' END;
END
$$;
COMMENT ON FUNCTION pgtrans.condition IS
    'Keeps points straight, square, parallel or at a distance from now on. It holds for a point set or survey, and replaces the same condition. Returns its id.';

CREATE OR REPLACE FUNCTION pgtrans.adjust_block(
    name text, models text[], control_points text, result_points text DEFAULT NULL, model text DEFAULT NULL,
    sigma double precision DEFAULT 0.15, sigma_up double precision DEFAULT NULL,
    control_sigma double precision DEFAULT 0.03, control_sigma_up double precision DEFAULT NULL,
    centres text[] DEFAULT '{}', centre_sigma double precision[] DEFAULT NULL,
    plan_control text[] DEFAULT '{}', height_control text[] DEFAULT '{}', height_ties text[] DEFAULT '{}', exclude text[] DEFAULT '{}',
    curvature boolean DEFAULT false, nv_limit double precision DEFAULT 3.3)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._require_operator();
    result_points := coalesce(result_points, name);
    IF cardinality(models) > 5000 THEN
        RAISE program_limit_exceeded USING MESSAGE = format('a block takes 5000 models, not %s', cardinality(models)), HINT = 'Adjust it in overlapping parts.';
    ELSIF (SELECT count(*) FROM (SELECT FROM pgtrans.point p WHERE p.point_set = ANY (models) LIMIT 200001) p) > 200000 THEN
        RAISE program_limit_exceeded USING MESSAGE = 'the models of a block may hold 200000 points in all', HINT = 'Adjust it in overlapping parts.';
    ELSIF cardinality(models) <> (SELECT count(DISTINCT m) FROM unnest(models) m) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'models names a point set twice, or holds NULL', HINT = 'List each model once.';
    ELSIF control_points = ANY (models) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('point set %L is both a model and the control', control_points), HINT = 'Take it out of models.';
    ELSIF plan_control && height_control THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a point is in both plan_control and height_control', HINT = 'Full control is named in neither.';
    ELSIF array_dims(centre_sigma[:]) <> '[1:3]' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'centre_sigma needs three numbers', HINT = 'Write ARRAY[east, north, up].';
    END IF;
    PERFORM pgtrans._require_new_adjustment(name, result_points),
        pgtrans._require_points_in(models, centres || height_ties),
        pgtrans._require_points_in(ARRAY[control_points], plan_control || height_control || exclude),
        pgtrans._require_one_of('model', coalesce(model, 'helmert7'), 'helmert7', 'similarity4', 'affine6');
    RETURN pgtrans._enqueue('block', jsonb_strip_nulls(jsonb_build_object(
        'name', name, 'models', models, 'control_points', control_points, 'result_points', result_points, 'model', model, 'centres', centres,
        'plan_control', plan_control, 'height_control', height_control, 'height_ties', height_ties, 'exclude', exclude, 'curvature', curvature))
        || pgtrans._positive(jsonb_build_object(
        'sigma', sigma, 'sigma_up', sigma_up, 'control_sigma', control_sigma, 'control_sigma_up', control_sigma_up,
        'centre_sigma', centre_sigma, 'nv_limit', nv_limit)));
END
$$;
COMMENT ON FUNCTION pgtrans.adjust_block IS
    'Joins independent models or plane sheets on control points. Each is a point set, and so is the result. Returns the job''s id.';

CREATE OR REPLACE FUNCTION pgtrans.set_covariance(point_set text, points text[], matrix double precision[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    size integer := 3 * cardinality(points);
BEGIN
    PERFORM pgtrans._require_operator();
    DELETE FROM pgtrans.point_covariance c WHERE c.point_set = set_covariance.point_set;
    IF matrix IS NULL THEN
        RETURN;
    END IF;
    PERFORM pgtrans._require_points_in(ARRAY[point_set], points);
    IF coalesce(size, 0) NOT BETWEEN 3 AND 1500 OR size <> 3 * (SELECT count(DISTINCT n) FROM unnest(points) n) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a covariance matrix is for 1 to 500 different points', HINT = 'Name them in the order of its rows.';
    ELSIF array_dims(matrix[:][:]) IS DISTINCT FROM format('[1:%s][1:%1$s]', size) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the points need a matrix of %s by %1$s, not %s', size,
                coalesce(nullif(concat_ws(' by ', array_length(matrix, 1), array_length(matrix, 2), array_length(matrix, 3)), ''), 'an empty one')),
            HINT = 'Give the full matrix in square metres, with three rows for each point in turn.';
    ELSIF EXISTS (SELECT FROM unnest(matrix) v WHERE (abs(v) <= 1e8) IS NOT TRUE) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the matrix holds NULL, NaN or a number above 1e8', HINT = 'Give both halves of it, in square metres.';
    END IF;
    INSERT INTO pgtrans.point_covariance VALUES (point_set, points, matrix);
END
$$;
COMMENT ON FUNCTION pgtrans.set_covariance IS 'Stores the covariance matrix of a point set for adjust_network. A NULL matrix removes it.';

CREATE OR REPLACE FUNCTION pgtrans.adjust_network(
    name text, source_points text, control_points text, result_points text DEFAULT NULL, mode text DEFAULT 'free',
    sigma double precision DEFAULT 0.005, control_sigma double precision DEFAULT 0.03, exclude text[] DEFAULT '{}',
    source_heights text DEFAULT NULL, control_heights text DEFAULT NULL, nv_limit double precision DEFAULT 3.3)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._require_operator();
    result_points := coalesce(result_points, name);
    PERFORM pgtrans._require_new_adjustment(name, result_points), pgtrans._require_points_in(ARRAY[source_points]),
        pgtrans._require_points_in(ARRAY[control_points], exclude), pgtrans._require_one_of('mode', mode, 'free', 'constrained');
    source_heights := nullif(source_heights, 'ellipsoidal');
    control_heights := nullif(control_heights, 'ellipsoidal');
    PERFORM pgtrans._height_set(h) FROM unnest(ARRAY[source_heights, control_heights]) h WHERE h IS NOT NULL;
    RETURN pgtrans._enqueue('network', jsonb_strip_nulls(jsonb_build_object(
        'name', name, 'source_points', source_points, 'control_points', control_points, 'result_points', result_points, 'mode', mode,
        'exclude', exclude, 'source_heights', source_heights, 'control_heights', control_heights))
        || pgtrans._positive(jsonb_build_object('sigma', sigma, 'control_sigma', control_sigma, 'nv_limit', nv_limit)));
END
$$;
COMMENT ON FUNCTION pgtrans.adjust_network IS
    'Places a GNSS network on control points. They are movable (free) or fixed (constrained). Writes a new point set, and returns the job''s id.';

CREATE OR REPLACE FUNCTION pgtrans.compare_epochs(
    name text, first_points text, second_points text, model text DEFAULT NULL, sigma double precision DEFAULT 0.01,
    sigma_up double precision DEFAULT NULL, level double precision DEFAULT 0.001, reference_points text[] DEFAULT '{}')
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM pgtrans._require_operator(), pgtrans._require_new_adjustment(name),
        pgtrans._require_points_in(ARRAY[first_points], reference_points), pgtrans._require_points_in(ARRAY[second_points], reference_points),
        pgtrans._require_one_of('model', coalesce(model, 'helmert7'), 'translation2', 'rigid3', 'similarity4', 'translation3', 'helmert7', 'height_offset');
    IF first_points = second_points THEN
        RAISE invalid_parameter_value USING MESSAGE = format('both epochs are point set %L', first_points), HINT = 'Keep each epoch in a set of its own.';
    ELSIF level NOT BETWEEN 1e-9 AND 0.2 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('level cannot be %s', level),
            HINT = 'It is the chance of a false alarm at one point, at most 0.2: 0.001 stands for 99.9 %.';
    END IF;
    RETURN pgtrans._enqueue('epochs', jsonb_strip_nulls(jsonb_build_object(
        'name', name, 'first_points', first_points, 'second_points', second_points, 'model', model, 'level', level, 'reference_points', reference_points))
        || pgtrans._positive(jsonb_build_object('sigma', sigma, 'sigma_up', sigma_up)));
END
$$;
COMMENT ON FUNCTION pgtrans.compare_epochs IS
    'Tests each point of two epochs for movement. Least squares and balanced L1 stand side by side. Returns the job''s id.';

CREATE OR REPLACE FUNCTION pgtrans.drop_adjustment(name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    a pgtrans.adjustment;
BEGIN
    PERFORM pgtrans._require_operator();
    SELECT * INTO a FROM pgtrans.adjustment j WHERE j.name = drop_adjustment.name;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('there is no adjustment %L', name), HINT = 'SELECT name, kind FROM pgtrans.adjustment lists them.';
    ELSIF NOT pg_has_role(a.created_by, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('adjustment %L belongs to role %s', name, a.created_by);
    END IF;
    DELETE FROM pgtrans.point p USING pgtrans.adjustment_point r
    WHERE r.adjustment = a.name AND (p.point_set, p.name) = (a.result_points, r.point) AND p.geom::bytea = r.geom::bytea;
    IF a.set_id IS NULL THEN
        DELETE FROM pgtrans.adjustment j WHERE j.name = a.name;
    ELSE
        PERFORM pgtrans.drop_set(s.name) FROM pgtrans.parameter_set s WHERE s.id = a.set_id;
    END IF;
END
$$;
COMMENT ON FUNCTION pgtrans.drop_adjustment IS
    'Removes an adjustment of yours. Its parameter set goes too, and those of its result points that nobody has moved.';
