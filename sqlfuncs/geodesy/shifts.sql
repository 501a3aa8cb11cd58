-- Conversions and published datum shifts for pgtrans.transform(). Package geodesy gives the methods' sources.

CREATE OR REPLACE FUNCTION pgtrans._times(m float8[], v float8[]) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY[m[1][1] * v[1] + m[1][2] * v[2] + m[1][3] * v[3],
             m[2][1] * v[1] + m[2][2] * v[2] + m[2][3] * v[3],
             m[3][1] * v[1] + m[3][2] * v[2] + m[3][3] * v[3]];

-- u + factor * v
CREATE OR REPLACE FUNCTION pgtrans._plus(u float8[], factor float8, v float8[]) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY[u[1] + factor * v[1], u[2] + factor * v[2], u[3] + factor * v[3]];

CREATE OR REPLACE FUNCTION pgtrans._scaled(m float8[], k float8) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY[[k * m[1][1], k * m[1][2], k * m[1][3]], [k * m[2][1], k * m[2][2], k * m[2][3]], [k * m[3][1], k * m[3][2], k * m[3][3]]];

CREATE OR REPLACE FUNCTION pgtrans._inverse(m float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    adjugate float8[] := ARRAY[
        [m[2][2] * m[3][3] - m[2][3] * m[3][2], m[1][3] * m[3][2] - m[1][2] * m[3][3], m[1][2] * m[2][3] - m[1][3] * m[2][2]],
        [m[2][3] * m[3][1] - m[2][1] * m[3][3], m[1][1] * m[3][3] - m[1][3] * m[3][1], m[1][3] * m[2][1] - m[1][1] * m[2][3]],
        [m[2][1] * m[3][2] - m[2][2] * m[3][1], m[1][2] * m[3][1] - m[1][1] * m[3][2], m[1][1] * m[2][2] - m[1][2] * m[2][1]]];
    scale float8 := 1 / (m[1][1] * adjugate[1][1] + m[1][2] * adjugate[2][1] + m[1][3] * adjugate[3][1]);
BEGIN
    RETURN pgtrans._scaled(adjugate, scale);
END
$$;

-- A JSON array of numbers, or of such arrays.
CREATE OR REPLACE FUNCTION pgtrans._numbers(list jsonb) RETURNS float8[]
LANGUAGE sql STABLE PARALLEL SAFE
RETURN translate(nullif(list, 'null')::text, '[]', '{}')::float8[];

CREATE OR REPLACE FUNCTION pgtrans._rotation(p jsonb) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    x float8 := radians(coalesce((p ->> 'rx')::float8, 0) / 3600);
    y float8 := radians(coalesce((p ->> 'ry')::float8, 0) / 3600);
    z float8 := radians(coalesce((p ->> 'rz')::float8, 0) / 3600);
    m float8[] := ARRAY[[1, z, -y], [-z, 1, x], [y, -x, 1]];
BEGIN
    IF p ->> 'matrix' = 'full' THEN
        m := ARRAY[[cos(y) * cos(z), cos(x) * sin(z) + sin(x) * sin(y) * cos(z), sin(x) * sin(z) - cos(x) * sin(y) * cos(z)],
                   [-cos(y) * sin(z), cos(x) * cos(z) - sin(x) * sin(y) * sin(z), sin(x) * cos(z) + cos(x) * sin(y) * sin(z)],
                   [sin(y), -sin(x) * cos(y), cos(x) * cos(y)]];
    END IF;
    IF p ->> 'convention' = 'position_vector' THEN
        m := ARRAY[[m[1][1], m[2][1], m[3][1]], [m[1][2], m[2][2], m[3][2]], [m[1][3], m[2][3], m[3][3]]];
    END IF;
    RETURN m;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._load_shift(stored pgtrans.parameter_set, backwards boolean, on_arrival boolean) RETURNS pgtrans._shift
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    p jsonb := stored.parameters;
    scale float8 := 1 + coalesce((p ->> 'scale_ppm')::float8, 0) / 1e6;
    pivot float8[] := pgtrans._numbers(p -> 'pivot');
    s pgtrans._shift;
BEGIN
    IF NOT stored.built_in THEN
        PERFORM pgtrans._check_parameters(stored.method, p);
    END IF;
    s.name := stored.name;
    s.method := replace(stored.method, 'translation', 'helmert');
    s.backwards := backwards;
    s.height_on_arrival := on_arrival;
    IF stored.area IS NOT NULL THEN
        s.area := ARRAY[@postgis@.st_xmin(stored.area), @postgis@.st_ymin(stored.area), @postgis@.st_xmax(stored.area), @postgis@.st_ymax(stored.area)];
    END IF;
    s.offsets := ARRAY[p ->> 'tx', p ->> 'ty', p ->> 'tz']::float8[];
    IF s.method = 'geographic_offset' THEN
        s.offsets := ARRAY[radians((p ->> 'dlon')::float8 / 3600), radians((p ->> 'dlat')::float8 / 3600), 0];
        s.height_on_arrival := false;
    ELSIF s.method = 'molodensky' THEN
        s.da := p ->> 'da';
        s.df := p ->> 'df';
    ELSE
        s.matrix := pgtrans._rotation(p);
        s.matrix := pgtrans._scaled(s.matrix, scale);
        IF pivot IS NOT NULL THEN
            s.offsets := pgtrans._plus(s.offsets, 1, pgtrans._plus(pivot, -1, pgtrans._times(s.matrix, pivot)));
        END IF;
        IF backwards THEN
            s.matrix := pgtrans._inverse(s.matrix);
            s.offsets := pgtrans._plus('{0,0,0}', -1, pgtrans._times(s.matrix, s.offsets));
        END IF;
    END IF;
    RETURN s;
END
$$;

-- Molodensky's change of a position, on the ellipsoid (a, f). NULL near a pole.
CREATE OR REPLACE FUNCTION pgtrans._molodensky(pos float8[], t float8[], a float8, f float8, da float8, df float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    e float8 := sqrt(f * (2 - f));
    s float8 := sin(pos[2]);
    c float8 := cos(pos[2]);
    normal float8 := pgtrans._normal_radius(pos[2], a, e);
    meridian float8 := normal * (1 - f) ^ 2 * (normal / a) ^ 2;
    outward float8 := t[1] * cos(pos[1]) + t[2] * sin(pos[1]);
BEGIN
    RETURN CASE WHEN c >= 0.01 THEN ARRAY[
        (t[2] * cos(pos[1]) - t[1] * sin(pos[1])) / ((normal + pos[3]) * c),
        (t[3] * c - outward * s + (da * normal * e * e / a + df * (meridian / (1 - f) + normal * (1 - f))) * s * c) / (meridian + pos[3]),
        outward * c + t[3] * s - da * a / normal + df * (1 - f) * normal * s * s] END;
END
$$;

-- Takes a position from the ellipsoid of source to that of target.
CREATE OR REPLACE FUNCTION pgtrans._shift_once(s pgtrans._shift, source pgtrans._crs, target pgtrans._crs, pos float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    p float8[] := pos;
BEGIN
    IF s.method = 'helmert' THEN
        p := pgtrans._cartesian(pos, source.a, source.e);
        p := pgtrans._times(s.matrix, p);
        RETURN pgtrans._geodetic(pgtrans._plus(p, 1, s.offsets), target.a, target.e);
    ELSIF s.method = 'geographic_offset' THEN
        p := pgtrans._plus(pos, CASE WHEN s.backwards THEN -1 ELSE 1 END, s.offsets);
    ELSIF s.backwards THEN
        FOR pass IN 1..5 LOOP
            p := pgtrans._molodensky(p, s.offsets, target.a, target.f, coalesce(s.da, source.a - target.a), coalesce(s.df, source.f - target.f));
            p := pgtrans._plus(pos, -1, p);
        END LOOP;
    ELSE
        p := pgtrans._molodensky(p, s.offsets, source.a, source.f, coalesce(s.da, target.a - source.a), coalesce(s.df, target.f - source.f));
        p := pgtrans._plus(pos, 1, p);
    END IF;
    RETURN CASE WHEN p[1] IS NOT NULL THEN ARRAY[pgtrans._wrap(p[1]), p[2], p[3]] END;
END
$$;

-- Converts one coordinate, through the shift if there is one. Unless solid, Z stays as it is.
-- Without a result, fault says where the coordinate was refused.
CREATE OR REPLACE FUNCTION pgtrans._try_leg(source pgtrans._crs, target pgtrans._crs, s pgtrans._shift, solid boolean, p float8[],
                                            OUT result float8[], OUT fault text)
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    pos float8[] := pgtrans._locate(source, p);
    shifted float8[] := pos;
BEGIN
    IF pos IS NULL OR solid AND abs(pos[3]) > 100e3 THEN
        fault := CASE WHEN pos IS NULL THEN 'source' ELSE 'height' END;
        RETURN;
    ELSIF s.method IS NOT NULL THEN
        IF NOT solid THEN
            pos[3] := 0;
        END IF;
        FOR pass IN 1..9 LOOP
            shifted := pgtrans._shift_once(s, source, target, pos);
            -- Normals of two datums are so nearly parallel that a millimetre of height is below 0.001 mm in plan.
            EXIT WHEN solid OR NOT s.height_on_arrival OR shifted IS NULL OR abs(shifted[3]) < 1e-3;
            pos[3] := pos[3] - shifted[3];
        END LOOP;
        IF NOT pgtrans._within(CASE WHEN s.backwards THEN shifted ELSE pos END, s.area) THEN
            fault := 'area';
            RETURN;
        END IF;
    END IF;
    IF s.method IS NULL AND source.method = target.method AND source.lon0 = target.lon0 AND (source.extent IS NULL OR source.f = target.f)
       AND (source.lat0, source.lat1, source.lat2, source.k0, source.unit) = (target.lat0, target.lat1, target.lat2, target.k0, target.unit) THEN
        -- Only the false origins can differ.
        result := ARRAY[p[1] + (target.x0 - source.x0) / target.unit, p[2] + (target.y0 - source.y0) / target.unit, p[3]];
        result := CASE WHEN source.label = target.label OR pgtrans._locate(target, result) IS NOT NULL THEN result END;
    ELSE
        result := pgtrans._express(target, shifted);
    END IF;
    IF result IS NULL THEN
        fault := 'target';
    ELSIF NOT solid THEN
        result[3] := p[3];
    END IF;
END
$$;

-- As _try_leg, but raises. A geocentric side makes it solid. after_set names a fit that p has come through.
CREATE OR REPLACE FUNCTION pgtrans._leg(source pgtrans._crs, target pgtrans._crs, s pgtrans._shift, solid boolean, p float8[], after_set text)
RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    tried record;
    cause text;
BEGIN
    solid := solid OR 'geocent' IN (source.method, target.method);
    tried := pgtrans._try_leg(source, target, s, solid, p);
    IF tried.fault IS NULL THEN
        RETURN tried.result;
    ELSIF tried.fault = 'source' THEN
        PERFORM pgtrans._refuse(source, p, after_set);
    END IF;
    cause := CASE WHEN after_set IS NOT NULL THEN NULL
                  WHEN tried.fault = 'height' THEN 'height'
                  WHEN source.extent IS NOT NULL AND pgtrans._like_degrees(p) THEN 'degrees'
                  WHEN (pgtrans._try_leg(source, target, s, solid, ARRAY[p[2], p[1], p[3]])).fault IS NULL THEN 'swapped' END;
    RAISE numeric_value_out_of_range USING MESSAGE = concat(
        'after parameter set "' || after_set || '", ', pgtrans._point_label(p),
        CASE tried.fault
            WHEN 'height' THEN ' is outside the valid range of ' || source.label
            WHEN 'target' THEN ' would land outside the valid range of ' || target.label
            ELSE format(' is outside the area of parameter set "%s" (longitude %s to %s, latitude %s to %s)',
                        s.name, s.area[1], s.area[3], s.area[2], s.area[4]) END,
        pgtrans._cause(cause));
END
$$;
