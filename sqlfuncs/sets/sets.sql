-- Parameter sets.

CREATE OR REPLACE FUNCTION pgtrans._keep_set_unchanged() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    expected pgtrans.parameter_set := OLD;
    whole text;
BEGIN
    IF TG_OP = 'DELETE' THEN
        IF OLD.used OR OLD.built_in THEN
            RAISE dependent_objects_still_exist USING
                MESSAGE = format('parameter set %L is %s and cannot be dropped', OLD.name,
                                 CASE WHEN OLD.built_in THEN 'built in' ELSE 'in use' END),
                HINT = 'Results name the set that made them. Define another set under a new name.';
        END IF;
        SELECT min(p.name) INTO whole FROM pgtrans.parameter_set p WHERE p.id <> OLD.id AND OLD.name = ANY (pgtrans._part_names(p.parameters));
        IF whole IS NOT NULL THEN
            RAISE dependent_objects_still_exist USING MESSAGE = format('parameter set %L is a part of %L and cannot be dropped', OLD.name, whole),
                HINT = 'Drop that set first.';
        END IF;
        RETURN OLD;
    END IF;
    expected.is_default := NEW.is_default;
    expected.used := OLD.used OR NEW.used;
    IF record_image_ne(expected, NEW) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('parameter set %L cannot be changed', OLD.name),
            HINT = 'Define another set under a new name.';
    END IF;
    RETURN NEW;
END
$$;

-- A set as routes use it. A fit over given triangles comes as a triangulation, without the megabytes that every call would copy.
CREATE OR REPLACE FUNCTION pgtrans._set(name text) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set;
BEGIN
    SELECT * INTO s FROM pgtrans.parameter_set p WHERE p.name = _set.name;
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('there is no parameter set %L', name),
            HINT = 'SELECT name FROM pgtrans.parameter_set lists them. A fitted set exists once its job is done.';
    END IF;
    -- An earlier release may have stored it for a frame that now counts as another datum.
    s.source_datum := pgtrans._datum(s.source_datum);
    s.target_datum := pgtrans._datum(s.target_datum);
    IF s.method IN ('translation2', 'rigid3', 'similarity4', 'affine5', 'affine6') AND EXISTS (SELECT FROM pgtrans.triangulation WHERE set_id = s.id) THEN
        SELECT 'tinshift', t.parameters INTO s.method, s.parameters FROM pgtrans.triangulation t WHERE t.set_id = s.id;
    END IF;
    RETURN s;
END
$$;

-- The definitions of the two systems that a set within one datum was made between, else NULL.
CREATE OR REPLACE FUNCTION pgtrans._set_ends(s pgtrans.parameter_set) RETURNS jsonb
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (s.kind = 'position' AND s.source_datum = s.target_datum) IS NOT TRUE THEN
        RETURN NULL;
    END IF;
    RETURN coalesce(s.parameters -> 'ends', (
        SELECT CASE WHEN count(definition) = 2 THEN jsonb_agg(definition ORDER BY side) END
        FROM (SELECT side, CASE WHEN (own ->> 'srid')::integer IS DISTINCT FROM e.srid AND EXISTS (SELECT FROM @postgis@.spatial_ref_sys r WHERE r.srid = e.srid)
                                THEN pgtrans._system(e.srid) ELSE own END
              FROM (VALUES (1, s.source_srid, s.parameters -> 'source'), (2, s.target_srid, s.parameters -> 'target')) e (side, srid, own)
        ) ends (side, definition)));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_new_set_name(name text) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF name IS NULL OR name IN ('', 'keep', 'ellipsoidal') OR length(name) > 200 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%L cannot name a parameter set', left(name, 200)),
            HINT = 'Use 1 to 200 characters. The names keep and ellipsoidal are reserved.';
    ELSIF EXISTS (SELECT FROM pgtrans.parameter_set p WHERE p.name = _require_new_set_name.name) THEN
        RAISE duplicate_object USING MESSAGE = format('parameter set %L already exists', name),
            HINT = 'Choose another name, or remove an unused set with pgtrans.drop_set().';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._check_parameters(method text, parameters jsonb) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    required text[] := CASE WHEN method IN ('helmert', 'translation', 'molodensky') THEN '{tx,ty,tz}'
                            WHEN method = 'helmert14' THEN '{tx,ty,tz,epoch}'
                            WHEN method = 'geographic_offset' THEN '{dlon,dlat}' END;
    optional text[] := CASE method WHEN 'helmert' THEN '{rx,ry,rz,scale_ppm,convention,matrix,pivot}'
                                   WHEN 'helmert14' THEN '{rx,ry,rz,scale_ppm,convention,matrix,pivot,dtx,dty,dtz,drx,dry,drz,dscale_ppm}'
                                   WHEN 'molodensky' THEN '{da,df}' ELSE '{}' END;
    usage text := format('Method %s needs %s', method, array_to_string(required, ', '))
                  || coalesce(' and may have ' || nullif(array_to_string(optional, ', '), ''), '') || '.';
    key text;
    value jsonb;
BEGIN
    IF required IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('unknown method %L', method),
            HINT = 'Use helmert, helmert14, translation, molodensky or geographic_offset.';
    ELSIF jsonb_typeof(parameters) IS DISTINCT FROM 'object' OR NOT parameters ?& required THEN
        RAISE invalid_parameter_value USING MESSAGE = 'parameters are missing', HINT = usage;
    END IF;
    FOR key, value IN SELECT * FROM jsonb_each(parameters) LOOP
        IF key <> ALL (required || optional) THEN
            RAISE invalid_parameter_value USING MESSAGE = format('unknown parameter %L', key), HINT = usage;
        ELSIF NOT (CASE key
                WHEN 'convention' THEN value IN ('"position_vector"', '"coordinate_frame"')
                WHEN 'matrix' THEN value IN ('"small_angle"', '"full"')
                WHEN 'pivot' THEN jsonb_typeof(value) = 'array' AND jsonb_array_length(value) = 3
                                  AND NOT value @? 'strict $[*] ? (@.type() != "number" || @.abs() > 7e6)'
                ELSE jsonb_typeof(value) = 'number' END) THEN
            RAISE invalid_parameter_value USING MESSAGE = format('parameter %s cannot be %s', key, value),
                HINT = 'convention is position_vector or coordinate_frame, matrix is small_angle or full, pivot is [x, y, z], and the rest are numbers.';
        ELSIF key = 'epoch' AND NOT value @@ '$ >= 1980 && $ <= 2100' THEN
            RAISE invalid_parameter_value USING MESSAGE = format('the epoch %s is not a decimal year from 1980 to 2100, such as 2024.5', value);
        ELSIF jsonb_typeof(value) = 'number' AND NOT jsonb_path_match(value, '$.abs() <= $most', jsonb_build_object('most',
                CASE WHEN key IN ('tx', 'ty', 'tz', 'da') THEN 10000 WHEN key = 'scale_ppm' THEN 1000 WHEN key = 'df' THEN 0.001
                     WHEN key ~ '^d([tr][xyz]|scale_ppm)$' THEN 1 ELSE 3600 END)) THEN
            RAISE invalid_parameter_value USING MESSAGE = format('parameter %s cannot be %s, which is too large for a datum shift', key, value),
                HINT = 'Translations are in metres, rotations and offsets in arc seconds, and scale_ppm is the difference from 1 in parts per million. '
                       'Rates are these a year.';
        END IF;
    END LOOP;
    IF parameters ?| '{rx,ry,rz,drx,dry,drz}' AND NOT parameters ? 'convention' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'rotations need a convention',
            DETAIL = 'The two conventions turn in opposite senses, and the wrong one is off by many metres.',
            HINT = 'Add "convention": "position_vector" or "coordinate_frame", as the publisher states it.';
    END IF;
END
$$;

-- Takes a longitude and latitude to ETRS89 by the most accurate built-in set that holds there. All NULL if none does.
CREATE OR REPLACE FUNCTION pgtrans._by_built_in(system pgtrans._crs, etrs89 pgtrans._crs, p float8[], OUT result float8[], OUT name text, OUT accuracy float8)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF system.datum = etrs89.datum THEN
        result := p;
        accuracy := 0;
        RETURN;
    END IF;
    SELECT leg.result, s.name, s.accuracy INTO result, name, accuracy
    FROM pgtrans.parameter_set s, pgtrans._try_leg(system, etrs89, pgtrans._load_shift(s, s.source_datum <> system.datum, false), false, p) leg
    WHERE s.built_in AND s.method <> 'helmert14' AND system.datum IN (s.source_datum, s.target_datum) AND leg.fault IS NULL ORDER BY s.accuracy, s.id LIMIT 1;
END
$$;

-- Raises if a published set is far from the built-in ones in most of its area, by the rule of geodesy.Set.CheckPlausible.
CREATE OR REPLACE FUNCTION pgtrans._require_plausible(s pgtrans.parameter_set) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    cells CONSTANT integer := 12;
    etrs89 pgtrans._crs := pgtrans._parse_system('{"proj": "+proj=longlat +datum=ETRS89"}');
    source pgtrans._crs := pgtrans._crs_of(s.source_srid);
    target pgtrans._crs := pgtrans._crs_of(s.target_srid);
    shift pgtrans._shift := pgtrans._load_shift(s, false, false);
    degrees CONSTANT text := '+proj=longlat +a=%s +f=%s';
    box float8[];
    compared record;
BEGIN
    SELECT ARRAY[greatest(max(@postgis@.st_xmin(a)), shift.area[1]), greatest(max(@postgis@.st_ymin(a)), shift.area[2]),
                 least(min(@postgis@.st_xmax(a)), shift.area[3]), least(min(@postgis@.st_ymax(a)), shift.area[4])] INTO box
    FROM (SELECT @postgis@.st_collect(b.area) FROM unnest(ARRAY[source.datum, target.datum]) datum
          JOIN pgtrans.parameter_set b ON b.built_in AND b.method <> 'helmert14' AND datum IN (b.source_datum, b.target_datum) GROUP BY datum) areas (a);
    IF (source.datum <> target.datum AND box[1] < box[3] AND box[2] < box[4]) IS NOT TRUE THEN
        RETURN;
    END IF;
    source := pgtrans._parse_system(jsonb_build_object('proj', format(degrees, source.a, source.f), 'datum', source.datum));
    target := pgtrans._parse_system(jsonb_build_object('proj', format(degrees, target.a, target.f), 'datum', target.datum));
    SELECT count(*) AS places, count(*) FILTER (WHERE far) AS far, percentile_disc(0.5) WITHIN GROUP (ORDER BY miss) FILTER (WHERE far) AS miss,
           mode() WITHIN GROUP (ORDER BY coalesce(want.name, got.name)) FILTER (WHERE far) AS against INTO compared
    FROM generate_series(0, cells * cells - 1) i,
    LATERAL (SELECT ARRAY[box[1] + (box[3] - box[1]) * (i % cells + 0.5) / cells, box[2] + (box[4] - box[2]) * (i / cells + 0.5) / cells, 0]) place (p),
    pgtrans._try_leg(source, target, shift, false, p) own,
    pgtrans._by_built_in(source, etrs89, p) want,
    pgtrans._by_built_in(target, etrs89, own.result) got,
    LATERAL (SELECT 111200 * sqrt(((want.result[1] - got.result[1]) * cosd(p[2])) ^ 2 + (want.result[2] - got.result[2]) ^ 2)) metres (miss),
    LATERAL (SELECT miss > 10 + coalesce(s.accuracy, 0) + 3 * (want.accuracy + got.accuracy)) verdict (far)
    WHERE miss IS NOT NULL;
    IF 2 * compared.far > compared.places THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('parameter set %L is %s m from the built-in set %L: a sign or its direction is probably reversed',
                             s.name, round(compared.miss), compared.against),
            HINT = 'Check the order of the two SRIDs, the signs and the convention, and give a regional set its area. If the set is right all the same, pass force => true.';
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._datum_label(datum text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN coalesce(nullif(datum, ''), 'a local system');

-- What to do when two datums have no default set.
CREATE OR REPLACE FUNCTION pgtrans._set_advice(source_datum text, target_datum text) RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    candidates text;
BEGIN
    SELECT string_agg(quote_literal(p.name) || coalesce(' (' || round(p.accuracy::numeric, 3)::float8 || ' m)', ''), ', ' ORDER BY p.accuracy, p.name)
    INTO candidates FROM pgtrans.parameter_set p
    WHERE p.kind = 'position' AND (p.source_datum, p.target_datum) IN (
        (_set_advice.source_datum, _set_advice.target_datum), (_set_advice.target_datum, _set_advice.source_datum));
    RETURN concat_ws(' ',
        coalesce(pgtrans._grid_advice(source_datum, target_datum), (
            SELECT 'The default would be the chain of their defaults to ETRS89, and ' || string_agg(datum, ' and ') || ' has none.'
                   || coalesce(' ' || string_agg(pgtrans._grid_advice(datum, 'ETRS89'), ' '), '')
            FROM unnest(ARRAY[source_datum, target_datum]) datum WHERE NOT ARRAY[source_datum, target_datum] && '{ETRS89,""}' AND NOT EXISTS (
                SELECT FROM pgtrans.parameter_set p WHERE p.is_default AND ARRAY[p.source_datum, p.target_datum] @> ARRAY[datum, 'ETRS89']))),
        'These sets can be named as parameter_set: ' || candidates || '.',
        CASE WHEN source_datum = '' THEN 'If the geometry only lacks its SRID, set it.' END,
        'pgtrans.find_sets() shows what holds at a place, pgtrans.fit() derives a set from control points, and '
        'pgtrans.define_set() stores published parameters.');
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._height_set(name text) RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    h pgtrans.parameter_set;
BEGIN
    SELECT * INTO h FROM pgtrans.parameter_set p WHERE p.name = _height_set.name AND p.kind = 'height';
    IF NOT FOUND THEN
        RAISE undefined_object USING MESSAGE = format('there is no height set %L', name),
            HINT = 'heights is keep, ellipsoidal or the name of a parameter set of kind height.';
    END IF;
    h.source_datum := pgtrans._datum(h.source_datum);
    RETURN h;
END
$$;

-- Marks a recipe's sets and their parts as used, so that they can no longer be dropped.
CREATE OR REPLACE FUNCTION pgtrans._use(recipe jsonb) RETURNS jsonb
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE unused AS (
        SELECT name FROM pgtrans.parameter_set WHERE NOT used AND id IN ((recipe #>> '{set,id}')::integer, (recipe #>> '{height_set,id}')::integer)
        UNION SELECT unnest(pgtrans._part_names(parameters)) FROM unused JOIN pgtrans.parameter_set USING (name))
    UPDATE pgtrans.parameter_set SET used = true WHERE NOT used AND name IN (TABLE unused);
    SELECT recipe;
$$;

-- A set as pgtransd reads and writes it: the row as JSON, with the area as [west, south, east, north].
CREATE OR REPLACE FUNCTION pgtrans._set_as_json(s pgtrans.parameter_set) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
    SELECT jsonb_build_object('id', s.id, 'name', s.name, 'kind', s.kind, 'source_datum', s.source_datum, 'target_datum', s.target_datum,
        'source_srid', s.source_srid, 'target_srid', s.target_srid, 'method', s.method, 'parameters', s.parameters,
        'accuracy', s.accuracy, 'origin', s.origin, 'is_default', s.is_default, 'source_heights', s.source_heights, 'target_heights', s.target_heights,
        'area', (SELECT ARRAY[@postgis@.st_xmin(b), @postgis@.st_ymin(b), @postgis@.st_xmax(b), @postgis@.st_ymax(b)]
                 FROM @postgis@.box3d(s.area) b WHERE b IS NOT NULL))
        || CASE WHEN ends IS NULL THEN '{}' ELSE jsonb_build_object('ends', ends) END
    FROM pgtrans._set_ends(s) ends
$$;

-- owner is the role for which the daemon stores the set, or 0 for the caller.
CREATE OR REPLACE FUNCTION pgtrans._add_set(set_json jsonb, owner oid) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set := jsonb_populate_record(NULL::pgtrans.parameter_set, set_json - 'area');
    box float8[] := ARRAY(SELECT jsonb_array_elements_text(nullif(set_json -> 'area', 'null')))::float8[];
BEGIN
    IF owner = 0 THEN
        PERFORM pgtrans._require_operator();
    END IF;
    PERFORM pgtrans._require_new_set_name(s.name);
    INSERT INTO pgtrans.parameter_set (name, kind, source_datum, target_datum, source_srid, target_srid, method, parameters, accuracy, area, origin, created_by,
                                       source_heights, target_heights)
    VALUES (s.name, s.kind, s.source_datum, s.target_datum, s.source_srid, s.target_srid, s.method, s.parameters, s.accuracy,
            @postgis@.st_makeenvelope(box[1], box[2], box[3], box[4], 4326), s.origin, coalesce(nullif(owner, 0), pgtrans._me()),
            s.source_heights, s.target_heights)
    RETURNING id INTO s.id;
    IF s.is_default THEN
        PERFORM pgtrans.set_default(s.name);
    END IF;
    RETURN s.id;
END
$$;
