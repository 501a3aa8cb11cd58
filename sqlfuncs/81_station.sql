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
    IF NOT EXISTS (SELECT FROM pgtrans.observation o WHERE o.survey = free_station.survey) THEN
        RAISE undefined_object USING MESSAGE = format('there is no survey %L', survey), HINT = 'Insert its measurements into pgtrans.observation.';
    END IF;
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
COMMENT ON FUNCTION pgtrans.free_station IS 'Computes the polar and orthogonal measurements of a survey as a new local point set, and fits that to control points. Returns the job''s id.';

CALL pgtrans._grant('INSERT, UPDATE, DELETE ON pgtrans.observation', 'operator');
