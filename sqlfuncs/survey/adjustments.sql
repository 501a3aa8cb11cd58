-- What the survey methods share: checks at the call, and their results.

CREATE OR REPLACE FUNCTION pgtrans._require_new_adjustment(name text, result_points text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF name IS NULL OR name = '' OR length(name) > 200 OR name LIKE '%/conditions' OR result_points = '' OR length(result_points) > 200 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'an adjustment and its result points need names',
            HINT = 'Use 1 to 200 characters. The ending /conditions is reserved.';
    ELSIF EXISTS (SELECT FROM pgtrans.adjustment a WHERE a.name = _require_new_adjustment.name) THEN
        RAISE duplicate_object USING MESSAGE = format('adjustment %L already exists', name),
            HINT = format('Choose another name, or first SELECT pgtrans.drop_adjustment(%L);', name);
    ELSIF EXISTS (SELECT FROM pgtrans.point p WHERE p.point_set = result_points) THEN
        RAISE duplicate_object USING MESSAGE = format('point set %L already exists', result_points),
            HINT = 'Results never replace points. Name a new set with result_points.';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_survey(survey text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pgtrans.observation o WHERE o.survey = _require_survey.survey) THEN
        RAISE undefined_object USING MESSAGE = format('there is no survey %L', survey), HINT = 'Insert its measurements into pgtrans.observation.';
    END IF;
END
$$;

-- Raises unless each of the sets has points in one system, and each of the names is a point of one of them.
CREATE OR REPLACE FUNCTION pgtrans._require_points_in(sets text[], names text[] DEFAULT '{}') RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    missing text;
BEGIN
    IF coalesce(array_ndims(sets), 0) <> 1 OR array_ndims(names) > 1 THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a list of point sets or points is missing or nested', HINT = 'Write ARRAY[''a'', ''b''].';
    END IF;
    PERFORM pgtrans._system(srid) FROM (SELECT DISTINCT pgtrans._point_set_srid(s) FROM unnest(sets) s) d(srid);
    SELECT n INTO missing FROM (SELECT unnest(names) EXCEPT SELECT p.name FROM pgtrans.point p WHERE cardinality(names) > 0 AND p.point_set = ANY (sets)) m(n) LIMIT 1;
    IF FOUND THEN
        RAISE undefined_object USING
            MESSAGE = format('there is no point %L in %s', missing, CASE cardinality(sets) WHEN 1 THEN 'point set ' || quote_literal(sets[1]) ELSE 'these point sets' END),
            HINT = 'Names are compared exactly, with case and spaces.';
    END IF;
END
$$;

-- Returns the numbers that are given, and raises unless each is a usable sigma or limit.
CREATE OR REPLACE FUNCTION pgtrans._positive(numbers jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    bad record;
BEGIN
    numbers := jsonb_strip_nulls(numbers);
    SELECT * INTO bad FROM jsonb_each(numbers) WHERE value @? '$[*] ? (@.type() != "number" || @ < 0.000001 || @ > 10000)' LIMIT 1;
    IF FOUND THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s cannot be %s', bad.key, bad.value #>> '{}'),
            HINT = 'Give a number from 0.000001 to 10000. Lengths are metres.';
    END IF;
    RETURN numbers;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._add_adjustment(header json, owner oid) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    a pgtrans.adjustment := json_populate_record(NULL::pgtrans.adjustment, header);
BEGIN
    IF a.kind <> 'conditions' THEN
        PERFORM pgtrans._require_new_adjustment(a.name, a.result_points);
    END IF;
    a.created_by := owner;
    a.created_at := clock_timestamp();
    INSERT INTO pgtrans.adjustment VALUES (a.*);
END
$$;

-- Points travel as rows in JSON, with srid, x, y and z in place of geom.
CREATE OR REPLACE FUNCTION pgtrans._add_adjusted_points(name text, points json, result_points text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH added AS (
        INSERT INTO pgtrans.adjustment_point
        SELECT name, p.point, p.role, @postgis@.st_setsrid(coalesce(@postgis@.st_makepoint(x, y, z), @postgis@.st_makepoint(x, y)), srid),
               p.sigma_east, p.sigma_north, p.sigma_up, p.d_east, p.d_north, p.d_up, p.measurements, p.difference, p.suspect, p.plan,
               p.ellipse_major, p.ellipse_minor, p.ellipse_bearing, p.lsp
        FROM json_array_elements(points) e, json_populate_record(NULL::pgtrans.adjustment_point, e) p,
             json_to_record(e) c(srid integer, x float8, y float8, z float8)
        RETURNING *)
    INSERT INTO pgtrans.point (point_set, name, geom)
    SELECT result_points, p.point, p.geom FROM added p WHERE result_points <> ''
      AND (p.role NOT IN ('height_tie', 'height_control', 'levelled') OR p.sigma_east IS NOT NULL);
$$;

CREATE OR REPLACE FUNCTION pgtrans._adjusted_point_as_json(p pgtrans.adjustment_point) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
    SELECT to_jsonb(p) - 'geom' || jsonb_build_object(
        'srid', @postgis@.st_srid(p.geom), 'x', @postgis@.st_x(p.geom), 'y', @postgis@.st_y(p.geom), 'z', @postgis@.st_z(p.geom))
$$;
