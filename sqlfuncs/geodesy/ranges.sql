-- Valid ranges and the diagnosis of a coordinate outside them, by the rules and in the words of package geodesy.

-- Brings a longitude into the range from -pi to pi.
CREATE OR REPLACE FUNCTION pgtrans._wrap(lon float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN lon - 2 * pi() * round(lon / (2 * pi()));

CREATE OR REPLACE FUNCTION pgtrans._within(pos float8[], area float8[]) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN area IS NULL OR degrees(pos[1]) BETWEEN area[1] - 1e-12 AND area[3] + 1e-12
                   AND degrees(pos[2]) BETWEEN area[2] - 1e-12 AND area[4] + 1e-12;

CREATE OR REPLACE FUNCTION pgtrans._like_degrees(p float8[]) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN abs(p[1]) <= 180 AND abs(p[2]) <= 90;

-- PostgreSQL sorts NaN above infinity.
CREATE OR REPLACE FUNCTION pgtrans._finite(p float8[]) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN greatest(abs(p[1]), abs(p[2]), abs(p[3])) < 'Infinity';

-- Returns the position of a coordinate, or NULL outside the valid range. A local coordinate returns itself.
CREATE OR REPLACE FUNCTION pgtrans._locate(s pgtrans._crs, p float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    x float8;
    y float8;
    pos float8[];
BEGIN
    IF NOT pgtrans._finite(p) OR greatest(abs(p[1]), abs(p[2])) > 1e15 THEN
        RETURN NULL;
    END IF;
    x := p[1] * s.unit - s.x0;
    y := p[2] * s.unit - s.y0;
    IF s.extent IS NOT NULL THEN
        IF x >= s.extent[1] AND x < s.extent[3] AND y >= s.extent[2] AND y < s.extent[4] AND NOT (s.zoned AND pgtrans._like_degrees(p)) THEN
            pos := pgtrans._unproject(s, x, y);
        END IF;
    ELSIF s.method = 'longlat' THEN
        pos := CASE WHEN abs(x) <= 180 AND abs(y) <= 90 THEN ARRAY[radians(x), radians(y)] END;
    ELSIF s.method = 'local' THEN
        RETURN CASE WHEN greatest(abs(x), abs(y)) <= 1e9 THEN p END;
    ELSIF abs(p[3]) < 1e15 THEN
        pos := pgtrans._geodetic(p, s.a, s.e);
        RETURN CASE WHEN abs(pos[3]) <= 100e3 AND pgtrans._within(pos, s.area) THEN pos END;
    END IF;
    IF pos IS NULL THEN
        RETURN NULL;
    END IF;
    pos := ARRAY[pgtrans._wrap(pos[1] + radians(s.lon0)), pos[2], p[3]];
    RETURN CASE WHEN pgtrans._within(pos, s.area) THEN pos END;
END
$$;

-- The inverse of _locate, for any system but the local one.
CREATE OR REPLACE FUNCTION pgtrans._express(s pgtrans._crs, pos float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    lon float8 := pgtrans._wrap(pos[1] - radians(s.lon0));
    p float8[];
BEGIN
    IF pos IS NULL OR NOT pgtrans._within(pos, s.area) THEN
        RETURN NULL;
    ELSIF s.method = 'geocent' THEN
        RETURN CASE WHEN abs(pos[3]) <= 100e3 THEN pgtrans._cartesian(pos, s.a, s.e) END;
    ELSIF s.method = 'longlat' THEN
        RETURN CASE WHEN abs(degrees(pos[2])) <= 90 THEN ARRAY[degrees(lon) / s.unit, degrees(pos[2]) / s.unit, pos[3]] END;
    END IF;
    p := pgtrans._project(s, lon, pos[2]);
    IF p[1] >= s.extent[1] AND p[1] < s.extent[3] AND p[2] >= s.extent[2] AND p[2] < s.extent[4] THEN
        p := ARRAY[(p[1] + s.x0) / s.unit, (p[2] + s.y0) / s.unit, pos[3]];
        RETURN CASE WHEN NOT (s.zoned AND pgtrans._like_degrees(p)) THEN p END;
    END IF;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._point_label(p float8[]) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE
RETURN '(' || concat_ws(', ', p[1], p[2], nullif(p[3], 0)) || ')';

CREATE OR REPLACE FUNCTION pgtrans._cause(cause text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN coalesce(': ' || CASE cause
    WHEN 'not finite' THEN 'an ordinate is not a finite number'
    WHEN 'swapped' THEN 'the axes look swapped (easting or longitude comes first)'
    WHEN 'degrees' THEN 'it looks like degrees, which need a geographic SRID such as 4326'
    WHEN 'metres' THEN 'it looks like metres, but the system is in degrees'
    WHEN 'extra five million' THEN 'the northing seems to carry its five million (subtract 5,000,000)'
    WHEN 'missing five million' THEN 'the northing seems to lack its five million (add 5,000,000)'
    WHEN 'extra prefix' THEN 'the easting seems to carry a zone prefix'
    WHEN 'missing prefix' THEN 'the easting seems to lack its zone prefix'
    WHEN 'wrong prefix' THEN 'the easting has the prefix of another zone'
    WHEN 'height' THEN 'the height is more than 100 km from the ellipsoid' END, '');

-- Finds the mistake behind a coordinate that a system does not hold, by undoing each common one in turn.
CREATE OR REPLACE FUNCTION pgtrans._mistake(s pgtrans._crs, p float8[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN CASE
        WHEN NOT pgtrans._finite(p) THEN 'not finite'
        WHEN s.method = 'local' THEN NULL
        WHEN s.method <> 'longlat' AND pgtrans._like_degrees(p) THEN 'degrees'
        WHEN s.method = 'geocent' THEN NULL
        WHEN pgtrans._locate(s, ARRAY[p[2], p[1], 0]) IS NOT NULL THEN 'swapped'
        WHEN s.method = 'longlat' AND greatest(abs(p[1]), abs(p[2])) > 400 THEN 'metres'
        WHEN s.method <> 'tmerc' THEN NULL
        WHEN p[2] >= 5e6 AND s.y0 = -5e6 AND pgtrans._locate(s, ARRAY[p[1], p[2] - 5e6, 0]) IS NOT NULL THEN 'extra five million'
        WHEN p[2] >= 0 AND p[2] < 1e6 AND pgtrans._locate(s, ARRAY[p[1], p[2] + 5e6, 0]) IS NOT NULL THEN 'missing five million'
        WHEN NOT s.zoned OR p[1] < 0 OR p[1] >= 61e6 THEN NULL
        WHEN pgtrans._locate(s, ARRAY[p[1] - floor(p[1] / 1e6) * 1e6 + s.x0 - 500e3, p[2], 0]) IS NULL THEN NULL
        WHEN s.x0 < 1e6 THEN 'extra prefix'
        WHEN p[1] < 1e6 THEN 'missing prefix'
        ELSE 'wrong prefix' END;
END
$$;

-- Names the SRIDs under which p would be an ordinary coordinate: the one that it is bound for, and the best group that has any.
CREATE OR REPLACE FUNCTION pgtrans._suggestion(s pgtrans._crs, p float8[]) RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RETURN (
        WITH fitting AS (
            SELECT l.srid, l.place, CASE
                WHEN l.place = 1 THEN -1
                WHEN o.datum = s.datum AND abs(o.lon0 - s.lon0) < 1e-6 THEN CASE WHEN o.x0 = s.x0 OR o.y0 = s.y0 THEN 0 ELSE 1 END
                WHEN o.datum = s.datum THEN 2
                WHEN o.x0 > 1e6 OR abs(o.lon0 - s.lon0) < 1e-6 THEN 3 END AS rank
            FROM unnest((s.definition ->> 'bound_for')::integer || (
                '{31254,31255,31256,31257,31258,31259,31281,31282,31283,31284,31285,31286,31287,'
                '31466,31467,31468,31469,25832,25833,4647,5650,21781,2056}')::integer[]) WITH ORDINALITY l (srid, place)
            JOIN @postgis@.spatial_ref_sys r ON r.srid = l.srid,
            LATERAL pgtrans._crs_of(r.srid) o,
            LATERAL pgtrans._locate(o, p) pos
            WHERE pos IS NOT NULL AND o.extent IS NOT NULL AND o.method <> 'webmerc'
              AND (o.method <> 'tmerc' OR abs(degrees(pos[1]) - o.lon0) <= 4))
        SELECT '; it would fit SRID ' || string_agg(srid::text, ' or ' ORDER BY place)
        FROM (SELECT srid, min(place) AS place FROM fitting
              WHERE rank IN (-1, (SELECT min(rank) FROM fitting WHERE rank >= 0)) GROUP BY srid) best);
END
$$;

-- Raises the error for a coordinate that a system does not hold. After a fit the coordinate is not the
-- caller's, so that a guess at the caller's mistake would mislead.
CREATE OR REPLACE FUNCTION pgtrans._refuse(s pgtrans._crs, p float8[], after_set text) RETURNS void
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    cause text := pgtrans._mistake(s, p);
    message text := format('%s is outside the valid range of %s', pgtrans._point_label(p), s.label);
BEGIN
    IF after_set IS NOT NULL THEN
        message := format('after parameter set "%s", %s', after_set, message);
    ELSIF s.extent IS NULL OR cause IN ('not finite', 'degrees') THEN
        message := message || pgtrans._cause(cause);
    ELSE
        message := concat(message, pgtrans._cause(cause), pgtrans._suggestion(s, p));
    END IF;
    RAISE numeric_value_out_of_range USING MESSAGE = message;
END
$$;
