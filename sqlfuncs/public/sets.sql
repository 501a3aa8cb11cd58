-- Managing parameter sets.

CREATE OR REPLACE FUNCTION pgtrans.set_default(name text, is_default boolean DEFAULT true) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set := pgtrans._set(name);
BEGIN
    PERFORM pgtrans._require_operator();
    IF s.kind <> 'position' OR s.source_datum = s.target_datum OR '' IN (s.source_datum, s.target_datum) THEN
        RAISE invalid_parameter_value USING MESSAGE = format('parameter set %L does not join two datums', name),
            HINT = 'Name it in the call that needs it.';
    END IF;
    IF is_default AND s.parameters ? 'chart' THEN
        RAISE WARNING USING MESSAGE = format('parameter set %L is a fit, and now the default wherever %s meets %s', name, s.source_datum, s.target_datum),
            DETAIL = CASE WHEN s.parameters ? 'area_margin' THEN 'Rows outside its area fail unless their order names another set.'
                          ELSE 'It has no area, so far from its control points it gives wrong results.' END;
    END IF;
    UPDATE pgtrans.parameter_set p SET is_default = false
    WHERE p.is_default AND set_default.is_default
      AND ARRAY[p.source_datum, p.target_datum] @> ARRAY[s.source_datum, s.target_datum];
    UPDATE pgtrans.parameter_set p SET is_default = set_default.is_default WHERE p.id = s.id;
END
$$;
COMMENT ON FUNCTION pgtrans.set_default IS 'Makes a set the default of its two datums, or takes that back. Work already ordered keeps its set.';

CREATE OR REPLACE FUNCTION pgtrans.define_set(
    name text, source_srid integer, target_srid integer, method text, parameters jsonb,
    accuracy double precision DEFAULT NULL, area @postgis@.geometry DEFAULT NULL, origin text DEFAULT '',
    is_default boolean DEFAULT false, force boolean DEFAULT false)
RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source_datum text := pgtrans._system(source_srid) ->> 'datum';
    target_datum text := pgtrans._system(target_srid) ->> 'datum';
    new_id integer;
BEGIN
    PERFORM pgtrans._require_operator();
    PERFORM pgtrans._require_new_set_name(name);
    PERFORM pgtrans._check_parameters(method, parameters);
    IF '' IN (source_datum, target_datum) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a datum shift cannot start or end in a local system',
            HINT = 'Derive the set from control points with pgtrans.fit().';
    END IF;
    IF @postgis@.st_srid(area) NOT IN (0, 4326, 4258) OR @postgis@.st_area(@postgis@.st_envelope(area)) = 0
       OR NOT @postgis@.st_covers(@postgis@.st_makeenvelope(-180, -90, 180, 90), @postgis@.st_setsrid(area, 0)) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'the area must be a box in degrees',
            HINT = 'Use ST_MakeEnvelope(west, south, east, north, 4326).';
    END IF;
    INSERT INTO pgtrans.parameter_set (name, source_datum, target_datum, source_srid, target_srid, method, parameters, accuracy, area, origin)
    VALUES (name, source_datum, target_datum, source_srid, target_srid, method, parameters, accuracy,
            @postgis@.st_setsrid(@postgis@.st_envelope(area), 4326), coalesce(origin, ''))
    RETURNING id INTO new_id;
    IF force IS NOT TRUE THEN
        PERFORM pgtrans._require_plausible(pgtrans._set(name));
    END IF;
    IF is_default THEN
        PERFORM pgtrans.set_default(name);
    END IF;
    RETURN new_id;
END
$$;
COMMENT ON FUNCTION pgtrans.define_set IS 'Stores a published datum shift. It leads from the datum of source_srid to that of target_srid. Returns its id.';

CREATE OR REPLACE FUNCTION pgtrans.drop_set(name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set := pgtrans._set(name);
BEGIN
    PERFORM pgtrans._require_operator();
    DELETE FROM pgtrans.parameter_set p WHERE p.id = s.id;
    IF NOT FOUND THEN
        RAISE insufficient_privilege USING MESSAGE = format('parameter set %L belongs to role %s', name, s.created_by);
    END IF;
END
$$;
COMMENT ON FUNCTION pgtrans.drop_set IS 'Removes a set of yours that no conversion or point has used.';
