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
BEGIN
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
        SELECT * INTO s FROM pgtrans.parameter_set p
        WHERE p.is_default AND (p.source_datum, p.target_datum) IN ((source.datum, target.datum), (target.datum, source.datum));
        IF NOT FOUND THEN
            RAISE invalid_parameter_value USING
                MESSAGE = format('no default parameter set leads from %s (SRID %s) to %s (SRID %s)',
                    pgtrans._datum_label(source.datum), source.srid, pgtrans._datum_label(target.datum), target.srid),
                HINT = pgtrans._set_advice(source.datum, target.datum);
        END IF;
    ELSIF NOT pgtrans._alike(source.a, source.f, target.a, target.f) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('%s and %s are both on datum %s but have different ellipsoids', source.label, target.label, source.datum),
            HINT = 'Compare their proj4text in spatial_ref_sys.';
    END IF;
    RETURN s;
END
$$;

-- Notes the set in a route and finds its direction.
CREATE OR REPLACE FUNCTION pgtrans._with_set(r pgtrans._route, s pgtrans.parameter_set, inverse boolean, has_height_set boolean)
RETURNS pgtrans._route
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    source pgtrans._crs := r.source;
    target pgtrans._crs := r.target;
    ends jsonb;
    one pgtrans._crs;
    other pgtrans._crs;
    -- What the systems say, which is NULL if they leave it open.
    backwards boolean := CASE WHEN s.source_datum <> s.target_datum THEN s.source_datum <> source.datum END;
BEGIN
    r.set := s;
    s.parameters := s.parameters - '{distribution,level}'::text[]; -- Unpacks a large value once.
    ends := pgtrans._set_ends(s);
    r.spatial := coalesce(s.method IN ('helmert', 'translation', 'molodensky', 'translation3', 'helmert7'), false);
    IF ends IS NOT NULL THEN
        one := pgtrans._parse_like(ends -> 0, source, target);
        other := pgtrans._parse_like(ends -> 1, source, target);
        backwards := CASE
            WHEN pgtrans._on_wgs84(one) <> pgtrans._on_wgs84(other) THEN
                CASE WHEN pgtrans._on_wgs84(source) <> pgtrans._on_wgs84(target) THEN pgtrans._on_wgs84(source) = pgtrans._on_wgs84(other) END
            WHEN pgtrans._same_system(one, other) THEN NULL
            WHEN pgtrans._same_system(source, one) AND pgtrans._same_system(target, other) THEN false
            WHEN pgtrans._same_system(source, other) AND pgtrans._same_system(target, one) THEN true END;
    END IF;
    r.backwards := coalesce(backwards, inverse);
    IF s.method NOT IN ('helmert', 'translation', 'molodensky', 'geographic_offset') THEN
        r.entry := pgtrans._parse_like(s.parameters -> CASE WHEN r.backwards THEN 'target' ELSE 'source' END, source, target);
        r.exit := pgtrans._parse_like(s.parameters -> CASE WHEN r.backwards THEN 'source' ELSE 'target' END, source, target);
    END IF;
    -- Within one datum inverse may repeat what the systems say.
    IF inverse AND NOT has_height_set AND (s.source_datum = s.target_datum AND r.backwards) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'inverse has nothing to reverse here',
            HINT = 'The SRIDs give the direction. inverse is for height sets and for sets whose two sides are the same system.';
    END IF;
    RETURN r;
END
$$;

-- Notes where in a route the height set is applied, and whether the set then carries ellipsoidal heights.
CREATE OR REPLACE FUNCTION pgtrans._with_height_set(r pgtrans._route, h pgtrans.parameter_set, inverse boolean) RETURNS pgtrans._route
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    -- The sides on which Z is without and with the surface.
    plain pgtrans._crs := CASE WHEN inverse THEN r.target ELSE r.source END;
    lifted pgtrans._crs := CASE WHEN inverse THEN r.source ELSE r.target END;
    stored jsonb := h.parameters #- '{distribution,points}' #- '{distribution,values}';
    undulation boolean := coalesce((stored ->> 'undulation')::boolean, false);
    lookup pgtrans._crs := pgtrans._parse_like(stored -> 'source', plain, lifted);
    over text := (pgtrans._parse_like(stored -> 'target', plain, lifted)).datum;
    on_plain boolean;
    problem text;
BEGIN
    IF lookup.method = 'local' AND h.method = 'height_offset' AND stored #>> '{distribution,method}' = 'none' THEN
        lookup := NULL; -- Bench marks without a place on the Earth give an offset for anywhere.
    END IF;
    on_plain := coalesce(lookup.datum = plain.datum, true);
    r.ellipsoidal := undulation AND on_plain AND over IN ('', plain.datum);
    problem := CASE
        WHEN NOT on_plain AND lookup.datum <> lifted.datum THEN
            format('is for %s, which neither %s nor %s is on', pgtrans._datum_label(lookup.datum), plain.label, lifted.label)
        WHEN plain.method = 'geocent' OR lifted.method = 'geocent' AND NOT undulation THEN
            'would need a levelled height in a geocentric system'
        WHEN undulation AND NOT r.ellipsoidal AND over NOT IN ('', lifted.datum) THEN
            format('gives heights over the ellipsoid of datum %s, which %s is not on', over, lifted.label) END;
    IF problem IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('height set %L %s', h.name, problem),
            HINT = 'A height set adds its surface to the Z of the source, and with inverse => true subtracts it.';
    END IF;
    IF lifted.method = 'geocent' AND NOT r.ellipsoidal THEN
        lifted.method := 'longlat';
        lifted.label := 'the geographic system of ' || lifted.label;
        r.near := CASE WHEN inverse THEN lifted ELSE r.near END;
        r.far := CASE WHEN inverse THEN r.far ELSE lifted END;
    END IF;
    r.height_set := h;
    r.lookup := lookup;
    r.height_first := on_plain <> inverse;
    r.height_sign := CASE WHEN inverse THEN -1 ELSE 1 END;
    RETURN r;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._plan_route(source_srid integer, target_srid integer, parameter_set text, heights text, inverse boolean)
RETURNS pgtrans._route
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    source pgtrans._crs := pgtrans._crs_of(source_srid);
    target pgtrans._crs := CASE WHEN target_srid = source_srid THEN source ELSE pgtrans._crs_of(target_srid) END;
    s pgtrans.parameter_set;
    h pgtrans.parameter_set;
    r pgtrans._route;
BEGIN
    IF heights NOT IN ('', 'keep', 'ellipsoidal') THEN
        h := pgtrans._height_set(heights);
    END IF;
    s := pgtrans._choose_set(source, target, parameter_set, h.id IS NOT NULL);
    r.source := source;
    r.near := source;
    r.far := target;
    r.target := target;
    r.ellipsoidal := heights = 'ellipsoidal';
    r := pgtrans._with_set(r, s, inverse, h.id IS NOT NULL);
    IF h.id IS NOT NULL THEN
        r := pgtrans._with_height_set(r, h, inverse);
    END IF;
    r.needs_z := 'geocent' IN (source.method, target.method) OR r.spatial AND 'local' IN (source.method, target.method);
    r.ellipsoidal := r.ellipsoidal OR 'geocent' IN ((r.near).method, (r.far).method) OR r.spatial AND 'local' IN (source.method, target.method);
    IF r.ellipsoidal AND NOT r.spatial AND s.source_datum <> s.target_datum AND '' NOT IN (s.source_datum, s.target_datum) THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('parameter set %L moves only the plan position, so it cannot take ellipsoidal heights or geocentric coordinates to another datum', s.name),
            HINT = 'Keep levelled heights, or use a spatial set such as a helmert7 fit.';
    END IF;
    RETURN r;
END
$$;

-- Names the heights that a system's definition states, or returns NULL.
CREATE OR REPLACE FUNCTION pgtrans._heights_of(definition jsonb) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    wkt text := lower((definition ->> 'wkt') COLLATE "C");
BEGIN
    RETURN CASE
        WHEN definition ->> 'proj' LIKE '%proj=geocent%' OR wkt LIKE '%"ellipsoidal height%'
             OR wkt IS NULL AND definition ->> 'srid' IN ('4933', '4937', '4979', '9267') THEN 'ellipsoidal height'
        ELSE coalesce(CASE WHEN wkt LIKE '%vert%' THEN substring(definition ->> 'wkt' FROM '(?i)VERT_?CR?S[[:space:]]*[[][[:space:]]*"([^"]*)"') END,
                      'height over ' || substring(definition ->> 'proj' FROM 'geoidgrids=([^[:space:]]*)')) END;
END
$$;

-- Raises if a route would take Z for, or turn it into, another kind of height than its systems state.
-- heights is empty if the caller did not state it.
CREATE OR REPLACE FUNCTION pgtrans._check_heights(r pgtrans._route, heights text) RETURNS void
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    ellipsoidal CONSTANT text := 'ellipsoidal height';
    source text := pgtrans._heights_of((r.source).definition);
    target text := pgtrans._heights_of((r.target).definition);
    -- The sides on which Z is without and with a height set's surface.
    plain text := CASE r.height_sign WHEN -1 THEN target ELSE source END;
    lifted text := CASE r.height_sign WHEN -1 THEN source ELSE target END;
    h pgtrans.parameter_set := r.height_set;
    problem text;
BEGIN
    IF heights = 'keep' OR coalesce(source, target) IS NULL THEN
        RETURN;
    END IF;
    problem := CASE
        WHEN h.id IS NOT NULL THEN CASE
            WHEN source IS DISTINCT FROM target AND (h.parameters ? 'undulation' AND (plain = ellipsoidal OR lifted <> ellipsoidal)
                OR h.method <> 'gtx' AND (plain <> pgtrans._heights_of(h.parameters -> 'source') OR lifted <> pgtrans._heights_of(h.parameters -> 'target')))
            THEN format('height set "%s" does not lead from the one to the other; is inverse set as it should be?', h.name) END
        -- Beside a local system, a spatial set leads to whatever heights it was made from.
        WHEN r.spatial AND 'local' IN ((r.source).method, (r.target).method) THEN CASE
            WHEN (r.set).parameters ? 'lifted' AND coalesce(source, target) <> ellipsoidal
            THEN 'Z needs the undulation of the fit; name its height set as heights' END
        WHEN heights = 'ellipsoidal' THEN CASE
            WHEN source IS DISTINCT FROM target AND (source <> ellipsoidal OR target <> ellipsoidal)
            THEN 'Z is not ellipsoidal on both sides; name a height set as heights' END
        WHEN source <> target THEN 'Z needs a height set; name one as heights, or keep to leave Z as it is'
        WHEN source = ellipsoidal AND target = ellipsoidal AND (r.source).datum <> (r.target).datum AND NOT r.ellipsoidal
            THEN 'the ellipsoids differ; set heights to ellipsoidal, or to keep to leave Z as it is' END;
    IF problem IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s has %s and %s has %s, so %s',
                (r.source).label, coalesce(source, 'any height'), (r.target).label, coalesce(target, 'any height'), problem),
            HINT = 'A geoid as heights leads from levelled to ellipsoidal heights, and with inverse => true the other way.';
    END IF;
END
$$;

-- Settles how to get from one system to another, or raises. The result is all that the daemon needs:
-- {source, target, heights, inverse} and, where they apply, {set, height_set} as {id, created_at}.
CREATE OR REPLACE FUNCTION pgtrans._recipe(source_srid integer, target_srid integer, parameter_set text, heights text, inverse boolean)
RETURNS jsonb
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
    r pgtrans._route := pgtrans._plan_route(source_srid, target_srid, parameter_set, heights, inverse);
    s pgtrans.parameter_set := r.set;
    h pgtrans.parameter_set := r.height_set;
BEGIN
    RETURN jsonb_strip_nulls(jsonb_build_object(
        'source', (r.source).definition, 'target', (r.target).definition, 'inverse', inverse,
        'heights', CASE WHEN h.id IS NULL THEN heights ELSE 'keep' END,
        'set', CASE WHEN s.id IS NOT NULL THEN jsonb_build_object('id', s.id, 'created_at', s.created_at) END,
        'height_set', CASE WHEN h.id IS NOT NULL THEN jsonb_build_object('id', h.id, 'created_at', h.created_at) END));
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._on_wgs84(s pgtrans._crs) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE s.datum = 'ETRS89' WHEN true THEN s.area IS NULL WHEN false THEN false END; -- NULL without a system
