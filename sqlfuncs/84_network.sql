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
COMMENT ON FUNCTION pgtrans.set_covariance IS 'Stores the covariance matrix of a point set for pgtrans.adjust_network. A NULL matrix removes it.';

CALL pgtrans._grant('INSERT, UPDATE, DELETE ON pgtrans.point_covariance', 'operator');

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
COMMENT ON FUNCTION pgtrans.adjust_network IS 'Places a GNSS network on movable (free) or fixed (constrained) control points, and writes a new point set. Returns the job''s id.';
