-- Like the daemon, pgtrans.transform() rewrites the ordinates in the geometry's EWKB,
-- which keeps every type and all that is not a coordinate.

CREATE OR REPLACE FUNCTION pgtrans._wkb_integer(wkb bytea, at integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (get_byte(wkb, at) << 24) | (get_byte(wkb, at + 1) << 16) | (get_byte(wkb, at + 2) << 8) | get_byte(wkb, at + 3);

-- The inverse of float8send, which PostgreSQL does not offer in SQL. Magnitudes below 1e-30 become zero, because
-- their powers would raise an underflow.
CREATE OR REPLACE FUNCTION pgtrans._float(bytes bytea) RETURNS float8
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    bits bigint := (pgtrans._wkb_integer(bytes, 0)::bigint << 32) | (pgtrans._wkb_integer(bytes, 4) & 4294967295);
    exponent integer := ((bits >> 52) & 2047) - 1023;
    fraction float8 := (bits & 4503599627370495) / 4503599627370496::float8;
BEGIN
    RETURN sign(bits::float8 + 0.5) * CASE WHEN exponent < -100 THEN 0
                                           WHEN exponent < 1024 THEN (1 + fraction) * 2::float8 ^ exponent
                                           WHEN fraction = 0 THEN 'Infinity' ELSE 'NaN' END;
END
$$;

-- Finds the vertices in big-endian EWKB that has no SRID. A collection's members follow its header, so there is no
-- need to track the nesting.
CREATE OR REPLACE FUNCTION pgtrans._find_vertices(wkb bytea, OUT starts integer[], OUT has_arcs boolean)
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    size integer := 16 + 8 * ((get_byte(wkb, 1) >> 7) + ((get_byte(wkb, 1) >> 6) & 1));
    at integer := 0;
    kind integer;
    runs integer;
    vertices integer;
BEGIN
    starts := '{}';
    has_arcs := false;
    WHILE at < length(wkb) LOOP
        kind := get_byte(wkb, at + 4);
        at := at + 5;
        IF kind = 1 THEN
            -- An empty point is written as NaN.
            IF (pgtrans._float(substr(wkb, at + 1, 8)), pgtrans._float(substr(wkb, at + 9, 8))) <> ('NaN', 'NaN') THEN
                starts := starts || at;
            END IF;
            at := at + size;
            CONTINUE;
        END IF;
        -- Line strings and circular strings are one run of vertices, polygons and triangles one per ring.
        runs := CASE WHEN kind IN (2, 8) THEN 1 WHEN kind IN (3, 17) THEN pgtrans._wkb_integer(wkb, at) ELSE 0 END;
        at := at + CASE WHEN kind IN (2, 8) THEN 0 ELSE 4 END;
        FOR run IN 1..runs LOOP
            vertices := pgtrans._wkb_integer(wkb, at);
            has_arcs := has_arcs OR kind = 8 AND vertices > 0;
            at := at + 4;
            FOR vertex IN 1..vertices LOOP
                starts := starts || at;
                at := at + size;
            END LOOP;
        END LOOP;
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION pgtrans._refuse_grid(s pgtrans.parameter_set) RETURNS void
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RAISE feature_not_supported USING MESSAGE = format('parameter set %L is a grid (%s), which pgtrans.transform() cannot apply', s.name, s.method),
        HINT = 'Grids need the daemon: use pgtrans.convert_table(), pgtrans.watch() or pgtrans.point.';
END
$$;

-- Returns the EWKB with the vertices at the given offsets replaced by their results.
CREATE OR REPLACE FUNCTION pgtrans._rewrite(r pgtrans._route, wkb bytea, starts integer[], has_z boolean) RETURNS bytea
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    source pgtrans._crs := r.source;
    near pgtrans._crs := r.near;
    entry pgtrans._crs := r.entry;
    leave pgtrans._crs := r.exit;
    far pgtrans._crs := r.far;
    target pgtrans._crs := r.target;
    s pgtrans.parameter_set := r.set;
    solid boolean := r.ellipsoidal AND has_z;
    lifts boolean := has_z AND r.height_sign IS NOT NULL;
    stored jsonb;
    shift pgtrans._shift;
    fit pgtrans._fitted;
    surface pgtrans._fitted;
    height float8;
    on_arrival boolean := (s.source_datum <> 'ETRS89' OR s.target_datum = 'ETRS89') = r.backwards;
    pieces bytea[] := '{}';
    done integer := 0;
    at integer;
    p float8[];
    z float8 := 0;
BEGIN
    -- Every call copies its arguments, so they keep only what _suggestion reads.
    near.definition := jsonb_build_object('bound_for', target.srid);
    far.definition := NULL;
    entry.definition := NULL;
    leave.definition := NULL;
    IF entry.method IS NOT NULL THEN
        stored := s.parameters - ''; -- Unpacks a large value once.
        fit := pgtrans._load_fit(s.name, stored, NOT solid);
        height := CASE WHEN r.spatial AND NOT solid THEN coalesce((stored ->> 'reference_height')::float8, 0) END;
    ELSIF s.id IS NOT NULL THEN
        shift := pgtrans._load_shift(s, r.backwards, on_arrival);
    END IF;
    IF lifts THEN
        surface := pgtrans._load_fit((r.height_set).name, (r.height_set).parameters - '', false);
    END IF;
    FOREACH at IN ARRAY starts LOOP
        IF has_z THEN
            z := pgtrans._float(substr(wkb, at + 17, 8));
        END IF;
        p := ARRAY[pgtrans._float(substr(wkb, at + 1, 8)), pgtrans._float(substr(wkb, at + 9, 8)), z];
        IF done = 0 AND (entry.method IS NOT NULL AND fit.area_margin IS NULL OR lifts AND surface.area_margin IS NULL) THEN
            PERFORM pgtrans._warn_if_far(r, p);
        END IF;
        IF near.method <> source.method THEN
            p := pgtrans._leg(source, near, NULL, true, p, NULL);
        END IF;
        IF lifts AND r.height_first THEN
            p := pgtrans._lift(near, r.lookup, surface, r.height_sign, p);
        END IF;
        IF entry.method IS NULL THEN
            p := pgtrans._leg(near, far, shift, solid AND s.id IS NOT NULL, p, NULL);
        ELSE
            p := pgtrans._through_fit(near, entry, fit, r.backwards, leave, far, r.spatial, height, on_arrival, p);
        END IF;
        IF lifts AND NOT r.height_first THEN
            p := pgtrans._lift(far, r.lookup, surface, r.height_sign, p);
        END IF;
        IF far.method <> target.method THEN
            p := pgtrans._leg(far, target, NULL, true, p, NULL);
        END IF;
        pieces := pieces || (substr(wkb, done + 1, at - done) || float8send(p[1]) || float8send(p[2])
                             || CASE WHEN p[3] <> z AND has_z THEN float8send(p[3]) ELSE '' END);
        done := at + CASE WHEN p[3] <> z AND has_z THEN 24 ELSE 16 END;
    END LOOP;
    RETURN (SELECT string_agg(piece, '' ORDER BY n) FROM unnest(pieces) WITH ORDINALITY u (piece, n)) || substr(wkb, done + 1);
END
$$;
