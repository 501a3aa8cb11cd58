-- Ordering a fit.

-- The rows of a table as [[name, name, name], ...], sorted. It has three columns, or among others three of text.
CREATE OR REPLACE FUNCTION pgtrans._read_triangles(relation regclass) RETURNS jsonb
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    most CONSTANT integer := 200000;
    corners text[];
    triangles jsonb;
BEGIN
    SELECT CASE WHEN count(*) = 3 THEN array_agg(format('%I::text', attname) ORDER BY attnum)
                ELSE array_agg(format('%I::text', attname) ORDER BY attnum) FILTER (WHERE typcategory = 'S') END INTO corners
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped;
    IF cardinality(corners) IS DISTINCT FROM 3 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('it is not clear which columns of %s name the corners', relation),
            HINT = 'The table needs three columns, or exactly three of text among others. A view will do.';
    END IF;
    EXECUTE format('SELECT jsonb_agg(names ORDER BY names COLLATE "C") FROM (SELECT ARRAY[%s] AS names FROM %s LIMIT %s) t',
                   array_to_string(corners, ', '), relation, most + 1) INTO triangles;
    IF triangles IS NULL OR triangles @? '$[*][*] ? (@ == null)' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s has no rows, or a triangle with a corner that is NULL', relation);
    ELSIF jsonb_array_length(triangles) > most THEN
        RAISE program_limit_exceeded USING MESSAGE = format('%s has more than %s triangles', relation, most), HINT = 'Fit the area in parts.';
    END IF;
    RETURN triangles;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans.fit(
    name text, source_points text, target_points text,
    model text DEFAULT 'similarity4', distribution text DEFAULT 'idw2', estimator text DEFAULT 'l2',
    sigma double precision DEFAULT NULL, exclude text[] DEFAULT '{}', check_points text[] DEFAULT '{}',
    snoop boolean DEFAULT false, nv_limit double precision DEFAULT 3.3, residual_limit double precision DEFAULT 0.03,
    convert boolean DEFAULT false, via_srid integer DEFAULT NULL,
    source_undulation double precision DEFAULT 0, target_undulation double precision DEFAULT 0,
    source_heights text DEFAULT NULL, target_heights text DEFAULT NULL, height_kind text DEFAULT 'offset',
    area_margin double precision DEFAULT NULL, triangles regclass DEFAULT NULL,
    scale_limit double precision DEFAULT NULL, limits text DEFAULT NULL)
RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
DECLARE
    plane CONSTANT text[] := '{translation2,rigid3,similarity4,affine5,affine6}';
    spatial CONSTANT text[] := '{translation3,helmert7}';
    height CONSTANT text[] := '{height_offset,height_plane}';
    argument text;
    suited text[];
BEGIN
    PERFORM pgtrans._require_operator();
    PERFORM pgtrans._require_new_set_name(name);
    PERFORM pgtrans._require_one_of('model', model, VARIADIC plane || spatial || height);
    PERFORM pgtrans._require_one_of('distribution', distribution, 'none', 'idw1', 'idw1.5', 'idw2', 'multiquadric', 'tin');
    PERFORM pgtrans._require_one_of('estimator', estimator, 'l2', 'l1', 'balanced_l1', 'minimax');
    PERFORM pgtrans._require_one_of('height_kind', height_kind, 'offset', 'undulation');
    PERFORM pgtrans._require_one_of('limits', coalesce(limits, 'at_vermv2016'), 'at_vermv2016');
    FOR argument, suited IN
        SELECT a, models FROM (VALUES
            ('convert', convert, plane), ('via_srid', via_srid IS NOT NULL, plane), ('triangles', triangles IS NOT NULL, plane),
            ('source_undulation', source_undulation <> 0, spatial), ('target_undulation', target_undulation <> 0, spatial),
            ('source_heights', source_heights IS NOT NULL, spatial), ('target_heights', target_heights IS NOT NULL, spatial),
            ('scale_limit', scale_limit IS NOT NULL, '{similarity4,affine5,affine6,helmert7}'), ('limits', limits IS NOT NULL, '{similarity4}'),
            ('height_kind', height_kind <> 'offset', height)) v(a, given, models)
        WHERE given AND model <> ALL (models)
    LOOP
        RAISE invalid_parameter_value USING MESSAGE = format('%s does not apply to the model %s', argument, model),
            HINT = format('It is for %s.', array_to_string(suited, ', '));
    END LOOP;
    IF sigma NOT BETWEEN 1e-6 AND 1e6 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('sigma cannot be %s', sigma),
            HINT = 'It is the standard deviation per axis in metres, from 0.000001 to 1000000.';
    ELSIF least(nv_limit, residual_limit) <= 0 OR greatest(nv_limit, residual_limit) >= 'Infinity' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'nv_limit and residual_limit must be positive and finite',
            HINT = 'The defaults are 3.3 and 0.03 m.';
    ELSIF NOT (scale_limit > 0 AND scale_limit < 'Infinity') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('scale_limit cannot be %s', scale_limit), HINT = 'It is in parts per million, such as 100.';
    ELSIF limits IS NOT NULL AND (estimator <> 'l2' OR scale_limit IS NOT NULL OR residual_limit <> 0.03) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s is for the estimator l2, and sets residual_limit and scale_limit itself', limits),
            HINT = 'Give either limits, or those two.';
    ELSIF area_margin NOT BETWEEN 0 AND 'Infinity' THEN
        RAISE invalid_parameter_value USING MESSAGE = format('area_margin cannot be %s', area_margin),
            HINT = 'It is how many metres outside the control points the set applies. ''Infinity'' lifts the limit.';
    ELSIF greatest(abs(source_undulation), abs(target_undulation)) > 1000 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'an undulation must be between -1000 and 1000 m',
            HINT = 'It is the ellipsoidal height less the levelled one.';
    ELSIF (source_undulation <> 0 AND source_heights IS NOT NULL) OR (target_undulation <> 0 AND target_heights IS NOT NULL) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'one side has both a constant undulation and a height set', HINT = 'Give only one of them.';
    ELSIF convert AND via_srid IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'convert and via_srid both choose the projection of the fit', HINT = 'Give only one of them.';
    ELSIF triangles IS NOT NULL AND (distribution <> 'tin' OR snoop OR area_margin IS NOT NULL) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'triangles need distribution => ''tin'', and go with neither snoop nor area_margin',
            HINT = 'They fix the control points and the area.';
    ELSIF source_points = target_points THEN
        RAISE invalid_parameter_value USING MESSAGE = format('source_points and target_points are both %L', source_points),
            HINT = 'A fit needs the same points in two sets.';
    ELSIF greatest(array_ndims(exclude), array_ndims(check_points)) > 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'exclude and check_points are plain lists of names', HINT = 'Write ARRAY[''14'', ''19''].';
    END IF;
    PERFORM pgtrans._system(srid)
    FROM unnest(ARRAY[pgtrans._point_set_srid(source_points), pgtrans._point_set_srid(target_points), via_srid]) srid WHERE srid IS NOT NULL;
    PERFORM pgtrans._height_set(h) FROM unnest(ARRAY[source_heights, target_heights]) h WHERE h IS NOT NULL;
    PERFORM pgtrans._check_control_points(source_points, target_points, exclude || check_points, estimator, distribution);
    RETURN pgtrans._enqueue('fit', jsonb_strip_nulls(jsonb_build_object(
        'name', name, 'source_points', source_points, 'target_points', target_points,
        'model', model, 'distribution', distribution, 'estimator', estimator, 'sigma', sigma,
        'exclude', exclude, 'check_points', check_points, 'snoop', snoop, 'nv_limit', nv_limit,
        'residual_limit', CASE WHEN limits IS NULL THEN residual_limit END, 'scale_limit', scale_limit, 'limits', limits,
        'convert', convert, 'via_srid', via_srid, 'source_undulation', source_undulation, 'target_undulation', target_undulation,
        'source_heights', source_heights, 'target_heights', target_heights, 'height_kind', height_kind,
        'triangles', pgtrans._read_triangles(triangles),
        'area_margin', CASE WHEN area_margin > 1e9 THEN 1e9 ELSE area_margin END))); -- JSON has no infinity.
END
$$;
COMMENT ON FUNCTION pgtrans.fit IS
    'Fits a parameter set to two point sets. Points of the same name are control points, and the source set is transformed. '
    'sigma is in metres per axis, 0.0212 by default. Returns the job''s id; the fit_* views hold the outcome.';
