-- The projections of package geodesy, for pgtrans.transform(). Krueger's series stop at the fourth order, which
-- leaves 0.0003 mm. Longitudes count from the central meridian, and x and y are metres from the origin.
--
-- Oblique stereographic, Krovak and equal-area are left to PostGIS. It sets PROJ up anew at each call, which takes
-- three times as long as all the rest of a vertex, so the projections of the daily work are written out.
--
-- Functions that run for every vertex or parameter do not set search_path, which would cost more than their work.
-- They run under the setting of the function that calls them.

CREATE OR REPLACE FUNCTION pgtrans._isometric(lat float8, e float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN asinh(tan(lat)) - e * atanh(e * sin(lat));

CREATE OR REPLACE FUNCTION pgtrans._latitude(q float8, e float8) RETURNS float8
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    spherical float8 := q;
BEGIN
    -- Each of the six passes gains two digits.
    FOR pass IN 1..2 LOOP
        spherical := q + e * atanh(e * tanh(q + e * atanh(e * tanh(q + e * atanh(e * tanh(spherical))))));
    END LOOP;
    RETURN atan(sinh(spherical));
END
$$;

-- The radius of curvature across the meridian.
CREATE OR REPLACE FUNCTION pgtrans._normal_radius(lat float8, a float8, e float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN a / sqrt(1 - (e * sin(lat)) ^ 2);

-- zeta + sum of c[k] * sin(2 k zeta) for zeta = xi + i eta, as {eta, xi}.
CREATE OR REPLACE FUNCTION pgtrans._krueger(c float8[], xi float8, eta float8) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY[
    eta + c[1] * cos(2 * xi) * sinh(2 * eta) + c[2] * cos(4 * xi) * sinh(4 * eta)
        + c[3] * cos(6 * xi) * sinh(6 * eta) + c[4] * cos(8 * xi) * sinh(8 * eta),
    xi + c[1] * sin(2 * xi) * cosh(2 * eta) + c[2] * sin(4 * xi) * cosh(4 * eta)
       + c[3] * sin(6 * xi) * cosh(6 * eta) + c[4] * sin(8 * xi) * cosh(8 * eta)];

CREATE OR REPLACE FUNCTION pgtrans._is_left_to_postgis(method text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN method IN ('sterea', 'krovak', 'laea');

-- Projects {longitude, latitude} in radians, or with inverse unprojects {x, y}. Neither string can start a datum shift.
CREATE OR REPLACE FUNCTION pgtrans._by_postgis(s pgtrans._crs, inverse boolean, u float8, v float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    ellipsoid text := ' +a=' || s.a::numeric::text || ' +f=' || s.f::numeric::text;
    plane text := '+proj=' || s.method || ' +lon_0=0 +lat_0=' || s.lat0::numeric::text || ' +k_0=' || s.k0::numeric::text || ellipsoid;
    p @postgis@.geometry;
BEGIN
    IF inverse THEN
        p := @postgis@.st_transform(@postgis@.st_makepoint(u, v), plane, '+proj=longlat' || ellipsoid);
        RETURN ARRAY[radians(@postgis@.st_x(p)), radians(@postgis@.st_y(p))];
    END IF;
    p := @postgis@.st_transform(@postgis@.st_makepoint(degrees(u), degrees(v)), '+proj=longlat' || ellipsoid, plane);
    RETURN ARRAY[@postgis@.st_x(p), @postgis@.st_y(p)];
END
$$;

-- Computes a projection's constants:
--   tmerc, cass  radius of the rectifying sphere, origin as a meridian arc, Krueger's alpha and -beta
--   lcc          a parallel has the radius radius * exp(lift - ratio * q), and origin is that of the latitude of origin
--   somerc       Gauss's sphere has radius, the origin's latitude origin, and isometric latitudes ratio * q + lift
CREATE OR REPLACE FUNCTION pgtrans._prepare(s pgtrans._crs) RETURNS pgtrans._crs
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    n float8 := s.f / (2 - s.f);
    lat0 float8 := radians(s.lat0);
    q0 float8 := pgtrans._isometric(lat0, s.e);
    q1 float8;
    middle float8;
BEGIN
    IF s.method IN ('tmerc', 'cass') THEN
        s.radius := s.k0 * s.a / (1 + n) * (1 + n ^ 2 / 4 + n ^ 4 / 64);
        s.alpha := ARRAY[n / 2 - 2 * n ^ 2 / 3 + 5 * n ^ 3 / 16 + 41 * n ^ 4 / 180, 13 * n ^ 2 / 48 - 3 * n ^ 3 / 5 + 557 * n ^ 4 / 1440,
                         61 * n ^ 3 / 240 - 103 * n ^ 4 / 140, 49561 * n ^ 4 / 161280];
        s.beta := ARRAY[-n / 2 + 2 * n ^ 2 / 3 - 37 * n ^ 3 / 96 + n ^ 4 / 360, 437 * n ^ 4 / 1440 - n ^ 2 / 48 - n ^ 3 / 15,
                        37 * n ^ 4 / 840 - 17 * n ^ 3 / 480, -4397 * n ^ 4 / 161280];
        middle := atan(sinh(q0));
        s.origin := s.radius * (pgtrans._krueger(s.alpha, middle, 0))[2];
        middle := CASE WHEN s.zoned AND s.x0 > 1e6 THEN 500e3 ELSE 1200e3 END;
        s.extent := CASE s.method WHEN 'cass' THEN '{-700e3,-1000e3,700e3,1000e3}'
                    ELSE ARRAY[-middle, -s.radius * pi() / 2 - s.origin, middle, s.radius * pi() / 2 - s.origin] END;
    ELSIF s.method = 'lcc' THEN
        IF greatest(abs(s.lat1), abs(s.lat2)) > 89.9 OR abs(s.lat1 + s.lat2) < 0.1 THEN
            PERFORM pgtrans._bad_definition(s.label, 'the standard parallels +lat_1 and +lat_2 do not define a cone');
        END IF;
        q1 := pgtrans._isometric(radians(s.lat1), s.e);
        s.radius := pgtrans._normal_radius(radians(s.lat1), s.a, s.e) * cosd(s.lat1);
        s.ratio := CASE WHEN abs(s.lat1 - s.lat2) <= 1e-8 THEN sind(s.lat1)
                   ELSE ln(s.radius / (pgtrans._normal_radius(radians(s.lat2), s.a, s.e) * cosd(s.lat2)))
                        / (pgtrans._isometric(radians(s.lat2), s.e) - q1) END;
        IF abs(s.lat0) = 90 AND s.lat0 * s.ratio < 0 THEN
            PERFORM pgtrans._bad_definition(s.label, '+lat_0 is the pole that the cone does not reach');
        END IF;
        s.radius := s.k0 * s.radius / s.ratio;
        s.lift := s.ratio * q1;
        s.origin := CASE WHEN abs(s.lat0) < 90 THEN s.radius * exp(s.lift - s.ratio * q0) ELSE 0 END;
        middle := s.origin - s.radius * exp(s.lift - s.ratio * pgtrans._isometric(radians(s.lat1 + s.lat2) / 2, s.e));
        s.extent := ARRAY[-4000e3, middle - 4000e3, 4000e3, middle + 4000e3];
    ELSIF s.method <> 'webmerc' AND abs(s.lat0) > 75 THEN
        PERFORM pgtrans._bad_definition(s.label, '+lat_0 is too near the pole for an oblique projection');
    ELSIF pgtrans._is_left_to_postgis(s.method) THEN
        s.extent := CASE s.method WHEN 'sterea' THEN '{-1000e3,-1000e3,1000e3,1000e3}'::float8[]
                                  WHEN 'krovak' THEN '{-1000e3,-1500e3,100e3,-850e3}' ELSE '{-4000e3,-4000e3,4000e3,4000e3}' END;
    ELSIF s.method = 'somerc' THEN
        s.ratio := sqrt(1 + s.e ^ 2 / (1 - s.e ^ 2) * cos(lat0) ^ 4);
        s.radius := s.k0 * s.a * (1 - s.f) / (1 - (s.e * sin(lat0)) ^ 2);
        s.origin := asin(sin(lat0) / s.ratio);
        s.lift := asinh(tan(s.origin)) - s.ratio * q0;
        s.extent := '{-1000e3,-1000e3,1000e3,1000e3}';
    ELSE
        middle := s.a * pi() + 0.01;
        s.extent := ARRAY[-middle, -middle, middle, middle];
    END IF;
    RETURN s;
END
$$;

-- Turns a sphere so that the latitude by on the zero meridian lies on the equator. Latitudes are isometric.
CREATE OR REPLACE FUNCTION pgtrans._tilt(lon float8, q float8, by float8) RETURNS float8[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY[atan2(sin(lon), sin(by) * sinh(q) + cos(by) * cos(lon)),
             atanh(least(1, greatest(-1, (cos(by) * sinh(q) - sin(by) * cos(lon)) / cosh(q))))];

-- Returns {x, y}, or NULL for a place that has no image.
CREATE OR REPLACE FUNCTION pgtrans._project(s pgtrans._crs, lon float8, lat float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    q float8 := pgtrans._isometric(lat, s.e);
    u float8;
    v float8;
    w float8;
    p float8[];
BEGIN
    IF s.method = 'tmerc' THEN
        v := sin(lon) / cosh(q);
        IF abs(v) > 0.5 THEN
            RETURN NULL;
        END IF;
        u := atan2(sinh(q), cos(lon));
        v := atanh(v);
        p := pgtrans._krueger(s.alpha, u, v);
        RETURN ARRAY[s.radius * p[1], s.radius * p[2] - s.origin];
    ELSIF s.method = 'lcc' THEN
        u := s.radius * exp(s.lift - s.ratio * q);
        RETURN ARRAY[u * sin(s.ratio * lon), s.origin - u * cos(s.ratio * lon)];
    ELSIF s.method = 'somerc' THEN
        p := pgtrans._tilt(s.ratio * lon, s.ratio * q + s.lift, s.origin);
        RETURN ARRAY[s.radius * p[1], s.radius * p[2]];
    ELSIF s.method = 'webmerc' THEN
        RETURN ARRAY[s.a * lon, s.a * asinh(tan(lat))];
    ELSIF pgtrans._is_left_to_postgis(s.method) THEN
        -- PROJ raises for the far side of the Earth, and Krovak's formulas fold there.
        RETURN CASE WHEN cos(lon) * cos(lat) * cosd(s.lat0) + sin(lat) * sind(s.lat0) > CASE s.method WHEN 'laea' THEN 0.5 ELSE 0.95 END
                    THEN pgtrans._by_postgis(s, false, lon, lat) END;
    ELSIF cos(lon) < 0.9 OR cos(lat) < 0.01 THEN
        RETURN NULL;
    END IF;
    -- Soldner: u, v and w are A, T and C of IOGP's Guidance Note 7-2.
    u := atan(sinh(q));
    p := pgtrans._krueger(s.alpha, u, 0);
    u := lon * cos(lat);
    v := tan(lat) ^ 2;
    w := s.e ^ 2 / (1 - s.e ^ 2) * cos(lat) ^ 2;
    RETURN ARRAY[pgtrans._normal_radius(lat, s.a, s.e) * u * (1 - u ^ 2 * v * (20 + (8 - v + 8 * w) * u ^ 2) / 120),
                 s.radius * p[2] - s.origin + pgtrans._normal_radius(lat, s.a, s.e) * tan(lat) * u ^ 2 * (12 + (5 - v + 6 * w) * u ^ 2) / 24];
END
$$;

-- Returns {longitude, latitude}, or NULL for a point that is no image.
CREATE OR REPLACE FUNCTION pgtrans._unproject(s pgtrans._crs, x float8, y float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    u float8;
    v float8;
    p float8[];
    reached float8[];
BEGIN
    IF s.method = 'lcc' THEN
        u := x / s.radius;
        v := (s.origin - y) / s.radius;
        p := ARRAY[atan2(u, v) / s.ratio, (s.lift - ln(nullif(u * u + v * v, 0)) / 2) / s.ratio];
        RETURN CASE WHEN abs(p[1]) <= pi() AND abs(p[2]) < 30 THEN ARRAY[p[1], pgtrans._latitude(p[2], s.e)] END;
    ELSIF s.method = 'somerc' THEN
        p := pgtrans._tilt(x / s.radius, y / s.radius, -s.origin);
        RETURN ARRAY[p[1] / s.ratio, pgtrans._latitude((p[2] - s.lift) / s.ratio, s.e)];
    ELSIF s.method = 'webmerc' THEN
        RETURN ARRAY[x / s.a, atan(sinh(y / s.a))];
    ELSIF pgtrans._is_left_to_postgis(s.method) THEN
        p := pgtrans._by_postgis(s, true, x, y);
        IF s.method = 'laea' THEN -- PROJ's series for the way back misses by up to 2 mm.
            reached := pgtrans._by_postgis(s, false, p[1], p[2]);
            p := pgtrans._by_postgis(s, true, 2 * x - reached[1], 2 * y - reached[2]);
        END IF;
        RETURN p;
    END IF;
    -- Soldner's plane differs little from the transverse Mercator one, which serves to iterate.
    u := (y + s.origin) / s.radius;
    v := x / s.radius;
    FOR pass IN 1..20 LOOP
        p := pgtrans._krueger(s.beta, u, v);
        p := ARRAY[atan2(sinh(p[1]), cos(p[2])), pgtrans._latitude(asinh(sin(p[2]) / sqrt(sinh(p[1]) ^ 2 + cos(p[2]) ^ 2)), s.e)];
        IF s.method = 'tmerc' THEN
            RETURN p;
        END IF;
        reached := pgtrans._project(s, p[1], p[2]);
        EXIT WHEN reached IS NULL;
        IF abs(x - reached[1]) + abs(y - reached[2]) < 1e-7 THEN
            RETURN p;
        END IF;
        u := u + (y - reached[2]) / s.radius;
        v := v + (x - reached[1]) / s.radius;
    END LOOP;
    RETURN NULL;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._cartesian(pos float8[], a float8, e float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    normal float8 := pgtrans._normal_radius(pos[2], a, e);
    r float8 := (normal + pos[3]) * cos(pos[2]);
BEGIN
    RETURN ARRAY[r * cos(pos[1]), r * sin(pos[1]), (normal * (1 - e * e) + pos[3]) * sin(pos[2])];
END
$$;

-- Bowring's formula, with the parametric latitude u corrected for the height.
CREATE OR REPLACE FUNCTION pgtrans._geodetic(p float8[], a float8, e float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    ratio float8 := sqrt(1 - e * e);
    r float8 := sqrt(p[1] * p[1] + p[2] * p[2]);
    reach float8 := sqrt(r * r + (p[3] / ratio) ^ 2);
    u float8 := atan2(p[3] * (ratio * ratio * reach + e * e * a), ratio * r * reach);
    lat float8 := atan2(p[3] + e * e * a / ratio * sin(u) ^ 3, r - e * e * a * cos(u) ^ 3);
BEGIN
    RETURN ARRAY[atan2(p[2], p[1]), lat, r * cos(lat) + p[3] * sin(lat) - a * sqrt(1 - (e * sin(lat)) ^ 2)];
END
$$;
