-- The heights of a route, by the rules of geodesy.NewTransformer.

-- The system in which a height set is looked up, or NULL for a constant. It may be one of the two at hand.
CREATE OR REPLACE FUNCTION pgtrans._lookup_of(h pgtrans.parameter_set, one pgtrans._crs, other pgtrans._crs) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    lookup pgtrans._crs;
BEGIN
    lookup := CASE WHEN pgtrans._is_grid(h.method) AND h.source_datum = one.datum THEN one
                   WHEN pgtrans._is_grid(h.method) AND h.source_datum = other.datum THEN other
                   ELSE pgtrans._parse_like(h.parameters -> 'source', one, other) END;
    RETURN CASE WHEN pgtrans._is_grid(h.method) THEN pgtrans._geographic(lookup)
                -- Bench marks without a place on the Earth give an offset for anywhere.
                WHEN lookup.method = 'local' AND h.method = 'height_offset' AND h.parameters #>> '{distribution,method}' = 'none' THEN NULL
                ELSE lookup END;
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
    lookup pgtrans._crs := pgtrans._lookup_of(h, plain, lifted);
    over text := CASE WHEN pgtrans._is_grid(h.method) THEN lookup.datum ELSE (pgtrans._parse_like(stored -> 'target', plain, lifted)).datum END;
    on_plain boolean;
    problem text;
BEGIN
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

-- Names the heights that a system's definition states, or returns NULL.
CREATE OR REPLACE FUNCTION pgtrans._heights_of(definition jsonb) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    wkt text := lower((definition ->> 'wkt') COLLATE "C");
BEGIN
    RETURN CASE
        WHEN definition ->> 'proj' LIKE '%proj=geocent%' OR wkt LIKE '%"ellipsoidal height%'
             OR wkt IS NULL AND definition ->> 'srid' IN ('4933', '4937', '4979', '7911', '7912', '7931', '8403', '9267', '9989', '10283') THEN 'ellipsoidal height'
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
            WHEN source IS DISTINCT FROM target AND (plain <> h.source_heights OR lifted <> h.target_heights)
                AND (lifted <> h.source_heights OR plain <> h.target_heights)
            THEN format('height set "%s", which leads from %s to %s, does not join them', h.name, h.source_heights, h.target_heights)
            WHEN source IS DISTINCT FROM target AND (h.parameters ? 'undulation' AND (plain = ellipsoidal OR lifted <> ellipsoidal)
                OR plain <> h.source_heights OR lifted <> h.target_heights
                OR h.parameters ? 'chart' AND (plain <> pgtrans._heights_of(h.parameters -> 'source') OR lifted <> pgtrans._heights_of(h.parameters -> 'target')))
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
            HINT = concat_ws(' ', 'A geoid as heights leads from levelled to ellipsoidal heights, and with inverse => true the other way.',
                (SELECT string_agg(pgtrans._how_to_get(g), ' ' ORDER BY g.name) FROM pgtrans._grids_to_get() g WHERE g.source_heights IN (source, target)));
    END IF;
END
$$;
