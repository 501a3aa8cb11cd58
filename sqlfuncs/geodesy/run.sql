-- Running a planned route. The vertices of a geometry go through each stage together, as one array of x, y and z in turn.
-- _move and _surface are where the kinds of set part.

CREATE OR REPLACE FUNCTION pgtrans._is_published(method text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN method IN ('helmert', 'helmert14', 'translation', 'molodensky', 'geographic_offset');

CREATE OR REPLACE FUNCTION pgtrans._is_grid(method text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN method IN ('ntv2', 'gtx', 'geotiff');

-- _leg for each vertex.
CREATE OR REPLACE FUNCTION pgtrans._legs(source pgtrans._crs, target pgtrans._crs, s pgtrans._shift, solid boolean, xyz float8[], after_set text)
RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    p float8[];
BEGIN
    -- Every call copies its arguments, so they keep only what _suggestion reads.
    source.definition := jsonb_build_object('bound_for', source.definition -> 'bound_for');
    target.definition := NULL;
    FOR i IN 1..cardinality(xyz) BY 3 LOOP
        p := pgtrans._leg(source, target, s, solid, ARRAY[xyz[i], xyz[i + 1], xyz[i + 2]], after_set);
        xyz[i] := p[1];
        xyz[i + 1] := p[2];
        xyz[i + 2] := p[3];
    END LOOP;
    RETURN xyz;
END
$$;

-- Takes vertices from r.near to r.far by r.set. solid says that Z is an ellipsoidal height.
CREATE OR REPLACE FUNCTION pgtrans._move(r pgtrans._route, solid boolean, xyz float8[]) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    s pgtrans.parameter_set := r.set;
    on_arrival boolean := (s.source_datum <> 'ETRS89' OR s.target_datum = 'ETRS89') = r.backwards;
    label text;
    p float8[];
BEGIN
    IF s.id IS NULL THEN
        RETURN pgtrans._legs(r.near, r.far, NULL, false, xyz, NULL);
    ELSIF pgtrans._is_published(s.method) THEN
        RETURN pgtrans._legs(r.near, r.far, pgtrans._load_shift(s, r.backwards, on_arrival), solid, xyz, NULL);
    ELSIF s.method = 'chain' THEN
        RETURN pgtrans._move_by_parts(r, solid, xyz);
    ELSIF s.method = 'homogenised' THEN
        RETURN pgtrans._move_homogenised(r, xyz);
    ELSIF NOT pgtrans._is_grid(s.method) AND s.method <> 'tinshift' THEN
        RETURN pgtrans._move_by_fit(r, solid, on_arrival, xyz);
    END IF;
    label := format('parameter set "%s"', s.name);
    xyz := pgtrans._legs(r.near, r.entry, NULL, false, xyz, NULL);
    FOR i IN 1..cardinality(xyz) BY 3 LOOP
        p := CASE s.method WHEN 'tinshift' THEN pgtrans._through_triangles(s.id, label, r.backwards, xyz[i], xyz[i + 1])
                           ELSE pgtrans._through_grid(s.id, label, false, r.backwards, xyz[i], xyz[i + 1]) END;
        xyz[i] := p[1];
        xyz[i + 1] := p[2];
    END LOOP;
    RETURN pgtrans._legs(r.exit, r.far, NULL, false, xyz, s.name);
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._move_by_fit(r pgtrans._route, solid boolean, on_arrival boolean, xyz float8[]) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    stored jsonb := (r.set).parameters - ''; -- Unpacks a large value once.
    fit pgtrans._fitted := pgtrans._load_fit((r.set).name, stored, NOT solid);
    height float8 := CASE WHEN r.spatial AND NOT solid THEN coalesce((stored ->> 'reference_height')::float8, 0) END;
    near pgtrans._crs := r.near;
    entry pgtrans._crs := r.entry;
    leave pgtrans._crs := r.exit;
    far pgtrans._crs := r.far;
    p float8[];
BEGIN
    IF fit.area_margin IS NULL THEN
        r.height_set := NULL;
        PERFORM pgtrans._warn_if_far(r, xyz[1:3]);
    END IF;
    near.definition := jsonb_build_object('bound_for', near.definition -> 'bound_for');
    entry.definition := NULL;
    leave.definition := NULL;
    far.definition := NULL;
    FOR i IN 1..cardinality(xyz) BY 3 LOOP
        p := pgtrans._through_fit(near, entry, fit, r.backwards, leave, far, r.spatial, height, on_arrival, ARRAY[xyz[i], xyz[i + 1], xyz[i + 2]]);
        xyz[i] := p[1];
        xyz[i + 1] := p[2];
        xyz[i + 2] := p[3];
    END LOOP;
    RETURN xyz;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._move_by_parts(r pgtrans._route, solid boolean, xyz float8[]) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    parts jsonb := (r.set).parameters -> 'parts';
    last integer := jsonb_array_length(parts) - 1;
    here pgtrans._crs := r.near;
    part jsonb;
    stage pgtrans._route;
BEGIN
    FOR step IN 0..last LOOP
        part := parts -> CASE WHEN r.backwards THEN last - step ELSE step END;
        stage := pgtrans._stage(here,
            CASE WHEN step = last THEN r.far
                 ELSE pgtrans._parse_system(parts -> CASE WHEN r.backwards THEN last - step - 1 ELSE step END -> 'joint') END,
            pgtrans._part(part), (part ? 'backwards') <> r.backwards);
        PERFORM pgtrans._require_spatial(stage) WHERE solid;
        xyz := pgtrans._move(stage, solid, xyz);
        here := stage.far;
    END LOOP;
    RETURN xyz;
END
$$;

-- The metres of a height set at each vertex. The vertices are in the system here, and the set is looked up in lookup.
CREATE OR REPLACE FUNCTION pgtrans._surface(h pgtrans.parameter_set, here pgtrans._crs, lookup pgtrans._crs, xyz float8[]) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    label text := format('height set "%s"', h.name);
    metres float8[] := array_fill(0::float8, ARRAY[cardinality(xyz) / 3]);
    more float8[];
    part jsonb;
    inner_set pgtrans.parameter_set;
    own pgtrans._crs;
    via pgtrans.parameter_set;
    fit pgtrans._fitted;
BEGIN
    xyz := pgtrans._legs(here, CASE WHEN lookup.method IS NULL THEN here ELSE lookup END, NULL, false, xyz, NULL);
    IF h.method = 'chain' THEN
        FOR part IN SELECT jsonb_array_elements(h.parameters -> 'parts') LOOP
            inner_set := pgtrans._part(part);
            own := pgtrans._lookup_of(inner_set, lookup, lookup);
            IF part ? 'via' THEN
                via := pgtrans._set(part ->> 'via');
                more := pgtrans._move(pgtrans._stage(lookup, own, via, via.source_datum <> lookup.datum), false, xyz);
                more := pgtrans._surface(inner_set, own, own, more);
            ELSE
                more := pgtrans._surface(inner_set, lookup, own, xyz);
            END IF;
            FOR k IN 1..cardinality(metres) LOOP
                metres[k] := metres[k] + CASE WHEN part ? 'backwards' THEN -more[k] ELSE more[k] END;
            END LOOP;
        END LOOP;
        RETURN metres;
    ELSIF NOT pgtrans._is_grid(h.method) AND h.method <> 'tinshift' THEN
        fit := pgtrans._load_fit(h.name, h.parameters - '', false);
    END IF;
    FOR k IN 1..cardinality(metres) LOOP
        metres[k] := CASE
            WHEN h.method = 'tinshift' THEN (pgtrans._through_triangles(h.id, label, false, xyz[3 * k - 2], xyz[3 * k - 1]))[1]
            WHEN fit.name IS NULL THEN (pgtrans._through_grid(h.id, label, true, false, xyz[3 * k - 2], xyz[3 * k - 1]))[1]
            WHEN lookup.method IS NULL THEN (pgtrans._apply_fit(fit, false, ARRAY[fit.origin[1], fit.origin[2], 0]))[3]
            ELSE (pgtrans._apply_fit(fit, false, ARRAY[xyz[3 * k - 2], xyz[3 * k - 1], 0]))[3] END;
    END LOOP;
    RETURN metres;
END
$$;

-- Adds the route's height set to Z, or subtracts it.
CREATE OR REPLACE FUNCTION pgtrans._lift(r pgtrans._route, here pgtrans._crs, xyz float8[]) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    metres float8[] := pgtrans._surface(r.height_set, here, r.lookup, xyz);
BEGIN
    r.set := NULL;
    r.source := here;
    PERFORM pgtrans._warn_if_far(r, xyz[1:3]);
    FOR k IN 1..cardinality(metres) LOOP
        xyz[3 * k] := xyz[3 * k] + r.height_sign * metres[k];
    END LOOP;
    RETURN xyz;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._run(r pgtrans._route, xyz float8[], has_z boolean) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    near pgtrans._crs := r.near;
    lifts boolean := has_z AND r.height_sign IS NOT NULL;
BEGIN
    near.definition := near.definition || jsonb_build_object('bound_for', (r.target).srid);
    r.near := near;
    IF near.method <> (r.source).method THEN
        xyz := pgtrans._legs(r.source, near, NULL, true, xyz, NULL);
    END IF;
    IF lifts AND r.height_first THEN
        xyz := pgtrans._lift(r, near, xyz);
    END IF;
    xyz := pgtrans._move(r, r.ellipsoidal AND has_z, xyz);
    IF lifts AND NOT r.height_first THEN
        xyz := pgtrans._lift(r, r.far, xyz);
    END IF;
    IF (r.far).method <> (r.target).method THEN
        xyz := pgtrans._legs(r.far, r.target, NULL, true, xyz, NULL);
    END IF;
    RETURN xyz;
END
$$;
