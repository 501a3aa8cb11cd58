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
      AND NOT EXISTS (SELECT FROM pgtrans.observation o WHERE o.survey = condition.point_set AND n IN (o.point, coalesce(o.station, o.setup)))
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
COMMENT ON FUNCTION pgtrans.condition IS 'Asks later fits of a point set or survey to keep points straight, at a right angle, parallel or at a distance. Replaces the same condition. Returns its id.';

CALL pgtrans._grant('INSERT, UPDATE, DELETE ON pgtrans.point_condition', 'operator');

CREATE OR REPLACE VIEW pgtrans.condition_residual AS
SELECT s.name AS parameter_set, r.condition_id, r.quantity AS kind, r.points, r.point, r.misclosure, r.residual, r.sigma,
       r.redundancy, r.nv, r.gross_error, r.detectable, r.suspect
FROM pgtrans.adjustment_residual r JOIN pgtrans.adjustment a ON a.name = r.adjustment JOIN pgtrans.parameter_set s ON s.id = a.set_id
WHERE r.condition_id IS NOT NULL;
COMMENT ON VIEW pgtrans.condition_residual IS 'Each condition of a fit: required less actual in metres, before (misclosure) and after (residual), with its test.';
