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
COMMENT ON FUNCTION pgtrans.adjust_block IS 'Joins independent models or plane sheets, each a point set, on control points, and writes a new point set. Returns the job''s id.';
