-- The way from one system to another. It is planned by the rules of geodesy.NewTransformer, so that whatever the
-- daemon would refuse raises at the call.

CREATE OR REPLACE FUNCTION pgtrans._same_system(s pgtrans._crs, t pgtrans._crs) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (s.datum, s.method, s.a, s.f, s.lon0, s.lat0, s.lat1, s.lat2, s.k0, s.x0, s.y0, s.unit)
     = (t.datum, t.method, t.a, t.f, t.lon0, t.lat0, t.lat1, t.lat2, t.k0, t.x0, t.y0, t.unit);

-- The named set, else the default of the two datums. All NULL if none is needed.
CREATE OR REPLACE FUNCTION pgtrans._choose_set(source pgtrans._crs, target pgtrans._crs, name text, has_height_set boolean)
RETURNS pgtrans.parameter_set
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    s pgtrans.parameter_set;
    epoch float8;
BEGIN
    IF strpos(name, '@') > 0 THEN
        SELECT e.plain, e.epoch INTO name, epoch FROM pgtrans._split_epoch(name) e;
    END IF;
    IF name IS NOT NULL THEN
        s := pgtrans._set(name);
        IF s.kind = 'height' THEN
            RAISE invalid_parameter_value USING MESSAGE = format('parameter set %L changes heights only', s.name),
                HINT = format('Pass it as heights => %L.', s.name);
        ELSIF (s.source_datum, s.target_datum) NOT IN ((source.datum, target.datum), (target.datum, source.datum)) THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('parameter set %L joins %s and %s, but SRID %s to %s goes from %s to %s', s.name,
                    pgtrans._datum_label(s.source_datum), pgtrans._datum_label(s.target_datum), source.srid, target.srid,
                    pgtrans._datum_label(source.datum), pgtrans._datum_label(target.datum)),
                HINT = CASE WHEN source.datum = target.datum THEN 'Within one datum no set is needed.'
                            ELSE pgtrans._set_advice(source.datum, target.datum) END;
        END IF;
    ELSIF source.datum <> target.datum OR (source.datum = '' AND NOT has_height_set) THEN
        s := pgtrans._default_set(source, target);
        IF s.id IS NULL THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('no default parameter set leads from %s (SRID %s) to %s (SRID %s)',
                    pgtrans._datum_label(source.datum), source.srid, pgtrans._datum_label(target.datum), target.srid),
                HINT = pgtrans._set_advice(source.datum, target.datum);
        END IF;
    ELSIF NOT pgtrans._alike(source.a, source.f, target.a, target.f) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s and %s are both on datum %s but have different ellipsoids', source.label, target.label, source.datum),
            HINT = 'Compare their proj4text in spatial_ref_sys.';
    ELSIF source.frame <> target.frame THEN
        s := pgtrans._direct_default(source, target);
    END IF;
    RETURN CASE WHEN epoch IS NULL THEN s ELSE pgtrans._with_epoch(s, epoch) END;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._is_spatial(s pgtrans.parameter_set) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN CASE WHEN s.method = 'chain' THEN s.parameters ? 'spatial'
                ELSE coalesce(s.method IN ('helmert', 'helmert14', 'translation', 'molodensky', 'translation3', 'helmert7'), false) END;
END
$$;

-- The route from one system to another by a set whose direction is known.
CREATE OR REPLACE FUNCTION pgtrans._stage(source pgtrans._crs, target pgtrans._crs, s pgtrans.parameter_set, backwards boolean) RETURNS pgtrans._route
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    r pgtrans._route;
BEGIN
    IF pgtrans._is_grid(s.method) THEN
        r.entry := pgtrans._geographic(source);
        r.exit := pgtrans._geographic(target);
    ELSIF NOT pgtrans._is_published(s.method) AND s.method <> 'chain' THEN
        r.entry := pgtrans._parse_like(s.parameters -> CASE WHEN backwards THEN 'target' ELSE 'source' END, source, target);
        r.exit := pgtrans._parse_like(s.parameters -> CASE WHEN backwards THEN 'source' ELSE 'target' END, source, target);
    END IF;
    r.source := source;
    r.near := source;
    r.far := target;
    r.target := target;
    r.set := s;
    r.backwards := backwards;
    r.spatial := pgtrans._is_spatial(s);
    RETURN r;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._require_spatial(r pgtrans._route) RETURNS void
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    IF NOT r.spatial AND (r.set).source_datum <> (r.set).target_datum AND '' NOT IN ((r.set).source_datum, (r.set).target_datum) THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
                'parameter set %L moves only the plan position, so it cannot take ellipsoidal heights or geocentric coordinates to another datum', (r.set).name),
            HINT = 'Keep levelled heights, or use a spatial set such as a helmert7 fit.';
    END IF;
END
$$;

-- Whether a set runs from its target to its source, as the systems say or else inverse.
CREATE OR REPLACE FUNCTION pgtrans._runs_backwards(s pgtrans.parameter_set, source pgtrans._crs, target pgtrans._crs, inverse boolean) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    ends jsonb;
    one pgtrans._crs;
    other pgtrans._crs;
    made text[];
    used text[];
BEGIN
    IF (s.source_datum = s.target_datum) IS NOT TRUE THEN
        RETURN coalesce(s.source_datum <> source.datum, inverse);
    END IF;
    s.parameters := s.parameters - '{distribution,level}'::text[]; -- Unpacks a large value once.
    ends := pgtrans._set_ends(s);
    IF ends IS NULL THEN
        RETURN inverse;
    END IF;
    one := pgtrans._parse_like(ends -> 0, source, target);
    other := pgtrans._parse_like(ends -> 1, source, target);
    made := array_replace(ARRAY[one.frame, other.frame], 'WGS84', 'ETRS89');
    used := array_replace(ARRAY[source.frame, target.frame], 'WGS84', 'ETRS89');
    RETURN coalesce(CASE
        WHEN pgtrans._on_wgs84(one) <> pgtrans._on_wgs84(other) AND pgtrans._on_wgs84(source) <> pgtrans._on_wgs84(target)
            THEN pgtrans._on_wgs84(source) = pgtrans._on_wgs84(other)
        WHEN made[1] <> made[2] AND made <@ used THEN used[1] = made[2]
        WHEN pgtrans._on_wgs84(one) <> pgtrans._on_wgs84(other) OR pgtrans._same_system(one, other) THEN NULL
        WHEN pgtrans._same_system(source, one) AND pgtrans._same_system(target, other) THEN false
        WHEN pgtrans._same_system(source, other) AND pgtrans._same_system(target, one) THEN true END, inverse);
END
$$;

-- heights is empty if the caller did not state it. The two sets of the result may be chains with the id 0.
CREATE OR REPLACE FUNCTION pgtrans._plan_route(source_srid integer, target_srid integer, parameter_set text, heights text, inverse boolean)
RETURNS pgtrans._route
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source pgtrans._crs := pgtrans._crs_of(source_srid);
    target pgtrans._crs := CASE WHEN target_srid = source_srid THEN source ELSE pgtrans._crs_of(target_srid) END;
    named boolean := heights NOT IN ('', 'keep', 'ellipsoidal');
    s pgtrans.parameter_set;
    h pgtrans.parameter_set;
    r pgtrans._route;
BEGIN
    IF named THEN
        h := pgtrans._within_reach(pgtrans._height_set(heights), source, target);
    ELSIF heights = '' THEN
        h := pgtrans._default_height_set(source, target);
    END IF;
    s := pgtrans._choose_set(source, target, parameter_set, h.id IS NOT NULL);
    r := pgtrans._stage(source, target, s, pgtrans._runs_backwards(s, source, target, inverse));
    -- Within one datum inverse may repeat what the systems say.
    IF inverse AND NOT named AND (s.source_datum = s.target_datum AND r.backwards) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'inverse has nothing to reverse here',
            HINT = 'The SRIDs give the direction. inverse is for height sets and for sets whose two sides are the same system.';
    END IF;
    -- Between two frames on one ellipsoid, an ellipsoidal Z can mean nothing else.
    r.ellipsoidal := heights = 'ellipsoidal' OR (heights = '' AND r.spatial AND source.datum <> target.datum
        AND pgtrans._alike(source.a, source.f, target.a, target.f)
        AND pgtrans._heights_of(source.definition) = 'ellipsoidal height' AND pgtrans._heights_of(target.definition) = 'ellipsoidal height') IS TRUE;
    IF h.id IS NOT NULL THEN
        r := pgtrans._with_height_set(r, h, CASE WHEN named THEN inverse ELSE h.source_heights <> pgtrans._heights_of(source.definition) END);
    END IF;
    r.needs_z := 'geocent' IN (source.method, target.method) OR r.spatial AND 'local' IN (source.method, target.method);
    r.ellipsoidal := r.ellipsoidal OR 'geocent' IN ((r.near).method, (r.far).method) OR r.spatial AND 'local' IN (source.method, target.method);
    IF r.ellipsoidal THEN
        IF NOT r.spatial AND source.datum <> target.datum THEN
            PERFORM pgtrans._check_heights(r, heights) WHERE named; -- A geoid the wrong way round is the likelier mistake.
        END IF;
        PERFORM pgtrans._require_spatial(r);
    END IF;
    RETURN r;
END
$$;

-- A set as a recipe names it. A chain that is not stored yet travels whole.
CREATE OR REPLACE FUNCTION pgtrans._reference(s pgtrans.parameter_set) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' SET extra_float_digits = 1 AS $$
    SELECT CASE WHEN s.id = 0 THEN jsonb_build_object('chain', s::text)
                WHEN s.id IS NOT NULL THEN jsonb_build_object('id', s.id, 'created_at', s.created_at) END
$$;

CREATE OR REPLACE FUNCTION pgtrans._referenced(reference jsonb) RETURNS pgtrans.parameter_set
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT coalesce((reference ->> 'chain')::pgtrans.parameter_set, (SELECT p FROM pgtrans.parameter_set p WHERE p.id = (reference ->> 'id')::integer))
$$;

-- Stores the chains that a recipe takes from the defaults or an epoch. Work is ordered only with the result.
CREATE OR REPLACE FUNCTION pgtrans._settle(recipe jsonb) RETURNS jsonb
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT recipe || coalesce(jsonb_object_agg(key, pgtrans._reference(pgtrans._settled(pgtrans._referenced(recipe -> key)))), '{}')
    FROM unnest('{set,height_set}'::text[]) key WHERE recipe -> key ? 'chain'
$$;

-- How to get from one system to another, or it raises. Once settled, it is all that the daemon needs:
-- {source, target, heights, inverse} and, where they apply, reverse_heights and {set, height_set} as {id, created_at}.
CREATE OR REPLACE FUNCTION pgtrans._recipe(source_srid integer, target_srid integer, parameter_set text, heights text, inverse boolean)
RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    r pgtrans._route := pgtrans._plan_route(source_srid, target_srid, parameter_set, heights, inverse);
BEGIN
    PERFORM pgtrans._require_epoch(r.set);
    RETURN jsonb_strip_nulls(jsonb_build_object(
        'source', (r.source).definition, 'target', (r.target).definition, 'inverse', inverse,
        'heights', CASE WHEN (r.height_set).id IS NULL THEN heights ELSE 'keep' END, 'reverse_heights', nullif((r.height_sign = -1) <> inverse, false),
        'set', pgtrans._reference(r.set), 'height_set', pgtrans._reference(r.height_set)));
END
$$;

-- NULL without a system.
CREATE OR REPLACE FUNCTION pgtrans._on_wgs84(s pgtrans._crs) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN s.frame = 'WGS84';
END
$$;
